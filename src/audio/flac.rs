//! A FLAC encoder that accepts samples in chunks of any length.

use flacenc::bitsink::ByteSink;
use flacenc::component::{BitRepr, Stream, StreamInfo};
use flacenc::config::Encoder;
use flacenc::error::{Verified, Verify};
use flacenc::source::{Context, Fill, FrameBuf};

use super::Format;
use super::quantise::quantise;
use crate::error::{Error, Result};

/// The number of frames in each FLAC block, except the last.
pub const BLOCK_FRAMES: usize = 4096;

fn encoding_error(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot be written as FLAC ({cause}); use a .wav file instead"))
}

fn serialise(part: &impl BitRepr) -> Result<Vec<u8>> {
    let mut sink = ByteSink::new();
    part.write(&mut sink).map_err(encoding_error)?;
    Ok(sink.into_inner())
}

pub struct FlacEncoder {
    config: Verified<Encoder>,
    info: StreamInfo,
    block: FrameBuf,
    /// The checksum and count of all samples so far.
    totals: Context,
    /// Interleaved samples that have not been encoded yet.
    pending: Vec<i32>,
}

impl FlacEncoder {
    pub fn new(format: Format, bits: u32) -> Result<Self> {
        Ok(Self {
            config: Encoder::default().into_verified().map_err(|(_, cause)| encoding_error(cause))?,
            info: StreamInfo::new(format.rate as usize, format.channels, bits as usize).map_err(encoding_error)?,
            block: FrameBuf::with_size(format.channels, BLOCK_FRAMES).map_err(encoding_error)?,
            totals: Context::new(bits as usize, format.channels),
            pending: Vec::new(),
        })
    }

    /// Returns the file's signature and its STREAMINFO block, which describes the samples encoded so far.
    pub fn header(&self) -> Result<Vec<u8>> {
        let mut info = self.info.clone();
        info.set_block_sizes(BLOCK_FRAMES, BLOCK_FRAMES).map_err(encoding_error)?;
        info.set_total_samples(self.totals.total_samples());
        info.set_md5_digest(&self.totals.md5_digest());
        serialise(&Stream::with_stream_info(info))
    }

    /// Adds samples, and returns the encoded bytes of all blocks that are complete as a result.
    pub fn encode(&mut self, channels: &[&[f32]]) -> Result<Vec<u8>> {
        let bits = self.info.bits_per_sample() as u32;
        for i in 0..channels[0].len() {
            self.pending.extend(channels.iter().map(|channel| quantise(channel[i], bits) as i32));
        }
        self.flush(self.pending.len() - self.pending.len() % (BLOCK_FRAMES * channels.len()))
    }

    /// Adds interleaved integer samples without encoding them.
    pub fn push_interleaved(&mut self, samples: impl Iterator<Item = i32>) {
        self.pending.extend(samples);
    }

    /// Encodes all pending samples, even if they do not fill a block.
    pub fn finish(&mut self) -> Result<Vec<u8>> {
        self.flush(self.pending.len())
    }

    /// Encodes the first `samples` pending samples, counted over all channels.
    fn flush(&mut self, samples: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for block in self.pending[..samples].chunks(BLOCK_FRAMES * self.info.channels()) {
            (&mut self.block, &mut self.totals).fill_interleaved(block).map_err(encoding_error)?;
            let number = self.totals.current_frame_number().unwrap_or(0);
            let frame = flacenc::encode_fixed_size_frame(&self.config, &self.block, number, &self.info)
                .map_err(encoding_error)?;
            self.info.update_frame_info(&frame);
            bytes.extend(serialise(&frame)?);
        }
        self.pending.drain(..samples);
        Ok(bytes)
    }
}
