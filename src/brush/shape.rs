//! Regions of the spectrogram, in seconds and Hz.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, check_count, check_range};
use crate::units::check_time;

/// `[seconds, Hz]`.
pub type Point = [f64; 2];

pub const MAX_POINTS: usize = 20_000;
pub const MAX_HARMONICS: usize = 500;
pub const MAX_HZ: f64 = 1e6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum Shape {
    /// A side that is left out lies at infinity.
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
    /// Where the outline crosses itself, the even-odd rule holds.
    Polygon {
        points: Vec<Point>,
        /// Whether its edges are straight over the logarithm of frequency, not over frequency.
        #[serde(default, skip_serializing_if = "crate::serde_defaults::is_default")]
        logarithmic: bool,
    },
    /// The points trace the fundamental. With just one, the comb has no start or end.
    Comb { points: Vec<Point>, harmonics: usize, width_hz: f64 },
    /// The path of an elliptical brush. Its height is `radius_hz` plus `radius_octaves`, so that it
    /// can be round on either frequency axis.
    Stroke {
        points: Vec<Point>,
        radius_s: f64,
        #[serde(default)]
        radius_hz: f64,
        #[serde(default)]
        radius_octaves: f64,
    },
    /// Partials as the wand finds them: each a list of `[seconds, low Hz, high Hz]` in time order.
    Ribbons { ribbons: Vec<Vec<[f64; 3]>> },
}

/// The box around a shape. Sides may be infinite.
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

    pub fn is_endless(self) -> bool {
        self.start_s == f64::NEG_INFINITY && self.end_s == f64::INFINITY
    }

    /// A time inside the bounds: the middle, where there is one.
    pub fn middle_s(self) -> f64 {
        match (self.start_s.is_finite(), self.end_s.is_finite()) {
            (true, true) => 0.5 * (self.start_s + self.end_s),
            (true, false) => self.start_s + 1e3,
            (false, true) => self.end_s - 1e3,
            (false, false) => 0.0,
        }
    }
}

/// Stretches of frequency, `[low, high]`. Beyond its capacity, which is fixed, more are left out.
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
            // A stroke adds many that overlap.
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

/// Where the line from `a` to `b` is at `seconds`, as a share of the way, if it passes there.
fn crossing(a: f64, b: f64, seconds: f64) -> Option<f64> {
    ((a <= seconds) != (b <= seconds)).then(|| (seconds - a) / (b - a))
}

fn between(a: f64, b: f64, share: f64) -> f64 {
    a + (b - a) * share
}

/// The frequency at a share of the way along a polygon's edge.
pub fn along_edge(from_hz: f64, to_hz: f64, share: f64, logarithmic: bool) -> f64 {
    if logarithmic && from_hz.min(to_hz) > 0.0 {
        from_hz * (to_hz / from_hz).powf(share)
    } else {
        between(from_hz, to_hz, share)
    }
}

/// The low and high edge of a brush tip that is `share` of its full height.
pub fn tip_edges(hz: f64, radius_hz: f64, radius_octaves: f64, share: f64) -> (f64, f64) {
    let factor = f64::from(crate::transform::simd::exp2((radius_octaves * share) as f32));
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
                [start_s, end_s].into_iter().flatten().try_for_each(|&s| check_time(s))?;
                [low_hz, high_hz].into_iter().flatten().try_for_each(|&hz| check_hz(hz))?;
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

    /// The frequencies inside the shape at one time, in rising order and apart. Does not allocate.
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
                    if let Some(hz) =
                        crossing(a[0], b[0], seconds).map(|share| along_edge(a[1], b[1], share, *logarithmic))
                    {
                        spans.push(hz, hz);
                    }
                }
                spans.sort();
                let pairs = spans.0.len() / 2;
                (0..pairs).for_each(|i| spans.0[i] = [spans.0[2 * i][0], spans.0[2 * i + 1][0]]);
                spans.0.truncate(pairs);
            }
            Self::Comb { points, harmonics, width_hz } => {
                let on_line = |pair: &[Point]| {
                    crossing(pair[0][0], pair[1][0], seconds).map(|share| between(pair[0][1], pair[1][1], share))
                };
                if let Some(hz) =
                    if let [[_, hz]] = points[..] { Some(hz) } else { points.windows(2).find_map(on_line) }
                {
                    (1..=*harmonics)
                        .for_each(|k| spans.push(k as f64 * hz - 0.5 * width_hz, k as f64 * hz + 0.5 * width_hz));
                }
            }
            Self::Stroke { points, radius_s, radius_hz, radius_octaves } => {
                /// The tip is tried at this many places along the part of each line that is in reach.
                const PLACES: usize = 7;
                for (a, b) in points.iter().zip(points.iter().skip(1).chain(points.last())) {
                    if seconds + radius_s <= a[0].min(b[0]) || seconds - radius_s >= a[0].max(b[0]) {
                        continue;
                    }
                    let share_at = |s: f64, still: f64| {
                        if a[0] == b[0] { still } else { ((s - a[0]) / (b[0] - a[0])).clamp(0.0, 1.0) }
                    };
                    let first = share_at(seconds - radius_s, 0.0);
                    let last = share_at(seconds + radius_s, 1.0);
                    let edges =
                        (0..PLACES).map(|i| between(first, last, i as f64 / (PLACES - 1) as f64)).map(|share| {
                            let away = (between(a[0], b[0], share) - seconds) / radius_s;
                            tip_edges(
                                between(a[1], b[1], share),
                                *radius_hz,
                                *radius_octaves,
                                (1.0 - away * away).max(0.0).sqrt(),
                            )
                        });
                    let (low, high) = edges.fold((f64::MAX, f64::MIN), |all, tip| (all.0.min(tip.0), all.1.max(tip.1)));
                    spans.push(low, high);
                }
            }
            Self::Ribbons { ribbons } => {
                for ribbon in ribbons {
                    let after = ribbon.partition_point(|point| point[0] <= seconds);
                    if let Some([a, b]) = ribbon.get(after.wrapping_sub(1)..=after) {
                        let share = (seconds - a[0]) / (b[0] - a[0]);
                        spans.push(between(a[1], b[1], share), between(a[2], b[2], share));
                    }
                }
            }
        }
        spans.merge();
        &spans.0
    }

    /// Moves every point. `to` must keep the order of times and of frequencies, each by itself.
    #[cfg(feature = "editor")]
    pub fn move_points(&mut self, to: impl Fn(Point) -> Point) {
        match self {
            Self::Rectangle { start_s, end_s, low_hz, high_hz } => {
                [start_s, end_s].into_iter().flatten().for_each(|s| *s = to([*s, 1000.0])[0]);
                [low_hz, high_hz].into_iter().flatten().for_each(|hz| *hz = to([0.0, *hz])[1]);
            }
            Self::Polygon { points, .. } | Self::Comb { points, .. } | Self::Stroke { points, .. } => {
                points.iter_mut().for_each(|point| *point = to(*point));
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
