//! The framework's VST3 object, and how to drop it safely.
//!
//! On Linux the framework runs tasks on one thread that all instances share. That thread exits when it meets a task
//! whose instance is gone. The other instances can then no longer reach the host, and dropping the last one aborts the
//! process. So an instance is dropped only after all of its tasks have run.

use std::sync::mpsc::{TryRecvError, channel};
use std::time::{Duration, Instant};

use nice_plug::wrapper::vst3::Wrapper;

use crate::plugin::Hushbrush;
use crate::plugin::export::{PluginAccess, create_wrapper};

/// Elsewhere, the tasks run on the main thread's own event loop.
const HAS_SHARED_THREAD: bool = cfg!(all(unix, not(target_os = "macos")));
/// Tasks take microseconds, unless one is blocked inside the host, perhaps on a lock that the waiting thread holds.
const MAX_WAIT: Duration = Duration::from_secs(2);
/// Polling, unlike being woken, nearly always leaves the shared thread time to drop its reference to the instance.
const POLL_INTERVAL: Duration = Duration::from_micros(200);

pub struct Framework {
    pub wrapper: Wrapper<Hushbrush>,
    pub plugin: PluginAccess,
}

impl Framework {
    pub fn new() -> Self {
        let (wrapper, plugin) = create_wrapper(Wrapper::new);
        Self { wrapper, plugin }
    }

    /// Waits until the tasks that are queued now have run. Returns false if that takes too long.
    pub fn finish_tasks(&self) -> bool {
        if !HAS_SHARED_THREAD {
            return true;
        }
        let post_marker = || {
            let (sender, receiver) = channel();
            self.plugin.executor.execute_background(Box::new(move || _ = sender.send(())));
            receiver
        };
        let deadline = Instant::now() + MAX_WAIT;
        let mut marker = post_marker();
        while Instant::now() < deadline {
            std::thread::sleep(POLL_INTERVAL);
            match marker.try_recv() {
                Ok(()) => return true,
                Err(TryRecvError::Empty) => {}
                // The queue was full, and the marker was dropped.
                Err(TryRecvError::Disconnected) => marker = post_marker(),
            }
        }
        false
    }

    /// Nothing may post a task for this instance any more.
    pub fn release(mut self) {
        if !HAS_SHARED_THREAD {
            return;
        }
        while self.finish_tasks() {
            // The shared thread holds the instance for a moment after its last task, and so may be the one to drop it.
            // The last instance of all joins that thread, which the thread cannot do itself. A spare instance prevents
            // that, and is then released in the same way.
            let spare = Self::new();
            let dropped_on = self.plugin.dropped_on.clone();
            drop(self);
            if dropped_on.get() == Some(&std::thread::current().id()) {
                return;
            }
            self = spare;
        }
        // Leaking an instance is better than ending the shared thread.
        std::mem::forget(self);
    }
}
