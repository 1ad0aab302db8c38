//! Buffered reading at any place in a file, for code that searches its bytes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

const BUFFER_BYTES: usize = 1 << 17;

pub struct FileWindow {
    file: File,
    pub file_len: u64,
    /// Where `bytes` begin in the file.
    start: u64,
    bytes: Vec<u8>,
}

impl FileWindow {
    pub fn new(file: File) -> io::Result<Self> {
        Ok(Self { file_len: file.metadata()?.len(), file, start: 0, bytes: Vec::new() })
    }

    /// The `len` bytes from `at` on, or fewer at the end of the file.
    pub fn get(&mut self, at: u64, len: usize) -> io::Result<&[u8]> {
        let end = at.saturating_add(len as u64).min(self.file_len);
        if at >= end {
            return Ok(&[]);
        }
        if at < self.start || end > self.start + self.bytes.len() as u64 {
            self.start = self.file.seek(SeekFrom::Start(at))?;
            self.bytes.clear();
            (&self.file).take(len.max(BUFFER_BYTES) as u64).read_to_end(&mut self.bytes)?;
        }
        let rest = &self.bytes[(at - self.start) as usize..];
        Ok(&rest[..len.min(rest.len())])
    }
}
