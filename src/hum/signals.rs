//! Synthetic hum for the tests.

use std::f64::consts::TAU;

use crate::synth::at_level;

/// The level of every generated signal.
pub const LEVEL_DB: f32 = -43.0;

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// Harmonics 1 to 12.
    GroundLoop,
    /// The odd harmonics up to 19.
    Odd,
    /// The ripple of a rectifier: the even harmonics up to 16.
    Ripple,
    Sine,
    /// The buzz of a dimmer, which lies only between 1.5 and 7 kHz.
    HighBuzz,
}

impl Kind {
    pub const ALL: [Self; 5] = [Self::GroundLoop, Self::Odd, Self::Ripple, Self::Sine, Self::HighBuzz];

    fn amplitude(self, k: usize) -> f64 {
        let is_present = match self {
            Self::GroundLoop => k <= 12,
            Self::Odd => k <= 19 && k % 2 == 1,
            Self::Ripple => k <= 16 && k.is_multiple_of(2),
            Self::Sine => k == 1,
            Self::HighBuzz => (30..=120).contains(&k) && k.is_multiple_of(2),
        };
        if is_present { 1.0 / k as f64 } else { 0.0 }
    }
}

/// A periodic sound. `amplitude(k)` is the amplitude of harmonic `k`, and `hz(seconds)` is the fundamental at a time.
/// Harmonics above 0.4 times the sample rate are left out.
pub fn periodic(amplitude: impl Fn(usize) -> f64, hz: impl Fn(f64) -> f64, seconds: f32, rate: f32) -> Vec<f32> {
    const POINTS: usize = 4096;
    let highest = ((0.4 * f64::from(rate) / hz(0.0)) as usize).min(120);
    let mut table = vec![0.0; POINTS + 1];
    for k in (1..=highest).filter(|&k| amplitude(k) > 0.0) {
        for (i, point) in table.iter_mut().enumerate() {
            *point += amplitude(k) * (TAU * (k * i) as f64 / POINTS as f64 + (k * k) as f64).sin();
        }
    }
    let mut cycles = 0f64;
    let sample = |n: usize| {
        cycles = (cycles + hz(n as f64 / f64::from(rate)) / f64::from(rate)).fract();
        let position = cycles * POINTS as f64;
        let index = position as usize;
        (table[index] + position.fract() * (table[index + 1] - table[index])) as f32
    };
    at_level((0..(seconds * rate) as usize).map(sample).collect(), LEVEL_DB)
}

/// Hum whose frequency is modulated by a sine with the period `period_s`. `depth` is the peak deviation as a fraction
/// of `hz`.
pub fn wandering(kind: Kind, hz: f64, depth: f64, period_s: f64, seconds: f32, rate: f32) -> Vec<f32> {
    periodic(|k| kind.amplitude(k), |t| hz * (1.0 + depth * (TAU * t / period_s).sin()), seconds, rate)
}

/// Hum from a power grid, whose frequency wanders by about 0.02 Hz.
pub fn mains(kind: Kind, hz: f64, seconds: f32, rate: f32) -> Vec<f32> {
    wandering(kind, hz, 3e-4, 11.0, seconds, rate)
}
