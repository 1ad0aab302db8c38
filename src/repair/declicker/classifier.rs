//! Distinguishes clicks from wanted sound. It is a perceptron with two hidden layers, trained by `training/declick.py`.

use super::features::{FEATURES, Features};
use crate::dsp::simd;

const FIRST_UNITS: usize = 48;
const SECOND_UNITS: usize = 24;
/// For each unit, the weight file holds the bias and then one weight per input.
const FIRST_WEIGHTS: usize = FIRST_UNITS * (1 + FEATURES);
const SECOND_WEIGHTS: usize = SECOND_UNITS * (1 + FIRST_UNITS);
const WEIGHT_COUNT: usize = FIRST_WEIGHTS + SECOND_WEIGHTS + 1 + SECOND_UNITS;

static WEIGHTS: [f32; WEIGHT_COUNT] = bytemuck::must_cast(*include_bytes!("classifier.f32"));

/// The natural logarithm of the odds that repairing a candidate does more good than harm.
pub fn log_odds(features: &Features) -> f32 {
    let (first_weights, rest) = WEIGHTS.split_at(FIRST_WEIGHTS);
    let (second_weights, output_weights) = rest.split_at(SECOND_WEIGHTS);
    let first = layer::<FIRST_UNITS>(first_weights, features).map(|sum| simd::max(sum, 0.0));
    let second = layer::<SECOND_UNITS>(second_weights, &first).map(|sum| simd::max(sum, 0.0));
    layer::<1>(output_weights, &second)[0]
}

fn layer<const UNITS: usize>(weights: &[f32], inputs: &[f32]) -> [f32; UNITS] {
    std::array::from_fn(|unit| {
        let unit_weights = &weights[unit * (1 + inputs.len())..];
        unit_weights[0] + simd::dot(&unit_weights[1..], inputs)
    })
}
