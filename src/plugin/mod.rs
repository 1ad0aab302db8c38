//! The CLAP and VST3 plugin.
//!
//! This file implements the plugin traits of nice-plug, which the comments call "the framework". [`processor`] is the
//! code that runs on the audio thread, [`threads`] passes data between the threads, [`state`] saves and loads the
//! plugin's part of a DAW project, and [`export`] holds the entry points that hosts call.

#[cfg(feature = "editor")]
pub mod audition;
#[cfg(feature = "editor")]
pub mod engine_readings;
mod engine_switcher;
mod export;
#[cfg(feature = "editor")]
pub mod feed;
pub mod params;
mod processor;
mod quirks;
mod restart;
mod sidechain;
#[cfg(feature = "standalone")]
pub mod standalone;
mod state;
#[cfg(test)]
mod tests;
pub mod threads;
pub mod transport;

use std::sync::Arc;

use engine_switcher::EngineSupply;
use nice_plug::prelude::*;
use params::HostParams;
use processor::Processor;
use state::State;
use threads::{INFINITE_TAIL, Layout, StatusHandle, Worker};
use transport::Transport;

/// One instance of the plugin.
pub struct Hushbrush {
    pub(crate) state: Arc<State>,
    pub(crate) processor: Processor,
    status: StatusHandle,
    /// The worker thread. The first activation starts it, unless the format is CLAP, which does not need it.
    worker: Option<Worker>,
    /// Whether a request for a restart is sure to be followed by a new activation. This is true only for CLAP. VST3
    /// also has such a request, `restartComponent`, but some hosts respond to it only by reading the latency again.
    can_rely_on_restart: bool,
    drop_recorder: export::DropRecorder,
    #[cfg(feature = "standalone")]
    player: standalone::Player,
}

/// The editor implements this for [`Hushbrush`], so that the plugin does not have to import the editor.
#[cfg(feature = "editor")]
pub trait WithEditor {
    type Window;

    fn create_editor(params: Arc<HostParams>, plugin: threads::EditorHandle) -> Option<Self::Window>;
}

impl Default for Hushbrush {
    fn default() -> Self {
        let params = Arc::new(HostParams::new());
        let handles = threads::connect();
        Self {
            processor: Processor::new(
                params.clone(),
                handles.audio,
                #[cfg(feature = "editor")]
                handles.feed_writer,
            ),
            status: handles.host.status(),
            state: Arc::new(State { params, host: handles.host, sidechain: Arc::default() }),
            worker: None,
            can_rely_on_restart: false,
            drop_recorder: export::DropRecorder::default(),
            #[cfg(feature = "standalone")]
            player: standalone::Player::default(),
        }
    }
}

impl Hushbrush {
    /// Prepares the plugin for a sample rate and a channel count, and returns the latency in samples. Do not call this
    /// on the audio thread.
    pub(crate) fn prepare(&mut self, rate: u32, channels: usize) -> crate::error::Result<usize> {
        crate::audio::check_layout(rate, channels)?;
        let supply = if self.can_rely_on_restart {
            EngineSupply::Restart
        } else if self.status.is_offline() {
            EngineSupply::Prebuilt
        } else {
            EngineSupply::OnDemand
        };
        if !self.can_rely_on_restart && self.worker.is_none() {
            self.worker = Some(self.state.host.start_worker()?);
        }
        self.processor.activate(&self.state.host, Layout { rate, channels }, supply);
        Ok(self.processor.latency_samples() as usize)
    }
}

// The `export` module, not the framework, reports the latency and the tail to the host and reads the process mode.
impl Plugin for Hushbrush {
    const NAME: &'static str = "Hushbrush";
    const VENDOR: &'static str = "Hushbrush";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;
    // CLAP projects store the index of a layout, so new ones go at the end. VST3 uses only the first two, and the
    // `export` module negotiates its sidechain.
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = &[
        layout("Stereo", 2, STEREO),
        layout("Mono", 1, MONO),
        layout("Stereo with mono sidechain", 2, MONO),
        layout("Mono with stereo sidechain", 1, STEREO),
    ];

    #[cfg(feature = "editor")]
    type Editor = <Self as WithEditor>::Window;
    #[cfg(not(feature = "editor"))]
    type Editor = ();
    type SysExMessage = ();
    type BackgroundTask = Box<dyn FnOnce() + Send>;

    fn params(&self) -> Arc<dyn Params> {
        self.state.clone()
    }

    fn task_executor(&mut self) -> TaskExecutor<Self> {
        Box::new(|task| task())
    }

    /// The framework calls this once, while it creates the plugin. That makes it the place to give the `export` module
    /// access to the plugin.
    fn editor(&mut self, executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        export::register_plugin(self.state.clone(), executor, &self.drop_recorder);
        #[cfg(feature = "editor")]
        return Self::create_editor(self.state.params.clone(), self.state.host.editor());
        #[cfg(not(feature = "editor"))]
        return None;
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
        self.can_rely_on_restart = context.plugin_api() == PluginApi::Clap;
        #[cfg(feature = "standalone")]
        self.player.prepare(rate, channels);
        self.prepare(rate, channels).is_ok()
    }

    fn deactivate(&mut self) {
        self.processor.deactivate();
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
        // The transport of the standalone application only counts samples, so it is not treated as a timeline.
        let has_timeline = context.plugin_api() != PluginApi::Standalone;
        let transport = Transport {
            is_playing: has_timeline && context.transport().playing,
            position: context.transport().pos_samples().filter(|_| has_timeline),
            is_offline: self.status.is_offline(),
        };
        #[cfg(feature = "standalone")]
        let transport = {
            let is_paused = self.processor.is_loop_requested();
            let file_transport = self.player.play(buffer.as_slice(), is_paused);
            file_transport.unwrap_or(transport)
        };
        self.state.sidechain.read(buffer.samples(), |sidechain| {
            self.processor.run_with_sidechain(buffer.as_slice(), sidechain, transport);
        });
        match self.status.tail_samples(self.processor.latency_samples()) {
            // A clip that was deleted from the document keeps playing until the engine receives the next scene.
            _ if self.processor.has_clips() => ProcessStatus::KeepAlive,
            INFINITE_TAIL => ProcessStatus::KeepAlive,
            samples => ProcessStatus::Tail(samples),
        }
    }
}

const MONO: &[NonZeroU32] = &[new_nonzero_u32(1)];
const STEREO: &[NonZeroU32] = &[new_nonzero_u32(2)];

const fn layout(name: &'static str, channels: u32, sidechain: &'static [NonZeroU32]) -> AudioIOLayout {
    let channels = NonZeroU32::new(channels);
    AudioIOLayout {
        main_input_channels: channels,
        main_output_channels: channels,
        aux_input_ports: sidechain,
        names: PortNames { layout: Some(name), aux_inputs: &["Sidechain"], ..PortNames::const_default() },
        ..AudioIOLayout::const_default()
    }
}

// Saved projects identify the plugin by `CLAP_ID` and `VST3_CLASS_ID`, so these two must never change.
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
