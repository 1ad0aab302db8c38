//! The library of objects, and the settings for finding and removing them.

use std::sync::{Arc, Weak};

use egui::{ColorImage, Popup, PopupCloseBehavior, TextEdit, TextureHandle, Ui, vec2};

use super::matches;
use super::parts::{list, short_list};
use crate::editor::model::command::{Command, Dialog, Purpose};
use crate::editor::views::context::ViewContext;
use crate::editor::views::controls::{field, number, section};
use crate::editor::views::widgets::IconButton;
use crate::editor::views::{icons, theme, widgets};
use crate::objects::Method;
use crate::objects::object::Object;
use crate::preset::params::{Id, Latency};
use crate::preset::value::Param;
use crate::transform::gain_curve::{GainCurve, MAX_DB};

const THUMBNAIL_SIDE: f32 = 52.0;
const BANDS: [(f32, &str); 5] =
    [(100.0, "100 Hz"), (300.0, "300 Hz"), (1000.0, "1 kHz"), (3000.0, "3 kHz"), (10_000.0, "10 kHz")];
const EMPTY: &str = "An object is a sound that repeats, such as a ringtone or a jingle. Select one in the picture and choose Remove everywhere from the selection's menu, or add it from a file.";
const LATE_START: &str = "At this latency, the start of an object is heard before it is recognised. To remove that too, use Fine latency, or press Remove on the match.";

#[derive(Default)]
pub struct Objects {
    textures: Vec<(Weak<ColorImage>, TextureHandle)>,
}

impl Objects {
    pub fn show(&mut self, cx: &mut ViewContext, ui: &mut Ui) {
        let model = cx.model;
        if !model.matches.is_empty() {
            matches::show(cx, ui);
        }
        widgets::heading(ui, "Library");
        let objects = &model.document().objects;
        if objects.is_empty() {
            widgets::note(ui, EMPTY, theme::DIM);
        } else {
            list(short_list("objects"), ui, objects.len(), THUMBNAIL_SIDE + 1.0, |ui, index| {
                self.thumbnail(cx.status.thumbnail(&objects[index].sound), ui);
                ui.vertical(|ui| object_row(cx, ui, index, &objects[index]));
            });
        }
        let tooltip = "Loads a sound or a folder of sounds, which are then saved with the project.";
        let is_clicked = widgets::button(ui, true, "Add from files…", tooltip);
        cx.send_if(is_clicked, Command::ShowDialog(Some(Dialog::Browse(Purpose::AddObjects))));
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
            widgets::note(ui, LATE_START, theme::DIM);
        }
    }

    fn thumbnail(&mut self, image: Option<&Arc<ColorImage>>, ui: &mut Ui) {
        let (rect, _) = ui.allocate_exact_size(vec2(THUMBNAIL_SIDE, THUMBNAIL_SIDE), egui::Sense::hover());
        let Some(image) = image else { return };
        self.textures.retain(|(known, _)| known.strong_count() > 0);
        let known = self.textures.iter().position(|(known, _)| known.as_ptr() == Arc::as_ptr(image));
        let index = known.unwrap_or(self.textures.len());
        if known.is_none() {
            let texture = ui.ctx().load_texture("thumbnail", ColorImage::clone(image), Default::default());
            self.textures.push((Arc::downgrade(image), texture));
        }
        egui::Image::new(&self.textures[index].1).corner_radius(theme::ROUNDING).paint_at(ui, rect);
    }
}

fn object_row(cx: &mut ViewContext, ui: &mut Ui, index: usize, before: &Object) {
    let mut object = before.clone();
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        let bypass = IconButton::new(icons::POWER, "Bypass object", "Turns the removal of this object off or on.");
        if bypass.on(!object.muted).show(ui).clicked() {
            object.muted = !object.muted;
        }
        let name = TextEdit::singleline(&mut object.name).char_limit(200).desired_width(ui.available_width() - 38.0);
        ui.add(name).on_hover_text("Click to rename this object.");
        let more = IconButton::new(icons::MORE, "Object menu", "Refines, equalises or deletes this object.").show(ui);
        let menu = Popup::menu(&more).close_behavior(PopupCloseBehavior::CloseOnClickOutside);
        menu.show(|ui| object_menu(cx, ui, index, &mut object.equaliser));
    });
    let common_db = cx.model.settings.object_gain;
    let help = "Sets the level of this object in place of Object Gain, where -100 dB erases it.";
    let gain = Param { id: "Gain", help, ..*Id::ObjectGain.param() };
    if let Some(gain_db) = number(cx, ui, &gain, object.gain_db.unwrap_or(common_db), common_db) {
        object.gain_db = (gain_db != common_db).then_some(gain_db);
    }
    // Comparing whole objects would compare their sounds, which is slow.
    let is_changed = object.name != before.name
        || object.muted != before.muted
        || object.gain_db != before.gain_db
        || object.equaliser != before.equaliser;
    cx.send_if(is_changed, Command::SetObject(index, object));
}

fn object_menu(cx: &mut ViewContext, ui: &mut Ui, index: usize, equaliser: &mut GainCurve) {
    ui.set_width(220.0);
    for (command, label, tooltip) in [
        (
            Command::Refine(index),
            "Refine",
            "Keeps only what the object's occurrences have in common, which drops other sound.",
        ),
        (Command::RemoveObject(index), "Delete object", "Deletes this object and the edits that remove it."),
    ] {
        if widgets::button(ui, true, label, tooltip) {
            cx.send(command);
            ui.close();
        }
    }
    widgets::heading(ui, "Equaliser");
    widgets::note(ui, "It is added to Gain, so raise that first.", theme::DIM);
    for (band, (hz, label)) in BANDS.into_iter().enumerate() {
        let param = field(label, (-MAX_DB, MAX_DB), "dB", 1.0, "Sets the object's level around this frequency.");
        if let Some(db) = number(cx, ui, &param, equaliser.db_at(hz), 0.0) {
            *equaliser = GainCurve::straight(BANDS.map(|(hz, _)| [hz, equaliser.db_at(hz)]).to_vec());
            equaliser.points[band][1] = db;
        }
    }
}
