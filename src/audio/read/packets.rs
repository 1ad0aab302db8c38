//! One track's packets, with the stretches that were lost between them.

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
use super::frames::{Frame, Frames};
use super::ogg_gaps::Gap;

/// Enough of a FLAC frame's header to include its number.
const FLAC_HEADER_BYTES: usize = 6;

pub enum Item {
    Packet(Packet),
    /// So many frames are missing here. The decoder must be reset.
    Lost(u64),
    /// The next of several chained streams begins. [`Packets::params`] describes it.
    NewStream,
    /// The file ends too early, or cannot be followed any further.
    CutOff,
    End,
}

/// How losses are found.
enum Timing {
    /// The container has an index, so a damaged packet keeps its place. Or it reports damage as an error.
    Container,
    /// Each FLAC frame has its own time. Until the first frame, `first_header` is what stands where that should be.
    Flac {
        next: Option<u64>,
        first_header: Vec<u8>,
    },
    Ogg {
        gaps: VecDeque<Gap>,
        link: usize,
    },
    Frames(Frames),
}

pub struct Packets {
    container: Box<dyn FormatReader>,
    track: u32,
    timing: Timing,
    queue: VecDeque<Item>,
}

impl Packets {
    /// `file` is the container's file, opened once more. `flac_start` is where a FLAC file's frames begin.
    pub fn new(
        container: Box<dyn FormatReader>,
        track: u32,
        mut file: FileWindow,
        flac_start: Option<u64>,
        ogg_gaps: &[Gap],
    ) -> io::Result<Self> {
        let timing = match container.format_info().short_name {
            "mp3" => Timing::Frames(Frames::new(file, Framing::Mp3)),
            "aac" => Timing::Frames(Frames::new(file, Framing::Adts)),
            "ogg" => Timing::Ogg { gaps: ogg_gaps.to_vec().into(), link: 0 },
            "flac" => {
                let first_header = match flac_start {
                    Some(start) => file.get(start, FLAC_HEADER_BYTES)?.to_vec(),
                    None => Vec::new(),
                };
                Timing::Flac { next: None, first_header }
            }
            _ => Timing::Container,
        };
        Ok(Self { container, track, timing, queue: VecDeque::new() })
    }

    pub fn params(&self) -> Option<&AudioCodecParameters> {
        let track = self.container.tracks().iter().find(|track| track.id == self.track)?;
        track.codec_params.as_ref()?.audio()
    }

    /// The next packet, which [`Packets::next`] will also return.
    pub fn peek(&mut self) -> io::Result<Option<&Packet>> {
        while matches!(self.queue.back(), None | Some(Item::Lost(_))) {
            self.read()?;
        }
        Ok(self.queue.iter().find_map(|item| if let Item::Packet(packet) = item { Some(packet) } else { None }))
    }

    pub fn next(&mut self) -> io::Result<Item> {
        if self.queue.is_empty() {
            self.read()?;
        }
        Ok(self.queue.pop_front().unwrap_or(Item::End))
    }

    /// Adds at least one item to the queue.
    fn read(&mut self) -> io::Result<()> {
        if let Timing::Frames(frames) = &mut self.timing {
            self.queue.push_back(match frames.next()? {
                Some(Frame::Sound { payload, samples }) => {
                    Item::Packet(Packet::new(self.track, Timestamp::ZERO, Duration::new(samples), payload))
                }
                Some(Frame::Lost { samples }) => Item::Lost(samples),
                None => Item::End,
            });
            return Ok(());
        }
        let track = self.track;
        let item = self.demux()?;
        match (&mut self.timing, item) {
            (Timing::Flac { next, first_header }, Item::Packet(packet)) => {
                let start = packet.pts.get().max(0) as u64;
                // A file that was cut out of another without encoding it anew does not begin at 0.
                let expected = next.unwrap_or(if packet.data.starts_with(first_header) { start } else { 0 });
                *next = Some(start + packet.dur.get());
                if start > expected {
                    self.queue.push_back(Item::Lost(start - expected));
                }
                self.queue.push_back(Item::Packet(packet));
            }
            (Timing::Ogg { gaps, link }, Item::Packet(packet)) => {
                while gaps.pop_front_if(|gap| gap.link < *link || (gap.link == *link && gap.serial != track)).is_some()
                {
                }
                let is_due =
                    |gap: &mut Gap| gap.link == *link && gap.packets > 0 && packet.pts.get() >= gap.start as i64;
                match gaps.pop_front_if(is_due) {
                    Some(gap) => self.read_page_after(gap, packet)?,
                    None => self.queue.push_back(Item::Packet(packet)),
                }
            }
            (Timing::Ogg { gaps, link }, Item::NewStream) => {
                if let Some(gap) = gaps.pop_front_if(|gap| gap.link == *link && gap.serial == track) {
                    self.queue.push_back(Item::Lost(gap.span()));
                }
                *link += 1;
                self.queue.push_back(Item::NewStream);
            }
            (_, item) => self.queue.push_back(item),
        }
        Ok(())
    }

    /// Only the end of an Ogg page has a time, so the whole page after a gap is read to learn where it begins.
    fn read_page_after(&mut self, gap: Gap, first: Packet) -> io::Result<()> {
        // After a reset, a Vorbis decoder gives no sound for its first packet.
        let silent_packets = usize::from(self.params().is_some_and(|params| params.codec == CODEC_ID_VORBIS));
        let mut page = vec![first];
        let mut interruption = None;
        while page.len() < gap.packets && interruption.is_none() {
            match self.demux()? {
                Item::Packet(packet) => page.push(packet),
                other => interruption = Some(other),
            }
        }
        let untrimmed = |packet: &Packet| packet.dur.get() + packet.trim_end.get();
        let (silent, sounding) = page.split_at_mut(silent_packets);
        let span = gap.span();
        let lost = match gap.damaged_end {
            Some(end) => (end - gap.start + silent.iter().map(untrimmed).sum::<u64>()).min(span),
            None => span.saturating_sub(sounding.iter().map(untrimmed).sum()),
        };
        let mut room = span - lost;
        for packet in sounding {
            let kept = untrimmed(packet).min(room);
            packet.trim_end = Duration::new(untrimmed(packet) - kept);
            packet.dur = Duration::new(kept);
            room -= kept;
        }
        self.queue.push_back(Item::Lost(lost));
        self.queue.extend(page.into_iter().map(Item::Packet));
        self.queue.extend(interruption);
        Ok(())
    }

    fn demux(&mut self) -> io::Result<Item> {
        loop {
            return match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track => Ok(Item::Packet(packet)),
                Ok(Some(_)) => continue,
                Ok(None) => Ok(Item::End),
                Err(CodecError::IoError(cause)) if cause.kind() != io::ErrorKind::UnexpectedEof => Err(cause),
                Err(CodecError::ResetRequired) => {
                    self.track = self.container.default_track(TrackType::Audio).map_or(self.track, |track| track.id);
                    Ok(Item::NewStream)
                }
                Err(_) => Ok(Item::CutOff),
            };
        }
    }
}
