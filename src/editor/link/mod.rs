//! Keeps the model synchronised with the plugin and the host, and carries out the model's requests.

mod automated;
pub mod direct_host;
mod engine_log;
pub mod gestures;
mod jobs;
mod meters;
mod monitor;
mod preview;
mod recorder;
mod renderer;
mod shared;
mod spectrum;
mod thumbnail;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use automated::AutomationDetector;
use egui::ColorImage;
use jobs::JobRunner;
use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::PluginApi;
use recorder::Recorder;
use shared::RenderRequest;
pub use shared::Waker;

use super::model::apply::{apply, renew_loop, request_anchors};
use super::model::automation::ParameterSet;
use super::model::command::{Command, Event, Gesture, JobId, Loop, Outcome, Request, Tab};
use super::model::following;
use super::model::input_history::InputHistory;
use super::model::matches::Occurrence;
use super::model::range_set::RangeSet;
use super::model::state::Model;
use super::picture::PictureRequest;
use super::readings::Status;
use crate::audio::sound::Sound;
use crate::choice::Choice;
use crate::error::Error;
use crate::expander::Reference;
use crate::objects::object::Placement;
use crate::objects::remover::Report;
use crate::plugin::feed::SamplePosition;
use crate::plugin::params::HostParams;
use crate::plugin::threads::{EditorHandle, Revision, lock};
use crate::preset::params::{Id, Settings};
use crate::preset::{Preset, folder};

/// The user's presets are listed, and missing anchors are tried again, at most this often.
const REFRESH_INTERVAL: Duration = Duration::from_secs(1);
/// If a value from the host is this close to the model's value, the difference is only the host's rounding.
const HOST_ROUNDING: f32 = 0.005;

pub struct Link {
    params: Arc<HostParams>,
    pub plugin: EditorHandle,
    host: GuiContext,
    wake: Waker,
    /// The newest loaded state and learned profile that the model knows about.
    known_revision: Option<Revision>,
    /// The host's settings in the last frame.
    host_settings: Settings,
    detector: AutomationDetector,
    /// Whether the changed document still has to be sent to the engine.
    must_publish: bool,
    /// Whether the host still has to be told that the document has changed.
    must_announce: bool,
    publisher: JobRunner<(), ()>,
    jobs: JobRunner<JobId, Outcome>,
    /// Runs the jobs that the user is not waiting for.
    later_jobs: JobRunner<JobId, Outcome>,
    thumbnails: JobRunner<Arc<Sound>, ColorImage>,
    recorder: Option<Recorder>,
    /// It is kept while the window is closed.
    pub history: Arc<Mutex<InputHistory>>,
    /// The time to which the user has asked to move the playhead, for a host that can do so.
    pub requested_position_s: Option<f64>,
    /// What the result was last rendered for: the document's revision, and the parameters that affect it.
    rendered: Option<(u64, Settings, ParameterSet)>,
    /// The revision of the document for which anchors were last requested.
    anchored_revision: Option<u64>,
    last_refresh: Option<Instant>,
    /// Whether the plugin has been given a loop to play.
    is_looping: bool,
    pub status: Status,
}

fn notify(model: &mut Model, event: Event) {
    apply(model, Command::LinkEvent(event));
}

impl Link {
    pub fn new(params: Arc<HostParams>, plugin: EditorHandle, host: GuiContext, wake: Waker) -> Self {
        Self {
            host_settings: params.settings(),
            params,
            plugin,
            host,
            known_revision: None,
            detector: AutomationDetector::default(),
            must_publish: false,
            must_announce: false,
            publisher: JobRunner::new(wake.clone()),
            jobs: JobRunner::new(wake.clone()),
            later_jobs: JobRunner::new(wake.clone()),
            thumbnails: JobRunner::new(wake.clone()),
            wake,
            recorder: None,
            history: Arc::default(),
            requested_position_s: None,
            rendered: None,
            anchored_revision: None,
            last_refresh: None,
            is_looping: false,
            status: Status { preset_folder: folder::path(), ..Status::default() },
        }
    }

    /// Call this each time that the window opens.
    pub fn open(&mut self, host: GuiContext, is_open: impl Fn() -> bool + Send + 'static) {
        self.recorder = None;
        self.host = host;
        self.rendered = None;
        self.status.picture = None;
        let plugin = self.plugin.clone();
        // This delivers an edit that was made in the very last frame.
        let on_close = move || plugin.publish();
        let history = self.history.clone();
        self.recorder = Some(Recorder::start(self.plugin.clone(), history, self.wake.clone(), is_open, on_close));
    }

    /// Call this when the stored sound has changed in another way than by playing, so that the result is rendered again.
    pub fn sound_replaced(&mut self) {
        self.rendered = None;
    }

    /// Tells the model everything that has happened since the last frame.
    pub fn receive(&mut self, model: &mut Model) {
        model.listening.host_pauses_for_loop = self.host.plugin_api() == PluginApi::Standalone;
        self.receive_readings(model);
        self.receive_settings(model);
        self.receive_saved(model);
        self.receive_results(model);
        self.receive_messages(model);
        self.status.is_busy = self.jobs.is_busy() || self.publisher.is_busy() || self.must_publish;
    }

    fn receive_readings(&mut self, model: &mut Model) {
        let (Some(layout), Some(Recorder { shared, .. })) = (self.plugin.layout(), &self.recorder) else { return };
        let viewport = &mut model.workspace.viewport;
        viewport.is_stereo = layout.channels > 1;
        if viewport.rate != layout.rate {
            viewport.rate = layout.rate;
            viewport.show_all_frequencies();
        }
        self.status.picture = lock(&shared.picture).clone();
        let previous = std::mem::replace(&mut self.status.readings, lock(&shared.readings).clone());
        let readings = &self.status.readings;
        if readings.host_is_playing || (previous.located.is_some() && readings.located != previous.located) {
            self.detector.position_changed(Instant::now());
        }
        let stored_s = &readings.overview.range_s;
        model.workspace.sound_end_s = (!stored_s.is_empty()).then_some(stored_s.end);
        if readings.host_is_playing != model.listening.host_is_playing {
            notify(model, Event::Transport { is_playing: readings.host_is_playing });
        }
        let seconds = |sample: i64| sample as f64 / f64::from(layout.rate);
        if let Some(sample) = readings.located {
            notify(model, Event::Located(seconds(sample)));
        }
        if let Some(SamplePosition { on_timeline, sample }) = readings.place {
            notify(model, Event::Played { on_timeline, seconds: seconds(sample), live_s: readings.live_s });
        }
    }

    /// Copies parameter changes from the host to the model. The host reports the editor's own gestures late, so only
    /// the values that it has changed since the last frame are copied.
    fn receive_settings(&mut self, model: &mut Model) {
        let settings = self.params.settings();
        for &id in Id::ALL {
            let value = settings.number(id);
            if value == self.host_settings.number(id) {
                continue;
            }
            if (model.settings.number(id) - value).abs() > HOST_ROUNDING {
                model.settings.set_number(id, value);
                model.sound_changed();
                self.detector.host_changed(id, Instant::now());
            }
        }
        self.host_settings = settings;
        model.automated = self.detector.automated;
    }

    fn receive_saved(&mut self, model: &mut Model) {
        let Some(saved) = self.plugin.saved_since(self.known_revision) else { return };
        let is_same_load = self.known_revision.is_some_and(|known| known.loads == saved.revision.loads);
        self.known_revision = Some(saved.revision);
        if is_same_load {
            notify(model, Event::Learned(saved.document.profile));
            return;
        }
        self.detector = AutomationDetector::default();
        notify(model, Event::Loaded { document: saved.document, unreadable: saved.unreadable });
        if self.plugin.profile_overrides_reference() {
            self.send_gesture(Id::Reference, Gesture::once(Reference::Learned.index() as f32));
        }
    }

    fn receive_results(&mut self, model: &mut Model) {
        while let Some((id, result)) = self.jobs.take_result().or_else(|| self.later_jobs.take_result()) {
            apply(model, Command::JobDone(id, result));
        }
        if let Some((sound, image)) = self.thumbnails.take_result() {
            self.status.thumbnails.push((Arc::downgrade(&sound), Arc::new(image.unwrap_or_default())));
        }
        if let Some(((), Err(error))) = self.publisher.take_result() {
            apply(model, Command::Fail(error));
        }
    }

    fn receive_messages(&mut self, model: &mut Model) {
        let plugin = self.plugin.clone();
        let feed = plugin.feed();
        if let Some(cause) = self.plugin.take_learn_error() {
            model.learning_range = None;
            apply(model, Command::Fail(Error::new(format!("{cause}. The noise profile has not changed."))));
        }
        if let Some(cause) = self.plugin.take_scene_error() {
            let message = format!("{cause}. Those that do not fit are kept, but are not used.");
            apply(model, Command::Fail(Error::too_large(message)));
        }
        let learn_was_dormant = feed.learn_is_suspended.swap(false, Relaxed);
        if learn_was_dormant && model.settings.learn {
            self.send_gesture(Id::Learn, Gesture::once(0.0));
        }
        while let Some((report, origin)) = feed.reports.pop() {
            if let Some(event) = match_event(model, report, origin) {
                notify(model, event);
            }
        }
        while let Some(result) = feed.anchor_results.pop() {
            notify(model, Event::AnchorSearched(result));
        }
        while let Some(finding) = feed.findings.pop() {
            notify(model, Event::SoundSearched(finding));
        }
        if self.is_looping && !feed.wants_loop.load(Relaxed) {
            notify(model, Event::LoopEnded);
        }
    }

    /// Carries out the model's requests. Some of them wait until `is_user_idle` is true, which means that the user is
    /// neither dragging nor typing.
    pub fn send(&mut self, model: &mut Model, picture: Option<PictureRequest>, is_user_idle: bool) {
        if !self.jobs.is_busy() {
            renew_loop(model);
        }
        if is_user_idle && !self.later_jobs.is_busy() {
            self.refresh(model);
        }
        self.request_thumbnail(model);
        for request in std::mem::take(&mut model.requests) {
            self.carry_out(request, model);
        }
        model.automated = self.detector.automated;
        let feed = self.plugin.feed();
        self.is_looping &= model.listening.audition.is_some();
        feed.wants_loop.fetch_and(self.is_looping, Relaxed);
        feed.wants_input.store(model.listening.to_input, Relaxed);
        if self.must_announce && is_user_idle {
            self.must_announce = false;
            gestures::announce_edit(&self.host, &self.params);
        }
        if self.must_publish && !self.publisher.is_busy() {
            self.must_publish = false;
            let plugin = self.plugin.clone();
            self.publisher.run((), move || {
                plugin.publish();
                Ok(())
            });
        }
        self.request_picture(model, picture);
    }

    fn request_picture(&mut self, model: &Model, picture: Option<PictureRequest>) {
        let Some(Recorder { shared, .. }) = &self.recorder else { return };
        *lock(&shared.picture_request) = picture;
        // The stored change does not depend on the parameters of the mixer, nor on the present value of automation.
        let Settings { bypass, mix, output, learn, .. } = Settings::default();
        let listen = model.shown_signal().rendered_with();
        let settings = Settings { bypass, mix, output, learn, listen, ..model.settings };
        let automated = model.automated.without(Id::Bypass).without(Id::Mix).without(Id::Output);
        let mut constants = settings;
        for &id in Id::ALL.iter().filter(|&&id| automated.contains(id)) {
            constants.set_number(id, 0.0);
        }
        let key = Some((model.revision, constants, automated));
        if self.rendered != key {
            self.rendered = key;
            let preset = Preset { settings, document: model.document().clone() };
            let mut history = lock(&shared.history);
            for recording in &mut history.recordings {
                recording.up_to_date = RangeSet::default();
            }
            *lock(&shared.render_request) = Some(Arc::new(RenderRequest { preset, automated, since: Instant::now() }));
        }
    }

    fn refresh(&mut self, model: &mut Model) {
        let is_due = self.last_refresh.is_none_or(|last| last.elapsed() > REFRESH_INTERVAL);
        if is_due {
            self.last_refresh = Some(Instant::now());
            model.own_presets = self.status.preset_folder.as_deref().map(folder::list).unwrap_or_default();
            self.status.thumbnails.retain(|(sound, _)| sound.strong_count() > 0);
        }
        if is_due || self.anchored_revision != Some(model.revision) {
            self.anchored_revision = Some(model.revision);
            following::request_fingerprints(model);
            request_anchors(model);
        }
    }

    fn request_thumbnail(&mut self, model: &Model) {
        if model.workspace.tab != Some(Tab::Objects) || self.thumbnails.is_busy() {
            return;
        }
        if let Some(object) =
            model.document().objects.iter().find(|object| self.status.thumbnail(&object.sound).is_none())
        {
            let sound = object.sound.clone();
            self.thumbnails.run(sound.clone(), move || Ok(thumbnail::draw(&sound)));
        }
    }

    fn carry_out(&mut self, request: Request, model: &Model) {
        let history = self.history.clone();
        match request {
            Request::Gesture(id, gesture) => self.send_gesture(id, gesture),
            Request::Store => {
                self.plugin.save(model.document(), self.known_revision.unwrap_or_default());
                self.must_publish = true;
                self.must_announce = true;
            }
            Request::DiscardUnreadable => {
                self.plugin.discard_unreadable();
                self.must_announce = true;
            }
            Request::Run(id, task) => self.jobs.run(id, move || task(&history)),
            Request::RunLater(id, task) => self.later_jobs.run(id, move || task(&history)),
            Request::Locate(seconds) => self.requested_position_s = Some(seconds),
            Request::Play(Loop { sound, on_timeline, start }) => {
                let Some(Recorder { shared, .. }) = &self.recorder else { return };
                let feed = self.plugin.feed();
                *lock(&shared.loop_start) = Some(SamplePosition { on_timeline, sample: start });
                feed.old_loops.clear();
                feed.new_loop.replace(Arc::new(sound));
                feed.wants_loop.store(true, Relaxed);
                self.is_looping = true;
            }
        }
    }

    fn send_gesture(&mut self, id: Id, gesture: Gesture) {
        self.detector.user_changed(id, Instant::now());
        gestures::send(&self.host, &self.params, id, gesture);
    }

    /// Whether something that the user has asked for is still being calculated.
    #[cfg(feature = "application")]
    pub fn has_running_action(&self) -> bool {
        self.jobs.is_busy()
    }

    /// A count that rises whenever the drawing thread finds the picture complete.
    #[cfg(any(test, feature = "internals"))]
    pub fn complete_rounds(&self) -> u64 {
        self.recorder.as_ref().map_or(0, |recorder| recorder.shared.complete_rounds.load(Relaxed))
    }

    /// Whether any job is running, or any sound is still waiting to be stored.
    #[cfg(any(test, feature = "internals"))]
    pub fn has_work(&self) -> bool {
        let has_jobs = self.jobs.is_busy() || self.later_jobs.is_busy() || self.publisher.is_busy();
        has_jobs || self.must_publish || !self.plugin.feed().chunks.is_empty()
    }

    /// Whether the result has been rendered with the current settings everywhere in view.
    #[cfg(any(test, feature = "internals"))]
    pub fn is_result_up_to_date(&self) -> bool {
        let Some(Recorder { shared, .. }) = &self.recorder else { return false };
        let Some(request) = lock(&shared.picture_request).clone() else { return false };
        !self.has_work() && preview::first_stale_range(&lock(&shared.history), &request).is_none()
    }
}

impl Drop for Link {
    /// A job that surveys hours of sound ends at once when that sound is gone, so the host does not have to wait for it.
    fn drop(&mut self) {
        self.recorder = None;
        let mut history = lock(&self.history);
        *history = InputHistory::new(history.rate, history.channels);
    }
}

/// Converts the engine's report of a match to an event. `origin` is the position of sample 0 of the engine's stream.
fn match_event(model: &Model, report: Report, origin: SamplePosition) -> Option<Event> {
    let seconds = |stream: f64| (stream + origin.sample as f64) / f64::from(model.workspace.viewport.rate);
    let found = report.found;
    let occurrence = Occurrence {
        object: model.document().objects.get(report.object)?.clone(),
        on_timeline: origin.on_timeline,
        placement: Placement::new(0, seconds(found.start)..seconds(found.end), found.speed, found.level),
        first_start_s: seconds(found.first_start),
        score: found.score,
        depth_db: found.depth_db,
        is_repeat: false,
    };
    Some(if found.is_refuted() { Event::Refuted(occurrence) } else { Event::Matched(occurrence) })
}
