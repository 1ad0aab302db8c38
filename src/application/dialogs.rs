//! The application's questions, messages and progress bar.

use std::path::PathBuf;

use egui::{Button, Color32, ProgressBar, Ui};

use super::command::{Command, Next, Wanted};
use super::task::Task;
use crate::editor::views::{theme, widgets};
use crate::preset::Preset;

/// How often the progress bar is drawn again.
const PROGRESS_INTERVAL_S: f32 = 0.03;

pub enum Dialog {
    /// A title, and paragraphs in a colour.
    Message(&'static str, Vec<String>, Color32),
    /// Asks whether to save the work on the recording with this name.
    Unsaved(String, Next),
    /// Asks whether a command may replace a file.
    Replace(PathBuf, Command),
    /// Asks whether to export the signal with this description, or the result.
    Monitored(&'static str),
    /// Asks whether to restore work after a crash.
    Recovered(Box<Preset>),
}

/// The label of a button, and the command that it gives. The first button is the usual answer.
type Answers = Vec<(&'static str, Option<Command>)>;

impl Dialog {
    fn contents(&self) -> (&'static str, String, Answers) {
        match self {
            Self::Message(title, paragraphs, _) => {
                let sentences: Vec<String> = paragraphs.iter().map(|text| widgets::as_sentence(text)).collect();
                (title, sentences.join("\n\n"), vec![("OK", None)])
            }
            Self::Unsaved(name, next) => (
                "Save your work?",
                format!(
                    "The settings and edits for {name} have not been saved. The recording itself is never changed."
                ),
                vec![
                    ("Save", Some(Command::Save { may_replace: false, then: Some(next.clone()) })),
                    ("Discard", Some(Command::Discard(next.clone()))),
                    ("Cancel", None),
                ],
            ),
            Self::Replace(path, command) => (
                "Replace this file?",
                format!("{} already exists. If you replace it, what it holds is lost.", path.display()),
                vec![("Cancel", None), ("Replace", Some(command.clone()))],
            ),
            Self::Monitored(signal) => (
                "Export the result?",
                format!("You are hearing {signal}."),
                vec![
                    ("Export the result", Some(Command::BeginExportOfResult)),
                    ("Export what I hear", Some(Command::Choose(Wanted::Export))),
                    ("Cancel", None),
                ],
            ),
            Self::Recovered(preset) => (
                "Restore unsaved work?",
                "Hushbrush was not closed properly, and has kept your unsaved work on this recording.".into(),
                vec![("Restore", Some(Command::Restore(preset.clone()))), ("Discard", Some(Command::DropRecovered))],
            ),
        }
    }

    /// Returns `Some` when the dialog has been closed, with the command that the user has chosen.
    pub fn show(&self, ui: &Ui) -> Option<Option<Command>> {
        let (title, text, answers) = self.contents();
        let can_cancel = answers.iter().any(|(_, command)| command.is_none());
        let (answer, is_closed) = theme::dialog(ui, title, |ui| {
            ui.colored_label(if let Self::Message(.., colour) = self { *colour } else { theme::TEXT }, text);
            ui.add_space(6.0);
            let is_entered = ui.input(|input| input.key_pressed(egui::Key::Enter));
            let mut answer = None;
            ui.horizontal(|ui| {
                for (index, (label, command)) in answers.into_iter().enumerate() {
                    if ui.add(Button::new(label).selected(index == 0)).clicked() || (index == 0 && is_entered) {
                        answer = Some(command);
                    }
                }
            });
            answer
        });
        answer.or((is_closed && can_cancel).then_some(None))
    }
}

pub fn show_progress(task: &Task, ui: &Ui) {
    theme::dialog(ui, &task.title, |ui| {
        let bar = ProgressBar::new(task.share().unwrap_or(0.0)).fill(theme::ACCENT_FILL).corner_radius(theme::ROUNDING);
        if task.share().is_some() {
            ui.add(bar.show_percentage());
        } else {
            ui.add(egui::Spinner::new());
        }
        if ui.button("Cancel").clicked() || ui.input(|input| input.key_pressed(egui::Key::Escape)) {
            task.cancel();
        }
    });
    ui.ctx().request_repaint_after_secs(PROGRESS_INTERVAL_S);
}
