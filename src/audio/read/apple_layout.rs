//! Reads the speaker layout of a CAF or AIFF file, which the demuxer does not provide.

use std::io::{Read, Seek, SeekFrom};

use crate::audio::big_endian;

/// The most chunks that are examined, which limits the search in a damaged file.
const MAX_CHUNKS: usize = 1000;
/// The Core Audio layout tag which means that the layout is given as a channel mask.
const USE_BITMAP: u64 = 1;
/// The Core Audio layout tags whose channel order is the same as in WAV, each with its WAV channel mask.
const LAYOUTS: [(u64, u32); 12] = [
    (108, 0x33),
    (113, 0x7),
    (115, 0x107),
    (117, 0x607),
    (121, 0x60f),
    (131, 0x103),
    (132, 0x603),
    (133, 0xb),
    (134, 0x10b),
    (135, 0x60b),
    (136, 0xf),
    (137, 0x10f),
];

pub enum Layout {
    /// A WAV channel mask, or 0 if the file does not specify a layout.
    Speakers(u32),
    /// WAV cannot describe this layout unless the channels are reordered.
    NotInWavOrder,
}

/// Returns `None` if this is not a CAF or AIFF file.
pub fn read(file: &mut (impl Read + Seek)) -> Option<Layout> {
    let mut header = [0; 12];
    file.rewind().and_then(|()| file.read_exact(&mut header)).ok()?;
    let (mut offset, size_bytes) = match &header[..4] {
        b"caff" => (8, 8),
        b"FORM" => (12, 4),
        _ => return None,
    };
    for _ in 0..MAX_CHUNKS {
        let header = &mut header[..4 + size_bytes];
        if file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(header)).is_err() {
            break;
        }
        if header[..4].eq_ignore_ascii_case(b"chan") {
            let mut layout = [0; 8];
            file.read_exact(&mut layout).ok()?;
            return Some(match big_endian(&layout[..2]) {
                USE_BITMAP => Layout::Speakers(big_endian(&layout[4..]) as u32),
                tag => LAYOUTS
                    .iter()
                    .find(|(known, _)| *known == tag)
                    .map_or(Layout::NotInWavOrder, |&(_, mask)| Layout::Speakers(mask)),
            });
        }
        let size = big_endian(&header[4..]);
        // AIFF pads a chunk to an even length, but CAF does not.
        let padding = if size_bytes == 4 { size % 2 } else { 0 };
        offset = offset.saturating_add(size).saturating_add(header.len() as u64 + padding);
    }
    Some(Layout::Speakers(0))
}
