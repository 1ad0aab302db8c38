//! Stores the recent input, and runs the stages that work on the waveform before any frame is analysed: first the hum
//! canceller, and then the de-clicker.
//!
//! Each of the two stages writes a processed copy of the input, but only while that stage is active.

use super::budget::{Budget, MAX_CHUNK};
use crate::audio::sanitise;
use crate::dsp::ring::{Input, Ring};
use crate::dsp::simd::{apply, kernel};
use crate::hum::{self, Canceller};
use crate::repair::declicker::Declicker;

pub struct Preprocessor {
    /// The furthest that any stage reads back in the input, in samples.
    history_len: usize,
    /// The unprocessed input of each channel.
    pub dry: Vec<Ring>,
    pub canceller: Canceller,
    declicker: Declicker,
    /// The de-clicker's output is used until this stream index. After de-click is turned off, the output stays in use
    /// until no stage can read the repaired samples any more.
    declicked_until: i64,
}

/// The output of the hum canceller, or the dry input while the canceller is inactive.
fn dehummed<'a>(dry: &'a [Ring], canceller: &'a Canceller, now: i64) -> Input<'a> {
    Input { rings: if canceller.is_active(now) { &canceller.output } else { dry }, now }
}

impl Preprocessor {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let capacity = budget.history() + MAX_CHUNK;
        Self {
            history_len: budget.history(),
            dry: (0..channels).map(|_| Ring::new(capacity)).collect(),
            canceller: Canceller::new(channels, budget.rate, budget.latency_samples, budget.tick(), capacity),
            declicker: Declicker::new(channels, budget.rate, budget.latency_samples, capacity),
            declicked_until: i64::MIN,
        }
    }

    pub fn reset(&mut self) {
        for ring in &mut self.dry {
            ring.clear();
        }
        self.canceller.reset();
        self.declicked_until = i64::MIN;
    }

    pub fn is_declicking(&self, now: i64) -> bool {
        now < self.declicked_until
    }

    /// Starts the de-clicker or keeps it running. Call this before each block of `len` samples while de-click is on.
    pub fn keep_declicking(&mut self, now: i64, len: usize) {
        if !self.is_declicking(now) {
            self.declicker.start(dehummed(&self.dry, &self.canceller, now));
        }
        self.declicked_until = now + (len + self.history_len) as i64;
    }

    /// The input after both stages. This is the signal that the frames analyse.
    pub fn output(&self, now: i64) -> Input<'_> {
        if self.is_declicking(now) {
            Input { rings: &self.declicker.output, now }
        } else {
            dehummed(&self.dry, &self.canceller, now)
        }
    }

    /// Does the hum canceller's work that is due at `now`. Returns the stream index at which its next work is due.
    pub fn cancel_hum(&mut self, now: i64, controls: hum::Controls) -> i64 {
        let corrected_from = self.canceller.work(Input { rings: &self.dry, now }, controls);
        // If the canceller has corrected samples that it wrote earlier, the de-clicker's copy must be corrected too.
        if let Some(from) = corrected_from
            && self.is_declicking(now)
        {
            for (declicked, dehummed) in self.declicker.output.iter_mut().zip(&self.canceller.output) {
                declicked.write(from, dehummed.read(from, (now - from) as usize));
            }
        }
        self.canceller.next_work(now)
    }

    /// Removes the clicks from the input up to `now`. `sensitivity` runs from 0 to 1.
    pub fn declick(&mut self, now: i64, sensitivity: f32) {
        self.declicker.process(dehummed(&self.dry, &self.canceller, now), sensitivity);
    }

    /// Stores one channel's next input samples. Invalid values such as NaN are first replaced in `samples`.
    pub fn write(&mut self, channel: usize, now: i64, samples: &mut [f32]) {
        sanitise_all(samples);
        self.dry[channel].write(now, samples);
        if self.canceller.is_active(now) {
            self.canceller.process(channel, now, samples);
        }
        if self.is_declicking(now) {
            let ring = &dehummed(&self.dry, &self.canceller, now).rings[channel];
            self.declicker.output[channel].write(now, ring.read(now, samples.len()));
        }
    }

    /// Adds to `change` the difference that both stages have made to one channel, from the stream index `start` on.
    pub fn add_change(&self, channel: usize, now: i64, start: i64, change: &mut [f32]) {
        if self.is_declicking(now) || self.canceller.is_active(now) {
            let len = change.len();
            let processed = self.output(now).rings[channel].read(start, len);
            let dry = self.dry[channel].read(start, len);
            add_difference(change, processed, dry);
        }
    }

    /// Returns `len` samples of one channel from `start` on, before and after de-clicking. Returns `None` while the
    /// de-clicker is not running.
    pub fn declicked(&self, channel: usize, now: i64, start: i64, len: usize) -> Option<[&[f32]; 2]> {
        let before = dehummed(&self.dry, &self.canceller, now).rings[channel].read(start, len);
        if self.is_declicking(now) { Some([before, self.declicker.output[channel].read(start, len)]) } else { None }
    }
}

#[apply(kernel)]
fn sanitise_all(samples: &mut [f32]) {
    for sample in samples {
        *sample = sanitise(*sample);
    }
}

#[apply(kernel)]
fn add_difference(change: &mut [f32], processed: &[f32], dry: &[f32]) {
    for ((change, processed), dry) in change.iter_mut().zip(processed).zip(dry) {
        *change += processed - dry;
    }
}
