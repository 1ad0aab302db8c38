//! What an engine has found in the sound, in the form in which the editor shows it.

use crate::dsp::simd;
use crate::engine::Engine;
use crate::engine::removal::PerFault;
use crate::hum::Hum;

/// The number of samples between two readings.
pub const INTERVAL_SAMPLES: usize = 2048;
/// The number of frequencies at which the noise floor is read.
pub const FLOOR_POINTS: usize = 512;
/// The points of the noise floor are evenly spaced in log frequency, from this frequency to 100 kHz.
const FLOOR_MIN_HZ: f32 = 10.0;
/// The number of octaves from 10 Hz to 100 kHz.
const FLOOR_OCTAVES: f32 = 13.29;
const FLOOR_POINTS_PER_OCTAVE: f32 = FLOOR_POINTS as f32 / FLOOR_OCTAVES;

fn floor_hz(point: usize) -> f32 {
    FLOOR_MIN_HZ * simd::exp2(point as f32 / FLOOR_POINTS_PER_OCTAVE)
}

/// The fractional index of the noise floor's point at a frequency.
pub fn floor_point(hz: f32) -> f32 {
    (hz / FLOOR_MIN_HZ).log2() * FLOOR_POINTS_PER_OCTAVE
}

#[derive(Clone, Copy)]
pub struct EngineReadings {
    /// The reference at each point, as power relative to a full-scale sine. It is 0 where there is no reference.
    pub floor: [f32; FLOOR_POINTS],
    pub hum: Option<Hum>,
    pub uses_voice_network: bool,
    pub bleed: crate::debleed::Reading,
    /// The mean power of what each repair has removed since the last readings.
    pub removed_powers: PerFault,
    /// The duration of the sound that Learn has measured so far.
    pub learned_s: f32,
    pub latency_ms: f32,
}

impl EngineReadings {
    /// This does not allocate, so it is safe on the audio thread.
    pub fn take(engine: &mut Engine) -> Self {
        Self {
            floor: std::array::from_fn(|point| engine.noise_floor(floor_hz(point))),
            hum: engine.hum(),
            uses_voice_network: engine.uses_voice_network(),
            bleed: engine.debleed().unwrap_or_default(),
            removed_powers: engine.take_removed_powers(),
            learned_s: engine.learning().duration_s(),
            latency_ms: engine.latency_ms(),
        }
    }
}
