//! The hum canceller. It locks on to the mains frequency, estimates the amplitude and phase of each harmonic, and
//! subtracts the harmonics from the waveform. The hum is synthesised by predicting it forward in time, so the canceller
//! adds no latency and cuts no notches in the spectrum.
//!
//! A [`search`] proposes a fundamental frequency, and a [`candidate`] model is fitted to the recent input at that
//! frequency. If it finds steady harmonics, the canceller locks and starts to subtract them. The [`model`] in use is
//! tested against the input in every cycle, and the search goes on in what the subtraction leaves, so that a better
//! model can replace it.
//!
//! A "cycle" in these modules is one period of the hum's fundamental. Positions are sample indices in the engine's
//! input stream. `docs/hum.md` gives an overview of the method.

mod candidate;
mod demodulator;
mod discontinuities;
mod gain_filter;
mod harmonics;
mod likelihood;
mod lines;
mod model;
mod phase_filter;
mod ranges;
mod search;
mod series;
mod shift_test;
#[cfg(test)]
pub mod signals;
mod subtractor;
#[cfg(test)]
mod tests;
mod timeline;
mod waveform;

use std::f64::consts::TAU;

use candidate::Candidate;
use discontinuities::{Recent, Splice};
use model::Model;
use search::Search;
pub use series::HarmonicSet;
use subtractor::Subtractor;
use timeline::{Expected, Timeline};

use crate::choice::choice;
use crate::dsp::ring::{Input, Ring};

choice!(Dehum { Off = "off", Mains = "mains", Wide = "wide" });

/// How far back the canceller reads its input.
pub const HISTORY_S: f32 = lines::MAX_SECTION_S + 0.04;
/// When the hum disappears or the canceller is switched off, it stays locked for this long, so that it can continue at
/// once. Digital silence restarts this time.
const MAX_IDLE_S: f32 = 30.0;
/// The waveform is checked for a splice once in this many ticks.
const SPLICE_TICKS: i64 = 4;

#[derive(Clone, Copy)]
pub struct Controls {
    /// `Off` has the same effect as a depth of 0: nothing is subtracted or searched for, but a lock is kept for a while.
    pub mode: Dehum,
    /// The fraction of the hum that is subtracted.
    pub depth: f32,
}

/// Describes the hum that is being subtracted, for display.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hum {
    pub hz: f32,
    pub harmonics: HarmonicSet,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// No model is in use. The state becomes `Locked` when a candidate is accepted.
    Unlocked,
    /// The hum is subtracted whenever it is present. `last_used` is the latest position at which hum was subtracted.
    /// The state becomes `Releasing` after [`MAX_IDLE_S`], or if the hum leaves the frequency range.
    Locked { last_used: i64 },
    /// The subtraction fades out over one cycle. The state then becomes `Unlocked`.
    Releasing,
}

pub struct Canceller {
    rate: f32,
    /// The length of a tick in samples.
    tick: i64,
    state: State,
    /// The last mode other than `Off`.
    mode: Dehum,
    search: Search,
    candidate: Candidate,
    model: Model,
    /// Whether the model found its hum in the last cycle.
    was_present: bool,
    timeline: Timeline,
    subtractor: Subtractor,
}

impl Canceller {
    /// `latency` is the engine's latency and `tick` is the length of its tick, both in samples. `capacity` is the
    /// capacity of the input's ring buffers.
    pub fn new(channels: usize, rate: f32, latency: usize, tick: i64, capacity: usize) -> Self {
        Self {
            rate,
            tick,
            state: State::Unlocked,
            mode: Dehum::Mains,
            search: Search::new(rate),
            candidate: Candidate::new(channels, rate),
            model: Model::new(channels),
            was_present: false,
            timeline: Timeline::new(rate),
            subtractor: Subtractor::new(channels, rate, latency, capacity),
        }
    }

    pub fn reset(&mut self) {
        self.state = State::Unlocked;
        self.search.restart(0);
        self.candidate.reject();
        self.timeline.reset();
        self.subtractor.reset();
    }

    /// Takes over the lock of `other`, which may have another latency. Its position `other_now` is position 0 for this
    /// canceller, which must not have had any input yet.
    pub fn inherit_from(&mut self, other: &Self, other_now: i64) {
        if !other.is_locked() || other.rate != self.rate || other.output().len() != self.output().len() {
            return;
        }
        self.state = State::Locked { last_used: 0 };
        self.mode = other.mode;
        self.was_present = other.was_present;
        self.model.inherit_from(&other.model, other_now);
        self.timeline.inherit_from(&other.timeline, other_now);
        self.subtractor.set_depth(other.subtractor.depth());
        self.subtractor.jump_to(&mut self.model, 0.0);
    }

    /// The input with the hum subtracted. It is kept up to date only while [`Canceller::is_active`] is true.
    pub fn output(&self) -> &[Ring] {
        &self.subtractor.output
    }

    pub fn output_mut(&mut self) -> &mut [Ring] {
        &mut self.subtractor.output
    }

    /// Whether the output may differ from the input anywhere in the range that the engine still reads.
    pub fn is_active(&self, now: i64) -> bool {
        now < self.subtractor.active_until
    }

    fn is_locked(&self) -> bool {
        matches!(self.state, State::Locked { .. })
    }

    pub fn hum(&self) -> Option<Hum> {
        if !self.is_locked() || self.subtractor.depth() == 0.0 {
            return None;
        }
        let (harmonics, _) = self.model.harmonics();
        (harmonics != HarmonicSet::default()).then(|| Hum { hz: self.model.hz(self.rate), harmonics })
    }

    /// Subtracts the hum from one channel's new `samples`, which begin at the position `start`, and writes the result
    /// to the output. The samples must not extend past the position that [`Canceller::next_work`] returns.
    pub fn process(&mut self, channel: usize, start: i64, samples: &[f32]) {
        self.subtractor.process(channel, &self.model.filter.cycle(), start, samples);
    }

    /// The next position after `now` at which [`Canceller::work`] must be called.
    pub fn next_work(&self, now: i64) -> i64 {
        let after = |interval: i64| (now / interval + 1) * interval;
        let mut next = after(self.search.interval());
        let models =
            [(self.state != State::Unlocked, &self.model), (self.candidate.is_running(), &self.candidate.model)];
        for (is_running, model) in models {
            if is_running {
                next = next.min(after(self.tick));
                if model.cycle_end() > now {
                    next = next.min(model.cycle_end());
                }
            }
        }
        if self.is_active(now) { next.min(self.subtractor.active_until) } else { next }
    }

    /// Does the work that is due at the end of `input`: updating the models, searching, and testing for
    /// discontinuities. If this corrects samples that are already in the output, it returns the position of the first one.
    pub fn work(&mut self, input: Input, controls: Controls) -> Option<i64> {
        let now = input.now;
        let is_tick = now % self.tick == 0;
        let depth = if controls.mode == Dehum::Off { 0.0 } else { controls.depth };
        if controls.mode != Dehum::Off {
            self.mode = controls.mode;
        }
        if self.state != State::Unlocked && self.model.cycle_end() <= now {
            self.end_cycle(input, depth);
        }
        // A candidate that was started on past input catches up by one cycle per tick.
        let cycle_end = self.candidate.model.cycle_end();
        if cycle_end == now || (cycle_end < now && is_tick) {
            let in_use = self.is_locked().then_some(&self.model);
            if self.candidate.verify(&mut self.search, input, self.mode, in_use) {
                self.lock(now, depth);
            }
        }
        if self.is_locked() && (is_tick || !self.is_active(now)) {
            self.subtractor.keep_active(input);
        }
        if now % self.search.interval() == 0 {
            self.search.restart_if_silent(input);
            let known_hum = self.is_locked().then_some(&self.subtractor.hum[..]);
            if depth > 0.0
                && let Some(finding) = self.search.run(input, known_hum, self.mode)
            {
                self.candidate.consider(finding, now, self.mode);
            }
        }
        if is_tick && self.is_locked() { self.handle_discontinuities(input) } else { None }
    }

    /// Tells the canceller where the input lies on the host's timeline. Call this before [`Canceller::work`]. `offset`
    /// is the timeline position minus the stream position, or `None` while the host is not playing, and it has held
    /// from the position `since` on. If this corrects samples in the output, it returns the position of the first one.
    pub fn set_timeline(&mut self, input: Input, offset: Option<i64>, since: i64) -> Option<i64> {
        if !self.timeline.set_offset(offset) || !self.is_locked() {
            return None;
        }
        let phase = self.model.phase();
        match self.timeline.jump(input.now, phase) {
            Expected::RunsOn => return None,
            Expected::JumpsTo(remembered) => {
                self.model.shift((TAU * remembered.lead_over(phase, input.now)) as f32);
                self.model.filter.set_period(remembered.period);
            }
            Expected::Unknown => {
                for channel in &mut self.model.channels {
                    channel.level.stop();
                }
            }
        }
        self.candidate.reject();
        self.model.skip_window();
        self.subtractor.keep_active(input);
        let channels = 0..input.rings.len();
        channels.map(|c| self.subtractor.correct(c, &mut self.model, input, Some(since))).min()
    }

    /// Puts the candidate's model into use, at the start of one of its cycles.
    fn lock(&mut self, now: i64, depth: f32) {
        if self.state == State::Unlocked {
            self.subtractor.set_depth(depth);
        } else {
            // The crossfade starts from the old model's waveform, at the phase that it has reached.
            let phase = self.model.oscillator_phase(self.candidate.model.filter.cycle().start);
            self.subtractor.jump_to(&mut self.model, phase);
        }
        std::mem::swap(&mut self.model, &mut self.candidate.model);
        self.state = State::Locked { last_used: now };
        self.subtractor.begin_cycle(Some(&mut self.model), depth);
        self.was_present = true;
        self.timeline.forget();
        // What was left of the earlier input says nothing about the new model.
        self.search.skip_to(now);
    }

    /// Updates the model with the cycle that has just ended, advances the state, and begins the next cycle.
    fn end_cycle(&mut self, input: Input, depth: f32) {
        self.model.update(input.rings, true);
        // If the hum has gone, a different take may have begun.
        let is_present = !self.model.is_absent();
        if std::mem::replace(&mut self.was_present, is_present) && !is_present {
            self.search.restart_unless_recent(input.now);
        }
        self.state = match self.state {
            State::Locked { last_used } if ranges::can_hold(self.mode, self.model.hz(self.rate)) => {
                if is_present {
                    self.timeline.remember(input.now, self.model.phase());
                }
                let is_used = is_present && depth > 0.0;
                let last_used = if is_used { input.now } else { last_used.max(self.search.sound_start) };
                let has_timed_out = (input.now - last_used) as f32 > MAX_IDLE_S * self.rate;
                if has_timed_out { State::Releasing } else { State::Locked { last_used } }
            }
            State::Locked { .. } => State::Releasing,
            _ => State::Unlocked,
        };
        let model = if self.is_locked() { Some(&mut self.model) } else { None };
        self.subtractor.begin_cycle(model, depth);
    }

    /// Tests the waveform for a mute or a splice. If there is one, this updates the model at once and corrects the
    /// output that is still within the engine's latency. Returns the position of the first corrected sample.
    fn handle_discontinuities(&mut self, input: Input) -> Option<i64> {
        let recent = Recent { input, hum: &self.subtractor.hum };
        let channels = 0..input.rings.len();
        let mut has_changed = [false; crate::audio::MAX_CHANNELS];
        for c in channels.clone() {
            if !self.subtractor.is_silent(c) && discontinuities::is_muted(recent, &self.model, c) {
                self.model.channels[c].level.stop();
                has_changed[c] = true;
            }
        }
        if input.now / self.tick % SPLICE_TICKS == 0
            && let Some(Splice { shift, gain }) = discontinuities::find_splice(recent, &mut self.model)
        {
            self.model.shift(shift);
            self.model.resume(gain);
            has_changed.fill(true);
        }
        if has_changed.contains(&true) {
            self.model.skip_window();
        }
        channels.filter(|&c| has_changed[c]).map(|c| self.subtractor.correct(c, &mut self.model, input, None)).min()
    }
}
