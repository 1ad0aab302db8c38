//! A mask made ready for the audio thread.

use std::sync::Arc;

use super::mask::Mask;
use super::shape::Bounds;
use crate::transform::level_fill::Surroundings;
use crate::transform::window::Extent;

/// The blur is followed out to this many deviations.
pub const REACH: f64 = 3.5;
/// The minimum blur: enough that an edge falls between frames as it falls on them.
const MIN_BLUR_HOPS: f32 = 0.45;

/// The deviation of a mask's edges in time.
pub fn blur_s(soft_s: f32, hop_s: f32) -> f64 {
    f64::from(soft_s.hypot(MIN_BLUR_HOPS * hop_s))
}

/// A mask with what is worked out ahead of the audio thread.
pub struct Placed {
    pub mask: Arc<Mask>,
    pub bounds: Bounds,
    pub part_bounds: Vec<Bounds>,
    pub timeless: bool,
    /// Its place in the document: later masks decide the resolution.
    pub order: usize,
}

impl Placed {
    pub fn new(mask: Arc<Mask>, order: usize) -> Self {
        let part_bounds = mask.parts().map(|(_, shape)| shape.bounds()).collect();
        Self { bounds: mask.bounds(), part_bounds, timeless: mask.is_timeless(), mask, order }
    }

    /// How far beyond its bounds a mask acts, through windows of this resolution.
    pub fn margin_s(&self, resolution_hz: f32) -> f64 {
        const RATE: f32 = 48_000.0;
        REACH * blur_s(self.mask.soft_s, Extent::symmetric(resolution_hz, RATE).hop() as f32 / RATE)
    }

    pub fn heals_from(&self, resolution_hz: f32) -> Surroundings {
        let Bounds { start_s, end_s, low_hz, high_hz } = self.bounds;
        let narrow = matches!(self.mask.shape, super::shape::Shape::Comb { .. } | super::shape::Shape::Ribbons { .. });
        let long = (end_s - start_s) * f64::from(resolution_hz) > (high_hz - low_hz) / f64::from(resolution_hz);
        if self.timeless || narrow || long { Surroundings::Beside } else { Surroundings::Before }
    }
}
