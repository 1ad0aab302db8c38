//! The factory presets, which are built into Hushbrush.

use super::Preset;
use super::params::Settings;
use crate::transform::gain_curve::GainCurve;

/// One factory preset.
pub struct Factory {
    pub name: &'static str,
    /// The description that `hushbrush params` and the editor's preset menu show.
    pub about: &'static str,
    /// The parameters that differ from their defaults, as `id=value` pairs in the syntax of `--set`.
    params: &'static str,
    /// The points of the threshold curve, as `[Hz, dB]`.
    threshold_curve: &'static [[f32; 2]],
}

pub const FACTORY: &[Factory] = &[
    Factory {
        name: "default",
        about: "A general starting point. Reduces steady and slowly changing noise by up to 20 dB.",
        params: "",
        threshold_curve: &[],
    },
    Factory {
        name: "voice",
        about: "For speech and podcasts. Reduces everything except the voice by up to 26 dB. Not for music.",
        params: "source=voice reduction=26",
        threshold_curve: &[],
    },
    Factory {
        name: "music_hiss",
        about: "For tape and preamp hiss in music. Reduces it gently, protecting decays and the bass.",
        params: "source=music reduction=14 latency=fine auto_resolution=on release=40",
        threshold_curve: &[[150.0, -12.0], [1000.0, 0.0]],
    },
    Factory {
        name: "hum",
        about: "For hum and buzz, even on a tape that runs fast or slow. Reduces them by up to 40 dB.",
        params: "dehum=wide reduction=40",
        threshold_curve: &[],
    },
    Factory {
        name: "vinyl",
        about: "For vinyl records. Repairs clicks and crackle, and gently reduces the surface noise.",
        params: "declick=50 source=music reduction=10 release=40",
        threshold_curve: &[],
    },
    Factory {
        name: "live",
        about: "For streaming and live sound. Reduces noise with a latency of only 10 ms.",
        params: "latency=live reduction=16",
        threshold_curve: &[],
    },
    Factory {
        name: "sinusoids_only",
        about: "An effect that keeps only the steady tones, and removes breath, attacks and noise.",
        params: "analysis=combined residual_gain=-100 reduction=60 sinusoid_threshold=3",
        threshold_curve: &[],
    },
    Factory {
        name: "guitar_less_distortion",
        about: "Reduces the fizz between a distorted guitar's harmonics. Raise Threshold to remove more.",
        params: "analysis=combined curve=soft ratio=4 reference=level threshold=14 reduction=30 sinusoid_expander=off",
        threshold_curve: &[],
    },
    Factory {
        name: "rain_into_drizzle",
        about: "Thins out a dense sound such as rain to its loudest drops. Raise Threshold to keep fewer.",
        params: "analysis=wavelet curve=soft ratio=10 threshold=9 reduction=40 wavelet_order=6",
        threshold_curve: &[],
    },
];

impl Factory {
    pub fn find(name: &str) -> Option<&'static Self> {
        let names: Vec<&str> = FACTORY.iter().map(|factory| factory.name).collect();
        super::value::find_name(name, &names).ok().map(|index| &FACTORY[index])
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
