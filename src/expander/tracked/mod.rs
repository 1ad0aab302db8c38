//! The `tracked` reference: a recurrent network says what is noise, in each channel by itself.
//!
//! The network hears the latency's default window. Where the frames have that window, it hears
//! them; otherwise it gets frames of its own, and its estimate is carried over to their bins.

mod calibration;
mod cells;
mod features;
mod floors;
mod gains;
mod layers;
mod network;
mod pace;
mod tracker;

use cells::{CELLS, Cells, PerCell};
use pace::Pace;
use tracker::Tracker;

use super::{Controls, Source};
use crate::audio::has_silent_run;
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::gain_curve::GainCurve;
use crate::transform::regrid::regrid;
use crate::transform::ring::Input;
use crate::transform::simd::{self, exp2};
use crate::transform::window::Extent;
use crate::transform::{Complex, TINY_POWER};

/// A DC offset takes a moment to be found. A tracker that is younger than this has heard little but
/// its leakage, and starts again.
const MAX_RESTART_S: f32 = 0.5;

/// With the Music source, doubt goes to the sound by this much. It costs nothing on music in hiss, and
/// harms clean music 3 dB less.
const MUSIC_CAUTION_DB: f32 = 3.0;

struct Channel {
    tracker: Tracker,
    /// The centre of the last frame that the tracker heard.
    heard: Option<i64>,
    /// Its noise PSD, and the share of the sound that is wanted, on the bins of `fitted_to`. Like
    /// the gains, they hold until it hears the next frame.
    noise: Vec<f32>,
    presence: Vec<f32>,
    fitted_to: Option<Extent>,
    gains: Vec<f32>,
    gains_for: Option<Extent>,
    calibration: Vec<f32>,
    calibrated_for: Option<Extent>,
}

pub struct Tracked {
    extent: Extent,
    cells: Cells,
    pace: Pace,
    own: Spectra,
    channels: Vec<Channel>,
    curve_db: PerCell,
    power: Vec<f32>,
    scratch: Vec<f32>,
}

impl Tracked {
    /// The network hears frames of `extent`.
    pub fn new(extent: Extent, max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        let channel = |_| Channel {
            tracker: Tracker::new(),
            heard: None,
            noise: bins.clone(),
            presence: bins.clone(),
            fitted_to: None,
            gains: bins.clone(),
            gains_for: None,
            calibration: bins.clone(),
            calibrated_for: None,
        };
        Self {
            extent,
            cells: Cells::new(extent, rate),
            pace: Pace::new(extent.hop() as f32 / rate),
            own: Spectra::new(extent, channels, rate),
            channels: (0..channels).map(channel).collect(),
            curve_db: [0.0; CELLS],
            power: bins.clone(),
            scratch: bins,
        }
    }

    pub fn reset(&mut self) {
        for channel in &mut self.channels {
            channel.tracker = Tracker::new();
            channel.heard = None;
            channel.fitted_to = None;
            channel.gains_for = None;
            channel.calibrated_for = None;
        }
    }

    /// Goes on from where the trackers of another engine are.
    pub fn take_over(&mut self, other: &Self) {
        self.channels.iter_mut().zip(&other.channels).for_each(|(channel, other)| channel.tracker = other.tracker);
    }

    pub fn set_curve(&mut self, curve: &GainCurve) {
        self.curve_db = self.cells.centres_hz.map(|hz| curve.db_at(hz));
    }

    pub fn is_sounding(&self, channel: usize) -> bool {
        self.channels[channel].tracker.estimate.is_sounding
    }

    /// How far the network's own gains hold for frames of `extent`: 1 for its window, a half an
    /// octave away.
    pub fn agreement(&self, extent: Extent) -> f32 {
        1.0 / (1.0 + (extent.span() as f32 / self.extent.span() as f32).log2().powi(2))
    }

    /// Brings one channel's estimate up to the frame.
    pub fn hear(&mut self, channel: usize, frame: &Frame, input: Input, source: Source, fft: &mut Fft) {
        let spectra = &frame.spectra;
        let had_no_offset = std::mem::replace(&mut self.own.offsets[channel], spectra.offsets[channel]) == 0.0;
        let tracker = &mut self.channels[channel].tracker;
        if had_no_offset && spectra.offsets[channel] != 0.0 && tracker.age_s(&self.pace) < MAX_RESTART_S {
            *tracker = Tracker::new();
        }
        if spectra.extent() != self.extent {
            self.channels[channel].heard.get_or_insert(spectra.centre - self.extent.hop() as i64);
            while self.hear_own_frame(channel, spectra.centre, input, source, fft) {}
            return;
        }
        let mut power = pooled(&self.cells, spectra.bins(channel), spectra, &mut self.power);
        if frame.is_edited() {
            // An object can take the noise under it along. That hole is not the noise floor.
            let original = pooled(&self.cells, frame.original(channel), spectra, &mut self.power);
            let noise_log2 = &self.channels[channel].tracker.estimate.noise_log2;
            power = std::array::from_fn(|k| power[k].max(original[k].min(exp2(noise_log2[k]))));
        }
        self.take_in(channel, spectra.centre, &power, input, source);
    }

    /// Hears one frame of one channel on the way to `centre`, so that a long frame does not find
    /// all of that work waiting.
    pub fn hear_ahead(&mut self, centre: i64, input: Input, source: Source, fft: &mut Fft) {
        if let Some(channel) = (0..self.channels.len()).min_by_key(|&channel| self.channels[channel].heard) {
            self.hear_own_frame(channel, centre, input, source, fft);
        }
    }

    /// Hears the next frame, if its sound has arrived and it is nearer to `centre` than the last.
    fn hear_own_frame(&mut self, channel: usize, centre: i64, input: Input, source: Source, fft: &mut Fft) -> bool {
        let hop = self.extent.hop() as i64;
        let latest = (centre + hop / 2 - 1).min(input.now - self.extent.future as i64);
        let Some(next) = self.channels[channel].heard.map(|heard| heard + hop).filter(|&next| next <= latest) else {
            return false;
        };
        self.own.place(next, self.extent);
        self.own.analyse(channel, input.rings[channel].read(self.own.start(), self.extent.span()), fft);
        let power = pooled(&self.cells, self.own.bins(channel), &self.own, &mut self.power);
        self.take_in(channel, next, &power, input, source);
        true
    }

    fn take_in(&mut self, channel: usize, centre: i64, power: &PerCell, input: Input, source: Source) {
        let ring = &input.rings[channel];
        let channel = &mut self.channels[channel];
        channel.heard = Some(centre);
        channel.fitted_to = None;
        channel.gains_for = None;
        // A gap between clips says nothing about the noise, which usually comes back as it was. Nor
        // may the first estimate rest on a frame that is partly silence.
        let is_silent = channel.tracker.is_muted(power);
        let is_partial = || has_silent_run(ring.read(centre - self.extent.past as i64 / 2, self.extent.span() / 2));
        if is_silent || (!channel.tracker.has_started() && is_partial()) {
            channel.tracker.estimate.is_sounding = false;
        } else {
            channel.tracker.hear(power, &self.pace, source);
        }
    }

    /// Writes one channel's noise PSD for each bin of the frame. Frames of another window than the
    /// network's need it calibrated.
    pub fn noise(&mut self, channel: usize, spectra: &Spectra, is_calibrated: bool, out: &mut [f32]) {
        let extent = spectra.extent();
        if !is_calibrated {
            return self.cells.spread(&self.channels[channel].tracker.estimate.noise_log2.map(exp2), out);
        }
        if self.channels[channel].fitted_to.replace(extent) != Some(extent) {
            let estimate = &self.channels[channel].tracker.estimate;
            let noise = estimate.noise_log2.map(exp2);
            let mut gains = estimate.logits;
            gains::from_logits(&mut gains, &[0.0; CELLS], &[0.0; CELLS], 0.0, 0.0);
            let Channel { tracker, noise: fitted_noise, presence, .. } = &mut self.channels[channel];
            let mut fitter = Fitter { cells: &self.cells, bins: &mut self.scratch[..self.extent.bins()] };
            fitter.fit(&noise, &mut fitted_noise[..extent.bins()]);
            fitter.fit_gains(&gains, &tracker.estimate.power, &mut presence[..extent.bins()], &mut self.power);
        }
        let channel_state = &mut self.channels[channel];
        if channel_state.calibrated_for.replace(extent) != Some(extent) {
            channel_state.calibration[..extent.bins()].fill(1.0);
        }
        out.copy_from_slice(&channel_state.noise[..out.len()]);
        if !channel_state.tracker.estimate.is_sounding {
            return simd::multiply(out, &channel_state.noise, &channel_state.calibration);
        }
        let hop_s = spectra.hop_s();
        spectra.power(channel, 0.0, &mut self.power[..out.len()]);
        calibration::calibrate(&mut channel_state.calibration, &self.power, &channel_state.presence, hop_s, out);
    }

    /// The network's gain for each bin of a frame of `extent`, before the floor.
    pub fn gains(&mut self, channel: usize, controls: &Controls, threshold_db: f32, extent: Extent) -> &[f32] {
        if self.channels[channel].gains_for.replace(extent) != Some(extent) {
            let gains = self.linked_gains(channel, controls, threshold_db);
            let Channel { tracker, gains: out, .. } = &mut self.channels[channel];
            if extent == self.extent {
                self.cells.spread(&gains, out);
            } else {
                let mut fitter = Fitter { cells: &self.cells, bins: &mut self.scratch[..self.extent.bins()] };
                fitter.fit_gains(&gains, &tracker.estimate.power, &mut out[..extent.bins()], &mut self.power);
            }
        }
        &self.channels[channel].gains[..extent.bins()]
    }

    fn linked_gains(&self, channel: usize, controls: &Controls, threshold_db: f32) -> PerCell {
        let own = &self.channels[channel].tracker.estimate;
        let mut gains = own.logits;
        let mut over_noise_db = [f32::MIN; CELLS];
        gains::raise_to_snr(own, &mut over_noise_db);
        for (i, other) in self.channels.iter().map(|other| &other.tracker.estimate).enumerate() {
            if i != channel && other.is_sounding && controls.link > 0.0 {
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

fn pooled(cells: &Cells, bins: &[Complex], spectra: &Spectra, scratch: &mut [f32]) -> PerCell {
    let power = &mut scratch[..bins.len()];
    power.fill(TINY_POWER);
    simd::add_power(power, bins, spectra.window.power_scale());
    cells.pool(power)
}

/// Carries values from the cells to the bins of another window, by way of the network's own.
struct Fitter<'a> {
    cells: &'a Cells,
    bins: &'a mut [f32],
}

impl Fitter<'_> {
    fn fit(&mut self, values: &PerCell, out: &mut [f32]) {
        self.cells.spread(values, self.bins);
        regrid(self.bins, out);
    }

    /// A bin that covers several cells gets the mean of their gains, weighted by their power.
    fn fit_gains(&mut self, gains: &PerCell, power: &PerCell, out: &mut [f32], scratch: &mut [f32]) {
        if out.len() >= self.bins.len() {
            return self.fit(gains, out);
        }
        self.fit(&std::array::from_fn(|k| gains[k] * power[k]), out);
        self.fit(power, &mut scratch[..out.len()]);
        out.iter_mut().zip(scratch).for_each(|(kept, power)| *kept /= *power + TINY_POWER);
    }
}
