//! Treats masks, clips and placements alike, for everything that concerns following their sound.

use std::ops::Range;
use std::sync::Arc;

use super::Document;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
#[cfg(feature = "editor")]
use crate::edit_id::EditId;
use crate::follow::fingerprint::{Fingerprint, Following};
use crate::objects::object::Placement;

/// A mask, a clip or a placement.
pub trait TimelineEdit {
    #[cfg(feature = "editor")]
    fn id(&self) -> EditId;

    /// The time range that the edit changes.
    fn range_s(&self) -> Range<f64>;

    fn following(&self) -> Following<'_>;

    fn set_following(&mut self, follow: bool, fingerprint: Option<Arc<Fingerprint>>);

    /// Moves the edit in time, but not its fingerprint or its anchor.
    #[cfg(feature = "editor")]
    fn shift(&mut self, by_s: f64);
}

impl TimelineEdit for Arc<Mask> {
    #[cfg(feature = "editor")]
    fn id(&self) -> EditId {
        self.id
    }

    fn range_s(&self) -> Range<f64> {
        Mask::range_s(self)
    }

    fn following(&self) -> Following<'_> {
        Mask::following(self)
    }

    fn set_following(&mut self, follow: bool, fingerprint: Option<Arc<Fingerprint>>) {
        let mask = Arc::make_mut(self);
        mask.follow = follow;
        mask.fingerprint = fingerprint;
    }

    #[cfg(feature = "editor")]
    fn shift(&mut self, by_s: f64) {
        Arc::make_mut(self).move_points(|[seconds, hz]| [seconds + by_s, hz]);
    }
}

/// Implements [`TimelineEdit`] for a type whose times are in the given fields.
macro_rules! timeline_edit {
    ($edit:ty, $($time:ident),+) => {
        impl TimelineEdit for $edit {
            #[cfg(feature = "editor")]
            fn id(&self) -> EditId {
                self.id
            }

            fn range_s(&self) -> Range<f64> {
                <$edit>::range_s(self)
            }

            fn following(&self) -> Following<'_> {
                <$edit>::following(self)
            }

            fn set_following(&mut self, follow: bool, fingerprint: Option<Arc<Fingerprint>>) {
                self.follow = follow;
                self.fingerprint = fingerprint;
            }

            #[cfg(feature = "editor")]
            fn shift(&mut self, by_s: f64) {
                $(self.$time += by_s;)+
            }
        }
    };
}

timeline_edit!(Clip, start_s);
timeline_edit!(Placement, start_s, end_s);

impl Document {
    pub fn edits(&self) -> impl Iterator<Item = &dyn TimelineEdit> {
        let masks = self.masks.iter().map(|mask| mask as &dyn TimelineEdit);
        masks.chain(self.clips.iter().map(|clip| clip as _)).chain(self.placements.iter().map(|placed| placed as _))
    }

    /// Each edit with the name that messages give it, such as "mask 1".
    #[cfg(feature = "cli")]
    pub fn named_edits(&self) -> impl Iterator<Item = (String, &dyn TimelineEdit)> {
        let counts = [("mask", self.masks.len()), ("clip", self.clips.len()), ("placement", self.placements.len())];
        let names =
            counts.into_iter().flat_map(|(kind, count)| (1..=count).map(move |number| format!("{kind} {number}")));
        names.zip(self.edits())
    }

    pub fn edits_mut(&mut self) -> impl Iterator<Item = &mut dyn TimelineEdit> {
        let masks = self.masks.iter_mut().map(|mask| mask as &mut dyn TimelineEdit);
        let clips = self.clips.iter_mut().map(|clip| clip as _);
        masks.chain(clips).chain(self.placements.iter_mut().map(|placed| placed as _))
    }

    /// The fingerprints of the edits that follow their sound.
    pub fn fingerprints(&self) -> impl Iterator<Item = &Arc<Fingerprint>> {
        self.edits().filter_map(|edit| edit.following().fingerprint())
    }

    /// The time ranges of the edits that should follow their sound, but have no fingerprint that fits them.
    pub fn ranges_without_fingerprint_s(&self) -> Vec<Range<f64>> {
        self.edits().filter(|edit| matches!(edit.following(), Following::Pending)).map(|edit| edit.range_s()).collect()
    }

    /// Gives each edit that needs a fingerprint the one that has been made for its time range, if any.
    pub fn add_fingerprints(&mut self, mut made: Vec<(Range<f64>, Fingerprint)>) {
        let order = |a: &Range<f64>, b: &Range<f64>| a.start.total_cmp(&b.start).then(a.end.total_cmp(&b.end));
        made.sort_by(|a, b| order(&a.0, &b.0));
        for edit in self.edits_mut().filter(|edit| matches!(edit.following(), Following::Pending)) {
            let range_s = edit.range_s();
            if let Ok(index) = made.binary_search_by(|(known_s, _)| order(known_s, &range_s)) {
                edit.set_following(true, Some(Arc::new(made[index].1.clone())));
            }
        }
    }
}
