//! The part of the plugin that runs on the audio thread.
//!
//! For each block, the processor reads the parameters, receives a new scene if there is one, and runs the engine. None
//! of its fields contains a lock. When the Latency parameter changes, [`EngineSwitcher`] or the next activation
//! replaces the engine, and [`RestartState`] decides whether the noise estimate survives that activation.

use std::sync::Arc;

use super::engine_switcher::{EngineSupply, EngineSwitcher};
#[cfg(feature = "editor")]
use super::feed::FeedWriter;
use super::params::HostParams;
use super::restart::RestartState;
use super::threads::{AudioHandle, HostHandle, Layout};
use super::transport::{PositionValidator, Transport};
use crate::choice::Choice;
use crate::engine::Engine;
use crate::preset::params::{Latency, Settings};

pub struct Processor {
    params: Arc<HostParams>,
    handle: AudioHandle,
    /// The engine in use. It is `None` before the first activation.
    engine: Option<Box<Engine>>,
    rate: u32,
    switcher: EngineSwitcher,
    restart: RestartState,
    /// True while Learn is on only because it was on in a loaded state. Learning then does not start until the user
    /// turns Learn off and on again, so the loaded profile is not replaced.
    learn_is_suspended: bool,
    position_validator: PositionValidator,
    #[cfg(feature = "editor")]
    feed_writer: FeedWriter,
}

impl Processor {
    pub fn new(
        params: Arc<HostParams>,
        handle: AudioHandle,
        #[cfg(feature = "editor")] feed_writer: FeedWriter,
    ) -> Self {
        Self {
            params,
            handle,
            engine: None,
            rate: 0,
            switcher: EngineSwitcher::default(),
            restart: RestartState::default(),
            learn_is_suspended: false,
            position_validator: PositionValidator::default(),
            #[cfg(feature = "editor")]
            feed_writer,
        }
    }

    /// Reads the parameters. Learn counts as off while it is suspended, and turning it off ends the suspension.
    fn settings(&mut self) -> Settings {
        let settings = self.params.settings();
        if !settings.learn {
            self.learn_is_suspended = false;
        }
        Settings { learn: settings.learn && !self.learn_is_suspended, ..settings }
    }

    /// If the host has loaded a state since the last call, cancels any learning that is in progress. Its result would
    /// otherwise replace the loaded profile.
    fn handle_state_load(&mut self) {
        if self.engine.is_none() {
            return;
        }
        let Some(overrides_reference) = self.handle.take_load() else { return };
        self.learn_is_suspended = true;
        let settings = self.settings();
        if let Some(engine) = &mut self.engine {
            // The new settings turn Learn off, which finishes any learning. The first `discard_measurement` leaves no
            // sound to make a profile from, and the second discards the resulting error.
            engine.learning().discard_measurement();
            engine.set_settings(&settings);
            engine.learning().discard_measurement();
            engine.learning().overrides_reference = overrides_reference;
        }
    }

    /// Prepares an engine with the latency that the Latency parameter selects. Do not call this on the audio thread.
    pub fn activate(&mut self, host: &HostHandle, layout: Layout, supply: EngineSupply) {
        self.handle_state_load();
        let is_same_layout = host.layout() == Some(layout);
        let can_continue = is_same_layout && !host.status().is_offline();
        self.restart.on_activate(can_continue);
        self.switcher = EngineSwitcher::new(supply);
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
            // The old engine can be used again, because the reset below clears it.
            Some(old) if old.latency() == settings.latency && !self.restart.keeps_noise_estimate() => old,
            // Either the latency is different, or the reset will be skipped to keep the noise estimate. A new engine
            // starts with empty buffers in both cases.
            Some(mut old) => {
                let mut engine = build(settings.latency);
                engine.inherit_state_from(&mut old);
                engine
            }
        };
        if supply == EngineSupply::Prebuilt {
            for &latency in Latency::ALL {
                if latency != settings.latency {
                    self.switcher.add_spare(build(latency));
                }
            }
        }
        self.handle.receive_scene(&mut engine, self.switcher.spares());
        self.handle.set_switchable_latency((supply == EngineSupply::OnDemand).then_some(settings.latency));
        self.engine = Some(engine);
        self.reset();
    }

    /// Drops the engine when the sample rate or the channel count changes. Learning cannot continue after such a
    /// change, so the noise that has been measured so far is saved as a profile.
    fn drop_engine(&mut self) {
        self.handle.forget_scene();
        let Some(mut engine) = self.engine.take() else { return };
        if engine.learning().duration_s() > 0.0 {
            engine.learning().finish();
            self.handle.send_learning_result(&mut engine);
        }
    }

    pub fn deactivate(&mut self) {
        let wanted = self.params.latency();
        let is_latency_changing = self.engine.as_ref().is_some_and(|engine| engine.latency() != wanted);
        self.restart.on_deactivate(is_latency_changing);
        self.handle.set_switchable_latency(None);
    }

    /// Clears the engine's buffers and noise estimate, unless the host is restarting the plugin for a new latency.
    pub fn reset(&mut self) {
        self.switcher.end_fade();
        if let Some(engine) = &mut self.engine
            && !self.restart.keeps_noise_estimate()
        {
            engine.reset();
        }
    }

    /// Processes one block without a sidechain.
    #[cfg(any(test, feature = "internals"))]
    pub fn run(&mut self, channels: &mut [&mut [f32]], transport: Transport) {
        self.run_with_sidechain(channels, &[], transport);
    }

    /// Processes one block.
    pub fn run_with_sidechain(&mut self, channels: &mut [&mut [f32]], sidechain: &[&[f32]], transport: Transport) {
        self.handle_state_load();
        let settings = self.settings();
        let len = channels.first().map_or(0, |channel| channel.len());
        let Some(engine) = &mut self.engine else { return };
        if len == 0 {
            return;
        }
        if transport.is_offline && self.restart.keeps_noise_estimate() {
            // An offline render must start without a noise estimate. A CLAP host may begin one without activating the
            // plugin again, so the reset that the restart skipped is done here.
            engine.reset();
        }
        let is_latency_changing = engine.latency() != settings.latency;
        self.restart.on_block(is_latency_changing, len, self.rate);
        self.handle.receive_scene(engine, self.switcher.spares());
        self.switcher.select(engine, settings.latency, &mut self.handle);
        let latency = engine.latency_samples();
        #[cfg(feature = "editor")]
        engine.set_plays_input(self.feed_writer.shared.plays_input(transport));
        engine.set_settings(&settings);
        self.handle.send_learning_result(engine);
        let position = self.position_validator.position(transport);
        self.switcher.process(channels, sidechain, position, latency, |channels, sidechain, position| {
            #[cfg(feature = "editor")]
            self.feed_writer.process(engine, channels, sidechain, position);
            #[cfg(not(feature = "editor"))]
            engine.process_with_sidechain(channels, sidechain, position);
        });
        #[cfg(feature = "editor")]
        {
            let position_is_stuck = self.position_validator.is_stuck();
            self.feed_writer.shared.set_status(position_is_stuck, self.learn_is_suspended, transport);
            self.feed_writer.audition(channels, transport);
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
        self.engine.iter().count() + self.switcher.spares().count()
    }

    /// Whether the editor has requested its audition loop, which plays only while the transport is stopped.
    #[cfg(any(feature = "standalone", feature = "application"))]
    pub fn is_loop_requested(&self) -> bool {
        self.feed_writer.shared.wants_loop()
    }
}
