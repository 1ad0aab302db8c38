//! FLAC encoding, a block at a time, and FLAC as the packing of sounds in a document.

use flacenc::bitsink::ByteSink;
use flacenc::component::{BitRepr, Stream, StreamInfo};
use flacenc::config::Encoder;
use flacenc::error::{Verified, Verify};
use flacenc::source::{Context, Fill, FrameBuf};
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;
use symphonia::default::formats::FlacReader;

use super::quantise::quantise;
use super::{Encoding, Format};
use crate::error::{Error, Result};

const BLOCK: usize = 4096;

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot be written as FLAC ({cause}); write a .wav instead"))
}

fn serialise(part: &impl BitRepr) -> Result<Vec<u8>> {
    let mut sink = ByteSink::new();
    part.write(&mut sink).map_err(failed)?;
    Ok(sink.into_inner())
}

pub struct FlacEncoder {
    config: Verified<Encoder>,
    info: StreamInfo,
    block: FrameBuf,
    /// The checksum and count of all samples so far.
    totals: Context,
    waiting: Vec<i32>,
}

impl FlacEncoder {
    pub fn new(format: Format, bits: u32) -> Result<Self> {
        Ok(Self {
            config: Encoder::default().into_verified().map_err(|(_, cause)| failed(cause))?,
            info: StreamInfo::new(format.rate as usize, format.channels, bits as usize).map_err(failed)?,
            block: FrameBuf::with_size(format.channels, BLOCK).map_err(failed)?,
            totals: Context::new(bits as usize, format.channels),
            waiting: Vec::new(),
        })
    }

    pub fn header(&self) -> Result<Vec<u8>> {
        let mut info = self.info.clone();
        info.set_block_sizes(BLOCK, BLOCK).map_err(failed)?;
        info.set_total_samples(self.totals.total_samples());
        info.set_md5_digest(&self.totals.md5_digest());
        serialise(&Stream::with_stream_info(info))
    }

    /// The bytes of every block that these samples complete.
    pub fn encode(&mut self, channels: &[&[f32]]) -> Result<Vec<u8>> {
        let bits = self.info.bits_per_sample() as u32;
        for i in 0..channels[0].len() {
            self.waiting.extend(channels.iter().map(|channel| quantise(channel[i], bits) as i32));
        }
        self.flush(self.waiting.len() - self.waiting.len() % (BLOCK * channels.len()))
    }

    pub fn finish(&mut self) -> Result<Vec<u8>> {
        self.flush(self.waiting.len())
    }

    fn flush(&mut self, samples: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for block in self.waiting[..samples].chunks(BLOCK * self.info.channels()) {
            (&mut self.block, &mut self.totals).fill_interleaved(block).map_err(failed)?;
            let number = self.totals.current_frame_number().unwrap_or(0);
            let frame =
                flacenc::encode_fixed_size_frame(&self.config, &self.block, number, &self.info).map_err(failed)?;
            self.info.update_frame_info(&frame);
            bytes.extend(serialise(&frame)?);
        }
        self.waiting.drain(..samples);
        Ok(bytes)
    }
}

/// Channels of equal length as a FLAC file.
pub fn pack(channels: &[Vec<i16>]) -> Vec<u8> {
    let packed = || {
        let format = Format {
            rate: 48_000,
            channels: channels.len(),
            encoding: Encoding::Integer { bits: 16 },
            speakers: 0,
            is_ambisonic: false,
        };
        let mut encoder = FlacEncoder::new(format, 16)?;
        let mut frames = Vec::new();
        for start in (0..channels[0].len()).step_by(BLOCK) {
            for i in start..channels[0].len().min(start + BLOCK) {
                encoder.waiting.extend(channels.iter().map(|channel| i32::from(channel[i])));
            }
            frames.extend(encoder.finish()?);
        }
        Ok::<_, Error>([encoder.header()?, frames].concat())
    };
    packed().expect("FLAC takes any 16-bit samples in up to eight channels")
}

fn open(file: Vec<u8>) -> Option<impl FormatReader> {
    let stream = MediaSourceStream::new(Box::new(std::io::Cursor::new(file)), Default::default());
    FlacReader::try_new(stream, Default::default()).ok()
}

fn dimensions_of(reader: &impl FormatReader) -> Option<(usize, usize)> {
    let track = reader.default_track(TrackType::Audio)?;
    let channels = track.codec_params.as_ref()?.audio()?.channels.as_ref()?;
    Some((channels.count(), track.num_frames?.try_into().ok()?))
}

/// The numbers of channels and frames that a file's header gives.
pub fn dimensions(file: Vec<u8>) -> Option<(usize, usize)> {
    dimensions_of(&open(file)?)
}

/// `None` unless the file holds exactly what its header says.
pub fn unpack(file: Vec<u8>) -> Option<Vec<Vec<i16>>> {
    let mut reader = open(file)?;
    let (count, frames) = dimensions_of(&reader)?;
    let params = reader.default_track(TrackType::Audio)?.codec_params.as_ref()?.audio()?;
    let mut decoder = symphonia::default::get_codecs().make_audio_decoder(params, &Default::default()).ok()?;
    let mut channels = vec![Vec::new(); count];
    for channel in &mut channels {
        channel.try_reserve_exact(frames).ok()?;
    }
    let mut block: Vec<Vec<i16>> = Vec::new();
    while let Some(packet) = reader.next_packet().ok()? {
        decoder.decode(&packet).ok()?.copy_to_vecs_planar(&mut block);
        for (all, part) in channels.iter_mut().zip(&block) {
            if all.len() + part.len() > frames {
                return None;
            }
            all.extend_from_slice(part);
        }
    }
    channels.iter().all(|channel| channel.len() == frames).then_some(channels)
}
