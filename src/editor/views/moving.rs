//! Reshaping the selection by its handles, and with the Move tool, dragging it whole.

use std::sync::Arc;

use egui::{Color32, CursorIcon, Painter, PointerButton, Pos2, Rect, Response, Vec2, pos2, vec2};

use super::context::Cx;
use super::overlay;
use super::plane::Plane;
use crate::brush::clip::{Clip, MAX_SEMITONES, MAX_SHIFT_HZ, MAX_STRETCH};
use crate::brush::mask::Mask;
use crate::brush::shape::{Point, Shape};
use crate::editor::model::command::Command;
use crate::editor::model::selection::{Edit, Selection, clip_bounds};
use crate::editor::model::state::Model;
use crate::editor::model::tools::Tool;

const HANDLE: f32 = 7.0;
/// An outline with more points than this is reshaped by its box alone.
const MAX_VERTICES: usize = 40;

#[derive(Clone, Copy, PartialEq)]
enum Handle {
    Whole,
    /// A side or corner of the box: -1, 0 or 1 across and down.
    Edge(Vec2),
    Vertex(usize),
}

/// What is being dragged, as it was when the drag began.
enum Held {
    Background,
    Mask(Arc<Mask>),
    Clip(usize, Clip),
}

struct Grip {
    held: Held,
    handle: Handle,
    from: Pos2,
}

#[derive(Default)]
pub struct Moving {
    grip: Option<Grip>,
}

fn vertices(shape: &mut Shape) -> &mut [Point] {
    match shape {
        Shape::Polygon { points, .. } | Shape::Comb { points, .. } if (2..=MAX_VERTICES).contains(&points.len()) => {
            points
        }
        _ => &mut [],
    }
}

fn handles(plane: &Plane, model: &Model) -> Vec<(Handle, Pos2)> {
    let on = |rect: Rect, side: Vec2| {
        let within = rect.intersect(plane.rect);
        let place = |side: f32, low: f32, middle: f32, high: f32| [low, middle, high][(side + 1.0) as usize];
        (
            Handle::Edge(side),
            pos2(
                place(side.x, rect.left(), within.center().x, rect.right()),
                place(side.y, rect.top(), within.center().y, rect.bottom()),
            ),
        )
    };
    if overlay::selection_rect(plane, model).is_none() || model.workspace.tools.tool == Tool::Brush {
        return Vec::new();
    }
    if let Some(Selection::Edit(Edit::Clip(index))) = model.selection {
        return vec![on(plane.rect_of(clip_bounds(&model.document().clips[index])), vec2(1.0, 0.0))];
    }
    let Some(mask) = model.selected_mask() else { return Vec::new() };
    let mut shape = mask.shape.clone();
    let corners: Vec<_> =
        vertices(&mut shape).iter().enumerate().map(|(i, &point)| (Handle::Vertex(i), plane.at(point))).collect();
    if !corners.is_empty() || matches!(shape, Shape::Comb { .. }) {
        return corners;
    }
    let sides = (0..9)
        .map(|i| vec2((i % 3 - 1) as f32, (i / 3 - 1) as f32))
        .filter(|&side| side != Vec2::ZERO && !(mask.always && side.x != 0.0));
    sides
        .map(|side| on(plane.rect_of(mask.bounds()), side))
        .filter(|(_, at)| plane.rect.expand(HANDLE).contains(*at))
        .collect()
}

fn drag_mask(plane: &Plane, mask: &Mask, handle: Handle, moved: Vec2) -> Mask {
    let from = plane.rect_of(mask.bounds());
    let mut mask = mask.clone();
    // Moves a place as dragging one side of a range does, short of turning it inside out.
    let stretch = |at: f32, range: egui::Rangef, side: f32, by: f32| {
        let (fixed, held) = if side > 0.0 { (range.min, range.max) } else { (range.max, range.min) };
        if side == 0.0 || held == fixed { 0.0 } else { (at - fixed) * (by / (held - fixed)).max(-0.98) }
    };
    let to = |point: Point| {
        let at = plane.at(point);
        let by = match handle {
            Handle::Edge(side) => {
                vec2(stretch(at.x, from.x_range(), side.x, moved.x), stretch(at.y, from.y_range(), side.y, moved.y))
            }
            Handle::Whole | Handle::Vertex(_) => moved,
        };
        let hz = plane.view.axis.hz(plane.view.axis.share(point[1]) - f64::from(by.y / plane.rect.height()));
        [point[0] + f64::from(by.x / plane.rect.width()) * plane.view.span_s, if by.y == 0.0 { point[1] } else { hz }]
    };
    match handle {
        Handle::Vertex(i) => vertices(&mut mask.shape).get_mut(i).into_iter().for_each(|point| *point = to(*point)),
        _ => std::iter::once(&mut mask.shape)
            .chain(mask.combine.iter_mut().map(|part| &mut part.shape))
            .for_each(|shape| shape.move_points(to)),
    }
    mask
}

/// Up and down transposes by whole semitones, or with Shift adds to the frequencies.
fn drag_clip(plane: &Plane, clip: &Clip, &Grip { handle, from, .. }: &Grip, to: Pos2, shift: bool) -> Clip {
    let mut clip = clip.clone();
    let [from_s, from_hz] = plane.point(from);
    let [to_s, to_hz] = plane.point(to);
    if handle != Handle::Whole {
        clip.stretch =
            (clip.stretch + ((to_s - from_s) / clip.sound.seconds()) as f32).clamp(1.0 / MAX_STRETCH, MAX_STRETCH);
        return clip;
    }
    clip.start_s += to_s - from_s;
    if shift {
        clip.shift_hz = (clip.shift_hz + (to_hz - from_hz).round() as f32).clamp(-MAX_SHIFT_HZ, MAX_SHIFT_HZ);
    } else if (to.y - from.y).abs() > HANDLE {
        let semitones = 12.0 * (to_hz.max(1.0) / from_hz.max(1.0)).log2() as f32;
        clip.semitones = (clip.semitones + semitones.round()).clamp(-MAX_SEMITONES, MAX_SEMITONES);
    }
    clip
}

impl Moving {
    fn take_hold(plane: &mut Plane, cx: &mut Cx, handle: Option<Handle>, from: Pos2) -> Option<Grip> {
        let model = cx.model;
        let target = match handle {
            Some(_) => model.selection.clone(),
            None if model.workspace.tools.tool == Tool::Move => overlay::hit(plane, model, from),
            None => return None,
        };
        let held = match (&target, target.as_ref().and_then(|target| target.mask(model.document()))) {
            (_, Some(mask)) => Held::Mask(mask.clone()),
            (&Some(Selection::Edit(Edit::Clip(index))), _) => Held::Clip(index, model.document().clips[index].clone()),
            _ => Held::Background,
        };
        if !matches!(held, Held::Background) {
            cx.send(Command::Select(target));
            plane.view.follow = false;
        }
        Some(Grip { held, handle: handle.unwrap_or(Handle::Whole), from })
    }

    /// Says whether something is held.
    pub fn show(&mut self, plane: &mut Plane, cx: &mut Cx, response: &Response, painter: &Painter) -> bool {
        let handles = handles(plane, cx.model);
        let handle_at = |at: Pos2| {
            let nearest = handles.iter().min_by(|a, b| a.1.distance(at).total_cmp(&b.1.distance(at)));
            nearest.filter(|(_, place)| place.distance(at) <= HANDLE).map(|&(handle, _)| handle)
        };
        handles.iter().for_each(|&(_, at)| {
            _ = painter.rect_filled(Rect::from_center_size(at, Vec2::splat(HANDLE - 1.0)), 1, Color32::WHITE)
        });
        if response.hover_pos().is_some_and(|at| handle_at(at).is_some()) {
            response.ctx.set_cursor_icon(CursorIcon::Grab);
        }
        let (origin, shift) = response.ctx.input(|input| (input.pointer.press_origin(), input.modifiers.shift));
        if let Some(from) = origin.filter(|_| response.drag_started_by(PointerButton::Primary)) {
            self.grip = Self::take_hold(plane, cx, handle_at(from), from);
        }
        let Some(grip) = &self.grip else { return false };
        if let Some(at) = response.interact_pointer_pos().filter(|_| response.drag_delta() != Vec2::ZERO) {
            let at = plane.rect.clamp(at);
            match &grip.held {
                Held::Background => plane.pan(response.drag_delta()),
                Held::Mask(mask) => cx.send(Command::Reshape(drag_mask(plane, mask, grip.handle, at - grip.from))),
                Held::Clip(index, clip) => cx.send(Command::SetClip(*index, drag_clip(plane, clip, grip, at, shift))),
            }
        }
        self.grip.take_if(|_| !response.dragged());
        true
    }
}
