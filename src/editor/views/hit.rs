//! Where edits and the selection are on screen, and which of them is under the pointer.

use egui::{Modifiers, Pos2, Rect};

use super::plane::Plane;
use crate::brush::mask::{Mask, Operation};
use crate::brush::shape::{Bounds, Spans};
use crate::editor::model::command::Command;
use crate::editor::model::selection::{Edit, Selection};
use crate::editor::model::state::Model;

/// A click this many points from an edit still selects it.
const REACH: f32 = 4.0;

/// The bounds with which an edit is drawn in a lane. It is `None` if the edit belongs to another
/// channel, or to the timeline while the monitored input is shown.
fn shown_bounds(plane: &Plane, edit: Edit, bounds: Bounds) -> Option<Bounds> {
    if !edit.channels().intersects(plane.channels) {
        return None;
    }
    if matches!(edit, Edit::Mask(mask) if mask.always || bounds.is_endless()) {
        return Some(Bounds { low_hz: bounds.low_hz, high_hz: bounds.high_hz, ..Bounds::ALL });
    }
    plane.view.on_timeline.then_some(bounds)
}

/// The box around an edit that has these bounds, or `None` if it is not in view.
pub fn edit_rect(plane: &Plane, edit: Edit, bounds: Bounds) -> Option<Rect> {
    let rect = plane.rect_of(shown_bounds(plane, edit, bounds)?);
    rect.intersects(plane.rect).then_some(rect)
}

/// The box around the selection, even if its frequencies are not in view.
pub fn selection_time_rect(plane: &Plane, model: &Model) -> Option<Rect> {
    let mut bounds = model.selection_bounds()?;
    if let Some(edit) = model.selected_edit() {
        bounds = shown_bounds(plane, edit, bounds)?;
    }
    model.selection_channels().intersects(plane.channels).then(|| plane.rect_of(bounds))
}

/// The box around the selection, or `None` if it is not in view.
pub fn selection_rect(plane: &Plane, model: &Model) -> Option<Rect> {
    selection_time_rect(plane, model).filter(|rect| rect.intersects(plane.rect))
}

fn mask_covers(plane: &Plane, mask: &Mask, bounds: Bounds, at: Pos2) -> bool {
    let mut spans = Spans::default();
    for dx in [0.0, -REACH, REACH] {
        // The time is clamped to the mask's bounds, because a mask can be narrower than the distance between these
        // three columns.
        let near_s = plane.seconds(at.x + dx).max(bounds.start_s).min(bounds.end_s);
        let seconds = if mask.always { bounds.middle_s() } else { near_s };
        for (_, shape) in mask.parts().filter(|(op, _)| *op == Operation::Add) {
            for &[low_hz, high_hz] in shape.slice(seconds, &mut spans) {
                if (plane.y(high_hz.into()) - REACH..=plane.y(low_hz.into()) + REACH).contains(&at.y) {
                    return true;
                }
            }
        }
    }
    false
}

/// The command for a click on `clicked`. With Shift or Ctrl, an edit joins the selected edits or leaves them.
pub fn click_command(clicked: Option<Selection>, modifiers: Modifiers) -> Command {
    match clicked {
        Some(Selection::Edit(id)) if modifiers.shift || modifiers.command => Command::ToggleSelected(id),
        _ => Command::Select(clicked),
    }
}

/// The topmost thing at a place on screen. The selected region comes first, then clips, masks and placements.
pub fn selection_at(plane: &Plane, model: &Model, at: Pos2) -> Option<Selection> {
    let is_near = |rect: Rect| rect.expand(REACH).contains(at);
    if matches!(model.selection, Some(Selection::Region(_))) && selection_rect(plane, model).is_some_and(is_near) {
        return model.selection.clone();
    }
    let document = model.document();
    let is_hit = |edit: Edit, bounds: Bounds| edit_rect(plane, edit, bounds).is_some_and(is_near);
    if let Some(clip) = document.clips.iter().map(Edit::Clip).rfind(|&clip| is_hit(clip, clip.bounds())) {
        return Some(Selection::Edit(clip.id()));
    }
    for (mask, &bounds) in document.masks.iter().zip(&model.project.mask_bounds).rev() {
        if is_hit(Edit::Mask(mask), bounds) && mask_covers(plane, mask, bounds, at) {
            return Some(Selection::Edit(mask.id));
        }
    }
    let placement = document.placements.iter().map(Edit::Placement).rfind(|&edit| is_hit(edit, edit.bounds()))?;
    Some(Selection::Edit(placement.id()))
}
