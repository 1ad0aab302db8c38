//! Compresses the sounds in a document to FLAC in memory, and decompresses them.

use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;
use symphonia::default::formats::FlacReader;

use super::flac::{BLOCK_FRAMES, FlacEncoder};
use super::{Encoding, Format};
use crate::error::Error;

/// Encodes channels of equal length as a complete FLAC file.
pub fn pack(channels: &[Vec<i16>]) -> Vec<u8> {
    let encode = || {
        let format = Format {
            rate: 48_000,
            channels: channels.len(),
            encoding: Encoding::Integer { bits: 16 },
            speakers: 0,
            is_ambisonic: false,
        };
        let mut encoder = FlacEncoder::new(format, 16)?;
        let mut frames = Vec::new();
        for start in (0..channels[0].len()).step_by(BLOCK_FRAMES) {
            for i in start..channels[0].len().min(start + BLOCK_FRAMES) {
                encoder.push_interleaved(channels.iter().map(|channel| i32::from(channel[i])));
            }
            frames.extend(encoder.finish()?);
        }
        Ok::<_, Error>([encoder.header()?, frames].concat())
    };
    encode().expect("FLAC can encode any 16-bit samples in up to eight channels")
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

/// Returns the channel count and the frame count from a FLAC file's header, without decoding the samples.
pub fn dimensions(file: Vec<u8>) -> Option<(usize, usize)> {
    dimensions_of(&open(file)?)
}

/// Decodes a FLAC file. Returns `None` if it is damaged, or if its length differs from the one in its header.
pub fn unpack(file: Vec<u8>) -> Option<Vec<Vec<i16>>> {
    let mut reader = open(file)?;
    let (channel_count, frames) = dimensions_of(&reader)?;
    let params = reader.default_track(TrackType::Audio)?.codec_params.as_ref()?.audio()?;
    let mut decoder = symphonia::default::get_codecs().make_audio_decoder(params, &Default::default()).ok()?;
    let mut channels = vec![Vec::new(); channel_count];
    for channel in &mut channels {
        channel.try_reserve_exact(frames).ok()?;
    }
    let mut block: Vec<Vec<i16>> = Vec::new();
    while let Some(packet) = reader.next_packet().ok()? {
        decoder.decode(&packet).ok()?.copy_to_vecs_planar(&mut block);
        for (channel, part) in channels.iter_mut().zip(&block) {
            if channel.len() + part.len() > frames {
                return None;
            }
            channel.extend_from_slice(part);
        }
    }
    channels.iter().all(|channel| channel.len() == frames).then_some(channels)
}
