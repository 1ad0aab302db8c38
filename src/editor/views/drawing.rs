//! Drawing shapes on the picture, and the wand.

use std::ops::Range;

use egui::{Color32, CursorIcon, Key, Modifiers, Painter, PointerButton, Pos2, Response, Stroke, vec2};

use super::context::Cx;
use super::plane::Plane;
use super::{overlay, theme};
use crate::brush::shape::{Bounds, MAX_POINTS, Point, Shape};
use crate::editor::model::command::Command;
use crate::editor::model::tools::{Tool, Tools};
use crate::segment::wand;

/// A path gets a new point each time that the pointer has moved this far.
const PATH_STEP: f32 = 3.0;
/// A new comb's teeth take no more than this of the space between harmonics.
const MAX_TOOTH_SHARE: f64 = 0.24;
/// A click cannot hit the mains closely enough for their high harmonics, so one within this share snaps to them.
const MAINS_HZ: [f64; 2] = [50.0, 60.0];
const MAINS_REACH: f64 = 0.05;
/// A rectangle that is thinner than this was a slip of the hand.
const MIN_SIDE: f32 = 2.0;
/// The wand looks again this often while sound is being played into the view.
const WAND_REFRESH_S: f64 = 2.0;
/// A click takes a partial that is this many points away.
const WAND_REACH: f32 = 6.0;

/// What the wand last looked at.
struct Glance {
    clock_s: f64,
    stretch_s: Range<f64>,
    on_timeline: bool,
    playhead_s: Option<f64>,
}

#[derive(Default)]
pub struct Drawing {
    path: Vec<Point>,
    /// The tool that the path was begun with.
    tool: Option<Tool>,
    glance: Option<Glance>,
}

/// The shape that a path makes with the tool in hand.
fn shape(tools: &Tools, plane: &Plane, points: Vec<Point>, modifiers: Modifiers) -> Option<Shape> {
    let first = *points.first()?;
    let last = *points.last()?;
    let logarithmic = plane.view.axis.logarithmic;
    match tools.tool {
        Tool::Rectangle => {
            let bounds = Bounds::around([first, last]);
            let size = (plane.at(last) - plane.at(first)).abs();
            let timed = !modifiers.alt;
            let banded = !modifiers.shift;
            ((timed || banded) && (!timed || size.x >= MIN_SIDE) && (!banded || size.y >= MIN_SIDE)).then(|| {
                Shape::Rectangle {
                    start_s: timed.then_some(bounds.start_s),
                    end_s: timed.then_some(bounds.end_s),
                    low_hz: banded.then_some(bounds.low_hz),
                    high_hz: banded.then_some(bounds.high_hz),
                }
            })
        }
        Tool::Brush => {
            let [seconds, hz] = plane.point(plane.at(first) + vec2(0.5, -0.5) * tools.size);
            let radius_hz = if logarithmic { 0.0 } else { hz - first[1] };
            let radius_octaves = if logarithmic { (hz / first[1]).log2() } else { 0.0 };
            Some(Shape::Stroke { points, radius_s: seconds - first[0], radius_hz, radius_octaves })
        }
        Tool::Polygon => (points.len() >= 3).then_some(Shape::Polygon { points, logarithmic }),
        Tool::Comb => {
            let mains_hz =
                MAINS_HZ.into_iter().find(|hz| points.len() == 1 && (first[1] / hz - 1.0).abs() < MAINS_REACH);
            let points = mains_hz.map_or(points, |hz| vec![[first[0], hz]]);
            let min_hz = points.iter().fold(f64::MAX, |min, point| min.min(point[1]));
            let width_hz = f64::from(tools.width_hz).min((MAX_TOOTH_SHARE * min_hz).round().max(1.0));
            Some(Shape::Comb { points, harmonics: tools.harmonics as usize, width_hz })
        }
        Tool::Move | Tool::Wand => None,
    }
}

fn draw(cx: &mut Cx, shape: Shape) {
    let shown_hz = cx.shown_hz(shape.bounds().middle_s());
    cx.send(Command::Draw(shape, shown_hz));
}

impl Drawing {
    fn extend(&mut self, plane: &mut Plane, at: Pos2) {
        let at = plane.rect.clamp(at);
        if self.path.len() < MAX_POINTS && self.path.last().is_none_or(|&last| plane.at(last).distance(at) >= PATH_STEP)
        {
            self.path.push(plane.point(at));
        }
        // The picture holds still while it is worked on.
        plane.view.follow = false;
    }

    /// Says whether a shape is being drawn.
    pub fn show(&mut self, plane: &mut Plane, cx: &mut Cx, response: &Response, painter: &Painter) -> bool {
        let tools = cx.model.workspace.tools;
        let (modifiers, origin) = response.ctx.input(|input| (input.modifiers, input.pointer.press_origin()));
        let is_over = response.ctx.pointer_hover_pos().is_some_and(|at| plane.rect.contains(at))
            && cx.model.workspace.dialog.is_none();
        let is_pressed = |key| is_over && response.ctx.input(|input| input.key_pressed(key));
        let click = response.interact_pointer_pos().filter(|_| response.clicked_by(PointerButton::Primary));
        cx.on(is_pressed(Key::Escape) && self.path.is_empty(), Command::Select(None));
        if self.tool.replace(tools.tool) != Some(tools.tool) || is_pressed(Key::Escape) {
            self.path.clear();
        }
        cx.commands.extend(click.map(|at| Command::PlaceCursor(plane.point(at)[0])));
        match (tools.tool, click) {
            (Tool::Wand, _) => self.use_wand(plane, cx, response, painter),
            (Tool::Move | Tool::Rectangle, Some(at)) => cx.send(Command::Select(overlay::hit(plane, cx.model, at))),
            (_, Some(at)) => self.extend(plane, at),
            (Tool::Move | Tool::Polygon, None) => {}
            (_, None) => {
                origin
                    .filter(|_| response.drag_started_by(PointerButton::Primary))
                    .into_iter()
                    .for_each(|at| self.extend(plane, at));
                let at = response.interact_pointer_pos().filter(|_| !self.path.is_empty());
                at.into_iter().for_each(|at| self.extend(plane, at));
            }
        }
        let is_finished = match tools.tool {
            Tool::Polygon => response.double_clicked() || is_pressed(Key::Enter),
            _ => click.is_some() || response.drag_stopped_by(PointerButton::Primary),
        };
        if is_finished && let Some(shape) = shape(&tools, plane, std::mem::take(&mut self.path), modifiers) {
            draw(cx, shape);
        }
        if tools.tool != Tool::Move {
            self.preview(&tools, plane, response, painter, modifiers);
        }
        !self.path.is_empty()
    }

    fn preview(&self, tools: &Tools, plane: &Plane, response: &Response, painter: &Painter, modifiers: Modifiers) {
        let stroke = Stroke::new(1.2, Color32::WHITE);
        let hover = response.clone().on_hover_cursor(CursorIcon::Crosshair).hover_pos();
        let mut points = self.path.clone();
        if tools.tool == Tool::Polygon || points.is_empty() {
            points.extend(hover.map(|at| plane.point(at)));
        }
        match shape(tools, plane, points.clone(), modifiers) {
            Some(shape) => overlay::draw_shape(plane, painter, &shape, None, stroke),
            None => _ = painter.line(points.iter().map(|&point| plane.at(point)).collect(), stroke),
        }
    }

    fn use_wand(&mut self, plane: &mut Plane, cx: &mut Cx, response: &Response, painter: &Painter) {
        /// In a long view, the stretch that is looked at moves in steps of this.
        const STEP_S: f64 = 10.0;
        let Some(at) = response.hover_pos() else { return };
        plane.view.follow = false;
        let view = plane.view;
        let (clock_s, is_whole_note) = response.ctx.input(|input| (input.time, input.modifiers.shift));
        let point @ [seconds, hz] = plane.point(at);
        let centre_s = if view.span_s > wand::MAX_DURATION_S {
            STEP_S * (seconds / STEP_S).round()
        } else {
            view.start_s + 0.5 * view.span_s
        };
        let reach_s = 0.5 * (view.span_s + 1.0).min(wand::MAX_DURATION_S);
        let now = Glance {
            clock_s,
            stretch_s: centre_s - reach_s..centre_s + reach_s,
            on_timeline: view.on_timeline,
            playhead_s: cx.model.playhead_s(),
        };
        let is_stale = self.glance.as_ref().is_none_or(|last| {
            let has_new_sound = last.playhead_s != now.playhead_s && clock_s - last.clock_s > WAND_REFRESH_S;
            last.stretch_s != now.stretch_s || last.on_timeline != now.on_timeline || has_new_sound
        });
        if is_stale && !cx.live.is_busy && cx.live.resolution_hz(seconds).is_some() {
            cx.send(Command::Segment(self.glance.insert(now).stretch_s.clone()));
        }
        let reach_hz = plane.point(at - vec2(0.0, WAND_REACH))[1] - hz;
        if let Some(shape) =
            cx.model.workspace.wand.as_ref().and_then(|wand| wand.select(point, reach_hz, is_whole_note))
        {
            overlay::draw_shape(plane, painter, &shape, None, Stroke::new(1.2, theme::TEXT));
            if response.clicked_by(PointerButton::Primary) {
                draw(cx, shape);
            }
        }
    }
}
