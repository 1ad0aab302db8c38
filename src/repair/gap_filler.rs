//! Rebuilds one gap in one channel at the decimated rate, in small steps.
//!
//! Two autoregressive models are fitted to the sound on both sides: a long model that resolves chords, and a short
//! model that can follow a voice. Each interpolates the gap. The results are mixed according to how well the long model
//! predicts the known sound next to the gap. If it predicts poorly and there is a voice, the estimate from
//! [`harmonics`] is blended in.

use super::burg::Burg;
use super::harmonics;
use super::solver::{Model, Solver, dot, widen};

/// A model's order, and the number of samples on each side of the gap that it is fitted to. A decimated sample lasts
/// about 1/16 ms.
#[derive(Clone, Copy)]
struct ModelSize {
    order: usize,
    context: usize,
}

/// On recorded music, an even longer model gains less than 0.5 dB. On speech, the short model gains 6 dB.
const LONG: ModelSize = ModelSize { order: 512, context: 1600 };
const SHORT: ModelSize = ModelSize { order: 160, context: 320 };
/// The number of decimated samples before a gap that the filler needs.
pub const CONTEXT: usize = LONG.context;
/// With fewer samples than this after it, a gap is predicted only from the sound before it.
pub const MIN_LOOKAHEAD: usize = 32;
/// The highest order for such a forward prediction. It must be quick, and most of it is replaced later.
const FORWARD_ORDER: usize = 256;
/// The long model is tested by predicting this many known samples next to the gap.
const TRIAL_LEN: usize = 160;
/// The short model's weight in the mix is the long model's relative error in that test, times this factor.
const SHORT_WEIGHT_PER_ERROR: f64 = 3.0;
/// The relative error is limited to this value, because it has no bound next to a sudden silence.
const MAX_TRIAL_ERROR: f64 = 4.0;
/// A forward prediction continues for this many samples after the gap, where it is crossfaded with the input.
const OVERRUN: usize = 32;
/// Noise at this relative level (-80 dB) is added to the sound before a model is fitted.
const DITHER: f32 = 1e-4;
/// One `f64` multiplication costs as much as this many `f32` multiplications.
const F64_COST: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// Both autoregressive models, and the harmonic estimate.
    Full,
    /// Only the short model. This is used when gaps arrive faster than both models can be fitted.
    Quick,
}

/// The stages of the work. The first three run once for each model.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Raises the model's order by one in each step.
    Fit,
    /// Computes one prediction error in each step. A forward prediction computes one sample instead, and ends here.
    Errors,
    /// Extends the solution by one sample in each step.
    Solve,
    /// Blends in the harmonic estimate.
    Harmonics,
    Done,
}

pub struct GapFiller {
    /// [`CONTEXT`] samples before the gap, then the gap, then the known samples after it.
    pub samples: Vec<f32>,
    /// The length of the gap, and the number of known samples after it.
    len: usize,
    lookahead: usize,
    /// Whether the current model is the long one.
    is_long: bool,
    stage: Stage,
    effort: Effort,
    /// The long model's relative error in predicting the sound next to the gap.
    trial_error: f64,
    burg: Burg,
    model: Model,
    solver: Solver,
    /// `samples` in double precision, without the estimates that are mixed into the gap.
    wide: Vec<f64>,
    errors: Vec<f64>,
}

impl GapFiller {
    pub fn new(max_len: usize) -> Self {
        Self {
            samples: vec![0.0; 2 * CONTEXT + max_len],
            len: 0,
            lookahead: 0,
            is_long: true,
            stage: Stage::Done,
            effort: Effort::Full,
            trial_error: 1.0,
            burg: Burg::new(2 * CONTEXT, LONG.order),
            model: Model::new(LONG.order),
            solver: Solver::new(max_len, LONG.order),
            wide: vec![0.0; 2 * CONTEXT + max_len],
            errors: Vec::with_capacity(max_len + LONG.order),
        }
    }

    /// The approximate number of multiplications for one gap.
    pub fn cost(len: usize, lookahead: usize) -> usize {
        let model_cost = |size: ModelSize| {
            let order = size.order.min(lookahead);
            let solving = 4 * len * order + 3 * len * len / 2 + 2 * order * order;
            order * Burg::cost(size.context + size.context.min(lookahead)) + F64_COST * solving
        };
        model_cost(LONG) + model_cost(SHORT) + harmonics::cost(len)
    }

    /// Starts to fill a gap of `len` samples in `samples`, which has `lookahead` known samples after the gap.
    pub fn start(&mut self, len: usize, lookahead: usize, effort: Effort) {
        self.len = len;
        self.lookahead = lookahead;
        self.effort = effort;
        self.trial_error = 1.0;
        self.samples[CONTEXT..CONTEXT + len].fill(0.0);
        self.samples[CONTEXT + len + lookahead..].fill(0.0);
        widen(&self.samples[..CONTEXT + len + lookahead.max(OVERRUN)], &mut self.wide);
        self.start_model(effort == Effort::Full);
    }

    fn size(&self) -> ModelSize {
        if self.is_long { LONG } else { SHORT }
    }

    fn start_model(&mut self, is_long: bool) {
        self.is_long = is_long;
        let context = self.size().context;
        let after = &self.samples[CONTEXT + self.len..][..context.min(self.lookahead)];
        self.burg.start(&self.samples[CONTEXT - context..CONTEXT], after, DITHER);
        self.errors.clear();
        self.stage = Stage::Fit;
    }

    /// Whether the gap in `samples` is filled.
    pub fn is_done(&self) -> bool {
        self.stage == Stage::Done
    }

    /// Does one small step of the work, and returns its approximate number of multiplications.
    pub fn step(&mut self) -> usize {
        let ModelSize { order, context } = self.size();
        let is_forward = self.lookahead == 0;
        let order = if is_forward { order.min(FORWARD_ORDER) } else { order.min(self.lookahead) };
        match self.stage {
            Stage::Fit if self.burg.order() < order => {
                self.burg.raise_order();
                return Burg::cost(context + context.min(self.lookahead));
            }
            Stage::Fit => {
                self.model.set(self.burg.filter());
                self.stage = Stage::Errors;
                if !is_forward {
                    self.solver.start(&self.model, 0.0);
                }
                if !is_forward && self.is_long {
                    self.trial_error = self.long_model_error();
                }
                return F64_COST * order * (order / 2 + 2 * TRIAL_LEN);
            }
            Stage::Errors if is_forward => {
                let at = CONTEXT + self.errors.len();
                self.model.extrapolate(&mut self.wide[..=at], at);
                self.samples[at] = self.wide[at] as f32;
                // Here the length of `errors` only counts the predicted samples.
                self.errors.push(0.0);
                if self.errors.len() == self.len + OVERRUN {
                    self.stage = Stage::Done;
                }
            }
            Stage::Errors => {
                self.errors.push(self.model.error(&self.wide, CONTEXT + self.errors.len()));
                if self.errors.len() == self.len + order {
                    self.stage = Stage::Solve;
                }
            }
            Stage::Solve if self.solver.correction().len() < self.len => {
                self.solver.extend(&self.model, &self.errors);
                return F64_COST * 3 * (order + self.solver.correction().len());
            }
            Stage::Solve => {
                let short_weight = (SHORT_WEIGHT_PER_ERROR * self.trial_error).min(1.0);
                let weight = if self.is_long { 1.0 - short_weight } else { short_weight };
                for (sample, correction) in self.samples[CONTEXT..].iter_mut().zip(self.solver.correction()) {
                    *sample -= (weight * correction) as f32;
                }
                if self.is_long {
                    self.start_model(false);
                } else {
                    self.stage = if self.effort == Effort::Full { Stage::Harmonics } else { Stage::Done };
                }
            }
            Stage::Harmonics => {
                let (before, rest) = self.samples.split_at_mut(CONTEXT);
                let (gap, after) = rest.split_at_mut(self.len);
                harmonics::blend_estimate(before, gap, &after[..self.lookahead], self.trial_error as f32);
                self.stage = Stage::Done;
                return harmonics::cost(self.len);
            }
            Stage::Done => {}
        }
        F64_COST * order
    }

    /// The energy of the long model's error in predicting the sound next to the gap, divided by the energy of that
    /// sound.
    fn long_model_error(&self) -> f64 {
        let order = self.model.order();
        let mut error = 0.0;
        let mut energy = f64::MIN_POSITIVE;
        let mut add_trial = |samples: &mut dyn Iterator<Item = &f64>| {
            let mut actual = [0.0; LONG.order + TRIAL_LEN];
            for (actual, sample) in actual.iter_mut().zip(samples) {
                *actual = *sample;
            }
            let mut predicted = actual;
            self.model.extrapolate(&mut predicted[..order + TRIAL_LEN], order);
            error += actual.iter().zip(&predicted).map(|(actual, predicted)| (actual - predicted).powi(2)).sum::<f64>();
            energy += dot(&actual[order..], &actual[order..]);
        };
        add_trial(&mut self.wide[CONTEXT - TRIAL_LEN - order..CONTEXT].iter());
        if self.lookahead >= order + TRIAL_LEN {
            add_trial(&mut self.wide[CONTEXT + self.len..][..order + TRIAL_LEN].iter().rev());
        }
        (error / energy).min(MAX_TRIAL_ERROR)
    }
}
