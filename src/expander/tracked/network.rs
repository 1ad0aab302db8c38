//! The network that estimates noise. `docs/network.md` describes it, and `training/` trains it.
//!
//! The body is recurrent and sees groups of cells. For each group it sets the biases and output
//! weights of the head, a small layer that turns one cell's features into its gain and its noise PSD.

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};

use super::cells::{GROUP_CELLS, GROUPS, PerCell};
use super::features::{BODY_FEATURES, Features};
use super::integer::{IntegerMatrix, WIDE_RANGE, quantise, quantised};
use super::layers::{Aligned, GroupMix, Gru, normalised};
use super::weights::{Reader, has_inputs};
use crate::expander::inputs::inputs;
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

const GENERAL_FILE: &[u8] = include_bytes!("weights/general.f32");
const VOICE_FILE: &[u8] = include_bytes!("weights/voice.f32");
const _: () = assert!(has_inputs(GENERAL_FILE, &[Features::NAMES, Conditions::NAMES]));
const _: () = assert!(has_inputs(VOICE_FILE, &[Features::NAMES, Conditions::NAMES]));

type PerGroup = [[f32; CHANNELS]; GROUPS];
type GroupGru = Gru<CHANNELS, CHANNELS, { 3 * CHANNELS }, 3>;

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

/// What the body gives the head for one group.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Steering {
    gain_bias: [f32; GROUP_CELLS],
    noise_bias: [f32; GROUP_CELLS],
    unit_bias: [f32; UNITS],
    gain_weights: [f32; UNITS],
    noise_weights: [f32; UNITS],
}

/// One set of weights, in the order of its file.
pub struct Network {
    embed: IntegerMatrix<{ BODY_FEATURES * GROUP_CELLS }, CHANNELS, 3>,
    place: PerGroup,
    condition: [[f32; CHANNELS]; Conditions::COUNT],
    /// How much the difference between two linked channels counts beside their mean.
    contrast: [f32; CHANNELS],
    mixes: [GroupMix<CHANNELS>; 3],
    first: GroupGru,
    squeeze: IntegerMatrix<CHANNELS, SQUEEZED, 1>,
    full_band: Gru<{ GROUPS * SQUEEZED }, FULL_BAND, { 3 * FULL_BAND }, 9>,
    spread: IntegerMatrix<FULL_BAND, { GROUPS * SQUEEZED }, 8>,
    expand: IntegerMatrix<SQUEEZED, CHANNELS, 3, WIDE_RANGE>,
    broadcast: IntegerMatrix<FULL_BAND, CHANNELS, 6>,
    second: GroupGru,
    steer: IntegerMatrix<CHANNELS, STEERING, 2>,
    steer_bias: [f32; STEERING],
    units: [[f32; Features::COUNT]; UNITS],
    /// Added to the units' biases as the steering ages.
    stale: [f32; UNITS],
}

impl Network {
    fn read(reader: &mut Reader) -> Self {
        Self {
            embed: reader.matrix(),
            place: reader.floats(),
            condition: reader.floats(),
            contrast: reader.floats(),
            mixes: std::array::from_fn(|_| GroupMix::read(reader)),
            first: Gru::read(reader),
            squeeze: reader.matrix(),
            full_band: Gru::read(reader),
            spread: reader.matrix(),
            expand: reader.matrix(),
            broadcast: reader.matrix(),
            second: Gru::read(reader),
            steer: reader.matrix(),
            steer_bias: reader.floats(),
            units: reader.floats(),
            stale: reader.floats(),
        }
    }
}

pub struct Networks {
    /// For the sources Auto and Music.
    pub general: Network,
    pub voice: Network,
}

impl Networks {
    /// The first call reads the weights, so it must not be made on the audio thread.
    pub fn trained() -> &'static Self {
        static TRAINED: LazyLock<Networks> = LazyLock::new(|| Networks {
            general: Reader::read_all(GENERAL_FILE, Network::read),
            voice: Reader::read_all(VOICE_FILE, Network::read),
        });
        &TRAINED
    }
}

/// The recurrent state of one channel, or of two linked ones.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(64))]
pub struct State {
    first: PerGroup,
    second: PerGroup,
    full_band: [[f32; FULL_BAND]; 1],
    steering: [Steering; GROUPS],
}

/// One step of the recurrent layers. `linked` has the features of a second channel that shares them.
pub fn run_body(
    network: &Network,
    state: &mut State,
    features: &Features,
    linked: Option<&Features>,
    conditions: &Conditions,
) {
    let Aligned(x) = &mut Aligned(network.place);
    embed(network, features, conditions, x);
    if let Some(linked) = linked {
        let Aligned(other) = &mut Aligned(network.place);
        embed(network, linked, conditions, other);
        pool_channels(network, other, x);
    }
    mix(&network.mixes[0], x);
    recur(&network.first, &mut state.first, x);
    mix(&network.mixes[1], x);
    recur_over_full_band(network, &mut state.full_band, x);
    recur(&network.second, &mut state.second, x);
    mix(&network.mixes[2], x);
    steer(network, x, bytemuck::must_cast_mut(&mut state.steering));
}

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
    for (value, weights) in conditions.in_order().iter().zip(&network.condition) {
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

/// Two equal channels give exactly what one of them gives alone.
#[apply(kernel)]
fn pool_channels(network: &Network, other: &PerGroup, x: &mut PerGroup) {
    for (x, other) in x.iter_mut().zip(other) {
        for i in 0..CHANNELS {
            x[i] = 0.5 * (x[i] + other[i]) + network.contrast[i] * (x[i] - other[i]).abs();
        }
    }
}

#[apply(kernel)]
fn mix(weights: &GroupMix<CHANNELS>, x: &mut PerGroup) {
    weights.apply::<FMA>(x);
}

#[apply(kernel)]
fn recur(gru: &GroupGru, state: &mut PerGroup, x: &mut PerGroup) {
    gru.step::<FMA, 3>(&normalised(x), state);
    for (x, state) in x.as_flattened_mut().iter_mut().zip(state.as_flattened()) {
        *x += RECURRENT_GAIN * state;
    }
}

#[apply(kernel)]
fn recur_over_full_band(network: &Network, state: &mut [[f32; FULL_BAND]; 1], x: &mut PerGroup) {
    let mut squeezed = [[0.0; SQUEEZED]; GROUPS];
    network.squeeze.add_product::<FMA, 8>(&normalised(x), &mut squeezed);
    network.full_band.step::<FMA, 1>(&[bytemuck::must_cast(quantised(&squeezed))], state);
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
fn steer(network: &Network, x: &PerGroup, steering: &mut [[f32; STEERING]; GROUPS]) {
    steering.fill(network.steer_bias);
    network.steer.add_product::<FMA, 4>(&normalised(x), steering);
}

/// Writes the logit of each cell's gain, and adds to `noise_log2` how far the noise is over the
/// floor. `staleness`, from 0 to 1, is the time since the body ran, in its steps.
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
    for (g, (steering, (logits, noise_log2))) in state.steering.iter().zip(outputs).enumerate() {
        let mut gain = steering.gain_bias;
        let mut noise = steering.noise_bias;
        for first in (0..UNITS).step_by(TILE) {
            let mut sums = [[0.0; GROUP_CELLS]; TILE];
            for (u, sums) in sums.iter_mut().enumerate() {
                *sums = [fma::<FMA>(staleness, network.stale[first + u], steering.unit_bias[first + u]); GROUP_CELLS];
            }
            for (f, feature) in features.in_order().iter().enumerate() {
                let inputs: &[f32; GROUP_CELLS] = &feature.as_chunks().0[g];
                for (u, sums) in sums.iter_mut().enumerate() {
                    add_scaled::<FMA>(sums, inputs, network.units[first + u][f]);
                }
            }
            for (u, sums) in sums.iter_mut().enumerate() {
                for sum in &mut *sums {
                    *sum = simd::max(*sum, 0.0);
                }
                add_scaled::<FMA>(&mut gain, sums, steering.gain_weights[first + u]);
                add_scaled::<FMA>(&mut noise, sums, steering.noise_weights[first + u]);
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
