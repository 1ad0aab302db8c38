//! A host that only applies parameter changes and notes the gestures, for tests and benchmarks.

use std::sync::Mutex;

use nice_plug::prelude::{GuiContextInner, ParamPtr, PluginApi, PluginState};

use crate::plugin::threads::lock;

#[derive(Default)]
pub struct IdleHost {
    /// "begin Threshold", "set Threshold", "end Threshold"...
    pub gestures: Mutex<Vec<String>>,
}

impl IdleHost {
    unsafe fn note(&self, what: &str, param: ParamPtr) {
        // SAFETY: the caller vouches for the pointer.
        lock(&self.gestures).push(format!("{what} {}", unsafe { param.name() }));
    }
}

// SAFETY (all three): the trait's callers vouch for the pointers.
impl GuiContextInner for IdleHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Standalone
    }

    unsafe fn raw_begin_set_parameter(&self, param: ParamPtr) {
        unsafe { self.note("begin", param) }
    }

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        unsafe {
            param._internal_set_normalized_value(normalized);
            self.note("set", param);
        }
    }

    unsafe fn raw_end_set_parameter(&self, param: ParamPtr) {
        unsafe { self.note("end", param) }
    }

    fn get_state(&self) -> PluginState {
        PluginState { version: String::new(), params: Default::default(), fields: Default::default() }
    }

    fn set_state(&self, _: PluginState) {}

    fn request_restart(&self) {}
}
