//! Brings a region of the spectrogram to the level of its surroundings, so that removing a sound leaves no audible
//! hole.

use crate::dsp::random::Random;
use crate::dsp::regrid::{box_mean, regrid_in_place};
use crate::dsp::{Complex, TINY_POWER};
use crate::transform::frame::Frame;
use crate::transform::window::Extent;

/// The level is measured for this long before a region.
pub const LEAD_S: f64 = 0.25;
/// The time constant of that measurement.
const AVERAGING_MS: f32 = 60.0;
/// A bin is outside a region if the region covers less than this fraction of it.
const MIN_COVERAGE: f32 = 0.02;
/// The number of bins below and above a region from which the level beside it is measured.
const SIDE_BINS: usize = 6;
/// This gain compensates for the power that is lost when frames with random phases are overlap-added.
const INCOHERENT_GAIN: f32 = 1.7;
/// A bin with up to this multiple (5 dB) of the surrounding power may be part of the surroundings, so it is not
/// changed.
const TOLERANCE: f32 = 3.0;
/// Marks a bin whose power has not been measured yet, for example because playback started inside a region.
const UNMEASURED: f32 = -1.0;
/// If the level of its surroundings is unknown, a bin keeps this fraction of its power (-20 dB).
const UNMEASURED_SHARE: f32 = 0.01;

/// The recent power of a bin is averaged over this many periods of its frequency.
const RECENT_PERIODS: f32 = 10.0;
/// A bin that Heal has rebuilt is a hole if its recent power is below this fraction (-10 dB) of its earlier level.
const HOLE_SHARE: f32 = 0.1;
/// Bins below this frequency use its averaging time, because their own would be too long.
const MIN_RECENT_HZ: f32 = 1000.0;
/// Heal's mirrored treble fades in over this frequency range, so a bin in it may be only partly filled. If the power of
/// such a bin is below `CROSSOVER_SHARE` (-2 dB) of its power before the gap, the missing part is added.
const CROSSOVER_HZ: std::ops::Range<f32> = 1800.0..4000.0;
const CROSSOVER_SHARE: f32 = 0.6;

/// The surroundings from which the level of a region is taken.
#[derive(Clone, Copy, PartialEq)]
pub enum Surroundings {
    /// The time just before the region, which suits a click or a cough. Phases are kept, so that tones continue through
    /// the region.
    Before,
    /// The frequencies above and below the region, which suits a whistle. The region is replaced by noise, because an
    /// attenuated whistle would still sound like a whistle.
    Beside,
}

/// The measured power spectra of one channel.
struct Levels {
    /// The average power of each bin while it was outside all regions, or [`UNMEASURED`].
    power: Vec<f32>,
    /// The power of each bin over its last few periods, whether or not it was inside a region.
    recent: Vec<f32>,
    /// The number of bins in use in `power` and `recent`.
    bins: usize,
    /// The stream position of the last frame that was measured.
    centre: Option<i64>,
}

pub struct LevelFill {
    levels: Vec<Levels>,
    scratch: Vec<f32>,
}

impl LevelFill {
    pub fn new(max_extent: Extent, channels: usize) -> Self {
        let scratch = vec![0.0; max_extent.bins()];
        Self {
            levels: (0..channels)
                .map(|_| Levels { power: scratch.clone(), recent: scratch.clone(), bins: 0, centre: None })
                .collect(),
            scratch,
        }
    }

    pub fn reset(&mut self) {
        for levels in &mut self.levels {
            levels.centre = None;
        }
    }

    /// Updates the measured levels. `covered` is the fraction of each bin that regions cover. Call this for the frames
    /// before a region too.
    pub fn measure(&mut self, frame: &Frame, channel: usize, covered: &[f32]) {
        let spectra = &frame.spectra;
        let bins = covered.len();
        let levels = &mut self.levels[channel];
        let is_up_to_date =
            levels.centre.is_some_and(|centre| ((spectra.centre - centre) as f64) < LEAD_S * f64::from(spectra.rate));
        if is_up_to_date {
            regrid_in_place(&mut levels.power, levels.bins, bins, &mut self.scratch);
            regrid_in_place(&mut levels.recent, levels.bins, bins, &mut self.scratch);
        } else {
            levels.power.fill(UNMEASURED);
            levels.recent.fill(0.0);
        }
        levels.bins = bins;
        levels.centre = Some(spectra.centre);
        // The silence before the start of the stream must not count as surroundings.
        if spectra.start() < 0 {
            return;
        }
        let step = 1.0 - crate::dsp::retention(AVERAGING_MS, spectra.hop_s());
        spectra.power(channel, 0.0, &mut self.scratch[..bins]);
        for (k, (recent, power)) in levels.recent.iter_mut().zip(&self.scratch[..bins]).enumerate() {
            let periods = spectra.hop_s() * (k as f32 * spectra.bin_hz()).max(MIN_RECENT_HZ);
            *recent += (periods / RECENT_PERIODS).min(1.0) * (power - *recent);
        }
        for ((before, power), &covered) in levels.power.iter_mut().zip(&self.scratch).zip(covered) {
            if covered < MIN_COVERAGE {
                *before = if *before < 0.0 { *power } else { *before + step * (power - *before) };
            }
        }
    }

    /// Fills the bins in which Heal's estimate has decayed. It adds the original sound, limited to the level before the
    /// gap.
    pub fn fill_holes(&mut self, frame: &mut Frame, channel: usize, coverage: &[f32]) {
        if coverage.iter().all(|&covered| covered < MIN_COVERAGE) {
            return;
        }
        let levels = &self.levels[channel];
        let scale = frame.spectra.window.power_scale();
        let recent = &mut self.scratch[..coverage.len()];
        box_mean::<2>(&levels.recent[..coverage.len()], recent);
        for (k, covered) in coverage.iter().enumerate().filter(|&(k, _)| levels.power[k] > 0.0) {
            let original = frame.original(channel)[k];
            let level = levels.power[k].min(scale * original.norm_sqr() + TINY_POWER);
            let hole = if CROSSOVER_HZ.contains(&(k as f32 * frame.spectra.bin_hz())) {
                (1.0 - recent[k] / (CROSSOVER_SHARE * levels.power[k])).max(0.0).sqrt()
            } else {
                (1.0 - recent[k] / (HOLE_SHARE * level)).max(0.0)
            };
            frame.edit(channel)[k] +=
                original * (covered * hole * (level / (scale * original.norm_sqr() + TINY_POWER)).sqrt());
        }
    }

    /// Brings the bins down to the level of their surroundings, in proportion to `coverage`. `seed` selects the noise
    /// that [`Surroundings::Beside`] uses.
    pub fn fill(&self, frame: &mut Frame, channel: usize, coverage: &[f32], source: Surroundings, seed: u64) {
        let scale = frame.spectra.window.power_scale();
        let before = &self.levels[channel].power;
        let mut random = Random::new(seed.wrapping_mul(8).wrapping_add(channel as u64));
        let bins = frame.edit(channel);
        let mut start = 0;
        for run in coverage.chunk_by(|a, b| (*a < MIN_COVERAGE) == (*b < MIN_COVERAGE)) {
            let first = start;
            let end = start + run.len();
            start = end;
            if run[0] < MIN_COVERAGE {
                continue;
            }
            let level = |side: &[f32]| {
                let mean = side.iter().sum::<f32>() / side.len() as f32;
                if mean > 0.0 { Some(mean) } else { None }
            };
            let below = level(&before[first.saturating_sub(SIDE_BINS)..first]);
            let above = level(&before[end..coverage.len().min(end + SIDE_BINS)]);
            let sides = match (source, below, above) {
                (Surroundings::Before, _, _) | (_, None, None) => None,
                (_, Some(below), Some(above)) => Some((below, above)),
                (_, Some(only), None) | (_, None, Some(only)) => Some((only, only)),
            };
            for (i, (bin, &share)) in bins[first..end].iter_mut().zip(run).enumerate() {
                let target = match sides {
                    // The harmonic mean favours the quieter side, so a partial next to the region does not raise the
                    // level.
                    Some((below, above)) => {
                        1.0 / ((1.0 - i as f32 / run.len() as f32) / below + i as f32 / run.len() as f32 / above)
                    }
                    None if before[first + i] < 0.0 => UNMEASURED_SHARE * scale * bin.norm_sqr(),
                    None => before[first + i],
                } / scale;
                let filled = if bin.norm_sqr() <= TOLERANCE * target {
                    *bin
                } else if sides.is_some() {
                    Complex::new(random.normal(), random.normal()) * INCOHERENT_GAIN * (0.5 * target).sqrt()
                } else {
                    *bin * (target / bin.norm_sqr()).sqrt()
                };
                *bin += (filled - *bin) * share;
            }
        }
    }
}
