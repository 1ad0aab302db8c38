//! Controls for host parameters, and for the numbers that belong to the document or to the editor.

use egui::{Align, ComboBox, Layout, RichText, Ui, Vec2, vec2};

use super::context::ViewContext;
use super::dial::Dial;
use super::{theme, widgets};
use crate::editor::labels;
use crate::editor::model::command::{Command, Gesture};
use crate::error::Result;
use crate::plugin::params::display;
use crate::preset::params::{Id, Settings};
use crate::preset::value::{Kind, Param};

/// With this knee, 0 to 30 dB take two thirds of the travel of Reduction. Higher values are seldom useful.
const REDUCTION_KNEE_DB: f32 = 25.0;

/// Describes a number that is not a host parameter, so that a [`Dial`] can show it.
pub const fn field(
    label: &'static str,
    (min, max): (f32, f32),
    unit: &'static str,
    skew: f32,
    tooltip: &'static str,
) -> Param {
    Param { id: label, group: "", kind: Kind::Number { min, max, unit, skew }, help: tooltip }
}

fn send_gesture(cx: &mut ViewContext, id: Id, gesture: Result<Gesture>) {
    match gesture {
        Ok(gesture) => cx.send_if(gesture != Gesture::default(), Command::Gesture(id, gesture)),
        Err(error) => cx.send(Command::Fail(error)),
    }
}

/// Sets a parameter in one complete gesture.
pub fn set(cx: &mut ViewContext, id: Id, value: f32) {
    cx.send_if(cx.model.settings.number(id) != value, Command::Gesture(id, Gesture::once(value)));
}

fn dial<'a>(cx: &ViewContext, id: Id, label: &'a str) -> Dial<'a> {
    let value = cx.model.settings.number(id);
    let default = Settings::default().number(id);
    let knee = (id == Id::Reduction).then_some(REDUCTION_KNEE_DB);
    Dial { label, tooltip: labels::tooltip(id), param: id.param(), value, default, knee }
}

pub fn knob(cx: &mut ViewContext, ui: &mut Ui, id: Id) {
    let gesture = dial(cx, id, &labels::of_parameter(id)).knob(ui);
    send_gesture(cx, id, gesture);
}

pub fn menu(cx: &mut ViewContext, ui: &mut Ui, id: Id, width: f32) {
    let current = cx.model.settings.number(id);
    let menu = ComboBox::from_id_salt(id).width(width).selected_text(display(id.param().kind, current));
    let menu = menu.show_ui(ui, |ui| {
        for choice in labels::choices(id) {
            if ui.selectable_label(choice.value == current, choice.name).on_hover_text(choice.tooltip).clicked() {
                set(cx, id, choice.value);
            }
        }
    });
    widgets::name(&menu.response, egui::Role::ComboBox, &labels::of_parameter(id));
    menu.response.on_hover_text(labels::tooltip(id));
}

pub fn switch(cx: &mut ViewContext, ui: &mut Ui, id: Id, size: Vec2) {
    let is_on = cx.model.settings.number(id) > 0.5;
    let button = ui.add(egui::Button::new(if is_on { "On" } else { "Off" }).selected(is_on).min_size(size));
    widgets::name(&button, egui::Role::Switch, &labels::of_parameter(id));
    if button.on_hover_text(labels::tooltip(id)).clicked() {
        set(cx, id, (!is_on).into());
    }
}

/// A row of buttons for a parameter that is a choice. Returns the value that was clicked.
pub fn segments(ui: &mut Ui, id: Id, chosen: Option<f32>) -> Option<f32> {
    let choices = labels::choices(id);
    let segments: Vec<_> = choices.iter().map(|choice| (choice.value, choice.name.as_str(), choice.tooltip)).collect();
    widgets::segmented(ui, &labels::of_parameter(id), chosen, &segments)
}

/// A row with the kind of control that suits the parameter.
pub fn row(cx: &mut ViewContext, ui: &mut Ui, id: Id) {
    let label = labels::of_parameter(id);
    if let Kind::Number { .. } | Kind::Count { .. } = id.param().kind {
        let gesture = dial(cx, id, &label).bar(ui);
        return send_gesture(cx, id, gesture);
    }
    let width = ui.available_width();
    ui.allocate_ui_with_layout(vec2(width, theme::ROW_HEIGHT), Layout::right_to_left(Align::Center), |ui| {
        if id.param().kind == Kind::Switch {
            switch(cx, ui, id, vec2(44.0, 0.0));
        } else {
            menu(cx, ui, id, 0.5 * width);
        }
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            ui.add_space(8.0);
            ui.label(RichText::new(&label).color(theme::DIM)).on_hover_text(labels::tooltip(id));
        });
    });
}

/// A heading, and a row for each parameter that is marked as applying at the moment.
pub fn section(cx: &mut ViewContext, ui: &mut Ui, heading: &str, rows: &[(Id, bool)]) {
    if rows.iter().any(|&(_, applies)| applies) {
        widgets::heading(ui, heading);
    }
    for &(id, applies) in rows {
        if applies {
            row(cx, ui, id);
        }
    }
}

/// A bar for a number that is not a host parameter. Returns its new value, if it was changed.
pub fn number(cx: &mut ViewContext, ui: &mut Ui, param: &Param, value: f32, default: f32) -> Option<f32> {
    match (Dial { label: param.id, tooltip: param.help, param, value, default, knee: None }).bar(ui) {
        Ok(gesture) => gesture.value.filter(|&new| new != value),
        Err(error) => {
            cx.send(Command::Fail(error));
            None
        }
    }
}

/// The same as [`number`], but it changes the value in place.
pub fn adjust(cx: &mut ViewContext, ui: &mut Ui, param: &Param, value: &mut f32, default: f32) {
    if let Some(new) = number(cx, ui, param, *value, default) {
        *value = new;
    }
}
