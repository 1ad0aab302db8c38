//! Sound as the signs of its middle band. They do not depend on level, mostly survive noise, and are
//! compared 64 at a time.

use crate::audio::biquad::Biquad;
use crate::transform::simd::{apply, kernel};

/// Above rumble and mains hum, and low enough that a sign lasts for a few steps.
const LOW_HZ: f32 = 200.0;
const HIGH_HZ: f32 = 1400.0;
/// A signature has a sign for each step of this rate, and is looked for at [`PHASES`] times the rate.
pub const SIGN_HZ: f64 = 4000.0;
pub const PHASES: usize = 4;
pub const WORDS: usize = 32;
pub const SIGNS: usize = 64 * WORDS;
pub const DURATION_S: f64 = SIGNS as f64 / SIGN_HZ;
/// The filters have settled after this long.
pub const SETTLING_S: f64 = 0.03;

/// The oldest sign is the lowest bit of the first word.
pub type Bits = [u64; WORDS];

#[derive(Clone, Copy)]
pub struct BandFilter([Biquad; 3]);

impl BandFilter {
    pub fn new(rate: f32) -> Self {
        // Butterworth sections: second order below, and fourth above.
        Self([
            Biquad::high_pass(LOW_HZ, 0.707, rate),
            Biquad::low_pass(HIGH_HZ, 0.541, rate),
            Biquad::low_pass(HIGH_HZ, 1.307, rate),
        ])
    }

    pub fn tick(&mut self, sample: f32) -> f32 {
        self.0.iter_mut().fold(sample, |sample, section| section.tick(sample))
    }
}

/// Drops the oldest sign, and adds a new one.
pub fn push(bits: &mut Bits, sign: bool) {
    for i in 0..WORDS - 1 {
        bits[i] = bits[i] >> 1 | bits[i + 1] << 63;
    }
    bits[WORDS - 1] = bits[WORDS - 1] >> 1 | u64::from(sign) << 63;
}

/// How well the `counted` half of the signs agree: 1 if all do, or none, and 0 by chance.
#[apply(kernel)]
pub fn agreement(signs: &Bits, counted: &Bits, heard: &Bits) -> f32 {
    let differing: u32 = (0..WORDS).map(|i| ((signs[i] ^ heard[i]) & counted[i]).count_ones()).sum();
    (1.0 - 2.0 * differing as f32 / (SIGNS / 2) as f32).abs()
}

/// Turns a stream into signs at every phase.
pub struct Listener {
    filter: BandFilter,
    samples_per_step: f64,
    last: f32,
    /// The steps made since the start, and the samples taken.
    steps: usize,
    samples: usize,
    phases: [Bits; PHASES],
}

impl Listener {
    pub fn new(rate: f32) -> Self {
        Self {
            filter: BandFilter::new(rate),
            samples_per_step: f64::from(rate) / (SIGN_HZ * PHASES as f64),
            last: 0.0,
            steps: 0,
            samples: 0,
            phases: [[0; WORDS]; PHASES],
        }
    }

    /// Takes a sample. For each step that it completes, `visit` gets the signs that end there, the
    /// newest value, and where the oldest sign lies, in samples from the start.
    pub fn hear(&mut self, sample: f32, mut visit: impl FnMut(&Bits, f32, f64)) {
        let filtered = self.filter.tick(sample);
        while self.steps as f64 * self.samples_per_step <= self.samples as f64 {
            let at = self.steps as f64 * self.samples_per_step;
            let value = filtered + (self.last - filtered) * (self.samples as f64 - at) as f32;
            let bits = &mut self.phases[self.steps % PHASES];
            push(bits, value > 0.0);
            visit(bits, value, at - ((SIGNS - 1) * PHASES) as f64 * self.samples_per_step);
            self.steps += 1;
        }
        self.last = filtered;
        self.samples += 1;
    }
}
