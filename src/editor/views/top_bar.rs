//! Presets, undo, latency, listening, bypass and the window's size.

use egui::{Align, ComboBox, Layout, Rect, RichText, Sense, Stroke, Ui, vec2};

use super::context::Cx;
use super::{controls, theme};
use crate::editor::model::command::{Command, Dialog, Purpose};
use crate::editor::model::presets::{Entry, entries};
use crate::editor::size::{DEFAULT_SIZE, SCALES};
use crate::engine::budget::Budget;
use crate::plugin::params::display;
use crate::plugin::threads::WindowSize;
use crate::preset::factory::FACTORY;
use crate::preset::params::Id;

pub fn show(cx: &mut Cx, ui: &mut Ui) {
    let history = &cx.model.history;
    let preset_width = (ui.available_width() - 930.0).clamp(110.0, 200.0);
    ui.horizontal_centered(|ui| {
        ui.label(RichText::new("hushbrush").size(21.0).color(theme::ACCENT));
        ui.add_space(8.0);
        ui.spacing_mut().item_spacing.x = 2.0;
        presets(cx, ui, preset_width);
        ui.add_space(8.0);
        let mut is_b = cx.model.slots.is_b;
        let help = "Holds two settings of the controls, to compare them.";
        cx.on(theme::options(ui, &mut is_b, &[(false, "A", help), (true, "B", help)]), Command::SwitchSide);
        ui.add_space(8.0);
        cx.on(
            theme::button(
                ui,
                !history.done.is_empty(),
                "Undo",
                "Takes back the last edit, turn of a control or preset (Ctrl+Z).",
            ),
            Command::Undo,
        );
        cx.on(
            theme::button(ui, !history.undone.is_empty(), "Redo", "Makes that change again (Ctrl+Shift+Z)."),
            Command::Redo,
        );
        cx.on(
            theme::button(
                ui,
                !history.done.is_empty(),
                "Undo all",
                "Takes back all that was done since the project was opened. Redo brings it back.",
            ),
            Command::UndoAll,
        );
        ui.spacing_mut().item_spacing.x = 6.0;
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            sizes(cx, ui);
            let is_bypassed = cx.model.settings.bypass;
            if theme::toggle(ui, is_bypassed, "Bypass", Id::Bypass.param().help) {
                controls::set(cx, Id::Bypass, (!is_bypassed).into());
            }
            listen(cx, ui);
            ui.colored_label(theme::DIM, "Listen to");
            ui.add_space(6.0);
            latency(cx, ui);
            if cx.live.is_busy && ui.available_width() > theme::ROW_HEIGHT {
                ui.add(egui::Spinner::new().color(theme::DIM));
            }
        });
    });
}

fn presets(cx: &mut Cx, ui: &mut Ui, width: f32) {
    let model = cx.model;
    let chosen = model.slots.chosen.as_ref();
    let name = chosen.map_or_else(
        || "Presets".into(),
        |chosen| {
            let is_changed = chosen.setup.differs_from(&model.settings, &model.document().threshold_curve);
            format!("{}{}", if is_changed { "* " } else { "" }, chosen.entry.name())
        },
    );
    cx.on(theme::button(ui, true, "‹", "The preset before."), Command::StepPreset(-1));
    let menu = ComboBox::from_id_salt("presets").width(width).height(520.0).truncate().selected_text(name);
    let list = |ui: &mut Ui| {
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        for (index, entry) in entries(&model.own_presets).enumerate() {
            if index == FACTORY.len() {
                ui.separator();
            }
            let about = match &entry {
                Entry::Factory(index) => FACTORY[*index].about.to_owned(),
                Entry::File(path) => path.display().to_string(),
            };
            let row = ui.selectable_label(chosen.is_some_and(|chosen| chosen.entry == entry), entry.name());
            cx.on(row.on_hover_text(about).clicked(), Command::ChoosePreset(entry));
        }
        ui.separator();
        for (label, purpose) in [("Open preset…", Purpose::OpenPreset), ("Save preset…", Purpose::SavePreset)] {
            cx.on(ui.selectable_label(false, label).clicked(), Command::ShowDialog(Some(Dialog::Browse(purpose))));
        }
    };
    let menu = ui.allocate_ui(vec2(width, theme::ROW_HEIGHT), |ui| menu.show_ui(ui, list)).inner;
    theme::name(&menu.response, egui::Role::ComboBox, "Presets");
    cx.on(theme::button(ui, true, "›", "The next preset."), Command::StepPreset(1));
}

/// Input is the editor's own choice, so that it can never be saved or reach a bounce.
fn listen(cx: &mut Cx, ui: &mut Ui) {
    let to_input = cx.model.listening.to_input;
    let now = cx.model.settings.number(Id::Listen);
    let name = RichText::new(if to_input { "Input".into() } else { display(Id::Listen.param().kind, now) });
    let name = name.color(if to_input || now != 0.0 { theme::WARNING } else { theme::TEXT });
    let menu = ComboBox::from_id_salt("listen").width(92.0).selected_text(name).show_ui(ui, |ui| {
        cx.on(ui.selectable_label(to_input, "Input").clicked(), Command::ListenToInput(true));
        for (value, name) in controls::choices(Id::Listen) {
            if ui.selectable_label(!to_input && value == now, name).clicked() {
                cx.send(Command::ListenToInput(false));
                controls::set(cx, Id::Listen, value);
            }
        }
    });
    theme::name(&menu.response, egui::Role::ComboBox, "Listen");
    menu.response.on_hover_text(Id::Listen.param().help);
}

fn latency(cx: &mut Cx, ui: &mut Ui) {
    let budget = Budget::new(cx.model.settings.latency, cx.model.workspace.viewport.rate);
    let wanted_ms = 1000.0 * budget.samples as f32 / budget.rate;
    let running_ms = cx.live.latency_ms;
    if running_ms > 0.0 && (running_ms - wanted_ms).abs() > 1.0 {
        ui.colored_label(theme::WARNING, format!("{running_ms:.0} ms"))
            .on_hover_text("The new latency starts when the host next runs or restarts the plugin.");
    } else {
        ui.label(format!("{wanted_ms:.0} ms"));
    }
    controls::menu(cx, ui, Id::Latency, 76.0);
    ui.colored_label(theme::DIM, "Latency");
}

fn sizes(cx: &mut Cx, ui: &mut Ui) {
    ui.menu_button("Size", |ui| {
        for scale in SCALES {
            if ui.selectable_label(cx.size.scale == scale, format!("Scale {} %", 100.0 * scale)).clicked() {
                cx.new_size = Some(WindowSize { scale, ..cx.size });
            }
        }
        ui.separator();
        if ui
            .selectable_label(false, "Standard size")
            .on_hover_text("Drag the lower right corner for any other.")
            .clicked()
        {
            cx.new_size = Some(DEFAULT_SIZE);
        }
    });
}

pub fn resize_corner(cx: &mut Cx, window: Rect, ui: &Ui) {
    const SIDE: f32 = 16.0;
    let rect = Rect::from_min_max(window.max - vec2(SIDE, SIDE), window.max);
    let grip = ui
        .interact(rect, egui::Id::unique("corner"), Sense::drag())
        .on_hover_and_drag_cursor(egui::CursorIcon::ResizeNwSe);
    theme::name(&grip, egui::Role::Splitter, "Resize");
    let stroke = Stroke::new(1.0, if grip.hovered() { theme::TEXT } else { theme::DIM });
    for reach in [5.0, 9.0, 13.0] {
        ui.painter().line_segment([rect.max - vec2(reach, 2.0), rect.max - vec2(2.0, reach)], stroke);
    }
    if let Some(at) = grip.interact_pointer_pos().filter(|_| grip.drag_delta() != egui::Vec2::ZERO) {
        cx.new_size = Some(WindowSize { width: at.x + 0.5 * SIDE, height: at.y + 0.5 * SIDE, ..cx.size });
    }
}
