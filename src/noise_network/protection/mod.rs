//! The stage that protects music from the networks' mistakes. It applies to the sources Auto and Music, as far as Auto
//! has not chosen the Voice network.
//!
//! Two rules set a lower limit on the signal-to-noise ratio (SNR) of some cells: [`tones`] for steady tones, and
//! [`bass`] for bass notes. The stage lowers the noise estimate to that limit, and raises the gain to at least
//! 1 / (1 + 1 / SNR²). The sound is therefore kept by every curve and every analysis. A third rule, [`new_note`], takes Auto
//! back from the Voice network.

mod bass;
mod new_note;
mod periodicity;
mod tones;

use std::f32::consts::LN_2;

use bass::BassHistory;
use new_note::NewNote;
use tones::ToneHistory;

use super::Source;
use super::cells::{NARROW_CELLS, PerBand, PerNarrowCell};
use super::estimate::Estimate;
use super::features::{Features, PowerHistory};
use crate::dsp::TINY_POWER;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{self, apply, kernel, log2};

/// Source = Music lowers the threshold by this much, to protect quiet notes. The result on music in hiss is no worse
/// for it, and the damage to clean music is 3 dB lower.
const MUSIC_THRESHOLD_DROP_DB: f32 = 3.0;

/// The amount that is added to the threshold while the network estimates the noise.
pub fn threshold_offset_db(source: Source) -> f32 {
    if source == Source::Music { -MUSIC_THRESHOLD_DROP_DB } else { 0.0 }
}

/// What the rules know about one channel.
#[derive(Clone, Copy)]
pub struct Protection {
    tones: ToneHistory,
    bass: BassHistory,
    new_note: NewNote,
}

impl Protection {
    pub fn new() -> Self {
        Self { tones: ToneHistory::new(), bass: BassHistory::new(), new_note: NewNote::default() }
    }

    /// Follows the features of one step of the network. This is cheap, and is done even while nothing is protected, so
    /// that the rules apply at once when music begins.
    pub fn push_step(&mut self, power: &PerBand, features: &Features, history: &PowerHistory) {
        self.tones.push(features);
        self.bass.push_means(history);
        self.new_note.push(power, features, &self.tones.min_snr_log2);
    }

    /// Whether a held note has begun, and still sounds.
    pub fn hears_new_note(&self) -> bool {
        self.new_note.is_heard()
    }

    /// Measures the periodicity of the bass in the input before the position `end`.
    pub fn measure_bass(&mut self, ring: &Ring, end: i64, rate: f32) {
        self.bass.max_noise = periodicity::max_noise(ring, end, rate);
    }

    /// The log2 of the lower limit on each cell's SNR, in a frame that has the given band powers.
    pub fn min_snr_log2(&self, power: &PerBand) -> PerNarrowCell {
        let mut limits = self.tones.min_snr_log2;
        self.raise_for_bass(power, &mut limits);
        limits
    }

    /// Raises the limits of a frame by what is known about the bass now.
    pub fn raise_for_bass(&self, power: &PerBand, min_snr_log2: &mut PerNarrowCell) {
        for ((limit, max_noise_log2), power) in min_snr_log2.iter_mut().zip(self.bass.max_noise_log2()).zip(power) {
            *limit = simd::max(*limit, log2(power + TINY_POWER) - max_noise_log2);
        }
    }
}

/// Applies the estimate's own limits to its noise and its logits.
#[apply(kernel)]
pub fn protect(estimate: &mut Estimate) {
    for k in 0..NARROW_CELLS {
        let min_snr_log2 = estimate.min_snr_log2[k];
        estimate.logits[k] = simd::max(estimate.logits[k], 2.0 * LN_2 * min_snr_log2);
        estimate.noise_log2[k] = simd::min(estimate.noise_log2[k], log2(estimate.power[k] + TINY_POWER) - min_snr_log2);
    }
}
