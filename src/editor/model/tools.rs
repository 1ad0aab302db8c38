//! The tools, their options, and the effects that a mask can have.

use crate::brush::mask::{Mask, Operation};
use crate::brush::shape::{Shape, tip_edges};
use crate::repair::healer::MAX_GAP_S;
use crate::segment::wand;
use crate::transform::window::{COARSEST_HZ, FINEST_HZ};
use crate::units::ERASE_DB;

const ATTENUATION_DB: f32 = -12.0;
/// A short selection gets a shorter window than the picture's, so that its duration times its
/// resolution is at least this. That keeps its edges in time sharp.
const MIN_DURATION_TIMES_RESOLUTION: f64 = 3.0;
/// But the window stays long enough for the selection's bandwidth to be this many times its resolution.
const MIN_BANDWIDTH_OVER_RESOLUTION: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tool {
    Move,
    Rectangle,
    Polygon,
    Harmonics,
    Wand,
    Brush,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Heal,
    Erase,
    /// Any gain other than that of Erase. It may be above 0 dB.
    Attenuate,
}

impl Effect {
    pub fn of(mask: &Mask) -> Self {
        match mask.gain_db {
            _ if mask.heal => Self::Heal,
            ..=ERASE_DB => Self::Erase,
            _ => Self::Attenuate,
        }
    }

    pub const fn name(self) -> &'static str {
        match self {
            Self::Heal => "Heal",
            Self::Erase => "Erase",
            Self::Attenuate => "Attenuate",
        }
    }

    pub fn apply_to(self, mask: &mut Mask) {
        if self != Self::of(mask) {
            mask.gain_db = if self == Self::Attenuate { ATTENUATION_DB } else { ERASE_DB };
            mask.gain_map_db.clear();
        }
        mask.muted = false;
        mask.heal = self == Self::Heal;
        let bounds = mask.bounds();
        if mask.heal && !mask.always && bounds.end_s - bounds.start_s <= MAX_GAP_S {
            // The engine then picks a short window, which leaves the most time to wait for the sound after the gap.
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
    /// The brush's diameter in points, and how much of its radius is feathered, in per cent.
    pub size: f32,
    pub feather: f32,
    pub harmonics: f32,
    pub width_hz: f32,
}

impl Default for Tools {
    fn default() -> Self {
        Self {
            tool: Tool::Rectangle,
            effect: Effect::Heal,
            joining: None,
            size: 28.0,
            feather: 25.0,
            harmonics: 12.0,
            width_hz: 40.0,
        }
    }
}

impl Tools {
    /// The mask for a shape that was drawn on a picture with the resolution `shown_hz`.
    pub fn mask(&self, shape: Shape, shown_hz: f32, on_timeline: bool) -> Mask {
        let bounds = shape.bounds();
        let fitting_hz = (MIN_DURATION_TIMES_RESOLUTION / (bounds.end_s - bounds.start_s))
            .min((bounds.high_hz - bounds.low_hz) / MIN_BANDWIDTH_OVER_RESOLUTION);
        let resolution_hz = match shape {
            Shape::Ribbons { .. } => wand::RESOLUTION_HZ,
            // The bands around the harmonics must be resolved.
            Shape::Comb { width_hz, .. } => shown_hz.min(0.5 * width_hz as f32),
            _ => shown_hz.max(fitting_hz as f32),
        };
        let resolution_hz = Some(resolution_hz.clamp(FINEST_HZ, COARSEST_HZ));
        let always = !on_timeline && !bounds.is_endless();
        let mut mask = Mask { resolution_hz, always, follow: on_timeline && !bounds.is_endless(), ..Mask::new(shape) };
        if let Shape::Stroke { points, radius_s, radius_hz, radius_octaves } = &mask.shape {
            let hz = points.iter().map(|point| point[1]).sum::<f64>() / points.len() as f64;
            let share = f64::from(self.feather) / 200.0;
            let (low, high) = tip_edges(hz, *radius_hz, *radius_octaves, 1.0);
            mask.soft_s = (share * radius_s).min(10.0) as f32;
            mask.soft_hz = (share * 0.5 * (high - low)).min(10_000.0) as f32;
        }
        mask
    }
}
