//! The geometric shapes that masks are made of. Coordinates are in seconds and Hz.
//!
//! [`Shape::slice`] evaluates a shape at one time. Both the audio thread and the editor's drawing code use it.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, check_count, check_range};
use crate::units::check_time;

/// `[seconds, Hz]`.
pub type Point = [f64; 2];

/// The maximum number of points in one shape. Ribbons may have 15 times as many.
pub const MAX_POINTS: usize = 20_000;
pub const MAX_HARMONICS: usize = 500;
/// The largest magnitude that a frequency in a shape may have.
pub const MAX_HZ: f64 = 1e6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum Shape {
    /// A side that is `None` lies at infinity.
    Rectangle {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        start_s: Option<f64>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        end_s: Option<f64>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        low_hz: Option<f64>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        high_hz: Option<f64>,
    },
    /// If the outline crosses itself, the even-odd rule decides what is inside.
    Polygon {
        points: Vec<Point>,
        /// If true, the edges are straight on a logarithmic frequency axis. Otherwise they are straight on a linear
        /// one.
        #[serde(default, skip_serializing_if = "crate::serde_defaults::is_default")]
        logarithmic: bool,
    },
    /// A band of `width_hz` around each harmonic of a fundamental. The points trace the fundamental over time. A comb
    /// with only one point has a constant frequency and no start or end.
    Comb { points: Vec<Point>, harmonics: usize, width_hz: f64 },
    /// The area that an elliptical brush tip sweeps along a path. The tip's radius in frequency is `radius_octaves`
    /// plus `radius_hz`, so the tip can look round on either a logarithmic or a linear frequency axis.
    Stroke {
        points: Vec<Point>,
        radius_s: f64,
        #[serde(default)]
        radius_hz: f64,
        #[serde(default)]
        radius_octaves: f64,
    },
    /// Partials that the wand has selected. A ribbon is a frequency band that moves over time, given as a list of
    /// `[seconds, low Hz, high Hz]` in time order.
    Ribbons { ribbons: Vec<Vec<[f64; 3]>> },
}

/// The bounding box of a shape. Its sides may lie at infinity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub start_s: f64,
    pub end_s: f64,
    pub low_hz: f64,
    pub high_hz: f64,
}

impl Bounds {
    pub const EMPTY: Self = Self { start_s: f64::MAX, end_s: f64::MIN, low_hz: f64::MAX, high_hz: f64::MIN };
    pub const ALL: Self =
        Self { start_s: f64::NEG_INFINITY, end_s: f64::INFINITY, low_hz: f64::NEG_INFINITY, high_hz: f64::INFINITY };

    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        points
            .into_iter()
            .fold(Self::EMPTY, |all, [s, hz]| all.union(Self { start_s: s, end_s: s, low_hz: hz, high_hz: hz }))
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            start_s: self.start_s.min(other.start_s),
            end_s: self.end_s.max(other.end_s),
            low_hz: self.low_hz.min(other.low_hz),
            high_hz: self.high_hz.max(other.high_hz),
        }
    }

    /// Whether the box has neither a start nor an end.
    pub fn is_endless(self) -> bool {
        self.start_s == f64::NEG_INFINITY && self.end_s == f64::INFINITY
    }

    /// The middle of the time range. If the range is open on one side, this is a time far inside it, and if it is open
    /// on both sides, 0.
    pub fn middle_s(self) -> f64 {
        match (self.start_s.is_finite(), self.end_s.is_finite()) {
            (true, true) => 0.5 * (self.start_s + self.end_s),
            (true, false) => self.start_s + 1e3,
            (false, true) => self.end_s - 1e3,
            (false, false) => 0.0,
        }
    }
}

/// A list of frequency ranges, each `[low Hz, high Hz]`. The capacity is fixed, so that the audio thread never
/// allocates. Ranges that do not fit are dropped.
pub struct Spans(Vec<[f32; 2]>);

impl Default for Spans {
    fn default() -> Self {
        Self(Vec::with_capacity(2048))
    }
}

impl Spans {
    fn push(&mut self, low: f64, high: f64) {
        let has_room = self.0.len() < self.0.capacity();
        match self.0.last_mut() {
            // A stroke adds many ranges that overlap. Merging them here saves capacity.
            Some(last) if (low as f32) < last[1] && high as f32 > last[0] => {
                *last = [last[0].min(low as f32), last[1].max(high as f32)];
            }
            _ if has_room => self.0.push([low as f32, high as f32]),
            _ => {}
        }
    }

    fn sort(&mut self) {
        self.0.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    }

    /// Sorts the ranges, and merges those that overlap or touch.
    fn merge(&mut self) {
        self.sort();
        self.0.dedup_by(|next, kept| {
            let overlaps = next[0] <= kept[1];
            if overlaps {
                kept[1] = kept[1].max(next[1]);
            }
            overlaps
        });
    }
}

/// If `seconds` lies between the times `a` and `b`, returns its position as a fraction of the way from `a` to `b`.
fn crossing(a: f64, b: f64, seconds: f64) -> Option<f64> {
    ((a <= seconds) != (b <= seconds)).then(|| (seconds - a) / (b - a))
}

fn lerp(a: f64, b: f64, share: f64) -> f64 {
    a + (b - a) * share
}

/// The frequency at the fraction `share` of the way along a polygon's edge.
pub fn along_edge(from_hz: f64, to_hz: f64, share: f64, logarithmic: bool) -> f64 {
    if logarithmic && from_hz.min(to_hz) > 0.0 {
        from_hz * (to_hz / from_hz).powf(share)
    } else {
        lerp(from_hz, to_hz, share)
    }
}

/// The lowest and the highest frequency of a brush tip that is centred on `hz`, with both radii scaled by `share`.
pub fn tip_edges(hz: f64, radius_hz: f64, radius_octaves: f64, share: f64) -> (f64, f64) {
    let factor = f64::from(crate::dsp::simd::exp2((radius_octaves * share) as f32));
    (hz / factor - radius_hz * share, hz * factor + radius_hz * share)
}

impl Shape {
    pub fn point_count(&self) -> usize {
        match self {
            Self::Rectangle { .. } => 1,
            Self::Polygon { points, .. } | Self::Comb { points, .. } | Self::Stroke { points, .. } => points.len(),
            Self::Ribbons { ribbons } => ribbons.iter().map(|ribbon| ribbon.len().max(1)).sum(),
        }
    }

    pub fn check(&self) -> Result<()> {
        let check_hz = |hz: f64| check_range("a frequency", hz, -MAX_HZ..=MAX_HZ);
        let check_points = |points: &[Point]| points.iter().try_for_each(|&[s, hz]| check_time(s).and(check_hz(hz)));
        match self {
            Self::Rectangle { start_s, end_s, low_hz, high_hz } => {
                for &seconds in [start_s, end_s].into_iter().flatten() {
                    check_time(seconds)?;
                }
                for &hz in [low_hz, high_hz].into_iter().flatten() {
                    check_hz(hz)?;
                }
                let bounds = self.bounds();
                if bounds.start_s > bounds.end_s || bounds.low_hz > bounds.high_hz {
                    return Err(Error::new("start_s is after end_s, or low_hz is above high_hz"));
                }
            }
            Self::Polygon { points, .. } => check_points(points)?,
            Self::Comb { points, harmonics, width_hz } => {
                check_points(points)?;
                check_range("harmonics", *harmonics as f64, 1.0..=MAX_HARMONICS as f64)?;
                check_range("width_hz", *width_hz, 0.0..=MAX_HZ)?;
            }
            Self::Stroke { points, radius_s, radius_hz, radius_octaves } => {
                check_points(points)?;
                check_range("radius_s", *radius_s, 1e-6..=3600.0)?;
                check_range("radius_hz", *radius_hz, 0.0..=MAX_HZ)?;
                check_range("radius_octaves", *radius_octaves, 0.0..=10.0)?;
            }
            Self::Ribbons { ribbons } => {
                check_count("ribbons", ribbons.len(), 2000)?;
                check_count("points", self.point_count(), 15 * MAX_POINTS)?;
                if !ribbons.iter().all(|ribbon| ribbon.is_sorted_by(|a, b| a[0] <= b[0])) {
                    return Err(Error::new("a ribbon's points are not in time order"));
                }
                return ribbons.iter().flatten().try_for_each(|&[s, low, high]| check_points(&[[s, low], [s, high]]));
            }
        }
        check_count("points", self.point_count(), MAX_POINTS)
    }

    pub fn bounds(&self) -> Bounds {
        match self {
            Self::Rectangle { start_s, end_s, low_hz, high_hz } => Bounds {
                start_s: start_s.unwrap_or(f64::NEG_INFINITY),
                end_s: end_s.unwrap_or(f64::INFINITY),
                low_hz: low_hz.unwrap_or(f64::NEG_INFINITY),
                high_hz: high_hz.unwrap_or(f64::INFINITY),
            },
            Self::Polygon { points, .. } => Bounds::around(points.iter().copied()),
            Self::Comb { points, harmonics, width_hz } => {
                let edges = |&[s, hz]: &Point| [[s, hz - 0.5 * width_hz], [s, hz * *harmonics as f64 + 0.5 * width_hz]];
                let bounds = Bounds::around(points.iter().flat_map(edges));
                if points.len() == 1 {
                    Bounds { low_hz: bounds.low_hz, high_hz: bounds.high_hz, ..Bounds::ALL }
                } else {
                    bounds
                }
            }
            Self::Stroke { points, radius_s, radius_hz, radius_octaves } => {
                Bounds::around(points.iter().flat_map(|&[s, hz]| {
                    let (low, high) = tip_edges(hz, *radius_hz, *radius_octaves, 1.0);
                    [[s - radius_s, low], [s + radius_s, high]]
                }))
            }
            Self::Ribbons { ribbons } => {
                Bounds::around(ribbons.iter().flatten().flat_map(|&[s, low, high]| [[s, low], [s, high]]))
            }
        }
    }

    /// Returns the frequency ranges that lie inside the shape at one time. They are sorted and do not overlap. This
    /// does not allocate.
    pub fn slice<'a>(&self, seconds: f64, spans: &'a mut Spans) -> &'a [[f32; 2]] {
        spans.0.clear();
        match self {
            Self::Rectangle { .. } => {
                let bounds = self.bounds();
                if (bounds.start_s..=bounds.end_s).contains(&seconds) {
                    spans.push(bounds.low_hz.max(-MAX_HZ), bounds.high_hz.min(MAX_HZ));
                }
            }
            Self::Polygon { points, logarithmic } => {
                for (a, b) in points.iter().zip(points.iter().cycle().skip(1)) {
                    if let Some(share) = crossing(a[0], b[0], seconds) {
                        let hz = along_edge(a[1], b[1], share, *logarithmic);
                        spans.push(hz, hz);
                    }
                }
                // By the even-odd rule, each pair of sorted crossings encloses one range.
                spans.sort();
                let pairs = spans.0.len() / 2;
                for i in 0..pairs {
                    spans.0[i] = [spans.0[2 * i][0], spans.0[2 * i + 1][0]];
                }
                spans.0.truncate(pairs);
            }
            Self::Comb { points, harmonics, width_hz } => {
                let on_line = |pair: &[Point]| {
                    crossing(pair[0][0], pair[1][0], seconds).map(|share| lerp(pair[0][1], pair[1][1], share))
                };
                let fundamental_hz = match points[..] {
                    [[_, hz]] => Some(hz),
                    _ => points.windows(2).find_map(on_line),
                };
                if let Some(hz) = fundamental_hz {
                    for k in 1..=*harmonics {
                        spans.push(k as f64 * hz - 0.5 * width_hz, k as f64 * hz + 0.5 * width_hz);
                    }
                }
            }
            Self::Stroke { points, radius_s, radius_hz, radius_octaves } => {
                /// For each line of the path, the tip is evaluated at this many positions along the part that lies
                /// within `radius_s` of the time.
                const TIP_POSITIONS: usize = 7;
                for (a, b) in points.iter().zip(points.iter().skip(1).chain(points.last())) {
                    if seconds + radius_s <= a[0].min(b[0]) || seconds - radius_s >= a[0].max(b[0]) {
                        continue;
                    }
                    let share_at = |s: f64, if_vertical: f64| {
                        if a[0] == b[0] { if_vertical } else { ((s - a[0]) / (b[0] - a[0])).clamp(0.0, 1.0) }
                    };
                    let first = share_at(seconds - radius_s, 0.0);
                    let last = share_at(seconds + radius_s, 1.0);
                    let mut low = f64::MAX;
                    let mut high = f64::MIN;
                    for i in 0..TIP_POSITIONS {
                        let share = lerp(first, last, i as f64 / (TIP_POSITIONS - 1) as f64);
                        let offset_radii = (lerp(a[0], b[0], share) - seconds) / radius_s;
                        let relative_height = (1.0 - offset_radii * offset_radii).max(0.0).sqrt();
                        let centre_hz = lerp(a[1], b[1], share);
                        let (tip_low, tip_high) = tip_edges(centre_hz, *radius_hz, *radius_octaves, relative_height);
                        low = low.min(tip_low);
                        high = high.max(tip_high);
                    }
                    spans.push(low, high);
                }
            }
            Self::Ribbons { ribbons } => {
                for ribbon in ribbons {
                    let after = ribbon.partition_point(|point| point[0] <= seconds);
                    if let Some([a, b]) = ribbon.get(after.wrapping_sub(1)..=after) {
                        let share = (seconds - a[0]) / (b[0] - a[0]);
                        spans.push(lerp(a[1], b[1], share), lerp(a[2], b[2], share));
                    }
                }
            }
        }
        spans.merge();
        &spans.0
    }

    /// Replaces every point with `to(point)`. `to` must map time and frequency independently of each other, and must
    /// preserve the order of both.
    #[cfg(feature = "editor")]
    pub fn move_points(&mut self, to: impl Fn(Point) -> Point) {
        match self {
            Self::Rectangle { start_s, end_s, low_hz, high_hz } => {
                for s in [start_s, end_s].into_iter().flatten() {
                    *s = to([*s, 1000.0])[0];
                }
                for hz in [low_hz, high_hz].into_iter().flatten() {
                    *hz = to([0.0, *hz])[1];
                }
            }
            Self::Polygon { points, .. } | Self::Comb { points, .. } | Self::Stroke { points, .. } => {
                for point in points {
                    *point = to(*point);
                }
            }
            Self::Ribbons { ribbons } => {
                for point in ribbons.iter_mut().flatten() {
                    let [s, low] = to([point[0], point[1]]);
                    let [_, high] = to([point[0], point[2]]);
                    *point = [s, low, high];
                }
            }
        }
    }
}
