//! Fills in the treble of a gap. The treble is mostly noise, so it cannot be predicted.
//!
//! The treble on either side is mirrored into the gap. Unlike synthesised noise, this keeps its spectrum, its bandwidth
//! and its stereo image. Only as much is added as the predicted sound lacks.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use crate::dsp::biquad::Biquad;
use crate::dsp::{TINY_POWER, retention};

/// The lower edges of the two bands, as fractions of the decimated rate. The prediction covers part of the lower band
/// and none of the upper band.
const BAND_EDGES: [f32; 2] = [0.2, 0.4];
/// The level next to the gap is measured over this time.
const CONTEXT_S: f32 = 0.01;
/// The time constants for smoothing the levels inside the gap, and for smoothing the gain.
const LEVEL_MS: f32 = 2.5;
const GAIN_MS: f32 = 0.5;
/// A mirrored transient is limited to this multiple (3 dB) of the power next to the gap.
const HEADROOM: f32 = 2.0;
/// Nothing is added to a band in which the prediction has this fraction of the mirrored sound's power.
const SUFFICIENT_SHARE: f32 = 0.6;
/// The cost of one sample, expressed in multiplications. It is high because a recursive filter cannot use vector
/// instructions.
pub const SAMPLE_COST: usize = 200;

/// Two fourth-order Linkwitz-Riley filters: a high-pass at the lower edge, followed by a low-pass or a high-pass at the
/// upper edge. This keeps the two bands in phase.
#[derive(Clone, Copy)]
struct BandFilter([Biquad; 4]);

impl BandFilter {
    fn process(&mut self, mut sample: f32) -> f32 {
        for section in &mut self.0 {
            sample = section.process(sample);
        }
        sample
    }

    /// Filters `samples`, and returns the mean square of the result. The first eighth is not counted, because the
    /// filter is still settling.
    fn power<'a>(&mut self, samples: impl ExactSizeIterator<Item = &'a f32>) -> f32 {
        let settling = samples.len() / 8;
        let counted = (samples.len() - settling).max(1);
        let mut energy = 0.0;
        for (i, &sample) in samples.enumerate() {
            let filtered = self.process(sample);
            if i >= settling {
                energy += filtered.powi(2);
            }
        }
        energy / counted as f32 + TINY_POWER
    }
}

#[derive(Clone, Copy)]
struct Band {
    /// The filter with a cleared state. The next two are copies that run over the predicted and the mirrored sound.
    filter: BandFilter,
    predicted: BandFilter,
    mirrored: BandFilter,
    /// The band's power before the gap and after it.
    side_powers: [f32; 2],
    /// The smoothed powers of the predicted and the mirrored sound.
    predicted_power: f32,
    mirrored_power: f32,
    /// The gain with which the mirrored sound is added.
    gain: f32,
}

pub struct Treble {
    /// The number of samples on each side of a gap that [`Treble::start`] can use.
    pub context: usize,
    bands: [Band; 2],
    level_step: f32,
    gain_step: f32,
}

impl Treble {
    pub fn new(rate: f32, decimated_rate: f32) -> Self {
        let [low_hz, high_hz] = BAND_EDGES.map(|edge| edge * decimated_rate);
        let lower = Biquad::high_pass(low_hz, FRAC_1_SQRT_2, rate);
        let band = |upper: Biquad| {
            let filter = BandFilter([lower, lower, upper, upper]);
            let side_powers = [0.0; 2];
            Band {
                filter,
                predicted: filter,
                mirrored: filter,
                side_powers,
                predicted_power: 0.0,
                mirrored_power: 0.0,
                gain: 0.0,
            }
        };
        Self {
            context: (CONTEXT_S * rate) as usize,
            bands: [Biquad::low_pass, Biquad::high_pass].map(|design| band(design(high_hz, FRAC_1_SQRT_2, rate))),
            level_step: 1.0 - retention(LEVEL_MS, 1.0 / rate),
            gain_step: 1.0 - retention(GAIN_MS, 1.0 / rate),
        }
    }

    /// Prepares for a new gap. `before` ends where the filling begins. `edge` follows it, and is the undamaged sound
    /// under the crossfade into the gap. `after` follows the gap, and may be empty.
    pub fn start(&mut self, before: &[f32], edge: &[f32], after: &[f32]) {
        for (band, is_predicted) in self.bands.iter_mut().zip([true, false]) {
            band.predicted = band.filter;
            band.mirrored = band.filter;
            let early = band.predicted.power(before.iter());
            let late = if after.is_empty() { early } else { band.filter.clone().power(after.iter()) };
            // This call only settles the filter. The mirrored sound begins with the last sample of `before`, so the
            // reversed `edge` is the sound that leads up to it.
            band.mirrored.power(edge.iter().rev());
            band.side_powers = [early, late];
            band.mirrored_power = early;
            band.predicted_power = if is_predicted { SUFFICIENT_SHARE * early } else { 0.0 };
            band.gain = if is_predicted { 0.0 } else { 1.0 };
        }
    }

    /// Returns the next sample of the gap, which is `predicted` plus the treble. `mirrored` holds the sample mirrored
    /// about the gap's start and the sample mirrored about its end. `progress` crossfades from the first (at 0) to the
    /// second (at 1).
    pub fn fill(&mut self, predicted: f32, mirrored: [f32; 2], progress: f32) -> f32 {
        let (late_gain, early_gain) = (FRAC_PI_2 * progress * progress * (3.0 - 2.0 * progress)).sin_cos();
        let mirrored = early_gain * mirrored[0] + late_gain * mirrored[1];
        let mut filled = predicted;
        for band in &mut self.bands {
            let treble = band.mirrored.process(mirrored);
            let predicted_treble = band.predicted.process(predicted);
            band.mirrored_power += self.level_step * (treble * treble + TINY_POWER - band.mirrored_power);
            band.predicted_power +=
                self.level_step * (predicted_treble * predicted_treble + TINY_POWER - band.predicted_power);
            let ceiling = HEADROOM
                * (early_gain * early_gain * band.side_powers[0] + late_gain * late_gain * band.side_powers[1]);
            let missing = band.mirrored_power.min(ceiling) - band.predicted_power / SUFFICIENT_SHARE;
            band.gain += self.gain_step * ((missing / band.mirrored_power).max(TINY_POWER).sqrt() - band.gain);
            filled += band.gain * treble;
        }
        filled
    }
}
