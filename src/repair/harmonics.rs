//! Interpolates a voice across a gap with a sinusoidal model whose pitch can change (after McAulay and Quatieri).
//!
//! An autoregressive model assumes a steady pitch, which a voice never has. Here the complex amplitude of each harmonic
//! is measured on both sides of the gap and interpolated across it. All harmonics follow one phase track: a cubic that
//! has the measured phase and frequency at both ends. All lengths are in decimated samples.

use std::f32::consts::{FRAC_PI_2, LOG2_E, TAU};

use super::periods::{self, Period};
use crate::dsp::{Complex, TINY_POWER, argmax, peak_offset, simd};

const HARMONICS: usize = 24;
/// Harmonics above this fraction of the decimated rate are left out.
const MAX_FREQUENCY: f32 = 0.45;
/// The frequency is refined by measuring the phase advance over one period, or over this many samples if that is
/// longer.
const MIN_ADVANCE: f32 = 64.0;
/// The number of phase shifts that are tried when two sets of harmonics are aligned.
const PHASES: usize = 128;
/// The log odds that the harmonic estimate is better than the autoregressive one are a weighted sum of four terms:
///
/// 1. a constant;
/// 2. the logarithm of the autoregressive model's error;
/// 3. the logarithm of the aperiodicity;
/// 4. the phase mismatch: the number of cycles by which a linear pitch glide misses the measured phase, scaled to a gap
///    of `MISMATCH_LEN` samples (20 ms).
///
/// The weights were fitted for the best SDR on gaps of 3 to 80 ms in the training recordings. Speech gains up to 2.8
/// dB, and music neither gains nor loses.
const BIAS: f32 = -0.45;
const ERROR_WEIGHT: f32 = 1.84;
const APERIODICITY_WEIGHT: f32 = -1.56;
const MISMATCH_WEIGHT: f32 = -9.15;
const MISMATCH_LEN: f32 = 320.0;
const MIN_APERIODICITY: f32 = 1e-3;
/// The autoregressive estimate joins the surrounding sound exactly, so the harmonic estimate fades in over about this
/// many samples at each end of the gap.
const FADE_LEN: f32 = 8.0;
/// In the middle of a gap of `NOMINAL_LEN` samples, the phase is uncertain by this many radians per cycle in the gap.
/// The uncertainty grows with the square root of the length. Each harmonic is attenuated according to the uncertainty
/// of its own phase.
const PHASE_NOISE: f32 = 0.008;
const NOMINAL_LEN: f32 = 1000.0;
/// Harmonics whose gain falls below this value are not synthesised.
const MIN_GAIN: f32 = 0.01;

type Amplitudes = [Complex; HARMONICS];

/// The approximate number of multiplications for a gap of `len` samples.
pub const fn cost(len: usize) -> usize {
    periods::COST + 16 * HARMONICS * (len + 4 * periods::MAX_PERIOD)
}

/// The harmonics of the voice on one side of the gap, measured one period away from it. Time runs away from the gap, so
/// it is reversed on the side before the gap.
struct Side {
    period: f32,
    amplitudes: Amplitudes,
    /// The fundamental frequency, in cycles per sample.
    frequency: f32,
}

impl Side {
    /// `sample(distance)` returns the sample at that distance from the gap, for distances below `len`.
    fn measure(Period { len: period, .. }: Period, len: usize, sample: impl Fn(usize) -> f32) -> Self {
        // A Hann window of two periods separates the harmonics exactly.
        let amplitudes_at = |centre: f32| {
            let mut amplitudes = [Complex::ZERO; HARMONICS];
            for distance in (centre - period).ceil() as usize..((centre + period) as usize).min(len) {
                let cycles = (distance as f32 - centre) / period;
                let rotation = Complex::cis(-TAU * cycles);
                let mut term = Complex::from(2.0 / period * (FRAC_PI_2 * cycles).cos().powi(2) * sample(distance));
                for amplitude in amplitudes.iter_mut().take((MAX_FREQUENCY * period) as usize) {
                    term *= rotation;
                    *amplitude += term;
                }
            }
            amplitudes
        };
        let amplitudes = amplitudes_at(period);
        let advance = period.max(MIN_ADVANCE);
        let mut cycles = advance / period;
        if 2.0 * period + advance <= len as f32 {
            cycles = cycles_between(&amplitudes, &amplitudes_at(period + advance), cycles);
        }
        Self { period, amplitudes, frequency: cycles / advance }
    }
}

/// The phase shift of the fundamental, in cycles, that best aligns `from` with `to`. The number of whole cycles is
/// chosen so that the result is nearest to `expected`.
fn cycles_between(from: &Amplitudes, to: &Amplitudes, expected: f32) -> f32 {
    let correlation = |phase: f32| {
        let rotation = Complex::cis(-TAU * phase / PHASES as f32);
        from.iter().zip(to).rev().fold(Complex::ZERO, |sum, (from, to)| (sum + to * from.conj()) * rotation).re
    };
    let (best, peak) = argmax((0..PHASES).map(|phase| correlation(phase as f32)));
    let best = best as f32;
    let fraction = (best + peak_offset(correlation(best - 1.0), peak, correlation(best + 1.0))) / PHASES as f32;
    (expected - fraction).round() + fraction
}

/// The weight of the harmonic estimate in the result, from 0 to 1.
fn harmonic_weight(error: f32, correlation: f32, mismatch_cycles: f32, len: usize) -> f32 {
    let log_odds = BIAS
        + ERROR_WEIGHT * (error + TINY_POWER).ln()
        + APERIODICITY_WEIGHT * ((1.0 - correlation).max(0.0) + MIN_APERIODICITY).ln()
        + MISMATCH_WEIGHT * mismatch_cycles.abs() * (MISMATCH_LEN / len as f32).sqrt();
    1.0 / (1.0 + simd::exp2(-LOG2_E * log_odds))
}

/// Blends the harmonic estimate into the autoregressive estimate in `gap`, to the degree that there is a voice on both
/// sides. `error` is the fraction of the energy next to the gap that the autoregressive model fails to predict.
pub fn blend_estimate(before: &[f32], gap: &mut [f32], after: &[f32], error: f32) {
    let Some([first, last]) = periods::find_on_both_sides(before, after) else { return };
    let early = Side::measure(first, before.len(), |distance| before[before.len() - 1 - distance]);
    let late = Side::measure(last, after.len(), |distance| after[distance]);
    // Conjugation undoes the time reversal of the side before the gap.
    let from = early.amplitudes.map(|amplitude| amplitude.conj());

    let len = gap.len();
    let span = (len + 1) as f32 + early.period + late.period;
    let glide_cycles = 0.5 * span * (early.frequency + late.frequency);
    let cycles = cycles_between(&from, &late.amplitudes, glide_cycles);
    let to: Amplitudes =
        std::array::from_fn(|k| late.amplitudes[k] * Complex::cis(-TAU * (k + 1) as f32 * cycles.rem_euclid(1.0)));
    let weight = harmonic_weight(error, first.correlation.min(last.correlation), cycles - glide_cycles, len);
    let uncertainty = PHASE_NOISE * glide_cycles * (span / NOMINAL_LEN).sqrt();
    for (i, sample) in gap.iter_mut().enumerate() {
        let progress = ((i + 1) as f32 + early.period) / span;
        let phase = span * progress * (early.frequency + 0.5 * progress * (late.frequency - early.frequency))
            + (cycles - glide_cycles) * progress * progress * (3.0 - 2.0 * progress);
        let rotation = Complex::cis(TAU * phase.fract());
        // The gain of harmonic k is `damping` to the power k². The loop builds k² as the sum 1 + 3 + 5 + ...
        let damping = (-0.5 * (uncertainty * 4.0 * progress * (1.0 - progress)).powi(2)).exp();
        let mut step = rotation * damping;
        let mut carrier = step;
        let mut estimate = 0.0;
        for (from, to) in from.iter().zip(&to) {
            if carrier.norm_sqr() < MIN_GAIN * MIN_GAIN {
                break;
            }
            estimate += ((from + (to - from) * progress) * carrier).re;
            step *= damping * damping;
            carrier *= step;
        }
        let edge_distance = i.min(len - 1 - i) as f32;
        *sample += weight * (1.0 - (-(edge_distance / FADE_LEN).min(20.0)).exp()) * (estimate - *sample);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synth::{Random, add_partial, sdr, white};

    fn interpolated(sound: &[f32], len: usize) -> Vec<f32> {
        let mut gap = vec![0.0; len];
        blend_estimate(&sound[..800], &mut gap, &sound[800 + len..], 1.0);
        gap
    }

    #[test]
    fn a_gliding_voice_is_interpolated_at_any_pitch() {
        for hz in [85.0, 140.0, 220.0, 380.0] {
            for (octaves_per_s, len) in [(2.5, 480), (-2.5, 480), (1.0, 1280), (-1.0, 1280)] {
                let mut voice = vec![0.0; 1600 + len];
                for k in (1..8).map(|k| k as f32) {
                    add_partial(&mut voice, k, 16_000.0, |t| (k * hz * (octaves_per_s * t).exp2(), 1.0 / k));
                }
                let db = sdr(&voice[800..800 + len], &interpolated(&voice, len));
                assert!(db > 12.0, "{hz} Hz, {octaves_per_s} octaves a second, {len} samples: {db} dB");
            }
        }
    }

    #[test]
    fn noise_is_not_interpolated() {
        assert!(interpolated(&white(&mut Random::new(1), 2000), 480).iter().all(|&sample| sample == 0.0));
    }
}
