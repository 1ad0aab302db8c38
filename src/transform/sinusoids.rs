//! Splits a spectrum into sinusoids and a residual (Wells and Murphy's WaveThresh).
//!
//! A local maximum is a sinusoid if the derivative method puts its frequency inside its own bin and
//! the spectrum falls away from it as the window's transform does. Its complex amplitude times that
//! transform is then subtracted.

use std::f32::consts::PI;

use super::Complex;
use super::fft::Fft;
use super::frame::Spectra;
use super::lobe::Lobes;
use super::simd::{self, apply, kernel};
use super::window::{Extent, cosine_half};

pub const MAX_WIDTH: usize = 31;

/// Half a bin, and a margin so that a sine on the border between two bins is not lost to both.
const MAX_OFFSET_BINS: f32 = 0.6;
/// Two bins out, a peak may stand this much above the window's shape, as a share of its power.
/// A click's spectrum is flat, and fails.
const MAX_EXCESS: f32 = 0.3;
/// A peak that stands this far (16 dB) over the valleys on both sides is a partial whatever its
/// shape. Vibrato or a glide has widened it, and all of it goes with the sinusoids.
const PROMINENCE: f32 = 40.0;

/// The window's transform around a peak, scaled to 1 in the peak's bin, for each offset of the sine
/// from that bin. Rows are made when first needed.
struct Shapes {
    lobes: &'static Lobes,
    made_for: [Option<Extent>; SHAPES],
    rows: Vec<[Complex; MAX_WIDTH]>,
}

/// Offsets are rounded to 1/128 bin, which leaves a sine 50 dB down.
const SHAPES: usize = 155;

impl Shapes {
    fn at(&mut self, extent: Extent, offset: f32) -> &[Complex; MAX_WIDTH] {
        let step = 2.0 * MAX_OFFSET_BINS / (SHAPES - 1) as f32;
        let index = (((offset + MAX_OFFSET_BINS) / step + 0.5) as i32 as usize).min(SHAPES - 1);
        if self.made_for[index].replace(extent) != Some(extent) {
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
                made_for: [None; SHAPES],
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

    /// Transforms the first difference of `samples`, which begin one before the window does.
    pub fn differentiate(&mut self, spectra: &Spectra, samples: &[f32], fft: &mut Fft) {
        for ((difference, now), before) in self.difference.iter_mut().zip(&samples[1..]).zip(samples) {
            *difference = now - before;
        }
        let buffer = &mut self.buffer[..spectra.extent().fft_size()];
        spectra.window.load(&self.difference, buffer);
        fft.forward(buffer, &mut self.derivative);
    }

    /// Takes the sinusoids out of `residual`, each from the `width` bins around it. `analysed` is
    /// the spectrum of the samples last given to [`SinusoidExtractor::differentiate`].
    pub fn subtract(&mut self, extent: Extent, analysed: &[Complex], width: usize, residual: &mut [Complex]) {
        let count = residual.len();
        let size = extent.fft_size() as f32;
        let reach = width / 2;
        self.power[..count].fill(0.0);
        simd::add_power(&mut self.power, residual, 1.0);
        mark_peaks(&self.power[..count], &mut self.is_peak[2..]);
        let power = &self.power[..count];
        let steepness = self.shapes.at(extent, 0.0)[MAX_WIDTH / 2 + 2].norm_sqr();

        // Gathered without a branch, which noise would make unpredictable.
        let mut found = 0;
        for (k, &is_peak) in self.is_peak[..count - 2].iter().enumerate() {
            self.peaks[found] = k as u32;
            found += usize::from(is_peak);
        }
        for k in self.peaks[..found].iter().map(|&k| k as usize) {
            let first = k.saturating_sub(reach);
            let last = (k + reach).min(count - 1);
            let valley = |side: &[f32]| side.iter().fold(f32::MAX, |min, &p| simd::min(min, p));
            let prominent = power[k] > PROMINENCE * simd::max(valley(&power[first..k]), valley(&power[k + 1..=last]));
            let steep = 0.5 * (power[k - 2] + power[k + 2]) < power[k] * (steepness + MAX_EXCESS);
            if !(prominent || steep) {
                continue;
            }

            // f = (fs/π)·asin(|D|/(2|X|)), as one Newton step from the bin's own frequency.
            let sine = 0.5 * (self.derivative[k].norm_sqr() / analysed[k].norm_sqr()).sqrt();
            let place = 2.0 * k as i32 as f32 / size;
            let offset = (sine - cosine_half(1.0 - place)) / cosine_half(place) * size / PI;
            if steep && offset.abs() <= MAX_OFFSET_BINS {
                let amplitude = residual[k];
                let shape = &self.shapes.at(extent, offset)[MAX_WIDTH / 2 + first - k..];
                residual[first..=last].iter_mut().zip(shape).for_each(|(bin, shape)| *bin -= amplitude * shape);
            }
            if prominent {
                let slope = |a: usize, b: usize| power[a] < power[b] && power[a] * PROMINENCE * PROMINENCE > power[k];
                let low = (first..k).rev().take_while(|&j| j > 0 && slope(j - 1, j)).last().unwrap_or(k);
                let high = (k + 1..=last).take_while(|&j| j + 1 < count && slope(j + 1, j)).last().unwrap_or(k);
                residual[low..=high].fill(Complex::ZERO);
            }
        }
    }
}

/// Flags the middle of each five bins if it is the highest of them.
#[apply(kernel)]
fn mark_peaks(power: &[f32], is_peak: &mut [u8]) {
    for (around, is_peak) in power.windows(5).zip(is_peak) {
        let neighbours = simd::max(simd::max(around[0], around[1]), simd::max(around[3], around[4]));
        *is_peak = u8::from(around[2] > neighbours);
    }
}
