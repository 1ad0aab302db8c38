//! Least-squares interpolation with an autoregressive model (Janssen, Veldhuis and Vries).
//!
//! The solver finds the correction to a run of samples that minimises the prediction error. The equations are Toeplitz,
//! so Levinson's recursion solves them one sample at a time. This also yields the solution for every shorter run.

use crate::dsp::simd::{apply, kernel};

/// The diagonal is raised by this fraction, so that rounding cannot make the equations singular.
const RIDGE: f64 = 1e-11;

/// An autoregressive model, stored as its prediction-error filter.
pub struct Model {
    filter: Vec<f64>,
    /// The filter reversed, so that the weight of the oldest sample comes first.
    reversed: Vec<f64>,
}

impl Model {
    pub fn new(max_order: usize) -> Self {
        let mut model = Self { filter: Vec::with_capacity(max_order + 1), reversed: Vec::with_capacity(max_order + 1) };
        model.set(&[1.0]);
        model
    }

    pub fn set(&mut self, filter: &[f64]) {
        self.filter.clear();
        self.filter.extend_from_slice(filter);
        self.reversed.clear();
        self.reversed.extend(filter.iter().rev());
    }

    pub fn order(&self) -> usize {
        self.filter.len() - 1
    }

    pub fn filter(&self) -> &[f64] {
        &self.filter
    }

    /// Fills `errors` with the prediction errors of `samples`. The first error is that of `samples[order]`.
    pub fn errors(&self, samples: &[f64], errors: &mut [f64]) {
        for (at, error) in errors.iter_mut().enumerate() {
            *error = dot(&self.reversed, &samples[at..]);
        }
    }

    /// The prediction error at `samples[at]`. `at` must be at least the order.
    pub fn error(&self, samples: &[f64], at: usize) -> f64 {
        dot(&self.reversed, &samples[at - self.order()..])
    }

    /// Replaces the samples from `from` on by their prediction.
    pub fn extrapolate(&self, samples: &mut [f64], from: usize) {
        /// A prediction that has decayed below this level is set to zero, before it becomes denormal.
        const MIN_PREDICTION: f64 = 1e-15;
        for at in from..samples.len() {
            let predicted = samples[at] - self.error(samples, at);
            samples[at] = if predicted.abs() < MIN_PREDICTION { 0.0 } else { predicted };
        }
    }
}

pub struct Solver {
    /// The filter's autocorrelation is the first column of the Toeplitz matrix. `row` holds it reversed, without lag 0.
    column: Vec<f64>,
    row: Vec<f64>,
    /// The forward and backward vectors of Levinson's recursion. `backward` grows from the end of its buffer towards
    /// the start.
    forward: Vec<f64>,
    backward: Vec<f64>,
    pivot: f64,
    correction: Vec<f64>,
}

impl Solver {
    pub fn new(max_len: usize, max_order: usize) -> Self {
        Self {
            column: Vec::with_capacity(max_order + 1),
            row: Vec::with_capacity(max_order + 1),
            forward: Vec::with_capacity(max_len),
            backward: vec![0.0; max_len],
            pivot: 1.0,
            correction: Vec::with_capacity(max_len),
        }
    }

    /// Starts a new, empty run. `damping` is the variance of the model's error divided by the expected variance of the
    /// correction. At 0, the samples of the run are treated as unknown. Above 0, the part of them that the model cannot
    /// distinguish from the surrounding sound is kept.
    pub fn start(&mut self, model: &Model, damping: f64) {
        self.column.clear();
        self.column.extend((0..model.filter.len()).map(|lag| dot(&model.filter, &model.filter[lag..])));
        self.row.clear();
        self.row.extend(self.column[1..].iter().rev());
        self.pivot = self.column[0] * (1.0 + RIDGE) + damping;
        self.forward.clear();
        self.correction.clear();
    }

    /// Solves for a whole run of `len` samples, and returns its [`Solver::correction`].
    pub fn solve(&mut self, model: &Model, damping: f32, errors: &[f64], len: usize) -> &[f64] {
        self.start(model, damping.into());
        for _ in 0..len {
            self.extend(model, errors);
        }
        &self.correction
    }

    /// The value to subtract from each sample of the run so far.
    pub fn correction(&self) -> &[f64] {
        &self.correction
    }

    /// Extends the run by one sample. `errors` are the prediction errors from the run's first sample on.
    pub fn extend(&mut self, model: &Model, errors: &[f64]) {
        let solved = self.correction.len();
        let capacity = self.backward.len();
        let backward = &mut self.backward[capacity - solved - 1..];
        if solved == 0 {
            self.forward.push(1.0);
            backward[0] = 1.0;
        } else {
            let reflection = (-dot(&self.column[1..], &backward[1..]) / self.pivot).clamp(RIDGE - 1.0, 1.0 - RIDGE);
            self.forward.push(0.0);
            backward[0] = 0.0;
            reflect(&mut self.forward, backward, reflection);
            self.pivot *= 1.0 - reflection * reflection;
        }
        let overlap = solved.min(self.row.len());
        let explained = dot(&self.row[self.row.len() - overlap..], &self.correction[solved - overlap..]);
        let residual = dot(&model.filter, &errors[solved..]) - explained;
        self.correction.push(0.0);
        add_scaled(&mut self.correction, backward, residual / self.pivot);
    }
}

/// Converts `samples` to `f64` at the start of `wide`, and returns that part of `wide`.
pub fn widen<'a>(samples: &[f32], wide: &'a mut [f64]) -> &'a mut [f64] {
    for (wide, &sample) in wide.iter_mut().zip(samples) {
        *wide = sample.into();
    }
    &mut wide[..samples.len()]
}

/// The dot product in double precision, over the length of the shorter slice.
#[apply(kernel)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 8;
    let len = a.len().min(b.len());
    let (a, a_rest) = a[..len].as_chunks::<LANES>();
    let (b, b_rest) = b[..len].as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for i in 0..LANES {
            lanes[i] += a[i] * b[i];
        }
    }
    let four: [f64; 4] = std::array::from_fn(|i| lanes[i] + lanes[i + 4]);
    (four[0] + four[2]) + (four[1] + four[3]) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[apply(kernel)]
fn reflect(forward: &mut [f64], backward: &mut [f64], reflection: f64) {
    for (forward, backward) in forward.iter_mut().zip(backward) {
        let before = *forward;
        *forward += reflection * *backward;
        *backward += reflection * before;
    }
}

#[apply(kernel)]
pub fn add_scaled(out: &mut [f64], values: &[f64], scale: f64) {
    for (out, value) in out.iter_mut().zip(values) {
        *out += scale * value;
    }
}
