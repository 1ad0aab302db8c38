//! Estimates the sound under a click: quickly with the detector's model, and later with a long one.

use std::ops::Range;

use super::detector::{Candidate, DITHER, Filter};
use super::sizes::{MAX_ORDER, Sizes};
use super::wiener::{Damaged, LEAD, Wiener};
use crate::audio::sanitise;
use crate::repair::burg::Burg;
use crate::repair::solver::{Model, Solver, widen};
use crate::transform::TINY_POWER;
use crate::transform::ring::Ring;
use crate::transform::simd;

/// The long model spans the first time for a tick, and the second for a pop or a dropout. Against 2 ms, the first gains 2 dB on
/// ticks in music.
const TICK_SPAN_S: f32 = 0.005_5;
const POP_SPAN_S: f32 = 0.012;
const MAX_TICK_S: f32 = 0.002;
/// It is fitted to this long on either side of the click, as far as that has arrived.
const CONTEXT_S: f32 = 0.026;
/// It also serves the clicks that start this soon after, which bounds the work on dense crackle.
const REUSE_S: f32 = 0.008;

/// One channel's last long model.
pub struct LongModel {
    model: Model,
    variance: f32,
    /// It serves the clicks that start before this.
    pub expiry: i64,
}

impl LongModel {
    pub fn new(sizes: Sizes) -> Self {
        Self { model: Model::new(max_order(sizes)), variance: 0.0, expiry: i64::MIN }
    }
}

fn max_order(sizes: Sizes) -> usize {
    sizes.samples(POP_SPAN_S).max(sizes.order)
}

/// The sound around a click.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub damaged: &'a Ring,
    /// The same with the first estimates in place of this click and of its neighbours.
    pub repaired: &'a Ring,
    /// The number of samples after the click that may be used.
    pub after: usize,
}

pub struct Interpolator {
    sizes: Sizes,
    burg: Burg,
    short_model: Model,
    solver: Solver,
    wiener: Wiener,
    samples: Vec<f64>,
    errors: Vec<f64>,
    first: Vec<f32>,
    estimate: Vec<f32>,
}

impl Interpolator {
    pub fn new(sizes: Sizes) -> Self {
        let max_len = LEAD + sizes.max_click + sizes.future + 2 * sizes.following();
        Self {
            sizes,
            burg: Burg::new(2 * Self::context(sizes), max_order(sizes)),
            short_model: Model::new(sizes.order),
            solver: Solver::new(sizes.max_click, max_order(sizes)),
            wiener: Wiener::new(sizes),
            samples: vec![0.0; max_order(sizes) + max_len],
            errors: vec![0.0; max_len],
            first: vec![0.0; sizes.max_click],
            estimate: vec![0.0; max_len],
        }
    }

    /// How far before a click the sound is read.
    pub fn context(sizes: Sizes) -> usize {
        sizes.samples(CONTEXT_S).max(2 * max_order(sizes))
    }

    fn set_short_model(&mut self, filter: &Filter) {
        self.short_model.set(widen(filter.taps(), &mut [0.0; MAX_ORDER + 1]));
    }

    /// Predicts `stretch` from the sound before it.
    pub fn extrapolate(&mut self, sound: &Ring, stretch: Range<i64>, filter: &Filter) -> &[f32] {
        self.set_short_model(filter);
        let order = self.sizes.order;
        let len = ((stretch.end - stretch.start) as usize).min(self.estimate.len());
        let samples = widen(sound.read(stretch.start - order as i64, order + len), &mut self.samples);
        self.short_model.extrapolate(samples, order);
        for (estimate, &sample) in self.estimate.iter_mut().zip(&samples[order..]) {
            *estimate = sanitise(sample as f32);
        }
        &self.estimate[..len]
    }

    /// The sound under a candidate, by the detector's model.
    pub fn interpolate(&mut self, sound: &Ring, candidate: &Candidate) -> &[f32] {
        self.set_short_model(&candidate.filter);
        let order = self.sizes.order;
        let len = candidate.len();
        let around = sound.read(candidate.stretch.start - order as i64, len + 2 * order);
        let errors = &mut self.errors[..len + order];
        self.short_model.errors(widen(around, &mut self.samples), errors);
        // A click is no larger than about the peak of the sound that holds it.
        let peak = crate::repair::peak(around);
        let excess = self.solver.solve(&self.short_model, candidate.variance / (peak * peak + TINY_POWER), errors, len);
        for ((estimate, sample), &excess) in self.estimate.iter_mut().zip(&around[order..]).zip(excess) {
            *estimate = sanitise(sample - excess as f32);
        }
        &self.estimate[..len]
    }

    /// The click itself by a long model of the sound on both sides, from [`LEAD`] samples before its extent on.
    pub fn estimate_click(&mut self, click: &Candidate, around: Surroundings, long: &mut LongModel) -> &[f32] {
        self.fit_long_model(click, around, long);
        let start = click.stretch.start;
        let len = click.len();
        let order = long.model.order();
        let damaged = around.damaged.read(start, len);
        let first = &mut self.first[..len];
        first.copy_from_slice(damaged);
        simd::add_scaled(first, around.repaired.read(start, len), -1.0);

        let is_short = !click.is_dropout && Wiener::can_estimate(len);
        let wanted = if is_short { Wiener::max_len(self.sizes) } else { LEAD + len + order };
        let errors = &mut self.errors[..wanted.min(LEAD + len + around.after)];
        let sound = around.repaired.read(start - (LEAD + order) as i64, order + errors.len());
        let samples = widen(sound, &mut self.samples);
        widen(damaged, &mut samples[order + LEAD..]);
        long.model.errors(samples, errors);
        if is_short {
            let damaged =
                Damaged { samples: &samples[order..], model: &long.model, errors, variance: long.variance.into() };
            // A second round, with the first one's result as the envelope, gains about 1 dB. A pop would cost too much.
            if len <= self.sizes.samples(MAX_TICK_S) {
                self.wiener.estimate(damaged, first, &mut self.estimate);
                first.copy_from_slice(&self.estimate[LEAD..][..len]);
            }
            let filled = self.wiener.estimate(damaged, first, &mut self.estimate);
            return &self.estimate[..filled];
        }
        // Nothing of the sound is left in a dropout.
        let click_power = simd::dot(first, first) / len as f32 + TINY_POWER;
        let damping = if click.is_dropout { 0.0 } else { long.variance / click_power };
        let excess = self.solver.solve(&long.model, damping, &errors[LEAD..], len);
        self.estimate[..LEAD].fill(0.0);
        for (estimate, &excess) in self.estimate[LEAD..].iter_mut().zip(excess) {
            *estimate = excess as f32;
        }
        &self.estimate[..LEAD + len]
    }

    fn fit_long_model(&mut self, click: &Candidate, around: Surroundings, long: &mut LongModel) {
        let sizes = self.sizes;
        let Range { start, end } = click.stretch;
        let is_tick = !click.is_dropout && click.len() <= sizes.samples(MAX_TICK_S);
        let span_s = if is_tick { TICK_SPAN_S } else { POP_SPAN_S };
        let order = sizes.samples(span_s).min(sizes.lookahead(sizes.max_click)).max(sizes.order);
        if start < long.expiry && order <= long.model.order() {
            return;
        }
        let context = Self::context(sizes);
        let before = around.repaired.read(start - context as i64, context);
        self.burg.start(before, around.repaired.read(end, context.min(around.after)), DITHER);
        self.burg.fit(order);
        long.model.set(self.burg.filter());
        long.variance = self.burg.error_power() + TINY_POWER;
        long.expiry = start + sizes.samples(REUSE_S) as i64;
    }
}
