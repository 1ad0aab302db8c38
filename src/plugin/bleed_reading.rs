//! Passes the state and the levels of De-bleed from the audio thread to the editor.

use atomic_float::AtomicF32;
use crossbeam::atomic::AtomicCell;
use std::sync::atomic::Ordering::Relaxed;

use crate::debleed::{Reading, State};

const _: () = assert!(AtomicCell::<State>::is_lock_free());

/// The fields are separate atomics, so a reader can see a mixture of two updates. That is harmless, because the values
/// are only displayed.
#[derive(Default)]
pub struct BleedReading {
    state: AtomicCell<State>,
    sidechain_db: AtomicF32,
    removed_db: AtomicF32,
}

impl BleedReading {
    /// The levels are rounded to whole dB, so that a reading that has settled causes no repaints.
    pub fn store(&self, reading: Reading) {
        let is_silent = reading.state == State::Silent;
        self.state.store(reading.state);
        self.sidechain_db.store(if is_silent { 0.0 } else { reading.sidechain_db.round() }, Relaxed);
        self.removed_db.store(reading.removed_db.round(), Relaxed);
    }

    pub fn load(&self) -> Reading {
        Reading {
            state: self.state.load(),
            sidechain_db: self.sidechain_db.load(Relaxed),
            removed_db: self.removed_db.load(Relaxed),
        }
    }
}
