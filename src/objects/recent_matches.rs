//! The matches that a detector knows of already.
//!
//! They decide whether a verified excerpt is a new occurrence, a correction of a known occurrence, or a duplicate.

use std::collections::VecDeque;

use super::Match;
use super::template::{Excerpt, ExcerptId, Template};

const MAX_RECENT_MATCHES: usize = 32;
/// An object that starts again while it is still playing must have this many times (6 dB) the energy that the earlier
/// occurrence has at that time. Otherwise a steady tone would match itself again and again.
const RETRIGGER_RATIO: f32 = 4.0;
/// A later excerpt corrects a match only if the timing error is at least this large.
const MIN_CORRECTION_S: f64 = 0.000_15;
/// A timing error below this is attributed to clock drift, and corrects the speed. A larger error is attributed to a
/// soft, steady onset that was matched some periods early or late, and corrects the start.
pub const MAX_DRIFT_S: f64 = 0.001;
/// A timing error of this size or more is not corrected.
const MAX_CORRECTION_S: f64 = 0.11;

/// An excerpt that the verifier has found in the input.
pub struct VerifiedExcerpt<'a> {
    pub template: &'a Template,
    pub id: ExcerptId,
    /// The start of the excerpt in the input, in decimated samples.
    pub input_start: f64,
    /// The number of decimated samples that have arrived since `input_start`.
    pub input_len: usize,
    pub speed: f32,
    pub level: f32,
}

impl VerifiedExcerpt<'_> {
    pub fn excerpt(&self) -> &Excerpt {
        &self.template.excerpts[self.id.excerpt]
    }
}

/// The position and speed of an occurrence. The first three fields have the same meaning as in [`Match`].
#[derive(Clone, Copy)]
pub struct Timing {
    pub first_start: f64,
    pub start: f64,
    pub speed: f32,
    /// Whether this corrects the position or the speed of a known occurrence.
    pub is_correction: bool,
}

pub struct RecentMatches {
    /// The oldest match is first.
    matches: VecDeque<Match>,
    /// The number of stream samples per decimated sample.
    factor: f64,
    decimated_rate: f64,
}

impl RecentMatches {
    pub fn new(factor: usize, decimated_rate: f64) -> Self {
        Self { matches: VecDeque::with_capacity(MAX_RECENT_MATCHES), factor: factor as f64, decimated_rate }
    }

    pub fn clear(&mut self) {
        self.matches.clear();
    }

    /// Adds a match, or updates the earlier match of the same occurrence.
    pub fn record(&mut self, found: Match) {
        if let Some(known) = self.matches.iter_mut().find(|known| known.is_same_occurrence(&found)) {
            *known = found;
            return;
        }
        if self.matches.len() == MAX_RECENT_MATCHES {
            self.matches.pop_front();
        }
        self.matches.push_back(found);
    }

    /// The matches of one object that end after the stream sample `position`, the oldest first.
    pub fn ending_after(&self, template_id: u64, position: f64) -> impl DoubleEndedIterator<Item = &Match> {
        self.matches.iter().filter(move |known| known.template == template_id && known.end > position)
    }

    /// The matches of one object that end after the decimated sample `since`, the oldest first.
    fn playing(&self, template: &Template, since: f64) -> impl DoubleEndedIterator<Item = &Match> {
        self.ending_after(template.id, since * self.factor)
    }

    /// Whether a match of the object ends after the decimated sample `since`.
    pub fn is_playing(&self, template: &Template, since: i64) -> bool {
        self.playing(template, since as f64).next().is_some()
    }

    /// Whether an excerpt at `input_start` is close enough to correct a match of the object that ends after `since`.
    /// Both positions are in decimated samples.
    pub fn can_be_corrected(&self, template: &Template, since: i64, excerpt: &Excerpt, input_start: i64) -> bool {
        self.playing(template, since as f64)
            .any(|known| self.timing_error_s(known, excerpt, input_start as f64) < MAX_CORRECTION_S)
    }

    /// The newest match of the same object that had not ended when the excerpt began.
    pub fn latest_overlapping(&self, verified: &VerifiedExcerpt) -> Option<&Match> {
        self.playing(verified.template, verified.input_start).next_back()
    }

    /// Returns the timing of the occurrence that the excerpt belongs to. Returns `None` if the excerpt is neither a new
    /// occurrence nor a correction of a known one.
    pub fn timing_of(&self, verified: &VerifiedExcerpt) -> Option<Timing> {
        if !verified.id.is_object_start()
            && let Some(known) = self.latest_overlapping(verified)
        {
            return self.corrected_timing(known, verified);
        }
        if self.is_explained_by_earlier_match(verified) {
            return None;
        }
        let start = self.object_start(verified);
        Some(Timing { first_start: start, start, speed: verified.speed, is_correction: false })
    }

    /// The stream position of the object's first sample, according to the excerpt alone.
    fn object_start(&self, verified: &VerifiedExcerpt) -> f64 {
        (verified.input_start - verified.excerpt().start as f64 / f64::from(verified.speed)) * self.factor
    }

    /// Corrects a known match with a later excerpt. Returns `None` if the error is too small or too large to correct.
    fn corrected_timing(&self, known: &Match, verified: &VerifiedExcerpt) -> Option<Timing> {
        let first_start = known.first_start;
        match self.timing_error_s(known, verified.excerpt(), verified.input_start) {
            MIN_CORRECTION_S..MAX_DRIFT_S => {
                let elapsed = verified.input_start - known.start / self.factor;
                let speed = (verified.excerpt().start as f64 / elapsed) as f32;
                Some(Timing { first_start, start: known.start, speed, is_correction: true })
            }
            MAX_DRIFT_S..MAX_CORRECTION_S => {
                let start = self.object_start(verified);
                Some(Timing { first_start, start, speed: verified.speed, is_correction: true })
            }
            _ => None,
        }
    }

    /// Whether an earlier occurrence of the object is still so loud that the excerpt may be a part of it.
    fn is_explained_by_earlier_match(&self, verified: &VerifiedExcerpt) -> bool {
        let &VerifiedExcerpt { template, input_start, input_len, level, .. } = verified;
        let energy = level.powi(2) * template.energy(verified.excerpt().start as f64, input_len);
        self.playing(template, input_start).any(|known| {
            let position_in_object = (input_start - known.start / self.factor) * f64::from(known.speed);
            let known_energy = known.level.powi(2) * template.energy(position_in_object, input_len);
            energy < RETRIGGER_RATIO * known_energy
        })
    }

    /// The time between the decimated sample `input_start` and the position that `known` predicts for the excerpt.
    fn timing_error_s(&self, known: &Match, excerpt: &Excerpt, input_start: f64) -> f64 {
        let predicted = known.start / self.factor + excerpt.start as f64 / f64::from(known.speed);
        (input_start - predicted).abs() / self.decimated_rate
    }
}
