//! Builds engines for one sample rate and channel count. Building allocates, so it must not run on the audio thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Layout;
use super::mailbox::Mailbox;
use crate::engine::Engine;
use crate::engine::scene::{Scene, SceneBuilder};
use crate::plugin::quirks;
use crate::preset::Document;
use crate::preset::params::Settings;

#[derive(Clone)]
pub struct EngineFactory {
    layout: Layout,
    /// Every engine starts with this scene. Because the factory keeps a reference, the audio thread can replace the
    /// scene in an engine without freeing it.
    empty_scene: Arc<Scene>,
    mailbox: Arc<Mailbox>,
    host_gives_output_position: bool,
}

impl EngineFactory {
    pub(super) fn new(layout: Layout, mailbox: Arc<Mailbox>) -> Self {
        let empty_scene = Arc::new(SceneBuilder::new(layout.rate, layout.channels).build(&Document::default()));
        Self { layout, empty_scene, mailbox, host_gives_output_position: quirks::gives_output_position() }
    }

    pub fn build(&self, settings: &Settings) -> Box<Engine> {
        let Layout { rate, channels } = self.layout;
        let mut engine = Box::new(Engine::with_scene(rate, channels, settings, self.empty_scene.clone()));
        engine.learning().overrides_reference = self.mailbox.overrides_reference.load(Relaxed);
        if self.host_gives_output_position {
            engine.expect_output_positions();
        }
        engine
    }
}
