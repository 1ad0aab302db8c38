//! What the editor attaches to the system's window. It must go when the window does.

use egui::{Key, Modifiers, Vec2};
use raw_window_handle::RawWindowHandle;

use super::Desktop;
#[cfg(target_os = "linux")]
use super::first_frame::FirstFrame;
use crate::editor::keys::KeyScope;

#[derive(Default)]
pub enum Hooks {
    /// The window's thread may still draw a frame after the host has closed the window. That attaches nothing.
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
            *self = Self::AwaitingFrame { _request: window.and_then(FirstFrame::ask_for) };
        }
    }

    /// Call at the first frame.
    pub fn attach(&mut self, window: Option<RawWindowHandle>, has_host: bool) {
        if !matches!(self, Self::Closed) {
            *self = Self::Open(window.and_then(|window| Desktop::attach(window, has_host)).map(Box::new));
        }
    }

    pub fn exchange(&mut self, scope: KeyScope) -> Vec<(Key, Modifiers)> {
        match self {
            Self::Open(Some(desktop)) => desktop.exchange(scope),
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
