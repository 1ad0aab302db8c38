//! The classifier that tells Auto whether it is hearing speech and no music. `training/hushtrain/classifier.py` trains
//! it.
//!
//! It reads the same features as the noise network's body. One GRU follows each group of cells, and a second GRU
//! follows all of their states. Its target is 1 from the moment when speech is heard until music is heard, so its
//! output stays high through the pauses of speech, and low in noise that comes before any speech.

use std::sync::LazyLock;

use bytemuck::Zeroable;

use super::analysis::Conditions;
use super::cells::GROUPS;
use super::features::Features;
use super::integer::quantised;
use super::layers::{Aligned, BodyInputs, Embedding, Gru, normalised};
use super::weights::{Reader, has_inputs};
use crate::dsp::simd::{self, apply, kernel, sigmoid};

const CHANNELS: usize = 32;
const GROUP_STATE: usize = 16;
const FULL_BAND: usize = 64;

/// The share of the Voice network rises only while the probability of speech alone is above this. Under a bed of music
/// the probability wanders, but seldom gets this high.
const RISE_PROBABILITY: f32 = 0.9;
/// The share is limited to 1 at the first of these probabilities, and to 0 at the second.
const FALL_PROBABILITIES: [f32; 2] = [0.65, 0.35];
/// The share takes at least this long to rise from 0 to 1, so that a moment's mistake costs music little. It falls
/// without delay.
const RISE_S: f32 = 0.4;

const FILE: &[u8] = include_bytes!("weights/classifier.f32");
const _: () = assert!(has_inputs(FILE, &[Features::NAMES, Conditions::NAMES]));

/// The fields are in the same order as in the weights file.
pub struct Classifier {
    embedding: Embedding<CHANNELS, 2>,
    group_gru: Gru<CHANNELS, GROUP_STATE, { 3 * GROUP_STATE }, 3>,
    full_band_gru: Gru<{ GROUPS * GROUP_STATE }, FULL_BAND, { 3 * FULL_BAND }, 8>,
    output: [f32; FULL_BAND],
    output_bias: f32,
}

impl Classifier {
    /// The first call parses the weights and allocates, so it must not be made on the audio thread.
    pub fn trained() -> &'static Self {
        static TRAINED: LazyLock<Classifier> = LazyLock::new(|| {
            Reader::read_all(FILE, |reader| Classifier {
                embedding: Embedding::read(reader),
                group_gru: Gru::read(reader),
                full_band_gru: Gru::read(reader),
                output: reader.floats(),
                output_bias: reader.floats(),
            })
        });
        &TRAINED
    }
}

/// The classifier's state for one audio channel or for a linked pair.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(64))]
pub struct Decision {
    groups: [[f32; GROUP_STATE]; GROUPS],
    full_band: [[f32; FULL_BAND]; 1],
    /// The classifier's latest output.
    pub logit: f32,
    /// How much of Auto's result comes from the Voice network, from 0 to 1.
    pub voice_share: f32,
}

impl Decision {
    /// Runs one step of `step_s` seconds.
    pub fn update(&mut self, classifier: &Classifier, inputs: &BodyInputs, conditions: &Conditions, step_s: f32) {
        classify(classifier, self, inputs, conditions);
        let probability = sigmoid(self.logit);
        if probability > RISE_PROBABILITY {
            self.voice_share += step_s / RISE_S;
        }
        let [full, none] = FALL_PROBABILITIES;
        self.voice_share = self.voice_share.min((probability - none) / (full - none)).clamp(0.0, 1.0);
    }
}

#[apply(kernel)]
fn classify(classifier: &Classifier, state: &mut Decision, inputs: &BodyInputs, conditions: &Conditions) {
    let Aligned(x) = &mut Aligned([[0.0; CHANNELS]; GROUPS]);
    classifier.embedding.apply::<FMA, 4>(inputs, conditions, x);
    classifier.group_gru.step::<FMA, 3>(&normalised(x), &mut state.groups);
    classifier.full_band_gru.step::<FMA, 1>(&[bytemuck::must_cast(quantised(&state.groups))], &mut state.full_band);
    state.logit = simd::dot(&state.full_band[0], &classifier.output) + classifier.output_bias;
}
