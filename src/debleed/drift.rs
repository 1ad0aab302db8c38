//! Follows the drift between the clocks of the sidechain and the track.
//!
//! If the bleed is `δ` samples later than its estimate `Y`, the error is `E ≈ -jωδY`. A weighted least-squares fit of
//! that equation measures `δ` in each block. A Kalman filter with two states, the offset and its rate of change, turns
//! the measurements into the speed at which the sidechain's delay moves.

use super::Sizes;

/// The largest drift that is followed, as a fraction of the sample rate.
const MAX_DRIFT: f64 = 1e-3;
/// The standard deviation of the drift before any measurement. Recorders are specified to about 50 parts per million.
const PRIOR_DRIFT: f64 = 80e-6;
/// The standard deviations of the random changes in each block: of the offset, as a fraction of a block, and of the
/// drift.
const OFFSET_NOISE: f64 = 1e-6;
const DRIFT_NOISE: f64 = 0.3e-6;
/// The largest standard deviation of the offset, as a fraction of a block.
const MAX_OFFSET_DEVIATION: f64 = 1e-3;
/// Neighbouring bins and blocks are not independent, so a measurement has only this fraction of its nominal weight.
const WEIGHT_SHARE: f32 = 0.2;

/// The normal equation of the fit: the measured offset is `weighted_offset / weight`, with a variance of `1 / weight`.
#[derive(Clone, Copy, Default)]
pub struct Timing {
    pub weighted_offset: f32,
    pub weight: f32,
}

#[derive(Clone, Copy)]
pub struct Drift {
    block: f64,
    /// The drift in samples per block.
    rate: f64,
    /// The covariance of the offset and the rate.
    offset_variance: f64,
    covariance: f64,
    rate_variance: f64,
}

impl Drift {
    pub fn new(sizes: Sizes) -> Self {
        let block = sizes.block as f64;
        Self { block, rate: 0.0, offset_variance: 0.0, covariance: 0.0, rate_variance: (PRIOR_DRIFT * block).powi(2) }
    }

    /// Adds one block's measurement. Returns the number of samples by which the delay should grow in the next block.
    pub fn update(&mut self, timing: Timing) -> f64 {
        let weight = f64::from(timing.weight * WEIGHT_SHARE);
        let scale = 1.0 / (1.0 + weight * self.offset_variance);
        let innovation = f64::from(timing.weighted_offset * WEIGHT_SHARE) * scale;
        let correction = self.offset_variance * innovation;
        let limit = MAX_DRIFT * self.block;
        self.rate = (self.rate + self.covariance * innovation).clamp(-limit, limit);
        self.rate_variance -= self.covariance * self.covariance * weight * scale;
        self.covariance *= scale;
        self.offset_variance *= scale;

        self.offset_variance += 2.0 * self.covariance + self.rate_variance + (OFFSET_NOISE * self.block).powi(2);
        self.covariance += self.rate_variance;
        self.rate_variance += (DRIFT_NOISE * self.block).powi(2);
        // Without measurements, the offset would become so uncertain that the next one moved the delay too far.
        let excess = self.offset_variance / (MAX_OFFSET_DEVIATION * self.block).powi(2);
        if excess > 1.0 {
            self.offset_variance /= excess;
            self.covariance /= excess.sqrt();
        }
        (self.rate + correction).clamp(-limit, limit)
    }
}
