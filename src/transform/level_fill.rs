//! Brings a region to the level of its surroundings, so that no hole is heard.

use crate::audio::random::Random;
use crate::transform::frame::Frame;
use crate::transform::regrid::{box_mean, regrid_in_place};
use crate::transform::window::Extent;
use crate::transform::{Complex, TINY_POWER};

/// How long before a region the sound is measured, and the time constant of that.
pub const LEAD_S: f64 = 0.25;
const MEMORY_MS: f32 = 60.0;
/// A bin counts as outside a region below this coverage.
const OUTSIDE: f32 = 0.02;
/// The bins on each side of a region that give its level.
const SIDE_BINS: usize = 6;
/// Frames with unrelated phases overlap to less than their power; this makes up for it.
const INCOHERENT_GAIN: f32 = 1.7;
/// A bin up to this much (5 dB) over its surroundings may well belong to them, and is kept.
const TOLERANCE: f32 = 3.0;
/// The power of a bin that has not been heard yet, as when playback starts inside a region.
const UNHEARD: f32 = -1.0;
/// With no surroundings to go by, a bin keeps this share of its power (-20 dB).
const UNHEARD_SHARE: f32 = 0.01;

/// A rebuilt bin is a hole if its power over this many periods is under this share (-10 dB) of what it
/// was. Low bins count as this high, so that they are not slower still.
const RECENT_PERIODS: f32 = 10.0;
const HOLE_SHARE: f32 = 0.1;
const MIN_RECENT_HZ: f32 = 1000.0;
/// Heal's mirrored treble fades in over this range, so a bin there can be partly filled. It is made
/// up to the level before the gap if its power is under this share (-2 dB) of that.
const CROSSOVER_HZ: std::ops::Range<f32> = 1800.0..4000.0;
const CROSSOVER_SHARE: f32 = 0.6;

/// Where a region's surroundings are.
#[derive(Clone, Copy, PartialEq)]
pub enum Surroundings {
    /// Just before it: for a click or a cough. Phases are kept, so that tones run on through it.
    Before,
    /// Above and below it: for a whistle. Noise takes its place, since a quiet whistle is still one.
    Beside,
}

/// One channel's recent power outside any region.
struct Memory {
    power: Vec<f32>,
    /// Its power in the last few periods, inside a region or not.
    recent: Vec<f32>,
    /// The bins in both.
    bins: usize,
    /// The centre of the last frame in it.
    centre: Option<i64>,
}

pub struct LevelFill {
    memories: Vec<Memory>,
    scratch: Vec<f32>,
}

impl LevelFill {
    pub fn new(max_extent: Extent, channels: usize) -> Self {
        let scratch = vec![0.0; max_extent.bins()];
        Self {
            memories: (0..channels)
                .map(|_| Memory { power: scratch.clone(), recent: scratch.clone(), bins: 0, centre: None })
                .collect(),
            scratch,
        }
    }

    pub fn reset(&mut self) {
        self.memories.iter_mut().for_each(|memory| memory.centre = None);
    }

    /// Remembers the bins that `covered` leaves free. Call it on the frames before a region too.
    pub fn measure(&mut self, frame: &Frame, channel: usize, covered: &[f32]) {
        let spectra = &frame.spectra;
        let bins = covered.len();
        let memory = &mut self.memories[channel];
        let last_bins = std::mem::replace(&mut memory.bins, bins);
        match memory.centre.replace(spectra.centre) {
            Some(centre) if ((spectra.centre - centre) as f64) < LEAD_S * f64::from(spectra.rate) => {
                regrid_in_place(&mut memory.power, last_bins, bins, &mut self.scratch);
                regrid_in_place(&mut memory.recent, last_bins, bins, &mut self.scratch);
            }
            _ => {
                memory.power.fill(UNHEARD);
                memory.recent.fill(0.0);
            }
        }
        // The silence before the stream began is no surroundings.
        if spectra.start() < 0 {
            return;
        }
        let step = 1.0 - crate::transform::retention(MEMORY_MS, spectra.hop_s());
        spectra.power(channel, 0.0, &mut self.scratch[..bins]);
        for (k, (recent, power)) in memory.recent.iter_mut().zip(&self.scratch[..bins]).enumerate() {
            let periods = spectra.hop_s() * (k as f32 * spectra.bin_hz()).max(MIN_RECENT_HZ);
            *recent += (periods / RECENT_PERIODS).min(1.0) * (power - *recent);
        }
        for ((before, power), &covered) in memory.power.iter_mut().zip(&self.scratch).zip(covered) {
            if covered < OUTSIDE {
                *before = if *before < 0.0 { *power } else { *before + step * (power - *before) };
            }
        }
    }

    /// Where a rebuilt sound has died away, puts back what was there, brought to the level before it.
    pub fn fill_holes(&mut self, frame: &mut Frame, channel: usize, coverage: &[f32]) {
        if coverage.iter().all(|&covered| covered < OUTSIDE) {
            return;
        }
        let memory = &self.memories[channel];
        let scale = frame.spectra.window.power_scale();
        let recent = &mut self.scratch[..coverage.len()];
        box_mean::<2>(&memory.recent[..coverage.len()], recent);
        for (k, covered) in coverage.iter().enumerate().filter(|&(k, _)| memory.power[k] > 0.0) {
            let original = frame.original(channel)[k];
            let level = memory.power[k].min(scale * original.norm_sqr() + TINY_POWER);
            let hole = if CROSSOVER_HZ.contains(&(k as f32 * frame.spectra.bin_hz())) {
                (1.0 - recent[k] / (CROSSOVER_SHARE * memory.power[k])).max(0.0).sqrt()
            } else {
                (1.0 - recent[k] / (HOLE_SHARE * level)).max(0.0)
            };
            frame.edit(channel)[k] +=
                original * (covered * hole * (level / (scale * original.norm_sqr() + TINY_POWER)).sqrt());
        }
    }

    /// Fills the bins in proportion to `coverage`. `seed` decides the noise that fills in.
    pub fn fill(&self, frame: &mut Frame, channel: usize, coverage: &[f32], source: Surroundings, seed: u64) {
        let scale = frame.spectra.window.power_scale();
        let before = &self.memories[channel].power;
        let mut random = Random::new(seed.wrapping_mul(8).wrapping_add(channel as u64));
        let bins = frame.edit(channel);
        let mut start = 0;
        for run in coverage.chunk_by(|a, b| (*a < OUTSIDE) == (*b < OUTSIDE)) {
            let first = start;
            let end = start + run.len();
            start = end;
            if run[0] < OUTSIDE {
                continue;
            }
            let level = |side: &[f32]| Some(side.iter().sum::<f32>() / side.len() as f32).filter(|&level| level > 0.0);
            let below = level(&before[first.saturating_sub(SIDE_BINS)..first]);
            let above = level(&before[end..coverage.len().min(end + SIDE_BINS)]);
            let sides = below.or(above).zip(above.or(below)).filter(|_| source == Surroundings::Beside);
            for (i, (bin, &share)) in bins[first..end].iter_mut().zip(run).enumerate() {
                let target = match sides {
                    // The harmonic mean, so that a partial next to the region does not fill it.
                    Some((below, above)) => {
                        1.0 / ((1.0 - i as f32 / run.len() as f32) / below + i as f32 / run.len() as f32 / above)
                    }
                    None if before[first + i] < 0.0 => UNHEARD_SHARE * scale * bin.norm_sqr(),
                    None => before[first + i],
                } / scale;
                let healed = match sides {
                    _ if bin.norm_sqr() <= TOLERANCE * target => *bin,
                    Some(_) => Complex::new(random.normal(), random.normal()) * INCOHERENT_GAIN * (0.5 * target).sqrt(),
                    None => *bin * (target / bin.norm_sqr()).sqrt(),
                };
                *bin += (healed - *bin) * share;
            }
        }
    }
}
