//! Keeps late corrections away from samples that a mask has already turned down.
//!
//! A frame adds its change for the samples as it has read them. If a mask has erased them, a later correction by
//! De-clip or De-click would be all that is left, and would sound as a burst in the silence.

use std::ops::Range;

use crate::dsp::ring::{Input, Ring};
use crate::engine::budget::Budget;

/// A copy of the waveform stages' output. It is used only while it may differ from that output.
pub struct Hold {
    rings: Vec<Ring>,
    history: i64,
    /// The samples before this stream index take no more corrections.
    until: i64,
}

impl Hold {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let rings = (0..channels).map(|_| Ring::new(budget.ring_capacity())).collect();
        Self { rings, history: budget.history() as i64, until: i64::MIN }
    }

    pub fn reset(&mut self) {
        self.until = i64::MIN;
    }

    /// The held signal, as long as the engine can still read a sample that was held.
    pub fn output(&self, now: i64) -> Option<&[Ring]> {
        (now < self.until + self.history).then_some(&self.rings)
    }

    /// Holds the samples of `input` before the stream index `until` at their current values.
    pub fn extend(&mut self, input: Input, until: i64) {
        if self.output(input.now).is_none() {
            for (ring, input) in self.rings.iter_mut().zip(input.rings) {
                ring.copy_from(input);
            }
        }
        self.until = self.until.max(until.min(input.now));
    }

    /// Takes over new or corrected samples, unless they are held.
    pub fn update(&mut self, input: Input, range: Range<i64>) {
        let start = range.start.max(self.until);
        if start < range.end && self.output(range.start).is_some() {
            for (ring, input) in self.rings.iter_mut().zip(input.rings) {
                ring.write(start, input.read(start, (range.end - start) as usize));
            }
        }
    }
}
