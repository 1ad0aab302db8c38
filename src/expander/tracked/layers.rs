//! The layers that the network is made of. They are inlined into its kernels.

use super::cells::GROUPS;
use super::integer::{IntegerMatrix, WEIGHT_SCALE, quantised};
use super::weights::Reader;
use crate::transform::simd::{self, fma};

/// Keeps vectors from straddling cache lines.
#[repr(align(64))]
pub struct Aligned<T>(pub T);

/// A rational approximation, within 0.001. The network was trained with it.
#[inline(always)]
fn tanh<const FMA: bool>(x: f32) -> f32 {
    let x = simd::min(simd::max(x, -3.6), 3.6);
    let square = x * x;
    x * fma::<FMA>(square, 105.0 + square, 945.0) / fma::<FMA>(square, fma::<FMA>(15.0, square, 420.0), 945.0)
}

#[inline(always)]
fn gate<const FMA: bool>(x: f32) -> f32 {
    fma::<FMA>(0.5, tanh::<FMA>(0.5 * x), 0.5)
}

/// A gated recurrent unit. `GATES` is three times `WIDTH`: reset, update and candidate side by side.
pub struct Gru<const IN: usize, const WIDTH: usize, const GATES: usize, const TILE: usize> {
    drive: IntegerMatrix<IN, GATES, TILE>,
    feedback: IntegerMatrix<WIDTH, GATES, TILE>,
    bias: [f32; GATES],
}

impl<const IN: usize, const WIDTH: usize, const GATES: usize, const TILE: usize> Gru<IN, WIDTH, GATES, TILE> {
    pub fn read(reader: &mut Reader) -> Self {
        Self { drive: reader.matrix(), feedback: reader.matrix(), bias: reader.floats() }
    }

    /// One step for each row, `HEIGHT` rows at a time.
    #[inline(always)]
    pub fn step<const FMA: bool, const HEIGHT: usize>(&self, inputs: &[[i16; IN]], states: &mut [[f32; WIDTH]]) {
        for (inputs, states) in inputs.as_chunks::<HEIGHT>().0.iter().zip(states.as_chunks_mut::<HEIGHT>().0) {
            let Aligned(driven) = &mut Aligned([self.bias; HEIGHT]);
            let Aligned(fed_back) = &mut Aligned([[0.0; GATES]; HEIGHT]);
            self.drive.add_product::<FMA, HEIGHT>(inputs, driven);
            self.feedback.add_product::<FMA, HEIGHT>(&quantised(states), fed_back);
            for ((state, driven), fed_back) in states.iter_mut().zip(driven).zip(&*fed_back) {
                for i in 0..2 * WIDTH {
                    driven[i] = gate::<FMA>(driven[i] + fed_back[i]);
                }
                for i in 0..WIDTH {
                    let reset = driven[i];
                    let update = driven[WIDTH + i];
                    let candidate = tanh::<FMA>(fma::<FMA>(reset, fed_back[2 * WIDTH + i], driven[2 * WIDTH + i]));
                    state[i] = fma::<FMA>(update, state[i] - candidate, candidate);
                }
            }
        }
    }
}

/// For each group, from each group, a weight for each channel.
pub struct GroupMix<const CHANNELS: usize>(Box<[[[i16; CHANNELS]; GROUPS]]>);

impl<const CHANNELS: usize> GroupMix<CHANNELS> {
    pub fn read(reader: &mut Reader) -> Self {
        Self(reader.integers(GROUPS))
    }

    /// Adds to each channel of each group a weighted sum of that channel, rectified, over all groups.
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

/// Scales each group's channels to an RMS of 1.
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
