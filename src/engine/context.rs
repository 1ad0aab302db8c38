//! The read-only data that the engine passes to the frame passes and to the clip player.

use super::automation::Automation;
use super::learning::Learning;
use super::scene::Scene;
use super::timeline::Timeline;
use crate::dsp::ring::Input;

#[derive(Clone, Copy)]
pub struct StageContext<'a> {
    /// The recent input after the waveform stages, with the current stream index.
    pub input: Input<'a>,
    pub timeline: &'a Timeline,
    pub scene: &'a Scene,
    /// The settings for each part of the stream.
    pub automation: &'a Automation,
    pub learning: &'a Learning,
}
