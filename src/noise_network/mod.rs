//! The recurrent networks that estimate the noise, the gains that remove it, and the gains that remove the room.
//! `docs/network.md` describes them.
//!
//! ```text
//! frames ─ analysis ─┬─ classifier ──────┐ share
//!                    ├─ general network ─┼─ blend ─ refiner ─ protection ─ gains ─ the bins of the engine's frame
//!                    └─ Voice network ───┘
//! ```
//!
//! [`frames`] feeds the [`tracker`], which runs the parts from the analysis to the protection. The bands are the
//! networks' cells, followed by the wide bands above 20 kHz (see [`cells`]). A step is one run of the recurrent layers.
//! The refiner is the look-ahead stage of Fine latency. A cold start is a start without a noise estimate.

pub mod analysis;
mod calibration;
pub mod cells;
mod classifier;
pub mod estimate;
pub mod features;
mod floors;
mod frames;
mod gains;
mod head;
pub mod inputs;
mod integer;
mod layers;
mod network;
mod phase;
pub mod pitch;
mod protection;
pub mod refiner;
mod selection;
mod smoothing;
mod tracker;
mod transfer;
mod ultrasound;
mod weights;

pub use analysis::Framing;
use cells::{BANDS, PerBand};
use frames::Frames;
pub use protection::threshold_offset_db;
use tracker::Tracker;
use transfer::{EstimateKey, NoiseBins, Resampler};

use crate::choice::choice;
use crate::dsp::cached::Cached;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Input;
use crate::dsp::simd::exp2;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::gain_curve::GainCurve;
use crate::transform::window::Extent;

choice!(Source { Auto = "auto", Voice = "voice", Music = "music" });

/// The settings that the networks read.
#[derive(Clone, Copy, Debug)]
pub struct Controls {
    pub source: Source,
    /// Stereo Link, from 0 (the channels are independent) to 1 (the channels share their gains).
    pub link: f32,
    /// Whether De-reverb needs the Voice network, whatever the source is.
    pub room: bool,
}

/// The settings that turn an estimate into gains.
#[derive(Clone, Copy, Debug)]
pub struct GainControls {
    /// Stereo Link, from 0 to 1.
    pub link: f32,
    /// The gain at full noise reduction, as a linear factor. It is 1 if the noise is not reduced.
    pub floor: f32,
}

/// Runs the networks, and converts their estimates to the bins of the engine's frames.
pub struct NoiseNetwork {
    frames: Frames,
    tracker: Tracker,
    resampler: Resampler,
    /// Each channel's noise estimate in the bins of the engine's frames.
    noise: Vec<NoiseBins>,
    /// Each channel's gains in the bins of the engine's frames, for the noise and for the room. The controls are not
    /// part of the key, so a change to them takes effect with the next estimate.
    gains: Vec<Cached<EstimateKey, Vec<f32>>>,
    room_gains: Vec<Cached<EstimateKey, Vec<f32>>>,
    /// The drawn threshold curve at the centre of each band.
    curve_db: PerBand,
    power_scratch: Vec<f32>,
}

impl NoiseNetwork {
    pub fn new(framing: Framing, max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        let caches = || (0..channels).map(|_| Cached::new(bins.clone())).collect();
        Self {
            frames: Frames::new(framing, max_extent, channels, rate),
            tracker: Tracker::new(framing, channels, rate),
            resampler: Resampler::new(framing.extent, max_extent, rate),
            noise: (0..channels).map(|_| NoiseBins::new(max_extent)).collect(),
            gains: caches(),
            room_gains: caches(),
            curve_db: [0.0; BANDS],
            power_scratch: bins,
        }
    }

    pub fn reset(&mut self) {
        self.frames.reset();
        self.tracker.reset();
        for noise in &mut self.noise {
            noise.reset();
        }
    }

    /// Copies the tracker's state from another engine, so that tracking continues without a cold start.
    pub fn copy_state_from(&mut self, other: &Self) {
        self.tracker.copy_state_from(&other.tracker);
    }

    pub fn set_curve(&mut self, curve: &GainCurve) {
        self.curve_db = self.resampler.bands.centres_hz.map(|hz| curve.db_at(hz));
    }

    /// Runs the networks until their estimates are up to date for `frame`.
    pub fn update(&mut self, frame: &Frame, input: Input, controls: &Controls, fft: &mut Fft) {
        self.frames.update(&mut self.tracker, frame, input, controls, fft);
    }

    /// Does part of the work in advance, for a frame at `centre` that is not due yet.
    pub fn precompute_frame(&mut self, centre: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        self.frames.precompute(&mut self.tracker, centre, input, controls, fft);
    }

    /// Whether a channel has a current estimate. A muted channel has none.
    pub fn has_estimate(&self, channel: usize) -> bool {
        self.tracker.estimate(channel).is_current
    }

    /// The largest share that the Voice network has in a channel's estimate.
    pub fn voice_share(&self) -> f32 {
        self.tracker.estimates().iter().map(|estimate| estimate.voice_share).fold(0.0, f32::max)
    }

    /// The fraction of a frame's gains that comes from these networks. The rest comes from the small network in
    /// `expander/smooth/gain_network.rs`.
    ///
    /// The fraction is 1 for the networks' own window, and about 0.5 for a window that is one octave longer or shorter.
    /// A mask can change a frame's window from `chosen_window`. That change is ignored here if the frame's hop is still
    /// the networks' hop or half of it.
    pub fn network_share(&self, extent: Extent, chosen_window: Extent) -> f32 {
        let compared_window = if self.frames.is_hop_compatible(extent) { chosen_window } else { extent };
        1.0 / (1.0 + self.frames.window_mismatch_octaves(compared_window).powi(2))
    }

    /// The noise power spectral density (PSD) at a frequency, averaged over the channels and not calibrated.
    pub fn mean_noise_at(&self, hz: f32) -> f32 {
        let band = self.resampler.bands.of_bin((hz / self.frames.bin_hz()).round() as usize);
        let estimates = self.tracker.estimates();
        estimates.iter().map(|estimate| exp2(estimate.noise_log2[band])).sum::<f32>() / estimates.len() as f32
    }

    fn key(&self, extent: Extent) -> EstimateKey {
        EstimateKey { estimate_version: self.tracker.version, extent }
    }

    /// Writes one channel's noise PSD for each bin of the frame.
    pub fn write_noise(&mut self, channel: usize, spectra: &Spectra, out: &mut [f32]) {
        let key = self.key(spectra.extent());
        let estimate = self.tracker.estimate(channel);
        let noise = &mut self.noise[channel];
        noise.update(key, estimate, &mut self.resampler);
        if estimate.is_current {
            noise.calibrate_and_write(spectra, channel, &mut self.power_scratch, out);
        } else {
            noise.write(out);
        }
    }

    /// The gain that removes the noise, for each bin of a frame with the window `extent`. The caller must still raise
    /// each gain to at least the gain at full reduction.
    pub fn gains(&mut self, channel: usize, controls: GainControls, threshold_db: f32, extent: Extent) -> &[f32] {
        let key = self.key(extent);
        let estimates = self.tracker.estimates();
        let cache = &mut self.gains[channel];
        cache.update(key, |bin_gains| {
            let gains = gains::for_noise(estimates, channel, controls, &self.curve_db, threshold_db);
            self.resampler.resample_gains(&gains, &estimates[channel].power, &mut bin_gains[..extent.bins()]);
        });
        &cache.value()[..extent.bins()]
    }

    /// The gain that removes the fraction `amount` of the late reverberation, for each bin of a frame with the window
    /// `extent`. It applies to what the noise reduction has left.
    pub fn room_gains(&mut self, channel: usize, controls: GainControls, amount: f32, extent: Extent) -> &[f32] {
        // A frame that is much longer than the networks' frames holds the direct sound together with its tail.
        let is_long = extent.hop() > self.frames.extent().hop();
        let amount = if is_long { amount * self.network_share(extent, extent) } else { amount };
        let key = self.key(extent);
        let estimates = self.tracker.estimates();
        let cache = &mut self.room_gains[channel];
        cache.update(key, |bin_gains| {
            let gains = gains::for_room(estimates, channel, controls, amount);
            self.resampler.resample_gains(&gains, &estimates[channel].power, &mut bin_gains[..extent.bins()]);
        });
        &cache.value()[..extent.bins()]
    }
}
