//! One CLAP plugin instance. It passes the host's calls on to the framework, but handles the buffers, the latency, the
//! tail and the render mode itself.

use std::ffi::{CStr, c_char, c_void};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

use atomic_float::AtomicF64;
use clap_sys::events::{clap_input_events, clap_output_events};
use clap_sys::ext::gui::{CLAP_EXT_GUI, clap_host_gui, clap_plugin_gui, clap_window};
use clap_sys::ext::latency::{CLAP_EXT_LATENCY, clap_host_latency, clap_plugin_latency};
use clap_sys::ext::params::{CLAP_EXT_PARAMS, CLAP_PARAM_IS_MODULATABLE, clap_param_info, clap_plugin_params};
use clap_sys::ext::render::{CLAP_EXT_RENDER, CLAP_RENDER_OFFLINE, clap_plugin_render, clap_plugin_render_mode};
use clap_sys::ext::state::{CLAP_EXT_STATE, clap_plugin_state};
use clap_sys::ext::tail::{CLAP_EXT_TAIL, clap_host_tail, clap_plugin_tail};
use clap_sys::host::clap_host;
use clap_sys::plugin::clap_plugin;
use clap_sys::process::{CLAP_PROCESS_ERROR, clap_process, clap_process_status};
use clap_sys::stream::clap_istream;
use nice_plug::prelude::Params;
use nice_plug::wrapper::clap::Wrapper;

use super::gui::Gui;
use super::{buses, is_named, transport};
use crate::plugin::Hushbrush;
use crate::plugin::export::buffers::BufferAdapter;
use crate::plugin::export::create_wrapper;
use crate::plugin::params::EDIT_COUNT_ID;
use crate::plugin::state::State;
use crate::plugin::threads::StatusHandle;
use crate::preset::params::Id;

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
    /// It is `None` if the plugin has no editor.
    gui: Option<Gui>,
    /// CLAP keeps the host and its extensions valid until the plugin is destroyed.
    host: *const clap_host,
    /// The host's tail extension, or null if the host does not have it.
    host_tail: AtomicPtr<clap_host_tail>,
    state: Arc<State>,
    buffers: BufferAdapter,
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

/// # Safety
/// `host` must stay valid until the plugin is destroyed.
pub unsafe fn create(host: *const clap_host) -> *const clap_plugin {
    // SAFETY: the framework has the same requirement as this function.
    let (wrapper, access) = create_wrapper(|| unsafe { Wrapper::<Hushbrush>::new(host) });
    let original = *wrapper.clap_plugin.borrow();
    // SAFETY: the framework's tables lie in `wrapper`, and an extension's id determines the type of its table.
    let (params, state, gui) = unsafe {
        let params = original_extension(&original, CLAP_EXT_PARAMS.as_ptr()).cast::<clap_plugin_params>();
        let state = original_extension(&original, CLAP_EXT_STATE.as_ptr()).cast::<clap_plugin_state>();
        let gui = original_extension(&original, CLAP_EXT_GUI.as_ptr()).cast::<clap_plugin_gui>();
        (params.as_ref(), state.as_ref(), gui.as_ref().copied())
    };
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
        gui: gui.map(corrected_gui),
        host,
        host_tail: AtomicPtr::default(),
        status: access.state.host.status(),
        buffers: BufferAdapter::new(access.state.sidechain.clone()),
        state: access.state,
        rate: AtomicF64::new(0.0),
        latency_samples: AtomicU32::new(0),
        tail_samples: AtomicU32::new(0),
        may_request_restart: AtomicBool::new(false),
    };
    Box::into_raw(Box::new(instance)).cast()
}

/// # Safety
/// `plugin` must have been returned by [`create`], and not have been destroyed. CLAP requires that of every plugin
/// pointer that the host passes, and the framework's functions require nothing else of it.
unsafe fn instance<'a>(plugin: *const clap_plugin) -> &'a Instance {
    // SAFETY: `create` made the pointer from a box of an `Instance`.
    unsafe { &*plugin.cast() }
}

/// # Safety
/// `original` must be the table of a living wrapper, and `id` a C string or null.
unsafe fn original_extension(original: &clap_plugin, id: *const c_char) -> *const c_void {
    // SAFETY: the caller guarantees this.
    original.get_extension.map_or(std::ptr::null(), |get| unsafe { get(original, id) })
}

impl Instance {
    fn host(&self) -> &clap_host {
        // SAFETY: the host outlives the instance.
        unsafe { &*self.host }
    }

    fn host_extension<T>(&self, id: &CStr) -> *const T {
        // SAFETY: the host is valid, and it offers this function on any thread from `init` on.
        self.host().get_extension.map_or(std::ptr::null(), |get| unsafe { get(self.host, id.as_ptr()) }.cast())
    }

    /// Calls one of the host's notification functions, if it has that function.
    fn notify(&self, function: Option<unsafe extern "C" fn(*const clap_host)>) {
        if let Some(function) = function {
            // SAFETY: the function's only argument is the host, which outlives the instance.
            unsafe { function(self.host) };
        }
    }

    /// The latency that the Latency parameter selects.
    fn wanted_latency_samples(&self) -> u32 {
        self.state.params.latency_samples(self.rate.load(Relaxed).round() as u32)
    }

    fn current_tail_samples(&self) -> u32 {
        self.status.tail_samples(self.latency_samples.load(Relaxed))
    }

    /// Requests a restart if the Latency parameter no longer matches the reported latency. Call this after anything
    /// that may have changed the parameter. It may be called on any thread.
    fn request_restart_for_new_latency(&self) {
        if self.wanted_latency_samples() == self.latency_samples.load(Relaxed) {
            return;
        }
        let is_first_request = self.may_request_restart.swap(false, Relaxed);
        if is_first_request {
            self.notify(self.host().request_restart);
        }
    }

    /// Notifies the host if the tail length has changed. CLAP allows this only on the audio thread.
    fn announce_new_tail(&self) {
        let tail = self.current_tail_samples();
        let previous = self.tail_samples.swap(tail, Relaxed);
        // SAFETY: the pointer is null or the host's tail extension, which outlives the instance.
        let host_tail = unsafe { self.host_tail.load(Relaxed).as_ref() };
        if tail != previous {
            self.notify(host_tail.and_then(|host| host.changed));
        }
    }

    fn on_activated(&self, rate: f64, max_frames: u32) {
        let channels = self.state.host.layout().map_or(0, |layout| layout.channels);
        self.buffers.activate(channels, max_frames as usize);
        self.rate.store(rate, Relaxed);
        let latency = self.wanted_latency_samples();
        let previous = self.latency_samples.swap(latency, Relaxed);
        self.tail_samples.store(self.current_tail_samples(), Relaxed);
        self.may_request_restart.store(true, Relaxed);
        // SAFETY: the host returns null or a table of the type that belongs to this id.
        let host_latency = unsafe { self.host_extension::<clap_host_latency>(CLAP_EXT_LATENCY).as_ref() };
        if latency != previous {
            self.notify(host_latency.and_then(|host| host.changed));
        }
    }
}

unsafe extern "C" fn init(plugin: *const clap_plugin) -> bool {
    // SAFETY: `plugin` is the host's pointer, as `instance` and the framework require.
    unsafe {
        let instance = instance(plugin);
        instance.host_tail.store(instance.host_extension::<clap_host_tail>(CLAP_EXT_TAIL).cast_mut(), Relaxed);
        let Some(init) = instance.plugin.original.init else { return false };
        init(plugin)
    }
}

unsafe extern "C" fn destroy(plugin: *const clap_plugin) {
    // SAFETY: `create` made the pointer from a box, and the host destroys a plugin once and never uses it again.
    unsafe {
        let instance = Box::from_raw(plugin.cast::<Instance>().cast_mut());
        if let Some(destroy) = instance.plugin.original.destroy {
            destroy(&instance.plugin.original);
        }
    }
}

unsafe extern "C" fn activate(plugin: *const clap_plugin, rate: f64, min_frames: u32, max_frames: u32) -> bool {
    // SAFETY: `plugin` is the host's pointer, as `instance` and the framework require.
    unsafe {
        let instance = instance(plugin);
        let Some(activate) = instance.plugin.original.activate else { return false };
        let is_activated = activate(plugin, rate, min_frames, max_frames);
        if is_activated {
            instance.on_activated(rate, max_frames);
        }
        is_activated
    }
}

unsafe extern "C" fn deactivate(plugin: *const clap_plugin) {
    // SAFETY: `plugin` is the host's pointer, as `instance` and the framework require.
    unsafe {
        let instance = instance(plugin);
        instance.may_request_restart.store(false, Relaxed);
        if let Some(deactivate) = instance.plugin.original.deactivate {
            deactivate(plugin);
        }
    }
}

unsafe extern "C" fn process(plugin: *const clap_plugin, block: *const clap_process) -> clap_process_status {
    // SAFETY: the host keeps the block and all that it points to valid during this call. Each copy of the block points
    // only to those things and to locals of the function that made the copy.
    unsafe {
        let instance = instance(plugin);
        let (Some(process), Some(block)) = (instance.plugin.original.process, block.as_ref()) else {
            return CLAP_PROCESS_ERROR;
        };
        let rate = instance.rate.load(Relaxed);
        // The framework panics if the plugin has never been activated.
        if rate == 0.0 {
            return CLAP_PROCESS_ERROR;
        }
        let status = buses::with_fitted(&instance.buffers, block, |block| {
            transport::with_corrected(block, rate, |block| process(plugin, block))
        });
        instance.request_restart_for_new_latency();
        instance.announce_new_tail();
        status
    }
}

unsafe extern "C" fn extension(plugin: *const clap_plugin, id: *const c_char) -> *const c_void {
    // SAFETY: `plugin` is the host's pointer, and CLAP passes the id as a C string.
    unsafe {
        let instance = instance(plugin);
        let corrected: [(&CStr, *const c_void); 6] = [
            (CLAP_EXT_GUI, instance.gui.as_ref().map_or(std::ptr::null(), |gui| (&raw const gui.corrected).cast())),
            (CLAP_EXT_LATENCY, (&raw const LATENCY).cast()),
            (CLAP_EXT_TAIL, (&raw const TAIL).cast()),
            (CLAP_EXT_RENDER, (&raw const RENDER).cast()),
            (CLAP_EXT_PARAMS, (&raw const instance.params_extension.corrected).cast()),
            (CLAP_EXT_STATE, (&raw const instance.state_extension.corrected).cast()),
        ];
        match corrected.into_iter().find(|(name, _)| is_named(id, name)) {
            Some((_, table)) => table,
            None => original_extension(&instance.plugin.original, id),
        }
    }
}

unsafe extern "C" fn latency(plugin: *const clap_plugin) -> u32 {
    // SAFETY: `plugin` is the host's pointer.
    unsafe { instance(plugin) }.latency_samples.load(Relaxed)
}

unsafe extern "C" fn tail(plugin: *const clap_plugin) -> u32 {
    // SAFETY: `plugin` is the host's pointer.
    unsafe { instance(plugin) }.current_tail_samples()
}

extern "C" fn has_hard_realtime_requirement(_: *const clap_plugin) -> bool {
    false
}

/// The new mode applies from the next block. The framework's version of this function would request a restart.
unsafe extern "C" fn set_render_mode(plugin: *const clap_plugin, mode: clap_plugin_render_mode) -> bool {
    // SAFETY: `plugin` is the host's pointer.
    unsafe { instance(plugin) }.status.set_offline(mode == CLAP_RENDER_OFFLINE);
    true
}

/// Whether a host may modulate the parameter at this index. Each change of Latency restarts the plugin, and Edit Count
/// has no effect on the sound.
fn is_modulatable(state: &State, index: u32) -> bool {
    let excluded = [Id::Latency.param().id, EDIT_COUNT_ID];
    state.param_map().get(index as usize).is_some_and(|(id, ..)| !excluded.contains(&id.as_str()))
}

/// Checks the index first, because the framework panics if it equals the number of parameters.
unsafe extern "C" fn param_info(plugin: *const clap_plugin, index: u32, info: *mut clap_param_info) -> bool {
    // SAFETY: `plugin` is the host's pointer. If the framework succeeds, `info` is not null and has been filled in.
    unsafe {
        let clap_plugin_params { count, get_info, .. } = instance(plugin).params_extension.original;
        let (Some(count), Some(get_info)) = (count, get_info) else { return false };
        let has_info = index < count(plugin) && get_info(plugin, index, info);
        if has_info && !is_modulatable(&instance(plugin).state, index) {
            (*info).flags &= !CLAP_PARAM_IS_MODULATABLE;
        }
        has_info
    }
}

unsafe extern "C" fn flush_params(
    plugin: *const clap_plugin,
    input: *const clap_input_events,
    output: *const clap_output_events,
) {
    // SAFETY: `plugin` is the host's pointer, and the framework gets the host's lists unchanged.
    unsafe {
        let instance = instance(plugin);
        if let Some(flush) = instance.params_extension.original.flush {
            flush(plugin, input, output);
        }
        instance.request_restart_for_new_latency();
    }
}

unsafe extern "C" fn load_state(plugin: *const clap_plugin, stream: *const clap_istream) -> bool {
    // SAFETY: `plugin` is the host's pointer, and the framework gets the host's stream unchanged.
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

fn corrected_gui(original: clap_plugin_gui) -> Gui {
    let corrected = clap_plugin_gui {
        set_parent: Some(set_gui_parent),
        destroy: Some(destroy_gui),
        set_scale: Some(set_gui_scale),
        ..original
    };
    Gui::new(corrected, original)
}

unsafe extern "C" fn set_gui_parent(plugin: *const clap_plugin, window: *const clap_window) -> bool {
    // SAFETY: both arguments are the host's.
    unsafe { instance(plugin).gui.as_ref().is_some_and(|gui| gui.set_parent(plugin, window)) }
}

unsafe extern "C" fn destroy_gui(plugin: *const clap_plugin) {
    // SAFETY: `plugin` is the host's pointer.
    unsafe { instance(plugin).gui.as_ref().map_or((), |gui| gui.destroy(plugin)) }
}

unsafe extern "C" fn set_gui_scale(plugin: *const clap_plugin, scale: f64) -> bool {
    // SAFETY: `plugin` is the host's pointer, and the host returns null or a table of the type that belongs to the id.
    unsafe {
        let instance = instance(plugin);
        let host_gui = instance.host_extension::<clap_host_gui>(CLAP_EXT_GUI).as_ref();
        let request_resize = |width, height| {
            if let Some(request_resize) = host_gui.and_then(|host| host.request_resize) {
                request_resize(instance.host, width, height);
            }
        };
        instance.gui.as_ref().is_some_and(|gui| gui.set_scale(plugin, scale, request_resize))
    }
}
