//! The Move tool: selects, drags and reshapes.

use std::sync::Arc;

use egui::{Color32, CursorIcon, Painter, PointerButton, Pos2, Rect, Response, Ui, Vec2, pos2, vec2};

use super::Gesture;
use crate::brush::clip::{Clip, MAX_SEMITONES, MAX_SHIFT_HZ, MAX_STRETCH};
use crate::brush::mask::Mask;
use crate::brush::shape::{Point, Shape};
use crate::editor::overlay;
use crate::editor::panels::Tab;
use crate::editor::studio::{Selection, Studio};
use crate::editor::view::View;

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
pub enum Grip {
    Background,
    Mask(usize, Arc<Mask>, HandleHeld),
    Clip(usize, Clip, HandleHeld),
}

#[derive(Clone, Copy)]
pub struct HandleHeld(Handle, Pos2);

fn vertices(shape: &mut Shape) -> &mut [Point] {
    match shape {
        Shape::Polygon { points } | Shape::Comb { points, .. } if (2..=MAX_VERTICES).contains(&points.len()) => points,
        _ => &mut [],
    }
}

fn handles(studio: &Studio) -> Vec<(Handle, Pos2)> {
    let view = &studio.view;
    let on = |rect: Rect, side: Vec2| {
        let within = rect.intersect(view.rect);
        let place = |side: f32, low: f32, middle: f32, high: f32| [low, middle, high][(side + 1.0) as usize];
        (
            Handle::Edge(side),
            pos2(
                place(side.x, rect.left(), within.center().x, rect.right()),
                place(side.y, rect.top(), within.center().y, rect.bottom()),
            ),
        )
    };
    if let Some(clip) = studio
        .selection
        .and_then(|selection| if let Selection::Clip(i) = selection { studio.document().clips.get(i) } else { None })
    {
        return vec![on(view.rect_of(overlay::clip_bounds(clip)), vec2(1.0, 0.0))];
    }
    let Some((_, mask)) = studio.selected_mask() else { return Vec::new() };
    let mut shape = mask.shape.clone();
    let corners: Vec<_> =
        vertices(&mut shape).iter().enumerate().map(|(i, &point)| (Handle::Vertex(i), view.at(point))).collect();
    if !corners.is_empty() || matches!(shape, Shape::Comb { .. }) {
        return corners;
    }
    let sides = (0..9)
        .map(|i| vec2((i % 3 - 1) as f32, (i / 3 - 1) as f32))
        .filter(|&side| side != Vec2::ZERO && !(mask.always && side.x != 0.0));
    sides
        .map(|side| on(view.rect_of(mask.bounds()), side))
        .filter(|(_, at)| view.rect.expand(HANDLE).contains(*at))
        .collect()
}

fn drag_mask(view: &View, mask: &Mask, handle: Handle, moved: Vec2) -> Mask {
    let from = view.rect_of(mask.bounds());
    let mut mask = mask.clone();
    // Moves a place as dragging one side of a range does, short of turning it inside out.
    let stretch = |at: f32, range: egui::Rangef, side: f32, by: f32| {
        let (fixed, held) = if side > 0.0 { (range.min, range.max) } else { (range.max, range.min) };
        if side == 0.0 || held == fixed { 0.0 } else { (at - fixed) * (by / (held - fixed)).max(-0.98) }
    };
    let to = |point: Point| {
        let at = view.at(point);
        let by = match handle {
            Handle::Edge(side) => {
                vec2(stretch(at.x, from.x_range(), side.x, moved.x), stretch(at.y, from.y_range(), side.y, moved.y))
            }
            Handle::Whole | Handle::Vertex(_) => moved,
        };
        let hz = view.axis.hz(view.axis.share(point[1]) - f64::from(by.y / view.rect.height()));
        [point[0] + f64::from(by.x / view.rect.width()) * view.span_s, if by.y == 0.0 { point[1] } else { hz }]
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
fn drag_clip(view: &View, clip: &Clip, HandleHeld(handle, from): HandleHeld, to: Pos2, shift: bool) -> Clip {
    let mut clip = clip.clone();
    let [from_s, from_hz] = view.point(from);
    let [to_s, to_hz] = view.point(to);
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

fn select(studio: &mut Studio, at: Pos2) {
    studio.selection = overlay::hit(studio, at);
    studio.tab = match studio.selection {
        Some(Selection::Placement(_)) => Some(Tab::Objects),
        Some(_) => Some(Tab::Masks),
        None => studio.tab,
    };
}

pub fn show(studio: &mut Studio, response: &Response, painter: &Painter, ui: &Ui) {
    let handles = handles(studio);
    let handle_at =
        |at: Pos2| handles.iter().find(|(_, place)| place.distance(at) <= HANDLE).map(|&(handle, _)| handle);
    handles.iter().for_each(|&(_, at)| {
        _ = painter.rect_filled(Rect::from_center_size(at, Vec2::splat(HANDLE)), 1, Color32::WHITE)
    });
    if response.hover_pos().is_some_and(|at| handle_at(at).is_some()) {
        ui.ctx().set_cursor_icon(CursorIcon::Grab);
    }
    let Some(at) = response.interact_pointer_pos() else { return };
    if response.clicked_by(PointerButton::Primary) {
        select(studio, at);
    }
    if let Some(origin) =
        ui.input(|input| input.pointer.press_origin()).filter(|_| response.drag_started_by(PointerButton::Primary))
    {
        // Opening a panel now would move the picture under the pointer.
        let held = HandleHeld(handle_at(origin).unwrap_or(Handle::Whole), origin);
        let target = if held.0 == Handle::Whole { overlay::hit(studio, origin) } else { studio.selection };
        let grip = match target {
            Some(Selection::Mask(i)) => Grip::Mask(i, studio.document().masks[i].clone(), held),
            Some(Selection::Clip(i)) => Grip::Clip(i, studio.document().clips[i].clone(), held),
            Some(Selection::Placement(_)) | None => Grip::Background,
        };
        if !matches!(grip, Grip::Background) {
            studio.selection = target;
            studio.view.follow = false;
        }
        studio.tools.gesture = Some(Gesture::Moving(grip));
    }
    let view = studio.view;
    match studio.tools.gesture.as_ref().filter(|_| response.drag_delta() != Vec2::ZERO) {
        Some(Gesture::Moving(Grip::Background)) => studio.view.pan(response.drag_delta()),
        Some(&Gesture::Moving(Grip::Mask(i, ref mask, HandleHeld(handle, from)))) => {
            let mask = Arc::new(drag_mask(&view, mask, handle, view.rect.clamp(at) - from));
            studio.edit(|document| document.masks.get_mut(i).into_iter().for_each(|slot| *slot = mask.clone()));
        }
        Some(&Gesture::Moving(Grip::Clip(i, ref clip, held))) => {
            let clip = drag_clip(&view, clip, held, view.rect.clamp(at), ui.input(|input| input.modifiers.shift));
            studio.edit(|document| document.clips.get_mut(i).into_iter().for_each(|slot| *slot = clip.clone()));
        }
        Some(Gesture::Path(_)) | None => {}
    }
    if response.drag_stopped() {
        studio.tools.gesture = None;
    }
}
