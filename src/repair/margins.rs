//! Finds the undamaged margins of a gap. A selection is always drawn a little wider than the click in it, and every
//! millisecond that need not be rebuilt makes the rest more exact: 4 ms on each side of 20 gain 2.7 dB on speech.
//!
//! A margin is kept only if it continues the sound beside the gap, and ends abruptly in clear damage. Anything gentler,
//! such as a cough or a tape dropout, is rebuilt just as it was selected.

use super::burg::Burg;
use super::solver::{Model, widen};
use crate::audio::synth::rms;
use crate::transform::simd::peak;

const MAX_MARGIN_S: f32 = 0.008;
/// The sound beside the gap is measured over this long, which holds a period of a low voice.
const CONTEXT_S: f32 = 0.016;
const ORDER: usize = 16;
/// The model ignores what is this far (60 dB) under the sound.
const DITHER: f32 = 1e-3;
/// A margin ends where the prediction error exceeds its peak beside the gap by the first factor. That is clear damage
/// if the error reaches the second within the onset time. The margin stops short of it by the guard time.
const ONSET_RATIO: f64 = 3.0;
const DAMAGE_RATIO: f64 = 10.0;
const ONSET_S: f32 = 0.000_5;
const GUARD_S: f32 = 0.000_2;
/// A margin's peak may be this many times that beside the gap, and its level must be this share of it or more.
const MAX_PEAK_RATIO: f32 = 2.0;
const MIN_LEVEL_RATIO: f32 = 0.25;

pub struct Margins {
    /// How much sound beside a gap is used, and how much of the gap itself.
    pub context: usize,
    pub reach: usize,
    onset: usize,
    guard: usize,
    burg: Burg,
    model: Model,
    samples: Vec<f64>,
    errors: Vec<f64>,
}

impl Margins {
    pub fn new(rate: f32) -> Self {
        let samples = |seconds: f32| (seconds * rate).ceil() as usize;
        let context = samples(CONTEXT_S);
        let reach = samples(MAX_MARGIN_S);
        Self {
            context,
            reach,
            onset: samples(ONSET_S),
            guard: samples(GUARD_S),
            burg: Burg::new(context, ORDER),
            model: Model::new(ORDER),
            samples: vec![0.0; context + reach],
            errors: vec![0.0; context + reach],
        }
    }

    /// About how many multiplications one margin takes.
    pub fn cost(&self) -> usize {
        4 * ORDER * Burg::cost(self.context)
    }

    /// The length of the margin at one end of a gap. `sound` runs towards the gap, and has `context` samples before it.
    pub fn find(&mut self, sound: &[f32], context: usize) -> usize {
        if context < 4 * ORDER {
            return 0;
        }
        let (beside, inside) = sound.split_at(context);
        self.burg.start(beside, &[], DITHER);
        self.burg.fit(ORDER);
        self.model.set(self.burg.filter());
        let errors = &mut self.errors[..sound.len() - ORDER];
        self.model.errors(widen(sound, &mut self.samples), errors);
        let (errors_beside, errors) = errors.split_at(context - ORDER);
        let usual = errors_beside.iter().fold(f64::from(DITHER * self.burg.rms), |peak, error| peak.max(error.abs()));
        let Some(onset) = errors.iter().position(|error| error.abs() > ONSET_RATIO * usual) else { return 0 };
        let is_damage = errors[onset..].iter().take(self.onset).any(|error| error.abs() > DAMAGE_RATIO * usual);
        let margin = &inside[..onset.saturating_sub(self.guard)];
        let continues = peak(margin) <= MAX_PEAK_RATIO * peak(beside) && rms(margin) >= MIN_LEVEL_RATIO * rms(beside);
        if is_damage && continues { margin.len() } else { 0 }
    }
}
