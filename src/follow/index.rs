//! Finds the leads that match the input, at a cost that hardly depends on their number.
//!
//! This is locality-sensitive hashing by bit sampling. Each lead is entered under many keys, each of which is a small
//! group of its bits. A lead that matches the input almost certainly shares a key with it, and few others do.

use super::fingerprint::{LEAD_LEN, LeadSigns};
use super::sub_fingerprint::SubFingerprint;
use crate::dsp::simd::{apply, kernel};

/// With keys of this many bits, a lead with a fifth of its bits wrong still shares a key with the input in 99.5 % of
/// the hops at which it matches.
const KEY_BITS: usize = 12;
const KEYS_PER_WORD: usize = 64 / KEY_BITS;
const KEY_MASK: u64 = (1 << KEY_BITS) - 1;
/// Keys with fewer reliable bits are not entered. They seldom match, or they are the key of silence.
const MIN_RELIABLE_KEY_BITS: u32 = 3;
/// No more leads than this are compared for one key, which bounds the work. Unrelated leads reach this number only when
/// there are over 100,000 of them.
const MAX_LEADS_PER_KEY: usize = 64;
/// A lead needs this many reliable bits out of its 960. With fewer, unrelated sound could match it by chance.
const MIN_RELIABLE_BITS: u32 = 200;

/// The first sub-fingerprints of a fingerprint.
#[derive(Clone, Copy)]
pub struct Lead {
    parts: [SubFingerprint; LEAD_LEN],
    reliable_bits: u32,
}

impl Lead {
    /// `parts` must hold at least [`LEAD_LEN`] sub-fingerprints.
    pub fn new(parts: &[SubFingerprint]) -> Self {
        let parts: [SubFingerprint; LEAD_LEN] = std::array::from_fn(|i| parts[i]);
        Self { parts, reliable_bits: parts.iter().map(|part| part.reliable.count_ones()).sum() }
    }

    pub fn is_recognisable(&self) -> bool {
        self.reliable_bits >= MIN_RELIABLE_BITS
    }

    /// The number of all bits, reliable or not, that differ from `input`. It rises in proportion to an error in time.
    pub fn distance(&self, input: &LeadSigns) -> u32 {
        self.parts.iter().zip(input).map(|(part, signs)| (part.signs ^ signs).count_ones()).sum()
    }
}

/// Compares the reliable bits. The result is 1 if all are equal, and about 0 for unrelated sound.
#[apply(kernel)]
fn agreement(lead: &Lead, input: &LeadSigns) -> f32 {
    let errors: u32 = lead.parts.iter().zip(input).map(|(part, &signs)| part.errors(signs)).sum();
    1.0 - 2.0 * errors as f32 / lead.reliable_bits as f32
}

/// The index of a word, and the position of a group of bits in that word, for each key of a lead.
fn key_places() -> impl Iterator<Item = (usize, usize)> {
    (0..LEAD_LEN).flat_map(|word| (0..KEYS_PER_WORD).map(move |group| (word, group * KEY_BITS)))
}

/// The key that the bits of `signs` from `shift` on have at the place with this index.
fn key(place: usize, signs: u64, shift: usize) -> usize {
    place << KEY_BITS | (signs >> shift & KEY_MASK) as usize
}

#[derive(Default)]
pub struct Index {
    pub leads: Vec<Lead>,
    /// The indices of the leads, sorted by key.
    entries: Vec<u32>,
    /// The position in `entries` at which each key begins, and the end of the last. It is empty without leads.
    starts: Vec<u32>,
}

impl Index {
    pub fn new(leads: Vec<Lead>) -> Self {
        if leads.is_empty() {
            return Self::default();
        }
        let mut keyed = Vec::new();
        for (index, lead) in leads.iter().enumerate().filter(|(_, lead)| lead.is_recognisable()) {
            for (place, (word, shift)) in key_places().enumerate() {
                let part = lead.parts[word];
                if (part.reliable >> shift & KEY_MASK).count_ones() >= MIN_RELIABLE_KEY_BITS {
                    keyed.push((key(place, part.signs, shift) as u32, index as u32));
                }
            }
        }
        keyed.sort_unstable();
        let mut starts = vec![0; ((LEAD_LEN * KEYS_PER_WORD) << KEY_BITS) + 1];
        for &(key, _) in &keyed {
            starts[key as usize + 1] += 1;
        }
        for key in 1..starts.len() {
            starts[key] += starts[key - 1];
        }
        Self { leads, entries: keyed.into_iter().map(|(_, index)| index).collect(), starts }
    }

    /// Calls `visit`, possibly several times, with the index of each lead that has at least this agreement with
    /// `input`.
    pub fn find(&self, input: &LeadSigns, min_agreement: f32, mut visit: impl FnMut(usize)) {
        if self.starts.is_empty() {
            return;
        }
        for (place, (word, shift)) in key_places().enumerate() {
            let key = key(place, input[word], shift);
            let entries = &self.entries[self.starts[key] as usize..self.starts[key + 1] as usize];
            for &index in entries.iter().take(MAX_LEADS_PER_KEY) {
                if agreement(&self.leads[index as usize], input) >= min_agreement {
                    visit(index as usize);
                }
            }
        }
    }
}
