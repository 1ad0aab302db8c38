//! Rebuilds the clipped samples of one frame, as the sparsest spectrum that is consistent with what was recorded.
//!
//! This is the analysis form of SPADE (Kitić, Bertin and Gribonval), written as relaxed Douglas-Rachford splitting. `A`
//! pads the windowed frame with zeros and transforms it. Each iteration computes
//!
//! ```text
//! v ← v + ρ (A x - z)
//! z ← v × max(0, 1 - λ / (|v|² + S))      the empirical Wiener rule (Siedenburg, Kowalski and Dörfler)
//! x ← A⁻¹(2z - v), limited to the bounds of each sample
//! ```
//!
//! `S` is the power that the earlier frames had in the bin, which favours partials that continue. The threshold `λ`
//! falls over a fixed number of iterations, so the strongest partials are found first and the work is bounded.

use super::design::Design;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, TINY_POWER, db_to_power};

/// `ρ`. It must be under 2. Heavy clipping gains about 1 dB over a value of 1, because the iteration converges sooner.
const RELAXATION: f32 = 1.8;
/// The design's thresholds apply when this share of a frame is clipped. For other shares, the first and the last
/// threshold are scaled by these powers of the ratio, because less clipping makes less distortion.
const TYPICAL_SHARE: f32 = 0.1;
const FIRST_THRESHOLD_EXPONENT: f32 = 0.5;
const LAST_THRESHOLD_EXPONENT: f32 = 0.8;

/// The FFT and its buffers, which all channels share.
pub struct Transform {
    fft: Fft,
    samples: Vec<f32>,
    bins: Vec<Complex>,
}

impl Transform {
    pub fn new(size: usize) -> Self {
        Self { fft: Fft::of_sizes([size]), samples: vec![0.0; size], bins: vec![Complex::ZERO; bin_count(size)] }
    }
}

pub struct Solver {
    /// `x`, and the bounds of each of its samples. All three are windowed.
    pub estimate: Vec<f32>,
    pub lower: Vec<f32>,
    pub upper: Vec<f32>,
    /// `v - ρz`.
    dual: Vec<Complex>,
    /// `|z|²`.
    power: Vec<f32>,
    /// `S`.
    earlier_power: Vec<f32>,
    is_first_iteration: bool,
    /// `λ`, and the factor by which it falls with each iteration.
    threshold: f32,
    threshold_decay: f32,
}

impl Solver {
    pub fn new(design: &Design) -> Self {
        let bins = bin_count(design.fft_size);
        Self {
            estimate: vec![0.0; design.len],
            lower: vec![0.0; design.len],
            upper: vec![0.0; design.len],
            dual: vec![Complex::ZERO; bins],
            power: vec![0.0; bins],
            earlier_power: vec![0.0; bins],
            is_first_iteration: true,
            threshold: 0.0,
            threshold_decay: 1.0,
        }
    }

    /// Starts on the frame that the caller has put into the estimate and the bounds. `follows` tells whether the last
    /// frame was one hop earlier.
    pub fn start(&mut self, design: &Design, clipped_share: f32, follows: bool) {
        let tuning = design.tuning;
        if follows {
            for (earlier, power) in self.earlier_power.iter_mut().zip(&self.power) {
                *earlier += tuning.smoothing * (tuning.persistence * power + TINY_POWER - *earlier);
            }
        } else {
            self.earlier_power.fill(TINY_POWER);
        }
        self.dual.fill(Complex::ZERO);
        self.is_first_iteration = true;
        let ratio = clipped_share / TYPICAL_SHARE;
        let first = db_to_power(tuning.first_threshold_db) * ratio.powf(FIRST_THRESHOLD_EXPONENT);
        let last = db_to_power(tuning.last_threshold_db) * ratio.powf(LAST_THRESHOLD_EXPONENT);
        let spectrum_energy = 0.5 * design.fft_size as f32 * simd::dot(&self.estimate, &self.estimate);
        self.threshold = first * spectrum_energy;
        self.threshold_decay = (last / first).powf(1.0 / (tuning.iterations_per_tick * tuning.ticks_per_hop) as f32);
    }

    pub fn iterate(&mut self, transform: &mut Transform) {
        let Transform { fft, samples, bins } = transform;
        let (frame, padding) = samples.split_at_mut(self.estimate.len());
        frame.copy_from_slice(&self.estimate);
        padding.fill(0.0);
        fft.forward(samples, bins);
        // The first iteration starts from v = A x.
        let weight = if self.is_first_iteration { 1.0 } else { RELAXATION };
        shrink(bins, &mut self.dual, &mut self.power, &self.earlier_power, weight, self.threshold);
        fft.inverse(bins, samples);
        project(&mut self.estimate, samples, &self.lower, &self.upper);
        self.is_first_iteration = false;
        self.threshold *= self.threshold_decay;
    }
}

/// Updates `v` and `z` from `bins`, which hold `A x`. Then replaces `bins` by `2z - v`.
#[apply(kernel)]
fn shrink(bins: &mut [Complex], dual: &mut [Complex], power: &mut [f32], earlier: &[f32], weight: f32, threshold: f32) {
    for (((bin, dual), power), earlier) in bins.iter_mut().zip(dual).zip(power).zip(earlier) {
        let v = *dual + *bin * weight;
        let gain = simd::max(1.0 - threshold / (v.norm_sqr() + earlier), 0.0);
        *power = gain * gain * v.norm_sqr();
        *bin = v * (2.0 * gain - 1.0);
        *dual = v * (1.0 - RELAXATION * gain);
    }
}

/// Normalises the result of the inverse FFT, and limits it to the bounds.
#[apply(kernel)]
fn project(estimate: &mut [f32], samples: &[f32], lower: &[f32], upper: &[f32]) {
    let scale = 1.0 / samples.len() as f32;
    for (((estimate, sample), &lower), &upper) in estimate.iter_mut().zip(samples).zip(lower).zip(upper) {
        *estimate = simd::min(simd::max(sample * scale, lower), upper);
    }
}
