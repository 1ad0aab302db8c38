//! Draws the picture that the editor requests, one column at a time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use egui::{Color32, ColorImage};

use super::shared::Shared;
use crate::audio::channel_set::ChannelSet;
use crate::dsp::simd;
use crate::editor::model::input_history::InputHistory;
use crate::editor::model::recording::block::{EMPTY_ENVELOPE, join};
use crate::editor::model::signal::{Signal, Weights};
use crate::editor::picture::{ColumnStyle, Envelope, Lane, Picture, PictureRequest, Waveform};
use crate::picture::colour;
use crate::picture::columns::{ColumnMaker, frame_centres, level_db};
use crate::plugin::threads::lock;

/// The drawing thread repeats its loop at this interval.
pub const PERIOD: Duration = Duration::from_millis(25);
/// A picture in a new style is shown unfinished if it takes longer than this to draw.
const MAX_WAIT: Duration = Duration::from_millis(250);
/// With fewer samples in a column than this, the waveform is drawn through the samples themselves.
const MIN_ENVELOPE_SAMPLES: f64 = 2.0;
const WAVEFORM_SIGNALS: [Signal; 2] = [Signal::Input, Signal::RESULT];
/// A column that would need more frames than this gets this many, evenly spaced, and also those at its loudest moment.
/// So the time to draw a picture has a limit, and a loud click stays visible however far the view is zoomed out.
const MAX_FRAMES: usize = 16;

/// One lane's part of a column.
struct LaneColumn {
    levels: Vec<u8>,
    /// The levels of the sinusoids and of the residual, or empty.
    part_levels: [Vec<u8>; 2],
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

/// The colours for one range of levels.
struct Palette {
    range_db: Range<f32>,
    by_level: [Color32; 256],
    /// Indexed by 256 times the level of the sinusoids plus the level of the residual. It is filled when first needed.
    by_parts: Vec<Color32>,
}

fn to_colour([r, g, b]: colour::Rgb) -> Color32 {
    Color32::from_rgb(r, g, b)
}

impl Palette {
    fn new(range_db: Range<f32>) -> Self {
        Self { by_level: colour::palette(range_db.start, range_db.end).map(to_colour), range_db, by_parts: Vec::new() }
    }

    fn fill_parts(&mut self) {
        let Range { start, end } = self.range_db;
        let shade = |index: u16| {
            to_colour(colour::shade_of_parts(
                index.to_be_bytes().map(|level| (level_db(level) - start) / (end - start)),
            ))
        };
        if self.by_parts.is_empty() {
            self.by_parts = (0..=u16::MAX).map(shade).collect();
        }
    }

    fn colour(&self, column: &LaneColumn, row: usize) -> Color32 {
        match &column.part_levels {
            [sinusoids, residual] if !sinusoids.is_empty() => {
                self.by_parts[usize::from(u16::from_be_bytes([sinusoids[row], residual[row]]))]
            }
            _ => self.by_level[usize::from(column.levels[row])],
        }
    }
}

/// Raises each level to at least that in `other`.
fn raise(levels: &mut Vec<u8>, other: &[u8]) {
    levels.resize(other.len(), 0);
    for (level, other) in levels.iter_mut().zip(other) {
        *level = (*level).max(*other);
    }
}

pub struct Renderer {
    rate: u32,
    maker: ColumnMaker,
    columns: BTreeMap<i64, Column>,
    /// The style of those columns, and when it was first asked for.
    style: Option<(ColumnStyle, Instant)>,
    /// The request that the published picture was drawn for, if no column has changed since.
    published: Option<PictureRequest>,
    palette: Option<Palette>,
}

impl Renderer {
    pub fn new(rate: u32) -> Self {
        let maker = ColumnMaker::new(rate);
        Self { rate, maker, columns: BTreeMap::new(), style: None, published: None, palette: None }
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
        let mut centres: Vec<i64> = frame_centres(range.clone(), window, MAX_FRAMES).collect();
        if centres.len() == MAX_FRAMES
            && let Some(loudest) = recording.loudest_part(range.clone())
        {
            centres.extend(frame_centres(loudest, window, MAX_FRAMES));
        }
        let weights = |signal| recording.weights(signal, style.mixing, range.start);
        let mut lanes = Vec::new();
        for &channels in style.lanes {
            let mut lane =
                LaneColumn { levels: Vec::new(), part_levels: Default::default(), envelopes: [EMPTY_ENVELOPE; 2] };
            for channel in channels.among(history.channels) {
                let shown = weights(style.signal);
                let source = |start: i64, out: &mut [f32]| recording.read(channel, shown, start, out);
                let column =
                    self.maker.column_of_frames(&source, centres.iter().copied(), window, style.sinusoid_width);
                raise(&mut lane.levels, &column.levels);
                for (levels, other) in lane.part_levels.iter_mut().zip(&column.part_levels) {
                    raise(levels, other);
                }
                // An envelope includes the first sample of the next column, so that neighbouring columns join up.
                for (envelope, signal) in lane.envelopes.iter_mut().zip(WAVEFORM_SIGNALS) {
                    *envelope =
                        join(*envelope, recording.envelope(channel, weights(signal), range.start..range.end + 1));
                }
            }
            lane.levels.resize(style.rows, 0);
            lane.envelopes = lane.envelopes.map(|[low, high]| if low <= high { [low, high] } else { [0.0; 2] });
            lanes.push(lane);
        }
        Column { lanes, resolution_hz: window.resolution_hz(self.rate as f32), is_stale: false }
    }

    fn compose(&mut self, request: PictureRequest, shared: &Shared) -> Picture {
        let mut resolutions_hz = vec![0.0; request.columns.clone().count()];
        let mut peak: f32 = 0.0;
        for (index, column) in &self.columns {
            resolutions_hz[(index - request.columns.start) as usize] = column.resolution_hz;
            for value in column.lanes.iter().flat_map(|lane| lane.envelopes.as_flattened()) {
                peak = peak.max(value.abs());
            }
        }
        let known = self.palette.take().filter(|palette| palette.range_db == request.range_db);
        let mut palette = known.unwrap_or_else(|| Palette::new(request.range_db.clone()));
        if request.style.sinusoid_width.is_some() {
            palette.fill_parts();
        }
        let lanes = (0..request.style.lanes.len()).map(|lane| self.compose_lane(lane, &request, &palette, shared));
        let lanes = lanes.collect();
        self.palette = Some(palette);
        let history = lock(&shared.history);
        let clicks = &history.recording(request.style.on_timeline).clicks;
        // One mark in each column is enough.
        let first_click = |column: i64| {
            let column_s = request.style.column_s;
            clicks.range(history.samples(&(column as f64 * column_s..(column + 1) as f64 * column_s))).next()
        };
        let marked = request.columns.clone().filter_map(first_click);
        let clicks_s = marked.map(|&sample| sample as f64 / f64::from(self.rate)).collect();
        Picture { request, lanes, peak, resolutions_hz, clicks_s }
    }

    fn compose_lane(&self, lane: usize, request: &PictureRequest, palette: &Palette, shared: &Shared) -> Lane {
        let width = request.columns.clone().count();
        let rows = request.style.rows;
        let mut image = ColorImage::filled([width, rows], palette.by_level[0]);
        let mut levels = vec![0; width * rows];
        let mut envelopes = vec![[[0.0; 2]; 2]; width];
        for (index, column) in &self.columns {
            let Some(column) = column.lanes.get(lane) else { continue };
            let x = (index - request.columns.start) as usize;
            levels[x * rows..][..rows].copy_from_slice(&column.levels);
            envelopes[x] = column.envelopes;
            for (pixel, row) in image.pixels[x..].iter_mut().step_by(width).zip((0..rows).rev()) {
                *pixel = palette.colour(column, row);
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
        let recording = history.recording(style.on_timeline);
        recording.read(channel, recording.weights(signal, style.mixing, start), start, &mut samples);
        samples
    };
    let channels = channels.among(history.channels).map(|channel| WAVEFORM_SIGNALS.map(|signal| read(channel, signal)));
    let step_s = 1.0 / f64::from(history.rate);
    Waveform::Samples { start_s: start as f64 * step_s, step_s, channels: channels.collect() }
}
