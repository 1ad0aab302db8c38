//! Wraps the editor's VST3 view on Linux, to work around a leak in the framework.
//!
//! Each time that the framework's view is given a frame (the host's `IPlugFrame`), it registers an event handler with
//! the host's run loop and leaks a reference to that handler. The handler's two file descriptors then stay open, and
//! the host keeps polling the handler after the plugin has been removed. To prevent this, the framework is given a
//! [`Frame`] from this module, which takes ownership of the leaked reference and releases it.

use std::ffi::c_void;
use std::sync::Mutex;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::{
    FileDescriptor, IEventHandler, IRunLoop, IRunLoopTrait, ITimerHandler, TimerInterval,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::{
    FIDString, IPlugFrame, IPlugFrameTrait, IPlugView, IPlugViewContentScaleSupport, IPlugViewContentScaleSupportTrait,
    IPlugViewTrait, TBool, ViewRect, char16, kNotImplemented, kResultFalse, kResultOk, tresult,
};
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComRef, ComWrapper};

use super::forward::forward;
use crate::plugin::threads::lock;

/// Takes ownership of the reference to the framework's view, and returns the view to give to the host.
pub unsafe fn wrap(inner: *mut IPlugView) -> Option<ComPtr<IPlugView>> {
    let inner = unsafe { ComPtr::from_raw(inner) }?;
    let view = ComWrapper::new(View { inner, this: AtomicPtr::default(), frame: Mutex::default() });
    let pointer = view.to_com_ptr::<IPlugView>()?;
    view.this.store(pointer.as_ptr(), Relaxed);
    Some(pointer)
}

struct View {
    inner: ComPtr<IPlugView>,
    /// The pointer to this view that the host holds.
    this: AtomicPtr<IPlugView>,
    frame: Mutex<Option<ComWrapper<Frame>>>,
}

impl Class for View {
    type Interfaces = (IPlugView, IPlugViewContentScaleSupport);
}

impl View {
    fn inner(&self) -> &ComPtr<IPlugView> {
        &self.inner
    }

    fn remove_frame(&self) {
        let frame = lock(&self.frame).take();
        if let Some(frame) = frame {
            unsafe { self.inner.setFrame(std::ptr::null_mut()) };
            frame.disconnect();
        }
    }
}

impl Drop for View {
    /// Some hosts release the view without removing its frame first.
    fn drop(&mut self) {
        self.remove_frame();
    }
}

impl IPlugViewTrait for View {
    forward! { inner as IPlugViewTrait:
        fn isPlatformTypeSupported(kind: FIDString) -> tresult;
        fn attached(parent: *mut c_void, kind: FIDString) -> tresult;
        fn removed() -> tresult;
        fn onWheel(distance: f32) -> tresult;
        fn onKeyDown(key: char16, code: i16, modifiers: i16) -> tresult;
        fn onKeyUp(key: char16, code: i16, modifiers: i16) -> tresult;
        fn getSize(size: *mut ViewRect) -> tresult;
        fn onSize(size: *mut ViewRect) -> tresult;
        fn onFocus(state: TBool) -> tresult;
        fn canResize() -> tresult;
        fn checkSizeConstraint(size: *mut ViewRect) -> tresult;
    }

    unsafe fn setFrame(&self, host: *mut IPlugFrame) -> tresult {
        self.remove_frame();
        let Some(host) = (unsafe { ComRef::from_raw(host) }) else { return kResultOk };
        let frame = ComWrapper::new(Frame {
            view: AtomicPtr::new(self.this.load(Relaxed)),
            host: Mutex::new(Some(host.to_com_ptr())),
            handler: Mutex::default(),
        });
        *lock(&self.frame) = Some(frame.clone());
        let Some(frame) = frame.as_com_ref() else { return kResultFalse };
        unsafe { self.inner.setFrame(frame.as_ptr()) }
    }
}

impl IPlugViewContentScaleSupportTrait for View {
    unsafe fn setContentScaleFactor(&self, factor: f32) -> tresult {
        let Some(inner) = self.inner.cast::<IPlugViewContentScaleSupport>() else { return kNotImplemented };
        unsafe { inner.setContentScaleFactor(factor) }
    }
}

/// A proxy for the host's frame and run loop, which is given to the framework in their place.
struct Frame {
    /// The wrapping [`View`]. Calls to the host must name this view, because the host does not know the framework's
    /// view.
    view: AtomicPtr<IPlugView>,
    /// The host's frame, or `None` after the view has removed it.
    host: Mutex<Option<ComPtr<IPlugFrame>>>,
    /// The reference to the event handler that the framework would leak.
    handler: Mutex<Option<ComPtr<IEventHandler>>>,
}

impl Class for Frame {
    type Interfaces = (IPlugFrame, IRunLoop);
}

impl Frame {
    fn host(&self) -> Option<ComPtr<IPlugFrame>> {
        lock(&self.host).clone()
    }

    fn run_loop(&self) -> Option<ComPtr<IRunLoop>> {
        self.host()?.cast()
    }

    /// Unregisters and releases the event handler, which closes its file descriptors when its last reference is
    /// dropped.
    fn disconnect(&self) {
        let handler = lock(&self.handler).take();
        if let (Some(handler), Some(run_loop)) = (&handler, self.run_loop()) {
            unsafe { run_loop.unregisterEventHandler(handler.as_ptr()) };
        }
        *lock(&self.host) = None;
    }
}

impl IPlugFrameTrait for Frame {
    unsafe fn resizeView(&self, _: *mut IPlugView, size: *mut ViewRect) -> tresult {
        let Some(host) = self.host() else { return kResultFalse };
        unsafe { host.resizeView(self.view.load(Relaxed), size) }
    }
}

impl IRunLoopTrait for Frame {
    /// The framework calls this once for each frame and panics if it fails, so it always reports success.
    unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, descriptor: FileDescriptor) -> tresult {
        // SAFETY: the framework made this pointer with `into_raw`, and never releases it.
        *lock(&self.handler) = unsafe { ComPtr::from_raw(handler) };
        if let Some(run_loop) = self.run_loop() {
            unsafe { run_loop.registerEventHandler(handler, descriptor) };
        }
        kResultOk
    }

    /// The framework calls this while the handler is being dropped. [`Frame::disconnect`] has already unregistered the
    /// handler by then.
    unsafe fn unregisterEventHandler(&self, _: *mut IEventHandler) -> tresult {
        kResultOk
    }

    unsafe fn registerTimer(&self, handler: *mut ITimerHandler, interval_ms: TimerInterval) -> tresult {
        let Some(run_loop) = self.run_loop() else { return kResultFalse };
        unsafe { run_loop.registerTimer(handler, interval_ms) }
    }

    unsafe fn unregisterTimer(&self, handler: *mut ITimerHandler) -> tresult {
        let Some(run_loop) = self.run_loop() else { return kResultFalse };
        unsafe { run_loop.unregisterTimer(handler) }
    }
}
