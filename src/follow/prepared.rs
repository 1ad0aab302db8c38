//! The fingerprints of a document, indexed by content and by time. They are a part of the scene.

use std::sync::Arc;

use super::fingerprint::{Fingerprint, FingerprintId};
use super::index::{Index, Lead};
use crate::intervals::Intervals;

/// The fingerprints of a document's following edits, prepared for the audio thread.
#[derive(Default)]
pub struct Fingerprints {
    /// Sorted by id, and in the same order as the leads of the index.
    pub(super) all: Vec<Arc<Fingerprint>>,
    pub(super) index: Index,
    /// The indices in `all`, by saved position.
    pub(super) saved_places: Intervals<usize>,
}

impl Fingerprints {
    pub fn new(mut all: Vec<Arc<Fingerprint>>) -> Self {
        all.sort_by_key(|fingerprint| fingerprint.id);
        all.dedup_by_key(|fingerprint| fingerprint.id);
        let index = Index::new(all.iter().map(|fingerprint| Lead::new(fingerprint.parts())).collect());
        let saved_places = Intervals::new(all.iter().enumerate().map(|(i, known)| (known.start_s, known.end_s(), i)));
        Self { all, index, saved_places }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub(super) fn index_of(&self, id: FingerprintId) -> Option<usize> {
        self.all.binary_search_by_key(&id, |fingerprint| fingerprint.id).ok()
    }
}
