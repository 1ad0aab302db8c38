//! The factory presets, which are built into Hushbrush.

use super::Preset;
use super::params::Settings;
use crate::transform::gain_curve::GainCurve;

/// One factory preset.
pub struct FactoryPreset {
    pub name: &'static str,
    /// The description that `hushbrush params` and the editor's preset menu show.
    pub description: &'static str,
    /// The parameters that differ from their defaults, as `id=value` pairs in the syntax of `--set`.
    params: &'static str,
    /// The points of the threshold curve, as `[Hz, dB]`.
    threshold_curve: &'static [[f32; 2]],
}

pub const FACTORY_PRESETS: &[FactoryPreset] = &[
    FactoryPreset {
        name: "default",
        description: "A general starting point. Reduces steady and slowly changing noise by up to 20 dB.",
        params: "",
        threshold_curve: &[],
    },
    FactoryPreset {
        name: "voice",
        description: "For speech and podcasts. Reduces everything except the voice by up to 26 dB. Not for music.",
        params: "source=voice reduction=26",
        threshold_curve: &[],
    },
    FactoryPreset {
        name: "music_hiss",
        description: "For tape and preamp hiss in music. Reduces it gently, protecting decays and the bass.",
        params: "source=music reduction=14 latency=fine auto_resolution=on release=40",
        threshold_curve: &[[150.0, -12.0], [1000.0, 0.0]],
    },
    FactoryPreset {
        name: "hum",
        description: "For hum and buzz, even on a tape that runs fast or slow. Reduces them by up to 40 dB.",
        params: "dehum=wide reduction=40",
        threshold_curve: &[],
    },
    FactoryPreset {
        name: "vinyl",
        description: "For vinyl records. Repairs clicks and crackle, and gently reduces the surface noise.",
        params: "declick=50 source=music reduction=10 release=40",
        threshold_curve: &[],
    },
    FactoryPreset {
        name: "live",
        description: "For streaming and live sound. Reduces noise with a latency of only 10 ms.",
        params: "latency=live reduction=16",
        threshold_curve: &[],
    },
    FactoryPreset {
        name: "live_voice",
        description: "For calls and streams. Keeps only the voice, with a latency of 10 ms. Also removes typing.",
        params: "latency=live source=voice reduction=26",
        threshold_curve: &[],
    },
    FactoryPreset {
        name: "sinusoids_only",
        description: "An effect that keeps only the steady tones, and removes breath, attacks and noise.",
        params: "analysis=combined residual_gain=-100 reduction=60 sinusoid_threshold=3",
        threshold_curve: &[],
    },
    FactoryPreset {
        name: "guitar_less_distortion",
        description: "Reduces the fizz between a distorted guitar's harmonics. Raise Threshold to remove more.",
        params: "analysis=combined curve=soft ratio=4 reference=level threshold=14 reduction=30 sinusoid_expander=off",
        threshold_curve: &[],
    },
    FactoryPreset {
        name: "rain_into_drizzle",
        description: "Thins out a dense sound such as rain to its loudest drops. Raise Threshold to keep fewer.",
        params: "analysis=wavelet curve=soft ratio=10 threshold=9 reduction=40 wavelet_order=6",
        threshold_curve: &[],
    },
];

impl FactoryPreset {
    pub fn find(name: &str) -> Option<&'static Self> {
        let names: Vec<&str> = FACTORY_PRESETS.iter().map(|factory| factory.name).collect();
        super::value::find_name(name, &names).ok().map(|index| &FACTORY_PRESETS[index])
    }

    pub fn preset(&self) -> Preset {
        let mut settings = Settings::default();
        settings.set_all(self.params).expect("every factory preset is tested");
        let document = super::Document {
            threshold_curve: GainCurve::straight(self.threshold_curve.to_vec()),
            ..Default::default()
        };
        Preset { settings, document }
    }
}
