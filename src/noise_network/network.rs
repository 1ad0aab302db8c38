//! The network that estimates the noise. `docs/network.md` describes it, and `training/train.py` trains it.
//!
//! The network has a body and a [head](super::head). The body is recurrent and works on groups of cells. For each group
//! it outputs the head parameters, which are the biases and output weights of the head.
//!
//! In this file, `x` holds the body's activations, to which each layer adds its output. `CHANNELS` counts the
//! activations of one group, and has nothing to do with audio channels.

use std::sync::LazyLock;

use bytemuck::Zeroable;

use super::analysis::Conditions;
use super::cells::GROUPS;
use super::features::Features;
use super::head::{HEAD_PARAMETERS, Head, HeadParameters};
use super::integer::{IntegerMatrix, WIDE_RANGE, quantise, quantised};
use super::layers::{Aligned, BodyInputs, Embedding, GroupMix, Gru, normalised};
use super::weights::{Reader, has_inputs};
use crate::dsp::simd::{apply, kernel};

const CHANNELS: usize = 48;
/// Each group is reduced to this many values for the input of the full-band GRU.
const SQUEEZED: usize = 8;
/// The width of the GRU (gated recurrent unit) that covers the whole spectrum.
const FULL_BAND: usize = 96;
/// Scales a GRU's state to the size of the activations that it is added to.
const RECURRENT_GAIN: f32 = 2.0;

const GENERAL_FILE: &[u8] = include_bytes!("weights/general.f32");
const VOICE_FILE: &[u8] = include_bytes!("weights/voice.f32");
const _: () = assert!(has_inputs(GENERAL_FILE, &[Features::NAMES, Conditions::NAMES]));
const _: () = assert!(has_inputs(VOICE_FILE, &[Features::NAMES, Conditions::NAMES]));

type PerGroup = [[f32; CHANNELS]; GROUPS];
/// A GRU that runs on each group separately, with the same weights for all groups.
type GroupGru = Gru<CHANNELS, CHANNELS, { 3 * CHANNELS }, 3>;

/// One set of weights. The fields are in the same order as in the weights file.
pub struct Network {
    embedding: Embedding<CHANNELS, 3>,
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
    /// From the full-band GRU's state to a gate on each channel. The activations are multiplied by 1 plus the gate plus
    /// their group's scale.
    gate: IntegerMatrix<FULL_BAND, CHANNELS, 6>,
    group_scales: PerGroup,
    second_gru: GroupGru,
    to_head_parameters: IntegerMatrix<CHANNELS, HEAD_PARAMETERS, 3>,
    head_parameter_bias: [f32; HEAD_PARAMETERS],
    pub head: Head,
}

impl Network {
    fn read(reader: &mut Reader) -> Self {
        Self {
            embedding: Embedding::read(reader),
            mixes: std::array::from_fn(|_| GroupMix::read(reader)),
            first_gru: Gru::read(reader),
            squeeze: reader.matrix(),
            full_band_gru: Gru::read(reader),
            spread: reader.matrix(),
            expand: reader.matrix(),
            broadcast: reader.matrix(),
            gate: reader.matrix(),
            group_scales: reader.floats(),
            second_gru: Gru::read(reader),
            to_head_parameters: reader.matrix(),
            head_parameter_bias: reader.floats(),
            head: Head::read(reader),
        }
    }

    /// The general network, which is for the sources Auto and Music, and the Voice network. The first call parses the
    /// weights and allocates, so it must not be made on the audio thread.
    pub fn trained() -> &'static [Self; 2] {
        static TRAINED: LazyLock<[Network; 2]> =
            LazyLock::new(|| [GENERAL_FILE, VOICE_FILE].map(|file| Reader::read_all(file, Network::read)));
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
    pub head_parameters: [HeadParameters; GROUPS],
}

/// Runs one step of the body.
pub fn run_body(network: &Network, state: &mut State, inputs: &BodyInputs, conditions: &Conditions) {
    let Aligned(x) = &mut Aligned([[0.0; CHANNELS]; GROUPS]);
    embed(network, inputs, conditions, x);
    mix_groups(&network.mixes[0], x);
    run_group_gru(&network.first_gru, &mut state.first, x);
    mix_groups(&network.mixes[1], x);
    run_full_band_gru(network, &mut state.full_band, x);
    run_group_gru(&network.second_gru, &mut state.second, x);
    mix_groups(&network.mixes[2], x);
    compute_head_parameters(network, x, bytemuck::must_cast_mut(&mut state.head_parameters));
}

#[apply(kernel)]
fn embed(network: &Network, inputs: &BodyInputs, conditions: &Conditions, x: &mut PerGroup) {
    network.embedding.apply::<FMA, 3>(inputs, conditions, x);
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
    let mut gates = [[1.0; CHANNELS]];
    network.gate.add_product::<FMA, 1>(&state, &mut gates);
    for (group, scales) in x.iter_mut().zip(&network.group_scales) {
        for i in 0..CHANNELS {
            group[i] = group[i] * (gates[0][i] + scales[i]) + shared[0][i];
        }
    }
    let mut by_group = [[0; SQUEEZED]; GROUPS];
    quantise(spread[0].as_chunks().0, WIDE_RANGE, &mut by_group);
    network.expand.add_product::<FMA, 3>(&by_group, x);
}

#[apply(kernel)]
fn compute_head_parameters(network: &Network, x: &PerGroup, head_parameters: &mut [[f32; HEAD_PARAMETERS]; GROUPS]) {
    head_parameters.fill(network.head_parameter_bias);
    network.to_head_parameters.add_product::<FMA, 3>(&normalised(x), head_parameters);
}
