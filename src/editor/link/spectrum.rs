//! Measures the spectra of the input and the result, and smooths the noise floor for display.

use std::ops::Range;

use super::meters::rounded_db;
use crate::dsp::fft::Fft;
use crate::dsp::{TINY_POWER, db_to_power, power_to_db, regrid, retention, simd};
use crate::editor::model::input_history::InputHistory;
use crate::editor::model::signal::{Mixing, Signal};
use crate::editor::picture::PictureRequest;
use crate::editor::readings::{Band, Spectrum, SpectrumPoint};
use crate::picture::parts::Splitter;
use crate::plugin::engine_readings::{FLOOR_POINTS, floor_point};
use crate::plugin::feed::SamplePosition;
use crate::transform::frame::Spectra;
use crate::transform::window::{Extent, FINEST_HZ};

const POINTS: usize = 320;
/// The time constants of the spectra and of the floor.
const SPECTRUM_MS: f32 = 130.0;
const FLOOR_MS: f32 = 250.0;
/// The floor is drawn at this level until the engine has reported one.
const INITIAL_FLOOR_DB: f32 = -70.0;

/// While nothing is playing, the spectra are the mean of this many frames before the playhead.
const STILL_FRAMES: i64 = 24;

/// What a still spectrum depends on: its end, the revision of the sound, the window, the mixing and Sinusoid Width.
type StillKey = (i64, u64, Extent, Mixing, Option<usize>);

pub struct SpectrumMeter {
    fft: Fft,
    spectra: Spectra,
    splitter: Splitter,
    /// The smoothed power in each bin: of the input, of the result, and of the result's sinusoids and residual.
    powers: [Vec<f32>; 4],
    floor_db: [f32; FLOOR_POINTS],
    still_key: Option<StillKey>,
}

/// The mean of the bins between two positions. If there are none, the nearest ones are interpolated.
fn mean_between(bins: &[f32], low: f32, high: f32) -> f32 {
    match bins.get((low + 1.0) as usize..((high + 1.0) as usize).min(bins.len())) {
        Some(within) if within.len() > 1 => simd::sum(within) / within.len() as f32,
        _ => regrid::at(bins, 0.5 * (low + high)),
    }
}

impl SpectrumMeter {
    pub fn new(rate: u32) -> Self {
        let max_extent = Extent::symmetric(FINEST_HZ, rate as f32);
        Self {
            fft: Fft::up_to(max_extent.span()),
            spectra: Spectra::new(max_extent, 1, rate as f32),
            splitter: Splitter::new(max_extent),
            powers: std::array::from_fn(|_| vec![0.0; max_extent.bins()]),
            still_key: None,
            floor_db: [INITIAL_FLOOR_DB; FLOOR_POINTS],
        }
    }

    pub fn follow_floor(&mut self, floor: &[f32; FLOOR_POINTS], elapsed_s: f32) {
        let step = 1.0 - retention(FLOOR_MS, elapsed_s);
        for (db, &power) in self.floor_db.iter_mut().zip(floor) {
            if power > 0.0 {
                *db += step * (power_to_db(power) - *db);
            }
        }
    }

    fn extent_for(&self, request: &PictureRequest) -> Extent {
        Extent::symmetric(request.spectrum_resolution_hz.max(FINEST_HZ), self.spectra.rate)
    }

    /// Updates the smoothed spectra with the frame that ends at `end`.
    pub fn follow(&mut self, history: &InputHistory, end: SamplePosition, request: &PictureRequest, elapsed_s: f32) {
        let is_same_window = self.extent_for(request) == self.spectra.extent();
        let step = if is_same_window { 1.0 - retention(SPECTRUM_MS, elapsed_s) } else { 1.0 };
        self.still_key = None;
        self.add_frame(history, end, request, step);
    }

    /// Sets the spectra to the mean over the end of a range of the timeline.
    pub fn measure_range(&mut self, history: &InputHistory, range: Range<i64>, request: &PictureRequest) {
        let extent = self.extent_for(request);
        let style = request.style;
        let key = Some((range.end, history.recording(true).revision, extent, style.mixing, style.sinusoid_width));
        if self.still_key == key {
            return;
        }
        self.still_key = key;
        for frame in 0..STILL_FRAMES {
            let end = SamplePosition { on_timeline: true, sample: range.end - frame * extent.span() as i64 / 2 };
            if frame == 0 || end.sample - extent.span() as i64 >= range.start {
                self.add_frame(history, end, request, 1.0 / (frame + 1) as f32);
            }
        }
    }

    /// Moves the spectra towards those of the frame that ends at `end`, by the fraction `step`.
    fn add_frame(&mut self, history: &InputHistory, end: SamplePosition, request: &PictureRequest, step: f32) {
        let extent = self.extent_for(request);
        let recording = history.recording(end.on_timeline);
        self.spectra.place(0, extent);
        for power in self.powers.iter_mut().flat_map(|powers| &mut powers[..extent.bins()]) {
            *power = (1.0 - step) * *power + step * TINY_POWER;
        }
        let scale = step * self.spectra.window.power_scale() / history.channels as f32;
        // Splitting needs one sample before the window.
        let mut samples = vec![0.0; extent.span() + 1];
        let start = end.sample - samples.len() as i64;
        for channel in 0..history.channels {
            for (signal, powers) in [Signal::Input, Signal::RESULT].into_iter().zip(&mut self.powers) {
                recording.read(channel, recording.weights(signal, request.style.mixing, start), start, &mut samples);
                self.spectra.analyse(0, &samples[1..], &mut self.fft);
                simd::add_power(powers, self.spectra.bins(0), scale);
            }
            if let Some(width) = request.style.sinusoid_width {
                let parts = self.splitter.split(&self.spectra, &samples, width, &mut self.fft);
                for (powers, bins) in self.powers[2..].iter_mut().zip(parts) {
                    simd::add_power(powers, bins, scale);
                }
            }
        }
    }

    /// The engine's floor is constant across each of its bins, which would be drawn as steps in the bass.
    fn smoothed_floor_db(&self, hz: f32) -> f32 {
        const TAPS: i32 = 9;
        let offsets_hz = (0..TAPS).map(|tap| self.spectra.bin_hz() * (tap - TAPS / 2) as f32 / TAPS as f32);
        offsets_hz.map(|offset_hz| regrid::at(&self.floor_db, floor_point((hz + offset_hz).max(1.0)))).sum::<f32>()
            / TAPS as f32
    }

    /// The mean power of each of the four spectra between two frequencies, relative to a full-scale sine.
    fn powers_between(&self, low_hz: f32, high_hz: f32) -> [f32; 4] {
        let bins = self.spectra.extent().bins();
        let [low, high] = [low_hz, high_hz].map(|hz| hz / self.spectra.bin_hz());
        let full_scale = self.spectra.window.full_scale_power();
        self.powers.each_ref().map(|powers| mean_between(&powers[..bins], low, high) / full_scale)
    }

    /// The octave bands of a wavelet transform of this depth, followed by the band below them.
    fn bands(&self, depth: usize) -> Vec<Band> {
        let band = |level: usize| {
            let high_hz = 0.5 * self.spectra.rate / (1 << level) as f32;
            let low_hz = if level < depth { 0.5 * high_hz } else { 0.0 };
            let [input_db, result_db, ..] = self.powers_between(low_hz, high_hz).map(rounded_db);
            Band { range_hz: low_hz..high_hz, reduction_db: (input_db - result_db).round().max(0.0) + 0.0 }
        };
        (0..=depth).map(band).collect()
    }

    pub fn read(&self, request: &PictureRequest) -> Spectrum {
        let axis = request.spectrum_axis;
        let point = |index: usize| {
            let [low_hz, hz, high_hz] =
                [0.0, 0.5, 1.0].map(|part| axis.hz((index as f64 + part) / POINTS as f64) as f32);
            let [input_db, result_db, sinusoids_db, residual_db] = self.powers_between(low_hz, high_hz).map(rounded_db);
            let parts_db = request.style.sinusoid_width.map(|_| [sinusoids_db, residual_db]);
            let floor_db = rounded_db(db_to_power(self.smoothed_floor_db(hz)));
            SpectrumPoint { input_db, result_db, parts_db, floor_db }
        };
        let bands = request.wavelet_depth.map(|depth| self.bands(depth)).unwrap_or_default();
        Spectrum { axis, points: (0..POINTS).map(point).collect(), bands }
    }
}
