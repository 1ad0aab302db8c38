//! What a host may ask or tell the plugin on any thread, the audio thread included.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::mailbox::Mailbox;

/// Sound goes on after the input has stopped for the latency, plus the smear of the longest window that the latency
/// allows. Together they are less than this many times the latency.
const TAIL_PER_LATENCY: u32 = 4;
/// CLAP and VST3 use the same value.
pub const INFINITE_TAIL: u32 = u32::MAX;

#[derive(Clone)]
pub struct StatusHandle {
    mailbox: Arc<Mailbox>,
}

impl StatusHandle {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Self {
        Self { mailbox }
    }

    pub fn is_offline(&self) -> bool {
        self.mailbox.is_offline.load(Relaxed)
    }

    pub fn set_offline(&self, is_offline: bool) {
        self.mailbox.is_offline.store(is_offline, Relaxed);
    }

    /// The tail is infinite if sound may come out although none goes in: a clip, or a loop from the editor.
    pub fn tail_samples(&self, latency_samples: u32) -> u32 {
        #[cfg(feature = "editor")]
        if self.mailbox.feed.is_watched() && !self.is_offline() {
            return INFINITE_TAIL;
        }
        if self.mailbox.has_clips.load(Relaxed) { INFINITE_TAIL } else { TAIL_PER_LATENCY * latency_samples }
    }

    /// Has the worker thread call the listener that [`super::HostHandle::set_listener`] was given.
    pub fn wake_listener(&self) {
        self.mailbox.wake_worker();
    }
}
