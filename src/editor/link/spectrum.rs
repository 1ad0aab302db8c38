//! Measures the live spectra of the input and the result, and smooths the noise floor for display.

use std::sync::atomic::Ordering::Relaxed;

use super::meters::rounded_db;
use crate::dsp::fft::Fft;
use crate::dsp::{db_to_power, power_to_db, regrid, retention, simd};
use crate::editor::model::input_history::{InputHistory, Signal};
use crate::editor::picture::PictureRequest;
use crate::editor::readings::{Spectrum, SpectrumPoint};
use crate::picture::axis::FrequencyAxis;
use crate::plugin::feed::{FLOOR_POINTS, Feed, SamplePosition, floor_point};
use crate::transform::frame::Spectra;
use crate::transform::window::{Extent, FINEST_HZ};

const POINTS: usize = 320;
/// The time constants of the spectra and of the floor.
const SPECTRUM_MS: f32 = 130.0;
const FLOOR_MS: f32 = 250.0;
/// The floor is drawn at this level until the engine has reported one.
const INITIAL_FLOOR_DB: f32 = -70.0;

pub struct SpectrumMeter {
    fft: Fft,
    spectra: Spectra,
    /// The smoothed power in each bin, of the input and of the result.
    powers: [Vec<f32>; 2],
    floor_db: [f32; FLOOR_POINTS],
}

/// The mean of the bins between two positions. If there are none, the nearest ones are interpolated.
fn mean_between(bins: &[f32], low: f32, high: f32) -> f32 {
    match bins.get((low + 1.0) as usize..((high + 1.0) as usize).min(bins.len())) {
        Some(within) if within.len() > 1 => simd::sum(within) / within.len() as f32,
        _ => regrid::at(bins, 0.5 * (low + high)),
    }
}

impl SpectrumMeter {
    pub fn new(rate: u32, channels: usize) -> Self {
        let max_extent = Extent::symmetric(FINEST_HZ, rate as f32);
        Self {
            fft: Fft::up_to(max_extent.span()),
            spectra: Spectra::new(max_extent, channels, rate as f32),
            powers: [(); 2].map(|()| vec![0.0; max_extent.bins()]),
            floor_db: [INITIAL_FLOOR_DB; FLOOR_POINTS],
        }
    }

    pub fn follow_floor(&mut self, feed: &Feed, elapsed_s: f32) {
        let step = 1.0 - retention(FLOOR_MS, elapsed_s);
        for (db, power) in self.floor_db.iter_mut().zip(&feed.floor) {
            let power = power.load(Relaxed);
            if power > 0.0 {
                *db += step * (power_to_db(power) - *db);
            }
        }
    }

    /// Updates the smoothed spectra with the frame that ends at `end`.
    pub fn measure(&mut self, history: &InputHistory, end: SamplePosition, request: &PictureRequest, elapsed_s: f32) {
        let extent = Extent::symmetric(request.spectrum_resolution_hz.max(FINEST_HZ), self.spectra.rate);
        let is_same_window = extent == self.spectra.extent();
        let step = if is_same_window { 1.0 - retention(SPECTRUM_MS, elapsed_s) } else { 1.0 };
        self.spectra.place(0, extent);
        let mut samples = vec![0.0; extent.span()];
        let mut power = vec![0.0; extent.bins()];
        let start = end.sample - extent.span() as i64;
        for (signal, smoothed) in [Signal::Input, Signal::Result].into_iter().zip(&mut self.powers) {
            for channel in 0..self.spectra.channel_count() {
                history.recording(end.on_timeline).read(
                    channel,
                    signal.weights(request.style.mix),
                    start,
                    &mut samples,
                );
                self.spectra.analyse(channel, &samples, &mut self.fft);
            }
            self.spectra.mean_power(&mut power);
            for (smoothed, power) in smoothed.iter_mut().zip(&power) {
                *smoothed += step * (power - *smoothed);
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

    pub fn read(&self, axis: FrequencyAxis) -> Spectrum {
        let bins = self.spectra.extent().bins();
        let full_scale = self.spectra.window.full_scale_power();
        let point = |index: usize| {
            let [low_hz, hz, high_hz] =
                [0.0, 0.5, 1.0].map(|part| axis.hz((index as f64 + part) / POINTS as f64) as f32);
            let [low, high] = [low_hz, high_hz].map(|hz| hz / self.spectra.bin_hz());
            let [input_db, result_db] =
                self.powers.each_ref().map(|power| rounded_db(mean_between(&power[..bins], low, high) / full_scale));
            let floor_db = rounded_db(db_to_power(self.smoothed_floor_db(hz)));
            SpectrumPoint { input_db, result_db, floor_db }
        };
        Spectrum { axis, points: (0..POINTS).map(point).collect() }
    }
}
