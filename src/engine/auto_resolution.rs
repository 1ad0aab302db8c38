//! Automatic resolution for a stream.
//!
//! At regular intervals, the newest segment of the input is analysed with several windows, and the best window is
//! chosen. Each comparison is spread over many ticks. A frame uses the choice for the segment that is nearest to it.

use super::budget::Budget;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::preset::params::Latency;
use crate::transform::entropy::{Criteria, WindowSelector};

/// This many comparisons start during the length of one segment, so the segments overlap.
const CHOICES_PER_SEGMENT: usize = 6;
/// This many choices are enough to reach back over the longest latency.
const CHOICES_KEPT: usize = 16;

/// The finest resolution that can be chosen automatically. With a longer window, the choice would not be known until
/// after the frame is due.
pub fn finest_hz(latency: Latency) -> f32 {
    match latency {
        Latency::Live => 33.0,
        Latency::Studio => 24.0,
        Latency::Fine => 8.0,
    }
}

pub struct AutoResolution {
    selector: WindowSelector,
    /// The number of samples that the selector may transform in one tick.
    work_per_tick: usize,
    /// The stream index of the middle of the segment that is being compared.
    segment_middle: i64,
    /// The stream index at which the next comparison starts.
    next_comparison: i64,
    /// The most recent choices, newest first.
    choices: [Option<SegmentChoice>; CHOICES_KEPT],
}

/// The resolution that was chosen for the segment whose middle is at the stream index `middle`.
#[derive(Clone, Copy)]
struct SegmentChoice {
    middle: i64,
    resolution_hz: f32,
}

impl AutoResolution {
    pub fn new(budget: Budget) -> Self {
        let selector = WindowSelector::new(finest_hz(budget.latency), budget.rate);
        let ticks_per_choice = (selector.segment_len() / CHOICES_PER_SEGMENT / budget.tick() as usize).max(1);
        Self {
            work_per_tick: selector.samples_per_comparison().div_ceil(ticks_per_choice),
            selector,
            segment_middle: 0,
            next_comparison: 0,
            choices: [None; CHOICES_KEPT],
        }
    }

    pub fn reset(&mut self) {
        self.selector.reset();
        self.next_comparison = 0;
        self.choices = [None; CHOICES_KEPT];
    }

    /// Starts a comparison if one is due, and does one tick's share of the current comparison.
    pub fn tick(&mut self, input: &[Ring], now: i64, criteria: Criteria, fft: &mut Fft) {
        let len = self.selector.segment_len();
        if now >= self.next_comparison {
            self.selector.begin(input.iter().map(|ring| ring.read(now - len as i64, len)));
            self.segment_middle = now - len as i64 / 2;
            self.next_comparison = now + (len / CHOICES_PER_SEGMENT) as i64;
        }
        if let Some(hz) = self.selector.advance(criteria, self.work_per_tick, fft) {
            self.choices.rotate_right(1);
            self.choices[0] = Some(SegmentChoice { middle: self.segment_middle, resolution_hz: hz });
        }
    }

    /// The resolution that was chosen for the segment nearest to the stream index `centre`, or `None` before the first
    /// choice.
    pub fn resolution_hz(&self, centre: i64) -> Option<f32> {
        self.choices
            .iter()
            .flatten()
            .min_by_key(|choice| (choice.middle - centre).abs())
            .map(|choice| choice.resolution_hz)
    }
}
