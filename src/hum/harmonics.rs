//! Estimates the complex amplitudes of the hum's harmonics in one channel.
//!
//! Each amplitude is a running mean of its measurements. A measurement is weighted by the inverse power of the other
//! sound at that harmonic, so the mean is learned mostly in the pauses between words and notes. The residual of a
//! harmonic is its measured amplitude minus the predicted one.
//!
//! Each harmonic is also tested against every measurement. It is not subtracted while that would add sound.

use super::demodulator::{Amplitudes, Measurement, WINDOW_CYCLES, rotate};
use super::gain_filter::GainFilter;
use super::likelihood::Term;
use super::phase_filter::PhaseError;
use super::series::{self, HARMONICS, HarmonicSet};
use crate::dsp::simd;
use crate::dsp::{Complex, TINY_POWER};

/// The windows of successive measurements overlap, so about this many measurements count as one independent one.
const OVERLAP: f32 = 2.0;
/// The time constant of the mean is `MEMORY_PER_AGE` times the number of measurements so far. It is limited to between
/// `MIN_MEMORY` and `MAX_MEMORY` cycles (0.3 to 8 s).
const MEMORY_PER_AGE: f32 = 1.5;
const MIN_MEMORY: f32 = 15.0;
const MAX_MEMORY: f32 = 400.0;
/// The residual's power is tracked with an instant attack, and decays by this factor per cycle.
const RESIDUAL_RELEASE: f32 = 0.55;
/// The minimum variance of a measurement, relative to the harmonic's power (-40 dB). It limits the weight of a very
/// clean measurement, so that later measurements can still replace it.
const MIN_RELATIVE_VARIANCE: f32 = 1e-4;
/// A harmonic is subtracted only if its power is more than this many times the variance of its estimate.
const MIN_SIGNIFICANCE: f32 = 5.0;
/// A harmonic is expected if the next one of the same parity exceeds `EXPECTED_SIGNIFICANCE`. The first two harmonics
/// also vouch for each other. Chance is then a less likely explanation, so the lower limit applies.
const EXPECTED_SIGNIFICANCE: f32 = 8.0;
const MIN_EXPECTED_SIGNIFICANCE: f32 = 1.2;
/// Above this ratio, a harmonic also counts as evidence of hum and is shown to the user.
const CLEAR_SIGNIFICANCE: f32 = 20.0;
/// A harmonic is steady if its residual is below this fraction (-18 dB) of its power.
const MAX_STEADY_RESIDUAL: f32 = 0.016;
/// The noise that the demodulator measures between the harmonics is the mean of two bins. The t distribution of the
/// score has their sum as its scale.
const NOISE_BINS: f32 = 2.0;
/// A note beside a harmonic is not seen between the harmonics. It is recognised as power in quadrature with the
/// harmonic, which no gain can explain, beyond `TONE_OVER_NOISE` times the noise. That power is held with a decay of
/// `TONE_RELEASE` per cycle, so that the note is not taken for a change of gain while it beats through the same phase.
const TONE_OVER_NOISE: f32 = 3.0;
const TONE_RELEASE: f32 = 0.96;
/// A harmonic is subtracted at half its amplitude when the evidence that subtracting it adds sound reaches this many
/// nats. The evidence is limited to twice this.
const HARM_THRESHOLD: f32 = 20.0;
/// A note that beats with a harmonic gives strong evidence of harm for half a beat. Real harm under other sound gives
/// weak evidence that persists. So evidence counts `PERSISTENCE_GAIN` more times, up to `MAX_PERSISTENCE` per cycle.
const PERSISTENCE_GAIN: f32 = 8.0;
const MAX_PERSISTENCE: f32 = 0.3;
/// The mean of a harmonic that is not subtracted for that reason keeps only this much of its weight per cycle, so that
/// it is learned anew.
const HARMFUL_RETENTION: f32 = 0.8;
/// The smoothing coefficient per cycle that averages the complex residual over about half a second.
const ERROR_SMOOTHING: f32 = 0.04;
/// The residual is coherent if its average keeps this fraction of its power. A coherent residual has exactly the
/// frequency of the harmonic, which means that the harmonic itself has changed.
const MIN_ERROR_COHERENCE: f32 = 0.6;
/// The mean is reset after this many coherent cycles, by which time the change is unlikely to be a note.
const CYCLES_TO_RESET: u32 = 150;
/// A harmonic that rises more than this power ratio (10 dB) above its neighbours is treated as a note.
const MAX_RISE_OVER_NEIGHBOURS: f32 = 10.0;

/// The running statistics of one harmonic.
#[derive(Clone, Copy, Default)]
struct Statistics {
    /// The sum of the weights in the mean.
    weight: f32,
    /// The peak-tracked power of the residual. See [`RESIDUAL_RELEASE`].
    residual_power: f32,
    /// The smoothed complex residual, and its smoothed power. See [`ERROR_SMOOTHING`].
    mean_error: Complex,
    mean_error_power: f32,
    /// The number of consecutive cycles in which the residual has been coherent.
    coherent_cycles: u32,
    /// The power of a note beside the harmonic. See [`TONE_RELEASE`].
    tone_power: f32,
    /// The cumulative sum (CUSUM) of the evidence that subtracting the harmonic adds sound, in nats.
    harm: f32,
}

impl Statistics {
    /// The probability that subtracting the harmonic still helps.
    fn trust(&self) -> f32 {
        if self.harm == 0.0 { 1.0 } else { simd::sigmoid(HARM_THRESHOLD - self.harm) }
    }
}

#[derive(Clone)]
pub struct Harmonics {
    /// The running mean of each harmonic's amplitude, at a gain of 1.
    means: Amplitudes,
    statistics: [Statistics; HARMONICS],
    /// The means, each scaled down according to its uncertainty.
    pub template: Amplitudes,
    pub level: GainFilter,
    /// The number of measurements so far.
    measurements: f32,
    /// For this many more cycles, the window holds digital silence.
    silent_cycles: usize,
}

impl Harmonics {
    pub fn new() -> Self {
        Self {
            means: [Complex::ZERO; HARMONICS],
            statistics: [Statistics::default(); HARMONICS],
            template: [Complex::ZERO; HARMONICS],
            level: GainFilter::new(),
            measurements: 0.0,
            silent_cycles: 0,
        }
    }

    pub fn reset(&mut self) {
        self.means.fill(Complex::ZERO);
        self.statistics.fill(Statistics::default());
        self.template.fill(Complex::ZERO);
        self.level.reset();
        self.measurements = 0.0;
        self.silent_cycles = 0;
    }

    /// The amplitudes to subtract, or `None` if there are none.
    pub fn prediction(&self) -> Option<Amplitudes> {
        let has_hum = self.level.gain > 0.0 && self.template.iter().any(|&amplitude| amplitude != Complex::ZERO);
        has_hum.then(|| std::array::from_fn(|k| self.template[k] * (self.level.gain * self.statistics[k].trust())))
    }

    /// Advances the hum's phase by `phase`, in radians at the fundamental.
    pub fn shift(&mut self, phase: f32) {
        rotate(&mut self.means, phase);
        rotate(&mut self.template, phase);
        for statistics in &mut self.statistics {
            statistics.mean_error = Complex::ZERO;
            statistics.tone_power = 0.0;
            statistics.harm = 0.0;
        }
    }

    /// The mean square of the hum at its usual level.
    pub fn power(&self) -> f32 {
        0.5 * self.level.usual_gain.powi(2) * self.template.iter().map(Complex::norm_sqr).sum::<f32>()
    }

    /// A harmonic's power divided by the variance of its estimate.
    fn significance(&self, k: usize) -> f32 {
        self.means[k].norm_sqr() * self.statistics[k].weight / OVERLAP
    }

    fn is_clear(&self, k: usize) -> bool {
        self.template[k] != Complex::ZERO && self.significance(k) > CLEAR_SIGNIFICANCE
    }

    /// Adds the harmonics that are clearly present to `clear`, and those that are also steady to `steady`.
    pub fn collect(&self, clear: &mut HarmonicSet, steady: &mut HarmonicSet) {
        for k in 1..HARMONICS {
            if self.level.gain > 0.0 && self.is_clear(k) {
                clear.insert(k);
                if self.statistics[k].residual_power < MAX_STEADY_RESIDUAL * self.means[k].norm_sqr() {
                    steady.insert(k);
                }
            }
        }
    }

    /// Estimates the variance of a measurement of harmonic `k` that has this residual.
    fn variance(&self, k: usize, measurement: &Measurement, residual: Complex) -> f32 {
        let residual_power = simd::max(residual.norm_sqr(), RESIDUAL_RELEASE * self.statistics[k].residual_power);
        measurement.noise[k] + residual_power + MIN_RELATIVE_VARIANCE * (self.means[k] * self.level.gain).norm_sqr()
    }

    /// Marks each harmonic that lies above the lowest clear harmonic and has no other clear harmonic within about an
    /// octave. Such a harmonic may be a chance peak in the noise, so it is not used to estimate the phase. If it were,
    /// its high number would give it more weight than the real harmonics below it, and the phase would follow the noise
    /// peak instead of them.
    fn isolated_harmonics(&self) -> [bool; HARMONICS] {
        let mut clear_below = [0; HARMONICS + 1];
        for k in 1..HARMONICS {
            clear_below[k + 1] = clear_below[k] + u16::from(self.is_clear(k));
        }
        std::array::from_fn(|k| {
            let has_lower_neighbour = clear_below[k] > clear_below[(k / 2).saturating_sub(1)];
            let has_upper_neighbour = clear_below[(2 * k + 1).min(HARMONICS)] > clear_below[k + 1];
            clear_below[k] > 0 && !has_lower_neighbour && !has_upper_neighbour
        })
    }

    /// Adds this channel's estimate of the shared phase error to `error`. The phase error of harmonic `k` is `k` times
    /// that of the fundamental.
    pub fn add_phase_error(&self, measurement: &Measurement, error: &mut PhaseError) {
        let is_isolated = self.isolated_harmonics();
        for (k, is_isolated) in is_isolated.into_iter().enumerate().skip(1) {
            if self.template[k] == Complex::ZERO || is_isolated {
                continue;
            }
            let expected = self.means[k] * self.level.gain;
            let measured = measurement.amplitudes[k];
            let variance = OVERLAP * self.variance(k, measurement, measured - expected);
            let weight = 2.0 * k as f32 / variance;
            let template = self.template[k] * self.level.gain;
            error.weighted_sum += weight * (measured * template.conj()).im;
            error.information += weight * k as f32 * (expected * template.conj()).re;
        }
    }

    /// Updates the means and the template with a new measurement.
    pub fn learn(&mut self, measurement: &Measurement) {
        // Digital silence would get an almost infinite weight, and a hum that came later could never be learned.
        if measurement.is_silent() {
            if !(1..HARMONICS).any(|k| self.is_clear(k)) {
                self.reset();
            }
            self.silent_cycles = WINDOW_CYCLES;
        }
        self.silent_cycles = self.silent_cycles.saturating_sub(1);
        if self.level.gain == 0.0 || self.silent_cycles > 0 {
            return;
        }
        let is_first = self.measurements == 0.0;
        self.measurements += 1.0;
        let retention = 1.0 - 1.0 / (MEMORY_PER_AGE * self.measurements).clamp(MIN_MEMORY, MAX_MEMORY);
        for k in 1..HARMONICS {
            let residual = measurement.amplitudes[k] - self.means[k] * self.level.gain;
            let weight = self.level.gain * self.level.gain / self.variance(k, measurement, residual);
            let statistics = &mut self.statistics[k];
            let retention = HARMFUL_RETENTION + statistics.trust() * (retention - HARMFUL_RETENTION);
            statistics.weight = retention * statistics.weight + weight;
            self.means[k] += residual * (weight / (statistics.weight * self.level.gain));
            if !is_first {
                statistics.residual_power =
                    simd::max(residual.norm_sqr(), RESIDUAL_RELEASE * statistics.residual_power) + TINY_POWER;
                self.reset_if_changed(k, residual);
            }
        }
        let significances: [f32; HARMONICS] = std::array::from_fn(|k| self.significance(k));
        for k in 1..HARMONICS {
            let below = if k > 2 { k - 2 } else { 3 - k };
            let neighbour = simd::max(significances[below], significances.get(k + 2).copied().unwrap_or(0.0));
            let is_expected = neighbour > EXPECTED_SIGNIFICANCE;
            let min_significance = if is_expected { MIN_EXPECTED_SIGNIFICANCE } else { MIN_SIGNIFICANCE };
            let share = 1.0 - min_significance / simd::max(significances[k], min_significance);
            let is_left_out = share == 0.0 || series::is_note(k, |i| self.means[i].norm_sqr());
            self.template[k] = if is_left_out { Complex::ZERO } else { self.means[k] * (share * (2.0 - share)) };
        }
    }

    /// Resets the mean of harmonic `k` if that harmonic has changed independently of the others. Without this, the mean
    /// would keep its old value for a long time, because the weighting mistakes the change for other sound.
    fn reset_if_changed(&mut self, k: usize, residual: Complex) {
        let statistics = &mut self.statistics[k];
        statistics.mean_error +=
            (residual - statistics.mean_error) * ERROR_SMOOTHING + Complex::from(TINY_POWER.sqrt());
        statistics.mean_error_power +=
            ERROR_SMOOTHING * (residual.norm_sqr() + TINY_POWER - statistics.mean_error_power);
        let error = statistics.mean_error;
        if error.norm_sqr() < MIN_ERROR_COHERENCE * statistics.mean_error_power {
            statistics.coherent_cycles = 0;
            return;
        }
        statistics.coherent_cycles = statistics.coherent_cycles.saturating_add(1);
        let cycles = statistics.coherent_cycles;
        let new_mean = self.means[k] + error / self.level.gain;
        let neighbours = self.means[k.saturating_sub(2)..(k + 3).min(HARMONICS)].iter().map(Complex::norm_sqr);
        let could_be_hum = new_mean.norm_sqr() < MAX_RISE_OVER_NEIGHBOURS * neighbours.fold(0.0, simd::max);
        if could_be_hum && cycles >= CYCLES_TO_RESET {
            self.means[k] = new_mean;
            let weight = MIN_MEMORY * self.level.gain * self.level.gain / self.statistics[k].mean_error_power;
            self.statistics[k] = Statistics { weight, ..Statistics::default() };
        }
    }

    /// Fills `terms` with the comparison of a new measurement with each harmonic of the template.
    pub fn compare(&mut self, measurement: &Measurement, terms: &mut Vec<Term>) {
        terms.clear();
        for (k, (&template, statistics)) in self.template.iter().zip(&mut self.statistics).enumerate() {
            if template == Complex::ZERO {
                statistics.harm = 0.0;
                continue;
            }
            let measured = measurement.amplitudes[k];
            let unexplained = (measured - template * self.level.gain).norm_sqr();
            let tone_power = simd::min(TONE_RELEASE * statistics.tone_power, unexplained);
            terms.push(Term::new(k, measured, template, NOISE_BINS * measurement.noise[k] + tone_power));
            let quadrature = (measured * template.conj()).im / template.norm_sqr().max(TINY_POWER).sqrt();
            let excess = quadrature * quadrature - TONE_OVER_NOISE * measurement.noise[k];
            statistics.tone_power = simd::max(excess, tone_power + TINY_POWER);
        }
    }

    /// Tests for each harmonic whether subtracting it still lowers the spectrum.
    pub fn test_harmonics(&mut self, terms: &[Term]) {
        for term in terms {
            let harm = &mut self.statistics[term.harmonic].harm;
            let score = term.score(self.level.gain);
            let persistence = (PERSISTENCE_GAIN * score).clamp(-MAX_PERSISTENCE, MAX_PERSISTENCE);
            *harm = (*harm - score - persistence).clamp(0.0, 2.0 * HARM_THRESHOLD);
        }
    }
}
