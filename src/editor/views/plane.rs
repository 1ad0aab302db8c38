//! Where things fall in the picture on screen.

use egui::{Pos2, Rect, Ui, pos2};

use crate::brush::shape::{Bounds, MAX_HZ, Point};
use crate::editor::model::viewport::Viewport;

#[derive(Clone, Copy)]
pub struct Plane {
    pub rect: Rect,
    pub view: Viewport,
}

/// The wheel's turn as a zoom factor.
pub fn wheel_zoom(ui: &Ui) -> f32 {
    (ui.input(|input| input.smooth_scroll_delta.y) * 0.004).exp()
}

impl Plane {
    /// Far off screen, positions are held at a distance that is safe to draw.
    pub fn x(&self, seconds: f64) -> f32 {
        self.rect.left()
            + ((seconds - self.view.start_s) / self.view.span_s).clamp(-1e3, 1e3) as f32 * self.rect.width()
    }

    pub fn y(&self, hz: f64) -> f32 {
        self.rect.bottom() - self.view.axis.share(hz).clamp(-1e3, 1e3) as f32 * self.rect.height()
    }

    pub fn at(&self, [seconds, hz]: Point) -> Pos2 {
        pos2(self.x(seconds), self.y(hz))
    }

    fn share_up(&self, y: f32) -> f64 {
        ((self.rect.bottom() - y) / self.rect.height()).into()
    }

    pub fn point(&self, at: Pos2) -> Point {
        let across = (at.x - self.rect.left()) / self.rect.width();
        [self.view.start_s + f64::from(across) * self.view.span_s, self.view.axis.hz(self.share_up(at.y)).min(MAX_HZ)]
    }

    pub fn rect_of(&self, bounds: Bounds) -> Rect {
        Rect::from_min_max(self.at([bounds.start_s, bounds.high_hz]), self.at([bounds.end_s, bounds.low_hz]))
    }

    pub fn zoom_frequency(&mut self, factor: f32, about_y: f32) {
        if factor != 1.0 {
            self.view.move_frequency(factor, self.share_up(about_y), 0.0);
        }
    }

    /// Moves the picture with the hand, and holds it still from then on.
    pub fn pan(&mut self, by: egui::Vec2) {
        self.view.start_s -= f64::from(by.x / self.rect.width()) * self.view.span_s;
        self.view.follow &= by.x == 0.0;
        if by.y != 0.0 {
            self.view.move_frequency(1.0, 0.0, (by.y / self.rect.height()).into());
        }
    }
}
