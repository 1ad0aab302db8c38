//! Computes the harmonicity feature, which says how well each narrow cell matches a harmonic of the frame's pitch.
//!
//! The spectrum is correlated with one comb for each candidate pitch period, and the combs that fit best are averaged.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::cells::{CELL_HZ, NARROW_CELLS, PerCell, PerNarrowCell};
use super::integer::{IntegerMatrix, quantised};
use crate::dsp::simd::{self, apply, exp2, kernel};

/// The candidate periods run from 2.1 to 16.4 ms (480 to 61 Hz). From one period to the next, the highest harmonic
/// moves by a quarter of the fundamental frequency.
const PERIODS: usize = 144;
const SHORTEST_PERIOD_S: f64 = 0.0021;
const PERIOD_STEP_S: f64 = 0.0001;
/// A period contributes only if its fit is at least this fraction of the best fit.
const MIN_RELATIVE_FIT: f32 = 0.7;
/// A cell at or below the noise floor keeps this fraction of its power, because the floor may have risen to the level
/// of a sustained note.
const MIN_KEPT_FRACTION: f32 = 0.05;
const OUTPUT_GAIN: f32 = 30.0;
/// The combs and the values that they multiply are at most 1. Both are multiplied by this, to use the full range of the
/// 16-bit integers.
const INTEGER_SCALE: f32 = 7.5;
const TINY: f32 = 1e-12;

/// The comb for one period: a cosine over frequency with a peak at each harmonic, with zero mean and unit norm. It
/// fades in below the fundamental.
fn comb(period_s: f64) -> PerNarrowCell {
    let harmonics: [f64; NARROW_CELLS] = std::array::from_fn(|cell| period_s * CELL_HZ * cell as f64);
    let taper: [f64; NARROW_CELLS] = std::array::from_fn(|cell| {
        (4.0 * harmonics[cell] - 1.0).clamp(0.0, 1.0) * (1.0 - 0.6 * cell as f64 / NARROW_CELLS as f64)
    });
    let cosine = harmonics.map(|harmonic| (TAU * harmonic).cos());
    let mean = taper.iter().zip(&cosine).map(|(taper, cosine)| taper * cosine).sum::<f64>() / taper.iter().sum::<f64>();
    let comb: [f64; NARROW_CELLS] = std::array::from_fn(|cell| taper[cell] * (cosine[cell] - mean));
    let norm = comb.iter().map(|value| value * value).sum::<f64>().sqrt();
    comb.map(|value| (value / norm) as f32)
}

/// The combs of all periods, as a matrix and its transpose.
pub struct Combs {
    to_periods: IntegerMatrix<NARROW_CELLS, PERIODS, 9>,
    to_cells: IntegerMatrix<PERIODS, NARROW_CELLS, 8>,
}

impl Combs {
    /// The first call builds the combs and allocates, so it must not be made on the audio thread.
    pub fn shared() -> &'static Self {
        static COMBS: LazyLock<Combs> = LazyLock::new(|| {
            let combs: Vec<_> = (0..PERIODS).map(|i| comb(SHORTEST_PERIOD_S + PERIOD_STEP_S * i as f64)).collect();
            Combs {
                to_periods: IntegerMatrix::from_fn(|cell, period| INTEGER_SCALE * combs[period][cell]),
                to_cells: IntegerMatrix::from_fn(|period, cell| INTEGER_SCALE * combs[period][cell]),
            }
        });
        &COMBS
    }
}

/// A rough estimate of the wanted power in the narrow cells, by spectral subtraction.
#[apply(kernel)]
pub fn above_floor(power: &PerNarrowCell, floor_log2: &PerCell) -> PerNarrowCell {
    let mut wanted = [0.0; NARROW_CELLS];
    for k in 0..NARROW_CELLS {
        wanted[k] = simd::max(power[k] - exp2(floor_log2[k]), MIN_KEPT_FRACTION * power[k]);
    }
    wanted
}

/// Writes a weighted mean of the combs that best fit the compressed magnitudes of `wanted_power`. The mean is
/// multiplied by the best fit, so it is small in a frame that has no pitch.
#[apply(kernel)]
pub fn harmonicity(combs: &Combs, wanted_power: &PerNarrowCell, out: &mut PerCell) {
    let mut magnitudes = *wanted_power;
    for magnitude in &mut magnitudes {
        *magnitude = magnitude.sqrt().sqrt();
    }
    let scale = INTEGER_SCALE / (simd::dot(&magnitudes, &magnitudes).sqrt() + TINY);
    for magnitude in &mut magnitudes {
        *magnitude *= scale;
    }
    let mut fits = [[0.0; PERIODS]];
    combs.to_periods.add_product::<FMA, 1>(&quantised(&[magnitudes]), &mut fits);
    for fit in &mut fits[0] {
        *fit *= 1.0 / (INTEGER_SCALE * INTEGER_SCALE);
    }
    let best = fits[0].iter().fold(0.0, |best, &fit| simd::max(fit, best));

    let mut weights = fits[0];
    for weight in &mut weights {
        *weight = simd::max(*weight - MIN_RELATIVE_FIT * best, 0.0).powi(2);
    }
    let scale = INTEGER_SCALE / (simd::sum(&weights) + TINY);
    for weight in &mut weights {
        *weight *= scale;
    }
    let mut blended = [[0.0; NARROW_CELLS]];
    combs.to_cells.add_product::<FMA, 1>(&quantised(&[weights]), &mut blended);
    for (out, blended) in out.iter_mut().zip(&blended[0]) {
        *out = blended * best * (OUTPUT_GAIN / (INTEGER_SCALE * INTEGER_SCALE));
    }
}
