//! Prepares a mask for the audio thread: precomputes its bounds and resolution, and limits its cost per frame.

use std::sync::Arc;

use super::mask::{BLUR_EXTENT_SIGMAS, Mask};
use super::shape::{Bounds, MAX_POINTS, Shape};
use crate::follow::fingerprint::FingerprintId;
use crate::repair::healer::MAX_GAP_S;
use crate::transform::level_fill::Surroundings;
use crate::transform::window::Extent;

/// The minimum standard deviation of the blur in time, in hops. With this much blur, an edge has the same effect
/// whether it falls on a frame or between two frames.
const MIN_BLUR_HOPS: f32 = 0.45;
/// For each frame, a shape is evaluated at up to this many times across its blur. Each evaluation is called a slice.
const MAX_SLICES: usize = 9;
/// A mask gets fewer slices if its total cost per frame would exceed this, but always at least one. See [`slice_cost`]
/// for the unit.
pub const MAX_FRAME_COST: usize = MAX_POINTS;
/// A mask is thinned if one slice of all its shapes costs more than this, which is 40,000 points. No single shape
/// reaches this limit, so it affects only masks that combine several shapes.
const MAX_UNTHINNED_COST: usize = 2 * MAX_FRAME_COST;
/// Drawing one harmonic or one ribbon costs as much as visiting this many points.
const SPAN_COST: usize = 16;
/// A gap without a resolution of its own gets a short window, which leaves more of the latency for waiting for the
/// sound after the gap. This is the coarsest resolution that it gets.
const MAX_GAP_RESOLUTION_HZ: f32 = 400.0;
/// The gap's resolution is its bandwidth divided by this, within the limits of the default resolution and
/// [`MAX_GAP_RESOLUTION_HZ`].
const GAP_BINS: f32 = 8.0;

/// The standard deviation of a mask's edge blur in time.
pub fn blur_s(soft_s: f32, hop_s: f32) -> f64 {
    f64::from(soft_s.hypot(MIN_BLUR_HOPS * hop_s))
}

/// The cost of evaluating a shape at one time, in units of the cost of one point.
fn slice_cost(shape: &Shape) -> usize {
    match shape {
        Shape::Comb { points, harmonics, .. } => points.len() + SPAN_COST * harmonics,
        Shape::Ribbons { ribbons } => SPAN_COST * ribbons.len(),
        _ => shape.point_count(),
    }
}

/// Reduces the cost of a shape by about `factor`. It keeps every `factor`-th point and the last one, but enough points
/// to keep the outline's form. It keeps the first `1 / factor` of the harmonics and of the ribbons.
fn thin(shape: &mut Shape, factor: usize) {
    const MIN_POINTS: usize = 16;
    if let Shape::Polygon { points, .. } | Shape::Comb { points, .. } | Shape::Stroke { points, .. } = shape {
        let step = factor.min(points.len() / MIN_POINTS).max(1);
        *points = points
            .iter()
            .enumerate()
            .filter(|(i, _)| i % step == 0 || i + 1 == points.len())
            .map(|(_, point)| *point)
            .collect();
    }
    match shape {
        Shape::Comb { harmonics, .. } => *harmonics = harmonics.div_ceil(factor),
        Shape::Ribbons { ribbons } => ribbons.truncate(ribbons.len().div_ceil(factor)),
        _ => {}
    }
}

/// A mask with the values that are precomputed for the audio thread.
pub struct PreparedMask {
    pub mask: Arc<Mask>,
    pub bounds: Bounds,
    /// The bounding box of each shape, in the order of [`Mask::parts`].
    pub part_bounds: Vec<Bounds>,
    /// The result of [`Mask::is_timeless`].
    pub is_timeless: bool,
    /// The fingerprint that the mask follows, or `None` if it stays on the timeline.
    pub owner: Option<FingerprintId>,
    /// The mask's index in the document. Of two otherwise equal masks in a layer, the later one decides the resolution.
    pub order: usize,
    /// The number of times at which the shapes are evaluated for each frame.
    pub slices: usize,
    /// The cost of all slices, in the unit of [`slice_cost`].
    pub frame_cost: usize,
    /// Whether this is a Heal mask that is short enough to be rebuilt by interpolating the waveform.
    pub is_gap: bool,
    /// The resolution that the mask requires, or `None` if it accepts any.
    pub resolution_hz: Option<f32>,
    /// The index of the pass that applies the mask. It is set by `layers::assign`.
    pub layer: usize,
}

impl PreparedMask {
    pub fn new(mut mask: Arc<Mask>, order: usize) -> Self {
        let cost = mask.parts().map(|(_, shape)| slice_cost(shape)).sum::<usize>().max(1);
        if cost > MAX_UNTHINNED_COST {
            let factor = cost.div_ceil(MAX_UNTHINNED_COST);
            let Mask { shape, combine, .. } = Arc::make_mut(&mut mask);
            for part in combine {
                thin(&mut part.shape, factor);
            }
            thin(shape, factor);
        }
        let bounds = mask.bounds();
        let is_timeless = mask.is_timeless();
        let is_gap =
            mask.heal && !is_timeless && !mask.invert && (0.0..=MAX_GAP_S).contains(&(bounds.end_s - bounds.start_s));
        let is_broadband_gap = is_gap && !is_narrow(&mask.shape);
        let gap_resolution_hz = is_broadband_gap.then(|| {
            let bandwidth_hz = (bounds.high_hz - bounds.low_hz) as f32;
            (bandwidth_hz / GAP_BINS).clamp(crate::transform::window::DEFAULT_HZ, MAX_GAP_RESOLUTION_HZ)
        });
        let slices = (MAX_FRAME_COST / cost).clamp(1, MAX_SLICES);
        Self {
            bounds,
            part_bounds: mask.parts().map(|(_, shape)| shape.bounds()).collect(),
            is_timeless,
            owner: mask.following().id(),
            order,
            slices,
            frame_cost: slices * cost.min(MAX_UNTHINNED_COST),
            is_gap,
            resolution_hz: mask.resolution_hz.or(gap_resolution_hz),
            layer: 0,
            mask,
        }
    }

    /// How far the mask's blur extends beyond its start and its end, when it is applied at this resolution.
    pub fn margin_s(&self, resolution_hz: f32) -> f64 {
        const RATE: f32 = 48_000.0;
        BLUR_EXTENT_SIGMAS * blur_s(self.mask.soft_s, Extent::symmetric(resolution_hz, RATE).hop() as f32 / RATE)
    }

    /// The time range in which the mask affects frames, when it is applied at this resolution.
    pub fn affected_range_s(&self, resolution_hz: f32) -> std::ops::Range<f64> {
        let Bounds { start_s, end_s, .. } =
            if self.mask.invert || self.is_timeless { Bounds::ALL } else { self.bounds };
        start_s - self.margin_s(resolution_hz)..end_s + self.margin_s(resolution_hz)
    }

    /// Chooses where Heal takes the level to fill in from. It uses the neighbouring frequencies if the mask is
    /// timeless, consists of narrow bands, or spans more resolution cells in time than in frequency. Otherwise it uses
    /// the sound before the mask.
    pub fn heal_surroundings(&self, resolution_hz: f32) -> Surroundings {
        let Bounds { start_s, end_s, low_hz, high_hz } = self.bounds;
        let is_longer_than_wide =
            (end_s - start_s) * f64::from(resolution_hz) > (high_hz - low_hz) / f64::from(resolution_hz);
        if self.is_timeless || is_narrow(&self.mask.shape) || is_longer_than_wide {
            Surroundings::Beside
        } else {
            Surroundings::Before
        }
    }
}

/// Whether the shape consists of narrow frequency bands.
fn is_narrow(shape: &Shape) -> bool {
    matches!(shape, Shape::Comb { .. } | Shape::Ribbons { .. })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::brush::mask::{MAX_PARTS, Operation, Part};

    #[test]
    fn the_most_complex_masks_stay_within_the_cost_limit_for_a_frame() {
        let points: Vec<_> = (0..MAX_POINTS).map(|i| [i as f64 * 1e-4, 40.0]).collect();
        let comb = Shape::Comb { points, harmonics: 500, width_hz: 10.0 };
        for parts in [0, MAX_PARTS] {
            let combine = vec![Part { op: Operation::Add, shape: comb.clone() }; parts];
            let prepared = PreparedMask::new(Arc::new(Mask { combine, soft_hz: 2000.0, ..Mask::new(comb.clone()) }), 0);
            let cost = prepared.slices * prepared.mask.parts().map(|(_, shape)| slice_cost(shape)).sum::<usize>();
            // The bound is above the thinning limit, because thinning leaves each shape a minimum number of points.
            assert!(cost <= 3 * MAX_FRAME_COST, "{cost} with {parts} more parts");
        }
    }
}
