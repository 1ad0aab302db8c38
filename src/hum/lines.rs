//! Finds the spectral lines (narrow peaks) in a section of the input, and estimates the frequency of each line and its
//! standard deviation.

use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, TINY_POWER, peak_offset};
use crate::transform::window::cosine_half;

/// The input is decimated by a power of two to at most this sample rate, which keeps lines up to about 6 kHz.
const MAX_RATE: f32 = 13_000.0;
const FFT_SIZES: [usize; 3] = [4096, 8192, 16_384];
/// The minimum ratio of the FFT size to the section's length. With less zero padding, peak interpolation is biased.
const MIN_PADDING: f32 = 1.3;
/// The duration of the longest section that can be analysed.
pub const MAX_SECTION_S: f32 = 0.96;
/// A line must have this many times (10 dB) the power of the spectrum beside it. Noise also produces a few such peaks.
const MIN_PROMINENCE: f32 = 10.0;
/// The spectrum beside a line is read at these distances from it, in bins of an FFT without zero padding. The Hann
/// window's main lobe ends at 2.
const SIDE_DISTANCES: [f32; 4] = [2.2, 3.2, 4.3, 5.5];
/// The level beside a line is the mean of both sides, but at most this many times the power of the quieter side.
const QUIETER_SIDE_FACTOR: f32 = 1.5;
/// The standard deviation of a line's frequency is this, divided by the section's duration and by the square root of
/// the line's prominence. It is the Cramér-Rao bound, raised to allow for the window.
const FREQUENCY_DEVIATION: f32 = 0.55;
/// Because of leakage and interpolation error, the standard deviation is never less than this divided by the section's
/// duration, however prominent the line is.
const MIN_FREQUENCY_DEVIATION: f32 = 0.005;
const LOWEST_HZ: f32 = 40.0;
const MAX_LINES: usize = 96;

#[derive(Clone, Copy)]
pub struct Line {
    pub hz: f32,
    /// The standard deviation of `hz`.
    pub deviation_hz: f32,
    pub power: f32,
    /// The line's power divided by that of the spectrum beside it.
    pub prominence: f32,
}

pub struct LineFinder {
    /// The decimation factor.
    factor: usize,
    decimated_rate: f32,
    fft: Fft,
    samples: Vec<f32>,
    decimated_hum: Vec<f32>,
    bins: Vec<Complex>,
    power: Vec<f32>,
    lines: Vec<Line>,
}

impl LineFinder {
    pub fn new(rate: f32) -> Self {
        let factor = ((rate / MAX_RATE).ceil() as usize).next_power_of_two();
        let max_size = FFT_SIZES[FFT_SIZES.len() - 1];
        Self {
            factor,
            decimated_rate: rate / factor as f32,
            fft: Fft::of_sizes(FFT_SIZES),
            samples: vec![0.0; max_size],
            decimated_hum: vec![0.0; max_size],
            bins: vec![Complex::ZERO; bin_count(max_size)],
            power: vec![0.0; bin_count(max_size)],
            lines: Vec::with_capacity(MAX_LINES),
        }
    }

    /// Returns the most prominent lines, in descending order of prominence. The section must be no longer than
    /// [`MAX_SECTION_S`]. `known_hum` is subtracted from it first.
    pub fn find(&mut self, section: &[f32], known_hum: Option<&[f32]>) -> &[Line] {
        let len = section.len() / self.factor;
        let padded = (MIN_PADDING * len as f32) as usize;
        let size = FFT_SIZES.into_iter().find(|&size| size >= padded).unwrap_or(self.samples.len());
        let (sound, padding) = self.samples[..size].split_at_mut(len);
        // The aliased components are weak, and at worst produce lines that fit no series.
        simd::sum_groups(section, self.factor, sound);
        if let Some(hum) = known_hum {
            let decimated = &mut self.decimated_hum[..len];
            simd::sum_groups(hum, self.factor, decimated);
            simd::add_scaled(sound, decimated, -1.0);
        }
        apply_hann(sound);
        padding.fill(0.0);
        self.fft.forward(&mut self.samples[..size], &mut self.bins);
        simd::power(&mut self.power[..bin_count(size)], &self.bins, 1.0, TINY_POWER);
        self.pick_peaks(size, len);
        self.lines.sort_unstable_by(|a, b| b.prominence.total_cmp(&a.prominence));
        &self.lines
    }

    /// Fills `lines` from the power spectrum. `size` is the FFT size, and `len` is the number of samples before
    /// padding.
    fn pick_peaks(&mut self, size: usize, len: usize) {
        let bin_hz = self.decimated_rate / size as f32;
        let seconds = len as f32 / self.decimated_rate;
        let distances = SIDE_DISTANCES.map(|distance| (distance * size as f32 / len as f32).ceil() as usize);
        let reach = distances[distances.len() - 1];
        let first = reach.max((LOWEST_HZ / bin_hz) as usize);
        let count = bin_count(size).saturating_sub(first + reach);
        let (beside, above) = self.samples[..2 * count].split_at_mut(count);
        beside.fill(0.0);
        above.fill(0.0);
        for distance in distances {
            simd::add_scaled(beside, &self.power[first - distance..], 1.0 / distances.len() as f32);
            simd::add_scaled(above, &self.power[first + distance..], 1.0 / distances.len() as f32);
        }
        // A note on one side must not hide the line, so the quieter side limits the mean.
        for (beside, &above) in beside.iter_mut().zip(&*above) {
            *beside = simd::min(0.5 * (*beside + above), QUIETER_SIDE_FACTOR * simd::min(*beside, above));
        }
        self.lines.clear();
        for (i, (&peak, &beside)) in self.power[first..].iter().zip(&*beside).enumerate() {
            if peak <= MIN_PROMINENCE * beside {
                continue;
            }
            let bin = first + i;
            let [below, above] = [self.power[bin - 1], self.power[bin + 1]];
            if peak > below && peak >= above {
                let prominence = peak / beside;
                let hz = (bin as f32 + peak_offset((below / peak).ln(), 0.0, (above / peak).ln())) * bin_hz;
                let deviation_hz = (FREQUENCY_DEVIATION / prominence.sqrt()).max(MIN_FREQUENCY_DEVIATION) / seconds;
                keep_if_prominent(&mut self.lines, Line { hz, deviation_hz, power: peak, prominence });
            }
        }
    }
}

/// Adds a line to the list. If the list is full, the line replaces the least prominent one, provided that it is more
/// prominent.
fn keep_if_prominent(lines: &mut Vec<Line>, line: Line) {
    if lines.len() < MAX_LINES {
        lines.push(line);
    } else if let Some(weakest) = lines.iter_mut().min_by(|a, b| a.prominence.total_cmp(&b.prominence))
        && weakest.prominence < line.prominence
    {
        *weakest = line;
    }
}

/// Removes the mean, whose leakage would hide the lowest lines, and applies a Hann window.
#[apply(kernel)]
fn apply_hann(samples: &mut [f32]) {
    let mean = simd::sum(samples) / samples.len() as f32;
    let step = 2.0 / samples.len() as f32;
    for (i, sample) in samples.iter_mut().enumerate() {
        let root = cosine_half((i as i32 as f32 * step - 1.0).abs());
        *sample = (*sample - mean) * root * root;
    }
}
