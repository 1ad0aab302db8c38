//! Resamples the network's estimates from its bands to the bins of the engine's frames, whose window may differ from
//! the network's window.

use super::calibration;
use super::cells::{BANDS, Bands, PerBand};
use super::estimate::Estimate;
use super::gains;
use crate::dsp::TINY_POWER;
use crate::dsp::cached::Cached;
use crate::dsp::regrid::regrid;
use crate::dsp::simd;
use crate::transform::frame::Spectra;
use crate::transform::window::Extent;

/// Resamples values from the bands to any number of bins. It first expands them to the bins of the network's window.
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

    /// Resamples gains. A bin that covers several bands gets the mean of their gains, weighted by their power.
    pub fn resample_gains(&mut self, gains: &PerBand, power: &PerBand, out: &mut [f32]) {
        if out.len() >= self.network_bins.len() {
            self.resample(gains, out);
            return;
        }
        self.resample(&std::array::from_fn(|k| gains[k] * power[k]), out);
        let total = &mut self.scratch[..out.len()];
        resample(&self.bands, power, &mut self.network_bins, total);
        for (weighted_gain, total) in out.iter_mut().zip(total) {
            *weighted_gain /= *total + TINY_POWER;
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

/// Identifies one estimate in the bins of one window. Several short frames use the same estimate, so values that are
/// derived from the estimate are cached under this key.
#[derive(Clone, Copy, PartialEq)]
pub struct EstimateKey {
    /// Increases with each new estimate, and with each reset.
    pub estimate_version: u64,
    pub extent: Extent,
}

/// The parts of one estimate that are needed in each bin.
struct ResampledEstimate {
    /// The noise power spectral density (PSD), before calibration.
    noise: Vec<f32>,
    /// The network's gain, which is used as the probability that the bin contains wanted sound.
    presence: Vec<f32>,
}

/// One channel's noise PSD in the bins of the engine's frames.
pub struct NoiseBins {
    resampled: Cached<EstimateKey, ResampledEstimate>,
    /// A correction factor for the noise in each bin. The factors adapt with each frame, and start again from 1 when
    /// the window changes.
    calibration: Cached<Extent, Vec<f32>>,
}

impl NoiseBins {
    pub fn new(max_extent: Extent) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
            resampled: Cached::new(ResampledEstimate { noise: bins.clone(), presence: bins.clone() }),
            calibration: Cached::new(bins),
        }
    }

    /// Discards the calibration.
    pub fn reset(&mut self) {
        self.calibration.invalidate();
    }

    /// Resamples `estimate` if `key` has changed. This must be called before the noise of a frame is written.
    pub fn update(&mut self, key: EstimateKey, estimate: &Estimate, resampler: &mut Resampler) {
        let bins = key.extent.bins();
        self.calibration.update(key.extent, |factors| factors[..bins].fill(1.0));
        self.resampled.update(key, |resampled| {
            let mut presence = estimate.logits;
            gains::from_logits(&mut presence, &[0.0; BANDS], &[0.0; BANDS], 0.0, 0.0);
            resampler.resample(&estimate.noise(), &mut resampled.noise[..bins]);
            resampler.resample_gains(&presence, &estimate.power, &mut resampled.presence[..bins]);
        });
    }

    /// Writes the calibrated noise PSD, without changing the calibration.
    pub fn write(&self, out: &mut [f32]) {
        simd::multiply(out, &self.resampled.value().noise, self.calibration.value());
    }

    /// Updates the calibration from one channel of a frame, and writes the calibrated noise PSD.
    pub fn calibrate_and_write(&mut self, spectra: &Spectra, channel: usize, scratch: &mut [f32], out: &mut [f32]) {
        let ResampledEstimate { noise, presence } = self.resampled.value();
        out.copy_from_slice(&noise[..out.len()]);
        spectra.power(channel, 0.0, &mut scratch[..out.len()]);
        calibration::calibrate(self.calibration.value_mut(), scratch, presence, spectra.hop_s(), out);
    }
}
