//! Updates the model with the result of a job.

use std::sync::Arc;

use super::command::{JobId, Outcome, Request};
use super::jobs::JobKind;
use super::state::{Model, Severity};
use super::{clipboard, events, following, library, preset_commands};
use crate::anchors::anchor::Anchor;
use crate::error::Result;

const NOT_STEADY: &str = "What was learned does not look like steady noise, so wanted sound may now be removed. Undo, and learn from a passage that holds only the noise.";

pub fn finish_job(model: &mut Model, id: JobId, result: Result<Outcome>) -> Result<()> {
    let Some(job) = model.jobs.finish(id) else { return Ok(()) };
    let is_still_selected = job.selection == model.selection;
    if job.kind == JobKind::Background {
        if result.is_err() {
            model.listening.audition = None;
        }
        return use_outcome(model, result?, is_still_selected);
    }
    // The result may arrive in the middle of a drag, and must not become part of that step.
    model.history.close_step();
    let used = use_outcome(model, result?, is_still_selected);
    model.history.close_step();
    used
}

/// The selection is changed only if `is_still_selected`, which means that the user has not selected something else
/// since the job started.
fn use_outcome(model: &mut Model, outcome: Outcome, is_still_selected: bool) -> Result<()> {
    match outcome {
        Outcome::Profile { profile, is_steady } => {
            events::use_profile(model, Some(Arc::new(profile)))?;
            warn_unless_steady(model, is_steady);
            if is_still_selected {
                model.select(None);
            }
        }
        Outcome::Steadiness(is_steady) => warn_unless_steady(model, is_steady),
        Outcome::Extracted(extraction) => clipboard::finish_extraction(model, extraction, is_still_selected)?,
        Outcome::Objects(objects, warnings) => library::add_objects(model, objects, warnings)?,
        Outcome::Refined { old, new, occurrences } => library::use_refined(model, &old, &new, occurrences)?,
        Outcome::Similar(occurrences) => library::show_similar(model, occurrences),
        Outcome::Wand(wand) => model.workspace.wand = Some(wand),
        Outcome::Anchors(anchors) => add_anchors(model, &anchors),
        Outcome::Fingerprints(made) => following::add_fingerprints(model, made),
        Outcome::Preset(entry, preset) => preset_commands::apply_or_ask(model, entry, preset)?,
        Outcome::Saved(path) => preset_commands::note_saved(model, path),
        Outcome::Loop(rendered) => {
            if model.listening.audition.is_some() {
                model.requests.push(Request::Play(rendered));
            }
        }
    }
    Ok(())
}

fn warn_unless_steady(model: &mut Model, is_steady: bool) {
    if !is_steady {
        model.show_message(Severity::Warning, NOT_STEADY);
    }
}

/// Adds anchors to the edits. This is not an undo step, because it is not a change that the user made.
fn add_anchors(model: &mut Model, anchors: &[(f64, Option<Arc<Anchor>>)]) {
    for (start_s, anchor) in anchors {
        if anchor.is_none() {
            model.project.anchorless.insert(start_s.to_bits());
        }
    }
    if anchors.iter().any(|(_, anchor)| anchor.is_some()) {
        let anchor_at = |start_s: f64| anchors.iter().find(|(known_s, _)| *known_s == start_s)?.1.clone();
        model.project.document.add_anchors(anchor_at);
        model.requests.push(Request::Store);
    }
}
