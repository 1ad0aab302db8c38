//! Where on the host's timeline each recent sample of the stream was played.

use std::collections::VecDeque;

/// Enough for a jump in every 32-sample block over the longest latency at 48 kHz.
const MAX_RUNS: usize = 1024;
/// Far beyond any project, and far from overflow.
const MAX_POSITION: i64 = 1 << 50;

pub struct Timeline {
    runs: VecDeque<Run>,
}

/// A stretch of the stream that was played without a jump.
#[derive(Clone, Copy)]
struct Run {
    start: i64,
    /// Timeline position minus stream position.
    offset: Option<i64>,
}

impl Timeline {
    pub fn new() -> Self {
        Self { runs: VecDeque::with_capacity(MAX_RUNS) }
    }

    pub fn clear(&mut self) {
        self.runs.clear();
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

    /// The first run is taken to reach back for ever, and the last to go on.
    pub fn position(&self, stream: i64) -> Option<i64> {
        let run = self.runs.partition_point(|run| run.start <= stream).saturating_sub(1);
        Some(stream + self.runs.get(run)?.offset?)
    }

    /// The position of a sample that was really played, and how many follow it before a jump.
    pub fn run_from(&self, stream: i64) -> (Option<i64>, usize) {
        let next = self.runs.partition_point(|run| run.start <= stream);
        let len = self.runs.get(next).map_or(0, |run| run.start).checked_sub(stream).filter(|&len| len > 0);
        (self.position(stream).filter(|_| next > 0), len.map_or(usize::MAX, |len| len as usize))
    }
}
