//! Estimates the noise above the network's highest cell.
//!
//! There are no training recordings for these frequencies, so each band tracks its own noise floor and gets a Wiener
//! gain.

use std::f32::consts::LN_2;

use super::cells::{CELLS, ULTRASOUND_BANDS};
use super::estimate::Estimate;
use super::smoothing::SmoothingCoefficients;
use crate::dsp::TINY_POWER;
use crate::dsp::simd::{self, apply, exp2, kernel, log2};

/// In noise alone, the mean power of a band's bins is hardly ever this factor (4 dB) above or below the noise floor.
const MAX_NOISE_FLUCTUATION: f32 = 2.5;
/// The floor is raised to the minimum power of the current and the previous period, which together cover 0.8 to 1.6 s.
/// A period is this many subwindows long.
const SUBWINDOWS_PER_PERIOD: u64 = 2;
/// If a band's floor is more than this factor (6 dB) above the floors on both sides, the band contains a tone, and the
/// excess does not count as noise.
const MAX_OVER_NEIGHBOURS: f32 = 4.0;
/// A tone can spread over two bands, so the comparison skips the adjacent band.
const NEIGHBOUR_DISTANCE: usize = 2;
/// Limits the logit to about -7 when a band is at or below the noise level.
const MIN_EXCESS: f32 = 1e-3;

type PerUltrasoundBand = [f32; ULTRASOUND_BANDS];

/// One channel's noise floors, and its minimum powers in the current and the previous period.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct UltrasoundHistory {
    floor: PerUltrasoundBand,
    minimum: PerUltrasoundBand,
    last_minimum: PerUltrasoundBand,
}

/// Fills in the ultrasound bands of an estimate whose cells are already complete. `frames` is the number of earlier
/// frames.
#[apply(kernel)]
pub fn estimate_ultrasound(
    history: &mut UltrasoundHistory,
    smoothing: &SmoothingCoefficients,
    frames: u64,
    estimate: &mut Estimate,
) {
    let smoothing = smoothing.after_frames(frames);
    let mut power = [0.0; ULTRASOUND_BANDS];
    for (power, band) in power.iter_mut().zip(&estimate.power[CELLS..]) {
        *power = band + TINY_POWER;
    }
    if frames == 0 {
        *history = UltrasoundHistory { floor: power, minimum: power, last_minimum: power };
    }
    if frames.is_multiple_of(SUBWINDOWS_PER_PERIOD * smoothing.subwindow_frames) {
        history.last_minimum = history.minimum;
        history.minimum = power;
    }
    for (k, &power) in power.iter().enumerate() {
        let ratio = power / history.floor[k];
        // The floor falls quickly if the power is far below it, and is held if the power is far above it.
        let coefficient = if ratio < 1.0 / MAX_NOISE_FLUCTUATION { smoothing.smoothed } else { smoothing.follow };
        let coefficient = if ratio > MAX_NOISE_FLUCTUATION { 0.0 } else { coefficient };
        history.minimum[k] = simd::min(history.minimum[k], power);
        let averaged = history.floor[k] + coefficient * (power - history.floor[k]);
        history.floor[k] = simd::max(averaged, simd::min(history.minimum[k], history.last_minimum[k]));
    }

    // The lower neighbour of the first bands is the network's highest cell.
    let mut floors = [0.0; ULTRASOUND_BANDS + 2 * NEIGHBOUR_DISTANCE];
    floors[..NEIGHBOUR_DISTANCE].fill(exp2(estimate.noise_log2[CELLS - 1]));
    floors[NEIGHBOUR_DISTANCE..][..ULTRASOUND_BANDS].copy_from_slice(&history.floor);
    // If the network keeps a sound in its highest cell, such as a cymbal, that sound continues above the cell. So no
    // ultrasound band gets a lower gain than that cell.
    let top_logit = estimate.logits[CELLS - 1];
    for k in 0..ULTRASOUND_BANDS {
        let neighbours = simd::max(floors[k], floors[k + 2 * NEIGHBOUR_DISTANCE]);
        let noise = simd::min(history.floor[k], MAX_OVER_NEIGHBOURS * neighbours);
        let excess = simd::max(power[k] / (MAX_NOISE_FLUCTUATION * noise) - 1.0, MIN_EXCESS);
        estimate.noise_log2[CELLS + k] = log2(noise);
        estimate.logits[CELLS + k] = simd::max(LN_2 * log2(excess), top_logit);
    }
}
