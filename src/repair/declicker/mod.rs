//! De-click: finds clicks, pops and dropouts, and rebuilds the sound under them.
//!
//! The [`detector`] proposes a candidate wherever an autoregressive model fails to predict the input. That also happens
//! at attacks and at the glottal pulses of a voice, so a small trained [`classifier`] decides from each candidate's
//! [`features`] whether it is a click. The [`interpolator`] then estimates the sound under the click, with a [`wiener`]
//! filter if the click is short enough. A [`channel`] runs these steps for one channel.
//!
//! High sample rates are first decimated to a working rate, so the result and the cost are similar at every rate.

#[cfg(test)]
mod candidate_export;
mod channel;
mod classifier;
mod detector;
mod features;
mod interpolator;
mod long_model;
mod sizes;
mod wiener;

use std::ops::Range;

use channel::{Channel, Scratch};
use sizes::Sizes;

use crate::dsp::decimator::Decimator;
use crate::dsp::ring::{Input, Ring};
use crate::dsp::simd;

/// The highest working rate is this multiple of the usual decimated rate, which makes it 51 kHz.
const OVERSAMPLING: f32 = 3.0;
/// The threshold on a click's log odds falls by this much from zero sensitivity to full sensitivity. At half
/// sensitivity the threshold is 0, which means even odds.
const LOG_ODDS_RANGE: f32 = 10.0;

pub struct Declicker {
    /// `None` if the input is at the working rate already.
    decimator: Option<Decimator>,
    sizes: Sizes,
    channels: Vec<Channel>,
    scratch: Scratch,
    /// The input without its clicks.
    pub output: Vec<Ring>,
}

impl Declicker {
    /// `latency` is the engine's latency and `capacity` is the length of the output rings, both in samples.
    pub fn new(channels: usize, rate: f32, latency: usize, capacity: usize) -> Self {
        let decimator = Decimator::new(rate / OVERSAMPLING);
        let factor = decimator.factor;
        let spread = if factor == 1 { 0 } else { decimator.reach() / factor };
        // The decimation and the interpolation filter each use up `spread` samples of the latency, plus one for
        // rounding.
        let sizes = Sizes::new(rate / factor as f32, (latency / factor).saturating_sub(2 * (spread + 1)));
        Self {
            decimator: (factor > 1).then_some(decimator),
            sizes,
            channels: (0..channels).map(|_| Channel::new(sizes, spread)).collect(),
            scratch: Scratch::new(sizes),
            output: (0..channels).map(|_| Ring::new(capacity)).collect(),
        }
    }

    /// Starts de-clicking at the end of `input`. The earlier input is copied to the output unchanged.
    pub fn start(&mut self, input: Input) {
        let factor = self.decimator.as_ref().map_or(1, |decimator| decimator.factor);
        for ((channel, output), ring) in self.channels.iter_mut().zip(&mut self.output).zip(input.rings) {
            output.copy_from(ring);
            channel.now = input.now / factor as i64 - Channel::ring_len(self.sizes) as i64;
            push_input(channel, ring, input.now, self.decimator.as_ref());
            channel.restart();
        }
    }

    /// Continues with an input whose samples in `range` have been corrected. The caller must have made the same
    /// correction to `output`.
    pub fn input_corrected(&mut self, input: Input, range: Range<i64>) {
        let decimator = self.decimator.as_ref();
        let (factor, reach) = decimator.map_or((1, 0), |decimator| (decimator.factor as i64, decimator.reach() as i64));
        let affected = (range.start - reach).div_euclid(factor)..(range.end + reach).div_euclid(factor) + 1;
        for (channel, ring) in self.channels.iter_mut().zip(input.rings) {
            channel.correct(affected.clone(), |at| match decimator {
                Some(decimator) => decimated(ring, at, decimator),
                None => ring.read(at, 1)[0],
            });
        }
    }

    /// De-clicks `output` up to the end of `input`. The caller must already have copied the new input to `output`.
    /// `sensitivity` runs from 0, which finds nothing, to 1. Returns a range that covers all changed samples.
    pub fn process(&mut self, input: Input, sensitivity: f32) -> Option<Range<i64>> {
        let threshold = if sensitivity > 0.0 { LOG_ODDS_RANGE * (0.5 - sensitivity) } else { f32::INFINITY };
        self.scratch.has_estimated_pop = false;
        let mut first_changed = input.now;
        for ((channel, output), ring) in self.channels.iter_mut().zip(&mut self.output).zip(input.rings) {
            push_input(channel, ring, input.now, self.decimator.as_ref());
            channel.process(threshold, &mut self.scratch);
            let Some(changed) = channel.take_changed() else { continue };
            let start = match &self.decimator {
                Some(decimator) => upsample_repairs(channel, changed, decimator, ring, output),
                None => {
                    let len = (changed.end - changed.start) as usize;
                    output.write(changed.start, channel.repaired.read(changed.start, len));
                    changed.start
                }
            };
            first_changed = first_changed.min(start);
        }
        (first_changed < input.now).then_some(first_changed..input.now)
    }
}

/// Pushes the input up to `now` into `channel`, decimated to the working rate.
fn push_input(channel: &mut Channel, input: &Ring, now: i64, decimator: Option<&Decimator>) {
    let Some(decimator) = decimator else {
        channel.push(input.read(channel.now, (now - channel.now) as usize));
        return;
    };
    let factor = decimator.factor as i64;
    let reach = decimator.reach() as i64;
    while channel.now * factor + reach < now {
        channel.push(&[decimated(input, channel.now, decimator)]);
    }
}

/// The sample at the position `at` of the working rate.
fn decimated(input: &Ring, at: i64, decimator: &Decimator) -> f32 {
    let start = at * decimator.factor as i64 - decimator.reach() as i64;
    simd::dot(input.read(start, decimator.taps.len()), &decimator.taps)
}

/// Applies the repairs in the range `changed` to the full-rate output. Where samples have been replaced, the band above
/// the working rate's Nyquist frequency is removed, because it mostly belongs to the click. Returns the position
/// of the first sample that is written.
fn upsample_repairs(
    channel: &Channel,
    changed: Range<i64>,
    decimator: &Decimator,
    input: &Ring,
    output: &mut Ring,
) -> i64 {
    let factor = decimator.factor;
    let spread = decimator.reach() / factor;
    let span = 2 * spread + 1;
    for at in changed.start - spread as i64..(changed.end + spread as i64).min(channel.now - spread as i64) {
        let [original, without_tails, repaired] =
            [&channel.input, &channel.without_tails, &channel.repaired].map(|ring| ring.read(at - spread as i64, span));
        let is_replaced = [spread, spread + 1].map(|i| f32::from(repaired[i] != without_tails[i]));
        for phase in 0..factor {
            let position = at * factor as i64 + phase as i64;
            let sample = input.read(position, 1)[0];
            let low_band = decimator.interpolate(original, spread * factor + phase);
            let change = decimator.interpolate(repaired, spread * factor + phase) - low_band;
            let high_band_cut = is_replaced[0] + (is_replaced[1] - is_replaced[0]) * phase as f32 / factor as f32;
            output.write(position, &[sample + change - high_band_cut * (sample - low_band)]);
        }
    }
    (changed.start - spread as i64) * factor as i64
}
