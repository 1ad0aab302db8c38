//! The Wiener estimate of a click. The click is modelled as additive noise with a known envelope.
//!
//! Interpolation discards the samples inside a click and treats all samples outside it as undamaged. But a real click
//! continues to ring under the sound, and the sound under a faint click is mostly intact. Weighting each sample by the
//! click's expected power at that sample gains up to 5 dB on short, band-limited clicks.
//!
//! A phono preamplifier adds a low-frequency tail to a click. The same equations fit this tail as a sum of decaying
//! exponentials.

use super::sizes::{LEAD, Sizes};
use crate::dsp::{TINY_POWER, simd};
use crate::repair::solver::{Model, add_scaled, dot};

/// The estimate ends this many samples after the click's extent.
const RINGING: usize = 28;
/// The largest number of samples that are estimated individually. The work grows with the cube of this number.
const MAX_SAMPLES: usize = 192;
/// The expected power of the click is this fraction of the smoothed power of the first estimate.
const POWER_SHARE: f64 = 0.6;
/// The fraction of the smoothed power that is kept from one sample to the next, forwards and backwards in time.
const FORWARD_DECAY: f64 = 0.65;
const BACKWARD_DECAY: f64 = 0.3;
/// The expected power is at least this fraction (-70 dB) of the click's mean power.
const MIN_POWER_SHARE: f64 = 1e-7;

/// The time constants of the tail's exponential terms. The slower one is the 3.18 ms of the RIAA curve, shortened by a
/// rumble filter.
const TIME_CONSTANTS_S: [f32; TERMS] = [0.000_6, 0.002_4];
const TERMS: usize = 2;
/// The tail is fitted over this time, which is also its greatest length.
const TAIL_S: f32 = 0.014;
/// The expected power of each term of the tail, relative to the click's mean power.
const TAIL_POWER_SHARE: f64 = 0.1;
/// A tail is removed only if it raises the log likelihood of the sound by this many nats. Subtracting a tail that is
/// not there would cause a thump.
const MIN_TAIL_EVIDENCE: f64 = 6.0;
/// The waveform must also contain at least this fraction of the fitted tail. Otherwise a tail would be fitted to a
/// sound that stops abruptly.
const MIN_TAIL_PRESENCE: f64 = 0.25;

const MAX_UNKNOWNS: usize = MAX_SAMPLES + TERMS;

/// The damaged sound, beginning [`LEAD`] samples before a click.
#[derive(Clone, Copy)]
pub struct Damaged<'a> {
    pub samples: &'a [f64],
    pub model: &'a Model,
    /// The model's prediction errors on `samples`.
    pub errors: &'a [f64],
    /// The mean square of the prediction error on undamaged sound.
    pub variance: f64,
}

pub struct Wiener {
    sizes: Sizes,
    /// The lower triangle of the normal equations, which `factor` replaces by its Cholesky factor. The row stride is
    /// [`MAX_UNKNOWNS`].
    matrix: Vec<f64>,
    /// The right-hand side of the equations, which `factor` replaces by the result of the forward substitution.
    values: [f64; MAX_UNKNOWNS],
    /// The expected power of each unknown.
    priors: [f64; MAX_UNKNOWNS],
    /// The prediction errors that each term of the tail causes.
    responses: [Vec<f64>; TERMS],
}

impl Wiener {
    pub fn new(sizes: Sizes) -> Self {
        Self {
            sizes,
            matrix: vec![0.0; MAX_UNKNOWNS * MAX_UNKNOWNS],
            values: [0.0; MAX_UNKNOWNS],
            priors: [0.0; MAX_UNKNOWNS],
            responses: std::array::from_fn(|_| vec![0.0; Self::max_len(sizes)]),
        }
    }

    /// Whether a click of `len` samples is short enough for the Wiener estimate.
    pub fn can_estimate(len: usize) -> bool {
        LEAD + len + RINGING <= MAX_SAMPLES
    }

    /// The largest number of prediction errors that [`Wiener::estimate`] can use.
    pub fn max_len(sizes: Sizes) -> usize {
        MAX_SAMPLES + sizes.samples(TAIL_S)
    }

    /// Refines `first_estimate` of a click into `click`, and returns the number of samples written. `click` begins
    /// [`LEAD`] samples before `first_estimate`.
    pub fn estimate(&mut self, damaged: Damaged, first_estimate: &[f32], click: &mut [f32]) -> usize {
        let Damaged { samples, model, errors, variance } = damaged;
        let count = (LEAD + first_estimate.len() + RINGING).min(errors.len());
        let tail_start = LEAD + first_estimate.len() / 2;
        let decays = TIME_CONSTANTS_S.map(|seconds| (-1.0 / f64::from(seconds * self.sizes.rate)).exp());
        self.set_priors(first_estimate, count);
        self.set_responses(model, decays, tail_start, errors.len());
        self.set_equations(model, variance, errors, count);
        self.factor(count + TERMS);

        // The terms of the tail are the last unknowns, so the rows before them are the Cholesky factor of the equations
        // without a tail.
        let evidence = |row: usize| {
            0.5 * (self.values[row].powi(2) / variance - (self.priors[row] / variance).ln()) - self.pivot(row).ln()
        };
        let click = &mut click[..errors.len()];
        let tail_evidence: f64 = (count..count + TERMS).map(evidence).sum();
        if tail_evidence > MIN_TAIL_EVIDENCE {
            let solution = self.substitute_back(count + TERMS);
            click.fill(0.0);
            for (&amplitude, decay) in solution[count..].iter().zip(decays) {
                add_exponential(amplitude, decay, &mut click[tail_start..]);
            }
            let tail = &click[LEAD + first_estimate.len()..];
            let correlation: f64 =
                tail.iter().zip(&samples[LEAD + first_estimate.len()..]).map(|(&a, b)| f64::from(a) * b).sum();
            if correlation > MIN_TAIL_PRESENCE * f64::from(simd::dot(tail, tail)) {
                add(&solution[..count], click);
                return click.len();
            }
        }
        click.fill(0.0);
        add(&self.substitute_back(count)[..count], click);
        count
    }

    fn set_priors(&mut self, first_estimate: &[f32], count: usize) {
        let power =
            |at: usize| first_estimate.get(at.wrapping_sub(LEAD)).map_or(0.0, |&sample| f64::from(sample).powi(2));
        let mean = (0..count).map(power).sum::<f64>() / first_estimate.len() as f64 + f64::from(TINY_POWER);
        let mut smoothed = 0.0;
        for at in 0..count {
            smoothed = FORWARD_DECAY * smoothed + (1.0 - FORWARD_DECAY) * power(at);
            self.priors[at] = smoothed;
        }
        smoothed = 0.0;
        for at in (0..count).rev() {
            smoothed = BACKWARD_DECAY * smoothed + (1.0 - BACKWARD_DECAY) * power(at);
            self.priors[at] = POWER_SHARE * self.priors[at].max(smoothed) + MIN_POWER_SHARE * mean;
        }
        self.priors[count..count + TERMS].fill(TAIL_POWER_SHARE * mean);
    }

    fn set_responses(&mut self, model: &Model, decays: [f64; TERMS], start: usize, end: usize) {
        for (response, decay) in self.responses.iter_mut().zip(decays) {
            response[..start].fill(0.0);
            let mut state = 0.0;
            for (lag, error) in response[start..end].iter_mut().enumerate() {
                state = decay * state + model.filter().get(lag).unwrap_or(&0.0);
                *error = state;
            }
        }
    }

    fn set_equations(&mut self, model: &Model, variance: f64, errors: &[f64], count: usize) {
        let filter = model.filter();
        // Each entry is a sum over the available errors only. So it equals the next entry on its diagonal plus one more
        // term.
        let tap = |lag: usize| filter.get(lag).copied().unwrap_or(0.0);
        for row in (0..count).rev() {
            let taps = errors.len() - row;
            for column in 0..=row {
                self.matrix[row * MAX_UNKNOWNS + column] = if row + 1 == count {
                    dot(&filter[..taps.min(filter.len())], filter.get(row - column..).unwrap_or_default())
                } else {
                    self.matrix[(row + 1) * MAX_UNKNOWNS + column + 1] + tap(taps - 1) * tap(taps - 1 + row - column)
                };
            }
            self.values[row] = dot(filter, &errors[row..]);
        }
        for (term, response) in self.responses.iter().enumerate() {
            let response = &response[..errors.len()];
            let row = &mut self.matrix[(count + term) * MAX_UNKNOWNS..];
            for (at, product) in row[..count].iter_mut().enumerate() {
                *product = dot(filter, &response[at..]);
            }
            for (product, other) in row[count..].iter_mut().zip(&self.responses[..=term]) {
                *product = dot(response, other);
            }
            self.values[count + term] = dot(response, errors);
        }
        for (row, prior) in self.priors[..count + TERMS].iter().enumerate() {
            self.matrix[row * MAX_UNKNOWNS + row] += variance / prior;
        }
    }

    fn pivot(&self, row: usize) -> f64 {
        self.matrix[row * MAX_UNKNOWNS + row]
    }

    /// Computes the Cholesky factorisation and the forward substitution in one pass.
    fn factor(&mut self, unknowns: usize) {
        /// A squared pivot is at least this fraction of its diagonal entry, so that rounding cannot make it negative.
        const MIN_PIVOT_SHARE: f64 = 1e-12;
        for row in 0..unknowns {
            let (above, current) = self.matrix.split_at_mut(row * MAX_UNKNOWNS);
            for (column, other) in above.chunks(MAX_UNKNOWNS).enumerate() {
                current[column] = (current[column] - dot(&current[..column], other)) / other[column];
            }
            current[row] =
                (current[row] - dot(&current[..row], &current[..row])).max(MIN_PIVOT_SHARE * current[row]).sqrt();
            self.values[row] = (self.values[row] - dot(&current[..row], &self.values)) / current[row];
        }
    }

    /// Solves for the first `unknowns` unknowns by back substitution, as if the others did not exist.
    fn substitute_back(&self, unknowns: usize) -> [f64; MAX_UNKNOWNS] {
        let mut solution = self.values;
        for row in (0..unknowns).rev() {
            let value = solution[row] / self.pivot(row);
            solution[row] = value;
            add_scaled(&mut solution[..row], &self.matrix[row * MAX_UNKNOWNS..], -value);
        }
        solution
    }
}

fn add(values: &[f64], out: &mut [f32]) {
    for (sample, &value) in out.iter_mut().zip(values) {
        *sample += value as f32;
    }
}

/// Adds a decaying exponential to `out`. The last third fades out, so that a tail that is cut short by the latency ends
/// without a step.
fn add_exponential(amplitude: f64, decay: f64, out: &mut [f32]) {
    let len = out.len() as f32;
    let mut value = amplitude;
    for (at, sample) in out.iter_mut().enumerate() {
        *sample += (3.0 * (1.0 - at as f32 / len)).min(1.0) * value as f32;
        value *= decay;
    }
}
