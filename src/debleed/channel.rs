//! Estimates the bleed in one channel, and subtracts it.
//!
//! Two filters adapt side by side. The main one is slow and exact, and its estimate is subtracted. The fast one is
//! short and expects the room to change. In any band in which it leaves clearly less, the main one takes it over.

use std::f32::consts::PI;

use super::depth::Depth;
use super::drift::Timing;
use super::kalman::{Kalman, ProcessNoise};
use super::source::Source;
use super::spectrum::{Spectrum, Transform};
use super::{SILENCE, Sizes};
use crate::dsp::{TINY_POWER, simd};

const MAIN_NOISE: ProcessNoise = ProcessNoise { of_weight: 1e-4, of_prior: 1e-6 };
const FAST_NOISE: ProcessNoise = ProcessNoise { of_weight: 2e-2, of_prior: 3e-3 };
/// The fast filter covers the first 130 ms, which hold nearly all of the energy.
const FAST_PARTITIONS: usize = 12;
/// The upper edges of the bands in which the two filters are compared.
const BAND_EDGES_HZ: [f32; 6] = [500.0, 1200.0, 2500.0, 5000.0, 10_000.0, f32::MAX];
/// The weight of the newest block in that comparison.
const COMPARISON_SMOOTHING: f32 = 0.1;
/// The fast filter wins a band when its share of the two filters' errors is under this value, which is a lead of 2 dB.
/// It can gain a smaller lead by following the wanted voice.
const WINNING_SHARE: f32 = 0.38;
/// The fast filter starts again from the main one when its share is over this value, which is 3 dB behind.
const LOSING_SHARE: f32 = 0.67;
/// The gain and the delay of the estimate are fitted up to this frequency.
const FIT_TOP_HZ: f32 = 8000.0;
/// In the fit of the gain, no bin counts for more than a signal-to-noise ratio of 10 dB. In that of the delay, 20 dB.
const GAIN_FIT_FLOOR: f32 = 0.1;
const DELAY_FIT_FLOOR: f32 = 0.01;

pub struct Channel {
    sizes: Sizes,
    pub main: Kalman,
    fast: Kalman,
    /// The fast filter's smoothed share of the two filters' errors, in each band.
    fast_shares: [f32; BAND_EDGES_HZ.len()],
    pub depth: Depth,
    /// The current block of the track and of the estimate of its bleed.
    track: Vec<f32>,
    estimate: Vec<f32>,
    /// The last sample of the estimate, which is the state of the de-emphasis filter.
    last_estimate: f32,
    last_sample: f32,
    /// The current block of the track after pre-emphasis, and its spectrum.
    emphasised: Vec<f32>,
    spectrum: Spectrum,
    /// The main filter's estimate for the current block, without the first partition.
    tail: Vec<f32>,
    /// The first partition for each source, with the longest delay first. It is applied directly, sample by sample,
    /// which is why the filter adds no latency. It is empty for a source that is silent.
    first_taps: [Vec<f32>; 2],
    /// Whether the track was silent in the last block. The filters then rest, so a muted track costs no time and does
    /// not erase what they have learned.
    is_muted: bool,
    /// Whether the filters have made their estimates for the current block.
    has_predicted: bool,
}

impl Channel {
    pub fn new(sizes: Sizes, partitions: usize) -> Self {
        let block = || vec![0.0; sizes.block];
        Self {
            sizes,
            main: Kalman::new(sizes, partitions),
            fast: Kalman::new(sizes, FAST_PARTITIONS),
            fast_shares: [0.5; _],
            depth: Depth::new(sizes),
            track: block(),
            estimate: block(),
            last_estimate: 0.0,
            last_sample: 0.0,
            emphasised: block(),
            spectrum: Spectrum::new(sizes.bins),
            tail: block(),
            first_taps: std::array::from_fn(|_| Vec::with_capacity(sizes.block)),
            is_muted: true,
            has_predicted: false,
        }
    }

    pub fn reset(&mut self) {
        self.depth = Depth::new(self.sizes);
        self.last_estimate = 0.0;
        self.last_sample = 0.0;
        self.is_muted = true;
        self.has_predicted = false;
    }

    /// Starts to learn a new path whose power gain is about `gain`.
    pub fn restart(&mut self, gain: f32) {
        self.main.restart(gain);
        self.fast.restart(gain);
        self.fast_shares.fill(0.5);
        self.is_muted = false;
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.main.copy_from(&other.main);
        self.fast.copy_from(&other.fast);
        self.fast_shares = other.fast_shares;
        self.depth = other.depth;
        self.track.copy_from_slice(&other.track);
        self.estimate.copy_from_slice(&other.estimate);
        self.last_estimate = other.last_estimate;
        self.last_sample = other.last_sample;
        self.emphasised.copy_from_slice(&other.emphasised);
        self.tail.copy_from_slice(&other.tail);
        for (taps, other) in self.first_taps.iter_mut().zip(&other.first_taps) {
            taps.clone_from(other);
        }
        self.is_muted = other.is_muted;
        self.has_predicted = other.has_predicted;
    }

    /// Stores the next samples of the track, which start `offset` samples into the block. Returns them with
    /// pre-emphasis.
    pub fn store(&mut self, offset: usize, samples: &[f32]) -> &[f32] {
        self.track[offset..][..samples.len()].copy_from_slice(samples);
        let emphasised = &mut self.emphasised[offset..][..samples.len()];
        self.sizes.emphasise(samples, &mut self.last_sample, emphasised);
        emphasised
    }

    /// Subtracts the bleed from the samples that were stored last. `start` is their position in the sources.
    pub fn subtract(&mut self, sources: &[Source; 2], start: i64, offset: usize, samples: &mut [f32], is_on: bool) {
        let estimate = &mut self.estimate[offset..][..samples.len()];
        if !self.has_predicted {
            estimate.fill(0.0);
            return;
        }
        estimate.copy_from_slice(&self.tail[offset..][..samples.len()]);
        for (taps, source) in self.first_taps.iter().zip(sources) {
            if !taps.is_empty() {
                let recent = source.delayed.read(start + 1 - taps.len() as i64, taps.len() + samples.len() - 1);
                add_convolution(estimate, taps, recent);
            }
        }
        for value in estimate.iter_mut() {
            // The offset keeps the filter away from denormal numbers.
            self.last_estimate = *value + 1e-20 + self.sizes.emphasis * self.last_estimate;
            *value = self.last_estimate;
        }
        self.depth.subtract(samples, estimate, is_on);
    }

    /// Checks that subtracting has not made the step that ends at `end` in the block louder.
    pub fn finish_step(&mut self, end: usize) {
        let step = end - self.sizes.step..end;
        self.depth.limit(&self.track[step.clone()], &self.estimate[step]);
    }

    /// Learns from the block that has just ended, and adds its measurement of the drift to `timing`.
    pub fn adapt(&mut self, sources: &[Source; 2], gain: f32, timing: &mut Timing, transform: &mut Transform) {
        self.is_muted = simd::peak(&self.track) < SILENCE;
        if self.is_muted || !self.has_predicted {
            self.main.missed_power.fill(0.0);
            return;
        }
        self.main.measure_error(&self.emphasised, sources, transform);
        self.fast.measure_error(&self.emphasised, sources, transform);
        transform.forward_block(&self.emphasised, &mut self.spectrum);
        self.fit_estimate(timing);
        self.main.adapt(sources, gain, MAIN_NOISE, transform);
        self.fast.adapt(sources, gain, FAST_NOISE, transform);
        self.compare_filters();
    }

    /// Fits the gain and the delay of the main filter's estimate to the track. Each bin is weighted by the inverse of
    /// the error's power, so that the wanted voice does not disturb the fit.
    fn fit_estimate(&mut self, timing: &mut Timing) {
        let mut correlation = 0.0;
        let mut total_power = 0.0;
        for k in 1..self.sizes.bin_at(FIT_TOP_HZ) {
            let error = self.main.error.at(k);
            let estimate = self.spectrum.at(k) - error;
            let power = estimate.norm_sqr();
            let product = error * estimate.conj();
            let gain_weight = 1.0 / (self.main.noise_power[k] + GAIN_FIT_FLOOR * power);
            correlation += gain_weight * (power + product.re);
            total_power += gain_weight * power;
            let delay_weight = 1.0 / (self.main.noise_power[k] + DELAY_FIT_FLOOR * power);
            let frequency = PI * k as f32 / self.sizes.block as f32;
            timing.weighted_offset -= delay_weight * product.im * frequency;
            timing.weight += delay_weight * power * frequency * frequency;
        }
        self.depth.fit(correlation, total_power);
    }

    fn compare_filters(&mut self) {
        let mut start = 0;
        for (share, edge_hz) in self.fast_shares.iter_mut().zip(BAND_EDGES_HZ) {
            let bins = start..self.sizes.bin_at(edge_hz);
            start = bins.end;
            let main = simd::sum(&self.main.error_power[bins.clone()]) + TINY_POWER;
            let fast = simd::sum(&self.fast.error_power[bins.clone()]) + TINY_POWER;
            *share += COMPARISON_SMOOTHING * (fast / (main + fast) - *share);
            if *share < WINNING_SHARE {
                self.main.copy_weights(&self.fast, bins.clone());
                self.main.raise_variances(&self.fast, bins);
                *share = 0.5;
            } else if *share > LOSING_SHARE {
                self.fast.copy_weights(&self.main, bins);
                *share = 0.5;
            }
        }
    }

    /// Prepares the estimate for the next block.
    pub fn predict(&mut self, sources: &[Source; 2], transform: &mut Transform) {
        self.has_predicted = !self.is_muted;
        if self.is_muted {
            return;
        }
        self.main.predict_tail(sources);
        self.fast.predict_tail(sources);
        self.tail.copy_from_slice(&transform.inverse(&self.main.estimate)[self.sizes.block..]);
        for (index, (taps, source)) in self.first_taps.iter_mut().zip(sources).enumerate() {
            taps.clear();
            // The side signal of a mono sidechain is always silent.
            if index == 0 || !source.is_silent() {
                taps.resize(self.sizes.block, 0.0);
                self.main.write_first_taps(index, taps, transform);
            }
        }
    }
}

/// Adds to each output the dot product of `taps` with the samples from its index on.
#[simd::apply(simd::kernel)]
fn add_convolution(out: &mut [f32], taps: &[f32], samples: &[f32]) {
    for (out, recent) in out.iter_mut().zip(samples.windows(taps.len())) {
        *out += simd::sum_pairs(taps, recent, |tap, sample| tap * sample);
    }
}
