//! Finds objects in the newest input, within one frequency band.
//!
//! The input is mixed to mono and decimated. At every hop, the [`CandidateSearch`] proposes the excerpt that is most
//! similar to the input, and the [`Verifier`] tests that candidate on the waveform. A weak match is tested once more
//! by [`PendingMatches`]. The work is spread evenly over the ticks.
//!
//! A candidate's rank is its priority for verification. A match's merit is its score divided by the required score. A
//! prefix is the first part of an excerpt, which can be compared before the rest has arrived.

use super::Match;
use super::candidates::{Candidate, CandidateSearch, Exclusions};
use super::evidence::{self, FollowUpFit};
use super::features::{self, HOP};
use super::library::Catalogue;
use super::pending_matches::{PendingMatch, PendingMatches};
use super::recent_matches::{MAX_DRIFT_S, RecentMatches, Timing, VerifiedExcerpt};
use super::template::{ExcerptId, PREFIXES, Template};
use super::verifier::{self, Progress, SEARCH_MARGIN, Verification, Verifier};
use crate::dsp::decimator::Decimator;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::dsp::simd;

/// The approximate time needed to verify a candidate and for the adaptive filters to catch up with the input.
const DECISION_S: f32 = 0.075;
/// A candidate interrupts a running verification if its rank is higher by this factor.
const PREEMPTION_RATIO: f32 = 1.2;
/// For a candidate above this rank, the verifier may sweep the speeds even if the first correlation peak is low.
const SWEEP_RANK: f32 = 0.4;

pub enum Detection {
    /// A new occurrence, or a corrected position or speed for a known occurrence.
    Found(Match),
    /// A known occurrence, with the score and amount that result from its follow-up test.
    Rescored(Match),
}

pub struct Detector {
    decimator: Decimator,
    decimated_rate: f64,
    decimated: Ring,
    /// The position after the newest sample in `decimated`.
    decimated_end: i64,
    search: CandidateSearch,
    /// The candidate that the verifier is working on.
    verifying: Option<Candidate>,
    /// The excerpt whose verification has ended during this hop. It is skipped until the next hop, so that other
    /// excerpts are verified too.
    just_verified: Option<ExcerptId>,
    recent: RecentMatches,
    verifier: Verifier,
    pending: PendingMatches,
    fft: Fft,
}

impl Detector {
    /// `lookahead` and `tick` are lengths in samples at `rate`.
    pub fn new(decimator: Decimator, rate: f32, lookahead: usize, tick: usize, max_scanned: usize) -> Self {
        let decimated_rate = f64::from(rate) / decimator.factor as f64;
        // If there is look-ahead to spare, it is better to wait for a longer prefix, which gives more evidence.
        let spare_lookahead = (lookahead as f32 - DECISION_S * rate) / decimator.factor as f32;
        let first_prefix =
            PREFIXES.iter().rposition(|&rows| (features::samples_in(rows) as f32) < spare_lookahead).unwrap_or(0);
        let ticks_per_hop = (HOP * decimator.factor / tick).max(1);
        Self {
            decimated_rate,
            decimated: Ring::new(2 * (SEARCH_MARGIN + verifier::MAX_LEN)),
            decimated_end: 0,
            search: CandidateSearch::new(first_prefix, ticks_per_hop, max_scanned),
            verifying: None,
            just_verified: None,
            recent: RecentMatches::new(decimator.factor, decimated_rate),
            verifier: Verifier::new(),
            pending: PendingMatches::new(),
            fft: Fft::of_sizes(verifier::FFT_SIZES),
            decimator,
        }
    }

    pub fn reset(&mut self) {
        self.restart(0);
        self.recent.clear();
    }

    /// Discards the analysed input, and continues from the decimated sample `decimated_end`.
    fn restart(&mut self, decimated_end: i64) {
        self.decimated.clear();
        self.decimated_end = decimated_end;
        self.search.restart(decimated_end);
        self.catalogue_changed();
    }

    /// Discards all state that refers to a template by its index.
    pub fn catalogue_changed(&mut self) {
        self.search.clear();
        self.verifying = None;
        self.just_verified = None;
        self.pending.clear();
    }

    /// Allocates room to scan more excerpts than the product ever does, for tests and benchmarks.
    #[cfg(any(test, feature = "internals"))]
    pub fn reserve(&mut self, excerpts: usize) {
        self.search.reserve(excerpts);
    }

    /// Records an occurrence, or a change to one, so that it is not detected a second time.
    pub fn record(&mut self, found: Match) {
        self.recent.record(found);
    }

    /// Does one tick's work on the input up to `now`. `sensitivity` runs from 0 to 1.
    pub fn tick(&mut self, input: &[Ring], now: i64, catalogue: &Catalogue, sensitivity: f32) -> Option<Detection> {
        self.decimate(input, now);
        self.advance_search(catalogue);

        // A tick does only one of the three costly steps below.
        if let Some((pending, follow_up)) = self.pending.finish_test(&catalogue.templates, &mut self.fft) {
            return self.rescore(pending, &follow_up, sensitivity);
        }
        let has_started_test =
            self.pending.start_test(&self.decimated, self.decimated_end, &catalogue.templates, &mut self.fft);
        if has_started_test {
            return None;
        }
        self.advance_verification(catalogue, sensitivity).map(Detection::Found)
    }

    /// Appends the mean of the channels to `decimated`, as far as the input up to `now` allows.
    fn decimate(&mut self, input: &[Ring], now: i64) {
        let factor = self.decimator.factor as i64;
        let reach = self.decimator.reach() as i64;
        let available_end = (now - reach + factor - 1) / factor;
        let has_gap = available_end > self.decimated_end + HOP as i64;
        if has_gap {
            self.restart(available_end);
        }
        let taps = &self.decimator.taps;
        while self.decimated_end < available_end {
            let first = self.decimated_end * factor - reach;
            let filtered = |ring: &Ring| simd::dot(ring.read(first, taps.len()), taps);
            let sample = input.iter().map(filtered).sum::<f32>() / input.len() as f32;
            self.decimated.write(self.decimated_end, &[sample]);
            self.decimated_end += 1;
        }
    }

    /// Does this tick's share of the search. When the scan of a hop is complete, its best candidate may be verified.
    fn advance_search(&mut self, catalogue: &Catalogue) {
        if self.search.is_row_due(self.decimated_end) {
            self.search.add_row(&self.decimated, self.decimated_end, &mut self.fft);
            self.just_verified = None;
        }
        if self.search.is_scan_complete() {
            return;
        }
        let busy = [self.verifying.map(|candidate| candidate.id), self.just_verified];
        self.search.scan(catalogue, &Exclusions { recent: &self.recent, busy });
        if self.search.is_scan_complete()
            && let Some(best) = self.search.best
            && self.verifying.is_none_or(|current| best.rank > PREEMPTION_RATIO * current.rank)
        {
            self.search.best = None;
            self.begin_verification(best);
        }
    }

    fn begin_verification(&mut self, candidate: Candidate) {
        let len = ((self.decimated_end - candidate.start) as usize).min(verifier::MAX_LEN);
        let segment = self.decimated.read(segment_start(&candidate), SEARCH_MARGIN + len);
        self.verifier.begin(segment, candidate.speed, candidate.id.is_object_start(), candidate.rank > SWEEP_RANK);
        self.verifying = Some(candidate);
    }

    /// Runs one step of the verifier. Returns a match if that step ends the verification with an accepted result.
    fn advance_verification(&mut self, catalogue: &Catalogue, sensitivity: f32) -> Option<Match> {
        let candidate = self.verifying?;
        let template = &catalogue.templates[candidate.id.template];
        let excerpt = &template.decimated[template.excerpts[candidate.id.excerpt].start..];
        let Progress::Done(verification) = self.verifier.step(excerpt, &mut self.fft) else { return None };
        self.verifying = None;
        self.just_verified = Some(candidate.id);
        self.accept(template, candidate, verification?, sensitivity)
    }

    /// Decides what a verified candidate becomes. A match is returned if its merit is at least 1. A match that is not
    /// certain is queued for a follow-up test, unless it only corrects a known match or its merit is below
    /// `MIN_PENDING_MERIT`.
    fn accept(
        &mut self,
        template: &Template,
        candidate: Candidate,
        verification: Verification,
        sensitivity: f32,
    ) -> Option<Match> {
        let score = evidence::with_rank(verification.score, candidate.rank);
        let merit = score / evidence::required_score(sensitivity);
        if merit < evidence::MIN_PENDING_MERIT {
            return None;
        }
        let verified = self.locate(template, &candidate, &verification);
        let timing = self.recent.timing_of(&verified)?;
        let mut found = with_merit(new_match(template, timing, &verification), merit, sensitivity);

        if timing.is_correction {
            // A correction must not lower the amount that is removed.
            let known_amount = self.recent.latest_overlapping(&verified).map_or(0.0, |known| known.amount);
            found.amount = found.amount.max(known_amount);
        } else if merit < evidence::CERTAIN_MERIT {
            self.queue_follow_up(found, merit, &verified, verification.evidence.len);
        }
        (merit >= 1.0).then_some(found)
    }

    /// Converts the verifier's result, which is relative to its segment, to a position in the decimated input.
    fn locate<'a>(
        &self,
        template: &'a Template,
        candidate: &Candidate,
        verification: &Verification,
    ) -> VerifiedExcerpt<'a> {
        let input_start = segment_start(candidate) as f64 + f64::from(verification.lag);
        VerifiedExcerpt {
            template,
            id: candidate.id,
            input_start,
            input_len: (self.decimated_end as f64 - input_start) as usize,
            speed: verification.speed,
            level: verification.fit.level,
        }
    }

    /// Queues a test of the part of the object that follows the `fitted_len` decimated samples which were verified.
    fn queue_follow_up(&mut self, found: Match, merit: f32, verified: &VerifiedExcerpt, fitted_len: usize) {
        let len_in_object = (fitted_len as f32 * found.speed) as usize;
        let pending = PendingMatch {
            found,
            template: verified.id.template,
            merit,
            object_start: verified.excerpt().start + len_in_object,
            input_start: (verified.input_start + len_in_object as f64 / f64::from(found.speed)).round() as i64,
        };
        let same_start_samples = MAX_DRIFT_S * self.decimated_rate * self.decimator.factor as f64;
        self.pending.add(pending, verified.template, same_start_samples);
    }

    /// Applies the result of a follow-up test. A match that has been reported gets a new score. A match that was too
    /// weak to report is reported if its merit has reached 1 and no other match of its object overlaps it.
    fn rescore(&self, pending: PendingMatch, follow_up: &FollowUpFit, sensitivity: f32) -> Option<Detection> {
        let merit = evidence::merit_after(pending.merit, follow_up);
        let overlapping = || self.recent.ending_after(pending.found.template, pending.found.start);
        if let Some(&known) = overlapping().find(|known| known.is_same_occurrence(&pending.found)) {
            return Some(Detection::Rescored(with_merit(known, merit, sensitivity)));
        }
        if merit >= 1.0 && overlapping().next().is_none() {
            return Some(Detection::Found(with_merit(pending.found, merit, sensitivity)));
        }
        None
    }
}

/// The start of the segment of input in which a candidate is verified, in decimated samples.
fn segment_start(candidate: &Candidate) -> i64 {
    candidate.start - SEARCH_MARGIN as i64
}

fn new_match(template: &Template, timing: Timing, verification: &Verification) -> Match {
    let fit = &verification.fit;
    Match {
        first_start: timing.first_start,
        band_levels: fit.band_levels,
        colouration: fit.colouration,
        depth_db: fit.depth_db,
        ..Match::plain(template.id, timing.start, template.sample_count(), timing.speed, fit.level)
    }
}

/// Sets the score and the amount of a match from its merit, which is its score divided by the required score.
fn with_merit(found: Match, merit: f32, sensitivity: f32) -> Match {
    let score = merit * evidence::required_score(sensitivity);
    Match { score: score / (1.0 + score), amount: evidence::amount(merit), ..found }
}
