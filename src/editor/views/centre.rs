//! Lays out the middle of the window: the spectrogram, the waveform, their axes, and the threshold editor.

use egui::{Rect, Ui, vec2};

use super::context::ViewContext;
use super::messages::Messages;
use super::plane::Plane;
use super::spectrogram::Spectrogram;
use super::threshold_editor::ThresholdEditor;
use super::{action_bar, axes, overview, side_plot, waveform};
use crate::editor::model::viewport::TOP_DB;
use crate::editor::picture::{ColumnStyle, PictureRequest};
use crate::engine::auto_resolution::finest_hz;
use crate::engine::budget::Budget;
use crate::picture::axis::FrequencyAxis;
use crate::picture::columns::Resolution;

const AXIS_WIDTH: f32 = 46.0;
const LEGEND_WIDTH: f32 = 46.0;
const SIDE_PLOT_WIDTH: f32 = 120.0;
const OVERVIEW_HEIGHT: f32 = 32.0;
const LANE_GAP: f32 = 3.0;
/// The shares of the height that the threshold editor takes, and that the waveform takes in one lane and in two.
const THRESHOLD_EDITOR_SHARE: f32 = 0.58;
const WAVEFORM_SHARES: [f32; 2] = [0.16, 0.22];
/// The picture is never drawn with more pixels than this.
const MAX_PIXELS: [f32; 2] = [2048.0, 1200.0];

#[derive(Default)]
pub struct Centre {
    spectrograms: [Spectrogram; 2],
    threshold_editor: ThresholdEditor,
    messages: Messages,
    /// The width of the picture, and that of the window, in the last frame.
    widths: Option<[f32; 2]>,
}

/// Where each part goes. The threshold editor takes the place of the parts that are optional.
struct Layout {
    spectrogram: Rect,
    ruler: Rect,
    waveform: Option<Rect>,
    overview: Option<Rect>,
    side_plot: Option<Rect>,
    threshold_editor: Option<Rect>,
}

impl Layout {
    fn new(all: Rect, cx: &ViewContext) -> Self {
        let shows_editor = cx.model.workspace.shows_threshold_editor;
        let lower_height = if shows_editor { (THRESHOLD_EDITOR_SHARE * all.height()).round() } else { OVERVIEW_HEIGHT };
        let (upper, lower) = all.split_top_bottom_at_y(all.bottom() - lower_height);
        // With a panel open as well, the side plot would leave too little of the picture.
        let shows_side_plot = !shows_editor && cx.model.workspace.tab.is_none();
        let right = upper.right() - LEGEND_WIDTH - if shows_side_plot { SIDE_PLOT_WIDTH } else { 0.0 };
        let timed = Rect::from_x_y_ranges(upper.left() + AXIS_WIDTH..=right, upper.y_range());
        let (picture, ruler) = timed.split_top_bottom_at_y(timed.bottom() - axes::RULER_HEIGHT);
        let waveform_height = (WAVEFORM_SHARES[cx.viewport.lanes().len() - 1] * picture.height()).round();
        let (above, below) = picture.split_top_bottom_at_y(picture.bottom() - waveform_height);
        let spectrogram = if shows_editor { picture } else { above.with_max_y(above.bottom() - LANE_GAP) };
        Self {
            spectrogram,
            ruler,
            waveform: (!shows_editor).then_some(below),
            overview: (!shows_editor).then(|| lower.with_min_x(timed.left()).shrink2(vec2(0.0, 3.0))),
            side_plot: shows_side_plot.then(|| spectrogram.with_min_x(right + LEGEND_WIDTH).with_max_x(all.right())),
            threshold_editor: shows_editor.then_some(lower),
        }
    }
}

/// Divides `rect` into one plane for each lane.
fn lanes(rect: Rect, cx: &ViewContext) -> Vec<Plane> {
    let lanes = cx.viewport.lanes();
    let pitch = ((rect.height() + LANE_GAP) / lanes.len() as f32).floor();
    let plane = |(index, &channels)| {
        let top = rect.top() + pitch * index as f32;
        Plane { rect: Rect::from_x_y_ranges(rect.x_range(), top..=top + pitch - LANE_GAP), view: cx.viewport, channels }
    };
    lanes.iter().enumerate().map(plane).collect()
}

impl Centre {
    /// Returns the part of the window that the picture and its ruler take up.
    pub fn show(&mut self, cx: &mut ViewContext, ui: &mut Ui) -> Rect {
        let layout = Layout::new(ui.max_rect(), cx);
        if !layout.spectrogram.is_positive() {
            return Rect::NOTHING;
        }
        self.keep_scale(layout.spectrogram.width(), cx, ui);
        let planes = lanes(layout.spectrogram, cx);
        let mut is_working = false;
        for (plane, spectrogram) in planes.iter().zip(&mut self.spectrograms) {
            is_working |= spectrogram.show(plane, cx, ui);
            axes::frequency(plane, AXIS_WIDTH, cx, ui);
        }
        if let Some(rect) = layout.waveform {
            for plane in lanes(rect, cx) {
                is_working |= waveform::show(&plane, cx, ui);
            }
        }
        let channels = cx.viewport.shown_channels();
        is_working |= axes::ruler(&Plane { rect: layout.ruler, channels, ..planes[0] }, cx, ui);
        let right = layout.spectrogram.right();
        axes::legend(layout.spectrogram.with_min_x(right).with_max_x(right + LEGEND_WIDTH), cx, ui);
        if let Some(rect) = layout.overview {
            overview::show(rect, cx, ui);
        }
        if let Some(rect) = layout.side_plot {
            side_plot::show(rect, &planes, cx, ui);
        }
        if let Some(rect) = layout.threshold_editor {
            self.threshold_editor.show(rect, cx, ui);
        }
        if !is_working {
            action_bar::show(&planes, layout.spectrogram, cx, ui);
        }
        self.messages.show(layout.spectrogram, cx, ui);
        cx.picture = Some(picture_request(planes[0].rect, cx, ui.pixels_per_point()));
        layout.spectrogram.union(layout.ruler)
    }

    /// When a panel opens or closes, the picture keeps its scale if it can, and the selection stays in view.
    fn keep_scale(&mut self, width: f32, cx: &mut ViewContext, ui: &Ui) {
        let window_width = ui.ctx().content_rect().width();
        if let Some([old_width, old_window_width]) = self.widths
            && old_width != width
            && old_window_width == window_width
        {
            let played_s = cx.status.readings.overview.range_s.clone();
            cx.viewport.resize(f64::from(width / old_width), played_s, cx.model.selected_range_s());
        }
        self.widths = Some([width, window_width]);
    }
}

fn picture_request(lane: Rect, cx: &ViewContext, pixels_per_point: f32) -> PictureRequest {
    let settings = cx.model.settings;
    let view = cx.viewport;
    let pixels = (lane.size() * pixels_per_point).min(MAX_PIXELS.into()).max(vec2(2.0, 2.0));
    let column_s = view.span_s / f64::from(pixels.x.floor());
    let resolution = if cx.shows_auto_resolution() {
        Resolution::Auto { finest_hz: finest_hz(settings.latency), criteria: settings.resolution_criteria() }
    } else {
        Resolution::Fixed(view.resolution_hz(settings.resolution))
    };
    let style = ColumnStyle {
        on_timeline: view.on_timeline,
        signal: view.signal,
        mix: if settings.bypass { 0.0 } else { settings.mix / 100.0 },
        lanes: view.lanes(),
        resolution,
        axis: view.axis,
        rows: pixels.y as usize,
        column_s,
    };
    let engine_window = Budget::new(settings.latency, view.rate).window(settings.resolution);
    let shows_editor = cx.model.workspace.shows_threshold_editor;
    PictureRequest {
        style,
        columns: (view.start_s / column_s).floor() as i64..(view.end_s() / column_s).ceil() as i64 + 1,
        range_db: TOP_DB - view.range_db..TOP_DB,
        spectrum_resolution_hz: engine_window.resolution_hz(view.rate as f32),
        spectrum_axis: if shows_editor { FrequencyAxis::full_range(view.rate, true) } else { view.axis },
    }
}
