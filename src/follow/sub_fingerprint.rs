//! Reduces audio to one 64-bit sub-fingerprint every 4 ms, after Haitsma and Kalker's robust audio hash.
//!
//! With `L(n, b)` the level of band `b` at hop `n`, bit `b` is the sign of
//!
//! ```text
//! (L(n, b) - L(n, b + 1)) - (L(n - LAG, b) - L(n - LAG, b + 1))
//! ```
//!
//! The levels are logarithmic. The difference over time therefore cancels any equalisation, and the difference over
//! frequency cancels any change of gain, such as a compressor makes.

use super::resampler::{MAX_PUSH, OUTPUT_HZ, Resampler};
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::dsp::{Complex, DB_PER_LOG2, hann, simd};

/// The hop and the window, in samples at [`OUTPUT_HZ`].
const HOP: usize = 32;
const WINDOW: usize = 512;
pub const HOP_S: f64 = HOP as f64 / OUTPUT_HZ;
/// The two spectra of a sub-fingerprint are this many hops apart, which is half a window.
const LAG: usize = 8;
/// The length of the sound that one sub-fingerprint describes.
pub const SPAN_S: f64 = (WINDOW + LAG * HOP) as f64 / OUTPUT_HZ;
/// The bands are two bins wide and reach from 280 to 2,300 Hz. That is above a high-pass filter, and within the
/// bandwidth of a telephone.
const FIRST_BIN: usize = 18;
const BANDS: usize = 65;
/// The bins below this one hold the DC offset.
const FIRST_AUDIBLE_BIN: usize = 2;
/// A band counts as empty if it is 50 dB under the sum of the bands, or 70 dB under the whole spectrum. Leakage and
/// distortion would otherwise decide its bits.
const BAND_FLOOR: f32 = 1e-5;
const SPECTRUM_FLOOR: f32 = 1e-7;
/// The power of a band for noise at about -140 dBFS. Anything quieter is silence.
const SILENCE: f32 = 1e-12;
/// A bit is reliable if its difference is at least this large. That holds for about two thirds of the bits of noise,
/// and for none of those of a steady tone.
const RELIABLE_DB: f32 = 2.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SubFingerprint {
    pub signs: u64,
    /// Selects the bits that processing or a small error in time is unlikely to flip.
    pub reliable: u64,
}

impl SubFingerprint {
    /// The number of reliable bits that differ from the signs of `input`.
    pub fn errors(self, input: u64) -> u32 {
        ((self.signs ^ input) & self.reliable).count_ones()
    }
}

/// Computes the sub-fingerprints of a mono stream. The one with the index `n` ends `n + 1` hops after the start.
pub struct Extractor {
    resampler: Resampler,
    resampled: Ring,
    /// The number of samples that have been written to `resampled`.
    count: i64,
    window: Vec<f32>,
    fft: Fft,
    /// The differences between the levels of adjacent bands in the last `LAG` hops, in units of log2 of the power.
    slopes: [[f32; BANDS - 1]; LAG],
}

impl Extractor {
    pub fn new(rate: f64) -> Self {
        Self {
            resampler: Resampler::new(rate),
            resampled: Ring::new(WINDOW),
            count: 0,
            window: hann(WINDOW),
            fft: Fft::of_sizes([WINDOW]),
            slopes: [[0.0; BANDS - 1]; LAG],
        }
    }

    pub fn reset(&mut self) {
        self.resampler.reset();
        self.resampled.clear();
        self.count = 0;
        self.slopes = [[0.0; BANDS - 1]; LAG];
    }

    /// Processes `samples`, and calls `visit` for each sub-fingerprint that they complete.
    pub fn push(&mut self, samples: &[f32], mut visit: impl FnMut(SubFingerprint)) {
        for part in samples.chunks(MAX_PUSH) {
            self.resampler.push(part);
            while let Some(sample) = self.resampler.pop() {
                self.resampled.write(self.count, &[sample]);
                self.count += 1;
                if self.count % HOP as i64 == 0 {
                    visit(self.analyse());
                }
            }
        }
    }

    fn analyse(&mut self) -> SubFingerprint {
        let mut samples = [0.0; WINDOW];
        let mut bins = [Complex::ZERO; WINDOW / 2 + 1];
        let mut power = [0.0; WINDOW / 2 + 1];
        simd::multiply(&mut samples, self.resampled.read(self.count - WINDOW as i64, WINDOW), &self.window);
        self.fft.forward(&mut samples, &mut bins);
        simd::power(&mut power, &bins, 1.0, 0.0);
        let in_bands = &power[FIRST_BIN..][..2 * BANDS];
        let floor =
            BAND_FLOOR * simd::sum(in_bands) + SPECTRUM_FLOOR * simd::sum(&power[FIRST_AUDIBLE_BIN..]) + SILENCE;
        let levels: [f32; BANDS] = std::array::from_fn(|b| simd::log2(in_bands[2 * b] + in_bands[2 * b + 1] + floor));
        let mut result = SubFingerprint::default();
        for (band, earlier) in self.slopes[(self.count / HOP as i64) as usize % LAG].iter_mut().enumerate() {
            let slope = levels[band] - levels[band + 1];
            let difference = slope - *earlier;
            *earlier = slope;
            result.signs |= u64::from(difference > 0.0) << band;
            result.reliable |= u64::from(difference.abs() >= RELIABLE_DB / DB_PER_LOG2) << band;
        }
        result
    }
}
