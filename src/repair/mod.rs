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

/// The largest magnitude among `values`.
fn peak(values: &[f32]) -> f32 {
    // Comparing the bits gives the same order, and vectorises.
    f32::from_bits(values.iter().fold(0, |top, value| top.max(value.abs().to_bits())))
}
