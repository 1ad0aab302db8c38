//! Choosing, opening and saving presets, and the A and B settings.

use std::path::PathBuf;
use std::sync::Arc;

use super::command::{Dialog, Outcome};
use super::jobs::JobKind;
use super::presets::{ChosenPreset, Entry, Setup, entries, preset_ids};
use super::state::Model;
use crate::brush::mask::Mask;
use crate::error::{Context, Result};
use crate::expander::Reference;
use crate::preset::factory::FACTORY_PRESETS;
use crate::preset::params::Settings;
use crate::preset::{Document, Preset, folder};

fn current_setup(model: &Model) -> Setup {
    Setup { settings: model.settings, curve: model.document().threshold_curve.clone() }
}

fn set_all(model: &mut Model, settings: &Settings) {
    for id in preset_ids() {
        model.set(id, settings.number(id));
    }
}

pub fn choose(model: &mut Model, entry: Entry) -> Result<()> {
    model.workspace.dialog = None;
    match entry.clone() {
        Entry::Factory(index) => apply(model, entry, FACTORY_PRESETS[index].preset(), false),
        Entry::File(path) => {
            let task = move |_: &_| {
                let preset = Preset::load(&path)?;
                // This encodes and caches the preset's sounds on the worker thread. Encoding them later would block the
                // GUI thread.
                preset.document.saved_bytes();
                Ok(Outcome::Preset(entry, Box::new(preset)))
            };
            model.start_job(JobKind::Named("Open preset"), Box::new(task));
            Ok(())
        }
    }
}

pub fn step(model: &mut Model, by: isize) -> Result<()> {
    let all: Vec<Entry> = entries(&model.own_presets).collect();
    let current = model.presets.chosen.as_ref().and_then(|chosen| all.iter().position(|entry| *entry == chosen.entry));
    let next = (current.unwrap_or(0) as isize + by).rem_euclid(all.len() as isize) as usize;
    choose(model, all[next].clone())
}

/// Applies a preset that has been read from a file. If it holds timeline edits, the user is asked about them first.
pub fn apply_or_ask(model: &mut Model, entry: Entry, preset: Box<Preset>) -> Result<()> {
    if preset.document.timeline_edit_count() == 0 {
        return apply(model, entry, *preset, false);
    }
    model.workspace.dialog = Some(Dialog::AskAboutEdits(entry, preset));
    Ok(())
}

/// The project's document without the masks and objects that came with the current preset. An
/// object stays if it has placements.
fn without_current_preset(model: &Model) -> Document {
    let presets = &model.presets;
    let mut document = model.document().clone();
    document.masks.retain(|mask| !presets.added_masks.contains(&mask.id));
    for index in (0..document.objects.len()).rev() {
        let was_added = presets.added_sounds.iter().any(|sound| Arc::ptr_eq(sound, &document.objects[index].sound));
        if was_added && document.placements.iter().all(|placement| placement.object != index) {
            document.remove_object(index);
        }
    }
    document
}

/// With `with_edits`, the preset's document replaces the project's. Otherwise the project's edits
/// stay, and the preset's objects and always-on masks are added until another preset is chosen.
pub fn apply(model: &mut Model, entry: Entry, preset: Preset, with_edits: bool) -> Result<()> {
    let Preset { mut settings, document: mut added } = preset;
    model.workspace.dialog = None;
    // A factory preset has no noise profile of its own, so a learned profile stays in use.
    let keeps_profile = model.settings.reference == Reference::Learned && settings.reference == Reference::Tracked;
    if keeps_profile && matches!(entry, Entry::Factory(_)) {
        settings.reference = Reference::Learned;
        model.inform("The learned noise stays in use. Choose a source to track the noise again.");
    }
    model.project.assign_ids(&mut added);
    let mut document = without_current_preset(model);
    if with_edits {
        document = std::mem::take(&mut added);
    } else {
        let is_same = |a: &Mask, b: &Mask| *a == Mask { id: a.id, ..b.clone() };
        added.remove_timeline_edits();
        added.masks.retain(|mask| !document.masks.iter().any(|known| known.is_timeless() && is_same(known, mask)));
        added.objects.retain(|object| document.objects.iter().all(|known| known.sound != object.sound));
        document.masks.extend(added.masks.iter().cloned());
        document.objects.extend(added.objects.iter().cloned());
        document.profile = added.profile.or(document.profile);
        document.threshold_curve = added.threshold_curve;
    }
    let name = format!("Load preset {}", entry.name());
    if document != *model.document() {
        model.edit(&name, |current| *current = document)?;
    }
    set_all(model, &settings);
    model.history.record_presets(name, model.presets.clone());
    model.presets.added_masks = added.masks.iter().map(|mask| mask.id).collect();
    model.presets.added_sounds = added.objects.into_iter().map(|object| object.sound).collect();
    model.presets.chosen = Some(ChosenPreset { entry, setup: current_setup(model) });
    Ok(())
}

pub fn save(model: &mut Model, path: PathBuf, with_edits: bool) {
    let mut preset = Preset { settings: model.settings, document: model.document().clone() };
    if !with_edits {
        preset.document.remove_timeline_edits();
    }
    model.workspace.dialog = None;
    let task = move |_: &_| {
        if let Some(own_folder) = folder::path()
            && path.parent() == Some(&own_folder)
        {
            std::fs::create_dir_all(&own_folder).about(own_folder.display())?;
        }
        preset.stage(&path)?.commit()?;
        Ok(Outcome::Saved(path))
    };
    model.start_job(JobKind::Background, Box::new(task));
}

pub fn note_saved(model: &mut Model, path: PathBuf) {
    model.inform(format!("Saved {}", path.display()));
    model.presets.chosen = Some(ChosenPreset { entry: Entry::File(path), setup: current_setup(model) });
}

/// Switches between the A and B settings. On the first switch, the other side starts as a copy of the current one.
pub fn switch_side(model: &mut Model) -> Result<()> {
    let name = format!("Switch to {}", model.presets.side_names()[1]);
    let this_side = (current_setup(model), model.presets.chosen.clone());
    let (other, chosen) = model.presets.other.clone().unwrap_or_else(|| this_side.clone());
    if other.curve != model.document().threshold_curve {
        model.edit(&name, |document| document.threshold_curve = other.curve)?;
    }
    set_all(model, &other.settings);
    model.history.record_presets(name, model.presets.clone());
    model.presets.other = Some(this_side);
    model.presets.chosen = chosen;
    model.presets.is_b = !model.presets.is_b;
    Ok(())
}

pub fn copy_to_other_side(model: &mut Model) {
    let [this, other] = model.presets.side_names();
    model.history.record_presets(format!("Copy {this} to {other}"), model.presets.clone());
    model.presets.other = Some((current_setup(model), model.presets.chosen.clone()));
    model.inform(format!("{other} now has the same settings as {this}."));
}
