//! Corrects the network's noise estimate, bin by bin, for the window that is in use.
//!
//! The network estimates one value for each cell. A longer window resolves lines of hum inside a cell, and a shorter
//! window smears the bass into the neighbouring bins. Both effects can be measured in the bins that the network
//! classifies as noise.

use crate::dsp::retention;
use crate::dsp::simd::{self, apply, kernel};

/// The factors are averaged over at least this time and at least this many hops, which keeps their error below 1 dB.
const MIN_AVERAGE_MS: f32 = 300.0;
const MIN_AVERAGE_HOPS: f32 = 8.0;
/// A bin's power is limited to this factor (9 dB) above the calibrated estimate, so that a click does not raise the
/// estimate.
const MAX_OVER_ESTIMATE: f32 = 8.0;
/// The correction is limited to ±30 dB.
const MAX_FACTOR: f32 = 1000.0;

/// Updates the correction `factors` from a frame's `power`, and multiplies `noise` by them. `presence` is the network's
/// gain in each bin. The higher the gain, the less the bin's factor changes.
pub fn calibrate(factors: &mut [f32], power: &[f32], presence: &[f32], hop_s: f32, noise: &mut [f32]) {
    let time_constant_ms = MIN_AVERAGE_MS.max(1000.0 * MIN_AVERAGE_HOPS * hop_s);
    update_factors(factors, power, presence, 1.0 - retention(time_constant_ms, hop_s), noise);
}

#[apply(kernel)]
fn update_factors(factors: &mut [f32], power: &[f32], presence: &[f32], coefficient: f32, noise: &mut [f32]) {
    for (((factor, power), presence), noise) in factors.iter_mut().zip(power).zip(presence).zip(noise) {
        let absence = simd::max(1.0 - presence, 1e-3);
        let noise_weight = (absence * absence) * (absence * absence);
        let measured = simd::min(power / *noise, MAX_OVER_ESTIMATE * *factor);
        let averaged = *factor + coefficient * noise_weight * (measured - *factor);
        *factor = simd::min(simd::max(averaged, 1.0 / MAX_FACTOR), MAX_FACTOR);
        *noise *= *factor;
    }
}
