//! A mock host for tests and benchmarks. It only applies parameter changes and records the gestures.

use std::sync::Mutex;

use nice_plug::prelude::{GuiContextInner, ParamPtr, PluginApi, PluginState};

use crate::plugin::threads::lock;

#[derive(Default)]
pub struct IdleHost {
    /// "begin Threshold", "set Threshold", "end Threshold"...
    pub gestures: Mutex<Vec<String>>,
}

impl IdleHost {
    unsafe fn record(&self, what: &str, param: ParamPtr) {
        // SAFETY: the caller guarantees that the pointer is valid.
        lock(&self.gestures).push(format!("{what} {}", unsafe { param.name() }));
    }
}

// SAFETY (all three unsafe methods): the trait's callers guarantee that the pointers are valid.
impl GuiContextInner for IdleHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Standalone
    }

    unsafe fn raw_begin_set_parameter(&self, param: ParamPtr) {
        unsafe { self.record("begin", param) }
    }

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        unsafe {
            param._internal_set_normalized_value(normalized);
            self.record("set", param);
        }
    }

    unsafe fn raw_end_set_parameter(&self, param: ParamPtr) {
        unsafe { self.record("end", param) }
    }

    fn get_state(&self) -> PluginState {
        PluginState { version: String::new(), params: Default::default(), fields: Default::default() }
    }

    fn set_state(&self, _: PluginState) {}

    fn request_restart(&self) {}
}
