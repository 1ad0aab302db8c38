//! The layer that exchanges information between groups. Each channel of each group gains a weighted sum of the same
//! channel in all groups, after a ReLU. The weights are indexed by target group, source group and channel.

use std::array::from_fn;

use crate::array::Array;
use crate::vector::{LANES, Vector};

pub const GROUPS: usize = 24;
/// The number of frames must be a multiple of this.
const TILE_FRAMES: usize = 4;
const TILE_GROUPS: usize = 6;
/// The gradient of the weights is summed over this many frames at a time.
const BLOCK_FRAMES: usize = 24;

/// One vector of channels from each group.
type Column = [Vector; GROUPS];

#[inline(always)]
fn column(frame: &[f32], channel: usize) -> Column {
    from_fn(|group| Vector::load(frame, group * (frame.len() / GROUPS) + channel))
}

#[inline(always)]
fn rectified(column: Column) -> Column {
    column.map(|value| value.max(Vector::zero()))
}

/// The weights of each vector of channels. `index` gives the place of a weight from its output and input group.
fn weight_columns(weights: &[f32], index: impl Fn(usize, usize) -> usize) -> Vec<[Column; GROUPS]> {
    let channels = weights.len() / (GROUPS * GROUPS);
    let load = |channel| from_fn(|to| from_fn(|from| Vector::load(weights, index(to, from) * channels + channel)));
    (0..channels).step_by(LANES).map(load).collect()
}

fn mix(weights: &[Column; GROUPS], inputs: &[Column; TILE_FRAMES], outputs: &mut [Column; TILE_FRAMES]) {
    for (tile, weights) in weights.as_chunks::<TILE_GROUPS>().0.iter().enumerate() {
        let mut sums = [[Vector::zero(); TILE_GROUPS]; TILE_FRAMES];
        for from in 0..GROUPS {
            for frame in 0..TILE_FRAMES {
                for to in 0..TILE_GROUPS {
                    sums[frame][to] = sums[frame][to].add_product(weights[to][from], inputs[frame][from]);
                }
            }
        }
        for frame in 0..TILE_FRAMES {
            outputs[frame].as_chunks_mut().0[tile] = sums[frame];
        }
    }
}

fn add_weight_gradient(inputs: &[Column], gradients: &[Column], out: &mut [Column; GROUPS]) {
    const TILE_SOURCES: usize = 4;
    for first_to in (0..GROUPS).step_by(TILE_GROUPS) {
        for first_from in (0..GROUPS).step_by(TILE_SOURCES) {
            let mut sums = [[Vector::zero(); TILE_SOURCES]; TILE_GROUPS];
            for (input, gradient) in inputs.iter().zip(gradients) {
                let (input, gradient) = (&input[first_from..][..TILE_SOURCES], &gradient[first_to..][..TILE_GROUPS]);
                for to in 0..TILE_GROUPS {
                    for from in 0..TILE_SOURCES {
                        sums[to][from] = sums[to][from].add_product(gradient[to], input[from]);
                    }
                }
            }
            for (out, sums) in out[first_to..].iter_mut().zip(sums) {
                for (out, sum) in out[first_from..].iter_mut().zip(sums) {
                    *out = *out + sum;
                }
            }
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn group_mix_forward(x: Array, weights: Array, mut out: Array) {
    let channels = weights.len() / (GROUPS * GROUPS);
    let frame_len = GROUPS * channels;
    assert!(x.len().is_multiple_of(TILE_FRAMES * frame_len));
    let weights = weight_columns(&weights, |to, from| to * GROUPS + from);
    let mut sums = [[Vector::zero(); GROUPS]; TILE_FRAMES];
    for (x, out) in x.chunks(TILE_FRAMES * frame_len).zip(out.chunks_mut(TILE_FRAMES * frame_len)) {
        for (vector, weights) in weights.iter().enumerate() {
            let inputs = from_fn(|frame| rectified(column(&x[frame * frame_len..][..frame_len], vector * LANES)));
            mix(weights, &inputs, &mut sums);
            for (row, &sum) in sums.as_flattened().iter().enumerate() {
                let at = row * channels + vector * LANES;
                (Vector::load(x, at) + sum).store(out, at);
            }
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn group_mix_backward(
    x: Array,
    weights: Array,
    gradient: Array,
    mut x_gradient: Array,
    mut weights_gradient: Array,
) {
    let channels = weights.len() / (GROUPS * GROUPS);
    let frame_len = GROUPS * channels;
    let block_len = BLOCK_FRAMES * frame_len;
    let transposed = weight_columns(&weights, |to, from| from * GROUPS + to);
    let mut totals = vec![[[Vector::zero(); GROUPS]; GROUPS]; transposed.len()];
    let mut sums = [[Vector::zero(); GROUPS]; TILE_FRAMES];
    let mut inputs = Vec::new();
    let mut gradients = Vec::new();
    for ((x, gradient), out) in
        x.chunks(block_len).zip(gradient.chunks(block_len)).zip(x_gradient.chunks_mut(block_len))
    {
        for (vector, (transposed, totals)) in transposed.iter().zip(&mut totals).enumerate() {
            inputs.clear();
            inputs.extend(x.chunks(frame_len).map(|frame| rectified(column(frame, vector * LANES))));
            gradients.clear();
            gradients.extend(gradient.chunks(frame_len).map(|frame| column(frame, vector * LANES)));
            add_weight_gradient(&inputs, &gradients, totals);
            for (tile, gradients) in gradients.as_chunks().0.iter().enumerate() {
                mix(transposed, gradients, &mut sums);
                for (i, sum) in sums.as_flattened().iter().enumerate() {
                    let row = tile * TILE_FRAMES * GROUPS + i;
                    let total = gradients.as_flattened()[i] + sum.where_positive(inputs.as_flattened()[row]);
                    total.store(out, row * channels + vector * LANES);
                }
            }
        }
    }
    for (vector, totals) in totals.iter().enumerate() {
        for (i, total) in totals.as_flattened().iter().enumerate() {
            total.add_to(&mut weights_gradient, i * channels + vector * LANES);
        }
    }
}
