//! Carries one channel's estimate from the bands to the bins of a frame that has another window than
//! the network's.

use super::calibration;
use super::cells::{BANDS, Bands, PerBand};
use super::estimate::Estimate;
use super::gains;
use crate::transform::TINY_POWER;
use crate::transform::frame::Spectra;
use crate::transform::regrid::regrid;
use crate::transform::simd;
use crate::transform::window::Extent;

/// Resamples values from the bands to any number of bins, by way of the network's own bins.
pub struct Resampler {
    pub bands: Bands,
    network_bins: Vec<f32>,
    scratch: Vec<f32>,
}

impl Resampler {
    pub fn new(extent: Extent, max_extent: Extent, rate: f32) -> Self {
        Self {
            bands: Bands::new(extent, rate),
            network_bins: vec![0.0; extent.bins()],
            scratch: vec![0.0; max_extent.bins()],
        }
    }

    fn resample(&mut self, values: &PerBand, out: &mut [f32]) {
        resample(&self.bands, values, &mut self.network_bins, out);
    }

    /// A bin that covers several bands gets the mean of their gains, weighted by their power.
    pub fn resample_gains(&mut self, gains: &PerBand, power: &PerBand, out: &mut [f32]) {
        if out.len() >= self.network_bins.len() {
            return self.resample(gains, out);
        }
        self.resample(&std::array::from_fn(|k| gains[k] * power[k]), out);
        let total = &mut self.scratch[..out.len()];
        resample(&self.bands, power, &mut self.network_bins, total);
        for (kept, total) in out.iter_mut().zip(total) {
            *kept /= *total + TINY_POWER;
        }
    }
}

fn resample(bands: &Bands, values: &PerBand, network_bins: &mut [f32], out: &mut [f32]) {
    if out.len() == network_bins.len() {
        bands.spread(values, out);
    } else {
        bands.spread(values, network_bins);
        regrid(network_bins, out);
    }
}

/// Names one estimate on the bins of one window. Short frames use the same estimate many times, so
/// what is derived from it is kept until this key changes.
#[derive(Clone, Copy, PartialEq)]
pub struct Key {
    /// Counts the estimates.
    pub serial: u64,
    pub extent: Extent,
}

/// One channel's noise PSD on the bins of the frames.
pub struct NoiseBins {
    key: Option<Key>,
    noise: Vec<f32>,
    /// The share of each bin that is wanted sound.
    presence: Vec<f32>,
    /// A correction of `noise` for the window of `key`.
    calibration: Vec<f32>,
}

impl NoiseBins {
    pub fn new(max_extent: Extent) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self { key: None, noise: bins.clone(), presence: bins.clone(), calibration: bins }
    }

    pub fn reset(&mut self) {
        self.key = None;
    }

    pub fn update(&mut self, key: Key, estimate: &Estimate, resampler: &mut Resampler) {
        if self.key == Some(key) {
            return;
        }
        let bins = key.extent.bins();
        if self.key.is_none_or(|old| old.extent != key.extent) {
            self.calibration[..bins].fill(1.0);
        }
        self.key = Some(key);
        let mut presence = estimate.logits;
        gains::from_logits(&mut presence, &[0.0; BANDS], &[0.0; BANDS], 0.0, 0.0);
        resampler.resample(&estimate.noise(), &mut self.noise[..bins]);
        resampler.resample_gains(&presence, &estimate.power, &mut self.presence[..bins]);
    }

    /// Writes the noise PSD with the calibration as it is.
    pub fn write(&self, out: &mut [f32]) {
        simd::multiply(out, &self.noise, &self.calibration);
    }

    /// Improves the calibration with one channel of a frame, and writes the noise PSD.
    pub fn calibrate(&mut self, spectra: &Spectra, channel: usize, scratch: &mut [f32], out: &mut [f32]) {
        out.copy_from_slice(&self.noise[..out.len()]);
        spectra.power(channel, 0.0, &mut scratch[..out.len()]);
        calibration::calibrate(&mut self.calibration, scratch, &self.presence, spectra.hop_s(), out);
    }
}
