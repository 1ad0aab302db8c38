//! Draws the outline of a shape on the picture. The inside is left clear, so that a repair can be judged.

use egui::{Mesh, Painter, Pos2, Rect, Stroke, StrokeKind, pos2};

use super::plane::Plane;
use crate::brush::shape::{Bounds, Point, Shape, Spans, along_edge};

const MAX_DRAWN_HARMONICS: usize = 80;
/// An edge that is curved on the current axis is drawn as this many line segments, unless the polygon has very many
/// corners.
const CURVED_EDGE_STEPS: u32 = 12;
const MAX_CURVED_CORNERS: usize = 100;
/// A ribbon that is thinner than this many points is drawn as one line.
const MIN_RIBBON_HEIGHT: f32 = 3.0;

/// With `frozen_s`, the shape's frequencies at that time are drawn across the whole picture.
pub fn draw(plane: &Plane, painter: &Painter, shape: &Shape, frozen_s: Option<f64>, stroke: Stroke) {
    let bounds = shape.bounds();
    if let Some(seconds) = frozen_s.or(bounds.is_endless().then_some(0.0)) {
        for &[low_hz, high_hz] in shape.slice(seconds, &mut Spans::default()) {
            draw_box(plane, painter, Bounds { low_hz: low_hz.into(), high_hz: high_hz.into(), ..Bounds::ALL }, stroke);
        }
        return;
    }
    match shape {
        Shape::Rectangle { .. } => draw_box(plane, painter, bounds, stroke),
        Shape::Polygon { points, logarithmic } => draw_polygon(plane, painter, points, *logarithmic, stroke),
        Shape::Comb { points, harmonics, .. } => {
            for harmonic in 1..=MAX_DRAWN_HARMONICS.min(*harmonics) {
                painter.line(
                    points.iter().map(|&[seconds, hz]| plane.at([seconds, hz * harmonic as f64])).collect(),
                    stroke,
                );
            }
        }
        Shape::Ribbons { ribbons } => {
            for ribbon in ribbons {
                draw_ribbon(plane, painter, ribbon, stroke);
            }
        }
        Shape::Stroke { .. } => draw_by_columns(plane, painter, shape, stroke),
    }
}

/// The picture with a margin, so that edges outside it are not drawn along its border.
fn drawable(plane: &Plane) -> Rect {
    plane.rect.expand(4.0)
}

fn draw_box(plane: &Plane, painter: &Painter, bounds: Bounds, stroke: Stroke) {
    let rect = plane.rect_of(bounds);
    if rect.intersects(drawable(plane)) {
        painter.rect_stroke(rect.intersect(drawable(plane)), 0, stroke, StrokeKind::Middle);
    }
}

/// Edges are straight in linear or in logarithmic frequency, so most are curved on screen.
fn draw_polygon(plane: &Plane, painter: &Painter, corners: &[Point], logarithmic: bool, stroke: Stroke) {
    let is_curved = corners.len() < MAX_CURVED_CORNERS && (logarithmic || plane.view.axis.logarithmic);
    let steps = if is_curved { CURVED_EDGE_STEPS } else { 1 };
    let mut outline = Vec::new();
    for (from, to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
        for step in 0..steps {
            let share = f64::from(step) / f64::from(steps);
            outline
                .push(plane.at([from[0] + (to[0] - from[0]) * share, along_edge(from[1], to[1], share, logarithmic)]));
        }
    }
    painter.add(egui::Shape::closed_line(outline, stroke));
}

/// The edges are separate lines, because one closed outline would have spikes at its ends.
fn draw_ribbon(plane: &Plane, painter: &Painter, ribbon: &[[f64; 3]], stroke: Stroke) {
    let [low, high] =
        [1, 2].map(|side| ribbon.iter().map(|point| plane.at([point[0], point[side]])).collect::<Vec<Pos2>>());
    let mut across = low.iter().zip(&high);
    if across.clone().all(|(low, high)| low.y - high.y < MIN_RIBBON_HEIGHT) {
        painter.line(across.map(|(low, high)| low.lerp(*high, 0.5)).collect(), Stroke { width: 1.0, ..stroke });
        return;
    }
    for (low, high) in [across.next(), across.next_back()].into_iter().flatten() {
        painter.line_segment([*low, *high], stroke);
    }
    painter.line(low, stroke);
    painter.line(high, stroke);
}

/// Draws a shape one pixel column at a time. This finds the outline of a stroke even where it crosses itself.
fn draw_by_columns(plane: &Plane, painter: &Painter, shape: &Shape, stroke: Stroke) {
    let rect = plane.rect_of(shape.bounds()).expand(2.0).intersect(drawable(plane));
    let mut spans = Spans::default();
    let mut mesh = Mesh::default();
    let mut previous_edges = Vec::new();
    for x in (rect.left() as i32..=rect.right() as i32).map(|x| x as f32) {
        let edges: Vec<f32> =
            shape.slice(plane.seconds(x + 0.5), &mut spans).iter().flatten().map(|&hz| plane.y(hz.into())).collect();
        let column = |top: f32, bottom: f32| Rect::from_min_max(pos2(x, top), pos2(x + 1.0, bottom));
        // When the edges of this column and the previous one are sorted together, each pair encloses a range that is
        // inside the shape in only one of the two columns. Those ranges form the outline.
        previous_edges.extend(&edges);
        previous_edges.sort_by(f32::total_cmp);
        for pair in previous_edges.chunks(2) {
            mesh.add_colored_rect(column(pair[0] - 0.5 * stroke.width, pair[1] + 0.5 * stroke.width), stroke.color);
        }
        previous_edges = edges;
    }
    painter.add(mesh);
}
