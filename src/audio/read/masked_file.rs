//! A file wrapper that reads chosen byte ranges as zeros. It hides damaged Ogg pages from the demuxer.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use symphonia::core::io::MediaSource;

pub struct MaskedFile {
    file: File,
    /// The ranges that read as zeros. They are in ascending order and do not overlap.
    masked: Vec<Range<u64>>,
    position: u64,
}

impl MaskedFile {
    /// Reading begins at the start of the file.
    pub fn new(mut file: File, masked: Vec<Range<u64>>) -> io::Result<Self> {
        file.rewind()?;
        Ok(Self { file, masked, position: 0 })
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
