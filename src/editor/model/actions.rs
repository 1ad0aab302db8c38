//! What is done with a selection. Only these make edits of one.

use std::ops::Range;
use std::sync::Arc;

use super::command::{Action, Hear, Request, Tab};
use super::offline::Session;
use super::selection::{Edit, Selection};
use super::state::Model;
use super::tasks::{self, Region};
use super::tools::{Effect, Tool};
use crate::brush::clip::Clip;
use crate::brush::mask::{Mask, Part};
use crate::brush::shape::Shape;
use crate::error::{Error, Result};
use crate::transform::power_to_db;
use crate::units::MAX_BOOST_DB;

const NO_TIMELINE: &str = "clips sit on the host's timeline: start the host's transport first";

fn session(model: &Model) -> Session {
    Session {
        settings: model.settings,
        document: model.document().clone(),
        on_timeline: model.workspace.viewport.on_timeline,
    }
}

/// The selection's stretch. Where it has no start or end, that of what is in view and has been played.
fn stretch_s(model: &Model) -> Option<Range<f64>> {
    let bounds = model.selection.as_ref()?.bounds(model.document())?;
    let view = &model.workspace.viewport;
    let end_s = model
        .playhead_s()
        .filter(|&seconds| seconds > view.start_s)
        .map_or(view.end_s(), |seconds| seconds.min(view.end_s()));
    let or = |seconds: f64, edge_s: f64| if seconds.is_finite() { seconds } else { edge_s };
    Some(or(bounds.start_s, view.start_s)..or(bounds.end_s, end_s))
}

fn add_mask(model: &mut Model, mask: Mask) -> Result<()> {
    model.edit(|document| document.masks.push(Arc::new(mask)))?;
    model.select(Some(Selection::Edit(Edit::Mask(model.document().masks.len() - 1))));
    Ok(())
}

/// Puts `mask` in place of the selected region or mask.
pub fn reshape(model: &mut Model, mask: Mask) -> Result<()> {
    match model.selection {
        Some(Selection::Edit(Edit::Mask(index))) => model.edit(|document| document.masks[index] = Arc::new(mask)),
        _ => mask.check().map(|()| model.select(Some(Selection::Region(Arc::new(mask))))),
    }
}

/// The brush paints; every other tool selects.
pub fn draw(model: &mut Model, shape: Shape, shown_hz: f32) -> Result<()> {
    let tools = model.workspace.tools;
    let is_stroke = matches!(shape, Shape::Stroke { .. });
    if let Some((op, mask)) = tools.joining.zip(model.selected_mask()) {
        let mut mask = Mask::clone(mask);
        mask.combine.push(Part { op, shape });
        return reshape(model, mask);
    }
    let mut mask = tools.mask(shape, shown_hz, model.workspace.viewport.on_timeline);
    if is_stroke {
        tools.effect.give(&mut mask);
        return add_mask(model, mask);
    }
    mask.check().map(|()| model.select(Some(Selection::Region(Arc::new(mask)))))
}

pub fn act(model: &mut Model, action: Action) -> Result<()> {
    let (Some(selection), Some(stretch_s)) = (model.selection.clone(), stretch_s(model)) else {
        return Err(Error::new("select something first"));
    };
    let on_timeline = model.workspace.viewport.on_timeline;
    let region = model.selected_mask().map(|mask| Region { mask: mask.clone(), stretch_s: stretch_s.clone() });
    let task = match (action, &selection, region) {
        (Action::Play, ..) => return toggle_loop(model),
        (Action::Delete, ..) => return delete(model),
        (Action::Apply(effect), _, Some(region)) => return apply_effect(model, effect, Mask::clone(&region.mask)),
        (Action::Learn, ..) => tasks::learn(on_timeline, stretch_s),
        (Action::FindSimilar | Action::SaveAsObject, _, Some(region)) => {
            tasks::make_object(on_timeline, region, action)
        }
        (Action::Copy | Action::Cut, &Selection::Edit(Edit::Clip(index)), _) => {
            model.clipboard = Some(model.document().clips[index].clone());
            return if action == Action::Cut { delete(model) } else { Ok(()) };
        }
        (Action::Copy | Action::LiftOut, &Selection::Edit(Edit::Placement(index)), _) => {
            tasks::lift_placement(session(model), model.document().placements[index].clone(), action)
        }
        (Action::Cut | Action::LiftOut, ..) if !on_timeline => return Err(Error::new(NO_TIMELINE)),
        (Action::Cut | Action::LiftOut, _, Some(region)) if !is_bounded(&region.mask) => {
            return Err(Error::new(
                "only a region with a start and an end can be cut or lifted out, not one that is inverted or always on",
            ));
        }
        (Action::Copy | Action::Cut | Action::LiftOut, _, Some(region)) => tasks::copy(session(model), region, action),
        _ => return Err(Error::new("that takes a region of the picture")),
    };
    model.requests.push(Request::Run(task));
    Ok(())
}

fn is_bounded(mask: &Mask) -> bool {
    let bounds = mask.bounds();
    !mask.invert && !mask.always && (bounds.end_s - bounds.start_s).is_finite()
}

fn apply_effect(model: &mut Model, effect: Effect, mut mask: Mask) -> Result<()> {
    effect.give(&mut mask);
    if mask.is_timeless() {
        model.tell("This edit is always on: it has no place on the timeline.");
    }
    if matches!(model.selection, Some(Selection::Region(_))) { add_mask(model, mask) } else { reshape(model, mask) }
}

fn delete(model: &mut Model) -> Result<()> {
    if let Some(Selection::Edit(edit)) = model.selection {
        model.edit(|document| edit.remove_from(document))?;
    }
    model.select(None);
    Ok(())
}

fn toggle_loop(model: &mut Model) -> Result<()> {
    if model.listening.hear.take().is_none() {
        model.listening.hear = Some(Hear::After);
        model.listening.is_stale = true;
        if model.listening.host_is_playing && !model.listening.host_gives_way {
            model.listening.hear = None;
            return Err(Error::new(
                "stop the host's transport first: Play loops the selection while the host is stopped",
            ));
        }
    }
    Ok(())
}

/// Asks for the loop to be made, if it is wanted and out of date.
pub fn renew_loop(model: &mut Model) {
    if let Some((hear, stretch_s)) =
        model.listening.hear.zip(stretch_s(model)).filter(|_| std::mem::take(&mut model.listening.is_stale))
    {
        let task = tasks::make_loop(session(model), stretch_s, model.selected_mask().cloned(), hear);
        model.requests.push(Request::Run(task));
    }
}

/// Erasing and pasting are one edit, so that neither happens without the other.
pub fn finish_extraction(model: &mut Model, action: Action, clip: Clip, source: Option<Arc<Mask>>) -> Result<()> {
    if action != Action::Copy {
        model.edit(|document| {
            if let Some(source) = source {
                document.masks.retain(|mask| !Arc::ptr_eq(mask, &source));
                document.masks.push(Arc::new(source.solo(false)));
            }
            document.clips.extend((action == Action::LiftOut).then(|| clip.clone()));
        })?;
        model.select(None);
    }
    if action == Action::LiftOut {
        select_last_clip(model);
    } else {
        model.clipboard = Some(clip);
        model.tell("Copied. Click where it should start, then paste.");
    }
    Ok(())
}

fn select_last_clip(model: &mut Model) {
    model.select(Some(Selection::Edit(Edit::Clip(model.document().clips.len() - 1))));
    model.workspace.tab = Some(Tab::Edits);
    model.workspace.tools.tool = Tool::Move;
}

fn add_clip(model: &mut Model, clip: Clip) -> Result<()> {
    if !model.workspace.viewport.on_timeline {
        return Err(Error::new(NO_TIMELINE));
    }
    model.edit(|document| document.clips.push(clip)).map(|()| select_last_clip(model))
}

/// At the last click on the picture, or else at the playhead.
pub fn paste(model: &mut Model) -> Result<()> {
    let clip = model.clipboard.clone().ok_or_else(|| Error::new("nothing has been copied"))?;
    add_clip(model, Clip { start_s: model.workspace.cursor_s.or(model.playhead_s()).unwrap_or(clip.start_s), ..clip })
}

/// Puts an object's sound where the selected placement removes one, at the same power, as a clip.
pub fn replace_by(model: &mut Model, object: usize) -> Result<()> {
    let Some(Selection::Edit(Edit::Placement(index))) = model.selection else { return Ok(()) };
    let placement = &model.document().placements[index];
    let [old, new] = [placement.object, object].map(|index| model.document().objects[index].sound.clone());
    let gain_db = (placement.level_db + power_to_db(old.power()) - power_to_db(new.power())).clamp(-60.0, MAX_BOOST_DB);
    add_clip(model, Clip { gain_db, ..Clip::new(new, placement.start_s) })
}

pub fn refine(model: &mut Model, index: usize) -> Result<()> {
    let sound = model.document().objects[index].sound.clone();
    let on_timeline = model.workspace.viewport.on_timeline;
    let found =
        model.found.iter().filter(|found| found.on_timeline == on_timeline && Arc::ptr_eq(&found.object.sound, &sound));
    let placed = model.document().placements.iter().filter(|placement| on_timeline && placement.object == index);
    let known = found.map(|found| &found.placement).chain(placed).next();
    let start_s = known.ok_or_else(|| Error::new("play a passage in which the object is found first"))?.start_s;
    model.requests.push(Request::Run(tasks::refine(on_timeline, Clip::new(sound, start_s))));
    Ok(())
}
