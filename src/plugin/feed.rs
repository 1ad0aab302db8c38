//! Sends audio, meter values and detection results from the audio thread to the editor, and receives the editor's
//! monitoring requests. No audio or results are sent while the editor is closed.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize};

use atomic_float::AtomicF32;
use rtrb::Producer;

use super::audition::{Audition, Loop};
use super::engine_readings::{self, EngineReadings};
use super::threads::queue::{Receiver, Slot, from_audio_thread, push_without_dropping};
use super::transport::Transport;
use crate::anchors::finder::AnchorResult;
use crate::dsp::simd;
use crate::engine::{Engine, OutputChunk};
use crate::follow::follower::Finding;
use crate::objects::remover::Report;
use crate::preset::params::Settings;

/// The largest number of samples of each channel in a [`Chunk`].
pub const CHUNK_SAMPLES: usize = 256;
/// The capacity of the audio queue: 2.7 s at 48 kHz.
pub const QUEUED_CHUNKS: usize = 512;
/// The capacity of the queues for object matches, anchor results and findings. The editor empties them each time that it draws.
/// Events that do not fit stay in the engine until there is room.
const QUEUED_EVENTS: usize = 64;
/// The capacity of the queue for replaced loops. The editor empties it before it sends a new loop.
const QUEUED_OLD_LOOPS: usize = 4;
/// The queue for readings holds as much time as the audio queue.
const QUEUED_READINGS: usize = QUEUED_CHUNKS * CHUNK_SAMPLES / engine_readings::INTERVAL_SAMPLES;
/// Stands for a position that the host has not given.
const NO_POSITION: i64 = i64::MIN;

/// A sample position on the host's timeline or, while the host is not playing, on the plugin's own sample counter.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SamplePosition {
    pub on_timeline: bool,
    pub sample: i64,
}

/// A run of consecutive samples for the editor.
#[derive(Clone, Copy)]
pub struct Chunk {
    /// The position of the first sample.
    pub place: SamplePosition,
    pub len: usize,
    /// The input of each channel. A mono plugin uses only the first channel, here and in `change`.
    pub input: [[f32; CHUNK_SAMPLES]; 2],
    /// The processed signal minus the input.
    pub change: [[f32; CHUNK_SAMPLES]; 2],
    /// The first `sidechain_channels` of these hold the sidechain.
    pub sidechain: [[f32; CHUNK_SAMPLES]; 2],
    pub sidechain_channels: usize,
    /// The settings with which the first sample was processed.
    pub settings: Settings,
    /// The position of the first sample in this chunk that De-click or De-clip has changed.
    pub click: Option<i64>,
}

/// The editor's end of the feed.
pub struct Feed {
    pub chunks: Receiver<Chunk>,
    pub readings: Receiver<EngineReadings>,
    /// Object matches. A match is timed from the start of the engine's stream, so it comes with the position of the
    /// stream's sample 0.
    pub reports: Receiver<(Report, SamplePosition)>,
    /// The results of the searches for anchors.
    pub anchor_results: Receiver<AnchorResult>,
    /// Whether and where the sounds of following edits have been found.
    pub findings: Receiver<Finding>,
    /// Loops that have been replaced. The audio thread must not free them, so it returns them to the editor.
    pub old_loops: Receiver<Loop>,
    shared: Arc<Shared>,
}

impl std::ops::Deref for Feed {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.shared
    }
}

/// The values that the audio thread and the editor share without a queue.
pub struct Shared {
    /// The number of open editors that read the feed.
    pub open_editors: AtomicUsize,
    /// The peak magnitude of the output since the editor last read this value.
    pub output_peak: AtomicF32,
    pub is_playing: AtomicBool,
    /// The position of the host's playhead while it is stopped.
    stopped_position: AtomicI64,
    /// Whether the host reports that it is playing although its position does not advance.
    pub position_is_stuck: AtomicBool,
    /// Whether Learn is on only because it was on in a loaded state. The engine does not learn in that case.
    pub learn_is_suspended: AtomicBool,
    /// Set by the editor to play the unprocessed input in place of the result.
    pub wants_input: AtomicBool,
    /// Set by the editor to play its audition loop. The audio thread clears it when the host starts to play or render.
    pub wants_loop: AtomicBool,
    /// A loop that the editor has sent and the audio thread has not received yet.
    pub new_loop: Slot<Loop>,
    /// The playback position within the loop, in samples.
    pub loop_sample: AtomicUsize,
}

impl Shared {
    pub fn new() -> Self {
        Self {
            open_editors: AtomicUsize::new(0),
            output_peak: AtomicF32::new(0.0),
            is_playing: AtomicBool::new(false),
            stopped_position: AtomicI64::new(NO_POSITION),
            position_is_stuck: AtomicBool::new(false),
            learn_is_suspended: AtomicBool::new(false),
            wants_input: AtomicBool::new(false),
            wants_loop: AtomicBool::new(false),
            new_loop: Slot::new(),
            loop_sample: AtomicUsize::new(0),
        }
    }

    pub fn has_open_editor(&self) -> bool {
        self.open_editors.load(Relaxed) > 0
    }

    pub fn wants_loop(&self) -> bool {
        self.has_open_editor() && self.wants_loop.load(Relaxed)
    }

    /// Whether the unprocessed input is to be played in place of the result. An offline render is never affected.
    pub fn plays_input(&self, transport: Transport) -> bool {
        self.has_open_editor() && self.wants_input.load(Relaxed) && !transport.is_offline
    }

    pub fn set_status(&self, position_is_stuck: bool, learn_is_suspended: bool, transport: Transport) {
        self.position_is_stuck.store(position_is_stuck, Relaxed);
        self.learn_is_suspended.store(learn_is_suspended, Relaxed);
        self.is_playing.store(transport.is_playing, Relaxed);
        let stopped_position = transport.position.filter(|_| !transport.is_playing);
        self.stopped_position.store(stopped_position.unwrap_or(NO_POSITION), Relaxed);
    }

    /// The position of the host's playhead, if the host is stopped and gives one.
    pub fn stopped_position(&self) -> Option<i64> {
        Some(self.stopped_position.load(Relaxed)).filter(|&position| position != NO_POSITION)
    }
}

/// The audio thread's end of the feed.
pub struct FeedWriter {
    pub shared: Arc<Shared>,
    chunks: Producer<Chunk>,
    readings: Producer<EngineReadings>,
    reports: Producer<(Report, SamplePosition)>,
    anchor_results: Producer<AnchorResult>,
    findings: Producer<Finding>,
    old_loops: Producer<Loop>,
    /// The chunk that is being filled.
    chunk: Chunk,
    /// The number of samples that have been written to chunks. Unlike the engine's own counter, it is never reset.
    clock: i64,
    samples_since_readings: usize,
    audition: Audition,
}

/// Creates the queues, and returns both ends of the feed.
pub fn connect(shared: Arc<Shared>) -> (FeedWriter, Feed) {
    let (chunks_in, chunks) = from_audio_thread(QUEUED_CHUNKS);
    let (readings_in, readings) = from_audio_thread(QUEUED_READINGS);
    let (reports_in, reports) = from_audio_thread(QUEUED_EVENTS);
    let (findings_in, findings) = from_audio_thread(QUEUED_EVENTS);
    let (anchor_results_in, anchor_results) = from_audio_thread(QUEUED_EVENTS);
    let (old_loops_in, old_loops) = from_audio_thread(QUEUED_OLD_LOOPS);
    let writer = FeedWriter {
        shared: shared.clone(),
        chunks: chunks_in,
        readings: readings_in,
        reports: reports_in,
        anchor_results: anchor_results_in,
        findings: findings_in,
        old_loops: old_loops_in,
        chunk: Chunk {
            place: SamplePosition::default(),
            len: 0,
            input: [[0.0; CHUNK_SAMPLES]; 2],
            change: [[0.0; CHUNK_SAMPLES]; 2],
            sidechain: [[0.0; CHUNK_SAMPLES]; 2],
            sidechain_channels: 0,
            settings: Settings::default(),
            click: None,
        },
        clock: 0,
        samples_since_readings: 0,
        audition: Audition::default(),
    };
    (writer, Feed { chunks, readings, reports, anchor_results, findings, old_loops, shared })
}

impl FeedWriter {
    /// Replaces the output with the editor's loop if that is playing, and measures the peak of the output. The loop
    /// stops when the host starts to play or render.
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
            self.audition.stop_immediately();
        }
        self.audition.play(channels, feed.wants_loop());
        feed.loop_sample.store(self.audition.position, Relaxed);
        if feed.has_open_editor() {
            for channel in channels.iter() {
                feed.output_peak.fetch_max(simd::peak(channel), Relaxed);
            }
        }
    }

    /// Runs the engine on one block. If an editor is open, also sends it the audio, the events and the readings.
    pub fn process(
        &mut self,
        engine: &mut Engine,
        channels: &mut [&mut [f32]],
        sidechain: &[&[f32]],
        position: Option<i64>,
    ) {
        let has_open_editor = self.shared.has_open_editor();
        engine.set_metering(has_open_editor);
        if !has_open_editor {
            return engine.process_with_sidechain(channels, sidechain, position);
        }
        let channel_count = channels.len();
        // The value of `clock` at sample 0 of the engine's stream.
        let mut clock_offset = 0;
        engine.process_observed(channels, sidechain, position, CHUNK_SAMPLES, |output| {
            clock_offset = self.clock - output.stream.max(0);
            // After a reset, the engine outputs silence for the length of its latency. That silence corresponds to no
            // input, so it is not sent.
            if output.stream + output.dry.len() as i64 > 0 {
                self.append_output(output, channel_count);
            }
        });
        while !self.reports.is_full()
            && let Some(report @ Report { offset, .. }) = engine.take_report()
        {
            let origin = SamplePosition { on_timeline: offset.is_some(), sample: offset.unwrap_or(clock_offset) };
            let _ = self.reports.push((report, origin));
        }
        while !self.anchor_results.is_full()
            && let Some(result) = engine.take_anchor_result()
        {
            let _ = self.anchor_results.push(result);
        }
        while !self.findings.is_full()
            && let Some(finding) = engine.take_finding()
        {
            let _ = self.findings.push(finding);
        }
        if self.samples_since_readings >= engine_readings::INTERVAL_SAMPLES {
            self.samples_since_readings = 0;
            let _ = self.readings.push(EngineReadings::take(engine));
        }
    }

    /// Appends one channel of the engine's output to the current chunk. If the new samples do not fit, or do not follow
    /// on from the chunk, the chunk is first sent and a new one is started.
    fn append_output(&mut self, output: OutputChunk, channel_count: usize) {
        let chunk = &mut self.chunk;
        let len = output.dry.len();
        if output.channel == 0 {
            let place = SamplePosition {
                on_timeline: output.position.is_some(),
                sample: output.position.unwrap_or(self.clock),
            };
            let chunk_end = SamplePosition { sample: chunk.place.sample + chunk.len as i64, ..chunk.place };
            if chunk.len + len > CHUNK_SAMPLES || place != chunk_end {
                // If the queue is full, as it can be in a fast bounce, the chunk is lost and the spectrogram has a gap.
                let _ = self.chunks.push(*chunk);
                chunk.place = place;
                chunk.len = 0;
                chunk.click = None;
            }
            if chunk.len == 0 {
                chunk.settings = *output.settings;
            }
        }
        let new_click = output.first_click().map(|index| chunk.place.sample + (chunk.len + index) as i64);
        chunk.click = chunk.click.or(new_click);
        chunk.input[output.channel][chunk.len..][..len].copy_from_slice(output.dry);
        chunk.change[output.channel][chunk.len..][..len].copy_from_slice(output.change);
        if output.channel + 1 == channel_count {
            chunk.sidechain_channels = output.sidechain().count();
            for (stored, samples) in chunk.sidechain.iter_mut().zip(output.sidechain()) {
                stored[chunk.len..][..len].copy_from_slice(samples);
            }
            chunk.len += len;
            self.clock += len as i64;
            self.samples_since_readings += len;
        }
    }
}
