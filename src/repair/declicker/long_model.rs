//! The long autoregressive model for the final estimate of a click. It is fitted in small steps.

use std::ops::Range;

use super::detector::{Candidate, DITHER};
use super::sizes::Sizes;
use crate::dsp::TINY_POWER;
use crate::dsp::ring::Ring;
use crate::repair::burg::Burg;
use crate::repair::solver::Model;

/// The time that the model spans for a short click. Compared with 2 ms, it gains 2 dB on short clicks in music.
const SHORT_CLICK_SPAN_S: f32 = 0.005_5;
/// The time that the model spans for a pop or a dropout.
const POP_SPAN_S: f32 = 0.012;
/// The model is fitted to this much sound on each side of the click, or to less if less has arrived.
const CONTEXT_S: f32 = 0.026;
/// A model is reused for the clicks that start within this time. This limits the work on dense crackle.
const REUSE_S: f32 = 0.012;

pub struct LongModel {
    sizes: Sizes,
    burg: Burg,
    /// The target order, and the number of multiplications needed to raise the order by one.
    order: usize,
    step_cost: usize,
    /// The model is reused for clicks that start before this position.
    expiry: i64,
    /// The finished model, and the mean square of its error.
    pub model: Model,
    pub variance: f32,
}

impl LongModel {
    pub fn new(sizes: Sizes) -> Self {
        let max_order = Self::max_order(sizes);
        Self {
            sizes,
            burg: Burg::new(2 * Self::context(sizes), max_order),
            order: 0,
            step_cost: 0,
            expiry: i64::MIN,
            model: Model::new(max_order),
            variance: 0.0,
        }
    }

    pub fn max_order(sizes: Sizes) -> usize {
        sizes.samples(POP_SPAN_S).max(sizes.order)
    }

    /// The number of samples before a click that may be read.
    pub fn context(sizes: Sizes) -> usize {
        sizes.samples(CONTEXT_S).max(2 * Self::max_order(sizes))
    }

    pub fn invalidate(&mut self) {
        self.expiry = i64::MIN;
    }

    /// Starts to fit a model for `click`, unless the previous model can be reused. `after` is the number of samples of
    /// `sound` after the click that may be used.
    pub fn start(&mut self, click: &Candidate, sound: &Ring, after: usize) {
        let sizes = self.sizes;
        let Range { start, end } = click.range;
        let span_s =
            if !click.is_dropout && click.len() <= sizes.max_short_click { SHORT_CLICK_SPAN_S } else { POP_SPAN_S };
        let order = sizes.samples(span_s).min(sizes.lookahead(sizes.max_click)).max(sizes.order);
        if start < self.expiry && order <= self.order {
            return;
        }
        let before = Self::context(sizes).min(4 * after);
        let after = before.min(after);
        self.burg.start(sound.read(start - before as i64, before), sound.read(end, after), DITHER);
        self.order = order;
        self.step_cost = Burg::cost(before + after);
        self.expiry = start + sizes.samples(REUSE_S) as i64;
    }

    /// Continues the fit for up to about `budget` multiplications, and subtracts them from `budget`. Returns whether
    /// the model is finished.
    pub fn advance(&mut self, budget: &mut usize) -> bool {
        while self.burg.order() < self.order {
            if *budget == 0 {
                return false;
            }
            self.burg.raise_order();
            *budget = budget.saturating_sub(self.step_cost);
        }
        self.model.set(self.burg.filter());
        self.variance = self.burg.error_power() + TINY_POWER;
        true
    }
}
