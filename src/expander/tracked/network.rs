//! The network that says what is noise. `docs/network.md` describes it, and `training/` trains it.
//!
//! The body is recurrent and sees groups of cells. For each group it steers the head, a small layer
//! that turns one cell's features into its gain and its noise PSD.

use bytemuck::{Pod, Zeroable};

use super::cells::{GROUP_CELLS, GROUPS, PerCell};
use super::features::{BODY_FEATURES, Features};
use super::layers::{GroupMix, Gru, Matrix, add_product, mix_groups, normalise};
use crate::expander::inputs::{inputs, layout_hash};
use crate::transform::simd::{self, apply, fma, kernel};

const CHANNELS: usize = 48;
const SQUEEZED: usize = 8;
const FULL_BAND: usize = 96;
const UNITS: usize = 16;
const STEERING: usize = size_of::<Steering>() / size_of::<f32>();
const LEAK: f32 = 0.1;
/// These bring what is added to the size of what it is added to, and the outputs to their range.
const RECURRENT_GAIN: f32 = 2.0;
const OUTPUT_GAIN: f32 = 2.0;

type PerGroup = [[f32; CHANNELS]; GROUPS];
type GroupGru = Gru<CHANNELS, CHANNELS, { 3 * CHANNELS }>;

inputs! {
    /// What the network is told besides the sound.
    Conditions: f32 {
        auto,
        voice,
        music,
        live,
        /// 1 at a cold start, and falling.
        youth,
    }
}

/// What the body gives each group.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Steering {
    gain_bias: [f32; GROUP_CELLS],
    noise_bias: [f32; GROUP_CELLS],
    unit_bias: [f32; UNITS],
    gain_weights: [f32; UNITS],
    noise_weights: [f32; UNITS],
}

/// Little-endian, as `training/hushtrain/export.py` writes them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Weights {
    embed: Matrix<{ BODY_FEATURES * GROUP_CELLS }, CHANNELS>,
    place: PerGroup,
    condition: Matrix<{ Conditions::COUNT }, CHANNELS>,
    mixes: [GroupMix<CHANNELS>; 3],
    first: GroupGru,
    squeeze: Matrix<CHANNELS, SQUEEZED>,
    full_band: Gru<{ GROUPS * SQUEEZED }, FULL_BAND, { 3 * FULL_BAND }>,
    spread: Matrix<FULL_BAND, { GROUPS * SQUEEZED }>,
    expand: Matrix<SQUEEZED, CHANNELS>,
    broadcast: Matrix<FULL_BAND, CHANNELS>,
    second: GroupGru,
    steer: Matrix<CHANNELS, STEERING>,
    steer_bias: [f32; STEERING],
    units: [[f32; Features::COUNT]; UNITS],
    /// Added to the units' biases as the steering ages.
    stale: [f32; UNITS],
    layout: u32,
}

/// Keeps vectors from straddling cache lines.
#[repr(align(64))]
struct Aligned<T>(T);

static TRAINED: Aligned<Weights> = Aligned(bytemuck::must_cast(*include_bytes!("weights.f32")));
const _: () = assert!(TRAINED.0.layout == layout_hash(&[Features::NAMES, Conditions::NAMES]));

/// One channel's recurrent state.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(64))]
pub struct State {
    first: PerGroup,
    second: PerGroup,
    full_band: [[f32; FULL_BAND]; 1],
    steering: [Steering; GROUPS],
}

/// One step of the recurrent layers.
pub fn run_body(state: &mut State, features: &Features, conditions: &Conditions) {
    let weights = &TRAINED.0;
    let Aligned(x) = &mut Aligned(weights.place);
    let Aligned(normalised) = &mut Aligned(Zeroable::zeroed());
    embed(weights, features, conditions, x);
    mix(&weights.mixes[0], x, normalised);
    recur(&weights.first, normalised, &mut state.first, x);
    mix(&weights.mixes[1], x, normalised);
    recur_over_full_band(weights, normalised, &mut state.full_band, x);
    recur(&weights.second, normalised, &mut state.second, x);
    mix(&weights.mixes[2], x, normalised);
    steer(weights, normalised, bytemuck::must_cast_mut(&mut state.steering));
}

#[apply(kernel)]
fn embed(weights: &Weights, features: &Features, conditions: &Conditions, x: &mut PerGroup) {
    let mut grouped = [[0.0; BODY_FEATURES * GROUP_CELLS]; GROUPS];
    for (g, group) in grouped.iter_mut().enumerate() {
        for (cells, feature) in group.as_chunks_mut::<GROUP_CELLS>().0.iter_mut().zip(features.in_order()) {
            *cells = feature.as_chunks().0[g];
        }
    }
    let mut shared = [[0.0; CHANNELS]];
    add_product::<FMA, 1, CHANNELS, _, _>(&[*conditions.in_order()], &weights.condition, &mut shared);
    add_product::<FMA, 3, 24, _, _>(&grouped, &weights.embed, x);
    for group in x {
        for i in 0..CHANNELS {
            let sum = group[i] + shared[0][i];
            group[i] = simd::max(sum, LEAK * sum);
        }
    }
}

#[apply(kernel)]
fn mix(weights: &GroupMix<CHANNELS>, x: &mut PerGroup, normalised: &mut PerGroup) {
    mix_groups::<FMA, _>(weights, x);
    normalise(x, normalised);
}

#[apply(kernel)]
fn recur(gru: &GroupGru, normalised: &PerGroup, state: &mut PerGroup, x: &mut PerGroup) {
    gru.step::<FMA, 3, 24>(normalised, state);
    for (x, state) in x.as_flattened_mut().iter_mut().zip(state.as_flattened()) {
        *x += RECURRENT_GAIN * state;
    }
}

#[apply(kernel)]
fn recur_over_full_band(
    weights: &Weights,
    normalised: &mut PerGroup,
    state: &mut [[f32; FULL_BAND]; 1],
    x: &mut PerGroup,
) {
    let mut squeezed = [[0.0; SQUEEZED]; GROUPS];
    add_product::<FMA, 8, SQUEEZED, _, _>(normalised, &weights.squeeze, &mut squeezed);
    weights.full_band.step::<FMA, 1, 96>(&[bytemuck::must_cast(squeezed)], state);
    let mut spread = [[0.0; GROUPS * SQUEEZED]];
    let mut shared = [[0.0; CHANNELS]];
    add_product::<FMA, 1, 96, _, _>(state, &weights.spread, &mut spread);
    add_product::<FMA, 1, CHANNELS, _, _>(state, &weights.broadcast, &mut shared);
    add_product::<FMA, 3, 24, _, _>(spread[0].as_chunks().0, &weights.expand, x);
    for group in &mut *x {
        for i in 0..CHANNELS {
            group[i] += shared[0][i];
        }
    }
    normalise(x, normalised);
}

#[apply(kernel)]
fn steer(weights: &Weights, normalised: &PerGroup, steering: &mut [[f32; STEERING]; GROUPS]) {
    steering.fill(weights.steer_bias);
    add_product::<FMA, 6, 16, _, _>(normalised, &weights.steer, steering);
}

/// Writes the logit of each cell's gain, and adds to `noise_log2` how far the noise is over the
/// floor. `staleness`, from 0 to 1, is the time since the body ran, in its steps.
#[apply(kernel)]
pub fn run_head(state: &State, features: &Features, staleness: f32, logits: &mut PerCell, noise_log2: &mut PerCell) {
    let weights = &TRAINED.0;
    for (g, steering) in state.steering.iter().enumerate() {
        let mut inputs = [[0.0; GROUP_CELLS]; Features::COUNT];
        for (input, feature) in inputs.iter_mut().zip(features.in_order()) {
            *input = feature.as_chunks().0[g];
        }
        let mut activity = [[0.0; GROUP_CELLS]; UNITS];
        for (u, activity) in activity.iter_mut().enumerate() {
            *activity = [steering.unit_bias[u] + staleness * weights.stale[u]; GROUP_CELLS];
        }
        add_product::<FMA, 8, GROUP_CELLS, _, _>(&weights.units, &inputs, &mut activity);
        for value in activity.as_flattened_mut() {
            *value = simd::max(*value, 0.0);
        }
        let mut outputs = [steering.gain_bias, steering.noise_bias];
        add_product::<FMA, 2, GROUP_CELLS, _, _>(
            &[steering.gain_weights, steering.noise_weights],
            &activity,
            &mut outputs,
        );
        for i in 0..GROUP_CELLS {
            logits[g * GROUP_CELLS + i] = OUTPUT_GAIN * outputs[0][i];
            noise_log2[g * GROUP_CELLS + i] = fma::<FMA>(OUTPUT_GAIN, outputs[1][i], noise_log2[g * GROUP_CELLS + i]);
        }
    }
}
