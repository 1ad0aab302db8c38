//! The time constants of the running averages behind the network's inputs, and the smoothing coefficients that they
//! give for one hop.
//!
//! A change to any of these values needs new training.

use crate::dsp::retention;

/// For the mean power of the whole spectrum.
const LOUDNESS_MS: f32 = 1500.0;
/// For the smoothed power of each cell.
const SMOOTHED_MS: f32 = 60.0;
/// For the previous level of each cell, from which the `rise` feature is measured.
const PREVIOUS_MS: f32 = 10.0;
/// For the mean level of each cell.
const MEAN_MS: f32 = 400.0;
/// For the mean size of the changes in each cell's level.
const FLUX_MS: f32 = 300.0;
/// For the noise floor, when no signal is present.
const FOLLOW_MS: f32 = 500.0;
/// For the fall of a noise floor that is far above the input.
const FALL_MS: f32 = 150.0;
/// For the rise of a noise floor that is below the recent minimum of the input.
const LIFT_MS: f32 = 2000.0;
/// Minimum statistics are kept over four subwindows of this length.
const SUBWINDOW_S: f32 = 0.4;
/// The recurrent layers run at about this interval, however short the hop is. One run is called a step.
const RECURRENT_STEP_S: f32 = 0.02;

/// The fraction of the distance to its input that each running average moves in one hop. Each coefficient is named
/// after its time constant.
#[derive(Clone, Copy)]
pub struct SmoothingCoefficients {
    pub hop_s: f32,
    pub loudness: f32,
    pub smoothed: f32,
    pub previous: f32,
    pub mean: f32,
    pub flux: f32,
    pub follow: f32,
    pub fall: f32,
    pub lift: f32,
    /// The number of frames in one subwindow of the minimum statistics.
    pub subwindow_frames: u64,
    /// The number of frames in one step of the recurrent layers.
    pub stride: u64,
}

impl SmoothingCoefficients {
    pub fn new(hop_s: f32) -> Self {
        let coefficient = |ms: f32| 1.0 - retention(ms, hop_s);
        Self {
            hop_s,
            loudness: coefficient(LOUDNESS_MS),
            smoothed: coefficient(SMOOTHED_MS),
            previous: coefficient(PREVIOUS_MS),
            mean: coefficient(MEAN_MS),
            flux: coefficient(FLUX_MS),
            follow: coefficient(FOLLOW_MS),
            fall: coefficient(FALL_MS),
            lift: 1000.0 * hop_s / LIFT_MS,
            subwindow_frames: (SUBWINDOW_S / hop_s).round() as u64,
            stride: ((RECURRENT_STEP_S / hop_s).round() as u64).max(1),
        }
    }

    /// The time between two steps of the recurrent layers.
    pub fn step_s(&self) -> f32 {
        self.stride as f32 * self.hop_s
    }

    /// The coefficients to use when `frames` frames have been processed. Until an average has run for its time
    /// constant, these make it the plain mean of all its inputs so far.
    #[inline(always)]
    pub fn after_frames(&self, frames: u64) -> Self {
        let at_least_plain_mean = |coefficient: f32| coefficient.max(1.0 / (frames + 1) as f32);
        Self {
            loudness: at_least_plain_mean(self.loudness),
            smoothed: at_least_plain_mean(self.smoothed),
            previous: at_least_plain_mean(self.previous),
            mean: at_least_plain_mean(self.mean),
            flux: at_least_plain_mean(self.flux),
            follow: at_least_plain_mean(self.follow),
            fall: at_least_plain_mean(self.fall),
            ..*self
        }
    }
}
