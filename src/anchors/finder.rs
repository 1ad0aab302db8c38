//! Searches the input for anchors on the audio thread, and measures the delay of the audio.
//!
//! The delay is the number of samples by which the audio arrives later than the host's position says. It can be
//! negative.

use std::collections::VecDeque;
use std::sync::Arc;

use super::anchor::{Anchor, SEARCH_RADIUS_S};
use super::signs::{DURATION_S, PHASES, SETTLING_S, SIGN_HZ, SignExtractor};
use crate::dsp::ring::Input;

/// An anchor that is closer than this to the previous anchor adds no information, and is left out. This bounds the work
/// per tick.
pub const MIN_SPACING_S: f64 = 0.25;
const MAX_SEARCHES: usize = 8;
const MAX_RESULTS: usize = 64;
/// A peak of agreement is accepted when no better peak has followed for this long, which is two periods of a deep
/// voice.
const PEAK_HOLD_S: f64 = 0.03;
/// If two positions agree about equally well, as in looped audio, the one closer to the current delay is preferred. A
/// peak that is a full search radius from the current delay loses this much agreement.
const DISTANCE_PENALTY: f32 = 0.1;
/// A delay that is this close to the current delay, or to zero, is treated as equal to it. The signs cannot locate a
/// sound more precisely.
const DELAY_TOLERANCE_S: f64 = 0.000_06;

/// A document's anchors, sorted by start time.
#[derive(Default)]
pub struct Anchors(Vec<Arc<Anchor>>);

impl Anchors {
    pub fn new(mut anchors: Vec<Arc<Anchor>>) -> Self {
        anchors.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));
        anchors.dedup_by(|next, kept| next.start_s - kept.start_s < MIN_SPACING_S);
        Self(anchors)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_one_at(&self, start_s: f64) -> bool {
        !self.between(start_s, start_s).is_empty()
    }

    /// The indices of the anchors that start between two times, inclusive.
    fn between(&self, from_s: f64, to_s: f64) -> std::ops::Range<usize> {
        self.0.partition_point(|anchor| anchor.start_s < from_s)
            ..self.0.partition_point(|anchor| anchor.start_s <= to_s)
    }
}

/// The state of the search for one anchor during one pass of playback.
#[derive(Clone, Copy, Default)]
struct Search {
    /// The start of the anchor.
    start_s: f64,
    /// The host's position minus the stream position during this pass.
    offset: i64,
    /// The agreement at the last two steps, the older first.
    recent_agreements: [f32; 2],
    /// The agreement of the best peak so far, minus its distance penalty.
    best_score: f32,
    /// The delay that the best peak gives, in samples. It is cleared when it is reported.
    unreported_delay: Option<f64>,
    /// Whether the search has covered the current delay, where the anchor is most likely to be.
    has_covered_current_delay: bool,
}

/// The result of a completed search for one anchor.
#[derive(Clone, Copy)]
pub struct AnchorResult {
    /// The start of the anchor, which identifies it.
    pub start_s: f64,
    pub is_found: bool,
}

pub struct Finder {
    rate: f32,
    extractor: SignExtractor,
    /// The stream position at which the extractor was started, or `None` while no anchor is near.
    extractor_start: Option<i64>,
    /// The stream position up to which the input has been processed.
    processed_end: i64,
    /// The anchor with the index `i` uses the search at `i % MAX_SEARCHES`.
    searches: [Search; MAX_SEARCHES],
    /// The results that the engine has not collected yet.
    pub results: VecDeque<AnchorResult>,
    /// The start of the anchor that gave the most recent delay.
    pub last_found_s: f64,
}

impl Finder {
    pub fn new(rate: f32) -> Self {
        Self {
            rate,
            extractor: SignExtractor::new(rate),
            extractor_start: None,
            processed_end: 0,
            searches: Default::default(),
            results: VecDeque::with_capacity(MAX_RESULTS),
            last_found_s: 0.0,
        }
    }

    pub fn reset(&mut self) {
        self.extractor_start = None;
    }

    /// Processes the newest input, and returns the delay in samples if an anchor has just been found. `host_position`
    /// converts a stream position to the host's position. `current_delay` is the delay that the timeline uses now.
    pub fn tick(
        &mut self,
        input: Input,
        anchors: &Anchors,
        host_position: impl Fn(i64) -> Option<i64>,
        current_delay: i64,
    ) -> Option<i64> {
        let rate = f64::from(self.rate);
        // The host's position is read at the middle of the newest fingerprint, so a jump near either end does no harm.
        let middle = input.now - (0.5 * DURATION_S * rate) as i64;
        let is_near_anchor = |stream: i64| {
            let Some(position) = host_position(stream) else { return false };
            let position_s = position as f64 / rate;
            let from_s = position_s - SEARCH_RADIUS_S - DURATION_S - PEAK_HOLD_S;
            let to_s = position_s + SEARCH_RADIUS_S + SETTLING_S;
            !anchors.between(from_s, to_s).is_empty()
        };
        if !is_near_anchor(input.now) && !is_near_anchor(middle) {
            self.extractor_start = None;
            return None;
        }
        let has_gap = input.now - self.processed_end > (SETTLING_S * rate) as i64;
        if self.extractor_start.is_none() || has_gap {
            self.restart(input.now);
        }

        let offset = host_position(middle).map(|position| position - middle);
        // This is the start of the newest fingerprint on the host's timeline. If the host gives no position, no anchor
        // is in range.
        let newest_s = offset.map_or(f64::MIN, |offset| (input.now + offset) as f64 / rate - DURATION_S);
        let in_range = anchors.between(newest_s - SEARCH_RADIUS_S, newest_s + SEARCH_RADIUS_S);
        self.compare_input(&input, anchors, in_range, offset.unwrap_or(0), current_delay);
        self.finish_searches(newest_s - SEARCH_RADIUS_S, offset);
        self.take_delay(input.now, current_delay)
    }

    fn restart(&mut self, now: i64) {
        self.extractor = SignExtractor::new(self.rate);
        self.extractor_start = Some(now);
        self.processed_end = now;
        self.searches = Default::default();
    }

    /// Converts the new input to signs, and compares them at each step with the anchors whose indices are `in_range`.
    /// `offset` is the host's position minus the stream position.
    fn compare_input(
        &mut self,
        input: &Input,
        anchors: &Anchors,
        in_range: std::ops::Range<usize>,
        offset: i64,
        current_delay: i64,
    ) {
        let Some(extractor_start) = self.extractor_start else { return };
        let rate = f64::from(self.rate);
        for stream in self.processed_end..input.now {
            let sample = input.rings.iter().map(|ring| ring.read(stream, 1)[0]).sum();
            self.extractor.push_sample(sample, |bits, _, position| {
                // The position is negative until the extractor has produced a whole fingerprint.
                if position < 0.0 {
                    return;
                }
                for index in in_range.clone() {
                    let anchor = &anchors.0[index];
                    let search = &mut self.searches[index % MAX_SEARCHES];
                    if (search.start_s, search.offset) != (anchor.start_s, offset) {
                        *search = Search { start_s: anchor.start_s, offset, ..Search::default() };
                    }
                    let delay = (extractor_start + offset) as f64 + position - anchor.start_s * rate;
                    search.step(anchor, anchor.agreement(bits), delay, current_delay as f64, rate);
                }
            });
        }
        self.processed_end = input.now;
    }

    /// Queues the results for the anchors that start before `range_start_s`, and so have left the search range. A
    /// search has no result if it did not cover the current delay, or if the host's position has jumped since.
    fn finish_searches(&mut self, range_start_s: f64, offset: Option<i64>) {
        for search in &mut self.searches {
            if search.has_covered_current_delay && search.start_s < range_start_s {
                search.has_covered_current_delay = false;
                if self.results.len() < MAX_RESULTS && Some(search.offset) == offset {
                    self.results.push_back(AnchorResult { start_s: search.start_s, is_found: search.best_score > 0.0 });
                }
            }
        }
    }

    /// Returns the delay of a peak that has been the best for [`PEAK_HOLD_S`]. Each peak is returned only once.
    fn take_delay(&mut self, now: i64, current_delay: i64) -> Option<i64> {
        let rate = f64::from(self.rate);
        let search = self.searches.iter_mut().find(|search| search.has_settled_peak(now, rate))?;
        let delay = search.unreported_delay.take()?;
        self.last_found_s = search.start_s;
        for known in [current_delay, 0] {
            if (delay - known as f64).abs() < DELAY_TOLERANCE_S * rate {
                return Some(known);
            }
        }
        Some(delay.round() as i64)
    }
}

impl Search {
    /// Adds the agreement at one more step, and tests whether the previous step was the best peak so far. `delay` is
    /// the delay that would result if the anchor were at this step.
    fn step(&mut self, anchor: &Anchor, agreement: f32, delay: f64, current_delay: f64, rate: f64) {
        let [before, peak] = self.recent_agreements;
        self.recent_agreements = [peak, agreement];
        let distance = (delay - current_delay).abs();
        if distance < PEAK_HOLD_S * rate {
            self.has_covered_current_delay = true;
        }
        let is_peak = peak >= anchor.min_agreement && peak > before && peak >= agreement;
        let score = peak - DISTANCE_PENALTY * (distance / (SEARCH_RADIUS_S * rate)) as f32;
        if is_peak && score > self.best_score {
            // The agreement falls linearly on both sides of the true position, so the peak is interpolated as a
            // triangle and not as a parabola. The result is relative to this step.
            let peak_steps = 0.5 * (agreement - before) / (peak - before.min(agreement)) - 1.0;
            self.best_score = score;
            self.unreported_delay = Some(delay + f64::from(peak_steps) * rate / (SIGN_HZ * PHASES as f64));
        }
    }

    /// Whether there is an unreported peak that has been the best for [`PEAK_HOLD_S`] at the stream position `now`.
    fn has_settled_peak(&self, now: i64, rate: f64) -> bool {
        let Some(delay) = self.unreported_delay else { return false };
        let settled_at = (self.start_s + DURATION_S + PEAK_HOLD_S) * rate + delay - self.offset as f64;
        settled_at <= now as f64
    }
}
