//! The second stage of detection: finds a candidate's exact position and speed, and measures whether it is real.
//!
//! The [`Correlator`] gives the speed and the position. The test is then whether subtracting the object lowers the log
//! spectrogram of the input. A sound that is similar only in magnitude, such as another instrument on the same note,
//! fails that test. All lengths and positions are in decimated samples.

use super::correlator::{Alignment, CORRELATION_SIZE, Correlator};
use super::evidence::{Evidence, FollowUpFit, PROMISING_PEAK, SHARP_PEAK, score};
use super::features::{self, EXCERPT_ROWS, samples_in};
use super::fit::{FIT_SIZE, Fit, Fitter};
use crate::dsp::fft::Fft;

pub const FFT_SIZES: [usize; 3] = [CORRELATION_SIZE, FIT_SIZE, features::FFT_SIZE];
/// The excerpt may start this many samples before the candidate's position, because the feature map places a soft
/// onset too late.
pub const SEARCH_MARGIN: usize = 1600;
/// The largest number of samples of an object that one verification compares.
pub const MAX_LEN: usize = samples_in(EXCERPT_ROWS) + 400;

/// A sweep tries this many speeds around the candidate's speed, with this relative spacing.
const SWEEP_SPEEDS: usize = 11;
const SWEEP_STEP: f32 = 0.0035;
/// Hill climbing on the speed stops after this many steps beyond the first.
const MAX_CLIMBS: usize = 5;
/// Divided by the compared length, this is the speed step of hill climbing. One step changes the phase of a 2 kHz
/// partial by a quarter cycle at the ends of the excerpt.
const CLIMB_STEP: f32 = 2.5;
/// A correlation peak below this many standard deviations is neither refined nor scored.
const MIN_PEAK: f32 = 4.0;
/// Another speed is accepted only if its score is higher than that of the original speed by this factor.
const ORIGINAL_SPEED_BONUS: f32 = 1.25;
/// Divided by the square of the compared length, this is the smallest difference in speed that can be measured. It is
/// 0.1 % for a length of 60 ms.
const SPEED_RESOLUTION: f32 = 1000.0;

/// A follow-up part may lie this many samples from its predicted position. The limit is wider at other speeds than the
/// original one, because such a speed is known only to about 0.1 %.
const FOLLOW_UP_MAX_ERROR: usize = 2;
const FOLLOW_UP_MAX_ERROR_AT_OTHER_SPEEDS: usize = 8;

/// The indices in [`Verifier::alignments`]: the object's original speed, the speed that is estimated from the spectra,
/// and the speed that correlates best after the sweep and the hill climbing.
const ORIGINAL: usize = 0;
const SPECTRAL: usize = 1;
const REFINED: usize = 2;

/// The result of verifying a candidate.
#[derive(Clone, Copy, Debug)]
pub struct Verification {
    /// The start of the excerpt within the segment.
    pub lag: f32,
    pub speed: f32,
    /// A score of 1 is just enough at the default sensitivity.
    pub score: f32,
    pub fit: Fit,
    pub evidence: Evidence,
}

pub enum Progress {
    Working,
    /// The result is `None` if the waveforms do not correlate at any speed.
    Done(Option<Verification>),
}

/// The steps of a verification, in the order in which they run.
#[derive(Clone, Copy)]
enum Step {
    /// Correlate at the object's original speed.
    OriginalSpeed,
    /// Correlate at the speed that is estimated from the spectra.
    SpectralSpeed,
    /// Correlate at the sweep's speed with this index. The sweep is often skipped.
    Sweep(usize),
    /// Move the refined speed by one step, up if `direction` is 1 and down if it is -1.
    Climb { direction: f32, tries: usize },
    /// Score the next usable alignment, from this index on.
    Score(usize),
}

const FIRST_CLIMB: Step = Step::Climb { direction: 1.0, tries: 0 };

pub struct Verifier {
    /// The input that is searched. Its first `SEARCH_MARGIN + len` samples are valid.
    segment: Vec<f32>,
    /// The number of samples of the object that are compared.
    len: usize,
    next: Step,
    /// An attack can correlate well at a wrong speed, so all three alignments are scored.
    alignments: [Alignment; 3],
    /// The best result among the alignments that have been scored.
    best: Option<Verification>,
    is_object_start: bool,
    candidate_speed: f32,
    is_thorough: bool,
    correlator: Correlator,
    fitter: Fitter,
}

impl Verifier {
    pub fn new() -> Self {
        Self {
            segment: vec![0.0; SEARCH_MARGIN + MAX_LEN],
            len: 0,
            next: Step::OriginalSpeed,
            alignments: Default::default(),
            best: None,
            is_object_start: false,
            candidate_speed: 1.0,
            is_thorough: false,
            correlator: Correlator::new(),
            fitter: Fitter::new(MAX_LEN),
        }
    }

    /// Starts a verification. The excerpt is expected to begin [`SEARCH_MARGIN`] samples into `segment`.
    /// `is_object_start` says that it is the first excerpt of its object. With `is_thorough`, more speeds are tried.
    pub fn begin(&mut self, segment: &[f32], speed: f32, is_object_start: bool, is_thorough: bool) {
        self.segment[..segment.len()].copy_from_slice(segment);
        self.len = segment.len() - SEARCH_MARGIN;
        self.candidate_speed = speed;
        self.is_object_start = is_object_start;
        self.is_thorough = is_thorough;
        self.next = Step::OriginalSpeed;
        self.best = None;
    }

    /// Runs one step, which costs about as much as three long FFTs. With smaller steps, candidates would wait longer
    /// and matches would be lost. `excerpt` holds the object's samples from the start of the excerpt on.
    pub fn step(&mut self, excerpt: &[f32], fft: &mut Fft) -> Progress {
        self.next = match self.next {
            Step::OriginalSpeed => self.try_original_speed(excerpt, fft),
            Step::SpectralSpeed => self.try_spectral_speed(excerpt, fft),
            Step::Sweep(index) => self.sweep(index, excerpt, fft),
            Step::Climb { direction, tries } => self.climb(direction, tries, excerpt, fft),
            Step::Score(first) => {
                let Some(index) = (first..self.alignments.len()).find(|&index| self.is_worth_scoring(index)) else {
                    return Progress::Done(self.best);
                };
                let verification = self.score_alignment(excerpt, self.alignments[index], fft);
                self.keep_if_best(verification);
                Step::Score(index + 1)
            }
        };
        Progress::Working
    }

    fn try_original_speed(&mut self, excerpt: &[f32], fft: &mut Fft) -> Step {
        self.correlator.set_mixture(&self.segment[..SEARCH_MARGIN + self.len], self.len, fft);
        self.alignments[ORIGINAL] = self.correlate(excerpt, 1.0, fft);
        Step::SpectralSpeed
    }

    fn try_spectral_speed(&mut self, excerpt: &[f32], fft: &mut Fft) -> Step {
        let spectral = self.correlate(excerpt, self.correlator.speed_from_spectra(), fft);
        self.alignments[SPECTRAL] = spectral;
        self.alignments[REFINED] = spectral;
        let peak = spectral.peak.max(self.alignments[ORIGINAL].peak);
        let needs_sweep = self.is_object_start && peak < SHARP_PEAK && (self.is_thorough || peak > PROMISING_PEAK);
        if needs_sweep { Step::Sweep(0) } else { FIRST_CLIMB }
    }

    fn sweep(&mut self, index: usize, excerpt: &[f32], fft: &mut Fft) -> Step {
        let speed = self.candidate_speed * (1.0 + SWEEP_STEP * (index as f32 - (SWEEP_SPEEDS / 2) as f32));
        self.try_speed(excerpt, speed, fft);
        if index + 1 < SWEEP_SPEEDS { Step::Sweep(index + 1) } else { FIRST_CLIMB }
    }

    /// Continues in one direction while the peak rises. If the very first step fails, the other direction is tried.
    fn climb(&mut self, direction: f32, tries: usize, excerpt: &[f32], fft: &mut Fft) -> Step {
        let refined = self.alignments[REFINED];
        if refined.peak < MIN_PEAK {
            return Step::Score(0);
        }
        let has_improved = self.try_speed(excerpt, refined.speed + direction * CLIMB_STEP / self.len as f32, fft);
        if has_improved && tries < MAX_CLIMBS {
            Step::Climb { direction, tries: tries + 1 }
        } else if !has_improved && tries == 0 {
            Step::Climb { direction: -1.0, tries: 1 }
        } else {
            Step::Score(0)
        }
    }

    /// Correlates at one more speed. If that improves the refined alignment, replaces it and returns true.
    fn try_speed(&mut self, excerpt: &[f32], speed: f32, fft: &mut Fft) -> bool {
        let alignment = self.correlate(excerpt, speed, fft);
        let is_better = alignment.peak > self.alignments[REFINED].peak;
        if is_better {
            self.alignments[REFINED] = alignment;
        }
        is_better
    }

    fn correlate(&mut self, excerpt: &[f32], speed: f32, fft: &mut Fft) -> Alignment {
        let lags = 1..SEARCH_MARGIN + (SEARCH_MARGIN / 2).min(self.len / 2);
        self.correlator.correlate(excerpt, speed, lags, fft)
    }

    /// Whether an alignment has a high enough peak, and a speed that has not been scored already.
    fn is_worth_scoring(&self, index: usize) -> bool {
        let Alignment { speed, peak, .. } = self.alignments[index];
        let has_peak = peak >= MIN_PEAK;
        if index == ORIGINAL {
            return has_peak;
        }
        let is_near_original = (speed - 1.0).abs() * (self.len as f32).powi(2) < SPEED_RESOLUTION;
        let duplicates_original = is_near_original && self.alignments[ORIGINAL].peak >= MIN_PEAK;
        let duplicates_previous = speed == self.alignments[index - 1].speed;
        has_peak && !duplicates_original && !duplicates_previous
    }

    fn score_alignment(&mut self, excerpt: &[f32], alignment: Alignment, fft: &mut Fft) -> Verification {
        let Alignment { speed, peak, lag } = alignment;
        let len_in_segment = (SEARCH_MARGIN + self.len - lag.round() as usize).min(self.len);
        let len = len_in_segment.min((excerpt.len() as f32 / speed) as usize + FIT_SIZE / 2);
        let fit = self.fitter.fit(&self.segment, lag, excerpt, speed, len, fft);
        let evidence = Evidence {
            total_drop: fit.total_drop,
            depth_db: fit.depth_db,
            colouration: fit.colouration,
            energy_share: self.fitter.energy_share(fit.level),
            peak,
            sustained_share: self.fitter.sustained_share(),
            len,
            is_object_start: self.is_object_start,
        };
        Verification { lag, speed, score: score(&evidence), fit, evidence }
    }

    fn keep_if_best(&mut self, verification: Verification) {
        let score_to_beat = match self.best {
            None => f32::MIN,
            Some(best) if best.speed == 1.0 => best.score * ORIGINAL_SPEED_BONUS,
            Some(best) => best.score,
        };
        if verification.score > score_to_beat {
            self.best = Some(verification);
        }
    }

    /// Loads the input for [`Verifier::fit_follow_up`]. The follow-up part is predicted to begin [`SEARCH_MARGIN`]
    /// samples into `segment`.
    pub fn load_follow_up(&mut self, segment: &[f32], fft: &mut Fft) {
        self.begin(segment, 1.0, false, false);
        self.correlator.set_mixture(segment, self.len, fft);
    }

    /// Measures how well the object's samples in `follow_up` fit at the position that a match predicts. `speed` and
    /// `level` are those of the match.
    pub fn fit_follow_up(&mut self, follow_up: &[f32], speed: f32, level: f32, fft: &mut Fft) -> FollowUpFit {
        let max_error = if speed == 1.0 { FOLLOW_UP_MAX_ERROR } else { FOLLOW_UP_MAX_ERROR_AT_OTHER_SPEEDS };
        let lags = SEARCH_MARGIN - max_error..SEARCH_MARGIN + max_error + 1;
        let Alignment { peak, lag, .. } = self.correlator.correlate(follow_up, speed, lags, fft);
        let fit = self.fitter.fit(&self.segment, lag, follow_up, speed, self.len - max_error - 1, fft);
        FollowUpFit {
            peak,
            total_drop: fit.total_drop,
            depth_db: fit.depth_db,
            level_ratio: (fit.level / level).abs(),
            expected_share: self.fitter.energy_share(level),
        }
    }
}
