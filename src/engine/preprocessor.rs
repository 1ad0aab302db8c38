//! The input's history, and the stages that work on its waveform before any frame is analysed: the
//! hum canceller, and then the de-clicker. A stage that has nothing to do keeps no copy of the sound.

use super::budget::{Budget, MAX_CHUNK};
use crate::audio::sanitise;
use crate::hum::{self, Canceller};
use crate::repair::declicker::Declicker;
use crate::transform::ring::{Input, Ring};
use crate::transform::simd::{apply, kernel};

pub struct Preprocessor {
    history: usize,
    pub dry: Vec<Ring>,
    pub canceller: Canceller,
    declicker: Declicker,
    /// The de-clicker's output is used until here: while it is on, and until its repairs have left.
    declicked_until: i64,
}

/// The input without its hum.
fn dehummed<'a>(dry: &'a [Ring], canceller: &'a Canceller, now: i64) -> Input<'a> {
    Input { rings: if canceller.is_active(now) { &canceller.output } else { dry }, now }
}

impl Preprocessor {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let capacity = budget.history() + MAX_CHUNK;
        Self {
            history: budget.history(),
            dry: (0..channels).map(|_| Ring::new(capacity)).collect(),
            canceller: Canceller::new(channels, budget.rate, budget.samples, budget.tick(), capacity),
            declicker: Declicker::new(channels, budget.rate, budget.samples, capacity),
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

    /// Call before each block of `len` samples while de-click is on.
    pub fn keep_declicking(&mut self, now: i64, len: usize) {
        if !self.is_declicking(now) {
            self.declicker.start(dehummed(&self.dry, &self.canceller, now));
        }
        self.declicked_until = now + (len + self.history) as i64;
    }

    /// What the frames analyse.
    pub fn output(&self, now: i64) -> Input<'_> {
        if self.is_declicking(now) {
            Input { rings: &self.declicker.output, now }
        } else {
            dehummed(&self.dry, &self.canceller, now)
        }
    }

    /// Does what the hum canceller has to do at `now`, and says when it next has work.
    pub fn cancel_hum(&mut self, now: i64, controls: hum::Controls) -> i64 {
        let corrected_from = self.canceller.work(Input { rings: &self.dry, now }, controls);
        if let Some(from) = corrected_from
            && self.is_declicking(now)
        {
            for (declicked, dehummed) in self.declicker.output.iter_mut().zip(&self.canceller.output) {
                declicked.write(from, dehummed.read(from, (now - from) as usize));
            }
        }
        self.canceller.next_work(now)
    }

    /// `sensitivity` runs from 0 to 1.
    pub fn declick(&mut self, now: i64, sensitivity: f32) {
        self.declicker.catch_up(dehummed(&self.dry, &self.canceller, now), sensitivity);
    }

    /// Takes in one channel's next samples, and makes them safe.
    pub fn write(&mut self, channel: usize, now: i64, samples: &mut [f32]) {
        make_safe(samples);
        self.dry[channel].write(now, samples);
        if self.canceller.is_active(now) {
            self.canceller.process(channel, now, samples);
        }
        if self.is_declicking(now) {
            let ring = &dehummed(&self.dry, &self.canceller, now).rings[channel];
            self.declicker.output[channel].write(now, ring.read(now, samples.len()));
        }
    }

    /// Adds what these stages have changed in one channel from `start` on.
    pub fn add_change(&self, channel: usize, now: i64, start: i64, change: &mut [f32]) {
        if self.is_declicking(now) || self.canceller.is_active(now) {
            let len = change.len();
            add_difference(
                change,
                self.output(now).rings[channel].read(start, len),
                self.dry[channel].read(start, len),
            );
        }
    }

    /// A stretch of one channel before and after de-clicking, while that is on.
    pub fn declicked(&self, channel: usize, now: i64, start: i64, len: usize) -> Option<[&[f32]; 2]> {
        let before = dehummed(&self.dry, &self.canceller, now).rings[channel].read(start, len);
        self.is_declicking(now).then(|| [before, self.declicker.output[channel].read(start, len)])
    }
}

#[apply(kernel)]
fn make_safe(samples: &mut [f32]) {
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
