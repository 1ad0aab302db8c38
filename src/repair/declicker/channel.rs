//! De-clicks one channel at the de-clicker's own sample rate.
//!
//! The engine's frames read the result right up to the newest sample. A frame that contains a click would add an
//! inverted trace of it to the output, even if the click is removed later. So a click is concealed at once, and the
//! result is improved as more input arrives:
//!
//! 1. Until the end of a candidate has arrived, the sound is extrapolated over the candidate.
//! 2. When the end has arrived, the candidate is classified. A likely click is interpolated with the detector's model.
//! 3. When the look-ahead has arrived, the candidate is classified again. Then either the estimate is refined, or the
//!    original samples are restored.

use std::collections::VecDeque;
use std::ops::Range;

use super::classifier::log_odds;
use super::detector::{Candidate, Detector, Search};
use super::features::{Extractor, Features, History};
use super::interpolator::{Interpolator, Surroundings};
use super::long_model::LongModel;
use super::sizes::{LEAD, Sizes};
use crate::audio::sanitise;
use crate::dsp::ring::Ring;
use crate::repair::burg::Burg;

/// The threshold on the log odds is this much lower for the first decision. A click that gets into a frame does more
/// harm than wanted sound that is concealed for a moment.
const EARLY_THRESHOLD_OFFSET: f32 = 0.5;
/// Over this range of log odds, relative to the threshold, the removed fraction of a click rises from 0 to 1.
const PARTIAL_REMOVAL_RANGE: Range<f32> = -1.0..4.0;
/// The budget for final estimates in one call of [`Channel::process`], in multiplications.
const WORK_PER_CALL: usize = 1_000_000;
/// The approximate number of multiplications in the final estimate of one short click.
const ESTIMATE_COST: usize = 600_000;
/// The history is updated in blocks of this many samples.
const HISTORY_BLOCK: usize = 64;

/// Scratch space that all channels share.
pub struct Scratch {
    burg: Burg,
    extractor: Extractor,
    interpolator: Interpolator,
    /// Whether any channel has made the final estimate of a pop in the current call. A pop is a click that is longer
    /// than `max_short_click`.
    pub has_estimated_pop: bool,
    /// The candidate of every decision, recorded for training the classifier.
    #[cfg(test)]
    pub recorded: Option<Vec<super::candidate_export::RecordedCandidate>>,
}

impl Scratch {
    pub fn new(sizes: Sizes) -> Self {
        Self {
            burg: Burg::new(Detector::fit_len(sizes), sizes.order),
            extractor: Extractor::new(sizes),
            interpolator: Interpolator::new(sizes),
            has_estimated_pop: false,
            #[cfg(test)]
            recorded: None,
        }
    }
}

pub struct Channel {
    sizes: Sizes,
    spread: usize,
    /// The input at the working rate.
    pub input: Ring,
    /// The input minus the parts of accepted clicks that lie outside their detected extents: their lead-ins and tails.
    pub without_tails: Ring,
    /// The input with the clicks removed completely.
    pub repaired: Ring,
    /// The position just after the newest sample in the rings.
    pub now: i64,
    /// The range of `repaired` that has changed since the last call of [`Channel::take_changed`].
    changed: Option<Range<i64>>,
    detector: Detector,
    long_model: LongModel,
    history: History,
    /// The position up to which `history` has been updated.
    history_end: i64,
    /// The range that is extrapolated because the end of its candidate has not arrived yet.
    extrapolated: Option<Range<i64>>,
    /// The candidates that are waiting for their look-ahead.
    pending: VecDeque<Candidate>,
    /// The first estimates of the sound under the pending candidates.
    estimates: Ring,
    /// The estimates of the candidates that start before this position were made from input that has been corrected
    /// since.
    corrected_end: i64,
    /// The click that is waiting for its final estimate, and the fraction of it to remove.
    accepted: Option<(Candidate, f32)>,
}

impl Channel {
    /// `spread` is the number of samples by which the decimation filter spreads an edge to each side.
    pub fn new(sizes: Sizes, spread: usize) -> Self {
        let ring = || Ring::new(Self::ring_len(sizes));
        Self {
            sizes,
            spread,
            input: ring(),
            without_tails: ring(),
            repaired: ring(),
            now: 0,
            changed: None,
            detector: Detector::new(sizes, spread, 0),
            long_model: LongModel::new(sizes),
            history: History::default(),
            history_end: 0,
            extrapolated: None,
            pending: VecDeque::with_capacity((sizes.deadline + sizes.end_delay()) / sizes.settling + 1),
            estimates: ring(),
            corrected_end: i64::MIN,
            accepted: None,
        }
    }

    /// The number of samples before `now` that may be read.
    pub fn ring_len(sizes: Sizes) -> usize {
        let context = LongModel::context(sizes).max(sizes.past).max(Detector::fit_len(sizes));
        context + sizes.deadline + sizes.max_click + 2 * sizes.end_delay() + HISTORY_BLOCK
    }

    /// Discards all candidates, and restarts the search at the end of the input.
    pub fn restart(&mut self) {
        self.changed = None;
        self.detector = Detector::new(self.sizes, self.spread, self.now);
        self.long_model.invalidate();
        self.history = History::default();
        self.history_end = self.now;
        self.extrapolated = None;
        self.pending.clear();
        self.corrected_end = i64::MIN;
        self.accepted = None;
    }

    pub fn push(&mut self, samples: &[f32]) {
        for ring in [&mut self.input, &mut self.without_tails, &mut self.repaired] {
            ring.write(self.now, samples);
        }
        self.now += samples.len() as i64;
    }

    /// Replaces the input in `range` by the samples that `corrected` gives. The repairs that have been made are kept.
    pub fn correct(&mut self, range: Range<i64>, corrected: impl Fn(i64) -> f32) {
        let end = range.end.min(self.now);
        for at in range.start.max(self.now - Self::ring_len(self.sizes) as i64)..end {
            let old = self.input.read(at, 1)[0];
            let new = corrected(at);
            self.input.write(at, &[new]);
            for ring in [&mut self.without_tails, &mut self.repaired] {
                ring.write(at, &[new + (ring.read(at, 1)[0] - old)]);
            }
        }
        self.corrected_end = self.corrected_end.max(end + self.sizes.order as i64);
    }

    pub fn take_changed(&mut self) -> Option<Range<i64>> {
        self.changed.take()
    }

    /// Processes the input that has been pushed so far. `threshold` is roughly the log odds that a candidate needs to
    /// be removed. If it is infinite, nothing is removed.
    pub fn process(&mut self, threshold: f32, scratch: &mut Scratch) {
        if let Some(extrapolated) = self.extrapolated.take() {
            self.restore(extrapolated);
        }
        while self.history_end + HISTORY_BLOCK as i64 <= self.now {
            self.history.update(self.input.read(self.history_end, HISTORY_BLOCK), self.sizes.rate);
            self.history_end += HISTORY_BLOCK as i64;
        }
        loop {
            match self.detector.search(&self.repaired, self.now, &mut scratch.burg) {
                Search::Found(candidate) => self.decide_early(candidate, threshold, scratch),
                Search::Unfinished(start) if self.can_change(start) && threshold.is_finite() => {
                    let predicted =
                        scratch.interpolator.extrapolate(&self.repaired, start..self.now, self.detector.filter());
                    self.write(start, predicted);
                    self.extrapolated = Some(start..start + predicted.len() as i64);
                    break;
                }
                Search::Unfinished(_) | Search::Done => break,
            }
        }
        self.finish_due(threshold, scratch);
    }

    /// Makes the final decisions and estimates for the candidates whose look-ahead has arrived. The work stays within
    /// the budget, unless a click has reached its deadline.
    fn finish_due(&mut self, threshold: f32, scratch: &mut Scratch) {
        let Self { sizes, now, .. } = *self;
        let is_due = |candidate: &mut Candidate| candidate.range.end + sizes.lookahead(candidate.len()) as i64 <= now;
        let mut budget = WORK_PER_CALL;
        loop {
            let Some((click, amount)) = self.accepted.take() else {
                let Some(candidate) = self.pending.pop_front_if(is_due) else { return };
                self.decide_finally(candidate, threshold, scratch);
                continue;
            };
            let is_urgent = click.range.start + sizes.deadline as i64 <= now;
            let mut unlimited = usize::MAX;
            let fit_budget = if is_urgent { &mut unlimited } else { &mut budget };
            let is_fitted = self.long_model.advance(fit_budget);
            // A pop costs several times as much as a short click, so it waits for a call whose budget is still unused.
            let is_pop = click.len() > sizes.max_short_click;
            let has_budget =
                if is_pop { budget == WORK_PER_CALL && !scratch.has_estimated_pop } else { budget >= ESTIMATE_COST };
            let is_ready = is_urgent || (is_fitted && has_budget);
            if !is_ready {
                self.accepted = Some((click, amount));
                return;
            }
            scratch.has_estimated_pop |= is_pop;
            self.remove(&click, amount, scratch);
            budget = budget.saturating_sub(ESTIMATE_COST * click.len().div_ceil(sizes.max_short_click));
        }
    }

    /// Whether a repair that begins at `start` would still reach the output in time.
    fn can_change(&self, start: i64) -> bool {
        start + self.sizes.latency as i64 >= self.now + LEAD as i64
    }

    /// Classifies a candidate as soon as its end is known, and conceals it if it is a likely click.
    fn decide_early(&mut self, candidate: Candidate, threshold: f32, scratch: &mut Scratch) {
        let start = candidate.range.start;
        if !self.can_change(start) || self.pending.len() == self.pending.capacity() {
            return;
        }
        let estimate = scratch.interpolator.interpolate(&self.repaired, &candidate);
        self.estimates.write(start, estimate);
        let after = self.sizes.end_delay();
        let features =
            scratch.extractor.describe(&self.without_tails, &candidate, estimate, after, &self.history).features;
        #[cfg(test)]
        super::candidate_export::record(&mut scratch.recorded, &candidate, estimate, features);
        if removal_amount(&candidate, &features, threshold - EARLY_THRESHOLD_OFFSET) > 0.0 {
            self.write(start, estimate);
        }
        self.pending.push_back(candidate);
    }

    /// Classifies a candidate again with its look-ahead, and either accepts it as a click or restores its samples.
    fn decide_finally(&mut self, candidate: Candidate, threshold: f32, scratch: &mut Scratch) {
        let start = candidate.range.start;
        if !self.can_change(start) {
            return;
        }
        let after = self.sizes.lookahead(candidate.len());
        if start < self.corrected_end {
            self.estimates.write(start, scratch.interpolator.interpolate(&self.repaired, &candidate));
        }
        let estimate = self.estimates.read(start, candidate.len());
        let description = scratch.extractor.describe(&self.without_tails, &candidate, estimate, after, &self.history);
        self.history.count(&description);
        #[cfg(test)]
        super::candidate_export::record(&mut scratch.recorded, &candidate, estimate, description.features);
        let amount = removal_amount(&candidate, &description.features, threshold);
        if amount == 0.0 {
            self.restore(candidate.range);
            return;
        }
        self.repaired.write(start, estimate);
        self.mark_changed(start, candidate.len());
        self.long_model.start(&candidate, &self.repaired, after);
        self.accepted = Some((candidate, amount));
    }

    /// Replaces the first estimate of a click by the final one.
    fn remove(&mut self, candidate: &Candidate, amount: f32, scratch: &mut Scratch) {
        let Range { start, end } = candidate.range;
        let after = self.sizes.lookahead(candidate.len());
        let around = Surroundings { damaged: &self.without_tails, repaired: &self.repaired, after };
        let click = scratch.interpolator.estimate_click(candidate, around, &self.long_model);
        let (lead, rest) = click.split_at(LEAD);
        let (inside, tail) = rest.split_at(candidate.len());
        self.repaired.write(start, self.without_tails.read(start, inside.len()));
        subtract(&mut self.repaired, start, inside, amount);
        // The click's lead-in and tail must stay removed, even if a neighbouring candidate is restored later.
        for ring in [&mut self.without_tails, &mut self.repaired, &mut self.estimates] {
            subtract(ring, start - LEAD as i64, lead, amount);
            subtract(ring, end, tail, amount);
        }
        self.mark_changed(start - LEAD as i64, click.len());
    }

    fn write(&mut self, start: i64, samples: &[f32]) {
        self.repaired.write(start, samples);
        self.mark_changed(start, samples.len());
    }

    /// Undoes the concealment of `range`.
    fn restore(&mut self, range: Range<i64>) {
        let len = (range.end - range.start) as usize;
        let without_tails = self.without_tails.read(range.start, len);
        if without_tails != self.repaired.read(range.start, len) {
            self.repaired.write(range.start, without_tails);
            self.mark_changed(range.start, len);
        }
    }

    fn mark_changed(&mut self, start: i64, len: usize) {
        let end = start + len as i64;
        let previous = self.changed.take().unwrap_or(start..end);
        self.changed = Some(previous.start.min(start)..previous.end.max(end));
    }
}

/// The fraction of a candidate to remove. Removing an uncertain candidate only in part gives the least error on
/// average.
fn removal_amount(candidate: &Candidate, features: &Features, threshold: f32) -> f32 {
    if candidate.is_dropout && threshold.is_finite() {
        return 1.0;
    }
    ((log_odds(features) - threshold - PARTIAL_REMOVAL_RANGE.start)
        / (PARTIAL_REMOVAL_RANGE.end - PARTIAL_REMOVAL_RANGE.start))
        .clamp(0.0, 1.0)
}

fn subtract(ring: &mut Ring, start: i64, samples: &[f32], amount: f32) {
    for (at, sample) in (start..).zip(samples) {
        ring.write(at, &[sanitise(ring.read(at, 1)[0] - amount * sample)]);
    }
}
