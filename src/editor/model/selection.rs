//! What is selected.

use std::sync::Arc;

use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::brush::shape::Bounds;
use crate::preset::Document;

/// An edit, by its index in the document.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    Mask(usize),
    Clip(usize),
    Placement(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Selection {
    /// A part of the picture. It is not in the document, and changes no sound.
    Region(Arc<Mask>),
    Edit(Edit),
}

pub fn clip_bounds(clip: &Clip) -> Bounds {
    let moved = |hz: f32| f64::from(hz * (clip.semitones / 12.0).exp2() + clip.shift_hz);
    let [low_hz, high_hz] = clip.band_hz.map_or([Bounds::ALL.low_hz, Bounds::ALL.high_hz], |band| band.map(moved));
    Bounds {
        start_s: clip.start_s,
        end_s: clip.start_s + clip.sound.seconds() * f64::from(clip.stretch),
        low_hz,
        high_hz,
    }
}

impl Edit {
    pub fn bounds(self, document: &Document) -> Option<Bounds> {
        match self {
            Self::Mask(index) => document.masks.get(index).map(|mask| mask.bounds()),
            Self::Clip(index) => document.clips.get(index).map(clip_bounds),
            Self::Placement(index) => document.placements.get(index).map(|placement| Bounds {
                start_s: placement.start_s,
                end_s: placement.end_s,
                ..Bounds::ALL
            }),
        }
    }

    pub fn remove_from(self, document: &mut Document) {
        match self {
            _ if self.bounds(document).is_none() => {}
            Self::Mask(index) => drop(document.masks.remove(index)),
            Self::Clip(index) => drop(document.clips.remove(index)),
            Self::Placement(index) => drop(document.placements.remove(index)),
        }
    }
}

impl Selection {
    /// The region, or the mask.
    pub fn mask<'a>(&'a self, document: &'a Document) -> Option<&'a Arc<Mask>> {
        match self {
            Self::Region(mask) => Some(mask),
            Self::Edit(Edit::Mask(index)) => document.masks.get(*index),
            Self::Edit(_) => None,
        }
    }

    pub fn bounds(&self, document: &Document) -> Option<Bounds> {
        match self {
            Self::Region(mask) => Some(mask.bounds()),
            Self::Edit(edit) => edit.bounds(document),
        }
    }
}
