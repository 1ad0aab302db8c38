//! Sound and readings for the editor. While it is closed, nothing is sent.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF32;
use crossbeam::queue::ArrayQueue;

use crate::engine::{Engine, OutputChunk};
use crate::objects::remover::Report;
use crate::transform::regrid;

pub const CHUNK: usize = 256;
/// 2.7 s at 48 kHz.
const QUEUED_CHUNKS: usize = 512;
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
    /// Left and right input, and the mean change that the engine makes to them.
    pub lanes: [[f32; CHUNK]; 3],
}

pub struct Feed {
    /// How many editors are listening.
    pub watchers: AtomicUsize,
    pub chunks: ArrayQueue<Chunk>,
    /// Each with the place of the stream's sample 0.
    pub reports: ArrayQueue<(Report, Place)>,
    /// The reference, as power relative to a full-scale sine; 0 where there is none.
    pub floor: [AtomicF32; FLOOR_POINTS],
    /// The highest output sample since the editor last looked.
    pub output_peak: AtomicF32,
    pub learned_s: AtomicF32,
    pub latency_ms: AtomicF32,
}

impl Feed {
    pub fn new() -> Self {
        Self {
            watchers: AtomicUsize::new(0),
            chunks: ArrayQueue::new(QUEUED_CHUNKS),
            reports: ArrayQueue::new(64),
            floor: std::array::from_fn(|_| AtomicF32::new(0.0)),
            output_peak: AtomicF32::new(0.0),
            learned_s: AtomicF32::new(0.0),
            latency_ms: AtomicF32::new(0.0),
        }
    }
}

/// The audio thread's end.
pub struct Feeder {
    chunk: Chunk,
    /// The samples that have left. Unlike the engine's own count it is never reset.
    clock: i64,
    since_floor: usize,
}

impl Feeder {
    pub fn new() -> Self {
        Self { chunk: Chunk { place: Place::default(), len: 0, lanes: [[0.0; CHUNK]; 3] }, clock: 0, since_floor: 0 }
    }

    pub fn process(&mut self, feed: &Feed, engine: &mut Engine, channels: &mut [&mut [f32]], position: Option<i64>) {
        if feed.watchers.load(Relaxed) == 0 {
            return engine.process(channels, position);
        }
        let count = channels.len();
        let mut clock_offset = 0;
        engine.process_observed(channels, position, CHUNK, |output| {
            clock_offset = self.clock - output.stream.max(0);
            // The silence that leaves while the latency fills is neither the timeline's nor live input.
            if output.stream + output.dry.len() as i64 > 0 {
                self.take(feed, output, count);
            }
        });
        feed.output_peak.fetch_max(
            channels.iter().flat_map(|channel| channel.iter()).fold(0.0, |peak, x| x.abs().max(peak)),
            Relaxed,
        );
        while let Some((report, offset)) = engine.take_report() {
            feed.reports
                .force_push((report, Place { on_timeline: offset.is_some(), sample: offset.unwrap_or(clock_offset) }));
        }
        if self.since_floor >= FLOOR_INTERVAL {
            self.since_floor = 0;
            feed.learned_s.store(engine.learning().duration_s(), Relaxed);
            let (power, spectra) = engine.reference();
            let scale = 1.0 / spectra.window.full_scale_power();
            let bin_hz = spectra.bin_hz();
            for (point, value) in feed.floor.iter().enumerate() {
                value.store(
                    if power.is_empty() { 0.0 } else { scale * regrid::at(power, floor_hz(point) / bin_hz) },
                    Relaxed,
                );
            }
            feed.latency_ms.store(1000.0 * engine.latency_samples() as f32 / spectra.rate, Relaxed);
        }
    }

    fn take(&mut self, feed: &Feed, output: OutputChunk, channels: usize) {
        let chunk = &mut self.chunk;
        let len = output.dry.len();
        if output.channel == 0 {
            let place = Place { on_timeline: output.position.is_some(), sample: output.position.unwrap_or(self.clock) };
            if chunk.len + len > CHUNK
                || place != (Place { sample: chunk.place.sample + chunk.len as i64, ..chunk.place })
            {
                // If the editor falls behind, as in a fast bounce, the picture gets a gap.
                let _ = feed.chunks.push(*chunk);
                chunk.place = place;
                chunk.len = 0;
            }
            chunk.lanes[2][chunk.len..][..len].fill(0.0);
        }
        for lane in output.channel..2 {
            chunk.lanes[lane][chunk.len..][..len].copy_from_slice(output.dry);
        }
        crate::transform::simd::add_scaled(&mut chunk.lanes[2][chunk.len..], output.change, 1.0 / channels as f32);
        if output.channel + 1 == channels {
            chunk.len += len;
            self.clock += len as i64;
            self.since_floor += len;
        }
    }
}
