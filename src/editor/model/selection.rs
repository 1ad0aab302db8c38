//! Edits, and what is selected.

use std::sync::Arc;

use crate::anchors::anchor::Anchor;
use crate::audio::channel_set::ChannelSet;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::brush::shape::Bounds;
use crate::edit_id::EditId;
use crate::follow::fingerprint::Following;
use crate::objects::object::Placement;
use crate::units::check_time;

/// A mask, a clip or a placement in the document. A placement removes an object at a fixed time.
#[derive(Clone, Copy)]
pub enum Edit<'a> {
    Mask(&'a Arc<Mask>),
    Clip(&'a Clip),
    Placement(&'a Placement),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Selection {
    /// A part of the picture. It is not in the document, and does not change the sound.
    Region(Arc<Mask>),
    Edit(EditId),
    /// Two or more edits.
    Edits(Vec<EditId>),
}

impl Selection {
    pub fn of_edits(ids: Vec<EditId>) -> Option<Self> {
        match ids[..] {
            [] => None,
            [id] => Some(Self::Edit(id)),
            _ => Some(Self::Edits(ids)),
        }
    }
}

pub fn clip_bounds(clip: &Clip) -> Bounds {
    let moved = |hz: f32| f64::from(hz * (clip.semitones / 12.0).exp2() + clip.shift_hz);
    let [low_hz, high_hz] = clip.band_hz.map_or([Bounds::ALL.low_hz, Bounds::ALL.high_hz], |band| band.map(moved));
    Bounds { start_s: clip.start_s, end_s: clip.range_s().end, low_hz, high_hz }
}

impl<'a> Edit<'a> {
    pub fn id(self) -> EditId {
        match self {
            Self::Mask(mask) => mask.id,
            Self::Clip(clip) => clip.id,
            Self::Placement(placement) => placement.id,
        }
    }

    pub fn bounds(self) -> Bounds {
        match self {
            Self::Mask(mask) => mask.bounds(),
            Self::Clip(clip) => clip_bounds(clip),
            Self::Placement(placement) => Bounds { start_s: placement.start_s, end_s: placement.end_s, ..Bounds::ALL },
        }
    }

    /// The start on the timeline, or `None` for a mask that has none.
    pub fn start_s(self) -> Option<f64> {
        let is_timeless = matches!(self, Self::Mask(mask) if mask.is_timeless());
        Some(self.bounds().start_s).filter(|&start_s| check_time(start_s).is_ok() && !is_timeless)
    }

    pub fn following(self) -> Following<'a> {
        match self {
            Self::Mask(mask) => mask.following(),
            Self::Clip(clip) => clip.following(),
            Self::Placement(placement) => placement.following(),
        }
    }

    pub fn channels(self) -> ChannelSet {
        match self {
            Self::Mask(mask) => mask.channels,
            Self::Clip(clip) => clip.channels,
            Self::Placement(_) => ChannelSet::ALL,
        }
    }

    pub fn is_bypassed(self) -> bool {
        match self {
            Self::Mask(mask) => mask.muted,
            Self::Clip(clip) => clip.muted,
            Self::Placement(placement) => placement.muted,
        }
    }

    /// See [`Mask::group`].
    pub fn group(self) -> Option<u32> {
        match self {
            Self::Mask(mask) => mask.group,
            Self::Clip(clip) => clip.group,
            Self::Placement(placement) => placement.group,
        }
    }

    pub fn anchor(self) -> Option<&'a Arc<Anchor>> {
        match self {
            Self::Mask(mask) => mask.anchor.as_ref(),
            Self::Clip(clip) => clip.anchor.as_ref(),
            Self::Placement(placement) => placement.anchor.as_ref(),
        }
    }
}
