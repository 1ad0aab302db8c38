//! Asks the user for a file: with the system's dialog if there is one, and otherwise with the editor's own list.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, TryRecvError, channel};
use std::time::{Duration, Instant};

use egui::Ui;

use super::command::Wanted;
use crate::editor::views::file_list::{Answer, FileList, FileQuery};
use crate::editor::views::theme;

/// On Linux, a dialog that cannot be shown gives the same answer as one that is cancelled. Nobody cancels this quickly.
const MIN_CANCEL_TIME: Duration = Duration::from_millis(400);

enum Open {
    /// The thread that shows the dialog sends the chosen paths, and how long that took.
    System(FileQuery, Receiver<(Vec<PathBuf>, Duration)>),
    Own(FileList),
}

pub struct Choice {
    pub wanted: Wanted,
    pub paths: Vec<PathBuf>,
    /// An existing file that was chosen for saving, and that the user has not been asked about.
    pub would_replace: Option<PathBuf>,
}

pub struct Chooser {
    pub has_system_dialog: bool,
    open: Option<(Wanted, Open)>,
}

fn ask_system(query: &FileQuery) -> Vec<PathBuf> {
    let mut dialog = rfd::FileDialog::new().set_title(query.title);
    if query.folder.is_dir() {
        dialog = dialog.set_directory(&query.folder);
    }
    // The filters of some systems tell capitals from small letters, and recorders write ".WAV".
    let capitals = query.extensions.iter().filter(|_| !query.is_saving).map(|extension| extension.to_uppercase());
    let extensions: Vec<String> = query.extensions.iter().map(|&extension| extension.into()).chain(capitals).collect();
    dialog = dialog.add_filter("Supported files", &extensions);
    if query.is_saving {
        return Vec::from_iter(dialog.set_file_name(&query.name).save_file());
    }
    dialog = dialog.add_filter("All files", &["*"]);
    if query.allows_folder { dialog.pick_files().unwrap_or_default() } else { Vec::from_iter(dialog.pick_file()) }
}

/// The system has asked before it chose an existing file, but not if the extension is added only here.
fn choice_from_system(wanted: Wanted, query: &FileQuery, paths: Vec<PathBuf>) -> Choice {
    let mut choice = Choice { wanted, paths: Vec::new(), would_replace: None };
    for path in paths {
        let complete = query.complete(path.clone());
        if complete != path && complete.exists() {
            choice.would_replace = Some(complete);
        } else {
            choice.paths.push(complete);
        }
    }
    choice
}

impl Chooser {
    pub fn new(has_system_dialog: bool) -> Self {
        Self { has_system_dialog, open: None }
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn open(&mut self, wanted: Wanted, query: FileQuery, context: &egui::Context) {
        if !self.has_system_dialog {
            self.open = Some((wanted, Open::Own(FileList::new(query))));
            return;
        }
        let (sender, receiver) = channel();
        self.open = Some((wanted, Open::System(query.clone(), receiver)));
        let context = context.clone();
        std::thread::spawn(move || {
            let began = Instant::now();
            drop(sender.send((ask_system(&query), began.elapsed())));
            context.request_repaint();
        });
    }

    /// Returns the user's choice once it has been made.
    pub fn show(&mut self, ui: &Ui) -> Option<Choice> {
        let (wanted, open) = self.open.as_mut()?;
        let wanted = *wanted;
        let choice = match open {
            Open::Own(list) => match list.show(ui, |_| {}) {
                Answer::Pending => return None,
                Answer::Cancelled => None,
                Answer::Chosen(path) => Some(Choice { wanted, paths: vec![path], would_replace: None }),
            },
            Open::System(query, receiver) => match receiver.try_recv() {
                Ok((paths, took)) if !paths.is_empty() || took > MIN_CANCEL_TIME => {
                    Some(choice_from_system(wanted, query, paths))
                }
                Err(TryRecvError::Empty) if !show_waiting(query, ui) => return None,
                _ => {
                    self.has_system_dialog = false;
                    *open = Open::Own(FileList::new(query.clone()));
                    ui.ctx().request_repaint();
                    return None;
                }
            },
        };
        self.open = None;
        ui.ctx().request_repaint();
        choice
    }
}

/// Blocks the window while the system's dialog is open. Returns whether the user wants the editor's own list instead.
fn show_waiting(query: &FileQuery, ui: &Ui) -> bool {
    let contents = |ui: &mut Ui| {
        ui.label(format!(
            "{} in the window that has opened.",
            if query.is_saving { "Name the file" } else { "Choose the file" }
        ));
        ui.button("No window has opened").clicked()
    };
    theme::dialog(ui, "Waiting for a file", contents).0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_gets_its_extension_here_does_not_replace_a_file_unasked() {
        let folder = tempfile::tempdir().unwrap();
        let [bare, complete, new] = ["take", "take.wav", "new"].map(|name| folder.path().join(name));
        std::fs::write(&complete, "").unwrap();
        let query = FileQuery { is_saving: true, ..FileQuery::to_open("", &["wav"], None) };
        let choose = |path: &PathBuf| {
            let choice = choice_from_system(Wanted::Export, &query, vec![path.clone()]);
            (choice.paths, choice.would_replace)
        };
        assert_eq!(choose(&bare), (vec![], Some(complete.clone())));
        assert_eq!(choose(&complete), (vec![complete.clone()], None));
        assert_eq!(choose(&new), (vec![new.with_extension("wav")], None));
    }
}
