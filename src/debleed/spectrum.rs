//! The transform of the partitioned filters. A *block* is the part of the stream after which the filters adapt, and a
//! spectrum covers two blocks, as the overlap-save method needs.

use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::{Complex, TINY_POWER, simd};

/// A spectrum with its real and imaginary parts apart, so that complex products vectorise without shuffles.
#[derive(Clone)]
pub struct Spectrum {
    pub re: Vec<f32>,
    pub im: Vec<f32>,
}

impl Spectrum {
    pub fn new(bins: usize) -> Self {
        Self { re: vec![0.0; bins], im: vec![0.0; bins] }
    }

    pub fn clear(&mut self) {
        self.re.fill(0.0);
        self.im.fill(0.0);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.re.copy_from_slice(&other.re);
        self.im.copy_from_slice(&other.im);
    }

    pub fn at(&self, bin: usize) -> Complex {
        Complex::new(self.re[bin], self.im[bin])
    }

    pub fn write_power(&self, power: &mut [f32]) {
        power.fill(TINY_POWER);
        simd::add_product(power, &self.re, &self.re);
        simd::add_product(power, &self.im, &self.im);
    }
}

pub struct Transform {
    /// The length of a block in samples.
    pub block: usize,
    fft: Fft,
    /// The two blocks that are transformed. [`Transform::forward`] overwrites them.
    pub samples: Vec<f32>,
    bins: Vec<Complex>,
}

impl Transform {
    pub fn new(block: usize) -> Self {
        let size = 2 * block;
        Self { block, fft: Fft::of_sizes([size]), samples: vec![0.0; size], bins: vec![Complex::ZERO; bin_count(size)] }
    }

    /// Transforms `self.samples` into as many bins as `spectrum` has.
    pub fn forward(&mut self, spectrum: &mut Spectrum) {
        self.fft.forward(&mut self.samples, &mut self.bins);
        for ((re, im), bin) in spectrum.re.iter_mut().zip(&mut spectrum.im).zip(&self.bins) {
            *re = bin.re;
            *im = bin.im;
        }
    }

    /// Transforms a block of silence followed by `block`.
    pub fn forward_block(&mut self, block: &[f32], spectrum: &mut Spectrum) {
        self.samples[..self.block].fill(0.0);
        self.samples[self.block..].copy_from_slice(block);
        self.forward(spectrum);
    }

    /// The exact inverse of [`Transform::forward`]. Bins that `spectrum` does not have count as zero.
    pub fn inverse(&mut self, spectrum: &Spectrum) -> &mut [f32] {
        let scale = 1.0 / self.samples.len() as f32;
        for ((bin, re), im) in self.bins.iter_mut().zip(&spectrum.re).zip(&spectrum.im) {
            *bin = Complex::new(re * scale, im * scale);
        }
        self.bins[spectrum.re.len()..].fill(Complex::ZERO);
        self.fft.inverse(&mut self.bins, &mut self.samples);
        &mut self.samples
    }
}
