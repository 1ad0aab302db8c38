//! An anchor as a document holds it, and how one is taken.

use std::ops::Range;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

use super::signs::{self, Bits, DURATION_S, Listener, PHASES, SETTLING_S, SIGNS, WORDS, agreement};
use crate::error::{Error, Result, check_range};
use crate::units::check_time;

/// How far from the host's position an anchor is looked for.
pub const REACH_S: f64 = 0.5;
/// An anchor ends this long before its edit, so that it has been heard in time wherever it is in reach.
const LEAD_S: f64 = REACH_S + 0.1;
/// If the sound there is silent or repeats itself, this many earlier places are tried, this far apart.
const PLACES: usize = 8;
const PLACE_STEP_S: f64 = 0.3;
/// Nearer to its place than this, a signature agrees with the sound as a matter of course.
const MAIN_LOBE_S: f64 = 0.002;
/// A signature that agrees this well with the sound at another place cannot be relied on.
const MAX_AMBIGUITY: f32 = 0.8;
/// The agreement that counts as found is the first of these plus the second times the ambiguity.
/// Under noise as loud as the sound it is 0.7, and with other sound under 0.3.
const MIN_AGREEMENT: f32 = 0.35;
const AGREEMENT_PER_AMBIGUITY: f32 = 0.6;
/// Under this (-140 dBFS) a value is silence, and its sign means nothing.
const SILENT: f32 = 1e-7;

/// Half a second of the input, at a known place on the timeline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Anchor {
    pub start_s: f64,
    pub min_agreement: f32,
    signs: Bits,
    /// The louder half, whose signs noise is least likely to turn.
    counted: Bits,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    start_s: f64,
    min_agreement: f32,
    /// Both sets of bits as little-endian words, in base64.
    signature: String,
}

/// One channel of input, and the place of its first sample on the timeline.
#[derive(Clone, Copy)]
pub struct Recording<'a> {
    pub mono: &'a [f32],
    pub start: i64,
    pub rate: u32,
}

impl Recording<'_> {
    /// Visits the signs that begin at each step of a stretch, as far as the recording goes.
    fn scan(self, stretch_s: Range<f64>, mut visit: impl FnMut(&Bits, f32, f64)) {
        let rate = f64::from(self.rate);
        let index = |seconds: f64| (((seconds * rate) as i64 - self.start).max(0) as usize).min(self.mono.len());
        let first = index(stretch_s.start - SETTLING_S);
        let mut listener = Listener::new(rate as f32);
        for &sample in &self.mono[first..index(stretch_s.end + DURATION_S)] {
            listener
                .hear(sample, |bits, value, at| visit(bits, value, ((self.start + first as i64) as f64 + at) / rate));
        }
    }
}

impl Anchor {
    /// The input that [`Anchor::take`] needs for an edit.
    pub fn source_s(edit_s: f64) -> Range<f64> {
        let latest_s = edit_s - LEAD_S - DURATION_S;
        latest_s - PLACES as f64 * PLACE_STEP_S - 2.0 * REACH_S..latest_s + 2.0 * REACH_S + DURATION_S
    }

    /// The anchor for an edit that begins at `edit_s`, if the sound before it can be told again.
    pub fn take(recording: Recording, edit_s: f64) -> Option<Self> {
        (0..PLACES)
            .find_map(|place| Self::take_at(recording, edit_s - LEAD_S - DURATION_S - place as f64 * PLACE_STEP_S))
    }

    fn take_at(recording: Recording, start_s: f64) -> Option<Self> {
        if start_s - SETTLING_S < recording.start as f64 / f64::from(recording.rate) {
            return None;
        }
        let mut values = Vec::new();
        let mut anchor = Self { start_s, min_agreement: 1.0, signs: [0; WORDS], counted: [0; WORDS] };
        recording.scan(start_s..start_s, |bits, value, at_s| {
            values.push(value.abs());
            anchor.signs = *bits;
            anchor.start_s = at_s;
        });
        let mut sizes: Vec<f32> = values.into_iter().rev().step_by(PHASES).take(SIGNS).collect();
        sizes.reverse();
        let mut ranked: Vec<usize> = (0..sizes.len()).collect();
        ranked.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        if sizes.len() < SIGNS || sizes[ranked[SIGNS / 2]] < SILENT || anchor.start_s < start_s - MAIN_LOBE_S {
            return None;
        }
        (0..SIGNS).for_each(|i| signs::push(&mut anchor.counted, sizes[i] > sizes[ranked[SIGNS / 2]]));
        let mut ambiguity = 0f32;
        recording.scan(start_s - 2.0 * REACH_S..start_s + 2.0 * REACH_S, |bits, _, at_s| {
            if (at_s - anchor.start_s).abs() > MAIN_LOBE_S {
                ambiguity = ambiguity.max(anchor.agreement(bits));
            }
        });
        anchor.min_agreement = MIN_AGREEMENT + AGREEMENT_PER_AMBIGUITY * ambiguity;
        (ambiguity < MAX_AMBIGUITY).then_some(anchor)
    }

    pub(super) fn agreement(&self, heard: &Bits) -> f32 {
        agreement(&self.signs, &self.counted, heard)
    }

    /// Whether it still lies as far before an edit as it would if it were taken now.
    pub fn suits(&self, edit_s: f64) -> bool {
        (self.start_s + DURATION_S + REACH_S..self.start_s + DURATION_S + 2.0 * LEAD_S + PLACES as f64 * PLACE_STEP_S)
            .contains(&edit_s)
    }

    /// Whether one that is taken for this edit would be no nearer to it, to speak of.
    pub fn is_next_to(&self, edit_s: f64) -> bool {
        self.suits(edit_s) && edit_s - self.start_s < DURATION_S + LEAD_S + PLACE_STEP_S
    }
}

impl From<Anchor> for Stored {
    fn from(anchor: Anchor) -> Self {
        let bytes: Vec<u8> = anchor.signs.iter().chain(&anchor.counted).flat_map(|word| word.to_le_bytes()).collect();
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
        Ok(Self { start_s: stored.start_s, min_agreement: stored.min_agreement, signs: bits(0), counted: bits(WORDS) })
    }
}
