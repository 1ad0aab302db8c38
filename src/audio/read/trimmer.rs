//! Trims a decoder's output to the frames that are to be played. It removes the encoder's delay and padding, and
//! applies MP4 edit lists.

use std::collections::VecDeque;
use std::ops::Range;

use super::edit_list::Edit;

/// Silence is generated in blocks of at most this many frames.
pub const SILENCE_BLOCK_FRAMES: u64 = 8192;
/// Up to this many frames after the end that a header gives are treated as the encoder's padding. If more follow, the
/// header was wrong and they are all played.
const MAX_PADDING_FRAMES: usize = 4608;
/// An overlap of up to this length between consecutive edits is a rounding error, not a repeat.
const MAX_OVERLAP_S: f64 = 0.002;

/// One segment of the output.
enum Segment {
    /// This range of the decoder's frames.
    Keep(Range<u64>),
    /// This many frames of silence.
    Silence(u64),
}

pub struct Trimmer {
    /// The segments that have not been output completely, in order.
    segments: VecDeque<Segment>,
    /// The index, in the decoder's output, of the first frame in `pending`.
    position: u64,
    pending: Vec<Vec<f32>>,
    /// Whether the end of the last segment comes from a header, which may be wrong, and not from an edit list.
    is_end_uncertain: bool,
}

impl Trimmer {
    /// Skips the first `delay` frames. If the stream ends soon after `frames` more, the remainder is dropped as
    /// padding.
    pub fn from_delay(delay: u64, frames: Option<u64>, channels: usize) -> Self {
        let kept = Segment::Keep(delay..frames.map_or(u64::MAX, |frames| delay.saturating_add(frames)));
        Self { segments: [kept].into(), position: 0, pending: vec![Vec::new(); channels], is_end_uncertain: true }
    }

    /// Follows an MP4 edit list. Returns `None` if the list plays no audio, or repeats or reorders audio, or changes
    /// its speed.
    pub fn from_edits(edits: &[Edit], rate: u32, channels: usize) -> Option<Self> {
        let frames = |seconds: f64| (seconds * f64::from(rate)).round() as u64;
        let mut segments = VecDeque::new();
        let mut end = 0;
        // Leading silence only aligns the audio with a video track, so it is skipped.
        for edit in edits.iter().skip_while(|edit| edit.start_s.is_none()) {
            let Some(start) = edit.start_s.map(frames) else {
                if edit.duration_s.is_finite() {
                    segments.push_back(Segment::Silence(frames(edit.duration_s)));
                }
                continue;
            };
            // Durations are rounded, often to a millisecond, so segments may overlap slightly.
            if !edit.is_normal_speed || start.saturating_add(frames(MAX_OVERLAP_S)) < end {
                return None;
            }
            segments.push_back(Segment::Keep(start.max(end)..start.saturating_add(frames(edit.duration_s))));
            end = start.saturating_add(frames(edit.duration_s));
        }
        if segments.is_empty() {
            return None;
        }
        Some(Self { segments, position: 0, pending: vec![Vec::new(); channels], is_end_uncertain: false })
    }

    /// Returns the length of the output for a stream of `total` frames.
    pub fn output_frames(&self, total: u64) -> u64 {
        let frames = |segment: &Segment| match segment {
            Segment::Keep(kept) => kept.end.min(total).saturating_sub(kept.start),
            Segment::Silence(frames) => *frames,
        };
        self.segments.iter().map(frames).fold(0, u64::saturating_add)
    }

    pub fn push(&mut self, decoded: &[Vec<f32>]) {
        for (pending, decoded) in self.pending.iter_mut().zip(decoded) {
            pending.extend_from_slice(decoded);
        }
    }

    /// Appends the next output frames to the empty `block`. Appends nothing if more decoded frames are needed first.
    pub fn pull(&mut self, block: &mut [Vec<f32>]) {
        while block[0].is_empty() {
            let available = self.pending[0].len() as u64;
            // The first `used` pending frames are consumed, and the first `skipped` of those are dropped.
            let (skipped, used) = match self.segments.front_mut() {
                None if self.is_end_uncertain && available as usize > MAX_PADDING_FRAMES => {
                    self.segments.push_back(Segment::Keep(0..u64::MAX));
                    continue;
                }
                None if self.is_end_uncertain => return,
                None => (available, available),
                Some(Segment::Silence(remaining)) => {
                    let frames = (*remaining).min(SILENCE_BLOCK_FRAMES);
                    for channel in block.iter_mut() {
                        channel.resize(frames as usize, 0.0);
                    }
                    *remaining -= frames;
                    (0, 0)
                }
                Some(Segment::Keep(kept)) => {
                    let [start, end] =
                        [kept.start, kept.end].map(|frame| frame.saturating_sub(self.position).min(available));
                    (start.min(end), end)
                }
            };
            for (channel, pending) in block.iter_mut().zip(&mut self.pending) {
                channel.extend(pending.drain(..used as usize).skip(skipped as usize));
            }
            self.position += used;
            let is_finished = match self.segments.front() {
                Some(Segment::Silence(remaining)) => *remaining == 0,
                Some(Segment::Keep(kept)) => kept.end <= self.position,
                None => false,
            };
            if !is_finished {
                return;
            }
            self.segments.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the output for a stream in which each sample's value is its index.
    fn trim(mut trimmer: Trimmer, frames: usize) -> Vec<f32> {
        let mut all = Vec::new();
        for packet in (0..frames).map(|frame| frame as f32).collect::<Vec<_>>().chunks(7) {
            trimmer.push(&[packet.to_vec()]);
            loop {
                let mut block = [Vec::new()];
                trimmer.pull(&mut block);
                if block[0].is_empty() {
                    break;
                }
                all.append(&mut block[0]);
            }
        }
        all
    }

    #[test]
    fn edit_lists_are_followed_and_a_length_from_a_header_only_removes_padding() {
        let edit = |start_s, duration_s| Edit { start_s, duration_s, is_normal_speed: true };
        let edits = [edit(None, 5.0), edit(Some(10.0), 2.0), edit(None, 1.0), edit(Some(20.0), 2.0)];
        assert_eq!(trim(Trimmer::from_edits(&edits, 1, 1).unwrap(), 40), [10.0, 11.0, 0.0, 20.0, 21.0]);
        assert!(Trimmer::from_edits(&[edits[3], edits[1]], 1, 1).is_none());
        assert_eq!(trim(Trimmer::from_delay(2, Some(3), 1), 1000), [2.0, 3.0, 4.0]);
        assert_eq!(trim(Trimmer::from_delay(2, Some(3), 1), 10_000).len(), 9998);
    }
}
