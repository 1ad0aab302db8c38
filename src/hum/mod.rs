//! The hum canceller. It locks on to the mains frequency, estimates the amplitude and phase of each harmonic, and
//! subtracts the harmonics from the waveform. The hum is synthesised by predicting it forward in time, so the canceller
//! adds no latency and cuts no notches in the spectrum.
//!
//! A [`search`] proposes a fundamental frequency. The [`model`] is then fitted to the recent input at that frequency.
//! If the model finds steady harmonics, the canceller locks and starts to subtract them.
//!
//! A "cycle" in these modules is one period of the hum's fundamental. Positions are sample indices in the engine's
//! input stream. `docs/hum.md` gives an overview of the method.

mod demodulator;
mod discontinuities;
mod harmonics;
mod lines;
mod model;
mod phase_filter;
mod ranges;
mod search;
mod series;
#[cfg(test)]
pub mod signals;
#[cfg(test)]
mod tests;
mod waveform;

use discontinuities::Recent;
use model::Model;
use phase_filter::{PhaseFilter, Wow};
use search::Search;
pub use series::HarmonicSet;
use waveform::Wavetable;

use crate::choice::choice;
use crate::dsp::ring::{Input, Ring};

choice!(Dehum { Off = "off", Mains = "mains", Wide = "wide" });

/// How far back the canceller reads its input.
pub const HISTORY_S: f32 = lines::MAX_SECTION_S + 0.04;
/// A harmonic series must last for a minimum time before it counts as hum. This is the time for a series that has a run
/// of harmonics (see [`HarmonicSet::has_run`]).
const RUN_VERIFY_S: f32 = 0.9;
/// The time for a series that has only low harmonics.
const LOW_HARMONICS_VERIFY_S: f32 = 1.4;
/// The time for a series outside the mains frequency ranges.
const WIDE_VERIFY_S: f32 = 1.4;
/// These shorter times apply to a series at a mains frequency that has been present since the sound began.
const RUN_VERIFY_AT_START_S: f32 = 0.2;
const LOW_HARMONICS_VERIFY_AT_START_S: f32 = 0.3;
/// A series that has not been accepted after this time is rejected.
const MAX_VERIFY_S: f32 = 1.8;
/// When the hum disappears, the canceller stays locked for this long in case it returns. Digital silence restarts this
/// time.
const MAX_ABSENCE_S: f32 = 20.0;
/// When the hum has been absent for this long, the search for a new hum begins.
const SEARCH_DELAY_S: f32 = 0.3;
/// The waveform is checked for a splice once in this many ticks.
const SPLICE_TICKS: i64 = 4;
/// If the depth changes by more than this fraction in one cycle, the tests for discontinuities are paused. They would
/// mistake the change for a mute or a splice.
const MAX_DEPTH_STEP: f32 = 0.15;
/// After a mute or a splice, the output is corrected at most this far back.
const MAX_CORRECTION_S: f32 = 0.04;

#[derive(Clone, Copy)]
pub struct Controls {
    pub mode: Dehum,
    /// The fraction of the hum that is subtracted. It must be above 0 unless the mode is `Off`.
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
    /// There is no candidate. When a search finds one, the state becomes `Verifying`.
    Searching,
    /// The model is being fitted to the input from the position `start` on, and may not have reached the newest input
    /// yet. The state becomes `Locked` if the candidate is accepted, and `Searching` if it is rejected.
    Verifying { start: i64 },
    /// The hum is subtracted whenever it is present. `last_present` is the position of the lock, or the latest position
    /// at which the hum or digital silence was seen. The state becomes `Releasing` if the hum stays absent or leaves
    /// the frequency range, and `Verifying` if a search finds a new candidate.
    Locked { last_present: i64 },
    /// The subtraction fades out over one cycle. The state then becomes `Searching`.
    Releasing,
}

pub struct Canceller {
    rate: f32,
    /// The length of a tick in samples.
    tick: i64,
    state: State,
    search: Search,
    model: Model,
    /// The waveform that is subtracted from each channel during the current cycle.
    tables: Vec<Wavetable>,
    /// The [`Controls::depth`] with which the tables were made.
    depth: f32,
    /// The tests for discontinuities need the depth to have been nearly constant for a cycle. That holds from this
    /// position on.
    depth_settles_at: i64,
    /// The input with the hum subtracted. It is kept up to date only while [`Canceller::is_active`] is true.
    pub output: Vec<Ring>,
    /// How many samples into the past the engine may read `output`.
    history: i64,
    /// The position at which the last sample with hum subtracted leaves that history.
    active_until: i64,
    /// A buffer for the samples that are corrected after a mute or a splice.
    corrected: Vec<f32>,
    scratch: Vec<f32>,
}

impl Canceller {
    /// `latency` is the engine's latency and `tick` is the length of its tick, both in samples. `capacity` is the
    /// capacity of the input's ring buffers.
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

    /// Whether `output` may differ from the input anywhere in the range that the engine still reads.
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

    /// Subtracts the hum from one channel's new `samples`, which begin at the position `start`, and writes the result
    /// to `output`. The samples must not extend past the position that [`Canceller::next_work`] returns.
    pub fn process(&mut self, channel: usize, start: i64, samples: &[f32]) {
        if self.tables[channel].is_silent {
            self.output[channel].write(start, samples);
            return;
        }
        let max_len = self.scratch.len();
        for (i, part) in samples.chunks(max_len).enumerate() {
            let start = start + (i * max_len) as i64;
            let cancelled = &mut self.scratch[..part.len()];
            cancelled.copy_from_slice(part);
            self.tables[channel].subtract(&self.model.filter.cycle(), start, cancelled);
            self.output[channel].write(start, cancelled);
        }
    }

    /// The next position after `now` at which [`Canceller::work`] must be called.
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

    /// Does the work that is due at the end of `input`: updating the model, searching, and testing for discontinuities.
    /// If this corrects samples that are already in `output`, it returns the position of the first one.
    pub fn work(&mut self, input: Input, controls: Controls) -> Option<i64> {
        let now = input.now;
        let is_tick = now % self.tick == 0;
        // A model that was started on past input catches up by one cycle per tick.
        if self.state != State::Searching && (self.cycle_end() == now || (self.cycle_end() < now && is_tick)) {
            self.end_cycle(input, controls);
        }
        if now % self.search.interval() == 0 {
            self.search.restart_if_silent(input);
            let needs_search = match self.state {
                State::Searching => true,
                State::Locked { last_present } => {
                    self.model.is_absent() && self.seconds(now - last_present) > SEARCH_DELAY_S
                }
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
            self.handle_discontinuities(input)
        } else {
            None
        }
    }

    /// Starts the model at the frequency `hz`. If the sound began recently, the model starts where the sound began.
    /// Otherwise it starts at the section in which the search found the candidate.
    fn begin_verifying(&mut self, hz: f32, section_start: i64, now: i64, mode: Dehum) {
        let is_near_start = self.seconds(now - self.search.sound_start) <= lines::MAX_SECTION_S;
        let start = if is_near_start { self.search.sound_start } else { section_start };
        let period = f64::from(self.rate / hz);
        let wow = match mode {
            Dehum::Wide if ranges::is_in_range(Dehum::Mains, hz) => Wow::Unlikely,
            Dehum::Wide => Wow::Likely,
            _ => Wow::None,
        };
        self.model.start(PhaseFilter::new(start as f64, period, wow));
        self.state = State::Verifying { start };
    }

    /// Updates the model with the cycle that has just ended, advances the state, and prepares the next cycle's tables.
    fn end_cycle(&mut self, input: Input, controls: Controls) {
        let was_absent = self.model.is_absent();
        let is_locked = matches!(self.state, State::Locked { .. });
        self.model.update(input.rings, is_locked);
        let can_hold = ranges::can_hold(controls.mode, self.hz());
        self.state = match self.state {
            State::Verifying { start } if can_hold => self.verify(start, input, controls.mode),
            State::Locked { last_present } if can_hold => {
                if !was_absent {
                    self.search.restart(input.now);
                }
                let last_present = last_present.max(self.search.sound_start);
                let has_timed_out = self.seconds(input.now - last_present) > MAX_ABSENCE_S;
                if has_timed_out { State::Releasing } else { State::Locked { last_present } }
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

    /// Decides whether the series that the model has tracked since `start` is hum, and returns the next state.
    fn verify(&mut self, start: i64, input: Input, mode: Dehum) -> State {
        let now = input.now;
        let age_s = self.seconds(self.model.filter.cycle().start as i64 - start);
        if self.model.is_absent() || age_s > MAX_VERIFY_S {
            return State::Searching;
        }
        let (run_s, low_harmonics_s) = if !ranges::is_in_range(Dehum::Mains, self.hz()) {
            (WIDE_VERIFY_S, WIDE_VERIFY_S)
        } else if start == self.search.sound_start {
            (RUN_VERIFY_AT_START_S, LOW_HARMONICS_VERIFY_AT_START_S)
        } else {
            (RUN_VERIFY_S, LOW_HARMONICS_VERIFY_S)
        };
        let (clear, steady) = self.model.harmonics();
        let is_verified =
            (age_s >= run_s && clear.has_run()) || (age_s >= low_harmonics_s && steady.has_low_harmonics());
        // The subtraction fades in over a whole cycle, so it can begin only at the start of a cycle.
        let has_caught_up = self.model.filter.cycle().start.ceil() as i64 == now;
        let deviation_hz = self.model.filter.deviation() as f32 * self.hz();
        if !is_verified || !has_caught_up || !ranges::is_surely_in_range(mode, self.hz(), deviation_hz) {
            State::Verifying { start }
        } else if self.search.is_part_of_lower_note(input, self.hz(), deviation_hz) {
            State::Searching
        } else {
            State::Locked { last_present: now }
        }
    }

    /// Tests the waveform for a mute or a splice. If there is one, this updates the model at once and corrects the
    /// output that is still within the engine's latency. Returns the position of the first corrected sample.
    fn handle_discontinuities(&mut self, input: Input) -> Option<i64> {
        let recent = Recent { input, output: &self.output, depth: self.depth };
        let mut has_changed = [false; crate::audio::MAX_CHANNELS];
        for (c, table) in self.tables.iter().enumerate() {
            if !table.is_silent && discontinuities::is_muted(recent, &self.model, c) {
                self.model.channels[c].set_gain(0.0);
                has_changed[c] = true;
            }
        }
        if input.now / self.tick % SPLICE_TICKS == 0
            && let Some(shift) = discontinuities::find_splice(recent, &mut self.model)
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

    /// Applies the changed model to one channel's output, starting at the discontinuity. Returns the position of the
    /// discontinuity.
    fn correct_output(&mut self, c: usize, input: Input) -> i64 {
        self.model.skip_window();
        self.tables[c].jump_to(self.model.waveform(c, self.depth));
        let len = self.corrected.len();
        let start = input.now - len as i64;
        self.corrected.copy_from_slice(input.rings[c].read(start, len));
        self.tables[c].subtract(&self.model.filter.cycle(), start, &mut self.corrected);
        let change_index = discontinuities::change_point(self.output[c].read(start, len), &self.corrected);
        self.output[c].write(start + change_index as i64, &self.corrected[change_index..]);
        start + change_index as i64
    }
}
