//! A file chooser inside the window, for where the system's own cannot be used.

use std::path::{Path, PathBuf};

use egui::{Button, RichText, ScrollArea, TextEdit, Ui};

use super::{theme, widgets};

const LIST_HEIGHT: f32 = 280.0;

/// What a file is being chosen for.
#[derive(Clone)]
pub struct FileQuery {
    pub title: &'static str,
    /// The label of the button that confirms the choice.
    pub verb: &'static str,
    /// The extensions of the files that are listed. The first is added to a new name that has none of them.
    pub extensions: &'static [&'static str],
    pub is_saving: bool,
    /// Whether a whole folder can be chosen too.
    pub allows_folder: bool,
    pub folder: PathBuf,
    /// The name that is proposed.
    pub name: String,
}

impl FileQuery {
    /// A query for a file to open. Without a folder, it starts in the user's home.
    pub fn to_open(title: &'static str, extensions: &'static [&'static str], folder: Option<PathBuf>) -> Self {
        let folder = folder.or_else(std::env::home_dir).unwrap_or_default();
        Self { title, verb: "Open", extensions, is_saving: false, allows_folder: false, folder, name: String::new() }
    }

    fn accepts(&self, path: &Path) -> bool {
        path.extension().is_some_and(|found| self.extensions.iter().any(|known| found.eq_ignore_ascii_case(known)))
    }

    /// Adds the extension to the name of a file that is to be saved, if it lacks one.
    pub fn complete(&self, path: PathBuf) -> PathBuf {
        let lacks_extension = self.is_saving && !path.is_dir() && !self.accepts(&path);
        if lacks_extension { path.with_added_extension(self.extensions[0]) } else { path }
    }
}

pub enum Answer {
    Pending,
    Cancelled,
    /// When saving, the user has also agreed to replace the file if it exists.
    Chosen(PathBuf),
}

struct Item {
    name: String,
    /// The size of a file, or `None` for a folder.
    bytes: Option<u64>,
}

pub struct FileList {
    /// Its folder is the one that is listed, and its name is the text in the field: a name, or a whole path.
    pub query: FileQuery,
    /// The folders come first. An error is a sentence for the user.
    items: Result<Vec<Item>, String>,
    has_been_shown: bool,
}

/// What the user has asked for in one frame.
enum Request {
    GoTo(PathBuf),
    /// Use the name in the text field.
    Confirm,
    ChooseFolder,
}

fn list_folder(query: &FileQuery) -> Result<Vec<Item>, String> {
    if !query.folder.exists() {
        return Err("There is nothing here yet.".into());
    }
    let entries = query.folder.read_dir().map_err(|cause| format!("This folder cannot be read: {cause}"))?;
    let mut items = Vec::new();
    for entry in entries.flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        let Ok(metadata) = entry.path().metadata() else { continue };
        if (metadata.is_dir() || query.accepts(&entry.path())) && !name.starts_with('.') {
            items.push(Item { name, bytes: (!metadata.is_dir()).then_some(metadata.len()) });
        }
    }
    items.sort_by_key(|item| (item.bytes.is_some(), item.name.to_lowercase()));
    Ok(items)
}

fn size_label(bytes: Option<u64>) -> String {
    match bytes {
        None => "Folder".into(),
        Some(bytes @ ..1_000_000) => format!("{} kB", bytes.div_ceil(1000)),
        Some(bytes) => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}

impl FileList {
    pub fn new(query: FileQuery) -> Self {
        Self { items: list_folder(&query), query, has_been_shown: false }
    }

    fn path(&self) -> PathBuf {
        self.query.complete(self.query.folder.join(self.query.name.trim().trim_matches('"')))
    }

    fn would_replace(&self) -> bool {
        self.query.is_saving && self.path().is_file()
    }

    /// Shows the dialog. `options` adds controls above its buttons.
    pub fn show(&mut self, ui: &Ui, options: impl FnOnce(&mut Ui)) -> Answer {
        let (request, is_closed) = theme::dialog(ui, self.query.title, |ui| {
            let frame = egui::Frame::NONE.fill(theme::PLOT_BACKGROUND).inner_margin(4).corner_radius(theme::ROUNDING);
            let from_header = ui.horizontal(|ui| self.header(ui)).inner;
            let from_list = frame.show(ui, |ui| self.list(ui)).inner;
            let from_field = self.name_field(ui);
            options(ui);
            let from_buttons = ui.horizontal(|ui| self.buttons(ui)).inner;
            from_header.or(from_list).or(from_field).or(from_buttons)
        });
        match request {
            Some(Request::GoTo(folder)) => self.go_to(folder),
            Some(Request::Confirm) if self.path().is_dir() => {
                self.go_to(self.path());
                self.query.name.clear();
            }
            Some(Request::Confirm) => return Answer::Chosen(self.path()),
            Some(Request::ChooseFolder) => return Answer::Chosen(self.query.folder.clone()),
            None if is_closed => return Answer::Cancelled,
            None => {}
        }
        Answer::Pending
    }

    fn go_to(&mut self, folder: PathBuf) {
        self.query.folder = folder;
        self.items = list_folder(&self.query);
        if !self.query.is_saving {
            self.query.name.clear();
        }
    }

    fn header(&self, ui: &mut Ui) -> Option<Request> {
        let mut request = None;
        for (label, folder, tooltip) in [
            ("Up", self.query.folder.parent().map(Path::to_owned), "Goes to the folder that holds this one."),
            ("Home", std::env::home_dir(), "Goes to your home folder."),
        ] {
            if widgets::button(ui, folder.is_some(), label, tooltip) {
                request = folder.map(Request::GoTo);
            }
        }
        ui.add(egui::Label::new(RichText::new(self.query.folder.to_string_lossy()).color(theme::DIM)).truncate());
        request
    }

    fn list(&mut self, ui: &mut Ui) -> Option<Request> {
        let query = &mut self.query;
        let items = match &self.items {
            Ok(items) => items,
            Err(cause) => {
                widgets::note(ui, cause, theme::DIM);
                return None;
            }
        };
        let mut request = None;
        let area = ScrollArea::vertical().auto_shrink(false).max_height(LIST_HEIGHT).min_scrolled_height(LIST_HEIGHT);
        area.show_rows(ui, theme::ROW_HEIGHT, items.len(), |ui, rows| {
            for Item { name, bytes } in &items[rows] {
                let size = RichText::new(size_label(*bytes)).color(theme::DIM);
                let button = Button::selectable(*name == query.name, name).right_text(size).truncate();
                let row = ui.add(button.min_size(egui::vec2(ui.available_width(), 0.0)));
                widgets::name(&row, egui::Role::ListItem, name);
                if row.clicked() && bytes.is_none() {
                    request = Some(Request::GoTo(query.folder.join(name)));
                } else if row.clicked() {
                    query.name = name.clone();
                    if row.double_clicked() && !query.is_saving {
                        request = Some(Request::Confirm);
                    }
                }
            }
        });
        request
    }

    /// Enter never replaces a file. The user must click Replace to do that.
    fn name_field(&mut self, ui: &mut Ui) -> Option<Request> {
        let field = TextEdit::singleline(&mut self.query.name).hint_text("Name, or a whole path");
        let field = ui.add(field.desired_width(f32::INFINITY));
        widgets::name(&field, egui::Role::TextInput, "File name");
        if !self.has_been_shown && !ui.is_sizing_pass() {
            self.has_been_shown = true;
            field.request_focus();
        }
        let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter));
        (is_entered && !self.would_replace()).then_some(Request::Confirm)
    }

    fn buttons(&self, ui: &mut Ui) -> Option<Request> {
        let label = if self.would_replace() { "Replace" } else { self.query.verb };
        let mut request = None;
        if ui.add_enabled(!self.query.name.trim().is_empty(), Button::new(label).selected(true)).clicked() {
            request = Some(Request::Confirm);
        }
        if self.query.allows_folder
            && widgets::button(ui, true, "Add this whole folder", "Adds every audio file in this folder.")
        {
            request = Some(Request::ChooseFolder);
        }
        if widgets::button(ui, true, "Cancel", "Closes this dialog.") {
            ui.close();
        }
        if self.would_replace() {
            ui.colored_label(theme::WARNING, "A file with this name exists.");
        }
        request
    }
}
