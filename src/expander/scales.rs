//! The wavelet expander: each coefficient against the variance that the threshold's noise would
//! have at its scale and at its place under the window.

use super::curves::{self, Ballistics};
use super::reference::References;
use super::{Controls, Curve};
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::regrid::box_mean;
use crate::transform::simd::{self, apply, kernel};
use crate::transform::wavelet::{MAX_DEPTH, MAX_ORDER, Wavelet, WaveletTransform, split_power, usable_depth};
use crate::transform::window::Extent;
use crate::transform::{Complex, TINY_POWER};

/// Near the window's ends the noise is taken to be at least this (-30 dB), because removing
/// sinusoids leaves a little there.
const MIN_SHARE: f32 = 1e-3;

/// What the tables were made for.
#[derive(Clone, Copy, PartialEq)]
struct Layout {
    extent: Extent,
    order: usize,
    depth: usize,
}

pub struct ScaleExpander {
    wavelets: Vec<Wavelet>,
    transform: WaveletTransform,
    coefficients: Vec<Vec<f32>>,
    gains: Vec<Vec<f32>>,
    /// For each lane and scale, the mean gain that attack and release act on. Coefficients have no
    /// counterpart in the last frame, as bins have.
    scale_gains: Vec<[Option<f32>; MAX_DEPTH + 1]>,
    layout: Option<Layout>,
    /// The variance of each coefficient for unit white noise under the window.
    shares: Vec<f32>,
    response: Vec<f32>,
    ratios: Vec<f32>,
    scratch: Vec<f32>,
}

impl ScaleExpander {
    pub fn new(max_extent: Extent, channels: usize) -> Self {
        let samples = vec![0.0; max_extent.fft_size()];
        Self {
            wavelets: (1..=MAX_ORDER).map(Wavelet::daubechies).collect(),
            transform: WaveletTransform::new(samples.len()),
            coefficients: vec![samples.clone(); channels],
            gains: vec![samples.clone(); channels],
            scale_gains: vec![Default::default(); channels],
            layout: None,
            shares: samples.clone(),
            response: vec![0.0; max_extent.bins()],
            ratios: samples.clone(),
            scratch: samples,
        }
    }

    pub fn reset(&mut self) {
        self.scale_gains.fill(Default::default());
    }

    /// Takes a channel's spectrum, which is destroyed, to the wavelet domain.
    pub fn analyse(&mut self, channel: usize, bins: &mut [Complex], controls: &Controls, fft: &mut Fft) {
        let data = &mut self.coefficients[channel][..2 * (bins.len() - 1)];
        fft.inverse(bins, data);
        let depth = usable_depth(data.len(), controls.wavelet_depth);
        self.transform.forward(&self.wavelets[controls.wavelet_order - 1], data, depth);
    }

    fn prepare(&mut self, layout: Layout, spectra: &Spectra) {
        let wavelet = &self.wavelets[layout.order - 1];
        let shares = &mut self.shares[..layout.extent.fft_size()];
        wavelet.response(&mut self.response[..layout.extent.bins()]);
        spectra.window.load(spectra.window.analysis(), shares);
        self.transform.spread_variance(wavelet, shares, layout.depth);
    }

    /// Finds one lane's gains.
    pub fn compute_gains(&mut self, lane: usize, references: &References, spectra: &Spectra, controls: &Controls) {
        let extent = spectra.extent();
        let size = spectra.extent().fft_size();
        let layout =
            Layout { extent, order: controls.wavelet_order, depth: usable_depth(size, controls.wavelet_depth) };
        if self.layout.replace(layout) != Some(layout) {
            self.prepare(layout, spectra);
        }
        let ratios = &mut self.ratios[..size];
        let gains = &mut self.gains[lane][..size];
        let range_of = |level: usize| if level < layout.depth { size >> (level + 1) } else { 0 }..size >> level;
        ratios.fill(TINY_POWER);
        for (channel, coefficients) in self.coefficients.iter().enumerate() {
            let share = references.share(lane, channel, controls.link);
            let spectrum = &mut self.scratch[..extent.bins()];
            spectrum.copy_from_slice(references.threshold(lane, channel));
            for level in (0..=layout.depth).filter(|_| share > 0.0) {
                let spectrum = &mut spectrum[..=size >> (level + 1)];
                let variance = if level < layout.depth {
                    split_power(spectrum, &self.response, 1 << level)
                } else {
                    simd::sum(spectrum) / spectrum.len() as f32
                };
                // The inverse FFT left the coefficients `size` times too large.
                let scale = (share / variance).sqrt() / size as f32;
                add_squares(&mut ratios[range_of(level)], &coefficients[range_of(level)], scale);
            }
        }

        let ballistics = Ballistics::new(controls.attack_ms, controls.release_ms, spectra.hop_s());
        for level in 0..=layout.depth {
            let ratios = &mut ratios[range_of(level)];
            let gains = &mut gains[range_of(level)];
            relate(ratios, &self.shares[range_of(level)], controls.static_curve.curve == Curve::Smooth, gains);
            curves::gains(controls.static_curve, gains, ratios);
            curves::follow(Ballistics::INSTANT, controls.static_curve.floor, ratios, gains);

            let mean = simd::sum(gains) / gains.len() as f32;
            let followed = self.scale_gains[lane][level].get_or_insert(mean);
            curves::follow(ballistics, 0.0, &[mean], std::slice::from_mut(followed));
            // Gains move together towards 1 or towards the floor, until their mean is as followed.
            let goal = if *followed > mean { 1.0 } else { controls.static_curve.floor };
            if (*followed - mean).abs() > 1e-6 {
                let share = ((*followed - mean) / (goal - mean)).clamp(0.0, 1.0);
                gains.iter_mut().for_each(|gain| *gain += share * (goal - *gain));
            }
        }
    }

    pub fn resynthesise(&mut self, channel: usize, lane: usize, frame: &mut Frame, controls: &Controls) {
        let size = frame.spectra.extent().fft_size();
        let data = &mut self.ratios[..size];
        simd::multiply(data, &self.coefficients[channel], &self.gains[lane]);
        let depth = usable_depth(size, controls.wavelet_depth);
        self.transform.inverse(&self.wavelets[controls.wavelet_order - 1], data, depth, &mut self.scratch);
        frame.add_wave(channel, data, controls.residual_gain / size as f32);
    }
}

#[apply(kernel)]
fn add_squares(out: &mut [f32], values: &[f32], scale: f32) {
    for (out, value) in out.iter_mut().zip(values) {
        *out += (value * scale) * (value * scale);
    }
}

/// Writes each coefficient's power over the threshold, or its neighbourhood's, to `out`.
#[apply(kernel)]
fn relate(power: &mut [f32], shares: &[f32], averaged: bool, out: &mut [f32]) {
    for (power, share) in power.iter_mut().zip(shares) {
        *power = curves::limited(*power / (share + MIN_SHARE));
    }
    if averaged { box_mean::<4>(power, out) } else { out.copy_from_slice(power) }
}
