//! Drawing shapes on the picture, and the wand.

use std::ops::Range;

use egui::{Color32, CursorIcon, Key, Modifiers, Painter, PointerButton, Pos2, Response, Stroke, vec2};

use super::context::ViewContext;
use super::plane::Plane;
use super::{hit, outlines, theme};
use crate::audio::channel_set::ChannelSet;
use crate::brush::shape::{Bounds, MAX_POINTS, Point, Shape};
use crate::editor::model::command::{Command, Cursor};
use crate::editor::model::tools::{Tool, Tools};
use crate::segment::wand;

/// A path gets a new point each time that the pointer has moved this far.
const PATH_STEP: f32 = 3.0;
/// The band around a new harmonic is at most this fraction of the distance to the next harmonic.
const MAX_BAND_SHARE: f64 = 0.24;
const MAINS_HZ: [f64; 2] = [50.0, 60.0];
/// A click within this fraction of a mains frequency snaps to it. Without snapping, the click would not be precise
/// enough for the high harmonics.
const MAINS_REACH: f64 = 0.05;
/// A rectangle that is thinner than this many points was not drawn on purpose.
const MIN_SIDE: f32 = 2.0;
/// A click within this many points of a polygon's first corner closes the polygon.
const CLOSING_REACH: f32 = 8.0;
/// The wand analyses the view again this often while sound is being played into it.
const WAND_REFRESH_S: f64 = 2.0;
/// In a view that is too long for the wand, the part that it analyses moves in steps of this.
const WAND_STEP_S: f64 = 10.0;
/// A click selects a partial that is up to this many points away.
const WAND_REACH: f32 = 6.0;

/// The sound that the wand has been asked to analyse.
#[derive(Clone, PartialEq)]
struct WandRequest {
    range_s: Range<f64>,
    on_timeline: bool,
    channels: ChannelSet,
}

#[derive(Default)]
pub struct Drawing {
    path: Vec<Point>,
    /// The tool that the path was started with.
    tool: Option<Tool>,
    /// The last request, with the time when it was made and the playhead at that time. There is none while the pointer
    /// is elsewhere.
    wand_request: Option<(WandRequest, f64, Option<f64>)>,
}

fn rectangle(plane: &Plane, [first, last]: [Point; 2], modifiers: Modifiers) -> Option<Shape> {
    let bounds = Bounds::around([first, last]);
    let size = (plane.at(last) - plane.at(first)).abs();
    let has_times = !modifiers.alt;
    let has_frequencies = !modifiers.shift;
    let is_too_thin = (has_times && size.x < MIN_SIDE) || (has_frequencies && size.y < MIN_SIDE);
    if is_too_thin || !(has_times || has_frequencies) {
        return None;
    }
    Some(Shape::Rectangle {
        start_s: has_times.then_some(bounds.start_s),
        end_s: has_times.then_some(bounds.end_s),
        low_hz: has_frequencies.then_some(bounds.low_hz),
        high_hz: has_frequencies.then_some(bounds.high_hz),
    })
}

fn harmonics(tools: &Tools, mut points: Vec<Point>) -> Shape {
    if let [[_, hz]] = &mut points[..]
        && let Some(mains_hz) = MAINS_HZ.into_iter().find(|mains_hz| (*hz / mains_hz - 1.0).abs() < MAINS_REACH)
    {
        *hz = mains_hz;
    }
    let lowest_hz = points.iter().fold(f64::MAX, |lowest, point| lowest.min(point[1]));
    let width_hz = f64::from(tools.width_hz).min((MAX_BAND_SHARE * lowest_hz).round().max(1.0));
    Shape::Comb { points, harmonics: tools.harmonics as usize, width_hz }
}

/// The shape that a path makes with the current tool.
fn shape_of(tools: &Tools, plane: &Plane, points: Vec<Point>, modifiers: Modifiers) -> Option<Shape> {
    let first = *points.first()?;
    let logarithmic = plane.view.axis.logarithmic;
    match tools.tool {
        Tool::Rectangle => rectangle(plane, [first, *points.last()?], modifiers),
        Tool::Brush => {
            let [seconds, hz] = plane.point(plane.at(first) + vec2(0.5, -0.5) * tools.size);
            // Together the two radii give the tip the same height on screen at every frequency.
            let corner_hz = plane.view.axis.corner_hz;
            let ratio = (hz + corner_hz) / (first[1] + corner_hz);
            let radius_hz = if logarithmic { 0.5 * corner_hz * (ratio - 1.0 / ratio) } else { hz - first[1] };
            let radius_octaves = if logarithmic { ratio.log2() } else { 0.0 };
            Some(Shape::Stroke { points, radius_s: seconds - first[0], radius_hz, radius_octaves })
        }
        Tool::Polygon => (points.len() >= 3).then_some(Shape::Polygon { points, logarithmic }),
        Tool::Harmonics => Some(harmonics(tools, points)),
        Tool::Move | Tool::Wand => None,
    }
}

fn send_shape(plane: &Plane, cx: &mut ViewContext, shape: Shape) {
    let resolution_hz = cx.shown_resolution_hz(shape.bounds().middle_s());
    cx.send(Command::Draw { shape, resolution_hz, channels: plane.channels });
}

impl Drawing {
    /// Returns whether a shape is being drawn.
    pub fn show(&mut self, plane: &Plane, cx: &mut ViewContext, response: &Response, painter: &Painter) -> bool {
        let tools = cx.model.workspace.tools;
        let context = &response.ctx;
        let mut is_cancelled = false;
        if !self.path.is_empty() && !response.context_menu_opened() {
            is_cancelled = context.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Escape));
        }
        if is_cancelled || self.tool != Some(tools.tool) {
            self.path.clear();
            self.tool = Some(tools.tool);
        }
        let is_closed = tools.tool == Tool::Polygon && self.is_first_corner_clicked(plane, response);
        if !is_closed {
            self.follow_pointer(plane, cx, response, painter);
        }
        let modifiers = context.input(|input| input.modifiers);
        let is_finished = match tools.tool {
            Tool::Polygon => {
                is_closed || response.double_clicked() || context.input(|input| input.key_pressed(Key::Enter))
            }
            _ => response.clicked_by(PointerButton::Primary) || response.drag_stopped_by(PointerButton::Primary),
        };
        if is_finished {
            let path = std::mem::take(&mut self.path);
            if let Some(shape) = shape_of(&tools, plane, path, modifiers) {
                send_shape(plane, cx, shape);
            }
        }
        // Before a drag, this tool previews bands across the whole picture, which would hide the selection.
        let would_hide_selection =
            tools.tool == Tool::Harmonics && self.path.is_empty() && cx.model.selection.is_some();
        if tools.tool != Tool::Move && !would_hide_selection {
            self.preview(&tools, plane, response, painter, modifiers);
        }
        !self.path.is_empty()
    }

    fn is_first_corner_clicked(&self, plane: &Plane, response: &Response) -> bool {
        let Some(at) = response.interact_pointer_pos() else { return false };
        response.clicked_by(PointerButton::Primary)
            && self.path.len() >= 3
            && plane.at(self.path[0]).distance(at) <= CLOSING_REACH
    }

    fn follow_pointer(&mut self, plane: &Plane, cx: &mut ViewContext, response: &Response, painter: &Painter) {
        let tool = cx.model.workspace.tools.tool;
        if tool == Tool::Wand {
            self.use_wand(plane, cx, response, painter);
        }
        let Some(at) = response.interact_pointer_pos() else { return };
        if response.clicked_by(PointerButton::Primary) {
            cx.send(Command::PlaceCursor(Cursor { seconds: plane.seconds(at.x), channels: plane.channels }));
            match tool {
                Tool::Move | Tool::Rectangle => {
                    let modifiers = response.ctx.input(|input| input.modifiers);
                    let clicked = hit::selection_at(plane, cx.model, at);
                    cx.send_if(clicked.is_none(), Command::Locate(plane.seconds(at.x)));
                    cx.send(hit::click_command(clicked, modifiers));
                }
                Tool::Polygon | Tool::Harmonics | Tool::Brush => self.extend(plane, cx, at),
                Tool::Wand => {}
            }
        } else if matches!(tool, Tool::Rectangle | Tool::Harmonics | Tool::Brush) {
            if response.drag_started_by(PointerButton::Primary)
                && let Some(origin) = response.ctx.input(|input| input.pointer.press_origin())
            {
                self.extend(plane, cx, origin);
            }
            if !self.path.is_empty() {
                self.extend(plane, cx, at);
            }
        }
    }

    fn extend(&mut self, plane: &Plane, cx: &mut ViewContext, at: Pos2) {
        let at = plane.rect.clamp(at);
        let has_moved = self.path.last().is_none_or(|&last| plane.at(last).distance(at) >= PATH_STEP);
        if has_moved && self.path.len() < MAX_POINTS {
            self.path.push(plane.point(at));
        }
        // The picture must not scroll while the user draws on it.
        cx.viewport.follow = false;
    }

    fn preview(&self, tools: &Tools, plane: &Plane, response: &Response, painter: &Painter, modifiers: Modifiers) {
        let stroke = Stroke::new(1.2, Color32::WHITE);
        let mut points = self.path.clone();
        if let Some(at) = response.hover_pos() {
            if response.ctx.output(|output| output.cursor_icon) == CursorIcon::Default {
                response.ctx.set_cursor_icon(CursorIcon::Crosshair);
            }
            if tools.tool == Tool::Polygon || points.is_empty() {
                points.push(plane.point(at));
            }
        }
        match shape_of(tools, plane, points.clone(), modifiers) {
            Some(shape) => outlines::draw(plane, painter, &shape, None, stroke),
            None => {
                painter.line(points.iter().map(|&point| plane.at(point)).collect(), stroke);
            }
        }
    }

    fn use_wand(&mut self, plane: &Plane, cx: &mut ViewContext, response: &Response, painter: &Painter) {
        let Some(at) = response.hover_pos() else {
            // The wand is shared between the lanes, so another lane may replace its analysis now.
            if plane.view.lanes().len() > 1 {
                self.wand_request = None;
            }
            return;
        };
        cx.viewport.follow = false;
        let (clock_s, is_whole_note) = response.ctx.input(|input| (input.time, input.modifiers.shift));
        let point @ [seconds, hz] = plane.point(at);
        self.prepare_wand(plane, cx, seconds, clock_s);
        let reach_hz = plane.point(at - vec2(0.0, WAND_REACH))[1] - hz;
        if let Some(wand) = &cx.model.workspace.wand
            && let Some(shape) = wand.select(point, reach_hz, is_whole_note)
        {
            outlines::draw(plane, painter, &shape, None, Stroke::new(1.2, theme::TEXT));
            if response.clicked_by(PointerButton::Primary) {
                send_shape(plane, cx, shape);
            }
        }
    }

    /// Requests the wand's analysis of the sound around `seconds`, unless the last analysis is still valid.
    fn prepare_wand(&mut self, plane: &Plane, cx: &mut ViewContext, seconds: f64, clock_s: f64) {
        let view = plane.view;
        let centre_s = if view.span_s > wand::MAX_DURATION_S {
            WAND_STEP_S * (seconds / WAND_STEP_S).round()
        } else {
            view.start_s + 0.5 * view.span_s
        };
        let reach_s = 0.5 * (view.span_s + 1.0).min(wand::MAX_DURATION_S);
        let range_s = centre_s - reach_s..centre_s + reach_s;
        let request = WandRequest { range_s, on_timeline: view.on_timeline, channels: plane.channels };
        let playhead_s = cx.model.playhead_s();
        let is_stale = self.wand_request.as_ref().is_none_or(|(last, last_clock_s, last_playhead_s)| {
            *last != request || (*last_playhead_s != playhead_s && clock_s - last_clock_s > WAND_REFRESH_S)
        });
        let has_sound = cx.status.picture.as_ref().is_some_and(|picture| picture.resolution_hz(seconds).is_some());
        if is_stale && has_sound && !cx.status.is_busy {
            cx.send(Command::Segment(request.range_s.clone(), request.channels));
            self.wand_request = Some((request, clock_s, playhead_s));
        }
    }
}
