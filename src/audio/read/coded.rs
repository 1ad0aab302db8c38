//! The formats that Symphonia decodes, as far as it decodes them right.

use std::fs::File;
use std::io::Seek;

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known as codec};
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;

use super::apple_layout::{self, Layout};
use super::cuts::{Cuts, SILENT_BLOCK};
use super::damage::Damage;
use super::file_window::FileWindow;
use super::masked_file::MaskedFile;
use super::ogg_gaps::OggScan;
use super::packets::{Item, Packets};
use super::{edit_list, tags};
use crate::audio::metadata::Metadata;
use crate::audio::{Encoding, Format, flac_blocks};
use crate::error::{Error, Result};

/// AAC at up to this rate may be the lower half of HE-AAC, with nothing in its header to say so.
const MAX_HALF_RATE: u32 = 24_000;
/// No codec has longer packets. A damaged file may claim that it does.
const MAX_PACKET_FRAMES: u64 = 1 << 16;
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
    pub damage: Damage,
    pub ended_early: bool,
    packets: Packets,
    decoder: Box<dyn AudioDecoder>,
    cuts: Cuts,
    decoded: Vec<Vec<f32>>,
    /// The frames of silence that are still to stand in for lost sound.
    silence_due: u64,
    frames_read: u64,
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

fn probe(file: &File, ogg: &OggScan) -> Option<Box<dyn FormatReader>> {
    let probe = |as_source: fn(MaskedFile) -> Box<dyn MediaSource>| {
        let file = MaskedFile::new(file.try_clone().ok()?, ogg.damaged_bytes.clone()).ok()?;
        let stream = MediaSourceStream::new(as_source(file), Default::default());
        symphonia::default::get_probe().probe(&Default::default(), stream, Default::default(), Default::default()).ok()
    };
    // Some readers refuse a file that is shorter than its header says, but take it as a stream.
    probe(|file| Box::new(file)).or_else(|| probe(|file| Box::new(ReadOnlySource::new(file))))
}

impl Coded {
    /// `aside` is the same file opened once more, for what the demuxer does not read. `metadata` is
    /// filled in even if the sound is declined.
    pub fn open(
        file: File,
        mut aside: File,
        ogg: &OggScan,
        metadata: &mut Metadata,
    ) -> std::result::Result<Self, Declined> {
        let mut container = probe(&file, ogg).ok_or(Declined::Unrecognised)?;
        let gapless_info = tags::gapless_info(&mut *container);
        *metadata = tags::read(&mut *container);
        let track = container.default_track(TrackType::Audio).ok_or(Declined::Unrecognised)?.clone();
        let params = track
            .codec_params
            .as_ref()
            .and_then(|params| params.audio())
            .ok_or(Declined::Needs("a codec that is not built in"))?;
        let decoder = decoder_for(params)?;
        let container_name = container.format_info().short_name;
        let flac_header = flac_blocks::read(&mut aside).ok().flatten();
        let flac_start = flac_header.as_ref().and_then(|_| aside.stream_position().ok());
        let apple_layout = apple_layout::read(&mut aside);
        let edits = edit_list::read(&mut aside, track.id);
        let mut packets = FileWindow::new(aside)
            .and_then(|file| Packets::new(container, track.id, file, flac_start, &ogg.gaps))
            .map_err(|_| Declined::Unrecognised)?;
        // A decoder knows its layout better than the container does: an MP4 calls mono MP3 stereo. An AAC decoder knows
        // it from the start, and an MP3 decoder from its first packet.
        let mut trial = decoder_for(params)?;
        if is_mpeg(params)
            && let Ok(Some(packet)) = packets.peek()
        {
            drop(trial.decode(packet));
        }
        let params = decoder.codec_params();
        let decoded = trial.last_decoded();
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
        if let Some((own, tagged)) = flac_header {
            *metadata = own;
            speakers = tagged.unwrap_or(speakers);
        }
        match apple_layout {
            _ if count <= 2 || params.codec == codec::CODEC_ID_ALAC => {}
            Some(Layout::Speakers(mask)) => speakers = mask,
            Some(Layout::Foreign) => {
                speakers = 0;
                metadata.others.push("the speaker layout (the channels keep their order)".into());
            }
            None => {}
        }
        let format = Format { rate, channels: count, encoding: encoding_of(params), speakers, is_ambisonic: false };
        // Without an encoder's own header, an MP3's or a bare AAC's length is a guess from its size.
        let is_guessed = track.delay.is_none() && ["mp1", "mp2", "mp3", "aac", "adts"].contains(&container_name);
        let total = if is_guessed { None } else { track.num_frames };
        let is_uncut = edits.as_deref().is_none_or(|edits| matches!(edits, [only] if only.start_s == Some(0.0)));
        let (cuts, frames) = match (gapless_info, edits) {
            (Some((delay, frames)), _) if is_uncut && params.codec == codec::CODEC_ID_AAC => {
                (Cuts::after(delay, frames, count), frames)
            }
            (_, Some(edits)) => {
                let cuts = Cuts::of_edits(&edits, rate, count)
                    .ok_or(Declined::Needs("an edit list that repeats or reorders sound"))?;
                let frames = total.map(|total| cuts.played(total));
                (cuts, frames)
            }
            _ if is_mpeg(params) => (Cuts::after(track.delay.unwrap_or(0).into(), total, count), total),
            _ => (Cuts::after(0, None, count), total),
        };
        let may_be_he_aac = params.codec == codec::CODEC_ID_AAC && rate <= MAX_HALF_RATE;
        let decoded = vec![Vec::new(); count];
        Ok(Self {
            format,
            frames,
            may_be_he_aac,
            damage: Damage::default(),
            ended_early: false,
            packets,
            decoder,
            cuts,
            decoded,
            silence_due: 0,
            frames_read: 0,
        })
    }

    /// Appends the next stretch to `block`, or nothing at the end.
    pub fn read(&mut self, block: &mut [Vec<f32>]) -> Result<()> {
        self.cuts.pull(block);
        while block[0].is_empty() && !self.ended_early && self.decode_next()? {
            self.cuts.push(&self.decoded);
            self.cuts.pull(block);
        }
        self.frames_read += block[0].len() as u64;
        Ok(())
    }

    /// Silence in the place of lost sound keeps what follows in time.
    fn fill_gap(&mut self, frames: u64) {
        self.silence_due = self.damage.add(self.frames_read, frames, self.format.rate);
    }

    /// Replaces `decoded` by the next stretch, which may be empty. Returns false at the end.
    fn decode_next(&mut self) -> Result<bool> {
        let silence = self.silence_due.min(SILENT_BLOCK);
        for channel in &mut self.decoded {
            channel.clear();
            channel.resize(silence as usize, 0.0);
        }
        if silence > 0 {
            self.silence_due -= silence;
            return Ok(true);
        }
        match self.packets.next()? {
            Item::Packet(packet) => self.decode(&packet)?,
            Item::Lost(frames) => {
                self.decoder.reset();
                self.fill_gap(frames);
            }
            Item::NewStream => {
                let decoder = self.packets.params().and_then(|params| decoder_for(params).ok());
                self.decoder = decoder.ok_or_else(|| Error::new("it chains streams in different codecs"))?;
            }
            Item::CutOff => {
                self.ended_early = true;
                return Ok(false);
            }
            Item::End => return Ok(false),
        }
        Ok(true)
    }

    fn decode(&mut self, packet: &Packet) -> Result<()> {
        let Ok(audio) = self.decoder.decode(packet) else {
            self.fill_gap(packet.dur.get().min(MAX_PACKET_FRAMES));
            return Ok(());
        };
        if (audio.spec().rate(), audio.spec().channels().count()) != (self.format.rate, self.format.channels) {
            return Err(Error::new("its sample rate or number of channels changes part of the way through"));
        }
        audio.copy_to_vecs_planar(&mut self.decoded);
        Ok(())
    }
}
