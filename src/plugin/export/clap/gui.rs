//! Notices when a host's change of the display scale resizes an embedded editor. The framework resizes only its own
//! window, which the host's window would then crop.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use clap_sys::ext::gui::{clap_plugin_gui, clap_window};
use clap_sys::plugin::clap_plugin;

/// Each method is the framework's function of that name, and has the requirements that CLAP states for it.
pub struct Gui {
    /// The table that the host is given.
    pub corrected: clap_plugin_gui,
    original: clap_plugin_gui,
    /// Until the editor has a parent window, the host reads its size by itself.
    has_parent: AtomicBool,
}

impl Gui {
    pub fn new(corrected: clap_plugin_gui, original: clap_plugin_gui) -> Self {
        Self { corrected, original, has_parent: AtomicBool::new(false) }
    }

    pub unsafe fn set_parent(&self, plugin: *const clap_plugin, window: *const clap_window) -> bool {
        // SAFETY: the framework gets the host's arguments unchanged.
        let has_parent = self.original.set_parent.is_some_and(|set_parent| unsafe { set_parent(plugin, window) });
        self.has_parent.store(has_parent, Relaxed);
        has_parent
    }

    pub unsafe fn destroy(&self, plugin: *const clap_plugin) {
        self.has_parent.store(false, Relaxed);
        if let Some(destroy) = self.original.destroy {
            // SAFETY: the framework gets the host's argument unchanged.
            unsafe { destroy(plugin) };
        }
    }

    /// Calls `request_resize` with the new width and height if the host's window must follow.
    pub unsafe fn set_scale(
        &self,
        plugin: *const clap_plugin,
        scale: f64,
        request_resize: impl FnOnce(u32, u32),
    ) -> bool {
        let (Some(set_scale), Some(get_size)) = (self.original.set_scale, self.original.get_size) else { return false };
        let size = || {
            let mut size = (0, 0);
            // SAFETY: `plugin` is the host's pointer, and `size` outlives the call.
            unsafe { get_size(plugin, &mut size.0, &mut size.1) };
            size
        };
        let old_size = size();
        // SAFETY: the framework gets the host's arguments unchanged.
        let is_set = unsafe { set_scale(plugin, scale) };
        let (width, height) = size();
        if self.has_parent.load(Relaxed) && (width, height) != old_size {
            request_resize(width, height);
        }
        is_set
    }
}
