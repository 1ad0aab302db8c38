//! The hum canceller. It locks on to the mains frequency, estimates each harmonic, and subtracts them.
//! The hum is synthesised forward in time, so this adds no latency and cuts no notches.
//!
//! A [`search`] proposes a frequency. The [`model`] is fitted to the recent input at that frequency,
//! and if it finds steady harmonics there, the canceller locks.

mod demodulator;
mod edits;
mod harmonics;
mod lines;
mod model;
mod phase_filter;
mod search;
mod series;
#[cfg(test)]
pub mod signals;
#[cfg(test)]
mod tests;
mod waveform;

use edits::Recent;
use model::Model;
use phase_filter::{PhaseFilter, Wow};
use search::Search;
pub use series::HarmonicSet;
use waveform::Wavetable;

use crate::choice::choice;
use crate::transform::ring::{Input, Ring};

choice!(Dehum { Off = "off", Mains = "mains", Wide = "wide" });

/// How far back the canceller reads its input.
pub const HISTORY_S: f32 = lines::MAX_STRETCH_S + 0.04;
/// A series must last this long before it counts as hum: one with a run of harmonics, one with only
/// low harmonics, and one that is off the mains frequency.
const RUN_PROOF_S: f32 = 0.9;
const LOW_HARMONICS_PROOF_S: f32 = 1.4;
const WIDE_PROOF_S: f32 = 1.4;
/// Mains hum that has been there since the sound began needs only this long.
const RUN_PROOF_AT_START_S: f32 = 0.2;
const LOW_HARMONICS_PROOF_AT_START_S: f32 = 0.3;
/// A series that has not been accepted after this long is given up.
const MAX_PROOF_S: f32 = 1.8;
/// Hum that has gone is waited for through this much sound, and through any digital silence.
const MAX_ABSENCE_S: f32 = 20.0;
/// The search for another hum begins after this much.
const WAIT_S: f32 = 0.3;
/// The waveform is checked for a splice at one tick in this many.
const SPLICE_TICKS: i64 = 4;
/// A change of depth by more than this share within a cycle would look like an edit.
const MAX_DEPTH_STEP: f32 = 0.15;
/// After an edit, the output is corrected at most this far back.
const MAX_CORRECTION_S: f32 = 0.04;

#[derive(Clone, Copy)]
pub struct Controls {
    pub mode: Dehum,
    /// The share of the hum that is subtracted. It is over 0 unless the mode is `Off`.
    pub depth: f32,
}

/// The hum that is being subtracted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hum {
    pub hz: f32,
    pub harmonics: HarmonicSet,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Searching,
    /// The model is being fitted to the input from `start` on. It may not have reached the present yet.
    Verifying {
        start: i64,
    },
    /// The hum is subtracted while it is there. It was last there at `last_present`.
    Locked {
        last_present: i64,
    },
    /// The last cycle is fading out.
    Releasing,
}

pub struct Canceller {
    rate: f32,
    tick: i64,
    state: State,
    search: Search,
    model: Model,
    tables: Vec<Wavetable>,
    /// The `depth` of the tables.
    depth: f32,
    /// The tests for edits need the depth to have been about the same for a cycle, which it has from here on.
    depth_settles_at: i64,
    /// The input without its hum. It is kept up to date only while [`Canceller::is_active`].
    pub output: Vec<Ring>,
    /// How far back the engine reads `output`.
    history: i64,
    active_until: i64,
    /// Room for as many samples as can be corrected after an edit.
    corrected: Vec<f32>,
    scratch: Vec<f32>,
}

impl Canceller {
    /// The engine's output trails its input by `latency` samples, and its background work is done
    /// every `tick` samples. The input's rings have this `capacity`.
    pub fn new(channels: usize, rate: f32, latency: usize, tick: i64, capacity: usize) -> Self {
        Self {
            rate,
            tick,
            state: State::Searching,
            search: Search::new(rate),
            model: Model::new(channels),
            tables: vec![Wavetable::new(); channels],
            depth: 1.0,
            depth_settles_at: 0,
            output: (0..channels).map(|_| Ring::new(capacity)).collect(),
            history: capacity as i64,
            active_until: i64::MIN,
            corrected: vec![0.0; latency.min((MAX_CORRECTION_S * rate) as usize)],
            scratch: vec![0.0; (rate / 40.0) as usize],
        }
    }

    pub fn reset(&mut self) {
        self.state = State::Searching;
        self.search.restart(0);
        self.depth = 1.0;
        self.depth_settles_at = 0;
        self.active_until = i64::MIN;
        for table in &mut self.tables {
            table.jump_to(None);
        }
    }

    /// Whether `output` differs from the input anywhere that is still read.
    pub fn is_active(&self, now: i64) -> bool {
        now < self.active_until
    }

    pub fn hum(&self) -> Option<Hum> {
        let is_subtracting = matches!(self.state, State::Locked { .. }) && !self.model.is_absent();
        is_subtracting.then(|| Hum { hz: self.hz(), harmonics: self.model.harmonics().0 })
    }

    fn hz(&self) -> f32 {
        self.rate / self.model.filter.period() as f32
    }

    fn seconds(&self, samples: i64) -> f32 {
        samples as f32 / self.rate
    }

    /// The first sample of the oscillator's next cycle.
    fn cycle_end(&self) -> i64 {
        self.model.filter.cycle().end.ceil() as i64
    }

    /// Writes one channel's new `samples`, which begin at `start`, to `output` without their hum.
    /// They must end by the time that [`Canceller::next_work`] gives.
    pub fn process(&mut self, channel: usize, start: i64, samples: &[f32]) {
        if self.tables[channel].is_silent {
            return self.output[channel].write(start, samples);
        }
        let room = self.scratch.len();
        for (i, part) in samples.chunks(room).enumerate() {
            let start = start + (i * room) as i64;
            let cancelled = &mut self.scratch[..part.len()];
            cancelled.copy_from_slice(part);
            self.tables[channel].subtract(&self.model.filter.cycle(), start, cancelled);
            self.output[channel].write(start, cancelled);
        }
    }

    /// The next place in the stream after `now` at which [`Canceller::work`] must be called.
    pub fn next_work(&self, now: i64) -> i64 {
        let after = |interval: i64| (now / interval + 1) * interval;
        let mut next = after(self.search.interval());
        if self.state != State::Searching {
            next = next.min(after(self.tick));
            if self.cycle_end() > now {
                next = next.min(self.cycle_end());
            }
        }
        if self.is_active(now) { next.min(self.active_until) } else { next }
    }

    /// Does what is due at the end of `input`. If that corrects `output` after an edit, gives from where.
    pub fn work(&mut self, input: Input, controls: Controls) -> Option<i64> {
        let now = input.now;
        let is_tick = now % self.tick == 0;
        // A model that starts in the past catches up by one cycle at each tick.
        if self.state != State::Searching && (self.cycle_end() == now || (self.cycle_end() < now && is_tick)) {
            self.end_cycle(input, controls);
        }
        if now % self.search.interval() == 0 {
            self.search.watch_silence(input);
            let needs_search = match self.state {
                State::Searching => true,
                State::Locked { last_present } => self.model.is_absent() && self.seconds(now - last_present) > WAIT_S,
                _ => false,
            };
            if controls.mode != Dehum::Off
                && needs_search
                && let Some((hz, start)) = self.search.run(input, controls.mode)
            {
                self.begin_verifying(hz, start, now, controls.mode);
            }
        }
        if is_tick && matches!(self.state, State::Locked { .. }) && now >= self.depth_settles_at {
            self.follow_edits(input)
        } else {
            None
        }
    }

    fn begin_verifying(&mut self, hz: f32, stretch_start: i64, now: i64, mode: Dehum) {
        let is_near_start = self.seconds(now - self.search.sound_start) <= lines::MAX_STRETCH_S;
        let start = if is_near_start { self.search.sound_start } else { stretch_start };
        let period = f64::from(self.rate / hz);
        let wow = match mode {
            Dehum::Wide if series::is_in_range(Dehum::Mains, hz) => Wow::Unlikely,
            Dehum::Wide => Wow::Likely,
            _ => Wow::None,
        };
        self.model.start(PhaseFilter::new(start as f64, period, wow));
        self.state = State::Verifying { start };
    }

    fn end_cycle(&mut self, input: Input, controls: Controls) {
        let was_absent = self.model.is_absent();
        let is_locked = matches!(self.state, State::Locked { .. });
        self.model.update(input.rings, is_locked);
        let can_hold = series::can_hold(controls.mode, self.hz());
        self.state = match self.state {
            State::Verifying { start } if can_hold => self.verify(start, input, controls.mode),
            State::Locked { last_present } if can_hold => {
                if !was_absent {
                    self.search.restart(input.now);
                }
                let last_present = last_present.max(self.search.sound_start);
                let has_waited = self.seconds(input.now - last_present) > MAX_ABSENCE_S;
                if has_waited { State::Releasing } else { State::Locked { last_present } }
            }
            State::Locked { .. } => State::Releasing,
            _ => State::Searching,
        };
        let is_locked = matches!(self.state, State::Locked { .. });
        if is_locked {
            if (controls.depth - self.depth).abs() > MAX_DEPTH_STEP * self.depth {
                self.depth_settles_at = input.now + 2 * self.model.filter.period() as i64;
            }
            self.depth = controls.depth;
            if !self.is_active(input.now) {
                for (output, ring) in self.output.iter_mut().zip(input.rings) {
                    output.copy_from(ring);
                }
            }
            self.active_until = input.now + self.history;
        }
        for (c, table) in self.tables.iter_mut().enumerate() {
            table.fade_to(if is_locked { self.model.waveform(c, self.depth) } else { None });
        }
    }

    /// Decides whether a series that has been followed since `start` is hum.
    fn verify(&mut self, start: i64, input: Input, mode: Dehum) -> State {
        let now = input.now;
        let age_s = self.seconds(self.model.filter.cycle().start as i64 - start);
        if self.model.is_absent() || age_s > MAX_PROOF_S {
            return State::Searching;
        }
        let (run_s, low_harmonics_s) = if !series::is_in_range(Dehum::Mains, self.hz()) {
            (WIDE_PROOF_S, WIDE_PROOF_S)
        } else if start == self.search.sound_start {
            (RUN_PROOF_AT_START_S, LOW_HARMONICS_PROOF_AT_START_S)
        } else {
            (RUN_PROOF_S, LOW_HARMONICS_PROOF_S)
        };
        let (clear, steady) = self.model.harmonics();
        let is_proven = (age_s >= run_s && clear.has_run()) || (age_s >= low_harmonics_s && steady.has_low_harmonics());
        // Subtraction fades in over a whole cycle, so it can begin only at the start of one.
        let has_caught_up = self.model.filter.cycle().start.ceil() as i64 == now;
        let deviation_hz = self.model.filter.deviation() as f32 * self.hz();
        if !is_proven || !has_caught_up || !series::is_surely_in_range(mode, self.hz(), deviation_hz) {
            State::Verifying { start }
        } else if self.search.has_found_note(input, self.hz(), deviation_hz) {
            State::Searching
        } else {
            State::Locked { last_present: now }
        }
    }

    /// Follows a mute or a splice at once, and corrects the output that has not left yet.
    fn follow_edits(&mut self, input: Input) -> Option<i64> {
        let recent = Recent { input, output: &self.output, depth: self.depth };
        let mut has_changed = [false; crate::audio::MAX_CHANNELS];
        for (c, table) in self.tables.iter().enumerate() {
            if !table.is_silent && edits::is_muted(recent, &self.model, c) {
                self.model.channels[c].set_gain(0.0);
                has_changed[c] = true;
            }
        }
        if input.now / self.tick % SPLICE_TICKS == 0
            && let Some(shift) = edits::find_splice(recent, &mut self.model)
        {
            self.model.shift(shift);
            for channel in &mut self.model.channels {
                channel.set_gain(channel.usual_gain);
            }
            has_changed.fill(true);
        }
        let mut corrected_from: Option<i64> = None;
        for (c, &has_changed) in has_changed[..input.rings.len()].iter().enumerate() {
            if has_changed {
                let from = self.correct_output(c, input);
                corrected_from = Some(corrected_from.map_or(from, |earlier| earlier.min(from)));
            }
        }
        corrected_from
    }

    /// Puts one channel's changed model to use from the moment of the edit, and gives that moment.
    fn correct_output(&mut self, c: usize, input: Input) -> i64 {
        self.model.skip_window();
        self.tables[c].jump_to(self.model.waveform(c, self.depth));
        let len = self.corrected.len();
        let start = input.now - len as i64;
        self.corrected.copy_from_slice(input.rings[c].read(start, len));
        self.tables[c].subtract(&self.model.filter.cycle(), start, &mut self.corrected);
        let edit = edits::change_point(self.output[c].read(start, len), &self.corrected);
        self.output[c].write(start + edit as i64, &self.corrected[edit..]);
        start + edit as i64
    }
}
