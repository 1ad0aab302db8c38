//! Divides every bin of the spectrogram among the tracks. The fractions of each bin sum to 1, so the separated parts
//! always sum to the input.

use super::tracks::{Peak, Track};

/// A segment begins this many frames before its track and ends as many after it.
pub const MARGIN_FRAMES: usize = 2;

/// One bin away from a peak, the power in the Hann window's main lobe is lower by this much, in log2 units.
const LOBE_FALL_LOG2: f32 = 1.9;
/// The power of the skirt around a peak, relative to the peak (-15 dB).
const SKIRT: f32 = 0.03;
/// Before its start and after its end, a track's magnitude is assumed to fall by this factor (10 dB) per frame.
const MARGIN_FADE: f32 = 0.3;

pub struct Borders<'a> {
    tracks: &'a [Track],
    /// Whether a bin is divided among several tracks. Otherwise it goes entirely to the nearest one.
    soft: bool,
}

/// The number of frames between `frame` and the track. It is 0 if the track includes the frame.
fn distance(track: &Track, frame: usize) -> usize {
    track.start.saturating_sub(frame).max((frame + 1).saturating_sub(track.end()))
}

/// The power that a partial is expected to have in a bin. The model is the Hann window's main lobe, plus a wide skirt
/// that accounts for changes in the partial's level and frequency.
fn expected_power(peak: Peak, bin: usize) -> f32 {
    let squared = (bin as f32 - peak.bin).powi(2);
    let lobe = crate::dsp::simd::exp2(-LOBE_FALL_LOG2 * squared);
    peak.magnitude.powi(2) * (lobe + SKIRT / (1.0 + squared).sqrt().powi(3)) + 1e-30
}

impl<'a> Borders<'a> {
    pub fn new(tracks: &'a [Track], soft: bool) -> Self {
        Self { tracks, soft }
    }

    /// Returns the index and the peak of each track that is active in a frame or within [`MARGIN_FRAMES`] of it, from
    /// low to high frequency. If no track includes the frame, the margin is counted from the nearest track instead.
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

    /// Calls `add(track, bin, share)` for each fraction of each bin of a frame. Hard borders lie midway between tracks.
    /// Soft borders divide a bin among the two nearest tracks below it and the two above it, in proportion to their
    /// expected power.
    pub fn shares(&self, frame: usize, bins: usize, mut add: impl FnMut(usize, usize, f32)) {
        let present = self.present(frame);
        let mut above = 0;
        for bin in 0..bins {
            above += present[above..].iter().take_while(|(_, peak)| peak.bin <= bin as f32).count();
            let near = &present[above.saturating_sub(2)..present.len().min(above + 2)];
            if self.soft && !near.is_empty() {
                let powers: [f32; 4] =
                    std::array::from_fn(|i| near.get(i).map_or(0.0, |&(_, peak)| expected_power(peak, bin)));
                let total: f32 = powers.iter().sum();
                for (&(track, _), power) in near.iter().zip(powers) {
                    add(track, bin, power / total);
                }
            } else {
                let distance_bins = |peak: Peak| (peak.bin - bin as f32).abs();
                let nearest = near.iter().min_by(|a, b| distance_bins(a.1).total_cmp(&distance_bins(b.1)));
                add(nearest.map_or(0, |&(track, _)| track), bin, 1.0);
            }
        }
    }
}
