//! Resynthesis for any sequence of windows: overlap-add, divided by the running sum of window
//! products (Liuni et al., the nonstationary Gabor dual frame).

use super::simd::{self, apply, kernel};
use super::window::{Extent, Window};

/// The largest step from one window's peak to the next that leaves no gap between them.
pub fn hop_between(from: Extent, to: Extent) -> usize {
    (from.hop() + to.hop()).div_ceil(2)
}

/// The window that follows `from` on the way to `wanted`. It may be shorter than `wanted`, because it
/// must not begin before `from` does, in sound that may have left already.
pub fn next_window(from: Extent, wanted: Extent) -> Extent {
    let longest = (2 * from.future).min((6 * from.future + 3 * from.hop()) / 4) - 2;
    if wanted.future <= longest && wanted.future <= from.future + hop_between(from, wanted) {
        wanted
    } else {
        Extent::of_half(longest.min(wanted.future))
    }
}

/// The weight of a finished sample is this small only before the stream's first window.
const MIN_WEIGHT: f32 = 1e-3;

pub struct OverlapAdd {
    sums: Vec<Vec<f32>>,
    weight: Vec<f32>,
}

/// Calls `visit(place in the ring, place in the stretch)` for the one or two parts of a stretch.
fn parts(ring: &mut [f32], start: i64, len: usize, mut visit: impl FnMut(&mut [f32], usize)) {
    let at = start as usize & (ring.len() - 1);
    let head = len.min(ring.len() - at);
    visit(&mut ring[at..at + head], 0);
    if head < len {
        visit(&mut ring[..len - head], head);
    }
}

fn add(ring: &mut [f32], start: i64, samples: &[f32], window: &[f32]) {
    parts(ring, start, window.len(), |part, at| simd::add_product(part, &samples[at..], &window[at..]));
}

impl OverlapAdd {
    pub fn new(min_capacity: usize, channels: usize) -> Self {
        let weight = vec![0.0; min_capacity.next_power_of_two()];
        Self { sums: vec![weight.clone(); channels], weight }
    }

    pub fn clear(&mut self) {
        self.sums.iter_mut().chain([&mut self.weight]).for_each(|ring| ring.fill(0.0));
    }

    /// Counts a frame, whether or not it changed anything.
    pub fn add_weight(&mut self, centre: i64, window: &Window) {
        let Extent { past, future, .. } = window.extent();
        add(&mut self.weight, centre - future as i64, &window.analysis()[past - future..], window.synthesis());
    }

    /// Adds a frame's signal, laid out as [`Window::load`] does.
    pub fn add(&mut self, channel: usize, centre: i64, window: &Window, buffer: &[f32]) {
        let future = window.extent().future;
        let (before, after) = window.synthesis().split_at(future);
        add(&mut self.sums[channel], centre - future as i64, &buffer[buffer.len() - future..], before);
        add(&mut self.sums[channel], centre, buffer, after);
    }

    /// Takes finished samples out. Call [`OverlapAdd::release`] once all channels are taken.
    pub fn take(&mut self, channel: usize, start: i64, out: &mut [f32]) {
        let mask = self.weight.len() - 1;
        parts(&mut self.sums[channel], start, out.len(), |part, at| {
            divide_out(&mut out[at..], part, &self.weight[(start + at as i64) as usize & mask..]);
        });
    }

    /// Adds to `out` what the frames so far make of samples that are not finished yet.
    pub fn add_unfinished(&self, channel: usize, start: i64, out: &mut [f32]) {
        let mask = self.weight.len() - 1;
        for (i, out) in out.iter_mut().enumerate() {
            let at = (start + i as i64) as usize & mask;
            *out += self.sums[channel][at] / simd::max(self.weight[at], MIN_WEIGHT);
        }
    }

    pub fn release(&mut self, start: i64, len: usize) {
        parts(&mut self.weight, start, len, |part, _| part.fill(0.0));
    }
}

#[apply(kernel)]
fn divide_out(out: &mut [f32], sums: &mut [f32], weights: &[f32]) {
    for ((out, sum), &weight) in out.iter_mut().zip(sums).zip(weights) {
        *out = std::mem::take(sum) / simd::max(weight, MIN_WEIGHT);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::audio::synth::{self, Random};
    use crate::testing::{sdr, seeded};
    use crate::transform::{fft::Fft, frame::Frame};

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
                frame.edit(0).iter_mut().for_each(|bin| *bin *= 0.0);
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
            output.iter_mut().for_each(|sample| *sample = -*sample);
            prop_assert!(sdr(&input[5000..25_000], &output) > 120.0);
        }
    }
}
