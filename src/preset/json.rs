//! Reads and writes presets as JSON. `docs/reference.md` describes the format.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::params::{Id, Settings};
use super::value::Kind;
use super::{Document, Preset};
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::error::{Context, Error, ErrorKind, Result};
use crate::expander::profile::Profile;
use crate::objects::object::{Object, Placement};
use crate::serde_defaults::is_default;
use crate::transform::gain_curve::GainCurve;

/// The format version that is written. Increase it whenever a field is added. A reader rejects fields that it does not
/// know, so that a misspelt field is never silently ignored.
const VERSION: u64 = 4;
/// The size limit for the JSON of a preset.
pub const MAX_BYTES: u64 = 1 << 30;

/// The top-level JSON object of a preset.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct PresetJson {
    version: u64,
    #[serde(skip_serializing_if = "Map::is_empty")]
    params: Map<String, Value>,
    #[serde(skip_serializing_if = "GainCurve::is_empty")]
    threshold_curve: GainCurve,
    #[serde(skip_serializing_if = "is_default")]
    threshold_curve_smooth: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    masks: Vec<Arc<Mask>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    placements: Vec<Placement>,
    #[serde(skip_serializing_if = "Option::is_none")]
    profile: Option<Arc<Profile>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    clips: Vec<Clip>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    objects: Vec<Object>,
}

pub fn check_size(bytes: u64) -> Result<()> {
    if bytes > MAX_BYTES { Err(Error::too_large("the preset is larger than the limit of 1 GiB")) } else { Ok(()) }
}

/// Decodes UTF-8 or UTF-16 text. JSON begins with an ASCII character, so a zero in one of the first two bytes
/// identifies UTF-16 even without a byte order mark.
fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let utf16 = |bytes: &[u8], to_code_unit: fn([u8; 2]) -> u16| {
        let code_units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| to_code_unit(pair)).collect();
        String::from_utf16(&code_units).ok().map(Cow::Owned)
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] | rest @ [_, 0, ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] | rest @ [0, _, ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => std::str::from_utf8(rest).ok().map(Cow::Borrowed),
    };
    text.ok_or_else(|| Error::new("this is not a preset, because it is not UTF-8 or UTF-16 text"))
}

/// Reads only the format version. Other fields are ignored, so this also works for a preset from a later release.
fn version_of(text: &str) -> Result<u64> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a \"version\"")]
    struct VersionOnly {
        version: u64,
    }
    Ok(serde_json::from_str::<VersionOnly>(text).about("this is not a preset")?.version)
}

pub fn read(bytes: &[u8]) -> Result<Preset> {
    check_size(bytes.len() as u64)?;
    let text = decode(bytes)?;
    match version_of(&text)? {
        0 => return Err(Error::new("the preset has version 0, but versions start at 1")),
        1..=VERSION => {}
        later => {
            return Err(Error::of_kind(
                ErrorKind::UnsupportedVersion,
                format!("preset version {later} is from a later release; this release reads versions 1 to {VERSION}"),
            ));
        }
    }
    let PresetJson {
        params,
        profile,
        mut threshold_curve,
        threshold_curve_smooth,
        masks,
        clips,
        mut objects,
        placements,
        ..
    } = serde_json::from_str(&text).about("the preset is damaged")?;
    let mut settings = Settings::default();
    for (name, value) in &params {
        match value {
            Value::String(text) => settings.set(name, text)?,
            other => settings.set(name, &other.to_string())?,
        }
    }
    threshold_curve.is_smooth = threshold_curve_smooth;
    threshold_curve.sort();
    for object in &mut objects {
        object.equaliser.sort();
    }
    let document = Document { profile, threshold_curve, masks, clips, objects, placements };
    document.check()?;
    Ok(Preset { settings, document })
}

/// A parameter's value in JSON: a number if the parameter is numeric, and a string otherwise.
fn param_value(settings: &Settings, id: Id) -> Value {
    let kind = id.param().kind;
    let text = kind.format(settings.number(id));
    if matches!(kind, Kind::Number { .. } | Kind::Count { .. })
        && let Ok(number) = text.parse()
    {
        return Value::Number(number);
    }
    Value::String(text)
}

/// Returns the JSON of a preset. If `settings` is given, every parameter is written, even one that has its default
/// value, so that the preset still sounds the same if a default changes.
pub fn write(settings: Option<&Settings>, document: &Document) -> String {
    let mut params = Map::new();
    if let Some(settings) = settings {
        for &id in Id::ALL {
            params.insert(id.param().id.to_owned(), param_value(settings, id));
        }
    }
    let Document { profile, threshold_curve, masks, clips, objects, placements } = document.clone();
    let threshold_curve_smooth = threshold_curve.is_smooth;
    let json = PresetJson {
        version: VERSION,
        params,
        profile,
        threshold_curve,
        threshold_curve_smooth,
        masks,
        clips,
        objects,
        placements,
    };
    serde_json::to_string(&json).expect("all keys in a preset are strings") + "\n"
}
