//! Keeps the model in step with the plugin and the host, and does what the model asks.

mod exchange;
#[cfg(any(test, feature = "internals"))]
pub mod idle_host;
mod jobs;
mod preview;
mod recorder;
mod renderer;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use egui::ColorImage;
use exchange::Order;
use jobs::Jobs;
use nice_plug::context::gui::GuiContext;
use recorder::Recorder;

use super::live::{Live, PictureRequest};
use super::model::apply::{apply, catch_up, seek_anchors};
use super::model::command::{Command, Event, Outcome, Request, Tab, Turn};
use super::model::matches::Found;
use super::model::state::Model;
use crate::audio::sound::Sound;
use crate::choice::Choice;
use crate::error::Error;
use crate::expander::Reference;
use crate::objects::object::Placement;
use crate::plugin::params::{EDITS_WRAP, HostParam, HostParams};
use crate::plugin::threads::{EditorHandle, Revision, lock};
use crate::preset::params::{Id, Settings};
use crate::preset::{Preset, folder};

/// Edits without an anchor are tried, and the user's presets listed, this often.
const CHORES: Duration = Duration::from_secs(1);

/// With no sound for this long, the host has stopped running the plugin, as some do with the transport.
const MAX_BLOCK: Duration = Duration::from_millis(600);

enum Finished {
    Task(Outcome),
    Thumbnail(Arc<Sound>, ColorImage),
}

/// What the engine, and the host, are still to hear of.
#[derive(Default)]
struct Pending {
    publishing: bool,
    announcing: bool,
}

pub struct Link {
    params: Arc<HostParams>,
    pub plugin: EditorHandle,
    host: GuiContext,
    /// The states loaded and profiles learned that the model knows of, and the host's last settings.
    seen: Option<Revision>,
    host_settings: Settings,
    pending: Pending,
    publisher: Jobs<()>,
    jobs: Jobs<Finished>,
    recorder: Option<Recorder>,
    /// The model's revision that the Result picture was last ordered for, and that anchors were sought for.
    previewed: Option<u64>,
    anchored: Option<u64>,
    last_chores: Option<Instant>,
    last_sound: Option<Instant>,
    /// Whether the plugin has been given a loop to play.
    is_looping: bool,
    pub live: Live,
}

impl Link {
    pub fn new(params: Arc<HostParams>, plugin: EditorHandle, host: GuiContext) -> Self {
        Self {
            host_settings: params.settings(),
            params,
            plugin,
            host,
            seen: None,
            pending: Pending::default(),
            publisher: Jobs::new(),
            jobs: Jobs::new(),
            recorder: None,
            previewed: None,
            anchored: None,
            last_chores: None,
            last_sound: None,
            is_looping: false,
            live: Live { preset_folder: folder::path(), ..Live::default() },
        }
    }

    /// Call each time that the window opens.
    pub fn open(&mut self, host: GuiContext, is_open: impl Fn() -> bool + Send + 'static) {
        self.recorder = None;
        self.host = host;
        self.previewed = None;
        self.live.picture = None;
        let plugin = self.plugin.clone();
        // This delivers an edit that was made in the very last frame.
        self.recorder = Some(Recorder::start(self.plugin.clone(), is_open, move || plugin.publish()));
    }

    /// Tells the model all that has happened since the last frame.
    pub fn receive(&mut self, model: &mut Model) {
        let feed = self.plugin.feed();
        let settings = self.params.settings();
        let is_playing = feed.is_playing.load(Relaxed) && self.live.host_runs_plugin;
        if !std::mem::replace(&mut model.listening.host_is_playing, is_playing) && is_playing {
            apply(model, Command::Heard(Event::Started));
        }
        model.listening.host_gives_way = self.host.plugin_api() == nice_plug::prelude::PluginApi::Standalone;
        // The host answers a turn late, so only what it has changed is taken.
        for &id in Id::ALL.iter().filter(|&&id| settings.number(id) != self.host_settings.number(id)) {
            let is_news = (model.settings.number(id) - settings.number(id)).abs() > 0.005;
            model.settings.set_number(id, settings.number(id));
            // Automation that is playing shows in the picture as it was played.
            if is_news && !model.listening.host_is_playing {
                model.sound_changed();
            }
        }
        self.host_settings = settings;
        self.receive_saved(model);
        while let Some(result) = self.jobs.take_result() {
            match result {
                Ok(Finished::Task(outcome)) => apply(model, Command::Done(outcome)),
                Ok(Finished::Thumbnail(sound, image)) => {
                    self.live.thumbnails.push((Arc::downgrade(&sound), Arc::new(image)))
                }
                Err(error) => apply(model, Command::Fail(error)),
            }
        }
        if let Some(Err(error)) = self.publisher.take_result() {
            apply(model, Command::Fail(error));
        }
        self.receive_feed(model);
        self.receive_sound(model);
    }

    fn receive_saved(&mut self, model: &mut Model) {
        let Some(saved) = self.plugin.saved_since(self.seen) else { return };
        if self.seen.replace(saved.revision).is_some_and(|before| before.loads == saved.revision.loads) {
            return apply(model, Command::Heard(Event::Learned(saved.document.profile)));
        }
        apply(model, Command::Heard(Event::Loaded { document: saved.document, unreadable: saved.unreadable }));
        if self.plugin.is_profile_adopted() {
            self.turn(Id::Reference, Turn::once(Reference::Learned.index() as f32));
        }
    }

    fn receive_feed(&mut self, model: &mut Model) {
        let feed = self.plugin.feed();
        if let Some(cause) = self.plugin.take_learn_error() {
            apply(model, Command::Fail(Error::new(format!("{cause}. The noise profile is as it was."))));
        }
        if let Some(cause) = self.plugin.take_scene_error() {
            let message = format!("{cause}. Those that do not fit are kept, but are not played or removed.");
            apply(model, Command::Fail(Error::too_large(message)));
        }
        if feed.learn_is_dormant.swap(false, Relaxed) && model.settings.learn {
            self.turn(Id::Learn, Turn::once(0.0));
        }
        let rate = f64::from(model.workspace.viewport.rate);
        while let Some((report, origin)) = feed.reports.pop() {
            let Some(object) = model.document().objects.get(report.object).cloned() else { continue };
            let seconds = |stream: f64| (stream + origin.sample as f64) / rate;
            let heard = report.found;
            let placement = Placement::new(0, seconds(heard.start)..seconds(heard.end), heard.speed, heard.level);
            let first_start_s = seconds(heard.first_start);
            let found = Found {
                object,
                on_timeline: origin.on_timeline,
                placement,
                first_start_s,
                score: heard.score,
                depth_db: heard.depth_db,
                is_repeat: false,
            };
            apply(
                model,
                Command::Heard(if heard.is_refuted() { Event::Refuted(found) } else { Event::Matched(found) }),
            );
        }
        while let Some(sighting) = feed.sightings.pop() {
            apply(model, Command::Heard(Event::Sighted(sighting)));
        }
        if self.is_looping && !feed.wants_loop.load(Relaxed) {
            apply(model, Command::Heard(Event::LoopEnded));
        }
        self.live.output_peak = feed.output_peak.swap(0.0, Relaxed);
        self.live.floor = feed.floor.iter().map(|power| power.load(Relaxed)).collect();
        self.live.learned_s = feed.learned_s.load(Relaxed);
        self.live.hum = feed.hum.load();
        self.live.latency_ms = feed.latency_ms.load(Relaxed);
        self.live.position_is_stuck = feed.position_is_stuck.load(Relaxed);
        self.live.loop_s = self.is_looping.then(|| feed.loop_at.load(Relaxed) as f64 / rate);
        self.live.is_busy = self.jobs.is_busy() || self.publisher.is_busy() || self.pending.publishing;
    }

    fn receive_sound(&mut self, model: &mut Model) {
        let viewport = &mut model.workspace.viewport;
        let (Some(layout), Some(Recorder { exchange, .. })) = (self.plugin.layout(), &self.recorder) else { return };
        self.live.is_stereo = layout.channels > 1;
        if std::mem::replace(&mut viewport.rate, layout.rate) != layout.rate {
            viewport.show_all_frequencies();
        }
        self.live.picture = lock(&exchange.picture).clone();
        let mut now = lock(&exchange.now);
        if now.place != self.live.now.place {
            self.last_sound = Some(Instant::now());
        }
        self.live.host_runs_plugin = self.last_sound.is_some_and(|last| last.elapsed() < MAX_BLOCK);
        self.live.now = now.clone();
        now.peak = 0.0;
        now.energies = [0.0; 2];
        if let Some(place) = now.place {
            let seconds = place.sample as f64 / f64::from(layout.rate);
            apply(model, Command::Heard(Event::Played { on_timeline: place.on_timeline, seconds, live_s: now.live_s }));
        }
    }

    /// Does what the model has asked for. Some of it waits until the user's hand `is_at_rest`.
    pub fn send(&mut self, model: &mut Model, picture: Option<PictureRequest>, is_at_rest: bool) {
        if !self.jobs.is_busy() {
            catch_up(model);
            if is_at_rest {
                self.do_chores(model);
            }
        }
        for request in std::mem::take(&mut model.requests) {
            self.carry_out(request, model);
        }
        let feed = self.plugin.feed();
        self.is_looping &= model.listening.hear.is_some();
        feed.wants_loop.fetch_and(self.is_looping, Relaxed);
        feed.wants_input.store(model.listening.to_input, Relaxed);
        if is_at_rest && std::mem::take(&mut self.pending.announcing) {
            let edits = &self.params.edits;
            gesture(&self.host, edits, Turn::once(0.0), |_| (edits.value() + 1) % EDITS_WRAP);
        }
        if !self.publisher.is_busy() && std::mem::take(&mut self.pending.publishing) {
            let plugin = self.plugin.clone();
            self.publisher.run(move || {
                plugin.publish();
                Ok(())
            });
        }
        let Some(Recorder { exchange, .. }) = &self.recorder else { return };
        *lock(&exchange.request) = picture;
        if self.previewed.replace(model.revision) != Some(model.revision) {
            let order = Order {
                preset: Preset { settings: model.settings, document: model.document().clone() },
                since: Instant::now(),
            };
            let mut tape = lock(&exchange.tape);
            tape.reels.iter_mut().for_each(|reel| reel.current = Default::default());
            *lock(&exchange.order) = Some(Arc::new(order));
        }
    }

    fn do_chores(&mut self, model: &mut Model) {
        let is_due = self.last_chores.is_none_or(|last| last.elapsed() > CHORES);
        if is_due {
            self.last_chores = Some(Instant::now());
            model.own_presets = self.live.preset_folder.as_deref().map(folder::list).unwrap_or_default();
            self.live.thumbnails.retain(|(sound, _)| sound.strong_count() > 0);
        }
        if self.anchored.replace(model.revision) != Some(model.revision)
            || (is_due && self.last_sound.is_some_and(|last| last.elapsed() < 2 * CHORES))
        {
            seek_anchors(model);
        }
        let mut sounds = model
            .document()
            .objects
            .iter()
            .map(|object| &object.sound)
            .filter(|_| model.workspace.tab == Some(Tab::Objects));
        if let Some(sound) = sounds.find(|sound| self.live.thumbnail(sound).is_none()).cloned() {
            self.jobs.run(move || Ok(Finished::Thumbnail(sound.clone(), renderer::draw_thumbnail(&sound))));
        }
    }

    fn carry_out(&mut self, request: Request, model: &Model) {
        match request {
            Request::Turn(id, turn) => self.turn(id, turn),
            Request::Store => {
                self.plugin.save(model.document(), self.seen.unwrap_or_default());
                self.pending = Pending { publishing: true, announcing: true };
            }
            Request::DiscardUnreadable => {
                self.plugin.discard_unreadable();
                self.pending.announcing = true;
            }
            Request::Run(task) => {
                let exchange = self.recorder.as_ref().map(|recorder| recorder.exchange.clone()).unwrap_or_default();
                self.jobs.run(move || task(&exchange.tape).map(Finished::Task));
            }
            Request::Play(sound) => {
                let feed = self.plugin.feed();
                feed.old_loops.clear();
                feed.new_loop.replace(Arc::new(sound));
                feed.wants_loop.store(true, Relaxed);
                self.is_looping = true;
            }
        }
    }

    fn turn(&self, id: Id, turn: Turn) {
        match self.params.get(id) {
            HostParam::Number(param) => gesture(&self.host, param, turn, |value| value),
            HostParam::Steps(param) => gesture(&self.host, param, turn, |value| value.round() as i32),
            HostParam::Switch(param) => gesture(&self.host, param, turn, |value| value > 0.5),
        }
    }

    /// A count that rises whenever the picture is whole; `None` while any work is still to be done for it.
    #[cfg(any(test, feature = "internals"))]
    pub fn settled_rounds(&self) -> Option<u64> {
        let Recorder { exchange, .. } = self.recorder.as_ref()?;
        let request = lock(&exchange.request).clone()?;
        let is_busy = self.jobs.is_busy()
            || self.publisher.is_busy()
            || self.pending.publishing
            || !self.plugin.feed().chunks.is_empty();
        (!is_busy && preview::first_stale(&lock(&exchange.tape), &request).is_none())
            .then(|| exchange.complete_rounds.load(Relaxed))
    }
}

/// The calls that let a host record automation.
fn gesture<P: nice_plug::prelude::Param>(host: &GuiContext, param: &P, turn: Turn, plain: impl Fn(f32) -> P::Plain) {
    let setter = host.param_setter();
    if turn.began {
        setter.begin_set_parameter(param);
    }
    if let Some(value) = turn.value {
        setter.set_parameter(param, plain(value));
    }
    if turn.ended {
        setter.end_set_parameter(param);
    }
}
