//! Parameter values: their kinds, and reading and writing them as text.

use crate::choice::Choice;
use crate::error::{Error, ErrorKind, Result};

pub struct Param {
    pub id: &'static str,
    pub group: &'static str,
    pub kind: Kind,
    /// What it does to the sound.
    pub help: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Switch,
    Choice(&'static [&'static str]),
    Count {
        min: usize,
        max: usize,
    },
    /// A control's position is the share of the range to the power `skew`.
    Number {
        min: f32,
        max: f32,
        unit: &'static str,
        skew: f32,
    },
}

impl Kind {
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

    /// The values allowed, as `hushbrush params` and error messages give them.
    pub fn describe(self) -> String {
        match self {
            Self::Switch => "on, off".into(),
            Self::Choice(names) => names.join(", "),
            Self::Count { min, max } => format!("{min} to {max}"),
            Self::Number { min, max, unit, .. } => format!("{min} to {max} {unit}").trim_end().into(),
        }
    }

    /// A value as presets and `--set` take it.
    pub fn format(self, number: f32) -> String {
        match self {
            Self::Switch => if number > 0.5 { "on" } else { "off" }.into(),
            Self::Choice(names) => names[(number as usize).min(names.len() - 1)].into(),
            Self::Count { .. } | Self::Number { .. } => number.to_string(),
        }
    }
}

/// A type that a field of the settings can have.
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

/// The position of `typed` among `names`, or else a hint to add to the error, which may be empty.
pub fn find_name(typed: &str, names: &[&str]) -> std::result::Result<usize, String> {
    let typed: String = typed.trim().to_lowercase().replace([' ', '-'], "_").chars().take(100).collect();
    names.iter().position(|name| *name == typed).ok_or_else(|| {
        let (nearest, similarity) =
            crate::transform::argmax(names.iter().map(|name| strsim::jaro(name, &typed) as f32));
        if similarity > 0.75 { format!("; did you mean \"{}\"?", names[nearest]) } else { String::new() }
    })
}

/// Reads a number that may have a decimal comma, and `unit` or a multiple of it.
pub fn parse_number(text: &str, unit: &str) -> Option<f64> {
    let text = text.to_lowercase().replace(',', ".").replace(['\u{2212}', '\u{2013}'], "-");
    let (digits, suffix) = text.split_at(text.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.').len());
    let factor = match (unit, suffix.trim()) {
        (_, "") | ("dB" | "dBFS", "db" | "dbfs") => 1.0,
        ("Hz", "k" | "khz") | ("ms", "s") => 1000.0,
        ("s", "ms") => 0.001,
        (unit, suffix) if unit.eq_ignore_ascii_case(suffix) => 1.0,
        _ => return None,
    };
    digits.trim().parse::<f64>().ok().map(|number| number * factor).filter(|number| number.is_finite())
}

impl Param {
    /// Reads a typed value, which must be within the range.
    pub fn parse(&self, text: &str) -> Result<f32> {
        let mut hint = String::new();
        let number = match self.kind {
            Kind::Switch => {
                find_name(text, &["off", "on", "false", "true", "no", "yes", "0", "1"]).ok().map(|at| (at % 2) as f32)
            }
            Kind::Choice(names) => find_name(text, names).map_err(|near| hint = near).ok().map(|at| at as f32),
            Kind::Count { .. } => {
                parse_number(text, "").filter(|number| number.fract() == 0.0).map(|number| number as f32)
            }
            Kind::Number { unit, .. } => {
                parse_number(text.trim().trim_end_matches(":1"), unit).map(|number| number as f32)
            }
        };
        let (min, max) = self.kind.range();
        number.filter(|number| (min..=max).contains(number)).ok_or_else(|| {
            Error::of_kind(
                ErrorKind::InvalidValue,
                format!("{} cannot be \"{:.60}\": it takes {}{hint}", self.id, text.trim(), self.kind.describe()),
            )
        })
    }
}
