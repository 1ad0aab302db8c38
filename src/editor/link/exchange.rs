//! What the GUI thread and its workers share while the window is open.

use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::editor::live::{Now, Picture, PictureRequest};
use crate::editor::model::tape::Tape;
use crate::preset::Preset;

/// The settings and edits that the Result picture is to show.
pub struct Order {
    pub preset: Preset,
    pub since: Instant,
}

#[derive(Default)]
pub struct Exchange {
    pub tape: Mutex<Tape>,
    /// Replaced only with the tape locked.
    pub order: Mutex<Option<Arc<Order>>>,
    pub request: Mutex<Option<PictureRequest>>,
    pub picture: Mutex<Option<Arc<Picture>>>,
    pub now: Mutex<Now>,
    /// Counts the rounds of drawing at whose end the picture was complete.
    pub complete_rounds: AtomicU64,
    pub stop: AtomicBool,
}
