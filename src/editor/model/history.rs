//! One undo history for everything that is done in the editor: controls, presets and edits.

use std::collections::VecDeque;

use super::presets::PresetState;
use crate::preset::Document;
use crate::preset::params::Id;

/// Beyond this many steps, the oldest ones are merged. Steps share their sounds and masks, so they are cheap.
pub const MAX_STEPS: usize = 500;

/// The state that a step replaced. It holds only what the step changed, so undoing it does not
/// disturb the host's automation of other parameters.
#[derive(Clone, Default)]
pub struct Step {
    pub name: String,
    pub values: Vec<(Id, f32)>,
    pub document: Option<Document>,
    pub presets: Option<PresetState>,
}

impl Step {
    /// Extends this step so that it also undoes `later`.
    pub fn merge(&mut self, later: Self) {
        for (id, value) in later.values {
            if self.values.iter().all(|&(known, _)| known != id) {
                self.values.push((id, value));
            }
        }
        self.document = self.document.take().or(later.document);
        self.presets = self.presets.take().or(later.presets);
    }
}

#[derive(Default)]
pub struct History {
    /// The oldest step is first.
    pub done: VecDeque<Step>,
    /// The next step to redo is last.
    pub undone: Vec<Step>,
    /// Whether further changes join the last step, so that a whole drag is undone at once.
    is_open: bool,
}

impl History {
    /// Adds a change to the open step, or starts a new step with it.
    pub fn record(&mut self, change: Step) {
        self.undone.clear();
        match self.done.back_mut() {
            Some(last) if self.is_open => last.merge(change),
            _ => self.done.push_back(change),
        }
        self.is_open = true;
        if self.done.len() > MAX_STEPS
            && let Some(second) = self.done.remove(1)
        {
            self.done[0].merge(second);
            self.done[0].name = "Earlier changes".into();
        }
    }

    pub fn close_step(&mut self) {
        self.is_open = false;
    }

    pub fn record_value(&mut self, name: &str, id: Id, before: f32) {
        self.record(Step { name: name.into(), values: vec![(id, before)], ..Step::default() });
    }

    pub fn record_document(&mut self, name: &str, before: Document) {
        self.record(Step { name: name.into(), document: Some(before), ..Step::default() });
    }

    /// Records a change of the preset state. This must be the last change of a step, and it gives the whole step its
    /// name.
    pub fn record_presets(&mut self, name: String, before: PresetState) {
        self.record(Step { presets: Some(before), ..Step::default() });
        if let Some(last) = self.done.back_mut() {
            last.name = name;
        }
    }
}
