//! The library of objects, their matches, and the matches that have been accepted.

use std::sync::{Arc, Weak};

use egui::{Color32, ColorImage, TextEdit, TextureHandle, Ui, vec2};

use super::{list, row_name};
use crate::audio::sound::Sound;
use crate::editor::browser::{Browser, Purpose};
use crate::editor::studio::{Selection, Studio};
use crate::editor::theme;
use crate::objects::Method;
use crate::picture::axis::{FrequencyAxis, time_label};
use crate::picture::colour;
use crate::picture::columns::{ColumnMaker, Resolution, level_db};
use crate::preset::params::Id;
use crate::preset::value::Param;

const THUMBNAIL: [usize; 2] = [52, 52];

enum Thumbnail {
    Drawing,
    Drawn(ColorImage),
    Loaded(TextureHandle),
}

#[derive(Default)]
pub struct Thumbnails(Vec<(Weak<Sound>, Thumbnail)>);

impl Thumbnails {
    fn of(&mut self, sound: &Arc<Sound>) -> Option<&mut Thumbnail> {
        self.0.iter_mut().find(|(known, _)| known.as_ptr() == Arc::as_ptr(sound)).map(|(_, thumbnail)| thumbnail)
    }
}

fn draw_thumbnail(sound: &Sound) -> ColorImage {
    let [width, height] = THUMBNAIL;
    let mono = sound.render(sound.rate(), 1).remove(0);
    let mut maker = ColumnMaker::new(sound.rate());
    let source = |start: i64, out: &mut [f32]| crate::audio::copy_padded(&mono, start, out);
    maker.configure(
        Resolution::Fixed(50.0),
        FrequencyAxis { low_hz: 60.0, ..FrequencyAxis::whole(sound.rate(), true) },
        height,
    );
    let window = maker.window_at(&source, 0);
    let edge = |x: usize| (x * mono.len() / width) as i64;
    let columns: Vec<Vec<u8>> =
        (0..width).map(|x| maker.column(&source, edge(x)..edge(x + 1), window).levels).collect();
    let top_db = level_db(columns.iter().flatten().copied().max().unwrap_or(0));
    let palette = colour::palette(top_db - 70.0, top_db).map(|[r, g, b]| Color32::from_rgb(r, g, b));
    ColorImage::new(
        THUMBNAIL,
        (0..width * height).map(|i| palette[columns[i % width][height - 1 - i / width] as usize]).collect(),
    )
}

fn thumbnail(studio: &mut Studio, ui: &mut Ui, sound: &Arc<Sound>) {
    let (rect, _) = ui.allocate_exact_size(vec2(THUMBNAIL[0] as f32, THUMBNAIL[1] as f32), egui::Sense::hover());
    match studio.thumbnails.of(sound) {
        Some(Thumbnail::Loaded(texture)) => {
            egui::Image::new(&*texture).corner_radius(theme::ROUNDING).paint_at(ui, rect)
        }
        Some(slot) => {
            if let Thumbnail::Drawn(image) = slot {
                *slot =
                    Thumbnail::Loaded(ui.ctx().load_texture("thumbnail", std::mem::take(image), Default::default()));
            }
        }
        None => {
            studio.thumbnails.0.retain(|(known, _)| known.strong_count() > 0);
            studio.thumbnails.0.push((Arc::downgrade(sound), Thumbnail::Drawing));
            let sound = sound.clone();
            studio.jobs.run(move || {
                let image = draw_thumbnail(&sound);
                Ok(move |studio: &mut Studio| {
                    _ = studio.thumbnails.of(&sound).map(|slot| *slot = Thumbnail::Drawn(image))
                })
            });
        }
    }
}

pub fn show(studio: &mut Studio, ui: &mut Ui) {
    theme::heading(ui, "Library");
    library(studio, ui);
    if theme::button(
        ui,
        true,
        "Add from files…",
        "Loads a sound, or a folder of them. They are saved with the project.",
    ) {
        studio.browser = Some(Browser::new(Purpose::AddObjects, ui));
    }
    if !studio.found.is_empty() {
        theme::heading(ui, "Matches");
        matches(studio, ui);
    }
    if !studio.document().placements.is_empty() {
        theme::heading(ui, "On the timeline");
        placements(studio, ui);
    }
    theme::heading(ui, "Finding and removing");
    let settings = studio.settings;
    let rows = [
        (Id::Objects, true),
        (Id::ObjectSensitivity, settings.objects),
        (Id::ObjectMethod, true),
        (Id::ObjectHeal, settings.object_method == Method::Stamp),
        (Id::ObjectGain, true),
    ];
    rows.into_iter().filter(|&(_, applies)| applies).for_each(|(id, _)| studio.controls(ui, &[id]));
    if settings.latency != crate::preset::params::Latency::Fine && settings.objects {
        theme::note(
            ui,
            "At this latency an object's first moment is heard before it is recognised. Fine latency, or accepting the match, takes that too.",
            theme::DIM,
        );
    }
}

fn library(studio: &mut Studio, ui: &mut Ui) {
    if studio.document().objects.is_empty() {
        return theme::note(
            ui,
            "Load a ringtone, a click or a jingle, or select one on the picture, and it is removed wherever it comes.",
            theme::DIM,
        );
    }
    let mut removed = None;
    list(ui, "objects", (studio.document().objects.len(), THUMBNAIL[1] as f32 + 1.0), |ui, index| {
        let before = studio.document().objects[index].clone();
        let mut object = before.clone();
        thumbnail(studio, ui, &object.sound);
        ui.vertical(|ui| {
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = 3.0;
                ui.spacing_mut().button_padding.x = 7.0;
                ui.add(
                    TextEdit::singleline(&mut object.name).char_limit(200).desired_width(ui.available_width() - 72.0),
                );
                object.muted ^= theme::toggle(
                    ui,
                    !object.muted,
                    if object.muted { "Off" } else { "On" },
                    "Whether this object is looked for and removed.",
                );
                removed =
                    removed.or(theme::button(ui, true, "×", "Removes the object from the library.").then_some(index));
            });
            let param = Param {
                id: "Gain",
                help: "Sets this object's level: -100 dB erases it. Until it is moved, Object Gain holds.",
                ..*Id::ObjectGain.param()
            };
            let common_db = studio.settings.object_gain;
            let mut gain_db = object.gain_db.unwrap_or(common_db);
            studio.number(ui, &param, &mut gain_db, common_db);
            if gain_db != object.gain_db.unwrap_or(common_db) {
                object.gain_db = (gain_db != common_db).then_some(gain_db);
            }
        });
        if (&object.name, object.muted, object.gain_db) != (&before.name, before.muted, before.gain_db) {
            studio.edit(|document| document.objects[index] = object);
        }
    });
    if let Some(index) = removed {
        let sound = studio.document().objects[index].sound.clone();
        studio.found.retain(|found| !Arc::ptr_eq(&found.object.sound, &sound));
        studio.edit(|document| document.remove_object(index));
        studio.selection = None;
    }
}

fn matches(studio: &mut Studio, ui: &mut Ui) {
    const HELP: &str = "Makes it an edit on the timeline, which removes it from its very first sample at any latency.";
    let mut accepted = Vec::new();
    list(ui, "matches", (studio.found.len(), theme::ROW_HEIGHT), |ui, index| {
        let found = &studio.found[index];
        let text = format!(
            "{}   {:.0} %   {}",
            time_label(found.placement.start_s, 2),
            100.0 * found.score,
            found.object.name
        );
        if row_name(ui, false, text, 68.0) {
            studio.view.reveal(found.placement.start_s);
        }
        accepted.extend(theme::button(ui, found.on_timeline, "Accept", HELP).then_some(index));
    });
    ui.horizontal(|ui| {
        if theme::button(ui, studio.found.iter().any(|found| found.on_timeline), "Accept all", HELP) {
            accepted = (0..studio.found.len()).filter(|&index| studio.found[index].on_timeline).collect();
        }
        if theme::button(ui, true, "Clear", "Empties this list.") {
            studio.found.clear();
        }
    });
    accepted.into_iter().rev().for_each(|index| studio.accept(index));
}

fn placements(studio: &mut Studio, ui: &mut Ui) {
    list(ui, "placements", (studio.document().placements.len(), theme::ROW_HEIGHT), |ui, index| {
        let placement = studio.document().placements[index];
        let text =
            format!("{}   {}", time_label(placement.start_s, 2), studio.document().objects[placement.object].name);
        if row_name(ui, studio.selection == Some(Selection::Placement(index)), text, 0.0) {
            studio.selection = Some(Selection::Placement(index));
            studio.view.reveal(placement.start_s);
        }
    });
    let Some(Selection::Placement(index)) = studio.selection else { return };
    let Some(&placement) = studio.document().placements.get(index) else { return };
    ui.horizontal(|ui| {
        let mut replacement =
            theme::button(ui, true, "Lift out", "Puts the object back as a clip, to move, transpose or stretch.")
                .then_some(placement.object);
        ui.menu_button("Replace by…", |ui| {
            egui::ScrollArea::vertical().max_height(300.0).show(ui, |ui| {
                let clicked = studio
                    .document()
                    .objects
                    .iter()
                    .enumerate()
                    .filter(|(_, object)| ui.button(&object.name).clicked());
                replacement = clicked.last().map(|(index, _)| index).or(replacement);
            });
        });
        replacement.into_iter().for_each(|object| studio.replace(placement, object));
        if theme::button(ui, true, "Delete", "Removes this edit (Delete).") {
            studio.delete_selection();
        }
    });
}
