//! The messages that the model receives (commands, events and job results), and the requests that it sends to the
//! plugin and the host.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::input_history::InputHistory;
use super::matches::Occurrence;
use super::presets::Entry;
use super::selection::Selection;
use super::tools::{Effect, Tools};
use super::viewport::Viewport;
use crate::anchors::anchor::Anchor;
use crate::anchors::finder::AnchorResult;
use crate::audio::channel_set::ChannelSet;
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::brush::shape::Shape;
use crate::edit_id::EditId;
use crate::error::{Error, Result};
use crate::expander::profile::Profile;
use crate::follow::fingerprint::Fingerprint;
use crate::follow::follower::Finding;
use crate::objects::object::Object;
use crate::preset::params::Id;
use crate::preset::{Document, Preset};
use crate::segment::wand::Wand;
use crate::transform::gain_curve::GainCurve;

/// Something that is done with the selection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Apply(Effect),
    Learn,
    Play,
    FindSimilar,
    RemoveEverywhere,
    Copy,
    Cut,
    LiftOut,
    /// Replaces the sound with the background of the recording.
    RoomTone,
    /// Erases a region, or deletes an edit.
    Delete,
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::Apply(effect) => effect.name(),
            Self::Learn => "Learn noise",
            Self::Play => "Play",
            Self::FindSimilar => "Find similar",
            Self::RemoveEverywhere => "Remove everywhere",
            Self::Copy => "Copy",
            Self::Cut => "Cut",
            Self::LiftOut => "Lift out",
            Self::RoomTone => "Room tone",
            Self::Delete => "Delete edit",
        }
    }
}

/// What the loop around the selection plays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AuditionMode {
    /// What Listen is set to.
    Whole,
    /// Only the input inside the outline.
    Inside,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Tab {
    Noise,
    WaveThresh,
    Edits,
    Objects,
    History,
}

/// What a file is chosen for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    OpenPreset,
    SavePreset,
    AddObjects,
}

#[derive(Clone)]
pub enum Dialog {
    Browse(Purpose),
    /// Asks the user whether to load the timeline edits that a preset holds.
    AskAboutEdits(Entry, Box<Preset>),
}

/// A place that was clicked in the picture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cursor {
    pub seconds: f64,
    pub channels: ChannelSet,
}

/// The part of a control gesture that happened in one GUI frame. A host needs to know when a gesture begins and ends.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gesture {
    pub began: bool,
    pub value: Option<f32>,
    pub ended: bool,
}

impl Gesture {
    pub fn once(value: f32) -> Self {
        Self { began: true, value: Some(value), ended: true }
    }
}

pub enum Command {
    Gesture(Id, Gesture),
    /// Ends the current undo step, so that the next change starts a new one.
    CloseStep,
    Undo,
    Redo,
    /// Returns to the state after this many steps. With 0, it is Undo all.
    GoBack(usize),

    SetViewport(Viewport),
    SetTools(Tools),
    ShowTab(Option<Tab>),
    ShowThresholdEditor(bool),
    ShowDialog(Option<Dialog>),
    Fail(Error),
    DismissMessage,
    /// Dismisses the message and clears the selection. If there is no message and no selection, it closes the threshold
    /// editor.
    Escape,
    /// Discards a document that could not be read.
    StartAfresh,

    /// A shape has been drawn on a picture that has this resolution and shows these channels.
    Draw {
        shape: Shape,
        resolution_hz: f32,
        channels: ChannelSet,
    },
    Select(Option<Selection>),
    /// Adds an edit to the selected edits, or takes it out of them.
    ToggleSelected(EditId),
    /// Selects all edits on the timeline that begin in a time range.
    SelectEditsIn(Range<f64>),
    /// Selects all frequencies of a time range.
    SelectTime(Range<f64>, ChannelSet),
    PlaceCursor(Cursor),
    /// Asks the host to move its playhead to this time. A DAW does not allow that.
    Locate(f64),
    Act(Action),
    Paste,
    Audition(AuditionMode),
    ListenToInput(bool),
    /// Prepares the wand for a time range.
    Segment(Range<f64>, ChannelSet),

    /// Replaces the mask with the same id. Without an id, it replaces the selected region.
    SetMask(Mask),
    /// Replaces the clip with the same id.
    SetClip(Clip),
    SetBypassed(EditId, bool),
    DeleteEdit(EditId),
    /// Moves the selected edits together, so that the first one starts at this time.
    MoveSelectedTo(f64),
    /// Turns Follow on or off for the selected edits.
    SetFollow(bool),
    /// Applies the inactive edits to the sound that is now at their place: the selected ones, or all of them.
    ApplyAnyway {
        only_selected: bool,
    },
    SetCurve(GainCurve),

    SetObject(usize, Object),
    AddObjectsFrom(PathBuf),
    RemoveObject(usize),
    /// Builds an object again from what its occurrences have in common.
    Refine(usize),
    /// Adds a clip of this object's sound at the position of the selected placement.
    ReplaceBy(usize),
    AcceptMatch(usize),
    AcceptAllMatches,
    ClearMatches,

    ChoosePreset(Entry),
    StepPreset(isize),
    ApplyPreset {
        entry: Entry,
        preset: Box<Preset>,
        with_edits: bool,
    },
    SavePreset {
        path: PathBuf,
        with_edits: bool,
    },
    /// Switches between the A and B settings.
    SwitchSide,
    CopyToOtherSide,

    LinkEvent(Event),
    JobDone(JobId, Result<Outcome>),
}

/// Something that has happened in the plugin.
pub enum Event {
    Loaded {
        document: Document,
        unreadable: Option<Error>,
    },
    Learned(Option<Arc<Profile>>),
    /// The input has reached this position. `live_s` is the duration of the sound that has arrived since the timeline
    /// last played.
    Played {
        on_timeline: bool,
        seconds: f64,
        live_s: f32,
    },
    /// The host is stopped, with its playhead at this time.
    Located(f64),
    /// The host's transport has started or stopped.
    Transport {
        is_playing: bool,
    },
    Matched(Occurrence),
    Refuted(Occurrence),
    AnchorSearched(AnchorResult),
    SoundSearched(Finding),
    LoopEnded,
}

/// The sound of a selection that was copied, cut or lifted out.
pub struct Extraction {
    pub action: Action,
    pub clip: Clip,
    pub source: ExtractionSource,
}

pub enum ExtractionSource {
    /// A region or a mask. It becomes the mask that erases the sound.
    Mask(Arc<Mask>),
    /// A placement, which already removes the sound.
    Placement(EditId),
}

/// The sound that the plugin plays in a loop, and the position that it was copied from.
pub struct Loop {
    pub sound: Vec<Vec<f32>>,
    pub on_timeline: bool,
    pub start: i64,
}

/// The result of a task.
pub enum Outcome {
    Profile {
        profile: Profile,
        is_steady: bool,
    },
    /// Whether the passage that the engine has just learned a profile from was steady noise.
    Steadiness(bool),
    Extracted(Extraction),
    /// New objects, and any warnings about their files.
    Objects(Vec<Object>, Vec<String>),
    Refined {
        old: Arc<Sound>,
        new: Arc<Sound>,
        occurrences: usize,
    },
    Similar(Vec<Occurrence>),
    Wand(Arc<Wand>),
    /// The start of each edit that was tried, and its anchor if it can have one.
    Anchors(Vec<(f64, Option<Arc<Anchor>>)>),
    /// The time range of each edit whose sound has been played, and its fingerprint.
    Fingerprints(Vec<(Range<f64>, Fingerprint)>),
    Preset(Entry, Box<Preset>),
    Saved(PathBuf),
    Loop(Loop),
}

/// Slow work, which runs on a worker thread.
pub type Task = Box<dyn FnOnce(&Mutex<InputHistory>) -> Result<Outcome> + Send>;

/// Identifies one run of a task.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct JobId(pub u64);

pub enum Request {
    Gesture(Id, Gesture),
    /// The document has changed, and must be saved and sent to the engine.
    Store,
    DiscardUnreadable,
    Run(JobId, Task),
    /// Like `Run`, for a task that the user is not waiting for. It must not delay those that they are.
    RunLater(JobId, Task),
    Locate(f64),
    Play(Loop),
}
