//! The static curves, which map a coefficient's level relative to the threshold to a gain, and the attack and release
//! smoothing of those gains.

use super::Curve;
use crate::dsp::retention;
use crate::dsp::simd::{self, apply, exp2, kernel, log2};

/// The expander's static curve.
#[derive(Clone, Copy, Debug)]
pub struct StaticCurve {
    pub curve: Curve,
    /// The ratio of the soft curves.
    pub ratio: f32,
    /// The minimum gain, as a linear factor.
    pub floor: f32,
}

/// Limits a ratio of powers to ±120 dB, so that all later steps give finite values.
#[inline(always)]
pub fn clamp_ratio(ratio: f32) -> f32 {
    simd::min(simd::max(ratio, 1e-12), 1e12)
}

/// Computes the gains of coefficients whose power is `ratios` times the threshold. The floor is not applied.
///
/// For Fourier bins, the `smooth` curve uses a network instead of this function. Its Wiener gain here is for wavelet
/// coefficients.
#[apply(kernel)]
pub fn gains(static_curve: StaticCurve, ratios: &[f32], gains: &mut [f32]) {
    /// The average power of a few noise coefficients is often this factor (3 dB) above its expected value.
    const OVERSUBTRACTION: f32 = 2.0;
    #[inline(always)]
    fn map_ratios(ratios: &[f32], gains: &mut [f32], gain: impl Fn(f32) -> f32) {
        for (out, &ratio) in gains.iter_mut().zip(ratios) {
            *out = gain(ratio);
        }
    }
    let exponent_below = 0.5 * (static_curve.ratio - 1.0);
    let exponent_above = 0.5 * (1.0 / static_curve.ratio - 1.0);
    match static_curve.curve {
        Curve::Smooth => map_ratios(ratios, gains, |r| simd::max(1.0 - OVERSUBTRACTION / r, 0.0)),
        Curve::Soft => map_ratios(ratios, gains, |r| exp2(exponent_below * simd::min(log2(r), 0.0))),
        Curve::Hard => map_ratios(ratios, gains, |r| if r < 1.0 { 0.0 } else { 1.0 }),
        Curve::ReverseSoft => map_ratios(ratios, gains, |r| exp2(exponent_above * simd::max(log2(r), 0.0))),
        Curve::ReverseHard => map_ratios(ratios, gains, |r| if r > 1.0 { 0.0 } else { 1.0 }),
    }
}

/// Attack and release, as the fraction of its old value that a gain retains over one hop.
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

/// Moves `gains` towards `targets` by one hop of attack or release. A target below `floor` is raised to `floor`.
#[apply(kernel)]
pub fn smooth_gains(ballistics: Ballistics, floor: f32, targets: &[f32], gains: &mut [f32]) {
    for (gain, &target) in gains.iter_mut().zip(targets) {
        let target = simd::max(target, floor);
        let retained = if target > *gain { ballistics.rising } else { ballistics.falling };
        *gain = target + retained * (*gain - target);
    }
}
