//! The CLAP and VST3 plugin.

#[cfg(feature = "editor")]
pub mod audition;
mod export;
#[cfg(feature = "editor")]
pub mod feed;
pub mod params;
mod processor;
mod quirks;
#[cfg(feature = "standalone")]
pub mod standalone;
mod state;
mod switch;
#[cfg(test)]
mod tests;
pub mod threads;
pub mod transport;

use std::sync::Arc;

use nice_plug::prelude::*;
use params::HostParams;
use processor::Processor;
use state::State;
use threads::Layout;
use transport::Transport;

use crate::choice::Choice;
use crate::engine::Engine;
use crate::preset::params::{Latency, Settings};

pub struct Hushbrush {
    pub(crate) state: Arc<State>,
    pub(crate) processor: Processor,
    host_gives_output_position: bool,
    /// Whether the host restarts the plugin when asked. Only CLAP has a way to ask.
    host_restarts: bool,
    is_offline: bool,
    #[cfg(feature = "standalone")]
    player: standalone::Player,
}

impl Default for Hushbrush {
    fn default() -> Self {
        let params = Arc::new(HostParams::new());
        let (audio, host) = threads::connect();
        Self {
            processor: Processor::new(params.clone(), audio),
            state: Arc::new(State { params, host }),
            host_gives_output_position: quirks::gives_output_position(),
            host_restarts: false,
            is_offline: false,
            #[cfg(feature = "standalone")]
            player: standalone::Player::default(),
        }
    }
}

impl Hushbrush {
    /// Gets ready for a layout and gives the latency. Not for the audio thread.
    pub(crate) fn prepare(&mut self, rate: u32, channels: usize) -> crate::error::Result<usize> {
        crate::audio::check_layout(rate, channels)?;
        let layout = Layout { rate, channels };
        let host = &self.state.host;
        let settings = self.state.params.settings();
        let build = || {
            let others = Latency::ALL.iter().filter(|&&latency| latency != settings.latency && !self.host_restarts);
            let each = std::iter::once(settings).chain(others.map(|&latency| Settings { latency, ..settings }));
            let mut engines = host.new_engines(layout, each.map(|settings| Settings { learn: false, ..settings }));
            engines.iter_mut().filter(|_| self.host_gives_output_position).for_each(Engine::expect_output_positions);
            (engines.remove(0), engines)
        };
        Ok(self.processor.prepare(host.layout() == Some(layout), settings.latency, build))
    }
}

impl Plugin for Hushbrush {
    const NAME: &'static str = "Hushbrush";
    const VENDOR: &'static str = "Hushbrush";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = &[layout(2), layout(1)];

    #[cfg(feature = "editor")]
    type Editor = crate::editor::Window;
    #[cfg(not(feature = "editor"))]
    type Editor = ();
    type SysExMessage = ();
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.state.clone()
    }

    #[cfg(feature = "editor")]
    fn editor(&mut self, _: AsyncExecutor<Self>) -> Option<Self::Editor> {
        crate::editor::create(self.state.params.clone(), self.state.host.editor())
    }

    fn filter_state(state: &mut PluginState) {
        state::filter(state);
    }

    fn activate(
        &mut self,
        layout: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        let rate = config.sample_rate.round() as u32;
        let channels = layout.main_output_channels.map_or(0, NonZeroU32::get) as usize;
        self.host_restarts = context.plugin_api() == PluginApi::Clap;
        self.is_offline = config.process_mode == ProcessMode::Offline;
        #[cfg(feature = "standalone")]
        self.player.prepare(rate, channels);
        self.prepare(rate, channels).map(|latency| context.set_latency_samples(latency as u32)).is_ok()
    }

    fn reset(&mut self) {
        self.processor.reset();
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        _: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        // The standalone's transport only counts samples, and is no timeline.
        let is_playing = context.transport().playing && context.plugin_api() != PluginApi::Standalone;
        let transport =
            Transport { is_playing, position: context.transport().pos_samples(), is_offline: self.is_offline };
        #[cfg(feature = "standalone")]
        let transport = self.player.play(buffer.as_slice(), self.processor.wants_host_stopped()).unwrap_or(transport);
        let notice = self.processor.run(buffer.as_slice(), transport);
        if let Some(samples) = notice.new_latency {
            context.set_latency_samples(samples as u32);
        }
        if notice.needs_restart {
            context.request_restart();
        }
        match &self.processor.engine {
            _ if self.processor.makes_sound() => ProcessStatus::KeepAlive,
            Some(engine) => ProcessStatus::Tail(export::tail_for(engine.latency_samples() as u32)),
            None => ProcessStatus::Normal,
        }
    }
}

const fn layout(channels: u32) -> AudioIOLayout {
    let channels = NonZeroU32::new(channels);
    AudioIOLayout { main_input_channels: channels, main_output_channels: channels, ..AudioIOLayout::const_default() }
}

// Projects find the plugin by these two ids, so they never change.
impl ClapPlugin for Hushbrush {
    const CLAP_ID: &'static str = "org.hushbrush.hushbrush";
    const CLAP_DESCRIPTION: Option<&'static str> = Some("Spectral noise reduction and repair");
    const CLAP_MANUAL_URL: Option<&'static str> = None;
    const CLAP_SUPPORT_URL: Option<&'static str> = None;
    const CLAP_FEATURES: &'static [ClapFeature] =
        &[ClapFeature::AudioEffect, ClapFeature::Restoration, ClapFeature::Mono, ClapFeature::Stereo];
}

impl Vst3Plugin for Hushbrush {
    const VST3_CLASS_ID: [u8; 16] = *b"HushbrushDenoise";
    const VST3_SUBCATEGORIES: &'static [Vst3SubCategory] = &[Vst3SubCategory::Fx, Vst3SubCategory::Restoration];
}
