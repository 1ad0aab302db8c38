//! Finds exact repeats of a sound in a recording, by whitened cross-correlation of the waveforms.
//!
//! Unlike a search on the feature map, this still works if the user has selected some speech together with the sound.

use super::evidence::SHARP_PEAK;
use crate::audio::copy_padded;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::hann;
use crate::dsp::{Complex, TINY_POWER, argmax, peak_offset, simd};

const FFT_SIZE: usize = 32_768;
/// At most this many decimated samples of the sound are compared, which is about one second.
pub const MAX_LEN: usize = FFT_SIZE / 2;
/// The sound is whitened down to 60 dB below its spectral peak, and the recording down to 90 dB below its own.
const SOUND_FLOOR: f32 = 1e-6;
const RECORDING_FLOOR: f32 = 1e-9;
/// The ends of a block are faded over this many samples, so that the cuts do not correlate like attacks.
const FADE: usize = 128;

fn whitened_spectrum(samples: &mut [f32], floor: f32, fft: &mut Fft) -> Vec<Complex> {
    let mut bins = vec![Complex::ZERO; bin_count(FFT_SIZE)];
    fft.forward(samples, &mut bins);
    let floor = floor * bins.iter().fold(0.0, |top: f32, bin| top.max(bin.norm_sqr())) + TINY_POWER;
    bins.iter().map(|bin| bin / (bin.norm_sqr() + floor).sqrt()).collect()
}

/// Returns the positions at which `sound` starts in `recording`, with the highest correlation peak first. Both signals
/// and the positions are in decimated samples.
pub fn find_repeats(sound: &[f32], recording: &[f32]) -> Vec<f64> {
    let sound = &sound[..sound.len().min(MAX_LEN)];
    let mut fft = Fft::of_sizes([FFT_SIZE]);
    let mut samples = vec![0.0; FFT_SIZE];
    samples[..sound.len()].copy_from_slice(sound);
    let sound_bins = whitened_spectrum(&mut samples, SOUND_FLOOR, &mut fft);
    let hop = FFT_SIZE - sound.len() - 2 * FADE;
    let mut peaks = Vec::new();
    for start in (-(FADE as i64)..recording.len() as i64).step_by(hop) {
        copy_padded(recording, start, &mut samples);
        for i in 0..FADE {
            samples[i] *= i as f32 / FADE as f32;
            samples[FFT_SIZE - 1 - i] *= i as f32 / FADE as f32;
        }
        let mut cross = whitened_spectrum(&mut samples, RECORDING_FLOOR, &mut fft);
        for (bin, sound_bin) in cross.iter_mut().zip(&sound_bins) {
            *bin *= sound_bin.conj();
        }
        fft.inverse(&mut cross, &mut samples);
        let deviation = (simd::dot(&samples, &samples) / FFT_SIZE as f32).sqrt() + TINY_POWER;
        for first in (FADE..FADE + hop).step_by(FADE) {
            let (index, peak) = argmax(samples[first..(first + FADE).min(FADE + hop)].iter().map(|value| value.abs()));
            if peak > SHARP_PEAK * deviation {
                let at = first + index;
                let sign = samples[at].signum();
                let offset = peak_offset(sign * samples[at - 1], peak, sign * samples[at + 1]).clamp(-0.5, 0.5);
                peaks.push((peak / deviation, (start + at as i64) as f64 + f64::from(offset)));
            }
        }
    }
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    peaks.into_iter().map(|(_, start)| start.max(0.0)).collect()
}

/// Measures the signed amplitude at which `mixture` contains `sound`. Also returns the number of spectrogram cells that
/// agree on that amplitude. Returns `None` if the agreement could be chance.
///
/// In every cell where both signals contain only the repeated sound, the ratio of their spectra is the same real
/// number. The most common real ratio is therefore the amplitude.
pub fn measure_level(sound: &[f32], mixture: &[f32]) -> Option<(f32, usize)> {
    const FRAME: usize = 2048;
    /// Cells are used down to 70 dB below the sound's strongest cell.
    const CELL_FLOOR: f32 = 1e-7;
    /// Two ratios agree if they are within this many radians in phase, and within this many octaves in amplitude.
    const PHASE_TOLERANCE: f32 = 0.12;
    const LEVEL_TOLERANCE_OCTAVES: f32 = 0.25;
    /// Agreement by chance is measured at a phase of 90 degrees. Unrelated sound gives equal counts at 0 and 90
    /// degrees. A true repeat under speech gives about five times as many at 0 degrees.
    const MIN_RATIO_TO_CHANCE: usize = 2;
    const MIN_CELLS: usize = 20;
    let mut fft = Fft::of_sizes([FRAME]);
    let window = hann(FRAME);
    let mut spectrogram = |samples: &[f32]| {
        let mut all = Vec::new();
        let mut frame = vec![0.0; FRAME];
        let mut bins = vec![Complex::ZERO; bin_count(FRAME)];
        for start in (-(FRAME as i64) / 2..sound.len() as i64).step_by(FRAME / 2) {
            copy_padded(samples, start, &mut frame);
            for (sample, weight) in frame.iter_mut().zip(&window) {
                *sample *= weight;
            }
            fft.forward(&mut frame, &mut bins);
            all.extend_from_slice(&bins);
        }
        all
    };
    let sound_cells = spectrogram(sound);
    let floor = CELL_FLOOR * sound_cells.iter().fold(0.0, |top: f32, cell| top.max(cell.norm_sqr())) + TINY_POWER;
    let ratios: Vec<Complex> = spectrogram(mixture)
        .iter()
        .zip(&sound_cells)
        .filter(|(_, sound)| sound.norm_sqr() > floor)
        .map(|(mixture, sound)| mixture / sound)
        .collect();
    // Returns the most common amplitude among the ratios with the phase of `direction`, and the number of ratios near
    // it.
    let mode = |direction: Complex| {
        let along =
            ratios.iter().map(|ratio| ratio / direction).filter(|ratio| ratio.im.abs() < PHASE_TOLERANCE * ratio.re);
        let mut magnitudes: Vec<f32> = along.map(|ratio| ratio.re).collect();
        magnitudes.sort_by(f32::total_cmp);
        let cluster = |first: usize| {
            first
                ..magnitudes
                    .partition_point(|&magnitude| magnitude <= magnitudes[first] * LEVEL_TOLERANCE_OCTAVES.exp2())
        };
        let densest = (0..magnitudes.len()).map(cluster).max_by_key(ExactSizeIterator::len);
        densest
            .map_or((0.0, 0), |cluster| (direction.re * magnitudes[cluster.start + cluster.len() / 2], cluster.len()))
    };
    let (_, chance_count) = mode(Complex::I);
    let polarities = [Complex::ONE, -Complex::ONE];
    let (level, count) = polarities.map(mode).into_iter().max_by_key(|&(_, count)| count)?;
    (count > MIN_RATIO_TO_CHANCE * chance_count + MIN_CELLS).then_some((level, count))
}
