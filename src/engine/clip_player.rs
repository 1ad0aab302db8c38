//! Adds the clips to the output, after all passes, so that no mask or noise reduction changes them.
//!
//! Clips are added in short, half-overlapping grains. When a clip is edited, Mask Amount moves or the
//! timeline jumps, one grain therefore fades into the next without a click.

use super::budget::Budget;
use super::stream::Stream;
use crate::audio::copy_padded;
use crate::transform::simd;
use crate::transform::window::hann;

/// A whole grain fits into the shortest latency, so its place on the timeline is known in time.
const HOP_S: f32 = 0.005;

pub struct ClipPlayer {
    latency: i64,
    window: Vec<f32>,
    samples: Vec<f32>,
    /// For each channel, the sum of the grains over the current hop of the output and the next.
    sums: Vec<Vec<f32>>,
    /// The sums are all zero from this place in the output on.
    end: i64,
}

impl ClipPlayer {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let window = hann(2 * (HOP_S * budget.rate) as usize);
        let samples = vec![0.0; window.len()];
        Self { latency: budget.samples as i64, window, sums: vec![samples.clone(); channels], samples, end: i64::MIN }
    }

    pub fn reset(&mut self) {
        for sums in &mut self.sums {
            sums.fill(0.0);
        }
        self.end = i64::MIN;
    }

    fn hop(&self) -> usize {
        self.window.len() / 2
    }

    /// Adds the grain that begins at the output now, if one does, and says when the next begins.
    pub fn work(&mut self, stream: Stream, amount: f32, rate: f32) -> i64 {
        let output = stream.input.now - self.latency;
        if output > self.end && !stream.scene.canvas.has_clips() {
            return i64::MAX;
        }
        let hop = self.hop();
        let into_hop = output.rem_euclid(hop as i64);
        if into_hop == 0 {
            for sums in &mut self.sums {
                sums.copy_within(hop.., 0);
                sums[hop..].fill(0.0);
            }
            self.add_grain(stream, output, amount, f64::from(rate));
        }
        stream.input.now + hop as i64 - into_hop
    }

    fn add_grain(&mut self, stream: Stream, output: i64, amount: f32, rate: f64) {
        let hop = self.hop() as i64;
        let Some(centre) = stream.timeline.position(output + hop) else { return };
        if output + hop < 0 {
            return;
        }
        stream.scene.canvas.clips.overlapping(
            (centre - hop) as f64 / rate,
            (centre + hop) as f64 / rate,
            &mut |clip| {
                for channel in clip.channels.among(self.sums.len()) {
                    let sums = &mut self.sums[channel];
                    copy_padded(
                        &clip.samples[channel % clip.samples.len()],
                        centre - hop - clip.start,
                        &mut self.samples,
                    );
                    for ((sum, sample), weight) in sums.iter_mut().zip(&self.samples).zip(&self.window) {
                        *sum += clip.gain * amount * sample * weight;
                    }
                }
                self.end = output + 2 * hop;
            },
        );
    }

    /// Adds one channel's clips from `output` on. The stretch must end by the next grain.
    pub fn add_to(&self, channel: usize, output: i64, change: &mut [f32]) {
        if output < self.end {
            simd::add_scaled(change, &self.sums[channel][output.rem_euclid(self.hop() as i64) as usize..], 1.0);
        }
    }
}
