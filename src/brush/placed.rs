//! A mask made ready for the audio thread.

use std::sync::Arc;

use super::mask::{BLUR_REACH, Mask};
use super::shape::{Bounds, MAX_POINTS, Shape};
use crate::repair::healer::MAX_GAP_S;
use crate::transform::level_fill::Surroundings;
use crate::transform::window::Extent;

/// The minimum blur: enough that an edge falls between frames as it falls on them.
const MIN_BLUR_HOPS: f32 = 0.45;
/// A shape is sampled at up to this many times across its blur, and at fewer if it has so many points
/// and harmonics that the frame would cost more than this many.
const MAX_SLICES: usize = 9;
const MAX_WORK: usize = MAX_POINTS;
/// Drawing one harmonic or ribbon costs as much as passing over this many points.
const SPAN_WORK: usize = 16;
/// A gap that names no resolution gets short frames, which can wait for the sound after it: up to this,
/// but with this many bins across its band.
const GAP_HZ: f32 = 400.0;
const GAP_BINS: f32 = 8.0;

/// The deviation of a mask's edges in time.
pub fn blur_s(soft_s: f32, hop_s: f32) -> f64 {
    f64::from(soft_s.hypot(MIN_BLUR_HOPS * hop_s))
}

fn work(shape: &Shape) -> usize {
    match shape {
        Shape::Comb { points, harmonics, .. } => points.len() + SPAN_WORK * harmonics,
        Shape::Ribbons { ribbons } => SPAN_WORK * ribbons.len(),
        _ => shape.point_count(),
    }
}

/// Keeps one point in `factor`, and that share of the harmonics and ribbons.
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

/// A mask with what is worked out ahead of the audio thread.
pub struct Placed {
    pub mask: Arc<Mask>,
    pub bounds: Bounds,
    pub part_bounds: Vec<Bounds>,
    pub timeless: bool,
    /// Its place in the document: of the masks in a layer, the later decides the resolution.
    pub order: usize,
    pub slices: usize,
    /// Whether it heals a stretch that is short enough to be rebuilt.
    pub is_gap: bool,
    pub resolution_hz: Option<f32>,
    /// The pass that applies it. Masks that overlap finer ones in time come in later passes.
    pub layer: usize,
}

impl Placed {
    pub fn new(mut mask: Arc<Mask>, order: usize) -> Self {
        let work = mask.parts().map(|(_, shape)| work(shape)).sum::<usize>().max(1);
        // Only a mask that joins several shapes of nearly the largest size is this heavy.
        if work > 2 * MAX_WORK {
            let Mask { shape, combine, .. } = Arc::make_mut(&mut mask);
            let shapes = combine.iter_mut().map(|part| &mut part.shape).chain([shape]);
            shapes.for_each(|shape| thin(shape, work.div_ceil(2 * MAX_WORK)));
        }
        let bounds = mask.bounds();
        let timeless = mask.is_timeless();
        let is_gap =
            mask.heal && !timeless && !mask.invert && (0.0..=MAX_GAP_S).contains(&(bounds.end_s - bounds.start_s));
        let is_tall = is_gap && !is_narrow(&mask.shape);
        let gap_hz = is_tall.then(|| {
            ((bounds.high_hz - bounds.low_hz) as f32 / GAP_BINS).clamp(crate::transform::window::DEFAULT_HZ, GAP_HZ)
        });
        Self {
            bounds,
            part_bounds: mask.parts().map(|(_, shape)| shape.bounds()).collect(),
            timeless,
            order,
            slices: (MAX_WORK / work).clamp(1, MAX_SLICES),
            is_gap,
            resolution_hz: mask.resolution_hz.or(gap_hz),
            layer: 0,
            mask,
        }
    }

    /// How far beyond its bounds a mask acts, through windows of this resolution.
    pub fn margin_s(&self, resolution_hz: f32) -> f64 {
        const RATE: f32 = 48_000.0;
        BLUR_REACH * blur_s(self.mask.soft_s, Extent::symmetric(resolution_hz, RATE).hop() as f32 / RATE)
    }

    /// The times at which it acts, through windows of this resolution.
    pub fn reach_s(&self, resolution_hz: f32) -> std::ops::Range<f64> {
        let Bounds { start_s, end_s, .. } = if self.mask.invert || self.timeless { Bounds::ALL } else { self.bounds };
        start_s - self.margin_s(resolution_hz)..end_s + self.margin_s(resolution_hz)
    }

    pub fn heals_from(&self, resolution_hz: f32) -> Surroundings {
        let Bounds { start_s, end_s, low_hz, high_hz } = self.bounds;
        let long = (end_s - start_s) * f64::from(resolution_hz) > (high_hz - low_hz) / f64::from(resolution_hz);
        if self.timeless || is_narrow(&self.mask.shape) || long { Surroundings::Beside } else { Surroundings::Before }
    }
}

fn is_narrow(shape: &Shape) -> bool {
    matches!(shape, Shape::Comb { .. } | Shape::Ribbons { .. })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::brush::mask::{MAX_PARTS, Operation, Part};

    #[test]
    fn the_heaviest_masks_cost_a_frame_no_more_than_the_limit() {
        let points: Vec<_> = (0..MAX_POINTS).map(|i| [i as f64 * 1e-4, 40.0]).collect();
        let comb = Shape::Comb { points, harmonics: 500, width_hz: 10.0 };
        for parts in [0, MAX_PARTS] {
            let combine = vec![Part { op: Operation::Add, shape: comb.clone() }; parts];
            let placed = Placed::new(Arc::new(Mask { combine, soft_hz: 2000.0, ..Mask::new(comb.clone()) }), 0);
            let cost = placed.slices * placed.mask.parts().map(|(_, shape)| work(shape)).sum::<usize>();
            // Thinning leaves each part a few points.
            assert!(cost <= 3 * MAX_WORK, "{cost} with {parts} more parts");
        }
    }
}
