//! The CLAP entry point, and the factory through which a host creates plugin instances.

mod buses;
mod gui;
mod instance;
mod transport;

use std::ffi::{CStr, c_char, c_void};
use std::sync::LazyLock;

use clap_sys::entry::clap_plugin_entry;
use clap_sys::factory::plugin_factory::{CLAP_PLUGIN_FACTORY_ID, clap_plugin_factory};
use clap_sys::host::clap_host;
use clap_sys::plugin::{clap_plugin, clap_plugin_descriptor};
use nice_plug::wrapper::clap::{CLAP_VERSION, PluginDescriptor};

use crate::plugin::Hushbrush;

#[unsafe(no_mangle)]
#[allow(non_upper_case_globals)]
static clap_entry: clap_plugin_entry = clap_plugin_entry {
    clap_version: CLAP_VERSION,
    init: Some(init),
    deinit: Some(deinit),
    get_factory: Some(factory),
};
static PLUGIN_FACTORY: clap_plugin_factory = clap_plugin_factory {
    get_plugin_count: Some(count),
    get_plugin_descriptor: Some(descriptor),
    create_plugin: Some(create),
};
static DESCRIPTOR: LazyLock<PluginDescriptor> = LazyLock::new(PluginDescriptor::for_plugin::<Hushbrush>);

extern "C" fn init(_: *const c_char) -> bool {
    nice_plug::wrapper::setup_logger::<Hushbrush>();
    true
}

extern "C" fn deinit() {}

/// Whether the C string `id`, which may be null, equals `name`.
///
/// # Safety
/// Unless it is null, `id` must end with a zero byte.
unsafe fn is_named(id: *const c_char, name: &CStr) -> bool {
    // SAFETY: `id` is not null, and the caller guarantees the rest.
    !id.is_null() && unsafe { CStr::from_ptr(id) } == name
}

unsafe extern "C" fn factory(id: *const c_char) -> *const c_void {
    // SAFETY: CLAP passes the id as a C string.
    if unsafe { is_named(id, CLAP_PLUGIN_FACTORY_ID) } { (&raw const PLUGIN_FACTORY).cast() } else { std::ptr::null() }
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
    // SAFETY: CLAP passes the id as a C string, and the host stays valid until it has destroyed the plugin.
    unsafe {
        if host.is_null() || !is_named(id, DESCRIPTOR.clap_id()) {
            return std::ptr::null();
        }
        instance::create(host)
    }
}
