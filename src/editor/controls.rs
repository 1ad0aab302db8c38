//! Controls bound to host parameters, with the gestures that let a host record automation.

use egui::{ComboBox, RichText, Ui};

use super::dial::{Dial, Turn};
use super::studio::Studio;
use super::theme;
use crate::plugin::params::{HostParam, display};
use crate::preset::params::{Id, Settings, title};
use crate::preset::value::Kind;
use crate::preset::value::Param;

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

impl Studio {
    fn turn(&mut self, id: Id, turn: Turn) {
        fn apply<P: nice_plug::prelude::Param>(
            studio: &Studio,
            param: &P,
            turn: &Turn,
            plain: impl Fn(f32) -> P::Plain,
        ) {
            let setter = studio.host.param_setter();
            if turn.began {
                setter.begin_set_parameter(param);
            }
            if let Some(value) = turn.value {
                setter.set_parameter(param, plain(value));
            }
            if turn.ended {
                setter.end_set_parameter(param);
            }
        }
        match self.params.get(id) {
            HostParam::Number(param) => apply(self, param, &turn, |value| value),
            HostParam::Steps(param) => apply(self, param, &turn, |value| value.round() as i32),
            HostParam::Switch(param) => apply(self, param, &turn, |value| value > 0.5),
        }
        turn.refused.into_iter().for_each(|error| self.fail(error));
    }

    /// Sets a parameter in one whole gesture.
    pub fn set(&mut self, id: Id, value: f32) {
        if self.settings.number(id) != value {
            self.turn(id, Turn { began: true, value: Some(value), ended: true, refused: None });
        }
    }

    fn dial<'a>(&self, id: Id, label: &'a str) -> Dial<'a> {
        Dial { label, param: id.param(), value: self.settings.number(id), default: Settings::default().number(id) }
    }

    pub fn knob(&mut self, ui: &mut Ui, id: Id) {
        let turn = self.dial(id, &title(id.param().id)).knob(ui);
        self.turn(id, turn);
    }

    pub fn switch(&mut self, ui: &mut Ui, id: Id, label: &str) {
        let on = self.settings.number(id) > 0.5;
        if theme::toggle(ui, on, label, id.param().help) {
            self.set(id, (!on).into());
        }
    }

    pub fn menu(&mut self, ui: &mut Ui, id: Id, width: f32) {
        let kind = id.param().kind;
        let now = self.settings.number(id);
        let menu = ComboBox::from_id_salt(id).width(width).selected_text(display(kind, now)).show_ui(ui, |ui| {
            for value in (0..=kind.range().1 as usize).map(|index| index as f32) {
                if ui.selectable_label(value == now, display(kind, value)).clicked() {
                    self.set(id, value);
                }
            }
        });
        theme::name(&menu.response, egui::Role::ComboBox, &title(id.param().id));
        menu.response.on_hover_text(id.param().help);
    }

    /// The fitting control for a parameter, `width` wide.
    pub fn control(&mut self, ui: &mut Ui, id: Id, width: f32) {
        let label = title(id.param().id);
        if let Kind::Number { .. } | Kind::Count { .. } = id.param().kind {
            let turn = self.dial(id, &label).bar(ui, width);
            return self.turn(id, turn);
        }
        let layout = egui::Layout::right_to_left(egui::Align::Center);
        ui.allocate_ui_with_layout(egui::vec2(width, theme::ROW_HEIGHT), layout, |ui| {
            if id.param().kind == Kind::Switch {
                let on = self.settings.number(id) > 0.5;
                let button = ui
                    .add(egui::Button::new(if on { "On" } else { "Off" }).selected(on).min_size(egui::vec2(44.0, 0.0)));
                theme::name(&button, egui::Role::Switch, &label);
                if button.on_hover_text(id.param().help).clicked() {
                    self.set(id, (!on).into());
                }
            } else {
                self.menu(ui, id, 0.5 * width);
            }
            ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
                ui.add_space(8.0);
                ui.label(RichText::new(&label).color(theme::DIM)).on_hover_text(id.param().help);
            });
        });
    }

    pub fn controls(&mut self, ui: &mut Ui, ids: &[Id]) {
        ids.iter().for_each(|&id| self.control(ui, id, ui.available_width()));
    }

    /// A bar for a number of the document's or the editor's own.
    pub fn number(&mut self, ui: &mut Ui, param: &Param, value: &mut f32, default: f32) {
        let turn = Dial { label: param.id, param, value: *value, default }.bar(ui, ui.available_width());
        *value = turn.value.unwrap_or(*value);
        turn.refused.into_iter().for_each(|error| self.fail(error));
    }
}
