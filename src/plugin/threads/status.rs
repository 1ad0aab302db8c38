//! The handle for the process mode and the tail length, which a host may access on any thread, including the audio
//! thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::mailbox::Mailbox;

/// After the input stops, the output continues for the latency, plus the time over which the longest window at that
/// latency spreads a sound. The sum is less than this multiple of the latency.
const TAIL_PER_LATENCY: u32 = 4;
/// The tail length that means "infinite" in both CLAP and VST3.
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

    /// The tail length to report to the host. It is infinite if the plugin can produce sound without any input, which
    /// is the case if the document has a clip, or if an open editor could play its audition loop.
    pub fn tail_samples(&self, latency_samples: u32) -> u32 {
        #[cfg(feature = "editor")]
        if self.mailbox.feed.has_open_editor() && !self.is_offline() {
            return INFINITE_TAIL;
        }
        if self.mailbox.has_clips.load(Relaxed) { INFINITE_TAIL } else { TAIL_PER_LATENCY * latency_samples }
    }

    /// Wakes the worker thread, which then calls the function given to [`super::HostHandle::set_worker_callback`].
    pub fn wake_worker(&self) {
        self.mailbox.wake_worker();
    }
}
