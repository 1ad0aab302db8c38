//! The one table of parameters. The command line, presets, the plugin and the editor all read it.

use super::value::{Kind, Param, Value};
use crate::choice::choice;
use crate::error::{Error, ErrorKind, Result};
use crate::expander::{Analysis, Curve, Reference, Source};
use crate::hum::Dehum;
use crate::objects::Method;
use crate::transform::entropy::{Criteria, DEFAULT_ORDER};
use crate::transform::sinusoids::MAX_WIDTH;
use crate::transform::wavelet::{MAX_DEPTH, MAX_ORDER};
use crate::transform::window::{COARSEST_HZ, DEFAULT_HZ, FINEST_HZ};

choice!(Listen { Result = "result", Removed = "removed", Sinusoids = "sinusoids", Residual = "residual" });
choice!(Latency { Live = "live", Studio = "studio", Fine = "fine" });

macro_rules! parameters {
    ($($group:literal { $($variant:ident $id:ident: $ty:ty = $default:expr, $kind:expr, $help:literal;)+ })+) => {
        /// The value of every parameter. `hushbrush params` lists them.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct Settings { $($(pub(crate) $id: $ty,)+)+ }

        impl Default for Settings {
            fn default() -> Self {
                Self { $($($id: $default,)+)+ }
            }
        }

        /// One parameter with a value, in the unit that `hushbrush params` gives.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Parameter { $($(#[doc = $help] $variant($ty),)+)+ }

        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Id { $($($variant,)+)+ }

        impl Id {
            pub const ALL: &'static [Self] = &[$($(Self::$variant,)+)+];

            pub fn param(self) -> &'static Param {
                match self {
                    $($(Self::$variant => &const { Param { id: stringify!($id), group: $group, kind: $kind, help: $help } },)+)+
                }
            }
        }

        impl Settings {
            /// Sets a parameter to the nearest value that it can have; NaN is ignored. It does not
            /// allocate, so it is safe on an audio thread.
            pub fn set_parameter(&mut self, parameter: Parameter) {
                match parameter { $($(Parameter::$variant(value) => self.set_number(Id::$variant, value.to_number()),)+)+ }
            }

            /// A number as it is, a switch as 0 or 1, a choice as its position.
            pub(crate) fn number(&self, id: Id) -> f32 {
                match id { $($(Id::$variant => self.$id.to_number(),)+)+ }
            }

            /// Takes the nearest value that the parameter can have; NaN is ignored.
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

// Ids, ranges and skews are fixed for good: hosts store automation as a position in the range.
parameters! {
    "Output" {
        Bypass bypass: bool = false, Kind::Switch,
            "Lets the input through unchanged, with the same delay.";
        Mix mix: f32 = 100.0, percent(), "Blends the result with the unprocessed input.";
        Output output: f32 = 0.0, db(-24.0, 24.0), "Sets the output level.";
        Listen listen: Listen = Listen::Result, Kind::of::<Listen>(),
            "Chooses what you hear. Result plays the processed sound. Removed plays only what was taken out. Sinusoids plays only the steady tones. Residual plays everything except the steady tones.";
    }
    "Transform" {
        Latency latency: Latency = Latency::Studio, Kind::of::<Latency>(),
            "Sets the delay, of which more gives a cleaner result. Live has 10 ms of delay, for streaming and the stage. Studio has 45 ms of delay, and suits most mixing. Fine has 350 ms of delay, which allows the finest resolution and finds objects before they are heard.";
        Resolution resolution: f32 = DEFAULT_HZ, RESOLUTION,
            "Sets the analysis window: low values separate close tones, and high values keep clicks and attacks sharp.";
        AutoResolution auto_resolution: bool = false, Kind::Switch,
            "Chooses the resolution that suits the sound, moment by moment.";
        FinestResolution finest_resolution: f32 = FINEST_HZ, RESOLUTION,
            "Sets the longest window that automatic resolution may choose.";
        CoarsestResolution coarsest_resolution: f32 = COARSEST_HZ, RESOLUTION,
            "Sets the shortest window that automatic resolution may choose.";
        EntropyOrder entropy_order: f32 = DEFAULT_ORDER, Kind::Number { min: 0.1, max: 0.95, unit: "", skew: 1.0 },
            "Makes automatic resolution follow quiet detail at low values, and the loudest sounds at high values.";
    }
    "Expander" {
        Expander expander: bool = true, Kind::Switch,
            "Turns the noise reduction on or off. Edits and objects work without it.";
        Analysis analysis: Analysis = Analysis::Fourier, Kind::of::<Analysis>(),
            "Chooses how the sound is split up for noise reduction. Fourier suits most sound. Wavelet keeps clicks sharp, but makes tones rough. Combined uses Fourier analysis for tones and wavelets for the rest.";
        Curve curve: Curve = Curve::Smooth, Kind::of::<Curve>(),
            "Chooses how the gain depends on the level. Smooth gives the cleanest result. Soft gradually turns down what is under the threshold. Hard fully turns down what is under the threshold. Reverse soft gradually turns down what is over the threshold. Reverse hard fully turns down what is over the threshold.";
        Reference reference: Reference = Reference::Tracked, Kind::of::<Reference>(),
            "Chooses the level that the threshold is measured from. Tracked follows the noise automatically. Learned uses the noise that Learn has measured. Level uses the overall level of the sound itself. Fixed uses the level that Fixed Level sets.";
        Source source: Source = Source::Auto, Kind::of::<Source>(),
            "Chooses what counts as wanted sound. Auto keeps both speech and music. Voice keeps only speech and singing, and also removes typing, knocks and whines. Music removes only steady noise.";
        FixedLevel fixed_level: f32 = -60.0, Kind::Number { min: -120.0, max: 0.0, unit: "dBFS", skew: 1.0 },
            "Sets the fixed reference, as the level of a sine wave that just reaches it.";
        Threshold threshold: f32 = 0.0, db(-40.0, 40.0),
            "Raise it to treat more of the sound as noise, or lower it if the wanted sound suffers.";
        Ratio ratio: f32 = 2.0, Kind::Number { min: 1.0, max: 20.0, unit: "", skew: 0.4 }, "Sets how steeply the soft curves turn sound down.";
        Reduction reduction: f32 = 20.0, db(0.0, 100.0),
            "Sets how far the noise is turned down. At 0 dB nothing changes.";
        Learn learn: bool = false, Kind::Switch,
            "Measures the noise while it is on, so turn it on when only the noise is playing. That noise is removed from then on.";
        Attack attack: f32 = 0.0, ms(200.0),
            "Slows the return to full level when a sound starts, which is calmer but softens attacks.";
        Release release: f32 = 0.0, ms(2000.0),
            "Slows the reduction after a sound ends, so that tails last longer but keep a little noise.";
        StereoLink stereo_link: f32 = 100.0, percent(),
            "Makes the channels keep the same sounds, so that the stereo image does not move.";
    }
    "WaveThresh" {
        WaveletOrder wavelet_order: usize = 10, Kind::Count { min: 1, max: MAX_ORDER },
            "Chooses the Daubechies wavelet: low orders follow clicks better, and high orders keep tones cleaner.";
        WaveletDepth wavelet_depth: usize = 7, Kind::Count { min: 1, max: MAX_DEPTH },
            "Sets how many octaves, from the top down, are processed separately.";
        SinusoidExpander sinusoid_expander: bool = true, Kind::Switch,
            "Also reduces weak sinusoids, so that noise does not come through as chirping tones.";
        SinusoidThreshold sinusoid_threshold: f32 = 0.0, db(-40.0, 40.0),
            "Moves the threshold for sinusoids up or down from the main threshold.";
        SinusoidWidth sinusoid_width: usize = 9, Kind::Count { min: 3, max: MAX_WIDTH },
            "Sets how many bins belong to a sinusoid: more leave a cleaner residual and keep wider vibrato.";
        SinusoidGain sinusoid_gain: f32 = 0.0, db(-100.0, 12.0), "Sets the level of the steady tones.";
        ResidualGain residual_gain: f32 = 0.0, db(-100.0, 12.0),
            "Sets the level of everything except the steady tones: breath, attacks and noise.";
    }
    "Repair" {
        Declick declick: f32 = 0.0, percent(),
            "Sets how readily clicks and crackle are repaired, where 0 is off and 50 suits a worn record.";
    }
    "Masks" {
        MaskAmount mask_amount: f32 = 100.0, percent(),
            "Fades the effect of all masks and pasted clips in or out.";
    }
    "Objects" {
        Objects objects: bool = true, Kind::Switch,
            "Looks for the objects of the library in the sound, and removes them. Matches that have become edits are removed even when it is off.";
        ObjectMethod object_method: Method = Method::Adaptive, Kind::of::<Method>(),
            "Chooses how an object is removed. Adaptive cancels an exact copy of the recording most cleanly. Subtract also copes with a recording that is only similar. Stamp cuts the object's shape out of the spectrogram.";
        ObjectSensitivity object_sensitivity: f32 = 50.0, percent(),
            "Raise it to find fainter and less exact objects, or lower it if other sounds are mistaken for them.";
        ObjectHeal object_heal: bool = false, Kind::Switch,
            "Fills the holes that Stamp cuts with noise at the level of their surroundings.";
        ObjectGain object_gain: f32 = -100.0, db(-100.0, 12.0),
            "Sets the level of found objects that have no gain of their own, where -100 dB erases them.";
    }
    // New parameters go last, because some hosts address them by position.
    "Hum" {
        Dehum dehum: Dehum = Dehum::Mains, Kind::of::<Dehum>(),
            "Cancels hum and buzz without cutting notches. Off leaves the hum canceller out. Mains finds only steady 50 or 60 Hz hum, and is meant to be left on with music. Wide also follows hum on a tape that runs fast, slow or unevenly.";
    }
}

/// "fixed_level" as hosts show it: "Fixed Level".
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
                format!("there is no parameter \"{}\"{hint}", name.trim()),
            )),
        }
    }
}

impl Settings {
    /// The hum canceller is part of noise reduction, so it runs only with a reference that stands for noise.
    pub(crate) fn can_cancel_hum(&self, reference: Reference) -> bool {
        self.expander && matches!(reference, Reference::Tracked | Reference::Learned)
    }

    pub(crate) fn window_choice(&self) -> Criteria {
        Criteria { order: self.entropy_order, finest_hz: self.finest_resolution, coarsest_hz: self.coarsest_resolution }
    }

    /// Sets `id=value` pairs that spaces keep apart.
    pub(crate) fn set_all(&mut self, pairs: &str) -> Result<()> {
        pairs.split_whitespace().try_for_each(|pair| self.set_pair(pair))
    }

    pub(crate) fn set_pair(&mut self, pair: &str) -> Result<()> {
        let (id, value) =
            pair.split_once('=').ok_or_else(|| Error::new(format!("\"{pair}\" is not of the form ID=VALUE")))?;
        self.set(id, value)
    }

    /// Sets a parameter from text as a user would type it, such as `("output", "-6 dB")`.
    ///
    /// # Errors
    /// If there is no such parameter, or it cannot have that value. Nothing changes then.
    pub fn set(&mut self, id: &str, value: &str) -> Result<()> {
        let id = Id::find(id)?;
        self.set_number(id, id.param().parse(value)?);
        Ok(())
    }
}
