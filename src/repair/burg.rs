//! Burg's method for an autoregressive model, one order at a time so that the work can be spread.

use crate::audio::random::Random;
use crate::transform::simd::{self, apply, kernel};

pub struct Burg {
    forward: Vec<f32>,
    backward: Vec<f32>,
    dither: Vec<f32>,
    /// Where the second stretch begins, and where it ends.
    split: usize,
    len: usize,
    /// The prediction-error filter so far, which begins with 1.
    filter: Vec<f64>,
    /// The root mean square of the stretches.
    pub rms: f32,
    /// The mean square of the prediction error so far, relative to that of the stretches.
    error_share: f32,
}

impl Burg {
    pub fn new(max_len: usize, max_order: usize) -> Self {
        let mut random = Random::new(1);
        Self {
            forward: vec![0.0; max_len],
            backward: vec![0.0; max_len],
            dither: (0..max_len).map(|_| random.normal()).collect(),
            split: 0,
            len: 0,
            filter: Vec::with_capacity(max_order + 1),
            rms: 0.0,
            error_share: 1.0,
        }
    }

    /// Starts on one model for two stretches that do not join. White noise is added, with `dither` times their
    /// level, so that a pure tone or an empty band gives a stable model.
    pub fn start(&mut self, first: &[f32], second: &[f32], dither: f32) {
        self.split = first.len();
        self.len = first.len() + second.len();
        self.rms = ((simd::dot(first, first) + simd::dot(second, second)) / self.len as f32).sqrt();
        let scale = if self.rms > 0.0 { 1.0 / self.rms } else { 0.0 };
        self.forward[..self.len].fill(0.0);
        simd::add_scaled(&mut self.forward[..self.len], &self.dither, dither);
        simd::add_scaled(&mut self.forward, first, scale);
        simd::add_scaled(&mut self.forward[self.split..], second, scale);
        self.backward[..self.len].copy_from_slice(&self.forward[..self.len]);
        self.filter.clear();
        self.filter.push(1.0);
        self.error_share = 1.0 + dither * dither;
    }

    /// Raises the order to `order` in one go.
    pub fn fit(&mut self, order: usize) {
        while self.order() < order {
            self.raise_order();
        }
    }

    /// The mean square of the prediction error.
    pub fn error_power(&self) -> f32 {
        self.error_share * self.rms * self.rms
    }

    pub fn filter(&self) -> &[f64] {
        &self.filter
    }

    pub fn order(&self) -> usize {
        self.filter.len() - 1
    }

    /// The multiplications that one order takes on so many samples.
    pub const fn cost(len: usize) -> usize {
        5 * len
    }

    pub fn raise_order(&mut self) {
        let order = self.filter.len();
        let (forward, later_forward) = self.forward[..self.len].split_at_mut(self.split);
        let (backward, later_backward) = self.backward[..self.len].split_at_mut(self.split);
        let forward = forward.get_mut(order..).unwrap_or_default();
        let later_forward = later_forward.get_mut(order..).unwrap_or_default();
        let first = sums(forward, backward);
        let second = sums(later_forward, later_backward);
        let reflection = -2.0 * (first.cross + second.cross) / (first.energy + second.energy + f32::MIN_POSITIVE);
        reflect(forward, backward, reflection);
        reflect(later_forward, later_backward, reflection);
        self.error_share *= (1.0 - reflection * reflection).max(f32::EPSILON);
        self.filter.push(0.0);
        for i in 0..=order / 2 {
            let early = self.filter[i];
            let late = self.filter[order - i];
            self.filter[i] = early + f64::from(reflection) * late;
            self.filter[order - i] = late + f64::from(reflection) * early;
        }
    }
}

struct Sums {
    cross: f32,
    energy: f32,
}

#[apply(kernel)]
fn sums(forward: &[f32], backward: &[f32]) -> Sums {
    Sums {
        cross: simd::sum_pairs(forward, backward, |forward, backward| forward * backward),
        energy: simd::sum_pairs(forward, backward, |forward, backward| {
            simd::fma::<FMA>(forward, forward, backward * backward)
        }),
    }
}

#[apply(kernel)]
fn reflect(forward: &mut [f32], backward: &mut [f32], reflection: f32) {
    for (forward, backward) in forward.iter_mut().zip(backward) {
        let before = *forward;
        *forward = simd::fma::<FMA>(reflection, *backward, before);
        *backward = simd::fma::<FMA>(reflection, before, *backward);
    }
}
