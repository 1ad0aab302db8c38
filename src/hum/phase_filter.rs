//! Follows the phase that all harmonics share, with a bank of Kalman filters.
//!
//! The canceller's oscillator runs at a constant frequency within each cycle. The filters estimate
//! when the hum's own cycles begin, and the oscillator ends each cycle at the next such time. Each
//! filter assumes another kind of wander, and they are weighted by how well they have predicted.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{Matrix5, RowVector5, Vector5};

use super::demodulator::WINDOW_CYCLES;

/// How much the drift of the period may change in one cycle, as a share of the period: for a calm
/// grid, an ordinary one, and a disturbed one or a generator.
const JERKS: [f64; 3] = [4e-7, 1.5e-6, 6e-6];
/// The drift decays, so that the filters coast safely while the hum is masked.
const DRIFT_DAMPING: f64 = 0.985;
/// The deviation of the drift at the start, in units of the jerk.
const INITIAL_DRIFT: f64 = 6.0;
/// The deviation of the phase at the start, in cycles. It lets the first measurements set the phase.
const INITIAL_PHASE: f64 = 0.02;
/// The deviation of the period at the start, as a share of it. The search is usually more exact, but
/// one chance line can mislead it, so the filters must confirm the frequency by themselves.
const INITIAL_PERIOD: f64 = 1.5e-3;
/// The other filters each assume wow at one rate, in radians a cycle: from 0.45 to 4 Hz at 50 Hz.
const WOW_RATES: usize = 13;
const SLOWEST_WOW: f64 = 0.056;
const WOW_RATE_STEP: f64 = 1.2;
/// The half bandwidth of the wow as a share of its rate, and the RMS error in speed that it makes.
const WOW_BANDWIDTH: f64 = 0.06;
const WOW_DEPTH: f64 = 0.0015;
const FILTERS: usize = JERKS.len() + WOW_RATES;
/// A filter's log likelihood is forgotten over about four seconds, and never falls further behind than this.
const LIKELIHOOD_RETENTION: f64 = 0.995;
const MIN_LOG_LIKELIHOOD: f64 = -12.0;
/// A measurement's variance allows for the overlap of the windows, so the innovations have only about
/// this share of it. Without this correction, the likelihood always favours the stiffest filter.
const INNOVATION_SHARE: f64 = 0.4;
/// At a mains frequency, wow starts out this unlikely.
const WOW_LOG_PRIOR: f64 = -6.0;
/// After an edit, the grid's frequency may differ by about this share.
const SPLICE_DEVIATION: f64 = 2e-4;
/// A cycle of the oscillator is never this much longer or shorter than the estimated period.
const MAX_CORRECTION: f64 = 0.02;

/// A measurement of how far the hum's phase is ahead of the expected one, at the fundamental.
#[derive(Clone, Copy, Default)]
pub struct PhaseError {
    /// The error in radians, times `information`.
    pub weighted_sum: f32,
    /// One over the error's variance.
    pub information: f32,
}

/// The weight of boundary `i`, from the oldest, under the demodulator's Hann window.
fn window_weight(i: usize) -> f64 {
    (1.0 - (TAU * i as f64 / WINDOW_CYCLES as f64).cos()) / WINDOW_CYCLES as f64
}

#[derive(Clone, Copy)]
struct Kalman {
    /// In samples: when the hum would end the current cycle without wow, its period, the drift of the
    /// period in a cycle, and the delay by wow with its quadrature part.
    state: Vector5<f64>,
    covariance: Matrix5<f64>,
    transition: Matrix5<f64>,
    process_noise: Vector5<f64>,
    /// Maps the state to the mean of the hum's cycle boundaries under the demodulator's window.
    observation: RowVector5<f64>,
    log_likelihood: f64,
    weight: f64,
}

impl Kalman {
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
        let spread = self.covariance * self.observation.transpose();
        let variance = (self.observation * spread)[0] + measurement_variance;
        self.state += spread * (innovation / variance);
        self.covariance -= spread * spread.transpose() / variance;
        let surprise = innovation * innovation / variance + INNOVATION_SHARE * variance.ln();
        self.log_likelihood = LIKELIHOOD_RETENTION * self.log_likelihood - 0.5 * surprise;
    }

    fn predict(&mut self) {
        self.state = self.transition * self.state;
        let covariance = self.transition * self.covariance * self.transition.transpose();
        self.covariance = 0.5 * (covariance + covariance.transpose()) + Matrix5::from_diagonal(&self.process_noise);
    }
}

pub struct PhaseFilter {
    /// The oscillator's cycle boundaries in the stream, oldest first. The last ends the current cycle.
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

    /// In samples, without wow.
    pub fn period(&self) -> f64 {
        self.mean(|kalman| kalman.state[1])
    }

    /// The deviation of [`PhaseFilter::period`], as a share of it.
    pub fn deviation(&self) -> f64 {
        self.mean(|kalman| kalman.covariance[(1, 1)]).sqrt() / self.period()
    }

    /// The oscillator's current cycle.
    pub fn cycle(&self) -> Range<f64> {
        self.boundaries[WINDOW_CYCLES - 1]..self.boundaries[WINDOW_CYCLES]
    }

    /// How far the hum is expected to be ahead of the oscillator under the window, in radians.
    pub fn expected_phase(&self) -> f32 {
        let hum = self.mean(Kalman::mean_boundary);
        let lead: f64 =
            self.boundaries.iter().enumerate().map(|(i, boundary)| window_weight(i) * (boundary - hum)).sum();
        (TAU * lead / self.period()) as f32
    }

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

    /// Call when the sound now comes from another moment of the recording, and its phase has been found anew.
    pub fn allow_for_splice(&mut self) {
        let variance = (SPLICE_DEVIATION * self.period()).powi(2);
        for kalman in &mut self.bank {
            kalman.covariance.row_mut(0).fill(0.0);
            kalman.covariance.column_mut(0).fill(0.0);
            kalman.covariance[(0, 0)] = variance;
            kalman.covariance[(1, 1)] += variance;
        }
    }

    /// Begins the next cycle.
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
