//! Choosing, opening and saving presets, and switching between A and B.

use std::path::PathBuf;
use std::sync::Arc;

use super::command::{Dialog, Outcome, Request};
use super::presets::{Chosen, Entry, Setup, entries, preset_ids};
use super::state::Model;
use crate::error::{Context, Result};
use crate::expander::Reference;
use crate::preset::factory::FACTORY;
use crate::preset::params::Settings;
use crate::preset::{Document, Preset};

fn setup(model: &Model) -> Setup {
    Setup { settings: model.settings, curve: model.document().threshold_curve.clone() }
}

fn set_all(model: &mut Model, settings: &Settings) {
    preset_ids().for_each(|id| model.set(id, settings.number(id)));
}

pub fn choose(model: &mut Model, entry: Entry) -> Result<()> {
    match entry.clone() {
        Entry::Factory(index) => return apply(model, entry, FACTORY[index].preset(), false),
        Entry::File(path) => model.requests.push(Request::Run(Box::new(move |_| {
            let preset = Preset::load(&path)?;
            // Packing its sounds now spares the editor's own thread.
            preset.document.saved_bytes();
            Ok(Outcome::Preset(entry, Box::new(preset)))
        }))),
    }
    Ok(())
}

pub fn step(model: &mut Model, by: isize) -> Result<()> {
    let all: Vec<Entry> = entries(&model.own_presets).collect();
    let at = model.slots.chosen.as_ref().and_then(|chosen| all.iter().position(|entry| *entry == chosen.entry));
    choose(model, all[(at.unwrap_or(0) as isize + by).rem_euclid(all.len() as isize) as usize].clone())
}

/// A preset that holds another timeline's edits asks first.
pub fn offer(model: &mut Model, entry: Entry, preset: Box<Preset>) -> Result<()> {
    if preset.document.timeline_edits() == 0 {
        return apply(model, entry, *preset, false);
    }
    model.workspace.dialog = Some(Dialog::AskAboutEdits(entry, preset));
    Ok(())
}

/// With `with_edits`, the preset's document replaces the project's. Else the project's edits stay, and the
/// preset's objects and always-on masks are added for as long as it is the one in use.
pub fn apply(
    model: &mut Model,
    entry: Entry,
    Preset { mut settings, mut document }: Preset,
    with_edits: bool,
) -> Result<()> {
    model.workspace.dialog = None;
    let mut slots = model.slots.clone();
    let mut merged = model.document().clone();
    merged.masks.retain(|mask| !slots.brought_masks.iter().any(|brought| Arc::ptr_eq(brought, mask)));
    for index in (0..merged.objects.len()).rev() {
        let was_brought = slots.brought_sounds.iter().any(|brought| Arc::ptr_eq(brought, &merged.objects[index].sound));
        if was_brought && merged.placements.iter().all(|placement| placement.object != index) {
            merged.remove_object(index);
        }
    }
    // A factory preset does not know the user's noise, so a learned profile stays in use.
    if matches!(entry, Entry::Factory(_))
        && (model.settings.reference, settings.reference) == (Reference::Learned, Reference::Tracked)
    {
        settings.reference = Reference::Learned;
    }
    if with_edits {
        merged = std::mem::take(&mut document);
    } else {
        document.remove_timeline_edits();
        document.masks.retain(|mask| !merged.masks.contains(mask));
        document.objects.retain(|object| merged.objects.iter().all(|known| known.sound != object.sound));
        merged.masks.extend(document.masks.iter().cloned());
        merged.objects.extend(document.objects.iter().cloned());
        merged = Document {
            profile: document.profile.or(merged.profile),
            threshold_curve: document.threshold_curve,
            ..merged
        };
    }
    slots.brought_masks = document.masks;
    slots.brought_sounds = document.objects.into_iter().map(|object| object.sound).collect();
    if merged != *model.document() {
        model.edit(|document| *document = merged)?;
        model.select(None);
    }
    set_all(model, &settings);
    slots.chosen = Some(Chosen { entry, setup: setup(model) });
    model.history.note_slots(&std::mem::replace(&mut model.slots, slots));
    Ok(())
}

pub fn save(model: &mut Model, path: PathBuf, with_edits: bool) {
    let mut preset = Preset { settings: model.settings, document: model.document().clone() };
    if !with_edits {
        preset.document.remove_timeline_edits();
    }
    model.workspace.dialog = None;
    model.requests.push(Request::Run(Box::new(move |_| {
        if let Some(folder) = path.parent().filter(|folder| Some(*folder) == crate::preset::folder::path().as_deref()) {
            std::fs::create_dir_all(folder).about(folder.display())?;
        }
        preset.stage(&path)?.commit().map(|()| Outcome::Saved(path))
    })));
}

pub fn note_saved(model: &mut Model, path: PathBuf) {
    model.tell(format!("Saved {}", path.display()));
    model.slots.chosen = Some(Chosen { entry: Entry::File(path), setup: setup(model) });
}

/// The other setting starts as a copy of this one.
pub fn switch_side(model: &mut Model) -> Result<()> {
    let here = (setup(model), model.slots.chosen.clone());
    let (other, chosen) = model.slots.other.clone().unwrap_or_else(|| here.clone());
    if other.curve != model.document().threshold_curve {
        model.edit(|document| document.threshold_curve = other.curve)?;
    }
    set_all(model, &other.settings);
    model.history.note_slots(&model.slots);
    model.slots.other = Some(here);
    model.slots.chosen = chosen;
    model.slots.is_b = !model.slots.is_b;
    Ok(())
}
