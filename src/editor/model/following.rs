//! Gives following edits their fingerprints, and keeps them where their sound is.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::command::Request;
use super::fingerprints;
use super::selection::Edit;
use super::state::Model;
use crate::edit_id::EditId;
use crate::error::Result;
use crate::follow::fingerprint::{Fingerprint, FingerprintId, Following};
use crate::follow::follower::Finding;

/// An edit is moved only if its sound was found further away than this, which is more than the error in finding it.
const MIN_MOVE_S: f64 = 0.000_5;

/// Starts a job that makes the fingerprints that following edits lack.
pub fn request_fingerprints(model: &mut Model) {
    let edits_s = model.document().ranges_without_fingerprint_s();
    if !edits_s.is_empty() {
        model.start_job_later(fingerprints::make_fingerprints(edits_s));
    }
}

/// This is not an undo step, because it is not a change that the user made.
pub fn add_fingerprints(model: &mut Model, made: Vec<(Range<f64>, Fingerprint)>) {
    if made.is_empty() {
        return;
    }
    let is_pending = |edit: &Edit| matches!(edit.following(), Following::Pending);
    let pending: Vec<EditId> = model.project.edits().filter(is_pending).map(Edit::id).collect();
    model.project.document.add_fingerprints(made);
    model.requests.push(Request::Store);
    for id in pending {
        if let Some(Following::Impossible(obstacle)) = model.project.find(id).map(Edit::following)
            && model.workspace.message.is_none()
        {
            model.inform(format!("The edit stays at its time if you move the audio, because {}.", obstacle.reason()));
        }
    }
}

pub fn use_finding(model: &mut Model, finding: Finding) {
    match finding {
        Finding::Missing(id) => {
            model.project.missing.insert(id);
        }
        Finding::Found { id, start_s } => {
            model.project.missing.remove(&id);
            if let Some(start_s) = start_s {
                move_to_sound(model, id, start_s);
            }
        }
    }
}

/// Moves the edits that follow a fingerprint, so that it starts at `start_s`. This is not an undo step either.
fn move_to_sound(model: &mut Model, id: FingerprintId, start_s: f64) {
    let Some(fingerprint) = model.document().fingerprints().find(|fingerprint| fingerprint.id == id) else { return };
    let by_s = start_s - fingerprint.start_s;
    if by_s.abs() < MIN_MOVE_S {
        return;
    }
    let moved = Arc::new(fingerprint.shifted(by_s));
    let mut document = model.document().clone();
    for edit in document.edits_mut().filter(|edit| edit.following().id() == Some(id)) {
        edit.shift(by_s);
        edit.set_following(true, Some(moved.clone()));
    }
    // A position beyond the limits of the timeline could not be loaded again.
    if model.project.check(&document).is_ok() {
        model.replace_document(document);
    }
}

/// Turns Follow on or off for some edits, and discards their fingerprints.
fn restart_following(model: &mut Model, name: &str, ids: HashSet<EditId>, follow: bool) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    model.edit(name, |document| {
        for edit in document.edits_mut().filter(|edit| ids.contains(&edit.id())) {
            edit.set_following(follow, None);
        }
    })
}

pub fn set_follow(model: &mut Model, follow: bool) -> Result<()> {
    let grouped = model.selected_ids().iter().flat_map(|&id| model.project.with_group(id));
    let changes = |edit: &Edit| edit.start_s().is_some() && matches!(edit.following(), Following::Off) == follow;
    let ids = grouped.filter_map(|id| model.project.find(id)).filter(changes).map(Edit::id).collect();
    restart_following(model, if follow { "Turn Follow on" } else { "Turn Follow off" }, ids, follow)
}

/// The inactive edits get new fingerprints, from the sound that is now at their place.
pub fn apply_anyway(model: &mut Model, only_selected: bool) -> Result<()> {
    let inactive = model.project.edits().filter(|&edit| model.project.is_inactive(edit)).map(Edit::id);
    let ids = inactive.filter(|id| !only_selected || model.selected_ids().contains(id)).collect();
    restart_following(model, "Apply anyway", ids, true)
}
