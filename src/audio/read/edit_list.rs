//! Which parts of an MP4's sound are to be played. The demuxer gives all of it: the encoder's pre-roll,
//! and whatever was trimmed away without encoding anew.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

/// A damaged file is not searched for longer than this.
const MAX_BOXES: usize = 1000;
const MAX_EDITS: u64 = 100_000;
/// A speed of 1, in 16.16 bits.
const NORMAL_SPEED: u64 = 1 << 16;

/// A stretch that is played.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edit {
    /// Where it begins in the track; `None` for silence.
    pub start_s: Option<f64>,
    /// Infinite if the file does not say.
    pub duration_s: f64,
    pub is_normal_speed: bool,
}

fn number(file: &mut (impl Read + Seek), at: u64, bytes: usize) -> Option<u64> {
    let mut value = [0; 8];
    file.seek(SeekFrom::Start(at)).and_then(|_| file.read_exact(&mut value[8 - bytes..])).ok()?;
    Some(u64::from_be_bytes(value))
}

fn has_name(file: &mut (impl Read + Seek), at: u64, name: &[u8; 4]) -> Option<bool> {
    number(file, at, 4).map(|found| found == u64::from(u32::from_be_bytes(*name)))
}

/// The contents of the box at the end of `path`, taking the first of each name.
fn find(file: &mut (impl Read + Seek), mut within: Range<u64>, path: &[&[u8; 4]]) -> Option<Range<u64>> {
    let Some((name, rest)) = path.split_first() else { return Some(within) };
    for _ in 0..MAX_BOXES {
        let (header, size) = match number(file, within.start, 4).filter(|_| !within.is_empty())? {
            0 => (8, within.end - within.start),
            1 => (16, number(file, within.start + 8, 8)?),
            size => (8, size),
        };
        let end = within.start.checked_add(size.max(header))?;
        if has_name(file, within.start + 4, name)? {
            return find(file, within.start + header..end, rest);
        }
        within.start = end;
    }
    None
}

/// Times have 32 bits in version 0 of a box, and 64 in version 1.
fn time_bytes(file: &mut (impl Read + Seek), at: u64) -> Option<u64> {
    number(file, at, 1).map(|version| if version == 0 { 4 } else { 8 })
}

/// The number that follows a header's two dates: a track's id, or the ticks in a second.
fn after_dates(file: &mut (impl Read + Seek), header: u64) -> Option<u64> {
    let dates = 2 * time_bytes(file, header)?;
    number(file, header + 4 + dates, 4)
}

/// The edit list of the sound track with this id, if this is an MP4 file that has one.
pub fn read(file: &mut (impl Read + Seek), id: u32) -> Option<Vec<Edit>> {
    let mut tracks = has_name(file, 4, b"ftyp")?.then(|| find(file, 0..u64::MAX, &[b"moov"]))??;
    let movie = find(file, tracks.clone(), &[b"mvhd"])?.start;
    let track = loop {
        let track = find(file, tracks.clone(), &[b"trak"])?;
        let header = find(file, track.clone(), &[b"tkhd"])?.start;
        if after_dates(file, header)? == u64::from(id) {
            break track;
        }
        tracks.start = track.end;
    };
    let header = find(file, track.clone(), &[b"mdia", b"mdhd"])?.start;
    let list = find(file, track, &[b"edts", b"elst"])?.start;
    let [movie_hz, track_hz] = [movie, header].map(|header| after_dates(file, header).filter(|&ticks| ticks > 0));
    let bytes = time_bytes(file, list)?;
    let count = number(file, list + 4, 4).filter(|count| (1..=MAX_EDITS).contains(count))?;
    let edit = |i: u64| {
        let at = list + 8 + i * (2 * bytes + 4);
        let duration = number(file, at, bytes as usize)?;
        let start = number(file, at + bytes, bytes as usize)?;
        Some(Edit {
            start_s: (start >> (8 * bytes - 1) == 0).then_some(start as f64 / track_hz? as f64),
            duration_s: if duration == 0 { f64::INFINITY } else { duration as f64 / movie_hz? as f64 },
            is_normal_speed: number(file, at + 2 * bytes, 4)? == NORMAL_SPEED,
        })
    };
    (0..count).map(edit).collect()
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    fn boxed(name: &[u8], parts: &[&[u8]]) -> Vec<u8> {
        let contents = parts.concat();
        [&(contents.len() as u32 + 8).to_be_bytes(), name, &contents].concat()
    }

    fn header(name: &[u8], value: u32) -> Vec<u8> {
        boxed(name, &[&[0; 12], &value.to_be_bytes()])
    }

    fn track(id: u32, skipped: u32) -> Vec<u8> {
        let list = boxed(b"elst", &[&[0, 1, 2500, skipped, 1 << 16].map(u32::to_be_bytes).concat()]);
        boxed(b"trak", &[&header(b"tkhd", id), &boxed(b"edts", &[&list]), &boxed(b"mdia", &[&header(b"mdhd", 44_100)])])
    }

    #[test]
    fn a_tracks_own_edits_are_found_and_a_cut_off_file_has_none() {
        let movie = boxed(b"moov", &[&header(b"mvhd", 1000), &track(1, 7), &track(2, 88_200)]);
        let file = [boxed(b"ftyp", &[b"M4A "]), boxed(b"mdat", &[&[0; 99]]), movie].concat();
        assert_eq!(
            read(&mut Cursor::new(&file), 2),
            Some(vec![Edit { start_s: Some(2.0), duration_s: 2.5, is_normal_speed: true }])
        );
        (0..file.len()).for_each(|len| assert_eq!(read(&mut Cursor::new(&file[..len]), 2), None));
    }
}
