//! The scales around the picture: frequency, time and level.

use egui::{Align2, Color32, Id, Painter, Pos2, Rect, Sense, Stroke, Ui, pos2, vec2};

use super::context::ViewContext;
use super::plane::{Plane, wheel_zoom};
use super::{theme, time_selection, widgets};
use crate::editor::model::viewport::{DEFAULT_RANGE_DB, TOP_DB};
use crate::picture::axis::time_marks;
use crate::picture::colour;

pub const RULER_HEIGHT: f32 = 22.0;
/// The least distances between labels, in points.
const FREQUENCY_LABEL_GAP: f32 = 28.0;
const TIME_LABEL_GAP: f32 = 88.0;
const LEVEL_LABEL_GAP: f32 = 26.0;
const TICK_LENGTH: f32 = 4.0;
const LEVEL_RANGE_DB: std::ops::RangeInclusive<f32> = 30.0..=135.0;

/// Draws the label of a scale, unless the painter's clip rectangle would cut it off.
pub fn label(painter: &Painter, at: Pos2, anchor: Align2, text: String) {
    let galley = painter.layout_no_wrap(text, theme::small(), theme::DIM);
    let rect = anchor.anchor_size(at, galley.size());
    if painter.clip_rect().contains_rect(rect) {
        painter.galley(rect.min, galley, theme::DIM);
    }
}

/// Draws the axis to the left of a lane.
pub fn frequency(plane: &Plane, width: f32, cx: &mut ViewContext, ui: &Ui) {
    let rect = plane.rect.with_min_x(plane.rect.left() - width).with_max_x(plane.rect.left());
    let response = ui.interact(rect, Id::unique(("frequency axis", rect.top() as i32)), Sense::drag());
    if let Some(at) = response.hover_pos() {
        plane.zoom_frequency(&mut cx.viewport, wheel_zoom(ui), at.y);
    }
    plane.pan(&mut cx.viewport, vec2(0.0, response.drag_delta().y));
    response.on_hover_text("Turn the wheel here to zoom in frequency, and drag to scroll.");
    let painter = ui.painter_at(rect);
    for tick in plane.view.axis.marks(f64::from(FREQUENCY_LABEL_GAP / rect.height())) {
        let y = rect.bottom() - tick.position as f32 * rect.height();
        painter.hline(rect.right() - TICK_LENGTH..=rect.right(), y, Stroke::new(1.0, theme::DIM));
        label(&painter, pos2(rect.right() - TICK_LENGTH - 3.0, y), Align2::RIGHT_CENTER, tick.label);
    }
}

/// `plane.rect` is the ruler itself. Returns whether a range is being selected on it.
pub fn ruler(plane: &Plane, cx: &mut ViewContext, ui: &Ui) -> bool {
    let rect = plane.rect;
    let response = ui.interact(rect, Id::unique("ruler"), Sense::click_and_drag());
    widgets::name(&response, egui::Role::Canvas, "Time ruler");
    let is_selecting =
        time_selection::interact(plane, cx, &response, "Drag to select a passage with all its frequencies.", ui);
    let painter = ui.painter_at(rect);
    time_selection::highlight(plane, cx, &painter, theme::ACCENT_FILL);
    for tick in time_marks(plane.view.start_s, plane.view.end_s(), f64::from(TIME_LABEL_GAP / rect.width())) {
        let x = rect.left() + tick.position as f32 * rect.width();
        painter.vline(x, rect.top()..=rect.top() + TICK_LENGTH, Stroke::new(1.0, theme::DIM));
        label(&painter, pos2(x, rect.center().y + 2.0), Align2::CENTER_CENTER, tick.label);
    }
    is_selecting
}

/// The colour map with its levels.
pub fn legend(rect: Rect, cx: &mut ViewContext, ui: &Ui) {
    const STEPS: usize = 64;
    const DB_PER_POINT: f32 = 0.2;
    let shows_parts = cx.shows_parts();
    let range_db = &mut cx.viewport.range_db;
    let response = ui.interact(rect, Id::unique("legend"), Sense::click_and_drag());
    widgets::name(&response, egui::Role::Slider, "Range");
    *range_db =
        (*range_db - DB_PER_POINT * response.drag_delta().y).clamp(*LEVEL_RANGE_DB.start(), *LEVEL_RANGE_DB.end());
    if response.double_clicked() {
        *range_db = DEFAULT_RANGE_DB;
    }
    response.on_hover_text("Drag up or down to show more or less of the quiet sound, and double-click to reset.");
    let painter = ui.painter_at(rect);
    let bar = Rect::from_x_y_ranges(rect.left() + 4.0..=rect.left() + 12.0, rect.y_range());
    let y = |step: usize| bar.bottom() - bar.height() * step as f32 / STEPS as f32;
    let mut mesh = egui::Mesh::default();
    for step in 0..STEPS {
        let fraction = (step as f32 + 0.5) / STEPS as f32;
        let parts = [[fraction, 0.0], [0.0, fraction]].map(colour::shade_of_parts);
        let halves = Rect::from_x_y_ranges(bar.x_range(), y(step + 1)..=y(step)).split_left_right_at_fraction(0.5);
        for (half, part) in <[Rect; 2]>::from(halves).into_iter().zip(parts) {
            let [r, g, b] = if shows_parts { part } else { colour::shade(fraction) };
            mesh.add_colored_rect(half, Color32::from_rgb(r, g, b));
        }
    }
    painter.add(mesh);
    let points_per_db = bar.height() / *range_db;
    let step_db = if 20.0 * points_per_db < LEVEL_LABEL_GAP { 40.0 } else { 20.0 };
    for db in (1..8).map(|step| -step_db * step as f32) {
        label(
            &painter,
            pos2(bar.right() + 4.0, bar.top() + (TOP_DB - db) * points_per_db),
            Align2::LEFT_CENTER,
            db.to_string(),
        );
    }
}
