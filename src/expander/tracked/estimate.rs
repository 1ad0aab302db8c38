//! What the tracker makes of one frame of one channel.

use super::cells::{BANDS, NARROW_CELLS, PerBand, PerNarrowCell};
use super::tones::NO_BOUND;
use crate::transform::TINY_POWER;
use crate::transform::simd::{self, exp2};

/// Before the first frame, all sound counts as wanted.
const INITIAL_LOGIT: f32 = 40.0;
/// A mute leaves no more than 16-bit dither (-84 dBFS), and that is far (20 dB) under the noise before it.
const MAX_MUTE_POWER: f32 = 4e-9;
const MAX_MUTE_OVER_NOISE: f32 = 0.01;

#[derive(Clone, Copy)]
pub struct Estimate {
    pub power: PerBand,
    /// The noise PSD.
    pub noise_log2: PerBand,
    /// The logit of the gain that would leave the wanted sound.
    pub logits: PerBand,
    /// Lower bounds on those logits, where there is a steady tone.
    pub tone_logits: PerNarrowCell,
    /// False in a mute, and before the first whole frame. The other fields then keep their last values.
    pub is_sounding: bool,
}

impl Estimate {
    pub fn new() -> Self {
        Self {
            power: [TINY_POWER; BANDS],
            noise_log2: [TINY_POWER.log2(); BANDS],
            logits: [INITIAL_LOGIT; BANDS],
            tone_logits: [NO_BOUND; NARROW_CELLS],
            is_sounding: false,
        }
    }

    /// The same estimate with its steady tones kept.
    pub fn keeping_tones(mut self) -> Self {
        for (logit, &bound) in self.logits.iter_mut().zip(&self.tone_logits) {
            *logit = simd::max(*logit, bound);
        }
        self
    }

    pub fn noise(&self) -> PerBand {
        self.noise_log2.map(exp2)
    }

    /// Whether the next frame, which has this `power`, is digital silence or the dither of a mute.
    pub fn is_muted(&self, power: &PerBand) -> bool {
        let mean = |bands: &PerBand| simd::sum(bands) / BANDS as f32;
        let level = mean(power);
        level < 2.0 * TINY_POWER || (level < MAX_MUTE_POWER && level < MAX_MUTE_OVER_NOISE * mean(&self.noise()))
    }
}
