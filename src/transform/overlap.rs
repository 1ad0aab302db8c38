//! Resynthesis for any sequence of windows. The frames are overlap-added, and the result is divided by the running sum
//! of the products of the analysis and synthesis windows (the nonstationary Gabor dual frame, Liuni et al.).

use super::window::{Extent, Window};
use crate::dsp::simd::{self, apply, kernel};

/// The largest step from one window's peak to the next that leaves no gap between them.
pub fn hop_between(from: Extent, to: Extent) -> usize {
    (from.hop() + to.hop()).div_ceil(2)
}

/// The window to use after `from` when the target is `wanted`. It may be shorter than `wanted`, because it must not
/// begin before `from` does: those samples may already have been output.
pub fn next_window(from: Extent, wanted: Extent) -> Extent {
    let longest = (2 * from.future).min((6 * from.future + 3 * from.hop()) / 4) - 2;
    if wanted.future <= longest && wanted.future <= from.future + hop_between(from, wanted) {
        wanted
    } else {
        Extent::of_half(longest.min(wanted.future))
    }
}

/// A lower limit for the divisor. A finished sample has such a small weight only before the first window of the stream.
const MIN_WEIGHT: f32 = 1e-3;

pub struct OverlapAdd {
    /// For each channel, a ring buffer with the sum of the frames.
    sums: Vec<Vec<f32>>,
    /// A ring buffer with the sum of the window products, which all channels share.
    weight: Vec<f32>,
}

/// Calls `visit(part, offset)` for the one or two contiguous parts that a range has in the ring. `offset` is the
/// position of the part within the range.
fn for_each_part(ring: &mut [f32], start: i64, len: usize, mut visit: impl FnMut(&mut [f32], usize)) {
    let at = start as usize & (ring.len() - 1);
    let head = len.min(ring.len() - at);
    visit(&mut ring[at..at + head], 0);
    if head < len {
        visit(&mut ring[..len - head], head);
    }
}

fn add(ring: &mut [f32], start: i64, samples: &[f32], window: &[f32]) {
    for_each_part(ring, start, window.len(), |part, at| simd::add_product(part, &samples[at..], &window[at..]));
}

impl OverlapAdd {
    pub fn new(min_capacity: usize, channels: usize) -> Self {
        let weight = vec![0.0; min_capacity.next_power_of_two()];
        Self { sums: vec![weight.clone(); channels], weight }
    }

    pub fn clear(&mut self) {
        for sums in &mut self.sums {
            sums.fill(0.0);
        }
        self.weight.fill(0.0);
    }

    /// Adds a frame's window product to the weights. Call this for every frame, even one that changed nothing.
    pub fn add_weight(&mut self, centre: i64, window: &Window) {
        let Extent { past, future, .. } = window.extent();
        add(&mut self.weight, centre - future as i64, &window.analysis()[past - future..], window.synthesis());
    }

    /// Adds a frame's signal, in the layout of [`Window::load`].
    pub fn add(&mut self, channel: usize, centre: i64, window: &Window, buffer: &[f32]) {
        let future = window.extent().future;
        let (before, after) = window.synthesis().split_at(future);
        add(&mut self.sums[channel], centre - future as i64, &buffer[buffer.len() - future..], before);
        add(&mut self.sums[channel], centre, buffer, after);
    }

    /// Moves finished samples to `out`. Call [`OverlapAdd::release`] after doing this for all channels.
    pub fn take(&mut self, channel: usize, start: i64, out: &mut [f32]) {
        let mask = self.weight.len() - 1;
        for_each_part(&mut self.sums[channel], start, out.len(), |part, at| {
            normalise_and_clear(&mut out[at..], part, &self.weight[(start + at as i64) as usize & mask..]);
        });
    }

    /// Adds a preview of unfinished samples to `out`, computed from the frames that have been added so far.
    pub fn add_unfinished(&self, channel: usize, start: i64, out: &mut [f32]) {
        let mask = self.weight.len() - 1;
        for (i, out) in out.iter_mut().enumerate() {
            let at = (start + i as i64) as usize & mask;
            *out += self.sums[channel][at] / simd::max(self.weight[at], MIN_WEIGHT);
        }
    }

    /// Clears the weights of samples that have been output, so that this part of the ring can be reused.
    pub fn release(&mut self, start: i64, len: usize) {
        for_each_part(&mut self.weight, start, len, |part, _| part.fill(0.0));
    }
}

/// Writes the sums divided by their weights to `out`, and clears the sums.
#[apply(kernel)]
fn normalise_and_clear(out: &mut [f32], sums: &mut [f32], weights: &[f32]) {
    for ((out, sum), &weight) in out.iter_mut().zip(sums).zip(weights) {
        *out = *sum / simd::max(weight, MIN_WEIGHT);
        *sum = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::dsp::fft::Fft;
    use crate::synth::{self, Random};
    use crate::testing::{sdr, seeded};
    use crate::transform::frame::Frame;

    proptest! {
        #![proptest_config(seeded(24))]

        /// Erasing every frame leaves a difference of exactly minus the input.
        #[test]
        fn any_sequence_of_windows_reconstructs(seed: u64, max_lookahead in 40usize..3000) {
            let rate = 16_000.0;
            let len = 30_000;
            let mut random = Random::new(seed);
            let input = synth::white(&mut random, len);
            let max_extent = Extent::symmetric(5.0, rate);
            let mut fft = Fft::up_to(max_extent.span());
            let mut frame = Frame::new(max_extent, 1, rate);
            let mut overlap = OverlapAdd::new(len, 1);
            let mut centre = 3000;
            let mut extent = Extent::symmetric(100.0, rate).within(max_lookahead);
            while centre < len - 3000 {
                frame.place(centre as i64, extent);
                frame.spectra.analyse(0, &input[centre - extent.past..], &mut fft);
                for bin in frame.edit(0) {
                    *bin *= 0.0;
                }
                let (window, difference) = frame.difference(0, &mut fft).unwrap();
                overlap.add(0, centre as i64, window, difference);
                overlap.add_weight(centre as i64, window);
                let wanted = Extent::symmetric(random.log_range(5.0, 800.0), rate).within(max_lookahead);
                let hop = (wanted.future as f32 * random.range(0.35, 0.8)) as usize;
                let next = next_window(extent, if random.chance(0.5) { wanted.with_hop(hop) } else { wanted });
                let step = hop_between(extent, next);
                prop_assert!(step + extent.future >= next.future, "a window began before the one it follows");
                centre += step;
                extent = next;
            }
            let mut output = vec![0.0; 20_000];
            overlap.take(0, 5000, &mut output);
            for sample in &mut output {
                *sample = -*sample;
            }
            prop_assert!(sdr(&input[5000..25_000], &output) > 120.0);
        }
    }
}
