//! Decodes files with the Symphonia library. Formats that Symphonia decodes incorrectly are rejected, so that they go
//! to ffmpeg. Lost audio is replaced by silence, and the encoder's delay and padding are removed.

use std::fs::File;
use std::io::Seek;

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known as codec};
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;

use super::apple_layout::{self, Layout};
use super::damage::Damage;
use super::file_window::FileWindow;
use super::masked_file::{MaskedFile, Patch};
use super::ogg_gaps::OggScan;
use super::packets::{PacketEvent, PacketReader};
use super::trimmer::{SILENCE_BLOCK_FRAMES, Trimmer};
use super::{Findings, edit_list, tags, warnings};
use crate::audio::metadata::Metadata;
use crate::audio::{Encoding, Format, flac_blocks};
use crate::error::{Error, Result};

/// AAC at up to this sample rate may be the lower half of an HE-AAC stream, even if its header does not say so.
const MAX_HE_AAC_CORE_RATE_HZ: u32 = 24_000;
/// No codec has packets longer than this, but a damaged file may claim to have them.
const MAX_PACKET_FRAMES: u64 = 1 << 16;
/// The bits of a channel mask that WAV defines.
const WAV_SPEAKERS: u64 = (1 << 18) - 1;
/// An MP4's audio offset is reported from this length on. Edit lists usually count in milliseconds.
const MIN_OFFSET_S: f64 = 0.001;

/// The reason why a file needs ffmpeg.
pub enum Unsupported {
    /// The container is not recognised, or has no audio track.
    Format,
    /// The file uses this codec or feature. The text is shown to the user.
    Feature(&'static str),
}

pub struct SymphoniaDecoder {
    pub format: Format,
    /// The length of the audio, if the file states it. An estimated length is not used.
    pub frames: Option<u64>,
    /// Whether this may be HE-AAC, of which Symphonia decodes only the lower half of the spectrum.
    pub may_be_he_aac: bool,
    /// The warning about the audio tracks that are not read, if there are any.
    pub track_warning: Option<String>,
    pub damage: Damage,
    /// Whether the file was truncated, or could not be parsed to its end.
    pub ended_early: bool,
    packets: PacketReader,
    decoder: Box<dyn AudioDecoder>,
    trimmer: Trimmer,
    decoded: Vec<Vec<f32>>,
    /// For each output channel, the decoder's channel. It is empty if the order is the same.
    channel_order: &'static [usize],
    /// The number of frames of silence that must still be output in place of lost audio.
    pending_silence_frames: u64,
    frames_read: u64,
}

fn is_mpeg(params: &AudioCodecParameters) -> bool {
    [codec::CODEC_ID_MP1, codec::CODEC_ID_MP2, codec::CODEC_ID_MP3].contains(&params.codec)
}

fn decoder_for(params: &AudioCodecParameters) -> std::result::Result<Box<dyn AudioDecoder>, Unsupported> {
    let is_surround = params.channels.as_ref().is_some_and(|channels| channels.count() > 2);
    let name = match params.codec {
        // Symphonia accepts these streams, but decodes them incorrectly.
        codec::CODEC_ID_VORBIS if is_surround => {
            return Err(Unsupported::Feature("Vorbis with more than two channels"));
        }
        codec::CODEC_ID_AAC if is_surround => return Err(Unsupported::Feature("AAC with more than two channels")),
        codec::CODEC_ID_AAC => "HE-AAC or surround AAC",
        codec::CODEC_ID_OPUS => "Opus",
        codec::CODEC_ID_AC3 | codec::CODEC_ID_EAC3 => "AC-3",
        codec::CODEC_ID_DCA => "DTS",
        codec::CODEC_ID_MP1 | codec::CODEC_ID_MP2 => "MPEG layer 1 or 2",
        _ => "audio in a codec that is not built in",
    };
    // Symphonia's own trimming is turned off for MP3. It relies on a length that may be an estimate, or that covers
    // only the first of several joined files.
    let options = AudioDecoderOptions::default().gapless(!is_mpeg(params));
    symphonia::default::get_codecs().make_audio_decoder(params, &options).map_err(|_| Unsupported::Feature(name))
}

/// Returns the bit depth of an ALAC track. ALAC gives it only in its codec configuration (the "magic cookie"), which
/// may be preceded by two MP4 box headers.
fn alac_bits(params: &AudioCodecParameters) -> Option<u32> {
    if params.codec != codec::CODEC_ID_ALAC {
        return None;
    }
    let mut cookie = params.extra_data.as_deref()?;
    while matches!(cookie.get(4..8)?, b"frma" | b"alac") {
        cookie = cookie.get(12..)?;
    }
    cookie.get(5).map(|&bits| u32::from(bits))
}

/// The channel order and the WAV channel mask for ALAC's 6.1 and 7.1 layouts. Their surround channels are the back
/// speakers of WAV, as they are in ffmpeg, but Symphonia puts them last.
fn alac_layout(channels: usize) -> Option<(&'static [usize], u32)> {
    match channels {
        7 => Some((&[0, 1, 2, 3, 5, 6, 4], 0x13f)),
        8 => Some((&[0, 1, 2, 3, 6, 7, 4, 5], 0xff)),
        _ => None,
    }
}

/// Returns the WAV encoding that corresponds to a track's samples. Most lossy codecs give 32-bit floats.
fn encoding_of(params: &AudioCodecParameters) -> Encoding {
    match (params.codec, alac_bits(params).or(params.bits_per_sample)) {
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

/// Recognises the container and opens its demuxer. Damaged Ogg pages and wrong sizes are hidden from the demuxer.
fn probe(file: &File, ogg: &OggScan, patches: &[Patch]) -> Option<Box<dyn FormatReader>> {
    let probe = |as_source: fn(MaskedFile) -> Box<dyn MediaSource>| {
        let file = MaskedFile::new(file.try_clone().ok()?, ogg.damaged_bytes.clone(), patches.to_vec()).ok()?;
        let stream = MediaSourceStream::new(as_source(file), Default::default());
        symphonia::default::get_probe().probe(&Default::default(), stream, Default::default(), Default::default()).ok()
    };
    // Some demuxers reject a file that is shorter than its header says, but accept it as a stream that cannot seek.
    probe(|file| Box::new(file)).or_else(|| probe(|file| Box::new(ReadOnlySource::new(file))))
}

impl SymphoniaDecoder {
    /// `second_handle` is the same file, opened separately. It is used to read information that the demuxer does not
    /// provide. `metadata` and `findings` are filled in even if the codec is not supported.
    pub fn open(
        file: File,
        mut second_handle: File,
        ogg: &OggScan,
        patches: &[Patch],
        metadata: &mut Metadata,
        findings: &mut Findings,
    ) -> std::result::Result<Self, Unsupported> {
        let mut container = probe(&file, ogg, patches).ok_or(Unsupported::Format)?;
        let gapless_info = tags::gapless_info(&mut *container);
        *metadata = tags::read(&mut *container);
        let track = container.default_track(TrackType::Audio).ok_or(Unsupported::Format)?.clone();
        let audio_tracks = container.tracks().iter().filter(|track| track.track_type() == Some(TrackType::Audio));
        let track_warning = warnings::of_tracks(audio_tracks.count());
        let flac_header = flac_blocks::read(&mut second_handle).ok().flatten();
        let flac_start = if flac_header.is_some() { second_handle.stream_position().ok() } else { None };
        let edits = edit_list::read(&mut second_handle, track.id);
        let offset_s = edits.as_deref().map_or(0.0, edit_list::offset_s);
        if offset_s >= MIN_OFFSET_S {
            findings.warnings.push(format!(
                "has its audio begin {offset_s:.3} s after the start of the file; that silence was left out"
            ));
        }
        let params = track
            .codec_params
            .as_ref()
            .and_then(|params| params.audio())
            .ok_or(Unsupported::Feature("audio in a codec that is not built in"))?;
        findings.may_have_bursts = is_mpeg(params) || params.codec == codec::CODEC_ID_AAC;
        let decoder = decoder_for(params)?;
        let container_name = container.format_info().short_name;
        let apple_layout = apple_layout::read(&mut second_handle);
        let mut packets = FileWindow::new(second_handle)
            .and_then(|file| PacketReader::new(container, track.id, file, flac_start, &ogg.gaps))
            .map_err(|_| Unsupported::Format)?;
        // The decoder's channel layout is more reliable than the container's: MP4 labels mono MP3 as stereo, for
        // example. An AAC decoder knows the layout at once, but an MP3 decoder must decode a packet first.
        let mut trial_decoder = decoder_for(params)?;
        if is_mpeg(params)
            && let Ok(Some(packet)) = packets.peek()
        {
            drop(trial_decoder.decode(packet));
        }
        let params = decoder.codec_params();
        let decoded = trial_decoder.last_decoded();
        let (rate, channels) = match decoded.spec().rate() {
            0 => (params.sample_rate.unwrap_or(0), params.channels.as_ref()),
            rate => (rate, Some(decoded.spec().channels())),
        };
        let channel_count = channels.map_or(0, Channels::count);
        let mut speakers = match channels {
            _ if params.codec == codec::CODEC_ID_FLAC => flac_blocks::default_speakers(channel_count),
            Some(Channels::Positioned(positions)) if channel_count > 2 => (positions.bits() & WAV_SPEAKERS) as u32,
            _ => 0,
        };
        if let Some((flac_metadata, tagged_speakers)) = flac_header {
            *metadata = flac_metadata;
            speakers = tagged_speakers.unwrap_or(speakers);
        }
        match apple_layout {
            _ if channel_count <= 2 || params.codec == codec::CODEC_ID_ALAC => {}
            Some(Layout::Speakers(mask)) => speakers = mask,
            Some(Layout::NotInWavOrder) => {
                speakers = 0;
                metadata.unsupported.push("the speaker layout (the channels keep their order)".into());
            }
            None => {}
        }
        let mut channel_order: &[usize] = &[];
        if params.codec == codec::CODEC_ID_ALAC
            && let Some(layout) = alac_layout(channel_count)
        {
            (channel_order, speakers) = layout;
        }
        let format =
            Format { rate, channels: channel_count, encoding: encoding_of(params), speakers, is_ambisonic: false };
        // Without a header from the encoder, the length of an MP3 or raw AAC file is only estimated from its size.
        let is_length_estimated =
            track.delay.is_none() && ["mp1", "mp2", "mp3", "aac", "adts"].contains(&container_name);
        let total = if is_length_estimated { None } else { track.num_frames };
        // Apple's gapless tag is used only if there is no edit list that trims the start or has several entries.
        let edits_start_at_zero =
            edits.as_deref().is_none_or(|edits| matches!(edits, [only] if only.start_s == Some(0.0)));
        let (trimmer, frames) = match (gapless_info, edits) {
            (Some((delay, frames)), _) if edits_start_at_zero && params.codec == codec::CODEC_ID_AAC => {
                (Trimmer::from_delay(delay, frames, channel_count), frames)
            }
            (_, Some(edits)) => {
                let trimmer = Trimmer::from_edits(&edits, rate, channel_count)
                    .ok_or(Unsupported::Feature("an edit list that repeats, reorders or changes the speed of audio"))?;
                let frames = total.map(|total| trimmer.output_frames(total));
                (trimmer, frames)
            }
            _ if is_mpeg(params) => (Trimmer::from_delay(track.delay.unwrap_or(0).into(), total, channel_count), total),
            _ => (Trimmer::from_delay(0, None, channel_count), total),
        };
        let may_be_he_aac = params.codec == codec::CODEC_ID_AAC && rate <= MAX_HE_AAC_CORE_RATE_HZ;
        let decoded = vec![Vec::new(); channel_count];
        Ok(Self {
            format,
            frames,
            may_be_he_aac,
            track_warning,
            damage: Damage::default(),
            ended_early: false,
            packets,
            decoder,
            trimmer,
            decoded,
            channel_order,
            pending_silence_frames: 0,
            frames_read: 0,
        })
    }

    /// Appends the next frames to `block`. Appends nothing at the end of the file.
    pub fn read(&mut self, block: &mut [Vec<f32>]) -> Result<()> {
        self.trimmer.pull(block);
        while block[0].is_empty() && !self.ended_early && self.decode_next()? {
            self.trimmer.push(&self.decoded);
            self.trimmer.pull(block);
        }
        self.frames_read += block[0].len() as u64;
        Ok(())
    }

    /// Records lost audio and schedules silence in its place, so that the audio after it keeps its timing.
    fn fill_gap(&mut self, frames: u64) {
        self.pending_silence_frames = self.damage.add(self.frames_read, frames, self.format.rate);
    }

    /// Replaces `decoded` with the next frames, of which there may be none. Returns false at the end of the file.
    fn decode_next(&mut self) -> Result<bool> {
        let silence = self.pending_silence_frames.min(SILENCE_BLOCK_FRAMES);
        for channel in &mut self.decoded {
            channel.clear();
            channel.resize(silence as usize, 0.0);
        }
        if silence > 0 {
            self.pending_silence_frames -= silence;
            return Ok(true);
        }
        match self.packets.next()? {
            PacketEvent::Packet(packet) => self.decode(&packet)?,
            PacketEvent::Lost(frames) => {
                self.decoder.reset();
                self.fill_gap(frames);
            }
            PacketEvent::NewStream => {
                let decoder = self.packets.params().and_then(|params| decoder_for(params).ok());
                self.decoder =
                    decoder.ok_or_else(|| Error::new("it consists of several streams that use different codecs"))?;
            }
            PacketEvent::Truncated => {
                self.ended_early = true;
                return Ok(false);
            }
            PacketEvent::End => return Ok(false),
        }
        Ok(true)
    }

    fn decode(&mut self, packet: &Packet) -> Result<()> {
        let Ok(audio) = self.decoder.decode(packet) else {
            self.fill_gap(packet.dur.get().min(MAX_PACKET_FRAMES));
            return Ok(());
        };
        if (audio.spec().rate(), audio.spec().channels().count()) != (self.format.rate, self.format.channels) {
            return Err(Error::new("its sample rate or number of channels changes in the middle of the file"));
        }
        audio.copy_to_vecs_planar(&mut self.decoded);
        if !self.channel_order.is_empty() {
            self.decoded = self.channel_order.iter().map(|&index| std::mem::take(&mut self.decoded[index])).collect();
        }
        Ok(())
    }
}
