//! Converts a noise profile to the power that a given window would measure in each bin.
//!
//! A window spreads each frequency over the neighbouring bins, so the profile is convolved with the power spectrum of
//! the window.

use super::profile::{LEARNING_RESOLUTION_HZ, Profile};
use crate::dsp::DB_PER_LOG2;
use crate::dsp::simd::{self, apply, exp2, kernel};
use crate::transform::frame::Spectra;
use crate::transform::lobe::{Lobes, REACH_CYCLES};

/// Holds the buffers for the conversion, so that the audio thread can do it without allocating.
pub struct ProfileFitter {
    lobes: &'static Lobes,
    /// The profile as linear power. The first `MAX_REACH` values are its mirror image below 0 Hz.
    power: Vec<f32>,
    /// The convolution kernel, which is the window's power spectrum sampled at the profile's steps.
    weights: Vec<f32>,
}

/// The convolution kernel extends at most this many steps of the profile on either side of its centre.
const MAX_REACH: usize = 1024;
/// The spectrum of a symmetric window falls off much faster than that of an asymmetric one, so the kernel needs only
/// this many cycles per half window.
const SYMMETRIC_REACH_CYCLES: usize = 4;

impl ProfileFitter {
    pub fn new(rate: f32) -> Self {
        // A profile's step is at least 1 Hz, so one value per Hz is enough.
        Self {
            lobes: Lobes::get(),
            power: vec![0.0; rate as usize / 2 + 2 * MAX_REACH + 2],
            weights: vec![0.0; 2 * MAX_REACH + 1],
        }
    }

    /// Writes to `out` the noise power in each bin of the window of `spectra`.
    pub fn fit(&mut self, profile: &Profile, spectra: &Spectra, out: &mut [f32]) {
        let extent = spectra.extent();
        let rate = spectra.rate;
        // The learning window has already blurred the profile, so the kernel is narrowed to add only the remaining
        // blur.
        let existing_blur_ratio = (LEARNING_RESOLUTION_HZ / extent.resolution_hz(rate)).powi(2);
        let step = profile.step_hz / rate / (1.0 - existing_blur_ratio).max(1e-3).sqrt();
        let cycles = if extent.is_symmetric() { SYMMETRIC_REACH_CYCLES } else { REACH_CYCLES };
        let reach = ((cycles as f32 / (step * extent.past as f32)) as usize).min(MAX_REACH);
        let weights = &mut self.weights[..=2 * reach];
        for (i, weight) in weights.iter_mut().enumerate() {
            *weight = self.lobes.at(extent, (i as f32 - reach as f32) * step).norm_sqr();
        }
        let scale = 0.5 * rate / simd::sum(weights);

        let steps_per_bin = spectra.bin_hz() / profile.step_hz;
        let len = ((out.len() - 1) as f32 * steps_per_bin + 0.5) as usize + reach + 1;
        let (below, above) = self.power.split_at_mut(MAX_REACH);
        let known = len.min(profile.density_db.len());
        from_db(&profile.density_db[..known], above);
        let last = above[known - 1];
        above[known..len].fill(last);
        for (mirrored, value) in below.iter_mut().rev().zip(&above[1..=reach]) {
            *mirrored = *value;
        }
        for (k, value) in out.iter_mut().enumerate() {
            let centre = MAX_REACH + (k as f32 * steps_per_bin + 0.5) as usize;
            *value = scale * simd::dot(&self.power[centre - reach..], weights);
        }
    }
}

#[apply(kernel)]
fn from_db(db: &[f32], power: &mut [f32]) {
    for (power, db) in power.iter_mut().zip(db) {
        *power = exp2(db / DB_PER_LOG2);
    }
}
