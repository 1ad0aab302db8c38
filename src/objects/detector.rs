//! Finds objects in the newest input: scans for the likeliest excerpt at every hop, and hands it to
//! the verifier. The work is spread evenly over the ticks.

use std::collections::VecDeque;

use super::Match;
use super::evidence;
use super::features::{self, Correlation, EXCERPT_ROWS, Extractor, HOP, MAX_SHIFT, Moments, ROW_LEN, SHIFTS, WINDOW};
use super::library::Catalogue;
use super::probation::{Case, Probation};
use super::scanner::Scan;
use super::template::{Excerpt, ExcerptId, PREFIXES, Template};
use super::verifier::{self, Progress, SEARCH_MARGIN, Verdict, Verifier};
use crate::transform::decimator::Decimator;
use crate::transform::fft::Fft;
use crate::transform::ring::Ring;
use crate::transform::simd;

/// A correlation that is less than this above the excerpt's usual one is not verified.
const MIN_SIMILARITY: f32 = 0.08;

const MAX_RECENT_MATCHES: usize = 32;
/// An object that starts again while it still sounds must be this much (6 dB) louder than what is
/// left of it. Otherwise a steady tone would match itself all along.
const RETRIGGER_RATIO: f32 = 4.0;
/// The verifier and the filters' catching up take about this long.
const DECISION_S: f32 = 0.075;

/// A candidate this much likelier than the one being verified takes its place.
const PREEMPTION_RATIO: f32 = 1.2;
/// A candidate this likely gets the sweep of speeds.
const SWEEP_SIMILARITY: f32 = 0.4;
/// The share of the way that a baseline moves in one 10 ms row: a time constant of a third of a second.
const BASELINE_STEP: f32 = 0.03;
/// A leader that waits for the verifier keeps this much of its rank each row, so it gives way in the end.
const WAITING_RANK: f32 = 0.9;
/// Starts come first: they give the surest position.
const LATER_RANK: f32 = 0.5;
/// A later excerpt corrects a match. An error over the first of these is put down to a clock that
/// drifts; one over the second to a soft, steady start that was matched some periods off.
const MIN_CORRECTION_S: f64 = 0.000_15;
const MAX_DRIFT_S: f64 = 0.001;
const MAX_CORRECTION_S: f64 = 0.11;

#[derive(Clone, Copy)]
struct Candidate {
    id: ExcerptId,
    rank: f32,
    speed: f32,
    /// Where the excerpt would start, in decimated samples.
    start: i64,
}

#[derive(Clone, Copy, Default)]
struct ScanState {
    scan: Scan,
    /// The excerpt's similarity of late. Some are a little like all speech, and would else keep the
    /// verifier to themselves.
    baseline: f32,
}

pub enum Finding {
    /// An occurrence, or a correction of its place.
    New(Match),
    /// A known one, with the score and amount that the sound after its start gives it.
    Reviewed(Match),
}

pub struct Detector {
    decimator: Decimator,
    decimated_rate: f64,
    decimated: Ring,
    /// The number of decimated samples, and of rows, made so far.
    decimated_end: i64,
    hops: i64,
    extractor: Extractor,
    rows: Ring,
    moments: [Moments; PREFIXES.len()],
    /// The shortest prefix tried: with look-ahead to spare, it pays to wait for more evidence.
    first_prefix: usize,
    ticks_per_hop: usize,
    /// Ticks since the last row.
    phase: usize,
    row: [f32; ROW_LEN],
    /// One for each scanned excerpt.
    scans: Vec<ScanState>,
    leader: Option<Candidate>,
    /// The candidate being verified, with `start` at the segment's.
    trial: Option<Candidate>,
    /// The excerpt that was last tried since the last row. It waits, so that others get their turn.
    resting: Option<ExcerptId>,
    recent: VecDeque<Match>,
    verifier: Verifier,
    probation: Probation,
    fft: Fft,
}

impl Detector {
    pub fn new(decimator: Decimator, rate: f32, lookahead: usize, tick: usize, max_scanned: usize) -> Self {
        let free_latency = (lookahead as f32 - DECISION_S * rate) / decimator.factor as f32;
        Self {
            decimated_rate: f64::from(rate) / decimator.factor as f64,
            decimated: Ring::new(2 * (SEARCH_MARGIN + verifier::MAX_LEN)),
            decimated_end: 0,
            hops: 0,
            extractor: Extractor::new(),
            rows: Ring::new((EXCERPT_ROWS + 2) * ROW_LEN),
            moments: Default::default(),
            first_prefix: PREFIXES
                .iter()
                .rposition(|&rows| (features::samples_in(rows) as f32) < free_latency)
                .unwrap_or(0),
            ticks_per_hop: (HOP * decimator.factor / tick).max(1),
            phase: usize::MAX,
            row: [0.0; ROW_LEN],
            scans: Vec::with_capacity(max_scanned),
            leader: None,
            trial: None,
            resting: None,
            recent: VecDeque::with_capacity(MAX_RECENT_MATCHES),
            verifier: Verifier::new(),
            probation: Probation::new(),
            fft: Fft::of_sizes(verifier::FFT_SIZES),
            decimator,
        }
    }

    pub fn reset(&mut self) {
        self.restart(0);
        self.recent.clear();
    }

    fn restart(&mut self, decimated_end: i64) {
        self.decimated.clear();
        self.extractor.reset();
        self.decimated_end = decimated_end;
        self.hops = decimated_end / HOP as i64;
        self.catalogue_changed();
    }

    pub fn catalogue_changed(&mut self) {
        self.leader = None;
        self.trial = None;
        self.resting = None;
        self.phase = usize::MAX;
        self.rows.clear();
        self.scans.clear();
        self.probation.clear();
    }

    /// Makes room to scan more excerpts than the product ever does.
    #[cfg(any(test, feature = "internals"))]
    pub fn reserve(&mut self, excerpts: usize) {
        self.scans.reserve(excerpts);
    }

    /// Notes an occurrence, or its new end, so that it is not found a second time.
    pub fn note(&mut self, found: Match) {
        match self.recent.iter_mut().find(|known| known.is(&found)) {
            Some(known) => *known = found,
            None => {
                if self.recent.len() == MAX_RECENT_MATCHES {
                    self.recent.pop_front();
                }
                self.recent.push_back(found);
            }
        }
    }

    /// Does one tick's work on the input up to `now`. `sensitivity` runs from 0 to 1.
    pub fn tick(&mut self, input: &[Ring], now: i64, catalogue: &Catalogue, sensitivity: f32) -> Option<Finding> {
        let factor = self.decimator.factor as i64;
        let reach = self.decimator.reach() as i64;
        let available = (now - reach + factor - 1) / factor;
        if available > self.decimated_end + HOP as i64 {
            self.restart(available);
        }
        while self.decimated_end < available {
            let filtered = |ring: &Ring| {
                simd::dot(
                    ring.read(self.decimated_end * factor - reach, self.decimator.taps.len()),
                    &self.decimator.taps,
                )
            };
            let sample = input.iter().map(filtered).sum::<f32>() / input.len() as f32;
            self.decimated.write(self.decimated_end, &[sample]);
            self.decimated_end += 1;
        }
        if self.decimated_end >= (self.hops + 1) * HOP as i64 {
            self.add_row();
        }
        if self.phase < self.ticks_per_hop {
            self.scan(catalogue);
            self.phase += 1;
            if self.phase == self.ticks_per_hop
                && self
                    .leader
                    .is_some_and(|leader| self.trial.is_none_or(|trial| leader.rank > PREEMPTION_RATIO * trial.rank))
            {
                self.begin_trial();
            }
        }
        if let Some((case, sequel)) = self.probation.judge(&catalogue.templates, &mut self.fft) {
            return self.review(case, &sequel, sensitivity);
        }
        if self.probation.hear(&self.decimated, self.decimated_end, &catalogue.templates, &mut self.fft) {
            return None;
        }
        let trial = self.trial?;
        let template = &catalogue.templates[trial.id.template];
        let verdict =
            match self.verifier.step(&template.decimated[template.excerpts[trial.id.excerpt].start..], &mut self.fft) {
                Progress::Working => return None,
                Progress::Done(verdict) => verdict,
            };
        self.trial = None;
        self.resting = Some(trial.id);
        verdict.and_then(|verdict| self.accept(template, trial, verdict, sensitivity)).map(Finding::New)
    }

    fn review(&self, case: Case, sequel: &evidence::Sequel, sensitivity: f32) -> Option<Finding> {
        let merit = evidence::merit_after(case.merit, sequel);
        let reviewed = |found: Match| with_merit(found, merit, sensitivity);
        let mut sounding =
            self.recent.iter().filter(|known| known.template == case.found.template && known.end > case.found.start);
        match sounding.clone().find(|known| known.is(&case.found)) {
            Some(&known) => Some(Finding::Reviewed(reviewed(known))),
            None => (merit >= 1.0 && sounding.next().is_none()).then(|| Finding::New(reviewed(case.found))),
        }
    }

    fn add_row(&mut self) {
        self.hops += 1;
        self.row = self.extractor.row(
            self.decimated.read(self.hops * HOP as i64 - WINDOW as i64, WINDOW),
            None,
            &mut self.fft,
        );
        self.rows.write((self.hops - 1) * ROW_LEN as i64, &self.row);
        self.rows.write(self.hops * ROW_LEN as i64, &[0.0; MAX_SHIFT]);
        self.moments = PREFIXES.map(|rows| Moments::of(&self.last_rows(rows)[MAX_SHIFT..][..rows * ROW_LEN]));
        self.phase = 0;
        self.resting = None;
        self.leader =
            self.leader.map(|leader| Candidate { rank: WAITING_RANK * leader.rank, ..leader }).filter(|leader| {
                leader.rank > MIN_SIMILARITY && self.decimated_end - leader.start < verifier::MAX_LEN as i64
            });
    }

    fn last_rows(&self, rows: usize) -> &[f32] {
        self.rows.read((self.hops - rows as i64) * ROW_LEN as i64 - MAX_SHIFT as i64, rows * ROW_LEN + 2 * MAX_SHIFT)
    }

    /// Compares this tick's share of the excerpts, and of the shifts to look up in the index.
    fn scan(&mut self, catalogue: &Catalogue) {
        let phase = self.phase;
        let ticks = self.ticks_per_hop;
        let count = catalogue.scanned.len();
        let share = count * phase / ticks..count * (phase + 1) / ticks;
        // This stays within the capacity, which is the most that a catalogue scans.
        self.scans.resize(self.scans.len().max(share.end), ScanState::default());
        for i in share {
            let id = catalogue.scanned[i];
            let state = &mut self.scans[i];
            let template = &catalogue.templates[id.template];
            let baseline = state.baseline;
            let excerpt = &template.excerpts[id.excerpt];
            state.scan.advance(&excerpt.pattern, &self.row);
            // An object's start is also tried while only part of it has been heard.
            let last = if id.excerpt == 0 { template.whole_prefix(0) } else { PREFIXES.len() - 1 };
            let first = if id.excerpt == 0 { self.first_prefix.min(last) } else { last };
            let each = (first..=last).map(|prefix| {
                let products = state.scan.products(PREFIXES[prefix]);
                (features::correlation(products, excerpt.moments[prefix], self.moments[prefix]), PREFIXES[prefix])
            });
            let Some((Correlation { similarity, speed }, rows)) =
                each.max_by(|(a, _), (b, _)| a.similarity.total_cmp(&b.similarity))
            else {
                continue;
            };
            if self.consider(template, id, similarity - baseline, speed, rows) {
                self.scans[i].baseline += BASELINE_STEP * (similarity.max(0.0) - baseline);
            }
        }
        let Some(index) = &catalogue.index else { return };
        for shift in (phase..SHIFTS).step_by(ticks) {
            for id in index.shortlist(&self.last_rows(EXCERPT_ROWS)[shift..]).into_iter().flatten() {
                let template = &catalogue.templates[id.template];
                let whole = PREFIXES.len() - 1;
                let excerpt = &template.excerpts[id.excerpt];
                let products = features::products(&excerpt.rows, self.last_rows(EXCERPT_ROWS));
                let Correlation { similarity, speed } =
                    features::correlation(products, excerpt.moments[whole], self.moments[whole]);
                self.consider(template, id, similarity - MIN_SIMILARITY, speed, EXCERPT_ROWS);
            }
        }
    }

    /// Makes the excerpt the leader if the `excess` of its similarity over `rows` rows is the best so
    /// far. Says false if it stands out but may not be tried now.
    fn consider(&mut self, template: &Template, id: ExcerptId, excess: f32, speed: f32, rows: usize) -> bool {
        if excess < MIN_SIMILARITY {
            return true;
        }
        let hop_end = self.hops * HOP as i64;
        let since = ((hop_end - verifier::MAX_LEN as i64 - SEARCH_MARGIN as i64) * self.decimator.factor as i64) as f64;
        let sounding = || self.recent.iter().filter(|known| known.template == template.id && known.end > since);
        let start = hop_end - features::samples_in(rows) as i64;
        let may_correct = sounding()
            .any(|known| self.error_s(known, &template.excerpts[id.excerpt], start as f64) < MAX_CORRECTION_S);
        let sounding = sounding().next().is_some();
        let busy = self.trial.is_some_and(|trial| trial.id == id) || self.resting == Some(id);
        if busy || (sounding && id.excerpt > 0 && !may_correct) {
            return false;
        }
        let rank = excess * if sounding || id.excerpt > 0 { LATER_RANK } else { 1.0 };
        if rank > self.leader.map_or(MIN_SIMILARITY, |leader| leader.rank) {
            self.leader = Some(Candidate { id, rank, speed, start });
        }
        true
    }

    /// How far an excerpt that was heard from a decimated sample on is from where a known match puts it.
    fn error_s(&self, known: &Match, excerpt: &Excerpt, input_start: f64) -> f64 {
        let expected = known.start / self.decimator.factor as f64 + excerpt.start as f64 / f64::from(known.speed);
        (input_start - expected).abs() / self.decimated_rate
    }

    fn begin_trial(&mut self) {
        let Some(leader) = self.leader.take() else { return };
        let start = leader.start - SEARCH_MARGIN as i64;
        let len = ((self.decimated_end - leader.start) as usize).min(verifier::MAX_LEN);
        self.verifier.begin(
            self.decimated.read(start, SEARCH_MARGIN + len),
            leader.speed,
            leader.id.excerpt == 0,
            leader.rank > SWEEP_SIMILARITY,
        );
        self.trial = Some(Candidate { start, ..leader });
    }

    fn accept(&mut self, template: &Template, trial: Candidate, verdict: Verdict, sensitivity: f32) -> Option<Match> {
        let factor = self.decimator.factor as f64;
        let excerpt = &template.excerpts[trial.id.excerpt];
        let merit = evidence::with_similarity(verdict.score, trial.rank) / evidence::required_score(sensitivity);
        let fit = verdict.fit;
        let input_start = trial.start as f64 + f64::from(verdict.lag);
        let start = (input_start - excerpt.start as f64 / f64::from(verdict.speed)) * factor;
        if merit < evidence::MIN_MERIT_ON_PROBATION {
            return None;
        }
        let len = (self.decimated_end as f64 - input_start) as usize;
        let left_over = |known: &Match| {
            known.level.powi(2) * template.energy((input_start - known.start / factor) * f64::from(known.speed), len)
        };
        let energy = fit.level.powi(2) * template.energy(excerpt.start as f64, len);
        let earlier =
            self.recent.iter().filter(|known| known.template == template.id && known.end > input_start * factor);
        let (first_start, start, speed) = match earlier.clone().next_back() {
            Some(known) if trial.id.excerpt > 0 => match self.error_s(known, excerpt, input_start) {
                MIN_CORRECTION_S..MAX_DRIFT_S => (
                    known.first_start,
                    known.start,
                    (excerpt.start as f64 / (input_start - known.start / factor)) as f32,
                ),
                MAX_DRIFT_S..MAX_CORRECTION_S => (known.first_start, start, verdict.speed),
                _ => return None,
            },
            _ if earlier.clone().any(|known| energy < RETRIGGER_RATIO * left_over(known)) => return None,
            _ => (start, start, verdict.speed),
        };
        let plain = Match::plain(template.id, start, template.sample_count(), speed, fit.level);
        let found = with_merit(
            Match {
                first_start,
                band_levels: fit.band_levels,
                colouration: fit.colouration,
                depth_db: fit.depth_db,
                ..plain
            },
            merit,
            sensitivity,
        );
        let is_correction = first_start != start;
        if !is_correction && merit < evidence::SURE_MERIT {
            let own_len = (verdict.evidence.len as f32 * speed) as usize;
            let input_start = (input_start + own_len as f64 / f64::from(speed)).round() as i64;
            let case =
                Case { found, template: trial.id.template, merit, own_start: excerpt.start + own_len, input_start };
            self.probation.add(case, template, MAX_DRIFT_S * self.decimated_rate * factor);
        }
        // A correction is no new evidence of how much is there.
        let known_amount = earlier.clone().next_back().filter(|_| is_correction).map_or(0.0, |known| known.amount);
        (merit >= 1.0).then_some(Match { amount: found.amount.max(known_amount), ..found })
    }
}

/// `merit` is the score over the one that is required.
fn with_merit(found: Match, merit: f32, sensitivity: f32) -> Match {
    let score = merit * evidence::required_score(sensitivity);
    Match { score: score / (1.0 + score), amount: evidence::amount(merit), ..found }
}
