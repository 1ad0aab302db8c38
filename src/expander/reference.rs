//! What the threshold sits on, as power in each bin of the frame.

use super::profile::ProfileFitter;
use super::tracked::{Framing, Tracked};
use super::{Analysis, Controls, Curve, Reference, Sources};
use crate::transform::frame::{Spectra, linked_share};
use crate::transform::simd::{self, apply, exp2, kernel};
use crate::transform::window::Extent;
use crate::transform::{DB_PER_LOG2, TINY_POWER, db_to_power, regrid};

/// The frame's level is taken over the audible range only, so that it is the same at any rate.
const AUDIBLE_HZ: f32 = 20_000.0;

pub struct References {
    pub tracked: Tracked,
    pub is_tracking: bool,
    /// Whether the network's gains are all that the last frame needed, so that `power` was not computed.
    has_only_gains: bool,
    /// One of each for every channel while tracking, else for every lane.
    power: Vec<Vec<f32>>,
    thresholds: Vec<Vec<f32>>,
    /// How many of them the last frame used, and their length.
    count: usize,
    bins: usize,
    fitter: ProfileFitter,
    profile: Vec<f32>,
    profile_for: Option<Extent>,
    curve: Vec<f32>,
    curve_for: Option<usize>,
}

impl References {
    pub fn new(framing: Framing, max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
            tracked: Tracked::new(framing, max_extent, channels, rate),
            is_tracking: false,
            has_only_gains: false,
            power: vec![bins.clone(); channels],
            thresholds: vec![bins.clone(); channels],
            count: 0,
            bins: 0,
            fitter: ProfileFitter::new(rate),
            profile: bins.clone(),
            profile_for: None,
            curve: bins,
            curve_for: None,
        }
    }

    pub fn reset(&mut self) {
        self.set_tracking(false);
        self.has_only_gains = false;
        self.count = 0;
    }

    pub fn set_tracking(&mut self, is_tracking: bool) {
        if self.is_tracking && !is_tracking {
            self.tracked.reset();
        }
        self.is_tracking = is_tracking;
    }

    pub fn sources_changed(&mut self) {
        self.profile_for = None;
        self.curve_for = None;
    }

    /// The last frame's reference at a frequency, as the mean over the channels.
    pub fn mean_at(&self, hz: f32, spectra: &Spectra) -> f32 {
        if self.has_only_gains {
            return self.tracked.mean_noise_at(hz);
        }
        let bin = hz / spectra.bin_hz();
        self.power[..self.count].iter().map(|power| regrid::at(&power[..self.bins], bin) / self.count as f32).sum()
    }

    pub fn power(&self, lane: usize) -> &[f32] {
        &self.power[lane.min(self.count - 1)][..self.bins]
    }

    /// What the power of `channel` is compared with for the gains of `lane`: the reference times the
    /// drawn curve and Threshold. Only the tracked reference knows each channel's own noise.
    pub fn threshold(&self, lane: usize, channel: usize) -> &[f32] {
        &self.thresholds[if self.is_tracking { channel } else { lane }][..self.bins]
    }

    /// How much `channel` counts for the gains of `lane`. A silent channel has no noise to be
    /// compared with, and is left out.
    pub fn share(&self, lane: usize, channel: usize, link: f32) -> f32 {
        let counts = |&channel: &usize| !self.is_tracking || self.tracked.is_sounding(channel);
        match (0..self.power.len()).filter(counts).count() {
            0 => linked_share(lane, channel, link, self.power.len()),
            counted if counts(&channel) => linked_share(lane, channel, link, counted),
            _ => linked_share(lane, channel, 0.0, 1) * (1.0 - link),
        }
    }

    pub fn update(&mut self, spectra: &Spectra, controls: &Controls, lanes: usize, sources: Sources) {
        let extent = spectra.extent();
        let bins = extent.bins();
        self.bins = bins;
        self.count = if self.is_tracking { self.power.len() } else { lanes };
        if self.curve_for.replace(bins) != Some(bins) {
            let at = |k: usize| exp2(sources.curve.db_at(k as f32 * spectra.bin_hz()) / DB_PER_LOG2);
            self.curve[..bins].iter_mut().enumerate().for_each(|(k, value)| *value = at(k));
            self.tracked.set_curve(sources.curve);
        }
        self.has_only_gains = self.is_tracking
            && self.tracked.agreement(extent, controls) == 1.0
            && controls.analysis == Analysis::Fourier
            && controls.static_curve.curve == Curve::Smooth;
        if self.has_only_gains {
            return;
        }
        for (i, (power, threshold)) in self.power.iter_mut().zip(&mut self.thresholds).enumerate().take(self.count) {
            let power = &mut power[..bins];
            match (controls.reference, sources.profile) {
                (Reference::Tracked, _) | (Reference::Learned, None) => self.tracked.noise(i, spectra, power),
                (Reference::Learned, Some(profile)) => {
                    if self.profile_for.replace(extent) != Some(extent) {
                        self.fitter.fit(profile, spectra, &mut self.profile[..bins]);
                    }
                    power.copy_from_slice(&self.profile[..bins]);
                }
                (Reference::Level, _) => {
                    let audible = &mut threshold[..bins.min((AUDIBLE_HZ / spectra.bin_hz()) as usize)];
                    spectra.power(i, controls.link, audible);
                    power.fill((sum_of_roots(audible) / audible.len() as f32).powi(2));
                }
                (Reference::Fixed, _) => {
                    power.fill(spectra.window.full_scale_power() * db_to_power(controls.fixed_level_db))
                }
            }
            scale_reference(power, &self.curve, db_to_power(controls.threshold_db), threshold);
        }
    }
}

#[apply(kernel)]
fn scale_reference(power: &[f32], curve: &[f32], scale: f32, out: &mut [f32]) {
    for ((out, power), curve) in out.iter_mut().zip(power).zip(curve) {
        *out = power * curve * scale + 1e-3 * TINY_POWER;
    }
}

#[apply(kernel)]
fn sum_of_roots(power: &[f32]) -> f32 {
    simd::sum_pairs(power, power, |power, _| power.sqrt())
}
