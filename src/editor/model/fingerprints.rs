//! The tasks that make fingerprints and anchors, by which edits find their sound again.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::command::{Outcome, Task};
use super::input_history::InputHistory;
use super::range_set::RangeSet;
use super::recording::SEGMENT_LEN;
use crate::anchors::anchor::{Anchor, Recording};
use crate::audio::mix_down;
use crate::follow::fingerprint::LEAD_S;
use crate::follow::survey::Survey;
use crate::plugin::threads::lock;

/// A survey begins this long before the sound that it is for. That is more than a lead and the extractor's delay.
const MARGIN_S: f64 = 1.0;

/// Surveys what has been played of a range of the timeline.
fn add_to_survey(survey: &mut Survey, history: &Mutex<InputHistory>, range: Range<i64>) {
    /// The history is locked for only this many samples at a time, so that recording does not have to wait.
    const STEP: usize = 1 << 15;
    let runs: Vec<Range<i64>> = lock(history).recording(true).played.within(range).collect();
    for run in runs {
        for start in run.clone().step_by(STEP) {
            let passage = lock(history).copy(true, start..run.end.min(start + STEP as i64));
            survey.push(start, &mix_down(&passage.channels));
        }
    }
}

/// Makes fingerprints for the edits with these time ranges. An edit is skipped unless it and its lead have been played.
pub fn make_fingerprints(mut edits_s: Vec<Range<f64>>) -> Task {
    Box::new(move |history| {
        let mut locked = lock(history);
        edits_s.retain(|edit_s| locked.require(true, &(edit_s.start - LEAD_S..edit_s.end)).is_ok());
        if edits_s.is_empty() {
            return Ok(Outcome::Fingerprints(Vec::new()));
        }
        let rate = locked.rate;
        let mut around_edits = RangeSet::default();
        for edit_s in &edits_s {
            around_edits.add(locked.samples(&(edit_s.start - MARGIN_S..edit_s.end + MARGIN_S)));
        }
        // Repeats are looked for in the whole history. Its surveys are kept, so that only the first edit has to wait.
        let recording = locked.recording_mut(true);
        for run in recording.played.within(i64::MIN..i64::MAX) {
            for segment in run.start.div_euclid(SEGMENT_LEN)..=(run.end - 1).div_euclid(SEGMENT_LEN) {
                recording.surveys.entry(segment).or_default();
            }
        }
        let surveys = recording.surveys.clone();
        drop(locked);
        let mut all_runs = Vec::new();
        for (segment, runs) in &surveys {
            all_runs.extend(runs.get_or_init(|| {
                let mut survey = Survey::new(rate);
                let margin = (MARGIN_S * f64::from(rate)) as i64;
                add_to_survey(&mut survey, history, segment * SEGMENT_LEN - margin..(segment + 1) * SEGMENT_LEN);
                survey.into_runs()
            }));
        }
        let mut survey = Survey::new(rate);
        for range in around_edits.within(i64::MIN..i64::MAX) {
            add_to_survey(&mut survey, history, range);
        }
        Ok(Outcome::Fingerprints(survey.fingerprints_among(&edits_s, all_runs)))
    })
}

/// Makes anchors for the edits that start at these times. An edit is skipped if the input before it has not been
/// played.
pub fn make_anchors(starts_s: Vec<f64>) -> Task {
    /// One task makes at most this many anchors, so that it does not delay other tasks for long. A later task makes the
    /// rest.
    const MAX_ANCHORS_PER_TASK: usize = 16;
    /// This much input just before an edit must have been played, because it is the first choice for the anchor.
    const REQUIRED_INPUT_S: f64 = 1.2;
    Box::new(move |history| {
        let mut anchors = Vec::new();
        for start_s in starts_s {
            let history = lock(history);
            if history.require(true, &(start_s - REQUIRED_INPUT_S..start_s)).is_err() {
                continue;
            }
            let Ok(passage) = history.played_part(true, &Anchor::source_s(start_s)) else { continue };
            drop(history);
            let recording = Recording { mono: &mix_down(&passage.channels), start: passage.start, rate: passage.rate };
            anchors.push((start_s, Anchor::for_edit(recording, start_s).map(Arc::new)));
            if anchors.len() == MAX_ANCHORS_PER_TASK {
                break;
            }
        }
        Ok(Outcome::Anchors(anchors))
    })
}
