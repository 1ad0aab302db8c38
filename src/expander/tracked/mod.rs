//! The `tracked` reference: a recurrent network estimates the noise, and the gains that remove it.
//!
//! The network always works with the latency's default window. Where the engine's frames have nearly
//! that window, it reads them. Otherwise it analyses frames of its own, at the same times if it can,
//! and its estimate is carried over to the bins of the engine's frames.

mod calibration;
mod cells;
mod estimate;
mod features;
mod floors;
mod gains;
mod integer;
mod layers;
mod network;
mod phase;
mod pitch;
mod refiner;
mod smoothing;
mod tones;
mod tracker;
mod transfer;
mod ultrasound;
mod weights;

use cells::{BANDS, Bands, PerBand};
pub use tracker::Framing;
use tracker::Tracker;
use transfer::{Key, NoiseBins, Resampler};

use super::{Controls, Source};
use crate::audio::has_silent_run;
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::gain_curve::GainCurve;
use crate::transform::ring::Input;
use crate::transform::simd::{self, exp2};
use crate::transform::window::Extent;
use crate::transform::{Complex, TINY_POWER};

/// A DC offset takes a moment to be found. A tracker that is younger than this has seen little but
/// its leakage, and starts again.
const MAX_RESTART_S: f32 = 0.5;
/// One that is younger than this also tracks its frames again, without the offset. More frames, or
/// the refiner, would be too much work for one block.
const MAX_REPEAT_S: f32 = 0.2;
/// Source = Music lowers the threshold by this much, to protect quiet notes. It costs nothing on
/// music in hiss, and harms clean music 3 dB less.
const MUSIC_CAUTION_DB: f32 = 3.0;
/// The network was trained on windows whose lengths differ by more than this (7 %), so one that is
/// this near to its own is as good.
const SIMILAR_OCTAVES: f32 = 0.1;

/// One channel's gains on the bins of the frames.
struct GainBins {
    key: Option<Key>,
    gains: Vec<f32>,
}

pub struct Tracked {
    extent: Extent,
    /// How far the network runs ahead of the engine's frames, in samples.
    lead: i64,
    tracker: Tracker,
    /// The centre of the last frame that the tracker was given.
    last_centre: Option<i64>,
    /// Counts those frames.
    serial: u64,
    own: Spectra,
    /// The spectra for the phase and pitch features, if those have a window of their own.
    phase_spectra: Option<Spectra>,
    samples: Vec<f32>,
    resampler: Resampler,
    noise: Vec<NoiseBins>,
    gains: Vec<GainBins>,
    curve_db: PerBand,
    power: Vec<f32>,
}

impl Tracked {
    pub fn new(framing: Framing, max_extent: Extent, channels: usize, rate: f32) -> Self {
        let Framing { extent, phase_extent, looks_ahead } = framing;
        let bins = vec![0.0; max_extent.bins()];
        Self {
            extent,
            lead: if looks_ahead { (refiner::LOOK_AHEAD * extent.hop()) as i64 } else { 0 },
            tracker: Tracker::new(framing, channels, rate),
            last_centre: None,
            serial: 0,
            own: Spectra::new(extent, channels, rate),
            phase_spectra: phase_extent.map(|extent| Spectra::new(extent, channels, rate)),
            samples: vec![0.0; phase_extent.unwrap_or(extent).span()],
            resampler: Resampler::new(extent, max_extent, rate),
            noise: (0..channels).map(|_| NoiseBins::new(max_extent)).collect(),
            gains: (0..channels).map(|_| GainBins { key: None, gains: bins.clone() }).collect(),
            curve_db: [0.0; BANDS],
            power: bins,
        }
    }

    pub fn reset(&mut self) {
        self.tracker.reset();
        self.last_centre = None;
        self.serial += 1;
        self.own.offsets.fill(0.0);
        for noise in &mut self.noise {
            noise.reset();
        }
    }

    /// Goes on from where the tracker of another engine is.
    pub fn take_over(&mut self, other: &Self) {
        self.tracker.take_over(&other.tracker);
        self.serial += 1;
    }

    pub fn set_curve(&mut self, curve: &GainCurve) {
        self.curve_db = self.resampler.bands.centres_hz.map(|hz| curve.db_at(hz));
    }

    pub fn is_sounding(&self, channel: usize) -> bool {
        self.tracker.estimate(channel).is_sounding
    }

    /// How much longer or shorter than the network's a window is, beyond what counts as the same.
    fn octaves_away(&self, extent: Extent) -> f32 {
        ((extent.span() as f32 / self.extent.span() as f32).log2().abs() - SIMILAR_OCTAVES).max(0.0)
    }

    /// Whether the network's frames can be placed at the centres of frames with this window.
    fn is_in_step(&self, extent: Extent) -> bool {
        extent.hop() == self.extent.hop() || extent.hop() == self.extent.hop() / 2
    }

    /// The network's share in the gains of a frame with this window: 1 for its own window, and about
    /// a half an octave away. A window that only a mask asks for changes the share only if the
    /// network cannot keep in step with it.
    pub fn agreement(&self, extent: Extent, controls: &Controls) -> f32 {
        let deciding = if self.is_in_step(extent) { controls.chosen_window } else { extent };
        1.0 / (1.0 + self.octaves_away(deciding).powi(2))
    }

    /// Brings the estimates up to the frame.
    pub fn update(&mut self, frame: &Frame, input: Input, controls: &Controls, fft: &mut Fft) {
        let spectra = &frame.spectra;
        self.follow_offsets(spectra);
        let extent = spectra.extent();
        let hop = self.extent.hop() as i64;
        let target = spectra.centre + self.lead;
        self.last_centre.get_or_insert(spectra.centre - hop);
        if !self.is_in_step(extent) || target + self.extent.future as i64 > input.now {
            while self.advance(target + hop / 2 - 1, input, controls, fft) {}
            return;
        }
        while self.advance(target - hop / 2 - 1, input, controls, fft) {}
        // With frames at half its hop, the network takes every second one.
        let min_distance = if extent.hop() == self.extent.hop() { 1 } else { 3 * hop / 4 };
        if self.last_centre.is_some_and(|last| target - last < min_distance) {
            return;
        }
        if self.lead == 0 && extent.bins() == self.extent.bins() && self.octaves_away(extent) == 0.0 {
            self.track_engine_frame(frame, input, controls, fft);
        } else {
            self.track_own_frame(target, input, controls, fft);
        }
    }

    /// Tracks one frame on the way to the engine's frame at `centre`, so that a long frame does not
    /// find all of that work waiting.
    pub fn precompute_frame(&mut self, centre: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        self.advance(centre + self.lead + self.extent.hop() as i64 / 2 - 1, input, controls, fft);
    }

    fn follow_offsets(&mut self, spectra: &Spectra) {
        let channels = 0..spectra.channel_count();
        let age_s = channels.clone().map(|channel| self.tracker.age_s(channel)).fold(0.0, f32::max);
        let is_new = |channel: usize| self.own.offsets[channel] == 0.0 && spectra.offsets[channel] != 0.0;
        if self.lead == 0 && age_s < MAX_REPEAT_S && channels.clone().any(is_new) {
            let frames = (age_s / self.own.hop_s()).round() as i64;
            self.last_centre = self.last_centre.map(|last| last - frames * self.extent.hop() as i64);
            self.tracker.reset();
        }
        for channel in channels {
            if is_new(channel) && self.tracker.age_s(channel) < MAX_RESTART_S {
                self.tracker.restart(channel);
            }
        }
        self.own.offsets = spectra.offsets;
    }

    /// Tracks the next frame, if its sound has arrived and its centre is no later than `latest`.
    fn advance(&mut self, latest: i64, input: Input, controls: &Controls, fft: &mut Fft) -> bool {
        let Some(last) = self.last_centre else { return false };
        let next = last + self.extent.hop() as i64;
        let is_due = next <= latest.min(input.now - self.extent.future as i64);
        if is_due {
            self.track_own_frame(next, input, controls, fft);
        }
        is_due
    }

    fn track_own_frame(&mut self, centre: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        self.own.place(centre, self.extent);
        analyse_input(&mut self.own, input, &mut self.samples, fft);
        for channel in 0..input.rings.len() {
            let power = pooled(&self.resampler.bands, self.own.bins(channel), &self.own, &mut self.power);
            self.set_power(channel, centre, &power, input);
        }
        self.analyse_phase(centre, input, fft);
        self.tracker.update(self.phase_spectra.as_ref().unwrap_or(&self.own), controls.source, controls.link == 1.0);
        self.last_centre = Some(centre);
        self.serial += 1;
    }

    fn track_engine_frame(&mut self, frame: &Frame, input: Input, controls: &Controls, fft: &mut Fft) {
        let spectra = &frame.spectra;
        for channel in 0..spectra.channel_count() {
            let mut power = pooled(&self.resampler.bands, spectra.bins(channel), spectra, &mut self.power);
            if frame.is_edited() {
                // Removing an object can remove the noise under it too. That hole is not the noise floor.
                let original = pooled(&self.resampler.bands, frame.original(channel), spectra, &mut self.power);
                let noise = self.tracker.newest(channel).noise();
                power = std::array::from_fn(|k| power[k].max(original[k].min(noise[k])));
            }
            self.set_power(channel, spectra.centre, &power, input);
        }
        self.analyse_phase(spectra.centre, input, fft);
        self.tracker.update(self.phase_spectra.as_ref().unwrap_or(spectra), controls.source, controls.link == 1.0);
        self.last_centre = Some(spectra.centre);
        self.serial += 1;
    }

    /// Analyses the longer window that ends with the frame at `centre`, if there is one and the tracker will read it.
    fn analyse_phase(&mut self, centre: i64, input: Input, fft: &mut Fft) {
        let Some(spectra) = &mut self.phase_spectra else { return };
        if !self.tracker.is_step_due() {
            return;
        }
        let extent = spectra.extent();
        spectra.place(centre + self.extent.future as i64 - extent.future as i64, extent);
        spectra.offsets = self.own.offsets;
        analyse_input(spectra, input, &mut self.samples, fft);
    }

    /// A gap between clips says nothing about the noise, which usually comes back as it was, so the
    /// tracker skips it. The first estimate must not rest on a frame that is partly silence either.
    fn set_power(&mut self, channel: usize, centre: i64, power: &PerBand, input: Input) {
        let middle = input.rings[channel].read(centre - self.extent.past as i64 / 2, self.extent.span() / 2);
        let is_partial_start = self.tracker.age_s(channel) == 0.0 && has_silent_run(middle);
        let is_skipped = is_partial_start || self.tracker.newest(channel).is_muted(power);
        self.tracker.set_power(channel, if is_skipped { None } else { Some(power) });
    }

    /// The mean noise PSD of the channels at a frequency, without calibration.
    pub fn mean_noise_at(&self, hz: f32) -> f32 {
        let band = self.resampler.bands.of_bin((hz / self.own.bin_hz()).round() as usize);
        let channels = self.noise.len();
        (0..channels).map(|channel| exp2(self.tracker.estimate(channel).noise_log2[band])).sum::<f32>()
            / channels as f32
    }

    /// Writes one channel's noise PSD for each bin of the frame.
    pub fn noise(&mut self, channel: usize, spectra: &Spectra, out: &mut [f32]) {
        let estimate = self.tracker.estimate(channel);
        let noise = &mut self.noise[channel];
        noise.update(Key { serial: self.serial, extent: spectra.extent() }, estimate, &mut self.resampler);
        if estimate.is_sounding {
            noise.calibrate(spectra, channel, &mut self.power, out);
        } else {
            noise.write(out);
        }
    }

    /// The network's gain for each bin of a frame of `extent`, before the floor.
    pub fn gains(&mut self, channel: usize, controls: &Controls, threshold_db: f32, extent: Extent) -> &[f32] {
        let key = Some(Key { serial: self.serial, extent });
        if self.gains[channel].key != key {
            let gains = self.linked_gains(channel, controls, threshold_db);
            let out = &mut self.gains[channel];
            out.key = key;
            self.resampler.resample_gains(
                &gains,
                &self.tracker.estimate(channel).power,
                &mut out.gains[..extent.bins()],
            );
        }
        &self.gains[channel].gains[..extent.bins()]
    }

    fn linked_gains(&self, channel: usize, controls: &Controls, threshold_db: f32) -> PerBand {
        let own = self.tracker.estimate(channel);
        let mut gains = own.logits;
        let mut over_noise_db = [f32::MIN; BANDS];
        gains::raise_to_snr(own, &mut over_noise_db);
        for other_channel in 0..self.gains.len() {
            let other = self.tracker.estimate(other_channel);
            if other_channel != channel && other.is_sounding && controls.link > 0.0 {
                gains::link(own, other, controls.link, &mut gains);
                if controls.link == 1.0 {
                    gains::raise_to_snr(other, &mut over_noise_db);
                }
            }
        }
        let threshold_db = threshold_db - if controls.source == Source::Music { MUSIC_CAUTION_DB } else { 0.0 };
        gains::from_logits(&mut gains, &over_noise_db, &self.curve_db, threshold_db, controls.static_curve.floor);
        gains
    }
}

/// Analyses the input under the window of `spectra`. The silence before the stream began has no DC
/// offset, so it is given one: taking the offset out would otherwise make a step there.
fn analyse_input(spectra: &mut Spectra, input: Input, scratch: &mut [f32], fft: &mut Fft) {
    let span = spectra.extent().span();
    let before_stream = (-spectra.start()).clamp(0, span as i64) as usize;
    for (channel, ring) in input.rings.iter().enumerate() {
        let mut samples = ring.read(spectra.start(), span);
        if before_stream > 0 {
            scratch[..span].copy_from_slice(samples);
            scratch[..before_stream].fill(spectra.offsets[channel]);
            samples = &scratch[..span];
        }
        spectra.analyse(channel, samples, fft);
    }
}

fn pooled(bands: &Bands, bins: &[Complex], spectra: &Spectra, scratch: &mut [f32]) -> PerBand {
    let power = &mut scratch[..bins.len()];
    simd::power(power, bins, spectra.window.power_scale(), TINY_POWER);
    bands.pool(power)
}
