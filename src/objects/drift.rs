//! Tracks the clock drift between an object and its occurrence in the input.
//!
//! If the object is played by one device and recorded by another, their clocks differ by some tens of parts per
//! million. The occurrence then slides against the object by a few samples each second, which is too fast for the
//! adaptive filter's separate bins to follow. One Kalman filter for all bins therefore tracks the delay and its rate of
//! change.

use std::f64::consts::PI;

use crate::dsp::Complex;

/// The standard deviations of the delay, in samples, and of the drift before any measurement. A match's position is
/// slightly wrong, and with a smaller delay or a larger drift here, that error is mistaken for drift.
const DELAY_DEVIATION: f64 = 0.3;
const DRIFT_DEVIATION: f64 = 1e-5;
/// The drift may change by about this much between two measurements. Real clocks are much more stable, but this value
/// also lets the estimate reach 200 parts per million within a second.
const DRIFT_STEP_DEVIATION: f64 = 6e-6;
/// Successive measurements overlap, so each one counts as this fraction of an independent measurement.
const MEASUREMENT_WEIGHT: f64 = 0.3;
/// Two estimates of the drift agree if they differ by less than this fraction.
const MAX_DISAGREEMENT: f64 = 0.25;

/// A measurement of how much later the occurrence is than the tracker predicted.
pub struct DelayError {
    /// The error in samples, multiplied by `information`.
    pub weighted_samples: f32,
    /// The inverse of the error's variance.
    pub information: f32,
}

#[derive(Clone, Copy, Default)]
pub struct DriftTracker {
    /// The stream position that the other fields refer to.
    position: i64,
    /// How many samples the occurrence lags behind the object.
    delay: f64,
    /// The increase of `delay` for each sample of the stream.
    drift: f64,
    delay_variance: f64,
    covariance: f64,
    drift_variance: f64,
}

impl DriftTracker {
    /// Starts with no delay and no drift at the stream position `position`.
    pub fn starting_at(position: i64) -> Self {
        Self {
            position,
            delay_variance: DELAY_DEVIATION.powi(2),
            drift_variance: DRIFT_DEVIATION.powi(2),
            ..Self::default()
        }
    }

    /// The predicted delay at a stream position, in samples.
    pub fn delay_at(&self, position: i64) -> f64 {
        self.delay + self.drift * (position - self.position) as f64
    }

    /// Whether the tracked drift agrees with a playback speed that was measured in another way.
    pub fn agrees_with(&self, speed: f32) -> bool {
        let measured_drift = 1.0 - f64::from(speed);
        (self.drift - measured_drift).abs() < MAX_DISAGREEMENT * measured_drift.abs()
    }

    /// Corrects the estimate with an error that was measured at `position`. Returns the change of the delay there.
    pub fn update(&mut self, position: i64, error: &DelayError) -> f32 {
        let elapsed = (position - self.position) as f64;
        self.delay = self.delay_at(position);
        self.position = position;
        self.delay_variance += elapsed * (2.0 * self.covariance + elapsed * self.drift_variance);
        self.covariance += elapsed * self.drift_variance;
        self.drift_variance += DRIFT_STEP_DEVIATION.powi(2);

        let information = MEASUREMENT_WEIGHT * f64::from(error.information);
        let scale = 1.0 / (1.0 + self.delay_variance * information);
        let innovation = scale * MEASUREMENT_WEIGHT * f64::from(error.weighted_samples);
        let change = self.delay_variance * innovation;
        self.delay += change;
        self.drift += self.covariance * innovation;
        self.drift_variance -= scale * information * self.covariance.powi(2);
        self.covariance *= scale;
        self.delay_variance *= scale;
        change as f32
    }
}

/// Delays a signal by rotating its spectrum. `bins` run from 0 Hz to the Nyquist frequency.
pub fn delay_spectrum(bins: &mut [Complex], delay_samples: f64) {
    /// The bins are rotated in groups of this size, so that the loop vectorises.
    const GROUP: usize = 32;
    let radians_per_bin = -PI * delay_samples / (bins.len() - 1) as f64;
    let within_group: [Complex; GROUP] = std::array::from_fn(|k| Complex::cis((radians_per_bin * k as f64) as f32));
    for (i, group) in bins.chunks_mut(GROUP).enumerate() {
        let first = Complex::cis((radians_per_bin * (i * GROUP) as f64) as f32);
        for (bin, rotation) in group.iter_mut().zip(&within_group) {
            *bin *= first * rotation;
        }
    }
}
