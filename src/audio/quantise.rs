//! From floats to integer samples.

/// Rounds to a signed integer of `bits` bits, clipping.
pub fn quantise(sample: f32, bits: u32) -> i64 {
    let full = (1u64 << (bits - 1)) as f64;
    let scaled = (f64::from(sample) * full).clamp(-full, full - 1.0);
    (scaled + 0.5f64.copysign(scaled)) as i64
}

/// Triangular dither of one step either way, which makes the rounding error a steady noise.
#[cfg(feature = "cli")]
pub struct Dither {
    steps_per_unit: f32,
    /// One for each channel, so that the length of a block does not matter.
    randoms: Vec<super::random::Random>,
}

#[cfg(feature = "cli")]
impl Dither {
    /// With more bits, the rounding error is under any recording's own noise.
    pub const MAX_BITS: u32 = 16;

    pub fn new(bits: u32, channels: usize) -> Self {
        Self {
            steps_per_unit: (1u32 << (bits - 1)) as f32,
            randoms: (0..channels as u64).map(|channel| super::random::Random::new(channel << 40)).collect(),
        }
    }

    /// A sample that needs no rounding gets none: untouched sound and digital silence stay as they are.
    pub fn add(&mut self, channel: usize, samples: &mut [f32]) {
        /// Of a step. What is nearer than this to one has only been through arithmetic.
        const EXACT: f32 = 1e-3;
        let random = &mut self.randoms[channel];
        for sample in samples {
            let steps = *sample * self.steps_per_unit;
            if (steps - steps.round_ties_even()).abs() > EXACT {
                *sample =
                    (steps + random.range(-0.5, 0.5) + random.range(-0.5, 0.5)).round_ties_even() / self.steps_per_unit;
            }
        }
    }
}
