//! Bridges a gap in a voice with a sinusoidal model whose pitch moves (after McAulay and Quatieri).
//!
//! An autoregressive model takes the pitch for steady, and a voice's never is. Here each harmonic's complex amplitude
//! is measured on both sides of the gap and interpolated across it. All harmonics follow one phase track, a cubic that
//! has the measured phase and frequency at both ends. All lengths are in decimated samples.

use std::f32::consts::{FRAC_PI_2, LOG2_E, TAU};

use super::periods::{self, Period};
use crate::transform::{Complex, TINY_POWER, argmax, peak_offset, simd};

const HARMONICS: usize = 24;
/// Harmonics above this share of the decimated rate are left out.
const MAX_FREQUENCY: f32 = 0.45;
/// The frequency is refined from the phase's advance over one period, or over this many samples if that is longer.
const MIN_ADVANCE: f32 = 64.0;
/// Two sets of harmonics are aligned at this many phases.
const PHASES: usize = 128;
/// The log odds for the bridge against the autoregressive estimate are a sum of these terms: a constant, the log of
/// that model's error, the log of the aperiodicity, and the cycles by which an even glide misses across 20 ms. They
/// were fitted for the best SDR on gaps of 3 to 80 ms in the training recordings. Speech gains up to 2.8 dB, and music
/// neither gains nor loses.
const BIAS: f32 = -0.45;
const ERROR_WEIGHT: f32 = 1.84;
const APERIODICITY_WEIGHT: f32 = -1.56;
const SLIP_WEIGHT: f32 = -9.15;
const SLIP_LEN: f32 = 320.0;
const MIN_APERIODICITY: f32 = 1e-3;
/// The autoregressive estimate joins the sound exactly, so the bridge fades in over about this many samples.
const EDGE: f32 = 8.0;
/// In the middle of a gap of 1000 samples, the phase is uncertain by this many radians for each cycle that the gap
/// holds. That grows with the root of the length, and a harmonic is damped by how uncertain its own phase is.
const PHASE_NOISE: f32 = 0.008;
const NOMINAL_LEN: f32 = 1000.0;
/// Harmonics that are damped below this are not synthesised.
const MIN_GAIN: f32 = 0.01;

type Amplitudes = [Complex; HARMONICS];

/// About how many multiplications a bridge of `len` samples takes.
pub const fn cost(len: usize) -> usize {
    periods::COST + 16 * HARMONICS * (len + 4 * periods::MAX_PERIOD)
}

/// The voice one period away from the gap. Time runs away from the gap.
struct Side {
    period: f32,
    amplitudes: Amplitudes,
    /// In cycles per sample.
    frequency: f32,
}

impl Side {
    /// `sample` gives each of `len` samples by its distance from the gap.
    fn measure(Period { len: period, .. }: Period, len: usize, sample: impl Fn(usize) -> f32) -> Self {
        // A Hann window of two periods separates the harmonics exactly.
        let at = |centre: f32| {
            let mut amplitudes = [Complex::ZERO; HARMONICS];
            for distance in (centre - period).ceil() as usize..((centre + period) as usize).min(len) {
                let cycles = (distance as f32 - centre) / period;
                let turn = Complex::cis(-TAU * cycles);
                let mut term = Complex::from(2.0 / period * (FRAC_PI_2 * cycles).cos().powi(2) * sample(distance));
                for amplitude in amplitudes.iter_mut().take((MAX_FREQUENCY * period) as usize) {
                    term *= turn;
                    *amplitude += term;
                }
            }
            amplitudes
        };
        let amplitudes = at(period);
        let advance = period.max(MIN_ADVANCE);
        let mut cycles = advance / period;
        if 2.0 * period + advance <= len as f32 {
            cycles = cycles_between(&amplitudes, &at(period + advance), cycles);
        }
        Self { period, amplitudes, frequency: cycles / advance }
    }
}

/// The number of cycles, nearest to `expected`, that best turns one set of harmonics into another.
fn cycles_between(from: &Amplitudes, to: &Amplitudes, expected: f32) -> f32 {
    let likeness = |phase: f32| {
        let turn = Complex::cis(-TAU * phase / PHASES as f32);
        from.iter().zip(to).rev().fold(Complex::ZERO, |sum, (from, to)| (sum + to * from.conj()) * turn).re
    };
    let (best, peak) = argmax((0..PHASES).map(|phase| likeness(phase as f32)));
    let best = best as f32;
    let fraction = (best + peak_offset(likeness(best - 1.0), peak, likeness(best + 1.0))) / PHASES as f32;
    (expected - fraction).round() + fraction
}

/// The bridge's share of the result, from 0 to 1.
fn share(error: f32, correlation: f32, slip: f32, len: usize) -> f32 {
    let log_odds = BIAS
        + ERROR_WEIGHT * (error + TINY_POWER).ln()
        + APERIODICITY_WEIGHT * ((1.0 - correlation).max(0.0) + MIN_APERIODICITY).ln()
        + SLIP_WEIGHT * slip.abs() * (SLIP_LEN / len as f32).sqrt();
    1.0 / (1.0 + simd::exp2(-LOG2_E * log_odds))
}

/// Moves the autoregressive estimate in `gap` towards the bridge, as far as there is a voice on both sides. `error` is
/// the share of the sound beside the gap that the autoregressive model fails to predict.
pub fn blend_bridge(before: &[f32], gap: &mut [f32], after: &[f32], error: f32) {
    let Some([first, last]) = periods::around(before, after) else { return };
    let early = Side::measure(first, before.len(), |distance| before[before.len() - 1 - distance]);
    let late = Side::measure(last, after.len(), |distance| after[distance]);
    let from = early.amplitudes.map(|amplitude| amplitude.conj());

    let len = gap.len();
    let span = (len + 1) as f32 + early.period + late.period;
    let gliding = 0.5 * span * (early.frequency + late.frequency);
    let cycles = cycles_between(&from, &late.amplitudes, gliding);
    let to: Amplitudes =
        std::array::from_fn(|k| late.amplitudes[k] * Complex::cis(-TAU * (k + 1) as f32 * cycles.rem_euclid(1.0)));
    let share = share(error, first.correlation.min(last.correlation), cycles - gliding, len);
    let uncertainty = PHASE_NOISE * gliding * (span / NOMINAL_LEN).sqrt();
    for (i, sample) in gap.iter_mut().enumerate() {
        let along = ((i + 1) as f32 + early.period) / span;
        let phase = span * along * (early.frequency + 0.5 * along * (late.frequency - early.frequency))
            + (cycles - gliding) * along * along * (3.0 - 2.0 * along);
        let turn = Complex::cis(TAU * phase.fract());
        // Harmonic k is damped by this to the power of k², which the loop builds from the odd numbers.
        let damping = (-0.5 * (uncertainty * 4.0 * along * (1.0 - along)).powi(2)).exp();
        let mut step = turn * damping;
        let mut carrier = step;
        let mut bridge = 0.0;
        for (from, to) in from.iter().zip(&to) {
            if carrier.norm_sqr() < MIN_GAIN * MIN_GAIN {
                break;
            }
            bridge += ((from + (to - from) * along) * carrier).re;
            step *= damping * damping;
            carrier *= step;
        }
        let inside = i.min(len - 1 - i) as f32;
        *sample += share * (1.0 - (-(inside / EDGE).min(20.0)).exp()) * (bridge - *sample);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::synth::{Random, add_partial, sdr, white};

    fn bridged(sound: &[f32], len: usize) -> Vec<f32> {
        let mut gap = vec![0.0; len];
        blend_bridge(&sound[..800], &mut gap, &sound[800 + len..], 1.0);
        gap
    }

    #[test]
    fn a_gliding_voice_is_bridged_at_any_pitch() {
        for hz in [85.0, 140.0, 220.0, 380.0] {
            for (octaves_per_s, len) in [(2.5, 480), (-2.5, 480), (1.0, 1280), (-1.0, 1280)] {
                let mut voice = vec![0.0; 1600 + len];
                for k in (1..8).map(|k| k as f32) {
                    add_partial(&mut voice, k, 16_000.0, |t| (k * hz * (octaves_per_s * t).exp2(), 1.0 / k));
                }
                let db = sdr(&voice[800..800 + len], &bridged(&voice, len));
                assert!(db > 12.0, "{hz} Hz, {octaves_per_s} octaves a second, {len} samples: {db} dB");
            }
        }
    }

    #[test]
    fn noise_is_not_bridged() {
        assert!(bridged(&white(&mut Random::new(1), 2000), 480).iter().all(|&sample| sample == 0.0));
    }
}
