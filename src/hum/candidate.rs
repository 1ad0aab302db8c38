//! Verifies a harmonic series that the search has found. A second model is fitted to the input at that frequency. It is
//! accepted if its harmonics stay steady for long enough, and if it explains the input better than the model in use.

use super::model::Model;
use super::phase_filter::{PhaseFilter, Wow};
use super::search::{Finding, Search};
use super::{Dehum, ranges};
use crate::dsp::ring::Input;

/// A harmonic series must be present for a minimum time before it counts as hum. This is the time for a series that has
/// a run of harmonics (see [`super::HarmonicSet::has_run`]).
const RUN_VERIFY_S: f32 = 0.9;
/// The time for a series that has only low harmonics.
const LOW_HARMONICS_VERIFY_S: f32 = 1.4;
/// The time for a series outside the mains frequency ranges.
const WIDE_VERIFY_S: f32 = 1.4;
/// These shorter times apply to a series at a mains frequency that has been present since the sound began.
const RUN_VERIFY_AT_START_S: f32 = 0.2;
const LOW_HARMONICS_VERIFY_AT_START_S: f32 = 0.3;
/// A candidate is rejected when it has had no support for `PATIENCE_S`, or after `MAX_VERIFY_S`. It is supported by
/// each search that finds its frequency again, and by a score above `PROMISING_SCORE`. Chance peaks score less.
const PATIENCE_S: f32 = 0.8;
const MAX_VERIFY_S: f32 = 6.0;
const PROMISING_SCORE: f32 = 0.3;
/// Any finding replaces a candidate whose score is below this. It may have learned from a silent stretch, which
/// outweighs all later measurements.
const MIN_SCORE: f32 = 0.03;
/// A search has found the candidate's frequency again if the two differ by less than this.
const SAME_HZ: f32 = 0.08;
/// A finding this many times more prominent than the candidate's always replaces it. The candidate then had a wrong
/// frequency, or was started before the hum began.
const RESTART_PROMINENCE: f32 = 2.5;
/// To replace the model in use, a candidate needs this many times its score. A young model is flattered, because the
/// windows that it has learned from overlap the one that it predicts.
const MIN_SCORE_RATIO: f32 = 1.5;
/// Two models describe hum from the same source if their frequencies differ by less than this fraction.
const SAME_SOURCE: f32 = 0.01;

/// The verification of one finding.
#[derive(Clone, Copy)]
struct Trial {
    finding: Finding,
    /// For how long the series has been present. A gate may interrupt it.
    present_s: f32,
    /// The latest position at which it had support. See [`PATIENCE_S`].
    supported_at: i64,
}

pub struct Candidate {
    rate: f32,
    /// It starts on past input, and may not have reached the newest input yet.
    pub model: Model,
    trial: Option<Trial>,
}

impl Candidate {
    pub fn new(channels: usize, rate: f32) -> Self {
        Self { rate, model: Model::new(channels), trial: None }
    }

    pub fn is_running(&self) -> bool {
        self.trial.is_some()
    }

    pub fn reject(&mut self) {
        self.trial = None;
    }

    /// Starts the model on a new finding, unless it is already following that series or a promising one.
    pub fn consider(&mut self, finding: Finding, now: i64, mode: Dehum) {
        if let Some(trial) = &mut self.trial
            && !self.model.is_absent()
            && self.model.score > MIN_SCORE
            && finding.prominence < RESTART_PROMINENCE * trial.finding.prominence
        {
            let is_same = (finding.hz - self.model.hz(self.rate)).abs() < SAME_HZ;
            if is_same {
                trial.supported_at = now;
                trial.finding.prominence = trial.finding.prominence.max(finding.prominence);
                return;
            }
            if self.model.score > PROMISING_SCORE {
                return;
            }
        }
        let wow = match mode {
            Dehum::Wide if ranges::is_in_range(Dehum::Mains, finding.hz) => Wow::Unlikely,
            Dehum::Wide => Wow::Likely,
            _ => Wow::None,
        };
        self.model.start(PhaseFilter::new(finding.start as f64, f64::from(self.rate / finding.hz), wow));
        self.trial = Some(Trial { finding, present_s: 0.0, supported_at: now });
    }

    /// Updates the model with its next cycle, and returns whether it is accepted. `in_use` is the model that it
    /// would replace.
    pub fn verify(&mut self, search: &mut Search, input: Input, mode: Dehum, in_use: Option<&Model>) -> bool {
        let Some(trial) = &mut self.trial else {
            return false;
        };
        self.model.update(input.rings, false);
        let hz = self.model.hz(self.rate);
        if !self.model.is_absent() {
            trial.present_s += hz.recip();
        }
        if self.model.score > PROMISING_SCORE {
            trial.supported_at = input.now;
        }
        let Trial { finding, present_s, supported_at } = *trial;
        let seconds_since = |position: i64| (input.now - position) as f32 / self.rate;
        let has_timed_out = seconds_since(supported_at) > PATIENCE_S || seconds_since(finding.start) > MAX_VERIFY_S;
        if has_timed_out || !ranges::can_hold(mode, hz) {
            self.reject();
            return false;
        }
        // The subtraction fades in over a whole cycle, so it can begin only at the start of a cycle.
        let has_caught_up = self.model.filter.cycle().start.ceil() as i64 == input.now;

        let deviation_hz = self.model.filter.deviation() as f32 * hz;
        let is_accepted = has_caught_up
            && in_use.is_none_or(|in_use| self.is_better_than(in_use))
            && ranges::is_surely_in_range(mode, hz, deviation_hz)
            && self.looks_like_hum(present_s, finding.start == search.sound_start);
        if !is_accepted {
            return false;
        }
        self.trial = None;
        !search.is_part_of_lower_note(input, finding.channel, hz, deviation_hz)
    }

    fn is_better_than(&self, in_use: &Model) -> bool {
        let hz = self.model.hz(self.rate);
        let is_same_source = (hz / in_use.hz(self.rate) - 1.0).abs() < SAME_SOURCE;
        // A loud note outscores the hum that it masks, so a hum that is still present yields only to another clear hum.
        let is_clear_hum = ranges::is_in_range(Dehum::Mains, hz) && self.model.harmonics().0.has_run();
        self.model.score > MIN_SCORE_RATIO * in_use.score.max(0.0)
            && (is_same_source || is_clear_hum || in_use.is_absent())
    }

    fn looks_like_hum(&self, present_s: f32, is_since_start: bool) -> bool {
        let (run_s, low_harmonics_s) = if !ranges::is_in_range(Dehum::Mains, self.model.hz(self.rate)) {
            (WIDE_VERIFY_S, WIDE_VERIFY_S)
        } else if is_since_start {
            (RUN_VERIFY_AT_START_S, LOW_HARMONICS_VERIFY_AT_START_S)
        } else {
            (RUN_VERIFY_S, LOW_HARMONICS_VERIFY_S)
        };
        let (clear, steady) = self.model.harmonics();
        (present_s >= run_s && clear.has_run()) || (present_s >= low_harmonics_s && steady.has_low_harmonics())
    }
}
