//! The layers of the noise network and the classifier. They are inlined into the vector kernels of both.

use super::analysis::Conditions;
use super::cells::{GROUP_CELLS, GROUPS};
use super::features::{BODY_FEATURES, Features};
use super::integer::{IntegerMatrix, WEIGHT_SCALE, quantised};
use super::weights::Reader;
use crate::dsp::simd::{self, apply, fma, kernel};

/// The slope of the leaky ReLU for negative inputs.
const LEAK: f32 = 0.1;

/// Aligns a value to a cache line, so that no SIMD vector in it spans two cache lines.
#[repr(align(64))]
pub struct Aligned<T>(pub T);

/// A rational approximation of tanh, with an error below 0.001. The network was trained with this approximation.
#[inline(always)]
fn tanh<const FMA: bool>(x: f32) -> f32 {
    let x = simd::min(simd::max(x, -3.6), 3.6);
    let square = x * x;
    x * fma::<FMA>(square, 105.0 + square, 945.0) / fma::<FMA>(square, fma::<FMA>(15.0, square, 420.0), 945.0)
}

#[inline(always)]
pub fn gate_sigmoid<const FMA: bool>(x: f32) -> f32 {
    fma::<FMA>(0.5, tanh::<FMA>(0.5 * x), 0.5)
}

type GroupedFeatures = [[i16; BODY_FEATURES * GROUP_CELLS]; GROUPS];

/// The quantised features of one audio channel, and of a second channel if the two share the recurrent layers.
pub struct BodyInputs {
    first: GroupedFeatures,
    second: Option<GroupedFeatures>,
}

impl BodyInputs {
    pub fn new(first: &Features, second: Option<&Features>) -> Self {
        Self { first: grouped(first), second: second.map(grouped) }
    }
}

#[apply(kernel)]
fn grouped(features: &Features) -> GroupedFeatures {
    let by_feature = quantised::<BODY_FEATURES, _>(&features.in_order().as_chunks().0[0]);
    let mut by_group = [[0; BODY_FEATURES * GROUP_CELLS]; GROUPS];
    for (g, group) in by_group.iter_mut().enumerate() {
        for (cells, feature) in group.as_chunks_mut::<GROUP_CELLS>().0.iter_mut().zip(&by_feature) {
            *cells = feature.as_chunks().0[g];
        }
    }
    by_group
}

/// The input layer, from the features of a group's cells to the group's activations.
pub struct Embedding<const CHANNELS: usize, const TILE: usize> {
    weights: IntegerMatrix<{ BODY_FEATURES * GROUP_CELLS }, CHANNELS, TILE>,
    /// A bias for each group, which tells the shared layers where the group is in the spectrum.
    position_embedding: [[f32; CHANNELS]; GROUPS],
    condition_weights: [[f32; CHANNELS]; Conditions::COUNT],
    /// The weights of the absolute difference between two linked audio channels, which is added to their mean.
    difference_weights: [f32; CHANNELS],
}

impl<const CHANNELS: usize, const TILE: usize> Embedding<CHANNELS, TILE> {
    pub fn read(reader: &mut Reader) -> Self {
        Self {
            weights: reader.matrix(),
            position_embedding: reader.floats(),
            condition_weights: reader.floats(),
            difference_weights: reader.floats(),
        }
    }

    /// Writes the activations to `x`. Two equal audio channels give exactly the same result as one of them alone.
    #[inline(always)]
    pub fn apply<const FMA: bool, const HEIGHT: usize>(
        &self,
        inputs: &BodyInputs,
        conditions: &Conditions,
        x: &mut [[f32; CHANNELS]; GROUPS],
    ) {
        let mut shared = [0.0; CHANNELS];
        for (value, weights) in conditions.in_order().iter().zip(&self.condition_weights) {
            for i in 0..CHANNELS {
                shared[i] += value * weights[i];
            }
        }
        self.apply_to_channel::<FMA, HEIGHT>(&inputs.first, &shared, x);
        let Some(second) = &inputs.second else { return };
        let Aligned(other) = &mut Aligned([[0.0; CHANNELS]; GROUPS]);
        self.apply_to_channel::<FMA, HEIGHT>(second, &shared, other);
        for (x, other) in x.iter_mut().zip(other) {
            for i in 0..CHANNELS {
                x[i] = 0.5 * (x[i] + other[i]) + self.difference_weights[i] * (x[i] - other[i]).abs();
            }
        }
    }

    #[inline(always)]
    fn apply_to_channel<const FMA: bool, const HEIGHT: usize>(
        &self,
        features: &GroupedFeatures,
        bias: &[f32; CHANNELS],
        x: &mut [[f32; CHANNELS]; GROUPS],
    ) {
        *x = self.position_embedding;
        self.weights.add_product::<FMA, HEIGHT>(features, x);
        for group in x {
            for i in 0..CHANNELS {
                let sum = group[i] + bias[i];
                group[i] = simd::max(sum, LEAK * sum);
            }
        }
    }
}

/// A gated recurrent unit (GRU). `GATES` must be three times `WIDTH`, because the weights of the reset gate, the update
/// gate and the candidate state are stored side by side.
pub struct Gru<const IN: usize, const WIDTH: usize, const GATES: usize, const TILE: usize> {
    input_weights: IntegerMatrix<IN, GATES, TILE>,
    recurrent_weights: IntegerMatrix<WIDTH, GATES, TILE>,
    bias: [f32; GATES],
}

impl<const IN: usize, const WIDTH: usize, const GATES: usize, const TILE: usize> Gru<IN, WIDTH, GATES, TILE> {
    pub fn read(reader: &mut Reader) -> Self {
        Self { input_weights: reader.matrix(), recurrent_weights: reader.matrix(), bias: reader.floats() }
    }

    /// Advances each row of `states` by one step with the same row of `inputs`. `HEIGHT` rows are computed together.
    #[inline(always)]
    pub fn step<const FMA: bool, const HEIGHT: usize>(&self, inputs: &[[i16; IN]], states: &mut [[f32; WIDTH]]) {
        for (inputs, states) in inputs.as_chunks::<HEIGHT>().0.iter().zip(states.as_chunks_mut::<HEIGHT>().0) {
            let Aligned(gates) = &mut Aligned([self.bias; HEIGHT]);
            let Aligned(recurrent_sums) = &mut Aligned([[0.0; GATES]; HEIGHT]);
            self.input_weights.add_product::<FMA, HEIGHT>(inputs, gates);
            self.recurrent_weights.add_product::<FMA, HEIGHT>(&quantised(states), recurrent_sums);
            for ((state, gates), recurrent_sums) in states.iter_mut().zip(gates).zip(&*recurrent_sums) {
                // `gates` holds the input sums. Its first two thirds are replaced by the reset and update gates.
                for i in 0..2 * WIDTH {
                    gates[i] = gate_sigmoid::<FMA>(gates[i] + recurrent_sums[i]);
                }
                for i in 0..WIDTH {
                    let reset = gates[i];
                    let update = gates[WIDTH + i];
                    let candidate = tanh::<FMA>(fma::<FMA>(reset, recurrent_sums[2 * WIDTH + i], gates[2 * WIDTH + i]));
                    state[i] = fma::<FMA>(update, state[i] - candidate, candidate);
                }
            }
        }
    }
}

/// A layer that exchanges information between groups. Its weights are indexed by target group, source group and
/// channel.
pub struct GroupMix<const CHANNELS: usize>(Box<[[[i16; CHANNELS]; GROUPS]]>);

impl<const CHANNELS: usize> GroupMix<CHANNELS> {
    pub fn read(reader: &mut Reader) -> Self {
        Self(reader.integers(GROUPS))
    }

    /// Adds to each channel of each group a weighted sum of the same channel in all groups, after a ReLU.
    #[inline(always)]
    pub fn apply<const FMA: bool>(&self, x: &mut [[f32; CHANNELS]; GROUPS]) {
        let Aligned(rectified) = &mut Aligned(*x);
        for value in rectified.as_flattened_mut() {
            *value = simd::max(*value, 0.0) * (1.0 / WEIGHT_SCALE);
        }
        for (x, weights) in x.iter_mut().zip(&self.0) {
            let mut sums = *x;
            for (from, weights) in rectified.iter().zip(weights) {
                for i in 0..CHANNELS {
                    sums[i] = fma::<FMA>(from[i], f32::from(weights[i]), sums[i]);
                }
            }
            *x = sums;
        }
    }
}

/// Scales each group's channels to an RMS of 1, and quantises them.
#[inline(always)]
pub fn normalised<const CHANNELS: usize>(x: &[[f32; CHANNELS]; GROUPS]) -> [[i16; CHANNELS]; GROUPS] {
    const EPSILON: f32 = 1e-3;
    let Aligned(out) = &mut Aligned(*x);
    for group in &mut *out {
        let mut squares = [0.0; 8];
        for eight in group.as_chunks::<8>().0 {
            for i in 0..8 {
                squares[i] += eight[i] * eight[i];
            }
        }
        let scale = 1.0 / (squares.iter().sum::<f32>() / CHANNELS as f32 + EPSILON).sqrt();
        for value in group {
            *value *= scale;
        }
    }
    quantised(out)
}
