//! Stores the sound from the audio thread, measures it and draws the picture.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::engine_log::EngineLog;
use super::meters::LevelMeter;
use super::preview;
use super::renderer::{Progress, Renderer};
use super::shared::Shared;
use super::spectrum::SpectrumMeter;
use crate::dsp::simd;
use crate::editor::model::input_history::InputHistory;
use crate::editor::model::range_set::RangeSet;
use crate::editor::model::signal::{Mixing, Signal};
use crate::editor::picture::PictureRequest;
use crate::editor::readings::{Overview, REMOVAL_READINGS, Readings};
use crate::plugin::engine_readings::INTERVAL_SAMPLES;
use crate::plugin::feed::{Chunk, Feed, QUEUED_CHUNKS, SamplePosition};
use crate::plugin::threads::{Layout, lock};

/// Monitored input that is quieter than this (-70 dBFS) does not count as sound.
const AUDIBLE: f32 = 3e-4;
/// For this long after a change, the chunks from the plugin may still have been processed with the old settings.
const IN_FLIGHT: Duration = Duration::from_millis(500);
/// After this long without a block, the host has stopped running the plugin. Some hosts do that when their transport
/// stops.
const MAX_BLOCK_INTERVAL: Duration = Duration::from_millis(600);
/// After this long without audible input, the readings of a stopped host return to the playhead.
const MAX_PAUSE: Duration = Duration::from_secs(2);
const OVERVIEW_POINTS: i64 = 600;
/// The overview is made again at most this often while the sound that it covers plays once. Making it takes longer the
/// more sound there is.
const OVERVIEW_UPDATES: f64 = 2000.0;

/// The state of the thread that stores, measures and draws, for one sample rate and channel count.
pub struct Monitor {
    pub layout: Layout,
    renderer: Renderer,
    levels: LevelMeter,
    spectrum: SpectrumMeter,
    /// The readings of the plugin's engine.
    log: EngineLog,
    readings: Readings,
    timeline_playhead: Option<i64>,
    /// The position in the loop at the last update.
    loop_position: Option<SamplePosition>,
    /// The time axis and the playhead that the overview was last made for, and when that was.
    overview_key: Option<(bool, Option<SamplePosition>, Instant)>,
    last_update: Instant,
    last_chunk: Option<Instant>,
    last_audible: Option<Instant>,
}

/// The played sound that ends nearest to the playhead, and is long enough to fill the displays if possible.
fn range_before(playhead: i64, played: &RangeSet) -> Option<Range<i64>> {
    let len = (REMOVAL_READINGS * INTERVAL_SAMPLES) as i64;
    let runs = played.within(i64::MIN..i64::MAX);
    let run = runs.min_by_key(|run| playhead.clamp(run.start, run.end).abs_diff(playhead))?;
    let end = playhead.max(run.start + len).min(run.end);
    Some(run.start.max(end - len)..end)
}

impl Monitor {
    pub fn new(layout: Layout, shared: &Shared) -> Self {
        let Layout { rate, channels } = layout;
        let mut history = lock(&shared.history);
        if !history.is_file && (history.rate, history.channels) != (rate, channels) {
            *history = InputHistory::new(rate, channels);
        }
        Self {
            layout,
            renderer: Renderer::new(rate),
            levels: LevelMeter::default(),
            spectrum: SpectrumMeter::new(rate),
            log: EngineLog::default(),
            readings: Readings::default(),
            timeline_playhead: None,
            loop_position: None,
            overview_key: None,
            last_update: Instant::now(),
            last_chunk: None,
            last_audible: None,
        }
    }

    /// Does one round of work. Returns whether there is anything new to show.
    pub fn update(&mut self, feed: &Feed, shared: &Shared) -> bool {
        let began = Instant::now();
        let elapsed_s = (began - self.last_update).as_secs_f32();
        self.last_update = began;
        let request = lock(&shared.picture_request).clone();
        let mixing = request.as_ref().map(|request| request.style.mixing).unwrap_or_default();
        self.levels.advance(elapsed_s, feed.output_peak.swap(0.0, Relaxed));
        let input_end = self.store_chunks(feed, shared, mixing);
        self.follow_loop(feed, shared, mixing);
        self.read_status(feed);
        let mut progress = Progress::default();
        if let Some(request) = request {
            self.describe_sound(shared, &request, input_end, elapsed_s);
            self.describe_history(&lock(&shared.history), &request);
            progress = self.renderer.draw(request, shared, began);
        }
        let mut published = lock(&shared.readings);
        let has_new_readings = *published != self.readings;
        published.clone_from(&self.readings);
        shared.complete_rounds.fetch_add(progress.is_complete.into(), Relaxed);
        has_new_readings || progress.has_new_picture
    }

    /// Stores the chunks that have arrived. Returns where they end, if there were any.
    fn store_chunks(&mut self, feed: &Feed, shared: &Shared, mixing: Mixing) -> Option<SamplePosition> {
        let mut end = None;
        for _ in 0..QUEUED_CHUNKS {
            let Some(chunk) = feed.chunks.pop() else { break };
            let Chunk { place, len, .. } = chunk;
            if len == 0 {
                continue;
            }
            let range = place.sample..place.sample + len as i64;
            let mut history = lock(&shared.history);
            self.store(&chunk, &mut history, shared);
            self.levels.measure(&history, place.on_timeline, range.clone(), mixing);
            end = Some(SamplePosition { sample: range.end, ..place });
            let inputs = chunk.input[..self.layout.channels].iter();
            let peak = inputs.map(|channel| simd::peak(&channel[..len])).fold(0.0, f32::max);
            if place.on_timeline || peak > 0.0 {
                self.readings.place = end;
            }
            self.last_chunk = Some(Instant::now());
            if place.on_timeline {
                self.timeline_playhead = Some(range.end);
                self.readings.live_s = 0.0;
            } else if peak > AUDIBLE {
                self.readings.live_s += len as f32 / self.layout.rate as f32;
                self.last_audible = self.last_chunk;
            }
        }
        end
    }

    fn store(&self, chunk: &Chunk, history: &mut InputHistory, shared: &Shared) {
        let Chunk { place, len, settings, .. } = *chunk;
        let range = place.sample..place.sample + len as i64;
        let InputHistory { is_file, channels, .. } = *history;
        let recording = history.recording_mut(place.on_timeline);
        if is_file {
            // The preview's result does not depend on where playback began. Where it has none, the meters need this one.
            let is_in_file = recording.played.first_gap(range.clone()).is_none();
            if is_in_file && channels == self.layout.channels && recording.up_to_date.within(range).next().is_none() {
                for channel in 0..channels {
                    recording.record_change(channel, place.sample, &chunk.change[channel][..len]);
                }
            }
            return;
        }
        for channel in 0..self.layout.channels {
            recording.record_input(channel, range.start, &chunk.input[channel][..len]);
            recording.record_change(channel, range.start, &chunk.change[channel][..len]);
        }
        let sidechain = chunk.sidechain.each_ref().map(|channel| &channel[..]);
        recording.record_sidechain(range.start, len, &sidechain[..chunk.sidechain_channels]);
        recording.clicks.extend(chunk.click);
        if place.on_timeline {
            recording.automation.replace(range.clone(), Some(&settings));
        }
        let is_as_requested = lock(&shared.render_request).as_ref().is_none_or(|request| {
            let listen = Signal::Output(settings.listen).rendered_with();
            request.since.elapsed() > IN_FLIGHT && request.preset.settings.listen == listen
        });
        if is_as_requested {
            recording.up_to_date.add(range);
        }
    }

    /// While Play loops the selection, the meters show the stored sound at the loop's position.
    fn follow_loop(&mut self, feed: &Feed, shared: &Shared, mixing: Mixing) {
        let previous = self.loop_position.take();
        if feed.wants_loop.load(Relaxed)
            && let Some(start) = *lock(&shared.loop_start)
        {
            let sample = start.sample + feed.loop_sample.load(Relaxed) as i64;
            let from = match previous {
                Some(previous) if (start.sample..=sample).contains(&previous.sample) => previous.sample,
                _ => start.sample,
            };
            self.levels.measure(&lock(&shared.history), start.on_timeline, from..sample, mixing);
            self.loop_position = Some(SamplePosition { sample, ..start });
        }
        self.readings.loop_s = self.loop_position.map(|place| place.sample as f64 / f64::from(self.layout.rate));
    }

    fn read_status(&mut self, feed: &Feed) {
        let readings = &mut self.readings;
        while let Some(engine) = feed.readings.pop() {
            readings.learned_s = engine.learned_s;
            readings.latency_ms = engine.latency_ms;
            self.log.push(engine);
        }
        readings.meters = self.levels.read();
        readings.position_is_stuck = feed.position_is_stuck.load(Relaxed);
        readings.host_runs_plugin = self.last_chunk.is_some_and(|last| last.elapsed() < MAX_BLOCK_INTERVAL);
        readings.host_is_playing = readings.host_runs_plugin && feed.is_playing.load(Relaxed);
        readings.located = feed.stopped_position();
        if let Some(position) = readings.located {
            self.timeline_playhead = Some(position);
            if let Some(place) = readings.place.as_mut().filter(|place| place.on_timeline) {
                place.sample = position;
            }
        }
    }

    /// Updates the spectra and the engine's readings: of what is playing, or else of the sound before the playhead.
    fn describe_sound(
        &mut self,
        shared: &Shared,
        request: &PictureRequest,
        end: Option<SamplePosition>,
        elapsed_s: f32,
    ) {
        let history = lock(&shared.history);
        let is_monitoring = self.last_audible.is_some_and(|last| last.elapsed() < MAX_PAUSE);
        let is_still = request.style.on_timeline && !self.readings.host_is_playing && !is_monitoring;
        let playhead = self.timeline_playhead.unwrap_or(0);
        let still_range = if is_still { range_before(playhead, &history.recording(true).played) } else { None };
        match (self.loop_position, &still_range, end) {
            (None, Some(range), _) => self.spectrum.measure_range(&history, range.clone(), request),
            (Some(end), ..) | (.., Some(end)) => self.spectrum.follow(&history, end, request, elapsed_s),
            _ => {}
        }
        drop(history);
        if still_range.is_none() {
            *lock(&shared.still_log) = None;
        }
        *lock(&shared.still_range) = still_range;
        let still_log = lock(&shared.still_log).clone();
        // The plugin's engine hears only silence while the still readings are being taken.
        let log = match &still_log {
            Some(log) => Some(&**log),
            None if lock(&shared.still_range).is_some() => None,
            None => Some(&self.log),
        };
        if let Some(log) = log {
            log.write_to(&mut self.readings);
            if let Some(latest) = &log.latest {
                self.spectrum.follow_floor(&latest.floor, elapsed_s);
            }
        }
        self.readings.spectrum = Some(self.spectrum.read(request));
    }

    fn describe_history(&mut self, history: &InputHistory, request: &PictureRequest) {
        let readings = &mut self.readings;
        let on_timeline = request.style.on_timeline;
        readings.result_progress = preview::progress(history, request);
        readings.storage_failure = history.recordings.iter().find_map(|all| all.storage_failure().map(String::from));
        let interval_s = (readings.overview.range_s.end - readings.overview.range_s.start) / OVERVIEW_UPDATES;
        if self.overview_key.is_some_and(|(known_axis, place, since)| {
            known_axis == on_timeline && (place == readings.place || since.elapsed().as_secs_f64() < interval_s)
        }) {
            return;
        }
        self.overview_key = Some((on_timeline, readings.place, Instant::now()));
        let recording = history.recording(on_timeline);
        readings.overview = match recording.played.span() {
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
