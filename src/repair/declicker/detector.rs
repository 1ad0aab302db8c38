//! Finds candidates for clicks, and the extent of each, with a short autoregressive model.
//!
//! A click raises the forward prediction error from its first sample until well after its last. The backward error
//! comes from predicting each sample from the samples that follow, and is raised only up to the click's last sample. So
//! the forward error gives the start and the backward error gives the end, however long the click rings (Niedźwiecki
//! and Ciołek's bidirectional detection).

use std::ops::Range;

use super::sizes::{MAX_ORDER, Sizes};
use crate::dsp::TINY_POWER;
use crate::dsp::ring::Ring;
use crate::dsp::simd;
use crate::repair::burg::Burg;

/// The model is fitted to the last `FIT_S` of sound, and is fitted again every `REFIT_INTERVAL_S`.
const FIT_S: f32 = 0.016;
const REFIT_INTERVAL_S: f32 = 0.005;
/// Noise at this relative level (-60 dB) is added, so that the model ignores anything quieter. Without it, the detector
/// would find clicks in an empty frequency band.
pub const DITHER: f32 = 1e-3;
/// The variance of the error is a running mean with this time constant.
const VARIANCE_S: f32 = 0.008;
/// In that mean, each squared error is limited to this multiple of the variance.
const MAX_RISE: f32 = 9.0;
/// A squared error above this multiple of the variance starts a candidate. Gaussian noise exceeds it once in three
/// seconds.
const THRESHOLD: f32 = 20.0;
/// The extent of a click is the range that maximises the sum of the squared errors, after this multiple of the variance
/// has been subtracted from each.
const EXTENT_THRESHOLD: f32 = 6.0;
/// For Gaussian noise, the variance is this multiple of the geometric mean of the squared samples.
const VARIANCE_PER_GEOMETRIC_MEAN: f32 = 3.56;
/// The extent is widened by this many samples at each end, where the click is hidden by the sound's own prediction
/// error.
const MARGIN: i64 = 2;
/// This many consecutive zeros indicate a lost buffer or digital silence.
const ZERO_RUN: usize = 8;
/// Prediction errors are computed in blocks of this many samples.
const BLOCK: usize = 64;

/// A prediction-error filter. Its first tap is 1.
#[derive(Clone, Copy)]
pub struct Filter {
    taps: [f32; MAX_ORDER + 1],
    order: usize,
}

impl Filter {
    pub fn taps(&self) -> &[f32] {
        &self.taps[..=self.order]
    }

    /// Fills `errors` with the forward prediction errors of `samples`. The first error is that of `samples[order]`.
    pub fn errors(&self, samples: &[f32], errors: &mut [f32]) {
        errors.fill(0.0);
        for (lag, &tap) in self.taps().iter().enumerate() {
            simd::add_scaled(errors, &samples[self.order - lag..], tap);
        }
    }
}

/// A range of samples that may be a click.
#[derive(Clone)]
pub struct Candidate {
    pub range: Range<i64>,
    /// The model of the sound before the candidate, and the variance of that model's error.
    pub filter: Filter,
    pub variance: f32,
    /// Whether the candidate contains a run of zeros, in sound that has had no such run recently.
    pub is_dropout: bool,
}

impl Candidate {
    pub fn len(&self) -> usize {
        (self.range.end - self.range.start) as usize
    }
}

pub enum Search {
    /// All the input has been searched.
    Done,
    /// A possible candidate begins at this position, and its end has not arrived yet.
    Unfinished(i64),
    Found(Candidate),
}

/// The result of the search for a candidate's end.
enum End {
    /// More input is needed.
    NotYet,
    At {
        end: i64,
        has_zeros: bool,
    },
    /// The error stays high for longer than a click, as it does after an attack. The value is its new variance.
    TooLong(f32),
}

pub struct Detector {
    sizes: Sizes,
    /// The number of samples by which the decimation filter spreads the edges of a dropout.
    spread: i64,
    filter: Filter,
    /// The first sample that has not been searched.
    next: i64,
    /// The position at which the model is fitted again.
    next_fit: i64,
    /// No candidate may start before this position.
    earliest_start: i64,
    variance: f32,
    /// The error variance that the dither would cause. It is added to `variance`.
    dither_variance: f32,
    /// The number of consecutive zeros just before `next`.
    zeros: usize,
    /// The position at which the last run of at least [`ZERO_RUN`] zeros ended.
    last_zero_run: i64,
}

impl Detector {
    pub fn new(sizes: Sizes, spread: usize, now: i64) -> Self {
        Self {
            sizes,
            spread: spread as i64,
            filter: Filter { taps: [0.0; MAX_ORDER + 1], order: sizes.order },
            next: now,
            next_fit: now,
            // The model and the variance need some input before they are valid.
            earliest_start: now + 2 * Self::fit_len(sizes) as i64,
            variance: 0.0,
            dither_variance: 0.0,
            zeros: 0,
            last_zero_run: now,
        }
    }

    /// The number of samples that the model is fitted to.
    pub fn fit_len(sizes: Sizes) -> usize {
        sizes.samples(FIT_S).max(8 * sizes.order)
    }

    pub fn filter(&self) -> &Filter {
        &self.filter
    }

    /// Searches `sound` up to `now`, and stops at the first candidate. The caller must write any repair of the
    /// candidate to `sound` before the next call.
    pub fn search(&mut self, sound: &Ring, now: i64, burg: &mut Burg) -> Search {
        let order = self.sizes.order;
        let step = 1.0 / self.sizes.samples(VARIANCE_S).max(BLOCK) as f32;
        while self.next < now {
            if self.next >= self.next_fit {
                self.fit_model(sound, burg);
            }
            let len = ((now.min(self.next_fit) - self.next) as usize).min(BLOCK);
            let samples = sound.read(self.next - order as i64, order + len);
            let errors = &mut [0.0; BLOCK][..len];
            self.filter.errors(samples, errors);
            for (error, &sample) in errors.iter().zip(&samples[order..]) {
                let square = error * error;
                let zeros = if sample == 0.0 { self.zeros + 1 } else { 0 };
                let stands_out =
                    square > THRESHOLD * self.total_variance() || (zeros == ZERO_RUN && self.has_no_recent_zeros());
                if stands_out && self.next >= self.earliest_start {
                    let extent = self.find_extent(sound, square, now);
                    if let Some(search) = extent {
                        return search;
                    }
                }
                if zeros >= ZERO_RUN {
                    self.last_zero_run = self.next;
                }
                self.zeros = zeros;
                self.variance += step * (square.min(MAX_RISE * self.total_variance()) + TINY_POWER - self.variance);
                self.next += 1;
            }
        }
        Search::Done
    }

    /// The variance that errors are measured against.
    fn total_variance(&self) -> f32 {
        self.variance + self.dither_variance
    }

    /// Whether the recent sound has had no run of zeros, so that a new run would be a dropout.
    fn has_no_recent_zeros(&self) -> bool {
        self.next - self.last_zero_run > self.sizes.past as i64
    }

    fn fit_model(&mut self, sound: &Ring, burg: &mut Burg) {
        let fit_len = Self::fit_len(self.sizes);
        burg.start(sound.read(self.next - fit_len as i64, fit_len), &[], DITHER);
        burg.fit(self.sizes.order);
        for (tap, &coefficient) in self.filter.taps.iter_mut().zip(burg.filter()) {
            *tap = coefficient as f32;
        }
        self.dither_variance =
            (DITHER * burg.rms).powi(2) * simd::dot(self.filter.taps(), self.filter.taps()) + TINY_POWER;
        self.next_fit = self.next + self.sizes.samples(REFIT_INTERVAL_S).max(BLOCK) as i64;
    }

    /// Finds the extent of the candidate at `next`, where the squared error is `square`. Returns `None` if it is too
    /// long for a click.
    fn find_extent(&mut self, sound: &Ring, square: f32, now: i64) -> Option<Search> {
        let start = self.find_start(sound);
        let mut end = self.find_end(sound, start, now);
        if let End::TooLong(variance) = end {
            // The sound has become louder. A click may still stand out from its new level.
            self.variance = self.variance.max(variance);
            if square > THRESHOLD * self.total_variance() {
                end = self.find_end(sound, start, now);
            }
        }
        match end {
            End::NotYet => Some(Search::Unfinished(start)),
            End::At { end, has_zeros } => {
                self.earliest_start = end;
                if has_zeros {
                    self.last_zero_run = end;
                }
                let variance = self.total_variance();
                let candidate = Candidate { range: start..end, filter: self.filter, variance, is_dropout: has_zeros };
                Some(Search::Found(candidate))
            }
            End::TooLong(_) => {
                self.earliest_start = self.next + self.sizes.settling as i64;
                None
            }
        }
    }

    /// Searches backwards from `next` for the start of the candidate, with the forward prediction error.
    fn find_start(&self, sound: &Ring) -> i64 {
        let Sizes { order, settling, .. } = self.sizes;
        let max_lead = (2 * settling).min(BLOCK);
        let errors = &mut [0.0; BLOCK][..max_lead];
        self.filter.errors(sound.read(self.next - (max_lead + order) as i64, max_lead + order), errors);
        let mut sum = 0.0;
        let mut best = 0.0;
        let mut lead = 0;
        for (back, error) in errors.iter().rev().enumerate() {
            sum += error * error - EXTENT_THRESHOLD * self.total_variance();
            if sum > best {
                best = sum;
                lead = back + 1;
            }
        }
        if sound.read(self.next, 1)[0] == 0.0 && self.zeros > 0 && self.has_no_recent_zeros() {
            lead = lead.max(self.zeros + 2 * self.spread as usize);
        }
        (self.next - lead as i64 - MARGIN).max(self.earliest_start)
    }

    /// Searches forwards from `next` for the end of the candidate, with the backward prediction error.
    fn find_end(&self, sound: &Ring, start: i64, now: i64) -> End {
        let Sizes { order, settling, max_click, .. } = self.sizes;
        let counts_zeros = self.has_no_recent_zeros();
        let mut zeros = self.zeros;
        let mut has_zeros = false;
        let mut end = self.next + 1;
        let mut sum = 0.0;
        // The sum of logarithms gives the geometric mean, which the first samples of an attack do not dominate.
        let mut log_sum = simd::log2(self.total_variance());
        let mut at = self.next;
        while at < end + MARGIN + settling as i64 {
            if end + MARGIN - start > max_click as i64 {
                return End::TooLong(VARIANCE_PER_GEOMETRIC_MEAN * simd::exp2(log_sum / (at - self.next + 1) as f32));
            }
            if at + order as i64 >= now {
                return End::NotYet;
            }
            let samples = sound.read(at, order + 1);
            let square = simd::dot(self.filter.taps(), samples).powi(2);
            log_sum += simd::log2(square + TINY_POWER);
            sum += square - EXTENT_THRESHOLD * self.total_variance();
            zeros = if samples[0] == 0.0 { zeros + 1 } else { 0 };
            at += 1;
            if sum > 0.0 {
                sum = 0.0;
                end = end.max(at);
            }
            if counts_zeros && zeros >= ZERO_RUN {
                has_zeros = true;
                sum = 0.0;
                end = at + 2 * self.spread;
            }
        }
        End::At { end: end + MARGIN, has_zeros }
    }
}
