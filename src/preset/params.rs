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
        Bypass bypass: bool = false, Kind::Switch, "Lets the input through untouched, with the same delay.";
        Mix mix: f32 = 100.0, percent(), "Blends the result with the untouched input.";
        Output output: f32 = 0.0, db(-24.0, 24.0), "Sets the level of what comes out.";
        Listen listen: Listen = Listen::Result, Kind::of::<Listen>(),
            "Plays the result, what was removed from it, or just its sinusoids or the rest.";
    }
    "Transform" {
        Latency latency: Latency = Latency::Studio, Kind::of::<Latency>(),
            "Sets the delay: live 10 ms, studio 45 ms, fine 350 ms. More allows finer resolution and finds objects before they sound.";
        Resolution resolution: f32 = DEFAULT_HZ, RESOLUTION,
            "Low values tell close tones apart; high values keep clicks and attacks sharp.";
        AutoResolution auto_resolution: bool = false, Kind::Switch, "Picks the resolution that suits the sound, moment by moment.";
        FinestResolution finest_resolution: f32 = FINEST_HZ, RESOLUTION, "Sets the longest window that automatic resolution may pick.";
        CoarsestResolution coarsest_resolution: f32 = COARSEST_HZ, RESOLUTION, "Sets the shortest window that automatic resolution may pick.";
        EntropyOrder entropy_order: f32 = DEFAULT_ORDER, Kind::Number { min: 0.1, max: 0.95, unit: "", skew: 1.0 },
            "With automatic resolution, low values give quiet detail more say and high values the loudest sounds.";
    }
    "Expander" {
        Expander expander: bool = true, Kind::Switch, "Turns noise reduction on. Masks and objects work without it.";
        Analysis analysis: Analysis = Analysis::Fourier, Kind::of::<Analysis>(),
            "Fourier suits most sound. Wavelet keeps clicks sharp but roughens tones. Combined gives tones to the one and the rest to the other.";
        Curve curve: Curve = Curve::Smooth, Kind::of::<Curve>(),
            "Smooth is the cleanest. Soft and hard turn down what is under the threshold; the reverse curves, what is over it.";
        Reference reference: Reference = Reference::Tracked, Kind::of::<Reference>(),
            "Sets what the threshold sits on: the noise as it is tracked, the learned noise, the sound's own level, or a fixed level.";
        Source source: Source = Source::Auto, Kind::of::<Source>(),
            "Says what tracking keeps. Auto keeps speech and music. Voice also removes keys, knocks, clatter and whines. Music removes only steady noise.";
        FixedLevel fixed_level: f32 = -60.0, Kind::Number { min: -120.0, max: 0.0, unit: "dBFS", skew: 1.0 },
            "Sets the fixed reference, as the level of a sine that just reaches it.";
        Threshold threshold: f32 = 0.0, db(-40.0, 40.0), "Raise it to take more for noise; lower it if the wanted sound suffers.";
        Ratio ratio: f32 = 2.0, Kind::Number { min: 1.0, max: 20.0, unit: "", skew: 0.4 }, "Sets how steeply the soft curves turn sound down.";
        Reduction reduction: f32 = 20.0, db(0.0, 100.0), "Sets the most that noise is turned down. At 0 nothing changes.";
        Learn learn: bool = false, Kind::Switch, "Turn on while only the noise plays, then off: that noise is removed from then on.";
        Attack attack: f32 = 0.0, ms(200.0), "Slows the opening for new sound: calmer, but attacks soften.";
        Release release: f32 = 0.0, ms(2000.0), "Slows the closing after a sound: tails last longer, with a little noise on them.";
        StereoLink stereo_link: f32 = 100.0, percent(), "At 100 % what is kept in one channel is kept in all, so the stereo image stays put.";
    }
    "WaveThresh" {
        WaveletOrder wavelet_order: usize = 10, Kind::Count { min: 1, max: MAX_ORDER },
            "Picks the Daubechies wavelet: low orders follow clicks, high orders are kinder to tones.";
        WaveletDepth wavelet_depth: usize = 7, Kind::Count { min: 1, max: MAX_DEPTH }, "Sets how many octaves, from the top down, are treated apart.";
        SinusoidExpander sinusoid_expander: bool = true, Kind::Switch, "Expands the sinusoids too, which stops noise from twittering through as tones.";
        SinusoidThreshold sinusoid_threshold: f32 = 0.0, db(-40.0, 40.0), "Moves the sinusoids' threshold away from the main one.";
        SinusoidWidth sinusoid_width: usize = 9, Kind::Count { min: 3, max: MAX_WIDTH },
            "Sets how many bins a sinusoid claims: more leave a cleaner residual and keep wider vibrato.";
        SinusoidGain sinusoid_gain: f32 = 0.0, db(-100.0, 12.0), "Sets the level of the tones.";
        ResidualGain residual_gain: f32 = 0.0, db(-100.0, 12.0), "Sets the level of all but the tones: breath, attacks and noise.";
    }
    "Repair" {
        Declick declick: f32 = 0.0, percent(), "Finds clicks and crackle, and rebuilds the sound under them. 0 is off; 50 suits a worn record.";
    }
    "Masks" {
        MaskAmount mask_amount: f32 = 100.0, percent(), "Fades all masks and pasted clips in or out.";
    }
    "Objects" {
        Objects objects: bool = true, Kind::Switch, "Looks for the loaded objects in the sound. Matches accepted as timeline edits are removed either way.";
        ObjectMethod object_method: Method = Method::Adaptive, Kind::of::<Method>(),
            "Adaptive cancels the very same recording most cleanly. Subtract also copes with a similar one. Stamp cuts its shape out.";
        ObjectSensitivity object_sensitivity: f32 = 50.0, percent(), "Raise it to catch fainter and less exact objects; lower it if other sounds are taken for them.";
        ObjectHeal object_heal: bool = false, Kind::Switch, "Fills what stamping cuts out with noise at the level of its surroundings.";
        ObjectGain object_gain: f32 = -100.0, db(-100.0, 12.0), "Sets the level of found objects that have no gain of their own: -100 dB erases them.";
    }
    // New parameters go last, because some hosts address them by position.
    "Hum" {
        Dehum dehum: Dehum = Dehum::Mains, Kind::of::<Dehum>(),
            "Cancels hum. Mains finds only steady 50 or 60 Hz hum, and is safe on music. Wide also follows a tape that runs fast, slow or unevenly.";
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
