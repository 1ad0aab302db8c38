//! The long autoregressive model that a click's final estimate uses. It is fitted a little at a time.

use std::ops::Range;

use super::detector::{Candidate, DITHER};
use super::sizes::Sizes;
use crate::repair::burg::Burg;
use crate::repair::solver::Model;
use crate::transform::TINY_POWER;
use crate::transform::ring::Ring;

/// The model spans the first time for a tick, and the second for a pop or a dropout. Against 2 ms, the first gains
/// 2 dB on ticks in music.
const TICK_SPAN_S: f32 = 0.005_5;
const POP_SPAN_S: f32 = 0.012;
/// It is fitted to this long on either side of the click, as far as that has arrived.
const CONTEXT_S: f32 = 0.026;
/// It also serves the clicks that start this soon after, which bounds the work on dense crackle.
const REUSE_S: f32 = 0.012;

pub struct LongModel {
    sizes: Sizes,
    burg: Burg,
    /// The order that is being fitted, and the multiplications that each step towards it takes.
    order: usize,
    step_cost: usize,
    /// It serves the clicks that start before this.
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

    /// How far before a click the sound is read.
    pub fn context(sizes: Sizes) -> usize {
        sizes.samples(CONTEXT_S).max(2 * Self::max_order(sizes))
    }

    pub fn forget(&mut self) {
        self.expiry = i64::MIN;
    }

    /// Starts on a model for a click that has `after` samples of `sound` after it, unless the last one will do.
    pub fn start(&mut self, click: &Candidate, sound: &Ring, after: usize) {
        let sizes = self.sizes;
        let Range { start, end } = click.stretch;
        let span_s = if !click.is_dropout && click.len() <= sizes.max_tick { TICK_SPAN_S } else { POP_SPAN_S };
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

    /// Does up to about `budget` multiplications, takes them off it, and says whether the model is finished.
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
