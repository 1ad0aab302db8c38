//! Assigns masks to layers, so that masks that overlap in time can each keep their own resolution.
//!
//! Each layer is applied in a separate pass of analysis and resynthesis. As with the repeated edits in *Audio Brush*
//! (v. d. Boogaart and Lienhart), the mask with the finest frequency resolution is applied first, and coarser masks are
//! applied to its result. The first pass also does the noise reduction, so masks with short windows are kept out of it.

use std::ops::Range;

use super::prepared::PreparedMask;

/// The number of passes. If more would be needed, the coarsest masks share the last one.
pub const LAYERS: usize = 3;
/// Resolutions are rounded to steps of this many octaves, called classes. Masks of one class can share a window.
const CLASS_OCTAVES: f32 = 0.5;
/// The coarsest class (up to 54 Hz) whose windows still resolve the harmonics of speech. A shorter window in the first
/// pass would cost about 1 dB of noise reduction at every frequency, for the duration of its mask.
const LAST_FIRST_PASS_CLASS: i32 = 11;

/// Sorts time ranges, and merges those that overlap.
fn merge(ranges: &mut Vec<Range<f64>>) {
    ranges.sort_by(|a, b| a.start.total_cmp(&b.start));
    ranges.dedup_by(|next, kept| {
        let joins = next.start <= kept.end;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
}

/// Whether `range` overlaps any of the ranges in `merged`, which must be the result of [`merge`].
fn overlaps(merged: &[Range<f64>], range: &Range<f64>) -> bool {
    merged.get(merged.partition_point(|other| other.end < range.start)).is_some_and(|other| other.start <= range.end)
}

/// Puts each mask in the earliest layer that comes after the layers of all the finer masks that it overlaps in time.
pub fn assign(masks: &mut [PreparedMask]) {
    let class = |prepared: &PreparedMask| prepared.resolution_hz.map(|hz| (hz.log2() / CLASS_OCTAVES).round() as i32);
    masks.sort_by_key(|prepared| (class(prepared), prepared.order));
    // For each layer, the time ranges of the masks of the finer classes, which have been assigned already.
    let mut occupied: [Vec<Range<f64>>; LAYERS] = Default::default();
    for same_class in masks.chunk_by_mut(|a, b| class(a) == class(b)) {
        let mut added: [Vec<Range<f64>>; LAYERS] = Default::default();
        for prepared in same_class {
            let Some(hz) = prepared.resolution_hz else { continue };
            let range_s = prepared.affected_range_s(hz);
            let earliest_layer =
                occupied.iter().rposition(|ranges| overlaps(ranges, &range_s)).map_or(0, |layer| layer + 1);
            if prepared.is_gap && earliest_layer > 0 {
                // A gap must be rebuilt before any other mask is applied, and rebuilding works equally well with any
                // window. So the gap stays in the first layer and gives up its own resolution.
                prepared.resolution_hz = None;
            } else {
                let is_coarse = !prepared.is_gap && class(prepared) > Some(LAST_FIRST_PASS_CLASS);
                prepared.layer = earliest_layer.max(usize::from(is_coarse)).min(LAYERS - 1);
                added[prepared.layer].push(range_s);
            }
        }
        for (occupied, added) in occupied.iter_mut().zip(added) {
            occupied.extend(added);
            merge(occupied);
        }
    }
    masks.sort_by_key(|prepared| prepared.order);
}
