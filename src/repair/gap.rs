//! Rebuilds one gap in one channel at the decimated rate, a little at a time.
//!
//! Two models are fitted to the sound on both sides: a long one that knows chords, and a short one
//! that can follow a voice. Each interpolates the gap. They are mixed by how well the long one
//! foretells sound that is known. Where there is a voice, its [`periods`] take most of the short one's share.

use super::burg::Burg;
use super::periods;
use super::solver::{Model, Solver, dot};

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
pub const MIN_FUTURE: usize = 48;
/// The order for that: such a prediction is mostly replaced, and must be quick.
const FORWARD_ORDER: usize = 256;
/// The long model is tried on this much sound next to the gap. The short one's share is this many
/// times the share of that sound that it gets wrong.
const TRIAL: usize = 160;
const DISTRUST: f64 = 3.0;
/// Noise this far (80 dB) under the sound is added before a model is fitted.
const DITHER: f32 = 1e-4;
/// A multiplication of doubles counts as this many of floats.
const DOUBLE: usize = 3;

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
    short_share: f64,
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
            short_share: 0.0,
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
        of(LONG) + of(SHORT) + periods::COST
    }

    /// Starts on `samples`, whose gap of `len` has `future` samples after it.
    pub fn start(&mut self, len: usize, future: usize) {
        self.len = len;
        self.future = future;
        let all = CONTEXT + len + future;
        self.samples[CONTEXT..CONTEXT + len].fill(0.0);
        self.wide.iter_mut().zip(&self.samples[..all]).for_each(|(wide, &sample)| *wide = sample.into());
        self.start_model(true);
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

    /// Does about `budget` multiplications. Says whether the gap in `samples` is now filled.
    pub fn advance(&mut self, budget: usize) -> bool {
        let mut spent = 0;
        while spent < budget && self.phase != Phase::Done {
            spent += self.step();
        }
        self.phase == Phase::Done
    }

    fn step(&mut self) -> usize {
        let Scale { order, context } = self.scale();
        let is_forward = self.future == 0;
        let order = if is_forward { FORWARD_ORDER } else { order.min(self.future) };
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
                    self.short_share = if self.is_long { self.distrust() } else { self.short_share };
                }
                return DOUBLE * order * (order / 2 + 2 * TRIAL);
            }
            Phase::Errors if is_forward => {
                let at = CONTEXT + self.errors.len();
                self.model.extrapolate(&mut self.wide[..=at], at);
                self.samples[at] = self.wide[at] as f32;
                self.errors.push(0.0);
                self.phase = if self.errors.len() == self.len { Phase::Done } else { Phase::Errors };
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
                let share = if self.is_long { 1.0 - self.short_share } else { self.short_share };
                let gap = self.samples[CONTEXT..].iter_mut();
                gap.zip(self.solver.excess()).for_each(|(sample, excess)| *sample -= (share * excess) as f32);
                self.phase = if self.is_long { Phase::Bridge } else { Phase::Done };
            }
            Phase::Bridge => {
                let (before, rest) = self.samples.split_at_mut(CONTEXT);
                let (gap, after) = rest.split_at_mut(self.len);
                self.short_share *=
                    1.0 - f64::from(periods::add_bridge(before, gap, &after[..self.future], self.short_share as f32));
                self.start_model(false);
                return periods::COST;
            }
            Phase::Done => {}
        }
        DOUBLE * order
    }

    /// The short model's share, from the long one's error in foretelling what lies next to the gap.
    fn distrust(&self) -> f64 {
        let order = self.model.order();
        let mut error = 0.0;
        let mut energy = f64::MIN_POSITIVE;
        let mut foretell = |known: &mut dyn Iterator<Item = &f64>| {
            let mut heard = [0.0; LONG.order + TRIAL];
            heard.iter_mut().zip(known).for_each(|(heard, sample)| *heard = *sample);
            let mut foretold = heard;
            self.model.extrapolate(&mut foretold[..order + TRIAL], order);
            error += heard.iter().zip(&foretold).map(|(heard, foretold)| (heard - foretold).powi(2)).sum::<f64>();
            energy += dot(&heard[order..], &heard[order..]);
        };
        foretell(&mut self.wide[CONTEXT - TRIAL - order..CONTEXT].iter());
        if self.future >= order + TRIAL {
            foretell(&mut self.wide[CONTEXT + self.len..][..order + TRIAL].iter().rev());
        }
        (DISTRUST * error / energy).min(1.0)
    }
}
