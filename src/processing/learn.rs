//! `--learn`: measures a noise profile from passages of the input, without holding them in memory.

use std::ops::Range;

use crate::audio::read::Reader;
use crate::audio::sanitise;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::error::{Error, Result};
use crate::expander::profile::{LearnError, Learner, Profile};
use crate::preset::value::parse_number;

/// A passage may end this far past the end of the file, because the user may have rounded the length up.
const END_TOLERANCE_S: f64 = 0.05;

/// Parses a START:END value, in seconds.
pub fn parse_passage(text: &str) -> Result<Range<f64>> {
    let seconds = text.split_once(':').and_then(|(start, end)| parse_number(start, "s").zip(parse_number(end, "s")));
    match seconds {
        Some((start, end)) if 0.0 <= start && start < end => Ok(start..end),
        _ => Err(Error::new("give a start time and a later end time in seconds, for example 0:1.5")),
    }
}

/// Converts the passages to frames, sorts them and joins those that overlap, so that no noise counts twice.
fn joined(passages_s: &[Range<f64>], rate: f64) -> Vec<Range<i64>> {
    let mut passages: Vec<_> = passages_s.iter().map(|s| (s.start * rate) as i64..(s.end * rate) as i64).collect();
    passages.sort_by_key(|passage| passage.start);
    let mut joined: Vec<Range<i64>> = Vec::new();
    for passage in passages {
        match joined.last_mut() {
            Some(last) if passage.start <= last.end => last.end = last.end.max(passage.end),
            _ => joined.push(passage),
        }
    }
    joined
}

/// Learns one profile from all the passages together. Each counts in proportion to its length.
pub fn learn_profile(mut reader: Reader, passages_s: &[Range<f64>]) -> Result<Profile> {
    let rate = f64::from(reader.format.rate);
    let extent = Learner::extent(rate as f32);
    let passages = joined(passages_s, rate);
    if let Some(short) = passages.iter().find(|passage| passage.end - passage.start < extent.span() as i64) {
        return Err(Error::new(format!(
            "the passage at {:.2} s is {}",
            short.start as f64 / rate,
            LearnError::TooShort
        )));
    }
    let end = passages.last().map_or(0, |last| last.end);
    let mut learner = Learner::new(reader.format.channels, rate as f32);
    let mut fft = Fft::of_sizes([extent.fft_size()]);
    let mut rings: Vec<_> = (0..reader.format.channels).map(|_| Ring::new(extent.span() + extent.hop())).collect();
    let mut block_start = 0;
    while block_start < end {
        let Some(block) = reader.next_block()? else { break };
        let block_end = block_start + block[0].len() as i64;
        for sample in block.iter_mut().flatten() {
            *sample = sanitise(*sample);
        }
        for passage in &passages {
            let last = passage.end.min(block_end);
            for from in (passage.start.max(block_start)..last).step_by(extent.hop()) {
                if from == passage.start {
                    learner.restart_stream();
                    learner.process(&rings, from, &mut fft);
                }
                let to = last.min(from + extent.hop() as i64);
                for (ring, channel) in rings.iter_mut().zip(&*block) {
                    ring.write(from, &channel[(from - block_start) as usize..(to - block_start) as usize]);
                }
                learner.process(&rings, to, &mut fft);
            }
        }
        block_start = block_end;
    }
    let read_s = block_start as f64 / rate;
    if read_s < end as f64 / rate - END_TOLERANCE_S {
        return Err(Error::new(format!("the passage ends after the input, which is only {read_s:.2} s long")));
    }
    let mut profile = Profile::default();
    learner.finish(&mut profile).map_err(|cause| Error::new(cause.to_string()))?;
    Ok(profile)
}
