//! A gated recurrent unit (Cho et al., 2014) that runs over time on many independent rows.
//!
//! The columns of the weights are those of the reset gate r, the update gate z and the candidate n. With the input
//! terms i and the recurrent terms h, r = σ(iᵣ + hᵣ), z = σ(i_z + h_z), n = tanh(iₙ + r hₙ), and the new state is
//! n + z (state - n).
//!
//! `states` holds the state before the first step, and then the state after each step. For the backward pass, `saved`
//! holds two pairs for each value of the state: r with 1 - z, and n with hₙ.

use crate::array::Array;
use crate::linear::{BLOCK_ROWS, Matrix, WeightGradient, add_rows, fill_rows};
use crate::vector::{LANES, Pair, Vector, pair, unpair};

#[inline(always)]
fn save(first: Vector, second: Vector, out: &mut [Pair; LANES]) {
    let (first, second) = (first.values(), second.values());
    *out = std::array::from_fn(|i| pair(first[i], second[i]));
}

#[inline(always)]
fn restore(saved: &[Pair; LANES]) -> (Vector, Vector) {
    (Vector::new(saved.map(|pair| unpair(pair).0)), Vector::new(saved.map(|pair| unpair(pair).1)))
}

#[unsafe(no_mangle)]
extern "C" fn gru_forward(
    rows: usize,
    x: Array,
    input_weights: Array,
    recurrent_weights: Array,
    bias: Array,
    mut states: Array,
    mut saved: Array<Pair>,
) {
    let gates = bias.len();
    let width = gates / 3;
    let inputs = input_weights.len() / gates;
    let mut input_matrix = Matrix::new(&input_weights, gates);
    let mut recurrent_matrix = Matrix::new(&recurrent_weights, gates);
    let mut from_input = vec![0.0; BLOCK_ROWS * gates];
    let mut from_state = vec![0.0; BLOCK_ROWS * gates];
    let mut saved = saved.as_chunks_mut::<LANES>().0.as_chunks_mut::<2>().0.iter_mut();
    for (step, x) in x.chunks_exact(rows * inputs).enumerate() {
        let (before, after) = states[step * rows * width..].split_at_mut(rows * width);
        let blocks = before.chunks(BLOCK_ROWS * width).zip(after.chunks_mut(BLOCK_ROWS * width));
        for (x, (before, after)) in x.chunks(BLOCK_ROWS * inputs).zip(blocks) {
            let from_input = &mut from_input[..3 * before.len()];
            let from_state = &mut from_state[..3 * before.len()];
            fill_rows(from_input, &bias);
            from_state.fill(0.0);
            input_matrix.add_product(x, from_input);
            recurrent_matrix.add_product(before, from_state);
            for row in 0..before.len() / width {
                for column in (0..width).step_by(LANES) {
                    let input = |gate: usize| Vector::load(from_input, row * gates + gate * width + column);
                    let recurrent = |gate: usize| Vector::load(from_state, row * gates + gate * width + column);
                    let reset = (input(0) + recurrent(0)).sigmoid();
                    let update = (input(1) + recurrent(1)).sigmoid();
                    let candidate = input(2).add_product(reset, recurrent(2)).tanh();
                    let at = row * width + column;
                    candidate.add_product(update, Vector::load(before, at) - candidate).store(after, at);
                    let [first, second] = saved.next().unwrap();
                    save(reset, update.complement(), first);
                    save(candidate, recurrent(2), second);
                }
            }
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn gru_backward(
    rows: usize,
    x: Array,
    input_weights: Array,
    recurrent_weights: Array,
    states: Array,
    saved: Array<Pair>,
    gradient: Array,
    mut x_gradient: Array,
    mut input_weights_gradient: Array,
    mut recurrent_weights_gradient: Array,
    mut bias_gradient: Array,
) {
    let gates = bias_gradient.len();
    let width = gates / 3;
    let inputs = input_weights.len() / gates;
    let mut input_matrix = Matrix::transposed(&input_weights, gates);
    let mut recurrent_matrix = Matrix::transposed(&recurrent_weights, gates);
    let mut weight_gradient = WeightGradient::default();
    let mut of_input = vec![0.0; BLOCK_ROWS * gates];
    let mut of_state = vec![0.0; BLOCK_ROWS * gates];
    // The gradient that reaches the state from the later steps.
    let mut carried = vec![0.0; rows * width];
    let saved = saved.as_chunks::<LANES>().0.as_chunks::<2>().0;
    for step in (0..x.len() / (rows * inputs)).rev() {
        for (block, carried) in carried.chunks_mut(BLOCK_ROWS * width).enumerate() {
            let first_row = step * rows + block * BLOCK_ROWS;
            let height = carried.len() / width;
            let before = &states[first_row * width..][..height * width];
            let of_input = &mut of_input[..height * gates];
            let of_state = &mut of_state[..height * gates];
            for row in 0..height {
                for column in (0..width).step_by(LANES) {
                    let at = row * width + column;
                    let [first, second] = &saved[(first_row * width + at) / LANES];
                    let (reset, renewal) = restore(first);
                    let (candidate, recurrent) = restore(second);
                    let total = Vector::load(carried, at) + Vector::load(&gradient, first_row * width + at);
                    let kept = total * renewal.complement();
                    let of_candidate = total * renewal * (candidate * candidate).complement();
                    let of_reset = of_candidate * recurrent * reset * reset.complement();
                    let of_update = kept * renewal * (Vector::load(before, at) - candidate);
                    kept.store(carried, at);
                    let at = row * gates + column;
                    of_reset.store(of_input, at);
                    of_reset.store(of_state, at);
                    of_update.store(of_input, at + width);
                    of_update.store(of_state, at + width);
                    of_candidate.store(of_input, at + 2 * width);
                    (of_candidate * reset).store(of_state, at + 2 * width);
                }
            }
            let x_range = first_row * inputs..(first_row + height) * inputs;
            x_gradient[x_range.clone()].fill(0.0);
            input_matrix.add_product(of_input, &mut x_gradient[x_range.clone()]);
            recurrent_matrix.add_product(of_state, carried);
            weight_gradient.add(&x[x_range], of_input, gates, &mut input_weights_gradient);
            weight_gradient.add(before, of_state, gates, &mut recurrent_weights_gradient);
            add_rows(of_input, &mut bias_gradient);
        }
    }
}
