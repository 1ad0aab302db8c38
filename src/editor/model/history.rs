//! One undo history for all that is done in the editor: controls, presets and edits.

use std::collections::VecDeque;

use super::presets::Slots;
use crate::preset::Document;
use crate::preset::params::Id;

/// Steps share whatever they have in common, so they are cheap.
const MAX_STEPS: usize = 500;

/// What a step replaced. It holds only what the step touched, so that undoing it leaves the host's
/// automation of other controls alone.
#[derive(Default)]
pub struct Step {
    pub values: Vec<(Id, f32)>,
    pub document: Option<Document>,
    pub slots: Option<Slots>,
}

#[derive(Default)]
pub struct History {
    pub done: VecDeque<Step>,
    pub undone: Vec<Step>,
    /// Whether the last step is open, and further changes join it: a drag is undone as one.
    is_open: bool,
}

impl History {
    fn open_step(&mut self) -> &mut Step {
        self.undone.clear();
        if !std::mem::replace(&mut self.is_open, true) || self.done.is_empty() {
            self.done.drain(..self.done.len().saturating_sub(MAX_STEPS - 1));
            self.done.push_back(Step::default());
        }
        let last = self.done.len() - 1;
        &mut self.done[last]
    }

    pub fn close_step(&mut self) {
        self.is_open = false;
    }

    pub fn note_value(&mut self, id: Id, before: f32) {
        let values = &mut self.open_step().values;
        if values.iter().all(|(known, _)| *known != id) {
            values.push((id, before));
        }
    }

    pub fn note_document(&mut self, before: Document) {
        self.open_step().document.get_or_insert(before);
    }

    pub fn note_slots(&mut self, before: &Slots) {
        self.open_step().slots.get_or_insert_with(|| before.clone());
    }
}
