//! All that can be asked of the model, and all that it asks of the world outside.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::matches::Found;
use super::presets::Entry;
use super::selection::{Edit, Selection};
use super::tape::Tape;
use super::tools::{Effect, Tools};
use super::viewport::Viewport;
use crate::anchors::anchor::Anchor;
use crate::anchors::finder::Sighting;
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::brush::shape::Shape;
use crate::error::{Error, Result};
use crate::expander::profile::Profile;
use crate::objects::object::Object;
use crate::preset::params::Id;
use crate::preset::{Document, Preset};
use crate::segment::wand::Wand;
use crate::transform::gain_curve::GainCurve;

/// What is done with a selection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Apply(Effect),
    Learn,
    Play,
    FindSimilar,
    SaveAsObject,
    Copy,
    Cut,
    LiftOut,
    Delete,
}

/// What the loop plays of the selection's stretch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hear {
    Before,
    After,
    /// Just the input inside the outline.
    Inside,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Tab {
    Noise,
    Edits,
    Objects,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    OpenPreset,
    SavePreset,
    AddObjects,
}

#[derive(Clone)]
pub enum Dialog {
    Browse(Purpose),
    /// A preset holds timeline edits.
    AskAboutEdits(Entry, Box<Preset>),
}

/// A part of a gesture on a control. A host wants to know where one begins and ends.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Turn {
    pub began: bool,
    pub value: Option<f32>,
    pub ended: bool,
}

impl Turn {
    pub fn once(value: f32) -> Self {
        Self { began: true, value: Some(value), ended: true }
    }
}

pub enum Command {
    Turn(Id, Turn),
    /// The gesture is over, and the next change is a new step to undo.
    CloseStep,
    Undo,
    Redo,
    UndoAll,

    Look(Viewport),
    SetTools(Tools),
    ShowTab(Option<Tab>),
    ShowDialog(Option<Dialog>),
    Fail(Error),
    Dismiss,
    /// Gives up a document that could not be read.
    StartAfresh,

    /// A shape has been drawn on a picture of this resolution.
    Draw(Shape, f32),
    Select(Option<Selection>),
    PlaceCursor(f64),
    Act(Action),
    Paste,
    Hear(Hear),
    ListenToInput(bool),
    Segment(Range<f64>),

    /// Changes the selected region or mask.
    Reshape(Mask),
    SetClip(usize, Clip),
    SetObject(usize, Object),
    SetCurve(GainCurve),
    Mute(Edit, bool),
    AddObjectsFrom(PathBuf),
    RemoveObject(usize),
    /// Builds an object anew from what its occurrences share.
    Refine(usize),
    /// Puts this object where the selected placement removes one.
    ReplaceBy(usize),
    Accept(usize),
    AcceptAll,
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
    SwitchSide,

    Heard(Event),
    Done(Outcome),
}

/// What has happened in the plugin.
pub enum Event {
    Loaded {
        document: Document,
        unreadable: Option<Error>,
    },
    Learned(Option<Arc<Profile>>),
    /// `live_s` is for how long there has been sound with no timeline playing.
    Played {
        on_timeline: bool,
        seconds: f64,
        live_s: f32,
    },
    /// The host's transport has started.
    Started,
    Matched(Found),
    Refuted(Found),
    Sighted(Sighting),
    LoopEnded,
}

/// What slow work comes to.
pub enum Outcome {
    Profile(Profile),
    /// The sound of a selection that was copied, cut or lifted out, and the erasing mask that goes with it.
    Extracted {
        action: Action,
        clip: Clip,
        source: Option<Arc<Mask>>,
    },
    Objects(Vec<Object>, Vec<String>),
    Refined {
        old: Arc<Sound>,
        new: Arc<Sound>,
        occurrences: usize,
    },
    Similar(Vec<Found>),
    Wand(Arc<Wand>),
    Anchors(Vec<(f64, Option<Arc<Anchor>>)>),
    Preset(Entry, Box<Preset>),
    Saved(PathBuf),
    Loop {
        sound: Vec<Vec<f32>>,
        start_s: f64,
    },
}

/// Slow work, for a thread of its own.
pub type Task = Box<dyn FnOnce(&Mutex<Tape>) -> Result<Outcome> + Send>;

pub enum Request {
    Turn(Id, Turn),
    /// The document has changed: it is to be saved and played.
    Store,
    DiscardUnreadable,
    Run(Task),
    Play(Vec<Vec<f32>>),
}
