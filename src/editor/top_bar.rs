//! Presets, undo, latency, listening, bypass and the window's size.

use std::sync::atomic::Ordering::Relaxed;

use egui::{Align, Layout, RichText, Ui};

use super::browser::{Browser, Purpose};
use super::studio::Studio;
use super::{SIZES, theme};
use crate::engine::budget::Budget;
use crate::preset::factory::FACTORY;
use crate::preset::params::{Id, title};

pub fn show(studio: &mut Studio, ui: &mut Ui) {
    ui.horizontal_centered(|ui| {
        ui.label(RichText::new("hushbrush").size(21.0).color(theme::ACCENT));
        ui.add_space(14.0);
        presets(studio, ui);
        if theme::button(
            ui,
            studio.edits.can_undo(),
            "Undo",
            "Undoes the last change to the curve, profile, masks, clips or objects.",
        ) {
            studio.undo();
        }
        if theme::button(ui, studio.edits.can_redo(), "Redo", "Makes that change again.") {
            studio.redo();
        }
        if studio.is_busy() {
            ui.add(egui::Spinner::new().color(theme::DIM));
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            sizes(&mut studio.size, ui);
            studio.switch(ui, Id::Bypass, "Bypass");
            ui.add_space(12.0);
            studio.menu(ui, Id::Listen, 96.0);
            ui.colored_label(theme::DIM, "Listen to");
            ui.add_space(12.0);
            latency(studio, ui);
        });
    });
}

fn presets(studio: &mut Studio, ui: &mut Ui) {
    let name = studio.preset_name.clone().unwrap_or_else(|| "Presets".into());
    let menu = egui::ComboBox::from_id_salt("presets")
        .width(190.0)
        .height(420.0)
        .truncate()
        .selected_text(name)
        .show_ui(ui, |ui| {
            for factory in FACTORY {
                if ui.selectable_label(false, title(factory.name)).on_hover_text(factory.about).clicked() {
                    studio.apply_preset(title(factory.name), factory.preset(), false);
                }
            }
            ui.separator();
            for (label, purpose) in [("Open preset…", Purpose::OpenPreset), ("Save preset…", Purpose::SavePreset)] {
                if ui.selectable_label(false, label).clicked() {
                    studio.browser = Some(Browser::new(purpose, ui));
                }
            }
        });
    theme::name(&menu.response, egui::Role::ComboBox, "Presets");
}

fn latency(studio: &mut Studio, ui: &mut Ui) {
    let budget = Budget::new(studio.settings.latency, studio.view.rate);
    let wanted_ms = 1000.0 * budget.samples as f32 / budget.rate;
    let running_ms = studio.plugin.feed().latency_ms.load(Relaxed);
    if running_ms > 0.0 && (running_ms - wanted_ms).abs() > 1.0 {
        ui.colored_label(theme::WARNING, format!("still {running_ms:.0} ms"))
            .on_hover_text("The new latency starts when the host restarts the plugin.");
    } else {
        ui.label(format!("{wanted_ms:.0} ms"));
    }
    studio.menu(ui, Id::Latency, 76.0);
    ui.colored_label(theme::DIM, "Latency");
}

fn sizes(chosen: &mut [f32; 2], ui: &mut Ui) {
    ui.menu_button("Size", |ui| {
        for (name, size @ [width, height]) in SIZES {
            ui.selectable_value(chosen, size, format!("{name}, {width} × {height}"));
        }
        ui.separator();
        for zoom in [1.0, 1.25, 1.5, 2.0] {
            if ui.selectable_label(ui.ctx().zoom_factor() == zoom, format!("Scale {} %", 100.0 * zoom)).clicked() {
                ui.ctx().set_zoom_factor(zoom);
            }
        }
    });
}
