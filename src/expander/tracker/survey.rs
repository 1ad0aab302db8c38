//! The tracker's slow judgement: the first estimate, and rises too large to follow frame by frame.
//!
//! A band is raised only to a level that it has not been under for 1.5 s, and only while it looks
//! like noise: even across frequency, and fluctuating over time as Gaussian noise does. A held note
//! is neither.

use super::mains::Hum;
use crate::expander::MAINS_HZ;
use crate::transform::frame::Spectra;
use crate::transform::regrid::box_mean;
use crate::transform::simd::{self, apply, exp2, kernel, log2};
use crate::transform::{argmax, peak_offset};

const BLOCK_S: f32 = 0.18;
const MIN_FRAMES: usize = 5;
const BLOCKS_KEPT: usize = 8;
const MAX_BANDS: usize = 40;
const MIN_BINS: usize = 10;
/// Bands above this have no say in whether the whole sound is noise.
const VOTING_TOP_HZ: f32 = 8000.0;
/// Steady Gaussian noise stays under these, in bits.
const NOISE_ROUGHNESS: f32 = 0.3;
const NOISE_FLICKER: f32 = 1.05;
/// A hole makes a band rougher than this, and is filled to this many bits under the band's level.
const HOLE_ROUGHNESS: f32 = 0.6;
const HOLE_MARGIN: f32 = 0.7;
/// Bits per second: fast if this share of what has risen is noise, else slow, since it may be a
/// player's breath.
const FAST_RISE: f32 = 10.0;
const SLOW_RISE: f32 = 0.5;
const NOISE_VOTE: f32 = 0.8;
/// A block that is this many bits over the least of those kept has signal in it.
const MAX_OVER_LEAST: f32 = 1.5;
/// The least of several blocks of noise lies about this many bits under their mean.
const MIN_BIAS: f32 = 0.2;
/// A sound that starts with signal in it has its first floor set this much (13 dB) under its
/// valleys, which are mostly signal too.
const CAUTION: f32 = 0.05;
/// The first block is taken whole as the estimate if it is only noise. If in doubt it grows, to
/// this many times its length: a crowd's voices then blur into noise, and music's notes do not.
const OPENING_TRIES: usize = 5;
/// The mains are steadier than any player: their strongest harmonic flickers by less than this.
const MAX_MAINS_FLICKER: f32 = 0.1;
/// A sound that is strongest above this harmonic is a test tone or a note.
const MAX_MAINS_HARMONIC: f32 = 8.5;
/// Over a block, crowds and traffic flicker by less than this many bits; speech and drums by more.
const MAX_FLICKER: f32 = 1.9;
/// The RMS height of a noise's spectral peaks over their surroundings is below this many bits.
const MAX_PEAKINESS: f32 = 0.66;
const PEAKINESS_TOP_HZ: f32 = 3000.0;
/// A peak this far (15 dB) over the valleys beside it is a tone.
const TONE_PROMINENCE: f32 = 32.0;
/// Below this a peak is rumble, not a note.
const LOWEST_NOTE_HZ: f32 = 42.0;

/// What one block shows in one band, all in bits of power (3 dB each).
#[derive(Clone, Copy, Default)]
struct Band {
    level: f32,
    /// Level over the noise estimate.
    lift: f32,
    /// Arithmetic over geometric mean across frequency.
    roughness: f32,
    /// The same, not taken over the estimate.
    own_roughness: f32,
    /// The same across time: 0.8 for Gaussian noise, 0 for a steady tone, more for speech.
    flicker: f32,
}

impl Band {
    fn is_noise(&self) -> bool {
        self.roughness < NOISE_ROUGHNESS && self.flicker < NOISE_FLICKER
    }

    /// Even noise over an estimate with a hole in it, as a filter or a dropout upstream leaves.
    fn has_hole(&self) -> bool {
        self.roughness > HOLE_ROUGHNESS && self.own_roughness < NOISE_ROUGHNESS && self.flicker < NOISE_FLICKER
    }
}

#[derive(Clone, Copy)]
struct Progress {
    frames: usize,
    blocks: usize,
    /// While the first block is still growing, how often it has been judged.
    opening: Option<usize>,
    /// Whether the estimate began as a cautious floor under signal.
    is_guess: bool,
    age_s: f32,
    levels: [[f32; BLOCKS_KEPT]; MAX_BANDS],
    /// The blocks in `levels`, which only hold for one grid of bins.
    levels_kept: usize,
}

const START: Progress = Progress {
    frames: 0,
    blocks: 0,
    opening: Some(0),
    is_guess: true,
    age_s: 0.0,
    levels: [[0.0; BLOCKS_KEPT]; MAX_BANDS],
    levels_kept: 0,
};

pub struct Survey {
    sum: Vec<f32>,
    log_sum: Vec<f32>,
    progress: Progress,
    pub hum: Hum,
}

/// Bands of about a third of an octave.
fn bands(bins: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let from = move |start: usize| {
        let end = start + MIN_BINS.max(start / 4);
        start..if end + MIN_BINS > bins { bins } else { end }
    };
    std::iter::successors(Some(from(0)), move |band| (band.end < bins).then(|| from(band.end))).take(MAX_BANDS)
}

impl Survey {
    pub fn new(max_bins: usize) -> Self {
        Self { sum: vec![0.0; max_bins], log_sum: vec![0.0; max_bins], progress: START, hum: Hum::new(max_bins) }
    }

    pub fn reset(&mut self) {
        self.progress = START;
        self.hum.forget();
    }

    pub fn restart_block(&mut self) {
        (self.progress.frames, self.progress.levels_kept) = (0, 0);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.progress = Progress { frames: 0, ..other.progress };
        self.hum.forget();
    }

    pub fn has_opened(&self) -> bool {
        self.progress.opening != Some(0)
    }

    pub fn age_s(&self) -> f32 {
        self.progress.age_s
    }

    pub fn hear(
        &mut self,
        power: &[f32],
        spectra: &Spectra,
        is_humming: &dyn Fn() -> bool,
        noise: &mut [f32],
        scratch: &mut [f32],
    ) {
        let (sum, log_sum) = (&mut self.sum[..power.len()], &mut self.log_sum[..power.len()]);
        self.progress.frames += 1;
        self.progress.age_s += spectra.hop_s();
        average(power, 1.0 / self.progress.frames as f32, sum, log_sum);
        let block_s = self.progress.frames as f32 * spectra.hop_s();
        let opening = self.progress.opening;
        if self.progress.frames < MIN_FRAMES || block_s < BLOCK_S * opening.map_or(1, |tries| tries.max(1)) as f32 {
            return;
        }
        let voting = ((VOTING_TOP_HZ / spectra.bin_hz()) as usize).min(power.len());
        if let Some(tries) = opening {
            let hums = (argmax(sum.iter().copied()).0 as f32) < MAX_MAINS_HARMONIC * MAINS_HZ[1] / spectra.bin_hz()
                && is_humming();
            if is_only_noise(&sum[..voting], &log_sum[..voting], spectra, hums, scratch) {
                box_mean::<1>(sum, noise);
                self.progress.is_guess = false;
                if hums {
                    self.hum.start(noise);
                }
            } else if tries + 1 < OPENING_TRIES {
                if tries == 0 {
                    floor_under_signal(sum, spectra, noise, scratch);
                    // A fade-in would spoil every later try.
                    self.progress.frames = 0;
                }
                self.progress.opening = Some(tries + 1);
                return;
            }
            self.progress.opening = None;
        } else {
            self.hum.wear(sum);
            self.raise(voting, block_s, noise);
        }
        self.progress.frames = 0;
        self.progress.blocks += 1;
    }

    fn raise(&mut self, voting: usize, block_s: f32, noise: &mut [f32]) {
        let progress = &mut self.progress;
        let mut found = [Band::default(); MAX_BANDS];
        let (mut lifted, mut lifted_noise) = (0.0, 0.0);
        for ((range, band), levels) in bands(noise.len()).zip(&mut found).zip(&mut progress.levels) {
            *band = measure(&self.sum[range.clone()], &self.log_sum[range.clone()], &noise[range.clone()]);
            levels[progress.levels_kept % BLOCKS_KEPT] = band.level;
            if range.start < voting && band.lift > 1.0 {
                lifted += band.lift;
                lifted_noise += if band.is_noise() || band.has_hole() { band.lift } else { 0.0 };
            }
        }
        progress.levels_kept += 1;
        let young = progress.is_guess && progress.blocks < BLOCKS_KEPT;
        if progress.levels_kept < if young { 2 } else { BLOCKS_KEPT } {
            return;
        }
        let all_noise = lifted_noise >= NOISE_VOTE * lifted;
        let max_rise = block_s * if all_noise || young { FAST_RISE } else { SLOW_RISE };
        for ((range, band), levels) in bands(noise.len()).zip(&found).zip(&progress.levels) {
            let min =
                levels[..progress.levels_kept.min(BLOCKS_KEPT)].iter().fold(f32::MAX, |min, &level| min.min(level));
            let over_least = band.level - min;
            if over_least >= MAX_OVER_LEAST {
                continue;
            }
            if band.is_noise() {
                let rise = exp2((band.lift - over_least + MIN_BIAS).min(band.lift).clamp(0.0, max_rise));
                noise[range].iter_mut().for_each(|noise| *noise *= rise);
            } else if band.has_hole() {
                let (rise, brim) = (exp2(max_rise), exp2(min - HOLE_MARGIN));
                noise[range].iter_mut().for_each(|noise| *noise = simd::max(*noise, simd::min(*noise * rise, brim)));
            }
        }
    }
}

/// Whether a block holds nothing but noise, hum included.
fn is_only_noise(mean: &[f32], log_mean: &[f32], spectra: &Spectra, hums: bool, scratch: &mut [f32]) -> bool {
    if measure(mean, log_mean, mean).flicker > MAX_FLICKER {
        return false;
    }
    if hums {
        return true;
    }
    if let Some((peak, hz)) = strongest_tone_hz(mean, spectra) {
        let tolerance_hz = 1.0 + 0.03 * spectra.extent().resolution_hz(spectra.rate);
        let is_mains =
            |mains: f32| hz < MAX_MAINS_HARMONIC * mains && (hz - mains * (hz / mains).round()).abs() < tolerance_hz;
        let steady = log2(mean[peak]) - log_mean[peak] < MAX_MAINS_FLICKER;
        return hz < LOWEST_NOTE_HZ || (steady && MAINS_HZ.into_iter().any(is_mains));
    }
    let len = ((PEAKINESS_TOP_HZ / spectra.bin_hz()) as usize).min(mean.len()).min(scratch.len() / 2);
    let (levels, around) = scratch[..2 * len].split_at_mut(len);
    levels.iter_mut().zip(mean).for_each(|(level, &power)| *level = log2(power));
    box_mean::<6>(levels, around);
    let peaks = simd::sum_pairs(levels, around, |level, around| (level - around).max(0.0).powi(2));
    (peaks / len as f32).sqrt() < MAX_PEAKINESS
}

fn floor_under_signal(mean: &[f32], spectra: &Spectra, noise: &mut [f32], scratch: &mut [f32]) {
    box_mean::<1>(mean, scratch);
    let reach = ((150.0 / spectra.bin_hz()) as usize).clamp(2, 16);
    for (k, noise) in noise.iter_mut().enumerate() {
        let around = &scratch[k.saturating_sub(reach)..scratch.len().min(k + reach + 1)];
        *noise = CAUTION * around.iter().fold(f32::MAX, |min, &power| simd::min(min, power));
    }
}

/// The bin and frequency of the strongest peak, if that is a tone.
fn strongest_tone_hz(mean: &[f32], spectra: &Spectra) -> Option<(usize, f32)> {
    let (peak, power) = argmax(mean.iter().copied());
    let reach = (5.0 * spectra.extent().line_deviation_hz(spectra.rate) / spectra.bin_hz()).ceil() as usize;
    let valley = |side: &[f32]| side.iter().fold(power, |min, &power| min.min(power));
    let above = &mean[peak..mean.len().min(peak + reach + 1)];
    let valleys = valley(above).max(valley(&mean[peak.saturating_sub(reach)..peak]));
    let offset = || peak_offset(log2(mean[peak - 1]), log2(power), log2(mean[peak + 1]));
    (power > TONE_PROMINENCE * valleys).then(|| (peak, spectra.bin_hz() * (peak as f32 + offset())))
}

#[apply(kernel)]
fn average(power: &[f32], share: f32, mean: &mut [f32], log_mean: &mut [f32]) {
    for ((mean, log_mean), &power) in mean.iter_mut().zip(log_mean).zip(power) {
        *mean = *mean * (1.0 - share) + share * power;
        *log_mean = *log_mean * (1.0 - share) + share * log2(power);
    }
}

#[apply(kernel)]
fn measure(mean: &[f32], log_mean: &[f32], noise: &[f32]) -> Band {
    let scale = 1.0 / mean.len() as f32;
    let level = scale * simd::sum_pairs(mean, mean, |mean, _| log2(mean));
    let lift = level - scale * simd::sum_pairs(noise, noise, |noise, _| log2(noise));
    let roughness = log2(scale * simd::sum_pairs(mean, noise, |mean, noise| mean / noise)) - lift;
    let own_roughness = log2(scale * simd::sum_pairs(mean, mean, |mean, _| mean)) - level;
    let flicker = level - scale * simd::sum_pairs(log_mean, log_mean, |log, _| log);
    Band { level, lift, roughness, own_roughness, flicker }
}
