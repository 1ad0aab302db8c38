//! The network's inputs for each cell, and how those that depend on power are computed. Each of
//! those is the log2 of a ratio of powers, scaled to lie near -1 to 1, so the level of the sound does
//! not matter.
//!
//! The network was trained with these scales: see `training/hushtrain/features.py`.

use super::cells::{CELLS, PerCell};
use super::floors::Floors;
use super::smoothing::Smoothing;
use crate::expander::inputs::inputs;
use crate::transform::TINY_POWER;
use crate::transform::regrid::box_mean;
use crate::transform::simd::{self, apply, kernel, log2};

inputs! {
    Features: PerCell {
        /// Over the recent loudness of the whole spectrum.
        level,
        over_floor,
        over_minimum,
        smoothed_over_floor,
        /// Over the cell's own recent mean.
        over_mean,
        /// Since the last frame.
        rise,
        /// The recent mean size of the rise, which is low in a steady tone.
        flux,
        /// Over the neighbouring cells.
        peakiness,
        /// Where in the frame the energy lies. This and the next five are 0 above the narrow cells.
        time_offset,
        /// Of the phase advance since the last step, less that of the cell's centre frequency.
        advance_sine,
        /// How well the phase advance agrees with its recent mean. It is 1 in a steady tone.
        steadiness,
        /// How well the cell agrees with the frame's pitch.
        harmonicity,
        advance_cosine,
        /// How well the phase agrees with that of the neighbouring bins.
        coherence,
        neighbours_over_floor,
        previous_over_floor,
        /// `over_floor` minus that of the other channel, while two channels share the recurrent layers.
        over_other_channel,
    }
}

/// The recurrent layers see only the first features; the head sees all.
pub const BODY_FEATURES: usize = 12;
pub const MAX_FEATURE: f32 = 4.0;
/// The scale of [`Features::level`].
pub const LEVEL_PER_LOG2: f32 = 0.125;
/// Nothing counts as more than 100 dB under the loudness.
const DYNAMIC_RANGE: f32 = 1e-10;
/// The cells under 65 Hz are left out of the loudness, so that rumble does not set it.
const RUMBLE_CELLS: usize = 4;
/// Keeps the flux of a steady tone from sinking into denormals.
const MIN_FLUX: f32 = 1e-6;

/// One channel's memory of the frames before.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Memory {
    /// How many there were.
    pub frames: u64,
    loudness: f32,
    floors: Floors,
    mean_log2: PerCell,
    previous_log2: PerCell,
    flux: PerCell,
}

/// Takes in a frame. Writes the features of its power, and the log2 of the floor that they refer to.
#[apply(kernel)]
pub fn describe(
    memory: &mut Memory,
    frame: &PerCell,
    smoothing: &Smoothing,
    out: &mut Features,
    floor_log2: &mut PerCell,
) {
    let Memory { frames, loudness, floors, mean_log2, previous_log2, flux } = memory;
    let smoothing = smoothing.after(*frames);
    let above_rumble = &frame[RUMBLE_CELLS..];
    *loudness += smoothing.loudness
        * (simd::sum_pairs(above_rumble, above_rumble, |power, _| power) / above_rumble.len() as f32 + TINY_POWER
            - *loudness);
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
