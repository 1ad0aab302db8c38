//! The document: the noise profile, the threshold curve, the edits and the objects that the user has saved.
//!
//! The parameter values are saved together with it, but are held separately in `Settings`. Cloning a document is cheap,
//! because the clone shares the large parts.

pub mod following;
mod memory;

use std::sync::Arc;

use crate::anchors::anchor::Anchor;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::error::{Context, Error, Result, check_count};
use crate::expander::profile::Profile;
use crate::objects::object::{Object, Placement};
use crate::transform::gain_curve::GainCurve;

const MAX_MASKS: usize = 100_000;
const MAX_PLACEMENTS: usize = MAX_MASKS;
/// The limit on the total number of points in all masks.
const MAX_POINTS: usize = 4_000_000;
const MAX_CLIPS: usize = 1000;
const MAX_OBJECTS: usize = 4000;
/// The limit on the total number of samples in all clips and objects. It is about 35 minutes of stereo at 48 kHz.
const MAX_SAMPLES: usize = 200_000_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Document {
    /// The noise profile that Learn has measured.
    pub profile: Option<Arc<Profile>>,
    /// An offset to the threshold that depends on frequency.
    pub threshold_curve: GainCurve,
    /// Regions of time and frequency whose gain is changed, or which are healed.
    pub masks: Vec<Arc<Mask>>,
    /// Sounds that are pasted onto the timeline.
    pub clips: Vec<Clip>,
    /// Preloaded sounds that are searched for in the input and removed.
    pub objects: Vec<Object>,
    /// Matches of objects that the user has accepted. Each is removed at a fixed place on the timeline.
    pub placements: Vec<Placement>,
}

/// Checks the length of a list and then each item. An error names the item by its number, counting from 1.
fn check_each<T>(name: &str, items: &[T], max: usize, check: impl Fn(&T) -> Result<()>) -> Result<()> {
    check_count(&format!("{name}s"), items.len(), max)?;
    for (index, item) in items.iter().enumerate() {
        check(item).about(format_args!("{name} {}", index + 1))?;
    }
    Ok(())
}

/// Whether an edit that starts at `start_s` has no anchor, or has been moved too far from its anchor.
fn needs_anchor(anchor: Option<&Arc<Anchor>>, start_s: f64) -> bool {
    anchor.is_none_or(|anchor| !anchor.is_usable_for(start_s))
}

impl Document {
    /// Checks all values and limits. A document that passes can be played, saved and loaded again.
    pub fn check(&self) -> Result<()> {
        if let Some(profile) = &self.profile {
            profile.check().about("profile")?;
        }
        self.threshold_curve.check().about("threshold_curve")?;
        check_each("mask", &self.masks, MAX_MASKS, |mask| mask.check())?;
        check_count("points in all masks", self.masks.iter().map(|mask| mask.point_count()).sum(), MAX_POINTS)?;
        check_each("clip", &self.clips, MAX_CLIPS, Clip::check)?;
        check_each("object", &self.objects, MAX_OBJECTS, Object::check)?;
        check_each("placement", &self.placements, MAX_PLACEMENTS, |placement| {
            match self.objects.get(placement.object) {
                Some(_) => placement.check(),
                None => Err(Error::new(format!("the preset has no object with the index {}", placement.object))),
            }
        })?;
        let clips = self.clips.iter().map(|clip| (clip.sound.sample_count() as f32 * clip.stretch.max(1.0)) as usize);
        let objects = self.objects.iter().map(|object| object.sound.sample_count());
        let total_samples = clips.chain(objects).fold(0, usize::saturating_add);
        check_count("samples in all clips and objects", total_samples, MAX_SAMPLES)?;
        // A small preset can contain a very large number of compressed samples, so the sounds are decoded only after
        // their total length has been checked.
        check_each("clip", &self.clips, MAX_CLIPS, |clip| clip.sound.decode())?;
        check_each("object", &self.objects, MAX_OBJECTS, |object| object.sound.decode())
    }

    /// An upper bound on the size of the document in a DAW project. The first call after a sound has been added can
    /// take a long time, because it encodes that sound.
    #[cfg(feature = "editor")]
    pub fn saved_bytes(&self) -> usize {
        /// The JSON of an edit's fields and its anchor.
        const EDIT_BYTES: usize = 2000;
        /// The JSON of a point that consists of three numbers with many digits.
        const POINT_BYTES: usize = 80;
        /// The JSON of one number with few digits.
        const NUMBER_BYTES: usize = 16;
        let gain_map_len = |mask: &Mask| mask.gain_map_db.iter().map(Vec::len).sum::<usize>();
        let masks = self.masks.iter().map(|mask| {
            EDIT_BYTES + POINT_BYTES * (mask.point_count() + 3 * mask.combine.len()) + NUMBER_BYTES * gain_map_len(mask)
        });
        let clips = self.clips.iter().map(|clip| EDIT_BYTES + clip.sound.saved_bytes());
        let objects = self
            .objects
            .iter()
            .map(|object| 5 * EDIT_BYTES + POINT_BYTES * object.equaliser.points.len() + object.sound.saved_bytes());
        let profile = self.profile.as_ref().map_or(0, |profile| NUMBER_BYTES * profile.density_db.len());
        let fingerprints = self.masks.iter().map(|mask| &mask.fingerprint);
        let fingerprints = fingerprints.chain(self.clips.iter().map(|clip| &clip.fingerprint));
        let fingerprints = fingerprints.chain(self.placements.iter().map(|placement| &placement.fingerprint));
        let fingerprints = fingerprints.flatten().map(|fingerprint| fingerprint.saved_bytes());
        masks.chain(clips).chain(objects).chain(fingerprints).sum::<usize>()
            + EDIT_BYTES * self.placements.len()
            + profile
    }

    /// The masks, clips and placements that the timeline places. An edit that follows its sound needs no anchor.
    fn fixed_edits(
        &self,
    ) -> (impl Iterator<Item = &Arc<Mask>>, impl Iterator<Item = &Clip>, impl Iterator<Item = &Placement>) {
        (
            self.masks.iter().filter(|mask| mask.following().id().is_none()),
            self.clips.iter().filter(|clip| clip.following().id().is_none()),
            self.placements.iter().filter(|placement| placement.following().id().is_none()),
        )
    }

    /// Returns the start time in seconds and the anchor of each edit that the timeline places.
    pub fn anchors(&self) -> impl Iterator<Item = (f64, Option<&Arc<Anchor>>)> {
        let (masks, clips, placements) = self.fixed_edits();
        let masks = masks.filter_map(|mask| Some((mask.first_edge_s()?, mask.anchor.as_ref())));
        let clips = clips.map(|clip| (clip.start_s, clip.anchor.as_ref()));
        masks.chain(clips).chain(placements.map(|placement| (placement.start_s, placement.anchor.as_ref())))
    }

    /// Returns the anchors of the edits that are not muted. Finding an anchor shifts the timeline for all edits, and a
    /// muted edit must not have that effect.
    pub fn anchors_in_use(&self) -> impl Iterator<Item = &Arc<Anchor>> {
        let (masks, clips, placements) = self.fixed_edits();
        let masks = masks.filter(|mask| !mask.muted && mask.first_edge_s().is_some()).map(|mask| &mask.anchor);
        let clips = clips.filter(|clip| !clip.muted).map(|clip| &clip.anchor);
        let placements = placements.filter(|placement| {
            !placement.muted && self.objects.get(placement.object).is_some_and(|object| !object.muted)
        });
        masks.chain(clips).chain(placements.map(|placement| &placement.anchor)).flatten()
    }

    /// Returns the start times of the edits that have no anchor, or that have been moved too far from their anchor.
    pub fn unanchored_starts_s(&self) -> Vec<f64> {
        self.anchors().filter(|(start_s, anchor)| needs_anchor(*anchor, *start_s)).map(|(start_s, _)| start_s).collect()
    }

    /// Calls `find` with the start time of each edit that needs an anchor, and gives the edit the anchor that `find`
    /// returns, if any.
    pub fn add_anchors(&mut self, find: impl Fn(f64) -> Option<Arc<Anchor>>) {
        for mask in &mut self.masks {
            if let Some(start_s) = mask.first_edge_s()
                && needs_anchor(mask.anchor.as_ref(), start_s)
                && let Some(found) = find(start_s)
            {
                Arc::make_mut(mask).anchor = Some(found);
            }
        }
        let clips = self.clips.iter_mut().map(|clip| (clip.start_s, &mut clip.anchor));
        let placements = self.placements.iter_mut().map(|placement| (placement.start_s, &mut placement.anchor));
        for (start_s, anchor) in clips.chain(placements) {
            if needs_anchor(anchor.as_ref(), start_s)
                && let Some(found) = find(start_s)
            {
                *anchor = Some(found);
            }
        }
    }

    /// The number of masks, clips and placements that are tied to a position on the timeline.
    #[cfg(feature = "editor")]
    pub fn timeline_edit_count(&self) -> usize {
        self.masks.iter().filter(|mask| !mask.is_timeless()).count() + self.clips.len() + self.placements.len()
    }

    #[cfg(feature = "editor")]
    pub fn remove_timeline_edits(&mut self) {
        self.masks.retain(|mask| mask.is_timeless());
        self.clips.clear();
        self.placements.clear();
    }

    /// Removes an object and its placements, and updates the object indices of the other placements.
    #[cfg(feature = "editor")]
    pub fn remove_object(&mut self, index: usize) {
        self.objects.remove(index);
        self.placements.retain(|placement| placement.object != index);
        for placement in &mut self.placements {
            if placement.object > index {
                placement.object -= 1;
            }
        }
    }

    /// Returns the document as the JSON of a preset without parameters. In a DAW project, the parameters are saved
    /// separately.
    #[cfg(feature = "plugin")]
    pub fn to_json(&self) -> String {
        super::json::write(None, self)
    }
}
