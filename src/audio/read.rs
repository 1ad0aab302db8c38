//! Streams any supported audio file, recognised by its content.

use std::fs::File;
use std::io::{Read, Seek, Take};
use std::path::{Path, PathBuf};

use symphonia::core::codecs::audio::{AudioDecoder, well_known as codec};
use symphonia::core::errors::Error as CodecError;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::{Encoding, Format, check_layout, edit_list, sanitise, wav};
use crate::error::{Context, Error, Result};

const WAV_BLOCK_FRAMES: usize = 8192;

enum Source {
    Wav {
        file: Take<File>,
        bytes: Vec<u8>,
    },
    /// `pre_roll` is the number of frames that are still to be dropped.
    Coded {
        container: Box<dyn FormatReader>,
        decoder: Box<dyn AudioDecoder>,
        track: u32,
        pre_roll: usize,
    },
}

pub struct Reader {
    pub format: Format,
    /// The length that the file's header gives.
    pub promised_frames: Option<u64>,
    path: PathBuf,
    source: Source,
    block: Vec<Vec<f32>>,
    frames_read: u64,
    damaged_packets: usize,
    ended_early: bool,
}

fn open_coded(mut file: File) -> Result<(Format, Option<u64>, Source)> {
    let pre_roll_s = edit_list::pre_roll_s(&mut file).unwrap_or(0.0);
    file.rewind()?;
    let unknown = || Error::new("not audio that can be read (WAV, AIFF, CAF, FLAC, Ogg Vorbis, MP3 or AAC/M4A)");
    let probe = |source: Box<dyn MediaSource>| {
        let stream = MediaSourceStream::new(source, Default::default());
        symphonia::default::get_probe().probe(&Default::default(), stream, Default::default(), Default::default()).ok()
    };
    // Some readers refuse a file that is shorter than its header says, but take it as a stream.
    let container = probe(Box::new(file.try_clone()?))
        .or_else(|| file.rewind().ok().and_then(|()| probe(Box::new(ReadOnlySource::new(file)))))
        .ok_or_else(unknown)?;
    let track = container.default_track(TrackType::Audio).ok_or_else(unknown)?;
    let params = track.codec_params.as_ref().and_then(|params| params.audio()).ok_or_else(unknown)?;
    let decoder = symphonia::default::get_codecs().make_audio_decoder(params, &Default::default());
    let decoder = decoder.map_err(|cause| Error::new(format!("its codec cannot be read ({cause})")))?;
    let params = decoder.codec_params();
    let encoding = match (params.codec, params.bits_per_sample) {
        (codec::CODEC_ID_PCM_F64LE | codec::CODEC_ID_PCM_F64BE, _) => Encoding::Float { bits: 64 },
        (codec::CODEC_ID_PCM_F32LE | codec::CODEC_ID_PCM_F32BE | codec::CODEC_ID_AAC, _) | (_, None) => {
            Encoding::Float { bits: 32 }
        }
        (codec::CODEC_ID_PCM_MULAW, _) => Encoding::MuLaw,
        (codec::CODEC_ID_PCM_ALAW, _) => Encoding::ALaw,
        (_, Some(bits)) => Encoding::Integer { bits: if bits < 8 { 16 } else { bits.next_multiple_of(8).min(32) } },
    };
    // An AAC decoder knows its layout better than the container does; an MP3 decoder not yet.
    let decoded = decoder.last_decoded();
    let (rate, channels) = match decoded.spec().rate() {
        0 => (params.sample_rate.unwrap_or(0), params.channels.as_ref().map_or(0, |channels| channels.count())),
        rate => (rate, decoded.spec().channels().count()),
    };
    let format = Format { rate, channels, encoding, speakers: 0 };
    let pre_roll = (pre_roll_s * f64::from(rate)).round() as usize;
    let frames = track.num_frames.map(|frames| frames.saturating_sub(pre_roll as u64));
    let track = track.id;
    Ok((format, frames, Source::Coded { container, decoder, track, pre_roll }))
}

fn open_source(path: &Path) -> Result<(Format, Option<u64>, Source)> {
    if path.is_dir() {
        return Err(Error::new("this is a folder, not an audio file"));
    }
    let mut file = File::open(path)?;
    let (format, frames, source) = if let Ok(Some((format, bytes))) = wav::read_header(&mut file) {
        let frames = bytes.map(|bytes| bytes / (format.channels * format.encoding.bytes()) as u64);
        (format, frames, Source::Wav { file: file.take(bytes.unwrap_or(u64::MAX)), bytes: Vec::new() })
    } else {
        open_coded(file)?
    };
    check_layout(format.rate, format.channels)?;
    Ok((format, frames, source))
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let (format, promised_frames, source) = open_source(path).about(path.display())?;
        let block = vec![Vec::new(); format.channels];
        let path = path.to_owned();
        Ok(Self {
            format,
            promised_frames,
            path,
            source,
            block,
            frames_read: 0,
            damaged_packets: 0,
            ended_early: false,
        })
    }

    /// The next stretch, one vector for each channel; `None` at the end.
    pub fn next_block(&mut self) -> Result<Option<&mut [Vec<f32>]>> {
        self.block.iter_mut().for_each(Vec::clear);
        self.fill_block().about(self.path.display())?;
        self.frames_read += self.block[0].len() as u64;
        Ok((!self.block[0].is_empty()).then_some(&mut self.block[..]))
    }

    fn fill_block(&mut self) -> Result<()> {
        match &mut self.source {
            Source::Wav { file, bytes } => {
                bytes.clear();
                let wanted = WAV_BLOCK_FRAMES * self.format.channels * self.format.encoding.bytes();
                file.take(wanted as u64).read_to_end(bytes)?;
                wav::decode(self.format.encoding, bytes, &mut self.block);
            }
            Source::Coded { container, decoder, track, pre_roll } => {
                while self.block[0].is_empty() && !self.ended_early {
                    let packet = match container.next_packet() {
                        Ok(Some(packet)) if packet.track_id == *track => packet,
                        Ok(Some(_)) => continue,
                        Ok(None) => break,
                        Err(CodecError::IoError(cause)) if cause.kind() != std::io::ErrorKind::UnexpectedEof => {
                            return Err(cause.into());
                        }
                        Err(CodecError::ResetRequired) => return Err(Error::new("it chains several streams")),
                        Err(_) => {
                            self.ended_early = true;
                            break;
                        }
                    };
                    match decoder.decode(&packet) {
                        Ok(audio) if audio.spec().channels().count() == self.format.channels => {
                            audio.copy_to_vecs_planar(&mut self.block);
                        }
                        Ok(_) => return Err(Error::new("its number of channels changes part of the way through")),
                        Err(_) => {
                            // Silence in its place keeps what follows in time.
                            self.damaged_packets += 1;
                            let frames = packet.dur.get().min(1 << 16) as usize;
                            self.block.iter_mut().for_each(|channel| channel.resize(frames, 0.0));
                        }
                    }
                    let dropped = self.block[0].len().min(*pre_roll);
                    self.block.iter_mut().for_each(|channel| drop(channel.drain(..dropped)));
                    *pre_roll -= dropped;
                }
            }
        }
        Ok(())
    }

    /// What was wrong with a file that has been read to its end.
    pub fn warning(&self) -> Option<String> {
        let path = self.path.display();
        let rate = f64::from(self.format.rate);
        // A coded file's header may count the encoder's padding.
        let slack = if matches!(self.source, Source::Wav { .. }) { 0 } else { 4096 };
        if self.ended_early || self.promised_frames.is_some_and(|promised| promised > self.frames_read + slack) {
            let seconds = self.frames_read as f64 / rate;
            return Some(format!("{path} was cut off; using the {seconds:.2} s that are there"));
        }
        let damaged = self.damaged_packets;
        (damaged > 0).then(|| format!("{path} has {damaged} damaged packets, which became silence"))
    }

    /// Reads the rest, made safe to compute with. A file of more than `max_s` seconds is refused.
    pub fn read_all(&mut self, max_s: f64) -> Result<Vec<Vec<f32>>> {
        let max = (max_s * f64::from(self.format.rate)) as u64;
        let too_long =
            Error::new(format!("{}: longer than the limit of {} minutes", self.path.display(), max_s / 60.0));
        if self.promised_frames.is_some_and(|frames| frames > max) {
            return Err(too_long);
        }
        let mut channels = vec![Vec::new(); self.format.channels];
        while let Some(block) = self.next_block()? {
            channels.iter_mut().zip(block).for_each(|(all, part)| all.extend(part.iter().map(|&x| sanitise(x))));
            if self.frames_read > max {
                return Err(too_long);
            }
        }
        Ok(channels)
    }
}
