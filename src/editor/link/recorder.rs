//! The two threads that run while the window is open. One stores the sound from the audio thread,
//! measures it and draws the picture. The other keeps the result up to date.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::meters::LevelMeter;
use super::preview::Preview;
use super::renderer::{PERIOD, Progress, Renderer};
use super::shared::{Shared, Waker};
use super::spectrum::SpectrumMeter;
use crate::dsp::simd;
use crate::editor::model::input_history::InputHistory;
use crate::editor::readings::{Overview, Readings};
use crate::plugin::feed::{Chunk, Feed, QUEUED_CHUNKS, SamplePosition};
use crate::plugin::threads::{EditorHandle, Layout, lock};

/// Input that is quieter than this (-70 dBFS) does not count as live sound.
const AUDIBLE: f32 = 3e-4;
/// For this long after a change, the chunks from the plugin may still have been processed with the old settings.
const IN_FLIGHT: Duration = Duration::from_millis(500);
/// After this long without a block, the host has stopped running the plugin. Some hosts do that when their transport
/// stops.
const MAX_BLOCK_INTERVAL: Duration = Duration::from_millis(600);
const PREVIEW_POLL_INTERVAL: Duration = Duration::from_millis(8);
const OVERVIEW_POINTS: i64 = 600;

pub struct Recorder {
    pub shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Recorder {
    /// Runs until `is_open` has turned true and then false, because the framework does not report that
    /// a window has closed. Then it frees the stored sound and calls `on_close`.
    pub fn start(
        plugin: EditorHandle,
        wake: Waker,
        is_open: impl Fn() -> bool + Send + 'static,
        on_close: impl FnOnce() + Send + 'static,
    ) -> Self {
        let shared = Arc::new(Shared::default());
        let for_thread = shared.clone();
        plugin.feed().chunks.clear();
        plugin.feed().open_editors.fetch_add(1, Relaxed);
        let thread = std::thread::spawn(move || {
            let shared = &*for_thread;
            std::thread::scope(|scope| {
                scope.spawn(|| run_preview(shared));
                run_monitor(&plugin, shared, &wake, is_open);
                shared.stop.store(true, Relaxed);
            });
            plugin.feed().wants_loop.store(false, Relaxed);
            plugin.feed().open_editors.fetch_sub(1, Relaxed);
            *lock(&shared.history) = InputHistory::default();
            *lock(&shared.picture) = None;
            on_close();
        });
        Self { shared, thread: Some(thread) }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.shared.stop.store(true, Relaxed);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn run_preview(shared: &Shared) {
    let mut preview = Preview::default();
    while !shared.stop.load(Relaxed) {
        if !preview.work(shared) {
            std::thread::sleep(PREVIEW_POLL_INTERVAL);
        }
    }
}

fn run_monitor(plugin: &EditorHandle, shared: &Shared, wake: &Waker, is_open: impl Fn() -> bool) {
    let mut was_open = false;
    let mut monitor: Option<Monitor> = None;
    let mut revision = plugin.revision();
    while !shared.stop.load(Relaxed) && (is_open() || !was_open) {
        let began = Instant::now();
        was_open |= is_open();
        let new_revision = plugin.revision();
        let mut needs_repaint = new_revision != revision || plugin.has_messages();
        revision = new_revision;
        if let Some(layout) = plugin.layout() {
            if monitor.as_ref().is_some_and(|monitor| monitor.layout != layout) {
                monitor = None;
            }
            let monitor = monitor.get_or_insert_with(|| Monitor::new(layout, shared));
            needs_repaint |= monitor.update(plugin.feed(), shared);
        }
        if needs_repaint {
            wake();
        }
        std::thread::sleep(PERIOD.saturating_sub(began.elapsed()).max(Duration::from_millis(1)));
    }
}

/// The state of the thread that stores, measures and draws, for one sample rate and channel count.
struct Monitor {
    layout: Layout,
    renderer: Renderer,
    levels: LevelMeter,
    spectrum: SpectrumMeter,
    readings: Readings,
    /// The position in the loop at the last update.
    loop_position: Option<SamplePosition>,
    /// The recording, and the playhead, that the overview was last made for.
    overview_key: Option<(bool, Option<SamplePosition>)>,
    last_update: Instant,
    last_chunk: Option<Instant>,
}

impl Monitor {
    fn new(layout: Layout, shared: &Shared) -> Self {
        let Layout { rate, channels } = layout;
        *lock(&shared.history) = InputHistory { rate, channels, ..InputHistory::default() };
        Self {
            layout,
            renderer: Renderer::new(rate),
            levels: LevelMeter::default(),
            spectrum: SpectrumMeter::new(rate, channels),
            readings: Readings::default(),
            loop_position: None,
            overview_key: None,
            last_update: Instant::now(),
            last_chunk: None,
        }
    }

    /// Does one round of work. Returns whether there is anything new to show.
    fn update(&mut self, feed: &Feed, shared: &Shared) -> bool {
        let began = Instant::now();
        let elapsed_s = (began - self.last_update).as_secs_f32();
        self.last_update = began;
        let request = lock(&shared.picture_request).clone();
        let mix = request.as_ref().map_or(1.0, |request| request.style.mix);
        self.levels.advance(elapsed_s, feed.output_peak.swap(0.0, Relaxed));
        let input_end = self.store_chunks(feed, shared, mix);
        self.follow_loop(feed, shared, mix);
        self.read_status(feed);
        let mut progress = Progress::default();
        if let Some(request) = request {
            if let Some(end) = self.loop_position.or(input_end) {
                self.spectrum.measure(&lock(&shared.history), end, &request, elapsed_s);
            }
            self.spectrum.follow_floor(feed, elapsed_s);
            self.readings.spectrum = Some(self.spectrum.read(request.spectrum_axis));
            self.update_overview(shared, request.style.on_timeline);
            progress = self.renderer.draw(request, shared, began);
        }
        let mut published = lock(&shared.readings);
        let has_new_readings = *published != self.readings;
        published.clone_from(&self.readings);
        shared.complete_rounds.fetch_add(progress.is_complete.into(), Relaxed);
        has_new_readings || progress.has_new_picture
    }

    /// Stores the chunks that have arrived. Returns where they end, if there were any.
    fn store_chunks(&mut self, feed: &Feed, shared: &Shared, mix: f32) -> Option<SamplePosition> {
        let Layout { rate, channels } = self.layout;
        let mut end = None;
        for _ in 0..QUEUED_CHUNKS {
            let Some(Chunk { place, len, input, change, sidechain, click }) = feed.chunks.pop() else { break };
            if len == 0 {
                continue;
            }
            let range = place.sample..place.sample + len as i64;
            let mut history = lock(&shared.history);
            let recording = history.recording_mut(place.on_timeline);
            let mut peak = 0.0;
            for channel in 0..channels {
                recording.record_input(channel, range.start, &input[channel][..len], rate);
                recording.record_change(channel, range.start, &change[channel][..len]);
                peak = simd::max(peak, simd::peak(&input[channel][..len]));
            }
            recording.record_sidechain(range.start, sidechain.each_ref().map(|channel| &channel[..len]));
            recording.clicks.extend(click);
            if lock(&shared.render_request).as_ref().is_none_or(|request| request.since.elapsed() > IN_FLIGHT) {
                recording.up_to_date.add(range.clone());
            }
            self.levels.measure(&history, place.on_timeline, range.clone(), mix);
            end = Some(SamplePosition { sample: range.end, ..place });
            if place.on_timeline || peak > 0.0 {
                self.readings.place = end;
            }
            if place.on_timeline {
                self.readings.live_s = 0.0;
            } else if peak > AUDIBLE {
                self.readings.live_s += len as f32 / rate as f32;
            }
            self.last_chunk = Some(Instant::now());
        }
        end
    }

    /// While Play loops the selection, the meters show the stored sound at the loop's position.
    fn follow_loop(&mut self, feed: &Feed, shared: &Shared, mix: f32) {
        let previous = self.loop_position.take();
        if feed.wants_loop.load(Relaxed)
            && let Some(start) = *lock(&shared.loop_start)
        {
            let sample = start.sample + feed.loop_sample.load(Relaxed) as i64;
            let from = match previous {
                Some(previous) if (start.sample..=sample).contains(&previous.sample) => previous.sample,
                _ => start.sample,
            };
            self.levels.measure(&lock(&shared.history), start.on_timeline, from..sample, mix);
            self.loop_position = Some(SamplePosition { sample, ..start });
        }
        self.readings.loop_s = self.loop_position.map(|place| place.sample as f64 / f64::from(self.layout.rate));
    }

    fn read_status(&mut self, feed: &Feed) {
        let readings = &mut self.readings;
        readings.meters = self.levels.read();
        readings.hum = feed.hum.load();
        readings.uses_voice_network = feed.uses_voice_network.load(Relaxed);
        readings.bleed = feed.bleed.load();
        readings.learned_s = feed.learned_s.load(Relaxed);
        readings.latency_ms = feed.latency_ms.load(Relaxed);
        readings.position_is_stuck = feed.position_is_stuck.load(Relaxed);
        readings.host_runs_plugin = self.last_chunk.is_some_and(|last| last.elapsed() < MAX_BLOCK_INTERVAL);
        readings.host_is_playing = readings.host_runs_plugin && feed.is_playing.load(Relaxed);
    }

    fn update_overview(&mut self, shared: &Shared, on_timeline: bool) {
        let key = Some((on_timeline, self.readings.place));
        if self.overview_key == key {
            return;
        }
        self.overview_key = key;
        let history = lock(&shared.history);
        let recording = history.recording(on_timeline);
        self.readings.overview = match recording.played.span() {
            Some(span) => {
                let edge = |i: i64| span.start + (span.end - span.start) * i / OVERVIEW_POINTS;
                let rate = f64::from(self.layout.rate);
                Overview {
                    range_s: span.start as f64 / rate..span.end as f64 / rate,
                    peaks: (0..OVERVIEW_POINTS).map(|i| recording.peak(edge(i)..edge(i + 1))).collect(),
                }
            }
            None => Overview::default(),
        };
    }
}
