//! The head of the noise network: a small layer that turns the features and the memory of one cell into the cell's gains
//! and its noise level. The body sets the head's biases and output weights for each group of cells.
//!
//! The memory is a minimal gated recurrent unit in each cell (minGRU; Feng et al., 2024). With the cell's features x, it
//! moves towards W x + b by the fraction σ(U x + c) in each step. It keeps the detail that the body's groups are too
//! coarse for, such as the level of one tone of a machine.

use bytemuck::{Pod, Zeroable};

use super::cells::{GROUP_CELLS, GROUPS, PerCell};
use super::features::{BODY_FEATURES, Features};
use super::layers::gate_sigmoid;
use super::weights::Reader;
use crate::dsp::simd::{self, apply, fma, kernel};

const UNITS: usize = 16;
const MEMORY_UNITS: usize = 4;
/// The hidden units read the features, the memory, and the time since the body last ran.
const INPUTS: usize = Features::COUNT + MEMORY_UNITS + 1;
const OUTPUTS: usize = 3;
/// Scales the head's outputs to their usual range.
const OUTPUT_GAIN: f32 = 2.0;
/// This many units are computed together, which fills the registers.
const TILE: usize = 8;
pub const HEAD_PARAMETERS: usize = size_of::<HeadParameters>() / size_of::<f32>();

type PerGroupCell = [f32; GROUP_CELLS];
pub type Memory = [PerCell; MEMORY_UNITS];

/// The body's output for one group.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct HeadParameters {
    output_biases: [PerGroupCell; OUTPUTS],
    /// The biases of the memory's values, and then those of its gates.
    memory_biases: [f32; 2 * MEMORY_UNITS],
    unit_biases: [f32; UNITS],
    output_weights: [[f32; UNITS]; OUTPUTS],
}

/// The weights that all cells share.
pub struct Head {
    memory_weights: [[f32; BODY_FEATURES]; 2 * MEMORY_UNITS],
    unit_weights: [[f32; INPUTS]; UNITS],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Outputs {
    /// The logit of the gain that removes the noise.
    pub logits: PerCell,
    /// The log2 of the noise's power, relative to the floor from `floors.rs`.
    pub noise_over_floor_log2: PerCell,
    /// The logit of the further gain that removes late reverberation. Only the Voice network is trained to give it.
    pub room_logits: PerCell,
}

impl Head {
    pub fn read(reader: &mut Reader) -> Self {
        Self { memory_weights: reader.floats(), unit_weights: reader.floats() }
    }
}

#[inline(always)]
fn add_scaled<const FMA: bool>(sums: &mut PerGroupCell, values: &PerGroupCell, scale: f32) {
    for i in 0..GROUP_CELLS {
        sums[i] = fma::<FMA>(scale, values[i], sums[i]);
    }
}

/// Advances the memory by one step of the body.
#[apply(kernel)]
pub fn update_memory(head: &Head, parameters: &[HeadParameters; GROUPS], features: &Features, memory: &mut Memory) {
    let mut by_cell = [[[0.0; GROUP_CELLS]; GROUPS]; 2 * MEMORY_UNITS];
    for (g, parameters) in parameters.iter().enumerate() {
        let mut sums = [[0.0; GROUP_CELLS]; 2 * MEMORY_UNITS];
        for (sums, &bias) in sums.iter_mut().zip(&parameters.memory_biases) {
            *sums = [bias; GROUP_CELLS];
        }
        for (f, feature) in features.in_order()[..BODY_FEATURES].iter().enumerate() {
            for (sums, weights) in sums.iter_mut().zip(&head.memory_weights) {
                add_scaled::<FMA>(sums, &feature.as_chunks().0[g], weights[f]);
            }
        }
        for (by_cell, sums) in by_cell.iter_mut().zip(sums) {
            by_cell[g] = sums;
        }
    }
    let (values, gates) = by_cell.split_at(MEMORY_UNITS);
    let updates = values.as_flattened().as_flattened().iter().zip(gates.as_flattened().as_flattened());
    for (memory, (value, &gate)) in memory.as_flattened_mut().iter_mut().zip(updates) {
        *memory = fma::<FMA>(gate_sigmoid::<FMA>(gate), value - *memory, *memory);
    }
}

/// Runs the head on every cell. `staleness` is the time since the body last ran, as a fraction of one step.
#[apply(kernel)]
pub fn run_head(
    head: &Head,
    parameters: &[HeadParameters; GROUPS],
    features: &Features,
    memory: &Memory,
    staleness: f32,
    out: &mut Outputs,
) {
    let out: &mut [[PerGroupCell; GROUPS]; OUTPUTS] = bytemuck::must_cast_mut(out);
    for (g, parameters) in parameters.iter().enumerate() {
        let mut outputs = parameters.output_biases;
        for first in (0..UNITS).step_by(TILE) {
            let weights = &head.unit_weights[first..][..TILE];
            let mut sums = [[0.0; GROUP_CELLS]; TILE];
            for (u, sums) in sums.iter_mut().enumerate() {
                *sums = [fma::<FMA>(staleness, weights[u][INPUTS - 1], parameters.unit_biases[first + u]); GROUP_CELLS];
            }
            for (f, feature) in features.in_order().iter().enumerate() {
                for (u, sums) in sums.iter_mut().enumerate() {
                    add_scaled::<FMA>(sums, &feature.as_chunks().0[g], weights[u][f]);
                }
            }
            for (m, memory) in memory.iter().enumerate() {
                for (u, sums) in sums.iter_mut().enumerate() {
                    add_scaled::<FMA>(sums, &memory.as_chunks().0[g], weights[u][Features::COUNT + m]);
                }
            }
            for (u, sums) in sums.iter_mut().enumerate() {
                for sum in &mut *sums {
                    *sum = simd::max(*sum, 0.0);
                }
                for (output, weights) in outputs.iter_mut().zip(&parameters.output_weights) {
                    add_scaled::<FMA>(output, sums, weights[first + u]);
                }
            }
        }
        for (out, output) in out.iter_mut().zip(&outputs) {
            out[g] = [0.0; GROUP_CELLS];
            add_scaled::<FMA>(&mut out[g], output, OUTPUT_GAIN);
        }
    }
}
