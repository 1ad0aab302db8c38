//! Creates the anchors for many edits while the command line streams a file.
//!
//! Only the input that the next anchor needs is kept, so the memory use does not depend on the length of the file.

use std::sync::Arc;

use super::anchor::{Anchor, Recording};

pub struct Collector {
    rate: u32,
    /// The start times of the edits whose anchors have not been created yet. The earliest is last.
    waiting_s: Vec<f64>,
    /// The sum of the channels of the recent input.
    mono: Vec<f32>,
    /// The timeline position of the first sample in `mono`.
    start: i64,
    /// The start time of each edit that has an anchor, with that anchor, in order of time.
    anchors: Vec<(f64, Arc<Anchor>)>,
}

impl Collector {
    pub fn new(mut edits_s: Vec<f64>, rate: u32) -> Self {
        edits_s.sort_by(|a, b| b.total_cmp(a));
        Self { rate, waiting_s: edits_s, mono: Vec::new(), start: 0, anchors: Vec::new() }
    }

    /// Adds one channel of a block that starts at the timeline position `position`. The channels of a block must be
    /// added in order.
    pub fn push_samples(&mut self, channel: usize, position: i64, samples: &[f32]) {
        if self.waiting_s.is_empty() {
            return;
        }
        if channel == 0 {
            self.create_anchors_until(position);
            self.discard_unneeded_input(position);
            self.mono.resize(self.mono.len() + samples.len(), 0.0);
        }
        let from = self.mono.len() - samples.len();
        crate::dsp::simd::add_scaled(&mut self.mono[from..], samples, 1.0);
    }

    /// Discards the input that the next anchor does not need, or all input if the next block does not follow on from
    /// it. `position` is the start of the next block.
    fn discard_unneeded_input(&mut self, position: i64) {
        let has_jumped = position != self.start + self.mono.len() as i64;
        let mut keep_from = position;
        if !has_jumped && let Some(&edit_s) = self.waiting_s.last() {
            let first_needed = (Anchor::source_s(edit_s).start * f64::from(self.rate)) as i64;
            keep_from = first_needed.min(position);
        }
        // Discarding moves the remaining samples, so it waits until more than a second can be discarded.
        if has_jumped || keep_from - self.start > i64::from(self.rate) {
            let kept = (position - keep_from) as usize;
            self.mono.drain(..self.mono.len() - kept);
            self.start = keep_from;
        }
    }

    /// Creates the anchors that need no input after the timeline position `position`.
    fn create_anchors_until(&mut self, position: i64) {
        let recording = Recording { mono: &self.mono, start: self.start, rate: self.rate };
        let is_due = |edit_s: &mut f64| Anchor::source_s(*edit_s).end * f64::from(self.rate) <= position as f64;
        while let Some(edit_s) = self.waiting_s.pop_if(is_due) {
            let anchor = match self.anchors.last() {
                // Edits that are close together share one anchor.
                Some((_, previous)) if previous.is_close_before(edit_s) => Some(previous.clone()),
                _ => Anchor::for_edit(recording, edit_s).map(Arc::new),
            };
            if let Some(anchor) = anchor {
                self.anchors.push((edit_s, anchor));
            }
        }
    }

    /// Creates the remaining anchors, and returns a function that looks up an edit's anchor by the edit's start time.
    pub fn finish(mut self) -> impl Fn(f64) -> Option<Arc<Anchor>> {
        self.create_anchors_until(i64::MAX);
        move |edit_s| {
            let index = self.anchors.binary_search_by(|(start_s, _)| start_s.total_cmp(&edit_s)).ok()?;
            Some(self.anchors[index].1.clone())
        }
    }
}
