//! The wavelet expander.
//!
//! It compares the power of each wavelet coefficient with the variance that the coefficient would have if the input
//! were noise at the threshold. That variance depends on the coefficient's scale and on its position under the window.

use super::curves::{self, Ballistics};
use super::reference::References;
use super::{Controls, Curve};
use crate::dsp::cached::Cached;
use crate::dsp::fft::Fft;
use crate::dsp::regrid::box_mean;
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, TINY_POWER};
use crate::transform::frame::{Frame, Spectra};
use crate::transform::wavelet::{MAX_DEPTH, MAX_ORDER, Wavelet, WaveletTransform, split_power, usable_depth};
use crate::transform::window::Extent;

/// Near the ends of the window, the noise is assumed to be at least this (-30 dB), because subtracting the sinusoids
/// leaves a small error there.
const MIN_UNIT_VARIANCE: f32 = 1e-3;

/// The settings that [`Tables`] depends on.
#[derive(Clone, Copy, PartialEq)]
struct Layout {
    extent: Extent,
    order: usize,
    depth: usize,
}

struct Tables {
    /// The variance of each coefficient when the input is white noise of unit variance under the window.
    unit_variances: Vec<f32>,
    /// The power response of the wavelet's low-pass filter in each bin.
    response: Vec<f32>,
}

pub struct WaveletExpander {
    /// The Daubechies wavelet of each order, starting with order 1.
    wavelets: Vec<Wavelet>,
    transform: WaveletTransform,
    /// The wavelet coefficients of each channel.
    coefficients: Vec<Vec<f32>>,
    /// The gain of each coefficient, for each gain set.
    gains: Vec<Vec<f32>>,
    /// The mean gain of each scale after attack and release, for each gain set. Attack and release act on the mean
    /// because a coefficient, unlike a bin, has no counterpart in the previous frame.
    mean_gains: Vec<[Option<f32>; MAX_DEPTH + 1]>,
    tables: Cached<Layout, Tables>,
    ratios: Vec<f32>,
    scratch: Vec<f32>,
}

impl WaveletExpander {
    pub fn new(max_extent: Extent, channels: usize) -> Self {
        let samples = vec![0.0; max_extent.fft_size()];
        Self {
            wavelets: (1..=MAX_ORDER).map(Wavelet::daubechies).collect(),
            transform: WaveletTransform::new(samples.len()),
            coefficients: vec![samples.clone(); channels],
            gains: vec![samples.clone(); channels],
            mean_gains: vec![Default::default(); channels],
            tables: Cached::new(Tables { unit_variances: samples.clone(), response: vec![0.0; max_extent.bins()] }),
            ratios: samples.clone(),
            scratch: samples,
        }
    }

    pub fn reset(&mut self) {
        self.mean_gains.fill(Default::default());
    }

    /// Transforms one channel's spectrum to wavelet coefficients. This overwrites `bins`.
    pub fn analyse(&mut self, channel: usize, bins: &mut [Complex], controls: &Controls, fft: &mut Fft) {
        let data = &mut self.coefficients[channel][..2 * (bins.len() - 1)];
        fft.inverse(bins, data);
        let depth = usable_depth(data.len(), controls.wavelet_depth);
        self.transform.forward(&self.wavelets[controls.wavelet_order - 1], data, depth);
    }

    fn update_tables(&mut self, layout: Layout, spectra: &Spectra) {
        self.tables.update(layout, |tables| {
            let wavelet = &self.wavelets[layout.order - 1];
            let variances = &mut tables.unit_variances[..layout.extent.fft_size()];
            wavelet.response(&mut tables.response[..layout.extent.bins()]);
            spectra.window.load(spectra.window.analysis(), variances);
            self.transform.spread_variance(wavelet, variances, layout.depth);
        });
    }

    /// Computes the gains of one gain set.
    pub fn compute_gains(&mut self, gain_set: usize, references: &References, spectra: &Spectra, controls: &Controls) {
        let extent = spectra.extent();
        let size = spectra.extent().fft_size();
        let layout =
            Layout { extent, order: controls.wavelet_order, depth: usable_depth(size, controls.wavelet_depth) };
        self.update_tables(layout, spectra);
        let tables = self.tables.value();
        let ratios = &mut self.ratios[..size];
        let gains = &mut self.gains[gain_set][..size];
        // Level 0 holds the finest details, and level `depth` holds the approximation.
        let range_of = |level: usize| {
            let start = if level < layout.depth { size >> (level + 1) } else { 0 };
            start..size >> level
        };
        ratios.fill(TINY_POWER);
        for (channel, coefficients) in self.coefficients.iter().enumerate() {
            let weight = references.channel_weight(gain_set, channel, controls.link);
            if weight <= 0.0 {
                continue;
            }
            let spectrum = &mut self.scratch[..extent.bins()];
            spectrum.copy_from_slice(references.threshold(gain_set, channel));
            for level in 0..=layout.depth {
                let spectrum = &mut spectrum[..=size >> (level + 1)];
                let variance = if level < layout.depth {
                    split_power(spectrum, &tables.response, 1 << level)
                } else {
                    simd::sum(spectrum) / spectrum.len() as f32
                };
                // The inverse FFT is not normalised, so the coefficients are `size` times too large.
                let scale = (weight / variance).sqrt() / size as f32;
                add_squares(&mut ratios[range_of(level)], &coefficients[range_of(level)], scale);
            }
        }

        let ballistics = Ballistics::new(controls.attack_ms, controls.release_ms, spectra.hop_s());
        for level in 0..=layout.depth {
            let ratios = &mut ratios[range_of(level)];
            let gains = &mut gains[range_of(level)];
            let is_smooth = controls.static_curve.curve == Curve::Smooth;
            // The two buffers swap roles for a moment: `gains` gets the final ratios, and `ratios` the target gains.
            normalise_powers(ratios, &tables.unit_variances[range_of(level)], is_smooth, gains);
            curves::gains(controls.static_curve, gains, ratios);
            curves::smooth_gains(Ballistics::INSTANT, controls.static_curve.floor, ratios, gains);

            let mean = simd::sum(gains) / gains.len() as f32;
            let smoothed_mean = self.mean_gains[gain_set][level].get_or_insert(mean);
            curves::smooth_gains(ballistics, 0.0, &[mean], std::slice::from_mut(smoothed_mean));
            // All gains of the scale move towards 1 or towards the floor, until their mean equals the smoothed mean.
            let goal = if *smoothed_mean > mean { 1.0 } else { controls.static_curve.floor };
            if (*smoothed_mean - mean).abs() > 1e-6 {
                let share = ((*smoothed_mean - mean) / (goal - mean)).clamp(0.0, 1.0);
                for gain in gains {
                    *gain += share * (goal - *gain);
                }
            }
        }
    }

    /// Applies the gains of `gain_set` to the coefficients of `channel`, and adds their inverse transform to the frame.
    pub fn resynthesise(&mut self, channel: usize, gain_set: usize, frame: &mut Frame, controls: &Controls) {
        let size = frame.spectra.extent().fft_size();
        let data = &mut self.ratios[..size];
        simd::multiply(data, &self.coefficients[channel], &self.gains[gain_set]);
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

/// Divides each coefficient's power by its unit variance, which gives its ratio to the threshold. Writes the ratios to
/// `out`, or, if `averaged` is set, the mean of each ratio and its neighbours.
#[apply(kernel)]
fn normalise_powers(power: &mut [f32], unit_variances: &[f32], averaged: bool, out: &mut [f32]) {
    for (power, variance) in power.iter_mut().zip(unit_variances) {
        *power = curves::clamp_ratio(*power / (variance + MIN_UNIT_VARIANCE));
    }
    if averaged { box_mean::<4>(power, out) } else { out.copy_from_slice(power) }
}
