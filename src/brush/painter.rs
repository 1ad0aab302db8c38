//! Applies the masks and clips that lie under a frame.

use std::sync::Arc;

use super::clip::RenderedClip;
use super::coverage::{self, Coverage};
use super::heal::{self, Healer, Source};
use super::mask::Mask;
use super::shape::Bounds;
use super::{ERASE_DB, MAX_BOOST_DB, gain_of};
use crate::intervals::Intervals;
use crate::transform::Complex;
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::regrid;
use crate::transform::simd::{self, apply, exp2, kernel};
use crate::transform::window::{Extent, FINEST_HZ};

/// A mask with what is worked out ahead of the audio thread.
pub struct Placed {
    pub mask: Arc<Mask>,
    pub bounds: Bounds,
    pub part_bounds: Vec<Bounds>,
    pub timeless: bool,
    /// Its place in the document: later masks decide the resolution.
    order: usize,
}

impl Placed {
    pub fn new(mask: Arc<Mask>, order: usize) -> Self {
        let part_bounds = mask.parts().map(|(_, shape)| shape.bounds()).collect();
        Self { bounds: mask.bounds(), part_bounds, timeless: mask.is_timeless(), mask, order }
    }

    /// How far beyond its bounds a mask acts, through windows of this resolution.
    pub fn margin_s(&self, resolution_hz: f32) -> f64 {
        const RATE: f32 = 48_000.0;
        coverage::REACH * coverage::blur_s(self.mask.soft_s, Extent::symmetric(resolution_hz, RATE).hop() as f32 / RATE)
    }

    fn heals_from(&self, resolution_hz: f32) -> Source {
        let Bounds { start_s, end_s, low_hz, high_hz } = self.bounds;
        let narrow = matches!(self.mask.shape, super::shape::Shape::Comb { .. } | super::shape::Shape::Ribbons { .. });
        let long = (end_s - start_s) * f64::from(resolution_hz) > (high_hz - low_hz) / f64::from(resolution_hz);
        if self.timeless || narrow || long { Source::Beside } else { Source::Before }
    }
}

/// The masks and clips of a document, indexed by time.
#[derive(Default)]
pub struct Canvas {
    timeless: Vec<Placed>,
    timed: Intervals<Placed>,
    clips: Intervals<RenderedClip>,
}

impl Canvas {
    pub fn new(masks: &[Arc<Mask>], clips: Vec<RenderedClip>, rate: f32) -> Self {
        let placed =
            masks.iter().enumerate().filter(|(_, mask)| !mask.muted).map(|(i, mask)| Placed::new(mask.clone(), i));
        let (timeless, timed): (Vec<_>, Vec<_>) = placed.partition(|placed| placed.timeless);
        let timed = timed.into_iter().map(|placed| {
            let margin_s = placed.margin_s(FINEST_HZ) + if placed.mask.heal { heal::LEAD_S } else { 0.0 };
            let Bounds { start_s, end_s, .. } = if placed.mask.invert { Bounds::ALL } else { placed.bounds };
            (start_s - margin_s, end_s + margin_s, placed)
        });
        let seconds = |samples: i64| samples as f64 / f64::from(rate);
        let clips = clips
            .into_iter()
            .map(|clip| (seconds(clip.start), seconds(clip.start + clip.channels[0].len() as i64), clip));
        Self { timeless, timed: Intervals::new(timed), clips: Intervals::new(clips) }
    }

    /// Visits the masks near a time on the timeline, or with `None`, those that need none.
    fn near<'a>(&'a self, seconds: Option<f64>, mut visit: impl FnMut(&'a Placed)) {
        self.timeless.iter().for_each(&mut visit);
        if let Some(seconds) = seconds {
            self.timed.overlapping(seconds, seconds, &mut visit);
        }
    }

    pub fn has_clips(&self) -> bool {
        !self.clips.is_empty()
    }

    pub fn has_masks(&self, position: Option<i64>, rate: f32) -> bool {
        let mut any = false;
        self.near(position.map(|position| position as f64 / f64::from(rate)), |_| any = true);
        any
    }

    /// The resolution that masks ask for at a time, if any does. `otherwise_hz` is the one in use
    /// around them.
    pub fn resolution_hz(&self, seconds: Option<f64>, otherwise_hz: f32) -> Option<f32> {
        let mut best: Option<((bool, bool, usize), f32)> = None;
        self.near(seconds, |placed| {
            let Some(hz) = placed.mask.resolution_hz else { return };
            let away_s = seconds
                .filter(|_| !placed.timeless)
                .map_or(0.0, |s| (placed.bounds.start_s - s).max(s - placed.bounds.end_s));
            let rank = (!placed.timeless, away_s <= 0.0, placed.order);
            if away_s <= placed.margin_s(hz.min(otherwise_hz)) && best.is_none_or(|(best, _)| rank > best) {
                best = Some((rank, hz));
            }
        });
        best.map(|(_, hz)| hz)
    }
}

pub struct Painter {
    coverage: Coverage,
    healer: Healer,
    gains: Vec<f32>,
    to_heal: [Vec<f32>; 2],
    scratch: Vec<f32>,
    scratch_bins: Vec<Complex>,
    samples: Vec<f32>,
    wave: Vec<f32>,
}

impl Painter {
    pub fn new(max_extent: Extent, channels: usize) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
            coverage: Coverage::new(bins.len()),
            healer: Healer::new(max_extent, channels),
            gains: bins.clone(),
            to_heal: [bins.clone(), bins.clone()],
            scratch_bins: vec![Complex::ZERO; bins.len()],
            scratch: bins,
            samples: vec![0.0; max_extent.span()],
            wave: vec![0.0; max_extent.fft_size()],
        }
    }

    pub fn reset(&mut self) {
        self.healer.reset();
    }

    /// Applies the masks, faded by `amount`. `position` is the frame's place on the timeline.
    pub fn paint(&mut self, frame: &mut Frame, canvas: &Canvas, position: Option<i64>, amount: f32, fft: &mut Fft) {
        let bins = frame.spectra.extent().bins();
        let spectra = &frame.spectra;
        let seconds = position.map(|position| position as f64 / f64::from(spectra.rate));
        let mut scaling = false;
        let mut healing = false;
        canvas.near(seconds, |placed| {
            let (coverage, any) = self.coverage.of(placed, seconds.unwrap_or(0.0), spectra);
            if placed.mask.heal {
                if !std::mem::replace(&mut healing, true) {
                    self.to_heal.iter_mut().for_each(|shares| shares[..bins].fill(0.0));
                }
                let shares =
                    &mut self.to_heal[placed.heals_from(spectra.extent().resolution_hz(spectra.rate)) as usize];
                shares.iter_mut().zip(coverage).for_each(|(share, covered)| *share = share.max(*covered * amount));
            } else if any {
                if !std::mem::replace(&mut scaling, true) {
                    self.gains[..bins].fill(1.0);
                }
                fill_gains(placed, seconds.unwrap_or(0.0), spectra, &mut self.scratch[..bins]);
                scale_covered(coverage, &self.scratch, amount, &mut self.gains);
            }
        });
        for channel in (0..spectra.channel_count()).filter(|_| scaling || healing) {
            frame.fold_wave(channel, &mut self.scratch_bins, fft);
        }
        if healing {
            let [before, beside] = self.to_heal.each_ref().map(|shares| &shares[..bins]);
            self.scratch.iter_mut().zip(before).zip(beside).for_each(|((either, a), b)| *either = a.max(*b));
            let seed = position.unwrap_or(frame.spectra.centre) as u64;
            for channel in 0..frame.spectra.channel_count() {
                self.healer.listen(frame, channel, &self.scratch[..bins]);
                self.healer.heal(frame, channel, before, Source::Before, seed);
                self.healer.heal(frame, channel, beside, Source::Beside, seed);
            }
        }
        for channel in (0..frame.spectra.channel_count()).filter(|_| scaling) {
            frame.scale(channel, &self.gains);
        }
    }

    /// Adds the clips. They go through the window like all else, so no edit to one can click.
    pub fn paste(&mut self, frame: &mut Frame, canvas: &Canvas, position: i64, amount: f32) {
        let extent = frame.spectra.extent();
        let rate = f64::from(frame.spectra.rate);
        let start = position - extent.past as i64;
        canvas.clips.overlapping(start as f64 / rate, (position + extent.future as i64) as f64 / rate, &mut |clip| {
            for channel in 0..frame.spectra.channel_count() {
                let samples = &mut self.samples[..extent.span()];
                let wave = &mut self.wave[..extent.fft_size()];
                crate::audio::copy_padded(&clip.channels[channel % clip.channels.len()], start - clip.start, samples);
                frame.spectra.window.load(samples, wave);
                frame.add_wave(channel, wave, clip.gain * amount);
            }
        });
    }
}

/// The mask's gain in each bin, at full coverage.
fn fill_gains(placed: &Placed, seconds: f64, spectra: &Spectra, gains: &mut [f32]) {
    let mask = &placed.mask;
    let bounds = placed.bounds;
    let Some(last_row) = mask.gain_map_db.len().checked_sub(1) else { return gains.fill(gain_of(mask.gain_db)) };
    let along = if placed.timeless { 0.5 } else { (seconds - bounds.start_s) / (bounds.end_s - bounds.start_s) };
    let row = if along.is_finite() { along.clamp(0.0, 1.0) as f32 } else { 0.5 } * last_row as f32;
    let early = &mask.gain_map_db[row as usize];
    let late = &mask.gain_map_db[(row as usize + 1).min(last_row)];
    let low_hz = bounds.low_hz.max(0.0) as f32;
    let high_hz = bounds.high_hz as f32;
    let high_hz = if high_hz.is_finite() { high_hz } else { 20_000.0 };
    let columns_per_hz = (early.len() - 1) as f32 / (high_hz - low_hz).max(1.0);
    let late_share = row.fract();
    for (k, gain) in gains.iter_mut().enumerate() {
        let column = (k as f32 * spectra.bin_hz() - low_hz) * columns_per_hz;
        let db = mask.gain_db + regrid::at(early, column) * (1.0 - late_share) + regrid::at(late, column) * late_share;
        *gain = if db <= ERASE_DB { 0.0 } else { exp2(db.min(MAX_BOOST_DB) * (std::f32::consts::LOG2_10 / 20.0)) };
    }
}

#[apply(kernel)]
fn scale_covered(coverage: &[f32], inside: &[f32], amount: f32, gains: &mut [f32]) {
    /// However many boosts overlap, together they give no more than 48 dB.
    const MAX_GAIN: f32 = 251.0;
    for ((gain, covered), inside) in gains.iter_mut().zip(coverage).zip(inside) {
        let scaled = simd::min(*gain * (1.0 + amount * covered * (inside - 1.0)), MAX_GAIN);
        *gain = if scaled < 1e-9 { 0.0 } else { scaled };
    }
}
