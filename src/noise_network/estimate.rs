//! The tracker's result for one frame of one channel: the noise level and the gain in each band.

use super::bass::{BASS_CELLS, PerBassCell};
use super::cells::{BANDS, NARROW_CELLS, PerBand, PerNarrowCell};
use super::tones::NO_BOUND;
use crate::dsp::TINY_POWER;
use crate::dsp::simd::{self, exp2};

/// This logit gives a gain of 1, so all sound passes until the first frame has been processed.
const INITIAL_LOGIT: f32 = 40.0;
/// A frame counts as muted if it is no louder than 16-bit dither (-84 dBFS) and is also 20 dB below the noise estimate.
const MAX_MUTE_POWER: f32 = 4e-9;
const MAX_MUTE_OVER_NOISE: f32 = 0.01;

#[derive(Clone, Copy)]
pub struct Estimate {
    /// The power of the input.
    pub power: PerBand,
    /// The log2 of the noise's power spectral density (PSD).
    pub noise_log2: PerBand,
    /// The logit of the gain that removes the noise and keeps the wanted sound.
    pub logits: PerBand,
    /// Lower bounds for `logits` in the cells that contain a steady tone.
    pub min_tone_logits: PerNarrowCell,
    /// Lower bounds for `logits` that protect bass notes.
    pub min_bass_logits: PerBassCell,
    /// False while the channel is muted, and before its first complete frame. The other fields then keep their last
    /// values.
    pub is_current: bool,
}

impl Estimate {
    pub fn new() -> Self {
        Self {
            power: [TINY_POWER; BANDS],
            noise_log2: [TINY_POWER.log2(); BANDS],
            logits: [INITIAL_LOGIT; BANDS],
            min_tone_logits: [NO_BOUND; NARROW_CELLS],
            min_bass_logits: [NO_BOUND; BASS_CELLS],
            is_current: false,
        }
    }

    /// Raises the logits to their lower bounds, so that steady tones and bass notes are not removed.
    pub fn with_lower_bounds(mut self) -> Self {
        for bounds in [&self.min_tone_logits[..], &self.min_bass_logits] {
            for (logit, &bound) in self.logits.iter_mut().zip(bounds) {
                *logit = simd::max(*logit, bound);
            }
        }
        self
    }

    /// The noise PSD as linear power.
    pub fn noise(&self) -> PerBand {
        self.noise_log2.map(exp2)
    }

    /// Whether the next frame, whose power is `power`, is digital silence or only the dither of a muted track.
    pub fn is_muted(&self, power: &PerBand) -> bool {
        let mean = |bands: &PerBand| simd::sum(bands) / BANDS as f32;
        let level = mean(power);
        level < 2.0 * TINY_POWER || (level < MAX_MUTE_POWER && level < MAX_MUTE_OVER_NOISE * mean(&self.noise()))
    }
}
