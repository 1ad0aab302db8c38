//! The slots and atomics that the audio thread shares with the other threads. Every operation on them is wait-free.

use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use crossbeam::atomic::AtomicCell;

use super::queue::Slot;
use crate::engine::Engine;
use crate::engine::scene::Scene;
use crate::expander::profile::{LearnError, Profile};
use crate::preset::params::Latency;

/// Carries a new scene to the audio thread. The audio thread swaps the old scene into it and returns it as garbage.
pub struct Delivery {
    pub scene: Arc<Scene>,
    /// The number of profiles that had been learned and stored in the document when this scene was built.
    pub profiles_learned: u64,
}

/// A value that the audio thread no longer needs. It is passed to another thread, which frees it.
#[expect(dead_code, reason = "the contents are only dropped")]
pub enum Garbage {
    Delivery(Box<Delivery>),
    Engine(Box<Engine>),
}

/// A noise profile on its way from the audio thread to the document.
pub struct LearnedProfile {
    /// The sequence number of this profile. The first profile has number 1.
    pub number: u64,
    pub profile: Profile,
}

pub struct Mailbox {
    /// The newest scene, until the audio thread receives it.
    pub delivery: Slot<Box<Delivery>>,
    /// The latency of the engine in use, if engines for other latencies are built on demand. Otherwise it is `None`.
    pub switchable_latency: AtomicCell<Option<Latency>>,
    /// The latency for which the audio thread needs the worker to build an engine.
    pub engine_request: Slot<Latency>,
    /// A newly built engine, until the audio thread receives it. It still has the empty scene.
    pub new_engine: Slot<Box<Engine>>,
    pub worker: OnceLock<Thread>,
    pub learned_profile: Slot<Box<LearnedProfile>>,
    pub learn_error: Slot<LearnError>,
    /// The number of state loads. It is incremented at the start of a load, long before the load's scene is ready.
    pub loads_begun: AtomicU64,
    /// Whether the learned profile is in use regardless of the Reference parameter. See
    /// [`crate::engine::learning::Learning::overrides_reference`].
    pub overrides_reference: AtomicBool,
    /// Whether the document has a clip that is not muted.
    pub has_clips: AtomicBool,
    /// Whether the host is rendering offline, as opposed to playing in real time.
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
            overrides_reference: AtomicBool::new(false),
            has_clips: AtomicBool::new(false),
            is_offline: AtomicBool::new(false),
            #[cfg(feature = "editor")]
            feed: Arc::new(crate::plugin::feed::Shared::new()),
        }
    }

    /// Wakes the worker thread. This is safe on the audio thread, because unparking a thread neither locks nor waits.
    pub fn wake_worker(&self) {
        if let Some(worker) = self.worker.get() {
            worker.unpark();
        }
    }
}
