//! Splits a bare MP3 or AAC stream into frames, and counts the frames that damage has made unreadable.
//!
//! These streams have no timestamps. Symphonia's demuxers skip damage without saying so, and may then mistake audio
//! data for a header. Here a frame counts only if another follows it, and a gap is measured by its bytes. That is exact
//! at a constant bit rate and for a single MP3 frame, and an estimate otherwise.

use std::io;

use super::file_window::FileWindow;
use super::frame_header::{FrameHeader, Framing, LOOKAHEAD_BYTES, id3v2_len, is_info_frame, tag_len};

/// After damage, this many headers in a row show that the frames have been found again.
const HEADERS_TO_RESYNC: usize = 3;

pub enum Frame {
    Sound { payload: Vec<u8>, samples: u64 },
    Lost { samples: u64 },
}

pub struct Frames {
    file: FileWindow,
    framing: Framing,
    position: u64,
    /// The last frame's header. `None` at the start of a file, also of one that has been joined on.
    last: Option<FrameHeader>,
    has_varied_bit_rate: bool,
    frames_read: u64,
    bytes_read: u64,
}

impl Frames {
    pub fn new(file: FileWindow, framing: Framing) -> Self {
        Self { file, framing, position: 0, last: None, has_varied_bit_rate: false, frames_read: 0, bytes_read: 0 }
    }

    fn peek(&mut self, at: u64) -> io::Result<&[u8]> {
        self.file.get(at, LOOKAHEAD_BYTES)
    }

    fn header_at(&mut self, at: u64) -> io::Result<Option<FrameHeader>> {
        Ok(FrameHeader::parse(self.framing, self.file.get(at, LOOKAHEAD_BYTES)?))
    }

    fn ends_stream(&mut self, at: u64) -> io::Result<bool> {
        Ok(at == self.file.file_len || tag_len(self.peek(at)?).is_some())
    }

    /// `None` at the end.
    pub fn next(&mut self) -> io::Result<Option<Frame>> {
        while self.position < self.file.file_len {
            if let Some(len) = tag_len(self.peek(self.position)?) {
                self.position += len;
                self.last = None;
                continue;
            }
            let frame = match self.header_at(self.position)? {
                Some(header) if self.is_followed(header)? => self.take(header)?,
                header => self.recover(header)?,
            };
            if frame.is_some() {
                return Ok(frame);
            }
        }
        Ok(None)
    }

    fn is_followed(&mut self, header: FrameHeader) -> io::Result<bool> {
        let end = self.position + header.len;
        Ok(self.header_at(end)?.is_some() || self.ends_stream(end)?)
    }

    /// Moves past the frame at the position. `None` if it holds no sound.
    fn take(&mut self, header: FrameHeader) -> io::Result<Option<Frame>> {
        let bytes = self.file.get(self.position, header.len as usize)?;
        self.position += header.len;
        if is_info_frame(bytes) {
            self.last = None;
            return Ok(None);
        }
        let payload = bytes.get(header.payload_start..).unwrap_or_default().to_vec();
        self.has_varied_bit_rate |= self.last.is_some_and(|last| !last.has_same_bit_rate(&header));
        self.last = Some(header);
        self.frames_read += 1;
        self.bytes_read += header.len;
        Ok(Some(Frame::Sound { payload, samples: header.samples }))
    }

    /// The next place where frames begin again, with the first header there. Without a header, it is where the
    /// stream ends: at the end of the file, or where another file has been joined on.
    fn find_next(&mut self) -> io::Result<(u64, Option<FrameHeader>)> {
        for at in self.position + 1..self.file.file_len {
            if id3v2_len(self.peek(at)?).is_some() {
                return Ok((at, None));
            }
            if let Some(header) = self.header_at(at)?
                && self.begins_run(at, header)?
            {
                let is_new_file = is_info_frame(self.peek(at)?);
                return Ok((at, if is_new_file { None } else { Some(header) }));
            }
        }
        Ok((self.file.file_len, None))
    }

    fn begins_run(&mut self, start: u64, first: FrameHeader) -> io::Result<bool> {
        let mut at = start + first.len;
        for _ in 1..HEADERS_TO_RESYNC {
            match self.header_at(at)? {
                Some(header) if header.is_same_stream(&first) => at += header.len,
                _ => return self.ends_stream(at),
            }
        }
        Ok(true)
    }

    /// Handles a place that has no header, or one that no other follows.
    fn recover(&mut self, header: Option<FrameHeader>) -> io::Result<Option<Frame>> {
        let start = self.position;
        let (end, next) = self.find_next()?;
        if let Some(header) = header
            && self.is_intact(header, end, next)?
        {
            return self.take(header);
        }
        self.position = end;
        let Some(next) = next else { return Ok(None) };
        let bytes = self.peek(start)?;
        let was_frame = next.resembles(bytes);
        let is_info = is_info_frame(bytes);
        if is_info || (self.last.is_none() && !was_frame) {
            return Ok(None);
        }
        let count = self.frames_in(end - start, next).max(was_frame.into());
        Ok((count > 0).then_some(Frame::Lost { samples: count * next.samples }))
    }

    /// Whether the damage comes after the frame at the position, and is not a wrong length in that frame's header.
    fn is_intact(&mut self, header: FrameHeader, end: u64, next: Option<FrameHeader>) -> io::Result<bool> {
        let is_of_stream = next.or(self.last).is_some_and(|other| other.is_same_stream(&header));
        if !is_of_stream || self.position + header.len > end {
            return Ok(false);
        }
        let Some(next) = next else { return Ok(true) };
        let span = end - self.position;
        let could_be_one_frame = match self.framing {
            Framing::Mp3 => next.allows_len(span),
            Framing::Adts => self.frames_in(span, next) <= 1,
        };
        Ok(!could_be_one_frame
            || (self.is_constant_bit_rate(next) && header.has_same_bit_rate(&next))
            || next.resembles(self.peek(self.position + header.len)?))
    }

    fn is_constant_bit_rate(&self, next: FrameHeader) -> bool {
        !self.has_varied_bit_rate && self.last.is_some_and(|last| last.has_same_bit_rate(&next))
    }

    fn frames_in(&self, bytes: u64, next: FrameHeader) -> u64 {
        if !self.is_constant_bit_rate(next) && next.allows_len(bytes) {
            return 1;
        }
        let mean_len = (self.bytes_read + next.len) as f64 / (self.frames_read + 1) as f64;
        (bytes as f64 / mean_len).round() as u64
    }
}
