//! The frequency bands in which objects are searched for.
//!
//! A detector covers 0.4 to 44 % of its sample rate, which is 67 Hz to 7 kHz at the usual rate of 16 kHz. An object
//! that is mostly rumble or mostly hiss is also searched for at a lower or a higher rate.

use crate::dsp::biquad::Biquad;
use crate::dsp::decimator::Decimator;
use crate::dsp::simd;

/// An object counts as rumble if more than this share of its energy is below [`RUMBLE_HZ`], and as hiss if more than
/// this share is above [`HISS_HZ`].
const MIN_ENERGY_SHARE: f32 = 0.3;
const RUMBLE_HZ: f32 = 120.0;
const HISS_HZ: f32 = 6000.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Band {
    Middle,
    Low,
    High,
}

impl Band {
    /// The bands in which only some objects are searched for.
    pub const OUTER: [Self; 2] = [Self::Low, Self::High];

    pub fn decimator(self, rate: f32) -> Decimator {
        // A decimator that is designed for a higher input rate has a larger factor, and so gives a lower output rate.
        let rate_multiplier = match self {
            Self::Middle => 1.0,
            Self::Low => 4.0,
            Self::High => 0.5,
        };
        Decimator::new(rate_multiplier * rate)
    }

    /// Whether the object with these samples should be searched for in this band.
    pub fn should_search(self, samples: &[f32], rate: f32) -> bool {
        let filter = match self {
            Self::Middle => return true,
            Self::Low => Biquad::low_pass(RUMBLE_HZ, std::f32::consts::FRAC_1_SQRT_2, rate),
            Self::High => Biquad::high_pass(HISS_HZ, std::f32::consts::FRAC_1_SQRT_2, rate),
        };
        let mut filtered = samples.to_vec();
        filter.apply(&mut filtered);
        let has_own_rate = self.decimator(rate).factor != Self::Middle.decimator(rate).factor;
        has_own_rate && simd::dot(&filtered, &filtered) > MIN_ENERGY_SHARE * simd::dot(samples, samples)
    }
}
