//! Draws the picture that the editor requests, one column at a time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use egui::{Color32, ColorImage};

use super::shared::Shared;
use crate::audio::channel_set::ChannelSet;
use crate::dsp::simd;
use crate::editor::model::input_history::{InputHistory, Signal, Weights};
use crate::editor::picture::{ColumnStyle, Envelope, Lane, Picture, PictureRequest, Waveform};
use crate::picture::colour;
use crate::picture::columns::ColumnMaker;
use crate::plugin::threads::lock;

/// The drawing thread repeats its loop at this interval.
pub const PERIOD: Duration = Duration::from_millis(25);
/// A picture in a new style is shown unfinished if it takes longer than this to draw.
const MAX_WAIT: Duration = Duration::from_millis(250);
const MAX_CLICKS: usize = 4000;
/// With fewer samples in a column than this, the waveform is drawn through the samples themselves.
const MIN_ENVELOPE_SAMPLES: f64 = 2.0;
const WAVEFORM_SIGNALS: [Signal; 2] = [Signal::Input, Signal::Result];

/// One lane's part of a column.
struct LaneColumn {
    levels: Vec<u8>,
    envelopes: [Envelope; 2],
}

struct Column {
    /// This is empty where there is no sound.
    lanes: Vec<LaneColumn>,
    resolution_hz: f32,
    is_stale: bool,
}

#[derive(Default)]
pub struct Progress {
    pub has_new_picture: bool,
    pub is_complete: bool,
}

pub struct Renderer {
    rate: u32,
    maker: ColumnMaker,
    columns: BTreeMap<i64, Column>,
    /// The style of those columns, and when it was first asked for.
    style: Option<(ColumnStyle, Instant)>,
    /// The request that the published picture was drawn for, if no column has changed since.
    published: Option<PictureRequest>,
    samples: Vec<f32>,
}

impl Renderer {
    pub fn new(rate: u32) -> Self {
        let maker = ColumnMaker::new(rate);
        Self { rate, maker, columns: BTreeMap::new(), style: None, published: None, samples: Vec::new() }
    }

    /// Draws until about one period after `began`.
    pub fn draw(&mut self, request: PictureRequest, shared: &Shared, began: Instant) -> Progress {
        self.set_style(request.style, began);
        self.columns.retain(|index, _| request.columns.contains(index));
        self.mark_changed_columns(request.style, shared);
        let mut is_complete = true;
        let mut has_drawn = false;
        for index in request.columns.clone().rev() {
            if self.columns.get(&index).is_some_and(|column| !column.is_stale) {
                continue;
            }
            if has_drawn && began.elapsed() > PERIOD {
                is_complete = false;
                break;
            }
            let column = self.draw_column(index, request.style, &lock(&shared.history));
            let had_sound = self.columns.get(&index).is_some_and(|old| !old.lanes.is_empty());
            if had_sound || !column.lanes.is_empty() {
                self.published = None;
            }
            self.columns.insert(index, column);
            has_drawn = true;
        }
        let has_waited = self.style.is_some_and(|(_, since)| since.elapsed() > MAX_WAIT);
        let has_new_picture = self.published.as_ref() != Some(&request) && (is_complete || has_waited);
        if has_new_picture {
            let picture = self.compose(request.clone(), shared);
            *lock(&shared.picture) = Some(Arc::new(picture));
            self.published = Some(request);
        }
        Progress { has_new_picture, is_complete }
    }

    fn set_style(&mut self, style: ColumnStyle, now: Instant) {
        if let Some((old, _)) = self.style {
            if old == style {
                return;
            }
            if old.on_timeline != style.on_timeline {
                self.maker.invalidate(i64::MIN..i64::MAX);
            }
        }
        self.maker.configure(style.resolution, style.axis, style.rows);
        self.style = Some((style, now));
        self.columns.clear();
    }

    fn mark_changed_columns(&mut self, style: ColumnStyle, shared: &Shared) {
        let changed = std::mem::take(&mut lock(&shared.history).recording_mut(style.on_timeline).changed);
        let column_at = |sample: i64| (sample as f64 / f64::from(self.rate) / style.column_s).floor() as i64;
        for range in changed.within(i64::MIN..i64::MAX) {
            let affected = column_at(range.start - self.maker.context_samples())
                ..=column_at(range.end + self.maker.context_samples());
            for (_, column) in self.columns.range_mut(affected) {
                column.is_stale = true;
            }
            self.maker.invalidate(range);
        }
    }

    fn draw_column(&mut self, index: i64, style: ColumnStyle, history: &InputHistory) -> Column {
        let recording = history.recording(style.on_timeline);
        let edge = |index: i64| (index as f64 * style.column_s * f64::from(self.rate)).round() as i64;
        let range = edge(index)..edge(index + 1);
        if !recording.has_sound(range.start - self.maker.context_samples()..range.end + self.maker.context_samples()) {
            return Column { lanes: Vec::new(), resolution_hz: 0.0, is_stale: false };
        }
        let summed_input = |start: i64, out: &mut [f32]| {
            recording.read(0, Weights::INPUT, start, out);
            let mut other = vec![0.0; out.len()];
            for channel in 1..history.channels {
                recording.read(channel, Weights::INPUT, start, &mut other);
                simd::add_scaled(out, &other, 1.0);
            }
        };
        let window = self.maker.window_at(&summed_input, (range.start + range.end) / 2);
        let mut lanes = Vec::new();
        for &channels in style.lanes {
            let mut levels = vec![0; style.rows];
            for channel in channels.among(history.channels) {
                let weights = style.signal.weights(style.mix);
                let source = |start: i64, out: &mut [f32]| recording.read(channel, weights, start, out);
                let column = self.maker.column(&source, range.clone(), window);
                for (level, channel_level) in levels.iter_mut().zip(column.levels) {
                    *level = channel_level.max(*level);
                }
            }
            let envelopes =
                WAVEFORM_SIGNALS.map(|signal| self.envelope(history, style, channels, signal, range.clone()));
            lanes.push(LaneColumn { levels, envelopes });
        }
        Column { lanes, resolution_hz: window.resolution_hz(self.rate as f32), is_stale: false }
    }

    /// The envelope includes the first sample of the next column, so that neighbouring columns join up.
    fn envelope(
        &mut self,
        history: &InputHistory,
        style: ColumnStyle,
        channels: ChannelSet,
        signal: Signal,
        range: Range<i64>,
    ) -> Envelope {
        self.samples.resize((range.end - range.start) as usize + 1, 0.0);
        let [mut low, mut high] = [f32::MAX, f32::MIN];
        for channel in channels.among(history.channels) {
            history.recording(style.on_timeline).read(
                channel,
                signal.weights(style.mix),
                range.start,
                &mut self.samples,
            );
            for &sample in &self.samples {
                low = simd::min(low, sample);
                high = simd::max(high, sample);
            }
        }
        if low <= high { [low, high] } else { [0.0; 2] }
    }

    fn compose(&self, request: PictureRequest, shared: &Shared) -> Picture {
        let mut resolutions_hz = vec![0.0; request.columns.clone().count()];
        let mut peak: f32 = 0.0;
        for (index, column) in &self.columns {
            resolutions_hz[(index - request.columns.start) as usize] = column.resolution_hz;
            for value in column.lanes.iter().flat_map(|lane| lane.envelopes.as_flattened()) {
                peak = peak.max(value.abs());
            }
        }
        let lanes = (0..request.style.lanes.len()).map(|lane| self.compose_lane(lane, &request, shared)).collect();
        let history = lock(&shared.history);
        let clicks = history.recording(request.style.on_timeline).clicks.range(history.samples(&request.range_s()));
        let clicks_s = clicks.take(MAX_CLICKS).map(|&sample| sample as f64 / f64::from(self.rate)).collect();
        Picture { request, lanes, peak, resolutions_hz, clicks_s }
    }

    fn compose_lane(&self, lane: usize, request: &PictureRequest, shared: &Shared) -> Lane {
        let palette =
            colour::palette(request.range_db.start, request.range_db.end).map(|[r, g, b]| Color32::from_rgb(r, g, b));
        let width = request.columns.clone().count();
        let rows = request.style.rows;
        let mut image = ColorImage::filled([width, rows], palette[0]);
        let mut levels = vec![0; width * rows];
        let mut envelopes = vec![[[0.0; 2]; 2]; width];
        for (index, column) in &self.columns {
            let Some(column) = column.lanes.get(lane) else { continue };
            let x = (index - request.columns.start) as usize;
            levels[x * rows..][..rows].copy_from_slice(&column.levels);
            envelopes[x] = column.envelopes;
            for (pixel, &level) in image.pixels[x..].iter_mut().step_by(width).zip(column.levels.iter().rev()) {
                *pixel = palette[level as usize];
            }
        }
        let waveform = if request.style.column_s * f64::from(self.rate) < MIN_ENVELOPE_SAMPLES {
            read_samples(&lock(&shared.history), request, request.style.lanes[lane])
        } else {
            Waveform::Envelopes(envelopes)
        };
        Lane { image: Arc::new(image), levels, waveform }
    }
}

/// The samples in view, with a few more on each side so that the line reaches the edges.
fn read_samples(history: &InputHistory, request: &PictureRequest, channels: ChannelSet) -> Waveform {
    const MARGIN: i64 = 2;
    let style = request.style;
    let in_view = history.samples(&request.range_s());
    let start = in_view.start - MARGIN;
    let read = |channel: usize, signal: Signal| {
        let mut samples = vec![0.0; (in_view.end + MARGIN - start) as usize];
        history.recording(style.on_timeline).read(channel, signal.weights(style.mix), start, &mut samples);
        samples
    };
    let channels = channels.among(history.channels).map(|channel| WAVEFORM_SIGNALS.map(|signal| read(channel, signal)));
    let step_s = 1.0 / f64::from(history.rate);
    Waveform::Samples { start_s: start as f64 * step_s, step_s, channels: channels.collect() }
}
