//! Computes a mask's coverage: for each bin of a frame, how much of the bin lies inside the mask, from 0 to 1.
//!
//! The edges are blurred with a Gaussian in time and in frequency, so the coverage is 0.5 on the outline.

use super::mask::{BLUR_EXTENT_SIGMAS, Operation};
use super::prepared::{PreparedMask, blur_s};
use super::shape::{Bounds, Shape, Spans};
use crate::dsp::simd::{self, apply, kernel, normal_cdf};
use crate::transform::frame::Spectra;

/// A blur with a larger standard deviation than this is applied once to the finished coverage instead of to each edge.
/// Its cost then does not depend on the shape.
const WIDE_BLUR_BINS: f32 = 3.0;
/// The minimum standard deviation of the blur in frequency. With this much blur, an edge has the same effect whether it
/// falls on a bin or between two bins.
const MIN_BLUR_BINS: f32 = 0.35;

/// Preallocated buffers for computing coverage.
pub struct Coverage {
    /// The coverage of the whole mask.
    total: Vec<f32>,
    /// The coverage of one of the mask's shapes.
    part: Vec<f32>,
    spans: Spans,
}

/// Describes how a shape is sampled for one frame.
#[derive(Clone, Copy)]
struct Sampling {
    /// The time of the frame's centre.
    seconds: f64,
    /// The standard deviation of the blur in time. It is 0 for a timeless mask.
    blur_s: f64,
    bin_hz: f32,
    /// The standard deviation of the blur in frequency.
    blur_bins: f32,
    /// The number of times at which the shape is evaluated across the blur in time.
    slices: usize,
}

impl Sampling {
    /// The fraction of the blur kernel's area that lies before the time `seconds`. The kernel is a Gaussian that is
    /// truncated at [`BLUR_EXTENT_SIGMAS`].
    fn area_before(self, seconds: f64) -> f32 {
        let tail = normal_cdf(-BLUR_EXTENT_SIGMAS as f32);
        let deviations = ((seconds - self.seconds) / self.blur_s).clamp(-BLUR_EXTENT_SIGMAS, BLUR_EXTENT_SIGMAS);
        (normal_cdf(deviations as f32) - tail) / (1.0 - 2.0 * tail)
    }
}

impl Coverage {
    pub fn new(max_bins: usize) -> Self {
        Self { total: vec![0.0; max_bins], part: vec![0.0; max_bins], spans: Spans::default() }
    }

    /// Returns the mask's coverage of each bin, and a flag that is false only if no bin is covered.
    pub fn of(&mut self, prepared: &PreparedMask, seconds: f64, spectra: &Spectra) -> (&mut [f32], bool) {
        let mask = &prepared.mask;
        let bins = spectra.extent().bins();
        let (seconds, blur_s) = if prepared.is_timeless {
            (prepared.bounds.middle_s(), 0.0)
        } else {
            (seconds, blur_s(mask.soft_s, spectra.hop_s()))
        };
        let soft_bins = mask.soft_hz / spectra.bin_hz();
        let is_wide = soft_bins > WIDE_BLUR_BINS;
        let blur_bins = if is_wide { MIN_BLUR_BINS } else { soft_bins.hypot(MIN_BLUR_BINS) };
        let sampling = Sampling { seconds, blur_s, bin_hz: spectra.bin_hz(), blur_bins, slices: prepared.slices };
        let total = &mut self.total[..bins];
        let part = &mut self.part[..bins];
        let mut any = draw(&mask.shape, prepared.part_bounds[0], sampling, &mut self.spans, total);
        for (combined, &bounds) in mask.combine.iter().zip(&prepared.part_bounds[1..]) {
            let drawn = draw(&combined.shape, bounds, sampling, &mut self.spans, part);
            if drawn || combined.op == Operation::Intersect {
                combine(combined.op, part, total);
            }
            any |= drawn;
        }
        if is_wide && any {
            blur(total, soft_bins, part);
        }
        if mask.invert {
            for share in &mut *total {
                *share = 1.0 - *share;
            }
        }
        (total, any || mask.invert)
    }

    /// Returns the coverage of a gap's frequency band, at the moment of the gap that is nearest to `seconds`. The blur
    /// in time is divided out, because the rebuilt waveform has its own edges in time.
    pub fn band_of(&mut self, prepared: &PreparedMask, seconds: f64, spectra: &Spectra) -> &[f32] {
        let Bounds { start_s, end_s, .. } = prepared.bounds;
        let seconds = seconds.min(end_s).max(start_s);
        let sampling = Sampling {
            seconds,
            blur_s: blur_s(prepared.mask.soft_s, spectra.hop_s()),
            bin_hz: 0.0,
            blur_bins: 0.0,
            slices: 0,
        };
        let scale = 1.0 / (sampling.area_before(end_s) - sampling.area_before(start_s)).max(1e-6);
        let (total, _) = self.of(prepared, seconds, spectra);
        for share in &mut *total {
            *share = simd::min(*share * scale, 1.0);
        }
        total
    }
}

/// Writes the coverage of one shape to `out`. Returns false only if the shape covers no bin.
fn draw(shape: &Shape, bounds: Bounds, sampling: Sampling, spans: &mut Spans, out: &mut [f32]) -> bool {
    out.fill(0.0);
    if sampling.blur_s == 0.0 {
        let spans = shape.slice(sampling.seconds, spans);
        add_spans(spans, 1.0, sampling.bin_hz, sampling.blur_bins, out);
        return !spans.is_empty();
    }
    // The blur in time is integrated numerically. Each slice represents one time interval. The intervals are limited to
    // the shape's own time range, so the start and the end of the shape are exact.
    let reach_s = BLUR_EXTENT_SIGMAS * sampling.blur_s;
    let first = bounds.start_s.max(sampling.seconds - reach_s);
    let last = bounds.end_s.min(sampling.seconds + reach_s);
    if first >= last {
        return false;
    }
    let slices = if matches!(shape, Shape::Rectangle { .. }) { 1 } else { sampling.slices };
    let step = (last - first) / slices as f64;
    for from in (0..slices).map(|i| first + i as f64 * step) {
        let weight = sampling.area_before(from + step) - sampling.area_before(from);
        add_spans(shape.slice(from + 0.5 * step, spans), weight, sampling.bin_hz, sampling.blur_bins, out);
    }
    true
}

/// Approximates a Gaussian blur with three passes of a moving average. `deviation` is the standard deviation in bins.
/// The first and last values are repeated beyond the ends.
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

/// Adds the coverage of each frequency span, with blurred edges and multiplied by `weight`, to `out`.
#[apply(kernel)]
fn add_spans(spans: &[[f32; 2]], weight: f32, bin_hz: f32, blur_bins: f32, out: &mut [f32]) {
    let reach = 5.0 * blur_bins;
    let steepness = 1.0 / blur_bins;
    for &[low_hz, high_hz] in spans {
        // A span that includes 0 Hz has no lower edge, so its lowest bins are fully covered.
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
