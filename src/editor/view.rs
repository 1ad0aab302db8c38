//! The part of the spectrogram that is on screen, and where things fall in it.

use egui::{Pos2, Rect, pos2};

use super::history::Signal;
use crate::brush::shape::{Bounds, Point};
use crate::picture::axis::FrequencyAxis;

const SPAN_S: std::ops::RangeInclusive<f64> = 0.02..=600.0;
const MIN_SPAN_HZ: f64 = 20.0;
/// While following, the playhead goes no further across than this.
const FOLLOW_SHARE: f64 = 0.94;
pub const TOP_DB: f32 = -10.0;
pub const DEFAULT_RANGE_DB: f32 = 90.0;

#[derive(Clone, Copy)]
pub struct View {
    /// The picture's place on screen in the last frame.
    pub rect: Rect,
    pub rate: u32,
    /// Else it shows live input.
    pub on_timeline: bool,
    pub follow: bool,
    pub signal: Signal,
    pub start_s: f64,
    pub span_s: f64,
    pub axis: FrequencyAxis,
    pub range_db: f32,
}

impl View {
    pub fn new(rate: u32) -> Self {
        Self {
            rect: Rect::from_min_size(Pos2::ZERO, egui::vec2(1.0, 1.0)),
            rate,
            on_timeline: false,
            follow: true,
            signal: Signal::Result,
            start_s: 0.0,
            span_s: 10.0,
            axis: FrequencyAxis::whole(rate, true),
            range_db: DEFAULT_RANGE_DB,
        }
    }

    pub fn end_s(&self) -> f64 {
        self.start_s + self.span_s
    }

    /// Far off screen, positions are held at a distance that is safe to draw.
    pub fn x(&self, seconds: f64) -> f32 {
        self.rect.left() + ((seconds - self.start_s) / self.span_s).clamp(-1e3, 1e3) as f32 * self.rect.width()
    }

    pub fn y(&self, hz: f64) -> f32 {
        self.rect.bottom() - self.axis.share(hz).clamp(-1e3, 1e3) as f32 * self.rect.height()
    }

    pub fn at(&self, [seconds, hz]: Point) -> Pos2 {
        pos2(self.x(seconds), self.y(hz))
    }

    pub fn point(&self, at: Pos2) -> Point {
        let across = (at.x - self.rect.left()) / self.rect.width();
        let up = (self.rect.bottom() - at.y) / self.rect.height();
        [self.start_s + f64::from(across) * self.span_s, self.axis.hz(up.into()).min(crate::brush::shape::MAX_HZ)]
    }

    pub fn rect_of(&self, bounds: Bounds) -> Rect {
        Rect::from_min_max(self.at([bounds.start_s, bounds.high_hz]), self.at([bounds.end_s, bounds.low_hz]))
    }

    /// Zooms in by `factor`, about a place on screen.
    pub fn zoom_time(&mut self, factor: f32, about: Pos2) {
        let fixed_s = self.point(about)[0];
        let span_s = (self.span_s / f64::from(factor)).clamp(*SPAN_S.start(), *SPAN_S.end());
        self.start_s = fixed_s - (fixed_s - self.start_s) * span_s / self.span_s;
        self.span_s = span_s;
    }

    /// Zooms in by `factor` about a height, and then moves up by `points`, within all there is.
    pub fn move_frequency(&mut self, factor: f32, about_y: f32, points: f32) {
        let whole = FrequencyAxis::whole(self.rate, self.axis.logarithmic);
        let low = whole.share(self.axis.low_hz);
        let high = whole.share(self.axis.high_hz);
        let fixed = f64::from((self.rect.bottom() - about_y) / self.rect.height());
        let span = ((high - low) / f64::from(factor)).min(1.0);
        let low =
            (low + fixed * (high - low - span) + span * f64::from(points / self.rect.height())).clamp(0.0, 1.0 - span);
        if whole.hz(low + span) - whole.hz(low) >= MIN_SPAN_HZ {
            self.axis.low_hz = whole.hz(low);
            self.axis.high_hz = whole.hz(low + span);
        }
    }

    /// Moves the picture with the hand, and holds it still from then on.
    pub fn pan(&mut self, by: egui::Vec2) {
        self.start_s -= f64::from(by.x / self.rect.width()) * self.span_s;
        self.follow &= by.x == 0.0;
        if by.y != 0.0 {
            self.move_frequency(1.0, 0.0, by.y);
        }
    }

    /// Keeps the playhead in view. A loop that fits stays put.
    pub fn keep_up(&mut self, playhead_s: f64) {
        if playhead_s < self.start_s {
            self.start_s = (playhead_s - 0.1 * self.span_s).max(playhead_s.min(0.0));
        }
        self.start_s = self.start_s.max(playhead_s - FOLLOW_SHARE * self.span_s);
    }

    /// Brings a time to the middle, unless it is in view.
    pub fn reveal(&mut self, seconds: f64) {
        if seconds.is_finite() && !(self.start_s..self.end_s()).contains(&seconds) {
            self.start_s = seconds - 0.5 * self.span_s;
            self.follow = false;
        }
    }
}
