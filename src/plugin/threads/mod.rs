//! What the threads share, as one handle for each.
//!
//! The audio thread's handle holds only the [`mailbox`] and its own ends of the [`queue`]s, which have no lock in
//! them. The others also reach the [`store`].

mod audio;
#[cfg(feature = "editor")]
mod editor;
mod factory;
mod host;
mod mailbox;
pub mod queue;
mod status;
mod store;
mod worker;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use audio::AudioHandle;
#[cfg(feature = "editor")]
pub use editor::EditorHandle;
pub use host::{HostHandle, Loaded};
use mailbox::{LearnedProfile, Mailbox};
pub use status::{INFINITE_TAIL, StatusHandle};
use store::Store;
pub use store::{Revision, WindowSize};
pub use worker::Worker;

use crate::expander::profile::{MAX_BINS, Profile};

/// Room for the two spare engines, and for the scenes that are replaced before the queue is next emptied.
const GARBAGE_CAPACITY: usize = 8;
/// One buffer can be written while the other is being read.
const PROFILE_BUFFERS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub rate: u32,
    pub channels: usize,
}

pub struct Handles {
    pub audio: AudioHandle,
    pub host: HostHandle,
    #[cfg(feature = "editor")]
    pub feeder: super::feed::Feeder,
}

pub fn connect() -> Handles {
    let mailbox = Arc::new(Mailbox::new());
    let (garbage_in, garbage_out) = queue::from_audio_thread(GARBAGE_CAPACITY);
    let (mut profiles_in, profiles_out) = rtrb::RingBuffer::new(PROFILE_BUFFERS);
    for _ in 0..PROFILE_BUFFERS {
        // Enough for the learner's bins at 768 kHz. Pages that are never written take no memory.
        let profile = Profile { step_hz: 1.0, density_db: Vec::with_capacity(MAX_BINS) };
        drop(profiles_in.push(Box::new(LearnedProfile { number: 0, profile })));
    }
    #[cfg(feature = "editor")]
    let (feeder, feed) = super::feed::connect(mailbox.feed.clone());
    let store = Store::new(
        mailbox.clone(),
        garbage_out,
        profiles_in,
        #[cfg(feature = "editor")]
        feed,
    );
    Handles {
        audio: AudioHandle::new(mailbox, garbage_in, profiles_out),
        host: HostHandle::new(Arc::new(store)),
        #[cfg(feature = "editor")]
        feeder,
    }
}

/// Nothing that is locked is left half changed by a panic, so a poisoned lock is still good.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
