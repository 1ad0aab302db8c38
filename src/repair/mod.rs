//! Repair by autoregressive interpolation: Heal across a gap that a mask marks, and de-click.

mod burg;
pub mod declicker;
mod gap;
mod harmonics;
pub mod healer;
mod margins;
mod periods;
mod rebuilt;
mod solver;
mod treble;
