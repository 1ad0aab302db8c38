//! What a DAW project holds: the parameters, which the framework saves, and these fields.

use std::collections::BTreeMap;
use std::sync::Arc;

use nice_plug::plugin::{ParamValue, PluginState};
use nice_plug::prelude::{Param, ParamPtr, Params};

use super::params::{EDITS_ID, HostParams};
use super::threads::{HostHandle, Loaded};
use crate::preset::Preset;
use crate::preset::params::{Id, Settings};
use crate::preset::value::Kind;

/// The preset's JSON, without parameters.
const DOCUMENT: &str = "document";
/// Present if the learned profile was in use although Reference had not been moved to it.
const ADOPTED: &str = "profile_adopted";
/// The editor's size and scale, once the user has chosen them.
const WINDOW: &str = "window";
/// A later release's parameters, which the framework would drop. That release takes them back.
const OTHER_PARAMS: &str = "other_params";

pub struct State {
    pub params: Arc<HostParams>,
    pub host: HostHandle,
}

/// Makes a state whole and harmless before the framework applies it.
pub fn filter(state: &mut PluginState) {
    let stashed = state.fields.remove(OTHER_PARAMS).and_then(|text| serde_json::from_str(&text).ok());
    let mut saved: BTreeMap<String, ParamValue> = stashed.unwrap_or_default();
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
    if let Some(ParamValue::I32(edits)) = saved.remove(EDITS_ID) {
        state.params.insert(EDITS_ID.to_owned(), ParamValue::I32(edits.rem_euclid(super::params::EDITS_WRAP)));
    }
    if let Ok(text) = serde_json::to_string(&saved)
        && !saved.is_empty()
    {
        state.fields.insert(OTHER_PARAMS.to_owned(), text);
    }
}

// SAFETY: the pointers are into `params`, which lives in an `Arc` and never changes its list.
unsafe impl Params for State {
    fn param_map(&self) -> Vec<(String, ParamPtr, String)> {
        let entry = |&id: &Id| (id.param().id.to_owned(), self.params.get(id).pointer(), id.param().group.to_owned());
        Id::ALL.iter().map(entry).chain([(EDITS_ID.to_owned(), self.params.edits.as_ptr(), String::new())]).collect()
    }

    fn serialize_fields(&self) -> BTreeMap<String, String> {
        let saved = self.host.saved();
        let mut fields = saved.kept_fields;
        // A document that could not be read is still among the kept fields, and stays as it was.
        fields.entry(DOCUMENT.to_owned()).or_insert_with(|| saved.document.to_json());
        fields.extend(saved.window.and_then(|window| Some((WINDOW.to_owned(), serde_json::to_string(&window).ok()?))));
        if self.host.is_profile_adopted() {
            fields.insert(ADOPTED.to_owned(), "true".to_owned());
        }
        fields
    }

    fn deserialize_fields(&self, fields: &BTreeMap<String, String>) {
        let read = fields.get(DOCUMENT).map_or(Ok(Preset::default()), |text| Preset::from_json(text.as_bytes()));
        let kept = fields
            .iter()
            .filter(|(name, _)| ![ADOPTED, WINDOW].contains(&name.as_str()) && (*name != DOCUMENT || read.is_err()));
        let kept = kept.map(|(name, text)| (name.clone(), text.clone())).collect();
        let window = fields.get(WINDOW).and_then(|text| serde_json::from_str(text).ok());
        self.host.load(Loaded {
            document: read.map(|preset| preset.document),
            kept_fields: kept,
            window,
            is_profile_adopted: fields.contains_key(ADOPTED),
            // The framework has set the parameters already.
            latency: self.params.latency(),
        });
    }
}
