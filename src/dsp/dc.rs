//! Finds the DC offset of each channel, so that the analysis can subtract it. Otherwise its spectral leakage would mask
//! the bass.

use super::hann;
use super::ring::Ring;
use super::simd;

/// Local means are measured with half-overlapping windows of this length, which reject all audible frequencies.
const WINDOW_S: f32 = 0.05;
/// The offset is the running average of this many local means, which cover one second.
const AVERAGED_MEANS: f32 = 40.0;
/// No offset is reported until this many local means have been measured.
const MIN_MEANS: f32 = 4.0;
/// An offset below this level (-100 dBFS) does no harm, and may be only the leakage of a steady tone.
const MIN_OFFSET: f32 = 1e-5;
/// An offset becomes significant when it is this many standard errors from zero. It then stays significant until it is
/// within one standard error of zero.
const MIN_STANDARD_ERRORS: f32 = 6.0;
/// With few local means, the standard error is itself uncertain. So the threshold is multiplied by `1 +
/// SMALL_COUNT_PENALTY / count²`.
const SMALL_COUNT_PENALTY: f32 = 30.0;
/// The average is reset when this many consecutive local means are much nearer to zero than to the offset, as happens
/// after a mute.
const NEAR_ZERO_LIMIT: u32 = 2;

/// The running average of one channel's local means.
#[derive(Clone, Copy, Default)]
struct Average {
    count: f32,
    mean: f32,
    variance: f32,
    /// The number of consecutive local means that were much nearer to zero than to `mean`.
    near_zero_count: u32,
    is_significant: bool,
}

impl Average {
    fn add(&mut self, value: f32) {
        let is_near_zero = value.abs() <= 0.25 * (value - self.mean).abs();
        self.near_zero_count = if is_near_zero { self.near_zero_count + 1 } else { 0 };
        if self.near_zero_count >= NEAR_ZERO_LIMIT && (self.is_significant || value == 0.0) {
            *self = Self::default();
            return;
        }
        self.count = (self.count + 1.0).min(AVERAGED_MEANS);
        let deviation = value - self.mean;
        self.mean += deviation / self.count;
        self.variance += (deviation * (value - self.mean) + super::TINY_POWER - self.variance) / self.count;
        let threshold = if self.is_significant {
            1.0
        } else {
            MIN_STANDARD_ERRORS * (1.0 + SMALL_COUNT_PENALTY / (self.count * self.count))
        };
        self.is_significant = self.count >= MIN_MEANS
            && self.mean.abs() > MIN_OFFSET
            && self.mean.powi(2) * self.count > threshold * threshold * self.variance;
    }
}

pub struct DcFinder {
    window: Vec<f32>,
    /// The stream position at which the next window begins.
    next: i64,
    averages: Vec<Average>,
}

impl DcFinder {
    pub fn new(channels: usize, rate: f32) -> Self {
        let window = hann((WINDOW_S * rate) as usize);
        let scale = 1.0 / simd::sum(&window);
        Self {
            window: window.iter().map(|x| x * scale).collect(),
            next: 0,
            averages: vec![Average::default(); channels],
        }
    }

    pub fn reset(&mut self) {
        self.next = 0;
        self.averages.fill(Average::default());
    }

    /// Processes the input up to `end`, and writes each channel's offset to `offsets`. An offset that is not
    /// significant is written as 0.
    pub fn update(&mut self, input: &[Ring], end: i64, offsets: &mut [f32]) {
        let len = self.window.len();
        while self.next + len as i64 <= end {
            for (average, ring) in self.averages.iter_mut().zip(input) {
                average.add(simd::dot(ring.read(self.next, len), &self.window));
            }
            self.next += len as i64 / 2;
        }
        for (offset, average) in offsets.iter_mut().zip(&self.averages) {
            *offset = if average.is_significant { average.mean } else { 0.0 };
        }
    }
}
