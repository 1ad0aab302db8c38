//! The plot beside the picture, on the same frequency axis: the live spectra, the noise floor, the
//! threshold and the harmonics of the hum. A click on it opens the threshold editor.

use egui::{Align2, Color32, CursorIcon, Id, Mesh, Painter, Pos2, Rect, Sense, Shape, Stroke, Ui, pos2, vec2};

use super::context::ViewContext;
use super::plane::Plane;
use super::{axes, theme, widgets};
use crate::editor::model::command::Command;
use crate::editor::model::viewport::TOP_DB;
use crate::editor::readings::SpectrumPoint;

/// The plot shows this much more range than the picture does.
const EXTRA_RANGE_DB: f32 = 15.0;
const GRID_DB: [f32; 3] = [-40.0, -80.0, -120.0];
const HUM_MARK_WIDTH: f32 = 14.0;
const FLOOR_DASH_POINTS: usize = 5;
const KEY_ROW_HEIGHT: f32 = 14.0;

pub fn show(rect: Rect, lanes: &[Plane], cx: &mut ViewContext, ui: &Ui) {
    let response = ui.interact(rect, Id::unique("side plot"), Sense::click_and_drag());
    widgets::name(&response, egui::Role::Button, "Spectrum");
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
    draw_key(&below, rect.left_bottom() + vec2(0.0, 22.0), cx);
}

fn draw_spectra(lane: &Plane, painter: &Painter, cx: &ViewContext, x: impl Fn(f32) -> f32) {
    let Some(spectrum) = &cx.status.readings.spectrum else { return };
    let left = painter.clip_rect().left();
    let trace = |db: &dyn Fn(f64, SpectrumPoint) -> f32| -> Vec<Pos2> {
        spectrum.with_frequencies().map(|(hz, point)| pos2(x(db(hz, point)), lane.y(hz))).collect()
    };
    let fill = |trace: &[Pos2], colour: Color32| painter.add(area(trace, |at| pos2(left, at.y), colour));
    fill(&trace(&|_, point| point.input_db), theme::HOVER);
    fill(&trace(&|_, point| point.result_db), theme::ACCENT_FILL);
    let settings = &cx.model.settings;
    if settings.expander {
        let curve = &cx.model.document().threshold_curve;
        let threshold = trace(&|hz, point| point.floor_db + settings.threshold + curve.db_at(hz as f32));
        painter.add(Shape::line(threshold, Stroke::new(1.4, theme::THRESHOLD)));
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

fn draw_key(painter: &Painter, corner: Pos2, cx: &ViewContext) {
    const COLUMN_WIDTH: f32 = 46.0;
    let mut entries = vec![("Input", theme::DIM, 0.0, 0.0), ("Result", theme::ACCENT, 0.0, 1.0)];
    if cx.model.settings.expander {
        entries.extend([("Noise floor", theme::FLOOR, 1.0, 0.0), ("Threshold", theme::THRESHOLD, 1.0, 1.0)]);
    }
    if cx.status.readings.hum.is_some() {
        entries.push(("Hum", theme::HUM, 0.0, 2.0));
    }
    for (label, colour, column, row) in entries {
        let at = corner + vec2(column * COLUMN_WIDTH, row * KEY_ROW_HEIGHT);
        painter.text(at, Align2::LEFT_TOP, label, theme::small(), colour);
    }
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
