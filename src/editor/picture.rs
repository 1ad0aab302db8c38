//! The picture that the views request and a worker thread draws: a spectrogram and a waveform for each lane.

use std::ops::Range;
use std::sync::Arc;

use egui::ColorImage;

pub use super::model::recording::block::Envelope;
use super::model::signal::{Mixing, Signal};
use crate::audio::channel_set::ChannelSet;
use crate::picture::axis::FrequencyAxis;
use crate::picture::columns::{Resolution, level_db};

/// The settings that determine how a column of the picture is computed.
#[derive(Clone, Copy, PartialEq)]
pub struct ColumnStyle {
    pub on_timeline: bool,
    pub signal: Signal,
    pub mixing: Mixing,
    /// With a value of Sinusoid Width, the sinusoids and the residual are shown in two colours.
    pub sinusoid_width: Option<usize>,
    pub lanes: &'static [ChannelSet],
    pub resolution: Resolution,
    pub axis: FrequencyAxis,
    pub rows: usize,
    pub column_s: f64,
}

#[derive(Clone, PartialEq)]
pub struct PictureRequest {
    pub style: ColumnStyle,
    /// Column `n` begins at `n * column_s`.
    pub columns: Range<i64>,
    /// The levels at the two ends of the colour map.
    pub range_db: Range<f32>,
    /// The resolution of the engine's window, and the axis, for the live spectra.
    pub spectrum_resolution_hz: f32,
    pub spectrum_axis: FrequencyAxis,
    /// The number of octave bands of the wavelet analysis, if that is in use.
    pub wavelet_depth: Option<usize>,
}

impl PictureRequest {
    pub fn range_s(&self) -> Range<f64> {
        self.columns.start as f64 * self.style.column_s..self.columns.end as f64 * self.style.column_s
    }
}

/// Each pair holds the input first and the result second.
pub enum Waveform {
    Envelopes(Vec<[Envelope; 2]>),
    /// Used when the view is zoomed in so far that single samples can be told apart. There is one pair for each
    /// channel.
    Samples {
        start_s: f64,
        step_s: f64,
        channels: Vec<[Vec<f32>; 2]>,
    },
}

pub struct Lane {
    pub image: Arc<ColorImage>,
    /// The levels, in column-major order.
    pub levels: Vec<u8>,
    pub waveform: Waveform,
}

pub struct Picture {
    pub request: PictureRequest,
    pub lanes: Vec<Lane>,
    /// The largest magnitude in any waveform.
    pub peak: f32,
    /// The resolution of each column, or 0 where there is no sound.
    pub resolutions_hz: Vec<f32>,
    /// Where De-click or De-clip has repaired something.
    pub clicks_s: Vec<f64>,
}

impl Picture {
    fn column(&self, seconds: f64) -> Option<usize> {
        let PictureRequest { style, columns, .. } = &self.request;
        let index = (seconds / style.column_s).floor() as i64;
        columns.contains(&index).then(|| (index - columns.start) as usize)
    }

    pub fn has_sound(&self) -> bool {
        self.resolutions_hz.iter().any(|&hz| hz > 0.0)
    }

    /// The lane that shows these channels, if there is one.
    pub fn lane(&self, channels: ChannelSet) -> Option<&Lane> {
        self.lanes.get(self.request.style.lanes.iter().position(|&lane| lane == channels)?)
    }

    pub fn resolution_hz(&self, seconds: f64) -> Option<f32> {
        self.resolutions_hz.get(self.column(seconds)?).copied().filter(|&hz| hz > 0.0)
    }

    pub fn db_at(&self, channels: ChannelSet, [seconds, hz]: [f64; 2]) -> Option<f32> {
        let style = self.request.style;
        let row = ((style.axis.position_of(hz) * style.rows as f64) as usize).min(style.rows - 1);
        let level = *self.lane(channels)?.levels.get(self.column(seconds)? * style.rows + row)?;
        (level > 0).then(|| level_db(level))
    }
}
