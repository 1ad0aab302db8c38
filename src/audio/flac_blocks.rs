//! Reads and writes the metadata blocks of a FLAC file, including the tag that gives its speaker layout.

use std::io::{self, Read};

use super::metadata::{Chunk, MAX_BYTES, Metadata, Tag};
use super::{big_endian, little_endian};

// The types of metadata block.
const APPLICATION: u8 = 2;
const COMMENTS: u8 = 4;
const CUE_SHEET: u8 = 5;
const PICTURE: u8 = 6;
/// This bit in a block's type marks the last metadata block.
const LAST_BLOCK_FLAG: u8 = 0x80;
/// The tag that holds a WAV channel mask, as a hexadecimal number.
const MASK_TAG: &str = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK";

/// Returns the channel mask that the reference FLAC encoder assumes for a file that does not specify one.
pub fn default_speakers(channels: usize) -> u32 {
    [0, 0, 0, 0x7, 0x33, 0x607, 0x60f, 0x70f, 0x63f].get(channels).copied().unwrap_or(0)
}

/// Returns the metadata, and the channel mask if a tag gives one. Returns `None` if this is not a FLAC file.
///
/// On success, `file` is left at the first FLAC frame.
pub fn read(mut file: impl Read) -> io::Result<Option<(Metadata, Option<u32>)>> {
    let mut header = [0; 4];
    file.read_exact(&mut header)?;
    if &header != b"fLaC" {
        return Ok(None);
    }
    let mut metadata = Metadata::default();
    let mut total_bytes = 0;
    while header[0] & LAST_BLOCK_FLAG == 0 {
        file.read_exact(&mut header)?;
        let mut block = Chunk { id: header[0] & !LAST_BLOCK_FLAG, bytes: vec![0; big_endian(&header[1..]) as usize] };
        file.read_exact(&mut block.bytes)?;
        total_bytes += block.bytes.len() as u64;
        match block.id {
            COMMENTS => metadata.tags.extend(parse_comments(&block.bytes)),
            APPLICATION | CUE_SHEET | PICTURE if total_bytes > MAX_BYTES => {
                metadata.unsupported.push(block.name().into())
            }
            APPLICATION | CUE_SHEET | PICTURE => metadata.flac_blocks.push(block),
            _ => {}
        }
    }
    let mask = metadata.tags.extract_if(.., |tag| tag.is(MASK_TAG)).last();
    let speakers = mask.and_then(|tag| u32::from_str_radix(tag.value.get(2..)?, 16).ok());
    Ok(Some((metadata, speakers)))
}

/// Parses the tags in a Vorbis comment block.
fn parse_comments(mut bytes: &[u8]) -> Vec<Tag> {
    let read_text = |bytes: &mut &[u8]| {
        let len = little_endian(bytes.split_off(..4)?) as usize;
        Some(String::from_utf8_lossy(bytes.split_off(..len)?).into_owned())
    };
    // Skip the encoder's name and the number of tags.
    read_text(&mut bytes);
    bytes = bytes.get(4..).unwrap_or_default();
    let pairs = std::iter::from_fn(|| read_text(&mut bytes));
    pairs
        .filter_map(|pair| pair.split_once('=').map(|(name, value)| Tag { name: name.into(), value: value.into() }))
        .collect()
}

/// Removes the tags that do not fit into the comment block, and lists them as unsupported.
#[cfg(feature = "cli")]
pub fn remove_oversized_tags(metadata: &mut Metadata) {
    /// A block's length field has 24 bits. The rest of the block is for the encoder's name and the channel mask.
    const MAX_TAG_BYTES: usize = (1 << 24) - 256;
    let mut total_bytes = 0;
    for tag in std::mem::take(&mut metadata.tags) {
        // Each tag has a four-byte length, and an equals sign between its name and its value.
        let bytes = 4 + tag.name.len() + 1 + tag.value.len();
        if total_bytes + bytes <= MAX_TAG_BYTES {
            total_bytes += bytes;
            metadata.tags.push(tag);
        } else {
            metadata.unsupported.push(format!("the tag {} (FLAC holds only 16 MiB of tags)", tag.name));
        }
    }
}

/// Returns the metadata blocks that follow the STREAMINFO block. Call [`remove_oversized_tags`] first.
#[cfg(feature = "cli")]
pub fn write(metadata: &Metadata, format: super::Format) -> Vec<u8> {
    let length_prefixed = |text: &str| [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat();
    // The masks 3 and 4 are ordinary stereo and mono.
    let is_default_layout = format.speakers == default_speakers(format.channels)
        || (format.channels <= 2 && [3, 4].contains(&format.speakers));
    let mask = (!is_default_layout).then(|| format!("{MASK_TAG}=0x{:04X}", format.speakers));
    let pairs: Vec<String> =
        metadata.tags.iter().map(|tag| format!("{}={}", tag.name, tag.value)).chain(mask).collect();
    let mut bytes = [length_prefixed("Hushbrush"), (pairs.len() as u32).to_le_bytes().into()].concat();
    bytes.extend(pairs.iter().flat_map(|pair| length_prefixed(pair)));
    let comments = Chunk { id: COMMENTS, bytes };
    let mut written = Vec::new();
    for (i, block) in std::iter::once(&comments).chain(&metadata.flac_blocks).enumerate() {
        written.push(block.id | if i == metadata.flac_blocks.len() { LAST_BLOCK_FLAG } else { 0 });
        written.extend(&(block.bytes.len() as u32).to_be_bytes()[1..]);
        written.extend(&block.bytes);
    }
    written
}

/// Marks the STREAMINFO block in `header` as being followed by more metadata blocks.
#[cfg(feature = "cli")]
pub fn clear_last_block_flag(header: &mut [u8]) {
    header[4] &= !LAST_BLOCK_FLAG;
}
