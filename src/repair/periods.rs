//! Finds the pitch period on both sides of a gap. All lengths are in decimated samples.

use crate::transform::simd::dot;
use crate::transform::{TINY_POWER, peak_offset};

/// Periods from 530 down to 55 Hz. The shortest are compared over `MIN_WINDOW`.
const MIN_PERIOD: usize = 30;
pub const MAX_PERIOD: usize = 290;
const MIN_WINDOW: usize = 96;
/// About how many multiplications the search takes.
pub const COST: usize = 3 * MAX_PERIOD * MAX_PERIOD;
/// A pair of periods loses this much correlation for each nat by which they differ, and this much for each
/// nat of their length, since every multiple of a period correlates too.
const GLIDE_PENALTY: f32 = 0.5;
const LENGTH_PENALTY: f32 = 0.05;
/// Neighbouring periods that correlate by less than this are not those of a voice.
const MIN_CORRELATION: f32 = 0.4;

#[derive(Clone, Copy)]
pub struct Period {
    pub len: f32,
    /// Of the period next to the gap with the one beyond it.
    pub correlation: f32,
}

/// For each lag, of the sound next to the gap with that one lag further out. `stretch` gives so many samples
/// from so far out.
fn correlations<'a>(available: usize, stretch: impl Fn(usize, usize) -> &'a [f32]) -> [f32; MAX_PERIOD] {
    std::array::from_fn(|lag| {
        let len = lag.max(MIN_WINDOW);
        if lag < MIN_PERIOD - 1 || lag + len > available {
            return 1.0;
        }
        let [near, far] = [0, lag].map(|out| stretch(out, len));
        dot(near, far) / (dot(near, near).sqrt() * dot(far, far).sqrt() + TINY_POWER)
    })
}

fn peaks(correlations: &[f32; MAX_PERIOD]) -> impl Iterator<Item = Period> {
    let is_peak =
        |(_, [before, here, after]): &(usize, &[f32; 3])| here > before && here > after && *here > MIN_CORRELATION;
    correlations.array_windows().enumerate().filter(is_peak).map(|(i, &[before, here, after])| Period {
        len: (i + 1) as f32 + peak_offset(before, here, after),
        correlation: here,
    })
}

/// The likeliest periods before and after the gap.
pub fn around(before: &[f32], after: &[f32]) -> Option<[Period; 2]> {
    let early = correlations(before.len(), |out, len| &before[before.len() - out - len..][..len]);
    let late = correlations(after.len(), |out, len| &after[out..][..len]);
    let merit = |[a, b]: &[Period; 2]| {
        a.correlation + b.correlation
            - GLIDE_PENALTY * (a.len / b.len).ln().abs()
            - LENGTH_PENALTY * (a.len * b.len).ln()
    };
    peaks(&early).flat_map(|a| peaks(&late).map(move |b| [a, b])).max_by(|a, b| merit(a).total_cmp(&merit(b)))
}
