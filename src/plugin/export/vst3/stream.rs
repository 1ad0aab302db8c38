//! Copies a plugin state between the host's stream and memory.
//!
//! A host's stream may fail, or transfer fewer bytes than were requested. The framework handles neither case, so it is
//! always given a [`MemoryStream`] in place of the host's stream.

use std::cell::RefCell;
use std::ffi::c_void;
use std::io::{Cursor, Read, Seek, SeekFrom, Write};

use nice_plug::wrapper::vst3::vst3::Steinberg::IBStream_::IStreamSeekMode_::{kIBSeekCur, kIBSeekEnd, kIBSeekSet};
use nice_plug::wrapper::vst3::vst3::Steinberg::{IBStream, IBStreamTrait, kInvalidArgument, kResultOk, tresult};
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComWrapper};
use serde::de::IgnoredAny;

/// The number of bytes that are requested from the host in each read.
const TRANSFER_BYTES: usize = 1 << 16;
/// The framework stores the size of a state in a signed 32-bit integer.
const MAX_STATE_BYTES: usize = i32::MAX as usize;

/// Reads until the stream returns no more bytes. If the stream fails, the result is incomplete and the parser rejects
/// it later. Returns `None` if the state is too large, or if the host reports an impossible byte count.
pub fn read_all(stream: &ComPtr<IBStream>) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut buffer = vec![0u8; TRANSFER_BYTES];
    while bytes.len() <= MAX_STATE_BYTES {
        let mut count = 0;
        // Some hosts return a failure together with the last bytes, so only the count is used.
        // SAFETY: the buffer holds `TRANSFER_BYTES` bytes.
        unsafe { stream.read(buffer.as_mut_ptr().cast(), TRANSFER_BYTES as i32, &mut count) };
        if count <= 0 {
            return Some(bytes);
        }
        bytes.try_reserve(count as usize).ok()?;
        bytes.extend_from_slice(buffer.get(..count as usize)?);
    }
    None
}

/// Removes whatever follows the JSON of a state, such as a host's padding, which the framework would refuse.
pub fn without_padding(mut bytes: Vec<u8>) -> Vec<u8> {
    let mut values = serde_json::Deserializer::from_slice(&bytes).into_iter::<IgnoredAny>();
    if let Some(Ok(_)) = values.next() {
        let end = values.byte_offset();
        bytes.truncate(end);
    }
    bytes
}

/// Writes all of `bytes`. Returns false if the stream fails or stops accepting bytes.
pub fn write_all(stream: &ComPtr<IBStream>, mut bytes: &[u8]) -> bool {
    while !bytes.is_empty() {
        let offered = bytes.len().min(MAX_STATE_BYTES) as i32;
        // If the host reports success without setting the count, it is assumed to have written everything.
        let mut count = offered;
        // SAFETY: `bytes` holds at least `offered` bytes, and the stream only reads them.
        let result = unsafe { stream.write(bytes.as_ptr().cast_mut().cast(), offered, &mut count) };
        if result != kResultOk || !(1..=offered).contains(&count) {
            return false;
        }
        bytes = &bytes[count as usize..];
    }
    true
}

/// A VST3 stream that reads and writes a buffer in memory.
pub struct MemoryStream(RefCell<Cursor<Vec<u8>>>);

impl MemoryStream {
    /// Calls `transfer` with a stream that contains `bytes`. Returns the result of `transfer`, and the contents of the
    /// stream afterwards.
    pub fn with_bytes(bytes: Vec<u8>, transfer: impl FnOnce(*mut IBStream) -> tresult) -> (tresult, Vec<u8>) {
        let stream = ComWrapper::new(Self(RefCell::new(Cursor::new(bytes))));
        let result = match stream.as_com_ref() {
            Some(stream) => transfer(stream.as_ptr()),
            None => kInvalidArgument,
        };
        (result, stream.0.take().into_inner())
    }
}

impl Class for MemoryStream {
    type Interfaces = (IBStream,);
}

/// Converts the outcome of an operation to a VST3 result code, and writes its value to `out` unless that is null.
///
/// # Safety
/// `out` must be writable or null.
unsafe fn to_vst3_result<T>(outcome: std::io::Result<T>, out: *mut T) -> tresult {
    let Ok(value) = outcome else { return kInvalidArgument };
    if !out.is_null() {
        // SAFETY: the caller guarantees this.
        unsafe { out.write(value) };
    }
    kResultOk
}

impl IBStreamTrait for MemoryStream {
    unsafe fn read(&self, buffer: *mut c_void, len: i32, count: *mut i32) -> tresult {
        let len = len.max(0) as usize;
        // SAFETY: the framework passes a buffer with room for `len` bytes, and a count that is writable or null.
        unsafe {
            // The buffer may be uninitialised, and Rust does not allow a slice of uninitialised bytes.
            buffer.cast::<u8>().write_bytes(0, len);
            let buffer = std::slice::from_raw_parts_mut(buffer.cast(), len);
            to_vst3_result(self.0.borrow_mut().read(buffer).map(|count| count as i32), count)
        }
    }

    unsafe fn write(&self, buffer: *mut c_void, len: i32, count: *mut i32) -> tresult {
        // SAFETY: the framework passes a buffer of `len` bytes, and a count that is writable or null.
        unsafe {
            let buffer = std::slice::from_raw_parts(buffer.cast(), len.max(0) as usize);
            to_vst3_result(self.0.borrow_mut().write(buffer).map(|count| count as i32), count)
        }
    }

    unsafe fn seek(&self, offset: i64, mode: i32, position: *mut i64) -> tresult {
        let targets = [
            (kIBSeekSet, SeekFrom::Start(offset.max(0) as u64)),
            (kIBSeekCur, SeekFrom::Current(offset)),
            (kIBSeekEnd, SeekFrom::End(offset)),
        ];
        let Some((_, target)) = targets.into_iter().find(|(known, _)| i64::from(*known) == i64::from(mode)) else {
            return kInvalidArgument;
        };
        // SAFETY: the framework passes a position that is writable or null.
        unsafe { to_vst3_result(self.0.borrow_mut().seek(target).map(|at| at as i64), position) }
    }

    unsafe fn tell(&self, position: *mut i64) -> tresult {
        // SAFETY: the framework passes a position that is writable or null.
        unsafe { to_vst3_result(Ok(self.0.borrow().position() as i64), position) }
    }
}
