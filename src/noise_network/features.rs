//! Lists the network's inputs for each cell, and computes those that depend only on power.
//!
//! Each power feature is the log2 of a ratio of powers, so it does not depend on the level of the sound. It is scaled
//! to lie roughly between -1 and 1. A change to any feature needs new training.

use super::cells::{CELLS, PerCell};
use super::floors::Floors;
use super::inputs::inputs;
use super::smoothing::SmoothingCoefficients;
use crate::dsp::TINY_POWER;
use crate::dsp::regrid::box_mean;
use crate::dsp::simd::{self, apply, kernel, log2};

inputs! {
    /// The network's inputs for each cell. "Floor" and "minimum" are the two classic noise estimates in [`Floors`].
    Features: PerCell {
        /// The cell's power relative to the recent mean power of the whole spectrum.
        level,
        /// The cell's power relative to the floor.
        over_floor,
        /// The cell's power relative to the minimum.
        over_minimum,
        /// The cell's smoothed power relative to the floor.
        smoothed_over_floor,
        /// The cell's level relative to its own recent mean.
        over_mean,
        /// The change in level since the previous frame.
        rise,
        /// The recent mean of the absolute value of `rise`. It is low in a steady tone.
        flux,
        /// The cell's level relative to the neighbouring cells.
        peakiness,
        /// The position in time of the cell's energy within the frame. This and the next five features are 0 above the
        /// narrow cells.
        time_offset,
        /// The sine of the phase advance since the last step, after the advance of the cell's centre frequency has been
        /// subtracted.
        advance_sine,
        /// How well the phase advance agrees with its recent mean. It is 1 in a steady tone.
        steadiness,
        /// How well the cell's frequency matches a harmonic of the frame's pitch.
        harmonicity,
        /// The cosine of the same angle as in `advance_sine`.
        advance_cosine,
        /// How well the phase agrees with the phase of the neighbouring bins.
        coherence,
        /// The mean of `over_floor` over 5 adjacent cells.
        neighbours_over_floor,
        /// The cell's previous level relative to the floor.
        previous_over_floor,
        /// `over_floor` minus the other channel's `over_floor`. It is 0 unless two channels share the recurrent layers.
        over_other_channel,
    }
}

/// The network's body reads only this many features from the start of the list. The head reads all features.
pub const BODY_FEATURES: usize = 12;
/// The power features are limited to this absolute value.
pub const MAX_FEATURE: f32 = 4.0;
/// The scale of [`Features::level`].
pub const LEVEL_PER_LOG2: f32 = 0.125;
/// This fraction (-100 dB) of the loudness is added to each cell's power, which limits how low a level can be.
const DYNAMIC_RANGE: f32 = 1e-10;
/// The cells below 65 Hz are left out of the loudness, so that rumble does not dominate it.
const RUMBLE_CELLS: usize = 4;
/// Prevents the flux of a steady tone from decaying into denormal numbers.
const MIN_FLUX: f32 = 1e-6;

/// The running averages that one channel keeps between frames.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct PowerHistory {
    /// The number of frames that have been processed.
    pub frames: u64,
    /// The recent mean power of the whole spectrum.
    loudness: f32,
    floors: Floors,
    /// The recent mean level of each cell.
    pub mean_log2: PerCell,
    previous_log2: PerCell,
    flux: PerCell,
}

/// Updates `history` with the cell powers in `frame`. Writes the power features to `out`, and the log2 of the noise
/// floor that they are relative to into `floor_log2`.
#[apply(kernel)]
pub fn compute_power_features(
    history: &mut PowerHistory,
    frame: &PerCell,
    smoothing: &SmoothingCoefficients,
    out: &mut Features,
    floor_log2: &mut PerCell,
) {
    let PowerHistory { frames, loudness, floors, mean_log2, previous_log2, flux } = history;
    let smoothing = smoothing.after_frames(*frames);
    let above_rumble = &frame[RUMBLE_CELLS..];
    let mean_power = simd::sum_pairs(above_rumble, above_rumble, |power, _| power) / above_rumble.len() as f32;
    *loudness += smoothing.loudness * (mean_power + TINY_POWER - *loudness);
    let mut power = [0.0; CELLS];
    let mut level = [0.0; CELLS];
    for k in 0..CELLS {
        power[k] = frame[k] + DYNAMIC_RANGE * *loudness;
        level[k] = log2(power[k]);
    }
    floors.track_minimum(&power, &smoothing, *frames);
    if *frames == 0 {
        *previous_log2 = level;
        *mean_log2 = level;
    }

    let loudness_log2 = log2(*loudness);
    box_mean::<3>(&level, &mut out.peakiness);
    for k in 0..CELLS {
        let rise = level[k] - previous_log2[k];
        flux[k] += smoothing.flux * (simd::max(rise.abs(), MIN_FLUX) - flux[k]);
        floor_log2[k] = log2(floors.floor[k]);
        out.level[k] = LEVEL_PER_LOG2 * (level[k] - loudness_log2) + 0.5;
        out.over_floor[k] = 0.25 * log2(0.25 + power[k] / floors.floor[k]);
        out.over_minimum[k] = 0.25 * log2(1.0 + power[k] / floors.minimum[k]) - 0.5;
        out.smoothed_over_floor[k] = 0.25 * (log2(floors.smoothed[k]) - floor_log2[k]);
        out.over_mean[k] = 0.25 * (level[k] - mean_log2[k]);
        out.rise[k] = 0.25 * rise;
        out.flux[k] = 0.5 * log2(0.05 + flux[k]);
        out.peakiness[k] = 0.35 * (level[k] - out.peakiness[k]);
        out.previous_over_floor[k] = 0.25 * simd::max(previous_log2[k] - floor_log2[k], -2.0);
        mean_log2[k] += smoothing.mean * (level[k] - mean_log2[k]);
        previous_log2[k] += smoothing.previous * rise;
    }
    box_mean::<2>(&out.over_floor, &mut out.neighbours_over_floor);
    for feature in [
        &mut out.level,
        &mut out.over_floor,
        &mut out.over_minimum,
        &mut out.smoothed_over_floor,
        &mut out.over_mean,
        &mut out.rise,
        &mut out.flux,
        &mut out.peakiness,
        &mut out.neighbours_over_floor,
        &mut out.previous_over_floor,
    ] {
        for value in feature {
            *value = simd::min(simd::max(*value, -MAX_FEATURE), MAX_FEATURE);
        }
    }
    floors.track_floor(&power, &smoothing);
    *frames += 1;
}
