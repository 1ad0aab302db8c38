//! Buffered random access to a file, for code that searches through its bytes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

const BUFFER_BYTES: usize = 1 << 17;

pub struct FileWindow {
    file: File,
    pub file_len: u64,
    /// The file offset at which `bytes` begins.
    start: u64,
    bytes: Vec<u8>,
}

impl FileWindow {
    pub fn new(file: File) -> io::Result<Self> {
        Ok(Self { file_len: file.metadata()?.len(), file, start: 0, bytes: Vec::new() })
    }

    /// Returns the `len` bytes that begin at `offset`, or fewer at the end of the file.
    pub fn get(&mut self, offset: u64, len: usize) -> io::Result<&[u8]> {
        let end = offset.saturating_add(len as u64).min(self.file_len);
        if offset >= end {
            return Ok(&[]);
        }
        if offset < self.start || end > self.start + self.bytes.len() as u64 {
            self.start = self.file.seek(SeekFrom::Start(offset))?;
            self.bytes.clear();
            (&self.file).take(len.max(BUFFER_BYTES) as u64).read_to_end(&mut self.bytes)?;
        }
        let rest = &self.bytes[(offset - self.start) as usize..];
        Ok(&rest[..len.min(rest.len())])
    }
}
