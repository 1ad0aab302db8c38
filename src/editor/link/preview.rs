//! Keeps the picture of the result up to date. After any change, a second engine processes the stored input that is in
//! view again. While nothing is playing, that engine also supplies the readings for the sound before the playhead.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::engine_log::EngineLog;
use super::shared::{RenderRequest, Shared};
use crate::editor::model::input_history::{InputHistory, Passage};
use crate::editor::model::offline::{pre_roll_s, run_engine};
use crate::editor::picture::PictureRequest;
use crate::engine::Engine;
use crate::engine::scene::SceneBuilder;
use crate::plugin::engine_readings::{EngineReadings, INTERVAL_SAMPLES};
use crate::plugin::threads::lock;

/// The result is stored in blocks of this many samples, so the picture changes as the work goes on.
const BLOCK_LEN: usize = 12 * INTERVAL_SAMPLES;
/// A newer request interrupts the rendering only after this much sound is done, so the picture keeps updating during a
/// drag.
const UNINTERRUPTED_S: f64 = 12.0;
/// The longest window of the picture reads this far beyond the view.
const VIEW_MARGIN_S: f64 = 0.15;
/// Rendering goes on for this long after the end of the view. A view that scrolls then seldom needs a new pre-roll.
const LOOKAHEAD_S: f64 = 10.0;
/// The readings are taken again once the settings have been the same for this long. Until then, the picture has
/// priority.
const SETTLING_TIME: Duration = Duration::from_millis(300);

#[derive(Default)]
pub struct Preview {
    builder: Option<SceneBuilder>,
    /// The engine, and the request that it was last set up for.
    engine: Option<(Engine, Arc<RenderRequest>)>,
    /// What the published still readings were taken for.
    still: Option<(Range<i64>, Arc<RenderRequest>)>,
}

/// The part of the view whose result is kept up to date.
fn range_in_view(history: &InputHistory, request: &PictureRequest) -> Range<i64> {
    let view_s = request.range_s();
    let view = history.samples(&(view_s.start - VIEW_MARGIN_S..view_s.end + VIEW_MARGIN_S));
    let max_len = history.recording(request.style.on_timeline).max_change_len(history.channels);
    view.start..view.end.min(view.start.saturating_add(max_len))
}

/// The first range in view whose result is out of date.
pub fn first_stale_range(history: &InputHistory, request: &PictureRequest) -> Option<Range<i64>> {
    let recording = history.recording(request.style.on_timeline);
    recording.played.within(range_in_view(history, request)).find_map(|played| recording.up_to_date.first_gap(played))
}

/// The share of the view whose result is up to date, in per cent. It is `None` if the rest takes only a moment.
pub fn progress(history: &InputHistory, request: &PictureRequest) -> Option<u8> {
    const BRIEF_S: i64 = 30;
    let recording = history.recording(request.style.on_timeline);
    let mut all = 0;
    let mut done = 0;
    for played in recording.played.within(range_in_view(history, request)) {
        all += played.end - played.start;
        done += recording.up_to_date.within(played).map(|part| part.end - part.start).sum::<i64>();
    }
    (all - done > BRIEF_S * i64::from(history.rate)).then(|| (100 * done / all) as u8)
}

/// What an engine has made of a passage.
struct Rendered {
    /// The change to each channel, which is delayed by the latency.
    changes: Vec<Vec<f32>>,
    /// The positions of repaired clicks.
    clicks: Vec<i64>,
}

fn process(engine: &mut Engine, mut passage: Passage, request: &RenderRequest, on_timeline: bool) -> Rendered {
    let output_start = passage.start - engine.latency_samples() as i64;
    let mut rendered = Rendered { changes: vec![Vec::new(); passage.channels.len()], clicks: Vec::new() };
    run_engine(engine, &mut passage, request.preset.settings, request.automated, on_timeline, |chunk| {
        let change = &mut rendered.changes[chunk.channel];
        if let Some(offset) = chunk.first_click() {
            rendered.clicks.push(output_start + (change.len() + offset) as i64);
        }
        change.extend_from_slice(chunk.change);
    });
    rendered
}

/// A range to render.
struct Job {
    request: Arc<RenderRequest>,
    on_timeline: bool,
    range: Range<i64>,
}

impl Preview {
    /// A freshly reset engine with the request's edits.
    fn engine_for(&mut self, request: &Arc<RenderRequest>, rate: u32, channels: usize) -> &mut Engine {
        let settings = request.preset.settings;
        if self.builder.as_ref().is_some_and(|builder| (builder.rate, builder.channels) != (rate, channels)) {
            self.builder = None;
            self.engine = None;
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
        }
        engine.reset();
        engine
    }

    /// Does one piece of work. Returns whether there was any.
    pub fn work(&mut self, shared: &Shared) -> bool {
        if let Some(job) = still_job(self.still.as_ref(), shared) {
            self.take_still_readings(job, shared);
            return true;
        }
        let Some(picture) = lock(&shared.picture_request).clone() else { return false };
        let history = lock(&shared.history);
        let Some(request) = lock(&shared.render_request).clone() else { return false };
        let Some(range) = first_stale_range(&history, &picture) else { return false };
        let samples = |seconds: f64| (seconds * f64::from(history.rate)) as i64;
        let uninterrupted_end = range.start + samples(UNINTERRUPTED_S);
        let lookahead = samples(LOOKAHEAD_S);
        let view_end = range_in_view(&history, &picture).end;
        let recording = history.recording(picture.style.on_timeline);
        let played = recording.played.within(range.start..range.end + lookahead).next();
        let range = played.and_then(|played| recording.up_to_date.first_gap(played)).unwrap_or(range);
        drop(history);
        let job = Job { request, on_timeline: picture.style.on_timeline, range };
        let still = self.still.clone();
        self.render(&job, shared, BLOCK_LEN, false, |_, position| {
            let is_in_view = lock(&shared.picture_request).clone().is_some_and(|picture| {
                let view = range_in_view(&lock(&shared.history), &picture);
                picture.style.on_timeline == job.on_timeline
                    && (view.start..view.end + lookahead).contains(&position.max(job.range.start))
            });
            let is_wanted = is_newest(&job.request, shared) && still_job(still.as_ref(), shared).is_none();
            is_in_view && (is_wanted || position < uninterrupted_end.min(view_end))
        });
        true
    }

    fn take_still_readings(&mut self, job: Job, shared: &Shared) {
        let mut log = EngineLog::default();
        self.render(&job, shared, INTERVAL_SAMPLES, true, |engine, position| {
            // The input after the range may not have been played.
            if position + engine.latency_samples() as i64 <= job.range.end {
                log.push(EngineReadings::take(engine));
            }
            true
        });
        *lock(&shared.still_log) = Some(Arc::new(log));
        self.still = Some((job.range, job.request));
    }

    /// Renders a range in blocks, and stores the result where it is out of date. After each block, `go_on` gets the
    /// engine and the position of its output, and says whether to continue.
    fn render(
        &mut self,
        job: &Job,
        shared: &Shared,
        block_len: usize,
        is_metering: bool,
        mut go_on: impl FnMut(&mut Engine, i64) -> bool,
    ) {
        let Job { request, on_timeline, range } = job;
        let history = lock(&shared.history);
        let InputHistory { rate, channels, .. } = *history;
        let with_pre_roll = range.start - (pre_roll_s(&request.preset.settings) * f64::from(rate)) as i64..range.end;
        let Some(run) = history.recording(*on_timeline).played.within(with_pre_roll).last() else { return };
        drop(history);

        let engine = self.engine_for(request, rate, channels);
        engine.set_metering(is_metering);
        let latency = engine.latency_samples() as i64;
        for start in (run.start.min(range.start)..range.end + latency).step_by(block_len) {
            let end = (start + block_len as i64).min(range.end + latency);
            let passage = lock(&shared.history).copy(*on_timeline, start..end);
            let Rendered { changes, clicks } = process(engine, passage, request, *on_timeline);
            let done = (start - latency).max(range.start)..end - latency;
            let mut history = lock(&shared.history);
            if shared.stop.load(Relaxed) || (history.rate, history.channels) != (rate, channels) {
                return;
            }
            let recording = history.recording_mut(*on_timeline);
            if !done.is_empty() && recording.up_to_date.first_gap(done.clone()).is_some() {
                for (channel, change) in changes.iter().enumerate() {
                    recording.record_change(channel, done.start, &change[(done.start + latency - start) as usize..]);
                }
                recording.clicks.extend(clicks.into_iter().filter(|click| done.contains(click)));
                if is_newest(request, shared) {
                    recording.up_to_date.add(done);
                }
            }
            drop(history);
            if !go_on(engine, end - latency) {
                return;
            }
        }
    }
}

fn is_newest(request: &Arc<RenderRequest>, shared: &Shared) -> bool {
    lock(&shared.render_request).as_ref().is_some_and(|newest| Arc::ptr_eq(newest, request))
}

/// The job that takes the still readings, unless none are wanted or those that were `taken` are still valid.
fn still_job(taken: Option<&(Range<i64>, Arc<RenderRequest>)>, shared: &Shared) -> Option<Job> {
    let range = lock(&shared.still_range).clone()?;
    let request = lock(&shared.render_request).clone().filter(|request| request.since.elapsed() > SETTLING_TIME)?;
    let is_valid = taken.is_some_and(|taken| taken.0 == range && Arc::ptr_eq(&taken.1, &request));
    (!is_valid || lock(&shared.still_log).is_none()).then_some(Job { request, on_timeline: true, range })
}
