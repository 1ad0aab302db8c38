//! The metadata of a FLAC file, and its speaker layout.

use std::io::{self, Read};

use super::metadata::{Chunk, MAX_BYTES, Metadata, Tag};
use super::{big_endian, little_endian};

const APPLICATION: u8 = 2;
const COMMENTS: u8 = 4;
const CUE_SHEET: u8 = 5;
const PICTURE: u8 = 6;
const LAST: u8 = 0x80;
const MASK_TAG: &str = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK";

/// The layout of a file that names none, as the reference encoder has it.
pub fn usual_speakers(channels: usize) -> u32 {
    [0, 0, 0, 0x7, 0x33, 0x607, 0x60f, 0x70f, 0x63f].get(channels).copied().unwrap_or(0)
}

/// The metadata, and the layout if a tag gives one. `None` if this is no FLAC file.
pub fn read(mut file: impl Read) -> io::Result<Option<(Metadata, Option<u32>)>> {
    let mut head = [0; 4];
    file.read_exact(&mut head)?;
    if &head != b"fLaC" {
        return Ok(None);
    }
    let mut metadata = Metadata::default();
    let mut total = 0;
    while head[0] & LAST == 0 {
        file.read_exact(&mut head)?;
        let mut block = Chunk { id: head[0] & !LAST, bytes: vec![0; big_endian(&head[1..]) as usize] };
        file.read_exact(&mut block.bytes)?;
        total += block.bytes.len() as u64;
        match block.id {
            COMMENTS => metadata.tags.extend(comments(&block.bytes)),
            APPLICATION | CUE_SHEET | PICTURE if total > MAX_BYTES => metadata.others.push(block.name().into()),
            APPLICATION | CUE_SHEET | PICTURE => metadata.flac_blocks.push(block),
            _ => {}
        }
    }
    let mask = metadata.tags.extract_if(.., |tag| tag.is(MASK_TAG)).last();
    let speakers = mask.and_then(|tag| u32::from_str_radix(tag.value.get(2..)?, 16).ok());
    Ok(Some((metadata, speakers)))
}

fn comments(mut bytes: &[u8]) -> Vec<Tag> {
    let text = |bytes: &mut &[u8]| {
        let len = little_endian(bytes.split_off(..4)?) as usize;
        Some(String::from_utf8_lossy(bytes.split_off(..len)?).into_owned())
    };
    // The encoder's name, and the number of tags.
    text(&mut bytes);
    bytes = bytes.get(4..).unwrap_or_default();
    let pairs = std::iter::from_fn(|| text(&mut bytes));
    pairs
        .filter_map(|pair| pair.split_once('=').map(|(name, value)| Tag { name: name.into(), value: value.into() }))
        .collect()
}

/// The blocks that follow the stream's own.
#[cfg(feature = "cli")]
pub fn write(metadata: &Metadata, format: super::Format) -> Vec<u8> {
    /// A block's length has 24 bits.
    const MAX_LEN: usize = 1 << 24;
    let counted = |text: &str| [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat();
    let is_usual = format.speakers == usual_speakers(format.channels)
        || (format.channels <= 2 && [3, 4].contains(&format.speakers));
    let mask = (!is_usual).then(|| format!("{MASK_TAG}=0x{:04X}", format.speakers));
    let pairs: Vec<String> =
        metadata.tags.iter().map(|tag| format!("{}={}", tag.name, tag.value)).chain(mask).collect();
    let mut bytes = [counted("Hushbrush"), (pairs.len() as u32).to_le_bytes().into()].concat();
    bytes.extend(pairs.iter().flat_map(|pair| counted(pair)));
    let comments = Chunk { id: COMMENTS, bytes };
    let comments = if comments.bytes.len() < MAX_LEN { comments } else { Chunk { id: COMMENTS, bytes: vec![0; 8] } };
    let mut written = Vec::new();
    for (i, block) in std::iter::once(&comments).chain(&metadata.flac_blocks).enumerate() {
        written.push(block.id | if i == metadata.flac_blocks.len() { LAST } else { 0 });
        written.extend(&(block.bytes.len() as u32).to_be_bytes()[1..]);
        written.extend(&block.bytes);
    }
    written
}

/// Marks the stream's own block, at the start of a file, as having others after it.
#[cfg(feature = "cli")]
pub fn continue_after(header: &mut [u8]) {
    header[4] &= !LAST;
}
