//! The actions that make clips: Copy, Cut, Paste, Lift out and Room tone.

use std::sync::Arc;

use super::command::{Action, Cursor, Extraction, ExtractionSource, Tab};
use super::jobs::JobKind;
use super::offline::RenderSetup;
use super::selection::{Edit, Selection};
use super::state::Model;
use super::tasks::{self, Region};
use super::tools::Tool;
use crate::audio::channel_set::ChannelSet;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::edit_id::EditId;
use crate::error::{Error, Result};
use crate::objects::object::Placement;

const NO_TIMELINE: &str = "clips need the host's timeline: start the host's transport first";
const ALREADY_LIFTED: &str = "this sound has been replaced by a clip already: select the clip instead";
const COPIED: &str = "Copied. Click where it should start, and then paste with Ctrl+V.";

fn is_bounded(mask: &Mask) -> bool {
    let bounds = mask.bounds();
    !mask.invert && !mask.always && (bounds.end_s - bounds.start_s).is_finite()
}

/// Whether the edit is grouped with a clip that holds its sound.
fn is_lifted(model: &Model, id: EditId) -> bool {
    model.project.with_group(id).len() > 1
}

pub fn extract_region(model: &mut Model, setup: RenderSetup, region: Region, action: Action) -> Result<()> {
    if action != Action::Copy {
        if !setup.on_timeline {
            return Err(Error::new(NO_TIMELINE));
        }
        if !is_bounded(&region.mask) {
            return Err(Error::new(
                "only a region with a start and an end can be cut, lifted out or filled, not one that is inverted or always on",
            ));
        }
        if is_lifted(model, region.mask.id) {
            return Err(Error::new(ALREADY_LIFTED));
        }
    }
    let task = match action {
        Action::RoomTone => tasks::make_room_tone(setup, region),
        _ => tasks::extract_region(setup, region, action),
    };
    model.start_job(JobKind::Action(action), task);
    Ok(())
}

pub fn extract_placement(model: &mut Model, setup: RenderSetup, placement: Placement, action: Action) -> Result<()> {
    if action == Action::LiftOut && is_lifted(model, placement.id) {
        return Err(Error::new(ALREADY_LIFTED));
    }
    model.start_job(JobKind::Action(action), tasks::extract_placement(setup, placement, action));
    Ok(())
}

/// Cutting a lifted clip keeps the edit that erases the clip's source.
pub fn copy_clip(model: &mut Model, clip: Clip, action: Action) -> Result<()> {
    if action == Action::Cut {
        model.edit(action.name(), |document| document.clips.retain(|known| known.id != clip.id))?;
    }
    model.clipboard = Some(Clip { group: None, ..clip });
    model.inform(COPIED);
    Ok(())
}

/// Erasing the source and adding the clip are one step, so that neither happens without the other.
pub fn finish_extraction(model: &mut Model, extraction: Extraction, is_still_selected: bool) -> Result<()> {
    let Extraction { action, clip, source } = extraction;
    if action == Action::Copy {
        model.clipboard = Some(clip);
        model.inform(COPIED);
        return Ok(());
    }
    let source_id = match &source {
        ExtractionSource::Mask(mask) => mask.id,
        ExtractionSource::Placement(id) => *id,
    };
    let is_region = source_id == EditId::default();
    if !is_region && (model.project.find(source_id).is_none() || is_lifted(model, source_id)) {
        return Err(Error::new(format!("the edit changed before {} had finished, so nothing was done", action.name())));
    }
    let id = model.project.new_id();
    let adds_clip = matches!(action, Action::LiftOut | Action::RoomTone);
    let group = adds_clip.then(|| model.project.unused_group());
    model.edit(action.name(), |document| {
        match source {
            ExtractionSource::Mask(mask) => {
                document.masks.retain(|known| known.id != source_id);
                document.masks.push(Arc::new(Mask { group, ..mask.solo(false) }));
            }
            ExtractionSource::Placement(_) => {
                if let Some(placement) = document.placements.iter_mut().find(|known| known.id == source_id) {
                    placement.group = group;
                    placement.muted = false;
                }
            }
        }
        if adds_clip {
            document.clips.push(Clip { id, group, follow: true, ..clip.clone() });
        }
    })?;
    if action == Action::Cut {
        model.clipboard = Some(clip);
        model.inform(COPIED);
    }
    if is_still_selected && action == Action::RoomTone {
        model.select(Some(Selection::Edit(id)));
    } else if is_still_selected {
        select_clip(model, id);
    }
    Ok(())
}

/// Selects a new clip, ready to be moved. If there is no such clip, it clears the selection.
fn select_clip(model: &mut Model, id: EditId) {
    model.select(Some(Selection::Edit(id)));
    if matches!(model.selected_edit(), Some(Edit::Clip(_))) {
        model.workspace.tab = Some(Tab::Edits);
        model.workspace.tools.tool = Tool::Move;
    }
}

pub fn add_clip(model: &mut Model, name: &str, clip: Clip) -> Result<()> {
    if !model.workspace.viewport.on_timeline {
        return Err(Error::new(NO_TIMELINE));
    }
    let id = model.project.new_id();
    model.edit(name, |document| document.clips.push(Clip { id, follow: true, ..clip }))?;
    select_clip(model, id);
    Ok(())
}

/// Pastes at the position of the last click on the picture, or at the playhead if there has been no click. If the click
/// was in the lane of one channel, the clip is added only to that channel.
pub fn paste(model: &mut Model) -> Result<()> {
    if model.jobs.is_running(Action::Copy) || model.jobs.is_running(Action::Cut) {
        return Err(Error::new("the sound is still being copied: paste again in a moment"));
    }
    let mut clip = model.clipboard.clone().ok_or_else(|| Error::new("nothing has been copied"))?;
    if let Some(Cursor { seconds, channels }) = model.workspace.cursor {
        clip.start_s = seconds;
        if channels != ChannelSet::ALL {
            clip.channels = channels;
        }
    } else if let Some(seconds) = model.playhead_s() {
        clip.start_s = seconds;
    }
    add_clip(model, "Paste", clip)
}
