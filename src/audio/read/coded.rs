//! The formats that Symphonia decodes, as far as it decodes them right.

use std::fs::File;
use std::io::Seek;

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known as codec};
use symphonia::core::errors::Error as CodecError;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::apple_layout::{self, Layout};
use super::cuts::Cuts;
use super::{edit_list, tags};
use crate::audio::metadata::Metadata;
use crate::audio::{Encoding, Format, flac_blocks};
use crate::error::{Error, Result};

/// AAC at up to this rate may be the lower half of HE-AAC, with nothing in its header to say so.
const MAX_HALF_RATE: u32 = 24_000;
/// The positions that WAV has a name for.
const WAV_SPEAKERS: u64 = (1 << 18) - 1;

/// Why a file is left to ffmpeg.
pub enum Declined {
    Unrecognised,
    Needs(&'static str),
}

pub struct Coded {
    pub format: Format,
    /// Only if the file itself says.
    pub frames: Option<u64>,
    pub may_be_he_aac: bool,
    pub damaged_packets: usize,
    pub ended_early: bool,
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: u32,
    cuts: Cuts,
    decoded: Vec<Vec<f32>>,
}

fn is_mpeg(params: &AudioCodecParameters) -> bool {
    [codec::CODEC_ID_MP1, codec::CODEC_ID_MP2, codec::CODEC_ID_MP3].contains(&params.codec)
}

fn decoder_for(params: &AudioCodecParameters) -> std::result::Result<Box<dyn AudioDecoder>, Declined> {
    let is_surround = params.channels.as_ref().is_some_and(|channels| channels.count() > 2);
    let name = match params.codec {
        // The decoder takes these, but gives wrong sound.
        codec::CODEC_ID_VORBIS if is_surround => return Err(Declined::Needs("Vorbis with more than two channels")),
        codec::CODEC_ID_AAC if is_surround => return Err(Declined::Needs("AAC with more than two channels")),
        codec::CODEC_ID_AAC => "HE-AAC or surround AAC",
        codec::CODEC_ID_OPUS => "Opus",
        codec::CODEC_ID_AC3 | codec::CODEC_ID_EAC3 => "AC-3",
        codec::CODEC_ID_DCA => "DTS",
        codec::CODEC_ID_MP1 | codec::CODEC_ID_MP2 => "MPEG layer 1 or 2",
        _ => "a codec that is not built in",
    };
    // An MP3's own trimming goes by a length that may be an estimate, or that of its first part.
    let options = AudioDecoderOptions::default().gapless(!is_mpeg(params));
    symphonia::default::get_codecs().make_audio_decoder(params, &options).map_err(|_| Declined::Needs(name))
}

fn encoding_of(params: &AudioCodecParameters) -> Encoding {
    // ALAC gives its depth only in its own settings, which may come after two boxes.
    let alac_bits = || {
        let mut cookie = params.extra_data.as_deref().filter(|_| params.codec == codec::CODEC_ID_ALAC)?;
        while matches!(cookie.get(4..8)?, b"frma" | b"alac") {
            cookie = cookie.get(12..)?;
        }
        cookie.get(5).map(|&bits| u32::from(bits))
    };
    match (params.codec, alac_bits().or(params.bits_per_sample)) {
        (codec::CODEC_ID_PCM_F64LE | codec::CODEC_ID_PCM_F64BE, _) => Encoding::Float { bits: 64 },
        (codec::CODEC_ID_PCM_MULAW, _) => Encoding::MuLaw,
        (codec::CODEC_ID_PCM_ALAW, _) => Encoding::ALaw,
        (codec::CODEC_ID_ADPCM_IMA_WAV | codec::CODEC_ID_ADPCM_IMA_QT | codec::CODEC_ID_ADPCM_MS, _) => {
            Encoding::Integer { bits: 16 }
        }
        (codec::CODEC_ID_PCM_F32LE | codec::CODEC_ID_PCM_F32BE | codec::CODEC_ID_AAC | codec::CODEC_ID_VORBIS, _)
        | (_, None) => Encoding::Float { bits: 32 },
        _ if is_mpeg(params) => Encoding::Float { bits: 32 },
        (_, Some(bits)) => Encoding::Integer { bits: bits.next_multiple_of(8).clamp(8, 32) },
    }
}

fn probe(file: &mut File) -> Option<Box<dyn FormatReader>> {
    let mut probe = |as_source: fn(File) -> Box<dyn MediaSource>| {
        file.rewind().ok()?;
        let stream = MediaSourceStream::new(as_source(file.try_clone().ok()?), Default::default());
        symphonia::default::get_probe().probe(&Default::default(), stream, Default::default(), Default::default()).ok()
    };
    // Some readers refuse a file that is shorter than its header says, but take it as a stream.
    probe(|file| Box::new(file)).or_else(|| probe(|file| Box::new(ReadOnlySource::new(file))))
}

impl Coded {
    /// `aside` is the same file opened once more, for what the demuxer does not read. `metadata` is
    /// filled in even if the sound is declined.
    pub fn open(mut file: File, mut aside: File, metadata: &mut Metadata) -> std::result::Result<Self, Declined> {
        let mut container = probe(&mut file).ok_or(Declined::Unrecognised)?;
        *metadata = tags::read(&mut *container);
        let track = container.default_track(TrackType::Audio).ok_or(Declined::Unrecognised)?;
        let params = track
            .codec_params
            .as_ref()
            .and_then(|params| params.audio())
            .ok_or(Declined::Needs("a codec that is not built in"))?;
        let decoder = decoder_for(params)?;
        let params = decoder.codec_params();
        // An AAC decoder knows its layout better than the container does; an MP3 decoder not yet.
        let decoded = decoder.last_decoded();
        let (rate, channels) = match decoded.spec().rate() {
            0 => (params.sample_rate.unwrap_or(0), params.channels.as_ref()),
            rate => (rate, Some(decoded.spec().channels())),
        };
        let count = channels.map_or(0, Channels::count);
        let mut speakers = match channels {
            _ if params.codec == codec::CODEC_ID_FLAC => flac_blocks::usual_speakers(count),
            Some(Channels::Positioned(positions)) if count > 2 => (positions.bits() & WAV_SPEAKERS) as u32,
            _ => 0,
        };
        if let Ok(Some((own, tagged))) = flac_blocks::read(&mut aside) {
            *metadata = own;
            speakers = tagged.unwrap_or(speakers);
        }
        match apple_layout::read(&mut aside).filter(|_| count > 2 && params.codec != codec::CODEC_ID_ALAC) {
            Some(Layout::Speakers(mask)) => speakers = mask,
            Some(Layout::Foreign) => {
                speakers = 0;
                metadata.others.push("the speaker layout (the channels keep their order)".into());
            }
            None => {}
        }
        let format = Format { rate, channels: count, encoding: encoding_of(params), speakers };
        // Without an encoder's own header, an MP3's or a bare AAC's length is a guess from its size.
        let is_guessed =
            track.delay.is_none() && ["mp1", "mp2", "mp3", "aac", "adts"].contains(&container.format_info().short_name);
        let total = track.num_frames.filter(|_| !is_guessed);
        let (cuts, frames) = match edit_list::read(&mut aside, track.id) {
            Some(edits) => {
                let cuts = Cuts::of_edits(&edits, rate, count)
                    .ok_or(Declined::Needs("an edit list that repeats or reorders sound"))?;
                let frames = total.map(|total| cuts.played(total));
                (cuts, frames)
            }
            None if is_mpeg(params) => (Cuts::after(track.delay.unwrap_or(0).into(), total, count), total),
            None => (Cuts::after(0, None, count), total),
        };
        let may_be_he_aac = params.codec == codec::CODEC_ID_AAC && rate <= MAX_HALF_RATE;
        let track = track.id;
        let decoded = vec![Vec::new(); count];
        Ok(Self {
            format,
            frames,
            may_be_he_aac,
            damaged_packets: 0,
            ended_early: false,
            container,
            decoder,
            track,
            cuts,
            decoded,
        })
    }

    /// Appends the next stretch to `block`, or nothing at the end.
    pub fn read(&mut self, block: &mut [Vec<f32>]) -> Result<()> {
        self.cuts.pull(block);
        while block[0].is_empty() && !self.ended_early && self.decode_packet()? {
            self.cuts.push(&self.decoded);
            self.cuts.pull(block);
        }
        Ok(())
    }

    /// Goes on with the next of several streams that are chained.
    fn follow_chain(&mut self) -> Result<()> {
        let track = self.container.default_track(TrackType::Audio);
        let params = track.and_then(|track| track.codec_params.as_ref()?.audio());
        let (Some(track), Some(Ok(decoder))) = (track, params.map(decoder_for)) else {
            return Err(Error::new("it chains streams in different codecs"));
        };
        self.track = track.id;
        self.decoder = decoder;
        Ok(())
    }

    /// Says false at the end.
    fn decode_packet(&mut self) -> Result<bool> {
        self.decoded.iter_mut().for_each(Vec::clear);
        let packet = match self.container.next_packet() {
            Ok(Some(packet)) if packet.track_id == self.track => packet,
            Ok(other) => return Ok(other.is_some()),
            Err(CodecError::IoError(cause)) if cause.kind() != std::io::ErrorKind::UnexpectedEof => {
                return Err(cause.into());
            }
            Err(CodecError::ResetRequired) => return self.follow_chain().map(|()| true),
            Err(_) => {
                self.ended_early = true;
                return Ok(false);
            }
        };
        let changes = || Error::new("its sample rate or number of channels changes part of the way through");
        match self.decoder.decode(&packet) {
            Ok(audio)
                if (audio.spec().rate(), audio.spec().channels().count())
                    == (self.format.rate, self.format.channels) =>
            {
                audio.copy_to_vecs_planar(&mut self.decoded);
            }
            Ok(_) => return Err(changes()),
            Err(_) => {
                // Silence in its place keeps what follows in time.
                self.damaged_packets += 1;
                let frames = packet.dur.get().min(1 << 16) as usize;
                self.decoded.iter_mut().for_each(|channel| channel.resize(frames, 0.0));
            }
        }
        Ok(true)
    }
}
