//! How much of each bin of a frame a mask covers, with Gaussian edges centred on the outline.

use super::mask::{BLUR_REACH, Operation};
use super::placed::{Placed, blur_s};
use super::shape::{Bounds, Shape, Spans};
use crate::transform::frame::Spectra;
use crate::transform::simd::{self, apply, kernel, normal_cdf};

/// A blur wider than this is applied to the finished coverage, at a cost that does not depend on the shape.
const WIDE_BLUR_BINS: f32 = 3.0;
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
    slices: usize,
}

impl View {
    /// The share of the blur in time that lies before a moment.
    fn mass_before(self, seconds: f64) -> f32 {
        let tail = normal_cdf(-BLUR_REACH as f32);
        let deviations = ((seconds - self.seconds) / self.blur_s).clamp(-BLUR_REACH, BLUR_REACH);
        (normal_cdf(deviations as f32) - tail) / (1.0 - 2.0 * tail)
    }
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
        let soft_bins = mask.soft_hz / spectra.bin_hz();
        let is_wide = soft_bins > WIDE_BLUR_BINS;
        let blur_bins = if is_wide { MIN_BLUR_BINS } else { soft_bins.hypot(MIN_BLUR_BINS) };
        let view = View { seconds, blur_s, bin_hz: spectra.bin_hz(), blur_bins, slices: placed.slices };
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
        if is_wide && any {
            blur(total, soft_bins, part);
        }
        if mask.invert {
            total.iter_mut().for_each(|share| *share = 1.0 - *share);
        }
        (total, any || mask.invert)
    }

    /// The band of a gap near a time, with no edges in time: what is rebuilt has its own.
    pub fn band_of(&mut self, placed: &Placed, seconds: f64, spectra: &Spectra) -> &[f32] {
        let Bounds { start_s, end_s, .. } = placed.bounds;
        let seconds = seconds.min(end_s).max(start_s);
        let view = View {
            seconds,
            blur_s: blur_s(placed.mask.soft_s, spectra.hop_s()),
            bin_hz: 0.0,
            blur_bins: 0.0,
            slices: 0,
        };
        let scale = 1.0 / (view.mass_before(end_s) - view.mass_before(start_s)).max(1e-6);
        let (total, _) = self.of(placed, seconds, spectra);
        total.iter_mut().for_each(|share| *share = simd::min(*share * scale, 1.0));
        total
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
    let reach_s = BLUR_REACH * view.blur_s;
    let first = bounds.start_s.max(view.seconds - reach_s);
    let last = bounds.end_s.min(view.seconds + reach_s);
    if first >= last {
        return false;
    }
    let slices = if matches!(shape, Shape::Rectangle { .. }) { 1 } else { view.slices };
    let step = (last - first) / slices as f64;
    for from in (0..slices).map(|i| first + i as f64 * step) {
        let weight = view.mass_before(from + step) - view.mass_before(from);
        add_spans(shape.slice(from + 0.5 * step, spans), weight, view.bin_hz, view.blur_bins, out);
    }
    true
}

/// Three running means in a row are nearly a Gaussian. The ends are repeated.
fn blur(values: &mut [f32], deviation: f32, scratch: &mut [f32]) {
    let last = values.len() - 1;
    let reach = ((deviation * deviation + 0.25).sqrt() as usize).min(8 * last);
    for _ in 0..3 {
        scratch.copy_from_slice(values);
        let at = |k: usize| f64::from(scratch[k.min(last)]);
        let within: f64 = (0..reach.min(last)).map(at).sum();
        let mut sum = (reach + 1) as f64 * at(0) + within + reach.saturating_sub(last) as f64 * at(last);
        for (k, value) in values.iter_mut().enumerate() {
            sum += at(k + reach) - at(k.saturating_sub(reach + 1));
            *value = simd::min(simd::max((sum / (2 * reach + 1) as f64) as f32, 0.0), 1.0);
        }
    }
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
