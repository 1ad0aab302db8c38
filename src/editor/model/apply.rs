//! Dispatches commands.

use super::command::{AuditionMode, Command, Request};
use super::jobs::JobKind;
use super::state::{Model, Severity};
use super::{actions, clipboard, events, fingerprints, following, library, outcomes, preset_commands, tasks, undo};
use crate::error::Result;

/// A command that cannot be carried out changes nothing, and leaves an error message.
pub fn apply(model: &mut Model, command: Command) {
    if clears_message(&command) {
        model.workspace.message = None;
    }
    if let Err(error) = dispatch(model, command) {
        model.show_message(Severity::Error, error.to_string());
    }
}

/// Starts a job that renders the audition loop, if the loop is playing and out of date. Call this when no other job is
/// waiting.
pub fn renew_loop(model: &mut Model) {
    if model.listening.is_loop_stale
        && let Some(mode) = model.listening.audition
        && let Some(range_s) = model.selected_range_s()
    {
        model.listening.is_loop_stale = false;
        let outline = model.selected_mask().filter(|_| mode == AuditionMode::Inside).cloned();
        let task = tasks::render_loop(actions::render_setup(model), range_s, model.heard_signal(), outline);
        model.start_job(JobKind::Background, task);
    }
}

/// Starts a job that computes anchors for the edits that have none yet.
pub fn request_anchors(model: &mut Model) {
    let mut starts_s = model.document().unanchored_starts_s();
    starts_s.retain(|start_s| !model.project.anchorless.contains(&start_s.to_bits()));
    if !starts_s.is_empty() {
        model.start_job_later(fingerprints::make_anchors(starts_s));
    }
}

/// Whether a command clears the current message. A message is about the user's last action, so it is cleared when the
/// user starts another one.
fn clears_message(command: &Command) -> bool {
    match command {
        Command::Gesture(_, gesture) => gesture.began,
        Command::Undo
        | Command::Redo
        | Command::GoBack(_)
        | Command::DismissMessage
        | Command::Draw { .. }
        | Command::Select(_)
        | Command::SelectTime(..)
        | Command::ToggleSelected(_)
        | Command::SelectEditsIn(_)
        | Command::MoveSelectedTo(_)
        | Command::SetFollow(_)
        | Command::ApplyAnyway { .. }
        | Command::Act(_)
        | Command::Paste
        | Command::SetMask(_)
        | Command::SetClip(_)
        | Command::SetCurve(_)
        | Command::SetObject(..)
        | Command::SetBypassed(..)
        | Command::DeleteEdit(_)
        | Command::AddObjectsFrom(_)
        | Command::RemoveObject(_)
        | Command::Refine(_)
        | Command::ChoosePreset(_)
        | Command::StepPreset(_)
        | Command::SavePreset { .. }
        | Command::SwitchSide => true,
        _ => false,
    }
}

fn escape(model: &mut Model) {
    if model.workspace.message.is_none() && model.selection.is_none() {
        model.workspace.shows_threshold_editor = false;
    }
    model.workspace.message = None;
    model.select(None);
}

fn dispatch(model: &mut Model, command: Command) -> Result<()> {
    match command {
        Command::Gesture(id, gesture) => model.apply_gesture(id, gesture),
        Command::CloseStep => model.history.close_step(),
        Command::Undo => undo::undo(model),
        Command::Redo => undo::redo(model),
        Command::GoBack(kept) => undo::go_back(model, kept),

        Command::SetViewport(viewport) => model.workspace.viewport = viewport,
        Command::SetTools(tools) => model.workspace.tools = tools,
        Command::ShowTab(tab) => model.workspace.tab = tab,
        Command::ShowThresholdEditor(is_shown) => model.workspace.shows_threshold_editor = is_shown,
        Command::ShowDialog(dialog) => model.workspace.dialog = dialog,
        Command::Fail(error) => return Err(error),
        Command::DismissMessage => {}
        Command::Escape => escape(model),
        Command::StartAfresh => {
            model.project.unreadable = None;
            model.requests.push(Request::DiscardUnreadable);
        }

        Command::Draw { shape, resolution_hz, channels } => actions::draw(model, shape, resolution_hz, channels)?,
        Command::Select(selection) => model.select(selection),
        Command::SelectTime(range_s, channels) => actions::select_time(model, range_s, channels)?,
        Command::ToggleSelected(id) => actions::toggle_selected(model, id),
        Command::SelectEditsIn(range_s) => actions::select_edits_in(model, range_s)?,
        Command::PlaceCursor(cursor) => model.workspace.cursor = Some(cursor),
        Command::Locate(seconds) => model.requests.push(Request::Locate(seconds)),
        Command::Act(action) => actions::act(model, action)?,
        Command::Paste => clipboard::paste(model)?,
        Command::Audition(mode) => {
            model.listening.audition = Some(mode);
            model.listening.is_loop_stale = true;
        }
        Command::ListenToInput(to_input) => {
            model.listening.to_input = to_input;
            model.sound_changed();
        }
        Command::Segment(range_s, channels) => {
            let task = tasks::segment(model.workspace.viewport.on_timeline, range_s, channels);
            model.start_job(JobKind::Background, task);
        }

        Command::SetMask(mask) => actions::set_mask(model, "Adjust edit", mask)?,
        Command::SetClip(clip) => actions::set_clip(model, clip)?,
        Command::SetBypassed(id, is_bypassed) => actions::set_bypassed(model, id, is_bypassed)?,
        Command::DeleteEdit(id) => actions::delete_edits(model, &[id])?,
        Command::MoveSelectedTo(start_s) => actions::move_selected_to(model, start_s)?,
        Command::SetFollow(follow) => following::set_follow(model, follow)?,
        Command::ApplyAnyway { only_selected } => following::apply_anyway(model, only_selected)?,
        Command::SetCurve(curve) => {
            model.edit("Change threshold curve", |document| document.threshold_curve = curve)?
        }

        Command::SetObject(index, object) => library::set_object(model, index, object)?,
        Command::AddObjectsFrom(path) => library::add_objects_from(model, path),
        Command::RemoveObject(index) => library::remove_object(model, index)?,
        Command::Refine(index) => library::refine(model, index)?,
        Command::ReplaceBy(index) => library::replace_by(model, index)?,
        Command::AcceptMatch(index) => library::accept_matches(model, |at, _| at == index)?,
        Command::AcceptAllMatches => library::accept_matches(model, |_, occurrence| occurrence.is_certain())?,
        Command::ClearMatches => model.matches.clear(),

        Command::ChoosePreset(entry) => preset_commands::choose(model, entry)?,
        Command::StepPreset(by) => preset_commands::step(model, by)?,
        Command::ApplyPreset { entry, preset, with_edits } => {
            preset_commands::apply(model, entry, *preset, with_edits)?
        }
        Command::SavePreset { path, with_edits } => preset_commands::save(model, path, with_edits),
        Command::SwitchSide => preset_commands::switch_side(model)?,
        Command::CopyToOtherSide => preset_commands::copy_to_other_side(model),

        Command::LinkEvent(event) => events::handle(model, event)?,
        Command::JobDone(id, result) => outcomes::finish_job(model, id, result)?,
    }
    Ok(())
}
