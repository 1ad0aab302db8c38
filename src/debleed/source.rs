//! One input of the filters: the mid or the side signal of the sidechain, delayed to line up with the track.

use std::collections::VecDeque;
use std::f32::consts::PI;

use super::spectrum::{Spectrum, Transform};
use super::{SILENCE, Sizes};
use crate::dsp::ring::Ring;
use crate::dsp::simd;

/// The interpolator reads this many samples on each side.
pub const INTERPOLATOR_REACH: usize = 12;

/// A windowed sinc filter that delays by a fraction of a sample.
pub struct FractionalDelay {
    whole: i64,
    /// `None` if the delay is a whole number of samples, or too short to interpolate.
    taps: Option<[f32; 2 * INTERPOLATOR_REACH]>,
}

impl FractionalDelay {
    pub fn new(delay: f64) -> Self {
        let whole = delay.ceil();
        let fraction = (whole - delay) as f32;
        if !(1e-6..1.0 - 1e-6).contains(&fraction) || delay < INTERPOLATOR_REACH as f64 {
            return Self { whole: delay.round() as i64, taps: None };
        }
        let sine = (PI * fraction.min(1.0 - fraction)).sin();
        let taps = std::array::from_fn(|i| {
            let offset = i as i32 + 1 - INTERPOLATOR_REACH as i32;
            let distance = fraction - offset as f32;
            let window = (1.0 - (distance / INTERPOLATOR_REACH as f32).powi(2)).powi(3);
            let sign = if offset % 2 == 0 { 1.0 } else { -1.0 };
            window * sign * sine / (PI * distance)
        });
        Self { whole: whole as i64, taps: Some(taps) }
    }

    fn sample(&self, ring: &Ring, at: i64) -> f32 {
        match &self.taps {
            Some(taps) => simd::dot(taps, ring.read(at - self.whole + 1 - INTERPOLATOR_REACH as i64, taps.len())),
            None => ring.read(at - self.whole, 1)[0],
        }
    }
}

/// The spectrum of two consecutive blocks of a source.
pub struct Segment {
    pub spectrum: Spectrum,
    pub power: Vec<f32>,
    pub is_silent: bool,
}

pub struct Source {
    /// The signal after pre-emphasis.
    pub undelayed: Ring,
    pub delayed: Ring,
    /// The spectra of `delayed`. The first one ends with the last complete block, and each next one a block earlier.
    pub segments: VecDeque<Segment>,
}

impl Source {
    pub fn new(sizes: Sizes, partitions: usize) -> Self {
        let segment =
            |_| Segment { spectrum: Spectrum::new(sizes.bins), power: vec![0.0; sizes.bins], is_silent: true };
        Self {
            undelayed: Ring::new(sizes.max_followed_delay() + (partitions + 3) * sizes.block),
            delayed: Ring::new(2 * sizes.block),
            segments: (0..partitions).map(segment).collect(),
        }
    }

    pub fn reset(&mut self) {
        self.undelayed.clear();
        self.delayed.clear();
        for segment in &mut self.segments {
            segment.is_silent = true;
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.undelayed.copy_from(&other.undelayed);
        self.delayed.copy_from(&other.delayed);
        for (segment, other) in self.segments.iter_mut().zip(&other.segments) {
            segment.spectrum.copy_from(&other.spectrum);
            segment.power.copy_from_slice(&other.power);
            segment.is_silent = other.is_silent;
        }
    }

    /// Writes as many samples of `delayed` as `scratch` has, from `start` on.
    pub fn delay(&mut self, start: i64, scratch: &mut [f32], delay: &FractionalDelay) {
        for (at, sample) in (start..).zip(scratch.iter_mut()) {
            *sample = delay.sample(&self.undelayed, at);
        }
        self.delayed.write(start, scratch);
    }

    /// Adds the segment that ends at `now`.
    pub fn push_segment(&mut self, now: i64, transform: &mut Transform) {
        self.segments.rotate_right(1);
        let len = transform.samples.len();
        self.segments[0].analyse(self.delayed.read(now - len as i64, len), transform);
    }

    /// Makes the past consistent with a new delay of a whole number of samples.
    pub fn realign(&mut self, now: i64, delay: i64, transform: &mut Transform) {
        let len = transform.samples.len();
        let mut start = now - delay - len as i64;
        self.delayed.write(now - len as i64, self.undelayed.read(start, len));
        for segment in &mut self.segments {
            segment.analyse(self.undelayed.read(start, len), transform);
            start -= transform.block as i64;
        }
    }

    pub fn is_silent(&self) -> bool {
        self.segments.iter().all(|segment| segment.is_silent)
    }
}

impl Segment {
    fn analyse(&mut self, samples: &[f32], transform: &mut Transform) {
        self.is_silent = simd::peak(samples) < SILENCE;
        if !self.is_silent {
            transform.samples.copy_from_slice(samples);
            transform.forward(&mut self.spectrum);
            self.spectrum.write_power(&mut self.power);
        }
    }
}
