//! The adaptive filter that turns an object into what the microphone heard of it.
//!
//! It is a Kalman filter in each frequency bin, driven by the error of a true convolution. The
//! error's own power is the measurement noise, so a bin hardly moves while someone speaks in it.

use crate::transform::fft::{Fft, bin_count, fast_size};
use crate::transform::regrid::box_mean;
use crate::transform::simd::{self, apply, kernel};
use crate::transform::window::hann;
use crate::transform::{Complex, TINY_POWER};

const BLOCK_S: f32 = 0.17;

/// Windows and bins overlap, so each error is seen more than once: it counts as this much noisier,
/// and shrinks the variance by this share of what it would alone.
const OVERLAP: f32 = 2.0;
const SHRINK: f32 = 0.4;

/// What is this far (40 dB) under an object's peak may be its own recording's noise. That is never
/// heard again, and would teach the filter that the object is absent.
const OWN_NOISE: f32 = 1e-4;
const NEIGHBOURS: f32 = 0.25;
/// How much the filter is expected to change at each step, relative to its power.
const DRIFT: f32 = 1e-5;

/// Scratch space that all filters share. A block has half its length for the error window, three
/// eighths for the room's tail, and a thirty-second for sound that comes early.
pub struct FilterScratch {
    pub size: usize,
    window: Vec<f32>,
    taper: Vec<f32>,
    /// The caller fills this with the object, from [`FilterScratch::lead`] before what it wants.
    pub reference: Vec<f32>,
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
        let early = size / 32;
        let fade = |at: usize, len: usize| {
            crate::transform::window::cosine_half((2.0 * at as f32 / len as f32 - 1.0).clamp(0.0, 1.0)).powi(2)
        };
        Self {
            size,
            window: hann(size / 2),
            taper: (0..size).map(|i| (fade(i, tail) + fade(size - i, early)) / size as f32).collect(),
            reference: vec![0.0; size],
            buffer: vec![0.0; size],
            bins: std::array::from_fn(|_| vec![Complex::ZERO; bin_count(size)]),
            power: std::array::from_fn(|_| vec![0.0; bin_count(size)]),
        }
    }

    pub fn lead(&self) -> usize {
        self.size * 3 / 8
    }

    /// The samples that one block yields.
    pub fn yield_len(&self) -> usize {
        self.size - self.lead() - self.size / 32
    }

    /// The step from one window to the next.
    pub fn hop(&self) -> i64 {
        self.size as i64 / 8
    }

    pub fn window_len(&self) -> usize {
        self.window.len()
    }
}

pub struct Canceller {
    response: Vec<Complex>,
    variance: Vec<f32>,
    /// Added to the variance at each step, so that the filter can follow a source that moves.
    drift: f32,
    /// Added to the measurement noise.
    floor: f32,
}

impl Canceller {
    pub fn new(rate: f32) -> Self {
        let bins = bin_count(FilterScratch::block_size(rate));
        Self { response: vec![Complex::ZERO; bins], variance: vec![0.0; bins], drift: 0.0, floor: 0.0 }
    }

    /// Starts as a gain and a delay of under a sample. `uncertainty` is relative to the gain; `peak` is the
    /// object's.
    pub fn start(&mut self, gain: f32, delay: f32, uncertainty: f32, peak: f32) {
        let turn = Complex::cis(-std::f32::consts::PI * delay / (self.response.len() - 1) as f32);
        let turns = std::iter::successors(Some(Complex::from(gain)), |turned| Some(turned * turn));
        self.response.iter_mut().zip(turns).for_each(|(bin, turned)| *bin = turned);
        self.variance.fill(uncertainty * gain * gain);
        self.drift = DRIFT * gain * gain;
        // The error window's energy is 3/8 of its length, which is the number of bins.
        self.floor = OWN_NOISE * (gain * peak).powi(2) * 0.375 * self.response.len() as f32;
    }

    /// Scales the response, and raises its variance by as much as that changes it. Call it before adapting.
    pub fn rescale(&mut self, by: f32) {
        let uncertainty = (self.response[0].norm() * (by - 1.0)).powi(2);
        self.response.iter_mut().for_each(|bin| *bin *= by);
        self.variance.iter_mut().for_each(|variance| *variance += uncertainty);
    }

    /// Filters the scratch's reference, which is destroyed.
    pub fn filter<'a>(&self, filter_scratch: &'a mut FilterScratch, fft: &mut Fft) -> &'a [f32] {
        fft.forward(&mut filter_scratch.reference, &mut filter_scratch.bins[0]);
        multiply(&mut filter_scratch.bins[0], &self.response, 1.0 / filter_scratch.size as f32);
        fft.inverse(&mut filter_scratch.bins[0], &mut filter_scratch.reference);
        &filter_scratch.reference[filter_scratch.lead()..][..filter_scratch.yield_len()]
    }

    /// Learns from one window of `mixture`, given the reference for it in the scratch.
    pub fn adapt(&mut self, mixture: &[f32], filter_scratch: &mut FilterScratch, fft: &mut Fft) {
        let lead = filter_scratch.lead();
        let len = filter_scratch.window_len();
        simd::multiply(&mut filter_scratch.buffer, &filter_scratch.reference[lead..], &filter_scratch.window);
        filter_scratch.buffer[len..].fill(0.0);
        fft.forward(&mut filter_scratch.buffer, &mut filter_scratch.bins[1]);
        self.filter(filter_scratch, fft);
        simd::add_scaled(&mut filter_scratch.reference[lead..], mixture, -1.0);
        simd::multiply(&mut filter_scratch.buffer, &filter_scratch.reference[lead..], &filter_scratch.window);
        filter_scratch.buffer[len..].fill(0.0);
        let [excess, object] = &mut filter_scratch.bins;
        fft.forward(&mut filter_scratch.buffer, excess);
        kalman_step(excess, object, &mut self.variance, self.drift, self.floor, &mut filter_scratch.power);
        // The step must itself be a filter no longer than the room's tail.
        fft.inverse(excess, &mut filter_scratch.buffer);
        simd::multiply(&mut filter_scratch.reference, &filter_scratch.buffer, &filter_scratch.taper);
        fft.forward(&mut filter_scratch.reference, excess);
        self.response.iter_mut().zip(excess).for_each(|(bin, step)| *bin -= *step);
    }
}

#[apply(kernel)]
fn multiply(bins: &mut [Complex], by: &[Complex], scale: f32) {
    for (bin, by) in bins.iter_mut().zip(by) {
        *bin *= by * scale;
    }
}

/// Turns the error in `excess` into the step that would undo it.
#[apply(kernel)]
fn kalman_step(
    excess: &mut [Complex],
    object: &[Complex],
    variance: &mut [f32],
    drift: f32,
    floor: f32,
    power: &mut [Vec<f32>; 2],
) {
    let [raw, noise] = power;
    // Shortening the filter smears each step over its neighbours, so a weak bin beside a partial
    // must not take a large one: part of the neighbourhood's own variance counts as noise.
    for (((raw, excess), object), variance) in raw.iter_mut().zip(&*excess).zip(object).zip(&*variance) {
        *raw = excess.norm_sqr() + NEIGHBOURS * variance * object.norm_sqr();
    }
    box_mean::<3>(raw, noise);
    for (((excess, object), variance), noise) in excess.iter_mut().zip(object).zip(variance).zip(&*noise) {
        let expected = *variance * object.norm_sqr();
        let weight = 1.0 / (expected + OVERLAP * noise + floor + TINY_POWER);
        *excess *= object.conj() * (*variance * weight);
        *variance = *variance * (1.0 - SHRINK * expected * weight) + drift;
    }
}
