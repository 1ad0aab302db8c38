//! Moves through the undo history.

use super::command::{Gesture, Request};
use super::history::Step;
use super::state::Model;

/// Restores the values that a step replaced, and returns the inverse step.
fn restore(model: &mut Model, step: Step) -> Step {
    let mut inverse = Step { name: step.name, ..Step::default() };
    for (id, value) in step.values {
        inverse.values.push((id, model.settings.number(id)));
        model.settings.set_number(id, value);
        model.requests.push(Request::Gesture(id, Gesture::once(value)));
    }
    if let Some(document) = step.document {
        inverse.document = Some(model.replace_document(document));
    }
    if let Some(presets) = step.presets {
        inverse.presets = Some(std::mem::replace(&mut model.presets, presets));
    }
    model.history.close_step();
    model.sound_changed();
    inverse
}

/// What Undo would do, in words, or `None` if there is nothing to undo.
pub fn describe_undo(model: &Model) -> Option<String> {
    match model.jobs.newest_name() {
        Some(job) => Some(format!("Cancels “{job}”")),
        None => model.history.done.back().map(|step| format!("Undoes “{}”", step.name)),
    }
}

/// Undoes the last step. If a job that the user started is still running, that job is the user's last action, so it is
/// cancelled instead.
pub fn undo(model: &mut Model) {
    if let Some(name) = model.jobs.cancel_newest() {
        model.inform(format!("“{name}” was cancelled."));
    } else if let Some(step) = model.history.done.pop_back() {
        let inverse = restore(model, step);
        model.history.undone.push(inverse);
    }
}

pub fn redo(model: &mut Model) {
    if let Some(step) = model.history.undone.pop() {
        let inverse = restore(model, step);
        model.history.done.push_back(inverse);
    }
}

/// Returns to the state after the first `kept` steps. This is itself a new step, so the steps after
/// those stay in the history and no later change can discard them.
pub fn go_back(model: &mut Model, kept: usize) {
    model.jobs.cancel_all();
    if kept >= model.history.done.len() {
        return;
    }
    // The steps that were waiting to be redone are kept too.
    while !model.history.undone.is_empty() {
        redo(model);
    }
    let name = match kept.checked_sub(1) {
        Some(last_kept) => format!("Go back to step {}", last_kept + 1),
        None => "Undo all".into(),
    };
    let mut merged = Step { name, ..Step::default() };
    for step in model.history.done.range(kept..) {
        merged.merge(step.clone());
    }
    let inverse = restore(model, merged);
    model.history.record(inverse);
    model.history.close_step();
}
