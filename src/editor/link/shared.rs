//! What the GUI thread and its workers share while the window is open.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::engine_log::EngineLog;
use crate::editor::model::automation::ParameterSet;
use crate::editor::model::input_history::InputHistory;
use crate::editor::picture::{Picture, PictureRequest};
use crate::editor::readings::Readings;
use crate::plugin::feed::SamplePosition;
use crate::preset::Preset;

/// Asks for the window to be repainted. It may be called from any thread.
pub type Waker = Arc<dyn Fn() + Send + Sync>;

/// The settings and edits whose result the picture must show.
pub struct RenderRequest {
    pub preset: Preset,
    /// These parameters take the values that are stored with the sound.
    pub automated: ParameterSet,
    pub since: Instant,
}

#[derive(Default)]
pub struct Shared {
    pub history: Arc<Mutex<InputHistory>>,
    /// This is replaced only while `history` is locked.
    pub render_request: Mutex<Option<Arc<RenderRequest>>>,
    pub picture_request: Mutex<Option<PictureRequest>>,
    pub picture: Mutex<Option<Arc<Picture>>>,
    pub readings: Mutex<Readings>,
    /// While nothing is playing, the part of the timeline that the readings describe, and the engine's readings there.
    pub still_range: Mutex<Option<Range<i64>>>,
    pub still_log: Mutex<Option<Arc<EngineLog>>>,
    /// The position that the audition loop was copied from.
    pub loop_start: Mutex<Option<SamplePosition>>,
    /// Counts the rounds of the drawing thread at whose end the picture was complete.
    pub complete_rounds: AtomicU64,
    pub stop: AtomicBool,
}
