//! Internal items that the benchmarks and the training program need. They are not part of the public API, and can
//! change in any release.

#[cfg(feature = "application")]
mod headless_application;
#[cfg(feature = "editor")]
mod headless_editor;
mod training;

use std::sync::Arc;

#[cfg(feature = "application")]
pub use headless_application::open_in_application;
#[cfg(feature = "editor")]
pub use headless_editor::HeadlessEditor;

pub use crate::audio::resample::resample;
pub use crate::dsp::Complex;
pub use crate::dsp::fft::Fft;

use crate::audio::sound::Sound;
use crate::brush::mask::Mask;
use crate::brush::shape::Shape;
use crate::objects::object::Object;
use crate::{Engine, Preset};

/// Synthesised speech, instruments and noise.
pub mod synth {
    pub use crate::synth::*;
}

/// The items that the trainer in `training/smooth_curve` needs.
pub mod smooth_curve {
    pub use crate::dsp::simd::{dot, fma};
    pub use crate::expander::add_ratios;
    pub use crate::expander::profile::Profile;
    pub use crate::expander::profile_fitter::ProfileFitter;
    pub use crate::expander::smooth::gain_network::{
        CELL_UNITS, CellFeatures, Context, GROUP_CELLS, GainNetwork, LAYOUT_HASH, UNITS_PER_TILE, WeightsFile,
        gain_from_logit, matrix_product,
    };
    pub use crate::expander::smooth::{GainEstimator, Pooling, group_mean};
    pub use crate::transform::frame::Spectra;
    pub use crate::transform::window::{DEFAULT_HZ, Extent};
}

/// The sample rate of the benchmarks, in Hz.
pub const RATE: u32 = 48_000;

/// Builds a preset for a benchmark. `params` holds `id=value` pairs. `masks` is the number of brush strokes, which last
/// 0.2 s each and are spread evenly over the first 12 s. `objects` holds the mono samples of each object.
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
        objects.iter().map(|sound| object(sound).expect("the benchmark's objects are not silent")).collect();
    preset
}

/// Chooses how the engine searches for objects. If `scan` is true, it compares the input with every excerpt of every
/// object. Otherwise it looks up all excerpts by their fingerprints.
pub fn search_by(engine: &mut Engine, scan: bool) {
    engine.limit_scan(if scan { usize::MAX } else { 0 });
}

/// Returns the object's index and the start position in samples for each match that has been reported since the last
/// call.
pub fn matches(engine: &mut Engine) -> Vec<(usize, f64)> {
    let mut reports = Vec::new();
    while let Some(report) = engine.take_report() {
        report.merge_into(&mut reports);
    }
    reports.iter().map(|report| (report.object, report.found.start)).collect()
}

/// Runs the magic wand: segments the spectrogram of `mono`, and selects the sound at 5 s and 440 Hz. Returns whether
/// anything was selected.
#[cfg(feature = "editor")]
pub fn use_wand(mono: &[f32]) -> bool {
    crate::segment::wand::Wand::new(mono, RATE, 0.0).select([5.0, 440.0], 100.0, true).is_some()
}
