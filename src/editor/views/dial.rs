//! The control for a number, as a bar or a knob: drag, Shift-drag for fine steps, click the value
//! to type one, double-click to reset.

use std::f32::consts::PI;

use egui::{Align2, CursorIcon, FontId, Key, Rect, Response, Sense, Shape, Stroke, TextEdit, Ui, Vec2, pos2, vec2};

use super::theme;
use crate::editor::model::command::Turn;
use crate::error::Result;
use crate::plugin::params::display;
use crate::preset::value::Kind;
use crate::preset::value::Param;

/// A drag of this many points covers the range.
const TRAVEL: f32 = 260.0;
const FINE: f32 = 0.1;

pub struct Dial<'a> {
    pub label: &'a str,
    pub param: &'a Param,
    pub value: f32,
    pub default: f32,
}

impl Dial<'_> {
    fn skew(&self) -> f32 {
        if let Kind::Number { skew, .. } = self.param.kind { skew } else { 1.0 }
    }

    fn share(&self, value: f32) -> f32 {
        let (min, max) = self.param.kind.range();
        ((value - min) / (max - min)).clamp(0.0, 1.0).powf(self.skew())
    }

    fn value_at(&self, share: f32) -> f32 {
        let (min, max) = self.param.kind.range();
        let steps = if matches!(self.param.kind, Kind::Count { .. }) { 1.0 } else { 100.0 };
        ((min + (max - min) * share.powf(1.0 / self.skew())) * steps).round() / steps
    }

    /// The stretch of the range that is filled: from zero where that is its middle.
    fn filled(&self) -> (f32, f32) {
        let (min, max) = self.param.kind.range();
        let from = if min == -max { 0.5 } else { 0.0 };
        let to = self.share(self.value);
        (to.min(from), to.max(from))
    }

    fn interact(&self, ui: &mut Ui, body: Response, value_rect: Rect, align: Align2) -> Result<Turn> {
        body.widget_info(|| egui::WidgetInfo::slider(true, self.value.into(), self.label));
        let id = body.id;
        let text = display(self.param.kind, self.value);
        // Text that was left in a field that then went away is dropped.
        let frame = ui.ctx().cumulative_frame_nr();
        if let Some((mut typed, _)) =
            ui.data(|data| data.get_temp::<(String, u64)>(id)).filter(|(_, shown)| frame <= shown + 1)
        {
            let field = TextEdit::singleline(&mut typed).id(id.with("text")).align(align);
            let done = !ui.place(value_rect, field).has_focus();
            if !done {
                ui.data_mut(|data| data.insert_temp(id, (typed, frame)));
                return Ok(Turn::default());
            }
            ui.data_mut(|data| data.remove::<(String, u64)>(id));
            if typed == text || ui.input(|input| input.key_pressed(Key::Escape)) {
                return Ok(Turn::default());
            }
            return self.param.parse(&typed).map(Turn::once);
        }
        ui.painter().text(
            align.pos_in_rect(&value_rect.shrink2(vec2(8.0, 0.0))),
            align,
            &text,
            theme::body(),
            theme::TEXT,
        );
        let value = ui.interact(value_rect, id.with("value"), Sense::click()).on_hover_cursor(CursorIcon::Text);
        theme::name(&value, egui::Role::Button, &format!("Type {}", self.label));
        if value.on_hover_text("Click to type a value").clicked() {
            let mut state = egui::text_edit::TextEditState::default();
            let all = egui::text::CCursorRange::two(
                egui::text::CCursor::new(0),
                egui::text::CCursor::new(text.chars().count()),
            );
            state.cursor.set_char_range(Some(all));
            state.store(ui.ctx(), id.with("text"));
            ui.data_mut(|data| data.insert_temp(id, (text, frame)));
            ui.memory_mut(|memory| memory.request_focus(id.with("text")));
        }
        let body =
            body.on_hover_text(format!("{}\nShift-drag for fine steps, double-click to reset.", self.param.help));
        if body.double_clicked() {
            return Ok(Turn::once(self.default));
        }
        let mut turn = Turn { began: body.drag_started(), ended: body.drag_stopped(), ..Turn::default() };
        if body.dragged() {
            // The host may answer late, so the drag keeps its own count.
            let before = ui.data(|data| data.get_temp(id)).filter(|_| !turn.began).unwrap_or(self.share(self.value));
            let step = (body.drag_delta().x - body.drag_delta().y) / TRAVEL
                * if ui.input(|input| input.modifiers.shift) { FINE } else { 1.0 };
            let share = (before + step).clamp(0.0, 1.0);
            ui.data_mut(|data| data.insert_temp(id, share));
            turn.value = (share != before).then(|| self.value_at(share));
        }
        Ok(turn)
    }

    fn allocate(&self, ui: &mut Ui, size: Vec2) -> (Rect, Response) {
        let (_, rect) = ui.allocate_space(size);
        (rect, ui.interact(rect, ui.scope_id().with((self.label, self.param.id)), Sense::click_and_drag()))
    }

    pub fn bar(&self, ui: &mut Ui, width: f32) -> Result<Turn> {
        let (rect, body) = self.allocate(ui, vec2(width, theme::ROW_HEIGHT));
        let (from, to) = self.filled();
        let painter = ui.painter();
        painter.rect_filled(
            rect,
            theme::ROUNDING,
            if body.hovered() || body.dragged() { theme::HOVER } else { theme::CONTROL },
        );
        let across = rect.left() + 2.0..=rect.right() - 2.0;
        let filled = Rect::from_x_y_ranges(
            egui::lerp(across.clone(), from) - 1.0..=egui::lerp(across, to) + 1.0,
            rect.bottom() - 2.5..=rect.bottom(),
        );
        painter.rect_filled(filled, 1, theme::ACCENT);
        painter.text(rect.left_center() + vec2(8.0, 0.0), Align2::LEFT_CENTER, self.label, theme::body(), theme::DIM);
        self.interact(ui, body, rect.with_min_x(rect.right() - 78.0), Align2::RIGHT_CENTER)
    }

    pub fn knob(&self, ui: &mut Ui) -> Result<Turn> {
        let (rect, body) = self.allocate(ui, vec2(80.0, 90.0));
        let centre = pos2(rect.center().x, rect.top() + 45.0);
        let radius = 24.0;
        let at = |share: f32, radius: f32| centre + radius * Vec2::angled(PI * (0.75 + 1.5 * share));
        let arc = |(from, to): (f32, f32), colour| {
            Shape::line(
                (0..=32).map(|i| at(from + (to - from) * i as f32 / 32.0, radius)).collect(),
                Stroke::new(3.5, colour),
            )
        };
        let painter = ui.painter();
        let share = self.share(self.value);
        painter.extend([arc((0.0, 1.0), theme::HOVER), arc(self.filled(), theme::ACCENT)]);
        painter.circle_filled(
            centre,
            radius - 6.0,
            if body.hovered() || body.dragged() { theme::HOVER } else { theme::CONTROL },
        );
        painter.line_segment([at(share, 7.0), at(share, radius - 7.0)], Stroke::new(2.0, theme::TEXT));
        painter.text(rect.center_top(), Align2::CENTER_TOP, self.label, FontId::proportional(14.0), theme::TEXT);
        self.interact(ui, body, rect.with_min_y(rect.bottom() - 21.0), Align2::CENTER_CENTER)
    }
}
