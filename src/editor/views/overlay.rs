//! Draws masks, clips and matches over the picture, and tells what lies under the pointer.

use egui::{Align2, Color32, Painter, Pos2, Rect, Stroke, StrokeKind, pos2, vec2};

use super::context::Cx;
use super::plane::Plane;
use super::theme;
use crate::anchors::anchor::Anchor;
use crate::brush::mask::{Mask, Operation};
use crate::brush::shape::{Bounds, Shape, Spans, along_edge};
use crate::editor::model::selection::{Edit, Selection, clip_bounds};
use crate::editor::model::state::Model;
use crate::objects::object::Placement;

/// With more masks in view than this, the rest are drawn as their bounds.
const MAX_DETAILED: usize = 100;
const MAX_DRAWN: usize = 2000;

fn placement_rect(plane: &Plane, placement: &Placement) -> Rect {
    Rect::from_x_y_ranges(plane.x(placement.start_s)..=plane.x(placement.end_s), plane.rect.shrink(2.0).y_range())
}

/// A shape's outline, with a tint inside. With `frozen_s`, its slice at that time, all across.
pub fn draw_shape(plane: &Plane, painter: &Painter, shape: &Shape, frozen_s: Option<f64>, stroke: Stroke) {
    let tint = stroke.color.gamma_multiply(0.13);
    let mut spans = Spans::default();
    let near = plane.rect.expand(4.0);
    let boxed = |rect: Rect| {
        if rect.intersects(near) {
            painter.rect(rect.intersect(near), 0, tint, stroke, StrokeKind::Middle);
        }
    };
    let bounds = shape.bounds();
    if let Some(seconds) = frozen_s.or(bounds.is_endless().then_some(0.0)) {
        let band =
            |&[low, high]: &[f32; 2]| plane.rect_of(Bounds { low_hz: low.into(), high_hz: high.into(), ..Bounds::ALL });
        return shape.slice(seconds, &mut spans).iter().map(band).for_each(boxed);
    }
    let rect = plane.rect_of(bounds);
    match shape {
        Shape::Rectangle { .. } => boxed(rect),
        Shape::Polygon { points, logarithmic } => {
            // Edges are straight on the axis that they were drawn on, and bend on the other.
            let edges = points.iter().zip(points.iter().cycle().skip(1));
            let steps = if points.len() < 100 && *logarithmic != plane.view.axis.logarithmic { 12 } else { 1 };
            let shares = (0..steps).map(|i| f64::from(i) / f64::from(steps));
            let along = edges.flat_map(|(a, b)| {
                shares
                    .clone()
                    .map(move |share| [a[0] + (b[0] - a[0]) * share, along_edge(a[1], b[1], share, *logarithmic)])
            });
            painter.add(egui::Shape::closed_line(along.map(|point| plane.at(point)).collect(), stroke));
        }
        Shape::Comb { points, harmonics, .. } => {
            for k in (1..=*harmonics.min(&80)).map(|k| k as f64) {
                painter.add(egui::Shape::line(points.iter().map(|&[s, hz]| plane.at([s, hz * k])).collect(), stroke));
            }
        }
        Shape::Ribbons { ribbons } => ribbons.iter().for_each(|ribbon| draw_ribbon(plane, painter, ribbon, stroke)),
        Shape::Stroke { .. } => draw_slices(plane, painter, shape, rect.expand(2.0).intersect(near), stroke, tint),
    }
}

/// Both edges, or one thin line where they would run together. A closed outline would spike at its ends.
fn draw_ribbon(plane: &Plane, painter: &Painter, ribbon: &[[f64; 3]], stroke: Stroke) {
    let [low, high] =
        [1, 2].map(|side| ribbon.iter().map(|point| plane.at([point[0], point[side]])).collect::<Vec<_>>());
    let mut across = low.iter().zip(&high);
    if across.clone().all(|(low, high)| low.y - high.y < 3.0) {
        painter.line(across.map(|(low, high)| low.lerp(*high, 0.5)).collect(), Stroke { width: 1.0, ..stroke });
        return;
    }
    for (low, high) in [across.next(), across.next_back()].into_iter().flatten() {
        painter.line_segment([*low, *high], stroke);
    }
    painter.line(low, stroke);
    painter.line(high, stroke);
}

/// Traces a shape a pixel column at a time, which finds the outline of a stroke that crosses itself.
fn draw_slices(plane: &Plane, painter: &Painter, shape: &Shape, rect: Rect, stroke: Stroke, tint: Color32) {
    let mut spans = Spans::default();
    let mut mesh = egui::Mesh::default();
    let mut before = Vec::new();
    for x in (rect.left() as i32..=rect.right() as i32).map(|x| x as f32) {
        let edges = shape.slice(plane.point(pos2(x + 0.5, 0.0))[0], &mut spans).iter().flatten();
        let now: Vec<f32> = edges.map(|&hz| plane.y(hz.into())).collect();
        let mut put = |top: f32, bottom: f32, colour| {
            mesh.add_colored_rect(Rect::from_min_max(pos2(x, top), pos2(x + 1.0, bottom)), colour)
        };
        now.chunks(2).for_each(|span| put(span[1], span[0], tint));
        // Between these, taken in pairs, just one of the two columns is inside.
        before.extend(&now);
        before.sort_by(f32::total_cmp);
        before.chunks(2).for_each(|pair| put(pair[0] - 0.5 * stroke.width, pair[1] + 0.5 * stroke.width, stroke.color));
        before = now;
    }
    painter.add(mesh);
}

/// A mask's box on screen; `None` if it does not belong to what is shown.
fn mask_rect(plane: &Plane, mask: &Mask, bounds: Bounds) -> Option<Rect> {
    let is_endless = mask.always || bounds.is_endless();
    let rect = plane.rect_of(if is_endless {
        Bounds { low_hz: bounds.low_hz, high_hz: bounds.high_hz, ..Bounds::ALL }
    } else {
        bounds
    });
    ((plane.view.on_timeline || is_endless) && rect.intersects(plane.rect)).then_some(rect)
}

/// `None` if the selection is out of view.
pub fn selection_rect(plane: &Plane, model: &Model) -> Option<Rect> {
    let selection = model.selection.as_ref()?;
    let bounds = selection.bounds(model.document())?;
    match (selection, model.selected_mask()) {
        (Selection::Edit(_), Some(mask)) => mask_rect(plane, mask, bounds),
        (Selection::Edit(_), None) if !plane.view.on_timeline => None,
        _ => Some(plane.rect_of(bounds)).filter(|rect| rect.intersects(plane.rect)),
    }
}

/// `frozen_s` as for [`draw_shape`].
fn draw_mask(plane: &Plane, painter: &Painter, mask: &Mask, frozen_s: Option<f64>, stroke: Stroke) {
    for (op, shape) in mask.parts() {
        draw_shape(
            plane,
            painter,
            shape,
            frozen_s,
            if op == Operation::Add { stroke } else { Stroke::new(1.0, theme::THRESHOLD) },
        );
    }
    if mask.invert {
        theme::tag(
            painter,
            plane.rect_of(mask.bounds()).intersect(plane.rect).min,
            Align2::LEFT_TOP,
            "All but this".into(),
            stroke.color,
        );
    }
}

pub fn show(plane: &Plane, cx: &Cx, painter: &Painter) {
    let model = cx.model;
    let document = model.document();
    let stroke = |edit: Edit, muted: bool, colour: Color32| {
        Stroke::new(
            if model.selection == Some(Selection::Edit(edit)) { 2.2 } else { 1.0 },
            if muted { theme::DIM } else { colour },
        )
    };
    let mark_if_lost = |rect: Rect, anchor: Option<&std::sync::Arc<Anchor>>| {
        if model.project.has_lost(anchor) && rect.intersects(plane.rect) {
            let at = rect.intersect(plane.rect.shrink(24.0)).left_top();
            theme::tag(painter, at, Align2::LEFT_BOTTOM, "The sound here has changed".into(), theme::WARNING);
        }
    };
    let masks = document.masks.iter().zip(&model.project.mask_bounds).enumerate().rev();
    let visible = masks.filter_map(|(i, (mask, &bounds))| Some((i, mask, bounds, mask_rect(plane, mask, bounds)?)));
    for (drawn, (i, mask, bounds, rect)) in visible.take(MAX_DRAWN).enumerate() {
        let stroke = stroke(Edit::Mask(i), mask.muted, theme::ACCENT);
        if drawn >= MAX_DETAILED || rect.width() < 4.0 {
            painter.rect_filled(rect.expand(0.5).intersect(plane.rect), 0, stroke.color.gamma_multiply(0.4));
        } else {
            draw_mask(plane, painter, mask, mask.always.then(|| bounds.middle_s()), stroke);
        }
        if drawn < MAX_DETAILED {
            mark_if_lost(rect, mask.anchor.as_ref());
        }
    }
    let labelled = |rect: Rect, stroke: Stroke, label: String| {
        if rect.intersects(plane.rect) {
            let rect = rect.intersect(plane.rect.expand(4.0));
            painter.rect_stroke(rect, 3, stroke, StrokeKind::Middle);
            let top = if model.settings.auto_resolution { 24.0 } else { 8.0 };
            theme::tag(
                painter,
                (rect.min + vec2(2.0, 2.0)).max(plane.rect.min + vec2(2.0, top)),
                Align2::LEFT_TOP,
                label,
                stroke.color,
            );
        }
    };
    for found in model.found.iter().filter(|found| found.on_timeline == plane.view.on_timeline) {
        let rect = placement_rect(plane, &found.placement);
        if found.explains_little() {
            painter.hline(rect.x_range().shrink(1.0), rect.top() + 2.0, Stroke::new(2.0, theme::DIM));
        } else {
            labelled(rect, Stroke::new(1.0, theme::OBJECT), found.likeness());
        }
    }
    for (i, placement) in document.placements.iter().enumerate().filter(|_| plane.view.on_timeline) {
        let object = &document.objects[placement.object];
        let rect = placement_rect(plane, placement);
        painter.rect_filled(rect, 3, theme::OBJECT.gamma_multiply(0.08));
        labelled(rect, stroke(Edit::Placement(i), object.muted, theme::OBJECT), object.name.clone());
        mark_if_lost(rect.with_min_y(rect.top() + 56.0), placement.anchor.as_ref());
    }
    for (i, clip) in document.clips.iter().enumerate().filter(|_| plane.view.on_timeline) {
        let rect = plane.rect_of(clip_bounds(clip));
        labelled(rect, stroke(Edit::Clip(i), clip.muted, theme::CLIP), "Clip".into());
        mark_if_lost(rect, clip.anchor.as_ref());
    }
    // White is for a selection alone: it is no edit.
    if let Some(Selection::Region(region)) = &model.selection {
        draw_mask(plane, painter, region, None, Stroke::new(1.2, Color32::WHITE));
    }
}

/// The topmost thing at a place on screen.
pub fn hit(plane: &Plane, model: &Model, at: Pos2) -> Option<Selection> {
    const REACH: f32 = 4.0;
    let document = model.document();
    let mut spans = Spans::default();
    let mut covers = |mask: &Mask, frozen_s: Option<f64>| {
        let times = [0.0, -REACH, REACH].map(|dx| frozen_s.unwrap_or(plane.point(at + vec2(dx, 0.0))[0]));
        let is_near =
            |&[low, high]: &[f32; 2]| (plane.y(high.into()) - REACH..=plane.y(low.into()) + REACH).contains(&at.y);
        mask.parts().any(|(op, shape)| {
            op == Operation::Add && times.iter().any(|&seconds| shape.slice(seconds, &mut spans).iter().any(is_near))
        })
    };
    if matches!(model.selection, Some(Selection::Region(_)))
        && selection_rect(plane, model).is_some_and(|rect| rect.expand(REACH).contains(at))
    {
        return model.selection.clone();
    }
    let mask = document.masks.iter().zip(&model.project.mask_bounds).rposition(|(mask, &bounds)| {
        mask_rect(plane, mask, bounds).is_some_and(|rect| rect.expand(REACH).contains(at))
            && covers(mask, mask.always.then(|| bounds.middle_s()))
    });
    let clip = document.clips.iter().rposition(|clip| plane.rect_of(clip_bounds(clip)).expand(REACH).contains(at));
    let placement = document.placements.iter().rposition(|placement| placement_rect(plane, placement).contains(at));
    let timed = |index: Option<usize>| index.filter(|_| plane.view.on_timeline);
    timed(clip).map(Edit::Clip).or(mask.map(Edit::Mask)).or(timed(placement).map(Edit::Placement)).map(Selection::Edit)
}
