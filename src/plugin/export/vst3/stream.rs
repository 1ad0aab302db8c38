//! Moves a state between the host's stream and memory.
//!
//! A host's stream may transfer fewer bytes than it is asked to, or fail. The framework expects neither, so it is only
//! ever given a [`MemoryStream`].

use std::cell::RefCell;
use std::ffi::c_void;
use std::io::{Cursor, Read, Seek, SeekFrom, Write};

use nice_plug::wrapper::vst3::vst3::Steinberg::IBStream_::IStreamSeekMode_::{kIBSeekCur, kIBSeekEnd, kIBSeekSet};
use nice_plug::wrapper::vst3::vst3::Steinberg::{IBStream, IBStreamTrait, kInvalidArgument, kResultOk, tresult};
use nice_plug::wrapper::vst3::vst3::{Class, ComRef, ComWrapper};

const TRANSFER_BYTES: usize = 1 << 16;
/// The framework counts a state's bytes in 32 bits.
const MAX_STATE_BYTES: usize = i32::MAX as usize;

/// Reads until the stream gives no more. A stream that fails leaves the state incomplete, and parsing then refuses it.
pub unsafe fn read_all(stream: ComRef<IBStream>) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut buffer = vec![0u8; TRANSFER_BYTES];
    while bytes.len() <= MAX_STATE_BYTES {
        let mut count = 0;
        // Some hosts return a failure together with the last bytes, so only the count is used.
        unsafe { stream.read(buffer.as_mut_ptr().cast(), TRANSFER_BYTES as i32, &mut count) };
        if count <= 0 {
            return Some(bytes);
        }
        bytes.try_reserve(count as usize).ok()?;
        bytes.extend_from_slice(buffer.get(..count as usize)?);
    }
    None
}

/// Returns false unless the stream has taken every byte.
pub unsafe fn write_all(stream: ComRef<IBStream>, mut bytes: &[u8]) -> bool {
    while !bytes.is_empty() {
        let offered = bytes.len().min(MAX_STATE_BYTES) as i32;
        // A host that succeeds and leaves the count alone has taken all.
        let mut count = offered;
        let result = unsafe { stream.write(bytes.as_ptr().cast_mut().cast(), offered, &mut count) };
        if result != kResultOk || !(1..=offered).contains(&count) {
            return false;
        }
        bytes = &bytes[count as usize..];
    }
    true
}

pub struct MemoryStream(RefCell<Cursor<Vec<u8>>>);

impl MemoryStream {
    /// Calls `transfer` with a stream that holds `bytes`. Returns its result, and what the stream then holds.
    pub fn lend(bytes: Vec<u8>, transfer: impl FnOnce(*mut IBStream) -> tresult) -> (tresult, Vec<u8>) {
        let stream = ComWrapper::new(Self(RefCell::new(Cursor::new(bytes))));
        let result = stream.as_com_ref().map_or(kInvalidArgument, |stream| transfer(stream.as_ptr()));
        (result, stream.0.take().into_inner())
    }
}

impl Class for MemoryStream {
    type Interfaces = (IBStream,);
}

/// Stores the outcome of an operation, if the caller has given a place for it.
unsafe fn finish<T>(outcome: std::io::Result<T>, out: *mut T) -> tresult {
    let Ok(value) = outcome else { return kInvalidArgument };
    if let Some(out) = unsafe { out.as_mut() } {
        *out = value;
    }
    kResultOk
}

impl IBStreamTrait for MemoryStream {
    unsafe fn read(&self, buffer: *mut c_void, len: i32, count: *mut i32) -> tresult {
        let len = len.max(0) as usize;
        unsafe {
            // The buffer may be uninitialised, which a slice must not be.
            buffer.cast::<u8>().write_bytes(0, len);
            let buffer = std::slice::from_raw_parts_mut(buffer.cast(), len);
            finish(self.0.borrow_mut().read(buffer).map(|count| count as i32), count)
        }
    }

    unsafe fn write(&self, buffer: *mut c_void, len: i32, count: *mut i32) -> tresult {
        unsafe {
            let buffer = std::slice::from_raw_parts(buffer.cast(), len.max(0) as usize);
            finish(self.0.borrow_mut().write(buffer).map(|count| count as i32), count)
        }
    }

    unsafe fn seek(&self, offset: i64, mode: i32, position: *mut i64) -> tresult {
        let targets = [
            (kIBSeekSet, SeekFrom::Start(offset.max(0) as u64)),
            (kIBSeekCur, SeekFrom::Current(offset)),
            (kIBSeekEnd, SeekFrom::End(offset)),
        ];
        match targets.into_iter().find(|(known, _)| i64::from(*known) == i64::from(mode)) {
            Some((_, target)) => unsafe { finish(self.0.borrow_mut().seek(target).map(|at| at as i64), position) },
            None => kInvalidArgument,
        }
    }

    unsafe fn tell(&self, position: *mut i64) -> tresult {
        unsafe { finish(Ok(self.0.borrow().position() as i64), position) }
    }
}
