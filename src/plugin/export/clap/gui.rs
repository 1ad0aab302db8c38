//! Tells the host the editor's new size when it changes the display scale of an embedded editor. The framework resizes
//! only its own window, which the host's window would then crop.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use clap_sys::ext::gui::{CLAP_EXT_GUI, clap_host_gui, clap_plugin_gui, clap_window};
use clap_sys::plugin::clap_plugin;

use super::instance::instance;

pub struct Gui {
    /// The table that the host is given.
    pub corrected: clap_plugin_gui,
    original: clap_plugin_gui,
    /// Until the editor has a parent window, the host reads its size by itself.
    has_parent: AtomicBool,
}

impl Gui {
    pub fn new(original: clap_plugin_gui) -> Self {
        let corrected = clap_plugin_gui {
            set_scale: Some(set_scale),
            set_parent: Some(set_parent),
            destroy: Some(destroy),
            ..original
        };
        Self { corrected, original, has_parent: AtomicBool::new(false) }
    }
}

unsafe extern "C" fn set_parent(plugin: *const clap_plugin, window: *const clap_window) -> bool {
    // SAFETY: `plugin` is the host's pointer, and the framework gets the host's window unchanged.
    unsafe {
        let Some(gui) = &instance(plugin).gui else { return false };
        let has_parent = gui.original.set_parent.is_some_and(|set_parent| set_parent(plugin, window));
        gui.has_parent.store(has_parent, Relaxed);
        has_parent
    }
}

unsafe extern "C" fn destroy(plugin: *const clap_plugin) {
    // SAFETY: `plugin` is the host's pointer, as `instance` and the framework require.
    unsafe {
        let Some(gui) = &instance(plugin).gui else { return };
        gui.has_parent.store(false, Relaxed);
        if let Some(destroy) = gui.original.destroy {
            destroy(plugin);
        }
    }
}

unsafe extern "C" fn set_scale(plugin: *const clap_plugin, scale: f64) -> bool {
    // SAFETY: `plugin` is the host's pointer, the sizes are locals, and the host returns null or a table of the type
    // that belongs to the extension's id.
    unsafe {
        let instance = instance(plugin);
        let Some(gui) = &instance.gui else { return false };
        let (Some(set_scale), Some(get_size)) = (gui.original.set_scale, gui.original.get_size) else { return false };
        let size = || {
            let mut size = (0, 0);
            get_size(plugin, &mut size.0, &mut size.1);
            size
        };
        let old_size = size();
        let is_set = set_scale(plugin, scale);
        let (width, height) = size();
        if gui.has_parent.load(Relaxed)
            && (width, height) != old_size
            && let Some(host_gui) = instance.host_extension::<clap_host_gui>(CLAP_EXT_GUI).as_ref()
            && let Some(request_resize) = host_gui.request_resize
        {
            request_resize(instance.host(), width, height);
        }
        is_set
    }
}
