//! The `Desktop` for systems that have no platform code of their own.

use egui::{Key, Modifiers, Vec2};
use raw_window_handle::RawWindowHandle;

use crate::editor::keys::KeyScope;

pub struct Desktop;

impl Desktop {
    pub fn attach(_: RawWindowHandle, _has_host: bool) -> Option<Self> {
        Some(Self)
    }

    pub fn set_scope_and_take_capitals(&mut self, _: KeyScope) -> Vec<(Key, Modifiers)> {
        Vec::new()
    }

    pub fn screen(&self, _pixels_per_point: f32) -> Option<Vec2> {
        None
    }
}
