//! Reports the latency to a VST3 host, and announces changes with `restartComponent(kLatencyChanged)`.
//!
//! That call requests a restart. Some hosts then deactivate and reactivate the plugin, and others only read the latency
//! again. The reported latency is therefore always the one that the Latency parameter selects, which is correct in both
//! kinds of host and as soon as a state has been loaded. VST3 requires the announcement to be made on the UI thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::{IRunLoop, TimerInterval};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::RestartFlags_::kLatencyChanged;
use nice_plug::wrapper::vst3::vst3::{ComPtr, ComWrapper};

use super::handler::HandlerProxy;
use super::timer::Timer;
use crate::plugin::params::HostParams;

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
    handler: ComWrapper<HandlerProxy>,
}

impl LatencyReporter {
    pub fn new(params: Arc<HostParams>, handler: ComWrapper<HandlerProxy>) -> Self {
        Self {
            params,
            rate: AtomicU32::new(0),
            known_to_host: AtomicU32::new(UNKNOWN),
            is_active: AtomicBool::new(false),
            has_timer: AtomicBool::new(false),
            handler,
        }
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
        self.handler.restart(kLatencyChanged);
    }

    pub fn announce_if_changed(&self) {
        let has_changed = self.take_change();
        if has_changed {
            self.announce();
        }
    }
}

/// Announces latency changes from a Linux host's run loop. The framework cannot do that reliably, because it has access
/// to the run loop only while the editor is open.
pub struct LatencyTimer {
    reporter: Arc<LatencyReporter>,
    _timer: Timer,
}

impl LatencyTimer {
    pub fn start(run_loop: ComPtr<IRunLoop>, reporter: Arc<LatencyReporter>) -> Option<Self> {
        let announcing = reporter.clone();
        let timer = Timer::start(run_loop, TIMER_INTERVAL_MS, move || announcing.announce_if_changed())?;
        reporter.has_timer.store(true, Relaxed);
        Some(Self { reporter, _timer: timer })
    }
}

impl Drop for LatencyTimer {
    fn drop(&mut self) {
        self.reporter.has_timer.store(false, Relaxed);
    }
}
