//! The noise estimate above the network's top cell. There are no recordings to train on up there, so
//! each band follows its own floor and gets a Wiener gain.

use std::f32::consts::LN_2;

use super::cells::{CELLS, ULTRASOUND_BANDS};
use super::estimate::Estimate;
use super::smoothing::Smoothing;
use crate::transform::TINY_POWER;
use crate::transform::simd::{self, apply, exp2, kernel, log2};

/// The mean of a band's bins is hardly ever this far (4 dB) over or under its noise floor by chance.
const MAX_CHANCE_RATIO: f32 = 2.5;
/// The floor rises to the minimum over the last two periods of this many subwindows (0.8 to 1.6 s).
const SUBWINDOWS_PER_PERIOD: u64 = 2;
/// A band that is more than this (6 dB) over the floors on both sides of it holds a tone. A tone can
/// straddle two bands, so the comparison skips one.
const MAX_OVER_NEIGHBOURS: f32 = 4.0;
const NEIGHBOUR_DISTANCE: usize = 2;
/// Under the noise, the logit stops at about -7.
const MIN_EXCESS: f32 = 1e-3;

type PerUltrasoundBand = [f32; ULTRASOUND_BANDS];

#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct UltrasoundMemory {
    floor: PerUltrasoundBand,
    minimum: PerUltrasoundBand,
    last_minimum: PerUltrasoundBand,
}

/// Fills in the ultrasound bands of an estimate whose cells are done. `frames` came before this one.
#[apply(kernel)]
pub fn estimate_ultrasound(memory: &mut UltrasoundMemory, smoothing: &Smoothing, frames: u64, estimate: &mut Estimate) {
    let smoothing = smoothing.after(frames);
    let mut power = [0.0; ULTRASOUND_BANDS];
    for (power, band) in power.iter_mut().zip(&estimate.power[CELLS..]) {
        *power = band + TINY_POWER;
    }
    if frames == 0 {
        *memory = UltrasoundMemory { floor: power, minimum: power, last_minimum: power };
    }
    if frames.is_multiple_of(SUBWINDOWS_PER_PERIOD * smoothing.subwindow_frames) {
        memory.last_minimum = memory.minimum;
        memory.minimum = power;
    }
    for (k, &power) in power.iter().enumerate() {
        let ratio = power / memory.floor[k];
        let step = if ratio < 1.0 / MAX_CHANCE_RATIO { smoothing.smoothed } else { smoothing.follow };
        let step = if ratio > MAX_CHANCE_RATIO { 0.0 } else { step };
        memory.minimum[k] = simd::min(memory.minimum[k], power);
        let followed = memory.floor[k] + step * (power - memory.floor[k]);
        memory.floor[k] = simd::max(followed, simd::min(memory.minimum[k], memory.last_minimum[k]));
    }

    // Below the first bands, the neighbour is the network's top cell.
    let mut floors = [0.0; ULTRASOUND_BANDS + 2 * NEIGHBOUR_DISTANCE];
    floors[..NEIGHBOUR_DISTANCE].fill(exp2(estimate.noise_log2[CELLS - 1]));
    floors[NEIGHBOUR_DISTANCE..][..ULTRASOUND_BANDS].copy_from_slice(&memory.floor);
    // A sound that the network keeps at the top of its range, such as a cymbal, goes on above it.
    let top_logit = estimate.logits[CELLS - 1];
    for k in 0..ULTRASOUND_BANDS {
        let neighbours = simd::max(floors[k], floors[k + 2 * NEIGHBOUR_DISTANCE]);
        let noise = simd::min(memory.floor[k], MAX_OVER_NEIGHBOURS * neighbours);
        let excess = simd::max(power[k] / (MAX_CHANCE_RATIO * noise) - 1.0, MIN_EXCESS);
        estimate.noise_log2[CELLS + k] = log2(noise);
        estimate.logits[CELLS + k] = simd::max(LN_2 * log2(excess), top_logit);
    }
}
