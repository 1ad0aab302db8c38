//! The periodic Daubechies wavelet transform, and the variance that noise has at each of its scales.

use std::f64::consts::SQRT_2;

use realfft::num_complex::Complex64;

use crate::dsp::simd::{apply, fma, kernel};

pub const MAX_ORDER: usize = 16;
pub const MAX_DEPTH: usize = 10;
/// A scale is split only if each half would have at least this many coefficients.
const MIN_COEFFICIENTS: usize = 4;
/// The number of points in the table of a filter's power response, from 0 Hz to the Nyquist frequency.
const RESPONSE_POINTS: usize = 257;

/// The Daubechies wavelet with `order` vanishing moments.
pub struct Wavelet {
    low: Vec<f32>,
    high: Vec<f32>,
    /// The low-pass filter's power response, scaled to 1 at 0 Hz.
    response: Vec<f32>,
}

/// Finds the roots of a polynomial by the Durand-Kerner method. The constant term comes first in `coefficients`.
fn roots(coefficients: &[f64]) -> Vec<Complex64> {
    let degree = coefficients.len() - 1;
    let mut roots: Vec<_> = (0..degree).map(|i| Complex64::new(0.2, 0.45).powu(i as u32) * 0.7).collect();
    for _ in 0..200 {
        let mut largest_step: f64 = 0.0;
        for i in 0..degree {
            let value = coefficients.iter().rev().fold(Complex64::ZERO, |sum, c| sum * roots[i] + c);
            let others: Complex64 = (0..degree).filter(|&j| j != i).map(|j| roots[i] - roots[j]).product();
            let step = value / (others * coefficients[degree]);
            roots[i] -= step;
            largest_step = largest_step.max(step.norm_sqr());
        }
        if largest_step < 1e-24 {
            break;
        }
    }
    roots
}

impl Wavelet {
    /// Finds the filters by spectral factorisation of Daubechies' polynomial.
    pub fn daubechies(order: usize) -> Self {
        let mut polynomial = vec![1.0];
        for k in 1..order {
            polynomial.push(polynomial[k - 1] * (order - 1 + k) as f64 / k as f64);
        }
        let inside_unit_circle = roots(&polynomial).into_iter().map(|y| {
            let b = 1.0 - 2.0 * y;
            let z = b + (b * b - 1.0).sqrt();
            if z.norm() < 1.0 { z } else { z.inv() }
        });
        let mut taps = vec![Complex64::ONE];
        for zero in inside_unit_circle.chain(std::iter::repeat_n(-Complex64::ONE, order)) {
            taps.push(Complex64::ZERO);
            for i in (1..taps.len()).rev() {
                taps[i] = taps[i] - zero * taps[i - 1];
            }
        }
        let scale = SQRT_2 / taps.iter().map(|tap| tap.re).sum::<f64>();
        let low: Vec<f32> = taps.iter().map(|tap| (tap.re * scale) as f32).collect();
        let high = low.iter().rev().enumerate().map(|(i, &tap)| if i % 2 == 0 { tap } else { -tap }).collect();
        let response = (0..RESPONSE_POINTS).map(|i| {
            let y = (std::f64::consts::FRAC_PI_2 * i as f64 / (RESPONSE_POINTS - 1) as f64).sin().powi(2);
            ((1.0 - y).powi(order as i32) * polynomial.iter().rev().fold(0.0, |sum, c| sum * y + c)) as f32
        });
        Self { low, high, response: response.collect() }
    }

    /// Fills `table` with the low-pass filter's power response from 0 to Nyquist.
    pub fn response(&self, table: &mut [f32]) {
        crate::dsp::regrid::regrid(&self.response, table);
    }
}

/// The number of levels into which `len` samples can be decomposed, up to `depth`.
pub fn usable_depth(len: usize, depth: usize) -> usize {
    (0..depth).take_while(|level| (len >> level).is_multiple_of(4) && len >> level >= 2 * MIN_COEFFICIENTS).count()
}

/// Splits a power spectrum in the same way as one level of the transform splits the signal. Writes the spectrum of the
/// low band to the start of `power`, and returns the variance of the detail coefficients. `response` comes from
/// [`Wavelet::response`], on a grid that is `stride` times as fine as that of `power`.
pub fn split_power(power: &mut [f32], response: &[f32], stride: usize) -> f32 {
    let top = power.len() - 1;
    let mut detail = 0.0;
    for k in 0..=top / 2 {
        let direct = power[k];
        let alias = power[top - k];
        let pass = response[k * stride];
        let end_weight = if k == 0 || k == top / 2 { 0.5 } else { 1.0 };
        detail += end_weight * (direct * (1.0 - pass) + alias * pass);
        power[k] = direct * pass + alias * (1.0 - pass);
    }
    detail / (top / 2) as f32
}

/// The transform and its scratch buffers. Coefficients are stored coarsest first: `[approximation, ..., finest
/// details]`.
pub struct WaveletTransform {
    /// The two inputs of the polyphase filter, each extended periodically.
    phases: [Vec<f32>; 2],
}

impl WaveletTransform {
    pub fn new(max_len: usize) -> Self {
        Self { phases: std::array::from_fn(|_| vec![0.0; max_len / 2 + MAX_ORDER]) }
    }

    pub fn forward(&mut self, wavelet: &Wavelet, data: &mut [f32], depth: usize) {
        self.filter_down(&wavelet.low, &wavelet.high, data, depth);
    }

    /// Converts the variances of independent samples to the approximate variances of the wavelet coefficients, in
    /// place.
    pub fn spread_variance(&mut self, wavelet: &Wavelet, variances: &mut [f32], depth: usize) {
        let squared = |taps: &[f32]| -> [f32; 2 * MAX_ORDER] {
            std::array::from_fn(|i| taps.get(i).map_or(0.0, |tap| tap * tap))
        };
        let taps = wavelet.low.len();
        self.filter_down(&squared(&wavelet.low)[..taps], &squared(&wavelet.high)[..taps], variances, depth);
    }

    /// Applies `depth` levels of filtering and downsampling to `data`, in place.
    fn filter_down(&mut self, low: &[f32], high: &[f32], data: &mut [f32], depth: usize) {
        let order = low.len() / 2;
        let [even, odd] = &mut self.phases;
        for level in 0..depth {
            let half = data.len() >> (level + 1);
            deinterleave(&data[..2 * half], even, odd);
            for i in half..half + order {
                even[i] = even[i - half];
                odd[i] = odd[i - half];
            }
            let (approximation, details) = data[..2 * half].split_at_mut(half);
            let taps = |i: usize| [low[2 * i], low[2 * i + 1], high[2 * i], high[2 * i + 1]];
            let taps: [[f32; 4]; MAX_ORDER] = std::array::from_fn(|i| taps(i.min(order - 1)));
            filter_pair(&taps[..order], even, odd, approximation, details);
        }
    }

    pub fn inverse(&mut self, wavelet: &Wavelet, data: &mut [f32], depth: usize, scratch: &mut [f32]) {
        let low = &wavelet.low;
        let high = &wavelet.high;
        let order = wavelet.low.len() / 2;
        let taps = |i: usize| [low[2 * i], high[2 * i], low[2 * i + 1], high[2 * i + 1]];
        let taps: [[f32; 4]; MAX_ORDER] = std::array::from_fn(|i| taps((order - 1).saturating_sub(i)));
        for level in (0..depth).rev() {
            let half = data.len() >> (level + 1);
            for (phase, coefficients) in self.phases.iter_mut().zip(data.chunks(half)) {
                phase[order - 1..][..half].copy_from_slice(coefficients);
                for i in (0..order - 1).rev() {
                    phase[i] = phase[i + half];
                }
            }
            let (even, odd) = scratch[..2 * half].split_at_mut(half);
            filter_pair(&taps[..order], &self.phases[0], &self.phases[1], even, odd);
            interleave(even, odd, data);
        }
    }
}

#[apply(kernel)]
fn deinterleave(data: &[f32], even: &mut [f32], odd: &mut [f32]) {
    for ((pair, even), odd) in data.as_chunks::<2>().0.iter().zip(even).zip(odd) {
        *even = pair[0];
        *odd = pair[1];
    }
}

#[apply(kernel)]
fn interleave(even: &[f32], odd: &[f32], data: &mut [f32]) {
    for ((pair, even), odd) in data.as_chunks_mut::<2>().0.iter_mut().zip(even).zip(odd) {
        *pair = [*even, *odd];
    }
}

/// Computes the outputs from index `at` on in groups of `N`, as long as a whole group fits. Returns the index of the
/// first output that is not computed.
#[inline(always)]
fn filter_groups<const FMA: bool, const N: usize>(
    taps: &[[f32; 4]],
    (a, b): (&[f32], &[f32]),
    (first, second): (&mut [f32], &mut [f32]),
    mut at: usize,
) -> usize {
    while at + N <= first.len() {
        let mut x = [0.0; N];
        let mut y = [0.0; N];
        for (tap, (a, b)) in taps.iter().zip(a[at..].windows(N).zip(b[at..].windows(N))) {
            for i in 0..N {
                x[i] = fma::<FMA>(a[i], tap[0], fma::<FMA>(b[i], tap[1], x[i]));
                y[i] = fma::<FMA>(a[i], tap[2], fma::<FMA>(b[i], tap[3], y[i]));
            }
        }
        first[at..at + N].copy_from_slice(&x);
        second[at..at + N].copy_from_slice(&y);
        at += N;
    }
    at
}

/// Filters two inputs into two outputs, through a two-by-two matrix of filters.
#[apply(kernel)]
fn filter_pair(taps: &[[f32; 4]], a: &[f32], b: &[f32], first: &mut [f32], second: &mut [f32]) {
    let at = filter_groups::<FMA, 32>(taps, (a, b), (first, second), 0);
    let at = filter_groups::<FMA, 8>(taps, (a, b), (first, second), at);
    filter_groups::<FMA, 1>(taps, (a, b), (first, second), at);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::power_to_db;
    use crate::synth::{self, Random};
    use crate::testing::{power_db, sdr};

    #[test]
    fn order_two_is_the_published_filter() {
        let root = 3f32.sqrt();
        let published = [1.0 + root, 3.0 + root, 3.0 - root, 1.0 - root].map(|tap| tap / 32f32.sqrt());
        assert!(sdr(&published, &Wavelet::daubechies(2).low) > 120.0);
    }

    #[test]
    fn every_order_keeps_energy_and_inverts() {
        for (order, len) in (1..=MAX_ORDER).flat_map(|order| [(order, 48), (order, 2048)]) {
            let wavelet = Wavelet::daubechies(order);
            let depth = usable_depth(len, MAX_DEPTH);
            let input = synth::white(&mut Random::new(1), len);
            let mut data = input.clone();
            let mut transform = WaveletTransform::new(len);
            transform.forward(&wavelet, &mut data, depth);
            assert!((power_db(&data) - power_db(&input)).abs() < 0.001);
            transform.inverse(&wavelet, &mut data, depth, &mut vec![0.0; len]);
            assert!(sdr(&input, &data) > 115.0, "order {order}, {len} samples");
        }
    }

    #[test]
    fn coloured_noise_has_the_predicted_variance_at_each_scale() {
        let len = 1 << 17;
        let pole = 0.95f32;
        let mut data = synth::white(&mut Random::new(2), len);
        for i in 1..len {
            data[i] += pole * data[i - 1];
        }
        let density = |k| 1.0 / (1.0 + pole * pole - 2.0 * pole * (std::f32::consts::PI * k as f32 / 1024.0).cos());
        let mut power: Vec<f32> = (0..=1024).map(density).collect();
        let wavelet = Wavelet::daubechies(4);
        let mut response = vec![0.0; 1025];
        wavelet.response(&mut response);
        WaveletTransform::new(len).forward(&wavelet, &mut data, 6);
        for level in 0..6 {
            let predicted = split_power(&mut power[..=1024 >> level], &response, 1 << level);
            let measured = power_db(&data[len >> (level + 1)..len >> level]);
            assert!((power_to_db(predicted) - measured).abs() < 0.4, "level {level}");
        }
    }
}
