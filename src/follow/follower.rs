//! Finds the sounds of following edits in the input, on the audio thread.

use std::collections::VecDeque;

use super::fingerprint::{Fingerprint, FingerprintId, LEAD_LEN, LEAD_S, LeadSigns, STRIDE};
use super::index::Lead;
use super::moment::Occurrence;
use super::prepared::Fingerprints;
use super::resampler::MAX_PUSH;
use super::sub_fingerprint::{Extractor, HOP_S, SPAN_S};
use super::verifier::Verifier;
use crate::dsp::ring::Input;
use crate::dsp::simd;

/// A lead counts as found at this agreement.
const MIN_AGREEMENT: f32 = 0.7;
/// The number of occurrences that can be in use at once, and of leads whose best position is still being sought.
const MAX_OCCURRENCES: usize = 256;
const MAX_CANDIDATES: usize = 32;
const MAX_FINDINGS: usize = 1024;
/// The signs of this many hops are kept. They cover the longest latency and a lead.
const HISTORY_HOPS: usize = 256;
/// Two occurrences of one edit that are closer than this are the same.
const SAME_PLACE_S: f64 = 0.1;
/// A position this close to the saved one, or to the shift of the previous occurrence, is taken to be exactly that.
const SNAP_S: f64 = 0.000_75;
/// An occurrence is kept for this long after its sound has been output, because windows reach beyond an edit.
const RETENTION_S: f64 = 0.4;
/// An edit is reported as missing when playback has passed its saved end by this much.
const MISSING_DELAY_S: f64 = 0.1;

/// What playback has shown about the sound of a following edit.
#[derive(Clone, Copy, Debug)]
pub enum Finding {
    /// The sound has played. `start_s` is the start of its fingerprint on the timeline, if a timeline was playing.
    Found { id: FingerprintId, start_s: Option<f64> },
    /// The edit's saved place has played without its sound.
    Missing(FingerprintId),
}

/// What the follower needs to know about the host's position.
#[derive(Clone, Copy)]
pub struct Playback {
    /// The timeline position minus the stream index, or `None` if no timeline is playing.
    pub offset: Option<i64>,
    /// The stream index from which the position has run without a jump.
    pub continuous_from: i64,
}

/// A lead that matches, and the hop at which it has matched best so far.
#[derive(Clone, Copy)]
struct Candidate {
    index: usize,
    hop: i64,
}

/// The follower's own state for an [`Occurrence`].
struct Tracking {
    /// The index of the fingerprint.
    index: usize,
    /// The stream index at which the fingerprint starts.
    start: f64,
    verifier: Verifier,
    /// Whether the lead was recognised. Otherwise the edit is only assumed to be at its saved position.
    is_recognised: bool,
    is_reported: bool,
}

pub struct Follower {
    rate: f64,
    latency: i64,
    extractor: Extractor,
    /// The stream index at which the extractor was started, or `None` while there are no following edits.
    origin: Option<i64>,
    /// The stream index up to which the input has been processed.
    processed_end: i64,
    /// The signs of the most recent hops, and the number of hops since `origin`.
    signs: [u64; HISTORY_HOPS],
    hops: i64,
    /// The stream index from which the input has been heard without a jump.
    heard_from: i64,
    /// The last value of [`Playback::continuous_from`].
    last_jump: i64,
    candidates: Vec<Candidate>,
    /// These two lists have the same order.
    occurrences: Vec<Occurrence>,
    trackings: Vec<Tracking>,
    /// The findings that the engine has not collected yet.
    pub findings: VecDeque<Finding>,
}

impl Follower {
    pub fn new(rate: f32, latency: usize) -> Self {
        Self {
            rate: rate.into(),
            latency: latency as i64,
            extractor: Extractor::new(rate.into()),
            origin: None,
            processed_end: 0,
            signs: [0; HISTORY_HOPS],
            hops: 0,
            heard_from: 0,
            last_jump: 0,
            candidates: Vec::with_capacity(MAX_CANDIDATES),
            occurrences: Vec::with_capacity(MAX_OCCURRENCES),
            trackings: Vec::with_capacity(MAX_OCCURRENCES),
            findings: VecDeque::with_capacity(MAX_FINDINGS),
        }
    }

    pub fn reset(&mut self) {
        self.origin = None;
        self.candidates.clear();
        self.occurrences.clear();
        self.trackings.clear();
    }

    pub fn occurrences(&self) -> &[Occurrence] {
        &self.occurrences
    }

    /// Keeps the occurrences whose fingerprints are still in use, even if they are now saved at another position. An
    /// edit that has just got its fingerprint is assumed to be at its saved position.
    pub fn fingerprints_changed(&mut self, old: &Fingerprints, new: &Fingerprints, playback: Playback) {
        if new.is_empty() {
            return self.reset();
        }
        self.candidates.retain_mut(|candidate| {
            new.index_of(old.all[candidate.index].id).inspect(|&index| candidate.index = index).is_some()
        });
        for slot in (0..self.trackings.len()).rev() {
            let tracking = &mut self.trackings[slot];
            match new.index_of(self.occurrences[slot].id) {
                Some(index) => {
                    let shift_s = new.all[index].start_s - old.all[tracking.index].start_s;
                    self.occurrences[slot].offset += (shift_s * self.rate).round() as i64;
                    tracking.index = index;
                }
                None => self.remove(slot),
            }
        }
        if self.origin.is_some() {
            self.assume_saved_places(new, self.processed_end, playback, |id| old.index_of(id).is_none());
        }
    }

    /// Processes the input that has arrived since the last call. Call this at every tick while there are fingerprints.
    pub fn tick(&mut self, input: Input, fingerprints: &Fingerprints, playback: Playback) {
        if self.origin.is_none() {
            self.extractor.reset();
            self.origin = Some(input.now);
            self.processed_end = input.now;
            self.hops = 0;
            self.start_hearing(input.now, fingerprints, playback);
        } else if playback.continuous_from != self.last_jump {
            self.start_hearing(playback.continuous_from.max(self.heard_from), fingerprints, playback);
        }
        self.last_jump = playback.continuous_from;
        let known_hops = self.hops;
        for start in (self.processed_end..input.now).step_by(MAX_PUSH) {
            let mono = &mut [0.0; MAX_PUSH][..MAX_PUSH.min((input.now - start) as usize)];
            for ring in input.rings {
                simd::add_scaled(mono, ring.read(start, mono.len()), 1.0);
            }
            self.extractor.push(mono, |hop| {
                self.signs[self.hops as usize % HISTORY_HOPS] = hop.signs;
                self.hops += 1;
            });
        }
        self.processed_end = input.now;
        for hop in known_hops..self.hops {
            self.find_leads(hop, fingerprints, playback);
            self.verify(hop, fingerprints, playback);
            self.report_missing(hop, fingerprints, playback);
        }
    }

    /// Ends all occurrences at the stream index `from`, where playback has started or jumped.
    fn start_hearing(&mut self, from: i64, fingerprints: &Fingerprints, playback: Playback) {
        self.heard_from = from;
        for (occurrence, tracking) in self.occurrences.iter_mut().zip(&mut self.trackings) {
            occurrence.range.end = occurrence.range.end.min(from);
            tracking.verifier.stop();
        }
        self.assume_saved_places(fingerprints, from, playback, |_| true);
    }

    /// Starts an occurrence at the saved position of each `is_wanted` edit whose lead began before the stream index
    /// `from`, and so cannot be recognised.
    fn assume_saved_places(
        &mut self,
        fingerprints: &Fingerprints,
        from: i64,
        playback: Playback,
        is_wanted: impl Fn(FingerprintId) -> bool,
    ) {
        let Some(offset) = playback.offset else { return };
        let from_s = (from + offset) as f64 / self.rate;
        fingerprints.saved_places.overlapping(from_s, from_s, &mut |&index| {
            let fingerprint = &fingerprints.all[index];
            if is_wanted(fingerprint.id) {
                // Only the sub-fingerprints that begin after `from` can be compared.
                let first_part = Fingerprint::first_part_after(from_s - fingerprint.start_s);
                self.add(fingerprint, index, offset, Some(from), Verifier::new(first_part));
            }
        });
    }

    /// The stream index at which a hop's sub-fingerprint ends. `hop` may be fractional.
    fn hop_end(&self, hop: f64) -> f64 {
        self.origin.unwrap_or(0) as f64 + (hop + 1.0) * HOP_S * self.rate
    }

    /// The signs that a lead which ends at `hop` is compared with.
    fn lead_signs(&self, hop: i64) -> LeadSigns {
        std::array::from_fn(|i| {
            let hop = hop - (STRIDE * (LEAD_LEN - 1 - i)) as i64;
            if hop < 0 { 0 } else { self.signs[hop as usize % HISTORY_HOPS] }
        })
    }

    /// Looks up the lead that ends at `hop`. A match becomes an occurrence when the next hop matches less well.
    fn find_leads(&mut self, hop: i64, fingerprints: &Fingerprints, playback: Playback) {
        let signs = self.lead_signs(hop);
        for slot in (0..self.candidates.len()).rev() {
            let Candidate { index, hop: best } = self.candidates[slot];
            let lead = &fingerprints.index.leads[index];
            if lead.distance(&signs) < lead.distance(&self.lead_signs(best)) {
                self.candidates[slot].hop = hop;
            } else {
                self.candidates.swap_remove(slot);
                self.recognise(index, self.best_hop_near(lead, best), fingerprints, playback);
            }
        }
        fingerprints.index.find(&signs, MIN_AGREEMENT, |index| {
            if self.candidates.len() < MAX_CANDIDATES && self.candidates.iter().all(|known| known.index != index) {
                self.candidates.push(Candidate { index, hop });
            }
        });
    }

    /// The fractional hop at which `lead` matches best. The hop after `hop` must match less well than `hop`.
    fn best_hop_near(&self, lead: &Lead, hop: i64) -> f64 {
        let distance = |hop: i64| f64::from(lead.distance(&self.lead_signs(hop)));
        // The index may have missed the lead at the best hop, and found it just after.
        let best = (hop - STRIDE as i64..=hop).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(hop);
        let [before, least, after] = [best - 1, best, best + 1].map(distance);
        // The distance rises linearly on both sides, so the minimum is interpolated as a triangle.
        best as f64 + (0.5 * (before - after) / (before.max(after) - least).max(1.0)).clamp(-0.5, 0.5)
    }

    /// Starts an occurrence of the fingerprint whose lead ends at `hop`, unless there is one already.
    fn recognise(&mut self, index: usize, hop: f64, fingerprints: &Fingerprints, playback: Playback) {
        let fingerprint = &fingerprints.all[index];
        let start = self.hop_end(hop) - Fingerprint::part_end_s(LEAD_LEN - 1) * self.rate;
        let is_same = |known: &Tracking| known.index == index && (known.start - start).abs() < SAME_PLACE_S * self.rate;
        if let Some(slot) = self.trackings.iter().position(is_same) {
            if self.trackings[slot].is_recognised {
                return;
            }
            self.remove(slot);
        }
        let measured = fingerprint.start_s * self.rate - start;
        let previous = self.occurrences.last().map(|occurrence| occurrence.offset);
        let mut known_offsets = playback.offset.into_iter().chain(previous);
        let known = known_offsets.find(|&offset| (offset as f64 - measured).abs() < SNAP_S * self.rate);
        self.add(fingerprint, index, known.unwrap_or(measured.round() as i64), None, Verifier::new(LEAD_LEN));
    }

    /// `assumed_from` is the stream index from which an edit that has not been recognised applies.
    fn add(
        &mut self,
        fingerprint: &Fingerprint,
        index: usize,
        offset: i64,
        assumed_from: Option<i64>,
        verifier: Verifier,
    ) {
        if self.occurrences.len() == MAX_OCCURRENCES {
            return;
        }
        let start = fingerprint.start_s * self.rate - offset as f64;
        // The first frames have their centres before the start of the stream.
        let from = assumed_from.map_or(start as i64, |from| if from == 0 { -self.latency } else { from });
        let end = ((fingerprint.end_s() + RETENTION_S) * self.rate) as i64 - offset;
        self.occurrences.push(Occurrence { id: fingerprint.id, offset, range: from..end });
        let is_recognised = assumed_from.is_none();
        self.trackings.push(Tracking { index, start, verifier, is_recognised, is_reported: false });
    }

    fn remove(&mut self, slot: usize) {
        self.occurrences.remove(slot);
        self.trackings.remove(slot);
    }

    /// Compares each occurrence with the input up to `hop`, ends those that differ, and drops those that are over.
    fn verify(&mut self, hop: i64, fingerprints: &Fingerprints, playback: Playback) {
        let hop_len = HOP_S * self.rate;
        let first_hop_end = self.hop_end(0.0);
        for slot in (0..self.trackings.len()).rev() {
            let occurrence = &mut self.occurrences[slot];
            let tracking = &mut self.trackings[slot];
            let parts = fingerprints.all[tracking.index].parts();
            while let Some(part) = tracking.verifier.next_part(parts.len()) {
                let part_end = tracking.start + Fingerprint::part_end_s(part) * self.rate;
                let part_hop = ((part_end - first_hop_end) / hop_len).round() as i64;
                if part_hop > hop {
                    break;
                }
                if let Some(first_wrong) =
                    tracking.verifier.compare(parts[part], self.signs[part_hop as usize % HISTORY_HOPS])
                {
                    // Half of the bits are wrong when the cut has reached the middle of the newer window.
                    let cut_s = Fingerprint::part_end_s(first_wrong) - SPAN_S / 3.0;
                    let is_all_wrong = !tracking.is_recognised && tracking.verifier.has_never_matched();
                    let cut =
                        if is_all_wrong { occurrence.range.start } else { (tracking.start + cut_s * self.rate) as i64 };
                    occurrence.range.end = occurrence.range.end.min(cut);
                }
            }
            // An edit has been found when more than the first half of its sound has matched.
            let middle = (Fingerprint::part_count(LEAD_S) + parts.len()) / 2;
            if tracking.is_recognised
                && !tracking.is_reported
                && tracking.verifier.has_matched_up_to(middle, parts.len())
            {
                tracking.is_reported = true;
                let start_s = playback.offset.map(|offset| (tracking.start + offset as f64) / self.rate);
                report(&mut self.findings, Finding::Found { id: occurrence.id, start_s });
            }
            if occurrence.range.end + self.latency + (RETENTION_S * self.rate) as i64 <= self.processed_end {
                self.remove(slot);
            }
        }
    }

    /// Reports the edits whose saved place has just been heard completely, without an occurrence.
    fn report_missing(&mut self, hop: i64, fingerprints: &Fingerprints, playback: Playback) {
        let Some(offset) = playback.offset else { return };
        let seconds = |stream: f64| (stream + offset as f64) / self.rate;
        let to_s = seconds(self.hop_end(hop as f64)) - MISSING_DELAY_S;
        let from_s = seconds(self.hop_end(hop as f64 - 1.0)) - MISSING_DELAY_S;
        let heard_from_s = seconds(self.heard_from as f64);
        fingerprints.saved_places.overlapping(from_s, to_s, &mut |&index| {
            let fingerprint = &fingerprints.all[index];
            let was_heard = heard_from_s < fingerprint.start_s && fingerprint.end_s() < to_s;
            let is_found = || self.trackings.iter().any(|tracking| tracking.index == index && tracking.is_reported);
            if was_heard && !is_found() {
                report(&mut self.findings, Finding::Missing(fingerprint.id));
            }
        });
    }
}

/// Queues a finding. If nobody collects them, as while the editor is closed, the newest are kept.
fn report(findings: &mut VecDeque<Finding>, finding: Finding) {
    if findings.len() == MAX_FINDINGS {
        findings.pop_front();
    }
    findings.push_back(finding);
}
