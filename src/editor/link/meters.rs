//! Measures the levels for the meters, and gives them their ballistics.

use std::ops::Range;

use crate::dsp::{power_to_db, retention, simd};
use crate::editor::model::input_history::InputHistory;
use crate::editor::model::signal::{Mixing, Signal, Weights};
use crate::editor::readings::{Meters, SILENCE_DB};

/// The time constant with which a peak falls, and that over which the gain reduction is averaged.
const PEAK_FALL_MS: f32 = 350.0;
const REDUCTION_MS: f32 = 60.0;
/// A level meter shows nothing under this.
const MIN_PEAK_DB: f32 = -100.0;
/// This is added to both energies, so that the gain reduction returns to 0 in silence.
const MIN_ENERGY: f32 = 1e-12;

#[derive(Default)]
pub struct LevelMeter {
    input_peak: f32,
    output_peak: f32,
    input_energy: f32,
    result_energy: f32,
}

/// Rounds a level to tenths of a dB. A reading that has settled then stops changing, and causes no repaints.
pub fn rounded_db(power: f32) -> f32 {
    ((10.0 * power_to_db(power)).round() / 10.0).max(SILENCE_DB)
}

impl LevelMeter {
    /// Lets the readings decay for `elapsed_s`. `output_peak` is the output's peak during that time.
    pub fn advance(&mut self, elapsed_s: f32, output_peak: f32) {
        let peak_retention = retention(PEAK_FALL_MS, elapsed_s);
        let energy_retention = retention(REDUCTION_MS, elapsed_s);
        self.input_peak *= peak_retention;
        self.output_peak = output_peak.max(peak_retention * self.output_peak);
        self.input_energy *= energy_retention;
        self.result_energy *= energy_retention;
    }

    /// Updates the readings with the input and the result of a range that has just been played.
    pub fn measure(&mut self, history: &InputHistory, on_timeline: bool, range: Range<i64>, mixing: Mixing) {
        let recording = history.recording(on_timeline);
        let mut samples = vec![0.0; (range.end - range.start).max(0) as usize];
        for channel in 0..history.channels {
            recording.read(channel, Weights::INPUT, range.start, &mut samples);
            self.input_peak = self.input_peak.max(simd::peak(&samples));
            self.input_energy += simd::dot(&samples, &samples);
            recording.read(channel, recording.weights(Signal::RESULT, mixing, range.start), range.start, &mut samples);
            self.result_energy += simd::dot(&samples, &samples);
        }
    }

    pub fn read(&self) -> Meters {
        let [input_db, output_db] = [self.input_peak, self.output_peak].map(|peak| {
            let db = rounded_db(peak * peak);
            if db > MIN_PEAK_DB { db } else { SILENCE_DB }
        });
        let reduction_db = rounded_db((self.input_energy + MIN_ENERGY) / (self.result_energy + MIN_ENERGY)).max(0.0);
        Meters { input_db, output_db, reduction_db }
    }
}
