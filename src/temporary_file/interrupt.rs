//! Removes the temporary files when the process is interrupted. Only a program may ask for this, never a plugin.

#[cfg(unix)]
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

use super::PATHS;

/// The signal that has arrived, or 0.
#[cfg(unix)]
static SIGNAL: AtomicI32 = AtomicI32::new(0);

/// Handles Ctrl-C, a request to terminate, and the loss of the terminal. A signal that is ignored, as under `nohup`,
/// stays ignored.
#[cfg(unix)]
pub fn remove_on_interrupt() {
    extern "C" fn handle(signal: libc::c_int) {
        SIGNAL.store(signal, SeqCst);
        exit_if_interrupted();
    }
    // On some systems, the first use of a mutex allocates memory, which the handler must not do.
    drop(PATHS.lock());
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // SAFETY: the handler neither allocates nor waits, and makes only system calls that are async-signal-safe.
        unsafe {
            if libc::signal(signal, libc::SIG_IGN) != libc::SIG_IGN {
                libc::signal(signal, handle as extern "C" fn(libc::c_int) as libc::sighandler_t);
            }
        }
    }
}

/// If a signal has arrived, removes the files and lets that signal end the process, so that a shell sees why it ended.
///
/// The handler cannot wait for the list, because it may have interrupted the thread that holds it. That thread
/// therefore calls this function too, after it has released the list.
#[cfg(unix)]
pub fn exit_if_interrupted() {
    let signal = SIGNAL.load(SeqCst);
    if signal == 0 {
        return;
    }
    let Ok(paths) = PATHS.try_lock() else { return };
    // SAFETY: the paths are C strings, and the other arguments are plain numbers.
    unsafe {
        for path in paths.iter() {
            libc::unlink(path.as_ptr());
        }
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
    // Inside the handler, the signal takes effect on return. Until then, no other thread may create a file.
    std::mem::forget(paths);
}

/// Handles Ctrl-C, Ctrl-Break and the closing of the console.
#[cfg(windows)]
pub fn remove_on_interrupt() {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn SetConsoleCtrlHandler(handler: extern "system" fn(u32) -> i32, is_added: i32) -> i32;
    }
    /// Windows calls this on a new thread. The result 0 passes the event on to the handler that ends the process.
    extern "system" fn handle(_event: u32) -> i32 {
        if let Ok(paths) = PATHS.lock() {
            for path in paths.iter() {
                drop(std::fs::remove_file(path));
            }
            // No other thread may create a file before the process ends.
            std::mem::forget(paths);
        }
        0
    }
    SetConsoleCtrlHandler(handle, 1);
}
