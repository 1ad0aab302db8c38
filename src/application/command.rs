//! What the user can ask the application to do.

use std::path::PathBuf;

use crate::editor::model::command::Purpose;
use crate::preset::Preset;

/// What takes the place of the open recording.
#[derive(Clone)]
pub enum Next {
    Quit,
    Open { path: PathBuf, sidechain: Option<PathBuf> },
}

/// What a file is chosen for.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Recording,
    Sidechain,
    Export,
    ForEditor(Purpose),
}

#[derive(Clone)]
pub enum Command {
    /// Closes the open recording, and asks first if there is unsaved work.
    Leave(Next),
    /// Closes it without asking.
    Discard(Next),
    Choose(Wanted),
    /// Chooses the file for an export, and asks first if the result is not what is being heard.
    BeginExport,
    /// Returns to hearing the result, and chooses the file for an export.
    BeginExportOfResult,
    Save {
        /// Whether the user has agreed to replace a file that holds other work.
        may_replace: bool,
        then: Option<Next>,
    },
    /// Continues with the work that was recovered after a crash.
    Restore(Box<Preset>),
    DropRecovered,
    /// The user has agreed to replace the file if it exists.
    Export(PathBuf),
    SetSidechain(Option<PathBuf>),
    GiveToEditor(Purpose, PathBuf),
    PlayOrStop,
    GoToStart,
}

impl Command {
    pub fn open(path: PathBuf) -> Self {
        Self::Leave(Next::Open { path, sidechain: None })
    }
}
