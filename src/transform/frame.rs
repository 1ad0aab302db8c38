//! One frame of the Gabor transform: the spectra of all channels, and the changes that are made to them.

use super::window::{Extent, Window};
use crate::audio::MAX_CHANNELS;
use crate::dsp::fft::Fft;
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, TINY_POWER};

/// The weight of channel `other` in the linked power of `channel`. `link` runs from 0, where each channel uses only its
/// own power, to 1, where each uses the mean of all `channels`.
pub fn link_weight(channel: usize, other: usize, link: f32, channels: usize) -> f32 {
    link / channels as f32 + if other == channel { 1.0 - link } else { 0.0 }
}

/// The spectra of all channels under one window.
pub struct Spectra {
    pub window: Window,
    pub rate: f32,
    /// The stream position of the window's peak.
    pub centre: i64,
    /// The DC offset of each channel, which is subtracted before the analysis.
    pub offsets: [f32; MAX_CHANNELS],
    channels: Vec<Vec<Complex>>,
    buffer: Vec<f32>,
}

impl Spectra {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        Self {
            window: Window::new(max_extent),
            rate,
            centre: 0,
            offsets: [0.0; MAX_CHANNELS],
            channels: vec![vec![Complex::ZERO; max_extent.bins()]; channels],
            buffer: vec![0.0; max_extent.fft_size()],
        }
    }

    pub fn extent(&self) -> Extent {
        self.window.extent()
    }

    pub fn channel_count(&self) -> usize {
        self.channels.len()
    }

    pub fn bin_hz(&self) -> f32 {
        self.rate / self.extent().fft_size() as f32
    }

    pub fn hop_s(&self) -> f32 {
        self.extent().hop() as f32 / self.rate
    }

    /// The stream position of the first sample under the window.
    pub fn start(&self) -> i64 {
        self.centre - self.extent().past as i64
    }

    /// Sets the position and the window for the next analysis.
    pub fn place(&mut self, centre: i64, extent: Extent) {
        self.centre = centre;
        self.window.set(extent);
    }

    pub fn bins(&self, channel: usize) -> &[Complex] {
        &self.channels[channel][..self.extent().bins()]
    }

    /// Analyses `samples`, which begin at [`Spectra::start`].
    pub fn analyse(&mut self, channel: usize, samples: &[f32], fft: &mut Fft) {
        let buffer = &mut self.buffer[..self.window.extent().fft_size()];
        self.window.load(samples, buffer);
        if self.offsets[channel] != 0.0 {
            self.window.add_constant(-self.offsets[channel], buffer);
        }
        fft.forward(buffer, &mut self.channels[channel]);
    }

    /// Writes the power of each bin of `channel`, blended by `link` (0 to 1) with the mean of all channels.
    pub fn power(&self, channel: usize, link: f32, out: &mut [f32]) {
        if let ([left, right], 1.0) = (&self.channels[..], link) {
            stereo_power(left, right, 0.5 * self.window.power_scale(), out);
            return;
        }
        out.fill(TINY_POWER);
        for other in 0..self.channels.len() {
            let share = link_weight(channel, other, link, self.channels.len());
            if share > 0.0 {
                simd::add_power(out, self.bins(other), share * self.window.power_scale());
            }
        }
    }

    /// Writes the power of each bin, averaged over all channels.
    pub fn mean_power(&self, out: &mut [f32]) {
        self.power(0, 1.0, out);
    }
}

/// The changes to one channel of a frame.
struct Change {
    /// The bins as they were analysed. They are valid only while `bins_changed` is set.
    original: Vec<Complex>,
    bins_changed: bool,
    /// A windowed signal to add in the time domain, in the layout of [`Window::load`].
    wave: Vec<f32>,
    has_wave: bool,
}

/// Spectra that can be edited. Only the difference from the input is resynthesised, so sound that no stage changes
/// passes through bit for bit and needs no inverse FFT.
pub struct Frame {
    pub spectra: Spectra,
    changes: Vec<Change>,
}

impl Frame {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        let change = |_| Change {
            original: vec![Complex::ZERO; max_extent.bins()],
            bins_changed: false,
            wave: vec![0.0; max_extent.fft_size()],
            has_wave: false,
        };
        Self { spectra: Spectra::new(max_extent, channels, rate), changes: (0..channels).map(change).collect() }
    }

    /// Sets the position and the window for the next analysis, and discards all changes.
    pub fn place(&mut self, centre: i64, extent: Extent) {
        self.spectra.place(centre, extent);
        for change in &mut self.changes {
            change.bins_changed = false;
            change.has_wave = false;
        }
    }

    pub fn is_edited(&self) -> bool {
        self.changes.iter().any(|change| change.bins_changed)
    }

    /// The bins as analysed, before any edit.
    pub fn original(&self, channel: usize) -> &[Complex] {
        let change = &self.changes[channel];
        let bins = self.spectra.bins(channel);
        if change.bins_changed { &change.original[..bins.len()] } else { bins }
    }

    /// Returns the bins for editing. The first edit of a frame saves the original bins.
    pub fn edit(&mut self, channel: usize) -> &mut [Complex] {
        let count = self.spectra.extent().bins();
        let bins = &mut self.spectra.channels[channel][..count];
        let change = &mut self.changes[channel];
        if !change.bins_changed {
            change.bins_changed = true;
            change.original[..count].copy_from_slice(bins);
        }
        bins
    }

    /// Multiplies the bins by real gains.
    pub fn scale(&mut self, channel: usize, gains: &[f32]) {
        let count = self.spectra.extent().bins();
        let bins = &mut self.spectra.channels[channel];
        let change = &mut self.changes[channel];
        if change.bins_changed {
            simd::apply_gains(&mut bins[..count], gains);
            return;
        }
        change.bins_changed = true;
        // Swapping the buffers avoids the copy that `edit` would make.
        std::mem::swap(bins, &mut change.original);
        write_scaled(&change.original[..count], gains, bins);
    }

    /// Adds a windowed time-domain signal, in the layout of [`Window::load`].
    pub fn add_wave(&mut self, channel: usize, wave: &[f32], gain: f32) {
        let change = &mut self.changes[channel];
        if !change.has_wave {
            change.has_wave = true;
            change.wave[..wave.len()].fill(0.0);
        }
        simd::add_scaled(&mut change.wave, wave, gain);
    }

    /// Transforms the signal from [`Frame::add_wave`] and moves it into the bins, for a stage that needs all changes in
    /// the spectrum.
    pub fn merge_wave_into_bins(&mut self, channel: usize, scratch: &mut [Complex], fft: &mut Fft) {
        let change = &mut self.changes[channel];
        if change.has_wave {
            change.has_wave = false;
            fft.forward(&mut change.wave[..self.spectra.extent().fft_size()], scratch);
            for (bin, added) in self.edit(channel).iter_mut().zip(scratch) {
                *bin += *added;
            }
        }
    }

    /// Writes the spectrum with all changes so far, including the signal from [`Frame::add_wave`], to `out`. The changes
    /// stay as they are.
    pub fn write_result(&mut self, channel: usize, out: &mut [Complex], fft: &mut Fft) {
        let extent = self.spectra.extent();
        let change = &self.changes[channel];
        if change.has_wave {
            let buffer = &mut self.spectra.buffer[..extent.fft_size()];
            buffer.copy_from_slice(&change.wave[..extent.fft_size()]);
            fft.forward(buffer, out);
        } else {
            out[..extent.bins()].fill(Complex::ZERO);
        }
        for (out, bin) in out.iter_mut().zip(self.spectra.bins(channel)) {
            *out += bin;
        }
    }

    /// Returns the windowed difference from the input, or `None` if the channel is unchanged. This consumes the
    /// channel's changes, so a second call returns `None`.
    pub fn difference(&mut self, channel: usize, fft: &mut Fft) -> Option<(&Window, &[f32])> {
        let size = self.spectra.extent().fft_size();
        let change = &mut self.changes[channel];
        let Change { has_wave, bins_changed, .. } = *change;
        change.has_wave = false;
        change.bins_changed = false;
        if !bins_changed {
            return has_wave.then_some((&self.spectra.window, &change.wave[..size]));
        }
        replace_by_difference(&mut change.original, self.spectra.bins(channel), 1.0 / size as f32);
        let buffer = &mut self.spectra.buffer[..size];
        fft.inverse(&mut change.original, buffer);
        if has_wave {
            simd::add_scaled(buffer, &change.wave, 1.0);
        }
        Some((&self.spectra.window, buffer))
    }
}

/// Replaces `original` by `(edited - original) * scale`.
#[apply(kernel)]
fn replace_by_difference(original: &mut [Complex], edited: &[Complex], scale: f32) {
    for (original, edited) in original.iter_mut().zip(edited) {
        *original = (edited - *original) * scale;
    }
}

#[apply(kernel)]
fn write_scaled(bins: &[Complex], gains: &[f32], out: &mut [Complex]) {
    for ((out, bin), gain) in out.iter_mut().zip(bins).zip(gains) {
        *out = bin * gain;
    }
}

#[apply(kernel)]
fn stereo_power(left: &[Complex], right: &[Complex], scale: f32, out: &mut [f32]) {
    for ((out, left), right) in out.iter_mut().zip(left).zip(right) {
        *out = (left.norm_sqr() + right.norm_sqr()) * scale + TINY_POWER;
    }
}
