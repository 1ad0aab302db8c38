//! Estimates the sound under a click: quickly with the detector's model, and later with a long one.

use std::ops::Range;

use super::detector::{Candidate, Filter};
use super::long_model::LongModel;
use super::sizes::{LEAD, MAX_ORDER, Sizes};
use super::wiener::{Damaged, Wiener};
use crate::audio::sanitise;
use crate::repair::solver::{Model, Solver, widen};
use crate::transform::TINY_POWER;
use crate::transform::ring::Ring;
use crate::transform::simd;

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
            short_model: Model::new(sizes.order),
            solver: Solver::new(sizes.max_click, LongModel::max_order(sizes)),
            wiener: Wiener::new(sizes),
            samples: vec![0.0; LongModel::max_order(sizes) + max_len],
            errors: vec![0.0; max_len],
            first: vec![0.0; sizes.max_click],
            estimate: vec![0.0; max_len],
        }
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
        let peak = simd::peak(around);
        let excess = self.solver.solve(&self.short_model, candidate.variance / (peak * peak + TINY_POWER), errors, len);
        for ((estimate, sample), &excess) in self.estimate.iter_mut().zip(&around[order..]).zip(excess) {
            *estimate = sanitise(sample - excess as f32);
        }
        &self.estimate[..len]
    }

    /// The click itself by a long model of the sound on both sides, from [`LEAD`] samples before its extent on.
    pub fn estimate_click(&mut self, click: &Candidate, around: Surroundings, long: &LongModel) -> &[f32] {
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
            if len <= self.sizes.max_tick {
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
}
