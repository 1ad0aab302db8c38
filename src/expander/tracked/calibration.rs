//! Corrects the network's noise PSD, bin by bin, for the window in use.
//!
//! The network knows cells. A longer window finds lines of hum inside them, and a shorter one smears
//! the bass over its neighbours. Both show in the power of the bins that the network takes for noise.

use crate::transform::retention;
use crate::transform::simd::{self, apply, kernel};

/// The average covers at least this long and this many frames, which keeps its error under 1 dB.
const MEMORY_MS: f32 = 300.0;
const MEMORY_HOPS: f32 = 8.0;
/// One frame counts as no more than this (9 dB) over the estimate, so that a click does not lift it.
const MAX_SURPRISE: f32 = 8.0;
/// The correction stays within 30 dB.
const MAX_FACTOR: f32 = 1000.0;

/// Learns from a frame's `power`, and scales `noise`. `presence` is the share that the network keeps.
pub fn calibrate(factors: &mut [f32], power: &[f32], presence: &[f32], hop_s: f32, noise: &mut [f32]) {
    follow(factors, power, presence, 1.0 - retention(MEMORY_MS.max(1000.0 * MEMORY_HOPS * hop_s), hop_s), noise);
}

#[apply(kernel)]
fn follow(factors: &mut [f32], power: &[f32], presence: &[f32], step: f32, noise: &mut [f32]) {
    for (((factor, power), presence), noise) in factors.iter_mut().zip(power).zip(presence).zip(noise) {
        let cut = simd::max(1.0 - presence, 1e-3);
        let absence = (cut * cut) * (cut * cut);
        let heard = simd::min(power / *noise, MAX_SURPRISE * *factor);
        *factor = simd::min(simd::max(*factor + step * absence * (heard - *factor), 1.0 / MAX_FACTOR), MAX_FACTOR);
        *noise *= *factor;
    }
}
