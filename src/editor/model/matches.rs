//! The editor's list of matches: the occurrences of objects that the engine has reported or that Find similar has
//! found.
//!
//! A match becomes a placement in the document when the user accepts it.

use std::sync::Arc;

use crate::objects::object::{Object, Placement};
use crate::objects::similar::is_copy;
use crate::preset::Document;

const MAX_MATCHES: usize = 500;
/// Two matches of one sound that start within this time of each other are the same occurrence.
const SAME_START_S: f64 = 0.05;

#[derive(Clone)]
pub struct Occurrence {
    pub object: Object,
    /// Whether the occurrence's times are positions on the host's timeline.
    pub on_timeline: bool,
    /// The placement's `object` index is set when the occurrence is added to a document.
    pub placement: Placement,
    /// The start that was first reported, before any correction.
    pub first_start_s: f64,
    /// The detector's score, or the similarity that Find similar has measured, from 0 to 1.
    pub score: f32,
    /// How much subtracting the object lowers the input at this occurrence.
    pub depth_db: f32,
    /// Whether Find similar has found exactly the same waveform.
    pub is_repeat: bool,
}

impl Occurrence {
    /// Whether the occurrence is only similar to the object, so that removing the object would change little.
    pub fn is_weak(&self) -> bool {
        !is_copy(self.is_repeat, self.depth_db)
    }

    /// The text that shows the score. An exact repeat under speech can score lower than unrelated speech does, so a
    /// repeat is labelled with a word instead.
    pub fn similarity_label(&self) -> String {
        if self.is_repeat { "Same".into() } else { format!("{:.0} %", 100.0 * self.score) }
    }

    /// Whether the Remove all command includes this occurrence.
    pub fn is_certain(&self) -> bool {
        self.on_timeline && !self.is_weak()
    }

    /// Removes earlier reports of the same occurrence from `list`.
    pub fn remove_from(&self, list: &mut Vec<Self>) {
        let starts_s = [self.placement.start_s, self.first_start_s];
        list.retain(|known| {
            let is_near = starts_s.iter().any(|start_s| (known.placement.start_s - start_s).abs() < SAME_START_S);
            !(is_near && Arc::ptr_eq(&known.object.sound, &self.object.sound))
        });
    }

    /// Adds the occurrence to `list`, and removes any earlier reports of it. If the list is full, the oldest entry is
    /// dropped.
    pub fn merge_into(self, list: &mut Vec<Self>) {
        self.remove_from(list);
        list.push(self);
        list.drain(..list.len().saturating_sub(MAX_MATCHES));
    }

    /// Adds the occurrence to `document` as a placement. Its object is added too, unless the document has it already.
    pub fn add_to(self, document: &mut Document) {
        let known = document.objects.iter().position(|known| Arc::ptr_eq(&known.sound, &self.object.sound));
        document.placements.push(Placement {
            object: known.unwrap_or(document.objects.len()),
            follow: true,
            ..self.placement
        });
        if known.is_none() {
            document.objects.push(self.object);
        }
    }
}
