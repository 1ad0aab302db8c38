//! The Hann-windowed spectrogram that is segmented, and the resynthesis of the separated parts.

use crate::audio::copy_padded;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::hann;
use crate::dsp::{Complex, simd};
use crate::error::Result;

pub struct Spectrogram {
    pub rate: f32,
    /// The window length in samples.
    pub window: usize,
    /// Frame `n` is centred on sample `n * hop`.
    pub hop: usize,
    /// The magnitudes of one frame after another. They are scaled so that a sine with the input's peak amplitude has
    /// magnitude 1.
    magnitudes: Vec<f32>,
}

struct Analyser {
    window: Vec<f32>,
    fft: Fft,
    samples: Vec<f32>,
    buffer: Vec<f32>,
}

impl Analyser {
    fn new(len: usize) -> Self {
        Self { window: hann(len), fft: Fft::of_sizes([len]), samples: vec![0.0; len], buffer: vec![0.0; len] }
    }

    fn analyse(&mut self, signal: &[f32], centre: usize, bins: &mut [Complex]) {
        copy_padded(signal, centre as i64 - self.window.len() as i64 / 2, &mut self.samples);
        simd::multiply(&mut self.buffer, &self.samples, &self.window);
        self.fft.forward(&mut self.buffer, bins);
    }
}

impl Spectrogram {
    pub fn new(mono: &[f32], rate: f32, window: usize, hop: usize) -> Self {
        let scale = 4.0 / window as f32 / mono.iter().fold(1e-12, |peak, x| simd::max(x.abs(), peak));
        let mut analyser = Analyser::new(window);
        let mut bins = vec![Complex::ZERO; bin_count(window)];
        let frames = mono.len().div_ceil(hop) + 1;
        let mut magnitudes = Vec::with_capacity(frames * bins.len());
        for frame in 0..frames {
            analyser.analyse(mono, frame * hop, &mut bins);
            magnitudes.extend(bins.iter().map(|bin| bin.norm_sqr().sqrt() * scale));
        }
        Self { rate, window, hop, magnitudes }
    }

    pub fn bins(&self) -> usize {
        bin_count(self.window)
    }

    pub fn bin_hz(&self) -> f32 {
        self.rate / self.window as f32
    }

    pub fn hop_s(&self) -> f32 {
        self.hop as f32 / self.rate
    }

    pub fn columns(&self) -> std::slice::Chunks<'_, f32> {
        self.magnitudes.chunks(self.bins())
    }

    pub fn column(&self, frame: usize) -> &[f32] {
        &self.magnitudes[frame * self.bins()..][..self.bins()]
    }

    /// Resynthesises each part by weighted overlap-add.
    ///
    /// `divide(frame, add)` must call `add(part, bin, share)` for each fraction of each bin of the frame.
    /// `write_part(part, samples)` receives each part's output one hop at a time, so no part is ever held in memory
    /// whole.
    pub fn resynthesise(
        &self,
        channels: &[Vec<f32>],
        parts: usize,
        mut divide: impl FnMut(usize, &mut dyn FnMut(usize, usize, f32)),
        mut write_part: impl FnMut(usize, &[&[f32]]) -> Result<()>,
    ) -> Result<()> {
        let size = self.window;
        let hop = self.hop;
        let len = channels[0].len() as i64;
        let mut analyser = Analyser::new(size);
        let mut spectra = vec![vec![Complex::ZERO; self.bins()]; channels.len()];
        let mut masks = vec![Vec::new(); parts];
        let mut masked = spectra[0].clone();
        let mut sums = vec![vec![vec![0.0; size]; channels.len()]; parts];
        let mut weight = vec![0.0; size];
        let slide = |values: &mut Vec<f32>| {
            values.copy_within(hop.., 0);
            values[size - hop..].fill(0.0);
        };
        for frame in 0..self.columns().len() + size / hop {
            if frame < self.columns().len() {
                for (channel, bins) in channels.iter().zip(&mut spectra) {
                    analyser.analyse(channel, frame * hop, bins);
                }
                for mask in &mut masks {
                    mask.clear();
                }
                divide(frame, &mut |part, bin, share| masks[part].push((bin, share / size as f32)));
                simd::add_product(&mut weight, &analyser.window, &analyser.window);
                for (mask, sums) in masks.iter().zip(&mut sums).filter(|(mask, _)| !mask.is_empty()) {
                    for (spectrum, sum) in spectra.iter().zip(sums) {
                        masked.fill(Complex::ZERO);
                        for &(bin, share) in mask {
                            masked[bin] += spectrum[bin] * share;
                        }
                        analyser.fft.inverse(&mut masked, &mut analyser.buffer);
                        simd::add_product(sum, &analyser.buffer, &analyser.window);
                    }
                }
            }
            let start = (frame * hop) as i64 - size as i64 / 2;
            let done = (-start).clamp(0, hop as i64) as usize..(len - start).clamp(0, hop as i64) as usize;
            for (part, sums) in sums.iter_mut().enumerate() {
                for sum in sums.iter_mut() {
                    for i in done.clone() {
                        sum[i] /= weight[i];
                    }
                }
                if !done.is_empty() {
                    write_part(part, &sums.iter().map(|sum| &sum[done.clone()]).collect::<Vec<_>>())?;
                }
                for sum in sums {
                    slide(sum);
                }
            }
            slide(&mut weight);
        }
        Ok(())
    }
}
