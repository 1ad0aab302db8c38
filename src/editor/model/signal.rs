//! The signals that can be heard and shown, as mixtures of the input and of the change that the engine makes to it.

use crate::preset::params::Listen;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    Input,
    /// What the engine outputs with this value of the Listen parameter.
    Output(Listen),
}

impl Signal {
    pub const RESULT: Self = Self::Output(Listen::Result);

    /// The value of Listen with which an engine makes the change that this signal needs. Only Sinusoids and Residual
    /// alter the change itself.
    pub fn rendered_with(self) -> Listen {
        match self {
            Self::Output(part @ (Listen::Sinusoids | Listen::Residual)) => part,
            _ => Listen::Result,
        }
    }

    /// `mix` runs from 0 to 1.
    pub fn weights(self, mix: f32, is_bypassed: bool) -> Weights {
        match self {
            _ if is_bypassed => Weights::INPUT,
            Self::Input => Weights::INPUT,
            Self::Output(Listen::Removed) => Weights { input: 0.0, change: -mix },
            Self::Output(_) => Weights { input: 1.0, change: mix },
        }
    }
}

/// A signal as a weighted sum of the input and the change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weights {
    pub input: f32,
    pub change: f32,
}

impl Weights {
    pub const INPUT: Self = Self { input: 1.0, change: 0.0 };
}

/// The values of Mix (in per cent) and Bypass. Each is `None` if it is automated, and so depends on the position.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mixing {
    pub mix: Option<f32>,
    pub bypass: Option<bool>,
}
