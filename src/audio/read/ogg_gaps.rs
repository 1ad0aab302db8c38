//! Finds the pages of an Ogg file that are damaged or missing.
//!
//! Demuxers skip such pages without reporting them, and give the next intact page the time of the first lost one. All
//! later audio would then be too early.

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
// The flags in a page header.
const CONTINUES_PACKET: u8 = 1;
const FIRST_PAGE: u8 = 2;
const LAST_PAGE: u8 = 4;
/// A segment of this length does not end its packet.
const FULL_SEGMENT: u8 = 255;
/// The bytes with which the first packet of an audio stream begins, for each codec.
const AUDIO_SIGNATURES: [&[u8]; 4] = [b"\x01vorbis", b"OpusHead", b"\x7fFLAC", b"Speex"];

#[derive(Default)]
pub struct OggScan {
    /// The gaps in the audio streams, in file order.
    pub gaps: Vec<Gap>,
    /// The byte ranges between intact pages. Symphonia rejects a stream whose first audio page is damaged, unless that
    /// page is hidden from it.
    pub damaged_bytes: Vec<Range<u64>>,
}

/// A run of lost pages. Times are Ogg granule positions, which count the samples of an audio stream.
#[derive(Clone, Copy, Debug)]
pub struct Gap {
    /// The index of the stream in a chained file, which is a file of several streams one after another.
    pub chain_index: usize,
    /// The stream's serial number, which Symphonia uses as the track id.
    pub serial: u32,
    /// The end time of the last page before the gap.
    pub start: u64,
    /// The end time of the first page after the gap.
    pub end: u64,
    /// The number of complete packets that end in the first page after the gap.
    pub packets: usize,
    /// The end time of the damaged page, if its header is plausible. It is set only if the page after the gap is the
    /// stream's last. That page contains padding, so its start cannot be calculated from its end time.
    pub damaged_end: Option<u64>,
}

impl Gap {
    /// The length of the gap together with the page after it.
    pub fn span(&self) -> u64 {
        self.end.saturating_sub(self.start)
    }
}

struct PageHeader {
    flags: u8,
    granule: u64,
    serial: u32,
    sequence: u32,
}

impl PageHeader {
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
    header: PageHeader,
    len: u64,
    /// The number of packets that end in this page.
    packets: usize,
    begins_audio: bool,
}

/// Parses the page at `offset`. Returns `None` unless a complete page with a correct checksum begins there.
fn page_at(file: &mut FileWindow, offset: u64) -> io::Result<Option<Page>> {
    let start = file.get(offset, HEADER_BYTES)?;
    let Some(header) = PageHeader::parse(start) else { return Ok(None) };
    if !start.starts_with(CAPTURE_PATTERN) {
        return Ok(None);
    }
    let body_start = HEADER_BYTES + usize::from(start[HEADER_BYTES - 1]);
    let segments = file.get(offset, body_start)?.get(HEADER_BYTES..).unwrap_or_default();
    let packets = segments.iter().filter(|&&len| len < FULL_SEGMENT).count();
    let len = body_start + segments.iter().map(|&len| usize::from(len)).sum::<usize>();
    let bytes = file.get(offset, len)?;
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

/// The state of the scan for one audio stream.
struct Stream {
    /// The sequence number of the latest intact page.
    sequence: u32,
    /// The end time of the latest page in which a complete packet ended.
    granule: u64,
    /// A gap whose end is not known yet, because no complete packet has followed it.
    open_gap: Option<Gap>,
    /// Whether the beginning of the next packet to end has been lost.
    lacks_packet_start: bool,
}

impl Stream {
    /// Updates the state with the stream's next intact page, and returns the gap that this page ends, if any.
    ///
    /// If bytes were skipped before this page, `damaged` is their start, parsed as a page header.
    fn advance(&mut self, page: &Page, chain_index: usize, damaged: Option<&PageHeader>) -> Option<Gap> {
        let PageHeader { flags, granule, serial, sequence } = page.header;
        let missing = sequence.saturating_sub(self.sequence.saturating_add(1));
        // A recording of a broadcast has the headers, and then continues from the middle of the stream. The jump in its
        // sequence numbers is not damage.
        let starts_mid_broadcast = self.granule == 0 && damaged.is_none();
        if missing > 0 && !starts_mid_broadcast {
            let damaged_end = if missing == 1 && self.open_gap.is_none() { self.plausible_end(damaged) } else { None };
            self.open_gap = Some(Gap { chain_index, serial, start: self.granule, end: 0, packets: 0, damaged_end });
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

    /// Returns the end time in a damaged page's header, if that time is plausible.
    fn plausible_end(&self, damaged: Option<&PageHeader>) -> Option<u64> {
        let header = damaged?;
        let is_plausible = (self.granule..=i64::MAX as u64).contains(&header.granule);
        is_plausible.then_some(header.granule)
    }
}

/// Checks every page of a file. The result is empty if this is not an Ogg file.
pub fn scan(file: &mut FileWindow) -> io::Result<OggScan> {
    let mut scan = OggScan::default();
    if file.get(0, CAPTURE_PATTERN.len())? != CAPTURE_PATTERN {
        return Ok(scan);
    }
    let mut streams: HashMap<u32, Stream> = HashMap::new();
    let mut chain_index = 0;
    let mut follows_first_page = true;
    let mut damaged = None;
    let mut last_page_end = 0;
    let mut offset = 0;
    while offset < file.file_len {
        let Some(page) = page_at(file, offset)? else {
            if damaged.is_none() {
                damaged = PageHeader::parse(file.get(offset, HEADER_BYTES)?);
            }
            offset += 1;
            continue;
        };
        if offset > last_page_end {
            scan.damaged_bytes.push(last_page_end..offset);
        }
        offset += page.len;
        last_page_end = offset;
        let PageHeader { flags, serial, sequence, .. } = page.header;
        let is_first_page = flags & FIRST_PAGE != 0;
        if is_first_page && !follows_first_page {
            // The next stream of the chain begins here. Any stream that is still open has lost its last page.
            for (serial, stream) in streams.drain() {
                if damaged.is_some() {
                    let end = stream.plausible_end(damaged.as_ref()).unwrap_or(stream.granule);
                    scan.gaps.push(Gap {
                        chain_index,
                        serial,
                        start: stream.granule,
                        end,
                        packets: 0,
                        damaged_end: None,
                    });
                }
            }
            chain_index += 1;
        }
        if is_first_page && page.begins_audio {
            streams.insert(serial, Stream { sequence, granule: 0, open_gap: None, lacks_packet_start: false });
        } else if let Some(stream) = streams.get_mut(&serial) {
            scan.gaps.extend(stream.advance(&page, chain_index, damaged.as_ref()));
        }
        if flags & LAST_PAGE != 0 {
            streams.remove(&serial);
        }
        follows_first_page = is_first_page;
        damaged = None;
    }
    Ok(scan)
}
