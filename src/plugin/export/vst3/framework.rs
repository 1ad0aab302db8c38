//! Owns the framework's VST3 object, and drops it safely.
//!
//! On Linux, the framework runs tasks on one thread that all plugin instances share. That thread exits when it reaches
//! a task whose instance has been dropped. The other instances can then no longer call the host, and dropping the last
//! of them aborts the process. To prevent this, an instance is dropped only after all of its tasks have run.

use std::sync::mpsc::{TryRecvError, channel};
use std::time::{Duration, Instant};

use nice_plug::wrapper::vst3::Wrapper;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{IEditControllerTrait, ParamID, ParameterInfo};

use crate::plugin::Hushbrush;
use crate::plugin::export::{PluginAccess, create_wrapper};

/// On macOS and Windows, the framework runs tasks in the main thread's event loop instead.
const HAS_SHARED_THREAD: bool = cfg!(all(unix, not(target_os = "macos")));
/// The longest time to wait for the queued tasks. A task normally takes microseconds, but it can block inside the host,
/// possibly on a lock that the waiting thread holds.
const MAX_WAIT: Duration = Duration::from_secs(2);
/// The wait polls instead of blocking. The delay that this adds nearly always gives the shared thread enough time to
/// drop its reference to the instance.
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

    /// The VST3 id of the parameter at this index in the plugin's list of parameters.
    pub fn param_id(&self, index: usize) -> ParamID {
        // SAFETY: the structure holds only numbers, so all zeros is a valid value, and it outlives the call.
        unsafe {
            let mut info: ParameterInfo = std::mem::zeroed();
            self.wrapper.getParameterInfo(index as i32, &mut info);
            info.id
        }
    }

    /// Waits until all tasks that are currently queued have run, by queuing a marker task behind them. Returns false if
    /// that takes longer than [`MAX_WAIT`].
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
                // The queue was full, so the marker task was dropped without running.
                Err(TryRecvError::Disconnected) => marker = post_marker(),
            }
        }
        false
    }

    /// Drops the instance after its tasks have run. The caller must ensure that no more tasks are queued for it.
    pub fn release(mut self) {
        if !HAS_SHARED_THREAD {
            return;
        }
        while self.finish_tasks() {
            // The shared thread keeps a reference to the instance for a moment after the last task, so the instance may
            // end up being dropped on that thread. Dropping the last of all instances joins the shared thread, and a
            // thread cannot join itself. A spare instance ensures that this one is not the last. If this one was indeed
            // dropped on the shared thread, the spare is released in the same way.
            let spare = Self::new();
            let dropped_on = self.plugin.dropped_on.clone();
            drop(self);
            if dropped_on.get() == Some(&std::thread::current().id()) {
                return;
            }
            self = spare;
        }
        // The tasks did not finish in time. Leaking the instance does less harm than ending the shared thread.
        std::mem::forget(self);
    }
}
