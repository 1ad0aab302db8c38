//! Builds the framework's parameter objects, which hosts display and automate, from the table in `preset/params.rs`.

use std::sync::Arc;

use nice_plug::prelude::*;

use crate::choice::Choice;
use crate::engine::budget::Budget;
use crate::preset::params::{Id, Latency, Settings, title};
use crate::preset::value::Kind;

/// The id of the Edit Count parameter.
pub const EDIT_COUNT_ID: &str = "edit_count";
/// Edit Count wraps around to 0 when it reaches this value.
pub const EDIT_COUNT_WRAP: i32 = 1000;

/// One parameter, in the framework's type for its kind of value.
pub enum HostParam {
    Number(FloatParam),
    /// A choice or a whole number.
    Steps(IntParam),
    Switch(BoolParam),
}

/// Formats a value with its unit, as hosts and the editor show it.
pub fn display(kind: Kind, number: f32) -> String {
    match kind {
        Kind::Number { unit, max, .. } => {
            // From 99.95 on, a number rounds to three digits before the decimal point.
            let shows_tenths = number.abs() < 99.95 && !matches!(unit, "%" | "ms" | "px");
            let decimals = if max <= 1.0 { 2 } else { usize::from(shows_tenths) };
            // Adding zero turns a rounded -0.0 into 0.0.
            let rounded = (number * 100.0).round() / 100.0 + 0.0;
            format!("{rounded:.decimals$} {unit}").trim_end().to_owned()
        }
        _ => title(&kind.format(number)),
    }
}

impl HostParam {
    fn new(id: Id) -> Self {
        let param = id.param();
        let default = Settings::default().number(id);
        let name = title(param.id);
        let (min, max) = param.kind.range();
        match param.kind {
            Kind::Switch => {
                let switch = BoolParam::new(name, default > 0.5)
                    .with_string_to_value(Arc::new(|text| Some(param.parse(text).ok()? > 0.5)));
                Self::Switch(if id == Id::Bypass { switch.make_bypass() } else { switch })
            }
            Kind::Choice(_) | Kind::Count { .. } => {
                let steps = IntParam::new(name, default as i32, IntRange::Linear { min: min as i32, max: max as i32 })
                    .with_value_to_string(Arc::new(|value| display(param.kind, value as f32)))
                    .with_string_to_value(Arc::new(|text| Some(param.parse(text).ok()? as i32)));
                Self::Steps(steps)
            }
            Kind::Number { skew, unit, .. } => {
                let range = if skew == 1.0 {
                    FloatRange::Linear { min, max }
                } else {
                    FloatRange::Skewed { min, max, factor: skew }
                };
                // The framework needs the unit as a static string that includes the space before it.
                let units = [" dB", " dBFS", " Hz", " ms", " %"];
                Self::Number(
                    FloatParam::new(name, default, range)
                        .with_unit(units.into_iter().find(|spaced| spaced.trim() == unit).unwrap_or(""))
                        .with_value_to_string(Arc::new(move |value| {
                            display(param.kind, value).trim_end_matches(unit).trim_end().to_owned()
                        }))
                        .with_string_to_value(Arc::new(|text| param.parse(text).ok())),
                )
            }
        }
    }

    fn number(&self) -> f32 {
        match self {
            Self::Number(param) => param.value(),
            Self::Steps(param) => param.value() as f32,
            Self::Switch(param) => param.value().into(),
        }
    }

    pub fn pointer(&self) -> ParamPtr {
        match self {
            Self::Number(param) => param.as_ptr(),
            Self::Steps(param) => param.as_ptr(),
            Self::Switch(param) => param.as_ptr(),
        }
    }
}

pub struct HostParams {
    /// The parameters in the order of [`Id::ALL`].
    params: Vec<HostParam>,
    /// The Edit Count parameter, which the editor increments at every edit of the document. It has no effect on the
    /// sound. Its purpose is to make the host mark the project as modified. Like Latency, it is automatable only
    /// because Ardour up to 7.4 ignores parameters that are not automatable.
    pub edit_count: IntParam,
}

impl HostParams {
    pub fn new() -> Self {
        let edit_count = IntParam::new(title(EDIT_COUNT_ID), 0, IntRange::Linear { min: 0, max: EDIT_COUNT_WRAP - 1 });
        Self {
            params: Id::ALL.iter().map(|&id| HostParam::new(id)).collect(),
            edit_count: edit_count.hide_in_generic_ui(),
        }
    }

    pub fn get(&self, id: Id) -> &HostParam {
        &self.params[id as usize]
    }

    pub fn latency(&self) -> Latency {
        Latency::ALL[(self.get(Id::Latency).number() as usize).min(Latency::ALL.len() - 1)]
    }

    /// The latency that the Latency parameter selects. The engine in use may still have a different latency.
    pub fn latency_samples(&self, rate: u32) -> u32 {
        Budget::new(self.latency(), rate).latency_samples as u32
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        for &id in Id::ALL {
            settings.set_number(id, self.get(id).number());
        }
        settings
    }
}
