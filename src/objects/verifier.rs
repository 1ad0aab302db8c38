//! Takes a candidate from the spectrogram down to the sample, and decides whether it is real.
//!
//! The speed comes from the fine spectrum, and the position from the whitened cross-correlation of
//! the waveforms. The test is then whether subtracting the object makes the log spectrogram fall:
//! a similarity in magnitude alone, such as another instrument on the same note, does not.

use super::evidence::{Evidence, PROMISING_PEAK, SHARP_PEAK, Sequel, score};
use super::features::samples_in;
use super::fit::{FIT_SIZE, Fit, Fitter};
use super::read_at_speed;
use crate::transform::fft::{Fft, bin_count};
use crate::transform::simd::{self, apply, kernel, log2};
use crate::transform::window::cosine_half;
use crate::transform::{Complex, TINY_POWER, argmax, peak_offset, regrid};

const CORRELATION_SIZE: usize = 8192;
pub const FFT_SIZES: [usize; 3] = [CORRELATION_SIZE, FIT_SIZE, super::features::FFT_SIZE];
/// How far before the candidate's position the object may start, in decimated samples. The feature map
/// places a soft start late.
pub const SEARCH_MARGIN: usize = 1600;
pub const MAX_LEN: usize = samples_in_excerpt() + 400;

/// A little over a semitone. The feature map gives a low sound's speed too roughly to narrow this.
const SPEED_REACH: f32 = 0.066;
const MAX_CLIMBS: usize = 5;
const SWEEP: usize = 11;
const SWEEP_STEP: f32 = 0.0035;
/// A correlation peak under this many deviations is not worth refining.
const MIN_PEAK: f32 = 4.0;
/// Another speed must fit this much better than the object's own to be believed.
const OWN_SPEED_BONUS: f32 = 1.25;
/// A piece cannot tell speeds apart that are closer than this over the square of its length: 0.1 % at 60 ms.
const SPEED_BLUR: f32 = 1000.0;

/// How many samples from its foretold place a following piece may lie. A speed is known to about 0.1 %.
const SEQUEL_REACH: usize = 2;
const SEQUEL_REACH_AT_OTHER_SPEEDS: usize = 8;

/// Whitening stops 60 dB under the piece's peak: what is lower is never heard in a mix.
const PIECE_FLOOR: f32 = 1e-6;
/// The mixture is whitened down to 90 dB under its peak.
const MIXTURE_FLOOR: f32 = 1e-9;
/// A cut end is faded over this many samples, so that it does not correlate as an attack would.
const FADE_IN: usize = 200;
/// Over the length, a change of speed that turns a 2 kHz partial by a quarter cycle at the ends.
const CLIMB_STEP: f32 = 2.5;
/// Spectral peaks tell the speed down to this far (45 dB), in log2 of power, under the highest.
const PEAK_RANGE_LOG2: f32 = 15.0;

const fn samples_in_excerpt() -> usize {
    samples_in(super::features::EXCERPT_ROWS)
}

#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// Where the piece starts in the segment, in decimated samples.
    pub lag: f32,
    pub speed: f32,
    /// 1 is just enough at the default sensitivity.
    pub score: f32,
    pub fit: Fit,
    pub evidence: Evidence,
}

pub enum Progress {
    Working,
    /// `None` if the waveforms correlate at no speed.
    Done(Option<Verdict>),
}

#[derive(Clone, Copy, Default)]
struct Alignment {
    speed: f32,
    peak: f32,
    lag: f32,
}

#[derive(Clone, Copy)]
enum Step {
    OwnSpeed,
    SpectralSpeed,
    Sweep(usize),
    Climb { direction: f32, tries: usize },
    Judge(usize),
}

pub struct Verifier {
    segment: Vec<f32>,
    /// The length of the piece that the segment should hold.
    len: usize,
    next: Step,
    /// The object's own speed, the one that its spectrum gives, and the one that correlates best.
    /// An attack can correlate at a wrong speed, so all three are judged.
    finalists: [Alignment; 3],
    verdict: Option<Verdict>,
    is_start: bool,
    guess: f32,
    thorough: bool,
    buffer: Vec<f32>,
    mixture: Vec<Complex>,
    piece: Vec<Complex>,
    levels: [Vec<f32>; 2],
    fitter: Fitter,
}

/// Fades the ends that were cut, pads with silence and transforms.
fn transform(buffer: &mut [f32], len: usize, fade_in: usize, bins: &mut [Complex], fft: &mut Fft) {
    const FADE_OUT: usize = 96;
    buffer[len..].fill(0.0);
    (0..fade_in).for_each(|i| buffer[i] *= cosine_half(1.0 - i as f32 / fade_in as f32).powi(2));
    (0..FADE_OUT).for_each(|i| buffer[len - 1 - i] *= cosine_half(1.0 - i as f32 / FADE_OUT as f32).powi(2));
    fft.forward(buffer, bins);
}

impl Verifier {
    pub fn new() -> Self {
        let bins = vec![Complex::ZERO; bin_count(CORRELATION_SIZE)];
        Self {
            segment: vec![0.0; SEARCH_MARGIN + MAX_LEN],
            len: 0,
            next: Step::OwnSpeed,
            verdict: None,
            is_start: false,
            finalists: Default::default(),
            guess: 1.0,
            thorough: false,
            buffer: vec![0.0; CORRELATION_SIZE],
            mixture: bins.clone(),
            piece: bins,
            levels: std::array::from_fn(|_| vec![0.0; CORRELATION_SIZE * 7 / 16]),
            fitter: Fitter::new(MAX_LEN),
        }
    }

    /// Starts on a `segment` in which a piece is thought to begin [`SEARCH_MARGIN`] samples in. `is_start`
    /// says that the piece begins its object. With `thorough`, more speeds are tried.
    pub fn begin(&mut self, segment: &[f32], speed: f32, is_start: bool, thorough: bool) {
        self.segment[..segment.len()].copy_from_slice(segment);
        self.len = segment.len() - SEARCH_MARGIN;
        self.guess = speed;
        self.is_start = is_start;
        self.thorough = thorough;
        self.next = Step::OwnSpeed;
        self.verdict = None;
    }

    /// Does about three long FFTs' worth of work. Smaller steps would cost matches, by slowing the queue.
    /// `piece` is the object from the excerpt on.
    pub fn step(&mut self, piece: &[f32], fft: &mut Fft) -> Progress {
        let climb = Step::Climb { direction: 1.0, tries: 0 };
        self.next = match self.next {
            Step::OwnSpeed => {
                self.whiten_mixture(fft);
                self.finalists[0] = self.correlate(piece, 1.0, fft);
                Step::SpectralSpeed
            }
            Step::SpectralSpeed => {
                let spectral = self.correlate(piece, self.speed_from_spectra(), fft);
                self.finalists[1..].fill(spectral);
                let peak = spectral.peak.max(self.finalists[0].peak);
                if self.is_start && peak < SHARP_PEAK && (self.thorough || peak > PROMISING_PEAK) {
                    Step::Sweep(0)
                } else {
                    climb
                }
            }
            Step::Sweep(i) => {
                self.improve(piece, self.guess * (1.0 + SWEEP_STEP * (i as f32 - (SWEEP / 2) as f32)), fft);
                if i + 1 < SWEEP { Step::Sweep(i + 1) } else { climb }
            }
            Step::Climb { .. } if self.finalists[2].peak < MIN_PEAK => Step::Judge(0),
            Step::Climb { direction, tries } => {
                match self.improve(piece, self.finalists[2].speed + direction * CLIMB_STEP / self.len as f32, fft) {
                    true if tries < MAX_CLIMBS => Step::Climb { direction, tries: tries + 1 },
                    false if tries == 0 => Step::Climb { direction: -1.0, tries: 1 },
                    _ => Step::Judge(0),
                }
            }
            Step::Judge(from) => {
                let is_own = |speed: f32| {
                    (speed - 1.0).abs() * (self.len as f32).powi(2) < SPEED_BLUR && self.finalists[0].peak >= MIN_PEAK
                };
                let is_new = |i: usize| {
                    let Alignment { speed, peak, .. } = self.finalists[i];
                    peak >= MIN_PEAK && (i == 0 || (speed != self.finalists[i - 1].speed && !is_own(speed)))
                };
                let Some(i) = (from..self.finalists.len()).find(|&i| is_new(i)) else {
                    return Progress::Done(self.verdict);
                };
                let verdict = self.judge(piece, self.finalists[i], fft);
                let to_beat = self
                    .verdict
                    .map_or(f32::MIN, |best| best.score * if best.speed == 1.0 { OWN_SPEED_BONUS } else { 1.0 });
                self.verdict = if verdict.score > to_beat { Some(verdict) } else { self.verdict };
                Step::Judge(i + 1)
            }
        };
        Progress::Working
    }

    fn whiten_mixture(&mut self, fft: &mut Fft) {
        self.buffer[..SEARCH_MARGIN + self.len].copy_from_slice(&self.segment[..SEARCH_MARGIN + self.len]);
        transform(&mut self.buffer, SEARCH_MARGIN + self.len, FADE_IN, &mut self.mixture, fft);
        whiten(&mut self.mixture, MIXTURE_FLOOR, &mut self.levels[0]);
    }

    /// Takes in a segment for [`Verifier::judge_sequel`].
    pub fn hear(&mut self, segment: &[f32], fft: &mut Fft) {
        self.begin(segment, 1.0, false, false);
        self.whiten_mixture(fft);
    }

    /// Measures how well `piece` fits right where a match at this speed and level foretells it.
    pub fn judge_sequel(&mut self, piece: &[f32], speed: f32, level: f32, fft: &mut Fft) -> Sequel {
        let reach = if speed == 1.0 { SEQUEL_REACH } else { SEQUEL_REACH_AT_OTHER_SPEEDS };
        let Alignment { peak, lag, .. } =
            self.correlate_within(piece, speed, SEARCH_MARGIN - reach..SEARCH_MARGIN + reach + 1, fft);
        let fit = self.fitter.fit(&self.segment, lag, piece, speed, self.len - reach - 1, fft);
        Sequel {
            peak,
            total_fall: fit.total_fall,
            depth_db: fit.depth_db,
            level_ratio: (fit.level / level).abs(),
            expected_share: self.fitter.energy_share(level),
        }
    }

    /// Tries one more speed, and says whether it is the best so far.
    fn improve(&mut self, piece: &[f32], speed: f32, fft: &mut Fft) -> bool {
        let tried = self.correlate(piece, speed, fft);
        let is_best = tried.peak > self.finalists[2].peak;
        if is_best {
            self.finalists[2] = tried;
        }
        is_best
    }

    /// The speed that lays the piece's spectral peaks on the most power.
    fn speed_from_spectra(&self) -> f32 {
        const STRETCH: usize = 32;
        const STEPS: usize = 200;
        let [mixture, own] = &self.levels;
        let top = own.iter().fold(f32::MIN, |top, &level| simd::max(top, level));
        let speed = |step: f32| 1.0 + SPEED_REACH * (2.0 * step / STEPS as f32 - 1.0);
        let mut scores = [0.0; STEPS + 1];
        let speeds = std::array::from_fn::<_, { STEPS + 1 }, _>(|step| speed(step as f32));
        for (i, stretch) in own.chunks_exact(STRETCH).enumerate().skip(1) {
            let (at, level) = argmax(stretch.iter().copied());
            let k = i * STRETCH + at;
            let weight = level - top + PEAK_RANGE_LOG2;
            if weight > 0.0 && k + 1 < own.len() && level >= own[k - 1].max(own[k + 1]) {
                let place = k as f32 + peak_offset(own[k - 1], level, own[k + 1]);
                let weight = weight * (level - simd::sum(stretch) / STRETCH as f32);
                scores
                    .iter_mut()
                    .zip(&speeds)
                    .for_each(|(score, speed)| *score += weight * regrid::at(mixture, place * speed));
            }
        }
        let best = argmax(scores).0.clamp(1, STEPS - 1);
        speed(best as f32 + peak_offset(scores[best - 1], scores[best], scores[best + 1]))
    }

    fn correlate(&mut self, piece: &[f32], speed: f32, fft: &mut Fft) -> Alignment {
        self.correlate_within(piece, speed, 1..SEARCH_MARGIN + (SEARCH_MARGIN / 2).min(self.len / 2), fft)
    }

    fn correlate_within(
        &mut self,
        piece: &[f32],
        speed: f32,
        lags: std::ops::Range<usize>,
        fft: &mut Fft,
    ) -> Alignment {
        read_at_speed(piece, 0.0, speed, &mut self.buffer[..self.len]);
        transform(&mut self.buffer, self.len, 0, &mut self.piece, fft);
        whiten(&mut self.piece, PIECE_FLOOR, &mut self.levels[1]);
        let deviation = (2.0 * cross(&mut self.piece, &self.mixture) * CORRELATION_SIZE as f32
            / (SEARCH_MARGIN + self.len) as f32)
            .sqrt();
        fft.inverse(&mut self.piece, &mut self.buffer);
        // A wire the other way round is the same sound.
        let (index, peak) = argmax(self.buffer[lags.clone()].iter().map(|value| value.abs()));
        let at = lags.start + index;
        let sign = self.buffer[at].signum();
        let lag =
            at as f32 + peak_offset(sign * self.buffer[at - 1], peak, sign * self.buffer[at + 1]).clamp(-0.5, 0.5);
        Alignment { speed, peak: peak / (deviation + 1e-9), lag }
    }

    fn judge(&mut self, piece: &[f32], Alignment { speed, peak, lag }: Alignment, fft: &mut Fft) -> Verdict {
        let in_segment = (SEARCH_MARGIN + self.len - lag.round() as usize).min(self.len);
        let len = in_segment.min((piece.len() as f32 / speed) as usize + FIT_SIZE / 2);
        let fit = self.fitter.fit(&self.segment, lag, piece, speed, len, fft);
        let evidence = Evidence {
            total_fall: fit.total_fall,
            depth_db: fit.depth_db,
            colouration: fit.colouration,
            energy_share: self.fitter.energy_share(fit.level),
            peak,
            sustained_share: self.fitter.sustained_share(),
            len,
            is_start: self.is_start,
        };
        Verdict { lag, speed, score: score(&evidence), fit, evidence }
    }
}

/// Gives every bin that is above `floor` times the highest the same magnitude, and writes the
/// levels that they had. Bins beyond `levels` are cleared.
#[apply(kernel)]
fn whiten(bins: &mut [Complex], floor: f32, levels: &mut [f32]) {
    const MIN_BIN: usize = 20;
    let mut highest = 0;
    for (level, bin) in levels.iter_mut().zip(&*bins) {
        *level = bin.norm_sqr();
        highest = highest.max(level.to_bits());
    }
    let floor = floor * f32::from_bits(highest) + TINY_POWER;
    for (level, bin) in levels.iter_mut().zip(&mut *bins) {
        *bin *= 1.0 / (*level + floor).sqrt();
        *level = log2(*level + floor);
    }
    bins[..MIN_BIN].fill(Complex::ZERO);
    bins[levels.len()..].fill(Complex::ZERO);
}

/// Turns `piece` into the cross spectrum, and gives its energy.
#[apply(kernel)]
fn cross(piece: &mut [Complex], mixture: &[Complex]) -> f32 {
    let mut energy = [0.0; 8];
    for (piece, mixture) in piece.as_chunks_mut::<8>().0.iter_mut().zip(mixture.as_chunks::<8>().0) {
        for i in 0..8 {
            piece[i] = mixture[i] * piece[i].conj();
            energy[i] += piece[i].norm_sqr();
        }
    }
    energy.iter().sum()
}
