//! The LADSPA entry point, through which PipeWire's filter chain and ffmpeg clean a live microphone.
//!
//! This file holds the C interface, as LADSPA 1.1 defines it. It does not use the framework.

mod instance;
mod ports;
#[cfg(test)]
mod tests;

use std::ffi::{CStr, c_char, c_int, c_ulong, c_void};
use std::sync::LazyLock;

use instance::Instance;
use ports::{Port, RangeHint};

/// The plugin neither allocates nor waits while it runs.
const HARD_RT_CAPABLE: c_int = 4;

#[repr(C)]
struct Descriptor {
    unique_id: c_ulong,
    label: *const c_char,
    properties: c_int,
    name: *const c_char,
    maker: *const c_char,
    copyright: *const c_char,
    port_count: c_ulong,
    port_kinds: *const c_int,
    port_names: *const *const c_char,
    port_hints: *const RangeHint,
    implementation_data: *mut c_void,
    instantiate: extern "C" fn(*const Descriptor, c_ulong) -> *mut Instance,
    connect_port: unsafe extern "C" fn(*mut Instance, c_ulong, *mut f32),
    activate: unsafe extern "C" fn(*mut Instance),
    run: unsafe extern "C" fn(*mut Instance, c_ulong),
    run_adding: Option<unsafe extern "C" fn(*mut Instance, c_ulong)>,
    set_run_adding_gain: Option<unsafe extern "C" fn(*mut Instance, f32)>,
    deactivate: Option<unsafe extern "C" fn(*mut Instance)>,
    cleanup: unsafe extern "C" fn(*mut Instance),
}

/// A descriptor together with the arrays that it points to.
struct Plugin {
    descriptor: Descriptor,
    _arrays: (Vec<c_int>, Vec<*const c_char>, Vec<RangeHint>),
}

// SAFETY: the pointers lead to static strings and to the plugin's own arrays, none of which ever changes.
unsafe impl Send for Plugin {}
// SAFETY: as for `Send`.
unsafe impl Sync for Plugin {}

impl Plugin {
    fn new<const CHANNELS: usize>(unique_id: c_ulong, label: &'static CStr, name: &'static CStr) -> Self {
        let kinds: Vec<_> = Port::all(CHANNELS).map(Port::kind).collect();
        let names: Vec<_> = Port::all(CHANNELS).map(|port| port.name(CHANNELS).as_ptr()).collect();
        let hints: Vec<_> = Port::all(CHANNELS).map(Port::hint).collect();
        let descriptor = Descriptor {
            unique_id,
            label: label.as_ptr(),
            properties: HARD_RT_CAPABLE,
            name: name.as_ptr(),
            maker: c"Hushbrush".as_ptr(),
            copyright: c"MIT OR Apache-2.0".as_ptr(),
            port_count: kinds.len() as c_ulong,
            port_kinds: kinds.as_ptr(),
            port_names: names.as_ptr(),
            port_hints: hints.as_ptr(),
            implementation_data: std::ptr::null_mut(),
            instantiate: instantiate::<CHANNELS>,
            connect_port,
            activate,
            run,
            run_adding: None,
            set_run_adding_gain: None,
            deactivate: None,
            cleanup,
        };
        Self { descriptor, _arrays: (kinds, names, hints) }
    }
}

/// Users' configurations name the labels and the ports, so those must never change. The ids spell "HB1" and "HB2".
static PLUGINS: LazyLock<[Plugin; 2]> = LazyLock::new(|| {
    [
        Plugin::new::<1>(0x48_4231, c"hushbrush_mono", c"Hushbrush (mono)"),
        Plugin::new::<2>(0x48_4232, c"hushbrush_stereo", c"Hushbrush (stereo)"),
    ]
});

#[unsafe(no_mangle)]
extern "C" fn ladspa_descriptor(index: c_ulong) -> *const Descriptor {
    PLUGINS.get(index as usize).map_or(std::ptr::null(), |plugin| &plugin.descriptor)
}

/// Returns null if the engine does not support the sample rate.
extern "C" fn instantiate<const CHANNELS: usize>(_: *const Descriptor, rate: c_ulong) -> *mut Instance {
    match Instance::new(rate.try_into().unwrap_or(u32::MAX), CHANNELS) {
        Ok(instance) => Box::into_raw(Box::new(instance)),
        Err(_) => std::ptr::null_mut(),
    }
}

unsafe extern "C" fn connect_port(instance: *mut Instance, port: c_ulong, location: *mut f32) {
    // SAFETY: the host passes a pointer from `instantiate`, and makes one call on an instance at a time.
    unsafe { (*instance).connect(port as usize, location) };
}

unsafe extern "C" fn activate(instance: *mut Instance) {
    // SAFETY: as in `connect_port`.
    unsafe { (*instance).reset() };
}

unsafe extern "C" fn run(instance: *mut Instance, frames: c_ulong) {
    // SAFETY: as in `connect_port`. LADSPA requires the connected locations to be valid for this many frames.
    unsafe { (*instance).run(frames as usize) };
}

unsafe extern "C" fn cleanup(instance: *mut Instance) {
    // SAFETY: `instantiate` made the pointer from a box, and the host never uses it again.
    drop(unsafe { Box::from_raw(instance) });
}
