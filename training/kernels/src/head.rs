//! The head, with the memory of each cell. `src/noise_network/head.rs` describes both.
//!
//! One vector holds the cells of two adjacent groups. Arrays are indexed by step, lane and group. `memories` holds the
//! memory before the first step, and then the memory after each step.

use std::array::from_fn;

use crate::array::Array;
use crate::group_mix::GROUPS;
use crate::vector::{HALF, LANES, Vector};

const BODY_FEATURES: usize = 12;
const FEATURES: usize = 17;
const MEMORY_UNITS: usize = 4;
const UNITS: usize = 16;
const OUTPUTS: usize = 3;
/// The hidden units read the features, the memory and the staleness.
const INPUTS: usize = FEATURES + MEMORY_UNITS + 1;
// The offsets of a group's parameters. They begin with a bias for each output and cell.
const MEMORY_BIASES: usize = OUTPUTS * HALF;
const UNIT_BIASES: usize = MEMORY_BIASES + 2 * MEMORY_UNITS;
const OUTPUT_WEIGHTS: usize = UNIT_BIASES + UNITS;
const PARAMETERS: usize = OUTPUT_WEIGHTS + OUTPUTS * UNITS;
const VECTORS_PER_FRAME: usize = GROUPS / 2;

type TwoGroups<'a> = [&'a [f32; PARAMETERS]; 2];

/// The values of the two groups of a vector.
#[inline(always)]
fn two_groups<const LEN: usize>(values: &[f32], vector: usize) -> [&[f32; LEN]; 2] {
    values.as_chunks().0.as_chunks::<2>().0[vector].each_ref()
}

/// Loads the first `COUNT` values that each cell of a vector has.
#[inline(always)]
fn load_cells<const COUNT: usize>(values: &[f32], vector: usize) -> [Vector; COUNT] {
    let [low, high] = &values.as_chunks::<HALF>().0.as_chunks::<COUNT>().0.as_chunks().0[vector];
    from_fn(|i| Vector::from_halves(low[i], high[i]))
}

#[inline(always)]
fn parameter([low, high]: TwoGroups, index: usize) -> Vector {
    Vector::from_halves([low[index]; HALF], [high[index]; HALF])
}

/// A layer whose weights all cells share, and whose biases begin at `biases` in the parameters.
#[inline(always)]
fn layer<const IN: usize, const OUT: usize>(
    weights: &[f32],
    parameters: TwoGroups,
    biases: usize,
    inputs: &[Vector; IN],
) -> [Vector; OUT] {
    let weights: &[[f32; IN]; OUT] = weights.as_chunks().0.try_into().unwrap();
    let mut sums = [Vector::zero(); OUT];
    for (unit, sum) in sums.iter_mut().enumerate() {
        *sum = parameter(parameters, biases + unit);
    }
    for (i, &input) in inputs.iter().enumerate() {
        for (sum, weights) in sums.iter_mut().zip(weights) {
            *sum = sum.add_product(Vector::splat(weights[i]), input);
        }
    }
    sums
}

#[inline(always)]
fn add_outer_product<const IN: usize>(totals: &mut [[Vector; IN]], gradients: &[Vector], inputs: &[Vector; IN]) {
    for (totals, &gradient) in totals.iter_mut().zip(gradients) {
        for (total, &input) in totals.iter_mut().zip(inputs) {
            *total = total.add_product(gradient, input);
        }
    }
}

#[inline(always)]
fn unit_inputs(features: &[f32], vector: usize, memory: &[f32], staleness: f32) -> [Vector; INPUTS] {
    let mut inputs = [Vector::splat(staleness); INPUTS];
    inputs[..FEATURES].copy_from_slice(&load_cells::<FEATURES>(features, vector));
    for unit in 0..MEMORY_UNITS {
        inputs[FEATURES + unit] = Vector::load(memory, unit * LANES);
    }
    inputs
}

/// `out` is indexed by output, step, lane and cell.
#[unsafe(no_mangle)]
extern "C" fn head_forward(
    body_features: Array,
    features: Array,
    staleness: Array,
    memory_weights: Array,
    weights: Array,
    parameters: Array,
    mut memories: Array,
    mut out: Array,
) {
    let vectors = staleness.len() * VECTORS_PER_FRAME;
    let step_len = memories.len() - vectors * MEMORY_UNITS * LANES;
    for vector in 0..vectors {
        let parameters = two_groups(&parameters, vector);
        let (before, after) = memories[vector * MEMORY_UNITS * LANES..].split_at_mut(step_len);
        let body_inputs = load_cells::<BODY_FEATURES>(&body_features, vector);
        let sums: [_; 2 * MEMORY_UNITS] = layer(&memory_weights, parameters, MEMORY_BIASES, &body_inputs);
        for unit in 0..MEMORY_UNITS {
            let old = Vector::load(before, unit * LANES);
            old.add_product(sums[MEMORY_UNITS + unit].sigmoid(), sums[unit] - old).store(after, unit * LANES);
        }
        let inputs = unit_inputs(&features, vector, after, staleness[vector / VECTORS_PER_FRAME]);
        let units: [_; UNITS] = layer(&weights, parameters, UNIT_BIASES, &inputs);
        for output in 0..OUTPUTS {
            let [low, high] = parameters.map(|parameters| parameters.as_chunks().0[output]);
            let mut sum = Vector::from_halves(low, high);
            for (unit, value) in units.iter().enumerate() {
                let weight = parameter(parameters, OUTPUT_WEIGHTS + output * UNITS + unit);
                sum = sum.add_product(weight, value.max(Vector::zero()));
            }
            sum.store(&mut out, (output * vectors + vector) * LANES);
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn head_backward(
    body_features: Array,
    features: Array,
    staleness: Array,
    memory_weights: Array,
    weights: Array,
    parameters: Array,
    memories: Array,
    gradient: Array,
    mut memory_weights_gradient: Array,
    mut weights_gradient: Array,
    mut parameters_gradient: Array,
) {
    let vectors = staleness.len() * VECTORS_PER_FRAME;
    let step_len = memories.len() - vectors * MEMORY_UNITS * LANES;
    let mut memory_totals = [[Vector::zero(); BODY_FEATURES]; 2 * MEMORY_UNITS];
    let mut totals = [[Vector::zero(); INPUTS]; UNITS];
    // The gradient that reaches the memory from the later steps.
    let mut carried = vec![[Vector::zero(); MEMORY_UNITS]; step_len / (MEMORY_UNITS * LANES)];
    let vectors_per_step = carried.len();
    for vector in (0..vectors).rev() {
        let parameters = two_groups(&parameters, vector);
        let [low, high] = &mut parameters_gradient.as_chunks_mut::<PARAMETERS>().0.as_chunks_mut().0[vector];
        let of_outputs: [_; OUTPUTS] = from_fn(|output| Vector::load(&gradient, (output * vectors + vector) * LANES));
        for (output, of_output) in of_outputs.iter().enumerate() {
            [low.as_chunks_mut().0[output], high.as_chunks_mut().0[output]] = of_output.halves();
        }
        let mut write = |index: usize, gradient: Vector| [low[index], high[index]] = gradient.half_sums();

        let (before, after) = memories[vector * MEMORY_UNITS * LANES..].split_at(step_len);
        let inputs = unit_inputs(&features, vector, after, staleness[vector / VECTORS_PER_FRAME]);
        let units: [_; UNITS] = layer(&weights, parameters, UNIT_BIASES, &inputs);
        let mut of_units = [Vector::zero(); UNITS];
        let of_memory = &mut carried[vector % vectors_per_step];
        for (unit, of_unit) in of_units.iter_mut().enumerate() {
            for (output, &of_output) in of_outputs.iter().enumerate() {
                let index = OUTPUT_WEIGHTS + output * UNITS + unit;
                *of_unit = of_unit.add_product(parameter(parameters, index), of_output);
                write(index, of_output * units[unit].max(Vector::zero()));
            }
            *of_unit = of_unit.where_positive(units[unit]);
            write(UNIT_BIASES + unit, *of_unit);
            for (of_memory, &weight) in of_memory.iter_mut().zip(&weights[unit * INPUTS + FEATURES..]) {
                *of_memory = of_memory.add_product(Vector::splat(weight), *of_unit);
            }
        }
        add_outer_product(&mut totals, &of_units, &inputs);

        let body_inputs = load_cells::<BODY_FEATURES>(&body_features, vector);
        let sums: [_; 2 * MEMORY_UNITS] = layer(&memory_weights, parameters, MEMORY_BIASES, &body_inputs);
        let mut of_sums = [Vector::zero(); 2 * MEMORY_UNITS];
        for (unit, of_memory) in of_memory.iter_mut().enumerate() {
            let gate = sums[MEMORY_UNITS + unit].sigmoid();
            of_sums[unit] = *of_memory * gate;
            *of_memory = *of_memory * gate.complement();
            of_sums[MEMORY_UNITS + unit] = *of_memory * gate * (sums[unit] - Vector::load(before, unit * LANES));
        }
        for (index, &of_sum) in of_sums.iter().enumerate() {
            write(MEMORY_BIASES + index, of_sum);
        }
        add_outer_product(&mut memory_totals, &of_sums, &body_inputs);
    }
    for (out, total) in memory_weights_gradient.iter_mut().zip(memory_totals.as_flattened()) {
        *out += total.sum();
    }
    for (out, total) in weights_gradient.iter_mut().zip(totals.as_flattened()) {
        *out += total.sum();
    }
}
