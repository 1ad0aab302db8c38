//! Reduces audio to the sign bits of a band-pass filtered copy.
//!
//! The signs do not depend on the level, most of them are unchanged by noise, and 64 of them can be compared in one
//! operation.

use crate::dsp::biquad::Biquad;
use crate::dsp::simd::{apply, kernel};

/// The pass band lies above rumble and mains hum. It is low enough that a sign stays the same for a few steps.
const LOW_HZ: f32 = 200.0;
const HIGH_HZ: f32 = 1400.0;
/// The sample rate of the signs in a fingerprint.
pub const SIGN_HZ: f64 = 4000.0;
/// The input's signs are computed at this multiple of [`SIGN_HZ`], to locate a fingerprint more precisely. One sample
/// at that higher rate is called a step.
pub const PHASES: usize = 4;
/// The length of a fingerprint, in 64-bit words.
pub const WORDS: usize = 32;
pub const SIGNS: usize = 64 * WORDS;
pub const DURATION_S: f64 = SIGNS as f64 / SIGN_HZ;
/// The time that the band-pass filter needs to settle.
pub const SETTLING_S: f64 = 0.03;

/// One bit for each sign of a fingerprint. The oldest is the lowest bit of the first word.
pub type Bits = [u64; WORDS];

#[derive(Clone, Copy)]
pub struct BandFilter([Biquad; 3]);

impl BandFilter {
    pub fn new(rate: f32) -> Self {
        // These are the sections of a second-order Butterworth high-pass and a fourth-order Butterworth low-pass.
        Self([
            Biquad::high_pass(LOW_HZ, 0.707, rate),
            Biquad::low_pass(HIGH_HZ, 0.541, rate),
            Biquad::low_pass(HIGH_HZ, 1.307, rate),
        ])
    }

    pub fn process(&mut self, sample: f32) -> f32 {
        self.0.iter_mut().fold(sample, |sample, section| section.process(sample))
    }
}

/// Drops the oldest bit and appends a new one.
pub fn push(bits: &mut Bits, sign: bool) {
    for i in 0..WORDS - 1 {
        bits[i] = bits[i] >> 1 | bits[i + 1] << 63;
    }
    bits[WORDS - 1] = bits[WORDS - 1] >> 1 | u64::from(sign) << 63;
}

/// Compares the signs that `mask` selects, which must be half of them. Returns 1 if all are equal or all are inverted,
/// and about 0 for unrelated signals.
#[apply(kernel)]
pub fn agreement(signs: &Bits, mask: &Bits, input: &Bits) -> f32 {
    let differing: u32 = (0..WORDS).map(|i| ((signs[i] ^ input[i]) & mask[i]).count_ones()).sum();
    (1.0 - 2.0 * differing as f32 / (SIGNS / 2) as f32).abs()
}

/// Converts a stream of samples to signs, and keeps the newest [`SIGNS`] signs for each of the [`PHASES`] phases.
pub struct SignExtractor {
    filter: BandFilter,
    samples_per_step: f64,
    /// The previous filtered sample, for linear interpolation.
    previous: f32,
    /// The numbers of steps produced and of samples received since the start.
    steps: usize,
    samples: usize,
    phases: [Bits; PHASES],
}

impl SignExtractor {
    pub fn new(rate: f32) -> Self {
        Self {
            filter: BandFilter::new(rate),
            samples_per_step: f64::from(rate) / (SIGN_HZ * PHASES as f64),
            previous: 0.0,
            steps: 0,
            samples: 0,
            phases: [[0; WORDS]; PHASES],
        }
    }

    /// Processes one sample, and calls `visit` for each step that the sample completes. The arguments of `visit` are
    /// the signs that end at that step, the filtered value at that step, and the position of the oldest sign in samples
    /// from the start.
    pub fn push_sample(&mut self, sample: f32, mut visit: impl FnMut(&Bits, f32, f64)) {
        let filtered = self.filter.process(sample);
        while self.steps as f64 * self.samples_per_step <= self.samples as f64 {
            let position = self.steps as f64 * self.samples_per_step;
            let value = filtered + (self.previous - filtered) * (self.samples as f64 - position) as f32;
            let bits = &mut self.phases[self.steps % PHASES];
            push(bits, value > 0.0);
            visit(bits, value, position - ((SIGNS - 1) * PHASES) as f64 * self.samples_per_step);
            self.steps += 1;
        }
        self.previous = filtered;
        self.samples += 1;
    }
}
