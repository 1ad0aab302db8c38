//! Converts floating-point samples to integers, with optional dither.

/// Rounds a sample to a signed integer of `bits` bits. Values beyond full scale are clipped.
pub fn quantise(sample: f32, bits: u32) -> i64 {
    let full_scale = (1u64 << (bits - 1)) as f64;
    let scaled = (f64::from(sample) * full_scale).clamp(-full_scale, full_scale - 1.0);
    (scaled + 0.5f64.copysign(scaled)) as i64
}

/// Triangular (TPDF) dither of ±1 quantisation step, which turns the rounding error into steady noise.
#[cfg(feature = "cli")]
pub struct Dither {
    /// The number of quantisation steps from zero to full scale.
    steps_per_unit: f32,
    /// Each channel has its own generator, so that the result does not depend on the block length.
    generators: Vec<crate::dsp::random::Random>,
}

#[cfg(feature = "cli")]
impl Dither {
    /// The highest bit depth that is dithered. With more bits, the rounding error is below the noise of any recording.
    pub const MAX_BITS: u32 = 16;

    pub fn new(bits: u32, channels: usize) -> Self {
        Self {
            steps_per_unit: (1u32 << (bits - 1)) as f32,
            generators: (0..channels as u64).map(|channel| crate::dsp::random::Random::new(channel << 40)).collect(),
        }
    }

    /// Dithers and rounds `samples` in place. A sample that already lies on a quantisation step is left alone, so that
    /// unprocessed audio and digital silence stay unchanged.
    pub fn add(&mut self, channel: usize, samples: &mut [f32]) {
        /// A sample that is within this fraction of a step from an exact value differs only by floating-point error.
        const TOLERANCE_STEPS: f32 = 1e-3;
        let random = &mut self.generators[channel];
        for sample in samples {
            let steps = *sample * self.steps_per_unit;
            if (steps - steps.round_ties_even()).abs() > TOLERANCE_STEPS {
                *sample =
                    (steps + random.range(-0.5, 0.5) + random.range(-0.5, 0.5)).round_ties_even() / self.steps_per_unit;
            }
        }
    }
}
