//! The gaps that Heal knows of, and the input with its estimates in their place.

use std::collections::VecDeque;
use std::ops::Range;

use super::gap::Effort;
use crate::audio::MAX_CHANNELS;
use crate::audio::channel_set::ChannelSet;
use crate::transform::ring::Ring;
use crate::transform::window::cosine_half;

/// An estimate reaches this far beyond its gap, and is crossfaded with the input there.
const FADE_S: f32 = 0.001;
/// One channel's gaps start at least this far apart, since the canvas joins those that are closer.
const MIN_SPACING_S: f32 = 0.004;

#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    Forward,
    TwoSided,
    Finished,
}

pub struct Gap {
    /// In the stream.
    pub stretch: Range<i64>,
    pub channels: ChannelSet,
    /// The next pass, and the channel that it has got to.
    pub pass: Pass,
    pub channel: usize,
    /// The decimated samples after the gap that the two-sided pass waits for.
    pub future: usize,
    /// How well the pass is done. It is the same for all channels, so that their image holds.
    pub effort: Effort,
    /// The part of it that each channel's estimate replaces. A channel without one yet is silent in the gap.
    estimated: [Option<Range<i64>>; MAX_CHANNELS],
}

pub struct Rebuilt {
    pub fade: usize,
    /// In the order of their starts.
    pub gaps: VecDeque<Gap>,
    /// Each channel's estimates, at their places in the stream.
    estimates: Vec<Ring>,
    memory: usize,
}

impl Rebuilt {
    /// Gaps are remembered for `memory` samples.
    pub fn new(channels: usize, rate: f32, memory: usize) -> Self {
        Self {
            fade: (FADE_S * rate).ceil() as usize,
            gaps: VecDeque::with_capacity(channels * ((memory as f32 / (MIN_SPACING_S * rate)) as usize + 1)),
            estimates: (0..channels).map(|_| Ring::new(memory)).collect(),
            memory,
        }
    }

    pub fn overlaps(&self, stretch: &Range<i64>, channels: ChannelSet) -> bool {
        self.gaps.iter().rev().any(|gap| {
            gap.stretch.start < stretch.end && stretch.start < gap.stretch.end && gap.channels.intersects(channels)
        })
    }

    /// Adds a gap, and forgets those that end before `oldest` where that makes room for it.
    pub fn add(&mut self, stretch: Range<i64>, channels: ChannelSet, pass: Pass, future: usize, oldest: i64) {
        let Some(channel) = channels.among(self.estimates.len()).next() else { return };
        let kept_from = stretch.end + 2 * self.fade as i64 - self.memory as i64;
        while let Some(first) = self.gaps.front() {
            let is_full = self.gaps.len() == self.gaps.capacity();
            if first.stretch.start >= kept_from && !(is_full && first.stretch.end <= oldest) {
                break;
            }
            self.gaps.pop_front();
        }
        if self.gaps.len() < self.gaps.capacity() {
            let index = self.gaps.partition_point(|gap| gap.stretch.start < stretch.start);
            self.gaps.insert(
                index,
                Gap { stretch, channels, pass, channel, future, effort: Effort::Full, estimated: Default::default() },
            );
        }
    }

    /// Stores a channel's estimate of the gap that starts at `start`, and moves that gap on. The estimate
    /// replaces `stretch`, and has the fades beyond it.
    pub fn store(&mut self, start: i64, channel: usize, stretch: Range<i64>, estimate: &[f32]) {
        let is_that_gap = |gap: &&mut Gap| gap.stretch.start == start && gap.channels.contains(channel);
        let Some(gap) = self.gaps.iter_mut().rfind(is_that_gap) else { return };
        self.estimates[channel].write(stretch.start - self.fade as i64, estimate);
        gap.estimated[channel] = Some(stretch);
        let count = self.estimates.len();
        if let Some(next) = gap.channels.among(count).find(|&other| other > channel) {
            gap.channel = next;
        } else {
            gap.channel = gap.channels.among(count).next().unwrap_or(channel);
            gap.pass = if gap.pass == Pass::Forward { Pass::TwoSided } else { Pass::Finished };
        }
    }

    /// The sound from `start` on, with the gaps rebuilt, but for the one that starts at `except`.
    pub fn read(&self, input: &Ring, channel: usize, start: i64, except: Option<i64>, out: &mut [f32]) {
        out.copy_from_slice(input.read(start, out.len()));
        let fade = self.fade as i64;
        for gap in self.gaps.iter().filter(|gap| gap.channels.contains(channel) && Some(gap.stretch.start) != except) {
            let estimated = gap.estimated[channel].as_ref();
            let stretch = estimated.unwrap_or(&gap.stretch);
            for at in (stretch.start - fade).max(start)..(stretch.end + fade).min(start + out.len() as i64) {
                let estimate = if estimated.is_some() { self.estimates[channel].read(at, 1)[0] } else { 0.0 };
                let outside = (stretch.start - at).max(at + 1 - stretch.end);
                let sample = &mut out[(at - start) as usize];
                if outside <= 0 {
                    *sample = estimate;
                } else {
                    *sample += cosine_half(outside as f32 / (fade + 1) as f32).powi(2) * (estimate - *sample);
                }
            }
        }
    }
}
