//! Sample-rate conversion of whole sounds and of streams.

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

fn resampler(from_hz: u32, to_hz: u32) -> Fft<f32> {
    // The two sample grids coincide once in every `period` input samples. If a chunk is an even number of periods
    // long, the filter's delay is a whole number of samples at both rates.
    let period = (from_hz / greatest_common_divisor(from_hz, to_hz)) as usize;
    let chunk = MIN_CHUNK_LEN.next_multiple_of(2 * period);
    let window = rubato::WindowFunction::BlackmanHarris2;
    Fft::<f32>::new_custom(from_hz as usize, to_hz as usize, chunk, 1, 1, window, FixedSync::Both)
        .expect("rates are checked to be positive")
}

/// Converts `samples` from one sample rate to another. The result is time-aligned with the input.
pub fn resample(samples: &[f32], from_hz: u32, to_hz: u32) -> Vec<f32> {
    if from_hz == to_hz || samples.is_empty() {
        return samples.to_vec();
    }
    let mut resampler = resampler(from_hz, to_hz);
    let input = InterleavedSlice::new(samples, 1, samples.len()).expect("the length is the slice's own");
    resampler.process_all(&input, samples.len(), None).expect("rubato sizes the output itself").take_data()
}

/// Converts one channel a part at a time, in bounded memory. The result is time-aligned with the input.
pub struct StreamResampler {
    resampler: Fft<f32>,
    /// The input that does not fill a chunk yet.
    chunk: Vec<f32>,
    /// The part of the filter's delay that is still to be dropped from the output.
    delay: usize,
}

impl StreamResampler {
    pub fn new(from_hz: u32, to_hz: u32) -> Self {
        let resampler = resampler(from_hz, to_hz);
        Self { delay: resampler.output_delay(), resampler, chunk: Vec::new() }
    }

    /// Takes more input, and appends the output that is ready to `out`.
    pub fn push(&mut self, samples: impl IntoIterator<Item = f32>, out: &mut Vec<f32>) {
        let len = self.resampler.input_frames_next();
        for sample in samples {
            self.chunk.push(sample);
            if self.chunk.len() == len {
                let input = InterleavedSlice::new(&self.chunk, 1, len).expect("the length is the slice's own");
                let output = self.resampler.process(&input, None).expect("the chunk is whole").take_data();
                let dropped = self.delay.min(output.len());
                self.delay -= dropped;
                out.extend_from_slice(&output[dropped..]);
                self.chunk.clear();
            }
        }
    }

    /// Appends the rest of the output, followed by some silence.
    pub fn flush(&mut self, out: &mut Vec<f32>) {
        self.push(std::iter::repeat_n(0.0, 2 * self.resampler.input_frames_next()), out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synth::sine;

    #[test]
    fn a_stream_gives_the_samples_of_the_whole_sound() {
        for (from_hz, to_hz) in [(44_100, 48_000), (96_000, 8000)] {
            let sound = sine(1000.0, -6.0, 0.3, from_hz as f32);
            let mut stream = StreamResampler::new(from_hz, to_hz);
            let mut streamed = Vec::new();
            for part in sound.chunks(777) {
                stream.push(part.iter().copied(), &mut streamed);
            }
            stream.flush(&mut streamed);
            let whole = resample(&sound, from_hz, to_hz);
            assert!(crate::testing::sdr(&whole, &streamed[..whole.len()]) > 100.0, "{from_hz} to {to_hz}");
        }
    }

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
