//! Repair by autoregressive (AR) interpolation. The [`healer`] rebuilds gaps that the user has marked with a mask, and
//! the [`declicker`] finds and removes clicks automatically.
//!
//! Both fit their models with [`burg`] and interpolate with [`solver`]. The other modules are parts of the healer.

mod burg;
pub mod declicker;
mod gap_filler;
mod gap_store;
mod harmonics;
pub mod healer;
mod margins;
mod overshoot;
mod periods;
mod solver;
mod treble;
