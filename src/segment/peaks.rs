//! Finds the spectral peaks in each column (frame) of the spectrogram. Each [`Strategy`] has its own rules for that.

use super::Strategy;
use super::spectrogram::Spectrogram;
use crate::dsp::simd::{self, log2};

/// The sound pressure level, in dB, that the paper assumes for a full-scale sound.
const FULL_SCALE_SPL: f32 = 96.0;

/// With the Soft strategy, a peak must rise this far (3 dB, as log2 of magnitude) above the minima beside it, whatever
/// the level of the column.
const SOFT_RISE: f32 = 0.5;
/// With the Soft strategy, a peak must have this fraction (-60 dB) of the column's highest magnitude.
const SOFT_MIN: f32 = 0.001;

/// Terhardt's threshold of hearing, in dB SPL.
fn hearing_threshold_db(hz: f32) -> f32 {
    let khz = (hz / 1000.0).max(0.01);
    3.64 * khz.powf(-0.8) - 6.5 * (-0.6 * (khz - 3.3).powi(2)).exp() + 1e-3 * khz.powi(4)
}

/// Correlates a column with the Hann window's transform, which is three bins wide.
fn correlate(column: &[f32]) -> Vec<f32> {
    let inner = column.windows(3).map(|around| 0.25 * around[0] + 0.5 * around[1] + 0.25 * around[2]);
    std::iter::once(0.5 * (column[0] + column[1])).chain(inner).collect()
}

/// Returns the indices of the maxima that are more than `rise` above the minima on both sides.
fn prominent_maxima(values: &[f32], rise: f32) -> Vec<u32> {
    let mut peaks = Vec::new();
    let mut climbing = true;
    let mut extreme = f32::MIN;
    let mut at = 0;
    for (k, &value) in values.iter().enumerate() {
        if (value > extreme) == climbing {
            extreme = value;
            at = k;
        } else if (value - extreme).abs() > rise {
            if climbing {
                peaks.push(at as u32);
            }
            climbing = !climbing;
            extreme = value;
            at = k;
        }
    }
    peaks
}

fn highest(values: &[f32]) -> f32 {
    values.iter().fold(0.0, |top, &value| simd::max(value, top))
}

/// Applies a median filter over five frames to the presence of a peak in each bin. This closes short gaps in tracks and
/// removes isolated peaks.
fn median_filter(peaks: &[Vec<u32>]) -> Vec<Vec<u32>> {
    let filter = |frame: usize| {
        let mut around = peaks[frame.saturating_sub(2)..peaks.len().min(frame + 3)].concat();
        around.sort_unstable();
        around.chunk_by(|a, b| a == b).filter(|run| run.len() >= 3).map(|run| run[0]).collect()
    };
    (0..peaks.len()).map(filter).collect()
}

/// Returns the bins of each frame's peaks, in ascending order. A peak that lasts only one frame is removed later, when
/// the tracks are linked.
pub fn pick(spectrogram: &Spectrogram, strategy: Strategy) -> Vec<Vec<u32>> {
    let overall = if strategy == Strategy::A {
        spectrogram.columns().map(|column| highest(&correlate(column))).fold(0.0, f32::max)
    } else {
        0.0
    };
    let audible: Vec<f32> = (0..spectrogram.bins())
        .map(|k| {
            crate::dsp::db_to_gain(hearing_threshold_db(k as f32 * spectrogram.bin_hz()).min(200.0) - FULL_SCALE_SPL)
        })
        .collect();
    let pick = |column: &[f32]| {
        let mut correlated = if strategy == Strategy::Soft { column.to_vec() } else { correlate(column) };
        if matches!(strategy, Strategy::B | Strategy::Soft) {
            // Adding 1 keeps the logarithm at or above zero, as in the paper.
            for value in &mut correlated {
                *value = log2(1.0 + *value * 1e6);
            }
        }
        let rise = match strategy {
            Strategy::A => 0.05 * overall,
            Strategy::A2 => 0.05 * highest(&correlated),
            Strategy::B => 0.01 * highest(&correlated),
            Strategy::C => 0.0001 * highest(&correlated),
            Strategy::Soft => SOFT_RISE,
        };
        let min = if strategy == Strategy::Soft { SOFT_MIN * highest(column) } else { 0.0 };
        let mut peaks = prominent_maxima(&correlated, rise);
        peaks.retain(|&k| {
            matches!(strategy, Strategy::A | Strategy::A2) || column[k as usize] > audible[k as usize].max(min)
        });
        peaks
    };
    let peaks: Vec<_> = spectrogram.columns().map(pick).collect();
    if matches!(strategy, Strategy::A | Strategy::A2) { median_filter(&peaks) } else { peaks }
}
