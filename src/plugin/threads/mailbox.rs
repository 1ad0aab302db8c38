//! The slots and atomics that the audio thread shares with the others. Every operation on them is wait-free.

use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use crossbeam::atomic::AtomicCell;

use super::queue::Slot;
use crate::engine::Engine;
use crate::engine::scene::Scene;
use crate::expander::profile::{LearnError, Profile};
use crate::preset::params::Latency;

/// Goes to the audio thread, and comes back with the old scene in it to be dropped.
pub struct Delivery {
    pub scene: Arc<Scene>,
    /// How many learned profiles its document had taken in.
    pub profiles_learned: u64,
}

/// What the audio thread has finished with, and passes on so that another thread frees it.
#[expect(dead_code, reason = "the contents are only dropped")]
pub enum Garbage {
    Delivery(Box<Delivery>),
    Engine(Box<Engine>),
}

pub struct LearnedProfile {
    /// Counts from 1.
    pub number: u64,
    pub profile: Profile,
}

pub struct Mailbox {
    pub delivery: Slot<Box<Delivery>>,
    /// The latency of the engine in use. `None` unless engines for the other latencies are built on demand.
    pub switchable_latency: AtomicCell<Option<Latency>>,
    pub engine_request: Slot<Latency>,
    /// An engine for another latency, which still has an empty scene.
    pub new_engine: Slot<Box<Engine>>,
    pub worker: OnceLock<Thread>,
    pub learned_profile: Slot<Box<LearnedProfile>>,
    pub learn_error: Slot<LearnError>,
    /// Raised as a load begins, long before its scene is ready.
    pub loads_begun: AtomicU64,
    /// See [`crate::engine::learning::Learning::adopted`].
    pub adopted: AtomicBool,
    /// Whether the document has a clip that is not muted.
    pub has_clips: AtomicBool,
    /// Whether the host is rendering, not playing live.
    pub is_offline: AtomicBool,
    #[cfg(feature = "editor")]
    pub feed: Arc<crate::plugin::feed::Shared>,
}

impl Mailbox {
    pub fn new() -> Self {
        Self {
            delivery: Slot::new(),
            switchable_latency: AtomicCell::new(None),
            engine_request: Slot::new(),
            new_engine: Slot::new(),
            worker: OnceLock::new(),
            learned_profile: Slot::new(),
            learn_error: Slot::new(),
            loads_begun: AtomicU64::new(0),
            adopted: AtomicBool::new(false),
            has_clips: AtomicBool::new(false),
            is_offline: AtomicBool::new(false),
            #[cfg(feature = "editor")]
            feed: Arc::new(crate::plugin::feed::Shared::new()),
        }
    }

    /// Unparking a thread neither locks nor waits.
    pub fn wake_worker(&self) {
        if let Some(worker) = self.worker.get() {
            worker.unpark();
        }
    }
}
