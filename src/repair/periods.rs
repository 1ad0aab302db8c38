//! Finds the pitch period on both sides of a gap. All lengths are in decimated samples.

use crate::dsp::simd::dot;
use crate::dsp::{TINY_POWER, peak_offset};

/// The periods that are searched correspond to pitches from 530 Hz down to 55 Hz.
const MIN_PERIOD: usize = 30;
pub const MAX_PERIOD: usize = 290;
/// Short periods are correlated over at least this many samples.
const MIN_WINDOW: usize = 96;
/// The approximate number of multiplications in one search.
pub const COST: usize = 3 * MAX_PERIOD * MAX_PERIOD;
/// The score of a pair of periods is lowered by this much per unit of the natural logarithm of their ratio.
const GLIDE_PENALTY: f32 = 0.5;
/// The score is also lowered by this much per unit of the natural logarithm of each period, because every multiple of
/// the true period correlates too.
const LENGTH_PENALTY: f32 = 0.05;
/// If consecutive periods correlate less than this, the sound is not treated as a voice.
const MIN_CORRELATION: f32 = 0.4;

#[derive(Clone, Copy)]
pub struct Period {
    pub len: f32,
    /// The normalised correlation between the period next to the gap and the period beyond it.
    pub correlation: f32,
}

/// For each lag, the normalised correlation between the sound next to the gap and the sound one lag further away.
/// `segment(distance, len)` returns `len` samples at that distance from the gap. A lag that cannot be measured gets the
/// value 1, so that its neighbour does not appear as a peak.
fn correlations<'a>(available: usize, segment: impl Fn(usize, usize) -> &'a [f32]) -> [f32; MAX_PERIOD] {
    std::array::from_fn(|lag| {
        let len = lag.max(MIN_WINDOW);
        if lag < MIN_PERIOD - 1 || lag + len > available {
            return 1.0;
        }
        let [near, far] = [0, lag].map(|distance| segment(distance, len));
        dot(near, far) / (dot(near, near).sqrt() * dot(far, far).sqrt() + TINY_POWER)
    })
}

/// The local maxima above [`MIN_CORRELATION`], with their lags refined by parabolic interpolation.
fn peaks(correlations: &[f32; MAX_PERIOD]) -> impl Iterator<Item = Period> {
    let is_peak =
        |(_, [before, here, after]): &(usize, &[f32; 3])| here > before && here > after && *here > MIN_CORRELATION;
    correlations.array_windows().enumerate().filter(is_peak).map(|(i, &[before, here, after])| Period {
        len: (i + 1) as f32 + peak_offset(before, here, after),
        correlation: here,
    })
}

/// The most likely periods before and after the gap, or `None` if either side is not periodic.
pub fn find_on_both_sides(before: &[f32], after: &[f32]) -> Option<[Period; 2]> {
    let early = correlations(before.len(), |distance, len| &before[before.len() - distance - len..][..len]);
    let late = correlations(after.len(), |distance, len| &after[distance..][..len]);
    let score = |[a, b]: &[Period; 2]| {
        a.correlation + b.correlation
            - GLIDE_PENALTY * (a.len / b.len).ln().abs()
            - LENGTH_PENALTY * (a.len * b.len).ln()
    };
    let pairs = peaks(&early).flat_map(|a| peaks(&late).map(move |b| [a, b]));
    pairs.max_by(|a, b| score(a).total_cmp(&score(b)))
}
