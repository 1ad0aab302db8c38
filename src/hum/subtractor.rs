//! Subtracts a model's waveform from the input, and keeps the recent output and the recent synthesised hum.

use std::ops::Range;

use super::model::Model;
use super::waveform::Wavetable;
use super::{HISTORY_S, discontinuities};
use crate::dsp::ring::{Input, Ring};
use crate::dsp::simd::{apply, kernel};

/// After a discontinuity, the output is corrected at most this far back.
const MAX_CORRECTION_S: f32 = 0.04;

pub struct Subtractor {
    /// The hum of each channel during the oscillator's current cycle.
    tables: Vec<Wavetable>,
    /// The fraction of the hum that is subtracted, at the start and at the end of the current cycle.
    depths: [f32; 2],
    /// The synthesised hum, whatever fraction of it was subtracted.
    pub hum: Vec<Ring>,
    /// The input with the hum subtracted. Like `hum`, it is kept up to date only before `active_until`.
    pub output: Vec<Ring>,
    /// How many samples into the past the engine may read `output`.
    history: i64,
    /// The position at which the last sample with hum subtracted leaves that history.
    pub active_until: i64,
    /// How many samples may be corrected.
    correction_len: usize,
    scratch: Vec<f32>,
}

impl Subtractor {
    pub fn new(channels: usize, rate: f32, latency: usize, capacity: usize) -> Self {
        let max_correction_len = (MAX_CORRECTION_S * rate) as usize;
        Self {
            tables: vec![Wavetable::new(); channels],
            depths: [0.0; 2],
            hum: (0..channels).map(|_| Ring::new((HISTORY_S * rate) as usize)).collect(),
            output: (0..channels).map(|_| Ring::new(capacity)).collect(),
            history: capacity as i64,
            active_until: i64::MIN,
            correction_len: latency.min(max_correction_len),
            scratch: vec![0.0; max_correction_len],
        }
    }

    pub fn reset(&mut self) {
        self.active_until = i64::MIN;
        for table in &mut self.tables {
            table.jump_to(None);
        }
    }

    pub fn depth(&self) -> f32 {
        self.depths[1]
    }

    /// Changes the depth without a ramp.
    pub fn set_depth(&mut self, depth: f32) {
        self.depths = [depth; 2];
    }

    pub fn is_silent(&self, channel: usize) -> bool {
        self.tables[channel].is_silent
    }

    /// Becomes active, or stays so, until the newest input has left the engine's history.
    pub fn keep_active(&mut self, input: Input) {
        if input.now >= self.active_until {
            for ((output, hum), ring) in self.output.iter_mut().zip(&mut self.hum).zip(input.rings) {
                output.copy_from(ring);
                hum.clear();
            }
        }
        self.active_until = input.now + self.history;
    }

    /// Crossfades to the model's waveform and to this depth during the cycle that begins now. Without a model, it fades
    /// to silence.
    pub fn begin_cycle(&mut self, mut model: Option<&mut Model>, depth: f32) {
        self.depths = [self.depths[1], depth];
        for (channel, table) in self.tables.iter_mut().enumerate() {
            table.fade_to(model.as_mut().and_then(|model| model.waveform(channel, 0.0)));
        }
    }

    /// Changes to the model's waveform without a crossfade. The tables begin at its oscillator's phase `start`.
    pub fn jump_to(&mut self, model: &mut Model, start: f32) {
        for (channel, table) in self.tables.iter_mut().enumerate() {
            table.jump_to(model.waveform(channel, start));
        }
    }

    /// Subtracts the hum from one channel's `samples`, which begin at the position `start`.
    pub fn process(&mut self, channel: usize, cycle: &Range<f64>, start: i64, samples: &[f32]) {
        let max_len = self.scratch.len();
        for (i, part) in samples.chunks(max_len).enumerate() {
            let start = start + (i * max_len) as i64;
            let buffer = &mut self.scratch[..part.len()];
            self.tables[channel].read(cycle, start, buffer);
            self.hum[channel].write(start, buffer);
            subtract_from(part, self.depths, cycle, start, buffer);
            self.output[channel].write(start, buffer);
        }
    }

    /// Applies a model that has just changed to one channel, from the discontinuity on. Its position is estimated
    /// unless `known_at` gives it. Returns the position of the first corrected sample.
    pub fn correct(&mut self, channel: usize, model: &mut Model, input: Input, known_at: Option<i64>) -> i64 {
        self.tables[channel].jump_to(model.waveform(channel, 0.0));
        let cycle = model.filter.cycle();
        let len = self.correction_len;
        let start = input.now - len as i64;
        let samples = input.rings[channel].read(start, len);
        let first = if let Some(at) = known_at {
            (at.clamp(start, input.now) - start) as usize
        } else {
            let new_hum = &mut self.scratch[..len];
            self.tables[channel].read(&cycle, start, new_hum);
            discontinuities::change_point(samples, self.hum[channel].read(start, len), new_hum)
        };
        self.process(channel, &cycle, start + first as i64, &samples[first..]);
        start + first as i64
    }
}

/// Replaces `hum` with `input` minus a fraction of that hum. Both begin at the position `start`. The fraction moves
/// from `depths[0]` to `depths[1]` during `cycle`.
#[apply(kernel)]
fn subtract_from(input: &[f32], depths: [f32; 2], cycle: &Range<f64>, start: i64, hum: &mut [f32]) {
    let slope = (depths[1] - depths[0]) / (cycle.end - cycle.start) as f32;
    let first = (start - cycle.start.ceil() as i64) as i32;
    for (i, (hum, input)) in hum.iter_mut().zip(input).enumerate() {
        let depth = depths[0] + slope * first.wrapping_add(i as i32).max(0) as f32;
        *hum = input - depth * *hum;
    }
}
