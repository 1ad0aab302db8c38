//! Finds the peaks in each column of the spectrogram, by each strategy.

use super::Strategy;
use super::spectrogram::Spectrogram;
use crate::transform::simd::{self, log2};

/// The level in dB SPL that the paper gives a full-scale sound.
const FULL_SCALE_SPL: f32 = 96.0;

/// Our strategy asks for a rise of 3 dB (as log2 of magnitude), whatever the column's level, and
/// looks no further than 60 dB under its highest peak.
const SOFT_RISE: f32 = 0.5;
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

/// The maxima that rise by more than `rise` over the minima on both sides.
fn high_peaks(values: &[f32], rise: f32) -> Vec<u32> {
    let mut peaks = Vec::new();
    let mut climbing = true;
    let mut extreme = f32::MIN;
    let mut at = 0;
    for (k, &value) in values.iter().enumerate() {
        if (value > extreme) == climbing {
            extreme = value;
            at = k;
        } else if (value - extreme).abs() > rise {
            peaks.extend(climbing.then_some(at as u32));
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

/// A median filter of five along each row: closes holes in tracks and drops strays.
fn median_filter(peaks: &[Vec<u32>]) -> Vec<Vec<u32>> {
    let filter = |frame: usize| {
        let mut around = peaks[frame.saturating_sub(2)..peaks.len().min(frame + 3)].concat();
        around.sort_unstable();
        around.chunk_by(|a, b| a == b).filter(|run| run.len() >= 3).map(|run| run[0]).collect()
    };
    (0..peaks.len()).map(filter).collect()
}

/// The bins of each frame's peaks, rising. Lone peaks are cleared when tracks are linked.
pub fn pick(spectrogram: &Spectrogram, strategy: Strategy) -> Vec<Vec<u32>> {
    let overall = if strategy == Strategy::A {
        spectrogram.columns().map(|column| highest(&correlate(column))).fold(0.0, f32::max)
    } else {
        0.0
    };
    let audible: Vec<f32> = (0..spectrogram.bins())
        .map(|k| {
            crate::transform::db_to_gain(
                hearing_threshold_db(k as f32 * spectrogram.bin_hz()).min(200.0) - FULL_SCALE_SPL,
            )
        })
        .collect();
    let pick = |column: &[f32]| {
        let mut correlated = if strategy == Strategy::Soft { column.to_vec() } else { correlate(column) };
        if matches!(strategy, Strategy::B | Strategy::Soft) {
            // The offset makes the least value zero, as the paper's does.
            correlated.iter_mut().for_each(|value| *value = log2(1.0 + *value * 1e6));
        }
        let rise = match strategy {
            Strategy::A => 0.05 * overall,
            Strategy::A2 => 0.05 * highest(&correlated),
            Strategy::B => 0.01 * highest(&correlated),
            Strategy::C => 0.0001 * highest(&correlated),
            Strategy::Soft => SOFT_RISE,
        };
        let min = if strategy == Strategy::Soft { SOFT_MIN * highest(column) } else { 0.0 };
        let mut peaks = high_peaks(&correlated, rise);
        peaks.retain(|&k| {
            matches!(strategy, Strategy::A | Strategy::A2) || column[k as usize] > audible[k as usize].max(min)
        });
        peaks
    };
    let peaks: Vec<_> = spectrogram.columns().map(pick).collect();
    if matches!(strategy, Strategy::A | Strategy::A2) { median_filter(&peaks) } else { peaks }
}
