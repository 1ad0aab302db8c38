//! The model's state, and the few ways in which it changes that undo and the plugin must know of.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::command::{Dialog, Hear, Request, Tab, Turn};
use super::history::{History, Step};
use super::matches::Found;
use super::presets::Slots;
use super::selection::Selection;
use super::tools::Tools;
use super::viewport::Viewport;
use crate::anchors::anchor::Anchor;
use crate::anchors::finder::MIN_SPACING_S;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::brush::shape::Bounds;
use crate::error::{Error, Result};
use crate::preset::Document;
use crate::preset::params::{Id, Settings};
use crate::segment::wand::Wand;

/// CLAP hosts load a state of up to 256 MiB, and save one of any size.
pub const MAX_SAVED_BYTES: usize = 250 << 20;

pub struct Message {
    pub text: String,
    pub is_error: bool,
}

/// The document, and what is worked out from it.
#[derive(Default)]
pub struct Project {
    pub document: Document,
    pub mask_bounds: Vec<Bounds>,
    /// Why the project's document could not be read, which bars editing until it is given up.
    pub unreadable: Option<Error>,
    /// The starts, as bits, of the anchors that were not found when they were last looked for, and of the
    /// edits that can have none.
    pub lost_anchors: BTreeSet<u64>,
    pub anchorless: BTreeSet<u64>,
}

#[derive(Default)]
pub struct Listening {
    pub to_input: bool,
    /// `None` while no loop is wanted.
    pub hear: Option<Hear>,
    pub loop_start_s: f64,
    /// Whether the loop has to be made anew.
    pub is_stale: bool,
    pub host_is_playing: bool,
    /// The standalone pauses its file for the loop.
    pub host_gives_way: bool,
}

/// Where the user is working.
pub struct Workspace {
    pub viewport: Viewport,
    /// On the live reel and on the timeline.
    pub playheads_s: [Option<f64>; 2],
    /// The time of the last click, where pasting goes.
    pub cursor_s: Option<f64>,
    pub tools: Tools,
    pub wand: Option<Arc<Wand>>,
    pub tab: Option<Tab>,
    pub dialog: Option<Dialog>,
    pub message: Option<Message>,
}

pub struct Model {
    pub settings: Settings,
    pub project: Project,
    pub history: History,
    pub selection: Option<Selection>,
    pub clipboard: Option<Clip>,
    pub found: Vec<Found>,
    pub slots: Slots,
    pub own_presets: Vec<PathBuf>,
    pub listening: Listening,
    pub workspace: Workspace,
    /// Counts the changes to the sound that were made here.
    pub revision: u64,
    pub requests: Vec<Request>,
}

impl Project {
    /// Puts a document in place, and gives the one before.
    pub fn put(&mut self, document: Document) -> Document {
        self.mask_bounds = document.masks.iter().map(|mask| mask.bounds()).collect();
        std::mem::replace(&mut self.document, document)
    }

    /// Whether the sound that an edit was made on has changed. Of anchors that lie close, only the first is
    /// looked for.
    pub fn has_lost(&self, anchor: Option<&Arc<Anchor>>) -> bool {
        anchor.is_some_and(|anchor| {
            self.lost_anchors
                .iter()
                .any(|&bits| (0.0..MIN_SPACING_S).contains(&(anchor.start_s - f64::from_bits(bits))))
        })
    }

    fn check(&self, document: &Document) -> Result<()> {
        if self.unreadable.is_some() {
            return Err(Error::new("this project's edits could not be read; choose Start afresh to replace them"));
        }
        document.check()?;
        let bytes = document.saved_bytes();
        if bytes > MAX_SAVED_BYTES && bytes > self.document.saved_bytes() {
            let [megabytes, limit] = [bytes, MAX_SAVED_BYTES].map(|bytes| bytes.div_ceil(1 << 20));
            return Err(Error::too_large(format!(
                "that would make {megabytes} MB of clips, objects and masks, and a project opens only with up to {limit}: delete some first"
            )));
        }
        Ok(())
    }
}

impl Model {
    pub fn new(settings: Settings) -> Self {
        let workspace = Workspace {
            viewport: Viewport::new(48_000),
            playheads_s: [None; 2],
            cursor_s: None,
            tools: Tools::default(),
            wand: None,
            tab: None,
            dialog: None,
            message: None,
        };
        Self {
            settings,
            project: Project::default(),
            history: History::default(),
            selection: None,
            clipboard: None,
            found: Vec::new(),
            slots: Slots::default(),
            own_presets: Vec::new(),
            listening: Listening::default(),
            workspace,
            revision: 0,
            requests: Vec::new(),
        }
    }

    pub fn document(&self) -> &Document {
        &self.project.document
    }

    pub fn selected_mask(&self) -> Option<&Arc<Mask>> {
        self.selection.as_ref()?.mask(self.document())
    }

    pub fn playhead_s(&self) -> Option<f64> {
        self.workspace.playheads_s[usize::from(self.workspace.viewport.on_timeline)]
    }

    pub fn tell(&mut self, text: impl Into<String>) {
        self.workspace.message = Some(Message { text: text.into(), is_error: false });
    }

    /// The loop follows the selection, and ends with it.
    pub fn select(&mut self, selection: Option<Selection>) {
        self.listening.is_stale = true;
        self.listening.hear = self.listening.hear.filter(|_| selection.is_some());
        self.selection = selection;
    }

    pub fn sound_changed(&mut self) {
        self.revision += 1;
        self.listening.is_stale = true;
    }

    pub fn turn(&mut self, id: Id, turn: Turn) {
        if let Some(value) = turn.value {
            // What Learn brings is a step of its own.
            if id != Id::Learn {
                self.history.note_value(id, self.settings.number(id));
            }
            self.settings.set_number(id, value);
            self.sound_changed();
        }
        self.requests.push(Request::Turn(id, turn));
    }

    /// Sets a parameter in one whole gesture.
    pub fn set(&mut self, id: Id, value: f32) {
        if self.settings.number(id) != value {
            self.turn(id, Turn::once(value));
        }
    }

    /// Changes the document, or if it would not be valid then, leaves it as it is.
    pub fn edit(&mut self, change: impl FnOnce(&mut Document)) -> Result<()> {
        let mut document = self.document().clone();
        change(&mut document);
        self.project.check(&document)?;
        let before = self.project.put(document);
        self.history.note_document(before);
        self.requests.push(Request::Store);
        self.sound_changed();
        Ok(())
    }

    /// Puts back what a step replaced, and gives the step that would undo that.
    pub fn restore(&mut self, step: Step) -> Step {
        let counts = |document: &Document| [document.masks.len(), document.clips.len(), document.placements.len()];
        let values = step.values.iter().map(|&(id, _)| (id, self.settings.number(id))).collect();
        for (id, value) in step.values {
            self.settings.set_number(id, value);
            self.requests.push(Request::Turn(id, Turn::once(value)));
        }
        let document = step.document.map(|document| self.project.put(document));
        if let Some(replaced) = &document {
            self.requests.push(Request::Store);
            // An edit is selected by its index, which holds only while none comes or goes.
            if matches!(self.selection, Some(Selection::Edit(_))) && counts(replaced) != counts(self.document()) {
                self.select(None);
            }
        }
        self.history.close_step();
        self.sound_changed();
        Step { values, document, slots: step.slots.map(|slots| std::mem::replace(&mut self.slots, slots)) }
    }
}
