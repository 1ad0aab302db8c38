//! Removes loudness and peak values from metadata. They were measured on the input, so they are wrong for the output.

use super::little_endian;
use super::metadata::Metadata;

/// The position of the version number in a bext (broadcast WAV) chunk.
const BEXT_VERSION: std::ops::Range<usize> = 346..348;
/// The position of the five loudness and peak values, which exist from version 2 on.
const BEXT_LOUDNESS: std::ops::Range<usize> = 412..422;
/// The value by which broadcast WAV marks a quantity as not measured.
const NOT_MEASURED: [u8; 2] = 0x7fff_u16.to_le_bytes();
const IXML_ELEMENTS: [&str; 6] = [
    "LOUDNESS",
    "BWF_LOUDNESS_VALUE",
    "BWF_LOUDNESS_RANGE",
    "BWF_MAX_TRUE_PEAK_LEVEL",
    "BWF_MAX_MOMENTARY_LOUDNESS",
    "BWF_MAX_SHORT_TERM_LOUDNESS",
];
const TAG_PREFIXES: [&str; 2] = ["REPLAYGAIN_", "R128_"];

/// Returns whether there was a value to remove.
fn remove_from_bext(bytes: &mut [u8]) -> bool {
    if bytes.len() < BEXT_LOUDNESS.end || little_endian(&bytes[BEXT_VERSION]) < 2 {
        return false;
    }
    let values = bytes[BEXT_LOUDNESS].as_chunks_mut().0;
    // Recorders that measure nothing often write zeros.
    let was_measured = values.iter().any(|value| ![NOT_MEASURED, [0, 0]].contains(value));
    if was_measured {
        values.fill(NOT_MEASURED);
    }
    was_measured
}

/// Returns whether there was a value to remove.
fn remove_from_ixml(bytes: &mut Vec<u8>) -> bool {
    let find = |bytes: &[u8], text: &str| bytes.windows(text.len()).position(|window| window == text.as_bytes());
    let original_len = bytes.len();
    for name in IXML_ELEMENTS {
        let closing = format!("</{name}>");
        if let Some(start) = find(bytes, &format!("<{name}>"))
            && let Some(len) = find(&bytes[start..], &closing)
        {
            bytes.drain(start..start + len + closing.len());
        }
    }
    bytes.len() < original_len
}

/// Removes all loudness values. If there were any, they are added to the list of metadata that is left out.
pub fn remove(metadata: &mut Metadata) {
    let tag_count = metadata.tags.len();
    metadata.tags.retain(|tag| !TAG_PREFIXES.iter().any(|prefix| tag.name.to_uppercase().starts_with(prefix)));
    let mut has_removed = metadata.tags.len() < tag_count;
    for chunk in &mut metadata.wav_chunks {
        has_removed |= match &chunk.id {
            b"bext" => remove_from_bext(&mut chunk.bytes),
            b"iXML" => remove_from_ixml(&mut chunk.bytes),
            _ => false,
        };
    }
    if has_removed {
        metadata.unsupported.push("the loudness values (they were measured before processing)".into());
    }
}
