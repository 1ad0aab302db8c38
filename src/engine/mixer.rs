//! The last stage, which applies Bypass, Mix, the output level and Listen = Removed.
//!
//! All four come down to two smoothed gains: `output = dry_gain * dry + change_gain * change`, where `change` is the
//! processed signal minus the dry signal.

use crate::dsp::db_to_gain;
use crate::dsp::simd::{apply, kernel};
use crate::preset::params::{Listen, Settings};

/// The time constant of each of the two smoothing filters. In series they settle in about 20 ms, and the gain curve has
/// no sharp corner.
const SMOOTHING_MS: f32 = 3.0;
/// A gain that is this near to its target (-120 dB) is set to the target exactly.
const SNAP_DISTANCE: f32 = 1e-6;

/// A gain that follows its target through two one-pole low-pass filters in series.
#[derive(Clone, Copy, PartialEq)]
struct SmoothedGain {
    target: f32,
    first_stage: f32,
    second_stage: f32,
}

impl SmoothedGain {
    /// A gain that has already reached `target`.
    fn at(target: f32) -> Self {
        Self { target, first_stage: target, second_stage: target }
    }

    fn is_moving(&self) -> bool {
        *self != Self::at(self.target)
    }

    /// Advances by one sample, and returns the gain.
    fn next(&mut self, coefficient: f32) -> f32 {
        let before = *self;
        self.first_stage += coefficient * (self.target - self.first_stage);
        self.second_stage += coefficient * (self.first_stage - self.second_stage);
        // Rounding can stop the filters before they are within `SNAP_DISTANCE` of the target.
        let has_stalled = *self == before;
        let distance = (self.target - self.second_stage).abs().max((self.target - self.first_stage).abs());
        if has_stalled || distance < SNAP_DISTANCE {
            *self = Self::at(self.target);
        }
        self.second_stage
    }
}

pub struct Mixer {
    /// The gain of the dry signal and the gain of the change. They are `None` until the first block, which starts at
    /// the target gains without a fade.
    gains: Option<[SmoothedGain; 2]>,
    /// The fraction of the remaining distance that each smoothing filter moves in one sample.
    coefficient: f32,
    /// Whether the editor has asked to hear the input.
    pub plays_input: bool,
}

impl Mixer {
    pub fn new(rate: f32) -> Self {
        Self { gains: None, coefficient: 1.0 - crate::dsp::retention(SMOOTHING_MS, 1.0 / rate), plays_input: false }
    }

    pub fn reset(&mut self) {
        self.gains = None;
    }

    pub fn set_targets(&mut self, settings: &Settings) {
        let level = db_to_gain(settings.output);
        let mix = settings.mix / 100.0;
        let targets = match settings.listen {
            _ if settings.bypass => [1.0, 0.0],
            _ if self.plays_input => [level, 0.0],
            Listen::Removed => [0.0, -level * mix],
            _ => [level, level * mix],
        };
        let gains = self.gains.get_or_insert(targets.map(SmoothedGain::at));
        for (gain, target) in gains.iter_mut().zip(targets) {
            gain.target = target;
        }
    }

    /// A copy of both gains, or `None` if both have reached their targets.
    fn moving_gains(&self) -> Option<[SmoothedGain; 2]> {
        self.gains.filter(|gains| gains.iter().any(SmoothedGain::is_moving))
    }

    /// Overwrites one channel's `change` with that channel's output. This does not advance the gains, so that all
    /// channels get the same ones. Call [`Mixer::advance`] after the last channel.
    pub fn mix(&self, dry: &[f32], change: &mut [f32]) {
        if let Some([mut dry_gain, mut change_gain]) = self.moving_gains() {
            for (change, dry) in change.iter_mut().zip(dry) {
                *change = dry_gain.next(self.coefficient) * dry + change_gain.next(self.coefficient) * *change;
            }
        } else if let Some([dry_gain, change_gain]) = self.gains {
            blend(dry, dry_gain.target, change, change_gain.target);
        }
    }

    pub fn advance(&mut self, samples: usize) {
        if let Some(mut gains) = self.moving_gains() {
            for gain in &mut gains {
                for _ in 0..samples {
                    gain.next(self.coefficient);
                }
            }
            self.gains = Some(gains);
        }
    }
}

#[apply(kernel)]
fn blend(dry: &[f32], dry_gain: f32, change: &mut [f32], change_gain: f32) {
    for (change, dry) in change.iter_mut().zip(dry) {
        *change = dry_gain * dry + change_gain * *change;
    }
}
