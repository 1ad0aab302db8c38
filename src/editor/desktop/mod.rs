//! What the framework leaves undone on each system: it keeps keys from the host, drops capital letters,
//! and does not know the screen's size.
//!
//! Each system has a `Desktop`. `attach` takes the editor's window; `exchange` says which keys to keep
//! from now on, and gives the presses of capitals that were kept; `screen` is in the system's points.

#[cfg(target_os = "linux")]
mod first_frame;
pub mod hooks;
#[cfg(not(any(target_os = "linux", windows)))]
mod other;
#[cfg(windows)]
mod windows;
#[cfg(target_os = "linux")]
mod x11;

#[cfg(not(any(target_os = "linux", windows)))]
use other::Desktop;
#[cfg(windows)]
use windows::Desktop;
#[cfg(target_os = "linux")]
use x11::Desktop;
