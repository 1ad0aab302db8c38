//! A host that applies the editor's parameter changes at once. The application uses it, and so do tests and benchmarks.

use nice_plug::prelude::{GuiContextInner, ParamPtr, PluginApi, PluginState};

#[derive(Default)]
pub struct DirectHost {
    /// "begin Threshold", "set Threshold", "end Threshold"...
    #[cfg(test)]
    pub gestures: std::sync::Mutex<Vec<String>>,
}

impl DirectHost {
    unsafe fn record(&self, _what: &str, _param: ParamPtr) {
        // SAFETY: the caller guarantees that the pointer is valid.
        #[cfg(test)]
        crate::plugin::threads::lock(&self.gestures).push(format!("{_what} {}", unsafe { _param.name() }));
    }
}

// SAFETY (all three unsafe methods): the trait's callers guarantee that the pointers are valid.
impl GuiContextInner for DirectHost {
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
