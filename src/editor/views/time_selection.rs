//! Selecting a time range, with all its frequencies, by dragging on the ruler or the waveform.

use egui::{Color32, CursorIcon, Painter, PointerButton, Rect, Response, Ui};

use super::context::ViewContext;
use super::hit;
use super::plane::Plane;
use crate::editor::model::command::{Command, Cursor};

/// Returns whether a range is being dragged. The tooltip would cover the sound, so it is shown only while there is no
/// selection and no undo step.
pub fn interact(plane: &Plane, cx: &mut ViewContext, response: &Response, tooltip: &str, ui: &Ui) -> bool {
    if cx.model.selection.is_none() && cx.model.history.done.is_empty() {
        response.clone().on_hover_text_at_pointer(tooltip);
    }
    plane.navigate_time(&mut cx.viewport, response, ui);
    if response.hovered() {
        ui.ctx().set_cursor_icon(CursorIcon::Text);
    }
    let Some(at) = response.interact_pointer_pos() else { return false };
    if response.clicked() {
        cx.send(Command::PlaceCursor(Cursor { seconds: plane.seconds(at.x), channels: plane.channels }));
        cx.send(Command::Locate(plane.seconds(at.x)));
        cx.send(Command::Select(None));
    }
    let is_dragging = response.dragged_by(PointerButton::Primary);
    if is_dragging
        && (response.drag_started() || response.drag_delta().x != 0.0)
        && let Some(origin) = ui.input(|input| input.pointer.press_origin())
    {
        let [start_s, end_s] =
            [origin.x.min(at.x), origin.x.max(at.x)].map(|x| plane.seconds(plane.rect.x_range().clamp(x)));
        cx.send_if(start_s < end_s, Command::SelectTime(start_s..end_s, plane.channels));
        cx.viewport.follow = false;
    }
    is_dragging
}

/// Shades the time range of the selection.
pub fn highlight(plane: &Plane, cx: &ViewContext, painter: &Painter, colour: Color32) {
    if let Some(selected) = hit::selection_time_rect(plane, cx.model) {
        painter.rect_filled(Rect::from_x_y_ranges(selected.x_range().expand(0.5), plane.rect.y_range()), 0, colour);
    }
}
