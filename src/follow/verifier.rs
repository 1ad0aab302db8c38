//! Tests whether the input continues to agree with a fingerprint, with Page's cumulative sum.

use super::sub_fingerprint::SubFingerprint;

/// The sum rises where more than this share of the reliable bits is wrong. The same sound after heavy processing has
/// about a tenth wrong, and other sound has half.
const ERROR_SHARE: f32 = 0.3;
/// The sound is different when the sum reaches this many bits. Other sound adds about eight for each sub-fingerprint.
const MAX_EXCESS_ERRORS: f32 = 20.0;

pub struct Verifier {
    /// The indices of the first sub-fingerprint that is compared, and of the next.
    first: usize,
    next: usize,
    /// The index after the last sub-fingerprint at which the sum was 0.
    matched_end: usize,
    excess_errors: f32,
    has_stopped: bool,
}

impl Verifier {
    pub fn new(first: usize) -> Self {
        Self { first, next: first, matched_end: first, excess_errors: 0.0, has_stopped: false }
    }

    pub fn stop(&mut self) {
        self.has_stopped = true;
    }

    /// The index of the next sub-fingerprint to compare, of a fingerprint that has `len`.
    pub fn next_part(&self, len: usize) -> Option<usize> {
        (!self.has_stopped && self.next < len).then_some(self.next)
    }

    /// Compares the next sub-fingerprint with the signs of the input. If the sound proves to be different, this stops
    /// and returns the index of the first sub-fingerprint that differs.
    pub fn compare(&mut self, part: SubFingerprint, input: u64) -> Option<usize> {
        let excess = part.errors(input) as f32 - ERROR_SHARE * part.reliable.count_ones() as f32;
        self.excess_errors = (self.excess_errors + excess).max(0.0);
        self.next += 1;
        if self.excess_errors == 0.0 {
            self.matched_end = self.next;
        }
        self.has_stopped = self.excess_errors >= MAX_EXCESS_ERRORS;
        self.has_stopped.then_some(self.matched_end)
    }

    pub fn has_never_matched(&self) -> bool {
        self.matched_end == self.first
    }

    /// Whether the sound has matched up to the sub-fingerprint `part`, or has not differed in all `len` of them.
    pub fn has_matched_up_to(&self, part: usize, len: usize) -> bool {
        self.matched_end > part || (!self.has_stopped && self.next >= len)
    }
}
