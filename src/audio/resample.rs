//! Sample-rate conversion of whole sounds.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler};

/// The least number of input samples that the FFT resampler processes at a time.
const MIN_CHUNK_LEN: usize = 2048;

fn greatest_common_divisor(mut a: u32, mut b: u32) -> u32 {
    while b > 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// Converts `samples` from one sample rate to another. The result is time-aligned with the input.
pub fn resample(samples: &[f32], from_hz: u32, to_hz: u32) -> Vec<f32> {
    if from_hz == to_hz || samples.is_empty() {
        return samples.to_vec();
    }
    // The two sample grids coincide once in every `period` input samples. If a chunk is an even number of periods
    // long, the filter's delay is a whole number of samples at both rates.
    let period = (from_hz / greatest_common_divisor(from_hz, to_hz)) as usize;
    let chunk = MIN_CHUNK_LEN.next_multiple_of(2 * period);
    let window = rubato::WindowFunction::BlackmanHarris2;
    let mut resampler = Fft::<f32>::new_custom(from_hz as usize, to_hz as usize, chunk, 1, 1, window, FixedSync::Both)
        .expect("rates are checked to be positive");
    let input = InterleavedSlice::new(samples, 1, samples.len()).expect("the length is the slice's own");
    resampler.process_all(&input, samples.len(), None).expect("rubato sizes the output itself").take_data()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synth::sine;

    #[test]
    fn a_sine_stays_in_phase_at_the_new_rate() {
        for (from_hz, to_hz) in [(44_100, 48_000), (48_000, 44_100), (8000, 192_000), (96_000, 48_000)] {
            let actual = resample(&sine(1000.0, -6.0, 1.0, from_hz as f32), from_hz, to_hz);
            let expected = sine(1000.0, -6.0, 1.0, to_hz as f32);
            let middle = to_hz as usize / 4..to_hz as usize / 2;
            assert!(crate::testing::sdr(&expected[middle.clone()], &actual[middle]) > 80.0, "{from_hz} to {to_hz}");
        }
    }
}
