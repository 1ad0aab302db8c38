//! Runs a file through the engine, and compensates for the engine's latency.

use super::sidechain::Sidechain;
use crate::audio::MAX_CHANNELS;
use crate::audio::read::Reader;
use crate::engine::budget::MAX_CHUNK;
use crate::engine::{Engine, OutputChunk};
use crate::error::Result;

/// At least this many frames are collected before they are processed, however small the block size is.
const MIN_BATCH_FRAMES: usize = 8192;

/// Runs a whole file through the engine in blocks of `block_frames`, and returns the number of frames.
///
/// `consume` receives the output, which is aligned with the input and has the same length. `observe` receives each
/// chunk as it leaves the engine, including the dry signal.
pub fn run_through_engine(
    reader: &mut Reader,
    mut sidechain: Option<&mut Sidechain>,
    engine: &mut Engine,
    block_frames: usize,
    mut observe: impl FnMut(OutputChunk),
    mut consume: impl FnMut(&[&[f32]], &mut Reader, &mut Engine) -> Result<()>,
) -> Result<u64> {
    let latency = engine.latency_samples();
    let channel_count = reader.format.channels;
    let mut pending = vec![Vec::new(); channel_count];
    let mut position = 0;
    let mut ended = false;
    while !ended {
        match reader.next_block()? {
            Some(input) => {
                for (pending, input) in pending.iter_mut().zip(input) {
                    pending.extend_from_slice(input);
                }
            }
            None => {
                // Silence after the end flushes the last samples out of the engine.
                for channel in &mut pending {
                    channel.resize(channel.len() + latency, 0.0);
                }
                ended = true;
            }
        }
        let len = pending[0].len();
        if len < MIN_BATCH_FRAMES && !ended {
            continue;
        }
        let ready = if ended { len } else { len - len % block_frames };
        let sidechain_channels = sidechain.as_mut().map(|sidechain| sidechain.take(ready)).transpose()?;
        for start in (0..ready).step_by(block_frames) {
            let mut blocks: [&mut [f32]; MAX_CHANNELS] = Default::default();
            for (slot, channel) in blocks.iter_mut().zip(&mut pending) {
                *slot = &mut channel[start..ready.min(start + block_frames)];
            }
            let mut sidechain_blocks: [&[f32]; MAX_CHANNELS] = Default::default();
            for (slot, channel) in sidechain_blocks.iter_mut().zip(sidechain_channels.iter().flatten()) {
                *slot = &channel[start..];
            }
            engine.process_observed(
                &mut blocks[..channel_count],
                &sidechain_blocks[..sidechain_channels.as_ref().map_or(0, Vec::len)],
                Some((position + start) as i64),
                MAX_CHUNK,
                &mut observe,
            );
            if let (Some(sidechain), Some(reading)) = (&mut sidechain, engine.debleed()) {
                sidechain.record(reading.state);
            }
        }
        // The first `latency` frames of the output come before the start of the file.
        let skipped = latency.saturating_sub(position).min(ready);
        consume(&pending.iter().map(|channel| &channel[skipped..ready]).collect::<Vec<_>>(), reader, engine)?;
        for channel in &mut pending {
            channel.drain(..ready);
        }
        position += ready;
    }
    Ok((position - latency) as u64)
}
