//! Two classic noise estimates, which the network receives as inputs and corrects. The "minimum" uses minimum
//! statistics (Martin). The "floor" is a recursive average weighted by speech presence (after Gerkmann and Hendriks).
//!
//! A change to any of these constants needs new training.

use super::cells::{CELLS, PerCell};
use super::smoothing::SmoothingCoefficients;
use crate::dsp::regrid::box_mean;
use crate::dsp::simd;

/// The minimum is taken over this many complete subwindows and the current one.
const SUBWINDOWS: usize = 4;
/// For this long after the start, both estimates simply equal the smoothed input. The time is not a multiple of any
/// hop, so a rounding error cannot change which frames it includes.
const SETTLING_S: f32 = 0.049;
/// A cell's floor adapts at half speed when the cell's power is this many times the floor. At higher ratios it hardly
/// adapts at all.
const OWN_LIMIT: f32 = 12.0;
/// The same limit for the recent power of the cell and its direct neighbours.
const NEAR_LIMIT: f32 = 3.0;
/// The same limit for the recent power of a wider band around the cell.
const WIDE_LIMIT: f32 = 3.5;
/// If the recent power around a cell is below this fraction of the floor, the floor is too high and falls quickly.
const TOO_HIGH: f32 = 0.35;
/// The ratio of power to floor is limited to this, so that one loud cell does not dominate its neighbours' average.
const MAX_RATIO: f32 = 100.0;
/// The lower limit of that ratio. Its fourth power is still far above the denormal numbers.
const MIN_RATIO: f32 = 1e-6;
/// Limits how fast the floor rises when the minimum is above it.
const MAX_LIFT: f32 = 4.0;
/// In one hop, the floor moves at most this fraction of the distance to the cell's power.
const MAX_STEP: f32 = 0.9;

#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Floors {
    /// The power, smoothed over time.
    pub smoothed: PerCell,
    /// The minimum of the smoothed power over the last 1.6 to 2 s.
    pub minimum: PerCell,
    /// The recursive estimate of the noise's power spectral density.
    pub floor: PerCell,
    /// The minimum within the current subwindow.
    running_minimum: PerCell,
    subwindow_minima: [PerCell; SUBWINDOWS],
    /// The power divided by the floor, averaged over a few cells and frames.
    recent_ratios: PerCell,
}

impl Floors {
    /// Updates the smoothed power and its minimum with a frame. `frames` is the number of earlier frames.
    #[inline(always)]
    pub fn track_minimum(&mut self, power: &PerCell, smoothing: &SmoothingCoefficients, frames: u64) {
        for (smoothed, power) in self.smoothed.iter_mut().zip(power) {
            *smoothed += smoothing.smoothed * (power - *smoothed);
        }
        if frames == 0 {
            self.recent_ratios = [1.0; CELLS];
        }
        if (frames as f32) * smoothing.hop_s < SETTLING_S {
            box_mean::<1>(&self.smoothed, &mut self.floor);
            self.minimum = self.floor;
            self.running_minimum = self.floor;
            self.subwindow_minima = [self.floor; SUBWINDOWS];
        }
        if frames.is_multiple_of(smoothing.subwindow_frames) {
            self.subwindow_minima[(frames / smoothing.subwindow_frames) as usize % SUBWINDOWS] = self.running_minimum;
            self.minimum = std::array::from_fn(|k| {
                self.subwindow_minima.iter().fold(f32::MAX, |min, minima| simd::min(min, minima[k]))
            });
            self.running_minimum = self.smoothed;
        }
        for k in 0..CELLS {
            self.running_minimum[k] = simd::min(self.running_minimum[k], self.smoothed[k]);
            self.minimum[k] = simd::min(self.minimum[k], self.smoothed[k]);
        }
    }

    /// Moves the floor towards the frame's power, in proportion to the probability that no signal is present.
    #[inline(always)]
    pub fn track_floor(&mut self, power: &PerCell, smoothing: &SmoothingCoefficients) {
        let mut ratios = [0.0; CELLS];
        let mut local_mean = [0.0; CELLS];
        for k in 0..CELLS {
            ratios[k] = simd::max(simd::min(power[k] / self.floor[k], MAX_RATIO), MIN_RATIO);
        }
        box_mean::<1>(&ratios, &mut local_mean);
        for (recent_ratios, local_mean) in self.recent_ratios.iter_mut().zip(&local_mean) {
            *recent_ratios += smoothing.smoothed * (local_mean - *recent_ratios);
        }
        box_mean::<6>(&self.recent_ratios, &mut local_mean);
        for k in 0..CELLS {
            let fourth = |x: f32| (x * x) * (x * x);
            let presence = fourth(self.recent_ratios[k] * (1.0 / NEAR_LIMIT))
                + fourth(ratios[k] * (1.0 / OWN_LIMIT))
                + fourth(local_mean[k] * (1.0 / WIDE_LIMIT));
            let too_high = simd::max(1.0 - fourth(self.recent_ratios[k] * (1.0 / TOO_HIGH)), 0.0);
            let fall = if ratios[k] < 1.0 { smoothing.fall * too_high } else { 0.0 };
            let step = simd::min(smoothing.follow / (1.0 + presence) + fall, MAX_STEP);
            let lift = simd::min(simd::max((self.minimum[k] / self.floor[k]).sqrt().sqrt() - 1.0, 0.0), MAX_LIFT);
            self.floor[k] *= 1.0 + step * (ratios[k] - 1.0) + smoothing.lift * lift;
        }
    }
}
