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
/// The average of the cross-spectra keeps this fraction with each block, so it covers about half a second.
const RETENTION: f32 = 0.98;
/// A peak must be this many times the RMS of the correlation. Chance gives about 4.
const MIN_PEAK_DEVIATIONS: f32 = 7.0;
/// A peak must also be as high as this many blocks of fully coherent sound would make it. One click in each signal is
/// therefore not enough.
const MIN_COHERENT_BLOCKS: f32 = 2.0;

#[derive(Clone, Copy, Default)]
struct Peak {
    height: f32,
    delay: i64,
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
    /// The scan in progress: its next cross-spectrum, its highest peak, and the sum of its mean squares.
    scanned: usize,
    highest: Peak,
    power: f32,
    /// The delay that the previous scan found.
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
            power: 0.0,
            candidate: None,
        }
    }

    pub fn reset(&mut self) {
        for spectrum in self.track.iter_mut().chain(&mut self.sidechain).chain(&mut self.cross) {
            spectrum.clear();
        }
        self.scanned = 0;
        self.highest = Peak::default();
        self.power = 0.0;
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
        for (index, cross) in self.cross.iter_mut().enumerate() {
            for value in cross.re.iter_mut().chain(&mut cross.im) {
                // The offset keeps the average away from denormal numbers.
                *value = *value * RETENTION + 1e-12;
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
        self.power += simd::dot(correlation, correlation) / block as f32;
        let height = simd::peak(correlation);
        if height > self.highest.height {
            let index = correlation.iter().position(|value| value.abs() == height).unwrap_or(0);
            let delay = (self.scanned * block + index) as i64 - (NEGATIVE_BLOCKS * block + block / 2) as i64;
            self.highest = Peak { height, delay };
        }
        self.scanned += 1;
    }

    fn finish_scan(&mut self, block: usize) -> Option<i64> {
        let Peak { height, delay } = std::mem::take(&mut self.highest);
        let deviation = (std::mem::take(&mut self.power) / self.cross.len() as f32).sqrt();
        self.scanned = 0;
        // One block of fully coherent sound gives a peak of about this height.
        let unit = simd::sum(&self.taper) / block as f32;
        let found = (height > MIN_PEAK_DEVIATIONS * deviation && height > MIN_COHERENT_BLOCKS * unit && delay >= -1)
            .then_some(delay.max(0));
        let previous = std::mem::replace(&mut self.candidate, found)?;
        found.filter(|delay| (delay - previous).abs() < block as i64 / 2)
    }
}
