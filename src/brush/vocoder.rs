//! Changes a whole sound's length, or adds to its frequencies. Not for the audio thread.

use std::f64::consts::TAU;

use crate::audio::copy_padded;
use crate::transform::Complex;
use crate::transform::fft::{Fft, bin_count, fast_size};
use crate::transform::frame::Spectra;
use crate::transform::overlap::OverlapAdd;
use crate::transform::window::Extent;

/// Fine enough for the harmonics of a low voice.
const RESOLUTION_HZ: f32 = 25.0;
/// Keeps the end of a shifted sound from wrapping round to its start.
const SHIFT_PADDING: usize = 4096;
/// Shifting holds four buffers, the result, and the transform's tables and scratch space, each about as long as the
/// transform.
const SHIFT_BUFFERS: u64 = 10;

/// A phase vocoder with identity phase locking (Laroche and Dolson). All channels turn their phases
/// alike, so the stereo image holds.
pub fn stretch(channels: &[Vec<f32>], factor: f32, rate: f32) -> Vec<Vec<f32>> {
    let extent = Extent::symmetric(RESOLUTION_HZ, rate);
    let hop = extent.span() as i64 / 6;
    let size = extent.fft_size();
    let bins = extent.bins();
    let len = (channels[0].len() as f64 * f64::from(factor)).round().max(1.0) as usize;
    let mut fft = Fft::of_sizes([size]);
    let [mut last, mut earlier, mut now] = std::array::from_fn(|_| Spectra::new(extent, channels.len(), rate));
    let mut overlap = OverlapAdd::new(2 * extent.span(), channels.len());
    let mut stretched = vec![vec![0.0; len]; channels.len()];
    let mut finished = vec![0.0; hop as usize];
    let mut samples = vec![0.0; extent.span()];
    let mut buffer = vec![0.0; size];
    let mut turns = vec![Complex::ONE; bins];
    let mut power = vec![0.0; bins];

    for centre in (-(extent.future as i64)..(len + extent.future) as i64).step_by(hop as usize) {
        let source = (centre as f64 / f64::from(factor)).round() as i64 - extent.past as i64;
        for (c, channel) in channels.iter().enumerate() {
            for (spectra, start) in [(&mut earlier, source - hop), (&mut now, source)] {
                copy_padded(channel, start, &mut samples);
                spectra.analyse(c, &samples, &mut fft);
            }
        }
        now.mean_power(&mut power);
        // Each hill turns as its peak must, so that the frame one hop before this one would have
        // matched the last frame written.
        let mut start = 0;
        for end in
            (1..=bins).filter(|&k| k == bins || (k + 1 < bins && power[k] < power[k - 1] && power[k] <= power[k + 1]))
        {
            let peak = start + crate::transform::argmax(power[start..end].iter().copied()).0;
            let turn = turns[peak]
                * (0..channels.len()).map(|c| last.bins(c)[peak] * earlier.bins(c)[peak].conj()).sum::<Complex>();
            turns[start..end].fill(if turn.norm() > 1e-18 { turn / turn.norm() } else { Complex::ONE });
            start = end;
        }
        for c in 0..channels.len() {
            let mut turned: Vec<Complex> =
                now.bins(c).iter().zip(&turns).map(|(bin, turn)| bin * turn / size as f32).collect();
            fft.inverse(&mut turned, &mut buffer);
            overlap.add(c, centre, &now.window, &buffer);
        }
        overlap.add_weight(centre, &now.window);
        std::mem::swap(&mut last, &mut now);
        // No later frame reaches the first hop of this one.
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

/// At most how many samples [`shift`] holds for a sound of `len`.
pub fn shift_samples(len: u64) -> u64 {
    // A sound of a billion samples is far over any limit already.
    SHIFT_BUFFERS * fast_size(len.min(1 << 30) as usize + SHIFT_PADDING) as u64
}

/// Adds `cycles` per sample to every frequency. What would pass 0 Hz or Nyquist is dropped.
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
    let turned = |i: usize| {
        let (sin, cos) = (TAU * f64::from(cycles) * i as f64).sin_cos();
        buffer[i] * cos as f32 - quadrature[i] * sin as f32
    };
    (0..samples.len()).map(turned).collect()
}
