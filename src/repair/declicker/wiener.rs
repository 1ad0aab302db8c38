//! The Wiener estimate of a short click, which is taken for noise with a known envelope that was added to the sound.
//!
//! Interpolation discards the samples inside a click and trusts all those outside it. But a real click rings on
//! under the sound, and the sound is mostly intact under a faint click. Weighing each sample by the click's expected
//! power there gains up to 5 dB on band-limited ticks.
//!
//! The low-frequency tail that a phono preamplifier adds is fitted in the same equations, as decaying exponentials.

use super::sizes::{LEAD, Sizes};
use crate::repair::solver::{Model, add_scaled, dot};
use crate::transform::{TINY_POWER, simd};

/// The estimate ends this many samples after the click's extent.
const RINGING: usize = 28;
/// The most samples that are estimated one by one. The work grows with the cube of this.
const MAX_SAMPLES: usize = 192;
/// The click's expected power is this share of the first estimate's, smoothed. From one sample to the next it keeps
/// the first share at the least, and from one to the one before it the second.
const POWER_SHARE: f64 = 0.6;
const DECAY: f64 = 0.65;
const PRE_DECAY: f64 = 0.3;
/// The expected power stays above this share (-70 dB) of its mean.
const MIN_POWER_SHARE: f64 = 1e-7;

/// The slower time constant is the RIAA curve's 3.18 ms, as a rumble filter shortens it.
const TIME_CONSTANTS_S: [f32; TERMS] = [0.000_6, 0.002_4];
const TERMS: usize = 2;
/// The tail is fitted over this long, and lasts this long at the most.
const TAIL_S: f32 = 0.014;
/// Each term's expected power, over the click's.
const TAIL_POWER_SHARE: f64 = 0.1;
/// A tail is removed if the sound is this much likelier with it, in nats. A false one would be a thump.
const MIN_TAIL_EVIDENCE: f64 = 6.0;
/// The waveform must also hold this share of the tail. A sound that is cut off would else be given one.
const MIN_HEARD_SHARE: f64 = 0.25;

const MAX_UNKNOWNS: usize = MAX_SAMPLES + TERMS;

/// The sound from [`LEAD`] samples before a click on.
#[derive(Clone, Copy)]
pub struct Damaged<'a> {
    pub samples: &'a [f64],
    pub model: &'a Model,
    /// The model's errors on the samples, and their mean square where there is no damage.
    pub errors: &'a [f64],
    pub variance: f64,
}

pub struct Wiener {
    sizes: Sizes,
    /// The normal equations' lower triangle, and then its Cholesky factor. Rows are [`MAX_UNKNOWNS`] apart.
    matrix: Vec<f64>,
    /// Their right-hand side, and then what the forward substitution makes of it.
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

    /// Whether a click of `len` samples is short enough.
    pub fn can_estimate(len: usize) -> bool {
        LEAD + len + RINGING <= MAX_SAMPLES
    }

    /// The most errors that [`Wiener::estimate`] can use.
    pub fn max_len(sizes: Sizes) -> usize {
        MAX_SAMPLES + sizes.samples(TAIL_S)
    }

    /// Estimates the click whose `first` estimate is given, and says how many samples of `click` that has filled.
    /// `click` begins [`LEAD`] samples before `first`.
    pub fn estimate(&mut self, damaged: Damaged, first: &[f32], click: &mut [f32]) -> usize {
        let Damaged { samples, model, errors, variance } = damaged;
        let count = (LEAD + first.len() + RINGING).min(errors.len());
        let tail_start = LEAD + first.len() / 2;
        let decays = TIME_CONSTANTS_S.map(|seconds| (-1.0 / f64::from(seconds * self.sizes.rate)).exp());
        self.set_priors(first, count);
        self.set_responses(model, decays, tail_start, errors.len());
        self.set_equations(model, variance, errors, count);
        self.factor(count + TERMS);

        // The tail's terms come last, so leaving them out leaves the factor of the equations without a tail.
        let evidence = |row: usize| {
            0.5 * (self.values[row].powi(2) / variance - (self.priors[row] / variance).ln()) - self.pivot(row).ln()
        };
        let click = &mut click[..errors.len()];
        if (count..count + TERMS).map(evidence).sum::<f64>() > MIN_TAIL_EVIDENCE {
            let solution = self.substitute_back(count + TERMS);
            click.fill(0.0);
            for (&amplitude, decay) in solution[count..].iter().zip(decays) {
                add_exponential(amplitude, decay, &mut click[tail_start..]);
            }
            let tail = &click[LEAD + first.len()..];
            let heard: f64 = tail.iter().zip(&samples[LEAD + first.len()..]).map(|(&a, b)| f64::from(a) * b).sum();
            if heard > MIN_HEARD_SHARE * f64::from(simd::dot(tail, tail)) {
                add(&solution[..count], click);
                return click.len();
            }
        }
        click.fill(0.0);
        add(&self.substitute_back(count)[..count], click);
        count
    }

    fn set_priors(&mut self, first: &[f32], count: usize) {
        let power = |at: usize| first.get(at.wrapping_sub(LEAD)).map_or(0.0, |&sample| f64::from(sample).powi(2));
        let mean = (0..count).map(power).sum::<f64>() / first.len() as f64 + f64::from(TINY_POWER);
        let mut smoothed = 0.0;
        for at in 0..count {
            smoothed = DECAY * smoothed + (1.0 - DECAY) * power(at);
            self.priors[at] = smoothed;
        }
        smoothed = 0.0;
        for at in (0..count).rev() {
            smoothed = PRE_DECAY * smoothed + (1.0 - PRE_DECAY) * power(at);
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
        // Two samples' product runs over the errors that there are, so each is the one after it plus one more term.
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

    /// Cholesky's factorisation, and the forward substitution along with it.
    fn factor(&mut self, unknowns: usize) {
        /// A pivot keeps this share of its diagonal entry, so that rounding cannot make it negative.
        const MIN_PIVOT_SHARE: f64 = 1e-12;
        for row in 0..unknowns {
            let (above, own) = self.matrix.split_at_mut(row * MAX_UNKNOWNS);
            for (column, other) in above.chunks(MAX_UNKNOWNS).enumerate() {
                own[column] = (own[column] - dot(&own[..column], other)) / other[column];
            }
            own[row] = (own[row] - dot(&own[..row], &own[..row])).max(MIN_PIVOT_SHARE * own[row]).sqrt();
            self.values[row] = (self.values[row] - dot(&own[..row], &self.values)) / own[row];
        }
    }

    /// Solves for the first `unknowns` alone.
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

/// The last third fades out, so that a tail which the latency cuts short ends without a step.
fn add_exponential(amplitude: f64, decay: f64, out: &mut [f32]) {
    let len = out.len() as f32;
    let mut value = amplitude;
    for (at, sample) in out.iter_mut().enumerate() {
        *sample += (3.0 * (1.0 - at as f32 / len)).min(1.0) * value as f32;
        value *= decay;
    }
}
