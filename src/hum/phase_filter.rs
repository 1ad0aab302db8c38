//! Tracks the phase that all harmonics share, with a bank of Kalman filters.
//!
//! The canceller's oscillator has a constant frequency within each cycle. The filters estimate the times at which the
//! hum's cycles begin, and the oscillator ends each of its cycles at the next such time. Each filter assumes a
//! different model of how the frequency varies. The filters' estimates are averaged, weighted by their likelihoods.
//!
//! The drift is the change of the period per cycle, and the jerk is the change of the drift per cycle. Wow is the slow,
//! periodic change in speed of a tape or a record.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{Matrix5, RowVector5, Vector5};

use super::demodulator::WINDOW_CYCLES;

/// The standard deviation of the jerk, as a fraction of the period. There is one filter for each value: for a stable
/// power grid, for an ordinary one, and for a disturbed grid or a generator.
const JERKS: [f64; 3] = [4e-7, 1.5e-6, 6e-6];
/// The drift decays by this factor per cycle, so that the prediction does not run away while other sound masks the hum.
const DRIFT_DAMPING: f64 = 0.985;
/// The initial standard deviation of the drift, in units of the jerk.
const INITIAL_DRIFT: f64 = 6.0;
/// The initial standard deviation of the phase, in cycles. It is large enough for the first measurements to set the
/// phase.
const INITIAL_PHASE: f64 = 0.02;
/// The initial standard deviation of the period, as a fraction of the period. The search is usually more precise, but
/// an unrelated spectral peak can mislead it, so the filters must confirm the frequency independently.
const INITIAL_PERIOD: f64 = 1.5e-3;
/// Each of the other filters assumes wow at one rate. The rates are in radians per cycle, and form a geometric series
/// from 0.45 to 4 Hz at a fundamental of 50 Hz.
const WOW_RATES: usize = 13;
const SLOWEST_WOW: f64 = 0.056;
const WOW_RATE_STEP: f64 = 1.2;
/// Half the bandwidth of the wow, as a fraction of its rate.
const WOW_BANDWIDTH: f64 = 0.06;
/// The RMS relative speed error that the wow causes.
const WOW_DEPTH: f64 = 0.0015;
const FILTERS: usize = JERKS.len() + WOW_RATES;
/// Each filter's log likelihood decays by this factor per cycle, which is a time constant of about four seconds.
const LIKELIHOOD_RETENTION: f64 = 0.995;
/// The lower limit of a filter's log likelihood, relative to that of the best filter.
const MIN_LOG_LIKELIHOOD: f64 = -12.0;
/// The measurement variance is inflated to allow for the overlap of the windows, so the innovations have only about
/// this fraction of it. Without this correction, the likelihood always favours the filter with the least process noise.
const INNOVATION_SHARE: f64 = 0.4;
/// The initial log likelihood of the wow filters when the hum is at a mains frequency.
const WOW_LOG_PRIOR: f64 = -6.0;
/// After a splice, the mains frequency may differ by about this fraction.
const SPLICE_DEVIATION: f64 = 2e-4;
/// The standard deviation of the phase that is found after a splice, in cycles.
const SPLICE_PHASE: f64 = 2e-3;
/// The length of an oscillator cycle never differs from the estimated period by more than this fraction.
const MAX_CORRECTION: f64 = 0.02;

/// A measurement of how far the hum's phase is ahead of the expected one, at the fundamental.
#[derive(Clone, Copy, Default)]
pub struct PhaseError {
    /// The error in radians, times `information`.
    pub weighted_sum: f32,
    /// The inverse of the error's variance.
    pub information: f32,
}

/// The weight of cycle boundary `i` in the demodulator's Hann window. Boundary 0 is the oldest.
fn window_weight(i: usize) -> f64 {
    (1.0 - (TAU * i as f64 / WINDOW_CYCLES as f64).cos()) / WINDOW_CYCLES as f64
}

#[derive(Clone, Copy)]
struct Kalman {
    /// The elements, all in samples, are: the end of the hum's current cycle without wow, the period, the drift, the
    /// delay that wow causes, and the quadrature component of that delay.
    state: Vector5<f64>,
    covariance: Matrix5<f64>,
    transition: Matrix5<f64>,
    process_noise: Vector5<f64>,
    /// Maps the state to the mean of the hum's cycle boundaries under the demodulator's window.
    observation: RowVector5<f64>,
    log_likelihood: f64,
    /// The normalised likelihood, which is this filter's weight in the bank's mean.
    weight: f64,
}

impl Kalman {
    /// Creates filter number `index` of the bank. `end` is the end of the first cycle.
    fn new(index: usize, end: f64, period: f64) -> Self {
        let has_wow = index >= JERKS.len();
        let jerk = JERKS[if has_wow { 1 } else { index }] * period;
        let wow_rate = SLOWEST_WOW * WOW_RATE_STEP.powi(index.saturating_sub(JERKS.len()) as i32);
        let wow = if has_wow { WOW_DEPTH * period / wow_rate } else { 0.0 };
        let decay = 1.0 - WOW_BANDWIDTH * wow_rate;
        let (sine, cosine) = wow_rate.sin_cos();
        #[rustfmt::skip]
        let transition = Matrix5::new(
            1.0, 1.0, 0.5,           0.0,            0.0,
            0.0, 1.0, 1.0,           0.0,            0.0,
            0.0, 0.0, DRIFT_DAMPING, 0.0,            0.0,
            0.0, 0.0, 0.0,           decay * cosine, -decay * sine,
            0.0, 0.0, 0.0,           decay * sine,   decay * cosine,
        );
        let mut observation = RowVector5::zeros();
        for i in 0..WINDOW_CYCLES {
            let age = (WINDOW_CYCLES - i) as f64;
            let (sine, cosine) = (wow_rate * age).sin_cos();
            observation += window_weight(i) * RowVector5::new(1.0, -age, 0.5 * age * age, cosine, sine);
        }
        let deviations = Vector5::new(INITIAL_PHASE * period, INITIAL_PERIOD * period, INITIAL_DRIFT * jerk, wow, wow);
        let wow_noise = wow * wow * (1.0 - decay * decay);
        Self {
            state: Vector5::new(end, period, 0.0, 0.0, 0.0),
            covariance: Matrix5::from_diagonal(&deviations.component_mul(&deviations)),
            transition,
            process_noise: Vector5::new(0.0, 0.0, jerk * jerk, wow_noise, wow_noise),
            observation,
            log_likelihood: 0.0,
            weight: 0.0,
        }
    }

    fn mean_boundary(&self) -> f64 {
        (self.observation * self.state)[0]
    }

    fn cycle_end(&self) -> f64 {
        self.state[0] + self.state[3]
    }

    fn correct(&mut self, measured: f64, measurement_variance: f64) {
        let innovation = measured - self.mean_boundary();
        let cross_covariance = self.covariance * self.observation.transpose();
        let variance = (self.observation * cross_covariance)[0] + measurement_variance;
        self.state += cross_covariance * (innovation / variance);
        self.covariance -= cross_covariance * cross_covariance.transpose() / variance;
        let cost = innovation * innovation / variance + INNOVATION_SHARE * variance.ln();
        self.log_likelihood = LIKELIHOOD_RETENTION * self.log_likelihood - 0.5 * cost;
    }

    fn predict(&mut self) {
        self.state = self.transition * self.state;
        let covariance = self.transition * self.covariance * self.transition.transpose();
        self.covariance = 0.5 * (covariance + covariance.transpose()) + Matrix5::from_diagonal(&self.process_noise);
    }
}

#[derive(Clone)]
pub struct PhaseFilter {
    /// The positions of the oscillator's cycle boundaries, oldest first. The last one is the end of the current cycle.
    boundaries: [f64; WINDOW_CYCLES + 1],
    bank: [Kalman; FILTERS],
    /// How many filters of the bank are in use.
    count: usize,
}

impl PhaseFilter {
    pub fn new(start: f64, period: f64, wow: Wow) -> Self {
        let mut filter = Self {
            boundaries: std::array::from_fn(|i| start + (i as f64 + 1.0 - WINDOW_CYCLES as f64) * period),
            bank: std::array::from_fn(|index| Kalman::new(index, start + period, period)),
            count: if wow == Wow::None { JERKS.len() } else { FILTERS },
        };
        if wow == Wow::Unlikely {
            for kalman in &mut filter.bank[JERKS.len()..] {
                kalman.log_likelihood = WOW_LOG_PRIOR;
            }
        }
        filter.reweight();
        filter
    }

    /// The weighted mean of a value over the filters that are in use.
    fn mean(&self, value: impl Fn(&Kalman) -> f64) -> f64 {
        let first = value(&self.bank[0]);
        first + self.bank[..self.count].iter().map(|kalman| kalman.weight * (value(kalman) - first)).sum::<f64>()
    }

    fn reweight(&mut self) {
        let bank = &mut self.bank[..self.count];
        let best = bank.iter().map(|kalman| kalman.log_likelihood).fold(f64::NEG_INFINITY, f64::max);
        let mut total = 0.0;
        for kalman in &mut *bank {
            kalman.log_likelihood = (kalman.log_likelihood - best).max(MIN_LOG_LIKELIHOOD);
            kalman.weight = kalman.log_likelihood.exp();
            total += kalman.weight;
        }
        for kalman in bank {
            kalman.weight /= total;
        }
    }

    /// The hum's period in samples, without wow.
    pub fn period(&self) -> f64 {
        self.mean(|kalman| kalman.state[1])
    }

    /// The standard deviation of [`PhaseFilter::period`], as a fraction of the period.
    pub fn deviation(&self) -> f64 {
        self.mean(|kalman| kalman.covariance[(1, 1)]).sqrt() / self.period()
    }

    /// The start and end positions of the oscillator's current cycle.
    pub fn cycle(&self) -> Range<f64> {
        self.boundaries[WINDOW_CYCLES - 1]..self.boundaries[WINDOW_CYCLES]
    }

    /// The predicted phase lead of the hum over the oscillator, in radians, averaged over the demodulator's window.
    pub fn expected_phase(&self) -> f32 {
        let hum = self.mean(Kalman::mean_boundary);
        let lead: f64 =
            self.boundaries.iter().enumerate().map(|(i, boundary)| window_weight(i) * (boundary - hum)).sum();
        (TAU * lead / self.period()) as f32
    }

    /// The measurement update of all filters.
    pub fn correct(&mut self, error: PhaseError) {
        if error.information <= 0.0 {
            return;
        }
        let samples_per_radian = self.period() / TAU;
        let lead = samples_per_radian * f64::from(error.weighted_sum / error.information);
        let measured = self.mean(Kalman::mean_boundary) - lead;
        for kalman in &mut self.bank[..self.count] {
            kalman.correct(measured, samples_per_radian.powi(2) / f64::from(error.information));
        }
        self.reweight();
    }

    /// Resets the uncertainty of the phase, and raises that of the period. Call this after a splice, once the new phase
    /// has been found.
    pub fn allow_for_splice(&mut self) {
        let variance = (SPLICE_DEVIATION * self.period()).powi(2);
        let phase_variance = (SPLICE_PHASE * self.period()).powi(2);
        for kalman in &mut self.bank {
            kalman.covariance.row_mut(0).fill(0.0);
            kalman.covariance.column_mut(0).fill(0.0);
            kalman.covariance[(0, 0)] = phase_variance;
            kalman.covariance[(1, 1)] += variance;
        }
    }

    /// Changes the estimate of the period, in samples.
    pub fn set_period(&mut self, period: f64) {
        for kalman in &mut self.bank {
            kalman.state[1] = period;
        }
    }

    /// Adds this many samples to all positions.
    pub fn move_by(&mut self, samples: i64) {
        for boundary in &mut self.boundaries {
            *boundary += samples as f64;
        }
        for kalman in &mut self.bank {
            kalman.state[0] += samples as f64;
        }
    }

    /// The time update of all filters. It also begins the oscillator's next cycle.
    pub fn advance(&mut self) {
        for kalman in &mut self.bank[..self.count] {
            kalman.predict();
        }
        self.boundaries.rotate_left(1);
        let free_running = self.boundaries[WINDOW_CYCLES - 1] + self.period();
        let limit = MAX_CORRECTION * self.period().abs();
        self.boundaries[WINDOW_CYCLES] =
            self.mean(Kalman::cycle_end).max(free_running - limit).min(free_running + limit);
    }
}

/// Whether the hum is expected to have wow.
#[derive(Clone, Copy, PartialEq)]
pub enum Wow {
    None,
    Unlikely,
    Likely,
}
