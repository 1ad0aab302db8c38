//! Keeps the picture of the result up to date. After any change, a second engine processes the stored input that is in
//! view again.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::shared::{RenderRequest, Shared};
use crate::editor::model::input_history::{InputHistory, Passage};
use crate::editor::model::offline::pre_roll_s;
use crate::editor::picture::PictureRequest;
use crate::engine::Engine;
use crate::engine::budget::MAX_CHUNK;
use crate::engine::scene::SceneBuilder;
use crate::plugin::threads::lock;
use crate::preset::params::Settings;

/// The result is stored in blocks of this length, so the picture changes as the work goes on.
const BLOCK_S: f64 = 0.5;
/// A newer request interrupts the rendering only after this much sound is done, so the picture keeps updating during a
/// drag.
const UNINTERRUPTED_S: f64 = 12.0;
/// The longest window of the picture reads this far beyond the view.
const VIEW_MARGIN_S: f64 = 0.15;

#[derive(Default)]
pub struct Preview {
    builder: Option<SceneBuilder>,
    /// The engine, and the request that it was last set up for.
    engine: Option<(Engine, Arc<RenderRequest>)>,
}

/// The first range in view whose result is out of date.
pub fn first_stale_range(history: &InputHistory, request: &PictureRequest) -> Option<Range<i64>> {
    let recording = history.recording(request.style.on_timeline);
    let view_s = request.range_s();
    let in_view = history.samples(&(view_s.start - VIEW_MARGIN_S..view_s.end + VIEW_MARGIN_S));
    recording.played.within(in_view).find_map(|played| recording.up_to_date.first_gap(played))
}

/// Processes a passage, and returns the engine's change to each channel, which is delayed by the latency.
/// The positions of repaired clicks are added to `clicks`.
fn process(engine: &mut Engine, mut passage: Passage, on_timeline: bool, clicks: &mut Vec<i64>) -> Vec<Vec<f32>> {
    let output_start = passage.start - engine.latency_samples() as i64;
    let mut changes = vec![Vec::new(); passage.channels.len()];
    let mut block: Vec<&mut [f32]> = passage.channels.iter_mut().map(Vec::as_mut_slice).collect();
    let sidechain: Vec<&[f32]> = passage.sidechain.iter().map(Vec::as_slice).collect();
    engine.process_observed(&mut block, &sidechain, on_timeline.then_some(passage.start), MAX_CHUNK, |chunk| {
        let change = &mut changes[chunk.channel];
        if let Some(offset) = chunk.first_click() {
            clicks.push(output_start + (change.len() + offset) as i64);
        }
        change.extend_from_slice(chunk.change);
    });
    changes
}

impl Preview {
    /// A freshly reset engine with the request's settings and edits.
    fn engine_for(&mut self, request: &Arc<RenderRequest>, rate: u32, channels: usize) -> &mut Engine {
        let settings = Settings { learn: false, ..request.preset.settings };
        if self.builder.as_ref().is_some_and(|builder| (builder.rate, builder.channels) != (rate, channels)) {
            *self = Self::default();
        }
        if self.engine.as_ref().is_some_and(|(engine, _)| engine.latency() != settings.latency) {
            self.engine = None;
        }
        let builder = self.builder.get_or_insert_with(|| SceneBuilder::new(rate, channels));
        let mut scene = || Arc::new(builder.build(&request.preset.document).without_anchors());
        let (engine, known) = self
            .engine
            .get_or_insert_with(|| (Engine::with_scene(rate, channels, &settings, scene()), request.clone()));
        if !Arc::ptr_eq(known, request) {
            *known = request.clone();
            engine.swap_scene(&mut scene());
            engine.set_settings(&settings);
        }
        engine.reset();
        engine
    }

    /// Renders one range that is out of date. Returns whether there was one.
    pub fn work(&mut self, shared: &Shared) -> bool {
        let Some(picture) = lock(&shared.picture_request).clone() else { return false };
        let history = lock(&shared.history);
        let Some(request) = lock(&shared.render_request).clone() else { return false };
        let Some(stale) = first_stale_range(&history, &picture) else { return false };
        let InputHistory { rate, channels, .. } = *history;
        let on_timeline = picture.style.on_timeline;
        let samples = |seconds: f64| (seconds * f64::from(rate)) as i64;
        let with_pre_roll = stale.start - samples(pre_roll_s(&request.preset.settings))..stale.end;
        let first =
            history.recording(on_timeline).played.within(with_pre_roll).last().map_or(stale.start, |run| run.start);
        drop(history);

        let engine = self.engine_for(&request, rate, channels);
        let latency = engine.latency_samples() as i64;
        for start in (first..stale.end + latency).step_by(samples(BLOCK_S) as usize) {
            let end = (start + samples(BLOCK_S)).min(stale.end + latency);
            let passage = lock(&shared.history).copy(on_timeline, start..end);
            let mut clicks = Vec::new();
            let changes = process(engine, passage, on_timeline, &mut clicks);
            let done = (start - latency).max(stale.start)..end - latency;
            let mut history = lock(&shared.history);
            let is_newest = lock(&shared.render_request).as_ref().is_some_and(|newest| Arc::ptr_eq(newest, &request));
            let is_superseded = !is_newest && done.start - stale.start > samples(UNINTERRUPTED_S);
            if shared.stop.load(Relaxed) || (history.rate, history.channels) != (rate, channels) || is_superseded {
                break;
            }
            if !done.is_empty() {
                let recording = history.recording_mut(on_timeline);
                for (channel, change) in changes.iter().enumerate() {
                    recording.record_change(channel, done.start, &change[(done.start + latency - start) as usize..]);
                }
                recording.clicks.extend(clicks.into_iter().filter(|click| done.contains(click)));
                if is_newest {
                    recording.up_to_date.add(done);
                }
            }
        }
        true
    }
}
