//! A document made ready for the audio thread, which only ever reads it.

use std::sync::Arc;

use crate::anchors::finder::Anchors;
use crate::brush::canvas::Canvas;
use crate::brush::clip::Clip;
use crate::expander::profile::Profile;
use crate::objects::library::{Library, LibraryBuilder};
use crate::preset::Document;
use crate::transform::gain_curve::GainCurve;

pub struct Scene {
    pub(super) profile: Option<Arc<Profile>>,
    pub(super) curve: GainCurve,
    pub(super) canvas: Canvas,
    pub(super) anchors: Anchors,
    pub(crate) library: Library,
}

impl Scene {
    /// For sound that has been put on the timeline already.
    #[cfg(feature = "editor")]
    pub fn without_anchors(self) -> Self {
        Self { anchors: Anchors::default(), ..self }
    }
}

/// Builds scenes for one sample rate, and keeps the slow parts from one to the next.
pub struct SceneBuilder {
    pub rate: u32,
    pub channels: usize,
    clips: Vec<(Clip, Arc<Vec<Vec<f32>>>)>,
    library: LibraryBuilder,
}

impl SceneBuilder {
    pub fn new(rate: u32, channels: usize) -> Self {
        Self { rate, channels, clips: Vec::new(), library: LibraryBuilder::default() }
    }

    /// Clips and objects that would pass the limit on memory are left out. [`Document::check_memory_limit`] says
    /// whether there are any.
    pub fn build(&mut self, document: &Document) -> Scene {
        let document = &document.within_memory_limit(self.rate, self.channels);
        let mut clips = Vec::new();
        for clip in document.clips.iter().filter(|clip| !clip.muted) {
            let known = clips.iter().chain(&self.clips).find(|(known, _): &&(Clip, _)| known.renders_like(clip));
            let rendered = known
                .map_or_else(|| Arc::new(clip.render(self.rate, self.channels)), |(_, rendered)| Arc::clone(rendered));
            clips.push((clip.clone(), rendered));
        }
        self.clips = clips;
        let clips = self.clips.iter().map(|(clip, rendered)| clip.place(rendered.clone(), self.rate)).collect();
        Scene {
            profile: document.profile.clone(),
            curve: document.threshold_curve.clone(),
            canvas: Canvas::new(&document.masks, clips, self.rate as f32),
            anchors: Anchors::new(document.anchors_in_use().cloned().collect()),
            library: self.library.build(&document.objects, &document.placements, self.rate, self.channels),
        }
    }
}
