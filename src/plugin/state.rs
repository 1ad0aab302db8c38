//! Saves and loads the plugin's state in a DAW project.
//!
//! A state consists of the parameter values, which the framework saves, and named text fields. The constants below are
//! the names of those fields.

use std::collections::BTreeMap;
use std::sync::Arc;

use nice_plug::plugin::{ParamValue, PluginState};
use nice_plug::prelude::{Param, ParamPtr, Params};

use super::params::{EDIT_COUNT_ID, HostParams};
use super::threads::{HostHandle, LoadedState};
use crate::preset::Preset;
use crate::preset::params::{Id, Settings};
use crate::preset::value::Kind;

/// Some hosts identify a parameter by its index, so Edit Count stays in front of those that were added after it.
const EDIT_COUNT_INDEX: usize = Id::Dereverb as usize;
/// The document, as the JSON of a preset without parameters.
const DOCUMENT: &str = "document";
/// This field is present if the learned profile was in use although the Reference parameter was not set to Learned.
const OVERRIDES_REFERENCE: &str = "profile_adopted";
/// The size and scale of the editor's window. This field is present once the user has changed them.
const WINDOW: &str = "window";
/// The values of parameters that this release does not know, which the framework would otherwise drop. They are saved
/// in this field so that the later release that wrote them can restore them.
const OTHER_PARAMS: &str = "other_params";

/// The position of a parameter in the list that hosts see.
pub fn host_index(id: Id) -> usize {
    id as usize + usize::from(id as usize >= EDIT_COUNT_INDEX)
}

/// The object through which the framework reads the list of parameters, and saves and loads the fields.
pub struct State {
    pub params: Arc<HostParams>,
    pub host: HostHandle,
    pub sidechain: Arc<super::sidechain::SidechainSlot>,
}

/// Repairs a loaded state before the framework applies it. Missing parameters get their defaults, values are clamped to
/// their ranges and converted to the right type, and unknown parameters are moved to [`OTHER_PARAMS`].
pub fn filter(state: &mut PluginState) {
    let other_params = state.fields.remove(OTHER_PARAMS).and_then(|text| serde_json::from_str(&text).ok());
    let mut saved: BTreeMap<String, ParamValue> = other_params.unwrap_or_default();
    saved.append(&mut state.params);
    let mut settings = Settings::default();
    for &id in Id::ALL {
        match saved.remove(id.param().id) {
            Some(ParamValue::F32(value)) => settings.set_number(id, value),
            Some(ParamValue::I32(value)) => settings.set_number(id, value as f32),
            Some(ParamValue::Bool(value)) => settings.set_number(id, value.into()),
            Some(ParamValue::String(_)) | None => {}
        }
    }
    for &id in Id::ALL {
        let value = match id.param().kind {
            Kind::Switch => ParamValue::Bool(settings.number(id) > 0.5),
            Kind::Choice(_) | Kind::Count { .. } => ParamValue::I32(settings.number(id) as i32),
            Kind::Number { .. } => ParamValue::F32(settings.number(id)),
        };
        state.params.insert(id.param().id.to_owned(), value);
    }
    if let Some(ParamValue::I32(edits)) = saved.remove(EDIT_COUNT_ID) {
        state
            .params
            .insert(EDIT_COUNT_ID.to_owned(), ParamValue::I32(edits.rem_euclid(super::params::EDIT_COUNT_WRAP)));
    }
    // Only the parameters that this release does not know are left in `saved`.
    if let Ok(text) = serde_json::to_string(&saved)
        && !saved.is_empty()
    {
        state.fields.insert(OTHER_PARAMS.to_owned(), text);
    }
}

// SAFETY: the pointers point into `params`, which is kept alive by an `Arc` and never changes its list of parameters.
unsafe impl Params for State {
    fn param_map(&self) -> Vec<(String, ParamPtr, String)> {
        let entry = |&id: &Id| (id.param().id.to_owned(), self.params.get(id).pointer(), id.param().group.to_owned());
        let edit_count = (EDIT_COUNT_ID.to_owned(), self.params.edit_count.as_ptr(), String::new());
        let (earlier, later) = Id::ALL.split_at(EDIT_COUNT_INDEX);
        earlier.iter().map(entry).chain([edit_count]).chain(later.iter().map(entry)).collect()
    }

    fn serialize_fields(&self) -> BTreeMap<String, String> {
        let saved = self.host.saved();
        let mut fields = saved.kept_fields;
        // If the loaded document could not be read, its text is among the kept fields and is saved back unchanged.
        fields.entry(DOCUMENT.to_owned()).or_insert_with(|| saved.document.to_json());
        if let Some(window) = saved.window
            && let Ok(text) = serde_json::to_string(&window)
        {
            fields.insert(WINDOW.to_owned(), text);
        }
        if self.host.profile_overrides_reference() {
            fields.insert(OVERRIDES_REFERENCE.to_owned(), "true".to_owned());
        }
        fields
    }

    fn deserialize_fields(&self, fields: &BTreeMap<String, String>) {
        let preset = match fields.get(DOCUMENT) {
            Some(text) => Preset::from_json(text.as_bytes()),
            None => Ok(Preset::default()),
        };
        let mut kept_fields = BTreeMap::new();
        for (name, text) in fields {
            let is_understood = match name.as_str() {
                OVERRIDES_REFERENCE | WINDOW => true,
                DOCUMENT => preset.is_ok(),
                _ => false,
            };
            if !is_understood {
                kept_fields.insert(name.clone(), text.clone());
            }
        }
        let window = fields.get(WINDOW).and_then(|text| serde_json::from_str(text).ok());
        self.host.load(LoadedState {
            document: preset.map(|preset| preset.document),
            kept_fields,
            window,
            profile_overrides_reference: fields.contains_key(OVERRIDES_REFERENCE),
            // The framework has already applied the loaded parameter values.
            latency: self.params.latency(),
        });
    }
}
