//! How much of an M4A's sound is only its encoder's pre-roll. The demuxer leaves that in, which would
//! make the sound 20 to 50 ms late.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

/// A damaged file is not searched for longer than this.
const MAX_BOXES: usize = 1000;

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

/// The seconds that the first sound track's edit list skips, if this is an MP4 file that has one.
pub fn pre_roll_s(file: &mut (impl Read + Seek)) -> Option<f64> {
    let mut tracks = has_name(file, 4, b"ftyp")?.then(|| find(file, 0..u64::MAX, &[b"moov"]))??;
    let track = loop {
        let track = find(file, tracks.clone(), &[b"trak"])?;
        let handler = find(file, track.clone(), &[b"mdia", b"hdlr"])?;
        if has_name(file, handler.start + 8, b"soun") == Some(true) {
            break track;
        }
        tracks.start = track.end;
    };
    let header = find(file, track.clone(), &[b"mdia", b"mdhd"])?.start;
    let list = find(file, track, &[b"edts", b"elst"])?.start;
    // Times have 32 bits in version 0 of a box, and 64 in version 1.
    let mut time_bytes = |at: u64| number(file, at, 1).map(|version| if version == 0 { 4 } else { 8 });
    let in_header = time_bytes(header)?;
    let in_list = time_bytes(list)?;
    let per_second = number(file, header + 4 + 2 * in_header, 4)?;
    // Anything longer is a cut or an empty edit, not a pre-roll.
    let skipped = number(file, list + 8 + in_list, in_list as usize).filter(|&skipped| skipped < per_second)?;
    Some(skipped as f64 / per_second as f64)
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    fn boxed(name: &[u8], parts: &[&[u8]]) -> Vec<u8> {
        let contents = parts.concat();
        [&(contents.len() as u32 + 8).to_be_bytes(), name, &contents].concat()
    }

    fn track(kind: &[u8], skipped: u32) -> Vec<u8> {
        let list = boxed(b"elst", &[&[0; 12], &skipped.to_be_bytes()]);
        let header = boxed(b"mdhd", &[&[0; 12], &44_100u32.to_be_bytes()]);
        boxed(b"trak", &[&boxed(b"edts", &[&list]), &boxed(b"mdia", &[&header, &boxed(b"hdlr", &[&[0; 8], kind])])])
    }

    #[test]
    fn the_sound_tracks_run_up_is_found_and_a_cut_off_file_has_none() {
        let movie = boxed(b"moov", &[&track(b"vide", 7), &track(b"soun", 2112)]);
        let file = [boxed(b"ftyp", &[b"M4A "]), boxed(b"mdat", &[&[0; 99]]), movie].concat();
        assert_eq!(pre_roll_s(&mut Cursor::new(&file)), Some(2112.0 / 44_100.0));
        (0..file.len()).for_each(|len| assert_eq!(pre_roll_s(&mut Cursor::new(&file[..len])), None));
    }
}
