//! Reshaping the selection by its handles, and dragging it whole with the Move tool.

use std::sync::Arc;

use egui::{Color32, CursorIcon, Painter, PointerButton, Pos2, Rangef, Rect, Response, Vec2, pos2, vec2};

use super::context::ViewContext;
use super::hit;
use super::plane::Plane;
use crate::brush::clip::{Clip, MAX_SEMITONES, MAX_SHIFT_HZ, MAX_STRETCH};
use crate::brush::mask::Mask;
use crate::brush::shape::{Point, Shape};
use crate::editor::model::command::Command;
use crate::editor::model::selection::{Edit, Selection};
use crate::editor::model::state::Model;
use crate::editor::model::tools::Tool;

/// A handle is this many points wide, and can be grabbed from the same distance.
const HANDLE_SIZE: f32 = 7.0;
/// An outline with more points than this is reshaped only by the box around it.
const MAX_VERTICES: usize = 40;
/// Dragging a side towards the opposite one leaves at least this share of the size.
const MIN_SCALE: f32 = 0.02;
/// A drag of a whole edit changes its frequencies only if it is at least this steep.
const MIN_SLOPE: f32 = 0.5;

#[derive(Clone, Copy, PartialEq)]
enum Handle {
    Whole,
    /// A side or a corner of the box. Each coordinate is -1, 0 or 1.
    Edge(Vec2),
    Vertex(usize),
}

/// What is being dragged, as it was when the drag began.
enum Target {
    Background,
    Mask(Arc<Mask>),
    Clip(Clip),
    /// A placement or several edits, which move only in time. The value is their start.
    Edits(f64),
}

struct Drag {
    target: Target,
    handle: Handle,
    origin: Pos2,
}

#[derive(Default)]
pub struct SelectionDragger {
    drag: Option<Drag>,
}

fn vertices(shape: &mut Shape) -> &mut [Point] {
    match shape {
        Shape::Polygon { points, .. } | Shape::Comb { points, .. } if (2..=MAX_VERTICES).contains(&points.len()) => {
            points
        }
        _ => &mut [],
    }
}

/// The handle on one side or corner of a box. A handle in the middle of a side is placed on its visible part.
fn edge_handle(plane: &Plane, rect: Rect, side: Vec2) -> (Handle, Pos2) {
    let middle = rect.intersect(plane.rect).center();
    let pick = |side: f32, range: Rangef, middle: f32| [range.min, middle, range.max][(side + 1.0) as usize];
    (Handle::Edge(side), pos2(pick(side.x, rect.x_range(), middle.x), pick(side.y, rect.y_range(), middle.y)))
}

fn handles(plane: &Plane, model: &Model) -> Vec<(Handle, Pos2)> {
    let Some(rect) = hit::selection_rect(plane, model) else { return Vec::new() };
    if model.workspace.tools.tool == Tool::Brush {
        return Vec::new();
    }
    if let Some(Edit::Clip(_)) = model.selected_edit() {
        return vec![edge_handle(plane, rect, vec2(1.0, 0.0))];
    }
    let Some(mask) = model.selected_mask() else { return Vec::new() };
    let mut shape = mask.shape.clone();
    let mut handles: Vec<_> =
        vertices(&mut shape).iter().enumerate().map(|(i, &point)| (Handle::Vertex(i), plane.at(point))).collect();
    if handles.is_empty() && !matches!(shape, Shape::Comb { .. }) {
        let across: &[f32] = if mask.always { &[0.0] } else { &[-1.0, 0.0, 1.0] };
        for &x in across {
            for y in [-1.0, 0.0, 1.0] {
                if vec2(x, y) != Vec2::ZERO {
                    handles.push(edge_handle(plane, plane.rect_of(mask.bounds()), vec2(x, y)));
                }
            }
        }
        handles.retain(|(_, at)| plane.rect.expand(HANDLE_SIZE).contains(*at));
    }
    handles
}

/// How far a position in `range` moves when one side of the range is dragged by `distance` and the other stays.
fn stretch_offset(at: f32, range: Rangef, side: f32, distance: f32) -> f32 {
    let (fixed, dragged) = if side > 0.0 { (range.min, range.max) } else { (range.max, range.min) };
    if side == 0.0 || dragged == fixed {
        return 0.0;
    }
    (at - fixed) * (distance / (dragged - fixed)).max(MIN_SCALE - 1.0)
}

fn drag_mask(plane: &Plane, original: &Mask, handle: Handle, distance: Vec2) -> Mask {
    let rect = plane.rect_of(original.bounds());
    let moved = |point @ [seconds, hz]: Point| {
        let at = plane.at(point);
        let offset = match handle {
            Handle::Edge(side) => vec2(
                stretch_offset(at.x, rect.x_range(), side.x, distance.x),
                stretch_offset(at.y, rect.y_range(), side.y, distance.y),
            ),
            Handle::Whole | Handle::Vertex(_) => distance,
        };
        let axis = plane.view.axis;
        let hz = if offset.y == 0.0 {
            hz
        } else {
            axis.hz(axis.position_of(hz) - f64::from(offset.y / plane.rect.height()))
        };
        [seconds + f64::from(offset.x / plane.rect.width()) * plane.view.span_s, hz]
    };
    let mut mask = original.clone();
    if let Handle::Vertex(index) = handle {
        if let Some(point) = vertices(&mut mask.shape).get_mut(index) {
            *point = moved(*point);
        }
    } else {
        mask.move_points(moved);
    }
    mask
}

/// Dragging up or down transposes by whole semitones. With Shift, it adds to all frequencies instead.
fn drag_clip(plane: &Plane, original: &Clip, drag: &Drag, to: Pos2, shift: bool) -> Clip {
    let mut clip = original.clone();
    let [from_s, from_hz] = plane.point(drag.origin);
    let [to_s, to_hz] = plane.point(to);
    if drag.handle != Handle::Whole {
        let stretch = clip.stretch + ((to_s - from_s) / clip.sound.seconds()) as f32;
        clip.stretch = stretch.clamp(1.0 / MAX_STRETCH, MAX_STRETCH);
        return clip;
    }
    clip.start_s += to_s - from_s;
    if shift {
        clip.shift_hz = (clip.shift_hz + (to_hz - from_hz).round() as f32).clamp(-MAX_SHIFT_HZ, MAX_SHIFT_HZ);
    } else if (to.y - drag.origin.y).abs() > HANDLE_SIZE {
        let semitones = 12.0 * (to_hz.max(1.0) / from_hz.max(1.0)).log2() as f32;
        clip.semitones = (clip.semitones + semitones.round()).clamp(-MAX_SEMITONES, MAX_SEMITONES);
    }
    clip
}

/// A handle can be dragged with any tool. Anything else can be dragged only with the Move tool.
fn start_drag(plane: &Plane, cx: &mut ViewContext, handle: Option<Handle>, origin: Pos2) -> Option<Drag> {
    let model = cx.model;
    let selection = match handle {
        Some(_) => model.selection.clone(),
        None if model.workspace.tools.tool == Tool::Move => hit::selection_at(plane, model, origin),
        None => return None,
    };
    // Dragging one of several selected edits moves them all.
    let selection = match selection {
        Some(Selection::Edit(id)) if model.selected_ids().contains(&id) => model.selection.clone(),
        other => other,
    };
    let target = match &selection {
        Some(Selection::Edits(_)) => model.selected_start_s().map_or(Target::Background, Target::Edits),
        Some(Selection::Region(mask)) => Target::Mask(mask.clone()),
        Some(Selection::Edit(id)) => match model.project.find(*id) {
            Some(Edit::Mask(mask)) => Target::Mask(mask.clone()),
            Some(Edit::Clip(clip)) => Target::Clip(clip.clone()),
            Some(Edit::Placement(placement)) => Target::Edits(placement.start_s),
            None => Target::Background,
        },
        None => Target::Background,
    };
    if !matches!(target, Target::Background) {
        cx.send(Command::Select(selection));
        cx.viewport.follow = false;
    }
    Some(Drag { target, handle: handle.unwrap_or(Handle::Whole), origin })
}

impl SelectionDragger {
    /// Returns whether something is being dragged.
    pub fn show(&mut self, plane: &Plane, cx: &mut ViewContext, response: &Response, painter: &Painter) -> bool {
        let handles = handles(plane, cx.model);
        for &(_, at) in &handles {
            painter.rect_filled(Rect::from_center_size(at, Vec2::splat(HANDLE_SIZE - 1.0)), 1, Color32::WHITE);
        }
        let handle_at = |at: Pos2| {
            let &(handle, place) = handles.iter().min_by(|a, b| a.1.distance(at).total_cmp(&b.1.distance(at)))?;
            (place.distance(at) <= HANDLE_SIZE).then_some(handle)
        };
        if response.hover_pos().is_some_and(|at| handle_at(at).is_some()) {
            response.ctx.set_cursor_icon(CursorIcon::Grab);
        }
        if response.drag_started_by(PointerButton::Primary)
            && let Some(origin) = response.ctx.input(|input| input.pointer.press_origin())
        {
            self.drag = start_drag(plane, cx, handle_at(origin), origin);
        }
        let Some(drag) = &self.drag else { return false };
        if response.drag_delta() != Vec2::ZERO
            && let Some(at) = response.interact_pointer_pos()
        {
            let mut at = plane.rect.clamp(at);
            let distance = (at - drag.origin).abs();
            if drag.handle == Handle::Whole && distance.y < MIN_SLOPE * distance.x {
                at.y = drag.origin.y;
            }
            let shift = response.ctx.input(|input| input.modifiers.shift);
            match &drag.target {
                Target::Background => plane.pan(&mut cx.viewport, response.drag_delta()),
                Target::Mask(mask) => cx.send(Command::SetMask(drag_mask(plane, mask, drag.handle, at - drag.origin))),
                Target::Edits(start_s) => {
                    cx.send(Command::MoveSelectedTo(start_s + plane.seconds(at.x) - plane.seconds(drag.origin.x)));
                }
                Target::Clip(clip) => cx.send(Command::SetClip(drag_clip(plane, clip, drag, at, shift))),
            }
        }
        if !response.dragged() {
            self.drag = None;
        }
        true
    }
}
