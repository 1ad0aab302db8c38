//! Passes the editor's parameter edits to the host on its UI thread, as VST3 requires.
//!
//! On Linux, the editor's window has a thread of its own, and the framework calls the host's component handler from
//! there. The framework is therefore given a [`HandlerProxy`], which queues the edits while the editor's view has a
//! timer to deliver them. If the host offers no run loop, its UI thread cannot be reached, and edits go to it directly.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::{IRunLoop, TimerInterval};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{IComponentHandler, IComponentHandlerTrait, ParamID};
use nice_plug::wrapper::vst3::vst3::Steinberg::{kResultFalse, kResultOk, tresult};
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComWrapper};

use super::timer::Timer;
use crate::plugin::threads::lock;

/// About one frame of the editor, so that a dragged control is heard without a noticeable delay.
const DELIVERY_INTERVAL_MS: TimerInterval = 15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    Begin(ParamID),
    Perform(ParamID, f64),
    End(ParamID),
}

#[derive(Default)]
pub struct HandlerProxy {
    host: Mutex<Option<ComPtr<IComponentHandler>>>,
    queue: Mutex<VecDeque<Edit>>,
    /// The number of [`Delivery`] objects that exist.
    deliveries: AtomicUsize,
}

impl Class for HandlerProxy {
    type Interfaces = (IComponentHandler,);
}

impl HandlerProxy {
    pub fn set_host(&self, host: Option<ComPtr<IComponentHandler>>) {
        *lock(&self.host) = host;
    }

    /// No lock is held during a call to the host, because the host may call back into the plugin.
    fn host(&self) -> Option<ComPtr<IComponentHandler>> {
        lock(&self.host).clone()
    }

    fn next_edit(&self) -> Option<Edit> {
        lock(&self.queue).pop_front()
    }

    /// Passes the queued edits to the host, in order, on the calling thread.
    pub fn deliver(&self) {
        while let Some(edit) = self.next_edit() {
            let Some(host) = self.host() else { continue };
            // SAFETY: `host` is a counted reference, and the arguments are plain numbers.
            unsafe {
                match edit {
                    Edit::Begin(id) => host.beginEdit(id),
                    Edit::Perform(id, value) => host.performEdit(id, value),
                    Edit::End(id) => host.endEdit(id),
                }
            };
        }
    }

    fn post(&self, edit: Edit) -> tresult {
        lock(&self.queue).push_back(edit);
        if self.deliveries.load(SeqCst) == 0 {
            self.deliver();
        }
        kResultOk
    }

    pub fn restart(&self, flags: i32) -> tresult {
        let Some(host) = self.host() else { return kResultFalse };
        // SAFETY: `host` is a counted reference, and the argument is a plain number.
        unsafe { host.restartComponent(flags) }
    }
}

impl IComponentHandlerTrait for HandlerProxy {
    unsafe fn beginEdit(&self, id: ParamID) -> tresult {
        self.post(Edit::Begin(id))
    }

    unsafe fn performEdit(&self, id: ParamID, normalised: f64) -> tresult {
        self.post(Edit::Perform(id, normalised))
    }

    unsafe fn endEdit(&self, id: ParamID) -> tresult {
        self.post(Edit::End(id))
    }

    unsafe fn restartComponent(&self, flags: i32) -> tresult {
        self.restart(flags)
    }
}

/// Delivers a proxy's edits from the host's run loop. Dropping it delivers the last ones.
pub struct Delivery {
    proxy: ComWrapper<HandlerProxy>,
    _timer: Timer,
}

impl Delivery {
    pub fn start(run_loop: ComPtr<IRunLoop>, proxy: ComWrapper<HandlerProxy>) -> Option<Self> {
        let delivering = proxy.clone();
        let timer = Timer::start(run_loop, DELIVERY_INTERVAL_MS, move || delivering.deliver())?;
        proxy.deliveries.fetch_add(1, SeqCst);
        Some(Self { proxy, _timer: timer })
    }
}

impl Drop for Delivery {
    fn drop(&mut self) {
        self.proxy.deliveries.fetch_sub(1, SeqCst);
        self.proxy.deliver();
    }
}
