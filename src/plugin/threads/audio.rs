//! The audio thread's handle. Through it the audio thread receives scenes and engines, sends learned profiles, and
//! passes on values that must be freed. Except in `forget_scene`, nothing here allocates, frees, locks or waits.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use rtrb::{Consumer, Producer};

use super::mailbox::{Garbage, LearnedProfile, Mailbox};
use super::queue::push_without_dropping;
use crate::engine::Engine;
use crate::engine::scene::Scene;
use crate::preset::params::Latency;

pub struct AudioHandle {
    mailbox: Arc<Mailbox>,
    garbage: Producer<Garbage>,
    /// Preallocated buffers in which learned profiles are sent.
    spare_profiles: Consumer<Box<LearnedProfile>>,
    /// The scene that the engines are using. It is kept here so that a new engine can be given the same scene.
    scene: Option<Arc<Scene>>,
    /// The latency of an engine that has been requested from the worker and has not arrived yet.
    requested_latency: Option<Latency>,
    /// The value of the mailbox's `loads_begun` that this thread last read.
    loads_handled: u64,
    /// The number of profiles that this thread has sent.
    profiles_learned: u64,
    /// The value that this thread last wrote to, or read from, the mailbox's `overrides_reference` flag. This thread
    /// writes the flag only when the engine's value changes, so that it does not overwrite a value from a loaded state.
    overrides_reference: bool,
}

impl AudioHandle {
    pub(super) fn new(
        mailbox: Arc<Mailbox>,
        garbage: Producer<Garbage>,
        spare_profiles: Consumer<Box<LearnedProfile>>,
    ) -> Self {
        Self {
            mailbox,
            garbage,
            spare_profiles,
            scene: None,
            requested_latency: None,
            loads_handled: 0,
            profiles_learned: 0,
            overrides_reference: false,
        }
    }

    /// Returns `None` unless a state has been loaded since the last call. Otherwise returns that state's
    /// `overrides_reference` flag, which says whether its learned profile overrides the Reference parameter.
    pub fn take_load(&mut self) -> Option<bool> {
        let begun = self.mailbox.loads_begun.load(Acquire);
        if begun == self.loads_handled {
            return None;
        }
        self.loads_handled = begun;
        self.overrides_reference = self.mailbox.overrides_reference.load(Relaxed);
        Some(self.overrides_reference)
    }

    /// If a new scene has been delivered, installs it in `engine` and in all spare engines.
    pub fn receive_scene<'a>(&mut self, engine: &mut Engine, spares: impl Iterator<Item = &'a mut Engine>) {
        if self.garbage.is_full() {
            return;
        }
        let Some(mut delivery) = self.mailbox.delivery.take() else { return };
        // The old scene is not freed here. All engines share it, and the last reference to it is swapped into the
        // delivery, which goes to the garbage queue.
        self.scene = Some(delivery.scene.clone());
        for spare in spares {
            self.share_scene(spare);
        }
        engine.swap_scene(&mut delivery.scene);
        // If the scene was built before the newest learned profile reached the document, the engine keeps using its own
        // copy of that profile.
        if delivery.profiles_learned >= self.profiles_learned {
            engine.learning().use_scene_profile();
        }
        push_without_dropping(&mut self.garbage, Garbage::Delivery(delivery));
    }

    /// Installs the current scene in an engine. This does not free a new engine's empty scene, because the engine
    /// factory also holds a reference to it.
    pub fn share_scene(&self, engine: &mut Engine) {
        if let Some(scene) = &self.scene {
            engine.swap_scene(&mut scene.clone());
        }
    }

    /// Drops the current scene. Call this when the sample rate or the channel count changes. It may free memory, so do
    /// not call it on the audio thread.
    pub fn forget_scene(&mut self) {
        self.scene = None;
    }

    /// Tells the other threads the latency of the engine in use, or with `None`, that they must not build engines.
    /// After this call, an earlier request can be made again.
    pub fn set_switchable_latency(&mut self, latency: Option<Latency>) {
        self.mailbox.switchable_latency.store(latency);
        self.requested_latency = None;
    }

    /// Requests an engine from the worker, unless an engine with this latency has already been requested.
    pub fn request_engine(&mut self, latency: Latency) {
        if self.requested_latency != Some(latency) {
            self.requested_latency = Some(latency);
            self.mailbox.engine_request.replace(latency);
            self.mailbox.wake_worker();
        }
    }

    /// Returns an engine that was built for a request or for a loaded state, if one has arrived. The Latency parameter
    /// may have changed again since then, so the caller must check the engine's latency.
    pub fn take_engine(&mut self) -> Option<Box<Engine>> {
        let mut engine = self.mailbox.new_engine.take()?;
        self.requested_latency = None;
        self.share_scene(&mut engine);
        Some(engine)
    }

    /// Passes an engine to the worker to be freed. If the garbage queue is full, the engine is left in `engine`.
    pub fn discard_engine(&mut self, engine: &mut Option<Box<Engine>>) {
        if !self.garbage.is_full()
            && let Some(engine) = engine.take()
        {
            push_without_dropping(&mut self.garbage, Garbage::Engine(engine));
            self.mailbox.wake_worker();
        }
    }

    /// If learning has finished since the last call, sends the profile or the error to the other threads. Also keeps
    /// the mailbox's `overrides_reference` flag up to date.
    pub fn send_learning_result(&mut self, engine: &mut Engine) {
        let Mailbox { learned_profile, learn_error, overrides_reference, .. } = &*self.mailbox;
        match engine.learning().take_outcome() {
            Some(Ok(learned)) => {
                // A profile that has not been collected yet is out of date, so its buffer is used again.
                let mut buffer = learned_profile.take();
                if buffer.is_none() {
                    buffer = self.spare_profiles.pop().ok();
                }
                if let Some(mut buffer) = buffer {
                    self.profiles_learned += 1;
                    buffer.number = self.profiles_learned;
                    buffer.profile.step_hz = learned.step_hz;
                    buffer.profile.density_db.clone_from(&learned.density_db);
                    // The slot is empty, because only this thread fills it, so `forget` leaks nothing.
                    std::mem::forget(learned_profile.replace(buffer));
                }
            }
            Some(Err(cause)) => {
                learn_error.replace(cause);
            }
            None => {}
        }
        if self.overrides_reference != engine.learning().overrides_reference {
            self.overrides_reference = engine.learning().overrides_reference;
            overrides_reference.store(self.overrides_reference, Relaxed);
        }
    }
}
