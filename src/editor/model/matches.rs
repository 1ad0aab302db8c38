//! The occurrences of objects that the engine has reported or that Find similar has found.

use std::sync::Arc;

use crate::objects::object::{Object, Placement};
use crate::objects::similar::MIN_FIT_DEPTH_DB;
use crate::preset::Document;

const MAX_MATCHES: usize = 500;
/// Two matches of one sound that start within this of each other are the same occurrence.
const SAME_START_S: f64 = 0.05;

#[derive(Clone)]
pub struct Occurrence {
    pub object: Object,
    pub on_timeline: bool,
    /// Its `object` index is filled in when it is added to a document.
    pub placement: Placement,
    /// The start that was first reported, before any correction.
    pub first_start_s: f64,
    pub score: f32,
    /// How much subtracting the object lowers the sound there.
    pub depth_db: f32,
    /// Whether Find similar has found exactly the same waveform.
    pub is_repeat: bool,
}

impl Occurrence {
    /// Whether removing the object there would change little.
    pub fn is_weak(&self) -> bool {
        !self.is_repeat && self.depth_db <= MIN_FIT_DEPTH_DB
    }

    /// An exact repeat under speech can score lower than other speech does, so its score is not shown.
    pub fn similarity_label(&self) -> String {
        if self.is_repeat { "Same".into() } else { format!("{:.0} %", 100.0 * self.score) }
    }

    /// Whether Remove all includes it.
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

    /// Adds it to `list`, in place of any earlier reports of it.
    pub fn merge_into(self, list: &mut Vec<Self>) {
        self.remove_from(list);
        list.push(self);
        list.drain(..list.len().saturating_sub(MAX_MATCHES));
    }

    /// Adds it to `document` as a placement, with its object if that is new.
    pub fn add_to(self, document: &mut Document) {
        let known = document.objects.iter().position(|known| Arc::ptr_eq(&known.sound, &self.object.sound));
        document.placements.push(Placement { object: known.unwrap_or(document.objects.len()), ..self.placement });
        if known.is_none() {
            document.objects.push(self.object);
        }
    }
}
