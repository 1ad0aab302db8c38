//! All that runs on the audio thread. It holds nothing that has a lock.

use std::sync::Arc;

use super::params::HostParams;
use super::switch::Switch;
use super::threads::AudioHandle;
use super::transport::{PositionWatch, Transport};
use crate::engine::Engine;
use crate::preset::params::{Latency, Settings};

pub struct Processor {
    params: Arc<HostParams>,
    handle: AudioHandle,
    pub engine: Option<Engine>,
    switch: Switch,
    /// The engine that a restart for a new latency has replaced, and whether its noise estimate is still
    /// to be taken over. Hosts reset a plugin after a restart, so that waits for the first block.
    replaced: Option<Engine>,
    takes_over: bool,
    asked_for_restart: bool,
    /// Learn came back on with a project. It learns only when it is next turned on.
    learn_is_dormant: bool,
    watch: PositionWatch,
    #[cfg(feature = "editor")]
    feeder: super::feed::Feeder,
}

/// What the host is to be told after a block.
#[derive(Default)]
pub struct Notice {
    pub new_latency: Option<usize>,
    pub needs_restart: bool,
}

impl Processor {
    pub fn new(params: Arc<HostParams>, handle: AudioHandle) -> Self {
        Self {
            params,
            handle,
            engine: None,
            switch: Switch::default(),
            replaced: None,
            takes_over: false,
            asked_for_restart: false,
            learn_is_dormant: false,
            watch: PositionWatch::default(),
            #[cfg(feature = "editor")]
            feeder: super::feed::Feeder::new(),
        }
    }

    fn settings(&mut self) -> Settings {
        let settings = self.params.settings();
        self.learn_is_dormant &= settings.learn;
        Settings { learn: settings.learn && !self.learn_is_dormant, ..settings }
    }

    /// Keeps what the engine was learning from replacing a state that has been loaded since.
    fn notice_load(&mut self) {
        let Some(is_adopted) = self.engine.as_ref().and_then(|_| self.handle.take_load()) else { return };
        self.learn_is_dormant = true;
        let settings = self.settings();
        if let Some(engine) = &mut self.engine {
            engine.learning().abandon();
            engine.set_settings(&settings);
            engine.learning().abandon();
            engine.learning().adopted = is_adopted;
        }
    }

    /// Gets ready to run at `latency`, and gives that in samples. The engines are kept if the layout is
    /// the same, so that learning goes on; else `build` gives the one to use and the spares.
    /// Not for the audio thread.
    pub fn prepare(
        &mut self,
        is_same_layout: bool,
        latency: Latency,
        build: impl FnOnce() -> (Engine, Vec<Engine>),
    ) -> usize {
        self.notice_load();
        let asked = std::mem::take(&mut self.asked_for_restart);
        if let Some(engine) = self.engine.as_mut().filter(|_| is_same_layout) {
            self.switch.end_fade();
            self.switch.select(engine, latency);
            self.switch.end_fade();
            if engine.latency() == latency {
                return engine.latency_samples();
            }
        }
        self.replaced = self.engine.take();
        self.takes_over = asked && is_same_layout;
        if let Some(old) = &mut self.replaced {
            if old.learning().duration_s() > 0.0 {
                old.learning().finish();
                self.handle.send_learning(old);
            }
            old.learning().defer_to_scene();
        }
        self.replaced.take_if(|_| !self.takes_over);
        let (engine, spares) = build();
        self.switch = Switch::new(spares);
        self.engine.insert(engine).latency_samples()
    }

    pub fn reset(&mut self) {
        self.switch.end_fade();
        if let Some(engine) = &mut self.engine {
            engine.reset();
        }
    }

    /// Processes one block.
    pub fn run(&mut self, channels: &mut [&mut [f32]], transport: Transport) -> Notice {
        if let (true, Some(engine), Some(replaced)) =
            (std::mem::take(&mut self.takes_over), &mut self.engine, &mut self.replaced)
        {
            engine.take_over(replaced);
        }
        self.notice_load();
        let settings = self.settings();
        let Some(engine) = &mut self.engine else { return Notice::default() };
        if channels.iter().all(|channel| channel.is_empty()) {
            return Notice::default();
        }
        self.handle.receive(engine, &mut self.switch.spares);
        let before = engine.latency_samples();
        self.switch.select(engine, settings.latency);
        let latency = engine.latency_samples();
        #[cfg(feature = "editor")]
        let settings = self.handle.feed().monitored(settings, transport);
        engine.set_settings(&settings);
        self.handle.send_learning(engine);
        self.switch.process(channels, self.watch.position(transport), latency, |channels, position| {
            #[cfg(feature = "editor")]
            self.feeder.process(self.handle.feed(), engine, channels, position);
            #[cfg(not(feature = "editor"))]
            engine.process(channels, position);
        });
        #[cfg(feature = "editor")]
        {
            let feed = self.handle.feed();
            feed.tell(self.watch.is_stuck(), self.learn_is_dormant, transport.is_playing);
            self.feeder.audition(feed, channels, transport);
        }
        let is_stale = settings.latency != engine.latency() && self.switch.spares.is_empty();
        Notice {
            new_latency: (latency != before).then_some(latency),
            needs_restart: !std::mem::replace(&mut self.asked_for_restart, is_stale) && is_stale,
        }
    }

    /// Whether sound may come out although none goes in: a clip, or a loop from the editor.
    pub fn makes_sound(&self) -> bool {
        #[cfg(feature = "editor")]
        if self.handle.feed().is_watched() {
            return true;
        }
        self.engine.as_ref().is_some_and(Engine::has_clips)
    }

    #[cfg(feature = "standalone")]
    pub fn wants_host_stopped(&self) -> bool {
        self.handle.feed().wants_loop()
    }
}
