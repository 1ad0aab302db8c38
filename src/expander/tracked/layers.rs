//! The layers that the network is made of. They are inlined into its kernels.

use super::cells::GROUPS;
use crate::transform::simd::{self, fma};

/// From each input to each output.
pub type Matrix<const IN: usize, const OUT: usize> = [[f32; OUT]; IN];

/// Adds `rows` times `weights` to `out`, in tiles of `HEIGHT` by `WIDTH` sums. Nine vectors of
/// sums keep the multipliers busy; with twelve, the compiler spills one, which costs a quarter.
#[inline(always)]
pub fn add_product<const FMA: bool, const HEIGHT: usize, const WIDTH: usize, const IN: usize, const OUT: usize>(
    rows: &[[f32; IN]],
    weights: &Matrix<IN, OUT>,
    out: &mut [[f32; OUT]],
) {
    const { assert!(OUT.is_multiple_of(WIDTH)) };
    for tile in 0..OUT / WIDTH {
        for (rows, out) in rows.as_chunks::<HEIGHT>().0.iter().zip(out.as_chunks_mut::<HEIGHT>().0) {
            let mut sums = [[0.0; WIDTH]; HEIGHT];
            for r in 0..HEIGHT {
                sums[r] = out[r].as_chunks().0[tile];
            }
            for (k, weights) in weights.iter().enumerate() {
                let weights: &[f32; WIDTH] = &weights.as_chunks().0[tile];
                for r in 0..HEIGHT {
                    for i in 0..WIDTH {
                        sums[r][i] = fma::<FMA>(rows[r][k], weights[i], sums[r][i]);
                    }
                }
            }
            for r in 0..HEIGHT {
                out[r].as_chunks_mut().0[tile] = sums[r];
            }
        }
    }
}

/// A rational approximation, within 0.001. The network was trained with it.
#[inline(always)]
fn tanh(x: f32) -> f32 {
    let x = simd::min(simd::max(x, -3.6), 3.6);
    let square = x * x;
    x * (945.0 + square * (105.0 + square)) / (945.0 + square * (420.0 + 15.0 * square))
}

#[inline(always)]
fn gate(x: f32) -> f32 {
    0.5 + 0.5 * tanh(0.5 * x)
}

/// A gated recurrent unit. `GATES` is three times `WIDTH`: reset, update and candidate side by side.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Gru<const IN: usize, const WIDTH: usize, const GATES: usize> {
    drive: Matrix<IN, GATES>,
    feedback: Matrix<WIDTH, GATES>,
    bias: [f32; GATES],
}

// SAFETY: arrays of floats, one after another, have no padding, and any bits are a float.
unsafe impl<const IN: usize, const WIDTH: usize, const GATES: usize> bytemuck::Zeroable for Gru<IN, WIDTH, GATES> {}
// SAFETY: as above.
unsafe impl<const IN: usize, const WIDTH: usize, const GATES: usize> bytemuck::Pod for Gru<IN, WIDTH, GATES> {}

impl<const IN: usize, const WIDTH: usize, const GATES: usize> Gru<IN, WIDTH, GATES> {
    /// One step for each row, `HEIGHT` rows at a time.
    #[inline(always)]
    pub fn step<const FMA: bool, const HEIGHT: usize, const TILE: usize>(
        &self,
        inputs: &[[f32; IN]],
        states: &mut [[f32; WIDTH]],
    ) {
        for (inputs, states) in inputs.as_chunks::<HEIGHT>().0.iter().zip(states.as_chunks_mut::<HEIGHT>().0) {
            let mut driven = [self.bias; HEIGHT];
            let mut fed_back = [[0.0; GATES]; HEIGHT];
            add_product::<FMA, HEIGHT, TILE, _, _>(inputs, &self.drive, &mut driven);
            add_product::<FMA, HEIGHT, TILE, _, _>(states, &self.feedback, &mut fed_back);
            for ((state, driven), fed_back) in states.iter_mut().zip(&driven).zip(&fed_back) {
                for i in 0..WIDTH {
                    let reset = gate(driven[i] + fed_back[i]);
                    let update = gate(driven[WIDTH + i] + fed_back[WIDTH + i]);
                    let candidate = tanh(driven[2 * WIDTH + i] + reset * fed_back[2 * WIDTH + i]);
                    state[i] = candidate + update * (state[i] - candidate);
                }
            }
        }
    }
}

/// For each group, from each group, a weight for each channel.
pub type GroupMix<const CHANNELS: usize> = [[[f32; CHANNELS]; GROUPS]; GROUPS];

/// Adds to each channel of each group a weighted sum of that channel, rectified, over all groups.
#[inline(always)]
pub fn mix_groups<const FMA: bool, const CHANNELS: usize>(mix: &GroupMix<CHANNELS>, x: &mut [[f32; CHANNELS]; GROUPS]) {
    let mut rectified = *x;
    for value in rectified.as_flattened_mut() {
        *value = simd::max(*value, 0.0);
    }
    for (x, weights) in x.iter_mut().zip(mix) {
        let mut sums = *x;
        for (from, weights) in rectified.iter().zip(weights) {
            for i in 0..CHANNELS {
                sums[i] = fma::<FMA>(from[i], weights[i], sums[i]);
            }
        }
        *x = sums;
    }
}

/// Scales each group's channels to an RMS of 1.
#[inline(always)]
pub fn normalise<const CHANNELS: usize>(x: &[[f32; CHANNELS]; GROUPS], out: &mut [[f32; CHANNELS]; GROUPS]) {
    const EPSILON: f32 = 1e-3;
    for (x, out) in x.iter().zip(out) {
        let mut squares = [0.0; 8];
        for eight in x.as_chunks::<8>().0 {
            for i in 0..8 {
                squares[i] += eight[i] * eight[i];
            }
        }
        let scale = 1.0 / (squares.iter().sum::<f32>() / CHANNELS as f32 + EPSILON).sqrt();
        for i in 0..CHANNELS {
            out[i] = x[i] * scale;
        }
    }
}
