//! The CLAP and VST3 plugin.

#[cfg(feature = "editor")]
pub mod feed;
pub mod params;
mod quirks;
pub mod shared;
#[cfg(feature = "standalone")]
pub mod standalone;
mod state;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use nice_plug::prelude::*;
use params::HostParams;
use shared::Shared;

use crate::engine::Engine;

pub struct Hushbrush {
    pub(crate) params: Arc<HostParams>,
    engine: Option<Box<Engine>>,
    /// The number of loaded states that the engine has been told of.
    loads: u64,
    asked_for_restart: bool,
    host_gives_output_position: bool,
    #[cfg(feature = "editor")]
    feeder: feed::Feeder,
    #[cfg(feature = "standalone")]
    player: standalone::Player,
}

impl Default for Hushbrush {
    fn default() -> Self {
        Self {
            params: Arc::new(HostParams::new()),
            engine: None,
            loads: 0,
            asked_for_restart: false,
            host_gives_output_position: quirks::gives_output_position(),
            #[cfg(feature = "editor")]
            feeder: feed::Feeder::new(),
            #[cfg(feature = "standalone")]
            player: standalone::Player::default(),
        }
    }
}

/// The plugin apart from any host.
impl Hushbrush {
    /// Gets ready for a layout and gives the latency. Not for the audio thread.
    pub(crate) fn prepare(&mut self, rate: u32, channels: usize) -> crate::error::Result<usize> {
        crate::audio::check_layout(rate, channels)?;
        let shared = &self.params.shared;
        let settings = self.params.settings();
        shared.notice_loads(self.engine.as_deref_mut(), &mut self.loads);
        let fits = |engine: &Engine| shared.layout() == Some((rate, channels)) && engine.latency() == settings.latency;
        // An engine that still fits is kept, so that learning goes on across a re-activation.
        if let Some(mut engine) = self.engine.take_if(|engine| !fits(engine))
            && engine.learning().duration_s() > 0.0
        {
            engine.learning().finish();
            shared.collect_lesson(&mut engine);
        }
        self.asked_for_restart = false;
        Ok(self.engine.get_or_insert_with(|| shared.new_engine(rate, channels, &settings)).latency_samples())
    }

    /// Processes one block. Says whether the host should be asked to activate the plugin anew.
    pub(crate) fn run(&mut self, channels: &mut [&mut [f32]], position: Option<i64>) -> bool {
        let Some(engine) = &mut self.engine else { return false };
        let shared: &Shared = &self.params.shared;
        shared.notice_loads(Some(engine), &mut self.loads);
        shared.deliver(engine);
        let settings = self.params.settings();
        engine.set_settings(&settings);
        shared.collect_lesson(engine);
        shared.adopted.store(engine.learning().adopted, Relaxed);
        #[cfg(feature = "editor")]
        self.feeder.process(&shared.feed, engine, channels, position);
        #[cfg(not(feature = "editor"))]
        engine.process(channels, position);
        // Hosts take a new latency only while the plugin is being activated.
        let stale = settings.latency != engine.latency();
        !std::mem::replace(&mut self.asked_for_restart, stale) && stale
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
        self.params.clone()
    }

    #[cfg(feature = "editor")]
    fn editor(&mut self, _: AsyncExecutor<Self>) -> Option<Self::Editor> {
        crate::editor::create(self.params.clone())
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
        if let Some(engine) = &mut self.engine {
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
        let lag = self.engine.as_deref().filter(|_| self.host_gives_output_position).map_or(0, Engine::latency_samples);
        let position =
            context.transport().pos_samples().filter(|_| playing).map(|position| position.saturating_add(lag as i64));
        #[cfg(feature = "standalone")]
        let position = self.player.play(buffer.as_slice()).or(position);
        if self.run(buffer.as_slice(), position) {
            context.request_restart();
        }
        match &self.engine {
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
