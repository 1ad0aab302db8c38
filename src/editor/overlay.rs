//! Draws masks, clips and matches over the picture, and tells what lies under the pointer.

use egui::{Align2, Color32, Painter, Pos2, Rect, Stroke, StrokeKind, pos2, vec2};

use super::studio::{Selection, Studio};
use super::theme;
use super::view::View;
use crate::brush::clip::Clip;
use crate::brush::mask::{Mask, Operation};
use crate::brush::shape::{Bounds, Shape, Spans};
use crate::objects::object::Placement;

/// With more masks in view than this, the rest are drawn as their bounds.
const MAX_DETAILED: usize = 100;
const MAX_DRAWN: usize = 2000;

pub fn clip_bounds(clip: &Clip) -> Bounds {
    let moved = |hz: f32| f64::from(hz * (clip.semitones / 12.0).exp2() + clip.shift_hz);
    let [low_hz, high_hz] = clip.band_hz.map_or([Bounds::ALL.low_hz, Bounds::ALL.high_hz], |band| band.map(moved));
    Bounds {
        start_s: clip.start_s,
        end_s: clip.start_s + clip.sound.seconds() * f64::from(clip.stretch),
        low_hz,
        high_hz,
    }
}

fn placement_rect(view: &View, placement: &Placement) -> Rect {
    Rect::from_x_y_ranges(view.x(placement.start_s)..=view.x(placement.end_s), view.rect.shrink(2.0).y_range())
}

/// A shape's outline, with a tint inside. With `frozen_s`, its slice at that time, all across.
pub fn draw_shape(view: &View, painter: &Painter, shape: &Shape, frozen_s: Option<f64>, stroke: Stroke) {
    let tint = stroke.color.gamma_multiply(0.13);
    let mut spans = Spans::default();
    let near = view.rect.expand(4.0);
    let boxed = |rect: Rect| {
        if rect.intersects(near) {
            painter.rect(rect.intersect(near), 0, tint, stroke, StrokeKind::Middle);
        }
    };
    let bounds = shape.bounds();
    if let Some(seconds) = frozen_s.or(bounds.is_endless().then_some(0.0)) {
        let band =
            |&[low, high]: &[f32; 2]| view.rect_of(Bounds { low_hz: low.into(), high_hz: high.into(), ..Bounds::ALL });
        return shape.slice(seconds, &mut spans).iter().map(band).for_each(boxed);
    }
    let rect = view.rect_of(bounds);
    match shape {
        Shape::Rectangle { .. } => boxed(rect),
        Shape::Polygon { points } => {
            // Edges are straight in Hz, so they bend on a logarithmic axis.
            let edges = points.iter().zip(points.iter().cycle().skip(1));
            let steps = if points.len() < 100 { 12 } else { 1 };
            let along = edges.flat_map(|(a, b)| {
                (0..steps).map(move |i| [0, 1].map(|d| a[d] + (b[d] - a[d]) * f64::from(i) / f64::from(steps)))
            });
            painter.add(egui::Shape::closed_line(along.map(|point| view.at(point)).collect(), stroke));
        }
        Shape::Comb { points, harmonics, .. } => {
            for k in (1..=*harmonics.min(&80)).map(|k| k as f64) {
                painter.add(egui::Shape::line(points.iter().map(|&[s, hz]| view.at([s, hz * k])).collect(), stroke));
            }
        }
        Shape::Ribbons { ribbons } => ribbons.iter().for_each(|ribbon| draw_ribbon(view, painter, ribbon, stroke)),
        Shape::Stroke { .. } => draw_slices(view, painter, shape, rect.expand(2.0).intersect(near), stroke, tint),
    }
}

/// Both edges, or one thin line where they would run together. A closed outline would spike at its ends.
fn draw_ribbon(view: &View, painter: &Painter, ribbon: &[[f64; 3]], stroke: Stroke) {
    let [low, high] =
        [1, 2].map(|side| ribbon.iter().map(|point| view.at([point[0], point[side]])).collect::<Vec<_>>());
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
fn draw_slices(view: &View, painter: &Painter, shape: &Shape, rect: Rect, stroke: Stroke, tint: Color32) {
    let mut spans = Spans::default();
    let mut mesh = egui::Mesh::default();
    let mut before = Vec::new();
    for x in (rect.left() as i32..=rect.right() as i32).map(|x| x as f32) {
        let edges = shape.slice(view.point(pos2(x + 0.5, 0.0))[0], &mut spans).iter().flatten();
        let now: Vec<f32> = edges.map(|&hz| view.y(hz.into())).collect();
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

/// A mask's box on screen; `None` if it does not belong to what the view shows.
fn mask_rect(view: &View, mask: &Mask, bounds: Bounds) -> Option<Rect> {
    let endless = mask.always || bounds.is_endless();
    let rect = view.rect_of(if endless {
        Bounds { low_hz: bounds.low_hz, high_hz: bounds.high_hz, ..Bounds::ALL }
    } else {
        bounds
    });
    ((view.on_timeline || endless) && rect.intersects(view.rect)).then_some(rect)
}

pub fn show(studio: &Studio, painter: &Painter) {
    let view = &studio.view;
    let document = studio.document();
    let stroke = |selection: Selection, muted: bool, colour: Color32| match studio.selection == Some(selection) {
        true => Stroke::new(1.6, Color32::WHITE),
        false => Stroke::new(1.0, if muted { theme::DIM } else { colour }),
    };
    let masks = document.masks.iter().zip(studio.edits.mask_bounds()).enumerate().rev();
    let visible = masks.filter_map(|(i, (mask, &bounds))| Some((i, mask, bounds, mask_rect(view, mask, bounds)?)));
    for (drawn, (i, mask, bounds, rect)) in visible.take(MAX_DRAWN).enumerate() {
        let stroke = stroke(Selection::Mask(i), mask.muted, theme::ACCENT);
        if drawn >= MAX_DETAILED || rect.width() < 4.0 {
            painter.rect_filled(rect.expand(0.5).intersect(view.rect), 0, stroke.color.gamma_multiply(0.4));
            continue;
        }
        for (op, shape) in mask.parts() {
            let stroke = if op == Operation::Add { stroke } else { Stroke::new(1.0, theme::THRESHOLD) };
            // On live input, a selection is shown where it was made, since its sound is there.
            let frozen_s = (mask.always && !mask.muted).then(|| bounds.middle_s());
            draw_shape(view, painter, shape, frozen_s, stroke);
        }
        if mask.invert {
            theme::tag(painter, rect.intersect(view.rect).min, Align2::LEFT_TOP, "All but this".into(), stroke.color);
        }
    }
    let labelled = |rect: Rect, stroke: Stroke, label: String| {
        if rect.intersects(view.rect) {
            let rect = rect.intersect(view.rect.expand(4.0));
            painter.rect_stroke(rect, 3, stroke, StrokeKind::Middle);
            let top = if studio.settings.auto_resolution { 24.0 } else { 2.0 };
            theme::tag(
                painter,
                (rect.min + vec2(2.0, 2.0)).max(view.rect.min + vec2(2.0, top)),
                Align2::LEFT_TOP,
                label,
                stroke.color,
            );
        }
    };
    for found in studio.found.iter().filter(|found| found.on_timeline == view.on_timeline) {
        labelled(
            placement_rect(view, &found.placement),
            Stroke::new(1.0, theme::OBJECT),
            format!("{} {:.0} %", found.object.name, 100.0 * found.score),
        );
    }
    for (i, placement) in document.placements.iter().enumerate().filter(|_| view.on_timeline) {
        let object = &document.objects[placement.object];
        let rect = placement_rect(view, placement);
        painter.rect_filled(rect, 3, theme::OBJECT.gamma_multiply(0.08));
        labelled(rect, stroke(Selection::Placement(i), object.muted, theme::OBJECT), object.name.clone());
    }
    for (i, clip) in document.clips.iter().enumerate().filter(|_| view.on_timeline) {
        labelled(
            view.rect_of(clip_bounds(clip)),
            stroke(Selection::Clip(i), clip.muted, theme::CLIP),
            format!("Clip {}", i + 1),
        );
    }
}

/// The topmost thing at a place on screen.
pub fn hit(studio: &Studio, at: Pos2) -> Option<Selection> {
    const REACH: f32 = 4.0;
    let view = &studio.view;
    let document = studio.document();
    let mut spans = Spans::default();
    let clip = document.clips.iter().rposition(|clip| view.rect_of(clip_bounds(clip)).expand(REACH).contains(at));
    let mut covers = |mask: &Mask, bounds: Bounds| {
        let times = [0.0, -REACH, REACH]
            .map(|dx| if mask.always { bounds.middle_s() } else { view.point(at + vec2(dx, 0.0))[0] });
        let near = |&[low, high]: &[f32; 2]| (view.y(high.into()) - REACH..=view.y(low.into()) + REACH).contains(&at.y);
        mask.parts().any(|(op, shape)| {
            op == Operation::Add && times.iter().any(|&seconds| shape.slice(seconds, &mut spans).iter().any(near))
        })
    };
    let masks = document.masks.iter().zip(studio.edits.mask_bounds());
    let mask = masks.clone().rposition(|(mask, &bounds)| {
        mask_rect(view, mask, bounds).is_some_and(|rect| rect.expand(REACH).contains(at)) && covers(mask, bounds)
    });
    let placement = document.placements.iter().rposition(|placement| placement_rect(view, placement).contains(at));
    let timed = |index: Option<usize>| index.filter(|_| view.on_timeline);
    timed(clip).map(Selection::Clip).or(mask.map(Selection::Mask)).or(timed(placement).map(Selection::Placement))
}
