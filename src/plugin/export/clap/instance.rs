//! One CLAP plugin instance. It passes the host's calls on to the framework, but handles the latency, the tail and the
//! render mode itself.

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
static RENDER: clap_plugin_render = clap_plugin_render {
    has_hard_realtime_requirement: Some(has_hard_realtime_requirement),
    set: Some(set_render_mode),
};

/// The framework's table of functions, and a copy in which some functions are replaced. The host is given the copy.
#[repr(C)]
struct FunctionTables<T> {
    corrected: T,
    original: T,
}

/// The `clap_plugin` pointer that the host holds is also a pointer to this struct, because the corrected table is its
/// first field. The framework finds its own data through `plugin_data`, which is the same in both tables.
#[repr(C)]
struct Instance {
    plugin: FunctionTables<clap_plugin>,
    params_extension: FunctionTables<clap_plugin_params>,
    state_extension: FunctionTables<clap_plugin_state>,
    host: *const clap_host,
    /// The host's tail extension, or null if the host does not have it.
    host_tail: AtomicPtr<clap_host_tail>,
    params: Arc<HostParams>,
    status: StatusHandle,
    rate: AtomicF64,
    /// The latency at the last activation. CLAP does not allow it to change until the next activation.
    latency_samples: AtomicU32,
    /// The tail length at the last activation, or when the host was last notified of a change.
    tail_samples: AtomicU32,
    /// True from an activation until the plugin requests a restart or is deactivated. This limits the plugin to one
    /// request for each activation.
    may_request_restart: AtomicBool,
}

// SAFETY, for the rest of this file: CLAP requires the host to pass valid pointers, and every plugin pointer that the
// host has was returned by `create`.

pub unsafe fn create(host: *const clap_host) -> *const clap_plugin {
    let (wrapper, access) = create_wrapper(|| unsafe { Wrapper::<Hushbrush>::new(host) });
    let original = *wrapper.clap_plugin.borrow();
    let extension_of = |id: &CStr| unsafe { original_extension(&original, id.as_ptr()) };
    let params = unsafe { extension_of(CLAP_EXT_PARAMS).cast::<clap_plugin_params>().as_ref() };
    let state = unsafe { extension_of(CLAP_EXT_STATE).cast::<clap_plugin_state>().as_ref() };
    let (Some(&params), Some(&state)) = (params, state) else { return std::ptr::null() };
    // The framework's `destroy` function releases this reference.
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
        plugin: FunctionTables { corrected, original },
        params_extension: FunctionTables {
            corrected: clap_plugin_params { get_info: Some(param_info), flush: Some(flush_params), ..params },
            original: params,
        },
        state_extension: FunctionTables {
            corrected: clap_plugin_state { load: Some(load_state), ..state },
            original: state,
        },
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

    /// The latency that the Latency parameter selects.
    fn wanted_latency_samples(&self) -> u32 {
        self.params.latency_samples(self.rate.load(Relaxed).round() as u32)
    }

    fn current_tail_samples(&self) -> u32 {
        self.status.tail_samples(self.latency_samples.load(Relaxed))
    }

    /// Requests a restart if the Latency parameter no longer matches the reported latency. Call this after anything
    /// that may have changed the parameter. It may be called on any thread.
    unsafe fn request_restart_for_new_latency(&self) {
        if self.wanted_latency_samples() == self.latency_samples.load(Relaxed) {
            return;
        }
        let is_first_request = self.may_request_restart.swap(false, Relaxed);
        if is_first_request && let Some(request_restart) = unsafe { (*self.host).request_restart } {
            unsafe { request_restart(self.host) };
        }
    }

    /// Notifies the host if the tail length has changed. CLAP allows this only on the audio thread.
    unsafe fn announce_new_tail(&self) {
        let tail = self.current_tail_samples();
        let previous = self.tail_samples.swap(tail, Relaxed);
        if tail != previous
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
        let Some(init) = instance.plugin.original.init else { return false };
        init(plugin)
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
    let Some(activate) = instance.plugin.original.activate else { return false };
    let is_activated = unsafe { activate(plugin, rate, min_frames, max_frames) };
    if !is_activated {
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

extern "C" fn has_hard_realtime_requirement(_: *const clap_plugin) -> bool {
    false
}

/// The new mode applies from the next block. The framework's version of this function would request a restart.
unsafe extern "C" fn set_render_mode(plugin: *const clap_plugin, mode: clap_plugin_render_mode) -> bool {
    unsafe { instance(plugin) }.status.set_offline(mode == CLAP_RENDER_OFFLINE);
    true
}

/// Checks the index first, because the framework panics if it equals the number of parameters.
unsafe extern "C" fn param_info(plugin: *const clap_plugin, index: u32, info: *mut clap_param_info) -> bool {
    unsafe {
        let clap_plugin_params { count, get_info, .. } = instance(plugin).params_extension.original;
        let (Some(count), Some(get_info)) = (count, get_info) else { return false };
        index < count(plugin) && get_info(plugin, index, info)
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
        let is_loaded = match instance.state_extension.original.load {
            Some(load) => load(plugin, stream),
            None => false,
        };
        instance.request_restart_for_new_latency();
        is_loaded
    }
}
