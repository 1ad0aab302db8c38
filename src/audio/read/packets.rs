//! Reads the packets of one audio track, and detects where packets have been lost between them.

use std::collections::VecDeque;
use std::io;

use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::CODEC_ID_VORBIS;
use symphonia::core::errors::Error as CodecError;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};

use super::file_window::FileWindow;
use super::frame_header::Framing;
use super::frame_splitter::{Frame, FrameSplitter};
use super::ogg_gaps::Gap;

/// This many bytes of a FLAC frame's header are enough to include its frame number.
const FLAC_HEADER_BYTES: usize = 6;

pub enum PacketEvent {
    Packet(Packet),
    /// This many frames of audio are missing here. The decoder must be reset.
    Lost(u64),
    /// The next stream of a chained file begins. [`PacketReader::params`] describes the new stream.
    NewStream,
    /// The file ends too early, or cannot be parsed any further.
    Truncated,
    End,
}

/// The method that detects lost packets, which depends on the container.
enum LossDetection {
    /// No detection is needed. Either the container has an index, so that a damaged packet keeps its position, or the
    /// demuxer reports damage as an error.
    Container,
    /// Each FLAC frame has a timestamp, so a loss shows as a jump in the timestamps.
    Flac {
        /// The expected timestamp of the next FLAC frame, or `None` before the first one.
        next_start: Option<u64>,
        /// The bytes that directly follow the metadata. If the first packet begins with them, nothing was lost before
        /// it.
        first_header: Vec<u8>,
    },
    /// The gaps were found in advance, by scanning the file's pages.
    Ogg {
        gaps: VecDeque<Gap>,
        /// The index of the current stream in a chained file.
        chain_index: usize,
    },
    /// Raw MP3 and AAC streams bypass the demuxer, and are split by [`FrameSplitter`].
    RawStream(FrameSplitter),
}

pub struct PacketReader {
    container: Box<dyn FormatReader>,
    track: u32,
    loss_detection: LossDetection,
    queue: VecDeque<PacketEvent>,
}

impl PacketReader {
    /// `file` is a second handle to the container's file. `flac_start` is the offset of a FLAC file's first frame.
    pub fn new(
        container: Box<dyn FormatReader>,
        track: u32,
        mut file: FileWindow,
        flac_start: Option<u64>,
        ogg_gaps: &[Gap],
    ) -> io::Result<Self> {
        let loss_detection = match container.format_info().short_name {
            "mp3" => LossDetection::RawStream(FrameSplitter::new(file, Framing::Mp3)),
            "aac" => LossDetection::RawStream(FrameSplitter::new(file, Framing::Adts)),
            "ogg" => LossDetection::Ogg { gaps: ogg_gaps.to_vec().into(), chain_index: 0 },
            "flac" => {
                let first_header = match flac_start {
                    Some(start) => file.get(start, FLAC_HEADER_BYTES)?.to_vec(),
                    None => Vec::new(),
                };
                LossDetection::Flac { next_start: None, first_header }
            }
            _ => LossDetection::Container,
        };
        Ok(Self { container, track, loss_detection, queue: VecDeque::new() })
    }

    pub fn params(&self) -> Option<&AudioCodecParameters> {
        let track = self.container.tracks().iter().find(|track| track.id == self.track)?;
        track.codec_params.as_ref()?.audio()
    }

    /// Returns the next packet without consuming it.
    pub fn peek(&mut self) -> io::Result<Option<&Packet>> {
        while matches!(self.queue.back(), None | Some(PacketEvent::Lost(_))) {
            self.read()?;
        }
        Ok(self
            .queue
            .iter()
            .find_map(|event| if let PacketEvent::Packet(packet) = event { Some(packet) } else { None }))
    }

    pub fn next(&mut self) -> io::Result<PacketEvent> {
        if self.queue.is_empty() {
            self.read()?;
        }
        Ok(self.queue.pop_front().unwrap_or(PacketEvent::End))
    }

    /// Adds at least one event to the queue.
    fn read(&mut self) -> io::Result<()> {
        if let LossDetection::RawStream(splitter) = &mut self.loss_detection {
            self.queue.push_back(match splitter.next()? {
                Some(Frame::Audio { payload, samples }) => {
                    PacketEvent::Packet(Packet::new(self.track, Timestamp::ZERO, Duration::new(samples), payload))
                }
                Some(Frame::Lost { samples }) => PacketEvent::Lost(samples),
                Some(Frame::Truncated) => PacketEvent::Truncated,
                None => PacketEvent::End,
            });
            return Ok(());
        }
        let track = self.track;
        let event = self.demux()?;
        match (&mut self.loss_detection, event) {
            (LossDetection::Flac { next_start, first_header }, PacketEvent::Packet(packet)) => {
                let start = packet.pts.get().max(0) as u64;
                // A file that was cut out of another one without re-encoding does not begin at time 0.
                let expected = next_start.unwrap_or(if packet.data.starts_with(first_header) { start } else { 0 });
                *next_start = Some(start + packet.dur.get());
                if start > expected {
                    self.queue.push_back(PacketEvent::Lost(start - expected));
                }
                self.queue.push_back(PacketEvent::Packet(packet));
            }
            (LossDetection::Ogg { gaps, chain_index }, PacketEvent::Packet(packet)) => {
                // Discard the gaps of earlier streams and of other tracks.
                let is_irrelevant = |gap: &Gap| {
                    gap.chain_index < *chain_index || (gap.chain_index == *chain_index && gap.serial != track)
                };
                while gaps.front().is_some_and(is_irrelevant) {
                    gaps.pop_front();
                }
                let is_before_packet = |gap: &mut Gap| {
                    gap.chain_index == *chain_index && gap.packets > 0 && packet.pts.get() >= gap.start as i64
                };
                match gaps.pop_front_if(is_before_packet) {
                    Some(gap) => self.read_page_after(gap, packet)?,
                    None => self.queue.push_back(PacketEvent::Packet(packet)),
                }
            }
            (LossDetection::Ogg { gaps, chain_index }, PacketEvent::NewStream) => {
                // A gap that remains is at the very end of the stream that has just finished.
                if let Some(gap) = gaps.pop_front_if(|gap| gap.chain_index == *chain_index && gap.serial == track) {
                    self.queue.push_back(PacketEvent::Lost(gap.span()));
                }
                *chain_index += 1;
                self.queue.push_back(PacketEvent::NewStream);
            }
            (_, event) => self.queue.push_back(event),
        }
        Ok(())
    }

    /// Queues the loss for `gap`, followed by the packets of the page after it. `first` is that page's first packet.
    ///
    /// Ogg gives a time only for the end of a page. So the whole page must be read to find out where it begins, and
    /// from that how much audio was lost.
    fn read_page_after(&mut self, gap: Gap, first: Packet) -> io::Result<()> {
        // After a reset, a Vorbis decoder produces no output for its first packet.
        let silent_packets = usize::from(self.params().is_some_and(|params| params.codec == CODEC_ID_VORBIS));
        let mut page = vec![first];
        let mut interruption = None;
        while page.len() < gap.packets && interruption.is_none() {
            match self.demux()? {
                PacketEvent::Packet(packet) => page.push(packet),
                other => interruption = Some(other),
            }
        }
        let untrimmed_len = |packet: &Packet| packet.dur.get() + packet.trim_end.get();
        let (silent, audible) = page.split_at_mut(silent_packets);
        let span = gap.span();
        let lost = match gap.damaged_end {
            Some(end) => (end - gap.start + silent.iter().map(untrimmed_len).sum::<u64>()).min(span),
            None => span.saturating_sub(audible.iter().map(untrimmed_len).sum()),
        };
        // Trim the page's packets so that the loss and the page together are exactly as long as `span`.
        let mut remaining = span - lost;
        for packet in audible {
            let kept = untrimmed_len(packet).min(remaining);
            packet.trim_end = Duration::new(untrimmed_len(packet) - kept);
            packet.dur = Duration::new(kept);
            remaining -= kept;
        }
        self.queue.push_back(PacketEvent::Lost(lost));
        self.queue.extend(page.into_iter().map(PacketEvent::Packet));
        self.queue.extend(interruption);
        Ok(())
    }

    /// Returns the demuxer's next event for this track, and skips the packets of other tracks.
    fn demux(&mut self) -> io::Result<PacketEvent> {
        loop {
            return match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track => Ok(PacketEvent::Packet(packet)),
                Ok(Some(_)) => continue,
                Ok(None) => Ok(PacketEvent::End),
                Err(CodecError::IoError(cause)) if cause.kind() != io::ErrorKind::UnexpectedEof => Err(cause),
                Err(CodecError::ResetRequired) => {
                    self.track = self.container.default_track(TrackType::Audio).map_or(self.track, |track| track.id);
                    Ok(PacketEvent::NewStream)
                }
                Err(_) => Ok(PacketEvent::Truncated),
            };
        }
    }
}
