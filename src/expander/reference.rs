//! What the threshold sits on, as power in each bin of the frame.

use super::profile::ProfileFitter;
use super::tracker::{Tracker, mains};
use super::{Controls, Reference, Sources};
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::regrid::regrid;
use crate::transform::ring::Ring;
use crate::transform::simd::{self, apply, exp2, kernel};
use crate::transform::window::Extent;
use crate::transform::{TINY_POWER, db_to_power};

/// The frame's level is taken over the audible range only, so that it is the same at any rate.
const AUDIBLE_HZ: f32 = 20_000.0;

pub struct References {
    /// One for each lane.
    power: Vec<Vec<f32>>,
    trackers: Vec<Tracker>,
    /// How many trackers ran at the last frame.
    tracking: usize,
    /// The trackers' own analysis, for when the frame is edited or its window is not theirs.
    own: Spectra,
    /// The centre of the frame that the trackers heard last.
    heard: i64,
    fitter: ProfileFitter,
    profile: Vec<f32>,
    profile_for: Option<Extent>,
    curve: Vec<f32>,
    curve_for: Option<usize>,
    scratch: Vec<f32>,
}

impl References {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
            power: vec![bins.clone(); channels],
            trackers: (0..channels).map(|_| Tracker::new(bins.len())).collect(),
            tracking: 0,
            own: Spectra::new(max_extent, channels, rate),
            heard: 0,
            fitter: ProfileFitter::new(rate),
            profile: bins.clone(),
            profile_for: None,
            curve: bins.clone(),
            curve_for: None,
            scratch: bins,
        }
    }

    pub fn reset(&mut self) {
        self.tracking = 0;
    }

    pub fn sources_changed(&mut self) {
        self.profile_for = None;
        self.curve_for = None;
    }

    pub fn is_tracking(&self) -> bool {
        self.tracking > 0 && !self.trackers[0].is_held()
    }

    pub fn power(&self, lane: usize) -> &[f32] {
        &self.power[lane]
    }

    /// The reference times the drawn curve and `scale`.
    pub fn threshold(&self, lane: usize, scale: f32, out: &mut [f32]) {
        scale_reference(&self.power[lane], &self.curve, scale, out);
    }

    pub fn update(
        &mut self,
        frame: &Frame,
        controls: &Controls,
        lanes: usize,
        sources: Sources,
        input: (&[Ring], i64),
        fft: &mut Fft,
    ) {
        let spectra = &frame.spectra;
        let extent = spectra.extent();
        let bins = spectra.extent().bins();
        if self.curve_for.replace(bins) != Some(bins) {
            let log2_per_db = std::f32::consts::LOG2_10 / 10.0;
            let at = |k: usize| exp2(log2_per_db * sources.curve.db_at(k as f32 * spectra.bin_hz()));
            self.curve[..bins].iter_mut().enumerate().for_each(|(k, value)| *value = at(k));
        }
        match (controls.reference, sources.profile) {
            // Until something is learned, tracking is the best stand-in.
            (Reference::Tracked, _) | (Reference::Learned, None) => {
                return self.track(frame, controls, lanes, input, fft);
            }
            (Reference::Learned, Some(profile)) => {
                if self.profile_for.replace(extent) != Some(extent) {
                    self.fitter.fit(profile, spectra, &mut self.profile[..bins]);
                }
                self.power[..lanes].iter_mut().for_each(|power| power[..bins].copy_from_slice(&self.profile[..bins]));
            }
            (Reference::Level, _) => {
                let audible = &mut self.scratch[..bins.min((AUDIBLE_HZ / spectra.bin_hz()) as usize)];
                for (lane, power) in self.power[..lanes].iter_mut().enumerate() {
                    spectra.power(lane, controls.link, audible);
                    power[..bins].fill((sum_of_roots(audible) / audible.len() as f32).powi(2));
                }
            }
            (Reference::Fixed, _) => {
                let level = spectra.window.full_scale_power() * db_to_power(controls.fixed_level_db);
                self.power[..lanes].iter_mut().for_each(|power| power[..bins].fill(level));
            }
        }
        self.tracking = 0;
    }

    fn track(&mut self, frame: &Frame, controls: &Controls, lanes: usize, (input, now): (&[Ring], i64), fft: &mut Fft) {
        let spectra = &frame.spectra;
        let nominal = controls.nominal;
        let hop = controls.nominal.hop() as i64;
        if self.tracking == 0 {
            self.trackers[0].reset();
            self.heard = spectra.centre - hop;
        }
        let (first, others) = self.trackers.split_at_mut(1);
        others[..lanes - 1].iter_mut().skip(self.tracking.max(1) - 1).for_each(|tracker| tracker.copy_from(&first[0]));
        self.tracking = lanes;

        let mut hear = |spectra: &Spectra| {
            for (lane, tracker) in self.trackers[..lanes].iter_mut().enumerate() {
                spectra.power(lane, controls.link, &mut self.scratch[..nominal.bins()]);
                tracker.hear(&self.scratch[..nominal.bins()], spectra, &|| {
                    mains::is_humming(input, spectra.centre + nominal.future as i64, spectra.rate)
                });
            }
            spectra.centre
        };
        // The hole that an object leaves is not the noise floor.
        if spectra.extent() == nominal && !frame.is_edited() {
            self.heard = hear(spectra);
        }
        while self.heard + hop <= spectra.centre.min(now - nominal.future as i64) {
            self.own.place(self.heard + hop, nominal);
            self.own.analyse_all(input, fft);
            self.heard = hear(&self.own);
        }
        for (tracker, power) in self.trackers.iter().zip(&mut self.power[..lanes]) {
            regrid(tracker.noise(), &mut power[..spectra.extent().bins()]);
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
