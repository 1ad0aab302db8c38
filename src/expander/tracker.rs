//! Follows the noise floor under speech and music.
//!
//! Frame by frame, each bin moves towards what it hears in proportion to the chance that no signal
//! is there (after Gerkmann and Hendriks, but judged over a neighbourhood, and with no escape from
//! stagnation: that is what eats held notes). Larger rises are left to the [`Survey`].

pub mod mains;
mod survey;

use survey::Survey;

use crate::transform::frame::Spectra;
use crate::transform::regrid::{box_mean, regrid_in_place};
use crate::transform::simd::{self, apply, kernel};
use crate::transform::{TINY_POWER, retention};

/// One loud bin counts as no more than this in its neighbours' average.
const MAX_RATIO: f32 = 100.0;

/// A bin moves at half speed when its own power, its recent neighbourhood's or its wider band's is
/// this far over the estimate, and hardly at all beyond. Higher values follow wind and crowds
/// better, and eat more of dense music.
const OWN_LIMIT: f32 = 12.0;
const NEAR_LIMIT: f32 = 3.0;
const WIDE_LIMIT: f32 = 3.5;
/// A neighbourhood that is under this share of the estimate pulls it down fast.
const TOO_HIGH: f32 = 0.35;
const RECENT_MS: f32 = 60.0;
const STEADY_MS: f32 = 420.0;
const FALLING_MS: f32 = 150.0;

/// Shares of the way to go in one hop.
#[derive(Clone, Copy)]
struct Rates {
    recent: f32,
    steady: f32,
    falling: f32,
}

pub struct Tracker {
    bins: usize,
    noise: Vec<f32>,
    /// Power over noise, averaged over a few bins and frames.
    recent: Vec<f32>,
    ratios: Vec<f32>,
    around: Vec<f32>,
    survey: Survey,
    /// Frames still to pass over, because digital silence lies under part of their window.
    hold: usize,
}

impl Tracker {
    pub fn new(max_bins: usize) -> Self {
        let bins = vec![TINY_POWER; max_bins];
        let survey = Survey::new(max_bins);
        Self { bins: 2, noise: bins.clone(), recent: bins.clone(), ratios: bins.clone(), around: bins, survey, hold: 0 }
    }

    pub fn reset(&mut self) {
        self.noise.fill(TINY_POWER);
        self.recent.fill(1.0);
        self.survey.reset();
        self.hold = 0;
    }

    pub fn copy_from(&mut self, other: &Self) {
        (self.bins, self.hold) = (other.bins, other.hold);
        self.noise.copy_from_slice(&other.noise);
        self.recent.copy_from_slice(&other.recent);
        self.survey.copy_from(&other.survey);
    }

    /// Whether the estimate is held up by hum, and so is as sure as a learned one.
    pub fn is_held(&self) -> bool {
        self.survey.hum.is_there(self.bins)
    }

    /// Next to nothing until the first survey is complete.
    pub fn noise(&self) -> &[f32] {
        &self.noise[..self.bins]
    }

    /// `is_humming` asks [`mains`] about the sound up to this frame.
    pub fn hear(&mut self, power: &[f32], spectra: &Spectra, is_humming: &dyn Fn() -> bool) {
        let bins = power.len();
        if bins != self.bins {
            regrid_in_place(&mut self.noise, self.bins, bins, &mut self.ratios);
            regrid_in_place(&mut self.recent, self.bins, bins, &mut self.ratios);
            self.survey.restart_block();
            self.bins = bins;
        }
        // A gap between clips says nothing about the noise, which usually comes back as it was.
        if simd::sum(power) < 2.0 * TINY_POWER * bins as f32 {
            self.hold = spectra.extent().span() / spectra.extent().hop();
            return self.survey.restart_block();
        }
        if self.hold > 0 {
            self.hold -= 1;
            return;
        }
        let (noise, hop_s) = (&mut self.noise[..bins], spectra.hop_s());
        if self.survey.has_opened() {
            let step = |ms: f32| 1.0 - retention(ms, hop_s);
            // A young estimate rests on little, and moves faster.
            let steady_ms = STEADY_MS.min(600.0 * self.survey.age_s());
            let rates = Rates { recent: step(RECENT_MS), steady: step(steady_ms), falling: step(FALLING_MS) };
            follow(rates, power, noise, &mut self.recent[..bins], &mut self.ratios[..bins], &mut self.around[..bins]);
            self.survey.hum.hold_up(noise);
        }
        self.survey.hear(power, spectra, is_humming, noise, &mut self.ratios[..bins]);
    }
}

#[apply(kernel)]
fn follow(rates: Rates, power: &[f32], noise: &mut [f32], recent: &mut [f32], ratios: &mut [f32], around: &mut [f32]) {
    for ((ratio, power), noise) in ratios.iter_mut().zip(power).zip(&*noise) {
        *ratio = simd::min(power / noise, MAX_RATIO);
    }
    box_mean::<1>(ratios, around);
    for (recent, around) in recent.iter_mut().zip(&*around) {
        *recent += rates.recent * (around - *recent);
    }
    box_mean::<6>(recent, around);
    for (((noise, ratio), recent), wide) in noise.iter_mut().zip(&*ratios).zip(&*recent).zip(&*around) {
        let fourth = |x: f32| (x * x) * (x * x);
        let signal = 1.0
            + fourth(recent * (1.0 / NEAR_LIMIT))
            + fourth(ratio * (1.0 / OWN_LIMIT))
            + fourth(wide * (1.0 / WIDE_LIMIT));
        let too_high = simd::max(1.0 - fourth(recent * (1.0 / TOO_HIGH)), 0.0);
        let step =
            simd::min(rates.steady / signal + rates.falling * too_high * if *ratio < 1.0 { 1.0 } else { 0.0 }, 0.9);
        *noise = simd::max(*noise * (1.0 + step * (ratio - 1.0)), TINY_POWER);
    }
}
