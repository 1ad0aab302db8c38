//! De-click: finds clicks by the prediction error of an autoregressive model, and interpolates them.
//!
//! An attack or the pulse of a voice is unforeseen too. But a click is added to the sound, so once a
//! few samples are redrawn, all that follows is as predictable as before; and it stands over the
//! pulses of the last few periods.

use std::ops::Range;

use super::burg::{Burg, DITHER};
use super::solver::{Model, Solver, dot};
use crate::transform::ring::{Input, Ring};

/// The model spans this long, is fitted to this much sound, and is renewed this often.
const ORDER_S: f32 = 0.000_67;
const MAX_ORDER: usize = 64;
const FITTED_S: f32 = 0.016;
const RENEWAL_S: f32 = 0.008;
const MAX_CLICK_S: f32 = 0.001_2;
/// A click may begin this long before the error stands out.
const LEAD_S: f32 = 0.000_05;
/// The error's mean square is taken over this long, and its peak is held for the period of a low voice.
const MEAN_S: f32 = 0.01;
const PEAK_S: f32 = 0.02;
/// At half sensitivity a candidate's squared error is this much over the mean, and over the held peak.
const OVER_MEAN: f64 = 25.0;
const OVER_PEAK: f64 = 2.0;
/// From no sensitivity to full, those fall by this many octaves.
const SENSITIVITY_OCTAVES: f64 = 3.0;
/// Each sample that is redrawn must lower the squared error by this many means.
const SAMPLE_COST: f64 = 10.0;
/// What a repair leaves of the error, in means for each sample, may be this much, or else this share of
/// what it removes.
const MAX_LEFT: f64 = 2.0;
const MAX_LEFT_SHARE: f64 = 0.003;
/// A repair that leaves so little is taken once this many more samples have gained nothing, so that it does
/// not run on into the next click. That gains 5 dB on dense crackle.
const SETTLED: usize = 4;
/// A long run in dull sound is poorly conditioned, and can swing far. It may reach this much of the peak around it.
const MAX_OVERSHOOT: f64 = 2.0;
/// One sample's squared error counts as at most this many means, so that a missed click does not hide the next.
const MAX_RISE: f64 = 100.0;
/// A repair that removes less than this many means may have been a pulse, and is held as a peak.
const SURE: f64 = 3000.0;

#[derive(Clone, Copy)]
struct Sizes {
    order: usize,
    fitted: usize,
    renewal: i64,
    max_click: usize,
    lead: usize,
    mean_step: f64,
    peak_retention: f64,
}

impl Sizes {
    /// The samples after a click that it is judged by.
    fn following(self) -> usize {
        self.order + self.order / 4
    }

    /// From a click's start to the end of those, at the most.
    fn window(self) -> usize {
        self.max_click + self.following()
    }
}

/// What interpolation would do to a candidate, in mean squares of the error before it.
#[derive(Clone, Copy)]
struct Evidence {
    removed: f64,
    /// For each of the `following` samples.
    left: f64,
    len: usize,
    following: usize,
}

fn is_click(evidence: Evidence) -> bool {
    let Evidence { removed, left, len, following } = evidence;
    len > 0 && (left < MAX_LEFT || left * (following as f64) < MAX_LEFT_SHARE * removed)
}

struct Channel {
    model: Model,
    /// The first sample that has not been judged, and where the model is renewed next.
    next: i64,
    renewal: i64,
    /// Of the squared error.
    mean: f64,
    peak: f64,
    floor: f64,
    /// From here on the output holds a prediction, until a candidate has been heard out.
    provisional: Option<i64>,
}

pub struct Declicker {
    sizes: Sizes,
    channels: Vec<Channel>,
    /// The input without its clicks.
    pub output: Vec<Ring>,
    burg: Burg,
    solver: Solver,
    samples: Vec<f64>,
    errors: Vec<f64>,
    redrawn: Vec<f32>,
}

impl Declicker {
    /// `latency` is the number of samples by which the engine's output trails its input.
    pub fn new(channels: usize, rate: f32, latency: usize, capacity: usize) -> Self {
        let samples = |seconds: f32| ((seconds * rate).round() as usize).max(1);
        let sizes = Sizes {
            order: samples(ORDER_S).min(MAX_ORDER),
            fitted: samples(FITTED_S),
            renewal: samples(RENEWAL_S) as i64,
            max_click: samples(MAX_CLICK_S).min(latency),
            lead: samples(LEAD_S),
            mean_step: 1.0 / samples(MEAN_S) as f64,
            peak_retention: 1.0 - 1.0 / samples(PEAK_S) as f64,
        };
        let channel = |_| Channel {
            model: Model::new(sizes.order),
            next: 0,
            renewal: 0,
            mean: 0.0,
            peak: 0.0,
            floor: 0.0,
            provisional: None,
        };
        Self {
            sizes,
            channels: (0..channels).map(channel).collect(),
            output: (0..channels).map(|_| Ring::new(capacity)).collect(),
            burg: Burg::new(sizes.fitted, sizes.order),
            solver: Solver::new(sizes.max_click, sizes.order),
            samples: vec![0.0; sizes.order + sizes.window().max(sizes.fitted)],
            errors: vec![0.0; sizes.window()],
            redrawn: vec![0.0; sizes.window()],
        }
    }

    /// Starts at the end of `input`, whose past it takes as it is.
    pub fn start(&mut self, input: Input) {
        for ((channel, output), ring) in self.channels.iter_mut().zip(&mut self.output).zip(input.rings) {
            output.copy_from(ring);
            channel.next = input.now;
            channel.renewal = input.now;
            channel.mean = 0.0;
            channel.peak = 0.0;
            channel.provisional = None;
        }
    }

    /// Brings `output`, to which the new input has been written, up to the end of `input`.
    /// `sensitivity` runs from 0, which finds nothing, to 1.
    pub fn catch_up(&mut self, input: Input, sensitivity: f32) {
        let strictness = (SENSITIVITY_OCTAVES * (0.5 - f64::from(sensitivity))).exp2();
        for (c, ring) in input.rings.iter().enumerate() {
            if let Some(from) = self.channels[c].provisional.take() {
                self.output[c].write(from, ring.read(from, (input.now - from) as usize));
            }
            if sensitivity == 0.0 {
                self.channels[c].next = input.now;
                self.channels[c].renewal = input.now;
            }
            while let Some(candidate) = self.find_candidate(c, input.now, strictness) {
                let start = candidate - self.sizes.lead as i64;
                if start + self.sizes.window() as i64 > input.now {
                    self.predict(c, candidate..input.now);
                    break;
                }
                self.judge(c, start, candidate);
            }
        }
    }

    /// Loads `samples` with a stretch of the output, after the order's worth before it.
    fn load(&mut self, c: usize, start: i64, len: usize) {
        let sound = self.output[c].read(start - self.sizes.order as i64, self.sizes.order + len);
        self.samples.iter_mut().zip(sound).for_each(|(wide, &sample)| *wide = sample.into());
    }

    fn renew_model(&mut self, c: usize) {
        let Sizes { order, fitted, renewal, .. } = self.sizes;
        let channel = &mut self.channels[c];
        self.burg.start(self.output[c].read(channel.next - fitted as i64, fitted), &[]);
        (0..order).for_each(|_| self.burg.raise_order());
        channel.model.set(self.burg.filter());
        channel.floor = f64::from(DITHER * self.burg.rms).powi(2) + f64::from(crate::transform::TINY_POWER);
        channel.renewal = channel.next + renewal;
    }

    /// Judges samples up to `end`, and stops at one whose error stands out.
    fn find_candidate(&mut self, c: usize, end: i64, strictness: f64) -> Option<i64> {
        let sizes = self.sizes;
        while self.channels[c].next < end {
            if self.channels[c].next >= self.channels[c].renewal {
                self.renew_model(c);
            }
            let start = self.channels[c].next;
            let len = (end.min(self.channels[c].renewal) - start) as usize;
            self.load(c, start, len);
            let channel = &mut self.channels[c];
            for at in sizes.order..sizes.order + len {
                let square = channel.model.error(&self.samples, at).powi(2);
                let stands_out = square
                    > (OVER_MEAN * strictness * (channel.mean + channel.floor))
                        .max(OVER_PEAK * strictness.sqrt() * channel.peak);
                if stands_out && channel.next >= sizes.fitted as i64 {
                    return Some(channel.next);
                }
                channel.pass(square, sizes);
            }
        }
        None
    }

    fn predict(&mut self, c: usize, stretch: Range<i64>) {
        let order = self.sizes.order;
        let len = (stretch.end - stretch.start) as usize;
        self.load(c, stretch.start, len);
        self.channels[c].model.extrapolate(&mut self.samples[..order + len], order);
        self.redrawn.iter_mut().zip(&self.samples[order..]).for_each(|(redrawn, &sample)| *redrawn = sample as f32);
        self.output[c].write(stretch.start, &self.redrawn[..len]);
        self.channels[c].provisional = Some(stretch.start);
    }

    /// Redraws the samples from `start` on if they are a click, and moves on past `candidate`.
    fn judge(&mut self, c: usize, start: i64, candidate: i64) {
        let sizes = self.sizes;
        self.load(c, start, sizes.window());
        let channel = &mut self.channels[c];
        let mean = channel.mean + channel.floor;
        self.errors
            .iter_mut()
            .enumerate()
            .for_each(|(i, error)| *error = channel.model.error(&self.samples, sizes.order + i));
        let following = sizes.following();
        let mut evidence = Evidence { removed: 0.0, left: 0.0, len: 0, following };
        let mut removed = 0.0;
        let (before, sound) = self.samples.split_at(sizes.order);
        let peak = before
            .iter()
            .chain(&sound[sizes.max_click..sizes.window()])
            .fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
        self.solver.start(&channel.model);
        for len in 1..=sizes.max_click {
            removed += self.solver.extend(&channel.model, &self.errors) / mean;
            let redrawn = sound.iter().zip(self.solver.excess()).map(|(sample, excess)| sample - excess);
            let is_worth_it = removed - evidence.removed > SAMPLE_COST * (len - evidence.len) as f64;
            if is_worth_it && redrawn.clone().all(|sample| sample.abs() <= MAX_OVERSHOOT * peak + mean.sqrt()) {
                let errors = &self.errors[..len + following];
                evidence = Evidence {
                    removed,
                    left: (dot(errors, errors) / mean - removed) / following as f64,
                    len,
                    following,
                };
                self.redrawn.iter_mut().zip(redrawn).for_each(|(kept, sample)| *kept = sample as f32);
            } else if evidence.len > 0 && len >= evidence.len + SETTLED && evidence.left < MAX_LEFT {
                break;
            }
        }
        let square = self.errors[(candidate - start) as usize].powi(2);
        if !is_click(evidence) {
            return channel.pass(square, sizes);
        }
        self.output[c].write(start, &self.redrawn[..evidence.len]);
        channel.next = (start + evidence.len as i64).max(candidate + 1);
        if evidence.removed < SURE {
            channel.peak = channel.peak.max(square);
        }
    }
}

impl Channel {
    /// Takes the next sample, with this squared error, for wanted sound.
    fn pass(&mut self, square: f64, sizes: Sizes) {
        self.mean += sizes.mean_step * (square.min(MAX_RISE * (self.mean + self.floor)) + self.floor - self.mean);
        self.peak = (sizes.peak_retention * self.peak).max(square + self.floor);
        self.next += 1;
    }
}
