//! What the pointer does on the picture: drawing shapes, and the wand.

mod moving;

use std::sync::Arc;

use egui::{Color32, CursorIcon, Painter, PointerButton, Pos2, Response, Stroke, Ui, vec2};

use super::studio::{Selection, Studio};
use super::view::View;
use super::{overlay, theme};
use crate::brush::mask::{Mask, Operation, Part};
use crate::brush::shape::{Bounds, MAX_POINTS, Point, Shape};
use crate::segment::wand::{self, Wand};
use crate::transform::window::{COARSEST_HZ, FINEST_HZ};

/// A path gets a new point each time that the pointer has moved this far.
const PATH_STEP: f32 = 3.0;
/// A new comb's teeth take no more than this of the space between harmonics.
const MAX_TOOTH_SHARE: f64 = 0.24;
const MAINS_REACH: f64 = 0.05;
/// A rectangle that is thinner than this was a slip of the hand.
const MIN_SIDE: f32 = 2.0;
/// The wand looks again this often while sound is being played into the view.
const WAND_REFRESH_S: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tool {
    Move,
    Rectangle,
    Brush,
    Polygon,
    Comb,
    Wand,
}

/// What a mask does, as the editor offers it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Erase,
    Damp,
    Boost,
    Heal,
    /// A muted mask: a region to listen to, copy or learn from.
    Select,
}

impl Effect {
    pub fn of(mask: &Mask) -> Self {
        match mask.gain_db {
            _ if mask.muted => Self::Select,
            _ if mask.heal => Self::Heal,
            ..=crate::units::ERASE_DB => Self::Erase,
            ..0.0 => Self::Damp,
            _ => Self::Boost,
        }
    }

    pub fn give(self, mask: &mut Mask) {
        mask.muted = self == Self::Select;
        match self {
            Self::Select => {}
            Self::Heal => mask.heal = true,
            Self::Erase => (mask.heal, mask.gain_db) = (false, crate::units::ERASE_DB),
            Self::Damp => (mask.heal, mask.gain_db) = (false, -12.0),
            Self::Boost => (mask.heal, mask.gain_db) = (false, 6.0),
        }
    }
}

pub enum Gesture {
    /// The points of a shape that is being drawn.
    Path(Vec<Point>),
    Moving(moving::Grip),
}

pub struct Tools {
    pub tool: Tool,
    pub gesture: Option<Gesture>,
    pub effect: Effect,
    /// How a new shape joins the selected mask; `None` makes a mask of its own.
    pub joining: Option<Operation>,
    /// The brush's diameter in points, and how much of its radius is blurred, in per cent.
    pub size: f32,
    pub softness: f32,
    pub harmonics: f32,
    pub width_hz: f32,
    /// The time of the last click, where pasting goes.
    pub cursor_s: Option<f64>,
    pub wand: Option<Arc<Wand>>,
    looked: Option<Glance>,
}

/// When the wand last looked, at which stretch of which reel, and where the playhead was.
type Glance = (f64, (f64, f64, bool), Option<f64>);

impl Default for Tools {
    fn default() -> Self {
        Self {
            tool: Tool::Move,
            gesture: None,
            effect: Effect::Erase,
            joining: None,
            size: 28.0,
            softness: 25.0,
            harmonics: 12.0,
            width_hz: 40.0,
            cursor_s: None,
            wand: None,
            looked: None,
        }
    }
}

impl Tools {
    /// The shape that a path makes with the tool in hand.
    fn shape(&self, view: &View, points: Vec<Point>, modifiers: egui::Modifiers) -> Option<Shape> {
        let first = *points.first()?;
        let last = *points.last()?;
        match self.tool {
            Tool::Rectangle => {
                let bounds = Bounds::around([first, last]);
                let size = (view.at(last) - view.at(first)).abs();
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
                let [seconds, hz] = view.point(view.at(first) + vec2(0.5, -0.5) * self.size);
                let (radius_hz, radius_octaves) =
                    if view.axis.logarithmic { (0.0, (hz / first[1]).log2()) } else { (hz - first[1], 0.0) };
                Some(Shape::Stroke { points, radius_s: seconds - first[0], radius_hz, radius_octaves })
            }
            Tool::Polygon => (points.len() >= 3).then_some(Shape::Polygon { points }),
            Tool::Comb => {
                // A click cannot hit the mains closely enough for their high harmonics.
                let mains_hz = crate::expander::MAINS_HZ
                    .map(f64::from)
                    .into_iter()
                    .find(|hz| points.len() == 1 && (first[1] / hz - 1.0).abs() < MAINS_REACH);
                let points = mains_hz.map_or(points, |hz| vec![[first[0], hz]]);
                let lowest_hz = points.iter().fold(f64::MAX, |lowest, point| lowest.min(point[1]));
                let width_hz = f64::from(self.width_hz).min((MAX_TOOTH_SHARE * lowest_hz).round().max(1.0));
                Some(Shape::Comb { points, harmonics: self.harmonics as usize, width_hz })
            }
            Tool::Move | Tool::Wand => None,
        }
    }
}

fn add_shape(studio: &mut Studio, shape: Shape) {
    if let Some((op, (index, _))) = studio.tools.joining.zip(studio.selected_mask()) {
        studio.edit(|document| Arc::make_mut(&mut document.masks[index]).combine.push(Part { op, shape }));
        return;
    }
    let bounds = shape.bounds();
    let tools = &studio.tools;
    let resolution_hz = match studio.shown.resolution_hz(bounds.middle_s()) {
        _ if tools.tool == Tool::Wand => wand::RESOLUTION_HZ,
        Some(hz) if studio.settings.auto_resolution => hz.clamp(FINEST_HZ, COARSEST_HZ),
        _ => studio.settings.resolution,
    };
    // A comb's teeth must stand apart.
    let resolution_hz = match shape {
        Shape::Comb { width_hz, .. } => resolution_hz.min((0.5 * width_hz as f32).max(FINEST_HZ)),
        _ => resolution_hz,
    };
    let mut mask = Mask {
        resolution_hz: Some(resolution_hz),
        always: !studio.view.on_timeline && !bounds.is_endless(),
        ..Mask::new(shape)
    };
    if let Shape::Stroke { points, radius_s, radius_hz, radius_octaves } = &mask.shape {
        let hz = points.iter().map(|point| point[1]).sum::<f64>() / points.len() as f64;
        let share = f64::from(tools.softness) / 200.0;
        let (low, high) = crate::brush::shape::tip_edges(hz, *radius_hz, *radius_octaves, 1.0);
        mask.soft_s = (share * radius_s).min(10.0) as f32;
        mask.soft_hz = (share * 0.5 * (high - low)).min(10_000.0) as f32;
    }
    (if tools.tool == Tool::Wand { Effect::Select } else { tools.effect }).give(&mut mask);
    if studio.edit(|document| document.masks.push(Arc::new(mask))) {
        studio.selection = Some(Selection::Mask(studio.document().masks.len() - 1));
    }
}

fn finish(studio: &mut Studio, modifiers: egui::Modifiers) {
    if let Some(Gesture::Path(points)) = studio.tools.gesture.take()
        && let Some(shape) = studio.tools.shape(&studio.view, points, modifiers)
    {
        add_shape(studio, shape);
    }
}

/// Closes the polygon that is being drawn.
pub fn finish_outline(studio: &mut Studio) {
    if studio.tools.tool == Tool::Polygon {
        finish(studio, egui::Modifiers::NONE);
    }
}

fn extend(studio: &mut Studio, at: Pos2) {
    let view = studio.view;
    let Gesture::Path(points) = studio.tools.gesture.get_or_insert(Gesture::Path(Vec::new())) else { return };
    let at = view.rect.clamp(at);
    if points.len() < MAX_POINTS && points.last().is_none_or(|&last| view.at(last).distance(at) >= PATH_STEP) {
        points.push(view.point(at));
    }
    // The picture holds still while it is worked on.
    studio.view.follow = false;
}

pub fn show(studio: &mut Studio, response: &Response, painter: &Painter, ui: &Ui) {
    let (modifiers, origin) = ui.input(|input| (input.modifiers, input.pointer.press_origin()));
    let clicked = response.clicked_by(PointerButton::Primary);
    let pointer = response.interact_pointer_pos().or(response.hover_pos());
    if response.hovered()
        && ui.input(|input| input.key_pressed(egui::Key::Escape))
        && studio.tools.gesture.take().is_none()
    {
        studio.selection = None;
        studio.stretch_s = None;
    }
    if let Some(at) = pointer.filter(|_| clicked) {
        studio.tools.cursor_s = Some(studio.view.point(at)[0]);
    }
    if let Some(seconds) = studio.tools.cursor_s.filter(|_| studio.clipboard.is_some()) {
        painter.vline(studio.view.x(seconds), studio.view.rect.y_range(), Stroke::new(1.0, theme::CLIP));
    }
    match (studio.tools.tool, pointer) {
        (Tool::Move, _) => return moving::show(studio, response, painter, ui),
        (Tool::Wand, _) => return use_wand(studio, response, painter, ui),
        (Tool::Polygon, Some(at)) if clicked => {
            extend(studio, at);
            if response.double_clicked() {
                finish(studio, modifiers);
            }
        }
        (Tool::Polygon, _) | (_, None) => {}
        (_, Some(at)) => {
            if let Some(origin) = origin.filter(|_| response.drag_started_by(PointerButton::Primary)) {
                extend(studio, origin);
            }
            if clicked || (response.dragged_by(PointerButton::Primary) && studio.tools.gesture.is_some()) {
                extend(studio, at);
            }
        }
    }
    if studio.tools.tool != Tool::Polygon && (clicked || response.drag_stopped_by(PointerButton::Primary)) {
        finish(studio, modifiers);
    }
    preview(studio, response, painter, modifiers);
}

fn preview(studio: &Studio, response: &Response, painter: &Painter, modifiers: egui::Modifiers) {
    let tools = &studio.tools;
    let view = &studio.view;
    let stroke = Stroke::new(1.2, Color32::WHITE);
    let hover = response.clone().on_hover_cursor(CursorIcon::Crosshair).hover_pos();
    let mut points = match &tools.gesture {
        Some(Gesture::Path(points)) => points.clone(),
        _ => Vec::new(),
    };
    if tools.tool == Tool::Polygon || points.is_empty() {
        points.extend(hover.map(|at| view.point(at)));
    }
    match tools.shape(view, points.clone(), modifiers) {
        Some(shape) => overlay::draw_shape(view, painter, &shape, None, stroke),
        None => _ = painter.line(points.iter().map(|&point| view.at(point)).collect(), stroke),
    }
}

fn use_wand(studio: &mut Studio, response: &Response, painter: &Painter, ui: &Ui) {
    let Some(at) = response.clone().on_hover_cursor(CursorIcon::Crosshair).hover_pos() else { return };
    studio.view.follow = false;
    let view = studio.view;
    let now = ui.input(|input| input.time);
    let point @ [seconds, hz] = view.point(at);
    let centre_s = if view.span_s > wand::MAX_DURATION_S {
        10.0 * (seconds / 10.0).round()
    } else {
        view.start_s + 0.5 * view.span_s
    };
    let reach_s = 0.5 * (view.span_s + 1.0).min(wand::MAX_DURATION_S);
    let stretch = (centre_s - reach_s, centre_s + reach_s, view.on_timeline);
    let playhead_s = studio.playhead_s();
    let is_stale = studio
        .tools
        .looked
        .is_none_or(|(when, seen, was_at)| seen != stretch || (was_at != playhead_s && now - when > WAND_REFRESH_S));
    if is_stale && !studio.jobs.is_busy() && studio.shown.resolution_hz(seconds).is_some() {
        studio.tools.looked = Some((now, stretch, playhead_s));
        studio.with_take((stretch.0, stretch.1), |take| {
            let wand = Wand::new(&crate::audio::mix_down(&take.channels), take.rate, take.start_s());
            Ok(|studio: &mut Studio| studio.tools.wand = Some(Arc::new(wand)))
        });
    }
    let reach_hz = view.point(at - vec2(0.0, 6.0))[1] - hz;
    if let Some(shape) = studio
        .tools
        .wand
        .as_ref()
        .and_then(|wand| wand.select(point, reach_hz, ui.input(|input| input.modifiers.shift)))
    {
        overlay::draw_shape(&view, painter, &shape, None, Stroke::new(1.2, theme::ACCENT));
        if response.clicked_by(PointerButton::Primary) {
            add_shape(studio, shape);
        }
    }
}
