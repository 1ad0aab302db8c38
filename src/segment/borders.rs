//! Shares every bin out among the tracks, so that the parts always sum to the whole.

use super::tracks::{Peak, Track};

/// A segment begins this many frames before its track and ends as many after it.
pub const MARGIN_FRAMES: usize = 2;

/// The Hann window's main lobe falls by this, in log2 of power, one bin out.
const LOBE_BITS: f32 = 1.9;
/// The skirt starts 15 dB under the peak.
const SKIRT: f32 = 0.03;
/// In its margin, a track is taken to lose this much (10 dB) with each frame.
const MARGIN_FADE: f32 = 0.3;

pub struct Borders<'a> {
    tracks: &'a [Track],
    soft: bool,
}

/// The frames from `frame` to the nearest one of the track.
fn distance(track: &Track, frame: usize) -> usize {
    track.start.saturating_sub(frame).max((frame + 1).saturating_sub(track.end()))
}

/// The power that a partial is expected to have in a bin: the Hann window's main lobe, and a skirt
/// for all that is not steady about it.
fn expected(peak: Peak, bin: usize) -> f32 {
    let squared = (bin as f32 - peak.bin).powi(2);
    let lobe = crate::transform::simd::exp2(-LOBE_BITS * squared);
    peak.magnitude.powi(2) * (lobe + SKIRT / (1.0 + squared).sqrt().powi(3)) + 1e-30
}

impl<'a> Borders<'a> {
    pub fn new(tracks: &'a [Track], soft: bool) -> Self {
        Self { tracks, soft }
    }

    /// The tracks that take part in a frame, from low to high. Where none is near, those that are
    /// least far.
    pub fn present(&self, frame: usize) -> Vec<(usize, Peak)> {
        let min = self.tracks.iter().map(|track| distance(track, frame)).min().unwrap_or(0);
        let peak = |track: &Track| {
            let peak = track.nearest(frame);
            Peak { magnitude: peak.magnitude * MARGIN_FADE.powi((distance(track, frame) - min) as i32), ..peak }
        };
        let near = self.tracks.iter().enumerate().filter(|(_, track)| distance(track, frame) <= min + MARGIN_FRAMES);
        let mut present: Vec<_> = near.map(|(i, track)| (i, peak(track))).collect();
        present.sort_by(|a, b| a.1.bin.total_cmp(&b.1.bin));
        present
    }

    /// Calls `add(track, bin, share)`. Hard borders lie midway between tracks; soft ones share each
    /// bin among the two tracks on either side, by the power expected of each.
    pub fn shares(&self, frame: usize, bins: usize, mut add: impl FnMut(usize, usize, f32)) {
        let present = self.present(frame);
        let mut above = 0;
        for bin in 0..bins {
            above += present[above..].iter().take_while(|(_, peak)| peak.bin <= bin as f32).count();
            let near = &present[above.saturating_sub(2)..present.len().min(above + 2)];
            if self.soft && !near.is_empty() {
                let powers: [f32; 4] =
                    std::array::from_fn(|i| near.get(i).map_or(0.0, |&(_, peak)| expected(peak, bin)));
                let total: f32 = powers.iter().sum();
                near.iter().zip(powers).for_each(|(&(track, _), power)| add(track, bin, power / total));
            } else {
                let away = |peak: Peak| (peak.bin - bin as f32).abs();
                add(
                    near.iter().min_by(|a, b| away(a.1).total_cmp(&away(b.1))).map_or(0, |&(track, _)| track),
                    bin,
                    1.0,
                );
            }
        }
    }
}
