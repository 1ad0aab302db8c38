//! Finds objects in the newest input: scans for the likeliest anchor at every hop, and hands it to
//! the verifier. The work is spread evenly over the ticks.

use std::collections::VecDeque;

use super::Match;
use super::features::{self, ANCHOR_ROWS, Decimator, Extractor, HOP, MOST_SHIFT, Moments, ROW, SHIFTS, WINDOW};
use super::library::{Anchor, AnchorId, Catalogue, MOST_SCANNED, PREFIXES, Template};
use super::scanner::Scan;
use super::verifier::{self, Progress, SLACK, Verdict, Verifier};
use crate::transform::fft::Fft;
use crate::transform::ring::Ring;
use crate::transform::simd;

/// A correlation that is less than this above the anchor's usual one is not verified.
const LEAST_LIKENESS: f32 = 0.08;
/// True matches under speech are mostly more alike than this, and false ones less.
const CLEAR_LIKENESS: f32 = 0.27;

const REMEMBERED: usize = 32;
/// An object that starts again while it still sounds must be this much (6 dB) louder than what is
/// left of it. Otherwise a steady tone would match itself all along.
const RESTRIKE: f32 = 4.0;
/// The verifier and the filters' catching up take about this long.
const DECIDING_S: f32 = 0.075;

/// A candidate this much likelier than the one being verified takes its place.
const OVERTAKING: f32 = 1.2;
/// A candidate this likely gets the sweep of speeds.
const THOROUGH_LIKENESS: f32 = 0.4;
/// A third of a second.
const USUAL_STEP: f32 = 0.03;
/// Starts come first: they give the surest position.
const LATER_RANK: f32 = 0.5;
/// A later anchor corrects a match. An error over the first of these is put down to a clock that
/// drifts; one over the second to a soft, steady start that was matched some periods off.
const LEAST_CORRECTION_S: f64 = 0.000_15;
const MOST_DRIFT_S: f64 = 0.001;
const MOST_CORRECTION_S: f64 = 0.11;

#[derive(Clone, Copy)]
struct Candidate {
    anchor: AnchorId,
    rank: f32,
    speed: f32,
    /// Where the anchor would start, in low samples.
    start: i64,
}

#[derive(Clone, Copy, Default)]
struct Watch {
    scan: Scan,
    /// The anchor's likeness of late. Some are a little like all speech, and would else keep the
    /// verifier to themselves.
    usual: f32,
}

pub struct Detector {
    decimator: Decimator,
    low_rate: f64,
    low: Ring,
    /// The number of low samples, and of rows, made so far.
    low_end: i64,
    hops: i64,
    extractor: Extractor,
    rows: Ring,
    moments: [Moments; PREFIXES.len()],
    /// The shortest prefix tried: with look-ahead to spare, it pays to wait for more evidence.
    first_prefix: usize,
    ticks_per_hop: usize,
    /// Ticks since the last row.
    phase: usize,
    row: [f32; ROW],
    /// One for each scanned anchor.
    watches: Vec<Watch>,
    leader: Option<Candidate>,
    /// The candidate being verified, with `start` at the segment's.
    trial: Option<Candidate>,
    /// The anchor that was last tried since the last row. It waits, so that others get their turn.
    resting: Option<AnchorId>,
    recent: VecDeque<Match>,
    verifier: Verifier,
    fft: Fft,
}

impl Detector {
    pub fn new(rate: f32, look_ahead: usize, tick: usize) -> Self {
        let decimator = Decimator::new(rate);
        let spare = (look_ahead as f32 - DECIDING_S * rate) / decimator.factor as f32;
        Self {
            low_rate: f64::from(rate) / decimator.factor as f64,
            low: Ring::new(2 * (SLACK + verifier::MOST_LEN)),
            low_end: 0,
            hops: 0,
            extractor: Extractor::new(),
            rows: Ring::new((ANCHOR_ROWS + 2) * ROW),
            moments: Default::default(),
            first_prefix: PREFIXES.iter().rposition(|&rows| (features::samples_in(rows) as f32) < spare).unwrap_or(0),
            ticks_per_hop: (HOP * decimator.factor / tick).max(1),
            phase: usize::MAX,
            row: [0.0; ROW],
            watches: Vec::with_capacity(MOST_SCANNED),
            leader: None,
            trial: None,
            resting: None,
            recent: VecDeque::with_capacity(REMEMBERED),
            verifier: Verifier::new(),
            fft: Fft::of_sizes(verifier::FFT_SIZES),
            decimator,
        }
    }

    pub fn reset(&mut self) {
        self.restart(0);
        self.recent.clear();
    }

    fn restart(&mut self, low_end: i64) {
        self.low.clear();
        self.extractor.reset();
        self.low_end = low_end;
        self.hops = low_end / HOP as i64;
        self.catalogue_changed();
    }

    pub fn catalogue_changed(&mut self) {
        self.leader = None;
        self.trial = None;
        self.resting = None;
        self.phase = usize::MAX;
        self.rows.clear();
        self.watches.clear();
    }

    /// Makes room to scan more anchors than the product ever does.
    #[cfg(any(test, feature = "internals"))]
    pub fn reserve(&mut self, anchors: usize) {
        self.watches.reserve(anchors);
    }

    pub fn factor(&self) -> usize {
        self.decimator.factor
    }

    /// Notes an occurrence, or its new end, so that it is not found a second time.
    pub fn note(&mut self, found: Match) {
        match self.recent.iter_mut().find(|known| known.is(&found)) {
            Some(known) => *known = found,
            None => {
                if self.recent.len() == REMEMBERED {
                    self.recent.pop_front();
                }
                self.recent.push_back(found);
            }
        }
    }

    /// Does one tick's work on the input up to `now`. `sensitivity` runs from 0 to 1.
    pub fn tick(&mut self, input: &[Ring], now: i64, catalogue: &Catalogue, sensitivity: f32) -> Option<Match> {
        let factor = self.decimator.factor as i64;
        let reach = self.decimator.reach() as i64;
        let available = (now - reach + factor - 1) / factor;
        if available > self.low_end + HOP as i64 {
            self.restart(available);
        }
        while self.low_end < available {
            let filtered = |ring: &Ring| {
                simd::dot(ring.read(self.low_end * factor - reach, self.decimator.taps.len()), &self.decimator.taps)
            };
            let sample = input.iter().map(filtered).sum::<f32>() / input.len() as f32;
            self.low.write(self.low_end, &[sample]);
            self.low_end += 1;
        }
        if self.low_end >= (self.hops + 1) * HOP as i64 {
            self.add_row();
        }
        if self.phase < self.ticks_per_hop {
            self.scan(catalogue);
            self.phase += 1;
            if self.phase == self.ticks_per_hop
                && self
                    .leader
                    .is_some_and(|leader| self.trial.is_none_or(|trial| leader.rank > OVERTAKING * trial.rank))
            {
                self.begin_trial();
            }
        }
        let trial = self.trial?;
        let template = &catalogue.templates[trial.anchor.0];
        let verdict = match self.verifier.step(&template.low[template.anchors[trial.anchor.1].start..], &mut self.fft) {
            Progress::Working => return None,
            Progress::Done(verdict) => verdict,
        };
        self.trial = None;
        self.resting = Some(trial.anchor);
        verdict.and_then(|verdict| self.accept(template, trial, verdict, sensitivity))
    }

    fn add_row(&mut self) {
        self.hops += 1;
        self.row =
            self.extractor.row(self.low.read(self.hops * HOP as i64 - WINDOW as i64, WINDOW), None, &mut self.fft);
        self.rows.write((self.hops - 1) * ROW as i64, &self.row);
        self.rows.write(self.hops * ROW as i64, &[0.0; MOST_SHIFT]);
        self.moments = PREFIXES.map(|rows| Moments::of(&self.last_rows(rows)[MOST_SHIFT..][..rows * ROW]));
        self.phase = 0;
        self.resting = None;
        // A leader that had to wait for the verifier gives way to fresh ones in the end.
        self.leader = self
            .leader
            .map(|leader| Candidate { rank: 0.9 * leader.rank, ..leader })
            .filter(|leader| leader.rank > LEAST_LIKENESS && self.low_end - leader.start < verifier::MOST_LEN as i64);
    }

    fn last_rows(&self, rows: usize) -> &[f32] {
        self.rows.read((self.hops - rows as i64) * ROW as i64 - MOST_SHIFT as i64, rows * ROW + 2 * MOST_SHIFT)
    }

    /// Compares this tick's share of the anchors, and of the shifts to look up in the index.
    fn scan(&mut self, catalogue: &Catalogue) {
        let phase = self.phase;
        let ticks = self.ticks_per_hop;
        let count = catalogue.scanned.len();
        let share = count * phase / ticks..count * (phase + 1) / ticks;
        // This stays within the capacity, which is the most that a catalogue scans.
        self.watches.resize(self.watches.len().max(share.end), Watch::default());
        for i in share {
            let id = catalogue.scanned[i];
            let watch = &mut self.watches[i];
            let template = &catalogue.templates[id.0];
            let usual = watch.usual;
            let anchor = &template.anchors[id.1];
            watch.scan.advance(&anchor.pattern, &self.row);
            // An object's start is also tried while only part of it has been heard.
            let last = if id.1 == 0 { template.whole_prefix(0) } else { PREFIXES.len() - 1 };
            let first = if id.1 == 0 { self.first_prefix.min(last) } else { last };
            let each = (first..=last).map(|prefix| {
                let products = watch.scan.products(PREFIXES[prefix]);
                (features::likeness(products, anchor.moments[prefix], self.moments[prefix]), PREFIXES[prefix])
            });
            let Some(((likeness, speed), rows)) = each.max_by(|a, b| a.0.0.total_cmp(&b.0.0)) else { continue };
            if self.consider(template, id, likeness - usual, speed, rows) {
                self.watches[i].usual += USUAL_STEP * (likeness.max(0.0) - usual);
            }
        }
        let Some(index) = &catalogue.index else { return };
        for shift in (phase..SHIFTS).step_by(ticks) {
            for id in index.shortlist(&self.last_rows(ANCHOR_ROWS)[shift..]).into_iter().flatten() {
                let template = &catalogue.templates[id.0];
                let whole = PREFIXES.len() - 1;
                let anchor = &template.anchors[id.1];
                let products = features::products(&anchor.rows, self.last_rows(ANCHOR_ROWS));
                let (likeness, speed) = features::likeness(products, anchor.moments[whole], self.moments[whole]);
                self.consider(template, id, likeness - LEAST_LIKENESS, speed, ANCHOR_ROWS);
            }
        }
    }

    /// Makes the anchor the leader if the `excess` of its likeness over `rows` rows is the best so
    /// far. Says false if it stands out but may not be tried now.
    fn consider(&mut self, template: &Template, id: AnchorId, excess: f32, speed: f32, rows: usize) -> bool {
        if excess < LEAST_LIKENESS {
            return true;
        }
        let hop_end = self.hops * HOP as i64;
        let since = ((hop_end - verifier::MOST_LEN as i64 - SLACK as i64) * self.decimator.factor as i64) as f64;
        let sounding = || self.recent.iter().filter(|known| known.template == template.id && known.end > since);
        let start = hop_end - features::samples_in(rows) as i64;
        let may_correct =
            sounding().any(|known| self.error_s(known, &template.anchors[id.1], start as f64) < MOST_CORRECTION_S);
        let sounding = sounding().next().is_some();
        let busy = self.trial.is_some_and(|trial| trial.anchor == id) || self.resting == Some(id);
        if busy || (sounding && id.1 > 0 && !may_correct) {
            return false;
        }
        let rank = excess * if sounding || id.1 > 0 { LATER_RANK } else { 1.0 };
        if rank > self.leader.map_or(LEAST_LIKENESS, |leader| leader.rank) {
            self.leader = Some(Candidate { anchor: id, rank, speed, start });
        }
        true
    }

    /// How far an anchor that was heard from a low sample on is from where a known match puts it.
    fn error_s(&self, known: &Match, anchor: &Anchor, heard_from: f64) -> f64 {
        let expected = known.start / self.decimator.factor as f64 + anchor.start as f64 / f64::from(known.speed);
        (heard_from - expected).abs() / self.low_rate
    }

    fn begin_trial(&mut self) {
        let Some(leader) = self.leader.take() else { return };
        let start = leader.start - SLACK as i64;
        let len = ((self.low_end - leader.start) as usize).min(verifier::MOST_LEN);
        self.verifier.begin(
            self.low.read(start, SLACK + len),
            leader.speed,
            leader.anchor.1 == 0,
            leader.rank > THOROUGH_LIKENESS,
        );
        self.trial = Some(Candidate { start, ..leader });
    }

    fn accept(&mut self, template: &Template, trial: Candidate, verdict: Verdict, sensitivity: f32) -> Option<Match> {
        let factor = self.decimator.factor as f64;
        let anchor = &template.anchors[trial.anchor.1];
        // The picture has a say too, within limits.
        let evidence = verdict.evidence * (trial.rank / CLEAR_LIKENESS).clamp(0.7, 1.3);
        let fit = verdict.fit;
        let heard_from = trial.start as f64 + f64::from(verdict.lag);
        let start = (heard_from - anchor.start as f64 / f64::from(verdict.speed)) * factor;
        if evidence < simd::exp2(2.0 - 4.0 * sensitivity) {
            return None;
        }
        let len = (self.low_end as f64 - heard_from) as usize;
        let left_over = |known: &Match| {
            known.level.powi(2) * template.energy((heard_from - known.start / factor) * f64::from(known.speed), len)
        };
        let energy = fit.level.powi(2) * template.energy(anchor.start as f64, len);
        let earlier =
            self.recent.iter().filter(|known| known.template == template.id && known.end > heard_from * factor);
        let (first_start, start, speed) = match earlier.clone().next_back() {
            Some(known) if trial.anchor.1 > 0 => match self.error_s(known, anchor, heard_from) {
                LEAST_CORRECTION_S..MOST_DRIFT_S => {
                    (known.first_start, known.start, (anchor.start as f64 / (heard_from - known.start / factor)) as f32)
                }
                MOST_DRIFT_S..MOST_CORRECTION_S => (known.first_start, start, verdict.speed),
                _ => return None,
            },
            _ if earlier.clone().any(|known| energy < RESTRIKE * left_over(known)) => return None,
            _ => (start, start, verdict.speed),
        };
        let plain = Match::plain(template.id, start, template.sample_count(), speed, fit.level);
        Some(Match {
            first_start,
            band_levels: fit.band_levels,
            colouration: fit.colouration,
            score: evidence / (1.0 + evidence),
            ..plain
        })
    }
}
