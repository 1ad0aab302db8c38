//! The data that the plugin's threads share. Each kind of thread has its own handle, which offers only the operations
//! that are safe on that thread.
//!
//! The audio thread's handle holds only the [`mailbox`] and its own ends of the [`queue`]s, none of which contains a
//! lock. The handles of the host and the editor also give access to the [`store`], which uses locks.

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
pub use host::{HostHandle, LoadedState};
use mailbox::{LearnedProfile, Mailbox};
pub use status::{INFINITE_TAIL, StatusHandle};
use store::Store;
pub use store::{Revision, WindowSize};
pub use worker::Worker;

use crate::expander::profile::{MAX_BINS, Profile};

/// The garbage queue has room for the two spare engines, and for the scenes that are replaced before the queue is next
/// emptied.
const GARBAGE_CAPACITY: usize = 8;
/// With two buffers for learned profiles, the audio thread can write one while another thread reads the other.
const PROFILE_BUFFERS: usize = 2;

/// The sample rate in Hz and the channel count with which the host has activated the plugin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub rate: u32,
    pub channels: usize,
}

pub struct Handles {
    pub audio: AudioHandle,
    pub host: HostHandle,
    #[cfg(feature = "editor")]
    pub feed_writer: super::feed::FeedWriter,
}

/// Creates the shared data of one plugin instance, and returns the handles to it.
pub fn connect() -> Handles {
    let mailbox = Arc::new(Mailbox::new());
    let (garbage_in, garbage_out) = queue::from_audio_thread(GARBAGE_CAPACITY);
    let (mut profiles_in, profiles_out) = rtrb::RingBuffer::new(PROFILE_BUFFERS);
    for _ in 0..PROFILE_BUFFERS {
        // This capacity is enough for a profile at 768 kHz. Memory pages that are never written use no physical memory.
        let profile = Profile { step_hz: 1.0, density_db: Vec::with_capacity(MAX_BINS) };
        drop(profiles_in.push(Box::new(LearnedProfile { number: 0, profile })));
    }
    #[cfg(feature = "editor")]
    let (feed_writer, feed) = super::feed::connect(mailbox.feed.clone());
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
        feed_writer,
    }
}

/// Locks a mutex, and ignores poisoning. That is safe because a panic never leaves any of the locked values partly
/// updated.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
