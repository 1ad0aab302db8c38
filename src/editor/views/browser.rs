//! A file chooser inside the window, because the framework offers no native one.

use std::path::{Path, PathBuf};

use egui::{RichText, ScrollArea, TextEdit, Ui};

use super::context::ViewContext;
use super::{theme, widgets};
use crate::editor::model::command::{Command, Dialog, Purpose};
use crate::editor::model::presets::Entry;

const LIST_HEIGHT: f32 = 280.0;

#[derive(Default)]
pub struct Browser {
    listing: Option<Listing>,
    /// The folder in which sounds were last looked for.
    sound_folder: Option<PathBuf>,
    with_edits: bool,
}

struct Item {
    name: String,
    is_folder: bool,
}

struct Listing {
    purpose: Purpose,
    folder: PathBuf,
    /// The folders come first. An error is a sentence for the user.
    items: Result<Vec<Item>, String>,
    /// A name in the folder, or a whole path.
    name: String,
}

/// What the user has asked for in one frame.
enum Request {
    GoTo(PathBuf),
    /// Use the name in the text field.
    Confirm,
    ChooseFolder,
}

fn is_json(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
}

fn list_folder(purpose: Purpose, folder: &Path) -> Result<Vec<Item>, String> {
    if !folder.exists() {
        return Err("There is nothing here yet.".into());
    }
    let entries = folder.read_dir().map_err(|cause| format!("This folder cannot be read: {cause}"))?;
    let mut items = Vec::new();
    for entry in entries.flatten() {
        let path = entry.path();
        let item = Item { name: entry.file_name().to_string_lossy().into_owned(), is_folder: path.is_dir() };
        let is_wanted =
            if purpose == Purpose::AddObjects { crate::audio::has_audio_extension(&path) } else { is_json(&path) };
        if (item.is_folder || is_wanted) && !item.name.starts_with('.') {
            items.push(item);
        }
    }
    items.sort_by_key(|item| (!item.is_folder, item.name.to_lowercase()));
    Ok(items)
}

impl Listing {
    fn at(purpose: Purpose, folder: PathBuf) -> Self {
        Self { purpose, items: list_folder(purpose, &folder), folder, name: String::new() }
    }

    fn path(&self) -> PathBuf {
        let path = self.folder.join(self.name.trim().trim_matches('"'));
        let lacks_extension = self.purpose == Purpose::SavePreset && !path.is_dir() && !is_json(&path);
        if lacks_extension { path.with_added_extension("json") } else { path }
    }

    fn would_replace(&self) -> bool {
        self.purpose == Purpose::SavePreset && self.path().is_file()
    }

    /// Returns the path once one has been chosen.
    fn show(&mut self, with_edits: Option<&mut bool>, ui: &mut Ui) -> Option<PathBuf> {
        let list_frame = egui::Frame::NONE.fill(theme::PLOT_BACKGROUND).inner_margin(4).corner_radius(theme::ROUNDING);
        let from_header = ui.horizontal(|ui| self.header(ui)).inner;
        let from_list = list_frame.show(ui, |ui| self.list(ui)).inner;
        let from_field = self.name_field(ui);
        if let Some(with_edits) = with_edits {
            let tooltip = "Includes the edits at fixed times, which fit only this recording.";
            ui.checkbox(with_edits, "Also save the edits on the timeline").on_hover_text(tooltip);
        }
        let from_buttons = ui.horizontal(|ui| self.buttons(ui)).inner;
        match from_header.or(from_list).or(from_field).or(from_buttons)? {
            Request::GoTo(folder) => *self = Self::at(self.purpose, folder),
            Request::Confirm if self.path().is_dir() => *self = Self::at(self.purpose, self.path()),
            Request::Confirm => return Some(self.path()),
            Request::ChooseFolder => return Some(self.folder.clone()),
        }
        None
    }

    fn header(&self, ui: &mut Ui) -> Option<Request> {
        let parent = self.folder.parent();
        let is_clicked = widgets::button(ui, parent.is_some(), "Up", "Goes to the folder that holds this one.");
        ui.add(egui::Label::new(RichText::new(self.folder.to_string_lossy()).color(theme::DIM)).truncate());
        if is_clicked { Some(Request::GoTo(parent?.to_owned())) } else { None }
    }

    fn list(&mut self, ui: &mut Ui) -> Option<Request> {
        let items = match &self.items {
            Ok(items) => items,
            Err(cause) => {
                widgets::note(ui, cause, theme::DIM);
                return None;
            }
        };
        let mut request = None;
        let area = ScrollArea::vertical().auto_shrink(false).max_height(LIST_HEIGHT);
        area.show_rows(ui, theme::ROW_HEIGHT, items.len(), |ui, rows| {
            for Item { name, is_folder } in &items[rows] {
                let row = ui
                    .selectable_label(*name == self.name, if *is_folder { format!("{name} /") } else { name.clone() });
                if row.clicked() && *is_folder {
                    request = Some(Request::GoTo(self.folder.join(name)));
                } else if row.clicked() {
                    self.name = name.clone();
                    if row.double_clicked() && self.purpose != Purpose::SavePreset {
                        request = Some(Request::Confirm);
                    }
                }
            }
        });
        request
    }

    /// Enter never replaces a file. The user must click Replace to do that.
    fn name_field(&mut self, ui: &mut Ui) -> Option<Request> {
        let field = ui
            .add(TextEdit::singleline(&mut self.name).hint_text("Name, or a whole path").desired_width(f32::INFINITY));
        widgets::name(&field, egui::Role::TextInput, "File name");
        if self.purpose == Purpose::SavePreset && !field.lost_focus() && ui.memory(|memory| memory.focused().is_none())
        {
            field.request_focus();
        }
        let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter));
        (is_entered && !self.would_replace()).then_some(Request::Confirm)
    }

    fn buttons(&self, ui: &mut Ui) -> Option<Request> {
        let (label, tooltip) = match self.purpose {
            Purpose::OpenPreset => ("Open", "Loads this preset."),
            Purpose::SavePreset if self.would_replace() => ("Replace", "Overwrites the preset that has this name."),
            Purpose::SavePreset => ("Save", "Saves the preset under this name."),
            Purpose::AddObjects => ("Add", "Adds this sound to the library."),
        };
        let mut request = None;
        let confirm = ui.add_enabled(!self.name.trim().is_empty(), egui::Button::new(label).selected(true));
        if confirm.on_hover_text(tooltip).clicked() {
            request = Some(Request::Confirm);
        }
        if self.purpose == Purpose::AddObjects
            && widgets::button(ui, true, "Add this whole folder", "Adds every audio file in this folder.")
        {
            request = Some(Request::ChooseFolder);
        }
        if widgets::button(ui, true, "Cancel", "Closes this dialog.") {
            ui.close();
        }
        request
    }
}

impl Browser {
    pub fn show(&mut self, cx: &mut ViewContext, ui: &Ui) {
        let Some(Dialog::Browse(purpose)) = cx.model.workspace.dialog else {
            self.listing = None;
            self.with_edits = false;
            return;
        };
        let (title, folder) = match purpose {
            Purpose::OpenPreset => ("Open a preset", &cx.status.preset_folder),
            Purpose::SavePreset => ("Save a preset", &cx.status.preset_folder),
            Purpose::AddObjects => ("Add objects", &self.sound_folder),
        };
        let first_listing = || Listing::at(purpose, folder.clone().or_else(std::env::home_dir).unwrap_or_default());
        let listing = self.listing.get_or_insert_with(first_listing);
        let offers_edits = purpose == Purpose::SavePreset && cx.model.document().timeline_edit_count() > 0;
        let (path, is_closed) =
            theme::dialog(ui, title, |ui| listing.show(offers_edits.then_some(&mut self.with_edits), ui));
        if purpose == Purpose::AddObjects {
            self.sound_folder = Some(listing.folder.clone());
        }
        cx.send_if(is_closed, Command::ShowDialog(None));
        if let Some(path) = path {
            cx.send(match purpose {
                Purpose::OpenPreset => Command::ChoosePreset(Entry::File(path)),
                Purpose::SavePreset => Command::SavePreset { path, with_edits: self.with_edits },
                Purpose::AddObjects => Command::AddObjectsFrom(path),
            });
        }
    }
}
