//! The layers of the noise network. They are inlined into the network's vector kernels.

use super::cells::GROUPS;
use super::integer::{IntegerMatrix, WEIGHT_SCALE, quantised};
use super::weights::Reader;
use crate::dsp::simd::{self, fma};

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
fn gate_sigmoid<const FMA: bool>(x: f32) -> f32 {
    fma::<FMA>(0.5, tanh::<FMA>(0.5 * x), 0.5)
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
