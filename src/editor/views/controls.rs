//! Controls for host parameters, and for numbers of the document's and the editor's own.

use egui::{ComboBox, RichText, Ui};

use super::context::Cx;
use super::dial::Dial;
use super::theme;
use crate::editor::model::command::{Command, Turn};
use crate::error::Result;
use crate::plugin::params::display;
use crate::preset::params::{Id, Settings, title};
use crate::preset::value::{Kind, Param};

/// Describes a number that is no host parameter, so that a [`Dial`] can show it.
pub const fn field(
    id: &'static str,
    (min, max): (f32, f32),
    unit: &'static str,
    skew: f32,
    help: &'static str,
) -> Param {
    Param { id, group: "", kind: Kind::Number { min, max, unit, skew }, help }
}

fn turn(cx: &mut Cx, id: Id, turn: Result<Turn>) {
    match turn {
        Ok(turn) => cx.on(turn != Turn::default(), Command::Turn(id, turn)),
        Err(error) => cx.send(Command::Fail(error)),
    }
}

/// Sets a parameter in one whole gesture.
pub fn set(cx: &mut Cx, id: Id, value: f32) {
    cx.on(cx.model.settings.number(id) != value, Command::Turn(id, Turn::once(value)));
}

fn dial<'a>(cx: &Cx, id: Id, label: &'a str) -> Dial<'a> {
    Dial { label, param: id.param(), value: cx.model.settings.number(id), default: Settings::default().number(id) }
}

pub fn knob(cx: &mut Cx, ui: &mut Ui, id: Id, label: &str) {
    let turned = dial(cx, id, label).knob(ui);
    turn(cx, id, turned);
}

/// Each value of a choice, with its name.
pub fn choices(id: Id) -> impl Iterator<Item = (f32, String)> {
    let kind = id.param().kind;
    (0..=kind.range().1 as usize).map(move |index| (index as f32, display(kind, index as f32)))
}

pub fn menu(cx: &mut Cx, ui: &mut Ui, id: Id, width: f32) {
    let now = cx.model.settings.number(id);
    let menu = ComboBox::from_id_salt(id).width(width).selected_text(display(id.param().kind, now)).show_ui(ui, |ui| {
        for (value, name) in choices(id) {
            if ui.selectable_label(value == now, name).clicked() {
                set(cx, id, value);
            }
        }
    });
    theme::name(&menu.response, egui::Role::ComboBox, &title(id.param().id));
    menu.response.on_hover_text(id.param().help);
}

/// The fitting control for a parameter, as wide as there is room.
pub fn control(cx: &mut Cx, ui: &mut Ui, id: Id) {
    let label = title(id.param().id);
    let width = ui.available_width();
    if let Kind::Number { .. } | Kind::Count { .. } = id.param().kind {
        let turned = dial(cx, id, &label).bar(ui, width);
        return turn(cx, id, turned);
    }
    let layout = egui::Layout::right_to_left(egui::Align::Center);
    ui.allocate_ui_with_layout(egui::vec2(width, theme::ROW_HEIGHT), layout, |ui| {
        if id.param().kind == Kind::Switch {
            let on = cx.model.settings.number(id) > 0.5;
            let button =
                ui.add(egui::Button::new(if on { "On" } else { "Off" }).selected(on).min_size(egui::vec2(44.0, 0.0)));
            theme::name(&button, egui::Role::Switch, &label);
            if button.on_hover_text(id.param().help).clicked() {
                set(cx, id, (!on).into());
            }
        } else {
            menu(cx, ui, id, 0.5 * width);
        }
        ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
            ui.add_space(8.0);
            ui.label(RichText::new(&label).color(theme::DIM)).on_hover_text(id.param().help);
        });
    });
}

/// The controls of those parameters that apply now, under a heading.
pub fn section(cx: &mut Cx, ui: &mut Ui, heading: &str, rows: &[(Id, bool)]) {
    if rows.iter().any(|&(_, applies)| applies) {
        theme::heading(ui, heading);
        rows.iter().filter(|(_, applies)| *applies).for_each(|&(id, _)| control(cx, ui, id));
    }
}

/// A bar for a number that is no host parameter. Gives its new value, if it was changed.
pub fn number(cx: &mut Cx, ui: &mut Ui, param: &Param, value: f32, default: f32) -> Option<f32> {
    let turn = Dial { label: param.id, param, value, default }.bar(ui, ui.available_width());
    turn.map_err(|error| cx.send(Command::Fail(error))).ok()?.value.filter(|&new| new != value)
}

/// The same, for a number that is stored as it is shown.
pub fn adjust(cx: &mut Cx, ui: &mut Ui, param: &Param, value: &mut f32, default: f32) {
    *value = number(cx, ui, param, *value, default).unwrap_or(*value);
}
