//! What the link shows the views besides the model, and the picture that they ask it for.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use egui::ColorImage;

use super::model::tape::Blend;
use crate::audio::sound::Sound;
use crate::picture::axis::FrequencyAxis;
use crate::picture::columns::{Resolution, level_db};
use crate::plugin::feed::Place;
use crate::transform::window::Extent;

pub const SPECTRUM_ROWS: usize = 240;

/// What decides a column's content.
#[derive(Clone, Copy, PartialEq)]
pub struct Look {
    pub on_timeline: bool,
    pub blend: Blend,
    pub resolution: Resolution,
    pub axis: FrequencyAxis,
    pub rows: usize,
    pub column_s: f64,
}

#[derive(Clone, PartialEq)]
pub struct PictureRequest {
    pub look: Look,
    /// Column `n` begins at `n * column_s`.
    pub columns: Range<i64>,
    /// The levels at the ends of the colour map.
    pub range_db: Range<f32>,
    /// The engine's window and its mix, for the live spectrum.
    pub window: Extent,
    pub mix: f32,
}

impl PictureRequest {
    pub fn stretch_s(&self) -> Range<f64> {
        self.columns.start as f64 * self.look.column_s..self.columns.end as f64 * self.look.column_s
    }
}

pub struct Picture {
    pub request: PictureRequest,
    pub image: Arc<ColorImage>,
    /// The resolution of each column; 0 where there is no sound.
    pub resolutions_hz: Vec<f32>,
    /// The levels of one column after another.
    pub levels: Vec<u8>,
    /// Where de-click has taken something out.
    pub clicks_s: Vec<f64>,
}

impl Picture {
    fn column(&self, seconds: f64) -> Option<usize> {
        let PictureRequest { look, columns, .. } = &self.request;
        let index = (seconds / look.column_s).floor() as i64;
        columns.contains(&index).then(|| (index - columns.start) as usize)
    }

    pub fn resolution_hz(&self, seconds: f64) -> Option<f32> {
        self.resolutions_hz.get(self.column(seconds)?).copied().filter(|&hz| hz > 0.0)
    }

    pub fn db_at(&self, [seconds, hz]: [f64; 2]) -> Option<f32> {
        let look = self.request.look;
        let row = ((look.axis.share(hz) * look.rows as f64) as usize).min(look.rows - 1);
        self.levels
            .get(self.column(seconds)? * look.rows + row)
            .filter(|&&level| level > 0)
            .map(|&level| level_db(level))
    }
}

/// The input's peaks, evenly over all that has been played.
#[derive(Clone, Default)]
pub struct Overview {
    pub stretch_s: Range<f64>,
    pub peaks: Vec<f32>,
}

/// The newest sound.
#[derive(Clone, Default)]
pub struct Now {
    /// Where it ends; `None` until there is any.
    pub place: Option<Place>,
    /// For how long there has been sound with no timeline playing.
    pub live_s: f32,
    /// Since the last frame: the input's peak, and the energy of input and result.
    pub peak: f32,
    pub energies: [f32; 2],
    /// Levels of the input and the result, along the picture's axis.
    pub spectra: [Vec<u8>; 2],
    pub overview: Overview,
}

#[derive(Default)]
pub struct Live {
    pub now: Now,
    pub picture: Option<Arc<Picture>>,
    pub output_peak: f32,
    /// See [`crate::plugin::feed::Feed::floor`].
    pub floor: Vec<f32>,
    /// The hum that is being cancelled.
    pub hum: Option<crate::hum::Hum>,
    pub learned_s: f32,
    pub latency_ms: f32,
    pub is_stereo: bool,
    pub is_busy: bool,
    pub position_is_stuck: bool,
    pub host_runs_plugin: bool,
    /// How far into the loop the sound is.
    pub loop_s: Option<f64>,
    pub thumbnails: Vec<(Weak<Sound>, Arc<ColorImage>)>,
    pub preset_folder: Option<PathBuf>,
}

impl Live {
    pub fn resolution_hz(&self, seconds: f64) -> Option<f32> {
        self.picture.as_ref()?.resolution_hz(seconds)
    }

    pub fn thumbnail(&self, sound: &Arc<Sound>) -> Option<&Arc<ColorImage>> {
        self.thumbnails.iter().find(|(known, _)| known.as_ptr() == Arc::as_ptr(sound)).map(|(_, image)| image)
    }
}
