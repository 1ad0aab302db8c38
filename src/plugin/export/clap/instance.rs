//! One CLAP instance. It passes the host's calls on to the framework, except for the latency, the tail and the render
//! mode, which it handles itself.

use std::ffi::{CStr, c_char, c_void};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

use atomic_float::AtomicF64;
use clap_sys::events::{clap_input_events, clap_output_events};
use clap_sys::ext::latency::{CLAP_EXT_LATENCY, clap_host_latency, clap_plugin_latency};
use clap_sys::ext::params::{CLAP_EXT_PARAMS, clap_param_info, clap_plugin_params};
use clap_sys::ext::render::{CLAP_EXT_RENDER, CLAP_RENDER_OFFLINE, clap_plugin_render, clap_plugin_render_mode};
use clap_sys::ext::state::{CLAP_EXT_STATE, clap_plugin_state};
use clap_sys::ext::tail::{CLAP_EXT_TAIL, clap_host_tail, clap_plugin_tail};
use clap_sys::host::clap_host;
use clap_sys::plugin::clap_plugin;
use clap_sys::process::{CLAP_PROCESS_ERROR, clap_process, clap_process_status};
use clap_sys::stream::clap_istream;
use nice_plug::wrapper::clap::Wrapper;

use super::{is_named, transport};
use crate::plugin::Hushbrush;
use crate::plugin::export::create_wrapper;
use crate::plugin::params::HostParams;
use crate::plugin::threads::StatusHandle;

static LATENCY: clap_plugin_latency = clap_plugin_latency { get: Some(latency) };
static TAIL: clap_plugin_tail = clap_plugin_tail { get: Some(tail) };
static RENDER: clap_plugin_render =
    clap_plugin_render { has_hard_realtime_requirement: Some(needs_real_time), set: Some(set_render_mode) };

/// A table of the framework's functions, and the copy of it that the host is given.
#[repr(C)]
struct Table<T> {
    corrected: T,
    original: T,
}

/// The host's pointer is to the first field. The framework finds itself through `plugin_data`, which both tables share.
#[repr(C)]
struct Instance {
    plugin: Table<clap_plugin>,
    params_extension: Table<clap_plugin_params>,
    state_extension: Table<clap_plugin_state>,
    host: *const clap_host,
    /// Null if the host lacks the extension.
    host_tail: AtomicPtr<clap_host_tail>,
    params: Arc<HostParams>,
    status: StatusHandle,
    rate: AtomicF64,
    /// The latency of the last activation, which holds until the next.
    latency_samples: AtomicU32,
    /// The tail that the host knows of.
    tail_samples: AtomicU32,
    /// True from an activation until the plugin requests a restart or is deactivated.
    may_request_restart: AtomicBool,
}

// SAFETY, for all that follows: CLAP has the host pass valid pointers, and every plugin pointer that it
// has is one that `create` made.

pub unsafe fn create(host: *const clap_host) -> *const clap_plugin {
    let (wrapper, access) = create_wrapper(|| unsafe { Wrapper::<Hushbrush>::new(host) });
    let original = *wrapper.clap_plugin.borrow();
    let extension_of = |id: &CStr| unsafe { original_extension(&original, id.as_ptr()) };
    let params = unsafe { extension_of(CLAP_EXT_PARAMS).cast::<clap_plugin_params>().as_ref() };
    let state = unsafe { extension_of(CLAP_EXT_STATE).cast::<clap_plugin_state>().as_ref() };
    let (Some(&params), Some(&state)) = (params, state) else { return std::ptr::null() };
    // The framework's `destroy` takes this reference back.
    let _ = Arc::into_raw(wrapper);
    let corrected = clap_plugin {
        init: Some(init),
        destroy: Some(destroy),
        activate: Some(activate),
        deactivate: Some(deactivate),
        process: Some(process),
        get_extension: Some(extension),
        ..original
    };
    let instance = Instance {
        plugin: Table { corrected, original },
        params_extension: Table {
            corrected: clap_plugin_params { get_info: Some(param_info), flush: Some(flush_params), ..params },
            original: params,
        },
        state_extension: Table { corrected: clap_plugin_state { load: Some(load_state), ..state }, original: state },
        host,
        host_tail: AtomicPtr::default(),
        params: access.state.params.clone(),
        status: access.state.host.status(),
        rate: AtomicF64::new(0.0),
        latency_samples: AtomicU32::new(0),
        tail_samples: AtomicU32::new(0),
        may_request_restart: AtomicBool::new(false),
    };
    Box::into_raw(Box::new(instance)).cast()
}

unsafe fn instance<'a>(plugin: *const clap_plugin) -> &'a Instance {
    unsafe { &*plugin.cast() }
}

unsafe fn original_extension(original: &clap_plugin, id: *const c_char) -> *const c_void {
    original.get_extension.map_or(std::ptr::null(), |get| unsafe { get(original, id) })
}

impl Instance {
    unsafe fn host_extension<T>(&self, id: &CStr) -> *const T {
        unsafe { (*self.host).get_extension.map_or(std::ptr::null(), |get| get(self.host, id.as_ptr()).cast()) }
    }

    fn wanted_latency_samples(&self) -> u32 {
        self.params.latency_samples(self.rate.load(Relaxed).round() as u32)
    }

    fn current_tail_samples(&self) -> u32 {
        self.status.tail_samples(self.latency_samples.load(Relaxed))
    }

    /// Call after anything that may have changed the Latency parameter, on any thread.
    unsafe fn request_restart_for_new_latency(&self) {
        if self.wanted_latency_samples() == self.latency_samples.load(Relaxed) {
            return;
        }
        let is_first_request = self.may_request_restart.swap(false, Relaxed);
        if is_first_request && let Some(request_restart) = unsafe { (*self.host).request_restart } {
            unsafe { request_restart(self.host) };
        }
    }

    /// CLAP allows this on the audio thread only.
    unsafe fn announce_new_tail(&self) {
        let tail = self.current_tail_samples();
        let known = self.tail_samples.swap(tail, Relaxed);
        if tail != known
            && let Some(changed) = unsafe { self.host_tail.load(Relaxed).as_ref() }.and_then(|host| host.changed)
        {
            unsafe { changed(self.host) };
        }
    }
}

unsafe extern "C" fn init(plugin: *const clap_plugin) -> bool {
    unsafe {
        let instance = instance(plugin);
        instance.host_tail.store(instance.host_extension::<clap_host_tail>(CLAP_EXT_TAIL).cast_mut(), Relaxed);
        instance.plugin.original.init.is_some_and(|init| init(plugin))
    }
}

unsafe extern "C" fn destroy(plugin: *const clap_plugin) {
    let instance = unsafe { Box::from_raw(plugin.cast::<Instance>().cast_mut()) };
    if let Some(destroy) = instance.plugin.original.destroy {
        unsafe { destroy(&instance.plugin.original) }
    }
}

unsafe extern "C" fn activate(plugin: *const clap_plugin, rate: f64, min_frames: u32, max_frames: u32) -> bool {
    let instance = unsafe { instance(plugin) };
    let activate = instance.plugin.original.activate;
    if !activate.is_some_and(|activate| unsafe { activate(plugin, rate, min_frames, max_frames) }) {
        return false;
    }
    instance.rate.store(rate, Relaxed);
    let latency = instance.wanted_latency_samples();
    let previous = instance.latency_samples.swap(latency, Relaxed);
    instance.tail_samples.store(instance.current_tail_samples(), Relaxed);
    instance.may_request_restart.store(true, Relaxed);
    let host_latency = unsafe { instance.host_extension::<clap_host_latency>(CLAP_EXT_LATENCY).as_ref() };
    if latency != previous
        && let Some(changed) = host_latency.and_then(|host| host.changed)
    {
        unsafe { changed(instance.host) };
    }
    true
}

unsafe extern "C" fn deactivate(plugin: *const clap_plugin) {
    let instance = unsafe { instance(plugin) };
    instance.may_request_restart.store(false, Relaxed);
    if let Some(deactivate) = instance.plugin.original.deactivate {
        unsafe { deactivate(plugin) };
    }
}

unsafe extern "C" fn process(plugin: *const clap_plugin, block: *const clap_process) -> clap_process_status {
    unsafe {
        let instance = instance(plugin);
        let (Some(process), Some(block)) = (instance.plugin.original.process, block.as_ref()) else {
            return CLAP_PROCESS_ERROR;
        };
        let status = transport::with_corrected(block, instance.rate.load(Relaxed), |block| process(plugin, block));
        instance.request_restart_for_new_latency();
        instance.announce_new_tail();
        status
    }
}

unsafe extern "C" fn extension(plugin: *const clap_plugin, id: *const c_char) -> *const c_void {
    let instance = unsafe { instance(plugin) };
    let corrected: [(&CStr, *const c_void); 5] = [
        (CLAP_EXT_LATENCY, (&raw const LATENCY).cast()),
        (CLAP_EXT_TAIL, (&raw const TAIL).cast()),
        (CLAP_EXT_RENDER, (&raw const RENDER).cast()),
        (CLAP_EXT_PARAMS, (&raw const instance.params_extension.corrected).cast()),
        (CLAP_EXT_STATE, (&raw const instance.state_extension.corrected).cast()),
    ];
    match corrected.into_iter().find(|(name, _)| unsafe { is_named(id, name) }) {
        Some((_, table)) => table,
        None => unsafe { original_extension(&instance.plugin.original, id) },
    }
}

unsafe extern "C" fn latency(plugin: *const clap_plugin) -> u32 {
    unsafe { instance(plugin) }.latency_samples.load(Relaxed)
}

unsafe extern "C" fn tail(plugin: *const clap_plugin) -> u32 {
    unsafe { instance(plugin) }.current_tail_samples()
}

extern "C" fn needs_real_time(_: *const clap_plugin) -> bool {
    false
}

/// The mode holds from the next block on. The framework would request a restart for it.
unsafe extern "C" fn set_render_mode(plugin: *const clap_plugin, mode: clap_plugin_render_mode) -> bool {
    unsafe { instance(plugin) }.status.set_offline(mode == CLAP_RENDER_OFFLINE);
    true
}

/// The framework panics at the index just past the last parameter.
unsafe extern "C" fn param_info(plugin: *const clap_plugin, index: u32, info: *mut clap_param_info) -> bool {
    unsafe {
        let clap_plugin_params { count, get_info, .. } = instance(plugin).params_extension.original;
        count.is_some_and(|count| index < count(plugin)) && get_info.is_some_and(|get| get(plugin, index, info))
    }
}

unsafe extern "C" fn flush_params(
    plugin: *const clap_plugin,
    input: *const clap_input_events,
    output: *const clap_output_events,
) {
    unsafe {
        let instance = instance(plugin);
        if let Some(flush) = instance.params_extension.original.flush {
            flush(plugin, input, output);
        }
        instance.request_restart_for_new_latency();
    }
}

unsafe extern "C" fn load_state(plugin: *const clap_plugin, stream: *const clap_istream) -> bool {
    unsafe {
        let instance = instance(plugin);
        let is_loaded = instance.state_extension.original.load.is_some_and(|load| load(plugin, stream));
        instance.request_restart_for_new_latency();
        is_loaded
    }
}
