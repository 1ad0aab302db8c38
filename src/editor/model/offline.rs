//! Runs remembered input through an engine of its own.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::tape::{Take, Tape};
use crate::brush::mask::Mask;
use crate::brush::placed::Placed;
use crate::engine::Engine;
use crate::engine::scene::SceneBuilder;
use crate::error::Result;
use crate::plugin::threads::lock;
use crate::preset::Document;
use crate::preset::params::{Latency, Listen, Settings};

/// The engine hears this much before a stretch, so that it knows the noise there, and this much after.
pub const PRE_ROLL_S: f64 = 2.0;
const POST_ROLL_S: f64 = 0.5;

/// How the sound is treated now.
#[derive(Clone)]
pub struct Session {
    pub settings: Settings,
    pub document: Document,
    pub on_timeline: bool,
}

impl Session {
    /// Does nothing but what `document` holds.
    pub fn only(document: Document) -> Self {
        Self {
            settings: Settings { latency: Latency::Fine, expander: false, ..Settings::default() },
            document,
            on_timeline: true,
        }
    }

    /// The input of a stretch, with what is around it.
    pub fn take(&self, tape: &Mutex<Tape>, stretch_s: &Range<f64>) -> Result<Take> {
        lock(tape).take(self.on_timeline, &(stretch_s.start - PRE_ROLL_S..stretch_s.end + POST_ROLL_S))
    }

    /// The result, at the input's level.
    pub fn render(&self, mut take: Take) -> Take {
        let settings = Settings { bypass: false, learn: false, listen: Listen::Result, output: 0.0, ..self.settings };
        let scene = SceneBuilder::new(take.rate, take.channels.len()).build(&self.document).without_anchors();
        let mut engine = Engine::with_scene(take.rate, take.channels.len(), &settings, Arc::new(scene));
        let latency = engine.latency_samples();
        take.channels.iter_mut().for_each(|channel| channel.resize(channel.len() + latency, 0.0));
        engine.process(
            &mut take.channels.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(),
            self.on_timeline.then_some(take.start),
        );
        take.channels.iter_mut().for_each(|channel| drop(channel.drain(..latency)));
        take
    }
}

/// Just what is inside a mask.
pub fn isolate(take: Take, mask: &Mask) -> Take {
    let masks = vec![Arc::new(Mask { always: false, ..mask.solo(true) })];
    Session::only(Document { masks, ..Document::default() }).render(take)
}

/// A stretch with the blur of a mask's edges around it.
pub fn with_edges(stretch_s: &Range<f64>, mask: &Arc<Mask>, resolution_hz: f32) -> Range<f64> {
    /// A frame's sound reaches this much further than its coverage.
    const SMEAR: f64 = 1.5;
    let margin_s = SMEAR * Placed::new(mask.clone(), 0).margin_s(mask.resolution_hz.unwrap_or(resolution_hz));
    stretch_s.start - margin_s..stretch_s.end + margin_s
}
