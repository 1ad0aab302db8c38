//! Decides how much of the estimated bleed is subtracted, so that a wrong estimate does not make the track worse.

use super::Sizes;
use crate::dsp::{TINY_POWER, retention, simd};

/// The fitted gain of the estimate is 1 when the estimate is right, and 0 when it is unrelated to the track. The depth
/// rises from 0 to 1 between these two gains.
const UNRELATED_GAIN: f32 = 0.2;
const RELATED_GAIN: f32 = 0.7;
/// A block moves the fitted gain by up to this fraction of the way to its own. It moves half as far if the sum of the
/// bins' signal-to-noise ratios is only `HALF_WEIGHT`.
const FIT_SMOOTHING: f32 = 0.3;
const HALF_WEIGHT: f32 = 100.0;
/// Over `LIMIT_MS`, subtracting may raise the track's power by this factor at most. Some margin is needed, because the
/// bleed sometimes cancels a part of the wanted voice.
const MAX_POWER_RATIO: f32 = 1.3;
const LIMIT_MS: f32 = 25.0;
const FADE_MS: f32 = 3.0;
/// A depth that is this near to its target is set to the target exactly.
const SNAP_DISTANCE: f32 = 1e-4;

#[derive(Clone, Copy, Default)]
pub struct Depth {
    fitted_gain: f32,
    /// The smoothed sums of the track's square, the estimate's square, and their product.
    track_power: f32,
    estimate_power: f32,
    correlation: f32,
    /// The largest depth that keeps to `MAX_POWER_RATIO`.
    limit: f32,
    /// The fraction of the estimate that is being subtracted.
    current: f32,
    step_retention: f32,
    sample_retention: f32,
}

impl Depth {
    pub fn new(sizes: Sizes) -> Self {
        Self {
            step_retention: retention(LIMIT_MS, sizes.step as f32 / sizes.rate),
            sample_retention: retention(FADE_MS, 1.0 / sizes.rate),
            ..Self::default()
        }
    }

    /// How sure it is that the estimate is in the track, from 0 to 1.
    pub fn confidence(&self) -> f32 {
        ((self.fitted_gain - UNRELATED_GAIN) / (RELATED_GAIN - UNRELATED_GAIN)).clamp(0.0, 1.0)
    }

    /// Adds one block's least-squares gain, which is `correlation / power`.
    pub fn fit(&mut self, correlation: f32, power: f32) {
        self.fitted_gain += FIT_SMOOTHING * (correlation - self.fitted_gain * power) / (power + HALF_WEIGHT);
    }

    /// Updates the limit from one step of the track and of the estimate.
    pub fn limit(&mut self, track: &[f32], estimate: &[f32]) {
        self.track_power = self.step_retention * self.track_power + simd::dot(track, track) + TINY_POWER;
        self.estimate_power = self.step_retention * self.estimate_power + simd::dot(estimate, estimate) + TINY_POWER;
        self.correlation = self.step_retention * self.correlation + simd::dot(track, estimate) + TINY_POWER;
        // This is the larger root of |track - limit × estimate|² = MAX_POWER_RATIO × |track|².
        let best = self.correlation / self.estimate_power;
        self.limit = best + (best * best + (MAX_POWER_RATIO - 1.0) * self.track_power / self.estimate_power).sqrt();
    }

    pub fn subtract(&mut self, samples: &mut [f32], estimate: &[f32], is_on: bool) {
        let target = if is_on { self.confidence().min(self.limit) } else { 0.0 };
        for (sample, estimate) in samples.iter_mut().zip(estimate) {
            let distance = self.sample_retention * (self.current - target);
            self.current = if distance.abs() < SNAP_DISTANCE { target } else { target + distance };
            // Digital silence is a place where the track has been cut or muted, and holds no bleed.
            if *sample != 0.0 {
                *sample -= self.current * estimate;
            }
        }
    }
}
