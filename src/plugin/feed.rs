//! Sound and readings for the editor. While it is closed, nothing is sent.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use atomic_float::AtomicF32;
use rtrb::Producer;

use super::audition::{Audition, Loop};
use super::hum_reading::HumReading;
use super::threads::queue::{Receiver, Slot, from_audio_thread, push_without_dropping};
use super::transport::Transport;
use crate::anchors::finder::Sighting;
use crate::engine::{Engine, OutputChunk};
use crate::objects::remover::Report;
use crate::preset::params::{Listen, Settings};
use crate::transform::simd;

pub const CHUNK: usize = 256;
/// 2.7 s at 48 kHz.
pub const QUEUED_CHUNKS: usize = 512;
/// The editor empties these queues at every frame. What does not fit waits in the engine.
const QUEUED_EVENTS: usize = 64;
/// The editor empties this queue before it sends a loop.
const QUEUED_OLD_LOOPS: usize = 4;
pub const FLOOR_POINTS: usize = 512;
/// The noise floor is sent once in this many samples.
const FLOOR_INTERVAL: usize = 2048;

/// The points of the noise floor run evenly in pitch from here to 100 kHz.
const FLOOR_MIN_HZ: f32 = 10.0;
const FLOOR_POINTS_PER_OCTAVE: f32 = FLOOR_POINTS as f32 / 13.29;

fn floor_hz(point: usize) -> f32 {
    FLOOR_MIN_HZ * crate::transform::simd::exp2(point as f32 / FLOOR_POINTS_PER_OCTAVE)
}

pub fn floor_point(hz: f32) -> f32 {
    (hz / FLOOR_MIN_HZ).log2() * FLOOR_POINTS_PER_OCTAVE
}

/// A place on the host's timeline or, while that is not playing, on the plugin's own clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place {
    pub on_timeline: bool,
    pub sample: i64,
}

#[derive(Clone, Copy)]
pub struct Chunk {
    pub place: Place,
    pub len: usize,
    /// Each channel's input, and the change that the engine makes to it. Mono uses only the first of each.
    pub input: [[f32; CHUNK]; 2],
    pub change: [[f32; CHUNK]; 2],
    /// The first sample in it that de-click has changed.
    pub click: Option<i64>,
}

/// The editor's end.
pub struct Feed {
    pub chunks: Receiver<Chunk>,
    /// Each with the place of the stream's sample 0.
    pub reports: Receiver<(Report, Place)>,
    pub sightings: Receiver<Sighting>,
    /// Loops that have been replaced, and come back to be dropped.
    pub old_loops: Receiver<Loop>,
    shared: Arc<Shared>,
}

impl std::ops::Deref for Feed {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.shared
    }
}

/// The atomics that both ends use.
pub struct Shared {
    /// How many editors are listening.
    pub watchers: AtomicUsize,
    /// The reference, as power relative to a full-scale sine; 0 where there is none.
    pub floor: [AtomicF32; FLOOR_POINTS],
    /// The highest output sample since the editor last looked.
    pub output_peak: AtomicF32,
    pub learned_s: AtomicF32,
    pub latency_ms: AtomicF32,
    pub hum: HumReading,
    pub is_playing: AtomicBool,
    /// Whether the host plays, but its position does not move.
    pub position_is_stuck: AtomicBool,
    /// Whether Learn is on only because the project was saved so.
    pub learn_is_dormant: AtomicBool,
    /// From the editor: whether it wants to hear the input, or its loop.
    pub wants_input: AtomicBool,
    pub wants_loop: AtomicBool,
    pub new_loop: Slot<Loop>,
    /// The sample of the loop that is playing.
    pub loop_at: AtomicUsize,
}

impl Shared {
    pub fn new() -> Self {
        Self {
            watchers: AtomicUsize::new(0),
            floor: std::array::from_fn(|_| AtomicF32::new(0.0)),
            output_peak: AtomicF32::new(0.0),
            learned_s: AtomicF32::new(0.0),
            latency_ms: AtomicF32::new(0.0),
            hum: HumReading::default(),
            is_playing: AtomicBool::new(false),
            position_is_stuck: AtomicBool::new(false),
            learn_is_dormant: AtomicBool::new(false),
            wants_input: AtomicBool::new(false),
            wants_loop: AtomicBool::new(false),
            new_loop: Slot::new(),
            loop_at: AtomicUsize::new(0),
        }
    }

    pub fn is_watched(&self) -> bool {
        self.watchers.load(Relaxed) > 0
    }

    pub fn wants_loop(&self) -> bool {
        self.is_watched() && self.wants_loop.load(Relaxed)
    }

    /// The settings as the editor wants to hear them. That never holds for a render.
    pub fn monitored(&self, settings: Settings, transport: Transport) -> Settings {
        if self.is_watched() && self.wants_input.load(Relaxed) && !transport.is_offline {
            Settings { listen: Listen::Result, mix: 0.0, ..settings }
        } else {
            settings
        }
    }

    pub fn tell(&self, position_is_stuck: bool, learn_is_dormant: bool, is_playing: bool) {
        self.position_is_stuck.store(position_is_stuck, Relaxed);
        self.learn_is_dormant.store(learn_is_dormant, Relaxed);
        self.is_playing.store(is_playing, Relaxed);
    }
}

/// The audio thread's end.
pub struct Feeder {
    pub shared: Arc<Shared>,
    chunks: Producer<Chunk>,
    reports: Producer<(Report, Place)>,
    sightings: Producer<Sighting>,
    old_loops: Producer<Loop>,
    chunk: Chunk,
    /// The samples that have left. Unlike the engine's own count it is never reset.
    clock: i64,
    since_floor: usize,
    audition: Audition,
}

pub fn connect(shared: Arc<Shared>) -> (Feeder, Feed) {
    let (chunks_in, chunks) = from_audio_thread(QUEUED_CHUNKS);
    let (reports_in, reports) = from_audio_thread(QUEUED_EVENTS);
    let (sightings_in, sightings) = from_audio_thread(QUEUED_EVENTS);
    let (old_loops_in, old_loops) = from_audio_thread(QUEUED_OLD_LOOPS);
    let feeder = Feeder {
        shared: shared.clone(),
        chunks: chunks_in,
        reports: reports_in,
        sightings: sightings_in,
        old_loops: old_loops_in,
        chunk: Chunk {
            place: Place::default(),
            len: 0,
            input: [[0.0; CHUNK]; 2],
            change: [[0.0; CHUNK]; 2],
            click: None,
        },
        clock: 0,
        since_floor: 0,
        audition: Audition::default(),
    };
    (feeder, Feed { chunks, reports, sightings, old_loops, shared })
}

impl Feeder {
    /// Replaces the output with the editor's loop, if one is playing, and measures the output's peak. The
    /// loop ends when the host starts to play.
    pub fn audition(&mut self, channels: &mut [&mut [f32]], transport: Transport) {
        let feed = &*self.shared;
        if !self.old_loops.is_full()
            && let Some(sound) = feed.new_loop.take()
        {
            let replaced = self.audition.sound.replace(sound);
            if let Some(replaced) = replaced {
                push_without_dropping(&mut self.old_loops, replaced);
            }
        }
        if transport.is_playing || transport.is_offline {
            feed.wants_loop.store(false, Relaxed);
            self.audition.cut();
        }
        self.audition.play(channels, feed.wants_loop());
        feed.loop_at.store(self.audition.at, Relaxed);
        if feed.is_watched() {
            for channel in channels.iter() {
                feed.output_peak.fetch_max(simd::peak(channel), Relaxed);
            }
        }
    }

    pub fn process(&mut self, engine: &mut Engine, channels: &mut [&mut [f32]], position: Option<i64>) {
        if !self.shared.is_watched() {
            return engine.process(channels, position);
        }
        let count = channels.len();
        let mut clock_offset = 0;
        engine.process_observed(channels, position, CHUNK, |output| {
            clock_offset = self.clock - output.stream.max(0);
            // The silence that leaves while the latency fills is neither the timeline's nor live input.
            if output.stream + output.dry.len() as i64 > 0 {
                self.take(output, count);
            }
        });
        let feed = &*self.shared;
        while !self.reports.is_full()
            && let Some(report @ Report { offset, .. }) = engine.take_report()
        {
            let origin = Place { on_timeline: offset.is_some(), sample: offset.unwrap_or(clock_offset) };
            let _ = self.reports.push((report, origin));
        }
        while !self.sightings.is_full()
            && let Some(sighting) = engine.take_sighting()
        {
            let _ = self.sightings.push(sighting);
        }
        if self.since_floor >= FLOOR_INTERVAL {
            self.since_floor = 0;
            feed.learned_s.store(engine.learning().duration_s(), Relaxed);
            for (point, value) in feed.floor.iter().enumerate() {
                value.store(engine.noise_floor(floor_hz(point)), Relaxed);
            }
            feed.latency_ms.store(engine.latency_ms(), Relaxed);
            feed.hum.store(engine.hum());
        }
    }

    fn take(&mut self, output: OutputChunk, channels: usize) {
        let chunk = &mut self.chunk;
        let len = output.dry.len();
        if output.channel == 0 {
            let place = Place { on_timeline: output.position.is_some(), sample: output.position.unwrap_or(self.clock) };
            if chunk.len + len > CHUNK
                || place != (Place { sample: chunk.place.sample + chunk.len as i64, ..chunk.place })
            {
                // If the editor falls behind, as in a fast bounce, the picture gets a gap.
                let _ = self.chunks.push(*chunk);
                chunk.place = place;
                chunk.len = 0;
                chunk.click = None;
            }
        }
        chunk.click = chunk.click.or(output.first_click().map(|at| chunk.place.sample + (chunk.len + at) as i64));
        chunk.input[output.channel][chunk.len..][..len].copy_from_slice(output.dry);
        chunk.change[output.channel][chunk.len..][..len].copy_from_slice(output.change);
        if output.channel + 1 == channels {
            chunk.len += len;
            self.clock += len as i64;
            self.since_floor += len;
        }
    }
}
