//! Which part of the sound is shown, and how.

use std::ops::{Range, RangeInclusive};

use super::signal::Signal;
use crate::audio::channel_set::ChannelSet;
use crate::picture::axis::FrequencyAxis;
use crate::transform::window::{COARSEST_HZ, FINEST_HZ};

/// The shortest span shows 24 samples at 48 kHz, and the longest shows more than a day.
const SPAN_S: RangeInclusive<f64> = 0.0005..=100_000.0;
const DEFAULT_SPAN_S: f64 = 10.0;
/// Below this frequency the logarithmic axis is nearly linear, as the ear's own scale is. The bass, where the window
/// resolves little, then takes a seventh of the height and not a third.
const CORNER_HZ: f64 = 150.0;
pub const DEFAULT_WAVEFORM_SHARE: f32 = 0.16;
const MIN_SPAN_HZ: f64 = 20.0;
/// While the view follows the playhead, the playhead stays within this fraction of the view's width.
const FOLLOW_SHARE: f64 = 0.94;
/// A view that is shorter than this would scroll too fast to be read, so it stops following.
const MIN_FOLLOWING_SPAN_S: f64 = 0.5;
/// In a view that is shorter than this, the picture's window gets shorter too.
const UNZOOMED_SPAN_S: f64 = 4.0;
pub const TOP_DB: f32 = -10.0;
pub const DEFAULT_RANGE_DB: f32 = 90.0;

pub const LEFT: ChannelSet = ChannelSet::only(0);
pub const RIGHT: ChannelSet = ChannelSet::only(1);

/// How a stereo track is shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ChannelView {
    /// One lane, with the louder channel's level at each point.
    Together,
    Left,
    Right,
    /// One lane for each channel.
    Split,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Viewport {
    pub rate: u32,
    pub is_stereo: bool,
    /// Whether it shows the timeline. Otherwise it shows the monitored input.
    pub on_timeline: bool,
    pub follow: bool,
    /// The signal that the picture shows. With `None`, it shows the one that is heard.
    pub unlinked_signal: Option<Signal>,
    pub channel_view: ChannelView,
    pub start_s: f64,
    pub span_s: f64,
    pub axis: FrequencyAxis,
    pub range_db: f32,
    /// The share of the picture's height that the waveform takes.
    pub waveform_share: f32,
    /// Whether the outlines and labels over the picture are hidden.
    pub hides_overlays: bool,
    /// The start and the span of the time axis that is not in view.
    other_view_s: (f64, f64),
}

/// The frequency axis of the picture when it is not zoomed.
fn whole_axis(rate: u32, logarithmic: bool) -> FrequencyAxis {
    FrequencyAxis { corner_hz: CORNER_HZ, ..FrequencyAxis::full_range(rate, logarithmic) }
}

/// How many Hz one hundredth of the axis covers at its middle.
fn hz_per_step(axis: FrequencyAxis) -> f64 {
    axis.hz(0.505) - axis.hz(0.495)
}

impl Viewport {
    pub fn new(rate: u32) -> Self {
        Self {
            rate,
            is_stereo: false,
            on_timeline: false,
            follow: true,
            unlinked_signal: None,
            channel_view: ChannelView::Together,
            start_s: 0.0,
            span_s: DEFAULT_SPAN_S,
            axis: whole_axis(rate, true),
            range_db: DEFAULT_RANGE_DB,
            waveform_share: DEFAULT_WAVEFORM_SHARE,
            hides_overlays: false,
            other_view_s: (0.0, DEFAULT_SPAN_S),
        }
    }

    /// Shows the timeline or the monitored input. Each keeps its own position and zoom.
    pub fn show_time_axis(&mut self, on_timeline: bool) {
        if on_timeline != self.on_timeline {
            self.on_timeline = on_timeline;
            let shown_s = (self.start_s, self.span_s);
            (self.start_s, self.span_s) = std::mem::replace(&mut self.other_view_s, shown_s);
        }
    }

    pub fn end_s(&self) -> f64 {
        self.start_s + self.span_s
    }

    /// The channels that each lane shows, from the top down.
    pub fn lanes(&self) -> &'static [ChannelSet] {
        match self.channel_view {
            _ if !self.is_stereo => &[ChannelSet::ALL],
            ChannelView::Together => &[ChannelSet::ALL],
            ChannelView::Left => &[LEFT],
            ChannelView::Right => &[RIGHT],
            ChannelView::Split => &[LEFT, RIGHT],
        }
    }

    /// The channels that are shown in any lane.
    pub fn shown_channels(&self) -> ChannelSet {
        match self.lanes() {
            [only] => *only,
            _ => ChannelSet::ALL,
        }
    }

    /// The resolution of the picture, which is `unzoomed_hz` until the user zooms in (the resolution
    /// zooming of Boogaart and Lienhart). It follows the square root of the zoom, in half octaves, so
    /// the window's blur keeps about the same shape on screen.
    pub fn resolution_hz(&self, unzoomed_hz: f32) -> f32 {
        let whole = whole_axis(self.rate, self.axis.logarithmic);
        let time_zoom = (UNZOOMED_SPAN_S / self.span_s).max(1.0);
        let frequency_zoom = (hz_per_step(whole) / hz_per_step(self.axis)).max(1.0);
        let half_octaves = (time_zoom / frequency_zoom).log2().round() as f32;
        (unzoomed_hz * (0.5 * half_octaves).exp2()).clamp(FINEST_HZ, COARSEST_HZ)
    }

    pub fn show_all_frequencies(&mut self) {
        self.axis = whole_axis(self.rate, self.axis.logarithmic);
    }

    /// Shows a range, with room for the playhead after it.
    pub fn fit(&mut self, range_s: Range<f64>) {
        self.start_s = range_s.start;
        self.span_s = ((range_s.end - range_s.start) / FOLLOW_SHARE).clamp(1.0, *SPAN_S.end());
    }

    /// Shows a range in the middle half of the view.
    pub fn zoom_to(&mut self, range_s: Range<f64>) {
        self.span_s = (2.0 * (range_s.end - range_s.start)).clamp(*SPAN_S.start(), *SPAN_S.end());
        self.start_s = 0.5 * (range_s.start + range_s.end - self.span_s);
        self.follow = false;
    }

    /// Zooms in by `factor`, and keeps `fixed_s` where it is on screen.
    pub fn zoom_time(&mut self, factor: f32, fixed_s: f64) {
        let span_s = (self.span_s / f64::from(factor)).clamp(*SPAN_S.start(), *SPAN_S.end());
        self.start_s = fixed_s - (fixed_s - self.start_s) * span_s / self.span_s;
        self.span_s = span_s;
        if span_s < MIN_FOLLOWING_SPAN_S {
            self.follow = false;
        }
    }

    /// Zooms in by `factor` around the height `fixed`, and then moves up by `up`. Both are shares of
    /// the picture's height. The view stays within the full frequency range.
    pub fn move_frequency(&mut self, factor: f32, fixed: f64, up: f64) {
        let whole = whole_axis(self.rate, self.axis.logarithmic);
        let low = whole.position_of(self.axis.low_hz);
        let high = whole.position_of(self.axis.high_hz);
        let span = ((high - low) / f64::from(factor)).min(1.0);
        let low = (low + fixed * (high - low - span) + span * up).clamp(0.0, 1.0 - span);
        if whole.hz(low + span) - whole.hz(low) >= MIN_SPAN_HZ {
            self.axis.low_hz = whole.hz(low);
            self.axis.high_hz = whole.hz(low + span);
        }
    }

    /// Keeps the playhead in view. The view does not move while the host plays a loop that fits in it.
    pub fn follow_playhead(&mut self, playhead_s: f64) {
        if playhead_s < self.start_s {
            self.start_s = (playhead_s - 0.1 * self.span_s).max(playhead_s.min(0.0));
        }
        self.start_s = self.start_s.max(playhead_s - FOLLOW_SHARE * self.span_s);
    }

    /// Brings a time to the middle of the view, unless it is in view already.
    pub fn reveal(&mut self, seconds: f64) {
        if crate::units::check_time(seconds).is_ok() && !(self.start_s..self.end_s()).contains(&seconds) {
            self.start_s = seconds - 0.5 * self.span_s;
            self.follow = false;
        }
    }

    /// Adapts to a picture that has become `factor` times as wide. If all of `played_s` was in view, it stays in view.
    /// Otherwise the scale is kept, and the view scrolls only as far as is needed to keep the visible part of
    /// `selection_s` in view.
    pub fn resize(&mut self, factor: f64, played_s: Range<f64>, selection_s: Option<Range<f64>>) {
        let old_end_s = self.end_s();
        self.span_s = (self.span_s * factor).clamp(*SPAN_S.start(), *SPAN_S.end());
        if self.start_s <= played_s.start && (self.end_s()..old_end_s).contains(&played_s.end) {
            self.span_s = old_end_s - self.start_s;
        }
        let Some(selection_s) = selection_s else { return };
        let visible_s = selection_s.start.max(self.start_s)..selection_s.end.min(old_end_s);
        if !visible_s.is_empty() && visible_s.end > self.end_s() {
            self.start_s = (visible_s.end - FOLLOW_SHARE * self.span_s).min(visible_s.start);
        }
    }
}
