//! The bounded queues and atomics between the audio thread and the others.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam::queue::ArrayQueue;

use crate::engine::scene::Scene;
use crate::expander::profile::{LearnError, MAX_BINS, Profile};

/// Goes to the audio thread, and comes back with the old scene in it to be dropped.
pub struct Delivery {
    pub scene: Arc<Scene>,
    /// How many learned profiles its document had taken in.
    pub profiles_learned: u64,
}

pub struct LearnedProfile {
    /// Counts from 1.
    pub number: u64,
    pub profile: Profile,
}

pub struct Mailbox {
    pub deliveries: ArrayQueue<Delivery>,
    pub returns: ArrayQueue<Delivery>,
    /// Two buffers go round between these.
    pub learned_profiles: ArrayQueue<LearnedProfile>,
    pub spare_profiles: ArrayQueue<Profile>,
    pub learn_errors: ArrayQueue<LearnError>,
    /// Raised as a load begins, long before its scene is ready.
    pub loads_begun: AtomicU64,
    /// See [`crate::engine::learning::Learning::adopted`].
    pub adopted: AtomicBool,
    #[cfg(feature = "editor")]
    pub feed: crate::plugin::feed::Feed,
}

impl Mailbox {
    pub fn new() -> Self {
        let spare_profiles = ArrayQueue::new(2);
        // Enough for the learner's bins at 768 kHz. Pages that are never written take no memory.
        while spare_profiles.push(Profile { step_hz: 1.0, density_db: Vec::with_capacity(MAX_BINS) }).is_ok() {}
        Self {
            deliveries: ArrayQueue::new(1),
            returns: ArrayQueue::new(4),
            learned_profiles: ArrayQueue::new(spare_profiles.capacity()),
            spare_profiles,
            learn_errors: ArrayQueue::new(1),
            loads_begun: AtomicU64::new(0),
            adopted: AtomicBool::new(false),
            #[cfg(feature = "editor")]
            feed: crate::plugin::feed::Feed::new(),
        }
    }
}
