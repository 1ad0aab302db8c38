//! Repair by autoregressive interpolation: Heal across a gap that a mask marks, and de-click.

mod burg;
pub mod declicker;
mod gap;
pub mod healer;
mod periods;
mod solver;
