//! Runs a file through the engine.

use crate::audio::MAX_CHANNELS;
use crate::audio::read::Reader;
use crate::engine::budget::MAX_CHUNK;
use crate::engine::{Engine, OutputChunk};
use crate::error::Result;

/// Samples are handed on in stretches of at least this many frames, whatever the block size.
const WRITE_FRAMES: usize = 8192;

/// Runs a whole file through the engine in blocks of `block` samples, and hands `take` the result,
/// aligned with the input and as long. `watch` sees the input as it leaves. Gives the number of frames.
pub fn stream(
    reader: &mut Reader,
    engine: &mut Engine,
    block: usize,
    mut watch: impl FnMut(OutputChunk),
    mut take: impl FnMut(&[&[f32]], &mut Reader, &mut Engine) -> Result<()>,
) -> Result<u64> {
    let latency = engine.latency_samples();
    let count = reader.format.channels;
    let mut waiting = vec![Vec::new(); count];
    let mut position = 0;
    let mut ended = false;
    while !ended {
        match reader.next_block()? {
            Some(read) => waiting.iter_mut().zip(read).for_each(|(waiting, read)| waiting.extend_from_slice(read)),
            None => {
                waiting.iter_mut().for_each(|waiting| waiting.resize(waiting.len() + latency, 0.0));
                ended = true;
            }
        }
        let len = waiting[0].len();
        if len < WRITE_FRAMES && !ended {
            continue;
        }
        let ready = if ended { len } else { len - len % block };
        for start in (0..ready).step_by(block) {
            let mut blocks: [&mut [f32]; MAX_CHANNELS] = Default::default();
            blocks
                .iter_mut()
                .zip(&mut waiting)
                .for_each(|(slot, all)| *slot = &mut all[start..ready.min(start + block)]);
            engine.process_observed(&mut blocks[..count], Some((position + start) as i64), MAX_CHUNK, &mut watch);
        }
        let early = latency.saturating_sub(position).min(ready);
        take(&waiting.iter().map(|channel| &channel[early..ready]).collect::<Vec<_>>(), reader, engine)?;
        waiting.iter_mut().for_each(|channel| drop(channel.drain(..ready)));
        position += ready;
    }
    Ok((position - latency) as u64)
}
