//! A small CLAP host, for the demo and for the tests.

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

/// One stereo instance. It panics if the plugin misbehaves.
pub struct Host {
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    instance: PluginInstance<Handlers>,
    events: EventBuffer,
    rate: f64,
    pub block: usize,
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

    pub fn latency(&mut self) -> usize {
        self.extension::<PluginLatency>().get(&self.instance.plugin_handle()) as usize
    }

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

    /// Whether the plugin describes a parameter at the index that is `offset` from their number.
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

    /// Says whether the plugin took it.
    pub fn load(&mut self, mut bytes: &[u8]) -> bool {
        self.extension::<PluginState>().load(&self.instance.plugin_handle(), &mut bytes).is_ok()
    }

    fn find(&mut self, name: &str) -> (PluginParams, ClapId) {
        let params = self.extension::<PluginParams>();
        let handle = self.instance.plugin_handle();
        let named = |index| {
            params
                .get_info(&handle, index, &mut ParamInfoBuffer::new())
                .filter(|info| info.name == name.as_bytes())
                .map(|info| info.id)
        };
        (params, (0..params.count(&handle)).find_map(named).unwrap_or_else(|| panic!("there is no parameter {name}")))
    }

    /// Gives each parameter the value that `pick` takes from its range, in the next block.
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

    pub fn is_automatable(&mut self, name: &str) -> bool {
        let (params, id) = self.find(name);
        let handle = self.instance.plugin_handle();
        let is_it = |index| {
            params
                .get_info(&handle, index, &mut ParamInfoBuffer::new())
                .is_some_and(|info| info.id == id && info.flags.contains(ParamInfoFlags::IS_AUTOMATABLE))
        };
        (0..params.count(&handle)).any(is_it)
    }

    /// Types a value into a parameter. It arrives `at` samples into the next block.
    pub fn set_at(&mut self, at: u32, name: &str, text: &str) {
        let (params, id) = self.find(name);
        let typed = CString::new(text).expect("the text has no zero bytes");
        let value = params
            .text_to_value(&self.instance.plugin_handle(), id, &typed)
            .unwrap_or_else(|| panic!("{name} refuses {text}"));
        self.events.push(&ParamValueEvent::new(at, id, Pckn::match_all(), value));
    }

    /// Says anew where the transport is, `at` samples into the next block.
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

    /// Plays the same sound into both channels, and gives the left one as it comes out. With a
    /// `position`, the transport is playing from there.
    pub fn play(&mut self, input: &[f32], position: Option<i64>) -> Vec<f32> {
        let processor = self.processor.as_mut().expect("the plugin is active");
        let mut input_ports = AudioPorts::with_capacity(2, 1);
        let mut output_ports = AudioPorts::with_capacity(2, 1);
        let mut played = Vec::with_capacity(input.len());
        for block in input.chunks(self.block) {
            let mut inputs = [block.to_vec(), block.to_vec()];
            let mut outputs = [vec![0.0; block.len()], vec![0.0; block.len()]];
            let channels = AudioPortBufferType::f32_input_only(inputs.iter_mut().map(InputChannel::variable));
            let input_buffers = input_ports.with_input_buffers([AudioPortBuffer { latency: 0, channels }]);
            let channels = AudioPortBufferType::f32_output_only(outputs.iter_mut().map(Vec::as_mut_slice));
            let mut output_buffers = output_ports.with_output_buffers([AudioPortBuffer { latency: 0, channels }]);
            let transport = position.map(|position| playing_at((position + played.len() as i64) as f64 / self.rate));
            let mut sent = EventBuffer::new();
            let status = processor.process(
                &input_buffers,
                &mut output_buffers,
                &self.events.as_input(),
                &mut sent.as_output(),
                None,
                transport.as_ref(),
            );
            status.expect("the plugin processes");
            self.events.clear();
            played.extend(&outputs[0]);
        }
        played
    }

    /// As [`Host::play`], with the latency compensated.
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
