//! Mains hum: recognised by its period, which works under windows too short to part its harmonics.

use crate::expander::MAINS_HZ;
use crate::transform::ring::Ring;
use crate::transform::simd;

/// Both 50 and 60 Hz repeat after this long. No note of the scale does so after one period too.
const COMMON_PERIOD_S: f32 = 0.1;
/// Means are taken at this rate, which leaves most hiss out.
const RATE_HZ: f32 = 1500.0;
const POINTS: usize = 120;
const MIN_LIKENESS: f32 = 0.93;
/// A block's mean may be this much (1 dB) under the hum's, and the hum has gone once it is 6 dB down.
const UNSTEADINESS: f32 = 1.25;
const GONE: f32 = 0.25;

/// Whether the bass of the 0.18 s before `end` is nearly all hum.
pub fn is_humming(input: &[Ring], end: i64, rate: f32) -> bool {
    let step = ((rate / RATE_HZ) as usize).max(1);
    let bass = |back_s: f32| -> [f32; POINTS] {
        let start = end - (back_s * rate).round() as i64 - (POINTS * step) as i64;
        std::array::from_fn(|i| input.iter().map(|ring| simd::sum(ring.read(start + (i * step) as i64, step))).sum())
    };
    let now = bass(0.0);
    let repeats_after = |period_s: f32| {
        let then = bass(period_s);
        2.0 * simd::dot(&now, &then) > MIN_LIKENESS * (simd::dot(&now, &now) + simd::dot(&then, &then))
    };
    repeats_after(COMMON_PERIOD_S) && MAINS_HZ.into_iter().any(|hz| repeats_after(1.0 / hz))
}

/// The spectrum of the hum that the sound began with. Under a short window its harmonics beat, and
/// the tracker would sink into their dips.
pub struct Hum {
    power: Vec<f32>,
    /// The strongest bin, and its first power.
    peak: (usize, f32),
}

impl Hum {
    pub fn new(max_bins: usize) -> Self {
        Self { power: Vec::with_capacity(max_bins), peak: (0, 0.0) }
    }

    pub fn forget(&mut self) {
        self.power.clear();
    }

    pub fn start(&mut self, mean: &[f32]) {
        self.forget();
        self.power.extend_from_slice(mean);
        self.peak = crate::transform::argmax(mean.iter().copied());
    }

    /// It holds only for the grid that it was measured on.
    pub fn is_there(&self, bins: usize) -> bool {
        self.power.len() == bins
    }

    /// Lowers it to what a block's mean allows, so that only what is steady stays in it.
    pub fn wear(&mut self, mean: &[f32]) {
        self.power.iter_mut().zip(mean).for_each(|(power, mean)| *power = simd::min(*power, UNSTEADINESS * mean));
        if !self.is_there(mean.len()) || self.power[self.peak.0] < GONE * self.peak.1 {
            self.forget();
        }
    }

    pub fn hold_up(&self, noise: &mut [f32]) {
        if self.is_there(noise.len()) {
            noise.iter_mut().zip(&self.power).for_each(|(noise, &hum)| *noise = simd::max(*noise, hum));
        }
    }
}
