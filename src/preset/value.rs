//! The kinds of value that a parameter can have, and their conversion to and from text.

use crate::choice::Choice;
use crate::error::{Error, ErrorKind, Result};

/// Typed names are cut to this length, which bounds the time that the search for a similar name takes.
const MAX_NAME_CHARS: usize = 100;
/// A name is suggested as a correction if its Jaro similarity to the typed text is above this value.
const MIN_SUGGESTION_SIMILARITY: f32 = 0.75;

/// The description of one parameter.
pub struct Param {
    pub id: &'static str,
    /// The name of the group in which hosts list the parameter.
    pub group: &'static str,
    pub kind: Kind,
    /// The help text, which tells the user what the parameter does to the sound.
    pub help: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// On or off.
    Switch,
    /// One of several named options.
    Choice(&'static [&'static str]),
    /// A whole number.
    Count { min: usize, max: usize },
    /// A continuous value. The position of its control is `((value - min) / (max - min)).powf(skew)`.
    Number { min: f32, max: f32, unit: &'static str, skew: f32 },
}

impl Kind {
    /// The kind of a parameter whose options are the variants of `T`.
    pub const fn of<T: Choice>() -> Self {
        Self::Choice(T::NAMES)
    }

    pub fn range(self) -> (f32, f32) {
        match self {
            Self::Switch => (0.0, 1.0),
            Self::Choice(names) => (0.0, (names.len() - 1) as f32),
            Self::Count { min, max } => (min as f32, max as f32),
            Self::Number { min, max, .. } => (min, max),
        }
    }

    /// Describes the allowed values, for `hushbrush params` and for error messages.
    pub fn describe(self) -> String {
        match self {
            Self::Switch => "on, off".into(),
            Self::Choice(names) => names.join(", "),
            Self::Count { min, max } => format!("{min} to {max}"),
            Self::Number { min, max, unit, .. } => format!("{min} to {max} {unit}").trim_end().into(),
        }
    }

    /// Formats a value in the syntax of presets and `--set`.
    pub fn format(self, number: f32) -> String {
        match self {
            Self::Switch => if number > 0.5 { "on" } else { "off" }.into(),
            Self::Choice(names) => names[(number as usize).min(names.len() - 1)].into(),
            Self::Count { .. } | Self::Number { .. } => number.to_string(),
        }
    }
}

/// The type of a field of `Settings`. Every such type converts to and from a number, which is the form that hosts use.
pub trait Value {
    fn to_number(self) -> f32;
    fn from_number(number: f32) -> Self;
}

impl Value for f32 {
    fn to_number(self) -> f32 {
        self
    }

    fn from_number(number: f32) -> Self {
        number
    }
}

impl Value for usize {
    fn to_number(self) -> f32 {
        self as f32
    }

    fn from_number(number: f32) -> Self {
        (number + 0.5) as usize
    }
}

impl Value for bool {
    fn to_number(self) -> f32 {
        self.into()
    }

    fn from_number(number: f32) -> Self {
        number > 0.5
    }
}

impl<T: Choice> Value for T {
    fn to_number(self) -> f32 {
        self.index() as f32
    }

    fn from_number(number: f32) -> Self {
        T::ALL[usize::from_number(number)]
    }
}

/// Returns the index of `typed` in `names`. Letter case is ignored, and spaces and hyphens count as underscores. If
/// there is no match, the error is a suggestion to append to the error message, or is empty if no name is similar.
pub fn find_name(typed: &str, names: &[&str]) -> std::result::Result<usize, String> {
    let typed: String = typed.trim().to_lowercase().replace([' ', '-'], "_").chars().take(MAX_NAME_CHARS).collect();
    if let Some(index) = names.iter().position(|name| *name == typed) {
        return Ok(index);
    }
    let (nearest, similarity) = crate::dsp::argmax(names.iter().map(|name| strsim::jaro(name, &typed) as f32));
    if similarity > MIN_SUGGESTION_SIMILARITY {
        Err(format!("; did you mean \"{}\"?", names[nearest]))
    } else {
        Err(String::new())
    }
}

/// Parses a number and returns it in `unit`. The text may use a decimal comma, and may end with `unit` or a multiple of
/// it, such as kHz for Hz.
pub fn parse_number(text: &str, unit: &str) -> Option<f64> {
    let text = text.to_lowercase().replace(',', ".").replace(['\u{2212}', '\u{2013}'], "-");
    let number_len = text.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.').len();
    let (digits, suffix) = text.split_at(number_len);
    let factor = match (unit, suffix.trim()) {
        (_, "") | ("dB" | "dBFS", "db" | "dbfs") => 1.0,
        ("Hz", "k" | "khz") | ("ms", "s") => 1000.0,
        ("s", "ms") => 0.001,
        (unit, suffix) if unit.eq_ignore_ascii_case(suffix) => 1.0,
        _ => return None,
    };
    let number = digits.trim().parse::<f64>().ok()? * factor;
    number.is_finite().then_some(number)
}

impl Param {
    /// Parses a value that a user has typed. A value outside the parameter's range is an error.
    pub fn parse(&self, text: &str) -> Result<f32> {
        let mut hint = String::new();
        let number = match self.kind {
            Kind::Switch => {
                // The names at even indices mean off, and those at odd indices mean on.
                let names = ["off", "on", "false", "true", "no", "yes", "0", "1"];
                find_name(text, &names).ok().map(|index| (index % 2) as f32)
            }
            Kind::Choice(names) => match find_name(text, names) {
                Ok(index) => Some(index as f32),
                Err(suggestion) => {
                    hint = suggestion;
                    None
                }
            },
            Kind::Count { .. } => {
                parse_number(text, "").filter(|number| number.fract() == 0.0).map(|number| number as f32)
            }
            Kind::Number { unit, .. } => {
                parse_number(text.trim().trim_end_matches(":1"), unit).map(|number| number as f32)
            }
        };
        let (min, max) = self.kind.range();
        if let Some(number) = number
            && (min..=max).contains(&number)
        {
            return Ok(number);
        }
        let allowed = self.kind.describe();
        let message = format!("{} cannot be \"{:.60}\": the allowed values are {allowed}{hint}", self.id, text.trim());
        Err(Error::of_kind(ErrorKind::InvalidValue, message))
    }
}
