//! Follows one channel: from each frame's power to the network's estimate of its noise.

use bytemuck::Zeroable;

use super::cells::{CELLS, PerCell};
use super::features::{self, Features, Memory};
use super::network::{self, Conditions, State};
use super::pace::Pace;
use crate::expander::Source;
use crate::transform::TINY_POWER;
use crate::transform::simd::{self, exp2};

/// The time constant of [`Conditions::youth`], which is dropped once it is under this.
const YOUTH_S: f32 = 0.3;
const MIN_YOUTH: f32 = 1e-6;
/// Before anything has been heard, all sound is wanted.
const UNHEARD_LOGIT: f32 = 40.0;
/// A mute leaves no more than 16-bit dither (-84 dBFS), and that is far (20 dB) under the noise that there was.
const MAX_MUTE_POWER: f32 = 4e-9;
const MAX_MUTE_OVER_NOISE: f32 = 0.01;

/// What the network makes of the last frame.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub power: PerCell,
    /// The noise PSD.
    pub noise_log2: PerCell,
    /// Of the gain that would leave the wanted sound.
    pub logits: PerCell,
    /// False in a mute, and before the first whole frame.
    pub is_sounding: bool,
}

/// It is the same size at every sample rate and latency, and can be copied between engines.
#[derive(Clone, Copy)]
pub struct Tracker {
    memory: Memory,
    state: State,
    pub estimate: Estimate,
}

impl Tracker {
    pub fn new() -> Self {
        let estimate = Estimate {
            power: [TINY_POWER; CELLS],
            noise_log2: [TINY_POWER.log2(); CELLS],
            logits: [UNHEARD_LOGIT; CELLS],
            is_sounding: false,
        };
        Self { memory: Memory::zeroed(), state: State::zeroed(), estimate }
    }

    pub fn has_started(&self) -> bool {
        self.memory.frames > 0
    }

    pub fn age_s(&self, pace: &Pace) -> f32 {
        self.memory.frames as f32 * pace.hop_s
    }

    /// Whether the frame is digital silence, or the dither of a mute.
    pub fn is_muted(&self, power: &PerCell) -> bool {
        let mean = |cells: &PerCell| simd::sum(cells) / CELLS as f32;
        let heard = mean(power);
        heard < 2.0 * TINY_POWER
            || (heard < MAX_MUTE_POWER && heard < MAX_MUTE_OVER_NOISE * mean(&self.estimate.noise_log2.map(exp2)))
    }

    pub fn hear(&mut self, power: &PerCell, pace: &Pace, source: Source) {
        let Estimate { noise_log2, logits, .. } = &mut self.estimate;
        let frames = self.memory.frames;
        let mut features = Features::zeroed();
        features::describe(&mut self.memory, power, pace, &mut features, noise_log2);
        let delay = frames % pace.stride;
        if delay == 0 {
            let youth = (-(frames as f32) * pace.hop_s / YOUTH_S).exp();
            let conditions = Conditions {
                auto: f32::from(source == Source::Auto),
                voice: f32::from(source == Source::Voice),
                music: f32::from(source == Source::Music),
                live: f32::from(pace.stride > 1),
                youth: if youth < MIN_YOUTH { 0.0 } else { youth },
            };
            network::run_body(&mut self.state, &features, &conditions);
        }
        network::run_head(&self.state, &features, delay as f32 / pace.stride as f32, logits, noise_log2);
        self.estimate.power = *power;
        self.estimate.is_sounding = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transform::simd::PORTABLE;

    /// The frames are those of `test_powers` in `training/hushtrain/export.py`, which also writes
    /// what PyTorch makes of them.
    #[test]
    fn inference_gives_what_the_training_framework_gives() {
        let expected: [PerCell; 2] = bytemuck::must_cast(*include_bytes!("expected.f32"));
        for portable in [false, true] {
            PORTABLE.set(portable);
            let mut tracker = Tracker::new();
            for t in 0..120 {
                let power = std::array::from_fn(|cell| {
                    let slope = 1.0 / (cell + 8) as f32;
                    let hiss = ((t * 7919 + cell * 104_729 + t * cell * 31) % 997 + 1) as f32 / 997.0 * slope;
                    1e-4 * (hiss + f32::from(cell % 9 == 0 && t % 40 >= 25) * 3000.0 * slope * slope)
                });
                tracker.hear(&power, &Pace::new(976.0 / 48_000.0), Source::Auto);
            }
            let got = [tracker.estimate.logits, tracker.estimate.noise_log2];
            for (got, expected) in got.as_flattened().iter().zip(expected.as_flattened()) {
                assert!((got - expected).abs() < 0.005, "{got}, not {expected}");
            }
        }
    }
}
