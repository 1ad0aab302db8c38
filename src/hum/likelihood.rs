//! Measures how well a prediction of the hum explains one measurement. The gain, the phase shift, the use of each
//! harmonic and the choice between two models are all decided by this one measure.
//!
//! The other sound at a harmonic is taken to have a Student's t distribution, whose heavy tails allow for notes and
//! speech. If `y` is the measured amplitude, `h` the predicted one and `n` the expected power of the other sound, the
//! log-likelihood ratio of "this hum" to "no hum" is the sum over the harmonics of
//!
//! ```text
//! EXPONENT · ln((n + |y|²) / (n + |y − h|²))
//! ```
//!
//! This is called the score. It says how much subtracting `h` lowers the log spectrum. It is near 0 where other sound
//! masks the hum, and negative if subtracting adds sound. Its unit is the nat.

use std::f32::consts::LN_2;

use super::series::HARMONICS;
use crate::dsp::Complex;
use crate::dsp::simd::{apply, kernel, log2, min};

/// The exponent of the t distribution is 3 when the noise is estimated from two bins. It is divided by about four,
/// because the windows of that many successive measurements overlap.
const EXPONENT: f32 = 0.7;
/// A residual below this fraction (-30 dB) of the measured power counts as a perfect fit.
const NEGLIGIBLE_RESIDUAL: f32 = 1e-3;
/// A measured power below this fraction (-50 dB) of the template's counts as silence.
const NEGLIGIBLE_POWER: f32 = 1e-5;
/// A note can cancel one harmonic for a moment. So in the choice of a gain, a harmonic counts as raised by at most this
/// power ratio (6 dB).
const MAX_POWER_RATIO: f32 = 4.0;
/// The number of terms of the Fourier series in [`Term::add_shift_series`].
const SERIES_TERMS: usize = 4;

/// One harmonic's part of the score. The powers are in units of `n + |y|²`.
#[derive(Clone, Copy)]
pub struct Term {
    pub harmonic: usize,
    /// The measured amplitude times the conjugate of the template's.
    cross: Complex,
    template_power: f32,
}

impl Term {
    pub fn new(harmonic: usize, measured: Complex, template: Complex, noise: f32) -> Self {
        let unit = noise + (1.0 + NEGLIGIBLE_RESIDUAL) * measured.norm_sqr() + NEGLIGIBLE_POWER * template.norm_sqr();
        Self { harmonic, cross: measured * template.conj() / unit, template_power: template.norm_sqr() / unit }
    }

    /// The ratio of the power after subtracting the template at this gain to the power before.
    #[inline(always)]
    fn power_ratio(&self, gain: f32) -> f32 {
        1.0 + gain * (gain * self.template_power - 2.0 * self.cross.re)
    }

    pub fn score(&self, gain: f32) -> f32 {
        -EXPONENT * LN_2 * log2(self.power_ratio(gain))
    }

    /// Adds the score as a function of a phase shift to `bins`, as a Fourier series that an inverse FFT evaluates. With
    /// `a` and `z` chosen so that the power ratio at the shift θ is `a |1 − z exp(−ikθ)|²`, its negative logarithm is
    /// `−ln a + 2 Re Σ (z exp(−ikθ))^m / m`.
    pub fn add_shift_series(&self, gain: f32, bins: &mut [Complex]) {
        let cross = self.cross.conj() * gain;
        let half_mean = 0.5 * (1.0 + gain * gain * self.template_power);
        let a = half_mean + (half_mean * half_mean - cross.norm_sqr()).max(0.0).sqrt();
        bins[0].re -= EXPONENT * LN_2 * log2(a);
        let z = cross / a;
        let mut power = z * EXPONENT;
        for m in 1..=SERIES_TERMS {
            bins[m * self.harmonic] += power / m as f32;
            power *= z;
        }
    }
}

/// The number of bins that [`Term::add_shift_series`] needs.
pub const SERIES_BINS: usize = SERIES_TERMS * HARMONICS;

/// The number of gains that [`score_gains`] compares.
pub const GAINS: usize = 160;

/// Writes the score of all `terms` at each of the `gains`.
#[apply(kernel)]
pub fn score_gains(terms: &[Term], gains: &[f32; GAINS], scores: &mut [f32; GAINS]) {
    scores.fill(0.0);
    // A group of ratios shares one logarithm. The product of more could underflow.
    const GROUP: usize = 8;
    for group in terms.chunks(GROUP) {
        let mut products = [1.0; GAINS];
        for term in group {
            for (product, &gain) in products.iter_mut().zip(gains) {
                *product *= min(term.power_ratio(gain), MAX_POWER_RATIO);
            }
        }
        for (score, product) in scores.iter_mut().zip(products) {
            *score -= EXPONENT * LN_2 * log2(product);
        }
    }
}
