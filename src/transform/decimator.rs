//! Takes sound down to about 16 kHz, where the costly analyses run, and back up.

use super::simd;
use super::window::hann;
use crate::audio::copy_padded;

const MAX_RATE: f32 = 17_000.0;
/// Of the sinc, on either side.
const LOBES: usize = 6;

/// The low-pass filter that precedes keeping one sample in `factor`.
pub struct Decimator {
    pub factor: usize,
    pub taps: Vec<f32>,
}

impl Decimator {
    fn factor_for(rate: f32) -> usize {
        (rate / MAX_RATE).ceil() as usize
    }

    /// How many samples at `rate` go into `count` decimated ones, at the most.
    pub fn input_len(rate: f32, count: usize) -> usize {
        (count + 2 * LOBES) * Self::factor_for(rate) + 1
    }

    pub fn new(rate: f32) -> Self {
        let factor = Self::factor_for(rate);
        let window = hann(2 * LOBES * factor + 2);
        let sinc = |i: usize| {
            let x = std::f32::consts::PI * 0.9 * (i as f32 - (LOBES * factor + 1) as f32) / factor as f32;
            if x == 0.0 { 1.0 } else { x.sin() / x }
        };
        Self { factor, taps: (1..window.len()).map(|i| window[i] * sinc(i) * 0.9 / factor as f32).collect() }
    }

    /// Decimated sample `n` is centred on sample `n * factor`, and needs this many either side of it.
    pub fn reach(&self) -> usize {
        self.taps.len() / 2
    }

    pub fn whole(&self, samples: &[f32]) -> Vec<f32> {
        let mut padded = vec![0.0; samples.len() + self.taps.len()];
        copy_padded(samples, -(self.reach() as i64), &mut padded);
        (0..samples.len()).step_by(self.factor).map(|i| simd::dot(&padded[i..], &self.taps)).collect()
    }

    /// The sample at `position`, at the full rate, that `decimated` stands for.
    pub fn interpolate(&self, decimated: &[f32], position: usize) -> f32 {
        let first = position.saturating_sub(self.reach()).div_ceil(self.factor);
        let taps = self.taps[first * self.factor + self.reach() - position..].iter().step_by(self.factor);
        self.factor as f32 * taps.zip(decimated.iter().skip(first)).map(|(tap, sample)| tap * sample).sum::<f32>()
    }
}
