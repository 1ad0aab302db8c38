//! Makes the fingerprints of edits from all the sound that has been played, and tests that each is unique.

use std::ops::Range;

use super::fingerprint::{Fingerprint, LEAD_LEN, LEAD_S, Obstacle, STRIDE};
use super::index::{Index, Lead};
use super::sub_fingerprint::{Extractor, HOP_S, SPAN_S, SubFingerprint};

/// A lead counts as repeated if other sound has this agreement with it. That is clearly less than the follower needs.
const REPEAT_AGREEMENT: f32 = 0.6;
/// Within this time of its own position, a lead always agrees with the sound.
const MAIN_LOBE_S: f64 = 0.03;

/// The sub-fingerprints of a passage without a gap.
pub struct Run {
    start_s: f64,
    hops: Vec<SubFingerprint>,
}

impl Run {
    /// The start of the sound that the sub-fingerprint with this index describes.
    fn hop_start_s(&self, hop: usize) -> f64 {
        self.start_s + (hop + 1) as f64 * HOP_S - SPAN_S
    }

    /// The fingerprint for an edit, or `None` if this run does not hold its lead. The sound after the end of the run
    /// is unknown, so any sound matches there.
    fn fingerprint(&self, edit_s: &Range<f64>) -> Option<Fingerprint> {
        let wanted_s = edit_s.start - LEAD_S;
        let first = ((wanted_s - self.hop_start_s(0)) / HOP_S).round() as usize;
        if wanted_s < self.start_s || first.saturating_add(STRIDE * (LEAD_LEN - 1)) >= self.hops.len() {
            return None;
        }
        let start_s = self.hop_start_s(first);
        let part = |index: usize| self.hops.get(first + STRIDE * index).copied().unwrap_or_default();
        Some(Fingerprint::new(start_s, (0..Fingerprint::part_count(edit_s.end - start_s)).map(part).collect()))
    }
}

/// It needs 14 MB for each hour of sound.
pub struct Survey {
    rate: f64,
    extractor: Extractor,
    runs: Vec<Run>,
    /// The timeline position after the last sample.
    end: Option<i64>,
}

impl Survey {
    pub fn new(rate: u32) -> Self {
        Self { rate: rate.into(), extractor: Extractor::new(rate.into()), runs: Vec::new(), end: None }
    }

    /// Adds the sum of the channels of a block that starts at the timeline position `position`.
    pub fn push(&mut self, position: i64, mono: &[f32]) {
        if self.end != Some(position) {
            self.extractor.reset();
            self.runs.push(Run { start_s: position as f64 / self.rate, hops: Vec::new() });
        }
        self.end = Some(position + mono.len() as i64);
        if let Some(run) = self.runs.last_mut() {
            self.extractor.push(mono, |hop| run.hops.push(hop));
        }
    }

    pub fn into_runs(self) -> Vec<Run> {
        self.runs
    }

    /// Returns the time range of each edit with its fingerprint. An edit is left out if its lead has not been played.
    pub fn fingerprints(&self, edits_s: &[Range<f64>]) -> Vec<(Range<f64>, Fingerprint)> {
        self.fingerprints_among(edits_s, &self.runs)
    }

    /// Like [`Survey::fingerprints`], but looks for repeats in `all_runs`. This survey need only cover the edits.
    pub fn fingerprints_among<'a>(
        &self,
        edits_s: &[Range<f64>],
        all_runs: impl IntoIterator<Item = &'a Run>,
    ) -> Vec<(Range<f64>, Fingerprint)> {
        let mut all = Vec::new();
        // The index in `all` of each lead that has to be tested for repeats.
        let mut owners = Vec::new();
        let mut leads = Vec::new();
        for edit_s in edits_s {
            let featureless = Fingerprint::unusable(edit_s.start - LEAD_S, Obstacle::Featureless);
            let found = self.runs.iter().find_map(|run| run.fingerprint(edit_s));
            match found.as_ref().map(|fingerprint| Lead::new(fingerprint.parts())) {
                Some(lead) if lead.is_recognisable() => {
                    owners.push(all.len());
                    leads.push(lead);
                    all.push(found);
                }
                None if featureless.start_s >= 0.0 => all.push(None),
                _ => all.push(Some(featureless)),
            }
        }
        let index = Index::new(leads);
        for run in all_runs {
            for (first, hops) in run.hops.windows(STRIDE * (LEAD_LEN - 1) + 1).enumerate() {
                index.find(&std::array::from_fn(|i| hops[STRIDE * i].signs), REPEAT_AGREEMENT, |lead| {
                    if let Some(fingerprint) = &mut all[owners[lead]]
                        && (fingerprint.start_s - run.hop_start_s(first)).abs() > MAIN_LOBE_S
                    {
                        *fingerprint = Fingerprint::unusable(fingerprint.start_s, Obstacle::Repeated);
                    }
                });
            }
        }
        edits_s.iter().zip(all).filter_map(|(edit_s, fingerprint)| Some((edit_s.clone(), fingerprint?))).collect()
    }
}
