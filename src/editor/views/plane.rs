//! Converts between points on screen and the time-frequency plane, and zooms and scrolls it.

use egui::{PointerButton, Pos2, Rect, Response, Ui, Vec2, pos2, vec2};

use crate::audio::channel_set::ChannelSet;
use crate::brush::shape::{Bounds, MAX_HZ, Point};
use crate::editor::model::viewport::Viewport;

/// One notch of a mouse wheel scrolls by about 40 points, and zooms by about 1.4.
const ZOOM_PER_POINT: f32 = 0.008;
/// Positions are clamped to this many widths or heights from the picture, so that they can be drawn.
const MAX_POSITION: f64 = 1e3;

/// One lane of the picture.
#[derive(Clone, Copy)]
pub struct Plane {
    pub rect: Rect,
    pub view: Viewport,
    pub channels: ChannelSet,
}

pub fn wheel_zoom(ui: &Ui) -> f32 {
    (ui.input(|input| input.smooth_scroll_delta.y) * ZOOM_PER_POINT).exp()
}

impl Plane {
    pub fn x(&self, seconds: f64) -> f32 {
        let position = (seconds - self.view.start_s) / self.view.span_s;
        self.rect.left() + position.clamp(-MAX_POSITION, MAX_POSITION) as f32 * self.rect.width()
    }

    pub fn y(&self, hz: f64) -> f32 {
        self.rect.bottom()
            - self.view.axis.position_of(hz).clamp(-MAX_POSITION, MAX_POSITION) as f32 * self.rect.height()
    }

    pub fn at(&self, [seconds, hz]: Point) -> Pos2 {
        pos2(self.x(seconds), self.y(hz))
    }

    fn height_share(&self, y: f32) -> f64 {
        ((self.rect.bottom() - y) / self.rect.height()).into()
    }

    pub fn seconds(&self, x: f32) -> f64 {
        self.view.start_s + f64::from((x - self.rect.left()) / self.rect.width()) * self.view.span_s
    }

    pub fn point(&self, at: Pos2) -> Point {
        [self.seconds(at.x), self.view.axis.hz(self.height_share(at.y)).min(MAX_HZ)]
    }

    pub fn rect_of(&self, bounds: Bounds) -> Rect {
        Rect::from_min_max(self.at([bounds.start_s, bounds.high_hz]), self.at([bounds.end_s, bounds.low_hz]))
    }

    pub fn zoom_frequency(&self, view: &mut Viewport, factor: f32, fixed_y: f32) {
        if factor != 1.0 {
            view.move_frequency(factor, self.height_share(fixed_y), 0.0);
        }
    }

    /// Moves the picture by a distance on screen. Moving it in time stops it from following the playhead.
    pub fn pan(&self, view: &mut Viewport, by: Vec2) {
        if by.x != 0.0 {
            view.start_s -= f64::from(by.x / self.rect.width()) * view.span_s;
            view.follow = false;
        }
        if by.y != 0.0 {
            view.move_frequency(1.0, 0.0, (by.y / self.rect.height()).into());
        }
    }

    /// The wheel zooms in time. Scrolling sideways, or dragging with the middle or right button, moves in time.
    pub fn navigate_time(&self, view: &mut Viewport, response: &Response, ui: &Ui) {
        if let Some(at) = response.hover_pos() {
            if wheel_zoom(ui) != 1.0 {
                view.zoom_time(wheel_zoom(ui), self.seconds(at.x));
            }
            self.pan(view, vec2(ui.input(|input| input.smooth_scroll_delta.x), 0.0));
        }
        if is_panning(response) {
            self.pan(view, vec2(response.drag_delta().x, 0.0));
        }
    }

    /// The wheel with Ctrl zooms in frequency. Dragging with the middle or right button moves in frequency.
    pub fn navigate_frequency(&self, view: &mut Viewport, response: &Response, ui: &Ui) {
        if let Some(at) = response.hover_pos() {
            self.zoom_frequency(view, ui.input(|input| input.zoom_delta()), at.y);
        }
        if is_panning(response) {
            self.pan(view, vec2(0.0, response.drag_delta().y));
        }
    }
}

fn is_panning(response: &Response) -> bool {
    response.dragged_by(PointerButton::Middle) || response.dragged_by(PointerButton::Secondary)
}
