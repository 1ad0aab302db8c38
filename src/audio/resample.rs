//! Sample-rate conversion of whole sounds.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler};

/// `samples` at another rate, aligned with the original.
pub fn resample(samples: &[f32], from: u32, to: u32) -> Vec<f32> {
    if from == to || samples.is_empty() {
        return samples.to_vec();
    }
    // An even number of the shortest common stretch makes the filter's delay whole at both rates.
    let common =
        std::iter::successors(Some((from, to)), |&(a, b)| (b > 0).then(|| (b, a % b))).last().map_or(1, |pair| pair.0);
    let chunk = 2048usize.next_multiple_of(2 * (from / common) as usize);
    let window = rubato::WindowFunction::BlackmanHarris2;
    let mut resampler = Fft::<f32>::new_custom(from as usize, to as usize, chunk, 1, 1, window, FixedSync::Both)
        .expect("rates are checked to be positive");
    let input = InterleavedSlice::new(samples, 1, samples.len()).expect("the length is the slice's own");
    resampler.process_all(&input, samples.len(), None).expect("rubato sizes the output itself").take_data()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::synth::sine;

    #[test]
    fn a_sine_stays_in_phase_at_the_new_rate() {
        for (from, to) in [(44_100, 48_000), (48_000, 44_100), (8000, 192_000), (96_000, 48_000)] {
            let got = resample(&sine(1000.0, -6.0, 1.0, from as f32), from, to);
            let wanted = sine(1000.0, -6.0, 1.0, to as f32);
            let middle = to as usize / 4..to as usize / 2;
            assert!(crate::testing::sdr(&wanted[middle.clone()], &got[middle]) > 80.0, "{from} to {to}");
        }
    }
}
