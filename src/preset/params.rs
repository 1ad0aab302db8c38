//! The table of parameters. The command line, the presets, the plugin and the editor all read this one table.
//!
//! The editor shows the first sentence of a help text as the control's tooltip. For a parameter that is a choice, the
//! sentence that begins with an option's name is the tooltip of that option.

use super::value::{Kind, Param, Value};
use crate::choice::choice;
use crate::error::{Error, ErrorKind, Result};
use crate::expander::{Analysis, Curve, Reference};
use crate::hum::Dehum;
use crate::noise_network::Source;
use crate::objects::Method;
use crate::transform::entropy::{Criteria, DEFAULT_ORDER};
use crate::transform::sinusoids::MAX_WIDTH;
use crate::transform::wavelet::{MAX_DEPTH, MAX_ORDER};
use crate::transform::window::{COARSEST_HZ, DEFAULT_HZ, FINEST_HZ};

choice!(Listen { Result = "result", Removed = "removed", Sinusoids = "sinusoids", Residual = "residual" });
choice!(Latency { Live = "live", Studio = "studio", Fine = "fine" });

/// Defines [`Settings`], [`Parameter`] and [`Id`] from one table. Each row gives the enum variant, the parameter's id,
/// its type, its default value, its [`Kind`] and its help text.
macro_rules! parameters {
    ($($group:literal { $($variant:ident $id:ident: $ty:ty = $default:expr, $kind:expr, $help:literal;)+ })+) => {
        /// The values of all parameters. The command `hushbrush params` lists the parameters.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct Settings { $($(pub(crate) $id: $ty,)+)+ }

        impl Default for Settings {
            fn default() -> Self {
                Self { $($($id: $default,)+)+ }
            }
        }

        /// One parameter together with a value. The value is in the unit that `hushbrush params` shows.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Parameter { $($(#[doc = $help] $variant($ty),)+)+ }

        /// Identifies a parameter.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Id { $($($variant,)+)+ }

        impl Id {
            pub const ALL: &'static [Self] = &[$($(Self::$variant,)+)+];

            pub fn param(self) -> &'static Param {
                match self {
                    $($(Self::$variant => &const {
                        Param { id: stringify!($id), group: $group, kind: $kind, help: $help }
                    },)+)+
                }
            }
        }

        impl Settings {
            /// Sets a parameter. A value outside the range is clamped, and NaN is ignored. This does not allocate, so
            /// it is safe on an audio thread.
            pub fn set_parameter(&mut self, parameter: Parameter) {
                match parameter {
                    $($(Parameter::$variant(value) => self.set_number(Id::$variant, value.to_number()),)+)+
                }
            }

            /// Returns a parameter's value as a number. A switch is 0 or 1, and a choice is the index of the option.
            pub(crate) fn number(&self, id: Id) -> f32 {
                match id { $($(Id::$variant => self.$id.to_number(),)+)+ }
            }

            /// Sets a parameter to the valid value that is nearest to `number`. NaN is ignored.
            pub(crate) fn set_number(&mut self, id: Id, number: f32) {
                let (min, max) = id.param().kind.range();
                if !number.is_nan() {
                    match id { $($(Id::$variant => self.$id = Value::from_number(number.clamp(min, max)),)+)+ }
                }
            }
        }
    };
}

const fn db(min: f32, max: f32) -> Kind {
    Kind::Number { min, max, unit: "dB", skew: 1.0 }
}

const fn percent() -> Kind {
    Kind::Number { min: 0.0, max: 100.0, unit: "%", skew: 1.0 }
}

const fn ms(max: f32) -> Kind {
    Kind::Number { min: 0.0, max, unit: "ms", skew: 0.4 }
}

const RESOLUTION: Kind = Kind::Number { min: FINEST_HZ, max: COARSEST_HZ, unit: "Hz", skew: 0.25 };

// The ids, ranges and skews must never change, because hosts store automation as a normalised position in the range.
parameters! {
    "Output" {
        Bypass bypass: bool = false, Kind::Switch,
            "Passes the input through unprocessed. The latency stays the same.";
        Mix mix: f32 = 100.0, percent(),
            "Blends the processed sound with the unprocessed input. At 100 % you hear only the processed sound.";
        Output output: f32 = 0.0, db(-24.0, 24.0), "Sets the output level.";
        Listen listen: Listen = Listen::Result, Kind::of::<Listen>(),
            "Chooses what you hear. Result plays the processed sound. Removed plays only the sound that is being removed. Sinusoids plays only the steady tones. Residual plays everything except the steady tones.";
    }
    "Transform" {
        Latency latency: Latency = Latency::Studio, Kind::of::<Latency>(),
            "Sets the processing delay: a longer delay gives a cleaner result. Live has 10 ms of latency, for streaming and live sound. Studio has 45 ms of latency, and suits most mixing work. Fine has 350 ms of latency, which allows the finest resolution and finds objects before they reach the output.";
        Resolution resolution: f32 = DEFAULT_HZ, RESOLUTION,
            "Sets the frequency resolution: low values separate tones that are close together, and high values keep attacks sharp.";
        AutoResolution auto_resolution: bool = false, Kind::Switch,
            "Adjusts the resolution automatically as the sound changes.";
        FinestResolution finest_resolution: f32 = FINEST_HZ, RESOLUTION,
            "Sets the lowest Resolution value, which is the longest analysis window, that Auto Resolution can choose.";
        CoarsestResolution coarsest_resolution: f32 = COARSEST_HZ, RESOLUTION,
            "Sets the highest Resolution value, which is the shortest analysis window, that Auto Resolution can choose.";
        EntropyOrder entropy_order: f32 = DEFAULT_ORDER, Kind::Number { min: 0.1, max: 0.95, unit: "", skew: 1.0 },
            "Sets what Auto Resolution adapts to: low values favour quiet details, and high values favour the loudest sounds.";
    }
    "Expander" {
        Expander expander: bool = true, Kind::Switch,
            "Turns the noise reduction on or off. Edits and object removal still work when it is off.";
        Analysis analysis: Analysis = Analysis::Fourier, Kind::of::<Analysis>(),
            "Chooses how the sound is analysed for noise reduction. Fourier suits most material. Wavelet keeps transients sharp, but makes sustained tones sound rough. Combined uses Fourier analysis for the steady tones and wavelets for everything else.";
        Curve curve: Curve = Curve::Smooth, Kind::of::<Curve>(),
            "Chooses how the gain reduction depends on the level of the sound. Smooth gives the cleanest result. Soft gradually turns down sound that is below the threshold. Hard fully turns down sound that is below the threshold. Reverse soft gradually turns down sound that is above the threshold. Reverse hard fully turns down sound that is above the threshold.";
        Reference reference: Reference = Reference::Tracked, Kind::of::<Reference>(),
            "Chooses the level that the threshold is measured from. Tracked follows the noise level automatically. Learned uses the noise profile that you measured with Learn. Level uses the overall level of the input. Fixed uses the level that you set with Fixed Level.";
        Source source: Source = Source::Auto, Kind::of::<Source>(),
            "Chooses the kind of sound that you want to keep. Auto works like Voice while it hears only speech, and otherwise keeps music and every steady tone. Voice keeps only speech and singing, so it removes typing, knocks and whines, but also damages music. Music aims to remove only steady noise, such as hiss.";
        FixedLevel fixed_level: f32 = -60.0, Kind::Number { min: -120.0, max: 0.0, unit: "dBFS", skew: 1.0 },
            "Sets the reference level when Reference is Fixed. A sine wave at this level just reaches the reference.";
        Threshold threshold: f32 = 0.0, db(-40.0, 40.0),
            "Sets how much of the sound is treated as noise: raise it to remove more, or lower it if the wanted sound is damaged.";
        Ratio ratio: f32 = 2.0, Kind::Number { min: 1.0, max: 20.0, unit: "", skew: 0.4 },
            "Sets how steeply the Soft and Reverse Soft curves turn the sound down.";
        Reduction reduction: f32 = 20.0, db(0.0, 100.0),
            "Sets how far the noise is turned down. Hum is first subtracted by the same amount, so it can lose twice as much. At 0 dB the noise is not reduced.";
        Learn learn: bool = false, Kind::Switch,
            "Measures a noise profile: turn it on while only the noise is playing, then turn it off. That noise is reduced from then on.";
        Attack attack: f32 = 0.0, ms(200.0),
            "Sets how long the gain takes to rise when a sound starts: longer times sound smoother, but soften transients.";
        Release release: f32 = 0.0, ms(2000.0),
            "Sets how long the gain takes to fall after a sound ends: longer times preserve decays, but leave a little noise in them.";
        StereoLink stereo_link: f32 = 100.0, percent(),
            "Links the noise reduction of the channels, so that the stereo image does not shift.";
    }
    "WaveThresh" {
        WaveletOrder wavelet_order: usize = 10, Kind::Count { min: 1, max: MAX_ORDER },
            "Sets the order of the Daubechies wavelet: low values keep transients sharper, and high values keep tones cleaner.";
        WaveletDepth wavelet_depth: usize = 7, Kind::Count { min: 1, max: MAX_DEPTH },
            "Sets how many octave bands the wavelet analysis processes separately, counting down from the highest.";
        SinusoidExpander sinusoid_expander: bool = true, Kind::Switch,
            "Applies noise reduction to weak steady tones (sinusoids) too, so that the noise does not leave chirping artefacts.";
        SinusoidThreshold sinusoid_threshold: f32 = 0.0, db(-40.0, 40.0),
            "Raises or lowers the threshold for steady tones (sinusoids), relative to the main Threshold.";
        SinusoidWidth sinusoid_width: usize = 9, Kind::Count { min: 3, max: MAX_WIDTH },
            "Sets the width of each steady tone in frequency bins: higher values separate tones more fully and keep wider vibrato.";
        SinusoidGain sinusoid_gain: f32 = 0.0, db(-100.0, 12.0), "Sets the level of the steady tones.";
        ResidualGain residual_gain: f32 = 0.0, db(-100.0, 12.0),
            "Sets the level of everything except the steady tones: breath, attacks and noise.";
    }
    "Repair" {
        Declick declick: f32 = 0.0, percent(),
            "Sets the sensitivity of click and crackle repair: 0 % is off, and 50 % suits a worn record.";
    }
    "Masks" {
        MaskAmount mask_amount: f32 = 100.0, percent(),
            "Sets the strength of all masks and clips together. At 0 % they have no effect.";
    }
    "Objects" {
        Objects objects: bool = true, Kind::Switch,
            "Searches the input for the sounds (objects) in your library, and removes them. Matches that have been turned into edits are removed even when this is off.";
        ObjectMethod object_method: Method = Method::Adaptive, Kind::of::<Method>(),
            "Chooses how an object is removed. Adaptive gives the cleanest result when the input contains an exact copy of the object. Subtract also works when the sound in the input is only similar to the object. Stamp cuts the object's shape out of the spectrogram.";
        ObjectSensitivity object_sensitivity: f32 = 50.0, percent(),
            "Sets how easily objects are found: raise it for quieter or less exact copies, or lower it if other sounds are removed.";
        ObjectHeal object_heal: bool = false, Kind::Switch,
            "Fills the holes that the Stamp method leaves in the spectrogram with noise at the level of the surrounding sound.";
        ObjectGain object_gain: f32 = -100.0, db(-100.0, 12.0),
            "Sets the gain for found objects that have no gain setting of their own: -100 dB removes them completely.";
    }
    // Add new parameters at the end, because some hosts identify a parameter by its index.
    "Hum" {
        Dehum dehum: Dehum = Dehum::Mains, Kind::of::<Dehum>(),
            "Removes hum and buzz by subtracting them, without notch filters. Off disables the hum removal. Mains finds only steady 50 or 60 Hz hum, and is meant to be left on with music. Wide also follows hum on a tape that runs fast, slow or unevenly.";
    }
    "Room" {
        Dereverb dereverb: f32 = 0.0, percent(),
            "Sets how much of the room's late reverberation is removed from speech. It works with any Source, and with the noise reduction off.";
    }
    "Repair" {
        Declip declip: bool = false, Kind::Switch, "Rebuilds peaks that were clipped in the recording.";
        Debleed debleed: bool = false, Kind::Switch, "Removes from the track whatever plays on the sidechain input.";
    }
}

/// Converts an id to the title that hosts show, for example "fixed_level" to "Fixed Level".
#[cfg(feature = "plugin")]
pub fn title(id: &str) -> String {
    id.split('_').map(|word| word[..1].to_uppercase() + &word[1..]).collect::<Vec<_>>().join(" ")
}

impl Id {
    /// Finds a parameter by its id or its title, in any letter case.
    pub fn find(name: &str) -> Result<Self> {
        let ids: Vec<&str> = Self::ALL.iter().map(|id| id.param().id).collect();
        match super::value::find_name(name, &ids) {
            Ok(index) => Ok(Self::ALL[index]),
            Err(hint) => Err(Error::of_kind(
                ErrorKind::UnknownParameter,
                format!("there is no parameter called \"{}\"{hint}", name.trim()),
            )),
        }
    }
}

impl Settings {
    /// Whether the hum canceller may run. It is part of noise reduction, so it needs the expander to be on, with a
    /// reference that is an estimate of the noise.
    pub(crate) fn can_cancel_hum(&self, reference: Reference) -> bool {
        self.expander && matches!(reference, Reference::Tracked | Reference::Learned)
    }

    /// The criteria by which automatic resolution chooses a window.
    pub(crate) fn resolution_criteria(&self) -> Criteria {
        Criteria { order: self.entropy_order, finest_hz: self.finest_resolution, coarsest_hz: self.coarsest_resolution }
    }

    /// Sets parameters from `id=value` pairs that are separated by spaces.
    pub(crate) fn set_all(&mut self, pairs: &str) -> Result<()> {
        for pair in pairs.split_whitespace() {
            self.set_pair(pair)?;
        }
        Ok(())
    }

    pub(crate) fn set_pair(&mut self, pair: &str) -> Result<()> {
        let Some((id, value)) = pair.split_once('=') else {
            return Err(Error::new(format!("\"{pair}\" must be written as ID=VALUE, for example reduction=12")));
        };
        self.set(id, value)
    }

    /// Sets a parameter from text as a user would type it, such as `("output", "-6 dB")`.
    ///
    /// # Errors
    /// Returns an error, and changes nothing, if there is no such parameter or the value is not valid for it.
    pub fn set(&mut self, id: &str, value: &str) -> Result<()> {
        let id = Id::find(id)?;
        self.set_number(id, id.param().parse(value)?);
        Ok(())
    }
}
