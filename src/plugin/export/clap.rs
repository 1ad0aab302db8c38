//! The CLAP entry point. The framework splits a block at its events, and then gives each part a wrong
//! position: none further on if the host has no tempo, and too far on after a jump in mid-block. So
//! it is given transports that come out right.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};

use clap_sys::entry::clap_plugin_entry;
use clap_sys::events::{
    CLAP_CORE_EVENT_SPACE_ID, CLAP_EVENT_TRANSPORT, CLAP_TRANSPORT_HAS_SECONDS_TIMELINE, CLAP_TRANSPORT_HAS_TEMPO,
    clap_event_header, clap_event_transport, clap_input_events,
};
use clap_sys::ext::latency::{CLAP_EXT_LATENCY, clap_plugin_latency};
use clap_sys::ext::tail::{CLAP_EXT_TAIL, clap_plugin_tail};
use clap_sys::factory::plugin_factory::{CLAP_PLUGIN_FACTORY_ID, clap_plugin_factory};
use clap_sys::fixedpoint::{CLAP_BEATTIME_FACTOR, CLAP_SECTIME_FACTOR};
use clap_sys::host::clap_host;
use clap_sys::plugin::{clap_plugin, clap_plugin_descriptor};
use clap_sys::process::{CLAP_PROCESS_ERROR, clap_process, clap_process_status};
use nice_plug::wrapper::clap::{CLAP_VERSION, PluginDescriptor, Wrapper};

use crate::plugin::Hushbrush;

/// The framework looks at one event ahead of the transport that it uses, and perhaps at one more.
const COPIES: usize = 4;

#[unsafe(no_mangle)]
#[allow(non_upper_case_globals)]
static clap_entry: clap_plugin_entry = clap_plugin_entry {
    clap_version: CLAP_VERSION,
    init: Some(init),
    deinit: Some(deinit),
    get_factory: Some(factory),
};
static FACTORY: clap_plugin_factory = clap_plugin_factory {
    get_plugin_count: Some(count),
    get_plugin_descriptor: Some(descriptor),
    create_plugin: Some(create),
};
static DESCRIPTOR: LazyLock<PluginDescriptor> = LazyLock::new(PluginDescriptor::for_plugin::<Hushbrush>);
static TAIL: clap_plugin_tail = clap_plugin_tail { get: Some(tail) };

/// What the host holds. The framework finds itself through `plugin_data`, which both copies share.
#[repr(C)]
struct Instance {
    corrected: clap_plugin,
    original: clap_plugin,
    /// The bits of the sample rate.
    rate: AtomicU64,
}

// SAFETY, for all that follows: CLAP has the host pass valid pointers, and every plugin pointer that it
// has is one that `create` made.

extern "C" fn init(_: *const c_char) -> bool {
    nice_plug::wrapper::setup_logger::<Hushbrush>();
    true
}

extern "C" fn deinit() {}

unsafe fn is_named(id: *const c_char, name: &CStr) -> bool {
    !id.is_null() && unsafe { CStr::from_ptr(id) } == name
}

unsafe extern "C" fn factory(id: *const c_char) -> *const c_void {
    if unsafe { is_named(id, CLAP_PLUGIN_FACTORY_ID) } { (&raw const FACTORY).cast() } else { std::ptr::null() }
}

extern "C" fn count(_: *const clap_plugin_factory) -> u32 {
    1
}

extern "C" fn descriptor(_: *const clap_plugin_factory, index: u32) -> *const clap_plugin_descriptor {
    if index == 0 { DESCRIPTOR.clap_plugin_descriptor() } else { std::ptr::null() }
}

unsafe extern "C" fn create(
    _: *const clap_plugin_factory,
    host: *const clap_host,
    id: *const c_char,
) -> *const clap_plugin {
    if !unsafe { is_named(id, DESCRIPTOR.clap_id()) } {
        return std::ptr::null();
    }
    // The framework's `destroy` takes this hold on it back.
    let original = *unsafe { &*Arc::into_raw(Wrapper::<Hushbrush>::new(host)) }.clap_plugin.borrow();
    let corrected = clap_plugin {
        destroy: Some(destroy),
        activate: Some(activate),
        process: Some(process),
        get_extension: Some(extension),
        ..original
    };
    Box::into_raw(Box::new(Instance { corrected, original, rate: AtomicU64::new(0) })).cast()
}

unsafe fn instance<'a>(plugin: *const clap_plugin) -> &'a Instance {
    unsafe { &*plugin.cast() }
}

unsafe extern "C" fn destroy(plugin: *const clap_plugin) {
    let instance = unsafe { Box::from_raw(plugin.cast::<Instance>().cast_mut()) };
    if let Some(destroy) = instance.original.destroy {
        unsafe { destroy(&instance.original) }
    }
}

unsafe extern "C" fn activate(plugin: *const clap_plugin, rate: f64, min_frames: u32, max_frames: u32) -> bool {
    let instance = unsafe { instance(plugin) };
    instance.rate.store(rate.to_bits(), Relaxed);
    instance.original.activate.is_some_and(|activate| unsafe { activate(plugin, rate, min_frames, max_frames) })
}

unsafe fn original_extension(plugin: *const clap_plugin, id: *const c_char) -> *const c_void {
    unsafe { instance(plugin).original.get_extension.map_or(std::ptr::null(), |get| get(plugin, id)) }
}

unsafe extern "C" fn extension(plugin: *const clap_plugin, id: *const c_char) -> *const c_void {
    unsafe { if is_named(id, CLAP_EXT_TAIL) { (&raw const TAIL).cast() } else { original_extension(plugin, id) } }
}

unsafe extern "C" fn tail(plugin: *const clap_plugin) -> u32 {
    unsafe {
        let tail = original_extension(plugin, CLAP_EXT_TAIL.as_ptr()).cast::<clap_plugin_tail>().as_ref();
        let latency = original_extension(plugin, CLAP_EXT_LATENCY.as_ptr()).cast::<clap_plugin_latency>().as_ref();
        let [tail, latency] = [tail.and_then(|tail| tail.get), latency.and_then(|latency| latency.get)]
            .map(|get| get.map_or(0, |get| get(plugin)));
        tail.max(super::tail_for(latency))
    }
}

/// The transport as it would have been at the block's first sample, `samples` earlier, and with a
/// tempo, so that the framework counts on from there.
fn rewound(mut transport: clap_event_transport, samples: u32, rate: f64) -> clap_event_transport {
    let seconds = f64::from(samples) / rate;
    if transport.flags & (CLAP_TRANSPORT_HAS_TEMPO | CLAP_TRANSPORT_HAS_SECONDS_TIMELINE)
        == CLAP_TRANSPORT_HAS_SECONDS_TIMELINE
    {
        transport.flags |= CLAP_TRANSPORT_HAS_TEMPO;
        transport.tempo = 120.0;
    }
    let beats = seconds * transport.tempo / 60.0;
    transport.song_pos_seconds =
        transport.song_pos_seconds.saturating_sub((seconds * CLAP_SECTIME_FACTOR as f64).round() as i64);
    transport.song_pos_beats =
        transport.song_pos_beats.saturating_sub((beats * CLAP_BEATTIME_FACTOR as f64).round() as i64);
    transport
}

/// The host's events, with its transports replaced by copies.
struct Events {
    host: *const clap_input_events,
    rate: f64,
    copies: [Cell<Option<clap_event_transport>>; COPIES],
    /// The index of the last transport asked for, and which copy it has.
    last_index: Cell<Option<u32>>,
    last_copy: Cell<usize>,
}

unsafe extern "C" fn event_count(list: *const clap_input_events) -> u32 {
    unsafe {
        let host = (*(*list).ctx.cast::<Events>()).host;
        (*host).size.map_or(0, |size| size(host))
    }
}

unsafe extern "C" fn event(list: *const clap_input_events, index: u32) -> *const clap_event_header {
    let events = unsafe { &*(*list).ctx.cast::<Events>() };
    let event = unsafe { (*events.host).get.map_or(std::ptr::null(), |get| get(events.host, index)) };
    let is_transport = |header: &&clap_event_header| {
        header.space_id == CLAP_CORE_EVENT_SPACE_ID && header.type_ == CLAP_EVENT_TRANSPORT
    };
    let Some(header) = unsafe { event.as_ref() }.filter(is_transport) else { return event };
    if events.last_index.replace(Some(index)) != Some(index) {
        events.last_copy.set((events.last_copy.get() + 1) % COPIES);
        events.copies[events.last_copy.get()].set(Some(rewound(unsafe { *event.cast() }, header.time, events.rate)));
    }
    unsafe { &*events.copies[events.last_copy.get()].as_ptr() }
        .as_ref()
        .map_or(event, |copy| std::ptr::from_ref(copy).cast())
}

unsafe extern "C" fn process(plugin: *const clap_plugin, block: *const clap_process) -> clap_process_status {
    let instance = unsafe { instance(plugin) };
    let (Some(process), Some(block)) = (instance.original.process, unsafe { block.as_ref() }) else {
        return CLAP_PROCESS_ERROR;
    };
    let rate = f64::from_bits(instance.rate.load(Relaxed));
    let transport = unsafe { block.transport.as_ref() }.map(|&transport| rewound(transport, 0, rate));
    let events = Events {
        host: block.in_events,
        rate,
        copies: Default::default(),
        last_index: Cell::new(None),
        last_copy: Cell::new(0),
    };
    let list =
        clap_input_events { ctx: (&raw const events).cast_mut().cast(), size: Some(event_count), get: Some(event) };
    let corrected = clap_process {
        transport: transport.as_ref().map_or(std::ptr::null(), std::ptr::from_ref),
        in_events: if block.in_events.is_null() { block.in_events } else { &list },
        ..*block
    };
    unsafe { process(plugin, &corrected) }
}
