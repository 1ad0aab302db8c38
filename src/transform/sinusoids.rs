//! Splits a spectrum into sinusoids and a residual (Wells and Murphy's WaveThresh).
//!
//! A local maximum is a sinusoid if two conditions hold: the derivative method places its frequency inside its own bin,
//! and the spectrum falls off around it like the transform of the window. That transform is then scaled by the peak's
//! complex amplitude and subtracted.

use std::f32::consts::PI;

use super::frame::Spectra;
use super::lobe::Lobes;
use super::window::{Extent, cosine_half};
use crate::dsp::Complex;
use crate::dsp::fft::Fft;
use crate::dsp::simd::{self, apply, kernel};

/// The largest number of bins over which one sinusoid is subtracted.
pub const MAX_WIDTH: usize = 31;

/// The largest distance of a sinusoid from the centre of its bin. It is half a bin plus a margin, so that a sine on the
/// border between two bins is not rejected by both.
const MAX_OFFSET_BINS: f32 = 0.6;
/// Two bins away from a peak, the power may exceed the window's shape by this fraction of the peak's power. A click
/// fails this test, because its spectrum is flat.
const MAX_EXCESS: f32 = 0.3;
/// A peak whose power is this many times (16 dB) that of the valleys on both sides is a partial, whatever its shape.
/// Vibrato or a glide has widened it, and the whole peak is assigned to the sinusoids.
const PROMINENCE: f32 = 40.0;

/// A cache of the window's transform around a peak, scaled to 1 in the peak's bin. There is one row for each offset of
/// the sine from that bin. A row is computed when it is first needed.
struct Shapes {
    lobes: &'static Lobes,
    /// The window for which each row was computed.
    row_extents: [Option<Extent>; SHAPES],
    rows: Vec<[Complex; MAX_WIDTH]>,
}

/// The number of rows. Offsets are rounded to 1/128 bin, so the subtraction reduces a sine by 50 dB.
const SHAPES: usize = 155;

impl Shapes {
    fn at(&mut self, extent: Extent, offset: f32) -> &[Complex; MAX_WIDTH] {
        let step = 2.0 * MAX_OFFSET_BINS / (SHAPES - 1) as f32;
        let index = (((offset + MAX_OFFSET_BINS) / step + 0.5) as i32 as usize).min(SHAPES - 1);
        if self.row_extents[index] != Some(extent) {
            self.row_extents[index] = Some(extent);
            let offset = index as f32 * step - MAX_OFFSET_BINS;
            let per_bin = 1.0 / extent.fft_size() as f32;
            let scale = self.lobes.at(extent, -offset * per_bin).inv();
            self.rows[index] = std::array::from_fn(|j| {
                self.lobes.at(extent, (j as f32 - (MAX_WIDTH / 2) as f32 - offset) * per_bin) * scale
            });
        }
        &self.rows[index]
    }
}

pub struct SinusoidExtractor {
    shapes: Shapes,
    difference: Vec<f32>,
    buffer: Vec<f32>,
    derivative: Vec<Complex>,
    power: Vec<f32>,
    is_peak: Vec<u8>,
    peaks: Vec<u32>,
}

impl SinusoidExtractor {
    pub fn new(max_extent: Extent) -> Self {
        Self {
            shapes: Shapes {
                lobes: Lobes::get(),
                row_extents: [None; SHAPES],
                rows: vec![[Complex::ZERO; MAX_WIDTH]; SHAPES],
            },
            difference: vec![0.0; max_extent.span()],
            buffer: vec![0.0; max_extent.fft_size()],
            derivative: vec![Complex::ZERO; max_extent.bins()],
            power: vec![0.0; max_extent.bins()],
            peaks: vec![0; max_extent.bins()],
            is_peak: vec![0; max_extent.bins()],
        }
    }

    /// Transforms the first difference of `samples`, which must begin one sample before the window.
    pub fn differentiate(&mut self, spectra: &Spectra, samples: &[f32], fft: &mut Fft) {
        for ((difference, now), before) in self.difference.iter_mut().zip(&samples[1..]).zip(samples) {
            *difference = now - before;
        }
        let buffer = &mut self.buffer[..spectra.extent().fft_size()];
        spectra.window.load(&self.difference, buffer);
        fft.forward(buffer, &mut self.derivative);
    }

    /// Subtracts the sinusoids from `residual`, each over the `width` bins around it. `analysed` is the spectrum of the
    /// samples that were last passed to [`SinusoidExtractor::differentiate`].
    pub fn subtract(&mut self, extent: Extent, analysed: &[Complex], width: usize, residual: &mut [Complex]) {
        let count = residual.len();
        let size = extent.fft_size() as f32;
        let half_width = width / 2;
        self.power[..count].fill(0.0);
        simd::add_power(&mut self.power, residual, 1.0);
        mark_peaks(&self.power[..count], &mut self.is_peak[2..]);
        let power = &self.power[..count];
        let two_bin_falloff = self.shapes.at(extent, 0.0)[MAX_WIDTH / 2 + 2].norm_sqr();

        // The peaks are collected without a branch, because noise would make the branch unpredictable.
        let mut found = 0;
        for (k, &is_peak) in self.is_peak[..count - 2].iter().enumerate() {
            self.peaks[found] = k as u32;
            found += usize::from(is_peak);
        }
        for k in self.peaks[..found].iter().map(|&k| k as usize) {
            let first = k.saturating_sub(half_width);
            let last = (k + half_width).min(count - 1);
            let valley = |side: &[f32]| side.iter().fold(f32::MAX, |min, &p| simd::min(min, p));
            let is_prominent =
                power[k] > PROMINENCE * simd::max(valley(&power[first..k]), valley(&power[k + 1..=last]));
            let is_steep = 0.5 * (power[k - 2] + power[k + 2]) < power[k] * (two_bin_falloff + MAX_EXCESS);
            if !(is_prominent || is_steep) {
                continue;
            }

            // The derivative method gives f = (fs/π)·asin(|D|/(2|X|)), where D is the spectrum of the difference and X
            // is that of the signal. It is evaluated as one Newton step from the bin's centre frequency.
            let sine = 0.5 * (self.derivative[k].norm_sqr() / analysed[k].norm_sqr()).sqrt();
            let nyquist_fraction = 2.0 * k as i32 as f32 / size;
            let offset = (sine - cosine_half(1.0 - nyquist_fraction)) / cosine_half(nyquist_fraction) * size / PI;
            if is_steep && offset.abs() <= MAX_OFFSET_BINS {
                let amplitude = residual[k];
                let shape = &self.shapes.at(extent, offset)[MAX_WIDTH / 2 + first - k..];
                for (bin, shape) in residual[first..=last].iter_mut().zip(shape) {
                    *bin -= amplitude * shape;
                }
            }
            if is_prominent {
                // Clear the peak down both of its slopes, for as long as the power keeps falling and is not negligible.
                let is_on_slope =
                    |a: usize, b: usize| power[a] < power[b] && power[a] * PROMINENCE * PROMINENCE > power[k];
                let low = (first..k).rev().take_while(|&j| j > 0 && is_on_slope(j - 1, j)).last().unwrap_or(k);
                let high = (k + 1..=last).take_while(|&j| j + 1 < count && is_on_slope(j + 1, j)).last().unwrap_or(k);
                residual[low..=high].fill(Complex::ZERO);
            }
        }
    }
}

/// Sets `is_peak[i]` if bin `i + 2` is higher than the two bins on each side of it.
#[apply(kernel)]
fn mark_peaks(power: &[f32], is_peak: &mut [u8]) {
    for (around, is_peak) in power.windows(5).zip(is_peak) {
        let neighbours = simd::max(simd::max(around[0], around[1]), simd::max(around[3], around[4]));
        *is_peak = u8::from(around[2] > neighbours);
    }
}
