//! The adaptive filter that models the path from an object to the microphone.
//!
//! It is a Kalman filter in each frequency bin, driven by the error of a linear convolution. The power of the error is
//! used as the measurement noise, so a bin adapts very little while it contains speech.

use crate::transform::fft::{Fft, bin_count, fast_size};
use crate::transform::regrid::box_mean;
use crate::transform::simd::{self, apply, kernel};
use crate::transform::window::hann;
use crate::transform::{Complex, TINY_POWER};

/// The length of an FFT block.
const BLOCK_S: f32 = 0.17;

/// Windows and bins overlap, so each error is measured more than once. To compensate, the measurement noise is
/// multiplied by the first factor, and the reduction of the variance by the second.
const OVERLAP_NOISE_FACTOR: f32 = 2.0;
const OVERLAP_VARIANCE_FACTOR: f32 = 0.4;

/// Sound that is 40 dB below an object's peak may be noise from the object's own recording. That noise never occurs in
/// the input, and adapting to it would drive the filter towards zero.
const OBJECT_NOISE_FLOOR: f32 = 1e-4;
/// The share of the expected error power in nearby bins that is added to the measurement noise of a bin.
const NEIGHBOUR_NOISE_SHARE: f32 = 0.25;
/// The expected change of the filter at each step, relative to its power.
const PROCESS_NOISE: f32 = 1e-5;

/// Scratch space that all filters share.
///
/// The error window is half as long as a block. The impulse response may extend 3/8 of a block after time zero, for
/// reverberation, and 1/32 of a block before time zero, for sound that arrives early.
pub struct FilterScratch {
    /// The length of a block, in samples.
    pub size: usize,
    window: Vec<f32>,
    /// The window that limits the length of the impulse response. It includes the normalisation of the FFT.
    taper: Vec<f32>,
    /// The filter's input. The caller fills it with the object, starting [`FilterScratch::history_len`] samples before
    /// the first output sample that is wanted.
    pub object: Vec<f32>,
    buffer: Vec<f32>,
    bins: [Vec<Complex>; 2],
    power: [Vec<f32>; 2],
}

impl FilterScratch {
    pub fn block_size(rate: f32) -> usize {
        fast_size((BLOCK_S * rate) as usize)
    }

    pub fn new(rate: f32) -> Self {
        let size = Self::block_size(rate);
        let tail = size * 3 / 8;
        let pre_delay = size / 32;
        let fade = |at: usize, len: usize| {
            crate::transform::window::cosine_half((2.0 * at as f32 / len as f32 - 1.0).clamp(0.0, 1.0)).powi(2)
        };
        Self {
            size,
            window: hann(size / 2),
            taper: (0..size).map(|i| (fade(i, tail) + fade(size - i, pre_delay)) / size as f32).collect(),
            object: vec![0.0; size],
            buffer: vec![0.0; size],
            bins: std::array::from_fn(|_| vec![Complex::ZERO; bin_count(size)]),
            power: std::array::from_fn(|_| vec![0.0; bin_count(size)]),
        }
    }

    /// The number of past input samples that an output sample depends on, which is the length of the reverberation
    /// tail.
    pub fn history_len(&self) -> usize {
        self.size * 3 / 8
    }

    /// The number of valid output samples from one block.
    pub fn output_len(&self) -> usize {
        self.size - self.history_len() - self.size / 32
    }

    /// The distance between two error windows, in samples.
    pub fn hop(&self) -> i64 {
        self.size as i64 / 8
    }

    pub fn window_len(&self) -> usize {
        self.window.len()
    }
}

pub struct Canceller {
    /// The estimated frequency response, and the variance of that estimate in each bin.
    response: Vec<Complex>,
    variance: Vec<f32>,
    /// This is added to the variance at each step, so that the filter can track a moving source.
    process_noise: f32,
    /// This is added to the measurement noise.
    noise_floor: f32,
}

impl Canceller {
    pub fn new(rate: f32) -> Self {
        let bins = bin_count(FilterScratch::block_size(rate));
        Self { response: vec![Complex::ZERO; bins], variance: vec![0.0; bins], process_noise: 0.0, noise_floor: 0.0 }
    }

    /// Initialises the filter to a gain and a delay of less than one sample. `relative_variance` is relative to the
    /// square of the gain. `peak` is the object's peak amplitude.
    pub fn start(&mut self, gain: f32, delay: f32, relative_variance: f32, peak: f32) {
        let phase_step = Complex::cis(-std::f32::consts::PI * delay / (self.response.len() - 1) as f32);
        let mut phasor = Complex::from(gain);
        for bin in &mut self.response {
            *bin = phasor;
            phasor *= phase_step;
        }
        self.variance.fill(relative_variance * gain * gain);
        self.process_noise = PROCESS_NOISE * gain * gain;
        // The energy of the Hann error window is 3/8 of its length, and its length is about the number of bins.
        self.noise_floor = OBJECT_NOISE_FLOOR * (gain * peak).powi(2) * 0.375 * self.response.len() as f32;
    }

    /// Multiplies the response by `gain`, and adds the square of the change to the variance. Call this before the first
    /// adaptation.
    pub fn rescale(&mut self, gain: f32) {
        let added_variance = (self.response[0].norm() * (gain - 1.0)).powi(2);
        for bin in &mut self.response {
            *bin *= gain;
        }
        for variance in &mut self.variance {
            *variance += added_variance;
        }
    }

    /// Filters [`FilterScratch::object`] in place, and returns the valid part of the output.
    pub fn filter<'a>(&self, scratch: &'a mut FilterScratch, fft: &mut Fft) -> &'a [f32] {
        fft.forward(&mut scratch.object, &mut scratch.bins[0]);
        multiply(&mut scratch.bins[0], &self.response, 1.0 / scratch.size as f32);
        fft.inverse(&mut scratch.bins[0], &mut scratch.object);
        &scratch.object[scratch.history_len()..][..scratch.output_len()]
    }

    /// Adapts the filter to one window of `mixture`. [`FilterScratch::object`] must hold the object for that window,
    /// and is overwritten.
    pub fn adapt(&mut self, mixture: &[f32], scratch: &mut FilterScratch, fft: &mut Fft) {
        let history_len = scratch.history_len();
        let len = scratch.window_len();
        simd::multiply(&mut scratch.buffer, &scratch.object[history_len..], &scratch.window);
        scratch.buffer[len..].fill(0.0);
        fft.forward(&mut scratch.buffer, &mut scratch.bins[1]);
        self.filter(scratch, fft);
        simd::add_scaled(&mut scratch.object[history_len..], mixture, -1.0);
        simd::multiply(&mut scratch.buffer, &scratch.object[history_len..], &scratch.window);
        scratch.buffer[len..].fill(0.0);
        let [error, object] = &mut scratch.bins;
        fft.forward(&mut scratch.buffer, error);
        kalman_step(error, object, &mut self.variance, self.process_noise, self.noise_floor, &mut scratch.power);
        // The update is windowed in the time domain, so that the impulse response stays within its allowed length.
        fft.inverse(error, &mut scratch.buffer);
        simd::multiply(&mut scratch.object, &scratch.buffer, &scratch.taper);
        fft.forward(&mut scratch.object, error);
        for (bin, update) in self.response.iter_mut().zip(error) {
            *bin -= *update;
        }
    }
}

#[apply(kernel)]
fn multiply(bins: &mut [Complex], by: &[Complex], scale: f32) {
    for (bin, by) in bins.iter_mut().zip(by) {
        *bin *= by * scale;
    }
}

/// Replaces the spectrum in `error` with the update to subtract from the response, and updates the variance.
#[apply(kernel)]
fn kalman_step(
    error: &mut [Complex],
    object: &[Complex],
    variance: &mut [f32],
    process_noise: f32,
    noise_floor: f32,
    power: &mut [Vec<f32>; 2],
) {
    let [unsmoothed, noise] = power;
    // Windowing the impulse response spreads each update over the neighbouring bins, so a weak bin next to a partial
    // must not get a large update. Part of the expected error in nearby bins therefore counts as noise.
    for (((unsmoothed, error), object), variance) in unsmoothed.iter_mut().zip(&*error).zip(object).zip(&*variance) {
        *unsmoothed = error.norm_sqr() + NEIGHBOUR_NOISE_SHARE * variance * object.norm_sqr();
    }
    box_mean::<3>(unsmoothed, noise);
    for (((error, object), variance), noise) in error.iter_mut().zip(object).zip(variance).zip(&*noise) {
        let expected = *variance * object.norm_sqr();
        let weight = 1.0 / (expected + OVERLAP_NOISE_FACTOR * noise + noise_floor + TINY_POWER);
        *error *= object.conj() * (*variance * weight);
        *variance = *variance * (1.0 - OVERLAP_VARIANCE_FACTOR * expected * weight) + process_noise;
    }
}
