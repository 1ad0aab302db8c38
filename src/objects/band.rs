//! The bands that objects are looked for in.
//!
//! A detector covers 0.4 to 44 % of its rate, which at the usual 16 kHz is 67 Hz to 7 kHz. An object that is mostly
//! rumble, or mostly hiss, is also looked for at a lower or a higher rate.

use crate::audio::biquad::Biquad;
use crate::transform::decimator::Decimator;
use crate::transform::simd;

/// An object is rumble if it has this share of its energy under the first frequency, and hiss if over the second.
const MIN_SHARE: f32 = 0.3;
const RUMBLE_HZ: f32 = 120.0;
const HISS_HZ: f32 = 6000.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Band {
    Middle,
    Low,
    High,
}

impl Band {
    /// The bands that only some objects are looked for in.
    pub const OUTER: [Self; 2] = [Self::Low, Self::High];

    pub fn decimator(self, rate: f32) -> Decimator {
        let slowing = match self {
            Self::Middle => 1.0,
            Self::Low => 4.0,
            Self::High => 0.5,
        };
        Decimator::new(slowing * rate)
    }

    /// Whether a sound is to be looked for in this band.
    pub fn holds(self, samples: &[f32], rate: f32) -> bool {
        let filter = match self {
            Self::Middle => return true,
            Self::Low => Biquad::low_pass(RUMBLE_HZ, std::f32::consts::FRAC_1_SQRT_2, rate),
            Self::High => Biquad::high_pass(HISS_HZ, std::f32::consts::FRAC_1_SQRT_2, rate),
        };
        let mut inside = samples.to_vec();
        filter.apply(&mut inside);
        let is_another_rate = self.decimator(rate).factor != Self::Middle.decimator(rate).factor;
        is_another_rate && simd::dot(&inside, &inside) > MIN_SHARE * simd::dot(samples, samples)
    }
}
