//! The audio thread's handle. Nothing here allocates, frees, locks or waits.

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
    spare_profiles: Consumer<Box<LearnedProfile>>,
    /// The scene that the engines have, for an engine that joins them.
    scene: Option<Arc<Scene>>,
    /// The latency of an engine that has been requested and has not arrived yet.
    requested: Option<Latency>,
    loads_noticed: u64,
    profiles_learned: u64,
    /// As the mailbox was last told, or told this thread. It is written only when it changes, so that a
    /// load's own value is not lost.
    adopted: bool,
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
            requested: None,
            loads_noticed: 0,
            profiles_learned: 0,
            adopted: false,
        }
    }

    /// If a state has been loaded since the last call: whether its profile was adopted.
    pub fn take_load(&mut self) -> Option<bool> {
        let begun = self.mailbox.loads_begun.load(Acquire);
        if begun == self.loads_noticed {
            return None;
        }
        self.loads_noticed = begun;
        self.adopted = self.mailbox.adopted.load(Relaxed);
        Some(self.adopted)
    }

    /// Gives the engines the scene that is waiting for them.
    pub fn receive_scene<'a>(&mut self, engine: &mut Engine, spares: impl Iterator<Item = &'a mut Engine>) {
        if self.garbage.is_full() {
            return;
        }
        let Some(mut delivery) = self.mailbox.delivery.take() else { return };
        // All share the old scene, so it is not freed here: the last reference goes back with the delivery.
        self.scene = Some(delivery.scene.clone());
        for spare in spares {
            self.share_scene(spare);
        }
        engine.swap_scene(&mut delivery.scene);
        if delivery.profiles_learned >= self.profiles_learned {
            engine.learning().defer_to_scene();
        }
        push_without_dropping(&mut self.garbage, Garbage::Delivery(delivery));
    }

    /// Gives an engine the current scene. A new engine's empty scene is not freed, because the store also holds it.
    pub fn share_scene(&self, engine: &mut Engine) {
        if let Some(scene) = &self.scene {
            engine.swap_scene(&mut scene.clone());
        }
    }

    /// Call when the sample rate or the channels change. This one is not for the audio thread.
    pub fn forget_scene(&mut self) {
        self.scene = None;
    }

    /// Says which engine is in use, or with `None` that no others are to be built. Earlier requests no longer count.
    pub fn set_switchable_latency(&mut self, latency: Option<Latency>) {
        self.mailbox.switchable_latency.store(latency);
        self.requested = None;
    }

    pub fn request_engine(&mut self, latency: Latency) {
        if self.requested != Some(latency) {
            self.requested = Some(latency);
            self.mailbox.engine_request.replace(latency);
            self.mailbox.wake_worker();
        }
    }

    /// An engine that was requested, or that came with a loaded state. It may no longer be the one that is wanted.
    pub fn take_engine(&mut self) -> Option<Box<Engine>> {
        let mut engine = self.mailbox.new_engine.take()?;
        self.requested = None;
        self.share_scene(&mut engine);
        Some(engine)
    }

    /// Passes an engine to the worker to be freed. While the queue is full, it stays where it is.
    pub fn discard_engine(&mut self, engine: &mut Option<Box<Engine>>) {
        if !self.garbage.is_full()
            && let Some(engine) = engine.take()
        {
            push_without_dropping(&mut self.garbage, Garbage::Engine(engine));
            self.mailbox.wake_worker();
        }
    }

    /// Passes on the outcome of learning, if there is a new one.
    pub fn send_learning(&mut self, engine: &mut Engine) {
        let Mailbox { learned_profile, learn_error, adopted, .. } = &*self.mailbox;
        match engine.learning().take_outcome() {
            Some(Ok(learned)) => {
                if let Some(mut buffer) = learned_profile.take().or_else(|| self.spare_profiles.pop().ok()) {
                    self.profiles_learned += 1;
                    buffer.number = self.profiles_learned;
                    buffer.profile.step_hz = learned.step_hz;
                    buffer.profile.density_db.clone_from(&learned.density_db);
                    // The slot is empty, since only this thread fills it.
                    std::mem::forget(learned_profile.replace(buffer));
                }
            }
            Some(Err(cause)) => _ = learn_error.replace(cause),
            None => {}
        }
        if self.adopted != engine.learning().adopted {
            self.adopted = engine.learning().adopted;
            adopted.store(self.adopted, Relaxed);
        }
    }
}
