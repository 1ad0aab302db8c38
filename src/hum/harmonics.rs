//! Estimates the complex amplitudes of the hum's harmonics in one channel.
//!
//! Each amplitude is a running mean of its measurements. A measurement is weighted by the inverse power of the other
//! sound at that harmonic, so the mean is learned mostly in the pauses between words and notes. The residual of a
//! harmonic is its measured amplitude minus the predicted one.

use super::demodulator::{Amplitudes, Measurement, rotate};
use super::phase_filter::PhaseError;
use super::series::{self, HARMONICS, HarmonicSet};
use crate::dsp::simd::{self, log2};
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
/// Above this ratio, a harmonic also counts as evidence of hum and is shown to the user.
const CLEAR_SIGNIFICANCE: f32 = 20.0;
/// A harmonic is steady if its residual is below this fraction (-18 dB) of its power.
const MAX_STEADY_RESIDUAL: f32 = 0.016;
/// When a fit is scored, a residual below this fraction (-30 dB) of a harmonic's power counts as a perfect fit.
const NEGLIGIBLE_RESIDUAL: f32 = 1e-3;
/// The smoothing coefficient per cycle that averages the complex residual over about half a second.
const ERROR_SMOOTHING: f32 = 0.04;
/// The residual is coherent if its average keeps this fraction of its power. A coherent residual has exactly the
/// frequency of the harmonic, which means that the harmonic itself has changed.
const MIN_ERROR_COHERENCE: f32 = 0.6;
/// If the harmonic has become weaker, its mean is reset after this many coherent cycles. The wait is short, because
/// subtracting the old amplitude adds sound.
const CYCLES_TO_DROP: u32 = 5;
/// Otherwise the mean is reset after this many coherent cycles, by which time the change is unlikely to be a note.
const CYCLES_TO_RAISE: u32 = 150;
/// A harmonic that rises more than this power ratio (10 dB) above its neighbours is treated as a note.
const MAX_RISE_OVER_NEIGHBOURS: f32 = 10.0;
/// The usual gain decays by this factor per cycle (9 dB per second). That is slow enough that the start of a mute
/// barely lowers it.
const USUAL_GAIN_RELEASE: f32 = 0.98;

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
}

#[derive(Clone)]
pub struct Harmonics {
    /// The running mean of each harmonic's amplitude, at a gain of 1.
    means: Amplitudes,
    statistics: [Statistics; HARMONICS],
    /// The means, each scaled down according to its uncertainty. The hum that is subtracted is this times `gain`.
    pub template: Amplitudes,
    /// The overall gain of the hum. It tracks fades, and is 0 while the hum is absent.
    pub gain: f32,
    /// The recent maximum of `gain`. After a mute, the hum is expected to return at this gain.
    pub usual_gain: f32,
    /// The number of measurements so far.
    measurements: f32,
}

impl Harmonics {
    pub fn new() -> Self {
        Self {
            means: [Complex::ZERO; HARMONICS],
            statistics: [Statistics::default(); HARMONICS],
            template: [Complex::ZERO; HARMONICS],
            gain: 1.0,
            usual_gain: 1.0,
            measurements: 0.0,
        }
    }

    pub fn set_gain(&mut self, gain: f32) {
        self.gain = gain;
        self.usual_gain = self.usual_gain.max(gain);
    }

    /// Advances the hum's phase by `phase`, in radians at the fundamental.
    pub fn shift(&mut self, phase: f32) {
        rotate(&mut self.means, phase);
        rotate(&mut self.template, phase);
        for statistics in &mut self.statistics {
            statistics.mean_error = Complex::ZERO;
        }
    }

    /// The mean square of the hum at its usual level.
    pub fn power(&self) -> f32 {
        0.5 * self.usual_gain.powi(2) * self.template.iter().map(Complex::norm_sqr).sum::<f32>()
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
            if self.gain > 0.0 && self.is_clear(k) {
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
        measurement.noise[k] + residual_power + MIN_RELATIVE_VARIANCE * (self.means[k] * self.gain).norm_sqr()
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
            let expected = self.means[k] * self.gain;
            let measured = measurement.amplitudes[k];
            let variance = OVERLAP * self.variance(k, measurement, measured - expected);
            let weight = 2.0 * k as f32 / variance;
            let template = self.template[k] * self.gain;
            error.weighted_sum += weight * (measured * template.conj()).im;
            error.information += weight * k as f32 * (expected * template.conj()).re;
        }
    }

    /// Updates the means and the template with a new measurement.
    pub fn learn(&mut self, measurement: &Measurement) {
        if self.gain == 0.0 {
            return;
        }
        self.usual_gain = self.gain.max(USUAL_GAIN_RELEASE * self.usual_gain);
        let is_first = self.measurements == 0.0;
        self.measurements += 1.0;
        let retention = 1.0 - 1.0 / (MEMORY_PER_AGE * self.measurements).clamp(MIN_MEMORY, MAX_MEMORY);
        for k in 1..HARMONICS {
            let residual = measurement.amplitudes[k] - self.means[k] * self.gain;
            let weight = self.gain * self.gain / self.variance(k, measurement, residual);
            let statistics = &mut self.statistics[k];
            statistics.weight = retention * statistics.weight + weight;
            self.means[k] += residual * (weight / (statistics.weight * self.gain));
            if !is_first {
                statistics.residual_power =
                    simd::max(residual.norm_sqr(), RESIDUAL_RELEASE * statistics.residual_power) + TINY_POWER;
                self.reset_if_changed(k, residual);
            }
        }
        for k in 1..HARMONICS {
            let share = 1.0 - MIN_SIGNIFICANCE / simd::max(self.significance(k), MIN_SIGNIFICANCE);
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
        let new_mean = self.means[k] + error / self.gain;
        let neighbours = self.means[k.saturating_sub(2)..(k + 3).min(HARMONICS)].iter().map(Complex::norm_sqr);
        let could_be_hum = new_mean.norm_sqr() < MAX_RISE_OVER_NEIGHBOURS * neighbours.fold(0.0, simd::max);
        let has_fallen = new_mean.norm_sqr() < self.means[k].norm_sqr();
        if (has_fallen && cycles >= CYCLES_TO_DROP) || (could_be_hum && cycles >= CYCLES_TO_RAISE) {
            self.means[k] = new_mean;
            let weight = MIN_MEMORY * self.gain * self.gain / self.statistics[k].mean_error_power;
            self.statistics[k] = Statistics { weight, ..Statistics::default() };
        }
    }

    /// How much subtracting the template at this gain lowers the measured log spectrum: the sum over all harmonics of
    /// log2 of the power ratio. The score is near 0 where other sound masks the hum, and negative if subtracting adds
    /// energy.
    pub fn score(&self, measurement: &Measurement, gain: f32) -> f32 {
        let mut score = 0.0;
        for k in 1..HARMONICS {
            let measured = measurement.amplitudes[k];
            let floor = measurement.noise[k] + NEGLIGIBLE_RESIDUAL * (self.template[k] * self.usual_gain).norm_sqr();
            let residual = measured - self.template[k] * gain;
            score += log2((measured.norm_sqr() + floor) / (residual.norm_sqr() + floor));
        }
        score
    }

    /// The weight of harmonic `k` in a fit. It is low where other sound is louder than the hum.
    fn fit_weight(&self, k: usize, measurement: &Measurement) -> f32 {
        let own = (self.template[k] * self.usual_gain).norm_sqr();
        1.0 / (measurement.noise[k] + measurement.amplitudes[k].norm_sqr() + own)
    }

    /// The gain at which the template best fits the measurement, by reweighted least squares.
    pub fn fitted_gain(&self, measurement: &Measurement) -> f32 {
        let mut gain = None;
        for _ in 0..3 {
            let mut correlation = 0.0;
            let mut energy = TINY_POWER;
            for k in 1..HARMONICS {
                let measured = measurement.amplitudes[k];
                let weight = match gain {
                    None => self.fit_weight(k, measurement),
                    Some(gain) => {
                        let residual: Complex = measured - self.template[k] * gain;
                        1.0 / (measurement.noise[k] + residual.norm_sqr() + NEGLIGIBLE_RESIDUAL * measured.norm_sqr())
                    }
                };
                correlation += weight * (measured * self.template[k].conj()).re;
                energy += weight * self.template[k].norm_sqr();
            }
            gain = Some(correlation / energy);
        }
        gain.unwrap_or(0.0)
    }

    /// Adds the weighted cross spectrum of the measurement with the template.
    pub fn add_cross_spectrum(&self, measurement: &Measurement, cross: &mut Amplitudes) {
        for (k, cross) in cross.iter_mut().enumerate().skip(1) {
            let weight = self.usual_gain * self.fit_weight(k, measurement);
            *cross += measurement.amplitudes[k] * self.template[k].conj() * weight;
        }
    }
}
