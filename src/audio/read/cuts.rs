//! Keeps, of all that a decoder gives, the frames that are to be played.

use std::collections::VecDeque;
use std::ops::Range;

use super::edit_list::Edit;

/// Silence is made this many frames at a time.
pub const SILENT_BLOCK: u64 = 8192;
/// Up to this much after the end that a header gives is the encoder's padding. More is more sound.
const MAX_PADDING: usize = 4608;

enum Cut {
    Keep(Range<u64>),
    Silence(u64),
}

pub struct Cuts {
    cuts: VecDeque<Cut>,
    /// The number of the first frame in `waiting`.
    position: u64,
    waiting: Vec<Vec<f32>>,
    /// Whether the last cut's end is only what a header claims.
    doubts_end: bool,
}

impl Cuts {
    /// All from `delay` on. If the stream ends soon after `frames` more, it is cut there.
    pub fn after(delay: u64, frames: Option<u64>, channels: usize) -> Self {
        let kept = Cut::Keep(delay..frames.map_or(u64::MAX, |frames| delay.saturating_add(frames)));
        Self { cuts: [kept].into(), position: 0, waiting: vec![Vec::new(); channels], doubts_end: true }
    }

    /// `None` if the edits repeat sound, go back, or change its speed.
    pub fn of_edits(edits: &[Edit], rate: u32, channels: usize) -> Option<Self> {
        let frames = |seconds: f64| (seconds * f64::from(rate)).round() as u64;
        let mut cuts = VecDeque::new();
        let mut end = 0;
        // Silence before the sound only places it against a picture.
        for edit in edits.iter().skip_while(|edit| edit.start_s.is_none()) {
            let Some(start) = edit.start_s.map(frames) else {
                cuts.extend(edit.duration_s.is_finite().then(|| Cut::Silence(frames(edit.duration_s))));
                continue;
            };
            // Durations are rounded, often to a millisecond.
            if !edit.is_normal_speed || start.saturating_add(frames(0.002)) < end {
                return None;
            }
            cuts.push_back(Cut::Keep(start.max(end)..start.saturating_add(frames(edit.duration_s))));
            end = start.saturating_add(frames(edit.duration_s));
        }
        (!cuts.is_empty()).then(|| Self { cuts, position: 0, waiting: vec![Vec::new(); channels], doubts_end: false })
    }

    /// How many frames are played of a stream of `total`.
    pub fn played(&self, total: u64) -> u64 {
        let frames = |cut: &Cut| match cut {
            Cut::Keep(kept) => kept.end.min(total).saturating_sub(kept.start),
            Cut::Silence(frames) => *frames,
        };
        self.cuts.iter().map(frames).fold(0, u64::saturating_add)
    }

    pub fn push(&mut self, decoded: &[Vec<f32>]) {
        self.waiting.iter_mut().zip(decoded).for_each(|(waiting, decoded)| waiting.extend_from_slice(decoded));
    }

    /// Appends to `block` what can be played now, which may be nothing.
    pub fn pull(&mut self, block: &mut [Vec<f32>]) {
        while block[0].is_empty() {
            let available = self.waiting[0].len() as u64;
            let (skipped, used) = match self.cuts.front_mut() {
                None if self.doubts_end && available as usize > MAX_PADDING => {
                    self.cuts.push_back(Cut::Keep(0..u64::MAX));
                    continue;
                }
                None if self.doubts_end => return,
                None => (available, available),
                Some(Cut::Silence(left)) => {
                    let frames = (*left).min(SILENT_BLOCK);
                    block.iter_mut().for_each(|channel| channel.resize(frames as usize, 0.0));
                    *left -= frames;
                    (0, 0)
                }
                Some(Cut::Keep(kept)) => {
                    let [start, end] =
                        [kept.start, kept.end].map(|frame| frame.saturating_sub(self.position).min(available));
                    (start.min(end), end)
                }
            };
            for (channel, waiting) in block.iter_mut().zip(&mut self.waiting) {
                channel.extend(waiting.drain(..used as usize).skip(skipped as usize));
            }
            self.position += used;
            let is_over = |cut: &mut Cut| {
                matches!(cut, Cut::Silence(0)) || matches!(cut, Cut::Keep(kept) if kept.end <= self.position)
            };
            if self.cuts.pop_front_if(is_over).is_none() {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is played of a stream that counts its frames.
    fn played(mut cuts: Cuts, frames: usize) -> Vec<f32> {
        let mut all = Vec::new();
        for packet in (0..frames).map(|frame| frame as f32).collect::<Vec<_>>().chunks(7) {
            cuts.push(&[packet.to_vec()]);
            loop {
                let mut block = [Vec::new()];
                cuts.pull(&mut block);
                if block[0].is_empty() {
                    break;
                }
                all.append(&mut block[0]);
            }
        }
        all
    }

    #[test]
    fn edits_are_followed_and_a_header_only_cuts_padding() {
        let edit = |start_s, duration_s| Edit { start_s, duration_s, is_normal_speed: true };
        let edits = [edit(None, 5.0), edit(Some(10.0), 2.0), edit(None, 1.0), edit(Some(20.0), 2.0)];
        assert_eq!(played(Cuts::of_edits(&edits, 1, 1).unwrap(), 40), [10.0, 11.0, 0.0, 20.0, 21.0]);
        assert!(Cuts::of_edits(&[edits[3], edits[1]], 1, 1).is_none());
        assert_eq!(played(Cuts::after(2, Some(3), 1), 1000), [2.0, 3.0, 4.0]);
        assert_eq!(played(Cuts::after(2, Some(3), 1), 10_000).len(), 9998);
    }
}
