//! Remembers the hum's phase along the host's timeline, so that it is known at once after a loop or a seek.
//!
//! That helps only with recorded sound. The hum of a live input runs on when the host jumps. So the phase is checked a
//! little after each jump, and the next jump is expected to do what the last one did.

/// The phase is remembered once in each slot of this duration, and `SLOTS` slots (over eight minutes) are kept.
const SLOT_S: f64 = 0.5;
const SLOTS: usize = 1024;
/// A remembered phase is used at most this many slots away. The mains wanders too much to extrapolate further.
const MAX_SLOTS_AWAY: i64 = 5;
/// By this time after a jump, the model has found the true phase even if it was given a wrong one.
const SETTLING_S: f64 = 0.7;
/// A jump this soon after the last one is ignored. The host is then scrubbing, or playing at another speed.
const MIN_JUMP_INTERVAL_S: f64 = 0.2;
/// A change of the offset by this many samples is a rounding error of the host's.
const MAX_ROUNDING: u64 = 2;
/// Two phases are the same if they differ by less than this many cycles.
const SAME_PHASE: f64 = 0.015;

/// A phase that rises steadily with the position. Both fields are in samples.
#[derive(Clone, Copy)]
pub struct Phase {
    /// A position at which the phase is 0.
    pub origin: f64,
    pub period: f64,
}

impl Phase {
    /// By how many cycles, from -0.5 to 0.5, this phase is ahead of `other` at the position `at`.
    pub fn lead_over(self, other: Self, at: i64) -> f64 {
        let cycles = |phase: Self| (at as f64 - phase.origin) / phase.period;
        let lead = cycles(self) - cycles(other);
        lead - lead.round()
    }

    fn moved_by(self, samples: i64) -> Self {
        Self { origin: self.origin + samples as f64, ..self }
    }
}

/// What the hum's phase is expected to do at a jump of the timeline.
#[derive(Clone, Copy)]
pub enum Expected {
    RunsOn,
    JumpsTo(Phase),
    Unknown,
}

/// A jump whose effect on the phase has not been checked yet.
#[derive(Clone, Copy)]
struct Jump {
    at: i64,
    phase_before: Phase,
    remembered: Option<Phase>,
}

pub struct Timeline {
    rate: f64,
    /// The timeline position minus the stream position, or `None` while the host is not playing.
    offset: Option<i64>,
    /// The number of a slot, and the phase there as a function of the timeline position.
    slots: Vec<Option<(i64, Phase)>>,
    jump: Option<Jump>,
    is_live: bool,
}

impl Timeline {
    pub fn new(rate: f32) -> Self {
        Self { rate: f64::from(rate), offset: None, slots: vec![None; SLOTS], jump: None, is_live: false }
    }

    pub fn reset(&mut self) {
        self.forget();
        self.offset = None;
        self.is_live = false;
    }

    /// Takes over the memory of `other`, whose stream position `other_now` is position 0 for this one.
    pub fn inherit_from(&mut self, other: &Self, other_now: i64) {
        self.offset = other.offset.map(|offset| offset + other_now);
        self.slots.copy_from_slice(&other.slots);
        self.jump = None;
        self.is_live = other.is_live;
    }

    /// Sets the timeline position minus the stream position, and returns whether the host has jumped, started or
    /// stopped.
    pub fn set_offset(&mut self, offset: Option<i64>) -> bool {
        match (std::mem::replace(&mut self.offset, offset), offset) {
            (Some(old), Some(new)) => old.abs_diff(new) > MAX_ROUNDING,
            (old, new) => old != new,
        }
    }

    /// Forgets all phases. Call this when the model is replaced, because a phase belongs to one model's waveform.
    pub fn forget(&mut self) {
        self.slots.fill(None);
        self.jump = None;
    }

    fn slot(&self, position: i64) -> i64 {
        (position as f64 / (SLOT_S * self.rate)).floor() as i64
    }

    /// Records the hum's phase at the stream position `now`. Call this in each cycle in which the hum is present.
    pub fn remember(&mut self, now: i64, phase: Phase) {
        if let Some(jump) = self.jump {
            if ((now - jump.at) as f64) < SETTLING_S * self.rate {
                return;
            }
            let is_same = |other: Phase| phase.lead_over(other, now).abs() < SAME_PHASE;
            let has_run_on = is_same(jump.phase_before);
            if !(has_run_on && jump.remembered.is_some_and(is_same)) {
                self.is_live = has_run_on;
            }
            self.jump = None;
        }
        if let Some(offset) = self.offset {
            let slot = self.slot(now + offset);
            self.slots[slot as usize % SLOTS] = Some((slot, phase.moved_by(offset)));
        }
    }

    /// Call this when the host has jumped at the stream position `now`, where the hum had this phase.
    pub fn jump(&mut self, now: i64, phase_before: Phase) -> Expected {
        let is_scrubbing = self.jump.is_some_and(|last| ((now - last.at) as f64) < MIN_JUMP_INTERVAL_S * self.rate);
        let remembered = self.recall(now);
        self.jump = Some(Jump { at: now, phase_before, remembered });
        if self.is_live || is_scrubbing || self.offset.is_none() {
            Expected::RunsOn
        } else {
            remembered.map_or(Expected::Unknown, Expected::JumpsTo)
        }
    }

    /// The nearest remembered phase to the stream position `now`, as a function of the stream position.
    fn recall(&self, now: i64) -> Option<Phase> {
        let offset = self.offset?;
        let here = self.slot(now + offset);
        let mut nearest_first = (0..=MAX_SLOTS_AWAY).flat_map(|distance| [here - distance, here + distance]);
        let stored = |slot: i64| self.slots[slot as usize % SLOTS].filter(|&(number, _)| number == slot);
        nearest_first.find_map(stored).map(|(_, phase)| phase.moved_by(-offset))
    }
}
