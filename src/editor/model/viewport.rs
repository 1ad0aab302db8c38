//! Which part of the sound is looked at.

use std::ops::Range;

use super::tape::Signal;
use crate::picture::axis::FrequencyAxis;

const SPAN_S: std::ops::RangeInclusive<f64> = 0.02..=600.0;
const MIN_SPAN_HZ: f64 = 20.0;
/// While following, the playhead goes no further across than this.
const FOLLOW_SHARE: f64 = 0.94;
pub const TOP_DB: f32 = -10.0;
pub const DEFAULT_RANGE_DB: f32 = 90.0;

#[derive(Clone, Copy, PartialEq)]
pub struct Viewport {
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

impl Viewport {
    pub fn new(rate: u32) -> Self {
        let axis = FrequencyAxis::whole(rate, true);
        Self {
            rate,
            on_timeline: false,
            follow: true,
            signal: Signal::Result,
            start_s: 0.0,
            span_s: 10.0,
            axis,
            range_db: DEFAULT_RANGE_DB,
        }
    }

    pub fn end_s(&self) -> f64 {
        self.start_s + self.span_s
    }

    pub fn show_all_frequencies(&mut self) {
        self.axis = FrequencyAxis::whole(self.rate, self.axis.logarithmic);
    }

    /// Shows a stretch, with room for the playhead after it.
    pub fn fit(&mut self, stretch_s: Range<f64>) {
        self.start_s = stretch_s.start;
        self.span_s = ((stretch_s.end - stretch_s.start) / FOLLOW_SHARE).clamp(1.0, *SPAN_S.end());
    }

    /// Zooms in by `factor`, about a time.
    pub fn zoom_time(&mut self, factor: f32, fixed_s: f64) {
        let span_s = (self.span_s / f64::from(factor)).clamp(*SPAN_S.start(), *SPAN_S.end());
        self.start_s = fixed_s - (fixed_s - self.start_s) * span_s / self.span_s;
        self.span_s = span_s;
    }

    /// Zooms in by `factor` about a height, and then moves up, within all there is. Both are shares of the
    /// picture's height.
    pub fn move_frequency(&mut self, factor: f32, fixed: f64, up: f64) {
        let whole = FrequencyAxis::whole(self.rate, self.axis.logarithmic);
        let low = whole.share(self.axis.low_hz);
        let high = whole.share(self.axis.high_hz);
        let span = ((high - low) / f64::from(factor)).min(1.0);
        let low = (low + fixed * (high - low - span) + span * up).clamp(0.0, 1.0 - span);
        if whole.hz(low + span) - whole.hz(low) >= MIN_SPAN_HZ {
            self.axis.low_hz = whole.hz(low);
            self.axis.high_hz = whole.hz(low + span);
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
        if crate::units::check_time(seconds).is_ok() && !(self.start_s..self.end_s()).contains(&seconds) {
            self.start_s = seconds - 0.5 * self.span_s;
            self.follow = false;
        }
    }
}
