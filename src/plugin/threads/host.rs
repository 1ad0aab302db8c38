//! The handle for the host's non-real-time threads, which activate the plugin and save and load its state.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::factory::EngineFactory;
use super::status::StatusHandle;
use super::store::{Saved, Store, WindowSize, WorkerCallback};
use super::worker::Worker;
use super::{Layout, lock};
use crate::error::Result;
use crate::preset::Document;
use crate::preset::params::Latency;

/// The contents of a state that the host has loaded.
pub struct LoadedState {
    pub document: Result<Document>,
    /// The fields that this release could not interpret. They are saved back unchanged.
    pub kept_fields: BTreeMap<String, String>,
    pub window: Option<WindowSize>,
    /// Whether the learned profile is in use regardless of the Reference parameter.
    pub profile_overrides_reference: bool,
    pub latency: Latency,
}

pub struct HostHandle {
    store: Arc<Store>,
}

impl HostHandle {
    pub(super) fn new(store: Arc<Store>) -> Self {
        Self { store }
    }

    #[cfg(feature = "editor")]
    pub fn editor(&self) -> super::EditorHandle {
        super::EditorHandle::new(self.store.clone())
    }

    pub fn status(&self) -> StatusHandle {
        StatusHandle::new(self.store.mailbox.clone())
    }

    /// Starts the worker thread. Call this at most once.
    pub fn start_worker(&self) -> Result<Worker> {
        Ok(Worker::start(self.store.clone())?)
    }

    /// Sets the function that the worker thread calls each time that it wakes. When this returns, the previous function
    /// is no longer running.
    pub fn set_worker_callback(&self, callback: Option<WorkerCallback>) {
        *lock(&self.store.worker_callback) = callback;
    }

    pub fn layout(&self) -> Option<Layout> {
        self.store.layout()
    }

    pub fn saved(&self) -> Saved {
        self.store.saved().clone()
    }

    pub fn profile_overrides_reference(&self) -> bool {
        self.store.mailbox.overrides_reference.load(Relaxed)
    }

    /// Replaces all saved data with a loaded state. The scene is built on the calling thread, so the engine uses it
    /// from the first block after this returns.
    pub fn load(&self, state: LoadedState) {
        let LoadedState { document, kept_fields, window, profile_overrides_reference, latency } = state;
        self.store.mailbox.overrides_reference.store(profile_overrides_reference, Relaxed);
        self.store.mailbox.loads_begun.fetch_add(1, Release);
        let mut saved = self.store.saved();
        saved.unreadable = document.as_ref().err().cloned();
        saved.document = document.unwrap_or_default();
        saved.kept_fields = kept_fields;
        saved.window = window;
        saved.revision.loads += 1;
        drop(saved);
        self.store.publish();
        self.store.supply_engine(latency);
    }

    /// See [`Store::activate`].
    pub fn activate(&self, layout: Layout) -> EngineFactory {
        self.store.activate(layout)
    }
}
