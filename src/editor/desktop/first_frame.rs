//! Makes sure that the first frame is drawn under X11.
//!
//! The framework asks the X server for a notification to draw its first frame. It may ask before the window is mapped,
//! and so before it receives events, and then it waits for the notification for ever. A GTK host such as Ardour maps
//! the window late, which would leave the editor blank. So this module repeats the request until a frame is drawn.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use raw_window_handle::RawWindowHandle;
use x11rb::connection::Connection;
use x11rb::protocol::present::ConnectionExt;

const PERIOD: Duration = Duration::from_millis(100);
/// The serial number of the framework's first request. The framework ignores a notification that it is not waiting for.
const FIRST_SERIAL: u32 = 0;

/// Repeats the request until it is dropped. Drop it when the first frame is drawn.
pub struct FirstFrame {
    stop: Option<Sender<()>>,
    thread: Option<JoinHandle<Option<()>>>,
}

impl FirstFrame {
    pub fn request(handle: RawWindowHandle) -> Option<Self> {
        let window = super::x11::window_of(handle)?;
        let (stop, stopped) = channel();
        let thread = std::thread::spawn(move || {
            let (connection, _) = x11rb::connect(None).ok()?;
            while stopped.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout) {
                // This fails once the window has gone.
                connection.present_notify_msc(window, FIRST_SERIAL, 0, 0, 0).ok()?.check().ok()?;
            }
            connection.flush().ok()
        });
        Some(Self { stop: Some(stop), thread: Some(thread) })
    }
}

impl Drop for FirstFrame {
    fn drop(&mut self) {
        self.stop = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
