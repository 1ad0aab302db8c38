//! Automatic resolution on a stream: compares windows on the newest sound, a little at each tick.

use super::budget::Budget;
use crate::preset::params::Latency;
use crate::transform::entropy::{Criteria, WindowSelector};
use crate::transform::fft::Fft;
use crate::transform::ring::Ring;

const SEGMENTS_PER_CHOICE: usize = 6;
/// Enough to reach back over the longest latency.
const CHOICES_KEPT: usize = 16;

/// The longest window is the longest whose choice is known before its frame is due.
pub fn finest_hz(latency: Latency) -> f32 {
    match latency {
        Latency::Live => 33.0,
        Latency::Studio => 24.0,
        Latency::Fine => 8.0,
    }
}

pub struct AutoResolution {
    selector: WindowSelector,
    work_per_tick: usize,
    /// The middle of the segment being compared, and when the next begins.
    middle: i64,
    next_segment: i64,
    /// Newest first.
    choices: [Option<Selected>; CHOICES_KEPT],
}

#[derive(Clone, Copy)]
struct Selected {
    middle: i64,
    resolution_hz: f32,
}

impl AutoResolution {
    pub fn new(budget: Budget) -> Self {
        let selector = WindowSelector::new(finest_hz(budget.latency), budget.rate);
        let ticks = (selector.segment_len() / SEGMENTS_PER_CHOICE / budget.tick() as usize).max(1);
        Self {
            work_per_tick: selector.work().div_ceil(ticks),
            selector,
            middle: 0,
            next_segment: 0,
            choices: [None; CHOICES_KEPT],
        }
    }

    pub fn reset(&mut self) {
        self.selector.reset();
        self.next_segment = 0;
        self.choices = [None; CHOICES_KEPT];
    }

    pub fn tick(&mut self, input: &[Ring], now: i64, criteria: Criteria, fft: &mut Fft) {
        let len = self.selector.segment_len();
        if now >= self.next_segment {
            self.selector.begin(input.iter().map(|ring| ring.read(now - len as i64, len)));
            self.middle = now - len as i64 / 2;
            self.next_segment = now + (len / SEGMENTS_PER_CHOICE) as i64;
        }
        if let Some(hz) = self.selector.advance(criteria, self.work_per_tick, fft) {
            self.choices.rotate_right(1);
            self.choices[0] = Some(Selected { middle: self.middle, resolution_hz: hz });
        }
    }

    /// The choice for the segment nearest to a place in the stream.
    pub fn resolution_hz(&self, centre: i64) -> Option<f32> {
        self.choices
            .iter()
            .flatten()
            .min_by_key(|choice| (choice.middle - centre).abs())
            .map(|choice| choice.resolution_hz)
    }
}
