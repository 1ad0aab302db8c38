//! What the threads share, as one handle for each.
//!
//! The audio thread's handle holds only the [`mailbox`], which has no lock in it. The others also
//! reach the [`store`].

mod audio;
#[cfg(feature = "editor")]
mod editor;
mod host;
mod mailbox;
mod store;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use audio::AudioHandle;
#[cfg(feature = "editor")]
pub use editor::EditorHandle;
pub use host::{HostHandle, Loaded};
pub use store::{Revision, WindowSize};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub rate: u32,
    pub channels: usize,
}

pub fn connect() -> (AudioHandle, HostHandle) {
    let mailbox = Arc::new(mailbox::Mailbox::new());
    (AudioHandle::new(mailbox.clone()), HostHandle::new(Arc::new(store::Store::new(mailbox))))
}

/// Nothing that is locked is left half changed by a panic, so a poisoned lock is still good.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
