//! The sound that the editor works on: what has been played while its window was open, or a whole opened file.

use std::ops::Range;

use super::automation::Point;
use super::recording::Recording;
use super::signal::Weights;
use crate::audio::channel_set::ChannelSet;
use crate::audio::sound::MAX_DURATION_S;
use crate::error::{Error, Result};

const UNPLAYED: &str = "not all of that has been played yet: play the whole passage once with this window open";
/// The duration of the monitored input, and of the timeline, that is kept. Silence does not count.
const KEPT_S: [u64; 2] = [10 * 60, 4 * 3600];

pub struct InputHistory {
    pub rate: u32,
    pub channels: usize,
    /// Whether the timeline is an opened file. Its input is then complete, and playback does not replace it.
    pub is_file: bool,
    /// The monitored input, and the timeline.
    pub recordings: [Recording; 2],
}

impl Default for InputHistory {
    fn default() -> Self {
        Self::new(0, 0)
    }
}

/// A copy of a part of the input.
#[derive(Clone)]
pub struct Passage {
    pub channels: Vec<Vec<f32>>,
    /// The channels of the sidechain, if there was one.
    pub sidechain: Vec<Vec<f32>>,
    /// The values that the parameters had when this was played.
    pub automation: Vec<Point>,
    pub start: i64,
    pub rate: u32,
}

impl Passage {
    pub fn start_s(&self) -> f64 {
        self.start as f64 / f64::from(self.rate)
    }

    /// Drops the samples outside a range.
    pub fn trim(mut self, range_s: &Range<f64>) -> Self {
        let len = self.channels[0].len() as i64;
        let index = |seconds: f64| ((seconds * f64::from(self.rate)) as i64).saturating_sub(self.start).clamp(0, len);
        let [start, end] = [range_s.start, range_s.end].map(index);
        for channel in self.channels.iter_mut().chain(&mut self.sidechain) {
            *channel = channel[start as usize..end.max(start) as usize].to_vec();
        }
        Self { start: self.start + start, ..self }
    }

    /// Drops the channels that are not in `kept`.
    pub fn keep_channels(self, kept: ChannelSet) -> Result<Self> {
        let numbered = self.channels.into_iter().enumerate();
        let channels: Vec<_> =
            numbered.filter(|(index, _)| kept.contains(*index)).map(|(_, channel)| channel).collect();
        if channels.is_empty() {
            return Err(Error::new("the selection is on a channel that this track does not have"));
        }
        Ok(Self { channels, ..self })
    }
}

impl InputHistory {
    pub fn new(rate: u32, channels: usize) -> Self {
        let recordings = KEPT_S.map(|seconds| Recording::new(Some(seconds * u64::from(rate))));
        Self { rate, channels, is_file: false, recordings }
    }

    /// An empty history, into whose timeline a file can be read.
    pub fn for_file(rate: u32, channels: usize) -> Self {
        Self { rate, channels, is_file: true, recordings: [Recording::new(None), Recording::new(None)] }
    }

    pub fn recording(&self, on_timeline: bool) -> &Recording {
        &self.recordings[usize::from(on_timeline)]
    }

    pub fn recording_mut(&mut self, on_timeline: bool) -> &mut Recording {
        &mut self.recordings[usize::from(on_timeline)]
    }

    pub fn samples(&self, range_s: &Range<f64>) -> Range<i64> {
        let sample = |seconds: f64| (seconds.clamp(-1e7, 1e7) * f64::from(self.rate)) as i64;
        sample(range_s.start)..sample(range_s.end)
    }

    /// Fails unless all of a range has been played. The parts before the start of the timeline and after the end of
    /// a file do not count.
    pub fn require(&self, on_timeline: bool, range_s: &Range<f64>) -> Result<()> {
        let range = self.samples(range_s);
        match self.recording(on_timeline).played.first_gap(range.start.max(0)..range.end) {
            Some(_) if !self.is_file => Err(Error::new(UNPLAYED)),
            _ => Ok(()),
        }
    }

    /// The input in a range, from the first sample of it that has been played to the last.
    pub fn played_part(&self, on_timeline: bool, range_s: &Range<f64>) -> Result<Passage> {
        let parts = self.recording(on_timeline).played.within(self.samples(range_s));
        let cause = if self.is_file { "that lies outside the recording" } else { UNPLAYED };
        let range = parts.reduce(|first, last| first.start..last.end).ok_or_else(|| Error::new(cause))?;
        if (range.end - range.start) as f64 > MAX_DURATION_S * f64::from(self.rate) {
            return Err(Error::too_large("that passage is longer than the limit of 10 minutes"));
        }
        Ok(self.copy(on_timeline, range))
    }

    pub fn copy(&self, on_timeline: bool, range: Range<i64>) -> Passage {
        let recording = self.recording(on_timeline);
        let len = (range.end - range.start) as usize;
        let mut channels = vec![vec![0.0; len]; self.channels];
        for (index, samples) in channels.iter_mut().enumerate() {
            recording.read(index, Weights::INPUT, range.start, samples);
        }
        let sidechain = recording.read_sidechain(range.start, len);
        let automation = recording.automation.points(range.clone());
        Passage { channels, sidechain, automation, start: range.start, rate: self.rate }
    }
}
