//! A gain in dB as a function of frequency. It is used for the threshold curve and for the equaliser of an object.

use serde::{Deserialize, Serialize};

use crate::dsp::simd::log2;
use crate::error::{Result, check_count, check_range};

pub const MAX_POINTS: usize = 256;
pub const MAX_DB: f32 = 60.0;

/// Points of `[Hz, dB]`, sorted by frequency and interpolated over log frequency. The gain is constant beyond the first
/// and the last point.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct GainCurve {
    pub points: Vec<[f32; 2]>,
    /// If true, the points are joined by a monotone cubic spline, which never overshoots them. If false, they are
    /// joined by straight lines.
    #[serde(skip)]
    pub is_smooth: bool,
}

/// The smallest distance between two points, in octaves. Closer points are treated as being this far apart.
const MIN_OCTAVES: f32 = 1e-9;

impl GainCurve {
    pub fn straight(points: Vec<[f32; 2]>) -> Self {
        Self { points, is_smooth: false }
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    pub fn sort(&mut self) {
        self.points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    }

    pub fn check(&self) -> Result<()> {
        check_count("points", self.points.len(), MAX_POINTS)?;
        for &[hz, db] in &self.points {
            check_range("a frequency", hz, 1.0..=1e6)?;
            check_range("a level", db, f64::from(-MAX_DB)..=f64::from(MAX_DB))?;
        }
        Ok(())
    }

    pub fn db_at(&self, hz: f32) -> f32 {
        let above = self.points.partition_point(|point| point[0] <= hz);
        if above == 0 {
            return self.points.first().map_or(0.0, |point| point[1]);
        }
        let below = above - 1;
        let [low_hz, low_db] = self.points[below];
        let Some(&[_, high_db]) = self.points.get(above) else { return low_db };
        let octaves = self.octaves_after(below);
        if !self.is_smooth {
            return low_db + (high_db - low_db) * log2(hz / low_hz) / octaves;
        }
        let t = (log2(hz / low_hz) / octaves).clamp(0.0, 1.0);
        let slope_term = t * (1.0 - t) * ((1.0 - t) * self.slope_at(below) - t * self.slope_at(above));
        low_db + (high_db - low_db) * t * t * (3.0 - 2.0 * t) + octaves * slope_term
    }

    /// The distance from the point at `index` to the next point, in octaves.
    fn octaves_after(&self, index: usize) -> f32 {
        log2(self.points[index + 1][0] / self.points[index][0]).max(MIN_OCTAVES)
    }

    /// The spline's slope at a point, in dB per octave. It is the harmonic mean of the slopes on both
    /// sides (Fritsch and Butland), and 0 at an end, a peak or a dip.
    fn slope_at(&self, index: usize) -> f32 {
        if index == 0 || index + 1 == self.points.len() {
            return 0.0;
        }
        let [before, after] =
            [index - 1, index].map(|i| (self.points[i + 1][1] - self.points[i][1]) / self.octaves_after(i));
        if before * after > 0.0 { 2.0 * before * after / (before + after) } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn a_smooth_curve_meets_its_points_without_corners_or_overshoot(
            levels in prop::collection::vec(-40.0..40.0f32, 2..8)
        ) {
            let points: Vec<_> = levels.iter().zip(1..).map(|(&db, i)| [30.0 * (i * i) as f32, db]).collect();
            let curve = GainCurve { points: points.clone(), is_smooth: true };
            for &[hz, db] in &points {
                let [before, at, after] = [0.995, 1.0, 1.005].map(|factor| curve.db_at(factor * hz));
                prop_assert!((at - db).abs() < 0.01, "{at} dB at {hz} Hz");
                prop_assert!(((after - at) - (at - before)).abs() < 0.15, "a corner at {hz} Hz");
            }
            for pair in points.windows(2) {
                for step in 0..20 {
                    let db = curve.db_at(pair[0][0] + (pair[1][0] - pair[0][0]) * step as f32 / 20.0);
                    prop_assert!((pair[0][1].min(pair[1][1]) - 0.01..pair[0][1].max(pair[1][1]) + 0.01).contains(&db));
                }
            }
        }
    }
}
