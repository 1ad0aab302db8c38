//! The ports of the LADSPA plugin: the audio inputs, the audio outputs, the controls and the latency, in that order.

use std::ffi::{CStr, c_int};

use crate::preset::params::Id;

// The bits of a port's kind.
const INPUT: c_int = 1;
const OUTPUT: c_int = 2;
const CONTROL: c_int = 4;
const AUDIO: c_int = 8;
// The bits of a range hint. A default is one of a few fixed values, or a fixed fraction of the range.
const BOUNDED: c_int = 1 | 2;
const TOGGLED: c_int = 4;
const INTEGER: c_int = 0x20;
const DEFAULT_MIDDLE: c_int = 0xc0;
const DEFAULT_0: c_int = 0x200;
const DEFAULT_1: c_int = 0x240;

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct RangeHint {
    pub flags: c_int,
    pub lower: f32,
    pub upper: f32,
}

pub struct Control {
    pub id: Id,
    name: &'static CStr,
    hint: RangeHint,
}

/// The defaults are those of the factory preset `live_voice`, which is why Reduction ends at twice its value there. New
/// controls go at the end, because ffmpeg also counts them by position.
static CONTROLS: [Control; 4] = [
    control(Id::Reduction, c"reduction", BOUNDED | DEFAULT_MIDDLE, 0.0, 52.0),
    control(Id::Threshold, c"threshold", BOUNDED | DEFAULT_0, -40.0, 40.0),
    control(Id::Source, c"source", BOUNDED | INTEGER | DEFAULT_1, 0.0, 2.0),
    control(Id::Bypass, c"bypass", TOGGLED | DEFAULT_0, 0.0, 1.0),
];

const fn control(id: Id, name: &'static CStr, flags: c_int, lower: f32, upper: f32) -> Control {
    Control { id, name, hint: RangeHint { flags, lower, upper } }
}

#[derive(Clone, Copy)]
pub enum Port {
    /// The input of this channel.
    Input(usize),
    Output(usize),
    Control(&'static Control),
    /// Reports the latency in samples. Hosts recognise it by its name.
    Latency,
}

impl Port {
    pub fn all(channels: usize) -> impl Iterator<Item = Self> {
        let audio = (0..channels).map(Self::Input).chain((0..channels).map(Self::Output));
        audio.chain(CONTROLS.iter().map(Self::Control)).chain([Self::Latency])
    }

    pub fn kind(self) -> c_int {
        match self {
            Self::Input(_) => AUDIO | INPUT,
            Self::Output(_) => AUDIO | OUTPUT,
            Self::Control(_) => CONTROL | INPUT,
            Self::Latency => CONTROL | OUTPUT,
        }
    }

    pub fn name(self, channels: usize) -> &'static CStr {
        match self {
            Self::Input(_) if channels == 1 => c"input",
            Self::Output(_) if channels == 1 => c"output",
            Self::Input(channel) => [c"input_left", c"input_right"][channel],
            Self::Output(channel) => [c"output_left", c"output_right"][channel],
            Self::Control(control) => control.name,
            Self::Latency => c"latency",
        }
    }

    pub fn hint(self) -> RangeHint {
        match self {
            Self::Control(control) => control.hint,
            _ => RangeHint::default(),
        }
    }
}
