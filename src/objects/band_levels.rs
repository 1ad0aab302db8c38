//! Tracks how loud an occurrence of an object is in each quarter-octave band, and measures whether it is still present.
//!
//! The levels model the loudspeaker, the room and the microphone. Applied to the object's power spectrum, they give the
//! power that the object is expected to have in the input.

use super::{Match, fit};
use crate::dsp::simd::{self, apply, exp2, kernel, log2};
use crate::dsp::{TINY_POWER, regrid};

/// The centre frequency of the lowest band.
const MIN_HZ: f32 = 100.0;
const BANDS: usize = 36;
const BANDS_PER_OCTAVE: f32 = 4.0;

/// The object counts as absent from a frame if its [`missing_share`] is above this.
pub const MAX_MISSING_SHARE: f32 = 0.7;
/// A bin is strong if it is within 25 dB of the object's strongest bin.
const STRONG_SHARE: f32 = 0.003;
/// The level of a bin can be measured if the bin is within 40 dB of the object's strongest bin.
const MEASURABLE_SHARE: f32 = 1e-4;
/// The object is missing from a bin if the input is 10 dB quieter there than the object alone would be.
const MISSING_POWER_RATIO: f32 = 0.1;

/// The share of a band's accumulated weight that is kept for the next frame. The time constant is about 100 ms.
const WEIGHT_DECAY: f32 = 0.85;
/// These set how fast the confidence in a bin falls with its squared log2 error. Other sound can only add power, so a
/// bin that is too loud is less reliable than a bin that is too quiet.
const TOO_LOUD_PENALTY: f32 = 1.5;
const TOO_QUIET_PENALTY: f32 = 0.3;

pub struct BandLevels {
    /// The power of the occurrence in each band relative to the object's own power, as log2.
    levels_log2: [f32; BANDS],
    /// The accumulated confidence of the measurements in each band.
    weights: [f32; BANDS],
}

impl BandLevels {
    pub fn new() -> Self {
        Self { levels_log2: [0.0; BANDS], weights: [0.0; BANDS] }
    }

    /// Restarts from the coarse band levels of a match. `decimated_rate` is the rate at which they were measured.
    pub fn start(&mut self, found: &Match, decimated_rate: f32) {
        for (band, level_log2) in self.levels_log2.iter_mut().enumerate() {
            let gain = found.band_levels[fit::band_of(band_hz(band as f32) / decimated_rate)];
            *level_log2 = 2.0 * log2(gain.abs() + 1e-9);
        }
        self.weights = [0.0; BANDS];
    }

    /// Scales the object's power spectrum to the power that is expected in the input, times `power_gain`.
    pub fn scale(&self, power: &mut [f32], bin_hz: f32, power_gain: f32) {
        scale_by_bands(&self.levels_log2.map(|level| level + log2(power_gain)), bin_hz, power);
    }

    /// Refines the levels with one frame. `expected` is the result of [`BandLevels::scale`] for that frame. `mixture`
    /// holds the input's power and is overwritten. `confidence` is scratch space.
    pub fn update(&mut self, mixture: &mut [f32], expected: &[f32], confidence: &mut [f32], bin_hz: f32) {
        weigh_errors(mixture, expected, confidence);
        let errors_log2 = &*mixture;
        let first_bin = |band: usize| {
            if band == 0 { 0 } else { ((band_hz(band as f32 - 0.5) / bin_hz) as usize).min(confidence.len()) }
        };
        for (band, (level, weight)) in self.levels_log2.iter_mut().zip(&mut self.weights).enumerate() {
            let bins = first_bin(band)..first_bin(band + 1);
            *weight = WEIGHT_DECAY * *weight + simd::sum(&confidence[bins.clone()]);
            *level += simd::dot(&errors_log2[bins.clone()], &confidence[bins]) / (*weight + 1.0);
        }
    }
}

/// The frequency at a fractional band index.
fn band_hz(band: f32) -> f32 {
    MIN_HZ * exp2(band / BANDS_PER_OCTAVE)
}

/// The fractional band index at a frequency.
fn band_at(hz: f32) -> f32 {
    BANDS_PER_OCTAVE * log2(simd::max(hz / MIN_HZ, 1.0))
}

#[apply(kernel)]
fn scale_by_bands(levels_log2: &[f32; BANDS], bin_hz: f32, power: &mut [f32]) {
    // Above the lowest bins, the level changes so slowly with frequency that a group of bins can share one gain.
    const SINGLE_BINS: usize = 64;
    const GROUP_BINS: usize = 8;
    let (single, grouped) = power.split_at_mut(power.len().min(SINGLE_BINS));
    let gain_at = |k: usize| exp2(regrid::at(levels_log2, band_at(k as f32 * bin_hz)));
    for (k, power) in single.iter_mut().enumerate() {
        *power *= gain_at(k);
    }
    for (i, group) in grouped.chunks_mut(GROUP_BINS).enumerate() {
        let gain = gain_at(SINGLE_BINS + GROUP_BINS / 2 + GROUP_BINS * i);
        for power in group {
            *power *= gain;
        }
    }
}

/// Returns the share of the expected magnitude that lies in bins where the mixture is more than 10 dB too quiet. Both
/// arguments are power spectra.
#[apply(kernel)]
pub fn missing_share(mixture: &[f32], expected: &[f32]) -> f32 {
    // Only the strong bins count, because any other sound covers the weak bins.
    let min_power = STRONG_SHARE * f32::from_bits(expected.iter().fold(0, |top, power| top.max(power.to_bits())));
    let missing = simd::sum_pairs(mixture, expected, |mixture, expected| {
        if expected > min_power && mixture < MISSING_POWER_RATIO * expected { expected.sqrt() } else { 0.0 }
    });
    let total =
        simd::sum_pairs(expected, expected, |expected, _| if expected > min_power { expected.sqrt() } else { 0.0 });
    missing / (total + TINY_POWER)
}

/// Replaces each power in `mixture` with the log2 of its ratio to `expected`. The confidence in a bin is high if the
/// object is strong in that bin and the error is small.
#[apply(kernel)]
fn weigh_errors(mixture: &mut [f32], expected: &[f32], confidence: &mut [f32]) {
    let max_power = f32::from_bits(expected.iter().fold(0, |top, power| top.max(power.to_bits()))) + TINY_POWER;
    for ((mixture, &expected), confidence) in mixture.iter_mut().zip(expected).zip(confidence) {
        let error_log2 = log2(*mixture / (expected + TINY_POWER) + 1e-9);
        *mixture = error_log2;
        let penalty = if error_log2 > 0.0 { TOO_LOUD_PENALTY } else { TOO_QUIET_PENALTY };
        let uncertainty = 1.0 + error_log2 * error_log2 * penalty;
        *confidence = expected / (expected + MEASURABLE_SHARE * max_power) / (uncertainty * uncertainty);
    }
}
