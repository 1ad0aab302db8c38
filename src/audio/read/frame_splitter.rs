//! Splits a raw MP3 or AAC (ADTS) stream into frames, and counts the frames that damage has made unreadable. In this
//! file, a frame is an MP3 or AAC frame.
//!
//! These streams have no timestamps. Symphonia's demuxers skip damage without reporting it, and may then mistake audio
//! data for a header. Here, a frame is normally accepted only if another header follows it, and the duration of a gap
//! is calculated from its size in bytes. The result is exact at a constant bit rate and for a single lost MP3 frame.
//! Otherwise it is an estimate.

use std::io;

use super::file_window::FileWindow;
use super::frame_header::{FrameHeader, Framing, LOOKAHEAD_BYTES, id3v2_len, is_info_frame, tag_len};
use crate::audio::wav::chunks::MAX_STRAY_BYTES;

/// After damage, this many consecutive valid headers are needed to resynchronise with the stream.
const HEADERS_TO_RESYNC: usize = 3;

pub enum Frame {
    Audio {
        payload: Vec<u8>,
        samples: u64,
    },
    Lost {
        samples: u64,
    },
    /// The file ends inside a frame, or the rest of it cannot be read.
    Truncated,
}

pub struct FrameSplitter {
    file: FileWindow,
    framing: Framing,
    /// The byte offset of the next frame.
    position: u64,
    /// The previous frame's header. It is `None` at the start of the file, and at the start of each file that was
    /// appended to it.
    previous: Option<FrameHeader>,
    has_varied_bit_rate: bool,
    frames_read: u64,
    bytes_read: u64,
}

impl FrameSplitter {
    pub fn new(file: FileWindow, framing: Framing) -> Self {
        Self { file, framing, position: 0, previous: None, has_varied_bit_rate: false, frames_read: 0, bytes_read: 0 }
    }

    fn peek(&mut self, offset: u64) -> io::Result<&[u8]> {
        self.file.get(offset, LOOKAHEAD_BYTES)
    }

    fn header_at(&mut self, offset: u64) -> io::Result<Option<FrameHeader>> {
        Ok(FrameHeader::parse(self.framing, self.file.get(offset, LOOKAHEAD_BYTES)?))
    }

    /// Whether the frames end at `offset`, because the file ends or a tag begins there.
    fn ends_stream(&mut self, offset: u64) -> io::Result<bool> {
        Ok(offset == self.file.file_len || tag_len(self.peek(offset)?).is_some())
    }

    /// Returns the next frame or run of lost frames, or `None` at the end of the file.
    pub fn next(&mut self) -> io::Result<Option<Frame>> {
        while self.position < self.file.file_len {
            if let Some(len) = tag_len(self.peek(self.position)?) {
                self.position += len;
                self.previous = None;
                continue;
            }
            let frame = match self.header_at(self.position)? {
                Some(header) if self.is_followed_by_header(header)? => self.consume_frame(header)?,
                header => self.resynchronise(header)?,
            };
            if frame.is_some() {
                return Ok(frame);
            }
        }
        Ok(None)
    }

    /// Whether the frame at the current position is followed by another header, or by the end of the stream.
    fn is_followed_by_header(&mut self, header: FrameHeader) -> io::Result<bool> {
        let end = self.position + header.len;
        Ok(self.header_at(end)?.is_some() || self.ends_stream(end)?)
    }

    /// Consumes the frame at the current position. Returns `None` for an info frame, which holds no audio.
    fn consume_frame(&mut self, header: FrameHeader) -> io::Result<Option<Frame>> {
        let bytes = self.file.get(self.position, header.len as usize)?;
        self.position += header.len;
        if is_info_frame(bytes) {
            self.previous = None;
            return Ok(None);
        }
        let payload = bytes.get(header.payload_start..).unwrap_or_default().to_vec();
        self.has_varied_bit_rate |= self.previous.is_some_and(|previous| !previous.has_same_bit_rate(&header));
        self.previous = Some(header);
        self.frames_read += 1;
        self.bytes_read += header.len;
        Ok(Some(Frame::Audio { payload, samples: header.samples }))
    }

    /// Searches for the next offset at which valid frames begin, and returns it with the header there.
    ///
    /// If no header is returned, the stream ends at that offset: either the file ends, or an appended file begins.
    fn find_sync(&mut self) -> io::Result<(u64, Option<FrameHeader>)> {
        for offset in self.position + 1..self.file.file_len {
            if id3v2_len(self.peek(offset)?).is_some() {
                return Ok((offset, None));
            }
            if let Some(header) = self.header_at(offset)?
                && self.begins_valid_run(offset, header)?
            {
                let is_new_file = is_info_frame(self.peek(offset)?);
                return Ok((offset, if is_new_file { None } else { Some(header) }));
            }
        }
        Ok((self.file.file_len, None))
    }

    /// Whether `first` is followed by enough headers of the same stream, or by the end of the stream.
    fn begins_valid_run(&mut self, start: u64, first: FrameHeader) -> io::Result<bool> {
        let mut offset = start + first.len;
        for _ in 1..HEADERS_TO_RESYNC {
            match self.header_at(offset)? {
                Some(header) if header.is_same_stream(&first) => offset += header.len,
                _ => return self.ends_stream(offset),
            }
        }
        Ok(true)
    }

    /// Resynchronises when there is no valid header at the current position, or when no header follows that frame.
    ///
    /// Returns the frame if it is intact after all, or else the lost frames. Returns `None` if no audio was lost.
    fn resynchronise(&mut self, header: Option<FrameHeader>) -> io::Result<Option<Frame>> {
        let start = self.position;
        let (end, next) = self.find_sync()?;
        if let Some(header) = header
            && self.is_intact(header, end, next)?
        {
            return self.consume_frame(header);
        }
        self.position = end;
        let Some(next) = next else { return self.loss_at_end_of_stream(start, end) };
        let bytes = self.peek(start)?;
        let was_frame = next.resembles(bytes);
        let is_info = is_info_frame(bytes);
        if is_info || (self.previous.is_none() && !was_frame) {
            return Ok(None);
        }
        let count = self.estimate_frame_count(end - start, next).max(was_frame.into());
        Ok((count > 0).then_some(Frame::Lost { samples: count * next.samples }))
    }

    /// Judges the bytes `start..end`, which follow the last complete frame of a file or of one of several joined files.
    fn loss_at_end_of_stream(&mut self, start: u64, end: u64) -> io::Result<Option<Frame>> {
        let Some(previous) = self.previous else { return Ok(None) };
        let begins_frame = match self.peek(start)? {
            [0xff] | [0xff, _] | [0xff, _, _] => true,
            bytes => previous.resembles(bytes),
        };
        if end < self.file.file_len {
            return Ok(begins_frame.then_some(Frame::Lost { samples: previous.samples }));
        }
        Ok((begins_frame || end - start >= MAX_STRAY_BYTES).then_some(Frame::Truncated))
    }

    /// Whether the frame at the current position is intact, so that the damage begins after it. The alternative is that
    /// its header gives a wrong length. `end` and `next` are the result of [`Self::find_sync`].
    fn is_intact(&mut self, header: FrameHeader, end: u64, next: Option<FrameHeader>) -> io::Result<bool> {
        let belongs_to_stream = next.or(self.previous).is_some_and(|other| other.is_same_stream(&header));
        if !belongs_to_stream || self.position + header.len > end {
            return Ok(false);
        }
        let Some(next) = next else { return Ok(true) };
        let span = end - self.position;
        let could_be_one_frame = match self.framing {
            Framing::Mp3 => next.allows_len(span),
            Framing::Adts => self.estimate_frame_count(span, next) <= 1,
        };
        Ok(!could_be_one_frame
            || (self.is_constant_bit_rate(next) && header.has_same_bit_rate(&next))
            || next.resembles(self.peek(self.position + header.len)?))
    }

    fn is_constant_bit_rate(&self, next: FrameHeader) -> bool {
        !self.has_varied_bit_rate && self.previous.is_some_and(|previous| previous.has_same_bit_rate(&next))
    }

    /// Estimates how many frames there were in `bytes` bytes of damaged data.
    fn estimate_frame_count(&self, bytes: u64, next: FrameHeader) -> u64 {
        if !self.is_constant_bit_rate(next) && next.allows_len(bytes) {
            return 1;
        }
        let mean_len = (self.bytes_read + next.len) as f64 / (self.frames_read + 1) as f64;
        (bytes as f64 / mean_len).round() as u64
    }
}
