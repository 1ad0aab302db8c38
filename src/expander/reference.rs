//! Computes the reference and the threshold, as a power in each bin of the frame.
//!
//! The reference is the noise level that the threshold is measured from. It is tracked by the noise network, learned as
//! a profile, taken from the level of the frame, or fixed. The threshold is the reference multiplied by the drawn
//! threshold curve and by the Threshold parameter.

use super::profile_fitter::ProfileFitter;
use super::{Analysis, Controls, DocumentInputs, Reference};
use crate::audio::MAX_CHANNELS;
use crate::dsp::cached::Cached;
use crate::dsp::simd::{self, apply, exp2, kernel};
use crate::dsp::{DB_PER_LOG2, TINY_POWER, db_to_power, regrid};
use crate::noise_network::NoiseNetwork;
use crate::transform::frame::{Spectra, link_weight};
use crate::transform::window::Extent;

/// The level of a frame is measured only below this frequency, so that it does not depend on the sample rate.
const AUDIBLE_HZ: f32 = 20_000.0;

pub struct References {
    /// Whether the last frame used the tracked reference.
    is_tracking: bool,
    /// Whether each channel had a reference in the last frame. With the tracked reference, a muted channel has none.
    has_reference: [bool; MAX_CHANNELS],
    /// Whether the last frame needed only the noise network's gains. In that case `power` and `thresholds` were not
    /// computed.
    is_power_skipped: bool,
    /// The reference in each bin. The tracked reference has one spectrum for each channel, and the other references
    /// have one for each gain set.
    power: Vec<Vec<f32>>,
    /// The threshold in each bin, for each spectrum in `power`.
    thresholds: Vec<Vec<f32>>,
    /// The number of spectra in `power` that the last frame used.
    count: usize,
    /// The number of bins in the last frame.
    bins: usize,
    fitter: ProfileFitter,
    /// Increases whenever the noise profile or the threshold curve changes.
    document_version: u64,
    /// The noise profile as a power in each bin. The key is the document version and the window.
    profile: Cached<(u64, Extent), Vec<f32>>,
    /// The threshold curve as a factor on the power of each bin. The key is the document version and the number of
    /// bins.
    curve: Cached<(u64, usize), Vec<f32>>,
}

impl References {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
            is_tracking: false,
            has_reference: [true; MAX_CHANNELS],
            is_power_skipped: false,
            power: vec![bins.clone(); channels],
            thresholds: vec![bins.clone(); channels],
            count: 0,
            bins: 0,
            fitter: ProfileFitter::new(rate),
            document_version: 0,
            profile: Cached::new(bins.clone()),
            curve: Cached::new(bins),
        }
    }

    pub fn reset(&mut self) {
        self.is_power_skipped = false;
        self.count = 0;
    }

    pub fn document_changed(&mut self) {
        self.document_version += 1;
    }

    /// The reference of the last frame at a frequency, averaged over the channels.
    pub fn mean_at(&self, hz: f32, spectra: &Spectra, network: &NoiseNetwork) -> f32 {
        if self.is_power_skipped {
            return network.mean_noise_at(hz);
        }
        let bin = hz / spectra.bin_hz();
        self.power[..self.count].iter().map(|power| regrid::at(&power[..self.bins], bin) / self.count as f32).sum()
    }

    /// The reference in each bin.
    pub fn power(&self, gain_set: usize) -> &[f32] {
        &self.power[gain_set.min(self.count - 1)][..self.bins]
    }

    /// The threshold that the power of `channel` is compared with when the gains of `gain_set` are computed. Only the
    /// tracked reference has a separate noise estimate for each channel.
    pub fn threshold(&self, gain_set: usize, channel: usize) -> &[f32] {
        &self.thresholds[if self.is_tracking { channel } else { gain_set }][..self.bins]
    }

    /// The weight of `channel` in the gains of `gain_set`. A silent channel has no noise estimate to be compared with,
    /// so it is left out of the linked average, unless all channels are silent.
    pub fn channel_weight(&self, gain_set: usize, channel: usize, link: f32) -> f32 {
        let channels = self.power.len();
        let is_included = |channel: usize| self.has_reference[channel];
        let included = (0..channels).filter(|&channel| is_included(channel)).count();
        if included == 0 {
            link_weight(gain_set, channel, link, channels)
        } else if is_included(channel) {
            link_weight(gain_set, channel, link, included)
        } else {
            link_weight(gain_set, channel, 0.0, 1) * (1.0 - link)
        }
    }

    /// Computes the reference and the threshold for a frame. `gain_sets` is the number of gain sets in use.
    pub fn update(
        &mut self,
        spectra: &Spectra,
        controls: &Controls,
        gain_sets: usize,
        sources: DocumentInputs,
        network: &mut NoiseNetwork,
    ) {
        self.is_tracking = controls.reference == Reference::Tracked;
        for channel in 0..self.power.len() {
            self.has_reference[channel] = !self.is_tracking || network.has_estimate(channel);
        }
        let extent = spectra.extent();
        let bins = extent.bins();
        self.bins = bins;
        self.count = if self.is_tracking { self.power.len() } else { gain_sets };
        self.curve.update((self.document_version, bins), |curve| {
            for (k, factor) in curve[..bins].iter_mut().enumerate() {
                *factor = exp2(sources.curve.db_at(k as f32 * spectra.bin_hz()) / DB_PER_LOG2);
            }
            network.set_curve(sources.curve);
        });
        self.is_power_skipped = controls.uses_network_gains()
            && network.network_share(extent, controls.chosen_window) == 1.0
            && controls.analysis == Analysis::Fourier;
        if self.is_power_skipped {
            return;
        }
        for (i, (power, threshold)) in self.power.iter_mut().zip(&mut self.thresholds).enumerate().take(self.count) {
            let power = &mut power[..bins];
            match (controls.reference, sources.profile) {
                (Reference::Tracked, _) => network.write_noise(i, spectra, power),
                // The profile was deleted after the frame began, so the frame keeps the last reference.
                (Reference::Learned, None) => {}
                (Reference::Learned, Some(profile)) => {
                    self.profile.update((self.document_version, extent), |fitted| {
                        self.fitter.fit(profile, spectra, &mut fitted[..bins]);
                    });
                    power.copy_from_slice(&self.profile.value()[..bins]);
                }
                (Reference::Level, _) => {
                    // The reference is the square of the mean magnitude. `threshold` is scratch space here.
                    let audible = &mut threshold[..bins.min((AUDIBLE_HZ / spectra.bin_hz()) as usize)];
                    spectra.power(i, controls.link, audible);
                    power.fill((sum_of_roots(audible) / audible.len() as f32).powi(2));
                }
                (Reference::Fixed, _) => {
                    power.fill(spectra.window.full_scale_power() * db_to_power(controls.fixed_level_db))
                }
            }
            compute_threshold(power, self.curve.value(), db_to_power(controls.threshold_db), threshold);
        }
    }
}

#[apply(kernel)]
fn compute_threshold(power: &[f32], curve: &[f32], scale: f32, out: &mut [f32]) {
    for ((out, power), curve) in out.iter_mut().zip(power).zip(curve) {
        *out = power * curve * scale + 1e-3 * TINY_POWER;
    }
}

#[apply(kernel)]
fn sum_of_roots(power: &[f32]) -> f32 {
    simd::sum_pairs(power, power, |power, _| power.sqrt())
}
