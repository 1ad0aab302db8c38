//! Everything that is saved apart from the parameters. Cloning shares the large parts.

use std::sync::Arc;

use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::error::{Context, Error, Result, check_count};
use crate::expander::profile::Profile;
use crate::expander::threshold_curve::ThresholdCurve;
use crate::objects::object::{Object, Placement};

const MAX_MASKS: usize = 100_000;
const MAX_POINTS: usize = 4_000_000;
const MAX_CLIPS: usize = 1000;
const MAX_OBJECTS: usize = 4000;
/// Over all clips and objects: about 35 minutes of stereo at 48 kHz.
const MAX_SAMPLES: usize = 200_000_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Document {
    pub profile: Option<Arc<Profile>>,
    pub threshold_curve: ThresholdCurve,
    pub masks: Vec<Arc<Mask>>,
    pub clips: Vec<Clip>,
    pub objects: Vec<Object>,
    pub placements: Vec<Placement>,
}

fn check_each<T>(name: &str, items: &[T], max: usize, check: impl Fn(&T) -> Result<()>) -> Result<()> {
    check_count(&format!("{name}s"), items.len(), max)?;
    items.iter().enumerate().try_for_each(|(i, item)| check(item).about(format_args!("{name} {}", i + 1)))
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
        check_count("samples in all clips and objects", clips.chain(objects).sum(), MAX_SAMPLES)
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
