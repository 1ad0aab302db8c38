//! The handle for the editor and its workers.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::store::{Revision, Saved, Store, WindowSize};
use super::{Layout, lock};
use crate::error::Error;
use crate::expander::profile::LearnError;
use crate::plugin::feed::Feed;
use crate::preset::Document;

#[derive(Clone)]
pub struct EditorHandle {
    store: Arc<Store>,
}

impl EditorHandle {
    pub(super) fn new(store: Arc<Store>) -> Self {
        Self { store }
    }

    pub fn layout(&self) -> Option<Layout> {
        self.store.layout()
    }

    pub fn feed(&self) -> &Feed {
        &self.store.feed
    }

    pub fn is_profile_adopted(&self) -> bool {
        self.store.mailbox.adopted.load(Relaxed)
    }

    pub fn take_learn_error(&self) -> Option<LearnError> {
        self.store.mailbox.learn_error.take()
    }

    /// Why some of the document's clips or objects are not being played.
    pub fn take_scene_error(&self) -> Option<Error> {
        lock(&self.store.scene_error).take()
    }

    /// Whether any error, match or anchor result is waiting to be taken.
    pub fn has_messages(&self) -> bool {
        let has_error = self.store.mailbox.learn_error.is_full() || lock(&self.store.scene_error).is_some();
        has_error || !self.feed().reports.is_empty() || !self.feed().sightings.is_empty()
    }

    pub fn revision(&self) -> Revision {
        self.store.saved().revision
    }

    /// What is saved, unless that is still at the revision `seen`.
    pub fn saved_since(&self, seen: Option<Revision>) -> Option<Saved> {
        let saved = self.store.saved();
        (Some(saved.revision) != seen).then(|| saved.clone())
    }

    /// Puts the document where the host saves it from. A state or a profile that has arrived since
    /// `seen` is newer, and stays.
    pub fn save(&self, document: &Document, seen: Revision) {
        let mut saved = self.store.saved();
        if saved.revision.loads == seen.loads {
            let profile = if saved.revision == seen { &document.profile } else { &saved.document.profile };
            saved.document = Document { profile: profile.clone(), ..document.clone() };
        }
    }

    /// Gives up a document that could not be read.
    pub fn discard_unreadable(&self) {
        let mut saved = self.store.saved();
        saved.kept_fields.clear();
        saved.unreadable = None;
    }

    /// Sends the engine the saved document. May take long.
    pub fn publish(&self) {
        self.store.publish();
    }

    pub fn window_size(&self) -> Option<WindowSize> {
        self.store.saved().window
    }

    pub fn save_window_size(&self, size: WindowSize) {
        self.store.saved().window = Some(size);
    }
}
