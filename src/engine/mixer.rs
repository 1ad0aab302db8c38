//! Bypass, mix, output level and listening to what was removed: two gains, moved smoothly.

use crate::preset::params::{Listen, Settings};
use crate::transform::db_to_gain;
use crate::transform::simd::{apply, kernel};

/// Each of two smoothing stages in a row; together they settle in about 20 ms, with no corner.
const SMOOTHING_MS: f32 = 3.0;
/// A gain this near its target (-120 dB) snaps to it.
const SETTLED: f32 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
struct SmoothedGain {
    target: f32,
    first: f32,
    second: f32,
}

impl SmoothedGain {
    fn at(target: f32) -> Self {
        Self { target, first: target, second: target }
    }

    fn next(&mut self, step: f32) -> f32 {
        let before = *self;
        self.first += step * (self.target - self.first);
        self.second += step * (self.first - self.second);
        if *self == before || (self.target - self.second).abs().max((self.target - self.first).abs()) < SETTLED {
            *self = Self::at(self.target);
        }
        self.second
    }
}

pub struct Mixer {
    /// Of the dry signal and of the change to it; `None` until the first block, which does not glide.
    gains: Option<[SmoothedGain; 2]>,
    step: f32,
}

impl Mixer {
    pub fn new(rate: f32) -> Self {
        Self { gains: None, step: 1.0 - crate::transform::retention(SMOOTHING_MS, 1.0 / rate) }
    }

    pub fn reset(&mut self) {
        self.gains = None;
    }

    pub fn set_targets(&mut self, settings: &Settings) {
        let level = db_to_gain(settings.output);
        let mix = settings.mix / 100.0;
        let targets = match settings.listen {
            _ if settings.bypass => [1.0, 0.0],
            Listen::Removed => [0.0, -level * mix],
            _ => [level, level * mix],
        };
        let gains = self.gains.get_or_insert(targets.map(SmoothedGain::at));
        gains.iter_mut().zip(targets).for_each(|(gain, target)| gain.target = target);
    }

    fn moving_gains(&self) -> Option<[SmoothedGain; 2]> {
        self.gains.filter(|gains| gains.iter().any(|&gain| gain != SmoothedGain::at(gain.target)))
    }

    /// Turns one channel's `change` into its output. Call [`Mixer::advance`] after the last one.
    pub fn mix(&self, dry: &[f32], change: &mut [f32]) {
        if let Some([mut a, mut b]) = self.moving_gains() {
            change
                .iter_mut()
                .zip(dry)
                .for_each(|(change, dry)| *change = a.next(self.step) * dry + b.next(self.step) * *change);
        } else if let Some([a, b]) = self.gains {
            blend(dry, a.target, change, b.target);
        }
    }

    pub fn advance(&mut self, samples: usize) {
        if let Some(mut gains) = self.moving_gains() {
            for gain in &mut gains {
                (0..samples).for_each(|_| _ = gain.next(self.step));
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
