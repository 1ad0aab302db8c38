//! Holds the data that is saved with a project, and builds scenes and engines for the audio thread. The store uses
//! locks, so the audio thread must not access it.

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

/// Counts the changes to the document that do not come from the editor, so that the editor can detect them.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Revision {
    /// The number of states that the host has loaded.
    pub loads: u64,
    pub profiles_learned: u64,
}

/// The size of the editor's window in points, and its scale factor.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct WindowSize {
    pub width: f32,
    pub height: f32,
    pub scale: f32,
}

/// The data that is saved with a project, apart from the parameters.
#[derive(Clone, Default)]
pub struct Saved {
    pub document: Document,
    /// The fields of the loaded state that this release could not interpret. They are saved back unchanged.
    pub kept_fields: BTreeMap<String, String>,
    /// The error from reading the loaded state's document, if it could not be read.
    pub unreadable: Option<Error>,
    pub window: Option<WindowSize>,
    pub revision: Revision,
}

/// A function that the worker thread calls each time that it wakes.
pub type WorkerCallback = Box<dyn Fn() + Send>;

/// The builders of scenes and engines for the current layout.
struct Builders {
    scenes: SceneBuilder,
    engines: EngineFactory,
}

pub struct Store {
    pub mailbox: Arc<Mailbox>,
    pub garbage: Receiver<Garbage>,
    pub worker_callback: Mutex<Option<WorkerCallback>>,
    /// The error that explains why the last scene lacks some of the document's sounds or masks. The editor removes it when it
    /// shows it.
    pub scene_error: Mutex<Option<Error>>,
    #[cfg(feature = "editor")]
    pub feed: Feed,
    /// The queue that returns the buffers of learned profiles to the audio thread.
    spare_profiles: Mutex<Producer<Box<LearnedProfile>>>,
    saved: Mutex<Saved>,
    /// This lock is held during every build. That keeps the deliveries in order, and ensures that the layout does not
    /// change during a build.
    builders: Mutex<Option<Builders>>,
    /// This is `None` before the first activation.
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
            worker_callback: Mutex::default(),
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

    /// Locks the saved data. If the audio thread has sent a newly learned profile, it is first stored in the document.
    pub fn saved(&self) -> MutexGuard<'_, Saved> {
        let mut saved = lock(&self.saved);
        if let Some(learned) = self.mailbox.learned_profile.take() {
            saved.document.profile = Some(Arc::new(learned.profile.clone()));
            saved.revision.profiles_learned = learned.number;
            drop(lock(&self.spare_profiles).push(learned));
        }
        saved
    }

    /// Builds a scene from the document and sends it to the audio thread. This can take a long time. Before the first
    /// activation, no scene is built.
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
        let scene = Arc::new(builder.build(&document));
        let memory_error = document.check_memory_limit(builder.rate, builder.channels).err();
        *lock(&self.scene_error) = memory_error.or_else(|| scene.warning());
        self.mailbox.delivery.replace(Box::new(Delivery { scene, profiles_learned: revision.profiles_learned }));
    }

    /// Prepares for an activation, and returns the engine factory for `layout`. If the layout has changed, this also
    /// builds and delivers a scene for it. Call this only while the audio thread is not running.
    pub fn activate(&self, layout: Layout) -> EngineFactory {
        let mut builders = lock(&self.builders);
        self.mailbox.engine_request.take();
        self.mailbox.new_engine.take();
        self.garbage.clear();
        if self.layout() != Some(layout) {
            *lock(&self.layout) = Some(layout);
            *builders = None;
        }
        if let Some(builders) = &*builders {
            return builders.engines.clone();
        }
        let mut scenes = SceneBuilder::new(layout.rate, layout.channels);
        self.deliver_scene(&mut scenes);
        let engines = EngineFactory::new(layout, self.mailbox.clone());
        *builders = Some(Builders { scenes, engines: engines.clone() });
        engines
    }

    /// Builds an engine for `latency` and sends it to the audio thread. This does nothing unless engines are built on
    /// demand and the engine in use has a different latency.
    pub fn supply_engine(&self, latency: Latency) {
        if let Some(builders) = &*lock(&self.builders)
            && self.mailbox.switchable_latency.load().is_some_and(|in_use| in_use != latency)
        {
            // The new engine later copies the other settings from the engine that it replaces.
            self.mailbox.new_engine.replace(builders.engines.build(&Settings { latency, ..Settings::default() }));
        }
    }
}
