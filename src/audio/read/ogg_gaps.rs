//! Finds the pages of an Ogg file that are damaged or missing. Demuxers skip them without saying so, and give the page
//! after them the time of the first one that was lost.

use std::collections::HashMap;
use std::io;
use std::ops::Range;

use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

use super::file_window::FileWindow;
use crate::audio::little_endian;

const CAPTURE_PATTERN: &[u8] = b"OggS";
const HEADER_BYTES: usize = 27;
const CHECKSUM: Range<usize> = 22..26;
const CONTINUES_PACKET: u8 = 1;
const FIRST_PAGE: u8 = 2;
const LAST_PAGE: u8 = 4;
/// A segment of this length does not end its packet.
const FULL_SEGMENT: u8 = 255;
/// How the first packet of an audio stream begins.
const AUDIO_SIGNATURES: [&[u8]; 4] = [b"\x01vorbis", b"OpusHead", b"\x7fFLAC", b"Speex"];

#[derive(Default)]
pub struct OggScan {
    /// The gaps in the audio streams, in their order.
    pub gaps: Vec<Gap>,
    /// The bytes between intact pages. Symphonia refuses a stream whose first audio page is damaged, unless that page
    /// is hidden from it.
    pub damaged_bytes: Vec<Range<u64>>,
}

/// Times are granule positions, which count an audio stream's samples.
#[derive(Clone, Copy, Debug)]
pub struct Gap {
    /// The index of the stream in a chain of streams.
    pub link: usize,
    pub serial: u32,
    /// The end of the last page before the gap.
    pub start: u64,
    /// The end of the first page after the gap, and how many packets that page has.
    pub end: u64,
    pub packets: usize,
    /// The end of the damaged page, if its header can be believed. It is given only if the page after the gap is the
    /// stream's last, because padding makes that page longer than its time says.
    pub damaged_end: Option<u64>,
}

impl Gap {
    /// The length of the gap together with the page after it.
    pub fn span(&self) -> u64 {
        self.end.saturating_sub(self.start)
    }
}

struct Header {
    flags: u8,
    granule: u64,
    serial: u32,
    sequence: u32,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER_BYTES)?;
        Some(Self {
            flags: bytes[5],
            granule: little_endian(&bytes[6..14]),
            serial: little_endian(&bytes[14..18]) as u32,
            sequence: little_endian(&bytes[18..22]) as u32,
        })
    }
}

struct Page {
    header: Header,
    len: u64,
    /// How many packets end in it.
    packets: usize,
    begins_audio: bool,
}

/// `None` unless a whole page with the right checksum begins here.
fn page_at(file: &mut FileWindow, at: u64) -> io::Result<Option<Page>> {
    let start = file.get(at, HEADER_BYTES)?;
    let Some(header) = Header::parse(start) else { return Ok(None) };
    if !start.starts_with(CAPTURE_PATTERN) {
        return Ok(None);
    }
    let body_start = HEADER_BYTES + usize::from(start[HEADER_BYTES - 1]);
    let segments = file.get(at, body_start)?.get(HEADER_BYTES..).unwrap_or_default();
    let packets = segments.iter().filter(|&&len| len < FULL_SEGMENT).count();
    let len = body_start + segments.iter().map(|&len| usize::from(len)).sum::<usize>();
    let bytes = file.get(at, len)?;
    if bytes.len() < len {
        return Ok(None);
    }
    let mut checksum = Crc32::new(0);
    for part in [&bytes[..CHECKSUM.start], &[0; 4], &bytes[CHECKSUM.end..]] {
        checksum.process_buf_bytes(part);
    }
    let is_intact = u64::from(checksum.crc()) == little_endian(&bytes[CHECKSUM]);
    let begins_audio = AUDIO_SIGNATURES.iter().any(|signature| bytes[body_start..].starts_with(signature));
    Ok(is_intact.then_some(Page { header, len: len as u64, packets, begins_audio }))
}

struct Stream {
    sequence: u32,
    granule: u64,
    /// A gap that no page with a whole packet has followed yet.
    open_gap: Option<Gap>,
    /// Whether the beginning of the next packet to end has been lost.
    lacks_packet_start: bool,
}

impl Stream {
    /// `damaged` is what stood in the place of a header, if bytes were skipped before this page. Returns a gap that this
    /// page ends.
    fn advance(&mut self, page: &Page, link: usize, damaged: Option<&Header>) -> Option<Gap> {
        let Header { flags, granule, serial, sequence } = page.header;
        let missing = sequence.saturating_sub(self.sequence.saturating_add(1));
        // A recording of a broadcast begins with the headers and then joins the stream part of the way through.
        let joins_late = self.granule == 0 && damaged.is_none();
        if missing > 0 && !joins_late {
            let damaged_end = if missing == 1 && self.open_gap.is_none() { self.end_of(damaged) } else { None };
            self.open_gap = Some(Gap { link, serial, start: self.granule, end: 0, packets: 0, damaged_end });
            self.lacks_packet_start = true;
        }
        self.sequence = sequence;
        self.lacks_packet_start &= flags & CONTINUES_PACKET != 0;
        let packets = page.packets.saturating_sub(self.lacks_packet_start.into());
        self.lacks_packet_start &= page.packets == 0;
        if packets == 0 {
            return None;
        }
        self.granule = granule;
        let gap = self.open_gap.take()?;
        let damaged_end = if flags & LAST_PAGE == 0 { None } else { gap.damaged_end.filter(|&end| end <= granule) };
        Some(Gap { end: granule, packets, damaged_end, ..gap })
    }

    fn end_of(&self, damaged: Option<&Header>) -> Option<u64> {
        let header = damaged?;
        let is_plausible = (self.granule..=i64::MAX as u64).contains(&header.granule);
        is_plausible.then_some(header.granule)
    }
}

/// The result is empty if this is not an Ogg file.
pub fn scan(file: &mut FileWindow) -> io::Result<OggScan> {
    let mut found = OggScan::default();
    if file.get(0, CAPTURE_PATTERN.len())? != CAPTURE_PATTERN {
        return Ok(found);
    }
    let mut streams: HashMap<u32, Stream> = HashMap::new();
    let mut link = 0;
    let mut follows_first_page = true;
    let mut damaged = None;
    let mut last_page_end = 0;
    let mut at = 0;
    while at < file.file_len {
        let Some(page) = page_at(file, at)? else {
            if damaged.is_none() {
                damaged = Header::parse(file.get(at, HEADER_BYTES)?);
            }
            at += 1;
            continue;
        };
        if at > last_page_end {
            found.damaged_bytes.push(last_page_end..at);
        }
        at += page.len;
        last_page_end = at;
        let Header { flags, serial, sequence, .. } = page.header;
        let is_first_page = flags & FIRST_PAGE != 0;
        if is_first_page && !follows_first_page {
            // A stream that has not ended has lost its last page.
            for (serial, stream) in streams.drain() {
                if damaged.is_some() {
                    let end = stream.end_of(damaged.as_ref()).unwrap_or(stream.granule);
                    found.gaps.push(Gap { link, serial, start: stream.granule, end, packets: 0, damaged_end: None });
                }
            }
            link += 1;
        }
        if is_first_page && page.begins_audio {
            streams.insert(serial, Stream { sequence, granule: 0, open_gap: None, lacks_packet_start: false });
        } else if let Some(stream) = streams.get_mut(&serial) {
            found.gaps.extend(stream.advance(&page, link, damaged.as_ref()));
        }
        if flags & LAST_PAGE != 0 {
            streams.remove(&serial);
        }
        follows_first_page = is_first_page;
        damaged = None;
    }
    Ok(found)
}
