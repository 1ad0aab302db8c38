//! The presets that come with Hushbrush.

use super::Preset;
use super::params::Settings;
use crate::transform::gain_curve::GainCurve;

pub struct Factory {
    pub name: &'static str,
    pub about: &'static str,
    /// `id=value` pairs, as `--set` takes them.
    params: &'static str,
    curve: &'static [[f32; 2]],
}

pub const FACTORY: &[Factory] = &[
    Factory {
        name: "default",
        about: "Reduces steady and slowly changing noise under any sound",
        params: "",
        curve: &[],
    },
    Factory {
        name: "voice",
        about: "Speech and podcasts: takes all that is not voice, and takes it deeper",
        params: "source=voice reduction=26",
        curve: &[],
    },
    Factory {
        name: "music_hiss",
        about: "Tape and preamp hiss: gentle, with tails kept and the bass left alone",
        params: "source=music reduction=14 latency=fine auto_resolution=on release=40",
        curve: &[[150.0, -12.0], [1000.0, 0.0]],
    },
    Factory {
        name: "hum",
        about: "Hum and buzz, also on a tape that runs fast or slow: cancels it deeply",
        params: "dehum=wide reduction=40",
        curve: &[],
    },
    Factory {
        name: "vinyl",
        about: "Records: takes clicks and crackle, and the surface noise gently",
        params: "declick=50 source=music reduction=10 release=40",
        curve: &[],
    },
    Factory {
        name: "live",
        about: "Streaming and stage: 10 ms of delay",
        params: "latency=live reduction=16",
        curve: &[],
    },
    Factory {
        name: "sinusoids_only",
        about: "Keeps the tones and drops breath, attacks and noise",
        params: "analysis=combined residual_gain=-100 reduction=60 sinusoid_threshold=3",
        curve: &[],
    },
    Factory {
        name: "guitar_less_distortion",
        about: "Takes the fizz from between a guitar's partials; raise Threshold for more",
        params: "analysis=combined curve=soft ratio=4 reference=level threshold=14 reduction=30 sinusoid_expander=off",
        curve: &[],
    },
    Factory {
        name: "rain_into_drizzle",
        about: "Keeps only the strongest drops of a dense texture; raise Threshold for fewer",
        params: "analysis=wavelet curve=soft ratio=10 threshold=9 reduction=40 wavelet_order=6",
        curve: &[],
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
        let document =
            super::Document { threshold_curve: GainCurve::straight(self.curve.to_vec()), ..Default::default() };
        Preset { settings, document }
    }
}
