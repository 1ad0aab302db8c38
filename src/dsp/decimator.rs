//! Decimates sound to about 16 kHz, the rate at which the expensive analyses run, and interpolates it back.

use super::hann;
use super::simd;

/// The decimation factor is the smallest integer that brings the rate down to this value or less.
const MAX_RATE_HZ: f32 = 17_000.0;
/// The half-length of the windowed sinc filter, in decimated samples.
const HALF_LEN: usize = 6;

/// A decimation factor and its anti-aliasing filter.
pub struct Decimator {
    pub factor: usize,
    pub taps: Vec<f32>,
}

impl Decimator {
    fn factor_for(rate: f32) -> usize {
        (rate / MAX_RATE_HZ).ceil() as usize
    }

    /// The largest number of samples at `rate` that are needed to compute `count` decimated samples.
    pub fn input_len(rate: f32, count: usize) -> usize {
        (count + 2 * HALF_LEN) * Self::factor_for(rate) + 1
    }

    pub fn new(rate: f32) -> Self {
        let factor = Self::factor_for(rate);
        let window = hann(2 * HALF_LEN * factor + 2);
        let sinc = |i: usize| {
            let x = std::f32::consts::PI * 0.9 * (i as f32 - (HALF_LEN * factor + 1) as f32) / factor as f32;
            if x == 0.0 { 1.0 } else { x.sin() / x }
        };
        Self { factor, taps: (1..window.len()).map(|i| window[i] * sinc(i) * 0.9 / factor as f32).collect() }
    }

    /// The half-length of the filter. Decimated sample `n` is centred on input sample `n * factor`, and needs this many
    /// input samples on each side.
    pub fn reach(&self) -> usize {
        self.taps.len() / 2
    }

    /// Decimates a complete signal, which is padded with silence at both ends. This allocates.
    pub fn decimate_all(&self, samples: &[f32]) -> Vec<f32> {
        let mut padded = vec![0.0; samples.len() + self.taps.len()];
        padded[self.reach()..][..samples.len()].copy_from_slice(samples);
        (0..samples.len()).step_by(self.factor).map(|i| simd::dot(&padded[i..], &self.taps)).collect()
    }

    /// Interpolates the full-rate sample at `position` from `decimated`.
    pub fn interpolate(&self, decimated: &[f32], position: usize) -> f32 {
        let first = position.saturating_sub(self.reach()).div_ceil(self.factor);
        let taps = self.taps[first * self.factor + self.reach() - position..].iter().step_by(self.factor);
        self.factor as f32 * taps.zip(decimated.iter().skip(first)).map(|(tap, sample)| tap * sample).sum::<f32>()
    }
}
