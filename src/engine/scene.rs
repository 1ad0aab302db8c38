//! Prepares the document for the audio thread.
//!
//! The *document* is what the user has saved, such as the edits and the objects. It does not depend on the sample rate.
//! A *scene* is the read-only data that is prepared from the document for the audio thread. Building a scene allocates
//! and can be slow, so it is done on another thread. When the document changes, a new scene is built and replaces the
//! old one as a whole.

use std::sync::Arc;

use crate::anchors::finder::Anchors;
use crate::brush::canvas::Canvas;
use crate::brush::clip::Clip;
use crate::brush::work_limit::MAX_SIMULTANEOUS_MASKS;
use crate::error::Error;
use crate::expander::profile::Profile;
use crate::follow::prepared::Fingerprints;
use crate::objects::library::{Library, LibraryBuilder};
use crate::preset::Document;
use crate::transform::gain_curve::GainCurve;

/// The read-only data that is prepared from the document for the audio thread, at one sample rate and number of
/// channels.
pub struct Scene {
    /// The saved noise profile.
    pub(super) profile: Option<Arc<Profile>>,
    /// The threshold curve, which offsets the threshold at each frequency.
    pub(super) curve: GainCurve,
    /// The masks and the rendered clips, indexed by time.
    pub(super) canvas: Canvas,
    /// The fingerprints of the input that locate the edits in the audio.
    pub(super) anchors: Anchors,
    /// The sounds that edits follow.
    pub(super) fingerprints: Fingerprints,
    /// The objects (preloaded sounds to find and remove) and their placements.
    pub(crate) library: Library,
}

impl Scene {
    /// The warning for the user if some masks are not applied.
    pub fn warning(&self) -> Option<Error> {
        let count = self.canvas.excess_masks;
        let limit =
            format!("at most {MAX_SIMULTANEOUS_MASKS} masks, or fewer detailed ones, can apply at the same time");
        (count > 0).then(|| Error::too_large(format!("{limit}, so {count} more have no effect")))
    }

    /// Removes the anchors. Use this for audio that is already aligned with the timeline.
    #[cfg(feature = "editor")]
    pub fn without_anchors(self) -> Self {
        Self { anchors: Anchors::default(), ..self }
    }
}

/// Builds scenes for one sample rate and number of channels. The parts that are slow to build, which are the rendered
/// clips and the object library, are cached from one scene to the next.
pub struct SceneBuilder {
    pub rate: u32,
    pub channels: usize,
    /// The clips of the last scene, each with its rendered channels.
    rendered_clips: Vec<(Clip, Arc<Vec<Vec<f32>>>)>,
    library: LibraryBuilder,
}

impl SceneBuilder {
    pub fn new(rate: u32, channels: usize) -> Self {
        Self { rate, channels, rendered_clips: Vec::new(), library: LibraryBuilder::default() }
    }

    /// Builds a scene. Clips and objects that would exceed the memory limit are left out.
    /// [`Document::check_memory_limit`] reports whether there are any.
    pub fn build(&mut self, document: &Document) -> Scene {
        let document = &document.within_memory_limit(self.rate, self.channels);
        let mut clips: Vec<(Clip, _)> = Vec::new();
        for clip in document.clips.iter().filter(|clip| !clip.muted) {
            let mut cache = clips.iter().chain(&self.rendered_clips);
            let rendered = match cache.find(|(cached, _)| cached.renders_like(clip)) {
                Some((_, rendered)) => Arc::clone(rendered),
                None => Arc::new(clip.render(self.rate, self.channels)),
            };
            clips.push((clip.clone(), rendered));
        }
        self.rendered_clips = clips;
        let clips =
            self.rendered_clips.iter().map(|(clip, rendered)| clip.place(rendered.clone(), self.rate)).collect();
        Scene {
            profile: document.profile.clone(),
            curve: document.threshold_curve.clone(),
            canvas: Canvas::new(&document.masks, clips, self.rate as f32),
            anchors: Anchors::new(document.anchors_in_use().cloned().collect()),
            fingerprints: Fingerprints::new(document.fingerprints().cloned().collect()),
            library: self.library.build(&document.objects, &document.placements, self.rate, self.channels),
        }
    }
}
