//! Reports the latency to a VST3 host, and announces changes with `restartComponent(kLatencyChanged)`.
//!
//! That call requests a restart. Some hosts then deactivate and reactivate the plugin, and others only read the latency
//! again. The reported latency is therefore always the one that the Latency parameter selects, which is correct in both
//! kinds of host and as soon as a state has been loaded. VST3 requires the announcement to be made on the UI thread.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex};

use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::{
    IRunLoop, IRunLoopTrait, ITimerHandler, ITimerHandlerTrait, TimerInterval,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::RestartFlags_::kLatencyChanged;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{IComponentHandler, IComponentHandlerTrait};
use nice_plug::wrapper::vst3::vst3::Steinberg::kResultOk;
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComWrapper};

use crate::plugin::params::HostParams;
use crate::plugin::threads::lock;

/// The value of `known_to_host` until the host first reads the latency or activates the plugin.
const UNKNOWN: u32 = u32::MAX;
/// How often the timer checks for a new latency. This is short enough that the host appears to react immediately.
const TIMER_INTERVAL_MS: TimerInterval = 50;

pub struct LatencyReporter {
    params: Arc<HostParams>,
    /// The sample rate in Hz, or 0 until the host has called `setupProcessing`.
    pub rate: AtomicU32,
    /// The latency that the host last read while the plugin was inactive, or that has been announced since then.
    known_to_host: AtomicU32,
    is_active: AtomicBool,
    has_timer: AtomicBool,
    handler: Mutex<Option<ComPtr<IComponentHandler>>>,
}

impl LatencyReporter {
    pub fn new(params: Arc<HostParams>) -> Self {
        Self {
            params,
            rate: AtomicU32::new(0),
            known_to_host: AtomicU32::new(UNKNOWN),
            is_active: AtomicBool::new(false),
            has_timer: AtomicBool::new(false),
            handler: Mutex::default(),
        }
    }

    pub fn set_handler(&self, handler: Option<ComPtr<IComponentHandler>>) {
        *lock(&self.handler) = handler;
    }

    /// The latency that the Latency parameter selects.
    pub fn samples(&self) -> u32 {
        self.params.latency_samples(self.rate.load(Relaxed))
    }

    /// Returns the latency for `getLatencySamples`. A value that the host reads while the plugin is inactive does not
    /// need to be announced later.
    pub fn report(&self) -> u32 {
        let samples = self.samples();
        if !self.is_active.load(Relaxed) {
            self.known_to_host.store(samples, Relaxed);
        }
        samples
    }

    /// Records whether the plugin is active. A host that has never read the latency will read it after the activation,
    /// so no announcement is needed in that case.
    pub fn set_active(&self, is_active: bool) {
        if is_active && self.known_to_host.load(Relaxed) == UNKNOWN {
            self.known_to_host.store(self.samples(), Relaxed);
        }
        self.is_active.store(is_active, Relaxed);
    }

    /// Whether the worker thread must queue a task to announce a change, because there is no timer to do that. This is
    /// safe on the audio thread.
    pub fn needs_task(&self) -> bool {
        !self.has_timer.load(Relaxed)
            && self.is_active.load(Relaxed)
            && self.known_to_host.load(Relaxed) != self.samples()
    }

    /// Returns true once for each change of latency. The caller must then ensure that [`LatencyReporter::announce`] is
    /// called.
    pub fn take_change(&self) -> bool {
        if !self.is_active.load(Relaxed) {
            return false;
        }
        let samples = self.samples();
        let previous = self.known_to_host.swap(samples, Relaxed);
        previous != samples
    }

    /// Notifies the host that the latency has changed, which also requests a restart.
    pub fn announce(&self) {
        // The lock is released before the call, because the host may call back into the plugin.
        let handler = lock(&self.handler).clone();
        if let Some(handler) = handler {
            unsafe { handler.restartComponent(kLatencyChanged) };
        }
    }

    pub fn announce_if_changed(&self) {
        let has_changed = self.take_change();
        if has_changed {
            self.announce();
        }
    }
}

struct TimerHandler(Arc<LatencyReporter>);

impl Class for TimerHandler {
    type Interfaces = (ITimerHandler,);
}

impl ITimerHandlerTrait for TimerHandler {
    unsafe fn onTimer(&self) {
        self.0.announce_if_changed();
    }
}

/// A timer in a Linux host's run loop, which announces latency changes on the UI thread. The framework cannot do that
/// reliably, because it has access to the run loop only while the editor is open.
pub struct Timer {
    run_loop: ComPtr<IRunLoop>,
    handler: ComPtr<ITimerHandler>,
    reporter: Arc<LatencyReporter>,
}

impl Timer {
    pub fn start(run_loop: ComPtr<IRunLoop>, reporter: Arc<LatencyReporter>) -> Option<Self> {
        let handler = ComWrapper::new(TimerHandler(reporter.clone())).to_com_ptr::<ITimerHandler>()?;
        if unsafe { run_loop.registerTimer(handler.as_ptr(), TIMER_INTERVAL_MS) } != kResultOk {
            return None;
        }
        reporter.has_timer.store(true, Relaxed);
        Some(Self { run_loop, handler, reporter })
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.reporter.has_timer.store(false, Relaxed);
        unsafe { self.run_loop.unregisterTimer(self.handler.as_ptr()) };
    }
}
