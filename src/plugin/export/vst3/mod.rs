//! The VST3 entry points, and the factory through which a host creates plugin instances.

#![allow(non_snake_case)]

mod automation;
mod forward;
mod framework;
mod instance;
mod latency;
mod stream;
#[cfg(test)]
mod tests;
#[cfg(target_os = "linux")]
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
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComRef, ComWrapper};

use crate::plugin::Hushbrush;
use crate::plugin::threads::lock;

// SAFETY, for this whole module: VST3 requires the host to pass pointers that are either valid or null.

/// Returns the run loop of the host's UI thread, if the host offers it through its context. Only Linux hosts do.
unsafe fn run_loop_of(context: *mut FUnknown) -> Option<ComPtr<IRunLoop>> {
    unsafe { ComRef::from_raw(context) }?.cast()
}

struct Factory {
    info: PluginInfo,
    run_loop: Mutex<Option<ComPtr<IRunLoop>>>,
}

impl Class for Factory {
    type Interfaces = (IPluginFactory, IPluginFactory2, IPluginFactory3);
}

/// Writes information about the plugin class at `index` to `out`. There is only one class, so `index` must be 0.
unsafe fn write_class_info<T>(index: i32, out: *mut T, value: T) -> tresult {
    if index != 0 || out.is_null() {
        return kInvalidArgument;
    }
    unsafe { out.write(value) };
    kResultOk
}

impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, out: *mut PFactoryInfo) -> tresult {
        unsafe { write_class_info(0, out, self.info.create_factory_info()) }
    }

    unsafe fn countClasses(&self) -> i32 {
        1
    }

    unsafe fn getClassInfo(&self, index: i32, out: *mut PClassInfo) -> tresult {
        unsafe { write_class_info(index, out, self.info.create_class_info()) }
    }

    unsafe fn createInstance(&self, class: FIDString, interface: FIDString, out: *mut *mut c_void) -> tresult {
        if unsafe { class.cast::<[u8; 16]>().as_ref() } != Some(self.info.cid) || interface.is_null() || out.is_null() {
            return kInvalidArgument;
        }
        let instance = ComWrapper::new(Instance::new(lock(&self.run_loop).clone()));
        let Some(unknown) = instance.as_com_ref::<FUnknown>() else { return kInvalidArgument };
        unsafe { ((*(*unknown.as_ptr()).vtbl).queryInterface)(unknown.as_ptr(), interface.cast(), out) }
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: i32, out: *mut PClassInfo2) -> tresult {
        unsafe { write_class_info(index, out, self.info.create_class_info_2()) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: i32, out: *mut PClassInfoW) -> tresult {
        unsafe { write_class_info(index, out, self.info.create_class_info_unicode()) }
    }

    unsafe fn setHostContext(&self, context: *mut FUnknown) -> tresult {
        *lock(&self.run_loop) = unsafe { run_loop_of(context) };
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
