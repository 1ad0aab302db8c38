//! The tools, their options, and what a mask can do.

use crate::brush::mask::{Mask, Operation};
use crate::brush::shape::{Shape, tip_edges};
use crate::repair::healer::MAX_GAP_S;
use crate::segment::wand;
use crate::transform::window::{COARSEST_HZ, FINEST_HZ};
use crate::units::ERASE_DB;

const DAMP_DB: f32 = -12.0;
/// A new mask's window is short enough for this many of its resolution's periods to fit its length,
/// as long as this many of its resolution's steps still fit its band.
const PERIODS_ACROSS: f64 = 3.0;
const STEPS_UP: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tool {
    Move,
    Rectangle,
    Polygon,
    Comb,
    Wand,
    Brush,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Heal,
    Erase,
    /// Any other gain, also one above 0 dB.
    Damp,
}

impl Effect {
    pub fn of(mask: &Mask) -> Self {
        match mask.gain_db {
            _ if mask.heal => Self::Heal,
            ..=ERASE_DB => Self::Erase,
            _ => Self::Damp,
        }
    }

    pub fn give(self, mask: &mut Mask) {
        if self != Self::of(mask) {
            mask.gain_db = if self == Self::Damp { DAMP_DB } else { ERASE_DB };
            mask.gain_map_db.clear();
        }
        mask.muted = false;
        mask.heal = self == Self::Heal;
        let bounds = mask.bounds();
        if mask.heal && !mask.always && bounds.end_s - bounds.start_s <= MAX_GAP_S {
            // The engine then picks the window that can wait longest for the sound after the gap.
            mask.resolution_hz = None;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Tools {
    pub tool: Tool,
    /// What the brush does.
    pub effect: Effect,
    /// How a new shape joins the selection; `None` replaces it.
    pub joining: Option<Operation>,
    /// The brush's diameter in points, and how much of its radius is blurred, in per cent.
    pub size: f32,
    pub softness: f32,
    pub harmonics: f32,
    pub width_hz: f32,
}

impl Default for Tools {
    fn default() -> Self {
        Self {
            tool: Tool::Rectangle,
            effect: Effect::Erase,
            joining: None,
            size: 28.0,
            softness: 25.0,
            harmonics: 12.0,
            width_hz: 40.0,
        }
    }
}

impl Tools {
    /// The mask for a shape that was drawn on a picture of `shown_hz`.
    pub fn mask(&self, shape: Shape, shown_hz: f32, on_timeline: bool) -> Mask {
        let bounds = shape.bounds();
        let fitting_hz =
            (PERIODS_ACROSS / (bounds.end_s - bounds.start_s)).min((bounds.high_hz - bounds.low_hz) / STEPS_UP);
        let resolution_hz = match shape {
            Shape::Ribbons { .. } => wand::RESOLUTION_HZ,
            // A comb's teeth must stand apart.
            Shape::Comb { width_hz, .. } => shown_hz.min(0.5 * width_hz as f32),
            _ => shown_hz.max(fitting_hz as f32),
        };
        let resolution_hz = Some(resolution_hz.clamp(FINEST_HZ, COARSEST_HZ));
        let mut mask = Mask { resolution_hz, always: !on_timeline && !bounds.is_endless(), ..Mask::new(shape) };
        if let Shape::Stroke { points, radius_s, radius_hz, radius_octaves } = &mask.shape {
            let hz = points.iter().map(|point| point[1]).sum::<f64>() / points.len() as f64;
            let share = f64::from(self.softness) / 200.0;
            let (low, high) = tip_edges(hz, *radius_hz, *radius_octaves, 1.0);
            mask.soft_s = (share * radius_s).min(10.0) as f32;
            mask.soft_hz = (share * 0.5 * (high - low)).min(10_000.0) as f32;
        }
        mask
    }
}
