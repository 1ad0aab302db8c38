//! The spectral expander, which is the noise reduction stage.
//!
//! It turns down the parts of the spectrum that are below a threshold, or above it with the reverse curves. The
//! threshold is measured from a noise level, which is called the reference. The expander works on Fourier bins, on
//! wavelet coefficients, or on both: sinusoids in the Fourier domain, and the residual in the wavelet domain.
//!
//! For each frame, the engine calls four steps of [`Expander`] in order. It calls each step after the first for every
//! channel before it goes on to the next step.

pub mod curves;
pub mod profile;
pub mod profile_fitter;
mod reference;
pub mod smooth;
#[cfg(feature = "editor")]
pub mod steadiness;
mod wavelets;

use curves::{Ballistics, StaticCurve};
use profile::Profile;
use reference::References;
use smooth::{GainEstimator, gain_network};
use wavelets::WaveletExpander;

use crate::choice::choice;
use crate::dsp::fft::Fft;
use crate::dsp::regrid::regrid_in_place;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, db_to_power};
use crate::noise_network::{GainControls, NoiseNetwork};
use crate::transform::frame::{Frame, Spectra};
use crate::transform::gain_curve::GainCurve;
use crate::transform::sinusoids::SinusoidExtractor;
use crate::transform::window::Extent;

choice!(Analysis { Fourier = "fourier", Wavelet = "wavelet", Combined = "combined" });
choice!(Curve { Smooth = "smooth", Soft = "soft", Hard = "hard", ReverseSoft = "reverse_soft", ReverseHard = "reverse_hard" });
choice!(Reference { Tracked = "tracked", Learned = "learned", Level = "level", Fixed = "fixed" });

/// The expander's settings for one frame.
#[derive(Clone, Copy, Debug)]
pub struct Controls {
    pub analysis: Analysis,
    pub static_curve: StaticCurve,
    /// It is `Learned` only if there is a profile.
    pub reference: Reference,
    /// The window that the Resolution parameter or automatic resolution has chosen. Under a mask, a frame may have a
    /// different window.
    pub chosen_window: Extent,
    /// The level of the `fixed` reference, in dBFS.
    pub fixed_level_db: f32,
    /// How far the threshold is above the reference.
    pub threshold_db: f32,
    pub attack_ms: f32,
    pub release_ms: f32,
    /// Stereo Link, from 0 (the channels are independent) to 1 (the channels share their gains).
    pub link: f32,
    pub wavelet_order: usize,
    pub wavelet_depth: usize,
    /// The threshold for sinusoids, relative to the main threshold. With `None`, sinusoids are not expanded.
    pub sinusoid_threshold_db: Option<f32>,
    /// The number of bins that belong to one sinusoid.
    pub sinusoid_width: usize,
    /// The linear output gain of the sinusoids.
    pub sinusoid_gain: f32,
    /// The linear output gain of the residual, which is the sound that remains when the sinusoids are subtracted.
    pub residual_gain: f32,
}

/// The parts of the document that the expander reads.
#[derive(Clone, Copy)]
pub struct DocumentInputs<'a> {
    pub profile: Option<&'a Profile>,
    /// The threshold curve that the user has drawn.
    pub curve: &'a GainCurve,
}

/// The Fourier gains of one channel, or of all channels if they share their gains.
struct GainSet {
    /// The gain of each bin, after attack and release.
    gains: Vec<f32>,
    estimator: GainEstimator,
}

pub struct Expander {
    references: References,
    /// There is room for one gain set for each channel.
    gain_sets: Vec<GainSet>,
    /// The number of gain sets that the last frame used. It is 0 after a reset.
    active_gain_sets: usize,
    /// The number of bins in the last frame.
    bins: usize,
    /// Each bin's power divided by the threshold.
    ratios: Vec<f32>,
    /// The gain of each bin, before attack and release.
    targets: Vec<f32>,
    extractor: SinusoidExtractor,
    residual: Vec<Complex>,
    wavelets: WaveletExpander,
}

impl Controls {
    /// Whether the gains come from the noise network. That network gives each channel its own gains.
    fn uses_network_gains(&self) -> bool {
        self.reference == Reference::Tracked && self.static_curve.curve == Curve::Smooth
    }

    /// The number of gain sets that a static curve needs: one if the channels are fully linked, and otherwise one for
    /// each channel.
    fn gain_set_count(&self, channels: usize) -> usize {
        if self.link < 1.0 { channels } else { 1 }
    }
}

impl Expander {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = max_extent.bins();
        let new_gain_set = |_| GainSet { gains: vec![1.0; bins], estimator: GainEstimator::new(bins) };
        Self {
            references: References::new(max_extent, channels, rate),
            gain_sets: (0..channels).map(new_gain_set).collect(),
            active_gain_sets: 0,
            bins: 0,
            ratios: vec![0.0; bins],
            targets: vec![0.0; bins],
            extractor: SinusoidExtractor::new(max_extent),
            residual: vec![Complex::ZERO; bins],
            wavelets: WaveletExpander::new(max_extent, channels),
        }
    }

    pub fn reset(&mut self) {
        self.references.reset();
        self.wavelets.reset();
        self.active_gain_sets = 0;
    }

    /// Must be called when the noise profile or the threshold curve has changed.
    pub fn document_changed(&mut self) {
        self.references.document_changed();
    }

    /// The power of the reference at a frequency in the last frame, without Threshold and the threshold curve.
    pub fn reference_at(&self, hz: f32, spectra: &Spectra, network: &NoiseNetwork) -> f32 {
        self.references.mean_at(hz, spectra, network)
    }

    /// Step 1 of a frame: computes the reference and the threshold for all channels. With the tracked reference,
    /// `network` must be up to date for the frame.
    pub fn update_reference(
        &mut self,
        spectra: &Spectra,
        controls: &Controls,
        sources: DocumentInputs,
        network: &mut NoiseNetwork,
    ) {
        self.prepare_gain_sets(spectra.extent().bins(), controls);
        self.references.update(spectra, controls, self.active_gain_sets, sources, network);
    }

    /// Resets the gain sets that come into use, and resamples the others if the number of bins has changed.
    fn prepare_gain_sets(&mut self, bins: usize, controls: &Controls) {
        let channels = self.gain_sets.len();
        let count = if controls.uses_network_gains() { channels } else { controls.gain_set_count(channels) };
        for (i, gain_set) in self.gain_sets[..count].iter_mut().enumerate() {
            if i >= self.active_gain_sets {
                gain_set.estimator.reset();
                gain_set.gains.fill(1.0);
            } else if bins != self.bins {
                regrid_in_place(&mut gain_set.gains, self.bins, bins, &mut self.ratios);
            }
        }
        self.active_gain_sets = count;
        self.bins = bins;
    }

    /// Step 2 of a frame: computes the Fourier gains of one gain set. The engine passes each channel's index, and an
    /// index that has no active gain set is ignored.
    pub fn compute_gains(&mut self, gain_set: usize, frame: &Frame, controls: &Controls, network: &mut NoiseNetwork) {
        if gain_set >= self.active_gain_sets {
            return;
        }
        let offset_db = match controls.analysis {
            Analysis::Fourier => Some(0.0),
            Analysis::Wavelet => None,
            Analysis::Combined => controls.sinusoid_threshold_db,
        };
        let Some(offset_db) = offset_db else { return };
        let extent = frame.spectra.extent();
        let network_share =
            if controls.uses_network_gains() { network.network_share(extent, controls.chosen_window) } else { 0.0 };
        if network_share < 1.0 {
            self.apply_curve(gain_set, frame, controls, db_to_power(-offset_db));
        } else {
            self.gain_sets[gain_set].estimator.reset();
        }
        let mut targets = &self.targets[..self.bins];
        if network_share > 0.0 {
            let gain_controls = GainControls { link: controls.link, floor: controls.static_curve.floor };
            let gains = network.gains(gain_set, gain_controls, controls.threshold_db + offset_db, extent);
            if network_share < 1.0 {
                blend(&mut self.targets, gains, network_share);
                targets = &self.targets[..self.bins];
            } else {
                targets = gains;
            }
        }
        let ballistics = Ballistics::new(controls.attack_ms, controls.release_ms, frame.spectra.hop_s());
        curves::smooth_gains(ballistics, controls.static_curve.floor, targets, &mut self.gain_sets[gain_set].gains);
    }

    /// Fills `targets` with the gains that the selected curve gives. Each bin's power is multiplied by `scale` before
    /// it is compared with the threshold.
    fn apply_curve(&mut self, gain_set: usize, frame: &Frame, controls: &Controls, scale: f32) {
        let references = &self.references;
        let ratios = &mut self.ratios[..self.bins];
        let targets = &mut self.targets[..self.bins];
        let scale = scale * frame.spectra.window.power_scale();
        let compute_ratios = |before_edits: bool, ratios: &mut [f32]| {
            ratios.fill(0.0);
            for channel in 0..frame.spectra.channel_count() {
                let weight = references.channel_weight(gain_set, channel, controls.link);
                let bins = if before_edits { frame.original(channel) } else { frame.spectra.bins(channel) };
                if weight > 0.0 {
                    add_ratios(ratios, bins, references.threshold(gain_set, channel), weight * scale);
                }
            }
        };
        compute_ratios(false, ratios);
        if controls.static_curve.curve != Curve::Smooth {
            curves::gains(controls.static_curve, ratios, targets);
            return;
        }
        if frame.is_edited() {
            // Removing an object can also remove the noise under it, and the gap would be mistaken for unsteady noise.
            // So each ratio is raised to its value before the edit, but not above the threshold. `targets` is scratch
            // space here.
            compute_ratios(true, targets);
            for (ratio, &unedited) in ratios.iter_mut().zip(&*targets) {
                *ratio = simd::max(*ratio, simd::min(unedited, 1.0));
            }
        }
        let estimator = &mut self.gain_sets[gain_set].estimator;
        estimator.update_features(
            ratios,
            references.power(gain_set),
            references.threshold(gain_set, gain_set),
            &frame.spectra,
        );
        estimator.compute_gains(&frame.spectra, gain_network::trained(frame.spectra.extent()), targets);
    }

    /// Step 3 of a frame: applies the Fourier gains. If wavelets are in use, it first separates the residual from the
    /// sinusoids, and passes the residual to the wavelet expander.
    pub fn apply_fourier_gains(
        &mut self,
        channel: usize,
        frame: &mut Frame,
        controls: &Controls,
        input: &Ring,
        fft: &mut Fft,
    ) {
        let gains = &self.gain_sets[channel.min(self.active_gain_sets - 1)].gains;
        if controls.analysis == Analysis::Fourier {
            if controls.static_curve.floor < 1.0 {
                frame.scale(channel, gains);
            }
            return;
        }
        let extent = frame.spectra.extent();
        let residual = &mut self.residual[..self.bins];
        residual.copy_from_slice(frame.spectra.bins(channel));
        if controls.analysis == Analysis::Combined {
            self.extractor.differentiate(&frame.spectra, input.read(frame.spectra.start() - 1, extent.span() + 1), fft);
            self.extractor.subtract(extent, frame.original(channel), controls.sinusoid_width, residual);
        }
        let sinusoids = frame.edit(channel);
        subtract_and_scale(sinusoids, residual, controls.sinusoid_gain);
        if controls.analysis == Analysis::Combined && controls.sinusoid_threshold_db.is_some() {
            simd::apply_gains(sinusoids, gains);
        }
        self.wavelets.analyse(channel, residual, controls, fft);
    }

    /// Step 4 of a frame: applies gains to the wavelet coefficients, and adds the result back to the frame.
    pub fn apply_wavelet_gains(&mut self, channel: usize, frame: &mut Frame, controls: &Controls) {
        let count = controls.gain_set_count(self.gain_sets.len());
        if controls.analysis == Analysis::Fourier {
            self.wavelets.reset();
            return;
        }
        if channel < count {
            self.wavelets.compute_gains(channel, &self.references, &frame.spectra, controls);
        }
        self.wavelets.resynthesise(channel, channel.min(count - 1), frame, controls);
    }
}

/// Adds to `ratios` each bin's squared magnitude, multiplied by `scale` and divided by the threshold.
#[apply(kernel)]
pub fn add_ratios(ratios: &mut [f32], bins: &[Complex], threshold: &[f32], scale: f32) {
    for ((ratio, bin), threshold) in ratios.iter_mut().zip(bins).zip(threshold) {
        *ratio = curves::clamp_ratio(*ratio + bin.norm_sqr() * scale / threshold);
    }
}

/// Moves `gains` towards `other` by the fraction `share`.
#[apply(kernel)]
fn blend(gains: &mut [f32], other: &[f32], share: f32) {
    for (gain, other) in gains.iter_mut().zip(other) {
        *gain += share * (other - *gain);
    }
}

#[apply(kernel)]
fn subtract_and_scale(whole: &mut [Complex], part: &[Complex], gain: f32) {
    for (whole, part) in whole.iter_mut().zip(part) {
        *whole = (*whole - part) * gain;
    }
}
