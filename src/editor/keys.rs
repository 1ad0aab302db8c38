//! Which keys are the editor's, and what they do. All others are the host's.

use egui::{Key, Modifiers, Ui};

use super::model::command::{Action, Command};
use super::model::tools::{Tool, Tools};

#[derive(Clone, Copy)]
enum Shortcut {
    Undo,
    Redo,
    Act(Action),
    Paste,
    Pick(Tool),
    /// The picture reads it by itself.
    Drawing,
}

/// They hold wherever the pointer is in the window.
const UNDOING: [(Modifiers, Key, Shortcut); 3] = [
    (Modifiers::COMMAND.plus(Modifiers::SHIFT), Key::Z, Shortcut::Redo),
    (Modifiers::COMMAND, Key::Y, Shortcut::Redo),
    (Modifiers::COMMAND, Key::Z, Shortcut::Undo),
];

const ON_THE_PICTURE: [(Modifiers, Key, Shortcut); 13] = [
    (Modifiers::COMMAND, Key::C, Shortcut::Act(Action::Copy)),
    (Modifiers::COMMAND, Key::X, Shortcut::Act(Action::Cut)),
    (Modifiers::COMMAND, Key::V, Shortcut::Paste),
    (Modifiers::NONE, Key::Delete, Shortcut::Act(Action::Delete)),
    (Modifiers::NONE, Key::Backspace, Shortcut::Act(Action::Delete)),
    (Modifiers::NONE, Key::Escape, Shortcut::Drawing),
    (Modifiers::NONE, Key::Enter, Shortcut::Drawing),
    (Modifiers::NONE, Key::V, Shortcut::Pick(Tool::Move)),
    (Modifiers::NONE, Key::R, Shortcut::Pick(Tool::Rectangle)),
    (Modifiers::NONE, Key::P, Shortcut::Pick(Tool::Polygon)),
    (Modifiers::NONE, Key::C, Shortcut::Pick(Tool::Comb)),
    (Modifiers::NONE, Key::W, Shortcut::Pick(Tool::Wand)),
    (Modifiers::NONE, Key::B, Shortcut::Pick(Tool::Brush)),
];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kept {
    #[default]
    Nothing,
    Undoing,
    Shortcuts,
    /// While text is typed, or a dialog is open.
    Everything,
}

impl Kept {
    pub fn now(ui: &Ui, is_over_picture: bool, has_dialog: bool) -> Self {
        match ui.input(|input| input.pointer.has_pointer()) {
            _ if has_dialog || ui.ctx().text_edit_focused() => Self::Everything,
            true if is_over_picture => Self::Shortcuts,
            true => Self::Undoing,
            false => Self::Nothing,
        }
    }

    fn shortcuts(self) -> impl Iterator<Item = (Modifiers, Key, Shortcut)> {
        let undoing = UNDOING.into_iter().filter(move |_| matches!(self, Self::Undoing | Self::Shortcuts));
        undoing.chain(ON_THE_PICTURE.into_iter().filter(move |_| self == Self::Shortcuts))
    }

    /// The keys that are shortcuts with these modifiers.
    pub fn keys(self, modifiers: Modifiers) -> impl Iterator<Item = Key> {
        self.shortcuts().filter(move |(wanted, ..)| modifiers.matches_exact(*wanted)).map(|(_, key, _)| key)
    }

    /// `key` is `None` if egui has no name for it.
    #[cfg(any(target_os = "linux", windows))]
    pub fn takes(self, key: Option<Key>, modifiers: Modifiers) -> bool {
        self == Self::Everything || self.keys(modifiers).any(|kept| Some(kept) == key)
    }

    /// What the key that was pressed in this frame asks for.
    pub fn command(self, ui: &Ui, tools: Tools) -> Option<Command> {
        let is_pressed = |&(wanted, wanted_key, _): &(Modifiers, Key, Shortcut)| {
            let is_it = |event: &egui::Event| match event {
                egui::Event::Key { key, pressed: true, modifiers, .. } => {
                    *key == wanted_key && modifiers.matches_exact(wanted)
                }
                _ => false,
            };
            ui.input(|input| input.events.iter().any(is_it))
        };
        match self.shortcuts().find(is_pressed)?.2 {
            Shortcut::Undo => Some(Command::Undo),
            Shortcut::Redo => Some(Command::Redo),
            Shortcut::Act(action) => Some(Command::Act(action)),
            Shortcut::Paste => Some(Command::Paste),
            Shortcut::Pick(tool) => Some(Command::SetTools(Tools { tool, ..tools })),
            Shortcut::Drawing => None,
        }
    }
}

#[cfg(all(test, any(target_os = "linux", windows)))]
mod tests {
    use super::*;

    #[test]
    fn space_is_the_hosts_unless_text_is_typed_and_letters_are_ours_only_on_the_picture() {
        let all = [Kept::Nothing, Kept::Undoing, Kept::Shortcuts, Kept::Everything];
        let taken = |key, modifiers| all.map(|kept| kept.takes(Some(key), modifiers));
        assert_eq!(taken(Key::Space, Modifiers::NONE), [false, false, false, true]);
        assert_eq!(taken(Key::S, Modifiers::COMMAND), [false, false, false, true]);
        assert_eq!(taken(Key::R, Modifiers::SHIFT), [false, false, false, true]);
        assert_eq!(taken(Key::R, Modifiers::NONE), [false, false, true, true]);
        assert_eq!(taken(Key::Z, Modifiers::COMMAND | Modifiers::SHIFT), [false, true, true, true]);
    }
}
