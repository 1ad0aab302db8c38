//! All that runs on the audio thread. It holds nothing that has a lock.

use std::sync::Arc;

#[cfg(feature = "editor")]
use super::feed::Feeder;
use super::params::HostParams;
use super::restart::Restart;
use super::switch::{EngineSupply, Switch};
use super::threads::{AudioHandle, HostHandle, Layout};
use super::transport::{PositionWatch, Transport};
use crate::choice::Choice;
use crate::engine::Engine;
use crate::preset::params::{Latency, Settings};

pub struct Processor {
    params: Arc<HostParams>,
    handle: AudioHandle,
    engine: Option<Box<Engine>>,
    rate: u32,
    switch: Switch,
    restart: Restart,
    /// Learn came back on with a project. It learns only when it is next turned on.
    learn_is_dormant: bool,
    watch: PositionWatch,
    #[cfg(feature = "editor")]
    feeder: Feeder,
}

impl Processor {
    pub fn new(params: Arc<HostParams>, handle: AudioHandle, #[cfg(feature = "editor")] feeder: Feeder) -> Self {
        Self {
            params,
            handle,
            engine: None,
            rate: 0,
            switch: Switch::default(),
            restart: Restart::default(),
            learn_is_dormant: false,
            watch: PositionWatch::default(),
            #[cfg(feature = "editor")]
            feeder,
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

    /// Gets ready to run at the latency that the parameter asks for. Not for the audio thread.
    pub fn activate(&mut self, host: &HostHandle, layout: Layout, supply: EngineSupply) {
        self.notice_load();
        let is_same_layout = host.layout() == Some(layout);
        self.restart.on_activate(is_same_layout && !host.status().is_offline());
        self.switch = Switch::new(supply);
        if !is_same_layout {
            self.drop_engine();
        }
        self.rate = layout.rate;
        let factory = host.activate(layout);
        let settings = Settings { learn: false, ..self.params.settings() };
        let build = |latency| {
            let mut engine = factory.build(&Settings { latency, ..settings });
            self.handle.share_scene(&mut engine);
            engine
        };
        let mut engine = match self.engine.take() {
            None => build(settings.latency),
            Some(old) if old.latency() == settings.latency && !self.restart.keeps_noise_estimate() => old,
            Some(mut old) => {
                let mut engine = build(settings.latency);
                engine.take_over(&mut old);
                engine
            }
        };
        if supply == EngineSupply::Prebuilt {
            for &latency in Latency::ALL.iter().filter(|&&latency| latency != settings.latency) {
                self.switch.add_spare(build(latency));
            }
        }
        self.handle.receive_scene(&mut engine, self.switch.spares());
        self.handle.set_switchable_latency((supply == EngineSupply::OnDemand).then_some(settings.latency));
        self.engine = Some(engine);
        self.reset();
    }

    /// Learning cannot go on in another layout, so what has been heard becomes a profile.
    fn drop_engine(&mut self) {
        self.handle.forget_scene();
        if let Some(mut engine) = self.engine.take()
            && engine.learning().duration_s() > 0.0
        {
            engine.learning().finish();
            self.handle.send_learning(&mut engine);
        }
    }

    pub fn deactivate(&mut self) {
        let wanted = self.params.latency();
        self.restart.on_deactivate(self.engine.as_ref().is_some_and(|engine| engine.latency() != wanted));
        self.handle.set_switchable_latency(None);
    }

    pub fn reset(&mut self) {
        self.switch.end_fade();
        if let Some(engine) = &mut self.engine
            && !self.restart.keeps_noise_estimate()
        {
            engine.reset();
        }
    }

    /// Processes one block.
    pub fn run(&mut self, channels: &mut [&mut [f32]], transport: Transport) {
        self.notice_load();
        let settings = self.settings();
        let len = channels.first().map_or(0, |channel| channel.len());
        let Some(engine) = &mut self.engine else { return };
        if len == 0 {
            return;
        }
        if transport.is_offline && self.restart.keeps_noise_estimate() {
            // A CLAP host may begin a render without another activation.
            engine.reset();
        }
        self.restart.on_block(engine.latency() != settings.latency, len, self.rate);
        self.handle.receive_scene(engine, self.switch.spares());
        self.switch.select(engine, settings.latency, &mut self.handle);
        let latency = engine.latency_samples();
        #[cfg(feature = "editor")]
        let settings = self.feeder.shared.monitored(settings, transport);
        engine.set_settings(&settings);
        self.handle.send_learning(engine);
        self.switch.process(channels, self.watch.position(transport), latency, |channels, position| {
            #[cfg(feature = "editor")]
            self.feeder.process(engine, channels, position);
            #[cfg(not(feature = "editor"))]
            engine.process(channels, position);
        });
        #[cfg(feature = "editor")]
        {
            self.feeder.shared.tell(self.watch.is_stuck(), self.learn_is_dormant, transport.is_playing);
            self.feeder.audition(channels, transport);
        }
    }

    /// The latency of the engine in use.
    pub fn latency_samples(&self) -> u32 {
        self.engine.as_ref().map_or(0, |engine| engine.latency_samples() as u32)
    }

    pub fn has_clips(&self) -> bool {
        self.engine.as_deref().is_some_and(Engine::has_clips)
    }

    #[cfg(test)]
    pub fn engine_count(&mut self) -> usize {
        self.engine.iter().count() + self.switch.spares().count()
    }

    #[cfg(feature = "standalone")]
    pub fn wants_host_stopped(&self) -> bool {
        self.feeder.shared.wants_loop()
    }
}
