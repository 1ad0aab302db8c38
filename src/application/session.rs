//! One open recording, with the plugin that plays it and the editor that shows it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use egui::Ui;
use nice_plug::context::gui::GuiContext;

use super::player::Player;
use super::sound_output::{self, Connect};
use super::task::Opened;
use super::work::{AUTOSAVE_INTERVAL, Version, Work, modification_time};
use crate::audio::file_name;
use crate::editor::Editor;
use crate::editor::link::direct_host::DirectHost;
use crate::editor::link::gestures;
use crate::editor::model::apply::apply;
use crate::editor::model::command::{Action, Command, Gesture};
use crate::editor::model::presets::Entry;
use crate::editor::model::state::{MONITORING_PARAMETERS, Model};
use crate::error::{Error, Result};
use crate::plugin::Hushbrush;
use crate::plugin::threads::{LoadedState, lock};
use crate::preset::params::{Id, Settings};
use crate::preset::{Preset, folder};

/// The editor renders the loop of a selection up to this length in advance, which is exact even for one click. A longer
/// selection is played from the file, so that it starts at once.
const MAX_RENDERED_LOOP_S: f64 = 20.0;

/// The parts of the system that the application uses.
pub struct Environment {
    /// Where the recent files and the unsaved work are kept.
    pub data_folder: Option<PathBuf>,
    pub has_system_dialog: bool,
    pub connect: Connect,
}

impl Environment {
    pub fn of_user() -> Self {
        Self { data_folder: folder::user_data(), has_system_dialog: true, connect: Arc::new(sound_output::connect) }
    }

    /// An environment without sound output or system dialogs, for tests and benchmarks.
    #[cfg(any(test, feature = "internals"))]
    pub fn isolated(data_folder: Option<PathBuf>) -> Self {
        Self { data_folder, has_system_dialog: false, connect: Arc::new(|_| Err(Error::new("there is no sound card"))) }
    }
}

pub struct Session {
    pub path: PathBuf,
    modified: Option<SystemTime>,
    pub sidechain: Option<PathBuf>,
    pub rate: u32,
    pub channels: usize,
    pub duration_s: f64,
    pub player: Player,
    pub editor: Editor,
    pub work: Work,
}

/// The work is saved without Listen and Bypass, which are only for checking it.
fn work_of(model: &Model) -> Preset {
    let mut settings = model.settings;
    for id in MONITORING_PARAMETERS {
        settings.set_number(id, Settings::default().number(id));
    }
    Preset { settings, document: model.document().clone() }
}

impl Session {
    pub fn open(
        opened: Opened,
        environment: &Environment,
        context: &egui::Context,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let Opened { path, history, sidechain, is_sidechain_new, .. } = opened;
        let mut work = Work::new(&path, environment.data_folder.as_deref());
        let saved = work.load().unwrap_or_else(|error| {
            warnings.push(format!("the saved work could not be read: {error}"));
            None
        });
        let Preset { settings, document } = saved.unwrap_or_default();
        let (rate, channels) = (history.rate, history.channels);
        let len = history.recording(true).played.span().map_or(0, |span| span.end);

        let mut plugin = Hushbrush::default();
        let host = GuiContext::new(Arc::new(DirectHost::default()));
        for &id in Id::ALL {
            gestures::send(&host, &plugin.state.params, id, Gesture::once(settings.number(id)));
        }
        plugin.state.host.load(LoadedState {
            document: Ok(document),
            kept_fields: Default::default(),
            window: None,
            profile_overrides_reference: false,
            latency: settings.latency,
        });
        // The plugin is mono or stereo, so more channels than that are played as mono.
        plugin.prepare(rate, if channels == 2 { 2 } else { 1 })?;

        let for_waker = context.clone();
        let wake = Arc::new(move || for_waker.request_repaint());
        let mut editor =
            Editor::new(plugin.state.params.clone(), plugin.state.host.editor(), host.clone(), wake.clone());
        // The parameters have rounded the values.
        editor.model.settings = settings;
        *lock(&editor.link.history) = history;
        editor.open(context, host, || true);
        editor.link.receive(&mut editor.model);
        let duration_s = len as f64 / f64::from(rate);
        editor.model.workspace.viewport.show_time_axis(true);
        editor.model.workspace.viewport.fit(0.0..duration_s);

        let player = Player::start(plugin, editor.link.history.clone(), environment.connect.clone(), wake);
        let modified = modification_time(&path);
        let mut session = Self { path, modified, sidechain, rate, channels, duration_s, player, editor, work };
        session.work.saved = Some(session.version());
        if let Some(path) = session.sidechain.clone().filter(|_| is_sidechain_new) {
            session.use_sidechain(path);
        }
        Ok(session)
    }

    pub fn name(&self) -> String {
        file_name(&self.path)
    }

    pub fn show(&mut self, ui: &mut Ui) {
        self.editor.show(ui);
        if let Some(seconds) = self.editor.link.requested_position_s.take() {
            self.player.locate(self.sample_at(seconds));
        }
        if self.editor.model.selection.is_none() {
            self.player.end_loop();
        }
    }

    fn sample_at(&self, seconds: f64) -> i64 {
        (seconds.clamp(0.0, self.duration_s) * f64::from(self.rate)).round() as i64
    }

    pub fn is_playing(&self) -> bool {
        self.player.is_playing() || self.editor.model.listening.audition.is_some()
    }

    /// Plays from the playhead, or loops the selection if there is one.
    pub fn play_or_stop(&mut self) {
        let model = &mut self.editor.model;
        let is_timed = model.selection_bounds().is_some_and(|bounds| !bounds.is_endless());
        let selected_s = model.selected_range_s().filter(|_| is_timed);
        if self.player.is_playing() {
            self.player.stop();
        } else if model.listening.audition.is_some()
            || selected_s.as_ref().is_some_and(|range_s| range_s.end - range_s.start <= MAX_RENDERED_LOOP_S)
        {
            self.player.retry_output();
            apply(model, Command::Act(Action::Play));
        } else {
            model.workspace.viewport.follow = selected_s.is_none();
            self.player.play(selected_s.map(|range_s| self.sample_at(range_s.start)..self.sample_at(range_s.end)));
        }
    }

    /// Call this when a sidechain has been read into the store.
    pub fn use_sidechain(&mut self, path: PathBuf) {
        self.sidechain = Some(path);
        self.editor.model.set(Id::Debleed, 1.0);
        self.editor.model.sound_changed();
        self.editor.link.sound_replaced();
    }

    pub fn remove_sidechain(&mut self) {
        self.sidechain = None;
        lock(&self.editor.link.history).recording_mut(true).clear_sidechain();
        self.editor.model.set(Id::Debleed, 0.0);
        self.editor.link.sound_replaced();
    }

    /// An export reads the file again, so it must still be what the editor shows.
    pub fn check_recording_is_unchanged(&self) -> Result<()> {
        if modification_time(&self.path) == self.modified {
            return Ok(());
        }
        let path = self.path.display();
        Err(Error::new(format!(
            "{path} has been changed or moved since it was opened; save your work, and open it again"
        )))
    }

    /// The settings and edits as they are heard.
    pub fn preset(&self) -> Preset {
        let model = &self.editor.model;
        Preset { settings: Settings { learn: false, ..model.settings }, document: model.document().clone() }
    }

    pub fn hear_result(&mut self) {
        for id in [Id::Listen, Id::Bypass] {
            self.editor.model.set(id, Settings::default().number(id));
        }
    }

    pub fn is_making_edit(&self) -> bool {
        self.editor.link.has_running_action()
    }

    fn version(&self) -> Version {
        let mut settings = self.editor.model.settings;
        for id in MONITORING_PARAMETERS {
            settings.set_number(id, 0.0);
        }
        (self.editor.model.revision, settings)
    }

    pub fn has_unsaved_work(&self) -> bool {
        self.work.saved != Some(self.version())
    }

    pub fn save(&mut self) -> Result<()> {
        self.work.save(&work_of(&self.editor.model), self.version())?;
        self.editor
            .model
            .inform(format!("Saved your work as {}. To get the sound, use Export.", file_name(&self.work.path)));
        Ok(())
    }

    pub fn autosave(&mut self, context: &egui::Context) -> Result<()> {
        if self.has_unsaved_work() {
            context.request_repaint_after(AUTOSAVE_INTERVAL);
        }
        self.work.autosave(self.version(), Instant::now(), || work_of(&self.editor.model))
    }

    /// Replaces the work with one that was recovered, as a step that can be undone.
    pub fn restore(&mut self, preset: Preset) {
        let entry = Entry::File("unsaved work".into());
        apply(&mut self.editor.model, Command::ApplyPreset { entry, preset: Box::new(preset), with_edits: true });
        self.editor.model.presets.chosen = None;
    }
}
