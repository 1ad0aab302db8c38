//! Remembers which settings belong to which part of the stream.
//!
//! A parameter change arrives together with the sound that it is meant for. The stages work on that sound up to a whole
//! latency later, so each stage looks up the settings by the stream index of the sound that it is working on.

use std::collections::VecDeque;

use super::budget::Budget;
use crate::preset::params::Settings;

pub struct Automation {
    tick: i64,
    /// The settings for the sound before the first change.
    oldest: Settings,
    /// The stream index of each change, with the settings from there on, in order of time.
    changes: VecDeque<(i64, Settings)>,
}

impl Automation {
    pub fn new(budget: Budget, settings: &Settings) -> Self {
        // Changes are at least a tick apart, and are dropped when they have been output.
        let capacity = budget.latency_samples / budget.tick() as usize + 2;
        Self { tick: budget.tick(), oldest: *settings, changes: VecDeque::with_capacity(capacity) }
    }

    /// Applies `settings` to all sound that has not been output yet.
    pub fn set_at_once(&mut self, settings: &Settings) {
        self.oldest = *settings;
        self.changes.clear();
    }

    /// Applies `settings` to the sound from the stream index `now` on. Changes within one tick are merged.
    pub fn set_from(&mut self, now: i64, settings: &Settings) {
        if settings == self.at(now) {
            return;
        }
        match self.changes.back_mut() {
            Some((start, last)) if now - *start < self.tick => *last = *settings,
            _ => self.changes.push_back((now, *settings)),
        }
    }

    /// Drops the settings for the sound before the stream index `output`.
    pub fn release(&mut self, output: i64) {
        while let Some((_, settings)) = self.changes.pop_front_if(|(start, _)| *start <= output) {
            self.oldest = settings;
        }
    }

    /// The settings for the sample at a stream index.
    pub fn at(&self, stream_index: i64) -> &Settings {
        match self.changes.partition_point(|(start, _)| *start <= stream_index) {
            0 => &self.oldest,
            count => &self.changes[count - 1].1,
        }
    }

    /// The number of samples from the stream index `output`, which has been released, to the next change.
    pub fn samples_before_change(&self, output: i64) -> usize {
        self.changes.front().map_or(usize::MAX, |(start, _)| (start - output) as usize)
    }
}
