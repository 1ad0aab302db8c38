//! Joins peaks into tracks, and keeps the strongest.

use super::spectrogram::Spectrogram;
use crate::transform::peak_offset;
use crate::transform::simd::log2;

/// With bridging, a track may go this many frames without a peak.
const MAX_GAP: usize = 3;
/// A settled partial that gets this much (10 dB) louder has met another sound.
const ONSET_JUMP: f32 = 3.0;
/// With bridging, a track may move this share of its frequency in a frame, besides one bin.
const VIBRATO_SLIDE: f32 = 0.006;

#[derive(Clone, Copy)]
pub struct Peak {
    pub bin: f32,
    pub magnitude: f32,
}

/// One partial: a peak in every frame from `start` on.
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

    /// The peak in the frame, or at the end that is nearest to it.
    pub fn nearest(&self, frame: usize) -> Peak {
        self.peaks[frame.clamp(self.start, self.end() - 1) - self.start]
    }

    /// The frame in which it first comes within 8 dB of its top.
    pub fn onset(&self) -> usize {
        let top = self.peaks.iter().fold(0.0, |top, peak| peak.magnitude.max(top));
        self.start + self.peaks.iter().position(|peak| peak.magnitude > 0.4 * top).unwrap_or(0)
    }

    pub fn mean_bin(&self) -> f32 {
        self.peaks.iter().map(|peak| peak.bin * peak.magnitude.powi(2)).sum::<f32>() / (self.energy + 1e-30)
    }

    /// Cuts the track where another sound takes it over: where it jumps in level after having
    /// settled.
    fn split_at_onsets(self) -> Vec<Self> {
        let level = |i: usize| self.peaks[i].magnitude;
        let mut cuts = vec![0];
        for i in 2..self.peaks.len().saturating_sub(2) {
            let settled = i >= cuts[cuts.len() - 1] + 3 && level(i - 1) < 1.5 * level(i - 2);
            let before = level(i - 1).max(level(i - 2)).max(level(i.saturating_sub(4)));
            if settled && level(i) > 1.3 * level(i - 1) && level(i + 1) > ONSET_JUMP * before {
                cuts.push(i);
            }
        }
        cuts.push(self.peaks.len());
        cuts.windows(2).map(|cut| Self::new(self.start + cut[0], self.peaks[cut[0]..cut[1]].to_vec())).collect()
    }
}

fn refine(column: &[f32], bin: usize) -> Peak {
    let level = |k: usize| log2(column[k.min(column.len() - 1)] + 1e-12);
    Peak { bin: bin as f32 + peak_offset(level(bin.abs_diff(1)), level(bin), level(bin + 1)), magnitude: column[bin] }
}

/// The `max` strongest tracks, strongest first. A peak continues the nearest track that is within
/// about a bin. With `bridging`, a track may also skip a few frames or follow vibrato further.
pub fn link(peaks: Vec<Vec<u32>>, spectrogram: &Spectrogram, bridging: bool, max: usize) -> Vec<Track> {
    let (patience, slide) = if bridging { (MAX_GAP, VIBRATO_SLIDE) } else { (0, 0.0) };
    let (mut open, mut done): (Vec<Track>, Vec<Track>) = (Vec::new(), Vec::new());
    let strongest = |done: &mut Vec<Track>| {
        done.sort_by(|a, b| b.energy.total_cmp(&a.energy));
        done.truncate(max);
    };
    let frames = peaks.len();
    for (frame, bins) in peaks.into_iter().chain([Vec::new()]).enumerate() {
        let mut peaks: Vec<(Peak, bool)> =
            bins.iter().map(|&bin| (refine(spectrogram.column(frame), bin as usize), false)).collect();
        // Strong tracks choose first.
        open.sort_by(|a, b| b.nearest(frame).magnitude.total_cmp(&a.nearest(frame).magnitude));
        for track in &mut open {
            let last = track.nearest(frame);
            let above = peaks.partition_point(|(peak, _)| peak.bin < last.bin);
            let reach = if bridging { 1.0 } else { 1.5 } + slide * last.bin;
            let near = above.saturating_sub(1)..peaks.len().min(above + 1);
            let distance = |peak: &Peak| (peak.bin - last.bin).abs();
            let free = peaks[near].iter_mut().filter(|(peak, taken)| !taken && distance(peak) <= reach);
            if let Some((peak, taken)) = free.min_by(|a, b| distance(&a.0).total_cmp(&distance(&b.0))) {
                *taken = true;
                let bridge = Peak { magnitude: last.magnitude.min(peak.magnitude), ..last };
                track.peaks.resize(frame - track.start, bridge);
                track.peaks.push(*peak);
            }
        }
        for track in open
            .extract_if(.., |track| track.end() + patience <= frame || frame == frames)
            .filter(|track| track.peaks.len() > 1)
        {
            done.extend(if bridging { track.split_at_onsets() } else { vec![Track::new(track.start, track.peaks)] });
        }
        open.extend(peaks.into_iter().filter(|(_, taken)| !taken).map(|(peak, _)| Track::new(frame, vec![peak])));
        if done.len() > 4 * max {
            strongest(&mut done);
        }
    }
    strongest(&mut done);
    done
}
