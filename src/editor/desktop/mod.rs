//! Platform code that works around three faults of the framework: it does not pass keys on to the host, it drops key
//! presses of capital letters, and it does not report the screen's size.
//!
//! Each platform has a `Desktop` type with three methods. `attach` connects to the editor's window.
//! `set_scope_and_take_capitals` sets which keys the editor keeps from now on, and returns the presses of capital
//! letters that were kept (on macOS, of shortcuts). `screen` returns the screen's size in the system's points.

#[cfg(target_os = "linux")]
mod first_frame;
pub mod hooks;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
mod other;
#[cfg(windows)]
mod windows;
#[cfg(target_os = "linux")]
mod x11;

#[cfg(target_os = "macos")]
use macos::Desktop;
#[cfg(target_os = "macos")]
pub use macos::can_open_window;
#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
use other::Desktop;
#[cfg(windows)]
use windows::Desktop;
#[cfg(target_os = "linux")]
use x11::Desktop;
