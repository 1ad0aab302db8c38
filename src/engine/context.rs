//! The read-only data that the engine passes to the frame passes and to the clip player.

use super::automation::Automation;
use super::learning::Learning;
use super::scene::Scene;
use super::timeline::Timeline;
use crate::brush::canvas::NearbyMasks;
use crate::debleed::Residual;
use crate::dsp::ring::Input;
use crate::expander::profile::Profile;
use crate::follow::moment::{Moment, Occurrence};

#[derive(Clone, Copy)]
pub struct StageContext<'a> {
    /// The recent input after the waveform stages, with the current stream index.
    pub input: Input<'a>,
    /// The bleed that the waveform stage has missed, while De-bleed is active.
    pub bleed: Option<&'a Residual>,
    pub timeline: &'a Timeline,
    /// Where the sounds of following edits have been found.
    pub occurrences: &'a [Occurrence],
    pub scene: &'a Scene,
    /// The settings for each part of the stream.
    pub automation: &'a Automation,
    pub learning: &'a Learning,
}

impl<'a> StageContext<'a> {
    pub fn moment(self, stream_index: i64) -> Moment<'a> {
        self.timeline.moment(stream_index, self.occurrences)
    }

    /// The masks of a layer that can affect a frame whose centre is at `stream_index`.
    pub fn masks(self, layer: usize, stream_index: i64) -> NearbyMasks<'a> {
        self.scene.canvas.layers[layer].near(self.moment(stream_index))
    }

    /// The noise profile that is in use.
    pub fn profile(&self) -> Option<&'a Profile> {
        self.learning.newer_profile().or(self.scene.profile.as_deref())
    }
}
