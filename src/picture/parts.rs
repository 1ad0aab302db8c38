//! Splits the spectrum of a frame into sinusoids and residual for display, in the way that the Combined analysis does.

use crate::dsp::Complex;
use crate::dsp::fft::Fft;
use crate::transform::frame::Spectra;
use crate::transform::sinusoids::SinusoidExtractor;
use crate::transform::window::Extent;

pub struct Splitter {
    extractor: SinusoidExtractor,
    residual: Vec<Complex>,
    sinusoids: Vec<Complex>,
}

impl Splitter {
    pub fn new(max_extent: Extent) -> Self {
        let bins = vec![Complex::ZERO; max_extent.bins()];
        Self { extractor: SinusoidExtractor::new(max_extent), residual: bins.clone(), sinusoids: bins }
    }

    /// Returns the bins of the sinusoids and of the residual. The first channel of `spectra` must hold the analysis of
    /// `samples`, which begin one sample before the window. `width` is the Sinusoid Width parameter.
    pub fn split(&mut self, spectra: &Spectra, samples: &[f32], width: usize, fft: &mut Fft) -> [&[Complex]; 2] {
        let whole = spectra.bins(0);
        let residual = &mut self.residual[..whole.len()];
        let sinusoids = &mut self.sinusoids[..whole.len()];
        residual.copy_from_slice(whole);
        sinusoids.copy_from_slice(whole);
        self.extractor.differentiate(spectra, samples, fft);
        self.extractor.subtract(spectra.extent(), whole, width, residual);
        for (sinusoid, residual) in sinusoids.iter_mut().zip(&*residual) {
            *sinusoid -= residual;
        }
        [sinusoids, residual]
    }
}
