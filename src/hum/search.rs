//! Periodically searches the recent input for a harmonic series at a mains frequency.
//!
//! The searches alternate between two sections of the input. A long section reveals weak hum and gives a precise
//! frequency. The quietest short section reveals hum in a pause between words or notes.

use std::ops::Range;

use super::Dehum;
use super::lines::{Line, LineFinder, MAX_SECTION_S};
use super::ranges;
use super::series::{self, HARMONICS, HarmonicSet};
use crate::audio::has_silent_run;
use crate::dsp::ring::{Input, Ring};
use crate::dsp::{argmax, simd};

/// The interval at which the input is checked for digital silence. Searches run only at these times.
const CHECK_S: f32 = 0.04;
/// The length of the short section. The first search runs when there has been sound for this long.
const SHORT_SECTION_S: f32 = 0.2;
/// The time between searches is `INTERVAL_SHARE` of the time since the sound began, but at most `MAX_INTERVAL_S`.
/// Each search reads one channel, so with more than two channels the time is shorter in proportion.
const INTERVAL_SHARE: f32 = 0.15;
const MAX_INTERVAL_S: f32 = 0.5;
/// This many of the most prominent spectral lines are tried as harmonics of a fundamental.
const TRIED_LINES: usize = 12;
/// A line fits a series if it lies within this many standard deviations of a harmonic.
const FIT_DEVIATIONS: f32 = 2.5;
/// The fraction by which the frequency may wander within one section: for mains hum, and for hum on a tape recording.
const MAINS_WANDER: f32 = 1e-4;
const WIDE_WANDER: f32 = 6e-4;
/// A series is tested against its subharmonics, from a half to `1 / MAX_SUBHARMONIC` of its fundamental. It is rejected
/// if the lines that fit only a subharmonic have more than `MAX_SCORE_BETWEEN` of the series' own score.
const MAX_SUBHARMONIC: usize = 5;
const MAX_SCORE_BETWEEN: f32 = 0.7;
/// In that test, a weak series is treated as having this score, so that one or two chance lines do not reject it.
const MIN_SCORE: f32 = 10.0;
/// The maximum frequency tolerance in that test. With a wider tolerance, any line would fit one of the subharmonics.
const MAX_PARTIAL_ERROR_HZ: f32 = 1.0;

/// A harmonic series that may be hum.
#[derive(Clone, Copy)]
struct Series {
    hz: f32,
    /// The sum of the logarithms of its lines' prominences.
    score: f32,
    /// The sum of the powers of its lines, in the units of [`Line::power`].
    power: f32,
}

/// The result of a search.
#[derive(Clone, Copy)]
pub struct Finding {
    /// The fundamental of the best series.
    pub hz: f32,
    /// The position from which the series is presumed to be present. That is where the sound began if that was
    /// recently, and otherwise the start of the section that was searched, or of its part after a gap.
    pub start: i64,
    pub channel: usize,
    /// The sum of the logarithms of the prominences of the series' lines.
    pub prominence: f32,
}

pub struct Search {
    rate: f32,
    finder: LineFinder,
    /// The position at which the current sound began: after the last digital silence, or after the hum disappeared.
    pub sound_start: i64,
    next_search: i64,
    /// This counts through the long and the short section of each channel in turn.
    count: usize,
}

impl Search {
    pub fn new(rate: f32) -> Self {
        Self { rate, finder: LineFinder::new(rate), sound_start: 0, next_search: 0, count: 0 }
    }

    /// Excludes the input before `start` from all later searches.
    pub fn restart(&mut self, start: i64) {
        self.sound_start = start;
        self.next_search = 0;
        self.count = 0;
    }

    /// Restarts the search, unless that would keep it from ever using its long section.
    pub fn restart_unless_recent(&mut self, now: i64) {
        if now - self.sound_start > self.samples(2.0 * MAX_SECTION_S) {
            self.restart(now);
        }
    }

    /// Lets the next search wait until its longest section begins at `start`.
    pub fn skip_to(&mut self, start: i64) {
        self.next_search = start + self.samples(MAX_SECTION_S);
    }

    fn samples(&self, seconds: f32) -> i64 {
        (seconds * self.rate).round() as i64
    }

    /// [`Search::restart_if_silent`] and [`Search::run`] must be called at multiples of this number of samples.
    pub fn interval(&self) -> i64 {
        self.samples(CHECK_S)
    }

    /// Restarts the search if the newest input is digital silence in every channel.
    pub fn restart_if_silent(&mut self, input: Input) {
        const CHECKED: usize = 64;
        let is_silent = |ring: &Ring| has_silent_run(ring.read(input.now - CHECKED as i64, CHECKED));
        if input.rings.iter().all(is_silent) {
            self.restart(input.now);
        }
    }

    /// Runs a search if one is due. It searches what is left of the input after subtracting `known_hum`.
    pub fn run(&mut self, input: Input, known_hum: Option<&[Ring]>, mode: Dehum) -> Option<Finding> {
        let age = input.now - self.sound_start;
        let short = self.samples(SHORT_SECTION_S);
        if age < short || input.now < self.next_search {
            return None;
        }
        let channels = input.rings.len();
        let interval_s = (INTERVAL_SHARE * age as f32 / self.rate).min(MAX_INTERVAL_S);
        self.next_search = input.now + self.samples(interval_s * 2.0 / channels.max(2) as f32);
        let channel = self.count / 2 % channels;
        let ring = &input.rings[channel];
        let long = age.min(self.samples(MAX_SECTION_S));
        let is_short = self.count % 2 == 1;
        // While the long section is not much longer than the short one, it is enough for each channel.
        self.count += if long < 2 * short { 2 } else { 1 };
        let (start, len) = if is_short {
            (quietest_start(ring, input.now - long, long, short), short)
        } else {
            (input.now - long, long)
        };
        let known_hum = known_hum.map(|rings| rings[channel].read(start, len as usize));
        let lines = self.finder.find(ring.read(start, len as usize), known_hum);
        let mut best = best_series(lines, Dehum::Mains);
        if best.is_none() && mode == Dehum::Wide {
            best = best_series(lines, Dehum::Wide);
        }
        let Series { hz, score, power } = best?;
        // Under a Hann window, a sine with the mean square P gives a line with the power P len² / 8.
        let mean_square = 8.0 * power / (len as f32).powi(2);
        let cycle = self.samples(hz.recip());
        let start =
            if age == long { self.sound_start } else { after_last_gap(ring, start..input.now, cycle, mean_square) };
        Some(Finding { hz, start, channel, prominence: score })
    }

    /// Whether the series at `hz` consists of partials of a lower note. This repeats the test of the search on the
    /// longest available section, because the earlier section may have been too short to resolve that note's partials.
    pub fn is_part_of_lower_note(&mut self, input: Input, channel: usize, hz: f32, deviation_hz: f32) -> bool {
        let len = (input.now - self.sound_start).min(self.samples(MAX_SECTION_S));
        let lines = self.finder.find(input.rings[channel].read(input.now - len, len as usize), None);
        belongs_to_note(lines, hz, deviation_hz)
    }
}

/// Returns the start of the quietest `len` samples among the `total` samples from `start` on.
fn quietest_start(ring: &Ring, start: i64, total: i64, len: i64) -> i64 {
    const BLOCKS: usize = 5;
    let block = len / BLOCKS as i64;
    let mut energies = [0.0; BLOCKS];
    let mut quietest = (f32::INFINITY, start);
    for i in 0..total / block {
        // A third of each block is enough to estimate its level.
        let samples = ring.read(start + i * block, block as usize / 3);
        energies[i as usize % BLOCKS] = simd::dot(samples, samples);
        let energy = energies.iter().sum();
        if i + 1 >= BLOCKS as i64 && energy < quietest.0 {
            quietest = (energy, (start + (i + 1) * block - len).max(start));
        }
    }
    quietest.1
}

/// Returns the position in `range` after the last cycle that is too quiet to hold hum with this mean square. A model
/// that started earlier would give most weight to that cycle, and learn that there is no hum.
fn after_last_gap(ring: &Ring, range: Range<i64>, cycle: i64, mean_square: f32) -> i64 {
    const MAX_GAP_POWER: f32 = 0.03;
    let mut start = range.start;
    for i in 0..(range.end - range.start) / cycle {
        let samples = ring.read(range.start + i * cycle, cycle as usize);
        if simd::dot(samples, samples) < MAX_GAP_POWER * mean_square * cycle as f32 {
            start = range.start + (i + 1) * cycle;
        }
    }
    start
}

/// Returns the series with the highest score. Each prominent line is tried as every harmonic whose fundamental would be
/// in range.
fn best_series(lines: &[Line], mode: Dehum) -> Option<Series> {
    let mut best: Option<Series> = None;
    for line in lines.iter().take(TRIED_LINES) {
        let margin_hz = FIT_DEVIATIONS * line.deviation_hz;
        for range in ranges::of_mode(mode) {
            let lowest = ((line.hz - margin_hz) / range.end()).ceil() as usize;
            let highest = ((line.hz + margin_hz) / range.start()) as usize;
            for harmonic in lowest.max(1)..=highest {
                if let Some(series) = fit_series(lines, line, harmonic, mode)
                    && best.is_none_or(|best| series.score > best.score)
                {
                    best = Some(series);
                }
            }
        }
    }
    best
}

/// An estimate of the fundamental, with its variance.
#[derive(Clone, Copy)]
struct Fundamental {
    hz: f32,
    variance: f32,
}

impl Fundamental {
    fn of(line: &Line, harmonic: usize) -> Self {
        Self { hz: line.hz / harmonic as f32, variance: (line.deviation_hz / harmonic as f32).powi(2) }
    }

    /// The mean of two estimates, weighted by their inverse variances.
    fn combined(self, other: Self) -> Self {
        let share = self.variance / (self.variance + other.variance);
        Self { hz: self.hz + share * (other.hz - self.hz), variance: self.variance * (1.0 - share) }
    }
}

/// Assumes that the line `first` is harmonic number `harmonic`, and fits a fundamental to all lines that agree with
/// that. Returns `None` if the result does not look like hum.
fn fit_series(lines: &[Line], first: &Line, harmonic: usize, mode: Dehum) -> Option<Series> {
    let wander = if mode == Dehum::Wide { WIDE_WANDER } else { MAINS_WANDER };
    let mut from_all = Fundamental::of(first, harmonic);
    let mut from_low: Option<Fundamental> = None;
    let mut found = HarmonicSet::default();
    let mut powers = [0.0; HARMONICS];
    let mut score = 0.0;
    for line in lines {
        let number = (line.hz / from_all.hz + 0.5) as usize;
        if !(1..HARMONICS).contains(&number) || found.contains(number) {
            continue;
        }
        let mut own = Fundamental::of(line, number);
        own.variance += (wander * own.hz).powi(2);
        if (own.hz - from_all.hz).abs() > FIT_DEVIATIONS * (from_all.variance + own.variance).sqrt() {
            continue;
        }
        found.insert(number);
        powers[number] = line.power;
        score += line.prominence.ln();
        if line.hz != first.hz {
            from_all = from_all.combined(own);
        }
        if number <= series::HIGHEST_LOW_HARMONIC {
            from_low = Some(from_low.map_or(own, |low| low.combined(own)));
        }
    }
    // Without a run, only the low harmonics are used. A high line could be a chance peak, and would give a wrong
    // frequency with a misleadingly small variance.
    let Fundamental { hz, variance } = match from_low {
        _ if found.has_run() => from_all,
        Some(low) if found.has_low_harmonics() => low,
        _ => return None,
    };
    let deviation_hz = variance.sqrt();
    if !ranges::is_surely_in_range(mode, hz, deviation_hz) {
        return None;
    }
    let (strongest, _) = argmax(powers);
    let is_music = series::is_note(strongest, |k| powers[k]) || belongs_to_note(lines, hz, deviation_hz);
    (!is_music).then_some(Series { hz, score, power: powers.iter().sum() })
}

/// Whether the series is only a subset of the partials of a lower note. For example, a note at 33.3 Hz has a partial on
/// every even harmonic of 50 Hz, and twice as many partials between them.
fn belongs_to_note(lines: &[Line], hz: f32, deviation_hz: f32) -> bool {
    (2..=MAX_SUBHARMONIC).any(|divisor| {
        let mut score_on = 0.0;
        let mut score_between = 0.0;
        for line in lines {
            let multiple = (line.hz / hz * divisor as f32).round();
            let number = multiple / divisor as f32;
            let tolerance_hz =
                (FIT_DEVIATIONS * line.deviation_hz.hypot(number * deviation_hz)).min(MAX_PARTIAL_ERROR_HZ);
            // Lines from other music can fit by chance. Twice the score that they are expected to add is subtracted.
            let chance = 2.0 * tolerance_hz * (divisor - 1) as f32 / hz;
            score_between -= 2.0 * chance * line.prominence.ln();
            if (line.hz - number * hz).abs() > tolerance_hz {
                continue;
            }
            if (multiple as usize).is_multiple_of(divisor) {
                score_on += line.prominence.ln();
            } else {
                score_between += line.prominence.ln();
            }
        }
        score_between > MAX_SCORE_BETWEEN * score_on.max(MIN_SCORE)
    })
}
