//! Wraps the editor's VST3 view, to keep the host's window at the editor's size and to work around a leak.
//!
//! The framework forgets a display scale that is set before the view is attached, and does not tell the host when the
//! scale changes the editor's size. [`View`] does both.
//!
//! On Linux, each time that the framework's view is given a frame (the host's `IPlugFrame`), it registers an event
//! handler with the host's run loop and leaks a reference to that handler. The handler's two file descriptors then stay
//! open, and the host keeps polling the handler after the plugin has been removed. To prevent this, the framework is
//! given a [`Frame`] from this module, which takes ownership of the leaked reference and releases it.

use std::ffi::c_void;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr};

use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::{
    FileDescriptor, IEventHandler, IRunLoop, IRunLoopTrait, ITimerHandler, TimerInterval,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::{
    FIDString, IPlugFrame, IPlugFrameTrait, IPlugView, IPlugViewContentScaleSupport, IPlugViewContentScaleSupportTrait,
    IPlugViewTrait, TBool, ViewRect, char16, kInvalidArgument, kResultFalse, kResultOk, tresult,
};
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComWrapper};

use super::forward::forward;
use super::handler::{Delivery, HandlerProxy};
use super::retain;
use crate::plugin::threads::lock;

/// The display scales that are accepted. Systems offer 100 to 500 %.
const SCALES: std::ops::RangeInclusive<f32> = 0.25..=8.0;

/// Returns the view to give to the host in place of the framework's view.
pub fn wrap(inner: ComPtr<IPlugView>, handler: ComWrapper<HandlerProxy>) -> Option<ComPtr<IPlugView>> {
    let view = ComWrapper::new(View {
        inner,
        this: AtomicPtr::default(),
        frame: Mutex::default(),
        handler,
        delivery: Mutex::default(),
        scale: Mutex::default(),
        is_attached: AtomicBool::new(false),
    });
    let pointer = view.to_com_ptr::<IPlugView>()?;
    view.this.store(pointer.as_ptr(), Relaxed);
    Some(pointer)
}

struct View {
    inner: ComPtr<IPlugView>,
    /// The pointer to this view that the host holds.
    this: AtomicPtr<IPlugView>,
    frame: Mutex<Option<ComWrapper<Frame>>>,
    handler: ComWrapper<HandlerProxy>,
    /// Delivers the editor's parameter edits while the view has a frame with a run loop.
    delivery: Mutex<Option<Delivery>>,
    /// The display scale that the host has set, if any.
    scale: Mutex<Option<f32>>,
    is_attached: AtomicBool,
}

impl Class for View {
    type Interfaces = (IPlugView, IPlugViewContentScaleSupport);
}

impl View {
    fn inner(&self) -> &ComPtr<IPlugView> {
        &self.inner
    }

    fn remove_frame(&self) {
        let delivery = lock(&self.delivery).take();
        drop(delivery);
        let frame = lock(&self.frame).take();
        if let Some(frame) = frame {
            // SAFETY: a null frame is allowed, and removes the present one.
            unsafe { self.inner.setFrame(std::ptr::null_mut()) };
            frame.disconnect();
        }
    }

    /// The editor's size, in pixels except on macOS. Until it has a window, the editor assumes a display scale of 1.
    fn size(&self) -> Option<ViewRect> {
        let mut size = ViewRect { left: 0, top: 0, right: 0, bottom: 0 };
        // SAFETY: `size` outlives the call.
        if unsafe { self.inner.getSize(&mut size) } != kResultOk {
            return None;
        }
        if !self.is_attached.load(Relaxed)
            && let Some(scale) = *lock(&self.scale)
        {
            size.right = (size.right as f32 * scale).round() as i32;
            size.bottom = (size.bottom as f32 * scale).round() as i32;
        }
        Some(size)
    }

    /// Gives the host's scale to the editor's window, and asks the host for a new size if the editor no longer has
    /// `old_size`. The window prefers the system's own scale, so its size can change even if the host has set none.
    fn apply_scale(&self, old_size: Option<ViewRect>) {
        if !self.is_attached.load(Relaxed) {
            return;
        }
        let scale = *lock(&self.scale);
        if let (Some(scale), Some(inner)) = (scale, self.inner.cast::<IPlugViewContentScaleSupport>()) {
            // SAFETY: the call takes no pointers.
            unsafe { inner.setContentScaleFactor(scale) };
        }
        let frame = lock(&self.frame).clone();
        if let (Some(frame), Some(old), Some(mut new)) = (frame, old_size, self.size())
            && (old.right, old.bottom) != (new.right, new.bottom)
        {
            // SAFETY: `new` outlives the call, and the frame ignores its first argument.
            unsafe { frame.resizeView(std::ptr::null_mut(), &mut new) };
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
        fn onWheel(distance: f32) -> tresult;
        fn onKeyDown(key: char16, code: i16, modifiers: i16) -> tresult;
        fn onKeyUp(key: char16, code: i16, modifiers: i16) -> tresult;
        fn onSize(size: *mut ViewRect) -> tresult;
        fn onFocus(state: TBool) -> tresult;
        fn canResize() -> tresult;
        fn checkSizeConstraint(size: *mut ViewRect) -> tresult;
    }

    unsafe fn attached(&self, parent: *mut c_void, kind: FIDString) -> tresult {
        let old_size = self.size();
        // SAFETY: the framework gets the host's arguments unchanged.
        let result = unsafe { self.inner.attached(parent, kind) };
        if result == kResultOk {
            self.is_attached.store(true, Relaxed);
            self.apply_scale(old_size);
        }
        result
    }

    unsafe fn removed(&self) -> tresult {
        self.is_attached.store(false, Relaxed);
        // SAFETY: the call takes no pointers.
        let result = unsafe { self.inner.removed() };
        self.handler.deliver();
        result
    }

    unsafe fn getSize(&self, out: *mut ViewRect) -> tresult {
        if out.is_null() {
            return kInvalidArgument;
        }
        let Some(size) = self.size() else { return kResultFalse };
        // SAFETY: the host provides `out` to be written, and it is not null.
        unsafe { out.write(size) };
        kResultOk
    }

    unsafe fn setFrame(&self, host: *mut IPlugFrame) -> tresult {
        self.remove_frame();
        // SAFETY: the frame is the host's.
        let Some(host) = (unsafe { retain(host) }) else { return kResultOk };
        *lock(&self.delivery) = host.cast().and_then(|run_loop| Delivery::start(run_loop, self.handler.clone()));
        let frame = ComWrapper::new(Frame {
            view: AtomicPtr::new(self.this.load(Relaxed)),
            host: Mutex::new(Some(host)),
            handler: Mutex::default(),
        });
        *lock(&self.frame) = Some(frame.clone());
        let Some(frame) = frame.as_com_ref() else { return kResultFalse };
        // SAFETY: the frame is alive, and the framework takes a counted reference to it.
        unsafe { self.inner.setFrame(frame.as_ptr()) }
    }
}

impl IPlugViewContentScaleSupportTrait for View {
    unsafe fn setContentScaleFactor(&self, factor: f32) -> tresult {
        // On macOS, sizes are in points, and the system applies the scale.
        if cfg!(target_os = "macos") || !SCALES.contains(&factor) {
            return kResultFalse;
        }
        let old_size = self.size();
        *lock(&self.scale) = Some(factor);
        self.apply_scale(old_size);
        kResultOk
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
            // SAFETY: `handler` is a counted reference to the handler that was registered.
            unsafe { run_loop.unregisterEventHandler(handler.as_ptr()) };
        }
        *lock(&self.host) = None;
    }
}

impl IPlugFrameTrait for Frame {
    unsafe fn resizeView(&self, _: *mut IPlugView, size: *mut ViewRect) -> tresult {
        let Some(host) = self.host() else { return kResultFalse };
        // SAFETY: the view is alive, because it disconnects the frame before it is dropped. `size` is the caller's.
        unsafe { host.resizeView(self.view.load(Relaxed), size) }
    }
}

impl IRunLoopTrait for Frame {
    /// The framework calls this once for each frame and panics if it fails, so it always reports success.
    unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, descriptor: FileDescriptor) -> tresult {
        // SAFETY: the framework made this pointer with `into_raw`, and never releases it.
        *lock(&self.handler) = unsafe { ComPtr::from_raw(handler) };
        if let Some(run_loop) = self.run_loop() {
            // SAFETY: the reference above keeps the handler alive until `disconnect` has unregistered it.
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
        // SAFETY: the host gets the framework's arguments unchanged.
        unsafe { run_loop.registerTimer(handler, interval_ms) }
    }

    unsafe fn unregisterTimer(&self, handler: *mut ITimerHandler) -> tresult {
        let Some(run_loop) = self.run_loop() else { return kResultFalse };
        // SAFETY: the host gets the framework's argument unchanged.
        unsafe { run_loop.unregisterTimer(handler) }
    }
}
