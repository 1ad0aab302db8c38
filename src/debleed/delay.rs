//! Finds the delay from the sidechain to the track, by generalised cross-correlation with the phase transform (Knapp
//! and Carter).
//!
//! The search also decides whether there is any bleed at all. An unrelated sidechain gives no peak. A sidechain that
//! only picks up the track's own voice gives a peak at a negative delay.

use std::collections::VecDeque;

use super::Sizes;
use super::kalman::add_complex_product;
use super::spectrum::{Spectrum, Transform};
use crate::dsp::{TINY_POWER, hann, simd};

/// The search uses the frequencies up to this one. Higher ones add little, and drift would blur their phase.
const TOP_HZ: f32 = 6000.0;
/// Negative delays of up to this many blocks are searched too.
const NEGATIVE_BLOCKS: usize = 2;
/// The correlation is computed for this many blocks of delays after each block.
const SCANNED_PER_BLOCK: usize = 4;
/// The average of the cross-spectra keeps one of these fractions with each block. It covers 3 s until there is a
/// peak, so that faint bleed is found. While there is one, it covers half a second, so that a new one is soon noticed.
const LONG_RETENTION: f32 = 0.9965;
const SHORT_RETENTION: f32 = 0.98;
/// Direct sound gives a peak of at least this many times the median RMS of the correlation. Chance gives about 4.
const MIN_PEAK_DEVIATIONS: f32 = 7.0;
/// Reverberation, or music with few partials, gives no sharp peak. It raises the power of the correlation over a whole
/// block of delays, to at least this multiple of the median.
const MIN_POWER_RATIO: f32 = 1.9;
/// In both cases, the peak must be as high as this many blocks of fully coherent sound would make it. One click in
/// each signal is therefore not enough.
const MIN_COHERENT_BLOCKS: f32 = 2.0;

#[derive(Clone, Copy, Default)]
struct Peak {
    height: f32,
    delay: i64,
    /// The mean square of the correlation in the peak's block of delays.
    power: f32,
}

pub struct DelayFinder {
    window: Vec<f32>,
    /// The weight of each bin. It leaves out DC, and falls to zero at the top so that a peak has low side lobes.
    taper: Vec<f32>,
    /// The whitened spectra of the last blocks, with the newest first. Those of the sidechain are conjugated.
    track: VecDeque<Spectrum>,
    sidechain: VecDeque<Spectrum>,
    /// The average cross-spectrum for each whole number of blocks of delay, from `-NEGATIVE_BLOCKS` on.
    cross: Vec<Spectrum>,
    /// The scan in progress: its next cross-spectrum, its highest peak, and the mean square in each block of delays.
    scanned: usize,
    highest: Peak,
    powers: Vec<f32>,
    /// The delay that the previous scan found, which may be negative.
    candidate: Option<i64>,
}

impl DelayFinder {
    pub fn new(sizes: Sizes) -> Self {
        let bins = sizes.bin_at(TOP_HZ);
        let blocks = sizes.max_delay.div_ceil(sizes.block) + 1;
        let spectra = |count| vec![Spectrum::new(bins); count];
        Self {
            window: hann(2 * sizes.block),
            taper: (0..bins).map(|k| (1.0 - (k as f32 / bins as f32).powi(2)) * f32::from(k > 1)).collect(),
            track: spectra(NEGATIVE_BLOCKS + 1).into(),
            sidechain: spectra(blocks).into(),
            cross: spectra(NEGATIVE_BLOCKS + blocks),
            scanned: 0,
            highest: Peak::default(),
            powers: vec![0.0; NEGATIVE_BLOCKS + blocks],
            candidate: None,
        }
    }

    pub fn reset(&mut self) {
        for spectrum in self.track.iter_mut().chain(&mut self.sidechain).chain(&mut self.cross) {
            spectrum.clear();
        }
        self.scanned = 0;
        self.highest = Peak::default();
        self.candidate = None;
    }

    /// Adds the last two blocks of each signal. Returns the delay in samples whenever two scans in a row have found it.
    pub fn process(&mut self, track: &[f32], sidechain: &[f32], transform: &mut Transform) -> Option<i64> {
        for (history, samples, sign) in [(&mut self.track, track, 1.0), (&mut self.sidechain, sidechain, -1.0)] {
            history.rotate_right(1);
            simd::multiply(&mut transform.samples, samples, &self.window);
            transform.forward(&mut history[0]);
            let Spectrum { re, im } = &mut history[0];
            for ((re, im), taper) in re.iter_mut().zip(im).zip(&self.taper) {
                let scale = (taper / (*re * *re + *im * *im + TINY_POWER)).sqrt();
                *re *= scale;
                *im *= sign * scale;
            }
        }
        let retention = if self.candidate.is_some() { SHORT_RETENTION } else { LONG_RETENTION };
        for (index, cross) in self.cross.iter_mut().enumerate() {
            for value in cross.re.iter_mut().chain(&mut cross.im) {
                // The offset keeps the average away from denormal numbers.
                *value = *value * retention + 1e-12;
            }
            let track = &self.track[NEGATIVE_BLOCKS.saturating_sub(index)];
            let sidechain = &self.sidechain[index.saturating_sub(NEGATIVE_BLOCKS)];
            add_complex_product(&mut cross.re, &mut cross.im, track, sidechain);
        }
        for _ in 0..SCANNED_PER_BLOCK.min(self.cross.len() - self.scanned) {
            self.scan_next(transform);
        }
        if self.scanned < self.cross.len() { None } else { self.finish_scan(transform.block) }
    }

    /// Searches the delays within half a block of the next whole number of blocks.
    fn scan_next(&mut self, transform: &mut Transform) {
        let block = transform.block;
        let correlation = transform.inverse(&self.cross[self.scanned]);
        correlation.rotate_right(block / 2);
        let correlation = &correlation[..block];
        let power = simd::dot(correlation, correlation) / block as f32;
        self.powers[self.scanned] = power;
        let height = simd::peak(correlation);
        if height > self.highest.height {
            let index = correlation.iter().position(|value| value.abs() == height).unwrap_or(0);
            let delay = (self.scanned * block + index) as i64 - (NEGATIVE_BLOCKS * block + block / 2) as i64;
            self.highest = Peak { height, delay, power };
        }
        self.scanned += 1;
    }

    fn finish_scan(&mut self, block: usize) -> Option<i64> {
        let Peak { height, delay, power } = std::mem::take(&mut self.highest);
        let middle = self.powers.len() / 2;
        let median_power = *self.powers.select_nth_unstable_by(middle, f32::total_cmp).1;
        self.scanned = 0;
        // One block of fully coherent sound gives a peak of about this height.
        let unit = simd::sum(&self.taper) / block as f32;
        let found = if height < MIN_COHERENT_BLOCKS * unit {
            None
        } else if height > MIN_PEAK_DEVIATIONS * median_power.sqrt() {
            Some(delay)
        } else if power > MIN_POWER_RATIO * median_power {
            // The peak may be a reflection that comes after the first sound.
            Some((delay - block as i64).max(delay / 2).min(delay))
        } else {
            None
        };
        let previous = std::mem::replace(&mut self.candidate, found)?;
        // A delay of zero can come out as -1.
        found.filter(|&delay| delay >= -1 && (delay - previous).abs() < block as i64 / 2).map(|delay| delay.max(0))
    }
}
