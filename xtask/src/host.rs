//! A small CLAP host that runs the plugin without a DAW. The demo and `tests/host.rs` use it.

use std::cell::Cell;
use std::ffi::CString;
use std::sync::atomic::{AtomicUsize, Ordering};

use clack_extensions::latency::{HostLatency, HostLatencyImpl, PluginLatency};
use clack_extensions::params::{ParamInfoBuffer, ParamInfoFlags, PluginParams};
use clack_extensions::state::PluginState;
use clack_extensions::tail::{PluginTail, TailLength};
use clack_host::events::event_types::{ParamValueEvent, TransportEvent, TransportFlags};
use clack_host::events::{EventFlags, EventHeader};
use clack_host::prelude::*;
use clack_host::utils::{BeatTime, SecondsTime};

/// Counts the plugin's requests for a restart, which may come from any thread.
#[derive(Default)]
pub struct Requests {
    restarts: AtomicUsize,
}

impl SharedHandler<'_> for Requests {
    fn request_restart(&self) {
        self.restarts.fetch_add(1, Ordering::Relaxed);
    }

    fn request_process(&self) {}

    fn request_callback(&self) {}
}

/// Counts how often the plugin has reported a new latency.
#[derive(Default)]
pub struct MainThread {
    latency_changes: Cell<usize>,
}

impl MainThreadHandler<'_> for MainThread {}

impl HostLatencyImpl for MainThread {
    fn changed(&self) {
        self.latency_changes.set(self.latency_changes.get() + 1);
    }
}

pub struct Handlers;

impl HostHandlers for Handlers {
    type Shared<'a> = Requests;
    type MainThread<'a> = MainThread;
    type AudioProcessor<'a> = ();

    fn declare_extensions(extensions: &mut HostExtensions<Self>, _: &Requests) {
        extensions.register::<HostLatency>();
    }
}

/// Hosts one stereo instance of the plugin. The methods panic if a call to the plugin fails.
pub struct Host {
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    instance: PluginInstance<Handlers>,
    /// The events that will be sent with the next block.
    events: EventBuffer,
    rate: f64,
    /// The number of samples in each block that is sent to the plugin.
    pub block: usize,
    /// The number of channels in the input and output buffers. The plugin's layout is always stereo.
    pub channels: usize,
    /// The channels that are sent to the sidechain port, from the start of each call to [`Host::play`].
    pub sidechain: Vec<Vec<f32>>,
}

impl Host {
    pub fn new(entry: &PluginEntry) -> Self {
        let info = HostInfo::new("Hushbrush test host", "Hushbrush", "", "1").expect("the names have no zero bytes");
        let instance = PluginInstance::new(
            |_| Requests::default(),
            |_| MainThread::default(),
            entry,
            c"org.hushbrush.hushbrush",
            &info,
        );
        Self {
            processor: None,
            instance: instance.expect("the plugin has this id"),
            events: EventBuffer::new(),
            rate: 0.0,
            block: 256,
            channels: 2,
            sidechain: Vec::new(),
        }
    }

    fn extension<E: clack_host::extensions::Extension<ExtensionSide = clack_host::extensions::PluginExtensionSide>>(
        &mut self,
    ) -> E {
        self.instance.plugin_handle().get_extension().expect("the plugin has this extension")
    }

    pub fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    pub fn activate(&mut self, rate: u32) {
        self.deactivate();
        self.rate = rate.into();
        let config = PluginAudioConfiguration { sample_rate: self.rate, min_frames_count: 1, max_frames_count: 8192 };
        let processor = self.instance.activate(|_, _| (), config).expect("the plugin activates");
        self.processor = Some(processor.start_processing().expect("the plugin starts"));
    }

    /// The latency in samples.
    pub fn latency(&mut self) -> usize {
        self.extension::<PluginLatency>().get(&self.instance.plugin_handle()) as usize
    }

    /// The length of the tail in samples, or `None` if the tail is infinite or the plugin is not active.
    pub fn tail(&mut self) -> Option<usize> {
        match self.extension::<PluginTail>().get(&self.processor.as_mut()?.plugin_handle()) {
            TailLength::Finite(samples) => Some(samples as usize),
            TailLength::Infinite => None,
        }
    }

    pub fn restarts_requested(&self) -> usize {
        self.instance.access_shared_handler(|requests| requests.restarts.load(Ordering::Relaxed))
    }

    pub fn latency_changes(&self) -> usize {
        self.instance.access_handler(|main| main.latency_changes.get())
    }

    /// Whether the plugin describes a parameter at the index `count + offset`, where `count` is its parameter count.
    pub fn has_parameter_at_end(&mut self, offset: i32) -> bool {
        let params = self.extension::<PluginParams>();
        let handle = self.instance.plugin_handle();
        let index = params.count(&handle).saturating_add_signed(offset);
        params.get_info(&handle, index, &mut ParamInfoBuffer::new()).is_some()
    }

    pub fn save(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.extension::<PluginState>().save(&self.instance.plugin_handle(), &mut bytes).expect("the plugin saves");
        bytes
    }

    /// Loads a saved state, and returns whether the plugin accepted it.
    pub fn load(&mut self, mut bytes: &[u8]) -> bool {
        self.extension::<PluginState>().load(&self.instance.plugin_handle(), &mut bytes).is_ok()
    }

    /// Finds a parameter by the name that hosts show.
    fn find(&mut self, name: &str) -> (PluginParams, ClapId) {
        let params = self.extension::<PluginParams>();
        let handle = self.instance.plugin_handle();
        let id_if_name_matches = |index| {
            params
                .get_info(&handle, index, &mut ParamInfoBuffer::new())
                .filter(|info| info.name == name.as_bytes())
                .map(|info| info.id)
        };
        let id = (0..params.count(&handle)).find_map(id_if_name_matches);
        (params, id.unwrap_or_else(|| panic!("there is no parameter {name}")))
    }

    /// Sets every parameter in the next block. `pick` chooses each value from the parameter's minimum and maximum.
    pub fn set_all(&mut self, mut pick: impl FnMut(f64, f64) -> f64) {
        let params = self.extension::<PluginParams>();
        let handle = self.instance.plugin_handle();
        for index in 0..params.count(&handle) {
            let mut buffer = ParamInfoBuffer::new();
            let info = params.get_info(&handle, index, &mut buffer).expect("the parameter is there");
            let value = pick(info.min_value, info.max_value);
            let value = if info.flags.contains(ParamInfoFlags::IS_STEPPED) { value.round() } else { value };
            self.events.push(&ParamValueEvent::new(0, info.id, Pckn::match_all(), value));
        }
    }

    pub fn flags(&mut self, name: &str) -> ParamInfoFlags {
        let (params, id) = self.find(name);
        let handle = self.instance.plugin_handle();
        let flags_if_id_matches = |index| {
            params
                .get_info(&handle, index, &mut ParamInfoBuffer::new())
                .filter(|info| info.id == id)
                .map(|info| info.flags)
        };
        (0..params.count(&handle)).find_map(flags_if_id_matches).expect("the parameter is there")
    }

    /// Sets a parameter from text, as a user would type it. The change comes `at` samples into the next block.
    pub fn set_at(&mut self, at: u32, name: &str, text: &str) {
        let (params, id) = self.find(name);
        let typed = CString::new(text).expect("the text has no zero bytes");
        let value = params
            .text_to_value(&self.instance.plugin_handle(), id, &typed)
            .unwrap_or_else(|| panic!("{name} refuses {text}"));
        self.events.push(&ParamValueEvent::new(at, id, Pckn::match_all(), value));
    }

    /// Moves the transport to the sample `position`. The jump comes `at` samples into the next block.
    pub fn locate_at(&mut self, at: u32, position: i64) {
        let header = EventHeader::new_core(at, EventFlags::empty());
        self.events.push(&TransportEvent { header, ..playing_at(position as f64 / self.rate) });
    }

    pub fn set(&mut self, name: &str, text: &str) {
        self.set_at(0, name, text);
    }

    /// A parameter's value as the plugin shows it.
    pub fn get(&mut self, name: &str) -> String {
        let (params, id) = self.find(name);
        let handle = self.instance.plugin_handle();
        let mut text = [0; 64];
        let value = params.get_value(&handle, id).expect("the parameter has a value");
        String::from_utf8_lossy(params.value_to_text(&handle, id, value, &mut text).expect("the value has a text"))
            .into()
    }

    /// Sends `input` to every channel, and returns the left output channel, which is delayed by the latency. If there
    /// is a `position`, the transport plays from that sample. Otherwise the plugin gets no transport information.
    pub fn play(&mut self, input: &[f32], position: Option<i64>) -> Vec<f32> {
        let processor = self.processor.as_mut().expect("the plugin is active");
        let mut input_ports = AudioPorts::with_capacity(self.channels + self.sidechain.len(), 2);
        let mut output_ports = AudioPorts::with_capacity(self.channels, 1);
        let mut played = Vec::with_capacity(input.len());
        for block in input.chunks(self.block) {
            let part = |channel: &Vec<f32>| {
                (played.len()..).take(block.len()).map(|at| channel.get(at).copied().unwrap_or(0.0)).collect()
            };
            let mut inputs = [vec![block.to_vec(); self.channels], self.sidechain.iter().map(part).collect()];
            let mut outputs = vec![vec![0.0; block.len()]; self.channels];
            let port_count = if self.sidechain.is_empty() { 1 } else { 2 };
            let ports = inputs[..port_count].iter_mut().map(|port| AudioPortBuffer {
                latency: 0,
                channels: AudioPortBufferType::f32_input_only(port.iter_mut().map(InputChannel::variable)),
            });
            let input_buffers = input_ports.with_input_buffers(ports);
            let channels = AudioPortBufferType::f32_output_only(outputs.iter_mut().map(Vec::as_mut_slice));
            let mut output_buffers = output_ports.with_output_buffers([AudioPortBuffer { latency: 0, channels }]);
            let transport = position.map(|position| playing_at((position + played.len() as i64) as f64 / self.rate));
            let mut output_events = EventBuffer::new();
            let status = processor.process(
                &input_buffers,
                &mut output_buffers,
                &self.events.as_input(),
                &mut output_events.as_output(),
                None,
                transport.as_ref(),
            );
            status.expect("the plugin processes");
            self.events.clear();
            played.extend(&outputs[0]);
        }
        played
    }

    /// Like [`Host::play`], but compensates for the latency, so that the output is aligned with the input.
    pub fn bounce(&mut self, input: &[f32], position: Option<i64>) -> Vec<f32> {
        let latency = self.latency();
        self.play(&[input, &vec![0.0; latency]].concat(), position).split_off(latency)
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.deactivate();
    }
}

/// The transport information of a host that is playing at this time.
fn playing_at(seconds: f64) -> TransportEvent {
    let no_beats = BeatTime::from_int(0);
    let no_seconds = SecondsTime::from_int(0);
    TransportEvent {
        header: EventHeader::new_core(0, EventFlags::empty()),
        flags: TransportFlags::IS_PLAYING | TransportFlags::HAS_SECONDS_TIMELINE,
        song_pos_beats: no_beats,
        song_pos_seconds: SecondsTime::from_float(seconds),
        tempo: 120.0,
        tempo_inc: 0.0,
        loop_start_beats: no_beats,
        loop_end_beats: no_beats,
        loop_start_seconds: no_seconds,
        loop_end_seconds: no_seconds,
        bar_start: no_beats,
        bar_number: 0,
        time_signature_numerator: 4,
        time_signature_denominator: 4,
    }
}
