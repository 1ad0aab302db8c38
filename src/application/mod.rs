//! `hushbrush edit`: a host for the editor that opens, plays, saves and exports one recording at a time.
//!
//! The [`session`] holds the same plugin and the same editor that a DAW loads. This module adds the bar above the editor
//! and the dialogs, and carries out their [`Command`]s.

mod chooser;
mod command;
mod dialogs;
mod export;
mod file_bar;
mod loading;
mod player;
mod recent;
mod session;
mod sound_output;
mod task;
#[cfg(test)]
mod tests;
mod window;
mod work;

use std::path::{Path, PathBuf};

use chooser::{Choice, Chooser};
pub use command::Command;
use command::{Next, Wanted};
use dialogs::Dialog;
use egui::{Key, Modifiers, Ui};
use recent::Recent;
pub use session::Environment;
use session::Session;
use task::{Finished, Task};
pub use window::run;

use crate::audio::AUDIO_EXTENSIONS;
use crate::editor::model::apply::apply;
use crate::editor::model::command::Dialog as EditorDialog;
use crate::editor::views::file_list::FileQuery;
use crate::editor::views::{browser, theme};
use crate::error::Result;

pub struct Application {
    environment: Environment,
    pub session: Option<Session>,
    recent: Recent,
    chooser: Chooser,
    /// The questions and messages that are waiting to be seen. The first is shown.
    dialogs: Vec<Dialog>,
    task: Option<Task>,
    /// Commands that must wait for an edit that is still being calculated.
    deferred: Vec<Command>,
    /// Whether the window is to close.
    pub has_quit: bool,
}

impl Application {
    pub fn new(environment: Environment) -> Self {
        Self {
            recent: Recent::load(environment.data_folder.as_deref()),
            chooser: Chooser::new(environment.has_system_dialog),
            environment,
            session: None,
            dialogs: Vec::new(),
            task: None,
            deferred: Vec::new(),
            has_quit: false,
        }
    }

    /// Builds one GUI frame.
    pub fn show(&mut self, ui: &mut Ui) {
        let mut commands = std::mem::take(&mut self.deferred);
        commands.extend(self.commands_from_input(ui));
        if let Some(session) = &mut self.session {
            file_bar::show(session, &self.recent, &mut commands, ui);
            session.show(ui);
        } else {
            file_bar::show_start_page(&self.recent, &mut commands, ui);
        }
        if let Some(task) = &self.task {
            dialogs::show_progress(task, ui);
        } else if let Some(dialog) = self.dialogs.first() {
            if let Some(answer) = dialog.show(ui) {
                self.dialogs.remove(0);
                commands.extend(answer);
                ui.ctx().request_repaint();
            }
        } else if let Some(choice) = self.chooser.show(ui) {
            commands.extend(self.commands_for(choice));
        }
        for command in commands {
            self.run(command, ui.ctx());
        }
        self.take_over_file_dialog(ui.ctx());
    }

    /// Does the work that must go on even while the window is hidden.
    pub fn update(&mut self, context: &egui::Context) {
        if let Some(task) = self.task.take_if(|task| task.is_finished()) {
            let outcome = task.join().map_or(Ok(()), |finished| self.finish(finished?, context));
            self.report(outcome);
        }
        let autosaved = self.session.as_mut().map_or(Ok(()), |session| session.autosave(context));
        self.report(autosaved);
    }

    fn commands_from_input(&self, ui: &Ui) -> Vec<Command> {
        let is_editor_modal = self.session.as_ref().is_some_and(|session| session.editor.is_modal());
        if self.task.is_some() || !self.dialogs.is_empty() || self.chooser.is_open() || is_editor_modal {
            return Vec::new();
        }
        let dropped = ui.input(|input| input.raw.dropped_files.first().map(|file| file.path().to_owned()));
        let mut commands = Vec::from_iter(dropped.map(Command::open));
        for (modifiers, key, command) in [
            (Modifiers::NONE, Key::Space, Command::PlayOrStop),
            (Modifiers::NONE, Key::Home, Command::GoToStart),
            (Modifiers::COMMAND, Key::O, Command::Choose(Wanted::Recording)),
            (Modifiers::COMMAND, Key::S, Command::Save { may_replace: false, then: None }),
            (Modifiers::COMMAND, Key::E, Command::BeginExport),
            (Modifiers::COMMAND, Key::Q, Command::Leave(Next::Quit)),
        ] {
            let is_new_press = |event: &egui::Event| matches!(event, egui::Event::Key { pressed: true, repeat: false, key: pressed, .. } if *pressed == key);
            let is_pressed = ui.input(|input| input.events.iter().any(is_new_press));
            if ui.input_mut(|input| input.consume_key(modifiers, key)) && is_pressed {
                commands.push(command);
            }
        }
        commands
    }

    /// If the editor has asked for a file, the system's dialog is used in place of the editor's own.
    fn take_over_file_dialog(&mut self, context: &egui::Context) {
        if let Some(session) = &mut self.session
            && let Some(EditorDialog::Browse(purpose)) = session.editor.model.workspace.dialog
            && self.chooser.has_system_dialog
        {
            session.editor.model.workspace.dialog = None;
            self.run(Command::Choose(Wanted::ForEditor(purpose)), context);
        }
    }

    fn query_for(&self, wanted: Wanted) -> FileQuery {
        let recording = self.session.as_ref().map(|session| session.path.as_path()).or(self.recent.paths().next());
        let folder = recording.and_then(Path::parent).map(Path::to_owned).or_else(|| std::env::current_dir().ok());
        match wanted {
            Wanted::Recording => FileQuery::to_open("Open a recording", AUDIO_EXTENSIONS, folder),
            Wanted::Sidechain => {
                FileQuery::to_open("Open the other microphone or a backing track", AUDIO_EXTENSIONS, folder)
            }
            Wanted::Export => export::query(recording.unwrap_or(Path::new("")), folder),
            Wanted::ForEditor(purpose) => browser::query_for(purpose, crate::preset::folder::path(), folder),
        }
    }

    fn commands_for(&mut self, choice: Choice) -> Vec<Command> {
        let command = |path: PathBuf| match choice.wanted {
            Wanted::Recording => Command::open(path),
            Wanted::Sidechain => Command::SetSidechain(Some(path)),
            Wanted::Export => Command::Export(path),
            Wanted::ForEditor(purpose) => Command::GiveToEditor(purpose, path),
        };
        if let Some(path) = choice.would_replace {
            self.dialogs.push(Dialog::Replace(path.clone(), command(path)));
        }
        choice.paths.into_iter().map(command).collect()
    }

    /// A command that cannot be carried out leaves a message.
    pub fn run(&mut self, command: Command, context: &egui::Context) {
        let outcome = self.try_to_run(command, context);
        self.report(outcome);
        context.request_repaint();
    }

    fn report(&mut self, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.dialogs.push(Dialog::Message("That could not be done", vec![error.to_string()], theme::ERROR));
        }
    }

    fn warn(&mut self, title: &'static str, warnings: Vec<String>) {
        if !warnings.is_empty() {
            self.dialogs.push(Dialog::Message(title, warnings, theme::WARNING));
        }
    }

    fn try_to_run(&mut self, command: Command, context: &egui::Context) -> Result<()> {
        match (command, &mut self.session) {
            (Command::Leave(next), Some(session)) if session.has_unsaved_work() => {
                self.task = None;
                self.dialogs = vec![Dialog::Unsaved(session.name(), next)];
            }
            (Command::Leave(next) | Command::Discard(next), _) => self.leave(next, context),
            (Command::Choose(wanted), session) if session.is_some() || wanted == Wanted::Recording => {
                self.chooser.open(wanted, self.query_for(wanted), context);
            }
            (Command::BeginExport, Some(session)) => match export::monitored_signal(&session.editor.model.settings) {
                Some(signal) => self.dialogs.push(Dialog::Monitored(signal)),
                None => self.run(Command::Choose(Wanted::Export), context),
            },
            (Command::BeginExportOfResult, Some(session)) => {
                session.hear_result();
                self.run(Command::Choose(Wanted::Export), context);
            }
            (command @ (Command::Save { .. } | Command::Export(_)), Some(session)) if session.is_making_edit() => {
                self.deferred.push(command);
            }
            (Command::Save { may_replace: false, then }, Some(session)) if session.work.would_replace_other_work() => {
                let save = Command::Save { may_replace: true, then };
                self.dialogs.push(Dialog::Replace(session.work.path.clone(), save));
            }
            (Command::Save { then, .. }, Some(session)) => {
                session.save()?;
                if let Some(next) = then {
                    self.leave(next, context);
                }
            }
            (Command::Restore(preset), Some(session)) => session.restore(*preset),
            (Command::DropRecovered, Some(session)) => session.work.remove_recovery(),
            (Command::Export(path), Some(session)) => self.task = Some(export::start(session, path, context)?),
            (Command::SetSidechain(path), Some(session)) => {
                session.remove_sidechain();
                self.recent.add(&session.path, None);
                self.task =
                    path.map(|path| loading::start_sidechain(session.editor.link.history.clone(), path, context));
            }
            (Command::GiveToEditor(purpose, path), Some(session)) => {
                apply(&mut session.editor.model, browser::command_for(purpose, path, false));
            }
            (Command::PlayOrStop, Some(session)) => session.play_or_stop(),
            (Command::GoToStart, Some(session)) => session.player.locate(0),
            _ => {}
        }
        Ok(())
    }

    /// Goes on after the work has been saved, or the user has chosen to discard it. The open recording stays until the
    /// next one has been read, so nothing is lost if that fails.
    fn leave(&mut self, next: Next, context: &egui::Context) {
        self.task = None;
        match next {
            Next::Quit => {
                self.close_session();
                self.has_quit = true;
            }
            Next::Open { path, sidechain } => {
                let path = std::path::absolute(&path).unwrap_or(path);
                let remembered = self.recent.sidechain_of(&path);
                self.task = Some(loading::start(path, sidechain, remembered, context));
            }
        }
    }

    fn close_session(&mut self) {
        self.deferred.clear();
        if let Some(mut session) = self.session.take() {
            session.work.close();
        }
    }

    fn finish(&mut self, finished: Finished, context: &egui::Context) -> Result<()> {
        match finished {
            Finished::Opened(mut opened) => {
                self.close_session();
                let mut warnings = std::mem::take(&mut opened.warnings);
                let session = self.session.insert(Session::open(*opened, &self.environment, context, &mut warnings)?);
                self.recent.add(&session.path, session.sidechain.as_deref());
                match session.work.load_recovery() {
                    Ok(None) => {}
                    Ok(Some(preset)) => self.dialogs.push(Dialog::Recovered(Box::new(preset))),
                    Err(error) => warnings.push(format!("unsaved work could not be recovered: {error}")),
                }
                self.warn("The recording was opened with a warning", warnings);
            }
            Finished::SidechainOpened(path, warnings) => {
                if let Some(session) = &mut self.session {
                    self.recent.add(&session.path, Some(&path));
                    session.use_sidechain(path);
                }
                self.warn("The sidechain was opened with a warning", warnings);
            }
            Finished::Exported(path, warnings) => {
                if let Some(session) = &mut self.session {
                    session.editor.model.inform(format!("Exported {}", path.display()));
                }
                self.warn("The file was exported with a warning", warnings);
            }
        }
        Ok(())
    }
}
