//! Finds the clipping levels of one channel, and marks the samples that are clipped.
//!
//! Clipping leaves a *plateau*: a run of nearly equal samples with a corner at each end. A natural peak is round, so
//! the signal changes little more next to its top than within it. The detector therefore compares the slopes at the
//! corners with the ripple on the plateau. That ratio does not depend on the gain, and it stays high after dither or
//! resampling. Plateaus set the level, and the level then marks every run of samples that reaches it, however short.

use crate::dsp::ring::Ring;

/// The slope at a corner is measured over this many samples, at rates up to `BASE_RATE`. Resampling rounds off the
/// sample on each side of a corner.
const CORNER_LEN: usize = 3;
const BASE_RATE: f32 = 50_000.0;
/// A plateau has at least this many samples, if they are equal.
const MIN_EXACT_LEN: usize = 3;
/// A plateau with ripple is at least this many corners long.
const MIN_CORNERS: usize = 2;
/// Half a period at 20 Hz. A longer run is not a peak of audible sound.
const MAX_RUN_S: f32 = 0.025;
/// The *sharpness* of a plateau is the smaller of the steps at its corners, divided by its ripple. A plateau has at
/// least this sharpness.
const MIN_SHARPNESS: f32 = 8.0;
/// Each plateau at a level adds the base-2 logarithm of its sharpness over `MIN_SHARPNESS` to the evidence for the
/// level. The level is used when the evidence has reached this value.
const MIN_EVIDENCE: f32 = 4.0;
/// The ripple counts as at least this fraction of the level, which is the precision of the samples.
const MIN_RIPPLE: f32 = 1e-6;
/// A step of more than this multiple of the level at both corners belongs to a square wave.
const MAX_CORNER_STEP: f32 = 1.2;
/// The recent peak falls with this time constant. A plateau under it is not at a clipping level.
const PEAK_DECAY_S: f32 = 0.2;
/// The ripple of resampling overshoots the level by up to this factor.
const MAX_OVERSHOOT: f32 = 1.15;
/// A run is clipped if its mean is at most this many tolerances above the level, and disproves the level if it is more
/// than `DISPROVING_EXCESS` tolerances above it.
const MAX_EXCESS: f32 = 2.0;
const DISPROVING_EXCESS: f32 = 6.0;
/// Two plateaus whose heights differ by this fraction are still at the same level, which may be fading.
const MAX_LEVEL_CHANGE: f32 = 0.01;
/// The tolerance is the largest recent ripple. It keeps this fraction with each plateau.
const TOLERANCE_RETENTION: f32 = 0.9;
/// Ripple goes up and down at least this many times as far as the direct way over its top.
const MIN_TRAVEL_RATIO: f32 = 1.5;
/// Sound under -80 dBFS is left alone.
const MIN_LEVEL: f32 = 1e-4;
/// The estimate of the quantiser's step grows by this factor with each sample, until a smaller difference is seen.
const STEP_GROWTH: f32 = 1.0005;

#[derive(Clone, Copy, Default)]
struct Level {
    value: f32,
    /// Samples that are this near to `value` are clipped.
    tolerance: f32,
    evidence: f32,
}

/// The search in one direction. Samples are multiplied by `sign`, so that the peaks are positive.
#[derive(Clone, Copy, Default)]
struct Polarity {
    sign: f32,
    level: Level,
    recent_peak: f32,
    /// The next sample at which a plateau may start.
    searched: i64,
    /// The samples before this one have been compared with the level.
    marked: i64,
    /// The start of the last plateau.
    found_at: i64,
}

enum Search {
    Found {
        level: Level,
        len: usize,
    },
    NotFound,
    /// The run has not ended yet.
    Unfinished,
}

pub struct Detector {
    corner: usize,
    max_run: usize,
    peak_retention: f32,
    /// When a level is found, this many earlier samples are compared with it too.
    lookback: usize,
    polarities: [Polarity; 2],
    /// The smallest recent difference between two unequal neighbours. In quantised sound, a round peak is a run of
    /// equal samples too, and this is its true ripple.
    quantiser_step: f32,
    now: i64,
    /// No sample before this stream index is marked any more.
    first: i64,
    /// 1 for a sample that is clipped, and otherwise 0.
    pub marks: Ring,
    /// The stream index after the last marked sample.
    pub marked_until: i64,
}

impl Detector {
    pub fn new(rate: f32, lookback: usize) -> Self {
        let max_run = (MAX_RUN_S * rate) as usize;
        let mut detector = Self {
            corner: CORNER_LEN * (rate / BASE_RATE).ceil() as usize,
            max_run,
            peak_retention: (-1.0 / (PEAK_DECAY_S * rate)).exp(),
            lookback,
            polarities: Default::default(),
            quantiser_step: 0.0,
            now: 0,
            first: 0,
            marks: Ring::new(2 * (lookback + max_run)),
            marked_until: 0,
        };
        detector.start(0);
        detector
    }

    /// Forgets the levels, and starts at the stream index `now`.
    pub fn start(&mut self, now: i64) {
        self.polarities = [1.0, -1.0].map(|sign| Polarity { sign, searched: now, marked: now, ..Polarity::default() });
        self.quantiser_step = 1.0;
        self.now = now;
        self.first = now;
        self.marks.clear();
        self.marked_until = i64::MIN;
    }

    /// Examines the input up to `now`, or skips it if `is_on` is false.
    pub fn process(&mut self, input: &Ring, now: i64, is_on: bool) {
        let start = std::mem::replace(&mut self.now, now);
        self.marks.fill(start, (now - start) as usize, 0.0);
        if !is_on {
            self.first = now;
            self.polarities = self.polarities.map(|polarity| Polarity { searched: now, marked: now, ..polarity });
            return;
        }
        for pair in input.read(start - 1, (now - start) as usize + 1).windows(2) {
            let difference = (pair[1] - pair[0]).abs();
            if difference > 0.0 {
                self.quantiser_step = difference.min(self.quantiser_step * STEP_GROWTH);
            }
        }
        for i in 0..self.polarities.len() {
            let mut polarity = self.polarities[i];
            self.find_plateaus(&mut polarity, input);
            self.mark_runs(&mut polarity, input, now);
            self.polarities[i] = polarity;
        }
    }

    fn find_plateaus(&mut self, polarity: &mut Polarity, input: &Ring) {
        while polarity.searched < self.now {
            let at = polarity.searched;
            let samples = input.read(at - self.corner as i64, (self.now - at) as usize + self.corner);
            let value = polarity.sign * samples[self.corner];
            let is_high = value > MIN_LEVEL && value * MAX_OVERSHOOT > polarity.recent_peak;
            let search = if is_high { self.plateau(samples, polarity.sign) } else { Search::NotFound };
            match search {
                Search::Unfinished => return,
                Search::NotFound => polarity.searched += 1,
                Search::Found { level, len } => {
                    self.mark_runs(polarity, input, at - self.corner as i64);
                    polarity.add_plateau(level, at - self.corner as i64, at - self.lookback as i64);
                    polarity.searched += len as i64;
                }
            }
            polarity.recent_peak = value.max(polarity.recent_peak * self.peak_retention).max(MIN_LEVEL);
        }
    }

    /// Looks for a plateau that starts one corner's length into `samples`.
    fn plateau(&self, samples: &[f32], sign: f32) -> Search {
        let (before, run) = samples.split_at(self.corner);
        let first = sign * run[0];
        let rise = first - sign * before[0];
        if rise < MIN_SHARPNESS * self.quantiser_step {
            return Search::NotFound;
        }
        let band = rise / MIN_SHARPNESS;
        let len = run.iter().take(self.max_run).take_while(|&&x| (sign * x - first).abs() <= band).count();
        let Some(after) = run.get(len - 1 + self.corner) else { return Search::Unfinished };
        if len < MIN_EXACT_LEN || len == self.max_run {
            return Search::NotFound;
        }
        // The samples at the two ends may lie on the slopes.
        let is_short = len < MIN_CORNERS * self.corner;
        let inner = if is_short { &run[..len] } else { &run[self.corner / 2..len - self.corner / 2] };
        let low = inner.iter().fold(f32::MAX, |low, x| low.min(sign * x));
        let high = inner.iter().fold(0.0, |high: f32, x| high.max(sign * x));
        let value = 0.5 * (low + high);
        let step = rise.min(value - sign * after);
        let ripple = (high - low).max(MIN_RIPPLE * value);
        let sharpness = step / ripple.max(self.quantiser_step);
        if sharpness < MIN_SHARPNESS
            || step > MAX_CORNER_STEP * value
            || (is_short && high > low)
            || is_dome(inner, sign)
        {
            return Search::NotFound;
        }
        let mut evidence = (sharpness / MIN_SHARPNESS).log2();
        if is_short {
            evidence = evidence.min(0.5 * MIN_EVIDENCE);
        }
        Search::Found { level: Level { value, tolerance: ripple, evidence }, len }
    }

    /// Marks the runs up to `end` that lie at the level. A run that rises above the level disproves it.
    fn mark_runs(&mut self, polarity: &mut Polarity, input: &Ring, end: i64) {
        let Polarity { sign, level, marked, .. } = *polarity;
        let start = marked.max(self.first);
        if start >= end {
            return;
        }
        polarity.marked = end;
        if level.evidence == 0.0 {
            return;
        }
        let mut at = start;
        let is_at_level = |x: &f32| sign * x >= level.value - level.tolerance;
        for run in input.read(start, (end - start) as usize).chunk_by(|a, b| is_at_level(a) == is_at_level(b)) {
            let run_start = at;
            at += run.len() as i64;
            if !is_at_level(&run[0]) {
                continue;
            }
            let excess = run.iter().map(|x| sign * x - level.value).sum::<f32>() / run.len() as f32;
            let is_clipped = excess <= MAX_EXCESS * level.tolerance;
            if is_clipped && level.evidence >= MIN_EVIDENCE && run.len() < self.max_run {
                self.marks.fill(run_start, run.len(), 1.0);
                self.marked_until = self.marked_until.max(at);
            } else if !is_clipped && run_start >= polarity.found_at && (excess > DISPROVING_EXCESS * level.tolerance) {
                polarity.level = Level::default();
                return;
            }
        }
    }
}

impl Polarity {
    /// Moves the level to that of a new plateau. Marking goes back to the start of its corner, or to `earliest` if the
    /// plateau confirms a level.
    fn add_plateau(&mut self, plateau: Level, corner_start: i64, earliest: i64) {
        let old = self.level;
        let is_same =
            (plateau.value - old.value).abs() <= (plateau.tolerance + old.tolerance).max(MAX_LEVEL_CHANGE * old.value);
        self.level = plateau;
        self.found_at = self.searched;
        if is_same {
            self.level.evidence += old.evidence;
            self.level.tolerance = plateau.tolerance.max(TOLERANCE_RETENTION * old.tolerance);
        }
        self.marked = self.marked.min(corner_start);
        if self.level.evidence >= MIN_EVIDENCE && (!is_same || old.evidence < MIN_EVIDENCE) {
            self.marked = earliest;
        }
    }
}

/// Whether a run mostly just rises and then falls. Saturation and limiters leave such tops, whereas
/// the ripple of dither or resampling goes up and down.
fn is_dome(run: &[f32], sign: f32) -> bool {
    let slopes = run.windows(2).map(|pair| sign * (pair[1] - pair[0]));
    let travel: f32 = slopes.map(f32::abs).sum();
    let top = run.iter().fold(0.0, |top: f32, x| top.max(sign * x));
    let rise = top - sign * run[0];
    let fall = top - sign * run[run.len() - 1];
    // A plateau in a fade only rises or only falls.
    rise > 0.0 && fall > 0.0 && travel < MIN_TRAVEL_RATIO * (rise + fall)
}
