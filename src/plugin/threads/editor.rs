//! The handle through which the editor and its worker threads read and change the document, and receive messages from
//! the audio thread.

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

    /// Returns `None` before the first activation.
    pub fn layout(&self) -> Option<Layout> {
        self.store.layout()
    }

    pub fn feed(&self) -> &Feed {
        &self.store.feed
    }

    /// Whether the learned profile is in use regardless of the Reference parameter.
    pub fn profile_overrides_reference(&self) -> bool {
        self.store.mailbox.overrides_reference.load(Relaxed)
    }

    pub fn take_learn_error(&self) -> Option<LearnError> {
        self.store.mailbox.learn_error.take()
    }

    /// Returns, once, the error that explains why some of the document's clips or objects are not in the scene.
    pub fn take_scene_error(&self) -> Option<Error> {
        lock(&self.store.scene_error).take()
    }

    /// Whether an error, an object match, an anchor result or a finding is waiting to be read.
    pub fn has_messages(&self) -> bool {
        let has_error = self.store.mailbox.learn_error.is_full() || lock(&self.store.scene_error).is_some();
        has_error
            || !self.feed().reports.is_empty()
            || !self.feed().anchor_results.is_empty()
            || !self.feed().findings.is_empty()
    }

    pub fn revision(&self) -> Revision {
        self.store.saved().revision
    }

    /// Returns a copy of the saved data, or `None` if its revision is still `seen`.
    pub fn saved_since(&self, seen: Option<Revision>) -> Option<Saved> {
        let saved = self.store.saved();
        (Some(saved.revision) != seen).then(|| saved.clone())
    }

    /// Stores the editor's document, so that the host saves it with the project.
    ///
    /// `seen` is the revision that the editor last read. If the host has loaded a state since then, that state is newer
    /// and nothing is stored. If a profile has been learned since then, that profile is kept.
    pub fn save(&self, document: &Document, seen: Revision) {
        let mut saved = self.store.saved();
        if saved.revision.loads == seen.loads {
            let profile = if saved.revision == seen { &document.profile } else { &saved.document.profile };
            saved.document = Document { profile: profile.clone(), ..document.clone() };
        }
    }

    /// Discards the parts of the loaded state that could not be read, so that they are no longer saved back.
    pub fn discard_unreadable(&self) {
        let mut saved = self.store.saved();
        saved.kept_fields.clear();
        saved.unreadable = None;
    }

    /// Builds a scene from the stored document and sends it to the audio thread. This can take a long time.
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
