//! A timer in a Linux host's run loop, which is the only way to reach the host's UI thread on that system.

use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::{
    IRunLoop, IRunLoopTrait, ITimerHandler, ITimerHandlerTrait, TimerInterval,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::kResultOk;
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComWrapper};

struct Callback(Box<dyn Fn()>);

impl Class for Callback {
    type Interfaces = (ITimerHandler,);
}

impl ITimerHandlerTrait for Callback {
    unsafe fn onTimer(&self) {
        self.0();
    }
}

/// Calls a function on the UI thread until it is dropped.
pub struct Timer {
    run_loop: ComPtr<IRunLoop>,
    handler: ComPtr<ITimerHandler>,
}

impl Timer {
    /// Returns `None` if the host refuses the timer.
    pub fn start(run_loop: ComPtr<IRunLoop>, interval_ms: TimerInterval, tick: impl Fn() + 'static) -> Option<Self> {
        let handler = ComWrapper::new(Callback(Box::new(tick))).to_com_ptr::<ITimerHandler>()?;
        // SAFETY: the timer keeps the handler alive until it has unregistered it.
        let result = unsafe { run_loop.registerTimer(handler.as_ptr(), interval_ms) };
        (result == kResultOk).then(|| Self { run_loop, handler })
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: `start` registered this handler with this run loop, and the timer holds a reference to both.
        unsafe { self.run_loop.unregisterTimer(self.handler.as_ptr()) };
    }
}
