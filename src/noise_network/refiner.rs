//! The refiner, which is the look-ahead stage of the `fine` latency mode.
//!
//! It corrects the network's logits with convolutions over time and cells, which read [`LOOK_AHEAD`] future frames. See
//! `training/hushtrain/refiner.py`.

use std::sync::LazyLock;

use bytemuck::Zeroable;

use super::Source;
use super::cells::{CELLS, NARROW_CELLS, PerCell};
use super::estimate::Estimate;
use super::features::{Features, LEVEL_PER_LOG2, MAX_FEATURE};
use super::inputs::inputs;
use super::integer::{IntegerMatrix, WIDE_RANGE, quantise, quantised, to_float};
use super::pitch::{Combs, harmonicity};
use super::weights::{Reader, has_inputs};
use crate::dsp::simd::{self, apply, exp2, kernel, log2, sigmoid};

const CHANNELS: usize = 32;
const LAYERS: usize = 3;
/// Each layer's convolution reads two frames, of which the second is this many frames later than the first.
const FRAMES_AHEAD: [usize; LAYERS] = [1, 2, 3];
/// Each layer's convolution reads a cell and the two cells at this distance on either side.
const CELLS_APART: [usize; LAYERS] = [1, 3, 1];
/// The largest value in [`CELLS_APART`].
const PADDING: usize = 3;
/// The refiner's delay, in frames.
pub const LOOK_AHEAD: usize = FRAMES_AHEAD[0] + FRAMES_AHEAD[1] + FRAMES_AHEAD[2];
const INPUTS: usize = Features::COUNT + EstimateFeatures::COUNT;
/// The network's logits are limited to this absolute value before they are used as inputs.
const MAX_LOGIT: f32 = 8.0;

const FILE: &[u8] = include_bytes!("weights/refiner.f32");
const _: () = assert!(has_inputs(FILE, &[Features::NAMES, EstimateFeatures::NAMES]));

type Activations = [[f32; CHANNELS]; CELLS];
/// A layer's input for one frame, padded with zeros before the first cell and after the last.
type Padded = [[i16; CHANNELS]; CELLS + 2 * PADDING];

inputs! {
    /// The refiner's inputs that are derived from the network's estimate.
    EstimateFeatures: PerCell {
        gain,
        logit,
        /// The `level` feature after the gain has been applied.
        wanted_level,
        /// The cell's power relative to the network's noise estimate.
        over_noise,
        /// The `harmonicity` feature after the gains have been applied.
        wanted_harmonicity,
    }
}

/// The fields are in the same order as in the weights file.
struct Weights {
    embed: IntegerMatrix<INPUTS, CHANNELS, 2>,
    /// A bias for each cell, which tells the shared layers where the cell is in the spectrum.
    position_embedding: Activations,
    /// A bias for each value of Source: Auto, Voice and Music.
    source: [[f32; CHANNELS]; 3],
    /// The convolution weights. They are indexed by layer, then by frame (earlier, later), then by cell (below, centre,
    /// above).
    taps: [[[IntegerMatrix<CHANNELS, CHANNELS, 2, WIDE_RANGE>; 3]; 2]; LAYERS],
    biases: [[f32; CHANNELS]; LAYERS],
    output: [f32; CHANNELS],
}

static TRAINED: LazyLock<Weights> = LazyLock::new(|| {
    Reader::read_all(FILE, |reader| Weights {
        embed: reader.matrix(),
        position_embedding: reader.floats(),
        source: reader.floats(),
        taps: std::array::from_fn(|_| std::array::from_fn(|_| std::array::from_fn(|_| reader.matrix()))),
        biases: reader.floats(),
        output: reader.floats(),
    })
});

/// Refines the estimates of one channel, and delays them by [`LOOK_AHEAD`] frames.
pub struct Refiner {
    weights: &'static Weights,
    combs: &'static Combs,
    /// The number of frames so far. In the ring buffers `layer_inputs` and `estimates`, frame `n` is at index `n`
    /// modulo the buffer's length.
    frames: usize,
    layer_inputs: [Vec<Padded>; LAYERS],
    estimates: Vec<Estimate>,
    activations: Vec<Activations>,
    /// The refined estimate of the frame that is [`LOOK_AHEAD`] frames before the newest.
    pub refined: Estimate,
}

impl Refiner {
    pub fn new() -> Self {
        Self {
            weights: &TRAINED,
            combs: Combs::shared(),
            frames: 0,
            layer_inputs: FRAMES_AHEAD.map(|ahead| vec![Padded::zeroed(); ahead + 1]),
            estimates: vec![Estimate::new(); LOOK_AHEAD + 1],
            activations: vec![Activations::zeroed()],
            refined: Estimate::new(),
        }
    }

    /// Discards all frames. Until new frames have passed through the delay, the result is `estimate`, marked as muted.
    pub fn reset(&mut self, estimate: &Estimate) {
        self.frames = 0;
        self.refined = Estimate { is_current: false, ..*estimate };
        self.estimates.fill(self.refined);
    }

    /// Adds the newest frame, and updates `refined`.
    pub fn push(&mut self, features: &Features, estimate: &Estimate, source: Source) {
        let frame = self.frames;
        self.frames += 1;
        self.estimates[frame % (LOOK_AHEAD + 1)] = *estimate;
        self.refined = self.estimates[(frame + 1) % (LOOK_AHEAD + 1)];
        if !self.estimates.iter().any(|estimate| estimate.is_current) {
            return;
        }
        let x = &mut self.activations[0];
        let [own, voice] = [source, Source::Voice].map(|source| &self.weights.source[source as usize]);
        let source = std::array::from_fn(|i| own[i] + estimate.voice_share * (voice[i] - own[i]));
        embed(self.weights, features, &compute_estimate_features(self.combs, features, estimate), &source, x);
        for (layer, history) in self.layer_inputs.iter_mut().enumerate() {
            convolve(self.weights, layer, history, frame, x);
        }
        if self.refined.is_current {
            for (logit, x) in self.refined.logits.iter_mut().zip(x.iter()) {
                *logit += simd::dot(x, &self.weights.output);
            }
        }
    }
}

#[apply(kernel)]
pub fn compute_estimate_features(combs: &Combs, features: &Features, estimate: &Estimate) -> EstimateFeatures {
    let mut out = EstimateFeatures::zeroed();
    let mut wanted_power = [0.0; CELLS];
    for (k, wanted_power) in wanted_power.iter_mut().enumerate() {
        let logit = simd::min(simd::max(estimate.logits[k], -MAX_LOGIT), MAX_LOGIT);
        let gain = sigmoid(logit);
        let over_noise = estimate.power[k] * exp2(-estimate.noise_log2[k]);
        out.gain[k] = 2.0 * gain - 1.0;
        out.logit[k] = 0.25 * logit;
        out.wanted_level[k] = features.level[k] + 2.0 * LEVEL_PER_LOG2 * log2(gain + 0.02);
        out.over_noise[k] = simd::min(0.25 * log2(0.25 + over_noise), MAX_FEATURE);
        *wanted_power = gain * gain * estimate.power[k];
    }
    harmonicity(combs, &wanted_power.as_chunks::<NARROW_CELLS>().0[0], &mut out.wanted_harmonicity);
    out
}

#[apply(kernel)]
fn embed(
    weights: &Weights,
    features: &Features,
    estimate: &EstimateFeatures,
    source: &[f32; CHANNELS],
    x: &mut Activations,
) {
    let mut by_cell = [[0.0; INPUTS]; CELLS];
    for (i, input) in features.in_order().iter().chain(estimate.in_order()).enumerate() {
        for k in 0..CELLS {
            by_cell[k][i] = input[k];
        }
    }
    *x = weights.position_embedding;
    weights.embed.add_product::<FMA, 4>(&quantised(&by_cell), x);
    for cell in x {
        for i in 0..CHANNELS {
            cell[i] = simd::max(cell[i] + source[i], 0.0);
        }
    }
}

/// Stores `x` in a layer's history, and replaces `x` with the layer's output for the oldest frame in that history.
#[apply(kernel)]
fn convolve(weights: &Weights, layer: usize, history: &mut [Padded], frame: usize, x: &mut Activations) {
    let newest = frame % history.len();
    let oldest = (frame + 1) % history.len();
    quantise(x, WIDE_RANGE, &mut history[newest][PADDING..][..CELLS]);
    x.fill(weights.biases[layer]);
    for (input, taps) in [&history[oldest], &history[newest]].into_iter().zip(&weights.taps[layer]) {
        for (tap, matrix) in taps.iter().enumerate() {
            let first = PADDING + tap * CELLS_APART[layer] - CELLS_APART[layer];
            matrix.add_product::<FMA, 4>(&input[first..][..CELLS], x);
        }
    }
    for (out, &input) in x.as_flattened_mut().iter_mut().zip(history[oldest][PADDING..].as_flattened()) {
        *out = simd::max(*out, 0.0) + to_float(input, WIDE_RANGE);
    }
}
