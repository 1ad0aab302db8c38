//! A level over frequency: the curve drawn on the threshold, or an object's equaliser.

use serde::{Deserialize, Serialize};

use crate::error::{Result, check_count, check_range};

pub const MAX_POINTS: usize = 256;
pub const MAX_DB: f32 = 60.0;

/// Points of `[Hz, dB]` in rising order, joined by straight lines over log frequency, level beyond
/// the ends.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GainCurve(pub Vec<[f32; 2]>);

impl GainCurve {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn sort(&mut self) {
        self.0.sort_by(|a, b| a[0].total_cmp(&b[0]));
    }

    pub fn check(&self) -> Result<()> {
        check_count("points", self.0.len(), MAX_POINTS)?;
        self.0.iter().try_for_each(|&[hz, db]| {
            check_range("a frequency", hz, 1.0..=1e6)?;
            check_range("a level", db, f64::from(-MAX_DB)..=f64::from(MAX_DB))
        })
    }

    pub fn db_at(&self, hz: f32) -> f32 {
        use super::simd::log2;
        let after = self.0.partition_point(|point| point[0] <= hz);
        match (after.checked_sub(1).map(|before| self.0[before]), self.0.get(after)) {
            (Some([low_hz, low_db]), Some([high_hz, high_db])) => {
                low_db + (high_db - low_db) * log2(hz / low_hz) / log2(high_hz / low_hz).max(1e-9)
            }
            (Some([_, db]), None) | (None, Some(&[_, db])) => db,
            (None, None) => 0.0,
        }
    }
}
