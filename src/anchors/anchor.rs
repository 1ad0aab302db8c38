//! The anchor that a document saves with an edit, and how an anchor is created from the input.
//!
//! An anchor must match at only one position nearby, so input that is silent or repetitive cannot be used.

use std::ops::Range;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

use super::signs::{self, Bits, DURATION_S, PHASES, SETTLING_S, SIGNS, SignExtractor, WORDS, agreement};
use crate::error::{Error, Result, check_range};
use crate::units::check_time;

/// An anchor is searched for up to this far before and after the host's position.
pub const SEARCH_RADIUS_S: f64 = 0.5;
/// An anchor ends at least this long before its edit, so that it is found in time anywhere within the search radius.
const LEAD_S: f64 = SEARCH_RADIUS_S + 0.1;
/// If the input just before the edit is silent or repetitive, earlier positions are tried. These are the total number
/// of positions and their spacing.
const CANDIDATE_POSITIONS: usize = 8;
const CANDIDATE_SPACING_S: f64 = 0.3;
/// Within this time of its true position, a fingerprint always agrees with the input. That does not count as ambiguity.
const MAIN_LOBE_S: f64 = 0.002;
/// The ambiguity of a fingerprint is its highest agreement at any wrong position nearby. From this value on, the
/// fingerprint is too unreliable to use.
const MAX_AMBIGUITY: f32 = 0.8;
/// An anchor counts as found at an agreement of `MIN_AGREEMENT + AGREEMENT_PER_AMBIGUITY * ambiguity`. With noise as
/// loud as the sound, the true position has an agreement of 0.7. Unrelated sound stays below 0.3.
const MIN_AGREEMENT: f32 = 0.35;
const AGREEMENT_PER_AMBIGUITY: f32 = 0.6;
/// Below this amplitude (-140 dBFS), a sample counts as silence, and its sign has no meaning.
const SILENCE_AMPLITUDE: f32 = 1e-7;

/// A fingerprint of half a second of the input, with its position on the timeline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Anchor {
    pub start_s: f64,
    /// The agreement at which the anchor counts as found.
    pub min_agreement: f32,
    signs: Bits,
    /// Selects the signs that are compared. They belong to the louder half of the samples, where noise is least likely
    /// to flip a sign.
    mask: Bits,
}

/// The form in which an anchor is saved.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    start_s: f64,
    min_agreement: f32,
    /// The signs and then the mask, as little-endian words, encoded in base64.
    signature: String,
}

/// Mono input, and the timeline position of its first sample.
#[derive(Clone, Copy)]
pub struct Recording<'a> {
    pub mono: &'a [f32],
    pub start: i64,
    pub rate: u32,
}

impl Recording<'_> {
    /// Calls `visit` for the fingerprint at each step, as far as the recording allows. The last fingerprint starts at
    /// the end of `range_s`, and the first ones are incomplete. The arguments are the signs, the newest filtered value,
    /// and the start of the fingerprint on the timeline in seconds.
    fn scan(self, range_s: Range<f64>, mut visit: impl FnMut(&Bits, f32, f64)) {
        let rate = f64::from(self.rate);
        let index = |seconds: f64| (((seconds * rate) as i64 - self.start).max(0) as usize).min(self.mono.len());
        let first = index(range_s.start - SETTLING_S);
        let mut extractor = SignExtractor::new(rate as f32);
        for &sample in &self.mono[first..index(range_s.end + DURATION_S)] {
            extractor.push_sample(sample, |bits, value, position| {
                let start_s = ((self.start + first as i64) as f64 + position) / rate;
                visit(bits, value, start_s);
            });
        }
    }
}

impl Anchor {
    /// The range of input that is needed to create the anchor for an edit that starts at `edit_s`.
    pub fn source_s(edit_s: f64) -> Range<f64> {
        let latest_s = edit_s - LEAD_S - DURATION_S;
        latest_s - CANDIDATE_POSITIONS as f64 * CANDIDATE_SPACING_S - 2.0 * SEARCH_RADIUS_S
            ..latest_s + 2.0 * SEARCH_RADIUS_S + DURATION_S
    }

    /// Creates the anchor for an edit that starts at `edit_s`. Returns `None` if the input before the edit is missing,
    /// silent or too repetitive.
    pub fn for_edit(recording: Recording, edit_s: f64) -> Option<Self> {
        let latest_s = edit_s - LEAD_S - DURATION_S;
        (0..CANDIDATE_POSITIONS).find_map(|i| Self::create_at(recording, latest_s - i as f64 * CANDIDATE_SPACING_S))
    }

    fn create_at(recording: Recording, start_s: f64) -> Option<Self> {
        if start_s - SETTLING_S < recording.start as f64 / f64::from(recording.rate) {
            return None;
        }
        let mut values = Vec::new();
        let mut anchor = Self { start_s, min_agreement: 1.0, signs: [0; WORDS], mask: [0; WORDS] };
        recording.scan(start_s..start_s, |bits, value, at_s| {
            values.push(value.abs());
            anchor.signs = *bits;
            anchor.start_s = at_s;
        });
        // Only every `PHASES`-th step, counted back from the last, belongs to the fingerprint.
        let mut magnitudes: Vec<f32> = values.into_iter().rev().step_by(PHASES).take(SIGNS).collect();
        magnitudes.reverse();
        let is_incomplete = magnitudes.len() < SIGNS || anchor.start_s < start_s - MAIN_LOBE_S;
        if is_incomplete {
            return None;
        }
        let mut descending = magnitudes.clone();
        descending.sort_by(|a, b| b.total_cmp(a));
        let median = descending[SIGNS / 2];
        if median < SILENCE_AMPLITUDE {
            return None;
        }
        for magnitude in magnitudes {
            signs::push(&mut anchor.mask, magnitude > median);
        }
        let ambiguity = anchor.ambiguity(recording, start_s);
        anchor.min_agreement = MIN_AGREEMENT + AGREEMENT_PER_AMBIGUITY * ambiguity;
        (ambiguity < MAX_AMBIGUITY).then_some(anchor)
    }

    /// The highest agreement with the recording at any wrong position within twice the search radius of `centre_s`.
    fn ambiguity(&self, recording: Recording, centre_s: f64) -> f32 {
        let mut highest = 0f32;
        recording.scan(centre_s - 2.0 * SEARCH_RADIUS_S..centre_s + 2.0 * SEARCH_RADIUS_S, |bits, _, at_s| {
            if (at_s - self.start_s).abs() > MAIN_LOBE_S {
                highest = highest.max(self.agreement(bits));
            }
        });
        highest
    }

    pub(super) fn agreement(&self, input: &Bits) -> f32 {
        agreement(&self.signs, &self.mask, input)
    }

    /// Whether the anchor lies at a usable distance before an edit that starts at `edit_s`. That may no longer be true
    /// after the edit has been moved.
    pub fn is_usable_for(&self, edit_s: f64) -> bool {
        let end_s = self.start_s + DURATION_S;
        let earliest_edit_s = end_s + SEARCH_RADIUS_S;
        let latest_edit_s = end_s + 2.0 * LEAD_S + CANDIDATE_POSITIONS as f64 * CANDIDATE_SPACING_S;
        (earliest_edit_s..latest_edit_s).contains(&edit_s)
    }

    /// Whether the anchor is usable for an edit at `edit_s`, and a new anchor would not be much closer to that edit.
    pub fn is_close_before(&self, edit_s: f64) -> bool {
        self.is_usable_for(edit_s) && edit_s - self.start_s < DURATION_S + LEAD_S + CANDIDATE_SPACING_S
    }
}

impl From<Anchor> for Stored {
    fn from(anchor: Anchor) -> Self {
        let bytes: Vec<u8> = anchor.signs.iter().chain(&anchor.mask).flat_map(|word| word.to_le_bytes()).collect();
        Self { start_s: anchor.start_s, min_agreement: anchor.min_agreement, signature: STANDARD.encode(bytes) }
    }
}

impl TryFrom<Stored> for Anchor {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        check_time(stored.start_s)?;
        check_range("min_agreement", stored.min_agreement, 0.0..=1.0)?;
        let bytes = STANDARD.decode(stored.signature).ok().filter(|bytes| bytes.len() == 2 * SIGNS / 8);
        let bytes = bytes.ok_or_else(|| Error::new("an anchor's signature is damaged"))?;
        let bits = |first: usize| std::array::from_fn(|i| u64::from_le_bytes(bytes.as_chunks().0[first + i]));
        Ok(Self { start_s: stored.start_s, min_agreement: stored.min_agreement, signs: bits(0), mask: bits(WORDS) })
    }
}
