//! Lays out the middle of the window: the spectrogram, the waveform, their axes, and the threshold editor.

use egui::{CursorIcon, Id, Rangef, Rect, Sense, Ui, vec2};

use super::context::ViewContext;
use super::messages::Messages;
use super::plane::Plane;
use super::spectrogram::Spectrogram;
use super::threshold_editor::ThresholdEditor;
use super::{action_bar, axes, overview, side_plot, theme, waveform, widgets};
use crate::editor::model::viewport::{DEFAULT_WAVEFORM_SHARE, TOP_DB};
use crate::editor::picture::{ColumnStyle, PictureRequest};
use crate::engine::auto_resolution::finest_hz;
use crate::engine::budget::Budget;
use crate::expander::Analysis;
use crate::picture::axis::FrequencyAxis;
use crate::picture::columns::Resolution;
use crate::transform::wavelet::usable_depth;

const AXIS_WIDTH: f32 = 46.0;
const LEGEND_WIDTH: f32 = 46.0;
/// The side plot takes this share of the width, within limits.
const SIDE_PLOT_SHARE: f32 = 0.15;
const SIDE_PLOT_WIDTH: Rangef = Rangef { min: 124.0, max: 200.0 };
const OVERVIEW_HEIGHT: f32 = 32.0;
const LANE_GAP: f32 = 3.0;
/// The share of the height that the threshold editor takes, and the limits of the share that the waveform takes.
const THRESHOLD_EDITOR_SHARE: f32 = 0.58;
const WAVEFORM_SHARES: Rangef = Rangef { min: 0.06, max: 0.8 };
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
        let side_plot_width = SIDE_PLOT_WIDTH.clamp((SIDE_PLOT_SHARE * all.width()).round());
        let right = upper.right() - LEGEND_WIDTH - if shows_editor { 0.0 } else { side_plot_width };
        let timed = Rect::from_x_y_ranges(upper.left() + AXIS_WIDTH..=right, upper.y_range());
        let (picture, ruler) = timed.split_top_bottom_at_y(timed.bottom() - axes::RULER_HEIGHT);
        let waveform_height = (cx.viewport.waveform_share * picture.height()).round();
        let (above, below) = picture.split_top_bottom_at_y(picture.bottom() - waveform_height);
        let spectrogram = if shows_editor { picture } else { above.with_max_y(above.bottom() - LANE_GAP) };
        Self {
            spectrogram,
            ruler,
            waveform: (!shows_editor).then_some(below),
            overview: (!shows_editor).then(|| lower.with_min_x(timed.left()).shrink2(vec2(0.0, 3.0))),
            side_plot: (!shows_editor).then(|| spectrogram.with_min_x(right + LEGEND_WIDTH).with_max_x(all.right())),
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
            divider(layout.spectrogram, rect, cx, ui);
        }
        let channels = cx.viewport.shown_channels();
        is_working |= axes::ruler(&Plane { rect: layout.ruler, channels, ..planes[0] }, cx, ui);
        let right = layout.spectrogram.right();
        axes::legend(layout.spectrogram.with_min_x(right).with_max_x(right + LEGEND_WIDTH), cx, ui);
        if let Some(rect) = layout.overview {
            overview::show(rect, cx, ui);
        }
        if let Some(rect) = layout.side_plot {
            side_plot::show(rect, layout.ruler.bottom() + 3.0, &planes, cx, ui);
        }
        if let Some(rect) = layout.threshold_editor {
            self.threshold_editor.show(rect, cx, ui);
        }
        if !is_working && !cx.viewport.hides_overlays {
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

/// The line between the spectrogram and the waveform, which sets their heights.
fn divider(spectrogram: Rect, waveform: Rect, cx: &mut ViewContext, ui: &Ui) {
    const REACH: f32 = 3.0;
    let rect = waveform.with_min_y(waveform.top() - LANE_GAP).with_max_y(waveform.top() + REACH);
    let response = ui.interact(rect, Id::unique("divider"), Sense::click_and_drag());
    widgets::name(&response, egui::Role::Splitter, "Waveform height");
    let colour = if response.hovered() || response.dragged() { theme::TEXT } else { theme::INPUT };
    ui.painter().hline(Rangef::point(rect.center().x).expand(16.0), waveform.top() - 0.5 * LANE_GAP, (2.0, colour));
    if response.double_clicked() {
        cx.viewport.waveform_share = DEFAULT_WAVEFORM_SHARE;
    } else if let Some(at) = response.interact_pointer_pos().filter(|_| response.dragged()) {
        let share = (waveform.bottom() - at.y) / (waveform.bottom() - spectrogram.top());
        cx.viewport.waveform_share = WAVEFORM_SHARES.clamp(share);
    }
    response.on_hover_and_drag_cursor(CursorIcon::ResizeVertical).on_hover_text("Drag to resize the waveform.");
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
        signal: cx.model.shown_signal(),
        mixing: cx.model.mixing(),
        sinusoid_width: cx.shows_parts().then_some(settings.sinusoid_width),
        lanes: view.lanes(),
        resolution,
        axis: view.axis,
        rows: pixels.y as usize,
        column_s,
    };
    let engine_window = Budget::new(settings.latency, view.rate).window(settings.resolution);
    let shows_editor = cx.model.workspace.shows_threshold_editor;
    let uses_wavelets = settings.expander && settings.analysis == Analysis::Wavelet && !cx.shows_parts();
    PictureRequest {
        style,
        columns: (view.start_s / column_s).floor() as i64..(view.end_s() / column_s).ceil() as i64 + 1,
        range_db: TOP_DB - view.range_db..TOP_DB,
        spectrum_resolution_hz: engine_window.resolution_hz(view.rate as f32),
        spectrum_axis: if shows_editor { FrequencyAxis::full_range(view.rate, true) } else { view.axis },
        wavelet_depth: uses_wavelets.then(|| usable_depth(engine_window.fft_size(), settings.wavelet_depth)),
    }
}
