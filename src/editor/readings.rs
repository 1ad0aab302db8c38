//! What the views show besides the model: meters, spectra and the plugin's status.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use egui::ColorImage;

use super::picture::Picture;
use crate::audio::sound::Sound;
use crate::engine::removal::PerFault;
use crate::hum::Hum;
use crate::picture::axis::FrequencyAxis;
use crate::plugin::feed::SamplePosition;

/// Meters and spectra show nothing under this level.
pub const SILENCE_DB: f32 = -140.0;
/// The displays of what is being removed show this many readings, which is 4 s at 48 kHz.
pub const REMOVAL_READINGS: usize = 96;

/// The peaks of the input, evenly spaced over everything that has been played.
#[derive(Clone, Default, PartialEq)]
pub struct Overview {
    pub range_s: Range<f64>,
    pub peaks: Vec<f32>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Meters {
    pub input_db: f32,
    pub output_db: f32,
    pub reduction_db: f32,
}

impl Default for Meters {
    fn default() -> Self {
        Self { input_db: SILENCE_DB, output_db: SILENCE_DB, reduction_db: 0.0 }
    }
}

/// The levels at one frequency. 0 dB is a full-scale sine.
#[derive(Clone, Copy, PartialEq)]
pub struct SpectrumPoint {
    pub input_db: f32,
    pub result_db: f32,
    /// The sinusoids and the residual of the result, if the picture shows them apart.
    pub parts_db: Option<[f32; 2]>,
    /// The reference that the threshold is measured from, which is usually the noise floor.
    pub floor_db: f32,
}

impl SpectrumPoint {
    /// The level of the part with this index in `parts_db`, or with `None` of the whole result.
    pub fn layer_db(&self, part: Option<usize>) -> f32 {
        part.zip(self.parts_db).map_or(self.result_db, |(part, parts_db)| parts_db[part])
    }
}

/// One band of the wavelet analysis.
#[derive(Clone, PartialEq)]
pub struct Band {
    pub range_hz: Range<f32>,
    /// How much quieter the result is than the input.
    pub reduction_db: f32,
}

/// Points at even steps along an axis. The first and the last lie half a step from its ends.
#[derive(Clone, PartialEq)]
pub struct Spectrum {
    pub axis: FrequencyAxis,
    pub points: Vec<SpectrumPoint>,
    /// The bands of the wavelet analysis, from the highest down, if that is in use.
    pub bands: Vec<Band>,
}

impl Spectrum {
    /// Each point with its frequency.
    pub fn with_frequencies(&self) -> impl Iterator<Item = (f64, SpectrumPoint)> {
        let step = 1.0 / self.points.len() as f64;
        self.points.iter().enumerate().map(move |(i, &point)| (self.axis.hz((i as f64 + 0.5) * step), point))
    }
}

/// What a worker thread measures many times a second. The window is repainted when any of it changes.
#[derive(Clone, Default, PartialEq)]
pub struct Readings {
    /// Where the newest sound ends. Digital silence in the monitored input does not move it.
    pub place: Option<SamplePosition>,
    /// The position of the host's playhead while it is stopped.
    pub located: Option<i64>,
    /// The duration of the sound that has arrived since the timeline last played.
    pub live_s: f32,
    /// The position of the loop that Play has started.
    pub loop_s: Option<f64>,
    pub meters: Meters,
    pub spectrum: Option<Spectrum>,
    pub overview: Overview,
    /// While a long passage in view is being processed again, the share of it that is done, in per cent.
    pub result_progress: Option<u8>,
    /// Why the stored sound is shorter than it could be.
    pub storage_failure: Option<String>,
    /// The recent levels of what each repair has removed, from the oldest on. They and the next three fields describe
    /// the sound that is playing or, while nothing is, the sound before the playhead.
    pub removed_db: Vec<PerFault>,
    /// The hum that is being cancelled.
    pub hum: Option<Hum>,
    /// Whether the noise is being estimated by the Voice network.
    pub uses_voice_network: bool,
    pub bleed: crate::debleed::Reading,
    /// How much sound the engine has learned from so far.
    pub learned_s: f32,
    pub latency_ms: f32,
    pub host_runs_plugin: bool,
    pub host_is_playing: bool,
    /// Whether the host reports a position that does not advance, so that there is no usable timeline.
    pub position_is_stuck: bool,
}

/// Everything that the link provides for the views.
#[derive(Default)]
pub struct Status {
    pub readings: Readings,
    pub picture: Option<Arc<Picture>>,
    pub is_busy: bool,
    pub thumbnails: Vec<(Weak<Sound>, Arc<ColorImage>)>,
    pub preset_folder: Option<PathBuf>,
}

impl Status {
    pub fn thumbnail(&self, sound: &Arc<Sound>) -> Option<&Arc<ColorImage>> {
        self.thumbnails.iter().find(|(known, _)| known.as_ptr() == Arc::as_ptr(sound)).map(|(_, image)| image)
    }
}
