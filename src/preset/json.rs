//! The preset's JSON: its version, text encodings and layout.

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

/// Raise this with any new field: readers refuse fields that they do not know, so that a misspelt
/// one is never passed over.
const VERSION: u64 = 3;
pub const MAX_BYTES: u64 = 1 << 30;

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Layout {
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
    if bytes > MAX_BYTES { Err(Error::too_large("larger than the limit of 1 GiB for a preset")) } else { Ok(()) }
}

/// JSON begins with an ASCII character, so a zero byte tells UTF-16 even without its mark.
fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>()).ok().map(Cow::Owned)
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] | rest @ [_, 0, ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] | rest @ [0, _, ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => std::str::from_utf8(rest).ok().map(Cow::Borrowed),
    };
    text.ok_or_else(|| Error::new("not a preset: it is not text in UTF-8 or UTF-16"))
}

/// The format version, whatever else the text holds.
fn version_of(text: &str) -> Result<u64> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a \"version\"")]
    struct Head {
        version: u64,
    }
    Ok(serde_json::from_str::<Head>(text).about("not a preset")?.version)
}

pub fn read(bytes: &[u8]) -> Result<Preset> {
    check_size(bytes.len() as u64)?;
    let text = decode(bytes)?;
    match version_of(&text)? {
        0 => return Err(Error::new("there is no preset version 0")),
        1..=VERSION => {}
        later => {
            return Err(Error::of_kind(
                ErrorKind::UnsupportedVersion,
                format!("preset version {later} is from a later release; this one reads up to {VERSION}"),
            ));
        }
    }
    let Layout {
        params,
        profile,
        mut threshold_curve,
        threshold_curve_smooth,
        masks,
        clips,
        mut objects,
        placements,
        ..
    } = serde_json::from_str(&text).about("damaged preset")?;
    let mut settings = Settings::default();
    for (name, value) in &params {
        settings.set(name, &value.as_str().map_or_else(|| value.to_string(), str::to_owned))?;
    }
    threshold_curve.is_smooth = threshold_curve_smooth;
    threshold_curve.sort();
    objects.iter_mut().for_each(|object| object.equaliser.sort());
    let document = Document { profile, threshold_curve, masks, clips, objects, placements };
    document.check()?;
    Ok(Preset { settings, document })
}

/// Every parameter is written, so that a preset sounds the same if a default changes.
pub fn write(settings: Option<&Settings>, document: &Document) -> String {
    let param = |settings: &Settings, id: Id| {
        let kind = id.param().kind;
        let text = id.param().kind.format(settings.number(id));
        let number = matches!(kind, Kind::Number { .. } | Kind::Count { .. }).then(|| text.parse().ok()).flatten();
        (id.param().id.to_owned(), number.map_or(Value::String(text), Value::Number))
    };
    let Document { profile, threshold_curve, masks, clips, objects, placements } = document.clone();
    let params = settings.into_iter().flat_map(|settings| Id::ALL.iter().map(move |&id| param(settings, id))).collect();
    let threshold_curve_smooth = threshold_curve.is_smooth;
    let layout = Layout {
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
    serde_json::to_string(&layout).expect("the layout has only text keys") + "\n"
}
