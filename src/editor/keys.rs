//! Which keys belong to the editor, and what they do. All others are passed to the host.

use egui::{Key, Modifiers, Rect, Ui};

use super::model::command::{Action, Command};
use super::model::state::Model;
use super::model::tools::{Tool, Tools};
use super::readings::Status;
use super::views::theme::has_dialog;

#[derive(Clone, Copy)]
enum Shortcut {
    Undo,
    Redo,
    SelectAll,
    Escape,
    Act(Action),
    Paste,
    Pick(Tool),
    ToggleOverlays,
    /// The polygon tool reads this key itself.
    FinishPolygon,
}

const SHORTCUTS: [(Modifiers, Key, Shortcut); 18] = [
    (Modifiers::COMMAND.plus(Modifiers::SHIFT), Key::Z, Shortcut::Redo),
    (Modifiers::COMMAND, Key::Y, Shortcut::Redo),
    (Modifiers::COMMAND, Key::Z, Shortcut::Undo),
    (Modifiers::COMMAND, Key::A, Shortcut::SelectAll),
    (Modifiers::COMMAND, Key::C, Shortcut::Act(Action::Copy)),
    (Modifiers::COMMAND, Key::X, Shortcut::Act(Action::Cut)),
    (Modifiers::COMMAND, Key::V, Shortcut::Paste),
    (Modifiers::NONE, Key::Delete, Shortcut::Act(Action::Delete)),
    (Modifiers::NONE, Key::Backspace, Shortcut::Act(Action::Delete)),
    (Modifiers::NONE, Key::Escape, Shortcut::Escape),
    (Modifiers::NONE, Key::Enter, Shortcut::FinishPolygon),
    (Modifiers::NONE, Key::V, Shortcut::Pick(Tool::Move)),
    (Modifiers::NONE, Key::R, Shortcut::Pick(Tool::Rectangle)),
    (Modifiers::NONE, Key::P, Shortcut::Pick(Tool::Polygon)),
    (Modifiers::NONE, Key::H, Shortcut::Pick(Tool::Harmonics)),
    (Modifiers::NONE, Key::W, Shortcut::Pick(Tool::Wand)),
    (Modifiers::NONE, Key::B, Shortcut::Pick(Tool::Brush)),
    (Modifiers::NONE, Key::O, Shortcut::ToggleOverlays),
];

/// The conditions that decide which keys the editor claims.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct KeyScope {
    /// Text is being typed, or a dialog is open. Every key then belongs to the editor.
    pub captures_all: bool,
    /// Either `captures_all` is true or a menu is open. No shortcut works then.
    pub is_modal: bool,
    is_pointer_in_window: bool,
    is_pointer_on_picture: bool,
    has_selection: bool,
    /// Whether there is anything for Escape to clear or close.
    can_escape: bool,
}

impl KeyScope {
    pub fn current(ui: &Ui, picture: Rect, model: &Model) -> Self {
        let pointer = ui.input(|input| input.pointer.hover_pos());
        let workspace = &model.workspace;
        let captures_all = workspace.dialog.is_some() || has_dialog(ui) || ui.ctx().text_edit_focused();
        let is_modal = captures_all || egui::Popup::is_any_open(ui.ctx());
        let has_selection = model.selection.is_some();
        // The polygon tool may have an unfinished outline, which only the view knows about.
        let may_be_drawing = workspace.tools.tool == Tool::Polygon;
        Self {
            captures_all,
            is_modal,
            is_pointer_in_window: pointer.is_some(),
            is_pointer_on_picture: pointer.is_some_and(|at| picture.contains(at)),
            has_selection,
            can_escape: is_modal
                || has_selection
                || may_be_drawing
                || workspace.message.is_some()
                || workspace.shows_threshold_editor,
        }
    }

    fn claims(self, shortcut: Shortcut) -> bool {
        match shortcut {
            Shortcut::Undo | Shortcut::Redo | Shortcut::SelectAll => self.is_pointer_in_window,
            Shortcut::Escape => self.can_escape || self.is_pointer_on_picture,
            Shortcut::Act(_) => self.is_pointer_on_picture || (self.is_pointer_in_window && self.has_selection),
            Shortcut::Paste | Shortcut::Pick(_) | Shortcut::ToggleOverlays | Shortcut::FinishPolygon => {
                self.is_pointer_on_picture
            }
        }
    }

    /// The claimed shortcuts that have these modifiers.
    fn shortcuts(self, modifiers: Modifiers) -> impl Iterator<Item = (Key, Shortcut)> {
        let claimed = SHORTCUTS.into_iter().filter(move |&(.., shortcut)| self.claims(shortcut));
        claimed.filter(move |(wanted, ..)| modifiers.matches_exact(*wanted)).map(|(_, key, shortcut)| (key, shortcut))
    }

    pub fn keys(self, modifiers: Modifiers) -> impl Iterator<Item = Key> {
        self.shortcuts(modifiers).map(|(key, _)| key)
    }

    /// Whether the editor keeps a key instead of passing it to the host. `key` is `None` if egui has no name for it.
    #[cfg(any(target_os = "linux", windows))]
    pub fn captures(self, key: Option<Key>, modifiers: Modifiers) -> bool {
        self.captures_all || self.keys(modifiers).any(|claimed| Some(claimed) == key)
    }

    fn pressed_shortcut(self, event: &egui::Event) -> Option<Shortcut> {
        let egui::Event::Key { key, pressed: true, modifiers, .. } = event else { return None };
        self.shortcuts(*modifiers).find(|(claimed, _)| claimed == key).map(|(_, shortcut)| shortcut)
    }

    /// The command for the key that was pressed in this frame. Keys do nothing during a drag, because
    /// they would act on something other than what is being dragged.
    pub fn command(self, ui: &Ui, model: &Model, status: &Status) -> Option<Command> {
        if self.is_modal || ui.input(|input| input.pointer.any_down()) {
            return None;
        }
        let workspace = &model.workspace;
        match ui.input(|input| input.events.iter().find_map(|event| self.pressed_shortcut(event)))? {
            Shortcut::Undo => Some(Command::Undo),
            Shortcut::Redo => Some(Command::Redo),
            Shortcut::SelectAll => {
                Some(Command::SelectTime(status.readings.overview.range_s.clone(), workspace.viewport.shown_channels()))
            }
            Shortcut::Escape => Some(Command::Escape),
            Shortcut::Act(action) => Some(Command::Act(action)),
            Shortcut::Paste => Some(Command::Paste),
            Shortcut::Pick(tool) => Some(Command::SetTools(Tools { tool, ..workspace.tools })),
            Shortcut::ToggleOverlays => {
                let mut viewport = workspace.viewport;
                viewport.hides_overlays = !viewport.hides_overlays;
                Some(Command::SetViewport(viewport))
            }
            Shortcut::FinishPolygon => None,
        }
    }
}

#[cfg(all(test, any(target_os = "linux", windows)))]
mod tests {
    use super::*;

    #[test]
    fn the_host_gets_every_key_that_has_no_use_where_the_pointer_is() {
        let outside = KeyScope::default();
        let selected_outside = KeyScope { has_selection: true, can_escape: true, ..outside };
        let in_window = KeyScope { is_pointer_in_window: true, ..outside };
        let selected_in_window = KeyScope { is_pointer_in_window: true, ..selected_outside };
        let on_picture = KeyScope { is_pointer_on_picture: true, ..in_window };
        let typing = KeyScope { captures_all: true, ..outside };
        let scopes = [outside, selected_outside, in_window, selected_in_window, on_picture, typing];
        let taken = |key, modifiers| scopes.map(|scope| u8::from(scope.captures(Some(key), modifiers)));
        assert_eq!(taken(Key::Space, Modifiers::NONE), [0, 0, 0, 0, 0, 1]);
        assert_eq!(taken(Key::S, Modifiers::COMMAND), [0, 0, 0, 0, 0, 1]);
        assert_eq!(taken(Key::R, Modifiers::SHIFT), [0, 0, 0, 0, 0, 1]);
        assert_eq!(taken(Key::R, Modifiers::NONE), [0, 0, 0, 0, 1, 1]);
        assert_eq!(taken(Key::Delete, Modifiers::NONE), [0, 0, 0, 1, 1, 1]);
        assert_eq!(taken(Key::Escape, Modifiers::NONE), [0, 1, 0, 1, 1, 1]);
        assert_eq!(taken(Key::Z, Modifiers::COMMAND | Modifiers::SHIFT), [0, 0, 1, 1, 1, 1]);
    }
}
