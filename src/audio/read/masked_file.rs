//! A file wrapper that hides damage from a demuxer. Damaged Ogg pages read as zeros, and wrong sizes in a header read as
//! the right ones.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use symphonia::core::io::MediaSource;

/// Bytes that are read in place of those at `offset`.
#[derive(Clone)]
pub struct Patch {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

pub struct MaskedFile {
    file: File,
    /// The ranges that read as zeros. They are in ascending order and do not overlap.
    masked: Vec<Range<u64>>,
    patches: Vec<Patch>,
    position: u64,
}

impl MaskedFile {
    /// Reading begins at the start of the file.
    pub fn new(mut file: File, masked: Vec<Range<u64>>, patches: Vec<Patch>) -> io::Result<Self> {
        file.rewind()?;
        Ok(Self { file, masked, patches, position: 0 })
    }
}

impl Read for MaskedFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.file.read(out)?;
        let start = self.position;
        self.position += len as u64;
        let first = self.masked.partition_point(|range| range.end <= start);
        for range in self.masked[first..].iter().take_while(|range| range.start < self.position) {
            let [from, to] =
                [range.start, range.end].map(|offset| (offset.clamp(start, self.position) - start) as usize);
            out[from..to].fill(0);
        }
        for patch in &self.patches {
            for (offset, &byte) in (patch.offset..).zip(&patch.bytes) {
                if (start..self.position).contains(&offset) {
                    out[(offset - start) as usize] = byte;
                }
            }
        }
        Ok(len)
    }
}

impl Seek for MaskedFile {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(target)?;
        Ok(self.position)
    }
}

impl MediaSource for MaskedFile {
    fn is_seekable(&self) -> bool {
        self.file.is_seekable()
    }

    fn byte_len(&self) -> Option<u64> {
        self.file.byte_len()
    }
}
