//! Tells the host when the latency changes.
//!
//! The reported latency is always the one that the parameter asks for, so it is right as soon as a state is loaded and
//! whether or not the host restarts the plugin. VST3 wants the announcement on the UI thread.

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

/// The host has not read the latency yet.
const UNKNOWN: u32 = u32::MAX;
/// Short enough that the host seems to follow a change at once.
const TIMER_INTERVAL_MS: TimerInterval = 50;

pub struct LatencyReporter {
    params: Arc<HostParams>,
    /// 0 until the host has set processing up.
    pub rate: AtomicU32,
    /// The latency that the host has read while the plugin was inactive, or has been told to read since.
    known: AtomicU32,
    is_active: AtomicBool,
    has_timer: AtomicBool,
    handler: Mutex<Option<ComPtr<IComponentHandler>>>,
}

impl LatencyReporter {
    pub fn new(params: Arc<HostParams>) -> Self {
        Self {
            params,
            rate: AtomicU32::new(0),
            known: AtomicU32::new(UNKNOWN),
            is_active: AtomicBool::new(false),
            has_timer: AtomicBool::new(false),
            handler: Mutex::default(),
        }
    }

    pub fn set_handler(&self, handler: Option<ComPtr<IComponentHandler>>) {
        *lock(&self.handler) = handler;
    }

    pub fn samples(&self) -> u32 {
        self.params.latency_samples(self.rate.load(Relaxed))
    }

    /// Answers the host's question.
    pub fn report(&self) -> u32 {
        let samples = self.samples();
        if !self.is_active.load(Relaxed) {
            self.known.store(samples, Relaxed);
        }
        samples
    }

    /// A host that has never read the latency reads it after activation, and needs no announcement.
    pub fn set_active(&self, is_active: bool) {
        if is_active && self.known.load(Relaxed) == UNKNOWN {
            self.known.store(self.samples(), Relaxed);
        }
        self.is_active.store(is_active, Relaxed);
    }

    /// Whether there is a change to announce, and no timer that will do it. This is safe on the audio thread.
    pub fn needs_task(&self) -> bool {
        !self.has_timer.load(Relaxed) && self.is_active.load(Relaxed) && self.known.load(Relaxed) != self.samples()
    }

    /// Returns true once for each change. The caller must then have [`LatencyReporter::announce`] called.
    pub fn take_change(&self) -> bool {
        if !self.is_active.load(Relaxed) {
            return false;
        }
        let samples = self.samples();
        let known = self.known.swap(samples, Relaxed);
        known != samples
    }

    pub fn announce(&self) {
        // The host may call back into the plugin, so the lock is not held.
        let handler = lock(&self.handler).clone();
        if let Some(handler) = handler {
            unsafe { handler.restartComponent(kLatencyChanged) };
        }
    }

    pub fn announce_change(&self) {
        if self.take_change() {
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
        self.0.announce_change();
    }
}

/// Announces changes from a Linux host's run loop, which the framework reaches only while the editor is open.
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
