//! Rebuilds one gap in one channel at the decimated rate, a little at a time.
//!
//! Two models are fitted to the sound on both sides: a long one that knows chords, and a short one
//! that can follow a voice. Each interpolates the gap. They are mixed by how well the long one
//! foretells sound that is known. Where that is poor and there is a voice, its [`harmonics`] take over.

use super::burg::Burg;
use super::harmonics;
use super::solver::{Model, Solver, dot, widen};

/// In decimated samples, which last about 1/16 ms.
#[derive(Clone, Copy)]
struct Scale {
    order: usize,
    context: usize,
}

/// On recorded music, a longer model gains under 0.5 dB; on speech the short one gains 6 dB.
const LONG: Scale = Scale { order: 512, context: 1600 };
const SHORT: Scale = Scale { order: 160, context: 320 };
pub const CONTEXT: usize = LONG.context;
/// With less sound than this after it, a gap is predicted from before alone.
pub const MIN_FUTURE: usize = 32;
/// The order for that: such a prediction is mostly replaced, and must be quick.
const FORWARD_ORDER: usize = 256;
/// The long model is tried on this much sound next to the gap. The short one's share is this many
/// times the share of that sound that it gets wrong.
const TRIAL: usize = 160;
const DISTRUST: f64 = 3.0;
/// Beside a sudden silence, the share that it gets wrong has no bound. It counts as this at the most.
const MAX_TRIAL_ERROR: f64 = 4.0;
/// A prediction from before alone runs on for this long after the gap, to be crossfaded with the input there.
const OVERRUN: usize = 32;
/// Noise this far (80 dB) under the sound is added before a model is fitted.
const DITHER: f32 = 1e-4;
/// A multiplication of doubles counts as this many of floats.
const DOUBLE: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Full,
    /// The short model alone, for when gaps come faster than both can be fitted.
    Quick,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Fit,
    Errors,
    Solve,
    Bridge,
    Done,
}

pub struct GapFiller {
    /// [`CONTEXT`] samples, the gap, and what is known after it.
    pub samples: Vec<f32>,
    len: usize,
    future: usize,
    is_long: bool,
    phase: Phase,
    effort: Effort,
    /// The share of the sound next to the gap that the long model gets wrong.
    trial_error: f64,
    burg: Burg,
    model: Model,
    solver: Solver,
    wide: Vec<f64>,
    errors: Vec<f64>,
}

impl GapFiller {
    pub fn new(max_len: usize) -> Self {
        Self {
            samples: vec![0.0; 2 * CONTEXT + max_len],
            len: 0,
            future: 0,
            is_long: true,
            phase: Phase::Done,
            effort: Effort::Full,
            trial_error: 1.0,
            burg: Burg::new(2 * CONTEXT, LONG.order),
            model: Model::new(LONG.order),
            solver: Solver::new(max_len, LONG.order),
            wide: vec![0.0; 2 * CONTEXT + max_len],
            errors: Vec::with_capacity(max_len + LONG.order),
        }
    }

    /// About how many multiplications a gap takes.
    pub fn cost(len: usize, future: usize) -> usize {
        let of = |scale: Scale| {
            let order = scale.order.min(future);
            let solving = 4 * len * order + 3 * len * len / 2 + 2 * order * order;
            order * Burg::cost(scale.context + scale.context.min(future)) + DOUBLE * solving
        };
        of(LONG) + of(SHORT) + harmonics::cost(len)
    }

    /// Starts on `samples`, whose gap of `len` has `future` samples after it.
    pub fn start(&mut self, len: usize, future: usize, effort: Effort) {
        self.len = len;
        self.future = future;
        self.effort = effort;
        self.trial_error = 1.0;
        self.samples[CONTEXT..CONTEXT + len].fill(0.0);
        self.samples[CONTEXT + len + future..].fill(0.0);
        widen(&self.samples[..CONTEXT + len + future.max(OVERRUN)], &mut self.wide);
        self.start_model(effort == Effort::Full);
    }

    fn scale(&self) -> Scale {
        if self.is_long { LONG } else { SHORT }
    }

    fn start_model(&mut self, is_long: bool) {
        self.is_long = is_long;
        let context = self.scale().context;
        let after = &self.samples[CONTEXT + self.len..][..context.min(self.future)];
        self.burg.start(&self.samples[CONTEXT - context..CONTEXT], after, DITHER);
        self.errors.clear();
        self.phase = Phase::Fit;
    }

    /// Whether the gap in `samples` is filled.
    pub fn is_done(&self) -> bool {
        self.phase == Phase::Done
    }

    /// Does a little of the work, and gives about how many multiplications that took.
    pub fn step(&mut self) -> usize {
        let Scale { order, context } = self.scale();
        let is_forward = self.future == 0;
        let order = if is_forward { order.min(FORWARD_ORDER) } else { order.min(self.future) };
        match self.phase {
            Phase::Fit if self.burg.order() < order => {
                self.burg.raise_order();
                return Burg::cost(context + context.min(self.future));
            }
            Phase::Fit => {
                self.model.set(self.burg.filter());
                self.phase = Phase::Errors;
                if !is_forward {
                    self.solver.start(&self.model, 0.0);
                }
                if !is_forward && self.is_long {
                    self.trial_error = self.try_long_model();
                }
                return DOUBLE * order * (order / 2 + 2 * TRIAL);
            }
            Phase::Errors if is_forward => {
                let at = CONTEXT + self.errors.len();
                self.model.extrapolate(&mut self.wide[..=at], at);
                self.samples[at] = self.wide[at] as f32;
                self.errors.push(0.0);
                self.phase = if self.errors.len() == self.len + OVERRUN { Phase::Done } else { Phase::Errors };
            }
            Phase::Errors => {
                self.errors.push(self.model.error(&self.wide, CONTEXT + self.errors.len()));
                self.phase = if self.errors.len() == self.len + order { Phase::Solve } else { Phase::Errors };
            }
            Phase::Solve if self.solver.excess().len() < self.len => {
                self.solver.extend(&self.model, &self.errors);
                return DOUBLE * 3 * (order + self.solver.excess().len());
            }
            Phase::Solve => {
                let short_share = (DISTRUST * self.trial_error).min(1.0);
                let share = if self.is_long { 1.0 - short_share } else { short_share };
                for (sample, excess) in self.samples[CONTEXT..].iter_mut().zip(self.solver.excess()) {
                    *sample -= (share * excess) as f32;
                }
                if self.is_long {
                    self.start_model(false);
                } else {
                    self.phase = if self.effort == Effort::Full { Phase::Bridge } else { Phase::Done };
                }
            }
            Phase::Bridge => {
                let (before, rest) = self.samples.split_at_mut(CONTEXT);
                let (gap, after) = rest.split_at_mut(self.len);
                harmonics::blend_bridge(before, gap, &after[..self.future], self.trial_error as f32);
                self.phase = Phase::Done;
                return harmonics::cost(self.len);
            }
            Phase::Done => {}
        }
        DOUBLE * order
    }

    /// The long model's error in foretelling what lies next to the gap, relative to that sound.
    fn try_long_model(&self) -> f64 {
        let order = self.model.order();
        let mut error = 0.0;
        let mut energy = f64::MIN_POSITIVE;
        let mut foretell = |known: &mut dyn Iterator<Item = &f64>| {
            let mut heard = [0.0; LONG.order + TRIAL];
            for (heard, sample) in heard.iter_mut().zip(known) {
                *heard = *sample;
            }
            let mut foretold = heard;
            self.model.extrapolate(&mut foretold[..order + TRIAL], order);
            error += heard.iter().zip(&foretold).map(|(heard, foretold)| (heard - foretold).powi(2)).sum::<f64>();
            energy += dot(&heard[order..], &heard[order..]);
        };
        foretell(&mut self.wide[CONTEXT - TRIAL - order..CONTEXT].iter());
        if self.future >= order + TRIAL {
            foretell(&mut self.wide[CONTEXT + self.len..][..order + TRIAL].iter().rev());
        }
        (error / energy).min(MAX_TRIAL_ERROR)
    }
}
