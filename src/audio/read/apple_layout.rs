//! The speaker layout of a CAF or AIFF file, which the demuxer does not pass on.

use std::io::{Read, Seek, SeekFrom};

use crate::audio::big_endian;

const MAX_CHUNKS: usize = 1000;
const USE_BITMAP: u64 = 1;
/// Core Audio's layouts whose channels come in WAV's order, and WAV's masks for them.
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
    Speakers(u32),
    /// WAV cannot name it without moving the channels.
    Foreign,
}

/// `None` unless this is one of those files.
pub fn read(file: &mut (impl Read + Seek)) -> Option<Layout> {
    let mut head = [0; 12];
    file.rewind().and_then(|()| file.read_exact(&mut head)).ok()?;
    let (mut at, size_bytes) = match &head[..4] {
        b"caff" => (8, 8),
        b"FORM" => (12, 4),
        _ => return None,
    };
    for _ in 0..MAX_CHUNKS {
        let head = &mut head[..4 + size_bytes];
        if file.seek(SeekFrom::Start(at)).and_then(|_| file.read_exact(head)).is_err() {
            break;
        }
        if head[..4].eq_ignore_ascii_case(b"chan") {
            let mut layout = [0; 8];
            file.read_exact(&mut layout).ok()?;
            return Some(match big_endian(&layout[..2]) {
                USE_BITMAP => Layout::Speakers(big_endian(&layout[4..]) as u32),
                tag => LAYOUTS
                    .iter()
                    .find(|(known, _)| *known == tag)
                    .map_or(Layout::Foreign, |&(_, mask)| Layout::Speakers(mask)),
            });
        }
        let size = big_endian(&head[4..]);
        at = at.saturating_add(size).saturating_add(head.len() as u64 + if size_bytes == 4 { size % 2 } else { 0 });
    }
    Some(Layout::Speakers(0))
}
