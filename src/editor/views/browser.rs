//! A file chooser inside the window, since the framework offers no native one.

use std::path::{Path, PathBuf};

use egui::{ScrollArea, TextEdit, Ui};

use super::context::Cx;
use super::theme;
use crate::editor::model::command::{Command, Dialog, Purpose};
use crate::editor::model::presets::Entry;

#[derive(Default)]
pub struct Browser {
    listing: Option<Listing>,
    /// Where sounds were last looked for.
    sound_folder: Option<PathBuf>,
    with_edits: bool,
}

struct Listing {
    purpose: Purpose,
    folder: PathBuf,
    /// Folders first, each with whether it is one.
    entries: Result<Vec<(bool, String)>, String>,
    /// A name in the folder, or a whole path.
    name: String,
}

impl Listing {
    fn at(purpose: Purpose, folder: PathBuf) -> Self {
        let fits = |path: &Path| match purpose {
            Purpose::AddObjects => crate::audio::is_named_like_audio(path),
            _ => path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")),
        };
        let entries = folder
            .read_dir()
            .map_err(|cause| {
                if folder.exists() {
                    format!("This folder cannot be read: {cause}")
                } else {
                    "There is nothing here yet.".into()
                }
            })
            .map(|entries| {
                let wanted = entries.flatten().filter(|entry| entry.path().is_dir() || fits(&entry.path()));
                let mut entries: Vec<_> = wanted
                    .map(|entry| (entry.path().is_dir(), entry.file_name().to_string_lossy().into_owned()))
                    .collect();
                entries.retain(|(_, name)| !name.starts_with('.'));
                entries.sort_by_key(|(is_folder, name)| (!is_folder, name.to_lowercase()));
                entries
            });
        Self { purpose, folder, entries, name: String::new() }
    }

    fn path(&self) -> PathBuf {
        let path = self.folder.join(self.name.trim().trim_matches('"'));
        let lacks_ending = self.purpose == Purpose::SavePreset
            && !path.is_dir()
            && !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
        if lacks_ending { path.with_added_extension("json") } else { path }
    }

    /// Gives the path once one is chosen.
    fn contents(&mut self, with_edits: Option<&mut bool>, ui: &mut Ui) -> Option<PathBuf> {
        let verb = match self.purpose {
            Purpose::OpenPreset => "Open",
            Purpose::SavePreset if self.path().is_file() => "Replace",
            Purpose::SavePreset => "Save",
            Purpose::AddObjects => "Add",
        };
        let mut go_to = None;
        let mut confirmed = false;
        ui.horizontal(|ui| {
            if theme::button(ui, self.folder.parent().is_some(), "Up", "Goes to the folder that holds this one.") {
                go_to = self.folder.parent().map(Path::to_owned);
            }
            ui.add(egui::Label::new(egui::RichText::new(self.folder.to_string_lossy()).color(theme::DIM)).truncate());
        });
        egui::Frame::NONE.fill(theme::WELL).inner_margin(4).corner_radius(theme::ROUNDING).show(ui, |ui| {
            match &self.entries {
                Err(cause) => theme::note(ui, cause, theme::DIM),
                Ok(entries) => {
                    ScrollArea::vertical().auto_shrink(false).max_height(280.0).show_rows(
                        ui,
                        theme::ROW_HEIGHT,
                        entries.len(),
                        |ui, rows| {
                            for (is_folder, name) in &entries[rows] {
                                let row = ui.selectable_label(
                                    *name == self.name,
                                    if *is_folder { format!("{name} /") } else { name.clone() },
                                );
                                if row.clicked() && *is_folder {
                                    go_to = Some(self.folder.join(name));
                                } else if row.clicked() {
                                    self.name = name.clone();
                                    confirmed = row.double_clicked() && self.purpose != Purpose::SavePreset;
                                }
                            }
                        },
                    );
                }
            }
        });
        let field = ui
            .add(TextEdit::singleline(&mut self.name).hint_text("Name, or a whole path").desired_width(f32::INFINITY));
        theme::name(&field, egui::Role::TextInput, "File name");
        if self.purpose == Purpose::SavePreset && !field.lost_focus() && ui.memory(|memory| memory.focused().is_none())
        {
            field.request_focus();
        }
        // Replacing a file takes a click on the button that says so.
        confirmed |= field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter)) && verb != "Replace";
        if let Some(with_edits) = with_edits {
            ui.checkbox(with_edits, "Also save the edits on the timeline")
                .on_hover_text("They fit only this recording. The project keeps them in any case.");
        }
        let mut chosen = None;
        ui.horizontal(|ui| {
            confirmed |= ui.add_enabled(!self.name.trim().is_empty(), egui::Button::new(verb).selected(true)).clicked();
            if self.purpose == Purpose::AddObjects
                && theme::button(ui, true, "Add this whole folder", "Adds every audio file in this folder.")
            {
                chosen = Some(self.folder.clone());
            }
            if ui.button("Cancel").clicked() {
                ui.close();
            }
        });
        if let Some(folder) = go_to.or_else(|| (confirmed && self.path().is_dir()).then(|| self.path())) {
            *self = Self::at(self.purpose, folder);
            return None;
        }
        chosen.or_else(|| confirmed.then(|| self.path()))
    }
}

impl Browser {
    pub fn show(&mut self, cx: &mut Cx, ui: &Ui) {
        let Some(Dialog::Browse(purpose)) = cx.model.workspace.dialog else {
            self.listing = None;
            self.with_edits = false;
            return;
        };
        let (title, folder) = match purpose {
            Purpose::OpenPreset => ("Open a preset", &cx.live.preset_folder),
            Purpose::SavePreset => ("Save a preset", &cx.live.preset_folder),
            Purpose::AddObjects => ("Add objects", &self.sound_folder),
        };
        let listing = self.listing.get_or_insert_with(|| {
            Listing::at(purpose, folder.clone().or_else(std::env::home_dir).unwrap_or_default())
        });
        let offers_edits = purpose == Purpose::SavePreset && cx.model.document().timeline_edits() > 0;
        let (path, is_closed) =
            theme::dialog(ui, title, |ui| listing.contents(offers_edits.then_some(&mut self.with_edits), ui));
        if purpose == Purpose::AddObjects {
            self.sound_folder = Some(listing.folder.clone());
        }
        cx.on(is_closed, Command::ShowDialog(None));
        cx.commands.extend(path.map(|path| match purpose {
            Purpose::OpenPreset => Command::ChoosePreset(Entry::File(path)),
            Purpose::SavePreset => Command::SavePreset { path, with_edits: self.with_edits },
            Purpose::AddObjects => Command::AddObjectsFrom(path),
        }));
    }
}
