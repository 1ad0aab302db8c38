//! Fits an autoregressive model by Burg's method. The order is raised one step at a time, so that the work can be
//! spread over time.

use crate::dsp::random::Random;
use crate::dsp::simd::{self, apply, kernel};

pub struct Burg {
    /// The forward and backward prediction errors at the current order.
    forward: Vec<f32>,
    backward: Vec<f32>,
    /// White noise of unit variance.
    dither: Vec<f32>,
    /// The index at which the second segment begins, and the total length of both segments.
    split: usize,
    len: usize,
    /// The prediction-error filter at the current order. Its first tap is 1.
    filter: Vec<f64>,
    /// The RMS level of the segments.
    pub rms: f32,
    /// The mean square of the prediction error at the current order, relative to that of the segments.
    relative_error: f32,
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
            relative_error: 1.0,
        }
    }

    /// Starts to fit one model to two separate segments. White noise is added at `dither` times their RMS level, so
    /// that a pure tone or an empty band still gives a stable model.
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
        self.relative_error = 1.0 + dither * dither;
    }

    /// Raises the order until it is `order`.
    pub fn fit(&mut self, order: usize) {
        while self.order() < order {
            self.raise_order();
        }
    }

    /// The mean square of the prediction error.
    pub fn error_power(&self) -> f32 {
        self.relative_error * self.rms * self.rms
    }

    pub fn filter(&self) -> &[f64] {
        &self.filter
    }

    pub fn order(&self) -> usize {
        self.filter.len() - 1
    }

    /// The number of multiplications needed to raise the order by one on `len` samples.
    pub const fn cost(len: usize) -> usize {
        5 * len
    }

    pub fn raise_order(&mut self) {
        let order = self.filter.len();
        let (forward, second_forward) = self.forward[..self.len].split_at_mut(self.split);
        let (backward, second_backward) = self.backward[..self.len].split_at_mut(self.split);
        let forward = forward.get_mut(order..).unwrap_or_default();
        let second_forward = second_forward.get_mut(order..).unwrap_or_default();
        let first = sums(forward, backward);
        let second = sums(second_forward, second_backward);
        let reflection = -2.0 * (first.cross + second.cross) / (first.energy + second.energy + f32::MIN_POSITIVE);
        reflect(forward, backward, reflection);
        reflect(second_forward, second_backward, reflection);
        self.relative_error *= (1.0 - reflection * reflection).max(f32::EPSILON);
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

/// Applies one lattice stage to the prediction errors.
#[apply(kernel)]
fn reflect(forward: &mut [f32], backward: &mut [f32], reflection: f32) {
    for (forward, backward) in forward.iter_mut().zip(backward) {
        let before = *forward;
        *forward = simd::fma::<FMA>(reflection, *backward, before);
        *backward = simd::fma::<FMA>(reflection, before, *backward);
    }
}
