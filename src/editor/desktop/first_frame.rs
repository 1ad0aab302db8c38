//! Gets the first frame drawn under X11.
//!
//! The framework asks the server for its first frame's tick, perhaps before the window is mapped and so before it
//! listens, and then waits for the answer for ever. A GTK host such as Ardour maps late, and the editor stayed blank. So
//! the same tick is asked for again until a frame comes.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use raw_window_handle::RawWindowHandle;
use x11rb::connection::Connection;
use x11rb::protocol::present::ConnectionExt;

const PERIOD: Duration = Duration::from_millis(100);
/// The number that the framework gives its first request. It passes over an answer that it does not wait for.
const FIRST_SERIAL: u32 = 0;

/// Drop it at the first frame.
pub struct FirstFrame {
    stop: Option<Sender<()>>,
    thread: Option<JoinHandle<Option<()>>>,
}

impl FirstFrame {
    pub fn ask_for(handle: RawWindowHandle) -> Option<Self> {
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
        drop(self.thread.take().map(JoinHandle::join));
    }
}
