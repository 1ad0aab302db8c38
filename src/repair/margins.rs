//! Finds the undamaged margins at the ends of a gap.
//!
//! A selection is always drawn a little wider than the click in it, and the estimate is more accurate when less has to
//! be rebuilt. On speech, keeping margins of 4 ms on each side of a 20 ms gap gains 2.7 dB.
//!
//! A margin is kept only if it continues the sound next to the gap and ends abruptly in clear damage. Damage that
//! begins more gently, such as a cough or a tape dropout, is rebuilt exactly as it was selected.

use super::burg::Burg;
use super::solver::{Model, widen};
use crate::dsp::level::rms;
use crate::dsp::simd::peak;

const MAX_MARGIN_S: f32 = 0.008;
/// The sound next to the gap is measured over this time, which covers one period of a deep voice.
const CONTEXT_S: f32 = 0.016;
const ORDER: usize = 16;
/// Noise at this relative level (-60 dB) is added, so that the model ignores anything quieter.
const DITHER: f32 = 1e-3;
/// Damage begins where the prediction error exceeds its peak next to the gap by this factor.
const ONSET_RATIO: f64 = 3.0;
/// The damage is clear if the error exceeds that peak by this factor within `ONSET_S`.
const DAMAGE_RATIO: f64 = 10.0;
const ONSET_S: f32 = 0.000_5;
/// The margin ends this long before the damage begins.
const GUARD_S: f32 = 0.000_2;
/// A margin continues the sound next to the gap if its peak is at most `MAX_PEAK_RATIO` times that sound's peak, and
/// its RMS level is at least `MIN_LEVEL_RATIO` times that sound's level.
const MAX_PEAK_RATIO: f32 = 2.0;
const MIN_LEVEL_RATIO: f32 = 0.25;

pub struct Margins {
    /// The number of samples next to the gap that are used.
    pub context: usize,
    /// The length of the longest margin, in samples.
    pub max_len: usize,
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
        let max_len = samples(MAX_MARGIN_S);
        Self {
            context,
            max_len,
            onset: samples(ONSET_S),
            guard: samples(GUARD_S),
            burg: Burg::new(context, ORDER),
            model: Model::new(ORDER),
            samples: vec![0.0; context + max_len],
            errors: vec![0.0; context + max_len],
        }
    }

    /// The approximate number of multiplications needed to find one margin.
    pub fn cost(&self) -> usize {
        4 * ORDER * Burg::cost(self.context)
    }

    /// Returns the length of the margin at one end of a gap. `sound` holds `context` samples from outside the gap,
    /// followed by samples from inside it. For the end of a gap, the caller reverses time.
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
        let usual_peak =
            errors_beside.iter().fold(f64::from(DITHER * self.burg.rms), |peak, error| peak.max(error.abs()));
        let Some(onset) = errors.iter().position(|error| error.abs() > ONSET_RATIO * usual_peak) else { return 0 };
        let is_damage = errors[onset..].iter().take(self.onset).any(|error| error.abs() > DAMAGE_RATIO * usual_peak);
        let margin = &inside[..onset.saturating_sub(self.guard)];
        let continues = peak(margin) <= MAX_PEAK_RATIO * peak(beside) && rms(margin) >= MIN_LEVEL_RATIO * rms(beside);
        if is_damage && continues { margin.len() } else { 0 }
    }
}
