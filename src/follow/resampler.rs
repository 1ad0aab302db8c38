//! Resamples a mono stream to one fixed rate, so that a fingerprint is the same at every sample rate.

use std::f64::consts::PI;

use crate::dsp::ring::Ring;
use crate::dsp::simd;

pub const OUTPUT_HZ: f64 = 8000.0;
/// The most samples that may be pushed at once.
pub const MAX_PUSH: usize = 1024;
/// The filter reaches this many periods of the lower rate to each side. With a Blackman window, it is then flat up to
/// 2.4 kHz, and whatever would alias below that frequency is 70 dB down.
const REACH_PERIODS: f64 = 7.0;
/// The filter is tabulated at this many positions for each output period. The timing error is then 50 dB down.
const POSITIONS_PER_PERIOD: f64 = 256.0;

pub struct Resampler {
    /// The number of input samples for each output sample.
    step: f64,
    /// The number of input samples that the filter reaches to each side.
    reach: i64,
    /// One windowed sinc filter for each tabulated position between two input samples.
    filters: Vec<Vec<f32>>,
    input: Ring,
    /// The numbers of samples that have been received and produced. Both streams begin at the same time.
    received: i64,
    produced: i64,
}

impl Resampler {
    pub fn new(rate: f64) -> Self {
        let step = rate / OUTPUT_HZ;
        let period = step.max(1.0);
        let reach = (REACH_PERIODS * period).ceil() as i64;
        let positions = (POSITIONS_PER_PERIOD / step).ceil() as usize;
        let filter = |position: usize| {
            let fraction = (position as f64 + 0.5) / positions as f64;
            let tap = |index: i64| {
                let distance = index as f64 - fraction;
                let angle = PI * distance / reach as f64;
                let window = 0.42 + 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos();
                (window * (PI * distance / period).sin() / (PI * distance)) as f32
            };
            (1 - reach..=reach).map(tap).collect()
        };
        let input = Ring::new(2 * reach as usize + MAX_PUSH);
        Self { step, reach, filters: (0..positions).map(filter).collect(), input, received: 0, produced: 0 }
    }

    pub fn reset(&mut self) {
        self.input.clear();
        self.received = 0;
        self.produced = 0;
    }

    /// Adds up to [`MAX_PUSH`] input samples. Call [`Self::pop`] until it returns `None` before the next call.
    pub fn push(&mut self, samples: &[f32]) {
        self.input.write(self.received, samples);
        self.received += samples.len() as i64;
    }

    /// The next output sample, if all of its input has arrived.
    pub fn pop(&mut self) -> Option<f32> {
        let position = self.produced as f64 * self.step;
        let before = position as i64;
        if before + self.reach >= self.received {
            return None;
        }
        self.produced += 1;
        let index = ((position - before as f64) * self.filters.len() as f64) as usize;
        let filter = &self.filters[index.min(self.filters.len() - 1)];
        Some(simd::dot(self.input.read(before + 1 - self.reach, filter.len()), filter))
    }
}
