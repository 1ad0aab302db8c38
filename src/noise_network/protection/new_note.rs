//! The rule that recognises the beginning of a held note.
//!
//! To the classifier, a steady tone in a pause of speech is a machine, and it would stay one for as long as it lasts. But
//! a machine was usually there before. So if steady tones that were absent a moment ago hold most of the power, Auto
//! forgets the speech that it has heard, and goes on doing so for as long as steady tones hold that power.
//! A machine that is switched on is then kept until the next words.

use crate::dsp::simd::{apply, kernel};
use crate::noise_network::cells::{NARROW_CELLS, PerBand, PerNarrowCell};
use crate::noise_network::features::Features;

/// A tone is new if its `over_minimum` feature exceeds this, which is 15 dB above the minimum of the last 2 s.
const MIN_OVER_MINIMUM: f32 = 0.75;
/// The share of the narrow cells' power that new tones must hold.
const MIN_SHARE: f32 = 0.6;
/// They must do so for this many steps (140 ms). The steadiest vowels in six recordings of speech reach five steps.
const MIN_STEPS: u32 = 7;

#[derive(Clone, Copy, Default)]
pub struct NewNote {
    /// The number of steps in a row in which new tones have held most of the power.
    steps: u32,
}

impl NewNote {
    /// `tone_snr_log2` is positive in the cells that hold a steady tone.
    pub fn push(&mut self, power: &PerBand, features: &Features, tone_snr_log2: &PerNarrowCell) {
        let min_over_minimum = if self.is_heard() { f32::MIN } else { MIN_OVER_MINIMUM };
        let is_tonal = tones_dominate(power, features, tone_snr_log2, min_over_minimum);
        self.steps = if is_tonal { self.steps.saturating_add(1) } else { 0 };
    }

    pub fn is_heard(&self) -> bool {
        self.steps >= MIN_STEPS
    }
}

#[apply(kernel)]
fn tones_dominate(power: &PerBand, features: &Features, tone_snr_log2: &PerNarrowCell, min_over_minimum: f32) -> bool {
    let mut excess = [0.0; NARROW_CELLS];
    for k in 0..NARROW_CELLS {
        let is_tone = tone_snr_log2[k] > 0.0 && features.over_minimum[k] > min_over_minimum;
        excess[k] = power[k] * (f32::from(is_tone) - MIN_SHARE);
    }
    crate::dsp::simd::sum(&excess) > 0.0
}
