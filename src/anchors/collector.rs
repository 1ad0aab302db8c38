//! Takes anchors for many edits from a stream, in constant memory.

use std::sync::Arc;

use super::anchor::{Anchor, Recording};

pub struct Collector {
    rate: u32,
    /// The starts of the edits that are still to come, the earliest last.
    waiting_s: Vec<f64>,
    mono: Vec<f32>,
    /// The place of `mono` on the timeline.
    start: i64,
    taken: Vec<(f64, Arc<Anchor>)>,
}

impl Collector {
    pub fn new(mut edits_s: Vec<f64>, rate: u32) -> Self {
        edits_s.sort_by(|a, b| b.total_cmp(a));
        Self { rate, waiting_s: edits_s, mono: Vec::new(), start: 0, taken: Vec::new() }
    }

    /// Takes in one channel of a stretch at `position`. The channels of a stretch come in order.
    pub fn push_samples(&mut self, channel: usize, position: i64, samples: &[f32]) {
        if self.waiting_s.is_empty() {
            return;
        }
        if channel == 0 {
            let rate = f64::from(self.rate);
            let sample = |seconds: f64| (seconds * rate) as i64;
            let has_jumped = position != self.start + self.mono.len() as i64;
            self.take_until(position);
            let needed = self.waiting_s.last().map_or(i64::MAX, |&edit_s| sample(Anchor::source_s(edit_s).start));
            // Dropping a second at a time keeps this cheap.
            if has_jumped || needed.min(position) - self.start > i64::from(self.rate) {
                let kept = if has_jumped { 0 } else { (position - needed.min(position)) as usize };
                self.mono.drain(..self.mono.len() - kept);
                self.start = position - kept as i64;
            }
            self.mono.resize(self.mono.len() + samples.len(), 0.0);
        }
        let from = self.mono.len() - samples.len();
        crate::transform::simd::add_scaled(&mut self.mono[from..], samples, 1.0);
    }

    fn take_until(&mut self, position: i64) {
        let recording = Recording { mono: &self.mono, start: self.start, rate: self.rate };
        while let Some(edit_s) =
            self.waiting_s.pop_if(|edit_s| Anchor::source_s(*edit_s).end * f64::from(self.rate) <= position as f64)
        {
            // Edits that lie close together share one.
            let last = self.taken.last().map(|(_, anchor)| anchor).filter(|anchor| anchor.is_next_to(edit_s)).cloned();
            self.taken
                .extend(last.or_else(|| Anchor::take(recording, edit_s).map(Arc::new)).map(|anchor| (edit_s, anchor)));
        }
    }

    /// Gives a function from an edit's start to its anchor.
    pub fn finish(mut self) -> impl Fn(f64) -> Option<Arc<Anchor>> {
        self.take_until(i64::MAX);
        move |edit_s| {
            self.taken
                .binary_search_by(|(start_s, _)| start_s.total_cmp(&edit_s))
                .ok()
                .map(|index| self.taken[index].1.clone())
        }
    }
}
