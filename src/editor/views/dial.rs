//! The control for a number, drawn as a bar or a knob. Drag it to change it, hold Shift for fine
//! steps, click the value to type one, and double-click to reset it. A knob also follows the mouse wheel.

use std::f32::consts::PI;

use egui::text::{CCursor, CCursorRange};
use egui::text_edit::TextEditState;
use egui::{
    Align2, CursorIcon, Event, Id, Key, MouseWheelUnit, Rect, Response, RichText, Sense, Shape, Stroke, TextEdit, Ui,
    Vec2, pos2, vec2,
};

use super::{theme, widgets};
use crate::editor::model::command::Gesture;
use crate::error::Result;
use crate::plugin::params::display;
use crate::preset::value::{Kind, Param};

/// A drag of this many points covers the whole range.
const TRAVEL: f32 = 260.0;
const FINE_FACTOR: f32 = 0.1;
/// One notch of the wheel turns a knob by this share of its travel. A touchpad scrolls this many points for a notch.
const WHEEL_STEP: f32 = 0.02;
const POINTS_PER_NOTCH: f32 = 20.0;
/// All knobs have this size. The label is at the top, and the value at the bottom.
pub const KNOB_SIZE: Vec2 = vec2(70.0, 84.0);
pub const LABEL_HEIGHT: f32 = 18.0;
const KNOB_RADIUS: f32 = 22.0;
const ARC_WIDTH: f32 = 3.5;
const VALUE_HEIGHT: f32 = 21.0;

pub struct Dial<'a> {
    pub label: &'a str,
    pub tooltip: &'a str,
    pub param: &'a Param,
    pub value: f32,
    pub default: f32,
    /// If this is set, the lower values get more of the travel: the position grows as `value / (value + knee)`. The
    /// range must then start at 0.
    pub knee: Option<f32>,
}

/// The text in a dial's field while it is being typed, and the last frame in which it was shown.
#[derive(Clone)]
struct Typing {
    text: String,
    frame: u64,
}

impl Dial<'_> {
    fn skew(&self) -> f32 {
        if let Kind::Number { skew, .. } = self.param.kind { skew } else { 1.0 }
    }

    /// The position of the value, from 0 to 1.
    fn position(&self) -> f32 {
        let (min, max) = self.param.kind.range();
        match self.knee {
            Some(knee) => self.value / (self.value + knee) * (max + knee) / max,
            None => ((self.value - min) / (max - min)).clamp(0.0, 1.0).powf(self.skew()),
        }
    }

    fn value_at(&self, position: f32) -> f32 {
        let (min, max) = self.param.kind.range();
        let steps = if matches!(self.param.kind, Kind::Count { .. }) { 1.0 } else { 100.0 };
        let value = match self.knee {
            Some(knee) => knee * max * position / (max + knee - max * position),
            None => min + (max - min) * position.powf(1.0 / self.skew()),
        };
        (value * steps).round() / steps
    }

    /// The positions between which the control is filled. A symmetric range is filled from its middle.
    fn filled(&self) -> (f32, f32) {
        let (min, max) = self.param.kind.range();
        let origin = if min == -max { 0.5 } else { 0.0 };
        (self.position().min(origin), self.position().max(origin))
    }

    fn text(&self) -> String {
        display(self.param.kind, self.value)
    }

    fn interact(&self, ui: &mut Ui, body: Response, value_rect: Rect, align: Align2) -> Result<Gesture> {
        body.widget_info(|| egui::WidgetInfo::slider(true, self.value.into(), self.label));
        // Text is dropped if its field was hidden before it was confirmed.
        if let Some(typing) = ui.data(|data| data.get_temp::<Typing>(body.id))
            && ui.ctx().cumulative_frame_nr() <= typing.frame + 1
        {
            return self.show_field(ui, body.id, typing.text, value_rect, align);
        }
        self.show_value(ui, body.id, value_rect, align);
        let body = body.on_hover_ui(|ui| {
            ui.set_max_width(ui.spacing().tooltip_width);
            ui.label(self.tooltip);
            ui.label(RichText::new("Shift-drag: fine steps.  Double-click: reset.").small().color(theme::DIM));
        });
        Ok(if body.double_clicked() { Gesture::once(self.default) } else { self.drag(ui, &body) })
    }

    fn show_field(&self, ui: &mut Ui, id: Id, mut text: String, rect: Rect, align: Align2) -> Result<Gesture> {
        let field = ui.place(rect, TextEdit::singleline(&mut text).id(id.with("text")).align(align));
        if field.has_focus() {
            let frame = ui.ctx().cumulative_frame_nr();
            ui.data_mut(|data| data.insert_temp(id, Typing { text, frame }));
            return Ok(Gesture::default());
        }
        ui.data_mut(|data| data.remove::<Typing>(id));
        if text == self.text() || ui.input(|input| input.key_pressed(Key::Escape)) {
            return Ok(Gesture::default());
        }
        self.param.parse(&text).map(Gesture::once)
    }

    /// Shows the value. A click on it opens the text field with all of its text selected.
    fn show_value(&self, ui: &mut Ui, id: Id, rect: Rect, align: Align2) {
        let text = self.text();
        ui.painter().text(align.pos_in_rect(&rect.shrink2(vec2(8.0, 0.0))), align, &text, theme::body(), theme::TEXT);
        let response = ui.interact(rect, id.with("value"), Sense::click()).on_hover_cursor(CursorIcon::Text);
        widgets::name(&response, egui::Role::Button, &format!("Type {}", self.label));
        if response.on_hover_text("Click to type a value.").clicked() {
            let mut state = TextEditState::default();
            state.cursor.set_char_range(Some(CCursorRange::two(CCursor::new(0), CCursor::new(text.chars().count()))));
            state.store(ui.ctx(), id.with("text"));
            let frame = ui.ctx().cumulative_frame_nr();
            ui.data_mut(|data| data.insert_temp(id, Typing { text, frame }));
            ui.memory_mut(|memory| memory.request_focus(id.with("text")));
        }
    }

    fn drag(&self, ui: &Ui, body: &Response) -> Gesture {
        let mut gesture = Gesture { began: body.drag_started(), value: None, ended: body.drag_stopped() };
        if !body.dragged() {
            return gesture;
        }
        // The host may report the new value late, so the drag keeps its own position.
        let before = match ui.data(|data| data.get_temp(body.id)) {
            Some(position) if !gesture.began => position,
            _ => self.position(),
        };
        let speed = if ui.input(|input| input.modifiers.shift) { FINE_FACTOR } else { 1.0 };
        let position = (before + speed * (body.drag_delta().x - body.drag_delta().y) / TRAVEL).clamp(0.0, 1.0);
        ui.data_mut(|data| data.insert_temp(body.id, position));
        if position != before {
            gesture.value = Some(self.value_at(position));
        }
        gesture
    }

    /// The gesture for the turns of the wheel in this frame, if there were any.
    fn wheel(&self, ui: &Ui) -> Option<Gesture> {
        let notches = |event: &Event| match event {
            Event::MouseWheel { unit, delta, modifiers, .. } => {
                let speed = if modifiers.shift { FINE_FACTOR } else { 1.0 };
                let scale = if *unit == MouseWheelUnit::Point { 1.0 / POINTS_PER_NOTCH } else { 1.0 };
                // Some systems turn the wheel's movement sideways while Shift is held.
                speed * scale * (delta.x + delta.y)
            }
            _ => 0.0,
        };
        let notches: f32 = ui.input(|input| input.events.iter().map(notches).sum());
        let value = self.value_at((self.position() + WHEEL_STEP * notches).clamp(0.0, 1.0));
        (notches != 0.0 && value != self.value).then(|| Gesture::once(value))
    }

    fn allocate(&self, ui: &mut Ui, size: Vec2) -> (Rect, Response) {
        let (_, rect) = ui.allocate_space(size);
        (rect, ui.interact(rect, ui.scope_id().with((self.label, self.param.id)), Sense::click_and_drag()))
    }

    /// Draws it as a bar that is as wide as there is room for.
    pub fn bar(&self, ui: &mut Ui) -> Result<Gesture> {
        let (rect, body) = self.allocate(ui, vec2(ui.available_width(), theme::ROW_HEIGHT));
        let (from, to) = self.filled();
        let painter = ui.painter();
        painter.rect_filled(rect, theme::ROUNDING, face_colour(&body));
        let x = |position: f32| egui::lerp(rect.left() + 2.0..=rect.right() - 2.0, position);
        let filled = Rect::from_x_y_ranges(x(from) - 1.0..=x(to) + 1.0, rect.bottom() - 2.5..=rect.bottom());
        painter.rect_filled(filled, 1, theme::ACCENT);
        painter.text(rect.left_center() + vec2(8.0, 0.0), Align2::LEFT_CENTER, self.label, theme::body(), theme::DIM);
        let value_width = (0.4 * rect.width()).min(88.0);
        self.interact(ui, body, rect.with_min_x(rect.right() - value_width), Align2::RIGHT_CENTER)
    }

    pub fn knob(&self, ui: &mut Ui) -> Result<Gesture> {
        let (rect, body) = self.allocate(ui, KNOB_SIZE);
        let centre = pos2(rect.center().x, rect.top() + LABEL_HEIGHT + ARC_WIDTH + KNOB_RADIUS);
        let point = |position: f32, radius: f32| centre + radius * Vec2::angled(PI * (0.75 + 1.5 * position));
        let arc = |(from, to): (f32, f32), colour| {
            let points = (0..=48).map(|step| point(from + (to - from) * step as f32 / 48.0, KNOB_RADIUS));
            Shape::line(points.collect(), Stroke::new(ARC_WIDTH, colour))
        };
        let face_radius = KNOB_RADIUS - ARC_WIDTH - 1.5;
        let painter = ui.painter();
        painter.extend([arc((0.0, 1.0), theme::PLOT_BACKGROUND), arc(self.filled(), theme::ACCENT)]);
        painter.circle(centre, face_radius, face_colour(&body), Stroke::new(1.0, theme::HOVER));
        let pointer = [0.4, 0.92].map(|share| point(self.position(), share * face_radius));
        painter.line_segment(pointer, Stroke::new(2.2, theme::TEXT));
        paint_label(ui, rect, self.label);
        let turned = if body.contains_pointer() && !body.dragged() { self.wheel(ui) } else { None };
        let gesture = self.interact(ui, body, rect.with_min_y(rect.bottom() - VALUE_HEIGHT), Align2::CENTER_CENTER)?;
        Ok(turned.unwrap_or(gesture))
    }
}

/// Writes the name of a control at the top of `rect`, on the same baseline as the names of the knobs.
pub fn paint_label(ui: &Ui, rect: Rect, label: &str) {
    ui.painter().text(rect.center_top(), Align2::CENTER_TOP, label, theme::body(), theme::TEXT);
}

fn face_colour(body: &Response) -> egui::Color32 {
    if body.hovered() || body.dragged() { theme::HOVER } else { theme::CONTROL }
}
