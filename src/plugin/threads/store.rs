//! What is saved, and the building of scenes from it. It locks, so it is not for the audio thread.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};

use rtrb::Producer;

use super::factory::EngineFactory;
use super::mailbox::{Delivery, Garbage, LearnedProfile, Mailbox};
use super::queue::Receiver;
use super::{Layout, lock};
use crate::engine::scene::SceneBuilder;
use crate::error::Error;
#[cfg(feature = "editor")]
use crate::plugin::feed::Feed;
use crate::preset::Document;
use crate::preset::params::{Latency, Settings};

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

/// Runs on the worker thread each time that it wakes.
pub type Listener = Box<dyn Fn() + Send>;

/// What builds for the current layout.
struct Builders {
    scenes: SceneBuilder,
    engines: EngineFactory,
}

pub struct Store {
    pub mailbox: Arc<Mailbox>,
    pub garbage: Receiver<Garbage>,
    pub listener: Mutex<Option<Listener>>,
    /// Why the last scene lacks some of the document's sounds, until the editor has shown it.
    pub scene_error: Mutex<Option<Error>>,
    #[cfg(feature = "editor")]
    pub feed: Feed,
    /// Returns the buffers of learned profiles to the audio thread.
    spare_profiles: Mutex<Producer<Box<LearnedProfile>>>,
    saved: Mutex<Saved>,
    /// Held for as long as something is being built. That keeps deliveries in order, and in the current layout.
    builders: Mutex<Option<Builders>>,
    /// `None` before the first activation.
    layout: Mutex<Option<Layout>>,
}

impl Store {
    pub fn new(
        mailbox: Arc<Mailbox>,
        garbage: Receiver<Garbage>,
        spare_profiles: Producer<Box<LearnedProfile>>,
        #[cfg(feature = "editor")] feed: Feed,
    ) -> Self {
        Self {
            mailbox,
            garbage,
            listener: Mutex::default(),
            scene_error: Mutex::default(),
            #[cfg(feature = "editor")]
            feed,
            spare_profiles: Mutex::new(spare_profiles),
            saved: Mutex::default(),
            builders: Mutex::default(),
            layout: Mutex::default(),
        }
    }

    pub fn layout(&self) -> Option<Layout> {
        *lock(&self.layout)
    }

    /// What is saved, with the newest learned profile taken in.
    pub fn saved(&self) -> MutexGuard<'_, Saved> {
        let mut saved = lock(&self.saved);
        if let Some(learned) = self.mailbox.learned_profile.take() {
            saved.document.profile = Some(Arc::new(learned.profile.clone()));
            saved.revision.profiles_learned = learned.number;
            drop(lock(&self.spare_profiles).push(learned));
        }
        saved
    }

    /// Sends the engine the document. May take long.
    pub fn publish(&self) {
        let mut builders = lock(&self.builders);
        let has_clips = self.saved().document.clips.iter().any(|clip| !clip.muted);
        self.mailbox.has_clips.store(has_clips, Relaxed);
        if let Some(builders) = builders.as_mut() {
            self.deliver_scene(&mut builders.scenes);
        }
    }

    fn deliver_scene(&self, builder: &mut SceneBuilder) {
        let Saved { document, revision, .. } = self.saved().clone();
        self.garbage.clear();
        *lock(&self.scene_error) = document.check_memory_limit(builder.rate, builder.channels).err();
        let scene = Arc::new(builder.build(&document));
        self.mailbox.delivery.replace(Box::new(Delivery { scene, profiles_learned: revision.profiles_learned }));
    }

    /// If the layout is new, a scene for it is delivered. Only while the audio thread is not running.
    pub fn activate(&self, layout: Layout) -> EngineFactory {
        let mut builders = lock(&self.builders);
        self.mailbox.engine_request.take();
        self.mailbox.new_engine.take();
        self.garbage.clear();
        if self.layout() != Some(layout) {
            *lock(&self.layout) = Some(layout);
            *builders = None;
        }
        let builders = builders.get_or_insert_with(|| {
            let mut scenes = SceneBuilder::new(layout.rate, layout.channels);
            self.deliver_scene(&mut scenes);
            Builders { scenes, engines: EngineFactory::new(layout, self.mailbox.clone()) }
        });
        builders.engines.clone()
    }

    /// Sends the audio thread an engine for `latency`, if it switches engines and uses another one.
    pub fn supply_engine(&self, latency: Latency) {
        if let Some(builders) = &*lock(&self.builders)
            && self.mailbox.switchable_latency.load().is_some_and(|in_use| in_use != latency)
        {
            // The other settings are taken over from the engine that this one replaces.
            self.mailbox.new_engine.replace(builders.engines.build(&Settings { latency, ..Settings::default() }));
        }
    }
}
