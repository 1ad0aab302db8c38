//! De-clicks one channel at the working rate.
//!
//! The engine's frames read the result right up to the newest sample, and a frame that has seen a click would put an
//! inverted trace of it into the output. So a click is hidden at once, and the result is then improved in two steps:
//!
//! 1. While a candidate's end has not arrived, the sound is extrapolated over it.
//! 2. Once it has, the candidate is classified, and a likely click is interpolated with the detector's model.
//! 3. When the look-ahead has arrived, it is classified again, and then either refined or put back as it was.

use std::collections::VecDeque;
use std::ops::Range;

use super::classifier::log_odds;
use super::detector::{Candidate, Detector, Search};
use super::features::{Extractor, Features, History};
use super::interpolator::{Interpolator, Surroundings};
use super::long_model::LongModel;
use super::sizes::{LEAD, Sizes};
use crate::audio::sanitise;
use crate::repair::burg::Burg;
use crate::transform::ring::Ring;

/// The first decision asks for log odds that are this much lower. A click that frames have seen does more harm than
/// a sound that is hidden from them for a moment.
const EARLY_LENIENCY: f32 = 0.5;
/// Over this range of log odds above the threshold, the share of a click that is removed rises from none to all.
const DOUBT: Range<f32> = -1.0..4.0;
/// The multiplications that one call spends on final estimates, and about what one of a tick takes.
const WORK_PER_CALL: usize = 1_000_000;
const ESTIMATE_COST: usize = 600_000;
/// The history is updated in blocks of this many samples.
const HISTORY_BLOCK: usize = 64;

/// Scratch space that all channels share.
pub struct Scratch {
    burg: Burg,
    extractor: Extractor,
    interpolator: Interpolator,
    /// Whether any channel has made the final estimate of a pop in the current call.
    pub has_estimated_pop: bool,
    /// Every decision, for training the classifier.
    #[cfg(test)]
    pub examples: Option<Vec<super::training::Example>>,
}

impl Scratch {
    pub fn new(sizes: Sizes) -> Self {
        Self {
            burg: Burg::new(Detector::fitted(sizes), sizes.order),
            extractor: Extractor::new(sizes),
            interpolator: Interpolator::new(sizes),
            has_estimated_pop: false,
            #[cfg(test)]
            examples: None,
        }
    }
}

pub struct Channel {
    sizes: Sizes,
    spread: usize,
    /// The input, the input without what clicks leave outside their extents, and that without the rest of them.
    pub input: Ring,
    pub source: Ring,
    pub repaired: Ring,
    /// Where the rings end.
    pub now: i64,
    /// What has changed in `repaired` since it was last taken.
    changed: Option<Range<i64>>,
    detector: Detector,
    long_model: LongModel,
    history: History,
    history_end: i64,
    /// The stretch that is extrapolated.
    open: Option<Range<i64>>,
    /// The candidates that wait for their look-ahead, and the first estimates of the sound under them.
    pending: VecDeque<Candidate>,
    estimates: Ring,
    /// The click that waits for its long model, and the share of it that is to be removed.
    accepted: Option<(Candidate, f32)>,
}

impl Channel {
    /// `spread` is the number of samples by which decimation spreads an edge to either side.
    pub fn new(sizes: Sizes, spread: usize) -> Self {
        let ring = || Ring::new(Self::memory(sizes));
        Self {
            sizes,
            spread,
            input: ring(),
            source: ring(),
            repaired: ring(),
            now: 0,
            changed: None,
            detector: Detector::new(sizes, spread, 0),
            long_model: LongModel::new(sizes),
            history: History::default(),
            history_end: 0,
            open: None,
            pending: VecDeque::with_capacity((sizes.deadline + sizes.following()) / sizes.settling + 1),
            estimates: ring(),
            accepted: None,
        }
    }

    /// How many samples before `now` may be read.
    pub fn memory(sizes: Sizes) -> usize {
        let context = LongModel::context(sizes).max(sizes.past).max(Detector::fitted(sizes));
        context + sizes.deadline + sizes.max_click + 2 * sizes.following() + HISTORY_BLOCK
    }

    /// Forgets all candidates, and searches from the end of the input on.
    pub fn restart(&mut self) {
        self.changed = None;
        self.detector = Detector::new(self.sizes, self.spread, self.now);
        self.long_model.forget();
        self.history = History::default();
        self.history_end = self.now;
        self.open = None;
        self.pending.clear();
        self.accepted = None;
    }

    pub fn push(&mut self, samples: &[f32]) {
        for ring in [&mut self.input, &mut self.source, &mut self.repaired] {
            ring.write(self.now, samples);
        }
        self.now += samples.len() as i64;
    }

    pub fn take_changed(&mut self) -> Option<Range<i64>> {
        self.changed.take()
    }

    /// Does all that the input so far allows. A click needs log odds of about `threshold`, which may be infinite.
    pub fn catch_up(&mut self, threshold: f32, scratch: &mut Scratch) {
        if let Some(open) = self.open.take() {
            self.restore(open);
        }
        while self.history_end + HISTORY_BLOCK as i64 <= self.now {
            self.history.update(self.input.read(self.history_end, HISTORY_BLOCK), self.sizes.rate);
            self.history_end += HISTORY_BLOCK as i64;
        }
        loop {
            match self.detector.search(&self.repaired, self.now, &mut scratch.burg) {
                Search::Found(candidate) => self.decide_early(candidate, threshold, scratch),
                Search::Open(start) if self.can_change(start) && threshold.is_finite() => {
                    let predicted =
                        scratch.interpolator.extrapolate(&self.repaired, start..self.now, self.detector.filter());
                    self.write(start, predicted);
                    self.open = Some(start..start + predicted.len() as i64);
                    break;
                }
                Search::Open(_) | Search::Done => break,
            }
        }
        self.finish_due(threshold, scratch);
    }

    /// Goes on with the candidates whose look-ahead has arrived, within the budget unless a deadline has come.
    fn finish_due(&mut self, threshold: f32, scratch: &mut Scratch) {
        let Self { sizes, now, .. } = *self;
        let is_due = |candidate: &mut Candidate| candidate.stretch.end + sizes.lookahead(candidate.len()) as i64 <= now;
        let mut budget = WORK_PER_CALL;
        loop {
            let Some((click, amount)) = self.accepted.take() else {
                let Some(candidate) = self.pending.pop_front_if(is_due) else { return };
                self.decide_finally(candidate, threshold, scratch);
                continue;
            };
            let is_urgent = click.stretch.start + sizes.deadline as i64 <= now;
            let mut unlimited = usize::MAX;
            let is_fitted = self.long_model.advance(if is_urgent { &mut unlimited } else { &mut budget });
            // A pop takes several times the work of a tick, so it waits for a call that has done nothing else.
            let is_pop = click.len() > sizes.max_tick;
            let has_room =
                if is_pop { budget == WORK_PER_CALL && !scratch.has_estimated_pop } else { budget >= ESTIMATE_COST };
            if !(is_urgent || (is_fitted && has_room)) {
                self.accepted = Some((click, amount));
                return;
            }
            scratch.has_estimated_pop |= is_pop;
            self.remove(&click, amount, scratch);
            budget = budget.saturating_sub(ESTIMATE_COST * click.len().div_ceil(sizes.max_tick));
        }
    }

    fn can_change(&self, start: i64) -> bool {
        start + self.sizes.latency as i64 >= self.now + LEAD as i64
    }

    fn decide_early(&mut self, candidate: Candidate, threshold: f32, scratch: &mut Scratch) {
        let start = candidate.stretch.start;
        if !self.can_change(start) || self.pending.len() == self.pending.capacity() {
            return;
        }
        let estimate = scratch.interpolator.interpolate(&self.repaired, &candidate);
        self.estimates.write(start, estimate);
        let after = self.sizes.following();
        let features = scratch.extractor.describe(&self.source, &candidate, estimate, after, &self.history).features;
        #[cfg(test)]
        super::training::record(&mut scratch.examples, &candidate, estimate, features);
        if amount(&candidate, &features, threshold - EARLY_LENIENCY) > 0.0 {
            self.write(start, estimate);
        }
        self.pending.push_back(candidate);
    }

    fn decide_finally(&mut self, candidate: Candidate, threshold: f32, scratch: &mut Scratch) {
        let start = candidate.stretch.start;
        if !self.can_change(start) {
            return;
        }
        let after = self.sizes.lookahead(candidate.len());
        let estimate = self.estimates.read(start, candidate.len());
        let description = scratch.extractor.describe(&self.source, &candidate, estimate, after, &self.history);
        self.history.count(&description);
        #[cfg(test)]
        super::training::record(&mut scratch.examples, &candidate, estimate, description.features);
        let amount = amount(&candidate, &description.features, threshold);
        if amount == 0.0 {
            return self.restore(candidate.stretch);
        }
        self.repaired.write(start, estimate);
        self.note_change(start, candidate.len());
        self.long_model.start(&candidate, &self.repaired, after);
        self.accepted = Some((candidate, amount));
    }

    /// Replaces the first estimate of a click by the final one.
    fn remove(&mut self, candidate: &Candidate, amount: f32, scratch: &mut Scratch) {
        let Range { start, end } = candidate.stretch;
        let after = self.sizes.lookahead(candidate.len());
        let around = Surroundings { damaged: &self.source, repaired: &self.repaired, after };
        let click = scratch.interpolator.estimate_click(candidate, around, &self.long_model);
        let (lead, rest) = click.split_at(LEAD);
        let (inside, tail) = rest.split_at(candidate.len());
        self.repaired.write(start, self.source.read(start, inside.len()));
        subtract(&mut self.repaired, start, inside, amount);
        // Outside its extent, the click must stay removed whatever is decided about its neighbours.
        for ring in [&mut self.source, &mut self.repaired, &mut self.estimates] {
            subtract(ring, start - LEAD as i64, lead, amount);
            subtract(ring, end, tail, amount);
        }
        self.note_change(start - LEAD as i64, click.len());
    }

    fn write(&mut self, start: i64, samples: &[f32]) {
        self.repaired.write(start, samples);
        self.note_change(start, samples.len());
    }

    fn restore(&mut self, stretch: Range<i64>) {
        let len = (stretch.end - stretch.start) as usize;
        let source = self.source.read(stretch.start, len);
        if source != self.repaired.read(stretch.start, len) {
            self.repaired.write(stretch.start, source);
            self.note_change(stretch.start, len);
        }
    }

    fn note_change(&mut self, start: i64, len: usize) {
        let end = start + len as i64;
        let known = self.changed.take().unwrap_or(start..end);
        self.changed = Some(known.start.min(start)..known.end.max(end));
    }
}

/// The share of a candidate that is removed. Removing a doubtful one in part gives the least error on average.
fn amount(candidate: &Candidate, features: &Features, threshold: f32) -> f32 {
    if candidate.is_dropout && threshold.is_finite() {
        return 1.0;
    }
    ((log_odds(features) - threshold - DOUBT.start) / (DOUBT.end - DOUBT.start)).clamp(0.0, 1.0)
}

fn subtract(ring: &mut Ring, start: i64, samples: &[f32], amount: f32) {
    for (at, sample) in (start..).zip(samples) {
        ring.write(at, &[sanitise(ring.read(at, 1)[0] - amount * sample)]);
    }
}
