//! One channel's estimate of the hum's harmonics.
//!
//! Each amplitude is a running mean of its measurements. A measurement is weighted by the inverse of
//! what else is sounding at that harmonic, so the mean is learned in the gaps between words and notes.

use super::demodulator::{Amplitudes, Measurement, rotate};
use super::phase_filter::PhaseError;
use super::series::{self, HARMONICS, HarmonicSet};
use crate::transform::simd::{self, log2};
use crate::transform::{Complex, TINY_POWER};

/// Successive measurements overlap, so it takes about this many to make an independent one.
const OVERLAP: f32 = 2.0;
/// The memory of the mean is this many times its age, within these limits (0.3 to 8 s), all in cycles.
const MEMORY_PER_AGE: f32 = 1.5;
const MIN_MEMORY: f32 = 15.0;
const MAX_MEMORY: f32 = 400.0;
/// The residual's power is followed at once when it rises, and falls by this factor in a cycle.
const RESIDUAL_RELEASE: f32 = 0.55;
/// No measurement is trusted to better than this (-40 dB), so that a very clean one is forgotten in time.
const MIN_RELATIVE_VARIANCE: f32 = 1e-4;
/// A harmonic is left out unless its power is this many times its own uncertainty.
const MIN_SIGNIFICANCE: f32 = 5.0;
/// It counts as evidence of hum, and is shown to the user, from this many times.
const CLEAR_SIGNIFICANCE: f32 = 20.0;
/// A harmonic is steady if its residual is under this share (-18 dB) of its power.
const MAX_STEADY_RESIDUAL: f32 = 0.016;
/// In judging a fit, a residual under this share (-30 dB) of a harmonic is as good as none.
const NEGLIGIBLE_RESIDUAL: f32 = 1e-3;
/// The residual is averaged over about half a second. If this share of its power survives that, it has
/// the hum's very frequency, and the harmonic itself has changed.
const ERROR_SMOOTHING: f32 = 0.04;
const MIN_ERROR_COHERENCE: f32 = 0.6;
/// The harmonic is then learned anew: soon if subtracting it adds sound, and otherwise after so many
/// cycles that the change is unlikely to be a note.
const CYCLES_TO_DROP: u32 = 5;
const CYCLES_TO_RAISE: u32 = 150;
/// A harmonic that rises more than this (10 dB) over its neighbours is taken for a note.
const MAX_RISE_OVER_NEIGHBOURS: f32 = 10.0;
/// The usual gain falls by this factor in a cycle (9 dB a second), so the edge of a mute does not lower it.
const USUAL_GAIN_RELEASE: f32 = 0.98;

#[derive(Clone, Copy, Default)]
struct Statistics {
    /// The sum of the weights in the mean.
    weight: f32,
    residual_power: f32,
    mean_error: Complex,
    mean_error_power: f32,
    /// For how many cycles the error has been coherent.
    coherent_cycles: u32,
}

#[derive(Clone)]
pub struct Harmonics {
    means: Amplitudes,
    statistics: [Statistics; HARMONICS],
    /// The means, each scaled down by how uncertain it is. The hum is this times `gain`.
    pub template: Amplitudes,
    /// Follows fades, and is 0 while the hum is absent.
    pub gain: f32,
    /// The gain that the hum is expected to come back with: the recent maximum of `gain`.
    pub usual_gain: f32,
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

    /// Shifts the hum ahead by `phase`, in radians at the fundamental.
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

    /// A harmonic's power over its uncertainty.
    fn significance(&self, k: usize) -> f32 {
        self.means[k].norm_sqr() * self.statistics[k].weight / OVERLAP
    }

    fn is_clear(&self, k: usize) -> bool {
        self.template[k] != Complex::ZERO && self.significance(k) > CLEAR_SIGNIFICANCE
    }

    /// Adds the harmonics that are clearly there to `clear`, and those that are also steady to `steady`.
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

    /// The variance of a measurement of harmonic `k` that leaves this residual.
    fn variance(&self, k: usize, measurement: &Measurement, residual: Complex) -> f32 {
        let residual_power = simd::max(residual.norm_sqr(), RESIDUAL_RELEASE * self.statistics[k].residual_power);
        measurement.noise[k] + residual_power + MIN_RELATIVE_VARIANCE * (self.means[k] * self.gain).norm_sqr()
    }

    /// Marks each harmonic that lies above the lowest clear one, and has no other clear one within about an
    /// octave. It may be a chance peak in the noise. If it steered the phase, it would count for more than
    /// the real harmonics below it, and would keep itself coherent at their expense.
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

    /// Adds what the measurement says about the shared phase. Harmonic `k` shows `k` times its error.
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
                self.watch_for_change(k, residual);
            }
        }
        for k in 1..HARMONICS {
            let share = 1.0 - MIN_SIGNIFICANCE / simd::max(self.significance(k), MIN_SIGNIFICANCE);
            let is_left_out = share == 0.0 || series::is_note(k, |i| self.means[i].norm_sqr());
            self.template[k] = if is_left_out { Complex::ZERO } else { self.means[k] * (share * (2.0 - share)) };
        }
    }

    /// The weights would keep a harmonic that has changed by itself at its old value for a long time,
    /// because they take the change for other sound.
    fn watch_for_change(&mut self, k: usize, residual: Complex) {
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

    /// By how much subtracting the template at this gain lowers the measured log spectrum, in octaves
    /// of power over all harmonics. It is about 0 where other sound masks the hum.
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
