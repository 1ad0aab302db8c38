//! The network that estimates the noise. `docs/network.md` describes it, and `training/train.py` trains it.
//!
//! The network has a body and a head. The body is recurrent and works on groups of cells. For each group it outputs the
//! head parameters, which are the biases and output weights of the head. The head is a small layer that turns the
//! features of one cell into the cell's gain and noise level.
//!
//! In this file, `x` holds the body's activations, to which each layer adds its output. `CHANNELS` counts the
//! activations of one group, and has nothing to do with audio channels.

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};

use super::cells::{GROUP_CELLS, GROUPS, PerCell};
use super::features::{BODY_FEATURES, Features};
use super::inputs::inputs;
use super::integer::{IntegerMatrix, WIDE_RANGE, quantise, quantised};
use super::layers::{Aligned, GroupMix, Gru, normalised};
use super::weights::{Reader, has_inputs};
use crate::dsp::simd::{self, apply, fma, kernel};

const CHANNELS: usize = 48;
/// Each group is reduced to this many values for the input of the full-band GRU.
const SQUEEZED: usize = 8;
/// The width of the GRU (gated recurrent unit) that covers the whole spectrum.
const FULL_BAND: usize = 96;
const HEAD_UNITS: usize = 16;
const HEAD_PARAMETERS: usize = size_of::<HeadParameters>() / size_of::<f32>();
/// The slope of the leaky ReLU for negative inputs.
const LEAK: f32 = 0.1;
/// Scales a GRU's state to the size of the activations that it is added to.
const RECURRENT_GAIN: f32 = 2.0;
/// Scales the head's outputs to their usual range.
const OUTPUT_GAIN: f32 = 2.0;

const GENERAL_FILE: &[u8] = include_bytes!("weights/general.f32");
const VOICE_FILE: &[u8] = include_bytes!("weights/voice.f32");
const _: () = assert!(has_inputs(GENERAL_FILE, &[Features::NAMES, Conditions::NAMES]));
const _: () = assert!(has_inputs(VOICE_FILE, &[Features::NAMES, Conditions::NAMES]));

type PerGroup = [[f32; CHANNELS]; GROUPS];
/// A GRU that runs on each group separately, with the same weights for all groups.
type GroupGru = Gru<CHANNELS, CHANNELS, { 3 * CHANNELS }, 3>;

inputs! {
    /// The network's inputs that do not come from the sound.
    Conditions: f32 {
        /// Of this input and the next two, the one for the selected Source is 1 and the others are 0.
        auto,
        voice,
        music,
        /// 1 if there are several frames in each step of the body, as in the `live` latency mode, and otherwise 0.
        live,
        /// The startup input. It is 1 at a cold start, and then decays to 0.
        startup,
    }
}

/// The body's output for one group: the biases and output weights that the head uses for the group's cells.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct HeadParameters {
    gain_bias: [f32; GROUP_CELLS],
    noise_bias: [f32; GROUP_CELLS],
    unit_bias: [f32; HEAD_UNITS],
    gain_weights: [f32; HEAD_UNITS],
    noise_weights: [f32; HEAD_UNITS],
}

/// One set of weights. The fields are in the same order as in the weights file.
pub struct Network {
    /// The input layer, from the features of a group's cells to the group's activations.
    embed: IntegerMatrix<{ BODY_FEATURES * GROUP_CELLS }, CHANNELS, 3>,
    /// A bias for each group, which tells the shared layers where the group is in the spectrum.
    position_embedding: PerGroup,
    condition_weights: [[f32; CHANNELS]; Conditions::COUNT],
    /// The weights of the absolute difference between two linked audio channels, which is added to their mean.
    difference_weights: [f32; CHANNELS],
    mixes: [GroupMix<CHANNELS>; 3],
    first_gru: GroupGru,
    /// From each group's activations to its part of the full-band GRU's input.
    squeeze: IntegerMatrix<CHANNELS, SQUEEZED, 1>,
    full_band_gru: Gru<{ GROUPS * SQUEEZED }, FULL_BAND, { 3 * FULL_BAND }, 9>,
    /// From the full-band GRU's state to a few values for each group.
    spread: IntegerMatrix<FULL_BAND, { GROUPS * SQUEEZED }, 8>,
    /// From those few values to the group's activations.
    expand: IntegerMatrix<SQUEEZED, CHANNELS, 3, WIDE_RANGE>,
    /// From the full-band GRU's state to activations that are added to all groups alike.
    broadcast: IntegerMatrix<FULL_BAND, CHANNELS, 6>,
    second_gru: GroupGru,
    to_head_parameters: IntegerMatrix<CHANNELS, HEAD_PARAMETERS, 2>,
    head_parameter_bias: [f32; HEAD_PARAMETERS],
    /// From a cell's features to the head's hidden units.
    head_weights: [[f32; Features::COUNT]; HEAD_UNITS],
    /// Multiplied by the time since the body last ran, and added to the biases of the head's hidden units.
    staleness_weights: [f32; HEAD_UNITS],
}

impl Network {
    fn read(reader: &mut Reader) -> Self {
        Self {
            embed: reader.matrix(),
            position_embedding: reader.floats(),
            condition_weights: reader.floats(),
            difference_weights: reader.floats(),
            mixes: std::array::from_fn(|_| GroupMix::read(reader)),
            first_gru: Gru::read(reader),
            squeeze: reader.matrix(),
            full_band_gru: Gru::read(reader),
            spread: reader.matrix(),
            expand: reader.matrix(),
            broadcast: reader.matrix(),
            second_gru: Gru::read(reader),
            to_head_parameters: reader.matrix(),
            head_parameter_bias: reader.floats(),
            head_weights: reader.floats(),
            staleness_weights: reader.floats(),
        }
    }
}

pub struct Networks {
    /// For the sources Auto and Music.
    pub general: Network,
    pub voice: Network,
}

impl Networks {
    /// The first call parses the weights and allocates, so it must not be made on the audio thread.
    pub fn trained() -> &'static Self {
        static TRAINED: LazyLock<Networks> = LazyLock::new(|| Networks {
            general: Reader::read_all(GENERAL_FILE, Network::read),
            voice: Reader::read_all(VOICE_FILE, Network::read),
        });
        &TRAINED
    }
}

/// The recurrent state of one audio channel or of a linked pair: the states of the three GRUs, and the body's latest
/// output.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(64))]
pub struct State {
    first: PerGroup,
    second: PerGroup,
    full_band: [[f32; FULL_BAND]; 1],
    head_parameters: [HeadParameters; GROUPS],
}

/// Runs one step of the body. If a second audio channel shares the body, `linked` holds the features of that channel.
pub fn run_body(
    network: &Network,
    state: &mut State,
    features: &Features,
    linked: Option<&Features>,
    conditions: &Conditions,
) {
    let Aligned(x) = &mut Aligned(network.position_embedding);
    embed(network, features, conditions, x);
    if let Some(linked) = linked {
        let Aligned(other) = &mut Aligned(network.position_embedding);
        embed(network, linked, conditions, other);
        pool_channels(network, other, x);
    }
    mix_groups(&network.mixes[0], x);
    run_group_gru(&network.first_gru, &mut state.first, x);
    mix_groups(&network.mixes[1], x);
    run_full_band_gru(network, &mut state.full_band, x);
    run_group_gru(&network.second_gru, &mut state.second, x);
    mix_groups(&network.mixes[2], x);
    compute_head_parameters(network, x, bytemuck::must_cast_mut(&mut state.head_parameters));
}

/// Adds the input layer's output and the conditions to `x`, and applies a leaky ReLU.
#[apply(kernel)]
fn embed(network: &Network, features: &Features, conditions: &Conditions, x: &mut PerGroup) {
    let by_feature = quantised::<BODY_FEATURES, _>(&features.in_order().as_chunks().0[0]);
    let mut by_group = [[0; BODY_FEATURES * GROUP_CELLS]; GROUPS];
    for (g, group) in by_group.iter_mut().enumerate() {
        for (cells, feature) in group.as_chunks_mut::<GROUP_CELLS>().0.iter_mut().zip(&by_feature) {
            *cells = feature.as_chunks().0[g];
        }
    }
    network.embed.add_product::<FMA, 3>(&by_group, x);
    let mut shared = [0.0; CHANNELS];
    for (value, weights) in conditions.in_order().iter().zip(&network.condition_weights) {
        for i in 0..CHANNELS {
            shared[i] += value * weights[i];
        }
    }
    for group in x {
        for i in 0..CHANNELS {
            let sum = group[i] + shared[i];
            group[i] = simd::max(sum, LEAK * sum);
        }
    }
}

/// Combines the activations of two audio channels in `x`. Two equal channels give exactly the same result as one of
/// them alone.
#[apply(kernel)]
fn pool_channels(network: &Network, other: &PerGroup, x: &mut PerGroup) {
    for (x, other) in x.iter_mut().zip(other) {
        for i in 0..CHANNELS {
            x[i] = 0.5 * (x[i] + other[i]) + network.difference_weights[i] * (x[i] - other[i]).abs();
        }
    }
}

#[apply(kernel)]
fn mix_groups(weights: &GroupMix<CHANNELS>, x: &mut PerGroup) {
    weights.apply::<FMA>(x);
}

#[apply(kernel)]
fn run_group_gru(gru: &GroupGru, state: &mut PerGroup, x: &mut PerGroup) {
    gru.step::<FMA, 3>(&normalised(x), state);
    for (x, state) in x.as_flattened_mut().iter_mut().zip(state.as_flattened()) {
        *x += RECURRENT_GAIN * state;
    }
}

#[apply(kernel)]
fn run_full_band_gru(network: &Network, state: &mut [[f32; FULL_BAND]; 1], x: &mut PerGroup) {
    let mut squeezed = [[0.0; SQUEEZED]; GROUPS];
    network.squeeze.add_product::<FMA, 8>(&normalised(x), &mut squeezed);
    network.full_band_gru.step::<FMA, 1>(&[bytemuck::must_cast(quantised(&squeezed))], state);
    let state = quantised(state);
    let mut spread = [[0.0; GROUPS * SQUEEZED]];
    let mut shared = [[0.0; CHANNELS]];
    network.spread.add_product::<FMA, 1>(&state, &mut spread);
    network.broadcast.add_product::<FMA, 1>(&state, &mut shared);
    let mut by_group = [[0; SQUEEZED]; GROUPS];
    quantise(spread[0].as_chunks().0, WIDE_RANGE, &mut by_group);
    network.expand.add_product::<FMA, 3>(&by_group, x);
    for group in x {
        for i in 0..CHANNELS {
            group[i] += shared[0][i];
        }
    }
}

#[apply(kernel)]
fn compute_head_parameters(network: &Network, x: &PerGroup, head_parameters: &mut [[f32; HEAD_PARAMETERS]; GROUPS]) {
    head_parameters.fill(network.head_parameter_bias);
    network.to_head_parameters.add_product::<FMA, 4>(&normalised(x), head_parameters);
}

/// Runs the head on every cell. It writes the logit of each gain to `logits`. `noise_log2` must hold the noise floor
/// from `floors.rs`, and the head adds its correction to that. `staleness` is the time since the body last ran, as a
/// fraction of one step.
#[apply(kernel)]
pub fn run_head(
    network: &Network,
    state: &State,
    features: &Features,
    staleness: f32,
    logits: &mut PerCell,
    noise_log2: &mut PerCell,
) {
    /// This many units are computed together, which fills the registers.
    const TILE: usize = 8;
    let outputs = logits.as_chunks_mut::<GROUP_CELLS>().0.iter_mut().zip(noise_log2.as_chunks_mut::<GROUP_CELLS>().0);
    for (g, (parameters, (logits, noise_log2))) in state.head_parameters.iter().zip(outputs).enumerate() {
        let mut gain = parameters.gain_bias;
        let mut noise = parameters.noise_bias;
        for first in (0..HEAD_UNITS).step_by(TILE) {
            let mut sums = [[0.0; GROUP_CELLS]; TILE];
            for (u, sums) in sums.iter_mut().enumerate() {
                *sums = [fma::<FMA>(staleness, network.staleness_weights[first + u], parameters.unit_bias[first + u]);
                    GROUP_CELLS];
            }
            for (f, feature) in features.in_order().iter().enumerate() {
                let inputs: &[f32; GROUP_CELLS] = &feature.as_chunks().0[g];
                for (u, sums) in sums.iter_mut().enumerate() {
                    add_scaled::<FMA>(sums, inputs, network.head_weights[first + u][f]);
                }
            }
            for (u, sums) in sums.iter_mut().enumerate() {
                for sum in &mut *sums {
                    *sum = simd::max(*sum, 0.0);
                }
                add_scaled::<FMA>(&mut gain, sums, parameters.gain_weights[first + u]);
                add_scaled::<FMA>(&mut noise, sums, parameters.noise_weights[first + u]);
            }
        }
        *logits = [0.0; GROUP_CELLS];
        add_scaled::<FMA>(logits, &gain, OUTPUT_GAIN);
        add_scaled::<FMA>(noise_log2, &noise, OUTPUT_GAIN);
    }
}

#[inline(always)]
fn add_scaled<const FMA: bool>(sums: &mut [f32; GROUP_CELLS], values: &[f32; GROUP_CELLS], scale: f32) {
    for i in 0..GROUP_CELLS {
        sums[i] = fma::<FMA>(scale, values[i], sums[i]);
    }
}
