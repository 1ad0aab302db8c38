//! The adaptive filter that models the path from an object to the microphone.
//!
//! It is a Kalman filter in each frequency bin, driven by the error of a linear convolution. The power of the error is
//! used as the measurement noise, so a bin adapts very little while it contains speech. A [`DriftTracker`] follows the
//! delay that all bins share.

use super::drift::{DelayError, DriftTracker, delay_spectrum};
use crate::dsp::fft::{Fft, bin_count, fast_size};
use crate::dsp::hann;
use crate::dsp::regrid::box_mean;
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, TINY_POWER};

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
/// Where the object has been measured, the response may prove to be further from its initial value than was expected. The
/// other bins are then probably as far off, so the initial variance is raised to this multiple of the squared distance.
/// With 40, noise alone raises it.
const VARIANCE_PER_DISTANCE: f32 = 12.0;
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
    /// How far the impulse response extends before time zero, in samples.
    pre_delay: usize,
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
            pre_delay,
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
        self.size - self.history_len() - self.pre_delay
    }

    /// The centre of an error window that begins at `start`.
    fn window_centre(&self, start: i64) -> i64 {
        start + self.window_len() as i64 / 2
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
    /// The response before any adaptation, and how far it is thought to be from the true one.
    initial_response: Vec<Complex>,
    initial_variance: f32,
    /// This is added to the variance at each step, so that the filter can track a moving source.
    process_noise: f32,
    /// This is added to the measurement noise.
    noise_floor: f32,
    pub drift: DriftTracker,
}

impl Canceller {
    pub fn new(rate: f32) -> Self {
        let bins = bin_count(FilterScratch::block_size(rate));
        Self {
            response: vec![Complex::ZERO; bins],
            variance: vec![0.0; bins],
            initial_response: vec![Complex::ZERO; bins],
            initial_variance: 0.0,
            process_noise: 0.0,
            noise_floor: 0.0,
            drift: DriftTracker::default(),
        }
    }

    /// Initialises the filter to a gain and a delay of less than one sample, which are valid at the stream position
    /// `position`. `relative_variance` is relative to the square of the gain. `peak` is the object's peak amplitude.
    pub fn start(&mut self, position: i64, gain: f32, delay: f64, relative_variance: f32, peak: f32) {
        self.response.fill(Complex::from(gain));
        delay_spectrum(&mut self.response, delay);
        self.drift = DriftTracker::starting_at(position);
        self.initial_response.copy_from_slice(&self.response);
        self.initial_variance = relative_variance * gain * gain;
        self.variance.fill(self.initial_variance);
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
        self.initial_response.copy_from_slice(&self.response);
        self.add_variance(added_variance);
    }

    fn add_variance(&mut self, added: f32) {
        self.initial_variance += added;
        for variance in &mut self.variance {
            *variance += added;
        }
    }

    /// The delay that drift has caused at a stream position, limited to what fits into a block without wrapping around.
    fn delay_at(&self, position: i64, scratch: &FilterScratch) -> f64 {
        let limit = scratch.pre_delay as f64;
        self.drift.delay_at(position).clamp(-limit, limit)
    }

    /// Filters [`FilterScratch::object`] in place, and returns the valid part of the output. That part begins at the
    /// stream position `start`.
    pub fn filter<'a>(&self, start: i64, scratch: &'a mut FilterScratch, fft: &mut Fft) -> &'a [f32] {
        let delay = self.delay_at(scratch.window_centre(start), scratch);
        fft.forward(&mut scratch.object, &mut scratch.bins[0]);
        delay_spectrum(&mut scratch.bins[0], delay);
        multiply(&mut scratch.bins[0], &self.response, 1.0 / scratch.size as f32);
        fft.inverse(&mut scratch.bins[0], &mut scratch.object);
        &scratch.object[scratch.history_len()..][..scratch.output_len()]
    }

    /// Adapts the filter to one window of `mixture`, which begins at the stream position `start`.
    /// [`FilterScratch::object`] must hold the object for that window, and is overwritten.
    pub fn adapt(&mut self, start: i64, mixture: &[f32], scratch: &mut FilterScratch, fft: &mut Fft) {
        let history_len = scratch.history_len();
        let len = scratch.window_len();
        simd::multiply(&mut scratch.buffer, &scratch.object[history_len..], &scratch.window);
        scratch.buffer[len..].fill(0.0);
        fft.forward(&mut scratch.buffer, &mut scratch.bins[1]);
        let centre = scratch.window_centre(start);
        let delay = self.delay_at(centre, scratch);
        delay_spectrum(&mut scratch.bins[1], delay);
        self.filter(start, scratch, fft);
        simd::add_scaled(&mut scratch.object[history_len..], mixture, -1.0);
        simd::multiply(&mut scratch.buffer, &scratch.object[history_len..], &scratch.window);
        scratch.buffer[len..].fill(0.0);
        let [error, object] = &mut scratch.bins;
        fft.forward(&mut scratch.buffer, error);
        let [unsmoothed, weights] = &mut scratch.power;
        compute_weights(error, object, &self.variance, self.noise_floor, unsmoothed, weights);
        let delay_change = self.drift.update(centre, &measure_delay(error, object, &self.response, weights));
        remove_delay_error(error, object, &self.response, delay_change);
        kalman_step(error, object, &mut self.variance, weights, self.process_noise);
        // The update is windowed in the time domain, so that the impulse response stays within its allowed length.
        fft.inverse(error, &mut scratch.buffer);
        simd::multiply(&mut scratch.object, &scratch.buffer, &scratch.taper);
        fft.forward(&mut scratch.object, error);
        for (bin, update) in self.response.iter_mut().zip(error) {
            *bin -= *update;
        }
        let distance = squared_distance(&self.response, &self.initial_response, object, weights);
        let wanted_variance = (VARIANCE_PER_DISTANCE * distance).min(self.initial_response[0].norm_sqr());
        if wanted_variance > self.initial_variance {
            self.add_variance(wanted_variance - self.initial_variance);
        }
    }
}

/// The mean squared difference of two responses. Each bin counts by how well the last window has measured it.
#[apply(kernel)]
fn squared_distance(a: &[Complex], b: &[Complex], object: &[Complex], weights: &[f32]) -> f32 {
    let mut sum = 0.0;
    let mut total_weight = TINY_POWER;
    for (((a, b), object), weight) in a.iter().zip(b).zip(object).zip(weights) {
        let weight = weight * object.norm_sqr();
        sum += weight * (a - b).norm_sqr();
        total_weight += weight;
    }
    sum / total_weight
}

#[apply(kernel)]
fn multiply(bins: &mut [Complex], by: &[Complex], scale: f32) {
    for (bin, by) in bins.iter_mut().zip(by) {
        *bin *= by * scale;
    }
}

/// Writes to `weights` the inverse of the error power that is expected in each bin.
#[apply(kernel)]
fn compute_weights(
    error: &[Complex],
    object: &[Complex],
    variance: &[f32],
    noise_floor: f32,
    unsmoothed: &mut [f32],
    weights: &mut [f32],
) {
    // Windowing the impulse response spreads each update over the neighbouring bins, so a weak bin next to a partial
    // must not get a large update. Part of the expected error in nearby bins therefore counts as noise.
    for (((unsmoothed, error), object), variance) in unsmoothed.iter_mut().zip(error).zip(object).zip(variance) {
        *unsmoothed = error.norm_sqr() + NEIGHBOUR_NOISE_SHARE * variance * object.norm_sqr();
    }
    box_mean::<3>(unsmoothed, weights);
    for ((weight, object), variance) in weights.iter_mut().zip(object).zip(variance) {
        let noise = *weight;
        *weight = 1.0 / (variance * object.norm_sqr() + OVERLAP_NOISE_FACTOR * noise + noise_floor + TINY_POWER);
    }
}

/// The error in bin `k` of `bins` if the occurrence is one sample later than the filtered object.
#[inline(always)]
fn error_per_sample(k: usize, bins: usize, filtered: Complex) -> Complex {
    let radians = k as i32 as f32 * (std::f32::consts::PI / (bins - 1) as f32);
    Complex::new(-radians * filtered.im, radians * filtered.re)
}

/// Fits a delay to the error by weighted least squares.
#[apply(kernel)]
fn measure_delay(error: &[Complex], object: &[Complex], response: &[Complex], weights: &[f32]) -> DelayError {
    let mut fit = DelayError { weighted_samples: 0.0, information: 0.0 };
    for (k, (((bin, object), response), weight)) in error.iter().zip(object).zip(response).zip(weights).enumerate() {
        let slope = error_per_sample(k, error.len(), object * response);
        fit.weighted_samples += weight * (bin * slope.conj()).re;
        fit.information += weight * slope.norm_sqr();
    }
    fit
}

/// Subtracts the part of the error that a change of the delay has corrected, so that it is not corrected twice.
#[apply(kernel)]
fn remove_delay_error(error: &mut [Complex], object: &[Complex], response: &[Complex], delay_change: f32) {
    let bins = error.len();
    for (k, ((error, object), response)) in error.iter_mut().zip(object).zip(response).enumerate() {
        *error -= error_per_sample(k, bins, object * response) * delay_change;
    }
}

/// Replaces the spectrum in `error` with the update to subtract from the response, and updates the variance.
#[apply(kernel)]
fn kalman_step(error: &mut [Complex], object: &[Complex], variance: &mut [f32], weights: &[f32], process_noise: f32) {
    for (((error, object), variance), weight) in error.iter_mut().zip(object).zip(variance).zip(weights) {
        let expected = *variance * object.norm_sqr();
        *error *= object.conj() * (*variance * weight);
        *variance = *variance * (1.0 - OVERLAP_VARIANCE_FACTOR * expected * weight) + process_noise;
    }
}
