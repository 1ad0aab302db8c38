//! The model's state, and the basic changes to it that the undo history and the plugin must know about.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::automation::ParameterSet;
use super::command::{AuditionMode, Cursor, Dialog, Gesture, Request, Tab, Task};
use super::history::History;
use super::jobs::{JobKind, PendingJobs};
use super::matches::Occurrence;
use super::presets::PresetState;
use super::project::Project;
use super::selection::{Edit, Selection};
use super::signal::{Mixing, Signal};
use super::tools::Tools;
use super::viewport::Viewport;
use crate::audio::channel_set::ChannelSet;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::brush::shape::Bounds;
use crate::edit_id::EditId;
use crate::editor::labels;
use crate::error::Result;
use crate::preset::Document;
use crate::preset::params::{Id, Settings};
use crate::segment::wand::Wand;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Severity {
    Information,
    /// A warning is about the last undo step, which the user may want to undo.
    Warning,
    Error,
}

pub struct Message {
    pub text: String,
    pub severity: Severity,
}

/// The state of monitoring and of the audition loop. None of it is saved or undone.
#[derive(Default)]
pub struct MonitorState {
    /// Whether the plugin plays its input instead of its result.
    pub to_input: bool,
    /// What the loop around the selection plays, or `None` while it is stopped.
    pub audition: Option<AuditionMode>,
    /// Whether the loop has to be rendered again.
    pub is_loop_stale: bool,
    pub host_is_playing: bool,
    /// A host that plays a file pauses it while the loop plays.
    pub host_pauses_for_loop: bool,
}

/// The state of the view, the tools and the dialogs.
pub struct Workspace {
    pub viewport: Viewport,
    /// The position in the monitored input, and the position on the timeline.
    pub playheads_s: [Option<f64>; 2],
    /// Where the stored sound of the time axis in view ends.
    pub sound_end_s: Option<f64>,
    /// The last click on the picture, which is where Paste puts a clip.
    pub cursor: Option<Cursor>,
    pub tools: Tools,
    pub wand: Option<Arc<Wand>>,
    pub tab: Option<Tab>,
    pub shows_threshold_editor: bool,
    pub dialog: Option<Dialog>,
    pub message: Option<Message>,
}

pub struct Model {
    pub settings: Settings,
    /// The parameters that the host changes with the position.
    pub automated: ParameterSet,
    pub project: Project,
    pub history: History,
    pub jobs: PendingJobs,
    pub selection: Option<Selection>,
    pub clipboard: Option<Clip>,
    pub matches: Vec<Occurrence>,
    pub presets: PresetState,
    pub own_presets: Vec<PathBuf>,
    pub listening: MonitorState,
    pub workspace: Workspace,
    /// Whether the sound that has played since Learn was turned on is on the timeline, and its time range.
    pub learning_range: Option<(bool, Range<f64>)>,
    /// Counts the changes to the document.
    pub revision: u64,
    pub requests: Vec<Request>,
}

/// These parameters only choose what is heard or measured at the moment, so they are not undone.
pub const MONITORING_PARAMETERS: [Id; 3] = [Id::Listen, Id::Bypass, Id::Learn];

impl Model {
    pub fn new(settings: Settings) -> Self {
        let workspace = Workspace {
            viewport: Viewport::new(48_000),
            playheads_s: [None; 2],
            sound_end_s: None,
            cursor: None,
            tools: Tools::default(),
            wand: None,
            tab: None,
            shows_threshold_editor: false,
            dialog: None,
            message: None,
        };
        Self {
            settings,
            automated: ParameterSet::default(),
            project: Project::default(),
            history: History::default(),
            jobs: PendingJobs::default(),
            selection: None,
            clipboard: None,
            matches: Vec::new(),
            presets: PresetState::default(),
            own_presets: Vec::new(),
            listening: MonitorState::default(),
            workspace,
            learning_range: None,
            revision: 0,
            requests: Vec::new(),
        }
    }

    pub fn document(&self) -> &Document {
        &self.project.document
    }

    pub fn selected_edit(&self) -> Option<Edit<'_>> {
        match self.selection.as_ref()? {
            Selection::Edit(id) => self.project.find(*id),
            Selection::Region(_) | Selection::Edits(_) => None,
        }
    }

    /// The ids of all selected edits.
    pub fn selected_ids(&self) -> &[EditId] {
        match &self.selection {
            Some(Selection::Edit(id)) => std::slice::from_ref(id),
            Some(Selection::Edits(ids)) => ids,
            Some(Selection::Region(_)) | None => &[],
        }
    }

    pub fn selected_edits(&self) -> impl Iterator<Item = Edit<'_>> {
        self.selected_ids().iter().filter_map(|&id| self.project.find(id))
    }

    /// The start of the first selected edit on the timeline.
    pub fn selected_start_s(&self) -> Option<f64> {
        self.selected_edits().filter_map(Edit::start_s).reduce(f64::min)
    }

    /// The selected region or mask.
    pub fn selected_mask(&self) -> Option<&Arc<Mask>> {
        match (&self.selection, self.selected_edit()) {
            (Some(Selection::Region(mask)), _) | (_, Some(Edit::Mask(mask))) => Some(mask),
            _ => None,
        }
    }

    pub fn selection_bounds(&self) -> Option<Bounds> {
        match self.selected_mask() {
            Some(mask) => Some(mask.bounds()),
            None => self.selected_edits().map(Edit::bounds).reduce(Bounds::union),
        }
    }

    pub fn selection_channels(&self) -> ChannelSet {
        match self.selected_mask() {
            Some(mask) => mask.channels,
            None => self.selected_edit().map_or(ChannelSet::ALL, Edit::channels),
        }
    }

    /// The selection's time range. If it has no start or end, those of the played sound in view are used.
    pub fn selected_range_s(&self) -> Option<Range<f64>> {
        let bounds = self.selection_bounds()?;
        let view = &self.workspace.viewport;
        let played_end_s = match self.workspace.sound_end_s {
            Some(seconds) if seconds > view.start_s => seconds.min(view.end_s()),
            _ => view.end_s(),
        };
        let start_s = if bounds.start_s.is_finite() { bounds.start_s } else { view.start_s };
        let end_s = if bounds.end_s.is_finite() { bounds.end_s } else { played_end_s };
        Some(start_s..end_s)
    }

    pub fn playhead_s(&self) -> Option<f64> {
        self.workspace.playheads_s[usize::from(self.workspace.viewport.on_timeline)]
    }

    pub fn heard_signal(&self) -> Signal {
        if self.listening.to_input { Signal::Input } else { Signal::Output(self.settings.listen) }
    }

    pub fn shown_signal(&self) -> Signal {
        self.workspace.viewport.unlinked_signal.unwrap_or(self.heard_signal())
    }

    pub fn mixing(&self) -> Mixing {
        let is_constant = |id| !self.automated.contains(id);
        Mixing {
            mix: is_constant(Id::Mix).then_some(self.settings.mix),
            bypass: is_constant(Id::Bypass).then_some(self.settings.bypass),
        }
    }

    pub fn show_message(&mut self, severity: Severity, text: impl Into<String>) {
        self.workspace.message = Some(Message { text: text.into(), severity });
    }

    pub fn inform(&mut self, text: impl Into<String>) {
        self.show_message(Severity::Information, text);
    }

    /// The loop follows the selection, and stops when nothing is selected.
    pub fn select(&mut self, selection: Option<Selection>) {
        self.selection = selection;
        if let Some(Selection::Edits(_)) = self.selection {
            self.selection = Selection::of_edits(self.selected_edits().map(Edit::id).collect());
        }
        if self.selection_bounds().is_none() {
            self.selection = None;
            self.listening.audition = None;
        }
        self.listening.is_loop_stale = true;
    }

    pub fn sound_changed(&mut self) {
        self.listening.is_loop_stale = true;
    }

    pub fn document_changed(&mut self) {
        self.revision += 1;
        self.sound_changed();
    }

    pub fn apply_gesture(&mut self, id: Id, gesture: Gesture) {
        if let Some(value) = gesture.value {
            if !MONITORING_PARAMETERS.contains(&id) {
                let name = format!("Change {}", labels::of_parameter(id));
                self.history.record_value(&name, id, self.settings.number(id));
            }
            self.settings.set_number(id, value);
            self.sound_changed();
        }
        self.requests.push(Request::Gesture(id, gesture));
    }

    /// Sets a parameter in one complete gesture.
    pub fn set(&mut self, id: Id, value: f32) {
        if self.settings.number(id) != value {
            self.apply_gesture(id, Gesture::once(value));
        }
    }

    /// Changes the document, as an undo step with this name. If the result is not valid, nothing changes.
    pub fn edit(&mut self, name: &str, change: impl FnOnce(&mut Document)) -> Result<()> {
        let mut document = self.document().clone();
        change(&mut document);
        self.project.check(&document)?;
        let before = self.replace_document(document);
        self.history.record_document(name, before);
        Ok(())
    }

    /// Puts `document` in use without an undo step, and returns the previous one.
    pub fn replace_document(&mut self, document: Document) -> Document {
        let before = self.project.replace(document);
        let selection = self.selection.take();
        self.select(selection);
        self.requests.push(Request::Store);
        self.document_changed();
        before
    }

    /// Requests that a worker thread run `task`. The result arrives as [`super::command::Command::JobDone`].
    pub fn start_job(&mut self, kind: JobKind, task: Task) {
        let id = self.jobs.add(kind, self.selection.clone());
        self.requests.push(Request::Run(id, task));
    }

    /// Like [`Model::start_job`], for work that the user is not waiting for.
    pub fn start_job_later(&mut self, task: Task) {
        let id = self.jobs.add(JobKind::Background, None);
        self.requests.push(Request::RunLater(id, task));
    }
}
