//! Estimates the sound under a click: first quickly with the detector's short model, and later with a long model.

use std::ops::Range;

use super::detector::{Candidate, Filter};
use super::long_model::LongModel;
use super::sizes::{LEAD, MAX_ORDER, Sizes};
use super::wiener::{Damaged, Wiener};
use crate::audio::sanitise;
use crate::dsp::TINY_POWER;
use crate::dsp::ring::Ring;
use crate::dsp::simd;
use crate::repair::solver::{Model, Solver, widen};

/// The sound around a click.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub damaged: &'a Ring,
    /// The same sound, with the first estimates in place of this click and its neighbours.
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
    /// The first estimate of the click itself: the damaged sound minus the repaired sound.
    first_estimate: Vec<f32>,
    estimate: Vec<f32>,
}

impl Interpolator {
    pub fn new(sizes: Sizes) -> Self {
        let max_len = LEAD + sizes.max_click + sizes.future + 2 * sizes.end_delay();
        Self {
            sizes,
            short_model: Model::new(sizes.order),
            solver: Solver::new(sizes.max_click, LongModel::max_order(sizes)),
            wiener: Wiener::new(sizes),
            samples: vec![0.0; LongModel::max_order(sizes) + max_len],
            errors: vec![0.0; max_len],
            first_estimate: vec![0.0; sizes.max_click],
            estimate: vec![0.0; max_len],
        }
    }

    fn set_short_model(&mut self, filter: &Filter) {
        self.short_model.set(widen(filter.taps(), &mut [0.0; MAX_ORDER + 1]));
    }

    /// Predicts `range` from the sound before it.
    pub fn extrapolate(&mut self, sound: &Ring, range: Range<i64>, filter: &Filter) -> &[f32] {
        self.set_short_model(filter);
        let order = self.sizes.order;
        let len = ((range.end - range.start) as usize).min(self.estimate.len());
        let samples = widen(sound.read(range.start - order as i64, order + len), &mut self.samples);
        self.short_model.extrapolate(samples, order);
        for (estimate, &sample) in self.estimate.iter_mut().zip(&samples[order..]) {
            *estimate = sanitise(sample as f32);
        }
        &self.estimate[..len]
    }

    /// Estimates the sound under a candidate with the detector's model.
    pub fn interpolate(&mut self, sound: &Ring, candidate: &Candidate) -> &[f32] {
        self.set_short_model(&candidate.filter);
        let order = self.sizes.order;
        let len = candidate.len();
        let around = sound.read(candidate.range.start - order as i64, len + 2 * order);
        let errors = &mut self.errors[..len + order];
        self.short_model.errors(widen(around, &mut self.samples), errors);
        // The damping assumes that the click is not much larger than the peak of the samples that contain it.
        let peak = simd::peak(around);
        let correction =
            self.solver.solve(&self.short_model, candidate.variance / (peak * peak + TINY_POWER), errors, len);
        for ((estimate, sample), &correction) in self.estimate.iter_mut().zip(&around[order..]).zip(correction) {
            *estimate = sanitise(sample - correction as f32);
        }
        &self.estimate[..len]
    }

    /// Estimates the click itself, with a long model of the sound on both sides. The result begins [`LEAD`] samples
    /// before the click's extent.
    pub fn estimate_click(&mut self, click: &Candidate, around: Surroundings, long: &LongModel) -> &[f32] {
        let start = click.range.start;
        let len = click.len();
        let order = long.model.order();
        let damaged = around.damaged.read(start, len);
        let first_estimate = &mut self.first_estimate[..len];
        first_estimate.copy_from_slice(damaged);
        simd::add_scaled(first_estimate, around.repaired.read(start, len), -1.0);

        let uses_wiener = !click.is_dropout && Wiener::can_estimate(len);
        let wanted_len = if uses_wiener { Wiener::max_len(self.sizes) } else { LEAD + len + order };
        let errors = &mut self.errors[..wanted_len.min(LEAD + len + around.after)];
        let sound = around.repaired.read(start - (LEAD + order) as i64, order + errors.len());
        let samples = widen(sound, &mut self.samples);
        widen(damaged, &mut samples[order + LEAD..]);
        long.model.errors(samples, errors);
        if uses_wiener {
            let damaged =
                Damaged { samples: &samples[order..], model: &long.model, errors, variance: long.variance.into() };
            // A second iteration, which uses the result of the first as the envelope, gains about 1 dB. For a pop it
            // would cost too much.
            if len <= self.sizes.max_short_click {
                self.wiener.estimate(damaged, first_estimate, &mut self.estimate);
                first_estimate.copy_from_slice(&self.estimate[LEAD..][..len]);
            }
            let filled = self.wiener.estimate(damaged, first_estimate, &mut self.estimate);
            return &self.estimate[..filled];
        }
        // A dropout contains nothing of the original sound, so it gets no damping.
        let click_power = simd::dot(first_estimate, first_estimate) / len as f32 + TINY_POWER;
        let damping = if click.is_dropout { 0.0 } else { long.variance / click_power };
        let correction = self.solver.solve(&long.model, damping, &errors[LEAD..], len);
        self.estimate[..LEAD].fill(0.0);
        for (estimate, &correction) in self.estimate[LEAD..].iter_mut().zip(correction) {
            *estimate = correction as f32;
        }
        &self.estimate[..LEAD + len]
    }
}
