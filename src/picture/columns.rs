//! Computes the columns of a spectrogram from audio, at a fixed or an automatic resolution.

use std::collections::BTreeMap;
use std::ops::Range;

use super::axis::FrequencyAxis;
use super::parts::Splitter;
use crate::dsp::fft::Fft;
use crate::dsp::simd::{self, log2};
use crate::dsp::{Complex, regrid};
use crate::transform::entropy::{Criteria, WindowSelector};
use crate::transform::frame::Spectra;
use crate::transform::window::{COARSEST_HZ, Extent, FINEST_HZ};

/// A level is stored in one byte, which covers -150 to +3 dBFS.
const MIN_DB: f32 = -150.0;
const DB_PER_LEVEL: f32 = 0.6;

/// Converts a level byte to dBFS.
pub fn level_db(level: u8) -> f32 {
    MIN_DB + DB_PER_LEVEL * f32::from(level)
}

/// Returns a window's length on a logarithmic scale, from 0 for the shortest possible window to 1 for the longest.
pub fn relative_window_length(resolution_hz: f32) -> f32 {
    (COARSEST_HZ / resolution_hz).ln() / (COARSEST_HZ / FINEST_HZ).ln()
}

/// A function that fills a slice with the audio that begins at a given sample position.
pub type Source<'a> = &'a dyn Fn(i64, &mut [f32]);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resolution {
    /// One resolution throughout, in Hz.
    Fixed(f32),
    /// At each time, the window that gives the lowest entropy is used. `finest_hz` is the finest resolution allowed.
    Auto { finest_hz: f32, criteria: Criteria },
}

pub struct Column {
    /// One level byte for each row, from the lowest frequency up. A full-scale sine has a level of 0 dB.
    pub levels: Vec<u8>,
    /// The same for the sinusoids and for the residual. They are empty unless the column has been split.
    pub part_levels: [Vec<u8>; 2],
    pub window: Extent,
}

/// Computes columns, and caches the windows that automatic resolution has chosen.
pub struct ColumnMaker {
    resolution: Resolution,
    /// The frequencies of the rows' edges. There is one more edge than there are rows.
    borders_hz: Vec<f32>,
    fft: Fft,
    spectra: Spectra,
    selector: Option<WindowSelector>,
    /// The resolution in Hz that was chosen automatically. The key is the position divided by
    /// [`ColumnMaker::choice_interval`].
    chosen_hz: BTreeMap<i64, f32>,
    samples: Vec<f32>,
    splitter: Splitter,
    /// The highest power in each bin of the whole sound, of the sinusoids and of the residual.
    peaks: [Vec<f32>; 3],
}

/// The centres of evenly spaced frames that cover a range. There are at most `max_count`.
pub fn frame_centres(range: Range<i64>, window: Extent, max_count: usize) -> impl Iterator<Item = i64> {
    let len = range.end - range.start;
    let frames = (len as usize).div_ceil(window.hop()).clamp(1, max_count) as i64;
    (0..frames).map(move |frame| range.start + len * (2 * frame + 1) / (2 * frames))
}

fn raise_peaks(peaks: &mut [f32], bins: &[Complex]) {
    for (peak, bin) in peaks.iter_mut().zip(bins) {
        *peak = simd::max(*peak, bin.norm_sqr());
    }
}

impl ColumnMaker {
    pub fn new(rate: u32) -> Self {
        let max_extent = Extent::symmetric(FINEST_HZ, rate as f32);
        Self {
            resolution: Resolution::Fixed(FINEST_HZ),
            borders_hz: Vec::new(),
            fft: Fft::up_to(max_extent.span()),
            spectra: Spectra::new(max_extent, 1, rate as f32),
            selector: None,
            chosen_hz: BTreeMap::new(),
            samples: vec![0.0; 2 * max_extent.span()],
            splitter: Splitter::new(max_extent),
            peaks: std::array::from_fn(|_| vec![0.0; max_extent.bins()]),
        }
    }

    pub fn configure(&mut self, resolution: Resolution, axis: FrequencyAxis, rows: usize) {
        self.borders_hz = (0..=rows).map(|row| axis.hz(row as f64 / rows as f64) as f32).collect();
        if resolution != self.resolution {
            self.resolution = resolution;
            self.chosen_hz.clear();
            self.selector = match resolution {
                Resolution::Auto { finest_hz, .. } => Some(WindowSelector::new(finest_hz, self.spectra.rate)),
                Resolution::Fixed(_) => None,
            };
        }
    }

    /// The number of samples between two automatic choices of the window.
    fn choice_interval(&self) -> i64 {
        self.selector.as_ref().map_or(1, |selector| selector.segment_len() as i64 / 6)
    }

    /// The greatest distance, in samples, at which the audio can affect a column.
    pub fn context_samples(&self) -> i64 {
        match self.resolution {
            Resolution::Fixed(hz) => Extent::symmetric(hz, self.spectra.rate).past as i64,
            Resolution::Auto { .. } => 4 * self.choice_interval(),
        }
    }

    /// Discards the cached window choices that depend on the samples in `changed`.
    pub fn invalidate(&mut self, changed: Range<i64>) {
        let len = self.choice_interval();
        let reach = self.context_samples();
        self.chosen_hz.retain(|&index, _| index * len + reach < changed.start || index * len - reach > changed.end);
    }

    /// Returns the analysis window for a position. With automatic resolution, the window is chosen by analysing
    /// `input`.
    pub fn window_at(&mut self, input: Source, position: i64) -> Extent {
        let len = self.choice_interval();
        let rate = self.spectra.rate;
        let hz = match (self.resolution, &mut self.selector) {
            (Resolution::Auto { finest_hz, criteria }, Some(selector)) => {
                let index = (position + len / 2).div_euclid(len);
                *self.chosen_hz.entry(index).or_insert_with(|| {
                    let segment = &mut self.samples[..selector.segment_len()];
                    input(index * len - segment.len() as i64 / 2, segment);
                    selector.reset();
                    selector.begin([&*segment]);
                    selector.advance(criteria, usize::MAX, &mut self.fft).unwrap_or(finest_hz)
                })
            }
            (Resolution::Fixed(hz) | Resolution::Auto { finest_hz: hz, .. }, _) => hz,
        };
        Extent::symmetric(hz, rate)
    }

    /// Computes the column for a range of samples of `source`. Each bin shows its maximum over all frames in the range,
    /// so that a click stays visible however far the view is zoomed out.
    pub fn column(&mut self, source: Source, range: Range<i64>, window: Extent) -> Column {
        self.column_of_frames(source, frame_centres(range, window, usize::MAX), window, None)
    }

    /// Computes a column from the frames with these centres. With a `sinusoid_width`, it is also split into parts.
    pub fn column_of_frames(
        &mut self,
        source: Source,
        centres: impl Iterator<Item = i64>,
        window: Extent,
        sinusoid_width: Option<usize>,
    ) -> Column {
        self.spectra.place(0, window);
        for peaks in &mut self.peaks {
            peaks[..window.bins()].fill(1e-30);
        }
        for centre in centres {
            // Splitting needs one sample before the window.
            let samples = &mut self.samples[..window.span() + 1];
            source(centre - window.past as i64 - 1, samples);
            if simd::dot(samples, samples) == 0.0 {
                continue;
            }
            self.spectra.analyse(0, &samples[1..], &mut self.fft);
            raise_peaks(&mut self.peaks[0], self.spectra.bins(0));
            if let Some(width) = sinusoid_width {
                let parts = self.splitter.split(&self.spectra, samples, width, &mut self.fft);
                for (peaks, bins) in self.peaks[1..].iter_mut().zip(parts) {
                    raise_peaks(peaks, bins);
                }
            }
        }
        let part_levels =
            if sinusoid_width.is_some() { [1, 2].map(|part| self.levels(part)) } else { Default::default() };
        Column { levels: self.levels(0), part_levels, window }
    }

    /// Converts one of the arrays in `peaks` to a level for each row.
    fn levels(&mut self, index: usize) -> Vec<u8> {
        let bins = self.spectra.extent().bins();
        let peaks = &mut self.peaks[index][..bins];
        let full_scale = log2(self.spectra.window.full_scale_power() / self.spectra.window.power_scale());
        let bin_hz = self.spectra.bin_hz();
        // Convert each power to the scale of the level bytes. Adding 0.5 makes the later truncation round.
        for peak in peaks.iter_mut() {
            *peak = (crate::dsp::DB_PER_LOG2 * (log2(*peak) - full_scale) - MIN_DB) / DB_PER_LEVEL + 0.5;
        }
        // A row shows its loudest bin, or the interpolated level at its centre if that is higher.
        let row = |borders: &[f32]| {
            let low = borders[0] / bin_hz;
            let high = borders[1] / bin_hz;
            let within = peaks.get((low + 1.0) as usize..((high + 1.0) as usize).min(bins)).unwrap_or_default();
            within.iter().fold(regrid::at(peaks, 0.5 * (low + high)), |top, &level| simd::max(top, level)) as u8
        };
        self.borders_hz.windows(2).map(row).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synth::{mix, sine};

    /// Returns the levels in dB of the column at sample `position`, from 0 to 200 Hz in steps of 1 Hz.
    fn levels(sound: &[f32], position: i64, resolution_hz: f32) -> Vec<f32> {
        let mut maker = ColumnMaker::new(48_000);
        maker.configure(
            Resolution::Fixed(resolution_hz),
            FrequencyAxis { low_hz: 0.0, high_hz: 200.0, logarithmic: false, corner_hz: 0.0 },
            200,
        );
        let source = |start: i64, out: &mut [f32]| crate::audio::copy_padded(sound, start, out);
        let window = maker.window_at(&source, position);
        maker.column(&source, position..position + 1, window).levels.into_iter().map(level_db).collect()
    }

    #[test]
    fn a_resolution_of_5_hz_separates_hum_harmonics_and_200_hz_separates_clicks() {
        let hum = mix(&sine(50.0, -20.0, 1.0, 48_000.0), &sine(100.0, -20.0, 1.0, 48_000.0), 1.0);
        let fine = levels(&hum, 24_000, 5.0);
        assert!((fine[50] + 20.0).abs() < 1.5 && (fine[100] + 20.0).abs() < 1.5 && fine[75] < -60.0);
        let mut clicks = vec![0.0; 48_000];
        clicks[24_000] = 1.0;
        clicks[24_480] = 1.0;
        assert!(levels(&clicks, 24_000, 200.0)[100] > levels(&clicks, 24_240, 200.0)[100] + 40.0);
    }
}
