//! Finds a DC offset, so that analysis can leave it out. Left in, its leakage would bury the bass.

use super::ring::Ring;
use super::simd;
use super::window::hann;

/// Means are taken under a window this long, half overlapped, which keeps all audible sound out.
const WINDOW_S: f32 = 0.05;
/// The offset is the average of this many means: a second's worth.
const MEMORY: f32 = 40.0;
const MIN_MEANS: f32 = 4.0;
/// Less (-100 dBFS) does no harm, and may be only the leakage of a steady tone.
const MIN_OFFSET: f32 = 1e-5;
/// An offset counts once it is this many standard errors from zero, and until it is one. With few
/// means the error itself is uncertain, and more is asked.
const SIGNIFICANT: f32 = 6.0;
const FEW_MEANS: f32 = 30.0;
/// It has gone when this many means in a row are much nearer to zero than to it, as after a mute.
const MAX_MISSES: u32 = 2;

#[derive(Clone, Copy, Default)]
struct Average {
    count: f32,
    mean: f32,
    variance: f32,
    misses: u32,
    is_significant: bool,
}

impl Average {
    fn add(&mut self, value: f32) {
        self.misses = if value.abs() <= 0.25 * (value - self.mean).abs() { self.misses + 1 } else { 0 };
        if self.misses >= MAX_MISSES && (self.is_significant || value == 0.0) {
            *self = Self::default();
            return;
        }
        self.count = (self.count + 1.0).min(MEMORY);
        let before = value - self.mean;
        self.mean += before / self.count;
        self.variance += (before * (value - self.mean) + super::TINY_POWER - self.variance) / self.count;
        let errors =
            if self.is_significant { 1.0 } else { SIGNIFICANT * (1.0 + FEW_MEANS / (self.count * self.count)) };
        self.is_significant = self.count >= MIN_MEANS
            && self.mean.abs() > MIN_OFFSET
            && self.mean.powi(2) * self.count > errors * errors * self.variance;
    }
}

pub struct DcFinder {
    window: Vec<f32>,
    /// Where the next mean begins.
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

    /// Takes in the stream up to `end`, and writes each channel's offset, which is mostly 0.
    pub fn follow(&mut self, input: &[Ring], end: i64, offsets: &mut [f32]) {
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
