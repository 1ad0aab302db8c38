//! Reads a sidechain file in step with the input, at the input's sample rate.

use std::path::Path;

use crate::audio::read::Reader;
use crate::audio::resample::StreamResampler;
use crate::audio::sanitise;
use crate::debleed::State;
use crate::error::Result;

pub struct Sidechain {
    name: String,
    reader: Reader,
    has_ended: bool,
    /// One for each channel, or none if the rates are equal.
    resamplers: Vec<StreamResampler>,
    /// The samples of each channel that have been read and not used yet.
    pending: Vec<Vec<f32>>,
    /// The states that De-bleed has been in.
    states: Vec<State>,
}

impl Sidechain {
    pub fn open(path: &Path, rate: u32) -> Result<Self> {
        let reader = Reader::open(path)?;
        let format = reader.format;
        let resampler_count = if format.rate == rate { 0 } else { format.channels };
        Ok(Self {
            name: path.display().to_string(),
            reader,
            has_ended: false,
            resamplers: (0..resampler_count).map(|_| StreamResampler::new(format.rate, rate)).collect(),
            pending: vec![Vec::new(); format.channels],
            states: Vec::new(),
        })
    }

    /// Removes and returns the next `frames` of each channel. They are silent after the end of the file.
    pub fn take(&mut self, frames: usize) -> Result<Vec<Vec<f32>>> {
        while !self.has_ended && self.pending[0].len() < frames {
            self.read_block()?;
        }
        let take = |channel: &mut Vec<f32>| {
            channel.resize(channel.len().max(frames), 0.0);
            channel.drain(..frames).collect()
        };
        Ok(self.pending.iter_mut().map(take).collect())
    }

    fn read_block(&mut self) -> Result<()> {
        let Some(block) = self.reader.next_block()? else {
            self.has_ended = true;
            for (resampler, pending) in self.resamplers.iter_mut().zip(&mut self.pending) {
                resampler.flush(pending);
            }
            return Ok(());
        };
        for (index, (samples, pending)) in block.iter().zip(&mut self.pending).enumerate() {
            let samples = samples.iter().map(|&sample| sanitise(sample));
            match self.resamplers.get_mut(index) {
                Some(resampler) => resampler.push(samples, pending),
                None => pending.extend(samples),
            }
        }
        Ok(())
    }

    pub fn record(&mut self, state: State) {
        if !self.states.contains(&state) {
            self.states.push(state);
        }
    }

    /// Reports damage to the file, and the reason if De-bleed has run and removed nothing.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.reader.warning());
        if !self.states.is_empty() && !self.states.contains(&State::Removing) {
            let reason = if self.states.contains(&State::SameAsTrack) {
                "is the same sound as the input"
            } else if self.states.contains(&State::Searching) {
                "was not found in the input; its sound must reach the input 0 to 250 ms later"
            } else {
                "is silent"
            };
            warnings.push(format!("no bleed was removed, because the sidechain {} {reason}", self.name));
        }
        warnings
    }
}
