//! Presets, A and B, undo, listening, latency, bypass and the window's size.

use egui::{Align, ComboBox, Layout, Popup, Rect, RichText, Sense, Stroke, Ui, vec2};

use super::context::ViewContext;
use super::widgets::{self, IconButton};
use super::{controls, icons, theme};
use crate::choice::Choice;
use crate::editor::labels;
use crate::editor::model::command::{Command, Dialog, Purpose};
use crate::editor::model::presets::{Entry, entries};
use crate::editor::model::signal::Signal;
use crate::editor::model::undo::describe_undo;
use crate::editor::size::{DEFAULT_SIZE, SCALES};
use crate::engine::budget::Budget;
use crate::plugin::threads::WindowSize;
use crate::preset::factory::FACTORY_PRESETS;
use crate::preset::params::{Id, Latency, Listen, title};

const GROUP_GAP: f32 = 14.0;
/// The width of everything in the bar except the preset menu and the product's name, and the width of that name.
const FIXED_WIDTH: f32 = 910.0;
const NAME_WIDTH: f32 = 116.0;
const PRESET_WIDTH: std::ops::RangeInclusive<f32> = 120.0..=220.0;

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let spare = ui.available_width() - FIXED_WIDTH;
    let shows_name = spare - NAME_WIDTH >= *PRESET_WIDTH.start();
    let preset_width =
        (spare - if shows_name { NAME_WIDTH } else { 0.0 }).clamp(*PRESET_WIDTH.start(), *PRESET_WIDTH.end());
    ui.horizontal_centered(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        if shows_name {
            ui.label(RichText::new("hushbrush").size(21.0).color(theme::ACCENT));
            ui.add_space(GROUP_GAP);
        }
        presets(cx, ui, preset_width);
        ui.add_space(GROUP_GAP);
        ab_switch(cx, ui);
        ui.add_space(GROUP_GAP);
        undo_and_redo(cx, ui);
        ui.spacing_mut().item_spacing.x = 6.0;
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            sizes(cx, ui);
            bypass(cx, ui);
            latency(cx, ui);
            ui.add_space(6.0);
            listen(cx, ui);
        });
    });
}

fn presets(cx: &mut ViewContext, ui: &mut Ui, width: f32) {
    let model = cx.model;
    let name = match &model.presets.chosen {
        None => "Presets".into(),
        Some(chosen) if chosen.setup.differs_from(&model.settings, &model.document().threshold_curve) => {
            format!("* {}", chosen.entry.name())
        }
        Some(chosen) => chosen.entry.name(),
    };
    let previous = IconButton::new(icons::PREVIOUS, "Previous preset", "Loads the preset before this one in the list.");
    cx.send_if(previous.show(ui).clicked(), Command::StepPreset(-1));
    let menu = ComboBox::from_id_salt("presets").width(width).height(520.0).truncate().selected_text(name);
    let menu = ui.allocate_ui(vec2(width, theme::ROW_HEIGHT), |ui| menu.show_ui(ui, |ui| preset_list(cx, ui))).inner;
    widgets::name(&menu.response, egui::Role::ComboBox, "Presets");
    menu.response.on_hover_text("Loads or saves a preset.");
    let next = IconButton::new(icons::NEXT, "Next preset", "Loads the preset after this one in the list.");
    cx.send_if(next.show(ui).clicked(), Command::StepPreset(1));
}

fn preset_list(cx: &mut ViewContext, ui: &mut Ui) {
    let model = cx.model;
    ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
    for (index, entry) in entries(&model.own_presets).enumerate() {
        if index == FACTORY_PRESETS.len() {
            ui.separator();
        }
        let tooltip = match &entry {
            Entry::Factory(index) => FACTORY_PRESETS[*index].description.to_owned(),
            Entry::File(path) => path.display().to_string(),
        };
        let is_chosen = model.presets.chosen.as_ref().is_some_and(|chosen| chosen.entry == entry);
        let row = ui.selectable_label(is_chosen, entry.name()).on_hover_text(tooltip);
        cx.send_if(row.clicked(), Command::ChoosePreset(entry));
    }
    ui.separator();
    for (label, purpose, tooltip) in [
        ("Open preset…", Purpose::OpenPreset, "Loads a preset from any folder."),
        ("Save preset…", Purpose::SavePreset, "Saves the current settings to a file."),
    ] {
        let row = ui.selectable_label(false, label).on_hover_text(tooltip);
        cx.send_if(row.clicked(), Command::ShowDialog(Some(Dialog::Browse(purpose))));
    }
}

fn ab_switch(cx: &mut ViewContext, ui: &mut Ui) {
    let presets = &cx.model.presets;
    let tooltip = "Switches between two sets of settings, so that you can compare them.";
    let clicked =
        widgets::segmented(ui, "Settings", Some(presets.is_b), &[(false, "A", tooltip), (true, "B", tooltip)]);
    cx.send_if(clicked == Some(!presets.is_b), Command::SwitchSide);
    let [this, other] = presets.side_names();
    let name = format!("Copy {this} to {other}");
    let tooltip = format!("Gives {other} the same settings as {this}.");
    cx.send_if(IconButton::new(icons::COPY, &name, &tooltip).show(ui).clicked(), Command::CopyToOtherSide);
}

fn undo_and_redo(cx: &mut ViewContext, ui: &mut Ui) {
    let undo = describe_undo(cx.model).map(|what| format!("{what} (Ctrl+Z)."));
    let redo = cx.model.history.undone.last().map(|step| format!("Redoes “{}” (Ctrl+Shift+Z).", step.name));
    for (icon, name, tooltip, command) in
        [(icons::UNDO, "Undo", undo, Command::Undo), (icons::REDO, "Redo", redo, Command::Redo)]
    {
        let nothing = format!("There is nothing to {}.", name.to_lowercase());
        let button = IconButton::new(icon, name, tooltip.as_ref().unwrap_or(&nothing)).enabled(tooltip.is_some());
        cx.send_if(button.show(ui).clicked(), command);
    }
}

/// The name and the tooltip of each signal that can be heard and shown.
pub fn signals() -> Vec<(Signal, String, &'static str)> {
    let outputs = Listen::ALL.iter().zip(labels::choices(Id::Listen));
    let input = (
        Signal::Input,
        "Input".into(),
        "Input plays the sound as it comes in. It never affects a bounce or an export.",
    );
    [input]
        .into_iter()
        .chain(outputs.map(|(&listen, choice)| (Signal::Output(listen), choice.name, choice.tooltip)))
        .collect()
}

/// The Listen control. Input is an option of the editor and not a value of the parameter, so it is never saved.
fn listen(cx: &mut ViewContext, ui: &mut Ui) {
    let signals = signals();
    let segments: Vec<_> = signals.iter().map(|(signal, name, tooltip)| (*signal, name.as_str(), *tooltip)).collect();
    if let Some(clicked) = widgets::segmented(ui, "Listen", Some(cx.model.heard_signal()), &segments) {
        cx.send(Command::ListenToInput(clicked == Signal::Input));
        if let Signal::Output(listen) = clicked {
            controls::set(cx, Id::Listen, listen.index() as f32);
        }
    }
    ui.colored_label(theme::DIM, "Listen");
}

fn bypass(cx: &mut ViewContext, ui: &mut Ui) {
    let is_bypassed = cx.model.settings.bypass;
    let mut button = egui::Button::new("Bypass");
    if is_bypassed {
        button = egui::Button::new(RichText::new("Bypass").color(theme::PLOT_BACKGROUND)).fill(theme::WARNING);
    }
    if ui.add(button).on_hover_text(labels::tooltip(Id::Bypass)).clicked() {
        controls::set(cx, Id::Bypass, (!is_bypassed).into());
    }
}

fn latency(cx: &mut ViewContext, ui: &mut Ui) {
    let rate = cx.viewport.rate;
    let ms_of = |latency: Latency| 1000.0 * Budget::new(latency, rate).latency_samples as f32 / rate as f32;
    let label = |latency: Latency| format!("{}, {:.0} ms", title(Latency::NAMES[latency.index()]), ms_of(latency));
    let chosen = cx.model.settings.latency;
    let running_ms = cx.status.readings.latency_ms;
    let is_waiting = running_ms > 0.0 && (running_ms - ms_of(chosen)).abs() > 1.0;
    let text = RichText::new(format!("Latency {:.0} ms", ms_of(chosen))).color(if is_waiting {
        theme::WARNING
    } else {
        theme::TEXT
    });
    let menu = ComboBox::from_id_salt(Id::Latency).width(122.0).selected_text(text).show_ui(ui, |ui| {
        for (&latency, choice) in Latency::ALL.iter().zip(labels::choices(Id::Latency)) {
            if ui.selectable_label(latency == chosen, label(latency)).on_hover_text(choice.tooltip).clicked() {
                controls::set(cx, Id::Latency, choice.value);
            }
        }
    });
    widgets::name(&menu.response, egui::Role::ComboBox, "Latency");
    if is_waiting {
        menu.response
            .on_hover_text(format!("The latency stays at {running_ms:.0} ms until the host next runs the plugin."));
    } else {
        menu.response.on_hover_text(labels::tooltip(Id::Latency));
    }
}

fn sizes(cx: &mut ViewContext, ui: &mut Ui) {
    let button =
        IconButton::new(icons::WINDOW_SIZE, "Size", "Sets how large the window and its contents are.").show(ui);
    Popup::menu(&button).show(|ui| {
        for scale in SCALES {
            let row = ui.selectable_label(cx.size.scale == scale, format!("Scale {} %", 100.0 * scale));
            if row.on_hover_text("Scales the text and the controls.").clicked() {
                cx.new_size = Some(WindowSize { scale, ..cx.size });
            }
        }
        ui.separator();
        let row = ui.selectable_label(false, "Standard size");
        if row.on_hover_text("Resets the size that you set by dragging the lower right corner.").clicked() {
            cx.new_size = Some(DEFAULT_SIZE);
        }
    });
}

pub fn resize_corner(cx: &mut ViewContext, window: Rect, ui: &Ui) {
    const SIDE: f32 = 16.0;
    let rect = Rect::from_min_max(window.max - vec2(SIDE, SIDE), window.max);
    let grip = ui.interact(rect, egui::Id::unique("corner"), Sense::drag());
    let grip = grip.on_hover_and_drag_cursor(egui::CursorIcon::ResizeNwSe).on_hover_text("Drag to resize the window.");
    widgets::name(&grip, egui::Role::Splitter, "Resize");
    let stroke = Stroke::new(1.0, if grip.hovered() { theme::TEXT } else { theme::DIM });
    for reach in [5.0, 9.0, 13.0] {
        ui.painter().line_segment([rect.max - vec2(reach, 2.0), rect.max - vec2(2.0, reach)], stroke);
    }
    if grip.drag_delta() != egui::Vec2::ZERO
        && let Some(at) = grip.interact_pointer_pos()
    {
        cx.new_size = Some(WindowSize { width: at.x + 0.5 * SIDE, height: at.y + 0.5 * SIDE, ..cx.size });
    }
}
