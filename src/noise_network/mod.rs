//! The `tracked` reference: a recurrent network estimates the noise, and also the gains that remove the noise.
//! `docs/network.md` describes the network.
//!
//! The network always uses the default window of the latency mode. If the engine's frames have nearly the same window,
//! the network reads those frames. Otherwise this module analyses separate frames for the network, at the same
//! positions if possible. In both cases the network's estimate is then resampled to the bins of the engine's frames.
//!
//! The bands are the network's cells, followed by the wide bands above 20 kHz (see [`cells`]). The refiner is the
//! look-ahead stage of Fine latency. A cold start is a start without a noise estimate.

mod bass;
mod calibration;
mod cells;
mod estimate;
mod features;
mod floors;
mod gains;
pub mod inputs;
mod integer;
mod layers;
mod network;
mod periodicity;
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
use transfer::{EstimateKey, NoiseBins, Resampler};

use crate::audio::has_silent_run;
use crate::choice::choice;
use crate::dsp::cached::Cached;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Input;
use crate::dsp::simd::{self, exp2};
use crate::dsp::{Complex, TINY_POWER};
use crate::transform::frame::{Frame, Spectra};
use crate::transform::gain_curve::GainCurve;
use crate::transform::window::Extent;

/// The engine needs a moment to detect a DC offset. If a channel has been tracked for less than this time when an
/// offset is detected, its estimate is mostly leakage from the offset, so its tracking restarts.
const MAX_RESTART_S: f32 = 0.5;
/// If tracking has run for less than this time, the frames so far are also processed again without the offset. With
/// more frames, or with the refiner, that would be too much work for one block.
const MAX_REPROCESS_S: f32 = 0.2;
/// Source = Music lowers the threshold by this much, to protect quiet notes. The result on music in hiss is no worse
/// for it, and the damage to clean music is 3 dB lower.
const MUSIC_THRESHOLD_DROP_DB: f32 = 3.0;
/// The power of noise in one bin exceeds this multiple (6 dB) of its mean in only 2 % of the frames.
const MAX_NOISE_PEAK: f32 = 4.0;
/// A window whose length is within this (7 %) of the network's window is treated as the same window. The lengths of the
/// windows in training varied by more than that.
const WINDOW_TOLERANCE_OCTAVES: f32 = 0.1;

choice!(Source { Auto = "auto", Voice = "voice", Music = "music" });

/// The settings that the network reads.
#[derive(Clone, Copy, Debug)]
pub struct Controls {
    pub source: Source,
    /// Stereo Link, from 0 (the channels are independent) to 1 (the channels share their gains).
    pub link: f32,
    /// The gain at full reduction, as a linear factor.
    pub floor: f32,
}

/// Passes frames to the [`Tracker`], and converts its estimates to the bins of the engine's frames.
pub struct Tracked {
    rate: f32,
    /// The network's window.
    extent: Extent,
    /// How far the network runs ahead of the engine's frames. This is 0 without the refiner.
    look_ahead_samples: i64,
    tracker: Tracker,
    /// The stream position of the centre of the last frame that the tracker processed.
    last_centre: Option<i64>,
    /// Increases with each frame that the tracker processes, and when its state is reset or copied.
    estimate_version: u64,
    /// The spectra under the network's window, for when the engine's frames cannot be used.
    network_spectra: Spectra,
    /// The spectra for the phase and pitch features, if those features use a separate window.
    phase_spectra: Option<Spectra>,
    sample_scratch: Vec<f32>,
    resampler: Resampler,
    /// Each channel's noise estimate in the bins of the engine's frames.
    noise: Vec<NoiseBins>,
    /// Each channel's gains in the bins of the engine's frames. The controls are not part of the key, so a change to
    /// them takes effect with the next estimate.
    gains: Vec<Cached<EstimateKey, Vec<f32>>>,
    /// The drawn threshold curve at the centre of each band.
    curve_db: PerBand,
    power_scratch: Vec<f32>,
}

impl Tracked {
    pub fn new(framing: Framing, max_extent: Extent, channels: usize, rate: f32) -> Self {
        let Framing { extent, phase_extent, looks_ahead } = framing;
        let bins = vec![0.0; max_extent.bins()];
        Self {
            rate,
            extent,
            look_ahead_samples: if looks_ahead { (refiner::LOOK_AHEAD * extent.hop()) as i64 } else { 0 },
            tracker: Tracker::new(framing, channels, rate),
            last_centre: None,
            estimate_version: 0,
            network_spectra: Spectra::new(extent, channels, rate),
            phase_spectra: phase_extent.map(|extent| Spectra::new(extent, channels, rate)),
            sample_scratch: vec![0.0; phase_extent.unwrap_or(extent).span()],
            resampler: Resampler::new(extent, max_extent, rate),
            noise: (0..channels).map(|_| NoiseBins::new(max_extent)).collect(),
            gains: (0..channels).map(|_| Cached::new(bins.clone())).collect(),
            curve_db: [0.0; BANDS],
            power_scratch: bins,
        }
    }

    pub fn reset(&mut self) {
        self.tracker.reset();
        self.last_centre = None;
        self.estimate_version += 1;
        self.network_spectra.offsets.fill(0.0);
        for noise in &mut self.noise {
            noise.reset();
        }
    }

    /// Copies the tracker's state from another engine, so that tracking continues without a cold start.
    pub fn copy_state_from(&mut self, other: &Self) {
        self.tracker.copy_state_from(&other.tracker);
        self.estimate_version += 1;
    }

    pub fn set_curve(&mut self, curve: &GainCurve) {
        self.curve_db = self.resampler.bands.centres_hz.map(|hz| curve.db_at(hz));
    }

    /// Whether a channel has a current estimate. A muted channel has none.
    pub fn has_estimate(&self, channel: usize) -> bool {
        self.tracker.estimate(channel).is_current
    }

    /// How far the length of a window differs from that of the network's window, beyond the tolerance.
    fn window_mismatch_octaves(&self, extent: Extent) -> f32 {
        ((extent.span() as f32 / self.extent.span() as f32).log2().abs() - WINDOW_TOLERANCE_OCTAVES).max(0.0)
    }

    /// Whether the network's frames can have the same centres as frames with this window.
    fn is_hop_compatible(&self, extent: Extent) -> bool {
        extent.hop() == self.extent.hop() || extent.hop() == self.extent.hop() / 2
    }

    /// The fraction of a frame's gains that comes from this network. The rest comes from the small network in
    /// `smooth/gain_network.rs`.
    ///
    /// The fraction is 1 for the network's own window, and about 0.5 for a window that is one octave longer or shorter.
    /// A mask can change a frame's window. That change is ignored here if the frame's hop is still the network's hop or
    /// half of it.
    pub fn network_share(&self, extent: Extent, chosen_window: Extent) -> f32 {
        let compared_window = if self.is_hop_compatible(extent) { chosen_window } else { extent };
        1.0 / (1.0 + self.window_mismatch_octaves(compared_window).powi(2))
    }

    /// Runs the network until its estimates are up to date for `frame`.
    pub fn update(&mut self, frame: &Frame, input: Input, controls: &Controls, fft: &mut Fft) {
        let spectra = &frame.spectra;
        self.update_dc_offsets(spectra);
        let extent = spectra.extent();
        let hop = self.extent.hop() as i64;
        // The network's newest frame should be centred here.
        let target = spectra.centre + self.look_ahead_samples;
        if self.last_centre.is_none() {
            self.last_centre = Some(spectra.centre - hop);
        }
        let is_input_missing = target + self.extent.future as i64 > input.now;
        if !self.is_hop_compatible(extent) || is_input_missing {
            // No frame of the network can be centred on `target`, so the network continues at its own hop.
            self.track_until(target + hop / 2 - 1, input, controls, fft);
            return;
        }
        // Catch up to the frame before `target`. A frame within half a hop of `target` is moved to `target`.
        self.track_until(target - hop / 2 - 1, input, controls, fft);
        // If the engine's hop is half of the network's hop, the network processes every second frame.
        let min_distance = if extent.hop() == self.extent.hop() { 1 } else { 3 * hop / 4 };
        if self.last_centre.is_some_and(|last| target - last < min_distance) {
            return;
        }
        let has_network_window = extent.bins() == self.extent.bins() && self.window_mismatch_octaves(extent) == 0.0;
        if self.look_ahead_samples == 0 && has_network_window {
            self.track_engine_frame(frame, input, controls, fft);
        } else {
            self.track_separate_frame(target, input, controls, fft);
        }
    }

    /// Processes at most one of the network's frames before the engine's frame at `centre` is due. A long engine frame
    /// spans many of the network's frames, and this spreads their work over time.
    pub fn precompute_frame(&mut self, centre: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        let latest = centre + self.look_ahead_samples + self.extent.hop() as i64 / 2 - 1;
        if let Some(next) = self.next_centre(latest, input) {
            self.track_separate_frame(next, input, controls, fft);
        }
    }

    /// Copies the engine's DC offsets, and restarts the tracking if an offset is detected soon after the start.
    fn update_dc_offsets(&mut self, spectra: &Spectra) {
        let channels = 0..spectra.channel_count();
        let age_s = channels.clone().map(|channel| self.tracker.age_s(channel)).fold(0.0, f32::max);
        let has_new_offset =
            |channel: usize| self.network_spectra.offsets[channel] == 0.0 && spectra.offsets[channel] != 0.0;
        if self.look_ahead_samples == 0 && age_s < MAX_REPROCESS_S && channels.clone().any(has_new_offset) {
            let frames = (age_s / self.network_spectra.hop_s()).round() as i64;
            self.last_centre = self.last_centre.map(|last| last - frames * self.extent.hop() as i64);
            self.tracker.reset();
        }
        for channel in channels {
            if has_new_offset(channel) && self.tracker.age_s(channel) < MAX_RESTART_S {
                self.tracker.restart(channel);
            }
        }
        self.network_spectra.offsets = spectra.offsets;
    }

    /// The centre of the network's next frame, if all of its input has arrived and the centre is no later than
    /// `latest`.
    fn next_centre(&self, latest: i64, input: Input) -> Option<i64> {
        let next = self.last_centre? + self.extent.hop() as i64;
        let is_due = next <= latest.min(input.now - self.extent.future as i64);
        if is_due { Some(next) } else { None }
    }

    /// Processes all of the network's frames whose input has arrived and whose centres are no later than `latest`.
    fn track_until(&mut self, latest: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        while let Some(next) = self.next_centre(latest, input) {
            self.track_separate_frame(next, input, controls, fft);
        }
    }

    /// Analyses the input at `centre` with the network's window, and runs the network on the result.
    fn track_separate_frame(&mut self, centre: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        self.network_spectra.place(centre, self.extent);
        analyse_input(&mut self.network_spectra, input, &mut self.sample_scratch, fft);
        for channel in 0..input.rings.len() {
            let power = band_powers(
                &self.resampler.bands,
                self.network_spectra.bins(channel),
                &self.network_spectra,
                &mut self.power_scratch,
            );
            self.set_power(channel, centre, &power, input);
        }
        self.analyse_phase(centre, input, fft);
        self.analyse_periodicity(centre, input, controls.source);
        self.tracker.update(
            self.phase_spectra.as_ref().unwrap_or(&self.network_spectra),
            controls.source,
            controls.link == 1.0,
        );
        self.last_centre = Some(centre);
        self.estimate_version += 1;
    }

    /// Runs the network on the spectra of the engine's frame.
    fn track_engine_frame(&mut self, frame: &Frame, input: Input, controls: &Controls, fft: &mut Fft) {
        let spectra = &frame.spectra;
        for channel in 0..spectra.channel_count() {
            let mut power = band_powers(&self.resampler.bands, spectra.bins(channel), spectra, &mut self.power_scratch);
            if frame.is_edited() {
                // Removing an object can also remove the noise under it. That gap must not be mistaken for the noise
                // floor, so it is filled with the unedited power, or with the noise estimate where that power is too
                // high to be noise.
                let original =
                    band_powers(&self.resampler.bands, frame.original(channel), spectra, &mut self.power_scratch);
                let noise = self.tracker.newest(channel).noise();
                for k in 0..BANDS {
                    let fill = if original[k] < MAX_NOISE_PEAK * noise[k] { original[k] } else { noise[k] };
                    power[k] = power[k].max(fill);
                }
            }
            self.set_power(channel, spectra.centre, &power, input);
        }
        self.analyse_phase(spectra.centre, input, fft);
        self.analyse_periodicity(spectra.centre, input, controls.source);
        self.tracker.update(self.phase_spectra.as_ref().unwrap_or(spectra), controls.source, controls.link == 1.0);
        self.last_centre = Some(spectra.centre);
        self.estimate_version += 1;
    }

    /// Analyses the longer window for the phase and pitch features, if there is such a window and the tracker will read
    /// it. The window ends at the same sample as the frame at `centre`.
    fn analyse_phase(&mut self, centre: i64, input: Input, fft: &mut Fft) {
        let Some(spectra) = &mut self.phase_spectra else { return };
        if !self.tracker.is_step_due() {
            return;
        }
        let extent = spectra.extent();
        spectra.place(centre + self.extent.future as i64 - extent.future as i64, extent);
        spectra.offsets = self.network_spectra.offsets;
        analyse_input(spectra, input, &mut self.sample_scratch, fft);
    }

    /// Measures the periodicity of the bass up to the end of the frame at `centre`, once in each step of the network.
    fn analyse_periodicity(&mut self, centre: i64, input: Input, source: Source) {
        if !self.tracker.is_step_due() {
            return;
        }
        let end = centre + self.extent.future as i64;
        for (channel, ring) in input.rings.iter().enumerate() {
            let max_noise = if source == Source::Voice { None } else { periodicity::max_noise(ring, end, self.rate) };
            self.tracker.set_max_bass_noise(channel, max_noise);
        }
    }

    /// Passes one channel's band powers to the tracker, or tells the tracker to skip the frame.
    ///
    /// A gap between clips is skipped, because it gives no information about the noise, which is usually unchanged
    /// afterwards. A first frame that is partly silent is skipped too, because the first estimate would be too low.
    fn set_power(&mut self, channel: usize, centre: i64, power: &PerBand, input: Input) {
        let middle = input.rings[channel].read(centre - self.extent.past as i64 / 2, self.extent.span() / 2);
        let is_partial_start = self.tracker.age_s(channel) == 0.0 && has_silent_run(middle);
        let is_skipped = is_partial_start || self.tracker.newest(channel).is_muted(power);
        self.tracker.set_power(channel, if is_skipped { None } else { Some(power) });
    }

    /// The noise power spectral density (PSD) at a frequency, averaged over the channels and not calibrated.
    pub fn mean_noise_at(&self, hz: f32) -> f32 {
        let band = self.resampler.bands.of_bin((hz / self.network_spectra.bin_hz()).round() as usize);
        let channels = self.noise.len();
        (0..channels).map(|channel| exp2(self.tracker.estimate(channel).noise_log2[band])).sum::<f32>()
            / channels as f32
    }

    /// Writes one channel's noise PSD for each bin of the frame.
    pub fn write_noise(&mut self, channel: usize, spectra: &Spectra, out: &mut [f32]) {
        let estimate = self.tracker.estimate(channel);
        let noise = &mut self.noise[channel];
        noise.update(
            EstimateKey { estimate_version: self.estimate_version, extent: spectra.extent() },
            estimate,
            &mut self.resampler,
        );
        if estimate.is_current {
            noise.calibrate_and_write(spectra, channel, &mut self.power_scratch, out);
        } else {
            noise.write(out);
        }
    }

    /// The network's gain for each bin of a frame with the window `extent`. The caller must still raise each gain to at
    /// least the gain at full reduction.
    pub fn gains(&mut self, channel: usize, controls: &Controls, threshold_db: f32, extent: Extent) -> &[f32] {
        let bins = extent.bins();
        let cache = &mut self.gains[channel];
        cache.update(EstimateKey { estimate_version: self.estimate_version, extent }, |bin_gains| {
            let gains = band_gains(&self.tracker, channel, controls, &self.curve_db, threshold_db);
            self.resampler.resample_gains(&gains, &self.tracker.estimate(channel).power, &mut bin_gains[..bins]);
        });
        &cache.value()[..bins]
    }
}

/// One channel's gain in each band, with Stereo Link and the threshold applied.
fn band_gains(
    tracker: &Tracker,
    channel: usize,
    controls: &Controls,
    curve_db: &PerBand,
    threshold_db: f32,
) -> PerBand {
    let estimate = tracker.estimate(channel);
    let mut gains = estimate.logits;
    let mut snr_db = [f32::MIN; BANDS];
    gains::raise_to_snr(estimate, &mut snr_db);
    for other_channel in 0..tracker.channel_count() {
        let other = tracker.estimate(other_channel);
        if other_channel != channel && other.is_current && controls.link > 0.0 {
            gains::link(estimate, other, controls.link, &mut gains);
            if controls.link == 1.0 {
                gains::raise_to_snr(other, &mut snr_db);
            }
        }
    }
    let threshold_db = threshold_db - if controls.source == Source::Music { MUSIC_THRESHOLD_DROP_DB } else { 0.0 };
    gains::from_logits(&mut gains, &snr_db, curve_db, threshold_db, controls.floor);
    gains
}

/// Analyses the input under the window of `spectra`.
///
/// The silence before the start of the stream has no DC offset, so subtracting the offset would create a step there. To
/// prevent that, the silence is replaced by the offset.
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

/// The mean power of the bins in each band.
fn band_powers(bands: &Bands, bins: &[Complex], spectra: &Spectra, scratch: &mut [f32]) -> PerBand {
    let power = &mut scratch[..bins.len()];
    simd::power(power, bins, spectra.window.power_scale(), TINY_POWER);
    bands.pool(power)
}
