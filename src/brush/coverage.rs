//! How much of each bin of a frame a mask covers, with Gaussian edges centred on the outline.

use super::mask::Operation;
use super::placed::{Placed, REACH, blur_s};
use super::shape::{Bounds, Shape, Spans};
use crate::transform::frame::Spectra;
use crate::transform::simd::{self, apply, kernel, normal_cdf};

/// A shape is sampled at this many times across its blur.
const SLICES: usize = 9;
/// The minimum blur: enough that an edge falls between bins as it falls on them.
const MIN_BLUR_BINS: f32 = 0.35;

pub struct Coverage {
    total: Vec<f32>,
    part: Vec<f32>,
    spans: Spans,
}

/// One frame as a shape sees it.
#[derive(Clone, Copy)]
struct View {
    seconds: f64,
    /// 0 for a mask that stands still.
    blur_s: f64,
    bin_hz: f32,
    blur_bins: f32,
}

impl Coverage {
    pub fn new(max_bins: usize) -> Self {
        Self { total: vec![0.0; max_bins], part: vec![0.0; max_bins], spans: Spans::default() }
    }

    /// From 0 to 1 for each bin, and whether any is above 0.
    pub fn of(&mut self, placed: &Placed, seconds: f64, spectra: &Spectra) -> (&mut [f32], bool) {
        let mask = &placed.mask;
        let bins = spectra.extent().bins();
        let (seconds, blur_s) = if placed.timeless {
            (placed.bounds.middle_s(), 0.0)
        } else {
            (seconds, blur_s(mask.soft_s, spectra.hop_s()))
        };
        let view = View {
            seconds,
            blur_s,
            bin_hz: spectra.bin_hz(),
            blur_bins: (mask.soft_hz / spectra.bin_hz()).hypot(MIN_BLUR_BINS),
        };
        let total = &mut self.total[..bins];
        let part = &mut self.part[..bins];
        let mut any = draw(&mask.shape, placed.part_bounds[0], view, &mut self.spans, total);
        for (combined, &bounds) in mask.combine.iter().zip(&placed.part_bounds[1..]) {
            let drawn = draw(&combined.shape, bounds, view, &mut self.spans, part);
            if drawn || combined.op == Operation::Intersect {
                combine(combined.op, part, total);
            }
            any |= drawn;
        }
        if mask.invert {
            total.iter_mut().for_each(|share| *share = 1.0 - *share);
        }
        (total, any || mask.invert)
    }
}

fn draw(shape: &Shape, bounds: Bounds, view: View, spans: &mut Spans, out: &mut [f32]) -> bool {
    out.fill(0.0);
    if view.blur_s == 0.0 {
        let spans = shape.slice(view.seconds, spans);
        add_spans(spans, 1.0, view.bin_hz, view.blur_bins, out);
        return !spans.is_empty();
    }
    // Each slice stands for a stretch of time, cut to the shape's ends so that those are exact.
    let reach_s = REACH * view.blur_s;
    let first = bounds.start_s.max(view.seconds - reach_s);
    let last = bounds.end_s.min(view.seconds + reach_s);
    if first >= last {
        return false;
    }
    let slices = if matches!(shape, Shape::Rectangle { .. }) { 1 } else { SLICES };
    let step = (last - first) / slices as f64;
    let tail = normal_cdf(-REACH as f32);
    let mass_before =
        |seconds: f64| (normal_cdf(((seconds - view.seconds) / view.blur_s) as f32) - tail) / (1.0 - 2.0 * tail);
    for from in (0..slices).map(|i| first + i as f64 * step) {
        let weight = mass_before(from + step) - mass_before(from);
        add_spans(shape.slice(from + 0.5 * step, spans), weight, view.bin_hz, view.blur_bins, out);
    }
    true
}

#[apply(kernel)]
fn add_spans(spans: &[[f32; 2]], weight: f32, bin_hz: f32, blur_bins: f32, out: &mut [f32]) {
    let reach = 5.0 * blur_bins;
    let steepness = 1.0 / blur_bins;
    for &[low_hz, high_hz] in spans {
        // A region that reaches 0 Hz has no edge there.
        let low = if low_hz <= 0.0 && high_hz > 0.0 { -1e9 } else { low_hz / bin_hz };
        let high = high_hz / bin_hz;
        let end = ((high + reach + 1.0) as usize).min(out.len());
        let start = ((low - reach) as usize).min(end);
        for (i, out) in out[start..end].iter_mut().enumerate() {
            let k = (start + i) as i32 as f32;
            let share = normal_cdf((k - low) * steepness) - normal_cdf((k - high) * steepness);
            *out = simd::min(*out + weight * share, 1.0);
        }
    }
}

#[apply(kernel)]
fn combine(op: Operation, part: &[f32], total: &mut [f32]) {
    for (total, &part) in total.iter_mut().zip(part) {
        *total = op.apply(*total, part);
    }
}
