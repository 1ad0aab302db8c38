//! All that runs on the audio thread. It holds nothing that has a lock.

use std::sync::Arc;

use super::params::HostParams;
use super::threads::AudioHandle;
use crate::engine::Engine;

pub struct Processor {
    params: Arc<HostParams>,
    handle: AudioHandle,
    pub engine: Option<Box<Engine>>,
    asked_for_restart: bool,
    #[cfg(feature = "editor")]
    feeder: super::feed::Feeder,
}

impl Processor {
    pub fn new(params: Arc<HostParams>, handle: AudioHandle) -> Self {
        Self {
            params,
            handle,
            engine: None,
            asked_for_restart: false,
            #[cfg(feature = "editor")]
            feeder: super::feed::Feeder::new(),
        }
    }

    /// Keeps what the engine was learning from replacing a state that has been loaded since.
    fn notice_load(&mut self) {
        if self.handle.take_load()
            && let Some(engine) = &mut self.engine
        {
            engine.learning().abandon();
        }
    }

    /// Gives the engine up, for the caller to drop, unless it `fits`. What it was learning is passed on.
    pub fn retire_unless(&mut self, fits: impl FnOnce(&Engine) -> bool) -> Option<Box<Engine>> {
        self.notice_load();
        self.asked_for_restart = false;
        let mut engine = self.engine.take_if(|engine| !fits(engine))?;
        if engine.learning().duration_s() > 0.0 {
            engine.learning().finish();
            self.handle.send_learning(&mut engine);
        }
        Some(engine)
    }

    /// Processes one block. Says whether the host should be asked to activate the plugin anew.
    pub fn run(&mut self, channels: &mut [&mut [f32]], position: Option<i64>) -> bool {
        self.notice_load();
        let Some(engine) = &mut self.engine else { return false };
        self.handle.receive(engine);
        let settings = self.params.settings();
        engine.set_settings(&settings);
        self.handle.send_learning(engine);
        #[cfg(feature = "editor")]
        self.feeder.process(self.handle.feed(), engine, channels, position);
        #[cfg(not(feature = "editor"))]
        engine.process(channels, position);
        // Hosts take a new latency only while the plugin is being activated.
        let stale = settings.latency != engine.latency();
        !std::mem::replace(&mut self.asked_for_restart, stale) && stale
    }
}
