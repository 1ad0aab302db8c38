//! The VST3 entry points. Each instance gets a table of methods in which the tail is known from
//! activation on.

#![allow(non_snake_case)]

use std::ffi::c_void;
use std::sync::OnceLock;

use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{IAudioProcessor, IAudioProcessorVtbl};
use nice_plug::wrapper::vst3::vst3::Steinberg::{
    FIDString, FUnknown, IPluginFactory, IPluginFactory2, IPluginFactory2Trait, IPluginFactory3, IPluginFactory3Trait,
    IPluginFactoryTrait, PClassInfo, PClassInfo2, PClassInfoW, PFactoryInfo, kInvalidArgument, kResultOk, tresult,
};
use nice_plug::wrapper::vst3::vst3::{Class, ComWrapper};
use nice_plug::wrapper::vst3::{PluginInfo, Wrapper};

use crate::plugin::Hushbrush;

/// All instances have the same methods.
struct Methods {
    original: IAudioProcessorVtbl,
    corrected: IAudioProcessorVtbl,
}

static METHODS: OnceLock<Methods> = OnceLock::new();

// SAFETY, for all that follows: VST3 has the host pass pointers that are valid or null.

unsafe extern "system" fn tail(this: *mut IAudioProcessor) -> u32 {
    let tail = |Methods { original, .. }: &Methods| unsafe {
        (original.getTailSamples)(this).max(super::tail_for((original.getLatencySamples)(this)))
    };
    METHODS.get().map_or(0, tail)
}

struct Factory(PluginInfo);

impl Class for Factory {
    type Interfaces = (IPluginFactory, IPluginFactory2, IPluginFactory3);
}

/// Answers a question about the class at `index`, of which there is one.
unsafe fn answer<T>(index: i32, out: *mut T, value: T) -> tresult {
    if index != 0 || out.is_null() {
        return kInvalidArgument;
    }
    unsafe { out.write(value) };
    kResultOk
}

impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, out: *mut PFactoryInfo) -> tresult {
        unsafe { answer(0, out, self.0.create_factory_info()) }
    }

    unsafe fn countClasses(&self) -> i32 {
        1
    }

    unsafe fn getClassInfo(&self, index: i32, out: *mut PClassInfo) -> tresult {
        unsafe { answer(index, out, self.0.create_class_info()) }
    }

    unsafe fn createInstance(&self, class: FIDString, interface: FIDString, out: *mut *mut c_void) -> tresult {
        let is_ours =
            unsafe { class.cast::<[u8; 16]>().as_ref() } == Some(self.0.cid) && !interface.is_null() && !out.is_null();
        let instance = is_ours.then(|| ComWrapper::new(Wrapper::<Hushbrush>::new()));
        let Some(processor) = instance.and_then(|instance| instance.to_com_ptr::<IAudioProcessor>()) else {
            return kInvalidArgument;
        };
        unsafe {
            let original = *(*processor.as_ptr()).vtbl;
            let methods = METHODS.get_or_init(|| Methods {
                original,
                corrected: IAudioProcessorVtbl { getTailSamples: tail, ..original },
            });
            (*processor.as_ptr()).vtbl = &methods.corrected;
            (original.base.queryInterface)(processor.as_ptr().cast(), interface.cast(), out)
        }
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: i32, out: *mut PClassInfo2) -> tresult {
        unsafe { answer(index, out, self.0.create_class_info_2()) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: i32, out: *mut PClassInfoW) -> tresult {
        unsafe { answer(index, out, self.0.create_class_info_unicode()) }
    }

    unsafe fn setHostContext(&self, _: *mut FUnknown) -> tresult {
        kResultOk
    }
}

#[unsafe(no_mangle)]
extern "system" fn GetPluginFactory() -> *mut IPluginFactory {
    let factory = ComWrapper::new(Factory(PluginInfo::for_plugin::<Hushbrush>()));
    factory.to_com_ptr().map_or(std::ptr::null_mut(), |factory| factory.into_raw())
}

/// Each system has its own names for these two. A library's handle, where it is passed, is not needed.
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

#[cfg(test)]
mod tests {
    use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{
        IAudioProcessorTrait, IComponent, IComponentTrait, ProcessSetup,
    };
    use nice_plug::wrapper::vst3::vst3::{ComPtr, Interface};

    use super::*;

    #[test]
    fn the_tail_is_known_from_activation_on() {
        unsafe {
            let factory = ComPtr::from_raw(GetPluginFactory()).unwrap();
            let mut made = std::ptr::null_mut();
            let class = PluginInfo::for_plugin::<Hushbrush>().cid;
            assert_eq!(
                factory.createInstance(class.as_ptr().cast(), IComponent::IID.as_ptr().cast(), &mut made),
                kResultOk
            );
            let component = ComPtr::from_raw(made.cast::<IComponent>()).unwrap();
            let processor = component.cast::<IAudioProcessor>().unwrap();
            processor.setupProcessing(&mut ProcessSetup {
                processMode: 0,
                symbolicSampleSize: 0,
                maxSamplesPerBlock: 512,
                sampleRate: 48_000.0,
            });
            component.setActive(1);
            assert_eq!((processor.getLatencySamples(), processor.getTailSamples()), (2160, 8640));
        }
    }
}
