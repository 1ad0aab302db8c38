//! The CLAP and VST3 plugin.

#[cfg(feature = "editor")]
pub mod feed;
pub mod params;
mod processor;
mod quirks;
#[cfg(feature = "standalone")]
pub mod standalone;
mod state;
#[cfg(test)]
mod tests;
pub mod threads;

use std::sync::Arc;

use nice_plug::prelude::*;
use params::HostParams;
use processor::Processor;
use state::State;
use threads::Layout;

use crate::engine::Engine;

pub struct Hushbrush {
    pub(crate) state: Arc<State>,
    pub(crate) processor: Processor,
    host_gives_output_position: bool,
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
        // An engine that still fits is kept, so that learning goes on across a re-activation.
        self.processor.retire_unless(|engine| host.layout() == Some(layout) && engine.latency() == settings.latency);
        Ok(self.processor.engine.get_or_insert_with(|| host.new_engine(layout, &settings)).latency_samples())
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
        #[cfg(feature = "standalone")]
        self.player.prepare(rate, channels);
        self.prepare(rate, channels).map(|latency| context.set_latency_samples(latency as u32)).is_ok()
    }

    fn reset(&mut self) {
        if let Some(engine) = &mut self.processor.engine {
            engine.reset();
        }
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        _: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        // The standalone's transport only counts samples, and is no timeline.
        let playing = context.transport().playing && context.plugin_api() != PluginApi::Standalone;
        let lag = self
            .processor
            .engine
            .as_deref()
            .filter(|_| self.host_gives_output_position)
            .map_or(0, Engine::latency_samples);
        let position =
            context.transport().pos_samples().filter(|_| playing).map(|position| position.saturating_add(lag as i64));
        #[cfg(feature = "standalone")]
        let position = self.player.play(buffer.as_slice()).or(position);
        if self.processor.run(buffer.as_slice(), position) {
            context.request_restart();
        }
        match &self.processor.engine {
            // A clip sounds where the input may be silent.
            Some(engine) if engine.has_clips() => ProcessStatus::KeepAlive,
            Some(engine) => ProcessStatus::Tail(engine.tail_samples() as u32),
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

nice_export_clap!(Hushbrush);
nice_export_vst3!(Hushbrush);
