//! The first stage of detection: proposes the excerpt whose feature map is most similar to that of the newest input.
//!
//! Each hop adds one row to the input's feature map. The excerpts are then compared with the newest rows, a share of
//! them at each tick of the hop. All positions are in decimated samples.

use super::features::{self, Correlation, EXCERPT_ROWS, Extractor, HOP, MAX_SHIFT, Moments, ROW_LEN, SHIFTS, WINDOW};
use super::fingerprint::Index;
use super::library::Catalogue;
use super::recent_matches::RecentMatches;
use super::scanner::Scan;
use super::template::{ExcerptId, PREFIXES, Template};
use super::verifier::{self, SEARCH_MARGIN};
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;

/// An excerpt is not verified unless its similarity exceeds its baseline by this much.
const MIN_EXCESS_SIMILARITY: f32 = 0.08;
/// The baseline of the excerpts that are found by fingerprint. They have no running average of their own.
const INDEXED_BASELINE: f32 = MIN_EXCESS_SIMILARITY;
/// The smoothing coefficient of a baseline, per 10 ms row. The time constant is a third of a second.
const BASELINE_SMOOTHING: f32 = 0.03;
/// While a candidate waits for the verifier, its rank is multiplied by this at each row, so that a newer candidate
/// eventually replaces it.
const RANK_DECAY: f32 = 0.9;
/// Scales the rank of a later excerpt, and of any excerpt of an object that is already playing. The start of an object
/// has priority, because it gives the most reliable position.
const LOW_PRIORITY_WEIGHT: f32 = 0.5;
/// The index in [`PREFIXES`] of the prefix that is the whole excerpt.
const FULL_PREFIX: usize = PREFIXES.len() - 1;

/// An excerpt that may be present in the input.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub id: ExcerptId,
    /// The priority for verification: the similarity above the baseline, after weighting.
    pub rank: f32,
    pub speed: f32,
    /// The estimated start of the excerpt in the input.
    pub start: i64,
}

/// The detector's state that can prevent a similar excerpt from becoming a candidate.
pub struct Exclusions<'a> {
    pub recent: &'a RecentMatches,
    /// The excerpts that are being verified or have just been verified.
    pub busy: [Option<ExcerptId>; 2],
}

/// The result of comparing one excerpt with the newest rows of the input.
struct Comparison {
    id: ExcerptId,
    correlation: Correlation,
    baseline: f32,
    /// The number of rows that were compared.
    rows: usize,
}

#[derive(PartialEq)]
enum Eligibility {
    NotSimilar,
    /// The excerpt is similar enough, but [`Exclusions`] rule it out for the moment.
    Excluded,
    Eligible,
}

#[derive(Clone, Copy, Default)]
struct ScanState {
    scan: Scan,
    /// A running average of the excerpt's similarity. Some excerpts are slightly similar to all speech, and without a
    /// baseline they would occupy the verifier all the time.
    baseline: f32,
}

pub struct CandidateSearch {
    /// The candidate with the highest rank. It stays here until the detector removes it or it expires.
    pub best: Option<Candidate>,
    extractor: Extractor,
    /// The feature map of the input, and the index of the row that will be added next.
    rows: Ring,
    next_row: i64,
    newest_row: [f32; ROW_LEN],
    /// The moments of the newest rows, for each length in [`PREFIXES`].
    moments: [Moments; PREFIXES.len()],
    /// The index in [`PREFIXES`] of the shortest prefix that is compared.
    first_prefix: usize,
    ticks_per_hop: usize,
    /// The number of ticks spent on scanning the newest row. It is `usize::MAX` while there is no row to scan.
    scan_ticks: usize,
    /// One state for each excerpt in [`Catalogue::scanned`].
    scans: Vec<ScanState>,
}

impl CandidateSearch {
    pub fn new(first_prefix: usize, ticks_per_hop: usize, max_scanned: usize) -> Self {
        Self {
            best: None,
            extractor: Extractor::new(),
            rows: Ring::new((EXCERPT_ROWS + 2) * ROW_LEN),
            next_row: 0,
            newest_row: [0.0; ROW_LEN],
            moments: Default::default(),
            first_prefix,
            ticks_per_hop,
            scan_ticks: usize::MAX,
            scans: Vec::with_capacity(max_scanned),
        }
    }

    /// Restarts the feature extraction at the position `input_end`.
    pub fn restart(&mut self, input_end: i64) {
        self.extractor.reset();
        self.next_row = input_end / HOP as i64;
    }

    /// Discards the feature map, the running correlations and the best candidate.
    pub fn clear(&mut self) {
        self.best = None;
        self.scan_ticks = usize::MAX;
        self.rows.clear();
        self.scans.clear();
    }

    #[cfg(any(test, feature = "internals"))]
    pub fn reserve(&mut self, excerpts: usize) {
        self.scans.reserve(excerpts);
    }

    pub fn is_row_due(&self, input_end: i64) -> bool {
        input_end >= self.rows_end() + HOP as i64
    }

    /// Adds the next row to the feature map, and starts a new scan.
    pub fn add_row(&mut self, input: &Ring, input_end: i64, fft: &mut Fft) {
        self.next_row += 1;
        let samples = input.read(self.rows_end() - WINDOW as i64, WINDOW);
        self.newest_row = self.extractor.row(samples, None, fft);
        self.rows.write((self.next_row - 1) * ROW_LEN as i64, &self.newest_row);
        // A shifted comparison reads a few values beyond the newest row.
        self.rows.write(self.next_row * ROW_LEN as i64, &[0.0; MAX_SHIFT]);
        self.moments = PREFIXES.map(|rows| Moments::of(&self.last_rows(rows)[MAX_SHIFT..][..rows * ROW_LEN]));
        self.scan_ticks = 0;
        self.age_best(input_end);
    }

    /// Lowers the rank of the waiting candidate, and drops the candidate once it is too weak or too old to verify.
    fn age_best(&mut self, input_end: i64) {
        let Some(best) = &mut self.best else { return };
        best.rank *= RANK_DECAY;
        let is_usable = best.rank > MIN_EXCESS_SIMILARITY && input_end - best.start < verifier::MAX_LEN as i64;
        if !is_usable {
            self.best = None;
        }
    }

    /// The position at which the window of the newest row ends.
    fn rows_end(&self) -> i64 {
        self.next_row * HOP as i64
    }

    /// The newest `rows` rows, with [`MAX_SHIFT`] extra values at each end.
    fn last_rows(&self, rows: usize) -> &[f32] {
        let first = (self.next_row - rows as i64) * ROW_LEN as i64 - MAX_SHIFT as i64;
        self.rows.read(first, rows * ROW_LEN + 2 * MAX_SHIFT)
    }

    /// Whether all excerpts have been compared with the newest row.
    pub fn is_scan_complete(&self) -> bool {
        self.scan_ticks >= self.ticks_per_hop
    }

    /// Does one tick's share of the comparisons for the newest row.
    pub fn scan(&mut self, catalogue: &Catalogue, exclusions: &Exclusions) {
        self.scan_excerpts(catalogue, exclusions);
        if let Some(index) = &catalogue.index {
            self.look_up_fingerprints(index, catalogue, exclusions);
        }
        self.scan_ticks += 1;
    }

    /// Compares this tick's share of the scanned excerpts with the input.
    fn scan_excerpts(&mut self, catalogue: &Catalogue, exclusions: &Exclusions) {
        let count = catalogue.scanned.len();
        let share = count * self.scan_ticks / self.ticks_per_hop..count * (self.scan_ticks + 1) / self.ticks_per_hop;
        // This does not allocate, because the capacity is the largest number of excerpts that a catalogue scans.
        self.scans.resize(self.scans.len().max(share.end), ScanState::default());
        for i in share {
            let id = catalogue.scanned[i];
            let template = &catalogue.templates[id.template];
            self.scans[i].scan.advance(&template.excerpts[id.excerpt].pattern, &self.newest_row);
            let Some((correlation, rows)) = self.best_prefix(&self.scans[i].scan, template, id) else { continue };
            let baseline = self.scans[i].baseline;
            let eligibility = self.consider(template, &Comparison { id, correlation, baseline, rows }, exclusions);
            if eligibility != Eligibility::Excluded {
                self.scans[i].baseline += BASELINE_SMOOTHING * (correlation.similarity.max(0.0) - baseline);
            }
        }
    }

    /// Returns the best correlation among the prefixes of an excerpt, and the number of rows in that prefix.
    #[inline]
    fn best_prefix(&self, scan: &Scan, template: &Template, id: ExcerptId) -> Option<(Correlation, usize)> {
        // The start of an object is compared even when only a part of it has arrived. Later excerpts must be complete.
        let prefixes = if id.is_object_start() {
            let longest = template.longest_prefix(0);
            self.first_prefix.min(longest)..=longest
        } else {
            FULL_PREFIX..=FULL_PREFIX
        };
        let excerpt = &template.excerpts[id.excerpt];
        let correlations = prefixes.map(|prefix| {
            let rows = PREFIXES[prefix];
            (features::correlation(scan.products(rows), excerpt.moments[prefix], self.moments[prefix]), rows)
        });
        correlations.max_by(|(a, _), (b, _)| a.similarity.total_cmp(&b.similarity))
    }

    /// Looks up this tick's share of the pitch shifts in the index, and compares the shortlisted excerpts.
    fn look_up_fingerprints(&mut self, index: &Index, catalogue: &Catalogue, exclusions: &Exclusions) {
        for shift in (self.scan_ticks..SHIFTS).step_by(self.ticks_per_hop) {
            let shortlist = index.shortlist(&self.last_rows(EXCERPT_ROWS)[shift..]);
            for id in shortlist.into_iter().flatten() {
                let template = &catalogue.templates[id.template];
                let excerpt = &template.excerpts[id.excerpt];
                let products = features::products(&excerpt.rows, self.last_rows(EXCERPT_ROWS));
                let correlation =
                    features::correlation(products, excerpt.moments[FULL_PREFIX], self.moments[FULL_PREFIX]);
                let comparison = Comparison { id, correlation, baseline: INDEXED_BASELINE, rows: EXCERPT_ROWS };
                self.consider(template, &comparison, exclusions);
            }
        }
    }

    /// Makes the compared excerpt the best candidate if it is eligible and has the highest rank so far.
    fn consider(&mut self, template: &Template, comparison: &Comparison, exclusions: &Exclusions) -> Eligibility {
        let &Comparison { id, correlation, baseline, rows } = comparison;
        let excess_similarity = correlation.similarity - baseline;
        if excess_similarity < MIN_EXCESS_SIMILARITY {
            return Eligibility::NotSimilar;
        }
        let start = self.rows_end() - features::samples_in(rows) as i64;
        let Some(weight) = self.priority_weight(template, id, start, exclusions) else { return Eligibility::Excluded };
        let rank = excess_similarity * weight;
        if rank > self.best.map_or(MIN_EXCESS_SIMILARITY, |best| best.rank) {
            self.best = Some(Candidate { id, rank, speed: correlation.speed, start });
        }
        Eligibility::Eligible
    }

    /// Returns the factor for the rank of an excerpt that seems to begin at `start`, or `None` if it is excluded.
    fn priority_weight(&self, template: &Template, id: ExcerptId, start: i64, exclusions: &Exclusions) -> Option<f32> {
        if exclusions.busy.contains(&Some(id)) {
            return None;
        }
        // An object counts as playing if one of its matches reaches into the input that the verifier could read.
        let since = self.rows_end() - verifier::MAX_LEN as i64 - SEARCH_MARGIN as i64;
        let is_playing = exclusions.recent.is_playing(template, since);
        if id.is_object_start() {
            return Some(if is_playing { LOW_PRIORITY_WEIGHT } else { 1.0 });
        }
        // While an object is playing, a later excerpt is useful only if it can correct the match.
        if is_playing && !exclusions.recent.can_be_corrected(template, since, &template.excerpts[id.excerpt], start) {
            return None;
        }
        Some(LOW_PRIORITY_WEIGHT)
    }
}
