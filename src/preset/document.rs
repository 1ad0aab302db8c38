//! Everything that is saved apart from the parameters. Cloning shares the large parts.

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
const MAX_POINTS: usize = 4_000_000;
const MAX_CLIPS: usize = 1000;
const MAX_OBJECTS: usize = 4000;
/// Over all clips and objects: about 35 minutes of stereo at 48 kHz.
const MAX_SAMPLES: usize = 200_000_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Document {
    pub profile: Option<Arc<Profile>>,
    pub threshold_curve: GainCurve,
    pub masks: Vec<Arc<Mask>>,
    pub clips: Vec<Clip>,
    pub objects: Vec<Object>,
    pub placements: Vec<Placement>,
}

fn check_each<T>(name: &str, items: &[T], max: usize, check: impl Fn(&T) -> Result<()>) -> Result<()> {
    check_count(&format!("{name}s"), items.len(), max)?;
    items.iter().enumerate().try_for_each(|(i, item)| check(item).about(format_args!("{name} {}", i + 1)))
}

fn lacks(anchor: Option<&Arc<Anchor>>, start_s: f64) -> bool {
    anchor.is_none_or(|anchor| !anchor.suits(start_s))
}

impl Document {
    /// A document that passes can be played, saved and opened again.
    pub fn check(&self) -> Result<()> {
        self.profile.as_deref().map_or(Ok(()), Profile::check).about("profile")?;
        self.threshold_curve.check().about("threshold_curve")?;
        check_each("mask", &self.masks, MAX_MASKS, |mask| mask.check())?;
        check_count("points in all masks", self.masks.iter().map(|mask| mask.point_count()).sum(), MAX_POINTS)?;
        check_each("clip", &self.clips, MAX_CLIPS, Clip::check)?;
        check_each("object", &self.objects, MAX_OBJECTS, Object::check)?;
        check_each("placement", &self.placements, MAX_MASKS, |placement| match self.objects.get(placement.object) {
            Some(_) => placement.check(),
            None => Err(Error::new(format!("there is no object at index {}", placement.object))),
        })?;
        let clips = self.clips.iter().map(|clip| (clip.sound.sample_count() as f32 * clip.stretch.max(1.0)) as usize);
        let objects = self.objects.iter().map(|object| object.sound.sample_count());
        check_count(
            "samples in all clips and objects",
            clips.chain(objects).fold(0, usize::saturating_add),
            MAX_SAMPLES,
        )?;
        // A small preset can hold a great many samples, so they are decoded only once their number is known to be safe.
        check_each("clip", &self.clips, MAX_CLIPS, |clip| clip.sound.decode())?;
        check_each("object", &self.objects, MAX_OBJECTS, |object| object.sound.decode())
    }

    /// At most how many bytes it takes in a DAW's project. The first call after a new sound may take long.
    #[cfg(feature = "editor")]
    pub fn saved_bytes(&self) -> usize {
        /// An edit's fields and its anchor; a point of three long numbers; one short number.
        const EDIT: usize = 2000;
        const POINT: usize = 80;
        const NUMBER: usize = 16;
        let numbers = |mask: &Mask| mask.gain_map_db.iter().map(Vec::len).sum::<usize>();
        let masks = self
            .masks
            .iter()
            .map(|mask| EDIT + POINT * (mask.point_count() + 3 * mask.combine.len()) + NUMBER * numbers(mask));
        let clips = self.clips.iter().map(|clip| EDIT + clip.sound.saved_bytes());
        let objects = self
            .objects
            .iter()
            .map(|object| 5 * EDIT + POINT * object.equaliser.points.len() + object.sound.saved_bytes());
        let profile = self.profile.as_ref().map_or(0, |profile| NUMBER * profile.density_db.len());
        masks.chain(clips).chain(objects).sum::<usize>() + EDIT * self.placements.len() + profile
    }

    /// Each edit on the timeline: where it begins, and its anchor.
    pub fn anchors(&self) -> impl Iterator<Item = (f64, Option<&Arc<Anchor>>)> {
        let masks = self.masks.iter().filter_map(|mask| Some((mask.edge_s()?, mask.anchor.as_ref())));
        let clips = self.clips.iter().map(|clip| (clip.start_s, clip.anchor.as_ref()));
        masks.chain(clips).chain(self.placements.iter().map(|placement| (placement.start_s, placement.anchor.as_ref())))
    }

    /// The anchors of the edits that are not muted. A muted edit must not move the timeline.
    pub fn anchors_in_use(&self) -> impl Iterator<Item = &Arc<Anchor>> {
        let masks = self.masks.iter().filter(|mask| !mask.muted && mask.edge_s().is_some()).map(|mask| &mask.anchor);
        let clips = self.clips.iter().filter(|clip| !clip.muted).map(|clip| &clip.anchor);
        let placements = self.placements.iter().filter(|placement| {
            !placement.muted && self.objects.get(placement.object).is_some_and(|object| !object.muted)
        });
        masks.chain(clips).chain(placements.map(|placement| &placement.anchor)).flatten()
    }

    /// Where the edits begin that have no anchor, or have been moved away from theirs.
    pub fn unanchored_s(&self) -> Vec<f64> {
        self.anchors().filter(|(start_s, anchor)| lacks(*anchor, *start_s)).map(|(start_s, _)| start_s).collect()
    }

    /// Gives those edits the anchor that `find` has for their start, if it has one.
    pub fn add_anchors(&mut self, find: impl Fn(f64) -> Option<Arc<Anchor>>) {
        let new = |anchor: &Option<Arc<Anchor>>, start_s: f64| {
            lacks(anchor.as_ref(), start_s).then(|| find(start_s)).flatten()
        };
        for mask in &mut self.masks {
            if let Some(anchor) = mask.edge_s().and_then(|start_s| new(&mask.anchor, start_s)) {
                Arc::make_mut(mask).anchor = Some(anchor);
            }
        }
        let clips = self.clips.iter_mut().map(|clip| (clip.start_s, &mut clip.anchor));
        for (start_s, anchor) in
            clips.chain(self.placements.iter_mut().map(|placement| (placement.start_s, &mut placement.anchor)))
        {
            *anchor = new(anchor, start_s).or(anchor.take());
        }
    }

    /// How many masks, clips and placements belong to a place on the timeline.
    #[cfg(feature = "editor")]
    pub fn timeline_edits(&self) -> usize {
        self.masks.iter().filter(|mask| !mask.is_timeless()).count() + self.clips.len() + self.placements.len()
    }

    #[cfg(feature = "editor")]
    pub fn remove_timeline_edits(&mut self) {
        self.masks.retain(|mask| mask.is_timeless());
        self.clips.clear();
        self.placements.clear();
    }

    /// Also removes the object's placements.
    #[cfg(feature = "editor")]
    pub fn remove_object(&mut self, index: usize) {
        self.objects.remove(index);
        self.placements.retain(|placement| placement.object != index);
        self.placements
            .iter_mut()
            .filter(|placement| placement.object > index)
            .for_each(|placement| placement.object -= 1);
    }

    /// The document as a preset without parameters, which hosts save by themselves.
    #[cfg(feature = "plugin")]
    pub fn to_json(&self) -> String {
        super::json::write(None, self)
    }
}
