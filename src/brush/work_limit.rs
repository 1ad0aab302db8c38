//! Limits the number of masks that apply at one time, so that the work for a frame has a bound.

use super::prepared::{MAX_FRAME_COST, PreparedMask};
use crate::transform::window::FINEST_HZ;

/// The most masks that can apply at one time.
pub const MAX_SIMULTANEOUS_MASKS: usize = 512;
/// Even the simplest mask visits every bin, which takes as long as visiting this many points. The most detailed mask
/// therefore counts as 16 simple ones.
const MIN_MASK_COST: usize = MAX_FRAME_COST / 8;

/// Removes each mask that would begin while the limit is reached, and returns their number. Of masks that begin at the
/// same time, the earlier ones in the document are kept.
pub fn remove_excess(masks: &mut Vec<PreparedMask>) -> usize {
    let count = masks.len();
    masks.sort_by(|a, b| a.affected_range_s(FINEST_HZ).start.total_cmp(&b.affected_range_s(FINEST_HZ).start));
    // The end and the cost of each mask that has been kept and has not ended yet.
    let mut current: Vec<(f64, usize)> = Vec::new();
    masks.retain(|prepared| {
        let range_s = prepared.affected_range_s(FINEST_HZ);
        let cost = prepared.frame_cost.max(MIN_MASK_COST);
        current.retain(|&(end_s, _)| end_s >= range_s.start);
        let fits = cost + current.iter().map(|(_, cost)| cost).sum::<usize>() <= MAX_SIMULTANEOUS_MASKS * MIN_MASK_COST;
        if fits {
            current.push((range_s.end, cost));
        }
        fits
    });
    count - masks.len()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::brush::mask::Mask;
    use crate::brush::shape::Shape;

    #[test]
    fn only_masks_that_apply_at_the_same_time_count_towards_the_limit() {
        let excess = |spacing_s: f64, always: bool, invert: bool| {
            let mask = |i: usize| {
                let start_s = spacing_s * i as f64;
                let shape = Shape::Rectangle {
                    start_s: Some(start_s),
                    end_s: Some(start_s + 0.1),
                    low_hz: None,
                    high_hz: None,
                };
                PreparedMask::new(Arc::new(Mask { always, invert, ..Mask::new(shape) }), i)
            };
            remove_excess(&mut (0..2000).map(mask).collect())
        };
        assert_eq!(excess(0.01, false, false), 0);
        for (spacing_s, always, invert) in [(0.0, false, false), (1.0, true, false), (1.0, false, true)] {
            assert_eq!(excess(spacing_s, always, invert), 2000 - MAX_SIMULTANEOUS_MASKS);
        }
    }
}
