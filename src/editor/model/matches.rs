//! Occurrences that the engine has reported, and candidates from Find similar.

use std::sync::Arc;

use crate::objects::object::{Object, Placement};
use crate::objects::similar::MIN_FIT_DEPTH_DB;
use crate::preset::Document;

const MAX_FOUND: usize = 500;
/// Two matches of one sound that start within this of each other are the same.
const SAME_S: f64 = 0.05;

#[derive(Clone)]
pub struct Found {
    pub object: Object,
    pub on_timeline: bool,
    /// Its `object` is filled in when it is accepted.
    pub placement: Placement,
    /// Where it was first reported to start, before any correction.
    pub first_start_s: f64,
    pub score: f32,
    /// By how much subtracting the object lowers the sound there.
    pub depth_db: f32,
    /// Whether Find similar has found its very waveform.
    pub is_repeat: bool,
}

impl Found {
    pub fn explains_little(&self) -> bool {
        !self.is_repeat && self.depth_db <= MIN_FIT_DEPTH_DB
    }

    /// A repeat under speech can look less alike than other speech does, so its score would mislead.
    pub fn likeness(&self) -> String {
        if self.is_repeat { "Same".into() } else { format!("{:.0} %", 100.0 * self.score) }
    }

    /// Whether Remove all takes it.
    pub fn is_sure(&self) -> bool {
        self.on_timeline && !self.explains_little()
    }

    /// Takes out earlier reports of the same occurrence.
    pub fn remove_from(&self, list: &mut Vec<Self>) {
        let is_near = |known: &Self| {
            [self.placement.start_s, self.first_start_s].iter().any(|s| (known.placement.start_s - s).abs() < SAME_S)
        };
        list.retain(|known| !(Arc::ptr_eq(&known.object.sound, &self.object.sound) && is_near(known)));
    }

    /// Takes their place.
    pub fn merge_into(self, list: &mut Vec<Self>) {
        self.remove_from(list);
        list.push(self);
        list.drain(..list.len().saturating_sub(MAX_FOUND));
    }

    /// Makes it an edit on the timeline.
    pub fn accept(self, document: &mut Document) {
        let known = document.objects.iter().position(|known| Arc::ptr_eq(&known.sound, &self.object.sound));
        document.placements.push(Placement { object: known.unwrap_or(document.objects.len()), ..self.placement });
        document.objects.extend(known.is_none().then_some(self.object));
    }
}
