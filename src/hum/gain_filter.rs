//! Tracks the overall gain of one channel's hum, through fades, gates and stops.
//!
//! This is the forward algorithm of a hidden Markov model. Its states are a grid of gains and "absent", and the hum is
//! subtracted at the posterior mean of the gains. The subtraction fades out as "absent" becomes likely. Most jumps go to
//! gains that the hum has had before, as in Bousquet and Warmuth's "mixing past posteriors". For a steady hum that
//! holds the gain still, and for a gated one it makes switching quick.

use std::f32::consts::LOG2_E;

use super::likelihood::{GAINS, Term, score_gains};
use crate::dsp::db_to_gain;
use crate::dsp::simd::{self, apply, kernel};

/// State 0 is "absent". The others are gains from -39.5 to 39.5 dB.
const STATES: usize = GAINS;
const UNITY: usize = STATES / 2;
/// The rounding error of this step is at most -31 dB. The mean of two neighbouring states usually does better.
const STEP_DB: f32 = 0.5;
/// The probabilities per cycle that the hum jumps to a gain that it has had before, that it fades to a nearby gain,
/// that it jumps to any gain, that it stops, and that it returns after a stop. A jump to a new gain must be very
/// unlikely, or a bass note that begins in phase with a sinusoidal hum is taken for one. A higher `STOP` ends the
/// subtraction sooner after a stop, but also interrupts it more often where a note cancels the hum.
const RECALL: f32 = 0.02;
const FADE: f32 = 3e-4;
const JUMP: f32 = 1e-9;
const STOP: f32 = 1e-3;
const RETURN: f32 = 2e-4;
/// The probability of a fade falls by this factor with each step of distance.
const FADE_DECAY: f32 = 0.6;
/// The smoothing coefficient per cycle of the past posteriors, which is a time constant of four seconds.
const PAST_SMOOTHING: f32 = 0.005;
/// The subtraction fades from full to none as the probability that the hum is present falls through this range. A
/// slight doubt, which any loud note causes, must not let the hum through.
const SURELY_PRESENT: f32 = 0.65;
const SURELY_ABSENT: f32 = 0.1;
/// The usual gain approaches a higher or a lower gain with these coefficients per cycle. It falls slowly, so that it
/// still has its old value when a splice has been recognised or a gate opens.
const USUAL_ATTACK: f32 = 0.1;
const USUAL_RELEASE: f32 = 0.002;
/// This keeps the probabilities away from denormal numbers.
const MIN_PROBABILITY: f32 = 1e-15;

type Distribution = [f32; STATES];

#[derive(Clone)]
pub struct GainFilter {
    gains: [f32; STATES],
    posterior: Distribution,
    /// The running mean of the posterior while the hum is present.
    past: Distribution,
    /// The gain at which the hum is subtracted. It is 0 while the hum is absent.
    pub gain: f32,
    /// The gain at which the hum is expected to continue after a splice or a mute.
    pub usual_gain: f32,
}

impl GainFilter {
    pub fn new() -> Self {
        let mut gains = std::array::from_fn(|i| db_to_gain((i as f32 - UNITY as f32) * STEP_DB));
        gains[0] = 0.0;
        let mut filter = Self { gains, posterior: [0.0; STATES], past: [0.0; STATES], gain: 1.0, usual_gain: 1.0 };
        filter.reset();
        filter
    }

    pub fn reset(&mut self) {
        self.usual_gain = 1.0;
        self.resume(1.0);
        self.past = self.posterior;
    }

    /// Makes it certain that the hum is absent.
    pub fn stop(&mut self) {
        self.posterior.fill(0.0);
        self.posterior[0] = 1.0;
        self.gain = 0.0;
    }

    /// Makes it certain that the hum has `factor` times its usual gain.
    pub fn resume(&mut self, factor: f32) {
        self.gain = factor * self.usual_gain;
        let steps = 20.0 * self.gain.log10() / STEP_DB;
        self.posterior.fill(0.0);
        self.posterior[((UNITY as f32 + steps).round() as usize).clamp(1, STATES - 1)] = 1.0;
    }

    /// Updates the gain with a measurement, and returns the score of the prediction for that measurement. Unless
    /// `may_change` is true, the hum can only keep its gain or stop.
    pub fn update(&mut self, terms: &[Term], may_change: bool) -> f32 {
        self.predict(may_change);
        let mut scores = [0.0; STATES];
        score_gains(terms, &self.gains, &mut scores);
        if !may_change {
            scores[1..UNITY].fill(f32::MIN);
            scores[UNITY + 1..].fill(f32::MIN);
        }
        let score = apply_bayes_rule(&mut self.posterior, &scores);
        let presence = 1.0 - self.posterior[0];
        let share = ((presence - SURELY_ABSENT) / (SURELY_PRESENT - SURELY_ABSENT)).min(1.0);
        self.gain = if share > 0.0 { share * simd::dot(&self.posterior, &self.gains) / presence } else { 0.0 };
        for (past, posterior) in self.past.iter_mut().zip(&self.posterior).skip(1) {
            *past += PAST_SMOOTHING * (posterior - presence * *past);
        }
        score
    }

    /// Moves the usual gain towards the gain. Call this in each cycle in which any channel has hum.
    pub fn update_usual_gain(&mut self) {
        let coefficient = if self.gain > self.usual_gain { USUAL_ATTACK } else { USUAL_RELEASE };
        self.usual_gain += coefficient * (self.gain.max(self.gains[1]) - self.usual_gain);
    }

    /// Applies the transition probabilities of one cycle.
    fn predict(&mut self, may_change: bool) {
        let (fade, jump) = if may_change { (FADE, JUMP) } else { (0.0, 0.0) };
        let absent = self.posterior[0];
        let present = 1.0 - absent;
        // A recursive filter in each direction spreads the posterior over the nearby gains.
        let mut faded = [0.0; STATES];
        let (mut from_below, mut from_above) = (0.0, 0.0);
        for i in 1..STATES {
            faded[i] += from_below;
            from_below = FADE_DECAY * from_below + 0.5 * (1.0 - FADE_DECAY) * self.posterior[i];
            faded[STATES - i] += from_above;
            from_above = FADE_DECAY * from_above + 0.5 * (1.0 - FADE_DECAY) * self.posterior[STATES - i];
        }
        let to_past = RECALL * present + RETURN * absent;
        for ((posterior, past), faded) in self.posterior.iter_mut().zip(&self.past).zip(faded) {
            let kept = (1.0 - RECALL - fade - jump - STOP) * *posterior;
            *posterior = kept + to_past * past + fade * faded + jump / STATES as f32;
        }
        self.posterior[0] = (1.0 - RETURN) * absent + STOP * present;
    }
}

/// Multiplies the probabilities by the likelihood ratios whose logarithms are `scores`, and normalises them. Returns
/// the logarithm of the mean likelihood ratio.
#[apply(kernel)]
fn apply_bayes_rule(probabilities: &mut [f32], scores: &[f32]) -> f32 {
    const MIN_LOG2_RATIO: f32 = -70.0;
    let best = scores.iter().copied().fold(f32::MIN, simd::max);
    for (probability, score) in probabilities.iter_mut().zip(scores) {
        *probability *= simd::exp2(simd::max(LOG2_E * (score - best), MIN_LOG2_RATIO));
    }
    let total = simd::sum(probabilities);
    for probability in probabilities {
        *probability = simd::max(*probability / total, MIN_PROBABILITY);
    }
    best + total.ln()
}
