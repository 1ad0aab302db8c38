//! Tests continuously whether the hum fits better at another phase, as it does after a splice, or when the phase filter
//! has lost it.
//!
//! This is Page's cumulative sum (CUSUM) test, run for every possible phase shift at once. Each sum collects the amount
//! by which the score at its shift exceeds the score of the model's own prediction.

use std::f32::consts::TAU;

use super::likelihood::{SERIES_BINS, Term};
use super::waveform::TABLE_SIZE;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, argmax};

const SHIFTS: usize = TABLE_SIZE;
const _: () = assert!(SERIES_BINS <= SHIFTS / 2);
/// A shift is accepted when its sum exceeds this many nats.
const THRESHOLD: f32 = 10.0;
/// This is subtracted from each sum in every cycle, so that chance fits to other sound do not add up.
const LEAK: f32 = 0.1;

pub struct ShiftTest {
    /// The Fourier series of this cycle's score as a function of the shift.
    series: Vec<Complex>,
    scores: Vec<f32>,
    sums: Vec<f32>,
}

impl ShiftTest {
    pub fn new() -> Self {
        Self { series: vec![Complex::ZERO; bin_count(SHIFTS)], scores: vec![0.0; SHIFTS], sums: vec![0.0; SHIFTS] }
    }

    pub fn reset(&mut self) {
        self.sums.fill(0.0);
    }

    /// Adds one channel's measurement, for hum at this gain.
    pub fn add(&mut self, terms: &[Term], gain: f32) {
        for term in terms {
            term.add_shift_series(gain, &mut self.series);
        }
    }

    /// Completes a cycle in which the model's own prediction had `own_score`. `weight` scales the evidence. Returns the
    /// phase advance, in radians at the fundamental, if one is accepted.
    pub fn finish_cycle(&mut self, own_score: f32, weight: f32, fft: &mut Fft) -> Option<f32> {
        fft.inverse(&mut self.series, &mut self.scores);
        self.series.fill(Complex::ZERO);
        accumulate(&mut self.sums, &self.scores, own_score.max(self.scores[0]), weight);
        let is_accepted = simd::peak(&self.sums) > THRESHOLD;
        is_accepted.then(|| TAU * argmax(self.sums.iter().copied()).0 as f32 / SHIFTS as f32)
    }
}

#[apply(kernel)]
fn accumulate(sums: &mut [f32], scores: &[f32], reference: f32, weight: f32) {
    for (sum, score) in sums.iter_mut().zip(scores) {
        *sum = simd::max(*sum + weight * (score - reference) - LEAK, 0.0);
    }
}
