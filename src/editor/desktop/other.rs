//! The `Desktop` for macOS and other systems. On macOS, the framework passes keys on to the host by itself.

use egui::{Key, Modifiers, Vec2};
use raw_window_handle::RawWindowHandle;

use crate::editor::keys::KeyScope;

#[cfg(target_os = "macos")]
#[link(name = "CoreGraphics", kind = "framework")]
unsafe extern "C" {
    safe fn CGMainDisplayID() -> u32;
    safe fn CGDisplayPixelsWide(display: u32) -> usize;
    safe fn CGDisplayPixelsHigh(display: u32) -> usize;
}

pub struct Desktop {
    screen: Option<Vec2>,
}

impl Desktop {
    pub fn attach(_: RawWindowHandle, _has_host: bool) -> Option<Self> {
        // In spite of their names, these functions return points.
        #[cfg(target_os = "macos")]
        let screen = Some(egui::vec2(
            CGDisplayPixelsWide(CGMainDisplayID()) as f32,
            CGDisplayPixelsHigh(CGMainDisplayID()) as f32,
        ));
        #[cfg(not(target_os = "macos"))]
        let screen = None;
        Some(Self { screen })
    }

    pub fn set_scope_and_take_capitals(&mut self, _: KeyScope) -> Vec<(Key, Modifiers)> {
        Vec::new()
    }

    pub fn screen(&self, _pixels_per_point: f32) -> Option<Vec2> {
        self.screen
    }
}
