//! The document that is being edited, and what is derived from it.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::selection::Edit;
use crate::anchors::finder::MIN_SPACING_S;
use crate::brush::shape::Bounds;
use crate::edit_id::EditId;
use crate::error::{Error, Result};
use crate::follow::fingerprint::FingerprintId;
use crate::preset::Document;

/// The limit on the size of a saved state. In CLAP, a state over 256 MiB can be saved but not loaded again.
pub const MAX_SAVED_BYTES: usize = 250 << 20;

/// An edit's index in its list in the document.
#[derive(Clone, Copy)]
enum Index {
    Mask(usize),
    Clip(usize),
    Placement(usize),
}

#[derive(Default)]
pub struct Project {
    pub document: Document,
    /// The bounds of each of the document's masks.
    pub mask_bounds: Vec<Bounds>,
    indices: HashMap<EditId, Index>,
    last_id: u64,
    /// Why the saved document could not be read. Editing is refused until the user discards it.
    pub unreadable: Option<Error>,
    /// The start times (as `f64::to_bits`) of the anchors that were not found in the latest search.
    pub lost_anchors: BTreeSet<u64>,
    /// The start times (as `f64::to_bits`) of the edits whose surroundings are too quiet or too periodic for an anchor.
    pub anchorless: BTreeSet<u64>,
    /// The fingerprints whose saved place has been played without their sound, and which have not been found since.
    pub missing: BTreeSet<FingerprintId>,
}

impl Project {
    /// Starts again with a document that the host has loaded. Ids are never used twice.
    pub fn load(&mut self, document: Document, unreadable: Option<Error>) {
        *self = Self { unreadable, last_id: self.last_id, ..Self::default() };
        self.replace(document);
    }

    pub fn new_id(&mut self) -> EditId {
        self.last_id += 1;
        EditId(self.last_id)
    }

    /// A group number that no edit has yet.
    pub fn unused_group(&self) -> u32 {
        let used: BTreeSet<u32> = self.edits().filter_map(Edit::group).collect();
        (1..).find(|group| !used.contains(group)).expect("a document has far fewer edits than there are numbers")
    }

    /// Gives an id to each edit of `document` that has none.
    pub fn assign_ids(&mut self, document: &mut Document) {
        for mask in &mut document.masks {
            if mask.id == EditId::default() {
                Arc::make_mut(mask).id = self.new_id();
            }
        }
        let clip_ids = document.clips.iter_mut().map(|clip| &mut clip.id);
        for id in clip_ids.chain(document.placements.iter_mut().map(|placement| &mut placement.id)) {
            if *id == EditId::default() {
                *id = self.new_id();
            }
        }
    }

    /// Puts `document` in use, and returns the previous one.
    pub fn replace(&mut self, mut document: Document) -> Document {
        self.assign_ids(&mut document);
        self.mask_bounds = document.masks.iter().map(|mask| mask.bounds()).collect();
        let masks = document.masks.iter().enumerate().map(|(i, mask)| (mask.id, Index::Mask(i)));
        let clips = document.clips.iter().enumerate().map(|(i, clip)| (clip.id, Index::Clip(i)));
        let placements = document.placements.iter().enumerate().map(|(i, placed)| (placed.id, Index::Placement(i)));
        self.indices = masks.chain(clips).chain(placements).collect();
        std::mem::replace(&mut self.document, document)
    }

    pub fn find(&self, id: EditId) -> Option<Edit<'_>> {
        Some(match *self.indices.get(&id)? {
            Index::Mask(index) => Edit::Mask(&self.document.masks[index]),
            Index::Clip(index) => Edit::Clip(&self.document.clips[index]),
            Index::Placement(index) => Edit::Placement(&self.document.placements[index]),
        })
    }

    pub fn edits(&self) -> impl Iterator<Item = Edit<'_>> {
        let Document { masks, clips, placements, .. } = &self.document;
        let masks = masks.iter().map(Edit::Mask);
        masks.chain(clips.iter().map(Edit::Clip)).chain(placements.iter().map(Edit::Placement))
    }

    /// The ids of an edit and of those that are grouped with it. The list is empty if there is no such edit.
    pub fn with_group(&self, id: EditId) -> Vec<EditId> {
        match self.find(id).map(Edit::group) {
            None => Vec::new(),
            Some(None) => vec![id],
            Some(group) => self.edits().filter(|edit| edit.group() == group).map(Edit::id).collect(),
        }
    }

    /// Whether an edit's anchor was not found, which means that the audio under the edit has changed. Of anchors that
    /// lie close together, only the first is searched for, and its result applies to all of them.
    pub fn has_lost_anchor(&self, edit: Edit) -> bool {
        let Some(anchor) = edit.anchor().filter(|_| edit.following().id().is_none()) else { return false };
        self.lost_anchors.iter().any(|&bits| (0.0..MIN_SPACING_S).contains(&(anchor.start_s - f64::from_bits(bits))))
    }

    /// Whether an edit does nothing, because the sound that it follows was not found.
    pub fn is_inactive(&self, edit: Edit) -> bool {
        !self.missing.is_empty() && edit.following().id().is_some_and(|id| self.missing.contains(&id))
    }

    /// Checks that `document` may replace the current one.
    pub fn check(&self, document: &Document) -> Result<()> {
        if self.unreadable.is_some() {
            return Err(Error::new("this project's edits could not be read; choose Start afresh to replace them"));
        }
        document.check()?;
        let bytes = document.saved_bytes();
        if bytes > MAX_SAVED_BYTES && bytes > self.document.saved_bytes() {
            let [megabytes, limit] = [bytes, MAX_SAVED_BYTES].map(|bytes| bytes.div_ceil(1 << 20));
            return Err(Error::too_large(format!(
                "that would make {megabytes} MB of clips, objects and masks, and a project opens only with up to {limit}: delete some first"
            )));
        }
        Ok(())
    }
}
