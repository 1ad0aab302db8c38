//! Aligns an excerpt of an object with a segment of the input.
//!
//! The position comes from the whitened cross-correlation of the two waveforms. The speed is estimated from the peaks
//! of their high-resolution spectra. All lengths and positions are in decimated samples.

use std::ops::Range;

use super::read_at_speed;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::simd::{self, apply, kernel, log2};
use crate::dsp::{Complex, TINY_POWER, argmax, peak_offset, regrid};
use crate::transform::window::cosine_half;

pub const CORRELATION_SIZE: usize = 8192;
/// Only the bins from the first of these up to the second are correlated.
const MIN_BIN: usize = 20;
const END_BIN: usize = CORRELATION_SIZE * 7 / 16;

/// An excerpt is whitened down to 60 dB below its spectral peak. In a mixture, other sound always covers weaker bins.
const EXCERPT_FLOOR: f32 = 1e-6;
/// The mixture is whitened down to 90 dB below its spectral peak.
const MIXTURE_FLOOR: f32 = 1e-9;
/// Where a signal has been cut, it is faded over this many samples, so that the cut does not correlate like an attack.
const FADE_IN: usize = 200;
const FADE_OUT: usize = 96;

/// The largest relative change of speed that is estimated, which is a little over a semitone. The range cannot be
/// narrowed with the feature map's estimate, because that estimate is too rough for low-pitched sounds.
const MAX_SPEED_CHANGE: f32 = 0.066;
/// The speed is estimated from the spectral peaks within this range (45 dB) of the highest, in log2 of power.
const PEAK_RANGE_LOG2: f32 = 15.0;

/// The best position of an excerpt at one speed.
#[derive(Clone, Copy, Default)]
pub struct Alignment {
    pub speed: f32,
    /// The height of the correlation peak, in standard deviations of the correlation.
    pub peak: f32,
    /// The start of the excerpt within the mixture.
    pub lag: f32,
}

pub struct Correlator {
    mixture_len: usize,
    excerpt_len: usize,
    buffer: Vec<f32>,
    mixture_bins: Vec<Complex>,
    excerpt_bins: Vec<Complex>,
    /// The two spectra before whitening, in log2 of power.
    mixture_levels: Vec<f32>,
    excerpt_levels: Vec<f32>,
}

impl Correlator {
    pub fn new() -> Self {
        Self {
            mixture_len: 0,
            excerpt_len: 0,
            buffer: vec![0.0; CORRELATION_SIZE],
            mixture_bins: vec![Complex::ZERO; bin_count(CORRELATION_SIZE)],
            excerpt_bins: vec![Complex::ZERO; bin_count(CORRELATION_SIZE)],
            mixture_levels: vec![0.0; END_BIN],
            excerpt_levels: vec![0.0; END_BIN],
        }
    }

    /// Sets the input that later calls search, and the number of samples of an excerpt that they compare.
    pub fn set_mixture(&mut self, mixture: &[f32], excerpt_len: usize, fft: &mut Fft) {
        self.mixture_len = mixture.len();
        self.excerpt_len = excerpt_len;
        self.buffer[..mixture.len()].copy_from_slice(mixture);
        fade_and_transform(&mut self.buffer, mixture.len(), FADE_IN, &mut self.mixture_bins, fft);
        whiten(&mut self.mixture_bins, MIXTURE_FLOOR, &mut self.mixture_levels);
    }

    /// Finds the lag within `lags` at which `excerpt`, played at `speed`, correlates best with the mixture.
    pub fn correlate(&mut self, excerpt: &[f32], speed: f32, lags: Range<usize>, fft: &mut Fft) -> Alignment {
        read_at_speed(excerpt, 0.0, speed, &mut self.buffer[..self.excerpt_len]);
        fade_and_transform(&mut self.buffer, self.excerpt_len, 0, &mut self.excerpt_bins, fft);
        whiten(&mut self.excerpt_bins, EXCERPT_FLOOR, &mut self.excerpt_levels);
        let energy = cross_spectrum(&mut self.excerpt_bins, &self.mixture_bins);
        let deviation = (2.0 * energy * CORRELATION_SIZE as f32 / self.mixture_len as f32).sqrt();
        fft.inverse(&mut self.excerpt_bins, &mut self.buffer);
        // The magnitude is used, because an object with inverted polarity is the same sound.
        let (index, peak) = argmax(self.buffer[lags.clone()].iter().map(|value| value.abs()));
        let at = lags.start + index;
        let sign = self.buffer[at].signum();
        let fraction = peak_offset(sign * self.buffer[at - 1], peak, sign * self.buffer[at + 1]).clamp(-0.5, 0.5);
        Alignment { speed, peak: peak / (deviation + 1e-9), lag: at as f32 + fraction }
    }

    /// Estimates the speed that moves the excerpt's spectral peaks to where the mixture has the most power. The last
    /// call to [`Correlator::correlate`] must have used speed 1.
    pub fn speed_from_spectra(&self) -> f32 {
        /// At most one peak is used from each group of this many bins.
        const GROUP_BINS: usize = 32;
        const SPEED_STEPS: usize = 200;
        let levels = &self.excerpt_levels;
        let highest = levels.iter().fold(f32::MIN, |highest, &level| simd::max(highest, level));
        let speed_at = |step: f32| 1.0 + MAX_SPEED_CHANGE * (2.0 * step / SPEED_STEPS as f32 - 1.0);
        let speeds: [f32; SPEED_STEPS + 1] = std::array::from_fn(|step| speed_at(step as f32));
        let mut scores = [0.0; SPEED_STEPS + 1];
        for (i, group) in levels.chunks_exact(GROUP_BINS).enumerate().skip(1) {
            let (index, level) = argmax(group.iter().copied());
            let k = i * GROUP_BINS + index;
            let height = level - highest + PEAK_RANGE_LOG2;
            let is_peak = height > 0.0 && k + 1 < levels.len() && level >= levels[k - 1].max(levels[k + 1]);
            if !is_peak {
                continue;
            }
            let peak_bin = k as f32 + peak_offset(levels[k - 1], level, levels[k + 1]);
            let prominence = level - simd::sum(group) / GROUP_BINS as f32;
            let weight = height * prominence;
            for (score, speed) in scores.iter_mut().zip(&speeds) {
                *score += weight * regrid::at(&self.mixture_levels, peak_bin * speed);
            }
        }
        let best = argmax(scores).0.clamp(1, SPEED_STEPS - 1);
        speed_at(best as f32 + peak_offset(scores[best - 1], scores[best], scores[best + 1]))
    }
}

/// Fades the ends of the first `len` samples in `buffer`, pads them with zeros, and transforms them into `bins`.
fn fade_and_transform(buffer: &mut [f32], len: usize, fade_in: usize, bins: &mut [Complex], fft: &mut Fft) {
    buffer[len..].fill(0.0);
    for (i, sample) in buffer[..fade_in].iter_mut().enumerate() {
        *sample *= cosine_half(1.0 - i as f32 / fade_in as f32).powi(2);
    }
    for i in 0..FADE_OUT {
        buffer[len - 1 - i] *= cosine_half(1.0 - i as f32 / FADE_OUT as f32).powi(2);
    }
    fft.forward(buffer, bins);
}

/// Gives the same magnitude to every bin whose power is well above `floor` times the highest power. Writes the log2 of
/// each bin's original power to `levels`. The bins below [`MIN_BIN`] and beyond the end of `levels` are set to zero.
#[apply(kernel)]
fn whiten(bins: &mut [Complex], floor: f32, levels: &mut [f32]) {
    let mut highest = 0;
    for (level, bin) in levels.iter_mut().zip(&*bins) {
        *level = bin.norm_sqr();
        highest = highest.max(level.to_bits());
    }
    let floor = floor * f32::from_bits(highest) + TINY_POWER;
    for (level, bin) in levels.iter_mut().zip(&mut *bins) {
        *bin *= 1.0 / (*level + floor).sqrt();
        *level = log2(*level + floor);
    }
    bins[..MIN_BIN].fill(Complex::ZERO);
    bins[levels.len()..].fill(Complex::ZERO);
}

/// Replaces `excerpt` with its cross spectrum with `mixture`, and returns the energy of that cross spectrum.
#[apply(kernel)]
fn cross_spectrum(excerpt: &mut [Complex], mixture: &[Complex]) -> f32 {
    let mut energy = [0.0; 8];
    for (excerpt, mixture) in excerpt.as_chunks_mut::<8>().0.iter_mut().zip(mixture.as_chunks::<8>().0) {
        for i in 0..8 {
            excerpt[i] = mixture[i] * excerpt[i].conj();
            energy[i] += excerpt[i].norm_sqr();
        }
    }
    energy.iter().sum()
}
