//! What is saved, and the building of scenes from it. It locks, so it is not for the audio thread.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};

use super::mailbox::{Delivery, LearnedProfile, Mailbox};
use super::{Layout, lock};
use crate::engine::Engine;
use crate::engine::scene::SceneBuilder;
use crate::error::Error;
use crate::preset::Document;
use crate::preset::params::Settings;

/// Counts the changes to the document that do not come from the editor.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Revision {
    pub loads: u64,
    pub profiles_learned: u64,
}

/// The editor's, in points.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct WindowSize {
    pub width: f32,
    pub height: f32,
    pub scale: f32,
}

#[derive(Clone, Default)]
pub struct Saved {
    pub document: Document,
    /// Fields of the loaded state that this release does not understand, to be saved back.
    pub kept_fields: BTreeMap<String, String>,
    /// Why the loaded state's document could not be read.
    pub unreadable: Option<Error>,
    pub window: Option<WindowSize>,
    pub revision: Revision,
}

pub struct Store {
    pub mailbox: Arc<Mailbox>,
    saved: Mutex<Saved>,
    /// Held for as long as a scene is being built, which keeps deliveries in order.
    builder: Mutex<Option<SceneBuilder>>,
    /// `None` before the first activation.
    layout: Mutex<Option<Layout>>,
}

impl Store {
    pub fn new(mailbox: Arc<Mailbox>) -> Self {
        Self { mailbox, saved: Mutex::default(), builder: Mutex::default(), layout: Mutex::default() }
    }

    pub fn layout(&self) -> Option<Layout> {
        *lock(&self.layout)
    }

    /// What is saved, with the newest learned profile taken in.
    pub fn saved(&self) -> MutexGuard<'_, Saved> {
        let mut saved = lock(&self.saved);
        while let Some(LearnedProfile { number, profile }) = self.mailbox.learned_profiles.pop() {
            saved.document.profile = Some(Arc::new(profile.clone()));
            saved.revision.profiles_learned = number;
            drop(self.mailbox.spare_profiles.push(profile));
        }
        saved
    }

    /// Sends the engine the document. May take long.
    pub fn publish(&self) {
        let mut builder = lock(&self.builder);
        let Some(builder) = builder.as_mut() else { return };
        let Saved { document, revision, .. } = self.saved().clone();
        let scene = Arc::new(builder.build(&document));
        while self.mailbox.returns.pop().is_some() {}
        self.mailbox.deliveries.force_push(Delivery { scene, profiles_learned: revision.profiles_learned });
    }

    /// They share one scene. Only while the audio thread is not running.
    pub fn new_engines(&self, layout: Layout, settings: impl Iterator<Item = Settings>) -> Vec<Engine> {
        let mut builder = lock(&self.builder);
        if lock(&self.layout).replace(layout) != Some(layout) {
            *builder = None;
        }
        let builder = builder.get_or_insert_with(|| SceneBuilder::new(layout.rate, layout.channels));
        drop(self.mailbox.deliveries.pop());
        let document = self.saved().document.clone();
        let scene = Arc::new(builder.build(&document));
        let engine = |settings| {
            let mut engine = Engine::with_scene(layout.rate, layout.channels, &settings, scene.clone());
            engine.learning().adopted = self.mailbox.adopted.load(Relaxed);
            engine
        };
        settings.map(engine).collect()
    }
}
