//! De-click: finds clicks, pops and dropouts, and rebuilds the sound under them.
//!
//! The [`detector`] proposes every stretch that an autoregressive model did not foresee. Attacks and the pulses of a
//! voice are such stretches too, so a small trained [`classifier`] chooses among them by their [`features`]. The
//! [`interpolator`] then estimates the sound under a click, with a [`wiener`] filter if it is short. A [`channel`] runs
//! these steps. High sample rates are decimated first, so the result and the cost are much the same at every rate.

mod channel;
mod classifier;
mod detector;
mod features;
mod interpolator;
mod long_model;
mod sizes;
#[cfg(test)]
pub mod training;
mod wiener;

use std::ops::Range;

use channel::{Channel, Scratch};
use sizes::Sizes;

use crate::transform::decimator::Decimator;
use crate::transform::ring::{Input, Ring};
use crate::transform::simd;

/// The working rate is up to this many times that of the other analyses, which makes it 51 kHz at the most.
const OVERSAMPLING: f32 = 3.0;
/// From no sensitivity to full, the log odds that a click needs fall by this much. At half they are even.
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
    /// `latency` is the number of samples by which the engine's output trails its input.
    pub fn new(channels: usize, rate: f32, latency: usize, capacity: usize) -> Self {
        let decimator = Decimator::new(rate / OVERSAMPLING);
        let factor = decimator.factor;
        let spread = if factor == 1 { 0 } else { decimator.reach() / factor };
        // Decimation and interpolation each take their spread from the latency, and rounding takes a sample more.
        let sizes = Sizes::new(rate / factor as f32, (latency / factor).saturating_sub(2 * (spread + 1)));
        Self {
            decimator: (factor > 1).then_some(decimator),
            sizes,
            channels: (0..channels).map(|_| Channel::new(sizes, spread)).collect(),
            scratch: Scratch::new(sizes),
            output: (0..channels).map(|_| Ring::new(capacity)).collect(),
        }
    }

    /// Starts at the end of `input`, whose past it takes as it is.
    pub fn start(&mut self, input: Input) {
        let factor = self.decimator.as_ref().map_or(1, |decimator| decimator.factor);
        for ((channel, output), ring) in self.channels.iter_mut().zip(&mut self.output).zip(input.rings) {
            output.copy_from(ring);
            channel.now = input.now / factor as i64 - Channel::memory(self.sizes) as i64;
            feed(channel, ring, input.now, self.decimator.as_ref());
            channel.restart();
        }
    }

    /// Brings `output`, to which the new input has been written, up to the end of `input`.
    /// `sensitivity` runs from 0, which finds nothing, to 1.
    pub fn catch_up(&mut self, input: Input, sensitivity: f32) {
        let threshold = if sensitivity > 0.0 { LOG_ODDS_RANGE * (0.5 - sensitivity) } else { f32::INFINITY };
        self.scratch.has_estimated_pop = false;
        for ((channel, output), ring) in self.channels.iter_mut().zip(&mut self.output).zip(input.rings) {
            feed(channel, ring, input.now, self.decimator.as_ref());
            channel.catch_up(threshold, &mut self.scratch);
            let Some(changed) = channel.take_changed() else { continue };
            match &self.decimator {
                Some(decimator) => render(channel, changed, decimator, ring, output),
                None => output
                    .write(changed.start, channel.repaired.read(changed.start, (changed.end - changed.start) as usize)),
            }
        }
    }
}

/// Gives the channel the input up to `now`, at the working rate.
fn feed(channel: &mut Channel, input: &Ring, now: i64, decimator: Option<&Decimator>) {
    let Some(decimator) = decimator else { return channel.push(input.read(channel.now, (now - channel.now) as usize)) };
    let factor = decimator.factor as i64;
    let reach = decimator.reach() as i64;
    while channel.now * factor + reach < now {
        let sample = simd::dot(input.read(channel.now * factor - reach, decimator.taps.len()), &decimator.taps);
        channel.push(&[sample]);
    }
}

/// Carries the repairs in a stretch of the channel over to the full rate. Where samples have been replaced, what lies
/// above the working rate's band is dropped, since it is mostly the click's.
fn render(channel: &Channel, changed: Range<i64>, decimator: &Decimator, input: &Ring, output: &mut Ring) {
    let factor = decimator.factor;
    let spread = decimator.reach() / factor;
    let span = 2 * spread + 1;
    for at in changed.start - spread as i64..(changed.end + spread as i64).min(channel.now - spread as i64) {
        let [original, source, repaired] =
            [&channel.input, &channel.source, &channel.repaired].map(|ring| ring.read(at - spread as i64, span));
        let is_replaced = [spread, spread + 1].map(|i| f32::from(repaired[i] != source[i]));
        for phase in 0..factor {
            let position = at * factor as i64 + phase as i64;
            let sample = input.read(position, 1)[0];
            let low = decimator.interpolate(original, spread * factor + phase);
            let change = decimator.interpolate(repaired, spread * factor + phase) - low;
            let dropped = is_replaced[0] + (is_replaced[1] - is_replaced[0]) * phase as f32 / factor as f32;
            output.write(position, &[sample + change - dropped * (sample - low)]);
        }
    }
}
