//! The spectral expander: turns down what lies under (or over) a threshold that sits on a reference.

pub mod curves;
mod inputs;
mod network;
pub mod profile;
mod reference;
mod scales;
mod smooth;
#[cfg(feature = "editor")]
pub mod steadiness;
mod tracked;
#[cfg(feature = "internals")]
pub mod training;

use curves::{Ballistics, StaticCurve};
use profile::Profile;
use reference::References;
use scales::ScaleExpander;
use smooth::Estimator;
pub use tracked::Framing;

use crate::choice::choice;
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::gain_curve::GainCurve;
use crate::transform::regrid::regrid_in_place;
use crate::transform::ring::{Input, Ring};
use crate::transform::simd::{self, apply, kernel};
use crate::transform::sinusoids::SinusoidExtractor;
use crate::transform::window::Extent;
use crate::transform::{Complex, db_to_power};

choice!(Analysis { Fourier = "fourier", Wavelet = "wavelet", Combined = "combined" });
choice!(Curve { Smooth = "smooth", Soft = "soft", Hard = "hard", ReverseSoft = "reverse_soft", ReverseHard = "reverse_hard" });
choice!(Reference { Tracked = "tracked", Learned = "learned", Level = "level", Fixed = "fixed" });
choice!(Source { Auto = "auto", Voice = "voice", Music = "music" });

/// Everything that the expander is told for one frame.
#[derive(Clone, Copy, Debug)]
pub struct Controls {
    pub analysis: Analysis,
    pub static_curve: StaticCurve,
    pub reference: Reference,
    pub source: Source,
    /// The window that Resolution or automatic resolution asks for. Under a mask, frames may have another.
    pub chosen_window: Extent,
    pub fixed_level_db: f32,
    pub threshold_db: f32,
    pub attack_ms: f32,
    pub release_ms: f32,
    /// From 0 (each channel alone) to 1 (all share their gains).
    pub link: f32,
    pub wavelet_order: usize,
    pub wavelet_depth: usize,
    /// Relative to the threshold; `None` leaves the sinusoids alone.
    pub sinusoid_threshold_db: Option<f32>,
    pub sinusoid_width: usize,
    pub sinusoid_gain: f32,
    pub residual_gain: f32,
}

/// What the expander takes from the document.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub profile: Option<&'a Profile>,
    pub curve: &'a GainCurve,
}

/// The gains of one channel, or of all while they are linked.
struct Lane {
    gains: Vec<f32>,
    estimator: Estimator,
}

pub struct Expander {
    references: References,
    lanes: Vec<Lane>,
    /// The lanes in use and their number of bins at the last frame; no lanes after a reset.
    lane_count: usize,
    bins: usize,
    ratios: Vec<f32>,
    targets: Vec<f32>,
    extractor: SinusoidExtractor,
    residual: Vec<Complex>,
    scales: ScaleExpander,
}

impl Controls {
    /// One if all channels get the same gains from a static curve.
    fn linked_lanes(&self, channels: usize) -> usize {
        if self.link < 1.0 { channels } else { 1 }
    }
}

impl Expander {
    /// Noise is tracked with `framing`, whichever window the frames have.
    pub fn new(framing: Framing, max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = max_extent.bins();
        let lane = |_| Lane { gains: vec![1.0; bins], estimator: Estimator::new(bins) };
        Self {
            references: References::new(framing, max_extent, channels, rate),
            lanes: (0..channels).map(lane).collect(),
            lane_count: 0,
            bins: 0,
            ratios: vec![0.0; bins],
            targets: vec![0.0; bins],
            extractor: SinusoidExtractor::new(max_extent),
            residual: vec![Complex::ZERO; bins],
            scales: ScaleExpander::new(max_extent, channels),
        }
    }

    pub fn reset(&mut self) {
        self.references.reset();
        self.scales.reset();
        self.lane_count = 0;
    }

    /// Keeps the noise estimate of an expander that this one replaces.
    pub fn take_over(&mut self, other: &Self) {
        self.references.is_tracking = other.references.is_tracking;
        self.references.tracked.take_over(&other.references.tracked);
    }

    /// Call when the profile or the threshold curve has changed.
    pub fn sources_changed(&mut self) {
        self.references.sources_changed();
    }

    /// The reference's power at a frequency in the last frame, before threshold and curve.
    pub fn reference_at(&self, hz: f32, spectra: &Spectra) -> f32 {
        self.references.mean_at(hz, spectra)
    }

    /// Does a little of the tracking for a frame at `centre` that is not due yet.
    pub fn track_ahead(&mut self, centre: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        self.references.tracked.precompute_frame(centre, input, controls, fft);
    }

    /// First step of a frame, once for each channel: finds the reference.
    pub fn estimate_noise(
        &mut self,
        channel: usize,
        frame: &Frame,
        controls: &Controls,
        sources: Sources,
        input: Input,
        fft: &mut Fft,
    ) {
        if channel == 0 {
            // Until something is learned, tracking is the best stand-in.
            let stands_in = controls.reference == Reference::Learned && sources.profile.is_none();
            self.references.set_tracking(controls.reference == Reference::Tracked || stands_in);
            if self.references.is_tracking {
                self.references.tracked.update(frame, input, controls, fft);
            }
        }
        if channel + 1 == self.lanes.len() {
            self.prepare_lanes(frame.spectra.extent().bins(), controls);
            self.references.update(&frame.spectra, controls, self.lane_count, sources);
        }
    }

    fn uses_network_gains(&self, controls: &Controls) -> bool {
        self.references.is_tracking && controls.static_curve.curve == Curve::Smooth
    }

    fn prepare_lanes(&mut self, bins: usize, controls: &Controls) {
        let channels = self.lanes.len();
        let lanes = if self.uses_network_gains(controls) { channels } else { controls.linked_lanes(channels) };
        for (i, lane) in self.lanes[..lanes].iter_mut().enumerate() {
            if i >= self.lane_count {
                lane.estimator.reset();
                lane.gains.fill(1.0);
            } else if bins != self.bins {
                regrid_in_place(&mut lane.gains, self.bins, bins, &mut self.ratios);
            }
        }
        self.lane_count = lanes;
        self.bins = bins;
    }

    /// Second step, once for each channel: finds the Fourier gains.
    pub fn compute_gains(&mut self, lane: usize, frame: &Frame, controls: &Controls) {
        let offset_db = match controls.analysis {
            Analysis::Fourier => Some(0.0),
            Analysis::Wavelet => None,
            Analysis::Combined => controls.sinusoid_threshold_db,
        };
        let Some(offset_db) = offset_db.filter(|_| lane < self.lane_count) else { return };
        let extent = frame.spectra.extent();
        let agreement =
            if self.uses_network_gains(controls) { self.references.tracked.agreement(extent, controls) } else { 0.0 };
        if agreement < 1.0 {
            self.apply_curve(lane, frame, controls, db_to_power(-offset_db));
        } else {
            self.lanes[lane].estimator.reset();
        }
        let mut targets = &self.targets[..self.bins];
        if agreement > 0.0 {
            let gains = self.references.tracked.gains(lane, controls, controls.threshold_db + offset_db, extent);
            if agreement < 1.0 {
                blend(&mut self.targets, gains, agreement);
                targets = &self.targets[..self.bins];
            } else {
                targets = gains;
            }
        }
        let ballistics = Ballistics::new(controls.attack_ms, controls.release_ms, frame.spectra.hop_s());
        curves::follow(ballistics, controls.static_curve.floor, targets, &mut self.lanes[lane].gains);
    }

    /// Writes to `targets` the gains that the curve gives each bin's power over the threshold.
    fn apply_curve(&mut self, lane: usize, frame: &Frame, controls: &Controls, scale: f32) {
        let references = &self.references;
        let ratios = &mut self.ratios[..self.bins];
        let targets = &mut self.targets[..self.bins];
        let scale = scale * frame.spectra.window.power_scale();
        let relate = |original: bool, ratios: &mut [f32]| {
            ratios.fill(0.0);
            for channel in 0..frame.spectra.channel_count() {
                let share = references.share(lane, channel, controls.link);
                let bins = if original { frame.original(channel) } else { frame.spectra.bins(channel) };
                if share > 0.0 {
                    add_ratios(ratios, bins, references.threshold(lane, channel), share * scale);
                }
            }
        };
        relate(false, ratios);
        if controls.static_curve.curve != Curve::Smooth {
            return curves::gains(controls.static_curve, ratios, targets);
        }
        if frame.is_edited() {
            // An object can take the noise under it along. That hole would pass for unsteady noise.
            relate(true, targets);
            ratios
                .iter_mut()
                .zip(&*targets)
                .for_each(|(ratio, &before)| *ratio = simd::max(*ratio, simd::min(before, 1.0)));
        }
        let estimator = &mut self.lanes[lane].estimator;
        estimator.observe(ratios, references.power(lane), references.threshold(lane, lane), &frame.spectra);
        estimator.estimate(&frame.spectra, network::trained(frame.spectra.extent()), targets);
    }

    /// Third step, once for each channel: applies the Fourier gains and sets aside what is for the
    /// wavelets.
    pub fn extract_sinusoids(
        &mut self,
        channel: usize,
        frame: &mut Frame,
        controls: &Controls,
        input: &Ring,
        fft: &mut Fft,
    ) {
        let gains = &self.lanes[channel.min(self.lane_count - 1)].gains;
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
        keep_difference(sinusoids, residual, controls.sinusoid_gain);
        if controls.analysis == Analysis::Combined && controls.sinusoid_threshold_db.is_some() {
            simd::apply_gains(sinusoids, gains);
        }
        self.scales.analyse(channel, residual, controls, fft);
    }

    /// Last step, once for each channel: expands the wavelet coefficients and puts them back.
    pub fn apply_wavelet_gains(&mut self, channel: usize, frame: &mut Frame, controls: &Controls) {
        let lanes = controls.linked_lanes(self.lanes.len());
        if controls.analysis == Analysis::Fourier {
            return self.scales.reset();
        }
        if channel < lanes {
            self.scales.compute_gains(channel, &self.references, &frame.spectra, controls);
        }
        self.scales.resynthesise(channel, channel.min(lanes - 1), frame, controls);
    }
}

/// Adds each bin's squared magnitude over the threshold, times `scale`.
#[apply(kernel)]
fn add_ratios(ratios: &mut [f32], bins: &[Complex], threshold: &[f32], scale: f32) {
    for ((ratio, bin), threshold) in ratios.iter_mut().zip(bins).zip(threshold) {
        *ratio = curves::limited(*ratio + bin.norm_sqr() * scale / threshold);
    }
}

#[apply(kernel)]
fn blend(gains: &mut [f32], other: &[f32], share: f32) {
    for (gain, other) in gains.iter_mut().zip(other) {
        *gain += share * (other - *gain);
    }
}

#[apply(kernel)]
fn keep_difference(whole: &mut [Complex], part: &[Complex], gain: f32) {
    for (whole, part) in whole.iter_mut().zip(part) {
        *whole = (*whole - part) * gain;
    }
}
