//! The time constants of the network's inputs, and the smoothing coefficients that they give at one hop.

use crate::transform::retention;

// The network was trained with these values: see `training/hushtrain/features.py`.
const LOUDNESS_MS: f32 = 1500.0;
const SMOOTHED_MS: f32 = 60.0;
const PREVIOUS_MS: f32 = 10.0;
const MEAN_MS: f32 = 400.0;
const FLUX_MS: f32 = 300.0;
const FOLLOW_MS: f32 = 500.0;
const FALL_MS: f32 = 150.0;
const LIFT_MS: f32 = 2000.0;
/// Minimum statistics are kept over four subwindows of this length.
const SUBWINDOW_S: f32 = 0.4;
/// The recurrent layers run about this often, however short the hop.
const RECURRENT_STEP_S: f32 = 0.02;

/// The share of the distance to its input that each running average moves in one hop.
#[derive(Clone, Copy)]
pub struct Smoothing {
    pub hop_s: f32,
    pub loudness: f32,
    pub smoothed: f32,
    pub previous: f32,
    pub mean: f32,
    pub flux: f32,
    pub follow: f32,
    pub fall: f32,
    pub lift: f32,
    pub subwindow_frames: u64,
    /// The recurrent layers run on one frame in this many.
    pub stride: u64,
}

impl Smoothing {
    pub fn new(hop_s: f32) -> Self {
        let step = |ms: f32| 1.0 - retention(ms, hop_s);
        Self {
            hop_s,
            loudness: step(LOUDNESS_MS),
            smoothed: step(SMOOTHED_MS),
            previous: step(PREVIOUS_MS),
            mean: step(MEAN_MS),
            flux: step(FLUX_MS),
            follow: step(FOLLOW_MS),
            fall: step(FALL_MS),
            lift: 1000.0 * hop_s / LIFT_MS,
            subwindow_frames: (SUBWINDOW_S / hop_s).round() as u64,
            stride: ((RECURRENT_STEP_S / hop_s).round() as u64).max(1),
        }
    }

    /// Until an average is as old as its time constant, it is the plain mean of its inputs so far.
    #[inline(always)]
    pub fn after(&self, frames: u64) -> Self {
        let at_start = |step: f32| step.max(1.0 / (frames + 1) as f32);
        Self {
            loudness: at_start(self.loudness),
            smoothed: at_start(self.smoothed),
            previous: at_start(self.previous),
            mean: at_start(self.mean),
            flux: at_start(self.flux),
            follow: at_start(self.follow),
            fall: at_start(self.fall),
            ..*self
        }
    }
}
