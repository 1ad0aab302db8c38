//! Finds candidates for clicks, and the extent of each, with a short autoregressive model.
//!
//! A click spoils the forward prediction error from its first sample until well after its last. It spoils the
//! backward error, which predicts each sample from those that follow, until just its last. So the one gives the
//! start and the other the end, however long the click rings (Niedźwiecki and Ciołek's bidirectional detection).

use std::ops::Range;

use super::sizes::{MAX_ORDER, Sizes};
use crate::repair::burg::Burg;
use crate::transform::TINY_POWER;
use crate::transform::ring::Ring;
use crate::transform::simd;

/// The model is fitted to this much sound, and is renewed this often.
const FITTED_S: f32 = 0.016;
const RENEWAL_S: f32 = 0.005;
/// The model ignores what is this far (60 dB) under the sound. It would otherwise find clicks in an empty band.
pub const DITHER: f32 = 1e-3;
/// The error's variance is a running mean over this long, in which a sample counts as at most so many variances.
const VARIANCE_S: f32 = 0.008;
const MAX_RISE: f32 = 9.0;
/// A candidate's squared error is this many variances or more. Gaussian noise gets there once in three seconds.
const THRESHOLD: f32 = 20.0;
/// A click extends over the stretch whose squared errors exceed this many variances by the most in sum.
const EXTENT_THRESHOLD: f32 = 6.0;
/// Gaussian noise has this much more variance than the geometric mean of its squares.
const VARIANCE_PER_GEOMETRIC_MEAN: f32 = 3.56;
/// The samples that are added at either end of a click, where it is still under the error of the sound.
const MARGIN: i64 = 2;
/// So many zeros in a row are a lost buffer, or digital silence.
const ZERO_RUN: usize = 8;
/// Errors are computed this many at a time.
const BLOCK: usize = 64;

/// A prediction-error filter. It begins with 1.
#[derive(Clone, Copy)]
pub struct Filter {
    taps: [f32; MAX_ORDER + 1],
    order: usize,
}

impl Filter {
    pub fn taps(&self) -> &[f32] {
        &self.taps[..=self.order]
    }

    /// Fills `errors` with the forward prediction errors of `samples`, from the order's worth into them on.
    pub fn errors(&self, samples: &[f32], errors: &mut [f32]) {
        errors.fill(0.0);
        for (lag, &tap) in self.taps().iter().enumerate() {
            simd::add_scaled(errors, &samples[self.order - lag..], tap);
        }
    }
}

#[derive(Clone)]
pub struct Candidate {
    pub stretch: Range<i64>,
    /// The model of the sound before it, and the variance of that model's error.
    pub filter: Filter,
    pub variance: f32,
    /// Whether it is a run of zeros in sound that had none.
    pub is_dropout: bool,
}

impl Candidate {
    pub fn len(&self) -> usize {
        (self.stretch.end - self.stretch.start) as usize
    }
}

pub enum Search {
    /// All the input has been searched.
    Done,
    /// Something begins at this sample, and its end has not arrived yet.
    Open(i64),
    Found(Candidate),
}

enum End {
    NotYet,
    At {
        end: i64,
        has_zeros: bool,
    },
    /// The error stays high, with this variance, as it does after an attack.
    Never(f32),
}

pub struct Detector {
    sizes: Sizes,
    /// By how many samples the decimation filter spreads the edges of a dropout.
    spread: i64,
    filter: Filter,
    /// The first sample that has not been searched, and where the model is renewed next.
    next: i64,
    renewal: i64,
    /// No candidate starts before this.
    free_from: i64,
    variance: f32,
    /// The part of the variance that stands for the dither.
    floor: f32,
    /// The number of zeros in a row before `next`, and where the last run of them ended.
    zeros: usize,
    last_zero_run: i64,
}

impl Detector {
    pub fn new(sizes: Sizes, spread: usize, now: i64) -> Self {
        Self {
            sizes,
            spread: spread as i64,
            filter: Filter { taps: [0.0; MAX_ORDER + 1], order: sizes.order },
            next: now,
            renewal: now,
            // The model and the variance need some sound first.
            free_from: now + 2 * Self::fitted(sizes) as i64,
            variance: 0.0,
            floor: 0.0,
            zeros: 0,
            last_zero_run: now,
        }
    }

    /// The number of samples that the model is fitted to.
    pub fn fitted(sizes: Sizes) -> usize {
        sizes.samples(FITTED_S).max(8 * sizes.order)
    }

    pub fn filter(&self) -> &Filter {
        &self.filter
    }

    /// Searches `sound` up to `now`, and stops at a candidate. Repairs of it are to be written to `sound` before the
    /// next call.
    pub fn search(&mut self, sound: &Ring, now: i64, burg: &mut Burg) -> Search {
        let order = self.sizes.order;
        let step = 1.0 / self.sizes.samples(VARIANCE_S).max(BLOCK) as f32;
        while self.next < now {
            if self.next >= self.renewal {
                self.renew_model(sound, burg);
            }
            let len = ((now.min(self.renewal) - self.next) as usize).min(BLOCK);
            let samples = sound.read(self.next - order as i64, order + len);
            let errors = &mut [0.0; BLOCK][..len];
            self.filter.errors(samples, errors);
            for (error, &sample) in errors.iter().zip(&samples[order..]) {
                let square = error * error;
                let zeros = if sample == 0.0 { self.zeros + 1 } else { 0 };
                let stands_out = square > THRESHOLD * self.level() || (zeros == ZERO_RUN && self.expects_no_zeros());
                if stands_out
                    && self.next >= self.free_from
                    && let Some(search) = self.delimit(sound, square, now)
                {
                    return search;
                }
                if zeros >= ZERO_RUN {
                    self.last_zero_run = self.next;
                }
                self.zeros = zeros;
                self.variance += step * (square.min(MAX_RISE * self.level()) + TINY_POWER - self.variance);
                self.next += 1;
            }
        }
        Search::Done
    }

    /// The variance that errors are measured against.
    fn level(&self) -> f32 {
        self.variance + self.floor
    }

    fn expects_no_zeros(&self) -> bool {
        self.next - self.last_zero_run > self.sizes.past as i64
    }

    fn renew_model(&mut self, sound: &Ring, burg: &mut Burg) {
        let fitted = Self::fitted(self.sizes);
        burg.start(sound.read(self.next - fitted as i64, fitted), &[], DITHER);
        burg.fit(self.sizes.order);
        for (tap, &fitted) in self.filter.taps.iter_mut().zip(burg.filter()) {
            *tap = fitted as f32;
        }
        self.floor = (DITHER * burg.rms).powi(2) * simd::dot(self.filter.taps(), self.filter.taps()) + TINY_POWER;
        self.renewal = self.next + self.sizes.samples(RENEWAL_S).max(BLOCK) as i64;
    }

    /// Finds the extent of the squared error that stands out at `next`. Gives `None` if it is too long for a click.
    fn delimit(&mut self, sound: &Ring, square: f32, now: i64) -> Option<Search> {
        let start = self.find_start(sound);
        let mut end = self.find_end(sound, start, now);
        if let End::Never(variance) = end {
            // The sound has become louder. A click may still stand out from its new level.
            self.variance = self.variance.max(variance);
            if square > THRESHOLD * self.level() {
                end = self.find_end(sound, start, now);
            }
        }
        match end {
            End::NotYet => Some(Search::Open(start)),
            End::At { end, has_zeros } => {
                self.free_from = end;
                if has_zeros {
                    self.last_zero_run = end;
                }
                let variance = self.level();
                let candidate = Candidate { stretch: start..end, filter: self.filter, variance, is_dropout: has_zeros };
                Some(Search::Found(candidate))
            }
            End::Never(_) => {
                self.free_from = self.next + self.sizes.settling as i64;
                None
            }
        }
    }

    fn find_start(&self, sound: &Ring) -> i64 {
        let Sizes { order, settling, .. } = self.sizes;
        let reach = (2 * settling).min(BLOCK);
        let errors = &mut [0.0; BLOCK][..reach];
        self.filter.errors(sound.read(self.next - (reach + order) as i64, reach + order), errors);
        let mut sum = 0.0;
        let mut best = 0.0;
        let mut lead = 0;
        for (back, error) in errors.iter().rev().enumerate() {
            sum += error * error - EXTENT_THRESHOLD * self.level();
            if sum > best {
                best = sum;
                lead = back + 1;
            }
        }
        if sound.read(self.next, 1)[0] == 0.0 && self.zeros > 0 && self.expects_no_zeros() {
            lead = lead.max(self.zeros + 2 * self.spread as usize);
        }
        (self.next - lead as i64 - MARGIN).max(self.free_from)
    }

    fn find_end(&self, sound: &Ring, start: i64, now: i64) -> End {
        let Sizes { order, settling, max_click, .. } = self.sizes;
        let counts_zeros = self.expects_no_zeros();
        let mut zeros = self.zeros;
        let mut has_zeros = false;
        let mut end = self.next + 1;
        let mut sum = 0.0;
        // This gives the geometric mean, which the first samples of an attack do not dominate.
        let mut log_sum = simd::log2(self.level());
        let mut at = self.next;
        while at < end + MARGIN + settling as i64 {
            if end + MARGIN - start > max_click as i64 {
                return End::Never(VARIANCE_PER_GEOMETRIC_MEAN * simd::exp2(log_sum / (at - self.next + 1) as f32));
            }
            if at + order as i64 >= now {
                return End::NotYet;
            }
            let samples = sound.read(at, order + 1);
            let square = simd::dot(self.filter.taps(), samples).powi(2);
            log_sum += simd::log2(square + TINY_POWER);
            sum += square - EXTENT_THRESHOLD * self.level();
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
