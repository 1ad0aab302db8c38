//! The VST3 entry points, and the factory through which a host creates plugin instances.

#![allow(non_snake_case)]

mod automation;
mod buses;
mod forward;
mod framework;
mod handler;
mod instance;
mod latency;
mod pending;
mod sidechain;
mod stream;
#[cfg(test)]
#[allow(clippy::undocumented_unsafe_blocks)]
mod tests;
mod timer;
mod view;

use std::ffi::c_void;
use std::sync::Mutex;

use instance::Instance;
use nice_plug::wrapper::vst3::PluginInfo;
use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::IRunLoop;
use nice_plug::wrapper::vst3::vst3::Steinberg::{
    FIDString, FUnknown, IPluginFactory, IPluginFactory2, IPluginFactory2Trait, IPluginFactory3, IPluginFactory3Trait,
    IPluginFactoryTrait, PClassInfo, PClassInfo2, PClassInfoW, PFactoryInfo, kInvalidArgument, kResultOk, tresult,
};
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComRef, ComWrapper, Interface};

use crate::plugin::Hushbrush;
use crate::plugin::threads::lock;

/// Takes a counted reference to one of the host's objects, unless the pointer is null.
///
/// # Safety
/// The pointer must be valid or null, which VST3 requires of every pointer that the host passes.
unsafe fn retain<I: Interface>(pointer: *mut I) -> Option<ComPtr<I>> {
    // SAFETY: the caller guarantees this.
    unsafe { ComRef::from_raw(pointer) }.map(|object| object.to_com_ptr())
}

struct Factory {
    info: PluginInfo,
    /// The run loop of the host's UI thread. Only Linux hosts offer one.
    run_loop: Mutex<Option<ComPtr<IRunLoop>>>,
}

impl Class for Factory {
    type Interfaces = (IPluginFactory, IPluginFactory2, IPluginFactory3);
}

/// Writes information about the plugin class at `index` to `out`. There is only one class, so `index` must be 0.
///
/// # Safety
/// `out` must be writable or null.
unsafe fn write_class_info<T>(index: i32, out: *mut T, value: T) -> tresult {
    if index != 0 || out.is_null() {
        return kInvalidArgument;
    }
    // SAFETY: `out` is not null, and the caller guarantees the rest.
    unsafe { out.write(value) };
    kResultOk
}

impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, out: *mut PFactoryInfo) -> tresult {
        // SAFETY: the host provides `out` to be written.
        unsafe { write_class_info(0, out, self.info.create_factory_info()) }
    }

    unsafe fn countClasses(&self) -> i32 {
        1
    }

    unsafe fn getClassInfo(&self, index: i32, out: *mut PClassInfo) -> tresult {
        // SAFETY: the host provides `out` to be written.
        unsafe { write_class_info(index, out, self.info.create_class_info()) }
    }

    unsafe fn createInstance(&self, class: FIDString, interface: FIDString, out: *mut *mut c_void) -> tresult {
        // SAFETY: a class id is 16 bytes long.
        if unsafe { class.cast::<[u8; 16]>().as_ref() } != Some(self.info.cid) || interface.is_null() || out.is_null() {
            return kInvalidArgument;
        }
        let instance = ComWrapper::new(Instance::new(lock(&self.run_loop).clone()));
        let Some(unknown) = instance.as_com_ref::<FUnknown>() else { return kInvalidArgument };
        // SAFETY: `instance` keeps the object alive, and the host's two pointers are not null.
        unsafe { ((*(*unknown.as_ptr()).vtbl).queryInterface)(unknown.as_ptr(), interface.cast(), out) }
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: i32, out: *mut PClassInfo2) -> tresult {
        // SAFETY: the host provides `out` to be written.
        unsafe { write_class_info(index, out, self.info.create_class_info_2()) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: i32, out: *mut PClassInfoW) -> tresult {
        // SAFETY: the host provides `out` to be written.
        unsafe { write_class_info(index, out, self.info.create_class_info_unicode()) }
    }

    unsafe fn setHostContext(&self, context: *mut FUnknown) -> tresult {
        // SAFETY: the context is the host's.
        *lock(&self.run_loop) = unsafe { retain(context) }.and_then(|context| context.cast());
        kResultOk
    }
}

#[unsafe(no_mangle)]
extern "system" fn GetPluginFactory() -> *mut IPluginFactory {
    let factory = ComWrapper::new(Factory { info: PluginInfo::for_plugin::<Hushbrush>(), run_loop: Mutex::default() });
    factory.to_com_ptr().map_or(std::ptr::null_mut(), |factory| factory.into_raw())
}

/// The host calls this function after loading the library, and `exit` before unloading it. Each operating system has
/// its own names for the two. On some systems the host passes a handle to the library, which is not needed here.
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleEntry"))]
#[cfg_attr(windows, unsafe(export_name = "InitDll"))]
#[cfg_attr(not(any(windows, target_os = "macos")), unsafe(export_name = "ModuleEntry"))]
extern "C" fn enter() -> bool {
    nice_plug::wrapper::setup_logger::<Hushbrush>();
    true
}

#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleExit"))]
#[cfg_attr(windows, unsafe(export_name = "ExitDll"))]
#[cfg_attr(not(any(windows, target_os = "macos")), unsafe(export_name = "ModuleExit"))]
extern "C" fn exit() -> bool {
    true
}
