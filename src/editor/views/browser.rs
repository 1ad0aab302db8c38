//! The dialog for the files that the editor itself opens and saves: presets and objects.

use std::path::PathBuf;

use egui::Ui;

use super::context::ViewContext;
use super::file_list::{Answer, FileList, FileQuery};
use crate::audio::AUDIO_EXTENSIONS;
use crate::editor::model::command::{Command, Dialog, Purpose};
use crate::editor::model::presets::Entry;

#[derive(Default)]
pub struct Browser {
    list: Option<FileList>,
    /// The folder in which sounds were last looked for.
    sound_folder: Option<PathBuf>,
    with_edits: bool,
}

pub fn query_for(purpose: Purpose, preset_folder: Option<PathBuf>, sound_folder: Option<PathBuf>) -> FileQuery {
    let preset = FileQuery::to_open("Open a preset", &["json"], preset_folder);
    match purpose {
        Purpose::OpenPreset => preset,
        Purpose::SavePreset => FileQuery { title: "Save a preset", verb: "Save", is_saving: true, ..preset },
        Purpose::AddObjects => FileQuery {
            verb: "Add",
            allows_folder: true,
            ..FileQuery::to_open("Add objects", AUDIO_EXTENSIONS, sound_folder)
        },
    }
}

/// The command that uses the chosen file.
pub fn command_for(purpose: Purpose, path: PathBuf, with_edits: bool) -> Command {
    match purpose {
        Purpose::OpenPreset => Command::ChoosePreset(Entry::File(path)),
        Purpose::SavePreset => Command::SavePreset { path, with_edits },
        Purpose::AddObjects => Command::AddObjectsFrom(path),
    }
}

impl Browser {
    pub fn show(&mut self, cx: &mut ViewContext, ui: &Ui) {
        let Some(Dialog::Browse(purpose)) = cx.model.workspace.dialog else {
            self.list = None;
            self.with_edits = false;
            return;
        };
        let query = || query_for(purpose, cx.status.preset_folder.clone(), self.sound_folder.clone());
        let list = self.list.get_or_insert_with(|| FileList::new(query()));
        let answer = list.show(ui, |ui| {
            if purpose == Purpose::SavePreset && cx.model.document().timeline_edit_count() > 0 {
                let tooltip = "Includes the edits at fixed times, which fit only this recording.";
                ui.checkbox(&mut self.with_edits, "Also save the edits on the timeline").on_hover_text(tooltip);
            }
        });
        if purpose == Purpose::AddObjects {
            self.sound_folder = Some(list.query.folder.clone());
        }
        match answer {
            Answer::Pending => {}
            Answer::Cancelled => cx.send(Command::ShowDialog(None)),
            Answer::Chosen(path) => cx.send(command_for(purpose, path, self.with_edits)),
        }
    }
}
