//! Lets masks that overlap in time each keep their resolution, as the paper's repeated edits do: the
//! finest is applied first, and the coarser ones to its result. The first pass also reduces noise, so
//! masks with short windows stay out of it.

use std::ops::Range;

use super::placed::Placed;

/// Beyond this many, the coarsest masks share a pass.
pub const LAYERS: usize = 3;
/// Resolutions that round to the same step of this many octaves can share a window.
const CLASS_OCTAVES: f32 = 0.5;
/// The highest step (up to 54 Hz) whose windows still resolve the harmonics of a voice. A shorter
/// window would cost about 1 dB of noise reduction at every frequency for as long as its mask lasts.
const LAST_FIRST_PASS_CLASS: i32 = 11;

/// Sorts stretches, and joins those that come within `gap_s` of each other.
pub fn merge(stretches: &mut Vec<Range<f64>>, gap_s: f64) {
    stretches.sort_by(|a, b| a.start.total_cmp(&b.start));
    stretches.dedup_by(|next, kept| {
        let joins = next.start <= kept.end + gap_s;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
}

fn overlaps(merged: &[Range<f64>], stretch: &Range<f64>) -> bool {
    merged
        .get(merged.partition_point(|other| other.end < stretch.start))
        .is_some_and(|other| other.start <= stretch.end)
}

/// Puts each mask in the first layer after all the finer masks that it overlaps.
pub fn assign(masks: &mut [Placed]) {
    let class = |placed: &Placed| placed.resolution_hz.map(|hz| (hz.log2() / CLASS_OCTAVES).round() as i32);
    masks.sort_by_key(|placed| (class(placed), placed.order));
    let mut taken: [Vec<Range<f64>>; LAYERS] = Default::default();
    for alike in masks.chunk_by_mut(|a, b| class(a) == class(b)) {
        let mut added: [Vec<Range<f64>>; LAYERS] = Default::default();
        for placed in alike {
            let Some(hz) = placed.resolution_hz else { continue };
            let reach_s = placed.reach_s(hz);
            let after = taken.iter().rposition(|stretches| overlaps(stretches, &reach_s)).map_or(0, |layer| layer + 1);
            if placed.is_gap && after > 0 {
                // A gap is rebuilt before all else, and as well under any window.
                placed.resolution_hz = None;
            } else {
                let is_coarse = !placed.is_gap && class(placed) > Some(LAST_FIRST_PASS_CLASS);
                placed.layer = after.max(usize::from(is_coarse)).min(LAYERS - 1);
                added[placed.layer].push(reach_s);
            }
        }
        for (taken, added) in taken.iter_mut().zip(added) {
            taken.extend(added);
            merge(taken, 0.0);
        }
    }
    masks.sort_by_key(|placed| placed.order);
}
