//! De-clip: rebuilds clipped peaks.
//!
//! The [`detector`] marks the clipped samples. While any of them has not been output yet, a frame starts at every hop,
//! and the [`solver`] works on it for a fixed number of iterations in each tick. A sample's value is the weighted
//! average of the frames that have estimated it so far, so it gets better until it is output. Samples that are not
//! marked are never changed.

mod design;
mod detector;
mod solver;

use std::ops::Range;

use design::{Design, Window};
use detector::Detector;
use solver::{Solver, Transform};

use crate::dsp::ring::{Input, Ring};
use crate::dsp::simd;

/// A rebuilt sample is at most this many times as large as the clipped one (20 dB).
const MAX_GAIN: f32 = 10.0;
/// The clipped sample itself has this weight in the average. It keeps the far edge of a window from counting.
const CLIPPED_WEIGHT: f32 = 1e-4;
/// A frame counts as clipped by at least this share.
const MIN_CLIPPED_SHARE: f32 = 0.001;

struct Channel {
    detector: Detector,
    solver: Solver,
    /// The marks of the known samples in the current frame.
    marks: Vec<f32>,
    /// The sum of the weights that each sample's average has.
    weights: Ring,
    /// The stream index after the known samples of the last frame.
    frame_end: i64,
}

pub struct Declipper {
    design: Design,
    channels: Vec<Channel>,
    transform: Transform,
}

impl Declipper {
    /// `latency` and `tick` are the engine's, in samples.
    pub fn new(channels: usize, rate: f32, latency: usize, tick: usize) -> Self {
        let design = Design::new(rate, latency, tick);
        let channel = |_| Channel {
            detector: Detector::new(rate, design.known),
            solver: Solver::new(&design),
            marks: vec![0.0; design.known],
            weights: Ring::new(design.known + design.hop),
            frame_end: i64::MIN,
        };
        Self { channels: (0..channels).map(channel).collect(), transform: Transform::new(design.fft_size), design }
    }

    /// Forgets everything, and starts at the stream index `now`.
    pub fn start(&mut self, now: i64) {
        for channel in &mut self.channels {
            channel.detector.start(now);
            channel.weights.clear();
            channel.frame_end = i64::MIN;
        }
    }

    /// Does the work of the tick at the end of `input`. `output` must hold a copy of the input, and the repairs are
    /// written into it. New clipping is looked for only if `is_on`. Returns a range that covers the changed samples.
    pub fn tick(&mut self, input: Input, output: &mut [Ring], is_on: bool) -> Option<Range<i64>> {
        let design = &self.design;
        let hop = design.hop as i64;
        let hop_start = input.now - input.now % hop;
        let tick = (input.now - hop_start) as usize * design.tuning.ticks_per_hop / design.hop;
        let window = &design.windows[(hop_start / hop % 2) as usize];
        let oldest = (hop_start - design.known as i64).max(input.now - design.latency as i64);
        let mut changed = None;
        for ((channel, ring), output) in self.channels.iter_mut().zip(input.rings).zip(output) {
            channel.detector.process(ring, input.now, is_on);
            if tick == 0 {
                channel.weights.fill(input.now - hop, design.hop, 0.0);
                if channel.detector.marked_until > oldest {
                    channel.start_frame(design, window, input.now, ring, output);
                }
            }
            if channel.frame_end != hop_start {
                continue;
            }
            for _ in 0..design.tuning.iterations_per_tick {
                channel.solver.iterate(&mut self.transform);
            }
            if tick + 1 == design.tuning.ticks_per_hop {
                channel.add_to_average(window, output);
                changed = Some(oldest..hop_start);
            }
        }
        changed
    }
}

impl Channel {
    /// Sets up the frame whose known samples end at `now`. The solver starts from the repairs so far.
    fn start_frame(&mut self, design: &Design, window: &Window, now: i64, input: &Ring, output: &Ring) {
        let known = design.known;
        let start = now - known as i64;
        self.marks.copy_from_slice(self.detector.marks.read(start, known));
        let recorded = input.read(start, known);
        let Solver { estimate, lower, upper, .. } = &mut self.solver;
        simd::multiply(estimate, output.read(start, known), &window.values);
        let mut clipped_energy = 0.0;
        for i in 0..known {
            let value = recorded[i] * window.values[i];
            let limit = if self.marks[i] == 0.0 { value } else { MAX_GAIN * value };
            lower[i] = simd::min(value, limit);
            upper[i] = simd::max(value, limit);
            clipped_energy += self.marks[i] * window.values[i] * window.values[i];
        }
        let limit = MAX_GAIN * simd::peak(recorded);
        estimate[known..].fill(0.0);
        lower[known..].fill(-limit);
        upper[known..].fill(limit);
        let clipped_share = clipped_energy / simd::dot(&window.values[..known], &window.values);
        self.solver.start(design, MIN_CLIPPED_SHARE + clipped_share, self.frame_end == now - design.hop as i64);
        self.frame_end = now;
    }

    fn add_to_average(&mut self, window: &Window, output: &mut Ring) {
        let start = self.frame_end - self.marks.len() as i64;
        for (i, at) in (start..self.frame_end).enumerate() {
            let weight = self.marks[i] * window.weights[i];
            if weight > 0.0 {
                let total = self.weights.read(at, 1)[0] + weight;
                let average = output.read(at, 1)[0];
                let estimate = self.solver.estimate[i] / window.values[i];
                output.write(at, &[average + (estimate - average) * weight / (total + CLIPPED_WEIGHT)]);
                self.weights.write(at, &[total]);
            }
        }
    }
}
