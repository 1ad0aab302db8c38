//! Where on the host's timeline each recent sample of the stream was played.

use std::collections::VecDeque;

/// Enough for a jump in every 32-sample block over the longest latency at 48 kHz.
const MAX_RUNS: usize = 1024;
/// Far beyond any project, and far from overflow.
const MAX_POSITION: i64 = 1 << 50;

pub struct Timeline {
    rate: f64,
    runs: VecDeque<Run>,
    /// By how many samples the input is ahead of the position that this host gives.
    pub host_lead: i64,
    /// By how many samples an anchor has found the sound to come later than that, since play began.
    pub delay: i64,
}

/// A stretch of the stream that was played without a jump.
#[derive(Clone, Copy)]
struct Run {
    start: i64,
    /// Timeline position minus stream position.
    offset: Option<i64>,
}

impl Timeline {
    pub fn new(rate: f32) -> Self {
        Self { rate: rate.into(), runs: VecDeque::with_capacity(MAX_RUNS), host_lead: 0, delay: 0 }
    }

    pub fn clear(&mut self) {
        self.runs.clear();
        self.delay = 0;
    }

    pub fn record(&mut self, now: i64, position: Option<i64>) {
        let offset = position.map(|position| position.clamp(-MAX_POSITION, MAX_POSITION) - now);
        if self.runs.back().is_none_or(|last| last.offset != offset) {
            if self.runs.len() == MAX_RUNS {
                self.runs.pop_front();
            }
            self.runs.push_back(Run { start: now, offset });
        }
    }

    /// The position by the host's word alone. The first run is taken to reach back for ever, and the
    /// last to go on.
    pub fn host_position(&self, stream: i64) -> Option<i64> {
        let stream = stream + self.host_lead;
        let run = self.runs.partition_point(|run| run.start <= stream).saturating_sub(1);
        Some(stream + self.runs.get(run)?.offset?)
    }

    /// Both corrections move the stream, not the position: a sound that is delayed also jumps later
    /// at the end of a loop.
    pub fn position(&self, stream: i64) -> Option<i64> {
        self.host_position(stream - self.delay)
    }

    pub fn seconds(&self, stream: i64) -> Option<f64> {
        self.position(stream).map(|position| position as f64 / self.rate)
    }

    /// Timeline position minus stream position.
    pub fn offset(&self, stream: i64) -> Option<i64> {
        self.position(stream).map(|position| position - stream)
    }

    /// The position of a sample that was really played, and how many follow it before a jump.
    pub fn run_from(&self, stream: i64) -> (Option<i64>, usize) {
        if stream < 0 {
            return (None, stream.unsigned_abs() as usize);
        }
        let shifted = stream + self.host_lead - self.delay;
        let next = self.runs.get(self.runs.partition_point(|run| run.start <= shifted));
        (self.position(stream), next.map_or(usize::MAX, |run| (run.start - shifted) as usize))
    }
}
