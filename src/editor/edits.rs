//! The document as the editor has it, with undo and redo.

use std::collections::VecDeque;

use crate::brush::shape::Bounds;
use crate::preset::Document;

/// Steps share whatever they have in common, so they are cheap.
const MAX_STEPS: usize = 200;

#[derive(Default)]
pub struct Edits {
    document: Document,
    /// Of each mask.
    bounds: Vec<Bounds>,
    undone: Vec<Document>,
    done: VecDeque<Document>,
    /// Whether a step is open, which further changes join: a drag is undone as one.
    joining: bool,
}

impl Edits {
    pub fn starting_at(document: Document) -> Self {
        let mut edits = Self::default();
        edits.put(document);
        edits
    }

    pub fn document(&self) -> &Document {
        &self.document
    }

    pub fn mask_bounds(&self) -> &[Bounds] {
        &self.bounds
    }

    fn put(&mut self, document: Document) -> Document {
        self.bounds = document.masks.iter().map(|mask| mask.bounds()).collect();
        std::mem::replace(&mut self.document, document)
    }

    pub fn change(&mut self, document: Document) {
        let before = self.put(document);
        self.undone.clear();
        if !std::mem::replace(&mut self.joining, true) {
            self.done.push_back(before);
            self.done.drain(..self.done.len().saturating_sub(MAX_STEPS));
        }
    }

    pub fn close_step(&mut self) {
        self.joining = false;
    }

    pub fn can_undo(&self) -> bool {
        !self.done.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.undone.is_empty()
    }

    pub fn undo(&mut self) {
        if let Some(document) = self.done.pop_back() {
            let after = self.put(document);
            self.undone.push(after);
        }
    }

    pub fn redo(&mut self) {
        if let Some(document) = self.undone.pop() {
            let before = self.put(document);
            self.done.push_back(before);
        }
    }
}
