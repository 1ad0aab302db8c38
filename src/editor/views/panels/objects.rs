//! The matches that have been found, and the library of objects.

use std::sync::{Arc, Weak};

use egui::containers::menu::{MenuButton, MenuConfig};
use egui::{ColorImage, RichText, ScrollArea, TextEdit, TextureHandle, Ui, vec2};

use super::parts::{list, row_name};
use crate::editor::model::command::{Command, Dialog, Purpose};
use crate::editor::views::context::Cx;
use crate::editor::views::controls::{field, number, section};
use crate::editor::views::theme;
use crate::objects::Method;
use crate::objects::object::Object;
use crate::picture::axis::time_label;
use crate::preset::params::{Id, Latency};
use crate::preset::value::Param;
use crate::transform::gain_curve::{GainCurve, MAX_DB};

const THUMBNAIL_SIDE: f32 = 52.0;
const MAX_LIST_HEIGHT: f32 = 190.0;
const BANDS: [(f32, &str); 5] =
    [(100.0, "100 Hz"), (300.0, "300 Hz"), (1000.0, "1 kHz"), (3000.0, "3 kHz"), (10_000.0, "10 kHz")];
const GAIN_HELP: &str = "Sets this object's level: -100 dB erases it. Until it is moved, Object Gain holds.";
const REMOVE_HELP: &str =
    "Makes it an edit on the timeline, which removes it from its very first sample at any latency.";
const LITTLE: &str = "The object explains little of the sound in the grey matches, so removing it there does little. If other sound was saved with an object, use Refine under More.";

#[derive(Default)]
pub struct Objects {
    textures: Vec<(Weak<ColorImage>, TextureHandle)>,
}

fn short_list(salt: &str) -> ScrollArea {
    ScrollArea::vertical()
        .id_salt(salt)
        .auto_shrink([false, true])
        .max_height(MAX_LIST_HEIGHT)
        .min_scrolled_height(MAX_LIST_HEIGHT)
}

impl Objects {
    pub fn show(&mut self, cx: &mut Cx, ui: &mut Ui) {
        let model = cx.model;
        if !model.found.is_empty() {
            matches(cx, ui);
        }
        theme::heading(ui, "Library");
        let objects = &model.document().objects;
        if objects.is_empty() {
            theme::note(
                ui,
                "Select a ringtone, a click or a jingle in the picture and choose Find similar, or load it from a file. It is then removed wherever it comes.",
                theme::DIM,
            );
        } else {
            list(short_list("objects"), ui, objects.len(), THUMBNAIL_SIDE + 1.0, |ui, index| {
                self.thumbnail(cx.live.thumbnail(&objects[index].sound), ui);
                ui.vertical(|ui| object_row(cx, ui, index, &objects[index]));
            });
        }
        let add = theme::button(
            ui,
            true,
            "Add from files…",
            "Loads a sound, or a folder of them. They are saved with the project.",
        );
        cx.on(add, Command::ShowDialog(Some(Dialog::Browse(Purpose::AddObjects))));
        let settings = model.settings;
        let rows = [
            (Id::Objects, true),
            (Id::ObjectSensitivity, settings.objects),
            (Id::ObjectMethod, true),
            (Id::ObjectHeal, settings.object_method == Method::Stamp),
            (Id::ObjectGain, true),
        ];
        section(cx, ui, "Finding and removing", &rows);
        if settings.latency != Latency::Fine && settings.objects && !objects.is_empty() {
            theme::note(
                ui,
                "At this latency an object's first moment is heard before it is recognised. Fine latency, or Remove on the match, takes that too.",
                theme::DIM,
            );
        }
    }

    fn thumbnail(&mut self, image: Option<&Arc<ColorImage>>, ui: &mut Ui) {
        let (rect, _) = ui.allocate_exact_size(vec2(THUMBNAIL_SIDE, THUMBNAIL_SIDE), egui::Sense::hover());
        let Some(image) = image else { return };
        self.textures.retain(|(known, _)| known.strong_count() > 0);
        match self.textures.iter().find(|(known, _)| known.as_ptr() == Arc::as_ptr(image)) {
            Some((_, texture)) => egui::Image::new(texture).corner_radius(theme::ROUNDING).paint_at(ui, rect),
            None => self.textures.push((
                Arc::downgrade(image),
                ui.ctx().load_texture("thumbnail", ColorImage::clone(image), Default::default()),
            )),
        }
    }
}

fn object_row(cx: &mut Cx, ui: &mut Ui, index: usize, before: &Object) {
    let mut object = before.clone();
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 3.0;
        ui.spacing_mut().button_padding.x = 7.0;
        ui.add(TextEdit::singleline(&mut object.name).char_limit(200).desired_width(ui.available_width() - 90.0));
        object.muted ^= theme::toggle(
            ui,
            !object.muted,
            if object.muted { "Off" } else { "On" },
            "Whether this object is looked for and removed.",
        );
        let config = MenuConfig::new().close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside);
        MenuButton::new("More").config(config).ui(ui, |ui| object_menu(cx, ui, index, &mut object.equaliser));
    });
    let common_db = cx.model.settings.object_gain;
    let gain = Param { id: "Gain", help: GAIN_HELP, ..*Id::ObjectGain.param() };
    if let Some(gain_db) = number(cx, ui, &gain, object.gain_db.unwrap_or(common_db), common_db) {
        object.gain_db = (gain_db != common_db).then_some(gain_db);
    }
    let is_changed = object.name != before.name
        || object.muted != before.muted
        || object.gain_db != before.gain_db
        || object.equaliser != before.equaliser;
    cx.on(is_changed, Command::SetObject(index, object));
}

fn object_menu(cx: &mut Cx, ui: &mut Ui, index: usize, equaliser: &mut GainCurve) {
    ui.set_width(220.0);
    let actions = [
        (
            Command::Refine(index),
            "Refine",
            "Builds the object anew from what its occurrences share, which leaves out other sound that was saved with it.",
        ),
        (Command::RemoveObject(index), "Delete object", "Takes it out of the library, with its edits."),
    ];
    for (command, label, help) in actions {
        if theme::button(ui, true, label, help) {
            cx.send(command);
            ui.close();
        }
    }
    theme::heading(ui, "Equaliser");
    theme::note(ui, "It is added to Gain, so raise that first.", theme::DIM);
    for (band, (hz, label)) in BANDS.into_iter().enumerate() {
        if let Some(db) = number(
            cx,
            ui,
            &field(label, (-MAX_DB, MAX_DB), "dB", 1.0, "Sets the object's level around this frequency."),
            equaliser.db_at(hz),
            0.0,
        ) {
            *equaliser = GainCurve(BANDS.map(|(hz, _)| [hz, equaliser.db_at(hz)]).to_vec());
            equaliser.0[band][1] = db;
        }
    }
}

fn matches(cx: &mut Cx, ui: &mut Ui) {
    let model = cx.model;
    theme::heading(ui, "Matches");
    ui.horizontal(|ui| {
        let sure = model.found.iter().filter(|found| found.is_sure()).count();
        let button = ui.add_enabled(
            sure > 0,
            egui::Button::new(if sure > 1 { format!("Remove all {sure}") } else { "Remove all".into() })
                .selected(sure > 0),
        );
        cx.on(button.on_hover_text(REMOVE_HELP).clicked(), Command::AcceptAll);
        cx.on(theme::button(ui, true, "Clear list", "Forgets these matches."), Command::ClearMatches);
    });
    list(short_list("matches"), ui, model.found.len(), theme::ROW_HEIGHT, |ui, index| {
        let found = &model.found[index];
        let text = format!("{}   {}   {}", time_label(found.placement.start_s, 1), found.likeness(), found.object.name);
        if row_name(
            ui,
            false,
            RichText::new(text).color(if found.explains_little() { theme::DIM } else { theme::TEXT }),
            76.0,
        )
        .clicked()
        {
            let mut view = model.workspace.viewport;
            view.reveal(found.placement.start_s);
            cx.look(view);
        }
        cx.on(theme::button(ui, found.on_timeline, "Remove", REMOVE_HELP), Command::Accept(index));
    });
    if model.found.iter().any(|found| found.explains_little()) {
        theme::note(ui, LITTLE, theme::WARNING);
    }
}
