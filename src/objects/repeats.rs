//! Finds exact repeats of a sound by whitened cross-correlation. Unlike the feature map, that is not misled by
//! speech that was selected with the sound.

use super::evidence::SHARP_PEAK;
use crate::audio::copy_padded;
use crate::transform::fft::{Fft, bin_count};
use crate::transform::window::hann;
use crate::transform::{Complex, TINY_POWER, argmax, peak_offset, simd};

const SIZE: usize = 32_768;
/// About a second of the sound is compared, in decimated samples.
pub const MAX_LEN: usize = SIZE / 2;
/// Whitening stops 60 dB under the sound's peak, and 90 dB under the recording's.
const SOUND_FLOOR: f32 = 1e-6;
const RECORDING_FLOOR: f32 = 1e-9;
/// The ends of a block are faded over this many samples, so that they do not correlate as an attack would.
const FADE: usize = 128;

fn whitened(samples: &mut [f32], floor: f32, fft: &mut Fft) -> Vec<Complex> {
    let mut bins = vec![Complex::ZERO; bin_count(SIZE)];
    fft.forward(samples, &mut bins);
    let floor = floor * bins.iter().fold(0.0, |top: f32, bin| top.max(bin.norm_sqr())) + TINY_POWER;
    bins.iter().map(|bin| bin / (bin.norm_sqr() + floor).sqrt()).collect()
}

/// Where `sound` starts in `recording`, the clearest first. Both are decimated.
pub fn repeats(sound: &[f32], recording: &[f32]) -> Vec<f64> {
    let sound = &sound[..sound.len().min(MAX_LEN)];
    let mut fft = Fft::of_sizes([SIZE]);
    let mut samples = vec![0.0; SIZE];
    samples[..sound.len()].copy_from_slice(sound);
    let own = whitened(&mut samples, SOUND_FLOOR, &mut fft);
    let hop = SIZE - sound.len() - 2 * FADE;
    let mut peaks = Vec::new();
    for start in (-(FADE as i64)..recording.len() as i64).step_by(hop) {
        copy_padded(recording, start, &mut samples);
        for i in 0..FADE {
            samples[i] *= i as f32 / FADE as f32;
            samples[SIZE - 1 - i] *= i as f32 / FADE as f32;
        }
        let mut cross = whitened(&mut samples, RECORDING_FLOOR, &mut fft);
        cross.iter_mut().zip(&own).for_each(|(bin, own)| *bin *= own.conj());
        fft.inverse(&mut cross, &mut samples);
        let deviation = (simd::dot(&samples, &samples) / SIZE as f32).sqrt() + TINY_POWER;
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

/// The level, with its sign, at which `heard` holds `sound`, and how many cells of the spectrogram bear that out.
/// `None` if that could be chance. Wherever both hold only the repeat, their ratio is that same real number.
pub fn level_of(sound: &[f32], heard: &[f32]) -> Option<(f32, usize)> {
    const FRAME: usize = 2048;
    /// Cells count down to 70 dB under the sound's strongest.
    const RANGE: f32 = 1e-7;
    /// Ratios agree within this many radians, and this many octaves of amplitude.
    const PHASE: f32 = 0.12;
    const OCTAVES: f32 = 0.25;
    /// Unrelated sound agrees as often a quarter cycle off; a repeat under speech, a fifth as often.
    const OVER_CHANCE: usize = 2;
    const MIN_CELLS: usize = 20;
    let mut fft = Fft::of_sizes([FRAME]);
    let window = hann(FRAME);
    let mut cells = |samples: &[f32]| {
        let mut all = Vec::new();
        let mut frame = vec![0.0; FRAME];
        let mut bins = vec![Complex::ZERO; bin_count(FRAME)];
        for start in (-(FRAME as i64) / 2..sound.len() as i64).step_by(FRAME / 2) {
            copy_padded(samples, start, &mut frame);
            frame.iter_mut().zip(&window).for_each(|(sample, weight)| *sample *= weight);
            fft.forward(&mut frame, &mut bins);
            all.extend_from_slice(&bins);
        }
        all
    };
    let own = cells(sound);
    let floor = RANGE * own.iter().fold(0.0, |top: f32, cell| top.max(cell.norm_sqr())) + TINY_POWER;
    let ratios: Vec<Complex> = cells(heard)
        .iter()
        .zip(&own)
        .filter(|(_, own)| own.norm_sqr() > floor)
        .map(|(heard, own)| heard / own)
        .collect();
    // The commonest size among the ratios that point one way, and how common it is.
    let mode = |direction: Complex| {
        let along = ratios.iter().map(|ratio| ratio / direction).filter(|ratio| ratio.im.abs() < PHASE * ratio.re);
        let mut sizes: Vec<f32> = along.map(|ratio| ratio.re).collect();
        sizes.sort_by(f32::total_cmp);
        let cluster = |first: usize| first..sizes.partition_point(|&size| size <= sizes[first] * OCTAVES.exp2());
        let densest = (0..sizes.len()).map(cluster).max_by_key(ExactSizeIterator::len);
        densest.map_or((0.0, 0), |cluster| (direction.re * sizes[cluster.start + cluster.len() / 2], cluster.len()))
    };
    let (_, chance) = mode(Complex::I);
    [Complex::ONE, -Complex::ONE]
        .map(mode)
        .into_iter()
        .max_by_key(|&(_, count)| count)
        .filter(|&(_, count)| count > OVER_CHANCE * chance + MIN_CELLS)
}
