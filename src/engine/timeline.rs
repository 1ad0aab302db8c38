//! Converts stream indices to positions on the host's timeline.
//!
//! The host reports a position with each block, and the position jumps when the host seeks or loops. The engine works
//! on samples that arrived up to a whole latency ago, so the recent jumps are stored.

use std::collections::VecDeque;

use crate::follow::follower::Playback;
use crate::follow::moment::{Moment, Occurrence};

/// This many runs are enough for a jump in every 32-sample block during the longest latency at 48 kHz.
const MAX_RUNS: usize = 1024;
/// Positions are clamped to this many samples, which is far longer than any project and far too small to overflow.
const MAX_POSITION: i64 = 1 << 50;
/// A jump of less than this comes from the rounding of the position in the host, and does not interrupt the sound.
const MAX_JITTER_S: f64 = 0.002;

pub struct Timeline {
    rate: f64,
    /// The most recent runs, oldest first.
    runs: VecDeque<Run>,
    /// The stream index of the block in which the host last sought, looped, started or stopped.
    last_interruption: i64,
    /// The number of samples by which the input is ahead of the position that the host reports. It is the latency if
    /// the host reports the position of the output, and otherwise 0.
    pub host_lead: i64,
    /// The number of samples by which the audio arrives later than the host's position implies, as last measured with
    /// an anchor. It is 0 after a reset.
    pub anchor_delay: i64,
}

/// A part of the stream that was played without a jump in the position.
#[derive(Clone, Copy)]
struct Run {
    /// The stream index of the first sample.
    start: i64,
    /// The timeline position minus the stream index, or `None` if no timeline was playing.
    offset: Option<i64>,
}

/// A place in the stream at which the host has sought, looped, started or stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jump {
    /// The stream index of the first sample after the jump.
    pub at: i64,
    /// The number of samples by which the position has jumped forward, or `None` if the host has started or stopped.
    pub distance: Option<i64>,
}

impl Timeline {
    pub fn new(rate: f32) -> Self {
        Self {
            rate: rate.into(),
            runs: VecDeque::with_capacity(MAX_RUNS),
            last_interruption: 0,
            host_lead: 0,
            anchor_delay: 0,
        }
    }

    pub fn clear(&mut self) {
        self.runs.clear();
        self.last_interruption = 0;
        self.anchor_delay = 0;
    }

    /// Stores the position that the host reports for the block that starts at the stream index `now`.
    pub fn record(&mut self, now: i64, position: Option<i64>) {
        let offset = position.map(|position| position.clamp(-MAX_POSITION, MAX_POSITION) - now);
        if self.runs.back().is_none_or(|last| last.offset != offset) {
            let distance = self.runs.back().and_then(|last| Some(last.offset? - offset?));
            if distance.is_none_or(|distance| distance.abs() as f64 > MAX_JITTER_S * self.rate) {
                self.last_interruption = now;
            }
            if self.runs.len() == MAX_RUNS {
                self.runs.pop_front();
            }
            self.runs.push_back(Run { start: now, offset });
        }
    }

    /// The most recent jump. A host that reports the position of the output reveals it one latency late.
    pub fn last_jump(&self) -> Option<Jump> {
        let before = self.runs.get(self.runs.len().checked_sub(2)?)?;
        let after = self.runs.back()?;
        let distance = after.offset.zip(before.offset).map(|(after, before)| after - before);
        Some(Jump { at: after.start - self.host_lead, distance })
    }

    /// The position of a sample according to the host, without the correction from anchors. The first run is extended
    /// into the past, and the last run into the future.
    pub fn host_position(&self, stream_index: i64) -> Option<i64> {
        let shifted = stream_index + self.host_lead;
        let run_index = self.runs.partition_point(|run| run.start <= shifted).saturating_sub(1);
        let offset = self.runs.get(run_index)?.offset?;
        Some(shifted + offset)
    }

    /// The position of a sample, with the correction from anchors. Returns `None` if no timeline was playing.
    ///
    /// Both `host_lead` and `anchor_delay` are applied to the stream index, not to the resulting position. The reason
    /// is that delayed audio also jumps later at the end of a loop.
    pub fn position(&self, stream_index: i64) -> Option<i64> {
        self.host_position(stream_index - self.anchor_delay)
    }

    /// The sample at a stream index, with the occurrences of following edits.
    pub fn moment<'a>(&self, stream: i64, occurrences: &'a [Occurrence]) -> Moment<'a> {
        Moment { stream, rate: self.rate, timeline_offset: self.offset(stream), occurrences }
    }

    /// The state of playback at the newest sample.
    pub fn playback(&self, now: i64) -> Playback {
        Playback { offset: self.offset(now), continuous_from: self.last_interruption - self.host_lead }
    }

    /// The timeline position of a sample minus its stream index.
    pub fn offset(&self, stream_index: i64) -> Option<i64> {
        self.position(stream_index).map(|position| position - stream_index)
    }

    /// The position of a sample, and the number of samples from there to the next jump. Samples before the start of the
    /// stream were never played, so they have no position.
    pub fn position_and_run_length(&self, stream_index: i64) -> (Option<i64>, usize) {
        if stream_index < 0 {
            return (None, stream_index.unsigned_abs() as usize);
        }
        let shifted = stream_index + self.host_lead - self.anchor_delay;
        let next_run = self.runs.get(self.runs.partition_point(|run| run.start <= shifted));
        let run_length = next_run.map_or(usize::MAX, |run| (run.start - shifted) as usize);
        (self.position(stream_index), run_length)
    }
}
