//! The fingerprint that a document saves with a following edit.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

use super::sub_fingerprint::{HOP_S, SPAN_S, SubFingerprint};
use crate::error::{Error, Result};
use crate::units::check_time;

/// A fingerprint keeps the sub-fingerprint of one hop in this many.
pub(super) const STRIDE: usize = 4;
const STRIDE_S: f64 = STRIDE as f64 * HOP_S;
/// The number of sub-fingerprints in the lead. They describe 0.32 s of sound.
pub(super) const LEAD_LEN: usize = 15;
/// The lead begins this long before its edit. A cut may then end 0.4 s before the edit, and the edit is recognised 50 ms
/// before it begins, which is before any frame needs it.
pub const LEAD_S: f64 = 0.38;
/// The edges of an edit may be changed by this much before it needs a new fingerprint.
const EDGE_TOLERANCE_S: f64 = 0.025;
/// A longer edit stays at its time.
pub const MAX_EDIT_S: f64 = 300.0;
const SUB_FINGERPRINT_BYTES: usize = 16;

/// The signs of as many sub-fingerprints as a lead has, oldest first.
pub(super) type LeadSigns = [u64; LEAD_LEN];

/// Identifies a fingerprint by its content, wherever it has been moved to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FingerprintId(u64);

/// Why the sound of an edit cannot be recognised.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Obstacle {
    /// The sound before the edit occurs elsewhere too.
    Repeated,
    /// The sound before the edit is silent or steady.
    Featureless,
    /// The edit has no start or no end, or is longer than [`MAX_EDIT_S`].
    TooLong,
}

impl Obstacle {
    /// The end of a sentence that begins with "It stays at its time, because".
    pub fn reason(self) -> &'static str {
        match self {
            Self::Repeated => "the same sound occurs elsewhere",
            Self::Featureless => "there is nothing to recognise just before it",
            Self::TooLong => "it is inverted, has no end or lasts over five minutes",
        }
    }
}

/// Describes the sound from shortly before an edit to the edit's end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Fingerprint {
    /// The last known position of the start of the lead on the timeline.
    pub start_s: f64,
    pub id: FingerprintId,
    /// The lead and then the edit, or the reason why the sound cannot be recognised.
    content: std::result::Result<Arc<[SubFingerprint]>, Obstacle>,
}

/// Whether and how an edit follows its sound.
#[derive(Clone, Copy)]
pub enum Following<'a> {
    /// Follow is off.
    Off,
    /// The edit stays at its time until it gets a fingerprint that fits it.
    Pending,
    /// The edit stays at its time.
    Impossible(Obstacle),
    By(&'a Arc<Fingerprint>),
}

impl<'a> Following<'a> {
    /// `range_s` is the time range that the edit changes.
    pub fn of(follow: bool, fingerprint: Option<&'a Arc<Fingerprint>>, range_s: Range<f64>) -> Self {
        if !follow {
            return Self::Off;
        }
        if !(0.0..=MAX_EDIT_S).contains(&(range_s.end - range_s.start)) {
            return Self::Impossible(Obstacle::TooLong);
        }
        let is_near = |a_s: f64, b_s: f64| (a_s - b_s).abs() <= EDGE_TOLERANCE_S;
        match fingerprint.filter(|known| is_near(known.start_s + LEAD_S, range_s.start)) {
            Some(known) => match known.content {
                Err(obstacle) => Self::Impossible(obstacle),
                Ok(_) if is_near(known.end_s(), range_s.end) => Self::By(known),
                Ok(_) => Self::Pending,
            },
            None => Self::Pending,
        }
    }

    pub fn fingerprint(self) -> Option<&'a Arc<Fingerprint>> {
        if let Self::By(fingerprint) = self { Some(fingerprint) } else { None }
    }

    /// The fingerprint that places the edit, or `None` if the timeline places it.
    pub fn id(self) -> Option<FingerprintId> {
        self.fingerprint().map(|fingerprint| fingerprint.id)
    }
}

impl Fingerprint {
    /// There must be at least [`LEAD_LEN`] sub-fingerprints.
    pub(super) fn new(start_s: f64, parts: Arc<[SubFingerprint]>) -> Self {
        let mut hasher = DefaultHasher::new();
        for part in &*parts {
            (part.signs, part.reliable).hash(&mut hasher);
        }
        Self { start_s, id: FingerprintId(hasher.finish()), content: Ok(parts) }
    }

    pub(super) fn unusable(start_s: f64, obstacle: Obstacle) -> Self {
        Self { start_s, id: FingerprintId(0), content: Err(obstacle) }
    }

    /// The same fingerprint at a later position.
    pub fn shifted(&self, by_s: f64) -> Self {
        Self { start_s: self.start_s + by_s, ..self.clone() }
    }

    pub(super) fn parts(&self) -> &[SubFingerprint] {
        self.content.as_deref().unwrap_or_default()
    }

    /// The time from the start of a fingerprint to the end of its sub-fingerprint with this index.
    pub(super) fn part_end_s(index: usize) -> f64 {
        SPAN_S + index as f64 * STRIDE_S
    }

    /// The number of sub-fingerprints that describe about `duration_s` of sound.
    pub(super) fn part_count(duration_s: f64) -> usize {
        (((duration_s - SPAN_S) / STRIDE_S).round() as usize + 1).max(LEAD_LEN)
    }

    /// The index of the first sub-fingerprint that begins at least `seconds` after the start of a fingerprint.
    pub(super) fn first_part_after(seconds: f64) -> usize {
        (seconds / STRIDE_S).ceil() as usize
    }

    pub fn end_s(&self) -> f64 {
        self.start_s + Self::part_end_s(self.parts().len().saturating_sub(1))
    }

    /// An upper bound on the size of the JSON.
    #[cfg(feature = "editor")]
    pub fn saved_bytes(&self) -> usize {
        100 + self.parts().len() * SUB_FINGERPRINT_BYTES * 4 / 3
    }
}

/// The form in which a fingerprint is saved.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    start_s: f64,
    /// The signs and the reliable bits of each sub-fingerprint, as little-endian words, encoded in base64.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    signature: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    obstacle: Option<Obstacle>,
}

impl From<Fingerprint> for Stored {
    fn from(fingerprint: Fingerprint) -> Self {
        let words = fingerprint.parts().iter().flat_map(|part| [part.signs, part.reliable]);
        let signature = STANDARD.encode(words.flat_map(u64::to_le_bytes).collect::<Vec<u8>>());
        Self { start_s: fingerprint.start_s, signature, obstacle: fingerprint.content.err() }
    }
}

impl TryFrom<Stored> for Fingerprint {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        check_time(stored.start_s)?;
        if let Some(obstacle) = stored.obstacle {
            return Ok(Self::unusable(stored.start_s, obstacle));
        }
        let bytes = STANDARD.decode(stored.signature).unwrap_or_default();
        if !bytes.len().is_multiple_of(SUB_FINGERPRINT_BYTES) || bytes.len() < LEAD_LEN * SUB_FINGERPRINT_BYTES {
            return Err(Error::new("a fingerprint's signature is damaged"));
        }
        let part = |&[signs, reliable]: &[[u8; 8]; 2]| SubFingerprint {
            signs: u64::from_le_bytes(signs),
            reliable: u64::from_le_bytes(reliable),
        };
        Ok(Self::new(stored.start_s, bytes.as_chunks().0.as_chunks().0.iter().map(part).collect()))
    }
}
