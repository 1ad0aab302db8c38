//! A partitioned-block frequency-domain Kalman filter with a diagonal covariance (Enzner and Vary; Kuech, Mabande and
//! Enzner). It estimates the impulse response from the sidechain to one channel of the track.
//!
//! In each bin, with the weights `W`, their variances `P`, the source's spectra `X` and the error `E` of a block:
//!
//! ```text
//! R = Σ P |X|²                  over all partitions: the expected power of the bleed that is missed
//! D = R + 2 Ψ                   Ψ is the smoothed power of E
//! W ← W + P X* E / D
//! P ← P (1 - c P |X|² / D) + Q  c is `INFORMATION_SHARE`, and Q is the process noise
//! ```
//!
//! The wanted voice raises `Ψ` and so slows the adaptation in just the bins that it occupies. No detector for double
//! talk is needed.

use std::ops::Range;

use super::Sizes;
use super::source::{Segment, Source};
use super::spectrum::{Spectrum, Transform};
use crate::dsp::simd::{self, apply, fma, kernel};

/// The prior variance of a partition is this fraction of the path's power gain, and falls by `PRIOR_DECAY` with each
/// partition. That is the decay of a room with a reverberation time of 1 s.
const PRIOR_SHARE: f32 = 0.13;
const PRIOR_DECAY: f32 = 0.86;
/// The first partitions hold the direct sound too, which doubles their prior variance.
const DIRECT_PARTITIONS: usize = 2;
/// The theory gives 0.5, for blocks that are independent. Successive blocks of speech and music are not, and with 0.5
/// the filter stops learning too early.
const INFORMATION_SHARE: f32 = 0.28;
/// The weight of the newest block in `Ψ`.
const NOISE_SMOOTHING: f32 = 0.5;
/// After each block, the first partition and this many others are constrained. Constraining more gains under 0.2 dB.
const CONSTRAINED_PER_BLOCK: usize = 3;

/// How fast a filter expects the impulse response to change, per block.
#[derive(Clone, Copy)]
pub struct ProcessNoise {
    /// As a fraction of the power of each weight.
    pub of_weight: f32,
    /// As a fraction of the prior variance, so that a weight of zero can change too.
    pub of_prior: f32,
}

/// One block's length of the impulse response from one source.
struct Partition {
    weights: Spectrum,
    variance: Vec<f32>,
}

pub struct Kalman {
    /// The partitions of each source, from the shortest delay to the longest.
    paths: [Vec<Partition>; 2],
    /// The next partition to constrain.
    next_constrained: usize,
    /// The estimate of the bleed in the current block.
    pub estimate: Spectrum,
    /// `R` for the current block.
    pub missed_power: Vec<f32>,
    pub error: Spectrum,
    pub error_power: Vec<f32>,
    /// `Ψ`.
    pub noise_power: Vec<f32>,
    /// `1 / D`.
    step: Vec<f32>,
}

/// The prior variance of a partition, for a path whose power gain is `gain`.
fn prior(gain: f32, partition: usize) -> f32 {
    let reverberant = gain * PRIOR_SHARE * PRIOR_DECAY.powi(partition as i32);
    if partition < DIRECT_PARTITIONS { 2.0 * reverberant } else { reverberant }
}

impl Kalman {
    pub fn new(sizes: Sizes, partitions: usize) -> Self {
        let zeros = || vec![0.0; sizes.bins];
        let partition = |_| Partition { weights: Spectrum::new(sizes.bins), variance: zeros() };
        Self {
            paths: std::array::from_fn(|_| (0..partitions).map(partition).collect()),
            next_constrained: 0,
            estimate: Spectrum::new(sizes.bins),
            missed_power: zeros(),
            error: Spectrum::new(sizes.bins),
            error_power: zeros(),
            noise_power: zeros(),
            step: zeros(),
        }
    }

    /// Forgets the impulse response.
    pub fn restart(&mut self, gain: f32) {
        for path in &mut self.paths {
            for (index, partition) in path.iter_mut().enumerate() {
                partition.weights.clear();
                partition.variance.fill(prior(gain, index));
            }
        }
        self.next_constrained = 0;
        self.noise_power.fill(0.0);
        self.estimate.clear();
        self.missed_power.fill(0.0);
    }

    /// Starts the estimate for the next block, with all partitions but the first. They need only the past.
    pub fn predict_tail(&mut self, sources: &[Source; 2]) {
        self.estimate.clear();
        self.missed_power.fill(0.0);
        for (path, source) in self.paths.iter().zip(sources) {
            for (partition, segment) in path[1..].iter().zip(&source.segments) {
                partition.predict(segment, &mut self.estimate, &mut self.missed_power);
            }
        }
    }

    /// Completes the estimate for the block that has just ended, and compares it with that block of the track.
    pub fn measure_error(&mut self, track: &[f32], sources: &[Source; 2], transform: &mut Transform) {
        for (path, source) in self.paths.iter().zip(sources) {
            path[0].predict(&source.segments[0], &mut self.estimate, &mut self.missed_power);
        }
        let (aliased, valid) = transform.inverse(&self.estimate).split_at_mut(track.len());
        aliased.fill(0.0);
        for (sample, track) in valid.iter_mut().zip(track) {
            *sample = track - *sample;
        }
        transform.forward(&mut self.error);
        self.error.write_power(&mut self.error_power);
        for (noise, &power) in self.noise_power.iter_mut().zip(&self.error_power) {
            *noise += NOISE_SMOOTHING * (power - *noise);
        }
    }

    /// Updates the weights and their variances from the error. `gain` is the power gain that the path is thought to
    /// have. No variance stays above its prior plus the power of its weight.
    pub fn adapt(&mut self, sources: &[Source; 2], gain: f32, noise: ProcessNoise, transform: &mut Transform) {
        for ((step, missed), noise) in self.step.iter_mut().zip(&self.missed_power).zip(&self.noise_power) {
            *step = 1.0 / (missed + 2.0 * noise);
        }
        for (path, source) in self.paths.iter_mut().zip(sources) {
            if source.is_silent() {
                continue;
            }
            for (index, (partition, segment)) in path.iter_mut().zip(&source.segments).enumerate() {
                if !segment.is_silent {
                    let Partition { weights, variance } = partition;
                    let (re, im) = (&mut weights.re, &mut weights.im);
                    update(re, im, variance, segment, &self.error, &self.step, (prior(gain, index), noise));
                }
            }
            path[0].constrain(transform);
            let others = path.len() - 1;
            for i in 0..CONSTRAINED_PER_BLOCK {
                path[1 + (self.next_constrained + i * others / CONSTRAINED_PER_BLOCK) % others].constrain(transform);
            }
        }
        self.next_constrained += 1;
    }

    /// Writes the first partition's impulse response from one source, with the longest delay first.
    pub fn write_first_taps(&self, source: usize, taps: &mut [f32], transform: &mut Transform) {
        taps.copy_from_slice(&transform.inverse(&self.paths[source][0].weights)[..taps.len()]);
        taps.reverse();
    }

    /// Takes over the weights of `other` in some bins, as far as both filters reach.
    pub fn copy_weights(&mut self, other: &Self, bins: Range<usize>) {
        for (path, other) in self.paths.iter_mut().zip(&other.paths) {
            for (partition, other) in path.iter_mut().zip(other) {
                partition.weights.re[bins.clone()].copy_from_slice(&other.weights.re[bins.clone()]);
                partition.weights.im[bins.clone()].copy_from_slice(&other.weights.im[bins.clone()]);
            }
        }
    }

    /// Becomes at least as uncertain as `other` in some bins. Beyond the end of `other`, the weights may be all wrong.
    pub fn raise_variances(&mut self, other: &Self, bins: Range<usize>) {
        for (path, other) in self.paths.iter_mut().zip(&other.paths) {
            for (index, partition) in path.iter_mut().enumerate() {
                for k in bins.clone() {
                    let least = other.get(index).map_or(partition.weights.at(k).norm_sqr(), |other| other.variance[k]);
                    partition.variance[k] = simd::max(partition.variance[k], least);
                }
            }
        }
    }

    /// Takes over what `other` has learned. It must have the same size.
    pub fn copy_from(&mut self, other: &Self) {
        for (partition, other) in self.paths.iter_mut().flatten().zip(other.paths.iter().flatten()) {
            partition.weights.copy_from(&other.weights);
            partition.variance.copy_from_slice(&other.variance);
        }
        self.next_constrained = other.next_constrained;
        self.estimate.copy_from(&other.estimate);
        self.missed_power.copy_from_slice(&other.missed_power);
        self.noise_power.copy_from_slice(&other.noise_power);
    }

    /// The fraction of the impulse response's energy that lies in its first `partitions`.
    pub fn early_share(&self, partitions: usize) -> f32 {
        let energy = |partition: &Partition| {
            let Spectrum { re, im } = &partition.weights;
            simd::dot(re, re) + simd::dot(im, im)
        };
        let early: f32 = self.paths.iter().flat_map(|path| path.iter().take(partitions)).map(energy).sum();
        early / (self.paths.iter().flatten().map(energy).sum::<f32>() + f32::MIN_POSITIVE)
    }
}

impl Partition {
    fn predict(&self, segment: &Segment, estimate: &mut Spectrum, missed_power: &mut [f32]) {
        if !segment.is_silent {
            add_complex_product(&mut estimate.re, &mut estimate.im, &self.weights, &segment.spectrum);
            simd::add_product(missed_power, &self.variance, &segment.power);
        }
    }

    /// Removes the second half of the impulse response, which would make the convolution circular.
    fn constrain(&mut self, transform: &mut Transform) {
        let block = transform.block;
        transform.inverse(&self.weights)[block..].fill(0.0);
        transform.forward(&mut self.weights);
    }
}

#[apply(kernel)]
pub fn add_complex_product(sum_re: &mut [f32], sum_im: &mut [f32], a: &Spectrum, b: &Spectrum) {
    let bins = sum_re.len();
    let (sum_im, a_re, a_im, b_re, b_im) =
        (&mut sum_im[..bins], &a.re[..bins], &a.im[..bins], &b.re[..bins], &b.im[..bins]);
    for k in 0..bins {
        sum_re[k] = fma::<FMA>(a_re[k], b_re[k], fma::<FMA>(-a_im[k], b_im[k], sum_re[k]));
        sum_im[k] = fma::<FMA>(a_re[k], b_im[k], fma::<FMA>(a_im[k], b_re[k], sum_im[k]));
    }
}

#[apply(kernel)]
fn update(
    w_re: &mut [f32],
    w_im: &mut [f32],
    variance: &mut [f32],
    segment: &Segment,
    error: &Spectrum,
    step: &[f32],
    model: (f32, ProcessNoise),
) {
    let (prior, noise) = model;
    let bins = w_re.len();
    let (w_im, variance, step) = (&mut w_im[..bins], &mut variance[..bins], &step[..bins]);
    let (x_re, x_im, x_power) = (&segment.spectrum.re[..bins], &segment.spectrum.im[..bins], &segment.power[..bins]);
    let (e_re, e_im) = (&error.re[..bins], &error.im[..bins]);
    for k in 0..bins {
        let gain = variance[k] * step[k];
        let re = fma::<FMA>(gain, fma::<FMA>(x_re[k], e_re[k], x_im[k] * e_im[k]), w_re[k]);
        let im = fma::<FMA>(gain, fma::<FMA>(x_re[k], e_im[k], -x_im[k] * e_re[k]), w_im[k]);
        let weight_power = fma::<FMA>(re, re, im * im);
        let remaining = variance[k] * (1.0 - INFORMATION_SHARE * gain * x_power[k]);
        let added = fma::<FMA>(noise.of_weight, weight_power, noise.of_prior * prior);
        w_re[k] = re;
        w_im[k] = im;
        variance[k] = simd::min(remaining + added, prior + weight_power);
    }
}
