//! The parameter values that the host has given to the edit controller since the last block.
//!
//! While the plugin is processing, the host sends each change twice: to the controller at some time on its UI thread,
//! and with a block at the exact sample. Only the second may change the sound, or the sound would depend on the timing
//! of threads. Until the next block, the first is still what the host must read back and what a saved state must hold.

use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF32;
use nice_plug::plugin::{ParamValue, PluginState};
use nice_plug::prelude::{ParamPtr, Params};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::ParamID;

use super::framework::Framework;

struct Entry {
    id: ParamID,
    /// The parameter's key in a saved state.
    key: String,
    param: ParamPtr,
    /// The normalised value, or NaN if there is none.
    value: AtomicF32,
}

impl Entry {
    fn value(&self) -> Option<f32> {
        Some(self.value.load(Relaxed)).filter(|value| !value.is_nan())
    }
}

/// This must not outlive the [`Framework`] that it was created from, because it holds pointers to the parameters.
pub struct PendingValues(Vec<Entry>);

impl PendingValues {
    pub fn new(framework: &Framework) -> Self {
        let mut entries = Vec::new();
        for (index, (key, param, _)) in framework.plugin.state.param_map().into_iter().enumerate() {
            entries.push(Entry { id: framework.param_id(index), key, param, value: AtomicF32::new(f32::NAN) });
        }
        Self(entries)
    }

    fn entry(&self, id: ParamID) -> Option<&Entry> {
        self.0.iter().find(|entry| entry.id == id)
    }

    /// Returns false if there is no such parameter, or if the value is not finite.
    pub fn set(&self, id: ParamID, normalised: f64) -> bool {
        let Some(entry) = self.entry(id).filter(|_| normalised.is_finite()) else { return false };
        entry.value.store(normalised.clamp(0.0, 1.0) as f32, Relaxed);
        true
    }

    pub fn get(&self, id: ParamID) -> Option<f64> {
        self.entry(id)?.value().map(f64::from)
    }

    /// Removes each value and passes it to `apply`. This is safe on the audio thread.
    pub fn drain(&self, mut apply: impl FnMut(ParamID, f64)) {
        for entry in &self.0 {
            let value = entry.value.swap(f32::NAN, Relaxed);
            if !value.is_nan() {
                apply(entry.id, value.into());
            }
        }
    }

    pub fn clear(&self) {
        self.drain(|_, _| {});
    }

    /// Returns a state that the framework has saved, with the pending values in place of the older ones.
    pub fn merged_into(&self, saved: Vec<u8>) -> serde_json::Result<Vec<u8>> {
        if self.0.iter().all(|entry| entry.value().is_none()) {
            return Ok(saved);
        }
        let mut state: PluginState = serde_json::from_slice(&saved)?;
        for entry in &self.0 {
            let Some(normalised) = entry.value() else { continue };
            // SAFETY: the framework keeps the parameters alive.
            let plain = unsafe { entry.param.preview_plain(normalised) };
            match state.params.get_mut(&entry.key) {
                Some(ParamValue::F32(value)) => *value = plain,
                Some(ParamValue::I32(value)) => *value = plain as i32,
                Some(ParamValue::Bool(value)) => *value = plain > 0.5,
                Some(ParamValue::String(_)) | None => {}
            }
        }
        serde_json::to_vec(&state)
    }
}
