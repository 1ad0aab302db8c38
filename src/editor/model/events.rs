//! Updates the model with what has happened in the plugin.

use std::sync::Arc;

use super::actions::STOP_HOST_FIRST;
use super::command::Event;
use super::history::History;
use super::jobs::JobKind;
use super::presets::PresetState;
use super::selection::Edit;
use super::state::{Model, Severity};
use super::{following, tasks};
use crate::choice::Choice;
use crate::error::Result;
use crate::expander::Reference;
use crate::expander::profile::Profile;
use crate::preset::params::Id;

/// After this much sound with the transport stopped, a view that follows the playhead switches to the monitored input.
const LIVE_AFTER_S: f32 = 3.0;
/// The view of a project that has just been opened shows this much time around its edits.
const SAVED_EDITS_MARGIN_S: f64 = 2.0;

pub fn handle(model: &mut Model, event: Event) -> Result<()> {
    match event {
        Event::Loaded { document, unreadable } => {
            model.project.load(document, unreadable);
            model.history = History::default();
            model.presets = PresetState::default();
            model.jobs.cancel_all();
            model.select(None);
            model.document_changed();
            show_saved_edits(model);
        }
        Event::Learned(profile) => {
            use_profile(model, profile)?;
            if let Some((on_timeline, range_s)) = model.learning_range.take() {
                model.start_job(JobKind::Background, tasks::check_steadiness(on_timeline, range_s));
            }
        }
        Event::Played { on_timeline, seconds, live_s } => move_playhead(model, on_timeline, seconds, live_s),
        Event::Located(seconds) => locate(model, seconds),
        Event::Transport { is_playing } => {
            model.listening.host_is_playing = is_playing;
            if is_playing && !model.workspace.viewport.on_timeline {
                model.workspace.viewport.follow = true;
            }
            // Most errors tell the user to play something first, and one tells them to stop the transport.
            if let Some(message) = &model.workspace.message {
                let is_resolved =
                    if is_playing { message.severity == Severity::Error } else { message.text == STOP_HOST_FIRST };
                if is_resolved {
                    model.workspace.message = None;
                }
            }
        }
        Event::Matched(occurrence) => occurrence.merge_into(&mut model.matches),
        Event::Refuted(occurrence) => occurrence.remove_from(&mut model.matches),
        Event::AnchorSearched(result) => {
            if result.is_found {
                model.project.lost_anchors.remove(&result.start_s.to_bits());
            } else {
                model.project.lost_anchors.insert(result.start_s.to_bits());
            }
        }
        Event::SoundSearched(finding) => following::use_finding(model, finding),
        Event::LoopEnded => model.listening.audition = None,
    }
    Ok(())
}

/// Brings the edits on the timeline into view, unless something has been played already.
fn show_saved_edits(model: &mut Model) {
    let starts_s: Vec<f64> = model.project.edits().filter_map(Edit::start_s).collect();
    let first_s = starts_s.iter().copied().reduce(f64::min);
    let last_s = starts_s.iter().copied().reduce(f64::max);
    if let (Some(first_s), Some(last_s), [None, None]) = (first_s, last_s, model.workspace.playheads_s) {
        let viewport = &mut model.workspace.viewport;
        let start_s = (first_s - SAVED_EDITS_MARGIN_S).max(first_s.min(0.0));
        viewport.show_time_axis(true);
        viewport.fit(start_s..(last_s + SAVED_EDITS_MARGIN_S).max(start_s + viewport.span_s));
    }
}

/// Makes a newly learned profile the reference, as one undo step.
pub fn use_profile(model: &mut Model, profile: Option<Arc<Profile>>) -> Result<()> {
    model.history.close_step();
    model.edit("Learn noise", |document| document.profile = profile)?;
    model.set(Id::Reference, Reference::Learned.index() as f32);
    model.history.close_step();
    model.inform("The noise has been learned, and is now removed everywhere.");
    Ok(())
}

/// Moves the playhead of a stopped host. This is ignored until there is something on the timeline to look at.
fn locate(model: &mut Model, seconds: f64) {
    let workspace = &mut model.workspace;
    let viewport = &mut workspace.viewport;
    let playhead_s = &mut workspace.playheads_s[1];
    let is_in_view = (viewport.start_s..viewport.end_s()).contains(&seconds);
    if playhead_s.is_some_and(|old_s| old_s != seconds) && viewport.on_timeline && viewport.follow && !is_in_view {
        viewport.follow_playhead(seconds);
    }
    if playhead_s.is_some() || viewport.on_timeline {
        *playhead_s = Some(seconds);
    }
}

fn move_playhead(model: &mut Model, on_timeline: bool, seconds: f64, live_s: f32) {
    let playhead_s = &mut model.workspace.playheads_s[usize::from(on_timeline)];
    if *playhead_s == Some(seconds) {
        return;
    }
    *playhead_s = Some(seconds);
    if model.settings.learn {
        match &mut model.learning_range {
            Some((known, range_s)) if *known == on_timeline && seconds > range_s.end => range_s.end = seconds,
            _ => model.learning_range = Some((on_timeline, seconds..seconds)),
        }
    }
    let viewport = &mut model.workspace.viewport;
    if viewport.follow {
        viewport.show_time_axis(on_timeline || (viewport.on_timeline && live_s < LIVE_AFTER_S));
        if viewport.on_timeline == on_timeline {
            viewport.follow_playhead(seconds);
        }
    }
}
