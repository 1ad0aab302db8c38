//! A file chooser inside the window, since the framework offers no native one.

use std::path::{Path, PathBuf};

use egui::{Id, ScrollArea, TextEdit, Ui};

use super::studio::Studio;
use super::theme;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    OpenPreset,
    SavePreset,
    AddObjects,
}

pub struct Browser {
    purpose: Purpose,
    folder: PathBuf,
    /// Folders first, each with whether it is one.
    entries: Result<Vec<(bool, String)>, String>,
    /// A name in the folder, or a whole path.
    name: String,
}

impl Browser {
    /// Starts where the last one was left.
    pub fn new(purpose: Purpose, ui: &Ui) -> Self {
        let folder =
            ui.data(|data| data.get_temp(Id::unique("folder"))).or_else(std::env::home_dir).unwrap_or_default();
        Self::at(purpose, folder)
    }

    fn at(purpose: Purpose, folder: PathBuf) -> Self {
        let fits = |path: &Path| match purpose {
            Purpose::AddObjects => crate::audio::is_named_like_audio(path),
            _ => path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")),
        };
        let entries =
            folder.read_dir().map_err(|cause| format!("This folder cannot be read: {cause}")).map(|entries| {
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
    fn contents(&mut self, ui: &mut Ui) -> Option<PathBuf> {
        let (title, verb) = match self.purpose {
            Purpose::OpenPreset => ("Open a preset", "Open"),
            Purpose::SavePreset => ("Save a preset", if self.path().is_file() { "Replace" } else { "Save" }),
            Purpose::AddObjects => ("Add objects", "Add"),
        };
        ui.set_width(480.0);
        ui.label(egui::RichText::new(title).size(17.0));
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
                Err(cause) => theme::note(ui, cause, theme::ERROR),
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
        // Replacing a file takes a click on the button that says so.
        confirmed |= field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter)) && verb != "Replace";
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
            ui.data_mut(|data| data.insert_temp(Id::unique("folder"), folder.clone()));
            *self = Self::at(self.purpose, folder);
            return None;
        }
        chosen.or_else(|| confirmed.then(|| self.path()))
    }
}

pub fn show(studio: &mut Studio, ui: &mut Ui) {
    let Some(browser) = &mut studio.browser else { return };
    let frame = theme::panel(16, 14).corner_radius(8).stroke(egui::Stroke::new(1.0, theme::HOVER));
    let modal = egui::Modal::new(Id::unique("browser")).frame(frame).show(ui.ctx(), |ui| browser.contents(ui));
    let purpose = browser.purpose;
    let closed = modal.should_close();
    if closed || modal.inner.is_some() {
        studio.browser = None;
    }
    match (purpose, modal.inner) {
        (Purpose::OpenPreset, Some(path)) => studio.open_preset(path),
        (Purpose::SavePreset, Some(path)) => studio.save_preset(path),
        (Purpose::AddObjects, Some(path)) => studio.load_objects(path),
        (_, None) => {}
    }
}
