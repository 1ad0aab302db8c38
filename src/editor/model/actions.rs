//! Makes selections, and carries out the actions on them.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::clipboard;
use super::command::{Action, AuditionMode};
use super::jobs::JobKind;
use super::offline::RenderSetup;
use super::selection::{Edit, Selection};
use super::state::Model;
use super::tasks::{self, Region};
use super::tools::Effect;
use crate::audio::channel_set::ChannelSet;
use crate::brush::clip::Clip;
use crate::brush::mask::{Mask, Part};
use crate::brush::shape::Shape;
use crate::edit_id::EditId;
use crate::error::{Error, Result};
use crate::preset::params::{Listen, Settings};

const NEEDS_REGION: &str = "that works only on a region of the picture";
pub const STOP_HOST_FIRST: &str = "stop the host's transport first: Play loops the selection while the host is stopped";

pub fn render_setup(model: &Model) -> RenderSetup {
    RenderSetup {
        settings: Settings { listen: Listen::Result, ..model.settings },
        automated: model.automated,
        document: model.document().clone(),
        on_timeline: model.workspace.viewport.on_timeline,
    }
}

fn select_region(model: &mut Model, mask: Mask) -> Result<()> {
    mask.check()?;
    model.select(Some(Selection::Region(Arc::new(mask))));
    Ok(())
}

fn add_mask(model: &mut Model, name: &str, mask: Mask) -> Result<()> {
    let id = model.project.new_id();
    model.edit(name, |document| document.masks.push(Arc::new(Mask { id, ..mask })))?;
    model.select(Some(Selection::Edit(id)));
    Ok(())
}

/// Replaces the mask with the same id, if it still exists. A mask without an id becomes the selected region.
pub fn set_mask(model: &mut Model, name: &str, mask: Mask) -> Result<()> {
    if mask.id == EditId::default() {
        return select_region(model, mask);
    }
    match model.document().masks.iter().position(|known| known.id == mask.id) {
        Some(index) => model.edit(name, |document| document.masks[index] = Arc::new(mask)),
        None => Ok(()),
    }
}

/// Replaces the clip with the same id, if it still exists.
pub fn set_clip(model: &mut Model, clip: Clip) -> Result<()> {
    match model.document().clips.iter().position(|known| known.id == clip.id) {
        Some(index) => model.edit("Adjust clip", |document| document.clips[index] = clip),
        None => Ok(()),
    }
}

pub fn set_bypassed(model: &mut Model, id: EditId, is_bypassed: bool) -> Result<()> {
    let ids = model.project.with_group(id);
    if ids.is_empty() {
        return Ok(());
    }
    model.edit(if is_bypassed { "Bypass edit" } else { "Enable edit" }, |document| {
        for mask in document.masks.iter_mut().filter(|mask| ids.contains(&mask.id)) {
            Arc::make_mut(mask).muted = is_bypassed;
        }
        for clip in document.clips.iter_mut().filter(|clip| ids.contains(&clip.id)) {
            clip.muted = is_bypassed;
        }
        for placement in document.placements.iter_mut().filter(|placement| ids.contains(&placement.id)) {
            placement.muted = is_bypassed;
        }
    })
}

pub fn toggle_selected(model: &mut Model, id: EditId) {
    let mut ids = model.selected_ids().to_vec();
    if ids.contains(&id) {
        ids.retain(|&other| other != id);
    } else {
        ids.push(id);
    }
    model.select(Selection::of_edits(ids));
}

pub fn select_edits_in(model: &mut Model, range_s: Range<f64>) -> Result<()> {
    let is_inside = |edit: &Edit| edit.start_s().is_some_and(|start_s| range_s.contains(&start_s));
    let ids = model.project.edits().filter(is_inside).map(Edit::id).collect();
    model.select(Some(Selection::of_edits(ids).ok_or_else(|| Error::new("no edit begins in this passage"))?));
    Ok(())
}

/// Moves the selected edits in time. They then belong to the sound at their new place.
pub fn move_selected_to(model: &mut Model, start_s: f64) -> Result<()> {
    let Some(by_s) = model.selected_start_s().map(|old_s| start_s - old_s).filter(|&by_s| by_s != 0.0) else {
        return Ok(());
    };
    let ids: HashSet<EditId> = model.selected_edits().filter(|edit| edit.start_s().is_some()).map(Edit::id).collect();
    model.edit(if ids.len() == 1 { "Move edit" } else { "Move edits" }, |document| {
        for edit in document.edits_mut().filter(|edit| ids.contains(&edit.id())) {
            edit.shift(by_s);
        }
    })
}

/// Deletes edits together with those that are grouped with them.
pub fn delete_edits(model: &mut Model, ids: &[EditId]) -> Result<()> {
    let ids: HashSet<EditId> = ids.iter().flat_map(|&id| model.project.with_group(id)).collect();
    if ids.is_empty() {
        return Ok(());
    }
    model.edit(Action::Delete.name(), |document| {
        document.masks.retain(|mask| !ids.contains(&mask.id));
        document.clips.retain(|clip| !ids.contains(&clip.id));
        document.placements.retain(|placement| !ids.contains(&placement.id));
    })
}

/// A brush stroke becomes an edit at once. The shape of any other tool becomes the selection.
pub fn draw(model: &mut Model, shape: Shape, resolution_hz: f32, channels: ChannelSet) -> Result<()> {
    let tools = model.workspace.tools;
    if let Some(op) = tools.joining
        && let Some(selected) = model.selected_mask()
        && selected.channels.intersects(channels)
    {
        let mut mask = Mask::clone(selected);
        mask.combine.push(Part { op, shape });
        return set_mask(model, "Reshape edit", mask);
    }
    let is_stroke = matches!(shape, Shape::Stroke { .. });
    let mut mask = Mask { channels, ..tools.mask(shape, resolution_hz, model.workspace.viewport.on_timeline) };
    if is_stroke {
        tools.effect.apply_to(&mut mask);
        return add_mask(model, tools.effect.name(), mask);
    }
    select_region(model, mask)
}

pub fn select_time(model: &mut Model, range_s: Range<f64>, channels: ChannelSet) -> Result<()> {
    if range_s.is_empty() {
        return Err(Error::new("there is nothing to select yet: play the track with this window open"));
    }
    let workspace = &model.workspace;
    let shape =
        Shape::Rectangle { start_s: Some(range_s.start), end_s: Some(range_s.end), low_hz: None, high_hz: None };
    let resolution_hz = workspace.viewport.resolution_hz(model.settings.resolution);
    let mask = Mask { channels, ..workspace.tools.mask(shape, resolution_hz, workspace.viewport.on_timeline) };
    select_region(model, mask)
}

pub fn act(model: &mut Model, action: Action) -> Result<()> {
    let (Some(selection), Some(range_s)) = (model.selection.clone(), model.selected_range_s()) else {
        return Err(Error::new("select something first"));
    };
    if model.jobs.is_running_on(action, &selection) {
        return Ok(());
    }
    let on_timeline = model.workspace.viewport.on_timeline;
    let region = model.selected_mask().map(|mask| Region { mask: mask.clone(), range_s: range_s.clone() });
    match (action, selection, region) {
        (Action::Play, ..) => toggle_loop(model),
        (Action::Delete, Selection::Edit(id), _) => delete_edits(model, &[id]),
        (Action::Delete, Selection::Edits(ids), _) => delete_edits(model, &ids),
        (Action::Delete, _, Some(region)) => apply_effect(model, Effect::Erase, &region.mask),
        (Action::Apply(effect), _, Some(region)) => apply_effect(model, effect, &region.mask),
        (Action::Learn, ..) => {
            model.start_job(JobKind::Action(action), tasks::learn(on_timeline, range_s));
            Ok(())
        }
        (Action::FindSimilar | Action::RemoveEverywhere, _, Some(region)) => {
            model.start_job(JobKind::Action(action), tasks::make_object(on_timeline, region, action));
            Ok(())
        }
        (Action::Copy | Action::Cut | Action::LiftOut | Action::RoomTone, _, Some(region)) => {
            clipboard::extract_region(model, render_setup(model), region, action)
        }
        (Action::Copy | Action::Cut | Action::LiftOut, ..) => match (action, model.selected_edit()) {
            (Action::Copy | Action::Cut, Some(Edit::Clip(clip))) => clipboard::copy_clip(model, clip.clone(), action),
            (Action::Copy | Action::LiftOut, Some(Edit::Placement(placement))) => {
                clipboard::extract_placement(model, render_setup(model), placement.clone(), action)
            }
            _ => Err(Error::new(NEEDS_REGION)),
        },
        _ => Err(Error::new(NEEDS_REGION)),
    }
}

fn apply_effect(model: &mut Model, effect: Effect, selected: &Mask) -> Result<()> {
    let mut mask = selected.clone();
    effect.apply_to(&mut mask);
    if mask == *selected && mask.id != EditId::default() {
        return Ok(());
    }
    if mask.is_timeless() {
        model.inform("This edit applies at all times, because it has no place on the timeline.");
    }
    if mask.id == EditId::default() {
        add_mask(model, effect.name(), mask)
    } else {
        set_mask(model, effect.name(), mask)
    }
}

fn toggle_loop(model: &mut Model) -> Result<()> {
    let listening = &mut model.listening;
    if listening.audition.is_some() {
        listening.audition = None;
    } else if listening.host_is_playing && !listening.host_pauses_for_loop {
        return Err(Error::new(STOP_HOST_FIRST));
    } else {
        listening.audition = Some(AuditionMode::Whole);
        listening.is_loop_stale = true;
    }
    Ok(())
}
