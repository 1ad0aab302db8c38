//! A temporary file for the sound that does not fit in memory. It has no name, so the system removes it even after a
//! crash.

use std::cell::OnceCell;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

pub const PAGE_LEN: usize = 4096;
pub type Page = [i16; PAGE_LEN];
/// The free space on the disk is checked each time that the file has grown by this many pages, which is 8 MB.
const PAGES_PER_CHECK: u32 = 1024;

/// The place of a page in the file.
pub struct Slot(u32);

impl Slot {
    fn position(&self, sample: usize) -> SeekFrom {
        SeekFrom::Start((u64::from(self.0) * PAGE_LEN as u64 + sample as u64) * size_of::<i16>() as u64)
    }
}

/// The system's temporary folder. On Linux, /tmp is often kept in memory, so /var/tmp is preferred.
pub fn default_folder() -> PathBuf {
    let on_disk = PathBuf::from("/var/tmp");
    let is_chosen = std::env::var_os("TMPDIR").is_some();
    if cfg!(target_os = "linux") && !is_chosen && tempfile::tempfile_in(&on_disk).is_ok() {
        return on_disk;
    }
    std::env::temp_dir()
}

#[derive(Default)]
pub struct SpillFile {
    /// With `None`, the default folder is used.
    pub folder: Option<PathBuf>,
    /// The file stops growing when less than this is left on the disk.
    pub reserve_bytes: u64,
    /// It is created when it is first needed.
    file: Option<File>,
    slot_count: u32,
    free_slots: Vec<Slot>,
    /// Why the file could not be written or read. It does not grow after that.
    failure: OnceCell<String>,
}

impl SpillFile {
    /// Returns `None` if there is no room.
    pub fn write(&mut self, page: &Page) -> Option<Slot> {
        let free_slot = self.free_slots.pop();
        if free_slot.is_none() && self.failure.get().is_some() {
            return None;
        }
        let written = free_slot.map_or_else(|| self.grow(), Ok).and_then(|slot| {
            let file = self.file.as_mut().ok_or(io::ErrorKind::NotFound)?;
            file.seek(slot.position(0))?;
            file.write_all(bytemuck::cast_slice(page))?;
            Ok(slot)
        });
        written.inspect_err(|cause| self.fail(cause)).ok()
    }

    fn grow(&mut self) -> io::Result<Slot> {
        let folder = self.folder.get_or_insert_with(default_folder);
        if self.slot_count.is_multiple_of(PAGES_PER_CHECK)
            && fs4::available_space(&*folder).is_ok_and(|bytes| bytes < self.reserve_bytes)
        {
            return Err(io::Error::other("the disk is nearly full"));
        }
        if self.file.is_none() {
            self.file = Some(tempfile::tempfile_in(folder)?);
        }
        self.slot_count += 1;
        Ok(Slot(self.slot_count - 1))
    }

    /// Reads from a page, beginning with the sample `first`. If that fails, `out` is silent.
    pub fn read(&self, slot: &Slot, first: usize, out: &mut [i16]) {
        let Some(mut file) = self.file.as_ref() else { return };
        let read = file.seek(slot.position(first)).and_then(|_| file.read_exact(bytemuck::cast_slice_mut(out)));
        if let Err(cause) = read {
            self.fail(&cause);
            out.fill(0);
        }
    }

    pub fn release(&mut self, slot: Slot) {
        self.free_slots.push(slot);
    }

    fn fail(&self, cause: &io::Error) {
        let folder = self.folder.clone().unwrap_or_default();
        self.failure.get_or_init(|| format!("no more sound can be stored in {}: {cause}", folder.display()));
    }

    pub fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }
}
