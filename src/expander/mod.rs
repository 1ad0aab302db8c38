//! The spectral expander: turns down what lies under (or over) a threshold that sits on a reference.

pub mod curves;
mod network;
pub mod profile;
mod reference;
mod scales;
mod smooth;
pub mod threshold_curve;
mod tracker;
#[cfg(feature = "internals")]
pub mod training;

use curves::{Ballistics, StaticCurve};
use profile::Profile;
use reference::References;
use scales::ScaleExpander;
use smooth::Estimator;
use threshold_curve::ThresholdCurve;

use crate::choice::choice;
use crate::transform::fft::Fft;
use crate::transform::frame::Frame;
use crate::transform::regrid::regrid_in_place;
use crate::transform::ring::Ring;
use crate::transform::simd::{self, apply, kernel};
use crate::transform::sinusoids::SinusoidExtractor;
use crate::transform::window::Extent;
use crate::transform::{Complex, db_to_power};

choice!(Analysis { Fourier = "fourier", Wavelet = "wavelet", Combined = "combined" });
choice!(Curve { Smooth = "smooth", Soft = "soft", Hard = "hard", ReverseSoft = "reverse_soft", ReverseHard = "reverse_hard" });
choice!(Reference { Tracked = "tracked", Learned = "learned", Level = "level", Fixed = "fixed" });

pub const MAINS_HZ: [f32; 2] = [50.0, 60.0];

/// Everything that the expander is told for one frame.
#[derive(Clone, Copy, Debug)]
pub struct Controls {
    pub analysis: Analysis,
    pub static_curve: StaticCurve,
    pub reference: Reference,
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
    /// The window that `resolution` asks for. Noise is tracked with it even while masks or
    /// automatic resolution give the frames another.
    pub nominal: Extent,
}

/// What the expander takes from the document.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub profile: Option<&'a Profile>,
    pub curve: &'a ThresholdCurve,
}

/// The gains of one channel, or of all while they are linked.
struct Lane {
    threshold: Vec<f32>,
    gains: Vec<f32>,
    estimator: Estimator,
}

pub struct Expander {
    references: References,
    lanes: Vec<Lane>,
    /// The lanes in use and their number of bins at the last frame; no lanes after a reset.
    in_use: (usize, usize),
    power: Vec<f32>,
    targets: Vec<f32>,
    extractor: SinusoidExtractor,
    residual: Vec<Complex>,
    scales: ScaleExpander,
}

impl Expander {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = max_extent.bins();
        let lane = |_| Lane { threshold: vec![0.0; bins], gains: vec![1.0; bins], estimator: Estimator::new(bins) };
        Self {
            references: References::new(max_extent, channels, rate),
            lanes: (0..channels).map(lane).collect(),
            in_use: (0, 0),
            power: vec![0.0; bins],
            targets: vec![0.0; bins],
            extractor: SinusoidExtractor::new(max_extent),
            residual: vec![Complex::ZERO; bins],
            scales: ScaleExpander::new(max_extent, channels),
        }
    }

    pub fn reset(&mut self) {
        self.references.reset();
        self.scales.reset();
        self.in_use = (0, 0);
    }

    /// Call when the profile or the threshold curve has changed.
    pub fn sources_changed(&mut self) {
        self.references.sources_changed();
    }

    /// The reference's power in each bin of the last frame, before threshold and curve.
    pub fn reference(&self) -> &[f32] {
        &self.references.power(0)[..self.in_use.1]
    }

    /// First step of a frame: finds the reference. `now` is where the input ends.
    pub fn estimate_noise(
        &mut self,
        frame: &Frame,
        controls: &Controls,
        sources: Sources,
        input: (&[Ring], i64),
        fft: &mut Fft,
    ) {
        let lanes = if controls.link < 1.0 { self.lanes.len() } else { 1 };
        let bins = frame.spectra.extent().bins();
        let (lanes_before, bins_before) = std::mem::replace(&mut self.in_use, (lanes, bins));
        for (i, lane) in self.lanes[..lanes].iter_mut().enumerate() {
            if i >= lanes_before {
                lane.estimator.reset();
                lane.gains.fill(1.0);
            } else if bins != bins_before {
                regrid_in_place(&mut lane.gains, bins_before, bins, &mut self.power);
            }
        }
        self.references.update(frame, controls, lanes, sources, input, fft);
        for (i, lane) in self.lanes[..lanes].iter_mut().enumerate() {
            self.references.threshold(i, db_to_power(controls.threshold_db), &mut lane.threshold[..bins]);
        }
    }

    /// Second step, once for each channel: finds the Fourier gains.
    pub fn compute_gains(&mut self, channel: usize, frame: &Frame, controls: &Controls) {
        let (lanes, bins) = self.in_use;
        let offset_db = match controls.analysis {
            Analysis::Fourier => Some(0.0),
            Analysis::Wavelet => None,
            Analysis::Combined => controls.sinusoid_threshold_db,
        };
        let (Some(offset_db), Some(lane)) = (offset_db, self.lanes[..lanes].get_mut(channel)) else { return };
        let ratios = &mut self.power[..bins];
        let targets = &mut self.targets[..bins];
        frame.spectra.power(channel, controls.link, ratios);
        divide(ratios, &lane.threshold, db_to_power(-offset_db));
        if controls.static_curve.curve == Curve::Smooth {
            if frame.is_edited() {
                // An object can take the noise under it along. That hole would pass for unsteady noise.
                targets.fill(0.0);
                simd::add_power(targets, frame.original(channel), frame.spectra.window.power_scale());
                divide(targets, &lane.threshold, db_to_power(-offset_db));
                ratios
                    .iter_mut()
                    .zip(&*targets)
                    .for_each(|(ratio, &before)| *ratio = simd::max(*ratio, simd::min(before, 1.0)));
            }
            lane.estimator.observe(
                ratios,
                (self.references.power(channel), &lane.threshold),
                &frame.spectra,
                self.references.is_tracking(),
            );
            lane.estimator.estimate(&frame.spectra, network::trained(frame.spectra.extent()), targets);
        } else {
            curves::gains(controls.static_curve, ratios, targets);
        }
        let ballistics = Ballistics::new(controls.attack_ms, controls.release_ms, frame.spectra.hop_s());
        curves::follow(ballistics, controls.static_curve.floor, targets, &mut lane.gains);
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
        let (lanes, bins) = self.in_use;
        let gains = &self.lanes[channel.min(lanes - 1)].gains;
        if controls.analysis == Analysis::Fourier {
            if controls.static_curve.floor < 1.0 {
                frame.scale(channel, gains);
            }
            return;
        }
        let extent = frame.spectra.extent();
        let residual = &mut self.residual[..bins];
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
        let (lanes, bins) = self.in_use;
        if controls.analysis == Analysis::Fourier {
            return self.scales.reset();
        }
        if let Some(lane) = self.lanes[..lanes].get(channel) {
            self.scales.compute_gains(channel, &lane.threshold[..bins], &frame.spectra, controls);
        }
        self.scales.resynthesise(channel, channel.min(lanes - 1), frame, controls);
    }
}

#[apply(kernel)]
fn divide(power: &mut [f32], threshold: &[f32], scale: f32) {
    for (power, &threshold) in power.iter_mut().zip(threshold) {
        *power = curves::limited(*power * scale / threshold);
    }
}

#[apply(kernel)]
fn keep_difference(whole: &mut [Complex], part: &[Complex], gain: f32) {
    for (whole, part) in whole.iter_mut().zip(part) {
        *whole = (*whole - part) * gain;
    }
}
