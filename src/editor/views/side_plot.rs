//! The plot beside the picture, on the same frequency axis: the spectra, the noise floor, the thresholds,
//! the wavelet bands and the harmonics of the hum. A click on it opens the threshold editor.

use egui::{Align2, Color32, CursorIcon, Id, Mesh, Painter, Pos2, Rect, Sense, Shape, Stroke, Ui, pos2, vec2};

use super::context::ViewContext;
use super::plane::Plane;
use super::{axes, theme, widgets};
use crate::editor::model::command::Command;
use crate::editor::model::viewport::TOP_DB;
use crate::editor::readings::{Band, SpectrumPoint};
use crate::expander::Analysis;

/// The plot shows this much more range than the picture does.
const EXTRA_RANGE_DB: f32 = 15.0;
const GRID_DB: [f32; 3] = [-40.0, -80.0, -120.0];
const HUM_MARK_WIDTH: f32 = 14.0;
const FLOOR_DASH_POINTS: usize = 5;
const SCALE_HEIGHT: f32 = 19.0;
const KEY_ROW_HEIGHT: f32 = 13.0;

/// The plot fills `rect`, and its scale and key reach down to `bottom`.
pub fn show(rect: Rect, bottom: f32, lanes: &[Plane], cx: &mut ViewContext, ui: &Ui) {
    let response = ui.interact(rect, Id::unique("side plot"), Sense::click_and_drag());
    widgets::name(&response, egui::Role::Button, "Spectrum plot");
    cx.send_if(response.clicked() || response.drag_started(), Command::ShowThresholdEditor(true));
    response.on_hover_cursor(CursorIcon::PointingHand).on_hover_text_at_pointer("Click to shape the threshold curve.");
    let rect = rect.with_max_x(rect.right() - 6.0);
    let points_per_db = rect.width() / (cx.viewport.range_db + EXTRA_RANGE_DB);
    let x = |db: f32| rect.x_range().clamp(rect.right() + (db - TOP_DB) * points_per_db);
    for lane in lanes {
        let painter = ui.painter_at(Rect::from_x_y_ranges(rect.x_range(), lane.rect.y_range()));
        for db in GRID_DB {
            painter.vline(x(db), lane.rect.y_range(), Stroke::new(1.0, theme::PANEL));
        }
        draw_spectra(lane, &painter, cx, x);
    }
    let below = ui.painter_at(Rect::from_min_max(rect.left_bottom(), ui.max_rect().max));
    for db in GRID_DB {
        axes::label(&below, pos2(x(db), rect.bottom() + 4.0), Align2::CENTER_TOP, db.to_string());
    }
    // The key goes beside the waveform if there is room, and otherwise over the top of the plot.
    let entries = key(cx);
    let height = KEY_ROW_HEIGHT * entries.len() as f32;
    let free = Rect::from_x_y_ranges(rect.x_range().expand(6.0), rect.bottom() + SCALE_HEIGHT..=bottom);
    let corner = if height <= free.height() { free.min } else { pos2(free.left(), rect.top()) };
    let key_rect = Rect::from_min_size(corner, vec2(free.width(), height));
    ui.painter().rect_filled(key_rect, 0, theme::PLOT_BACKGROUND.gamma_multiply(0.85));
    for (row, entries) in entries.into_iter().enumerate() {
        let mut at = corner + vec2(2.0, KEY_ROW_HEIGHT * row as f32);
        for (label, colour) in entries {
            at.x = ui.painter().text(at, Align2::LEFT_TOP, label, theme::small(), colour).right() + 7.0;
        }
    }
}

fn draw_spectra(lane: &Plane, painter: &Painter, cx: &ViewContext, x: impl Fn(f32) -> f32) {
    let Some(spectrum) = &cx.status.readings.spectrum else { return };
    let left = painter.clip_rect().left();
    let trace = |db: &dyn Fn(f64, SpectrumPoint) -> f32| -> Vec<Pos2> {
        spectrum.with_frequencies().map(|(hz, point)| pos2(x(db(hz, point)), lane.y(hz))).collect()
    };
    let fill = |trace: &[Pos2], colour: Color32| painter.add(area(trace, |at| pos2(left, at.y), colour));
    fill(&trace(&|_, point| point.input_db), theme::HOVER);
    for (part, colour) in result_layers(cx) {
        fill(&trace(&|_, point| point.layer_db(part)), colour);
    }
    draw_bands(lane, painter, &spectrum.bands);
    let settings = &cx.model.settings;
    if settings.expander {
        let curve = &cx.model.document().threshold_curve;
        for (offset_db, colour) in thresholds(cx) {
            let threshold = trace(&|hz, point| point.floor_db + offset_db + curve.db_at(hz as f32));
            painter.add(Shape::line(threshold, Stroke::new(1.4, colour)));
        }
        // The floor is dashed and lies on top, so both lines can be seen where they coincide.
        let floor = trace(&|_, point| point.floor_db);
        for dash in floor.chunks(FLOOR_DASH_POINTS).step_by(2) {
            painter.line(dash.to_vec(), Stroke::new(1.6, theme::FLOOR));
        }
    }
    if let Some(hum) = cx.status.readings.hum {
        for harmonic in hum.harmonics.iter() {
            let y = lane.y(f64::from(hum.hz) * harmonic as f64);
            painter.hline(left..=left + HUM_MARK_WIDTH, y, Stroke::new(1.5, theme::HUM));
        }
    }
}

/// The areas in which the result is drawn, from the back to the front. See [`SpectrumPoint::layer_db`].
pub fn result_layers(cx: &ViewContext) -> Vec<(Option<usize>, Color32)> {
    if cx.shows_parts() {
        vec![(Some(0), theme::SINUSOIDS.gamma_multiply(0.6)), (Some(1), theme::RESIDUAL_FILL)]
    } else {
        vec![(None, theme::ACCENT_FILL)]
    }
}

/// The height of each threshold above the noise floor and the drawn curve, with its colour.
pub fn thresholds(cx: &ViewContext) -> Vec<(f32, Color32)> {
    let settings = &cx.model.settings;
    if !cx.shows_parts() {
        return vec![(settings.threshold, theme::THRESHOLD)];
    }
    let sinusoids = (settings.threshold + settings.sinusoid_threshold, theme::SINUSOIDS);
    settings.sinusoid_expander.then_some(sinusoids).into_iter().chain([(settings.threshold, theme::RESIDUAL)]).collect()
}

/// Draws the borders of the wavelet bands, and the reduction in each that has room for it.
fn draw_bands(lane: &Plane, painter: &Painter, bands: &[Band]) {
    let plot = painter.clip_rect();
    for band in bands {
        let [bottom, top] = [band.range_hz.start, band.range_hz.end].map(|hz| lane.y(hz.into()).min(plot.bottom()));
        painter.hline(plot.x_range(), top, Stroke::new(1.0, theme::INPUT));
        if bottom - top > KEY_ROW_HEIGHT && plot.y_range().contains(top + 1.0) {
            let text = format!("{} dB", 0.0 - band.reduction_db);
            painter.text(
                pos2(plot.right(), 0.5 * (top + bottom)),
                Align2::RIGHT_CENTER,
                text,
                theme::small(),
                theme::REDUCTION,
            );
        }
    }
}

/// The rows of the key. Each part of the Combined analysis has its gain and its threshold beside its name.
fn key(cx: &ViewContext) -> Vec<Vec<(String, Color32)>> {
    let settings = &cx.model.settings;
    let mut first_row = vec![("Input".into(), theme::DIM)];
    let mut rows = Vec::new();
    if cx.shows_parts() {
        let sinusoids_db = settings.sinusoid_expander.then_some(settings.threshold + settings.sinusoid_threshold);
        for (name, gain_db, threshold_db, colour) in [
            ("Sinusoids", settings.sinusoid_gain, sinusoids_db, theme::SINUSOIDS),
            ("Residual", settings.residual_gain, Some(settings.threshold), theme::RESIDUAL),
        ] {
            let gain_db = if settings.analysis == Analysis::Combined { gain_db } else { 0.0 };
            let threshold =
                threshold_db.filter(|_| settings.expander).map_or("off".into(), |db| format!("{db:+.0} dB"));
            rows.push(vec![(format!("{name} {gain_db:+.0} dB"), colour)]);
            rows.push(vec![(format!("   threshold {threshold}"), colour)]);
        }
        first_row.push(("Floor".into(), theme::FLOOR));
    } else {
        first_row.push(("Result".into(), theme::ACCENT));
        if settings.expander {
            rows.push(vec![("Floor".into(), theme::FLOOR), ("Threshold".into(), theme::THRESHOLD)]);
        }
    }
    if cx.status.readings.hum.is_some() {
        first_row.push(("Hum".into(), theme::HUM));
    }
    rows.insert(0, first_row);
    rows
}

/// The area between a trace and its baseline. `base` gives the baseline's point for each point of the trace.
pub fn area(trace: &[Pos2], base: impl Fn(Pos2) -> Pos2, colour: Color32) -> Mesh {
    let mut mesh = Mesh::default();
    for (index, &at) in (0..).step_by(2).zip(trace) {
        mesh.colored_vertex(base(at), colour);
        mesh.colored_vertex(at, colour);
        if index > 0 {
            mesh.indices.extend([index - 2, index - 1, index, index - 1, index, index + 1]);
        }
    }
    mesh
}
