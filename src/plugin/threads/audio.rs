//! The audio thread's handle. Nothing here allocates, frees, locks or waits.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::mailbox::{LearnedProfile, Mailbox};
use crate::engine::Engine;

pub struct AudioHandle {
    mailbox: Arc<Mailbox>,
    loads_noticed: u64,
    profiles_learned: u64,
    /// As the mailbox was last told, or told this thread. It is written only when it changes, so that a
    /// load's own value is not lost.
    adopted: bool,
}

impl AudioHandle {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        Self { mailbox, loads_noticed: 0, profiles_learned: 0, adopted: false }
    }

    /// If a state has been loaded since the last call: whether its profile was adopted.
    pub fn take_load(&mut self) -> Option<bool> {
        let begun = self.mailbox.loads_begun.load(Acquire);
        (std::mem::replace(&mut self.loads_noticed, begun) != begun).then(|| {
            self.adopted = self.mailbox.adopted.load(Relaxed);
            self.adopted
        })
    }

    /// Gives the engines the scene that is waiting for them.
    pub fn receive(&mut self, engine: &mut Engine, spares: &mut [Engine]) {
        let Mailbox { deliveries, returns, .. } = &*self.mailbox;
        let Some(mut delivery) = (!returns.is_full()).then(|| deliveries.pop()).flatten() else { return };
        // All share the old scene, so it is not freed here: the last hold on it goes back with the delivery.
        spares.iter_mut().for_each(|spare| spare.swap_scene(&mut delivery.scene.clone()));
        engine.swap_scene(&mut delivery.scene);
        if delivery.profiles_learned >= self.profiles_learned {
            engine.learning().defer_to_scene();
        }
        // There is room, since only this thread adds to the queue.
        std::mem::forget(returns.push(delivery));
    }

    /// Passes on the outcome of learning, if there is a new one.
    pub fn send_learning(&mut self, engine: &mut Engine) {
        let Mailbox { learned_profiles, spare_profiles, learn_errors, adopted, .. } = &*self.mailbox;
        match engine.learning().take_outcome() {
            Some(Ok(learned)) => {
                let unread = learned_profiles.pop().map(|unread| unread.profile);
                if let Some(mut profile) = unread.or_else(|| spare_profiles.pop()) {
                    profile.step_hz = learned.step_hz;
                    profile.density_db.clone_from(&learned.density_db);
                    self.profiles_learned += 1;
                    std::mem::forget(learned_profiles.push(LearnedProfile { number: self.profiles_learned, profile }));
                }
            }
            Some(Err(cause)) => _ = learn_errors.force_push(cause),
            None => {}
        }
        if std::mem::replace(&mut self.adopted, engine.learning().adopted) != self.adopted {
            adopted.store(self.adopted, Relaxed);
        }
    }

    #[cfg(feature = "editor")]
    pub fn feed(&self) -> &crate::plugin::feed::Feed {
        &self.mailbox.feed
    }
}
