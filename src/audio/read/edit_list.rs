//! Reads the edit list of an MP4 file, which says which parts of a track are to be played.
//!
//! The demuxer ignores the list and returns the whole track. That includes the encoder's pre-roll, and any audio that
//! was trimmed away without re-encoding.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

/// The most boxes that are examined at one level, which limits the search in a damaged file.
const MAX_BOXES: usize = 1000;
const MAX_EDITS: u64 = 100_000;
/// A playback speed of 1, in 16.16 fixed point.
const NORMAL_SPEED: u64 = 1 << 16;

/// One entry of the edit list: a segment that is to be played.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edit {
    /// The start of the segment in the track, or `None` if the segment is silence.
    pub start_s: Option<f64>,
    /// The duration, which is infinite if the file does not give one.
    pub duration_s: f64,
    pub is_normal_speed: bool,
}

/// The silence before the first segment of audio, which aligns the track with a video.
pub fn offset_s(edits: &[Edit]) -> f64 {
    edits.iter().take_while(|edit| edit.start_s.is_none()).map(|edit| edit.duration_s).filter(|s| s.is_finite()).sum()
}

/// Reads a big-endian integer of `bytes` bytes at `offset`.
fn read_uint(file: &mut (impl Read + Seek), offset: u64, bytes: usize) -> Option<u64> {
    let mut value = [0; 8];
    file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut value[8 - bytes..])).ok()?;
    Some(u64::from_be_bytes(value))
}

fn has_name(file: &mut (impl Read + Seek), offset: u64, name: &[u8; 4]) -> Option<bool> {
    read_uint(file, offset, 4).map(|found| found == u64::from(u32::from_be_bytes(*name)))
}

/// Follows `path` through nested boxes, and returns the byte range of the innermost box's contents. At each level, the
/// first box with the right name is used.
fn find_box(file: &mut (impl Read + Seek), mut within: Range<u64>, path: &[&[u8; 4]]) -> Option<Range<u64>> {
    let Some((name, rest)) = path.split_first() else { return Some(within) };
    for _ in 0..MAX_BOXES {
        if within.is_empty() {
            return None;
        }
        // A size of 0 means that the box extends to the end, and 1 that a 64-bit size follows the name.
        let (header, size) = match read_uint(file, within.start, 4)? {
            0 => (8, within.end - within.start),
            1 => (16, read_uint(file, within.start + 8, 8)?),
            size => (8, size),
        };
        let end = within.start.checked_add(size.max(header))?;
        if has_name(file, within.start + 4, name)? {
            return find_box(file, within.start + header..end, rest);
        }
        within.start = end;
    }
    None
}

/// Returns the size of the time fields in the box whose contents begin at `offset`: 4 bytes in version 0, and 8 bytes
/// in version 1.
fn time_bytes(file: &mut (impl Read + Seek), offset: u64) -> Option<u64> {
    read_uint(file, offset, 1).map(|version| if version == 0 { 4 } else { 8 })
}

/// Reads the field that follows the creation and modification dates in a header box. That is the track id in `tkhd`,
/// and the timescale (time units per second) in `mvhd` and `mdhd`.
fn field_after_dates(file: &mut (impl Read + Seek), header: u64) -> Option<u64> {
    let dates = 2 * time_bytes(file, header)?;
    read_uint(file, header + 4 + dates, 4)
}

/// Returns the edit list of the track with this id, or `None` if this is not an MP4 file or the track has no list.
pub fn read(file: &mut (impl Read + Seek), id: u32) -> Option<Vec<Edit>> {
    if !has_name(file, 4, b"ftyp")? {
        return None;
    }
    let mut tracks = find_box(file, 0..u64::MAX, &[b"moov"])?;
    let movie = find_box(file, tracks.clone(), &[b"mvhd"])?.start;
    let track = loop {
        let track = find_box(file, tracks.clone(), &[b"trak"])?;
        let header = find_box(file, track.clone(), &[b"tkhd"])?.start;
        if field_after_dates(file, header)? == u64::from(id) {
            break track;
        }
        tracks.start = track.end;
    };
    let header = find_box(file, track.clone(), &[b"mdia", b"mdhd"])?.start;
    let list = find_box(file, track, &[b"edts", b"elst"])?.start;
    let [movie_hz, track_hz] =
        [movie, header].map(|header| field_after_dates(file, header).filter(|&timescale| timescale > 0));
    let bytes = time_bytes(file, list)?;
    let count = read_uint(file, list + 4, 4).filter(|count| (1..=MAX_EDITS).contains(count))?;
    let edit = |i: u64| {
        let offset = list + 8 + i * (2 * bytes + 4);
        let duration = read_uint(file, offset, bytes as usize)?;
        let start = read_uint(file, offset + bytes, bytes as usize)?;
        Some(Edit {
            // A negative start marks silence.
            start_s: (start >> (8 * bytes - 1) == 0).then_some(start as f64 / track_hz? as f64),
            duration_s: if duration == 0 { f64::INFINITY } else { duration as f64 / movie_hz? as f64 },
            is_normal_speed: read_uint(file, offset + 2 * bytes, 4)? == NORMAL_SPEED,
        })
    };
    (0..count).map(edit).collect()
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    fn mp4_box(name: &[u8], parts: &[&[u8]]) -> Vec<u8> {
        let contents = parts.concat();
        [&(contents.len() as u32 + 8).to_be_bytes(), name, &contents].concat()
    }

    fn header(name: &[u8], value: u32) -> Vec<u8> {
        mp4_box(name, &[&[0; 12], &value.to_be_bytes()])
    }

    fn track(id: u32, skipped: u32) -> Vec<u8> {
        let list = mp4_box(b"elst", &[&[0, 1, 2500, skipped, 1 << 16].map(u32::to_be_bytes).concat()]);
        mp4_box(
            b"trak",
            &[&header(b"tkhd", id), &mp4_box(b"edts", &[&list]), &mp4_box(b"mdia", &[&header(b"mdhd", 44_100)])],
        )
    }

    #[test]
    fn the_edits_of_the_requested_track_are_found_and_a_truncated_file_has_none() {
        let movie = mp4_box(b"moov", &[&header(b"mvhd", 1000), &track(1, 7), &track(2, 88_200)]);
        let file = [mp4_box(b"ftyp", &[b"M4A "]), mp4_box(b"mdat", &[&[0; 99]]), movie].concat();
        assert_eq!(
            read(&mut Cursor::new(&file), 2),
            Some(vec![Edit { start_s: Some(2.0), duration_s: 2.5, is_normal_speed: true }])
        );
        for len in 0..file.len() {
            assert_eq!(read(&mut Cursor::new(&file[..len]), 2), None);
        }
    }
}
