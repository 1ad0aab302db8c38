//! Decides which of the two networks run for one audio channel or a linked pair, and runs their bodies.

use bytemuck::Zeroable;

use super::analysis::Analyser;
use super::classifier::{Classifier, Decision};
use super::layers::BodyInputs;
use super::network::{Network, State, run_body};
use super::{Controls, Source};

pub const GENERAL: usize = 0;
pub const VOICE: usize = 1;
/// In Auto, a network keeps running for this long after a cold start and after its share has fallen to 0. It then has
/// a useful state if the decision turns to it.
const STANDBY_S: f32 = 1.5;

/// The trained weights.
#[derive(Clone, Copy)]
pub struct Models {
    /// Indexed by [`GENERAL`] and [`VOICE`].
    pub networks: &'static [Network; 2],
    classifier: &'static Classifier,
}

impl Models {
    pub fn trained() -> Self {
        Self { networks: Network::trained(), classifier: Classifier::trained() }
    }
}

#[derive(Clone, Copy, Zeroable)]
pub struct Run {
    pub state: State,
    /// The number of steps since the network was started, or 0 if it is not running.
    pub steps: u64,
    /// The time since the network last had a share in the result.
    unused_s: f32,
}

/// All recurrent state of one audio channel or of a linked pair.
#[derive(Clone, Copy, Zeroable)]
pub struct Selection {
    /// The number of frames since the cold start. A step is due when this is a multiple of the stride.
    pub frames: u64,
    pub decision: Decision,
    /// How much of the result comes from the Voice network, from 0 to 1.
    pub voice_share: f32,
    /// Indexed by [`GENERAL`] and [`VOICE`].
    pub runs: [Run; 2],
}

impl Selection {
    /// Runs one step of the classifier and of each body that is needed. `age_s` is the time since the cold start.
    pub fn step(&mut self, models: Models, analyser: &Analyser, inputs: &BodyInputs, controls: &Controls, age_s: f32) {
        let step_s = analyser.smoothing.step_s();
        let is_auto = controls.source == Source::Auto;
        if is_auto {
            self.decision.update(models.classifier, inputs, &analyser.conditions(Source::Auto, age_s), step_s);
        } else {
            self.decision = Zeroable::zeroed();
        }
        self.voice_share = if controls.source == Source::Voice { 1.0 } else { self.decision.voice_share };

        let general_source = if is_auto { Source::Auto } else { Source::Music };
        let needs =
            [(general_source, self.voice_share < 1.0), (Source::Voice, self.voice_share > 0.0 || controls.room)];
        for ((run, network), (source, is_needed)) in self.runs.iter_mut().zip(models.networks).zip(needs) {
            run.unused_s = if is_needed { 0.0 } else { (run.unused_s + step_s).min(STANDBY_S) };
            let is_on_standby = is_auto && run.unused_s < STANDBY_S;
            if !is_needed && !is_on_standby {
                run.steps = 0;
                continue;
            }
            if run.steps == 0 {
                run.state = Zeroable::zeroed();
            }
            run.steps += 1;
            run_body(network, &mut run.state, inputs, &analyser.conditions(source, age_s));
        }
    }
}
