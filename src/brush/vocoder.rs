//! Time stretching and frequency shifting of a whole sound, for clips. These functions allocate, so the audio thread
//! must not call them.

use std::f64::consts::TAU;

use crate::audio::copy_padded;
use crate::dsp::Complex;
use crate::dsp::fft::{Fft, bin_count, fast_size};
use crate::transform::frame::Spectra;
use crate::transform::overlap::OverlapAdd;
use crate::transform::window::Extent;

/// The frequency resolution of the phase vocoder. It is fine enough to resolve the harmonics of a deep voice.
const RESOLUTION_HZ: f32 = 25.0;
/// Zero padding, in samples, that keeps the end of a shifted sound from wrapping round to its start.
const SHIFT_PADDING: usize = 4096;
/// The memory that [`shift`] needs, in multiples of the FFT size. It covers four buffers, the result, and the FFT's
/// tables and scratch space.
const SHIFT_BUFFERS: u64 = 10;

/// Multiplies a sound's duration by `factor` without changing its pitch. This is a phase vocoder with identity phase
/// locking (Laroche and Dolson). All channels get the same phase rotations, which preserves the stereo image.
pub fn stretch(channels: &[Vec<f32>], factor: f32, rate: f32) -> Vec<Vec<f32>> {
    let extent = Extent::symmetric(RESOLUTION_HZ, rate);
    let hop = extent.span() as i64 / 6;
    let size = extent.fft_size();
    let bins = extent.bins();
    let len = (channels[0].len() as f64 * f64::from(factor)).round().max(1.0) as usize;
    let mut fft = Fft::of_sizes([size]);
    // `current` is the frame being written, `earlier` is the input one hop before it, and `previous` is the previous
    // `current`.
    let [mut previous, mut earlier, mut current] = std::array::from_fn(|_| Spectra::new(extent, channels.len(), rate));
    let mut overlap = OverlapAdd::new(2 * extent.span(), channels.len());
    let mut stretched = vec![vec![0.0; len]; channels.len()];
    let mut finished = vec![0.0; hop as usize];
    let mut samples = vec![0.0; extent.span()];
    let mut buffer = vec![0.0; size];
    let mut rotations = vec![Complex::ONE; bins];
    let mut power = vec![0.0; bins];

    for centre in (-(extent.future as i64)..(len + extent.future) as i64).step_by(hop as usize) {
        let source = (centre as f64 / f64::from(factor)).round() as i64 - extent.past as i64;
        for (c, channel) in channels.iter().enumerate() {
            for (spectra, start) in [(&mut earlier, source - hop), (&mut current, source)] {
                copy_padded(channel, start, &mut samples);
                spectra.analyse(c, &samples, &mut fft);
            }
        }
        current.mean_power(&mut power);
        // The spectrum is divided into regions at its local minima. All bins of a region get the phase rotation of its
        // peak. That rotation would make the peak in `earlier` match the frame that was written last.
        let is_region_end =
            |k: usize| k == bins || (k + 1 < bins && power[k] < power[k - 1] && power[k] <= power[k + 1]);
        let mut start = 0;
        for end in (1..=bins).filter(|&k| is_region_end(k)) {
            let peak = start + crate::dsp::argmax(power[start..end].iter().copied()).0;
            let rotation = rotations[peak]
                * (0..channels.len()).map(|c| previous.bins(c)[peak] * earlier.bins(c)[peak].conj()).sum::<Complex>();
            rotations[start..end].fill(if rotation.norm() > 1e-18 { rotation / rotation.norm() } else { Complex::ONE });
            start = end;
        }
        for c in 0..channels.len() {
            let mut rotated: Vec<Complex> =
                current.bins(c).iter().zip(&rotations).map(|(bin, rotation)| bin * rotation / size as f32).collect();
            fft.inverse(&mut rotated, &mut buffer);
            overlap.add(c, centre, &current.window, &buffer);
        }
        overlap.add_weight(centre, &current.window);
        std::mem::swap(&mut previous, &mut current);
        // No later frame overlaps the first hop of this frame, so those samples are finished.
        let first = centre - extent.future as i64;
        let [from, to] = [first, first + hop].map(|sample| sample.clamp(0, len as i64));
        for (c, channel) in stretched.iter_mut().enumerate() {
            overlap.take(c, first, &mut finished);
            if from < to {
                let part = &finished[(from - first) as usize..(to - first) as usize];
                channel[from as usize..to as usize].copy_from_slice(part);
            }
        }
        overlap.release(first, hop as usize);
    }
    stretched
}

/// An upper bound on the number of samples that [`shift`] allocates for a sound of `len` samples.
pub fn shift_samples(len: u64) -> u64 {
    // The length can be capped, because a billion samples is already far over every memory limit.
    SHIFT_BUFFERS * fast_size(len.min(1 << 30) as usize + SHIFT_PADDING) as u64
}

/// Adds `cycles` (in cycles per sample) to every frequency, by single-sideband modulation. Components that would move
/// below 0 Hz or above the Nyquist frequency are removed.
pub fn shift(samples: &[f32], cycles: f32) -> Vec<f32> {
    let size = fast_size(samples.len() + SHIFT_PADDING);
    let mut fft = Fft::of_sizes([size]);
    let mut buffer = vec![0.0; size];
    let mut bins = vec![Complex::ZERO; bin_count(size)];
    copy_padded(samples, 0, &mut buffer);
    fft.forward(&mut buffer, &mut bins);
    for (k, bin) in bins.iter_mut().enumerate() {
        *bin *= f32::from((0.0..0.5).contains(&(k as f32 / size as f32 + cycles))) / size as f32;
    }
    let mut quadrature_bins = bins.iter().map(|bin| bin * -Complex::I).collect::<Vec<_>>();
    let mut quadrature = vec![0.0; size];
    fft.inverse(&mut bins, &mut buffer);
    fft.inverse(&mut quadrature_bins, &mut quadrature);
    let rotated = |i: usize| {
        let (sin, cos) = (TAU * f64::from(cycles) * i as f64).sin_cos();
        buffer[i] * cos as f32 - quadrature[i] * sin as f32
    };
    (0..samples.len()).map(rotated).collect()
}
