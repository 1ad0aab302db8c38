//! The commands on the library of objects, and on their matches.

use std::path::PathBuf;
use std::sync::Arc;

use super::command::Tab;
use super::jobs::JobKind;
use super::matches::Occurrence;
use super::selection::{Edit, Selection};
use super::state::{Model, Severity};
use super::{clipboard, tasks};
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::dsp::power_to_db;
use crate::error::{Error, Result};
use crate::objects::object::Object;
use crate::units::MAX_BOOST_DB;

/// A replacement is never made quieter than this to match the sound that it replaces.
const MIN_REPLACEMENT_GAIN_DB: f32 = -60.0;

fn sound_of(model: &Model, index: usize) -> Result<Arc<Sound>> {
    let object = model.document().objects.get(index).ok_or_else(|| Error::new("that object has been deleted"))?;
    Ok(object.sound.clone())
}

pub fn set_object(model: &mut Model, index: usize, object: Object) -> Result<()> {
    sound_of(model, index)?;
    model.edit("Adjust object", |document| document.objects[index] = object)
}

pub fn add_objects_from(model: &mut Model, path: PathBuf) {
    model.workspace.dialog = None;
    model.start_job(JobKind::Named("Add objects"), tasks::load_objects(path));
}

pub fn add_objects(model: &mut Model, objects: Vec<Object>, warnings: Vec<String>) -> Result<()> {
    let name = match &objects[..] {
        [object] => format!("Remove {} everywhere", object.name),
        _ => format!("Add {} objects", objects.len()),
    };
    model.edit(&name, |document| document.objects.extend(objects))?;
    model.workspace.tab = Some(Tab::Objects);
    if !warnings.is_empty() {
        model.show_message(Severity::Warning, warnings.join("\n"));
    }
    Ok(())
}

pub fn remove_object(model: &mut Model, index: usize) -> Result<()> {
    let sound = sound_of(model, index)?;
    model.edit("Delete object", |document| document.remove_object(index))?;
    model.matches.retain(|occurrence| !Arc::ptr_eq(&occurrence.object.sound, &sound));
    Ok(())
}

pub fn refine(model: &mut Model, index: usize) -> Result<()> {
    let sound = sound_of(model, index)?;
    let on_timeline = model.workspace.viewport.on_timeline;
    let matched = model
        .matches
        .iter()
        .find(|occurrence| occurrence.on_timeline == on_timeline && Arc::ptr_eq(&occurrence.object.sound, &sound));
    let placed = model.document().placements.iter().find(|placement| on_timeline && placement.object == index);
    let Some(known) = matched.map(|occurrence| &occurrence.placement).or(placed) else {
        return Err(Error::new("first play a passage in which the object is found"));
    };
    let task = tasks::refine(on_timeline, Clip::new(sound, known.start_s));
    model.start_job(JobKind::Named("Refine"), task);
    Ok(())
}

pub fn use_refined(model: &mut Model, old: &Arc<Sound>, new: &Arc<Sound>, occurrences: usize) -> Result<()> {
    let update = |object: &mut Object| {
        if Arc::ptr_eq(&object.sound, old) {
            object.sound = new.clone();
        }
    };
    model.edit("Refine object", |document| {
        for object in &mut document.objects {
            update(object);
        }
    })?;
    for occurrence in &mut model.matches {
        update(&mut occurrence.object);
    }
    model.inform(format!("The object now holds only what its {occurrences} occurrences have in common."));
    Ok(())
}

/// Adds a clip of an object's sound where the selected placement removes another, at the same power.
pub fn replace_by(model: &mut Model, index: usize) -> Result<()> {
    let Some(Edit::Placement(placement)) = model.selected_edit() else { return Ok(()) };
    let old = sound_of(model, placement.object)?;
    let new = sound_of(model, index)?;
    let gain_db = placement.level_db + power_to_db(old.power()) - power_to_db(new.power());
    let gain_db = gain_db.clamp(MIN_REPLACEMENT_GAIN_DB, MAX_BOOST_DB);
    let clip = Clip { gain_db, ..Clip::new(new, placement.start_s) };
    clipboard::add_clip(model, "Replace sound", clip)
}

/// Lists the results of Find similar. The strong matches come before the weak ones, and each group is sorted by time.
pub fn show_similar(model: &mut Model, mut occurrences: Vec<Occurrence>) {
    occurrences.sort_by(|a, b| a.is_weak().cmp(&b.is_weak()).then(a.placement.start_s.total_cmp(&b.placement.start_s)));
    if occurrences.iter().filter(|occurrence| !occurrence.is_weak()).count() < 2 {
        model.inform(
            "No exact repeat was found. Play more of the track, or select an occurrence with less other sound in it.",
        );
    }
    model.matches = occurrences;
    model.workspace.tab = Some(Tab::Objects);
}

/// Turns the matches that `is_chosen` picks, by index and value, into placements.
pub fn accept_matches(model: &mut Model, is_chosen: impl Fn(usize, &Occurrence) -> bool) -> Result<()> {
    let mut chosen = Vec::new();
    let mut others = Vec::new();
    for (index, occurrence) in model.matches.iter().enumerate() {
        let list = if is_chosen(index, occurrence) { &mut chosen } else { &mut others };
        list.push(occurrence.clone());
    }
    let count = chosen.len();
    if count == 0 {
        return Ok(());
    }
    let noun = if count == 1 { "match" } else { "matches" };
    model.edit(&format!("Remove {count} {noun}"), |document| {
        for occurrence in chosen {
            occurrence.add_to(document);
        }
    })?;
    if count == 1 {
        model.select(model.document().placements.last().map(|placement| Selection::Edit(placement.id)));
    } else {
        others.retain(|occurrence| !occurrence.is_weak());
        model.select(None);
    }
    model.matches = others;
    model.inform(format!("Removed {count} {noun}. The sound is now also removed wherever else it occurs."));
    Ok(())
}
