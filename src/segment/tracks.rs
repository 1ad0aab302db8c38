//! Links the spectral peaks of successive frames into tracks, and keeps the strongest tracks. A track follows one
//! partial.

use super::spectrogram::Spectrogram;
use crate::dsp::peak_offset;
use crate::dsp::simd::log2;

/// Bridging is the option that lets a track continue across frames that have no peak for it. The track may skip this
/// many consecutive frames.
const MAX_GAP_FRAMES: usize = 3;
/// If a steady partial's magnitude rises by this factor (10 dB), another sound has started at its frequency.
const ONSET_JUMP: f32 = 3.0;
/// An onset begins at a frame whose magnitude is this factor (2.3 dB) above that of the frame before.
const ONSET_FIRST_RISE: f32 = 1.3;
/// A partial has finished its own attack when it is this many frames old and rises by less than [`ATTACK_RISE`].
const ATTACK_FRAMES: usize = 3;
const ATTACK_RISE: f32 = 1.5;
/// Without bridging, a track may move by this many bins from one frame to the next: to a neighbouring bin, plus the
/// error of the interpolated position.
const MAX_STEP_BINS: f32 = 1.5;
/// With bridging, a track may move by one bin plus this fraction of its frequency, since vibrato moves high partials
/// further than low ones.
const MAX_VIBRATO_STEP: f32 = 0.006;

#[derive(Clone, Copy)]
pub struct Peak {
    /// The interpolated position, in bins.
    pub bin: f32,
    pub magnitude: f32,
}

/// One partial. It has a peak in every frame from the frame `start` to its end.
pub struct Track {
    pub start: usize,
    pub peaks: Vec<Peak>,
    pub energy: f32,
}

impl Track {
    fn new(start: usize, peaks: Vec<Peak>) -> Self {
        Self { start, energy: peaks.iter().map(|peak| peak.magnitude.powi(2)).sum(), peaks }
    }

    pub fn end(&self) -> usize {
        self.start + self.peaks.len()
    }

    pub fn at(&self, frame: usize) -> Option<Peak> {
        self.peaks.get(frame.checked_sub(self.start)?).copied()
    }

    /// The peak in a frame. Before and after the track, this is its first or last peak.
    pub fn nearest(&self, frame: usize) -> Peak {
        self.peaks[frame.clamp(self.start, self.end() - 1) - self.start]
    }

    /// The first frame in which the track is within 8 dB of its maximum.
    pub fn onset(&self) -> usize {
        let top = self.peaks.iter().fold(0.0, |top, peak| peak.magnitude.max(top));
        self.start + self.peaks.iter().position(|peak| peak.magnitude > 0.4 * top).unwrap_or(0)
    }

    /// The track's mean position in bins, weighted by power.
    pub fn mean_bin(&self) -> f32 {
        self.peaks.iter().map(|peak| peak.bin * peak.magnitude.powi(2)).sum::<f32>() / (self.energy + 1e-30)
    }

    /// Splits the track wherever another sound starts at the same frequency. Such an onset is a jump in level after the
    /// level has stopped rising.
    fn split_at_onsets(self) -> Vec<Self> {
        let level = |i: usize| self.peaks[i].magnitude;
        let mut cuts = vec![0];
        for i in 2..self.peaks.len().saturating_sub(2) {
            let settled = i >= cuts[cuts.len() - 1] + ATTACK_FRAMES && level(i - 1) < ATTACK_RISE * level(i - 2);
            let before = level(i - 1).max(level(i - 2)).max(level(i.saturating_sub(4)));
            if settled && level(i) > ONSET_FIRST_RISE * level(i - 1) && level(i + 1) > ONSET_JUMP * before {
                cuts.push(i);
            }
        }
        cuts.push(self.peaks.len());
        cuts.windows(2).map(|cut| Self::new(self.start + cut[0], self.peaks[cut[0]..cut[1]].to_vec())).collect()
    }
}

/// Refines a peak's position by parabolic interpolation of the log magnitudes.
fn refine(column: &[f32], bin: usize) -> Peak {
    let level = |k: usize| log2(column[k.min(column.len() - 1)] + 1e-12);
    Peak { bin: bin as f32 + peak_offset(level(bin.abs_diff(1)), level(bin), level(bin + 1)), magnitude: column[bin] }
}

/// Returns the `max` strongest tracks, with the strongest first. Each track continues with the nearest peak that is
/// within about one bin. With `bridging`, a track may also skip a few frames and follow the vibrato of a high partial.
pub fn link(peaks: Vec<Vec<u32>>, spectrogram: &Spectrogram, bridging: bool, max: usize) -> Vec<Track> {
    let max_gap = if bridging { MAX_GAP_FRAMES } else { 0 };
    let (mut open, mut done): (Vec<Track>, Vec<Track>) = (Vec::new(), Vec::new());
    let keep_strongest = |done: &mut Vec<Track>| {
        done.sort_by(|a, b| b.energy.total_cmp(&a.energy));
        done.truncate(max);
    };
    let frames = peaks.len();
    for (frame, bins) in peaks.into_iter().chain([Vec::new()]).enumerate() {
        let mut peaks: Vec<(Peak, bool)> =
            bins.iter().map(|&bin| (refine(spectrogram.column(frame), bin as usize), false)).collect();
        // The strongest tracks are matched to peaks first.
        open.sort_by(|a, b| b.nearest(frame).magnitude.total_cmp(&a.nearest(frame).magnitude));
        for track in &mut open {
            let last = track.nearest(frame);
            let above = peaks.partition_point(|(peak, _)| peak.bin < last.bin);
            let max_step_bins = if bridging { 1.0 + MAX_VIBRATO_STEP * last.bin } else { MAX_STEP_BINS };
            let near = above.saturating_sub(1)..peaks.len().min(above + 1);
            let distance = |peak: &Peak| (peak.bin - last.bin).abs();
            let free = peaks[near].iter_mut().filter(|(peak, taken)| !taken && distance(peak) <= max_step_bins);
            if let Some((peak, taken)) = free.min_by(|a, b| distance(&a.0).total_cmp(&distance(&b.0))) {
                *taken = true;
                let bridge = Peak { magnitude: last.magnitude.min(peak.magnitude), ..last };
                track.peaks.resize(frame - track.start, bridge);
                track.peaks.push(*peak);
            }
        }
        let has_ended = |track: &mut Track| track.end() + max_gap <= frame || frame == frames;
        for track in open.extract_if(.., has_ended) {
            if track.peaks.len() <= 1 {
                continue;
            }
            if bridging {
                done.extend(track.split_at_onsets());
            } else {
                done.push(Track::new(track.start, track.peaks));
            }
        }
        open.extend(peaks.into_iter().filter(|(_, taken)| !taken).map(|(peak, _)| Track::new(frame, vec![peak])));
        if done.len() > 4 * max {
            keep_strongest(&mut done);
        }
    }
    keep_strongest(&mut done);
    done
}
