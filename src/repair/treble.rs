//! Refills the treble of a gap, which is mostly noise and cannot be predicted.
//!
//! The treble on either side is mirrored into the gap. That keeps its spectrum, its upper limit and its stereo image,
//! none of which synthesised noise would. It is added only as far as the predicted sound falls short of it.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use crate::audio::biquad::Biquad;
use crate::transform::{TINY_POWER, retention};

/// The two bands begin at these shares of the decimated rate. The lower one is partly predicted, and the upper is not.
const EDGES: [f32; 2] = [0.2, 0.4];
/// The level beside the gap is measured over this long.
const MEASURED_S: f32 = 0.01;
/// The time constants of the levels inside the gap, and of the gain.
const LEVEL_MS: f32 = 2.5;
const GAIN_MS: f32 = 0.5;
/// A mirrored transient may exceed the level beside the gap by this factor of power (3 dB), and is limited there.
const HEADROOM: f32 = 2.0;
/// A prediction that has this share of the mirrored sound's power needs no filling.
const ENOUGH: f32 = 0.6;
/// About how many multiplications one sample is worth, since a recursive filter cannot use vector instructions.
pub const SAMPLE_COST: usize = 200;

/// Fourth-order Linkwitz-Riley filters: a high-pass at the lower edge, and then a low-pass or a high-pass at the upper.
/// The two bands are then in phase.
#[derive(Clone, Copy)]
struct BandFilter([Biquad; 4]);

impl BandFilter {
    fn tick(&mut self, sample: f32) -> f32 {
        self.0.iter_mut().fold(sample, |sample, section| section.tick(sample))
    }

    /// Filters `samples`, and gives the mean square of the result once the filter has settled.
    fn power<'a>(&mut self, samples: impl ExactSizeIterator<Item = &'a f32>) -> f32 {
        let settling = samples.len() / 8;
        let counted = (samples.len() - settling).max(1);
        samples.map(|&sample| self.tick(sample).powi(2)).skip(settling).sum::<f32>() / counted as f32 + TINY_POWER
    }
}

#[derive(Clone, Copy)]
struct Band {
    /// The filter at rest, and the two that run over the predicted and the mirrored sound.
    filter: BandFilter,
    predicted: BandFilter,
    mirrored: BandFilter,
    /// The power before the gap and after it, and the running powers of the two sounds.
    sides: [f32; 2],
    predicted_power: f32,
    mirrored_power: f32,
    gain: f32,
}

pub struct Treble {
    /// How much sound beside a gap [`Treble::start`] can use.
    pub measured: usize,
    bands: [Band; 2],
    level_step: f32,
    gain_step: f32,
}

impl Treble {
    pub fn new(rate: f32, decimated_rate: f32) -> Self {
        let [low_hz, high_hz] = EDGES.map(|edge| edge * decimated_rate);
        let lower = Biquad::high_pass(low_hz, FRAC_1_SQRT_2, rate);
        let band = |upper: Biquad| {
            let filter = BandFilter([lower, lower, upper, upper]);
            let sides = [0.0; 2];
            Band {
                filter,
                predicted: filter,
                mirrored: filter,
                sides,
                predicted_power: 0.0,
                mirrored_power: 0.0,
                gain: 0.0,
            }
        };
        Self {
            measured: (MEASURED_S * rate) as usize,
            bands: [Biquad::low_pass, Biquad::high_pass].map(|design| band(design(high_hz, FRAC_1_SQRT_2, rate))),
            level_step: 1.0 - retention(LEVEL_MS, 1.0 / rate),
            gain_step: 1.0 - retention(GAIN_MS, 1.0 / rate),
        }
    }

    /// Starts on a gap. `before` ends where the filling begins, and `edge` is the clean sound that the filling first
    /// lies over. `after`, which may be empty, follows the gap.
    pub fn start(&mut self, before: &[f32], edge: &[f32], after: &[f32]) {
        for (band, is_predicted) in self.bands.iter_mut().zip([true, false]) {
            band.predicted = band.filter;
            band.mirrored = band.filter;
            let early = band.predicted.power(before.iter());
            let late = if after.is_empty() { early } else { band.filter.clone().power(after.iter()) };
            // The mirrored sound begins with the last of `before`, so `edge` leads up to it when reversed.
            band.mirrored.power(edge.iter().rev());
            band.sides = [early, late];
            band.mirrored_power = early;
            band.predicted_power = if is_predicted { ENOUGH * early } else { 0.0 };
            band.gain = if is_predicted { 0.0 } else { 1.0 };
        }
    }

    /// The next sample of the gap. `mirrored` are the samples reflected about its start and about its end, and `along`
    /// goes from 0 to 1 as the second takes over from the first.
    pub fn fill(&mut self, predicted: f32, mirrored: [f32; 2], along: f32) -> f32 {
        let (late, early) = (FRAC_PI_2 * along * along * (3.0 - 2.0 * along)).sin_cos();
        let mirrored = early * mirrored[0] + late * mirrored[1];
        let mut filled = predicted;
        for band in &mut self.bands {
            let treble = band.mirrored.tick(mirrored);
            let present = band.predicted.tick(predicted);
            band.mirrored_power += self.level_step * (treble * treble + TINY_POWER - band.mirrored_power);
            band.predicted_power += self.level_step * (present * present + TINY_POWER - band.predicted_power);
            let ceiling = HEADROOM * (early * early * band.sides[0] + late * late * band.sides[1]);
            let missing = band.mirrored_power.min(ceiling) - band.predicted_power / ENOUGH;
            band.gain += self.gain_step * ((missing / band.mirrored_power).max(TINY_POWER).sqrt() - band.gain);
            filled += band.gain * treble;
        }
        filled
    }
}
