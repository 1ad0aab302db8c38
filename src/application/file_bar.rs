//! The bar above the editor, with the file commands and the transport, and the page that is shown without a file.

use std::path::Path;

use egui::{Align, CentralPanel, Layout, Panel, Popup, RichText, Ui};

use super::command::{Command, Wanted};
use super::recent::Recent;
use super::session::Session;
use crate::audio::file_name;
use crate::editor::views::widgets::{self, IconButton};
use crate::editor::views::{icons, theme};
use crate::picture::axis::time_label;

pub const HEIGHT: f32 = 38.0;
const GROUP_GAP: f32 = 14.0;
const TIME_WIDTH: f32 = 150.0;

fn recent_files(recent: &Recent, commands: &mut Vec<Command>, ui: &mut Ui) {
    for path in recent.paths() {
        if ui.selectable_label(false, file_name(path)).on_hover_text(path.display().to_string()).clicked() {
            commands.push(Command::open(path.into()));
        }
    }
}

pub fn show(session: &Session, recent: &Recent, commands: &mut Vec<Command>, ui: &mut Ui) {
    let frame = theme::panel(12, 4).fill(theme::PLOT_BACKGROUND);
    Panel::top("file").exact_size(HEIGHT).resizable(false).frame(frame).show(ui, |ui| {
        ui.horizontal_centered(|ui| {
            file_buttons(session, recent, commands, ui);
            ui.add_space(GROUP_GAP);
            transport(session, commands, ui);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                let export = ui.add(egui::Button::new("Export…").selected(true));
                if export.on_hover_text("Writes the repaired sound to a new WAV or FLAC file (Ctrl+E).").clicked() {
                    commands.push(Command::BeginExport);
                }
                if let Some(cause) = session.player.output_failure() {
                    let tooltip =
                        format!("Nothing can be heard, because {cause}. Everything else works. Play tries again.");
                    ui.colored_label(theme::WARNING, "No sound output").on_hover_text(tooltip);
                }
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| describe(session, ui));
            });
        });
    });
}

fn file_buttons(session: &Session, recent: &Recent, commands: &mut Vec<Command>, ui: &mut Ui) {
    if widgets::button(ui, true, "Open…", "Opens another recording (Ctrl+O). You can also drop one on this window.") {
        commands.push(Command::Choose(Wanted::Recording));
    }
    let button = ui.button("Recent").on_hover_text("Lists the recordings that you have opened.");
    Popup::menu(&button).show(|ui| recent_files(recent, commands, ui));
    let tooltip =
        format!("Saves the settings and edits beside the recording, as {} (Ctrl+S).", file_name(&session.work.path));
    if widgets::button(ui, true, "Save work", &tooltip) {
        commands.push(Command::Save { may_replace: false, then: None });
    }
    let button = ui.add(egui::Button::new("Sidechain").selected(session.sidechain.is_some()));
    let button = button.on_hover_text("Chooses the sound that De-bleed removes, such as the other microphone.");
    Popup::menu(&button).show(|ui| sidechain_menu(session.sidechain.as_deref(), commands, ui));
}

fn sidechain_menu(sidechain: Option<&Path>, commands: &mut Vec<Command>, ui: &mut Ui) {
    ui.set_width(260.0);
    let text = sidechain.map_or("The file must start at the same moment as the recording.".into(), file_name);
    widgets::note(ui, text, theme::DIM);
    if ui.button("Choose a file…").clicked() {
        commands.push(Command::Choose(Wanted::Sidechain));
    }
    if sidechain.is_some() && ui.button("Use no sidechain").clicked() {
        commands.push(Command::SetSidechain(None));
    }
}

fn transport(session: &Session, commands: &mut Vec<Command>, ui: &mut Ui) {
    if IconButton::new(icons::TO_START, "Go to start", "Moves the playhead to the start (Home).").show(ui).clicked() {
        commands.push(Command::GoToStart);
    }
    let button = if session.is_playing() {
        IconButton::new(icons::STOP, "Stop playback", "Stops (Space).").on(true)
    } else {
        let tooltip =
            "Plays from the playhead, or loops the selection (Space). Click the picture to move the playhead.";
        IconButton::new(icons::PLAY, "Start playback", tooltip)
    };
    if button.show(ui).clicked() {
        commands.push(Command::PlayOrStop);
    }
    let position_s = session.editor.link.status.readings.loop_s.or(session.editor.model.playhead_s()).unwrap_or(0.0);
    let text = format!("{} / {}", time_label(position_s, 1), time_label(session.duration_s, 1));
    ui.allocate_ui_with_layout(egui::vec2(TIME_WIDTH, theme::ROW_HEIGHT), Layout::left_to_right(Align::Center), |ui| {
        ui.set_min_width(TIME_WIDTH);
        ui.label(text);
    });
}

fn describe(session: &Session, ui: &mut Ui) {
    let channels = match session.channels {
        1 => "mono".into(),
        2 => "stereo".into(),
        count => format!("{count} channels, heard as mono"),
    };
    let unsaved = if session.has_unsaved_work() { ", unsaved work" } else { "" };
    let text = format!("{}  ({} kHz, {channels}{unsaved})", session.name(), f64::from(session.rate) / 1000.0);
    let label = egui::Label::new(RichText::new(text).color(theme::DIM)).truncate();
    ui.add(label).on_hover_text(session.path.display().to_string());
}

pub fn show_start_page(recent: &Recent, commands: &mut Vec<Command>, ui: &mut Ui) {
    CentralPanel::default().frame(egui::Frame::NONE.fill(theme::PLOT_BACKGROUND)).show(ui, |ui| {
        ui.vertical_centered(|ui| {
            ui.add_space(0.16 * ui.available_height());
            ui.label(RichText::new("hushbrush").size(44.0).color(theme::ACCENT));
            ui.colored_label(theme::DIM, "Reduces noise, and removes unwanted sounds from a recording.");
            ui.add_space(20.0);
            let open = egui::Button::new(RichText::new("Open a recording…").size(17.0)).selected(true);
            if ui.add(open.min_size(egui::vec2(220.0, 40.0))).clicked() {
                commands.push(Command::Choose(Wanted::Recording));
            }
            ui.colored_label(theme::DIM, "You can also drop a file on this window.");
            if recent.paths().next().is_some() {
                ui.add_space(14.0);
                widgets::heading(ui, "Recent");
                recent_files(recent, commands, ui);
            }
        });
    });
}
