//! The hooks that the editor attaches to the system's window. They must be removed when the window closes.

use egui::{Key, Modifiers, Vec2};
use raw_window_handle::RawWindowHandle;

use super::Desktop;
#[cfg(target_os = "linux")]
use super::first_frame::FirstFrame;
use crate::editor::keys::KeyScope;

#[derive(Default)]
pub enum Hooks {
    /// The window's thread may still draw a frame after the host has closed the window. Such a frame attaches no hooks.
    #[default]
    Closed,
    /// The window is being made.
    Opening,
    /// The window has been made, and has not drawn a frame yet.
    #[cfg(target_os = "linux")]
    AwaitingFrame {
        _request: Option<FirstFrame>,
    },
    Open(Option<Box<Desktop>>),
}

impl Hooks {
    #[cfg(target_os = "linux")]
    pub fn request_first_frame(&mut self, window: Option<RawWindowHandle>) {
        if matches!(self, Self::Opening) {
            *self = Self::AwaitingFrame { _request: window.and_then(FirstFrame::request) };
        }
    }

    /// Attaches the hooks. Call this when the first frame is drawn.
    pub fn attach(&mut self, window: Option<RawWindowHandle>, has_host: bool) {
        if !matches!(self, Self::Closed) {
            *self = Self::Open(window.and_then(|window| Desktop::attach(window, has_host)).map(Box::new));
        }
    }

    /// Sets which keys the editor keeps from now on, and returns the capital letters among the keys that it has kept.
    pub fn set_scope_and_take_capitals(&mut self, scope: KeyScope) -> Vec<(Key, Modifiers)> {
        match self {
            Self::Open(Some(desktop)) => desktop.set_scope_and_take_capitals(scope),
            _ => Vec::new(),
        }
    }

    pub fn screen(&self, pixels_per_point: f32) -> Option<Vec2> {
        match self {
            Self::Open(Some(desktop)) => desktop.screen(pixels_per_point),
            _ => None,
        }
    }
}
