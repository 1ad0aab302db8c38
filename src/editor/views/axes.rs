//! The scales around the picture: frequency, time and level.

use std::sync::Arc;

use egui::{Align2, Color32, Id, Rect, Sense, Stroke, Ui, pos2, vec2};

use super::context::Cx;
use super::plane::{Plane, wheel_zoom};
use super::{overlay, theme};
use crate::brush::shape::Shape;
use crate::editor::model::command::Command;
use crate::editor::model::selection::Selection;
use crate::editor::model::viewport::{DEFAULT_RANGE_DB, TOP_DB};
use crate::picture::axis::time_ticks;
use crate::picture::colour;

pub const RULER_HEIGHT: f32 = 24.0;

pub fn frequency(plane: &mut Plane, rect: Rect, ui: &Ui) {
    let response = ui
        .interact(rect, Id::unique("frequency axis"), Sense::drag())
        .on_hover_text("Wheel to zoom in frequency, drag to pan.");
    if let Some(at) = response.hover_pos() {
        plane.zoom_frequency(wheel_zoom(ui), at.y);
    }
    plane.pan(vec2(0.0, response.drag_delta().y));
    for tick in plane.view.axis.ticks(f64::from(30.0 / rect.height())) {
        let y = rect.bottom() - tick.share as f32 * rect.height();
        ui.painter().hline(rect.right() - 4.0..=rect.right(), y, Stroke::new(1.0, theme::DIM));
        ui.painter().text(
            pos2(rect.right() - 7.0, y.clamp(rect.top() + 8.0, rect.bottom() - 7.0)),
            Align2::RIGHT_CENTER,
            tick.label,
            theme::small(),
            theme::DIM,
        );
    }
    ui.painter().text(
        rect.right_bottom() + vec2(-7.0, 0.5 * RULER_HEIGHT + 2.0),
        Align2::RIGHT_CENTER,
        "Hz",
        theme::small(),
        theme::DIM,
    );
}

/// Says whether a stretch is being selected on it.
pub fn ruler(plane: &mut Plane, rect: Rect, cx: &mut Cx, ui: &Ui) -> bool {
    let response = ui
        .interact(rect, Id::unique("ruler"), Sense::click_and_drag())
        .on_hover_text("Drag to select a stretch, with all its frequencies.");
    theme::name(&response, egui::Role::Canvas, "Time ruler");
    let drag = ui.input(|input| input.pointer.press_origin()).zip(response.interact_pointer_pos());
    if let Some((from, to)) = drag.filter(|(from, to)| response.dragged() && from.x != to.x) {
        let [start_s, end_s] = [from.min(to), from.max(to)].map(|at| Some(plane.point(rect.clamp(at))[0]));
        let shape = Shape::Rectangle { start_s, end_s, low_hz: None, high_hz: None };
        let mask = cx.model.workspace.tools.mask(shape, cx.model.settings.resolution, plane.view.on_timeline);
        cx.send(Command::Select(Some(Selection::Region(Arc::new(mask)))));
        plane.view.follow = false;
    }
    cx.on(response.clicked(), Command::Select(None));
    let painter = ui.painter_at(rect);
    if let Some(selected) = overlay::selection_rect(plane, cx.model) {
        painter.rect_filled(Rect::from_x_y_ranges(selected.x_range(), rect.y_range()), 0, theme::ACCENT_FILL);
    }
    for tick in time_ticks(plane.view.start_s, plane.view.end_s(), f64::from(76.0 / rect.width())) {
        let x = rect.left() + tick.share as f32 * rect.width();
        painter.vline(x, rect.top()..=rect.top() + 4.0, Stroke::new(1.0, theme::DIM));
        painter.text(
            pos2(x.clamp(rect.left() + 22.0, rect.right() - 22.0), rect.center().y + 2.0),
            Align2::CENTER_CENTER,
            tick.label,
            theme::small(),
            theme::DIM,
        );
    }
    response.dragged()
}

pub fn legend(plane: &mut Plane, rect: Rect, ui: &Ui) {
    let view = &mut plane.view;
    let response = ui
        .interact(rect, Id::unique("legend"), Sense::click_and_drag())
        .on_hover_text("Drag to set the range of levels shown; double-click to reset.");
    theme::name(&response, egui::Role::Slider, "Range");
    view.range_db = if response.double_clicked() {
        DEFAULT_RANGE_DB
    } else {
        (view.range_db - 0.2 * response.drag_delta().y).clamp(30.0, 135.0)
    };
    let bar = Rect::from_x_y_ranges(rect.left() + 6.0..=rect.left() + 13.0, rect.y_range());
    let mut mesh = egui::Mesh::default();
    for step in 0..64 {
        let [r, g, b] = colour::shade((step as f32 + 0.5) / 64.0);
        let y = |step: i32| bar.bottom() - bar.height() * step as f32 / 64.0;
        mesh.add_colored_rect(Rect::from_x_y_ranges(bar.x_range(), y(step + 1)..=y(step)), Color32::from_rgb(r, g, b));
    }
    ui.painter().add(mesh);
    for db in (1..8).map(|step| -20.0 * step as f32).filter(|db| TOP_DB - db < view.range_db - 3.0) {
        let y = bar.top() + bar.height() * (TOP_DB - db) / view.range_db;
        ui.painter().text(pos2(bar.right() + 4.0, y), Align2::LEFT_CENTER, db.to_string(), theme::small(), theme::DIM);
    }
    ui.painter().text(
        pos2(bar.left(), rect.bottom() + 0.5 * RULER_HEIGHT + 2.0),
        Align2::LEFT_CENTER,
        "dBFS",
        theme::small(),
        theme::DIM,
    );
}
