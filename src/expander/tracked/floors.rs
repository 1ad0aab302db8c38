//! Two classic noise estimates, which the network is given and corrects: minimum statistics (Martin),
//! and a recursive average weighted by speech presence (after Gerkmann and Hendriks).
//!
//! The network was trained with these constants: see `training/hushtrain/features.py`.

use super::cells::{CELLS, PerCell};
use super::smoothing::Smoothing;
use crate::transform::regrid::box_mean;
use crate::transform::simd;

const SUBWINDOWS: usize = 4;
/// For this long from the start, both estimates are simply the smoothed input. It is not a multiple
/// of any hop, so that rounding cannot decide about a frame.
const SETTLING_S: f32 = 0.049;
/// A cell follows at half speed when its own power, its recent neighbourhood's or its wider band's
/// is this far over the estimate, and hardly at all beyond.
const OWN_LIMIT: f32 = 12.0;
const NEAR_LIMIT: f32 = 3.0;
const WIDE_LIMIT: f32 = 3.5;
/// A neighbourhood that is under this share of the estimate pulls it down fast.
const TOO_HIGH: f32 = 0.35;
/// One loud cell counts as no more than this in its neighbours' average.
const MAX_RATIO: f32 = 100.0;
/// Its fourth power is still far from a denormal.
const MIN_RATIO: f32 = 1e-6;
/// Limits how fast a minimum that lies over the estimate lifts it.
const MAX_LIFT: f32 = 4.0;
const MAX_STEP: f32 = 0.9;

#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Floors {
    pub smoothed: PerCell,
    /// Of the smoothed power, over the last 1.6 to 2 s.
    pub minimum: PerCell,
    /// The recursive estimate of the noise PSD.
    pub floor: PerCell,
    running_minimum: PerCell,
    subwindow_minima: [PerCell; SUBWINDOWS],
    /// Power over the floor, averaged over a few cells and frames.
    recent: PerCell,
}

impl Floors {
    /// Takes a frame into the smoothed power and its minimum. `frames` came before it.
    #[inline(always)]
    pub fn track_minimum(&mut self, power: &PerCell, smoothing: &Smoothing, frames: u64) {
        for (smoothed, power) in self.smoothed.iter_mut().zip(power) {
            *smoothed += smoothing.smoothed * (power - *smoothed);
        }
        if frames == 0 {
            self.recent = [1.0; CELLS];
        }
        if (frames as f32) * smoothing.hop_s < SETTLING_S {
            box_mean::<1>(&self.smoothed, &mut self.floor);
            self.minimum = self.floor;
            self.running_minimum = self.floor;
            self.subwindow_minima = [self.floor; SUBWINDOWS];
        }
        if frames.is_multiple_of(smoothing.subwindow_frames) {
            self.subwindow_minima[(frames / smoothing.subwindow_frames) as usize % SUBWINDOWS] = self.running_minimum;
            self.minimum =
                std::array::from_fn(|k| self.subwindow_minima.iter().fold(f32::MAX, |min, of| simd::min(min, of[k])));
            self.running_minimum = self.smoothed;
        }
        for k in 0..CELLS {
            self.running_minimum[k] = simd::min(self.running_minimum[k], self.smoothed[k]);
            self.minimum[k] = simd::min(self.minimum[k], self.smoothed[k]);
        }
    }

    /// Moves the floor towards the frame, in proportion to the chance that no signal is there.
    #[inline(always)]
    pub fn track_floor(&mut self, power: &PerCell, smoothing: &Smoothing) {
        let mut ratios = [0.0; CELLS];
        let mut around = [0.0; CELLS];
        for k in 0..CELLS {
            ratios[k] = simd::max(simd::min(power[k] / self.floor[k], MAX_RATIO), MIN_RATIO);
        }
        box_mean::<1>(&ratios, &mut around);
        for (recent, around) in self.recent.iter_mut().zip(&around) {
            *recent += smoothing.smoothed * (around - *recent);
        }
        box_mean::<6>(&self.recent, &mut around);
        for k in 0..CELLS {
            let fourth = |x: f32| (x * x) * (x * x);
            let presence = fourth(self.recent[k] * (1.0 / NEAR_LIMIT))
                + fourth(ratios[k] * (1.0 / OWN_LIMIT))
                + fourth(around[k] * (1.0 / WIDE_LIMIT));
            let too_high = simd::max(1.0 - fourth(self.recent[k] * (1.0 / TOO_HIGH)), 0.0);
            let fall = if ratios[k] < 1.0 { smoothing.fall * too_high } else { 0.0 };
            let step = simd::min(smoothing.follow / (1.0 + presence) + fall, MAX_STEP);
            let lift = simd::min(simd::max((self.minimum[k] / self.floor[k]).sqrt().sqrt() - 1.0, 0.0), MAX_LIFT);
            self.floor[k] *= 1.0 + step * (ratios[k] - 1.0) + smoothing.lift * lift;
        }
    }
}
