//! Renders passages of the stored input with a separate engine.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::automation::ParameterSet;
use super::input_history::{InputHistory, Passage};
use crate::audio::channel_set::ChannelSet;
use crate::brush::mask::Mask;
use crate::brush::prepared::PreparedMask;
use crate::engine::budget::MAX_CHUNK;
use crate::engine::scene::SceneBuilder;
use crate::engine::{Engine, OutputChunk};
use crate::error::Result;
use crate::plugin::threads::lock;
use crate::preset::Document;
use crate::preset::params::{Id, Latency, Settings};

/// The engine processes `PRE_ROLL_S` before a range, so that its noise estimate is ready when the range starts, and
/// `POST_ROLL_S` after the range.
pub const PRE_ROLL_S: f64 = 2.0;
const POST_ROLL_S: f64 = 0.5;
/// De-bleed needs longer to learn the room.
const DEBLEED_PRE_ROLL_S: f64 = 8.0;

pub fn pre_roll_s(settings: &Settings) -> f64 {
    if settings.debleed { DEBLEED_PRE_ROLL_S } else { PRE_ROLL_S }
}

/// Processes a passage in place. The parameters in `automated` take the values that are stored with the passage.
pub fn run_engine(
    engine: &mut Engine,
    passage: &mut Passage,
    mut settings: Settings,
    automated: ParameterSet,
    on_timeline: bool,
    mut observe: impl FnMut(OutputChunk),
) {
    let len = passage.channels[0].len();
    let mut points = passage.automation.iter().filter(|point| automated.contains(point.id)).peekable();
    let mut done = 0;
    while done < len {
        let position = passage.start + done as i64;
        while let Some(point) = points.next_if(|point| point.position <= position) {
            settings.set_number(point.id, point.value);
        }
        let end = points.peek().map_or(len, |next| len.min((next.position - passage.start) as usize));
        let mut block: Vec<&mut [f32]> = passage.channels.iter_mut().map(|channel| &mut channel[done..end]).collect();
        let sidechain: Vec<&[f32]> =
            passage.sidechain.iter().map(|channel| &channel[done.min(channel.len())..]).collect();
        engine.set_settings(&settings);
        engine.process_observed(&mut block, &sidechain, on_timeline.then_some(position), MAX_CHUNK, &mut observe);
        done = end;
    }
}

/// The settings and edits to render with, and whether to read the timeline recording or the live recording.
#[derive(Clone)]
pub struct RenderSetup {
    pub settings: Settings,
    pub automated: ParameterSet,
    pub document: Document,
    pub on_timeline: bool,
}

impl RenderSetup {
    /// A setup that applies only the edits in `document`, with no noise reduction.
    pub fn only(document: Document) -> Self {
        let settings = Settings { latency: Latency::Fine, expander: false, ..Settings::default() };
        Self { settings, automated: ParameterSet::default(), document, on_timeline: true }
    }

    /// The input of a range, with its pre-roll and post-roll.
    pub fn input(&self, history: &Mutex<InputHistory>, range_s: &Range<f64>) -> Result<Passage> {
        lock(history)
            .played_part(self.on_timeline, &(range_s.start - pre_roll_s(&self.settings)..range_s.end + POST_ROLL_S))
    }

    /// Returns the processed passage, without the Output gain and with the latency removed.
    pub fn render(&self, mut passage: Passage) -> Passage {
        let settings = Settings { bypass: false, learn: false, output: 0.0, ..self.settings };
        let automated = self.automated.without(Id::Bypass).without(Id::Output);
        let channel_count = passage.channels.len();
        let scene = SceneBuilder::new(passage.rate, channel_count).build(&self.document).without_anchors();
        let mut engine = Engine::with_scene(passage.rate, channel_count, &settings, Arc::new(scene));
        let latency = engine.latency_samples();
        for channel in &mut passage.channels {
            channel.resize(channel.len() + latency, 0.0);
        }
        run_engine(&mut engine, &mut passage, settings, automated, self.on_timeline, |_| {});
        for channel in &mut passage.channels {
            channel.drain(..latency);
        }
        passage
    }
}

/// Keeps only the sound inside a mask. Channels that the mask does not apply to become silent.
pub fn isolate(passage: Passage, mask: &Mask) -> Passage {
    let masks = vec![Arc::new(Mask { always: false, channels: ChannelSet::ALL, ..mask.solo(true) })];
    let mut isolated = RenderSetup::only(Document { masks, ..Document::default() }).render(passage);
    for (index, channel) in isolated.channels.iter_mut().enumerate() {
        if !mask.channels.contains(index) {
            channel.fill(0.0);
        }
    }
    isolated
}

/// Widens a range so that it includes the soft edges of a mask.
pub fn with_edges(range_s: &Range<f64>, mask: &Arc<Mask>, resolution_hz: f32) -> Range<f64> {
    /// The resynthesised sound extends this many times as far beyond a mask as the mask's coverage does.
    const FRAME_REACH: f64 = 1.5;
    let margin_s =
        FRAME_REACH * PreparedMask::new(mask.clone(), 0).margin_s(mask.resolution_hz.unwrap_or(resolution_hz));
    range_s.start - margin_s..range_s.end + margin_s
}
