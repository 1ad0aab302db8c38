//! The handle for the host's own threads, which activate the plugin and save and load its state.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::factory::EngineFactory;
use super::status::StatusHandle;
use super::store::{Listener, Saved, Store, WindowSize};
use super::worker::Worker;
use super::{Layout, lock};
use crate::error::Result;
use crate::preset::Document;
use crate::preset::params::Latency;

/// A state, as the host has loaded it.
pub struct Loaded {
    pub document: Result<Document>,
    pub kept_fields: BTreeMap<String, String>,
    pub window: Option<WindowSize>,
    pub is_profile_adopted: bool,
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

    /// Call at most once.
    pub fn start_worker(&self) -> Result<Worker> {
        Ok(Worker::start(self.store.clone())?)
    }

    /// When this returns, the previous listener is no longer running.
    pub fn set_listener(&self, listener: Option<Listener>) {
        *lock(&self.store.listener) = listener;
    }

    pub fn layout(&self) -> Option<Layout> {
        self.store.layout()
    }

    pub fn saved(&self) -> Saved {
        self.store.saved().clone()
    }

    pub fn is_profile_adopted(&self) -> bool {
        self.store.mailbox.adopted.load(Relaxed)
    }

    /// Replaces all that is saved. The engine has it before its next sample.
    pub fn load(&self, Loaded { document, kept_fields, window, is_profile_adopted, latency }: Loaded) {
        self.store.mailbox.adopted.store(is_profile_adopted, Relaxed);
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

    /// If the layout is new, a scene for it is delivered. Only while the audio thread is not running.
    pub fn activate(&self, layout: Layout) -> EngineFactory {
        self.store.activate(layout)
    }
}
