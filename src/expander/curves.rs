//! From a coefficient's level over the threshold to its gain, and how fast gains may move.

use super::Curve;
use crate::transform::retention;
use crate::transform::simd::{self, apply, exp2, kernel, log2};

/// The expander's static curve.
#[derive(Clone, Copy, Debug)]
pub struct StaticCurve {
    pub curve: Curve,
    pub ratio: f32,
    /// The minimum gain.
    pub floor: f32,
}

/// Keeps a ratio of powers within ±120 dB, where every later step stays finite.
#[inline(always)]
pub fn limited(ratio: f32) -> f32 {
    simd::min(simd::max(ratio, 1e-12), 1e12)
}

/// The gains, before the floor, for coefficients whose power is `ratios` times the threshold.
/// `smooth` has no static curve in the Fourier expander; its Wiener gain here is for wavelets.
#[apply(kernel)]
pub fn gains(static_curve: StaticCurve, ratios: &[f32], gains: &mut [f32]) {
    /// An average of a few noise coefficients is often this much (3 dB) over its mean.
    const OVERSUBTRACTION: f32 = 2.0;
    #[inline(always)]
    fn each(ratios: &[f32], gains: &mut [f32], gain: impl Fn(f32) -> f32) {
        for (out, &ratio) in gains.iter_mut().zip(ratios) {
            *out = gain(ratio);
        }
    }
    let under = 0.5 * (static_curve.ratio - 1.0);
    let over = 0.5 * (1.0 / static_curve.ratio - 1.0);
    match static_curve.curve {
        Curve::Smooth => each(ratios, gains, |r| simd::max(1.0 - OVERSUBTRACTION / r, 0.0)),
        Curve::Soft => each(ratios, gains, |r| exp2(under * simd::min(log2(r), 0.0))),
        Curve::Hard => each(ratios, gains, |r| if r < 1.0 { 0.0 } else { 1.0 }),
        Curve::ReverseSoft => each(ratios, gains, |r| exp2(over * simd::max(log2(r), 0.0))),
        Curve::ReverseHard => each(ratios, gains, |r| if r > 1.0 { 0.0 } else { 1.0 }),
    }
}

/// How much of its old value a gain keeps over one hop.
#[derive(Clone, Copy)]
pub struct Ballistics {
    rising: f32,
    falling: f32,
}

impl Ballistics {
    pub const INSTANT: Self = Self { rising: 0.0, falling: 0.0 };

    pub fn new(attack_ms: f32, release_ms: f32, hop_s: f32) -> Self {
        Self { rising: retention(attack_ms, hop_s), falling: retention(release_ms, hop_s) }
    }
}

/// Moves `gains` towards `targets`, never below `floor`.
#[apply(kernel)]
pub fn follow(ballistics: Ballistics, floor: f32, targets: &[f32], gains: &mut [f32]) {
    for (gain, &target) in gains.iter_mut().zip(targets) {
        let target = simd::max(target, floor);
        let keep = if target > *gain { ballistics.rising } else { ballistics.falling };
        *gain = target + keep * (*gain - target);
    }
}
