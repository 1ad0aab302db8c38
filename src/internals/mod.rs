//! What the benchmarks and the training program reach. No promise covers any of it.

#[cfg(feature = "editor")]
mod headless_editor;

use std::sync::Arc;

#[cfg(feature = "editor")]
pub use headless_editor::HeadlessEditor;

pub use crate::audio::resample::resample;
pub use crate::audio::synth;
pub use crate::expander::training::train;
pub use crate::transform::Complex;
pub use crate::transform::fft::Fft;

use crate::audio::sound::Sound;
use crate::brush::mask::Mask;
use crate::brush::shape::Shape;
use crate::objects::object::Object;
use crate::{Engine, Preset};

pub const RATE: u32 = 48_000;

/// `id=value` pairs, `masks` strokes of 0.2 s spread evenly over the first 12 s, and objects.
pub fn preset(params: &str, masks: usize, objects: &[Vec<f32>]) -> Preset {
    let mut preset = Preset::default();
    preset.settings.set_all(params).expect("the benchmark's settings are valid");
    let stroke = |i: usize| {
        let start_s = 12.0 * i as f64 / masks as f64;
        let points = (0..20).map(|j| [start_s + 0.01 * f64::from(j), 1000.0 + 100.0 * f64::from(j)]).collect();
        Arc::new(Mask::new(Shape::Stroke { points, radius_s: 0.02, radius_hz: 0.0, radius_octaves: 0.2 }))
    };
    let object =
        |sound| Sound::new(std::slice::from_ref(sound), RATE).and_then(|sound| Object::new(String::new(), sound));
    preset.document.masks = (0..masks).map(stroke).collect();
    preset.document.objects =
        objects.iter().map(|sound| object(sound).expect("the benchmark's objects sound")).collect();
    preset
}

/// Makes the engine scan all excerpts, or with `scan` false, look them all up by fingerprint.
pub fn search_by(engine: &mut Engine, scan: bool) {
    engine.limit_scan(if scan { usize::MAX } else { 0 });
}

/// The object and start, in samples, of each match so far.
pub fn matches(engine: &mut Engine) -> Vec<(usize, f64)> {
    let mut reports = Vec::new();
    while let Some(report) = engine.take_report() {
        report.merge_into(&mut reports);
    }
    reports.iter().map(|report| (report.object, report.found.start)).collect()
}

/// Segments and groups a view, and selects a note in it.
#[cfg(feature = "editor")]
pub fn use_wand(mono: &[f32]) -> bool {
    crate::segment::wand::Wand::new(mono, RATE, 0.0).select([5.0, 440.0], 100.0, true).is_some()
}
