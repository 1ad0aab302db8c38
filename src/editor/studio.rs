//! The editor's state, and how it keeps in step with the plugin.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use egui::Ui;
use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::PluginApi;

use super::actions::Found;
use super::bottom_bar::Meters;
use super::browser::Browser;
use super::edits::Edits;
use super::jobs::Jobs;
use super::panels::{Tab, Thumbnails};
use super::recorder::{Exchange, Recorder};
use super::side_plot::SidePlot;
use super::spectrogram::Shown;
use super::tools::Tools;
use super::view::View;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::choice::Choice;
use crate::error::Error;
use crate::expander::Reference;
use crate::plugin::params::{EDITS_WRAP, HostParams};
use crate::plugin::threads::{EditorHandle, Layout, Revision, lock};
use crate::preset::Document;
use crate::preset::params::{Id, Latency, Settings};

/// After this much sound with the transport stopped, a following view turns to live input.
const LIVE_AFTER_S: f32 = 3.0;

/// By index in the document.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Selection {
    Mask(usize),
    Clip(usize),
    Placement(usize),
}

pub struct Message {
    pub text: String,
    pub is_error: bool,
    /// When it was first shown.
    pub since: Option<f64>,
}

pub struct Studio {
    pub params: Arc<HostParams>,
    pub plugin: EditorHandle,
    pub host: GuiContext,
    /// As they were when the frame began.
    pub settings: Settings,
    pub edits: Edits,
    /// Why the project's document could not be read, which bars editing until it is given up.
    pub unreadable: Option<Error>,
    /// The states loaded and profiles learned that `edits` knows of.
    seen: Option<Revision>,
    /// Whether the engine, and the host, are still to hear of an edit.
    unpublished: bool,
    unannounced: bool,
    /// The latency that the standalone's engine was last built for.
    latency: Latency,
    publisher: Jobs,
    pub jobs: Jobs,
    recorder: Option<Recorder>,
    pub exchange: Arc<Exchange>,

    pub view: View,
    /// On the live reel and on the timeline.
    pub playheads_s: [Option<f64>; 2],
    pub shown: Shown,
    pub side_plot: SidePlot,
    pub meters: Meters,
    pub tools: Tools,
    pub tab: Option<Tab>,
    /// Of the window, in points.
    pub size: [f32; 2],
    pub selection: Option<Selection>,
    /// A stretch of time, dragged on the ruler.
    pub stretch_s: Option<(f64, f64)>,
    /// Hearing just the inside (true) or outside of the selected mask.
    pub audition: Option<bool>,
    auditioned: Option<(usize, bool)>,
    pub clipboard: Option<Clip>,
    pub found: Vec<Found>,
    pub thumbnails: Thumbnails,
    pub browser: Option<Browser>,
    pub preset_name: Option<String>,
    pub message: Option<Message>,
}

impl Studio {
    pub fn new(params: Arc<HostParams>, plugin: EditorHandle, host: GuiContext) -> Self {
        Self {
            settings: params.settings(),
            latency: params.settings().latency,
            edits: Edits::default(),
            unreadable: None,
            seen: None,
            unpublished: false,
            unannounced: false,
            publisher: Jobs::new(),
            jobs: Jobs::new(),
            recorder: None,
            exchange: Arc::default(),
            view: View::new(48_000),
            playheads_s: [None; 2],
            shown: Shown::default(),
            side_plot: SidePlot::new(),
            meters: Meters::default(),
            tools: Tools::default(),
            tab: None,
            size: super::DEFAULT_SIZE,
            selection: None,
            stretch_s: None,
            audition: None,
            auditioned: None,
            clipboard: None,
            found: Vec::new(),
            thumbnails: Thumbnails::default(),
            browser: None,
            preset_name: None,
            message: None,
            params,
            plugin,
            host,
        }
    }

    /// Call each time that the window opens. Textures from before belong to a context that is gone.
    pub fn open(&mut self, context: &egui::Context, host: GuiContext, is_open: impl Fn() -> bool + Send + 'static) {
        super::theme::apply(context);
        self.recorder = None;
        self.host = host;
        self.audition = None;
        self.auditioned = None;
        self.shown = Shown::default();
        self.thumbnails = Thumbnails::default();
        self.playheads_s = [None; 2];
        self.tools.wand = None;
        let plugin = self.plugin.clone();
        // This ends any audition, and delivers an edit that was made in the very last frame.
        let recorder = Recorder::start(self.plugin.clone(), is_open, move || plugin.publish(|_| {}, None));
        self.exchange = recorder.exchange.clone();
        self.recorder = Some(recorder);
    }

    pub fn document(&self) -> &Document {
        self.edits.document()
    }

    pub fn selected_mask(&self) -> Option<(usize, Arc<Mask>)> {
        let Selection::Mask(index) = self.selection? else { return None };
        Some((index, self.document().masks.get(index)?.clone()))
    }

    pub fn tell(&mut self, text: impl Into<String>) {
        self.message = Some(Message { text: text.into(), is_error: false, since: None });
    }

    pub fn fail(&mut self, cause: impl ToString) {
        self.message = Some(Message { text: cause.to_string(), is_error: true, since: None });
    }

    pub fn is_busy(&self) -> bool {
        self.jobs.is_busy() || self.publisher.is_busy() || self.unpublished
    }

    /// Changes the document, if it is still valid then. Says whether it was.
    pub fn edit(&mut self, change: impl FnOnce(&mut Document)) -> bool {
        let mut document = self.document().clone();
        change(&mut document);
        let barred = self
            .unreadable
            .as_ref()
            .map(|_| Error::new("this project's edits could not be read; choose Start afresh to replace them"));
        if let Some(error) = barred.or(document.check().err()) {
            self.fail(error);
            return false;
        }
        self.edits.change(document);
        self.store();
        true
    }

    pub fn undo(&mut self) {
        if self.edits.can_undo() {
            self.travel(Edits::undo);
        }
    }

    pub fn redo(&mut self) {
        if self.edits.can_redo() {
            self.travel(Edits::redo);
        }
    }

    /// The selection is an index, so it holds only while nothing comes or goes.
    fn travel(&mut self, step: fn(&mut Edits)) {
        let counts = |document: &Document| [document.masks.len(), document.clips.len(), document.placements.len()];
        let before = counts(self.document());
        step(&mut self.edits);
        self.selection = self.selection.filter(|_| counts(self.document()) == before);
        self.tools.gesture = None;
        self.store();
    }

    /// Gives up a document that could not be read.
    pub fn start_afresh(&mut self) {
        self.plugin.discard_unreadable();
        self.unreadable = None;
        self.unannounced = true;
    }

    /// Puts the document where the host saves it from.
    fn store(&mut self) {
        self.plugin.save(self.edits.document(), self.seen.unwrap_or_default());
        self.unpublished = true;
        self.unannounced = true;
    }

    fn take_in_saved(&mut self) {
        let Some(saved) = self.plugin.saved_since(self.seen) else { return };
        let document = saved.document;
        let unreadable = saved.unreadable;
        if self.seen.replace(saved.revision).is_none_or(|before| before.loads != saved.revision.loads) {
            self.edits = Edits::starting_at(document);
            self.unreadable = unreadable;
            self.selection = None;
            self.preset_name = None;
            self.tools.gesture = None;
        } else {
            self.edits.change(document);
            self.unpublished = true;
            self.tell("The noise is learned, and is now the reference.");
        }
        if self.plugin.is_profile_adopted() {
            self.set(Id::Reference, Reference::Learned.index() as f32);
        }
    }

    pub fn begin_frame(&mut self, ui: &Ui) {
        self.settings = self.params.settings();
        self.take_in_saved();
        while let Some(result) = self.jobs.take_result().or_else(|| self.publisher.take_result()) {
            match result {
                Ok(finish) => finish(self),
                Err(error) => self.fail(error),
            }
        }
        if let Some(cause) = self.plugin.take_learn_error() {
            self.fail(format!("{cause}. The noise profile is as it was."));
        }
        self.take_in_matches();
        self.take_in_sound(ui.input(|input| input.stable_dt).min(0.1));
    }

    fn take_in_sound(&mut self, elapsed_s: f32) {
        if let Some(Layout { rate, .. }) = self.plugin.layout().filter(|layout| layout.rate != self.view.rate) {
            self.view = View {
                rate,
                axis: crate::picture::axis::FrequencyAxis::whole(rate, self.view.axis.logarithmic),
                ..self.view
            };
        }
        let mut exchanged = lock(&self.exchange.now);
        let now = exchanged.clone();
        exchanged.peak = 0.0;
        exchanged.energies = [0.0; 2];
        drop(exchanged);
        self.meters.follow(&now, self.plugin.feed().output_peak.swap(0.0, Relaxed), elapsed_s);
        self.side_plot.follow(&now, self.plugin.feed(), elapsed_s);
        let Some(place) = now.place else { return };
        self.playheads_s[usize::from(place.on_timeline)] = Some(place.sample as f64 / f64::from(self.view.rate));
        if self.view.follow {
            self.view.on_timeline = place.on_timeline || (self.view.on_timeline && now.live_s < LIVE_AFTER_S);
            self.playhead_s().into_iter().for_each(|seconds| self.view.keep_up(seconds));
        }
    }

    pub fn playhead_s(&self) -> Option<f64> {
        self.playheads_s[usize::from(self.view.on_timeline)]
    }

    pub fn end_frame(&mut self, ui: &Ui) {
        if !ui.input(|input| input.pointer.any_down()) && !ui.ctx().text_edit_focused() {
            self.edits.close_step();
        }
        if !ui.input(|input| input.pointer.any_down()) && std::mem::take(&mut self.unannounced) {
            let setter = self.host.param_setter();
            let edits = &self.params.edits;
            setter.begin_set_parameter(edits);
            setter.set_parameter(edits, (edits.value() + 1) % EDITS_WRAP);
            setter.end_set_parameter(edits);
        }
        self.audition = self.audition.filter(|_| self.selected_mask().is_some());
        let audition = self.selected_mask().map(|(index, _)| index).zip(self.audition);
        self.unpublished |= std::mem::replace(&mut self.auditioned, audition) != audition;
        // The standalone is never activated anew, so it gets its new engine from here.
        let rebuild = self.host.plugin_api() == PluginApi::Standalone && self.latency != self.settings.latency;
        if (self.unpublished || rebuild) && !self.publisher.is_busy() {
            let plugin = self.plugin.clone();
            let settings = rebuild.then_some(self.settings);
            self.unpublished = false;
            self.latency = self.settings.latency;
            self.publisher.run(move || {
                let solo = |document: &mut Document| {
                    if let Some((mask, inside)) =
                        audition.and_then(|(index, inside)| Some((document.masks.get_mut(index)?, inside)))
                    {
                        *mask = Arc::new(mask.solo(inside));
                    }
                };
                plugin.publish(solo, settings.as_ref());
                Ok(|_: &mut Studio| {})
            });
        }
        ui.ctx().request_repaint_after(std::time::Duration::from_millis(16));
    }
}
