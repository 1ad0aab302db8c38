//! Adds the clips (pasted audio) to the output. This happens after all passes, so that masks and noise reduction do not
//! change the clips.
//!
//! Clips are added in short Hann-windowed grains that overlap by half. When a clip is edited, Mask Amount changes or
//! the timeline jumps, one grain therefore fades into the next without a click.

use super::budget::Budget;
use super::context::StageContext;
use crate::audio::copy_padded;
use crate::brush::clip::RenderedClip;
use crate::dsp::hann;
use crate::dsp::simd;

/// The time from one grain to the next. A whole grain, which is two hops long, fits into the shortest latency. Its
/// timeline position is therefore known before it has to be output.
const HOP_S: f32 = 0.005;

pub struct ClipPlayer {
    latency_samples: i64,
    window: Vec<f32>,
    /// Scratch space for one grain of one clip.
    samples: Vec<f32>,
    /// For each channel, the sum of the grains over the current hop of the output and the next hop.
    sums: Vec<Vec<f32>>,
    /// The sums are all zero from this stream index on.
    end: i64,
}

impl ClipPlayer {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let window = hann(2 * (HOP_S * budget.rate) as usize);
        let samples = vec![0.0; window.len()];
        Self {
            latency_samples: budget.latency_samples as i64,
            window,
            sums: vec![samples.clone(); channels],
            samples,
            end: i64::MIN,
        }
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

    /// Adds a grain if one begins at the next output sample. Returns the stream index at which the next grain is due,
    /// or `i64::MAX` if there are no clips.
    pub fn run_due_work(&mut self, context: StageContext, rate: f32) -> i64 {
        let output = context.input.now - self.latency_samples;
        if output > self.end && !context.scene.canvas.has_clips() {
            return i64::MAX;
        }
        let hop = self.hop();
        let offset_in_hop = output.rem_euclid(hop as i64);
        if offset_in_hop == 0 {
            for sums in &mut self.sums {
                sums.copy_within(hop.., 0);
                sums[hop..].fill(0.0);
            }
            self.add_grain(context, output, f64::from(rate));
        }
        context.input.now + hop as i64 - offset_in_hop
    }

    /// Adds to the sums the grain of every clip that sounds during the two hops from `output` on.
    fn add_grain(&mut self, context: StageContext, output: i64, rate: f64) {
        let hop = self.hop() as i64;
        if output + hop < 0 {
            return;
        }
        let amount = context.automation.at(output + hop).mask_amount / 100.0;
        let hop_s = hop as f64 / rate;
        for time in context.moment(output + hop).times() {
            context.scene.canvas.clips.overlapping(time.seconds - hop_s, time.seconds + hop_s, &mut |clip| {
                if clip.owner == time.owner {
                    self.add_clip(clip, output + time.offset - clip.start, amount);
                    self.end = output + 2 * hop;
                }
            });
        }
    }

    /// Adds to the sums the grain that begins at the sample `first` of a clip.
    fn add_clip(&mut self, clip: &RenderedClip, first: i64, amount: f32) {
        for channel in clip.channels.among(self.sums.len()) {
            copy_padded(&clip.samples[channel % clip.samples.len()], first, &mut self.samples);
            for ((sum, sample), weight) in self.sums[channel].iter_mut().zip(&self.samples).zip(&self.window) {
                *sum += clip.gain * amount * sample * weight;
            }
        }
    }

    /// Adds one channel of the clips to `change`, which starts at the stream index `output`. `change` must not extend
    /// past the start of the next grain.
    pub fn add_to(&self, channel: usize, output: i64, change: &mut [f32]) {
        if output < self.end {
            let offset_in_hop = output.rem_euclid(self.hop() as i64) as usize;
            simd::add_scaled(change, &self.sums[channel][offset_in_hop..], 1.0);
        }
    }
}
