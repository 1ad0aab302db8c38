//! The tracker's result for one frame of one channel: the noise level and the gains in each band.

use std::f32::consts::LN_2;

use super::cells::{BANDS, CELLS, NARROW_CELLS, PerBand, PerCell, PerNarrowCell};
use crate::dsp::TINY_POWER;
use crate::dsp::simd::{self, apply, exp2, kernel, log2, sigmoid};

/// This logit gives a gain of 1, so all sound passes until the first frame has been processed.
const INITIAL_LOGIT: f32 = 40.0;
/// The log2 of the lower limit on the signal-to-noise ratio of a cell that no rule protects.
pub const NO_LIMIT: f32 = -1000.0;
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
    /// What De-reverb needs from the Voice network.
    pub room: RoomLogits,
    /// The log2 of a lower limit on each cell's signal-to-noise ratio, for the protection of music.
    pub min_snr_log2: PerNarrowCell,
    /// How much of `noise_log2` and `logits` comes from the Voice network, from 0 to 1.
    pub voice_share: f32,
    /// False while the channel is muted, and before its first complete frame. The other fields then keep their last
    /// values.
    pub is_current: bool,
}

#[derive(Clone, Copy)]
pub struct RoomLogits {
    /// The logit of the gain that keeps the speech together with its reverberation.
    pub speech: PerCell,
    /// The logit of the further gain that removes the late reverberation from that speech.
    pub early: PerCell,
}

impl RoomLogits {
    /// With these, De-reverb changes nothing.
    pub const DRY: Self = Self { speech: [INITIAL_LOGIT; CELLS], early: [INITIAL_LOGIT; CELLS] };
}

impl Estimate {
    pub fn new() -> Self {
        Self {
            power: [TINY_POWER; BANDS],
            noise_log2: [TINY_POWER.log2(); BANDS],
            logits: [INITIAL_LOGIT; BANDS],
            room: RoomLogits::DRY,
            min_snr_log2: [NO_LIMIT; NARROW_CELLS],
            voice_share: 0.0,
            is_current: false,
        }
    }

    /// Moves the gains and the noise of the first cells towards other values by the fraction `share`.
    pub fn blend(&mut self, logits: &[f32], noise_log2: &[f32], share: f32) {
        if share == 1.0 {
            self.logits[..logits.len()].copy_from_slice(logits);
            self.noise_log2[..logits.len()].copy_from_slice(noise_log2);
        } else if share > 0.0 {
            blend_gains(&mut self.logits, logits, share);
            for (own, other) in self.noise_log2.iter_mut().zip(noise_log2) {
                *own += share * (other - *own);
            }
        }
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

/// Crossfades two gains that are given as logits. The gain and its complement are faded separately, because the
/// complement of a gain near 1 would otherwise be lost to rounding.
#[apply(kernel)]
fn blend_gains(logits: &mut [f32], other: &[f32], share: f32) {
    for (logit, &other) in logits.iter_mut().zip(other) {
        let kept = (1.0 - share) * sigmoid(*logit) + share * sigmoid(other);
        let removed = (1.0 - share) * sigmoid(-*logit) + share * sigmoid(-other);
        *logit = LN_2 * (log2(kept) - log2(removed));
    }
}
