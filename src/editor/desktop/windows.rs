//! The `Desktop` for Windows. A message hook sees each key before the framework's own hook does, and redirects the keys
//! that the editor does not use to the host's window.

use std::sync::Mutex;

use egui::{Key, Modifiers, Vec2, vec2};
use raw_window_handle::RawWindowHandle;
use windows_sys::Win32::Foundation::{LPARAM, LRESULT, WPARAM};
use windows_sys::Win32::UI::Input::KeyboardAndMouse::{
    GetKeyState, VK_BACK, VK_CAPITAL, VK_CONTROL, VK_DELETE, VK_ESCAPE, VK_MENU, VK_RETURN, VK_SHIFT,
};
use windows_sys::Win32::UI::WindowsAndMessaging::{
    CallNextHookEx, GetParent, GetSystemMetrics, GetWindowThreadProcessId, HC_ACTION, MSG, PM_REMOVE, SM_CXSCREEN,
    SM_CYSCREEN, SetWindowsHookExW, UnhookWindowsHookEx, WH_GETMESSAGE, WM_KEYDOWN, WM_KEYUP, WM_SYSKEYDOWN,
    WM_SYSKEYUP,
};

use crate::editor::keys::KeyScope;
use crate::plugin::threads::lock;

/// An open editor. The handles are stored as integers, so that they can be shared between threads.
struct OpenEditor {
    window: isize,
    hook: isize,
    scope: KeyScope,
    capitals: Vec<(Key, Modifiers)>,
}

static OPEN_EDITORS: Mutex<Vec<OpenEditor>> = Mutex::new(Vec::new());

pub struct Desktop {
    hook: isize,
}

fn key_of(virtual_key: u16) -> Option<Key> {
    match virtual_key {
        VK_BACK => Some(Key::Backspace),
        VK_RETURN => Some(Key::Enter),
        VK_ESCAPE => Some(Key::Escape),
        VK_DELETE => Some(Key::Delete),
        _ => Key::from_name(&char::from_u32(virtual_key.into()).filter(char::is_ascii_uppercase)?.to_string()),
    }
}

fn route(message: &mut MSG) {
    let mut all = lock(&OPEN_EDITORS);
    let Some(watched) = all.iter_mut().find(|watched| watched.window == message.hwnd as isize) else { return };
    // SAFETY: `GetKeyState` accepts any key code.
    let state = |key: u16| unsafe { GetKeyState(key.into()) };
    let [shift, ctrl, alt] = [VK_SHIFT, VK_CONTROL, VK_MENU].map(|key| state(key) < 0);
    let modifiers = Modifiers { alt, ctrl, shift, mac_cmd: false, command: ctrl };
    let virtual_key = message.wParam as u16;
    let key = key_of(virtual_key);
    if watched.scope.captures(key, modifiers) {
        let is_capital = message.message == WM_KEYDOWN && shift != (state(VK_CAPITAL) & 1 == 1);
        if let Some(key) = key
            && is_capital
            && key.name().len() == 1
        {
            watched.capitals.push((key, modifiers));
        }
    } else if ![VK_SHIFT, VK_CONTROL].contains(&virtual_key) {
        // SAFETY: the window has just been sent a message.
        let parent = unsafe { GetParent(message.hwnd) };
        if !parent.is_null() {
            message.hwnd = parent;
        }
    }
}

unsafe extern "system" fn hook(code: i32, removal: WPARAM, message: LPARAM) -> LRESULT {
    // SAFETY: with `HC_ACTION`, Windows passes a message that a hook may change.
    unsafe {
        if code == HC_ACTION as i32
            && removal & PM_REMOVE as usize != 0
            && let Some(message) = (message as *mut MSG).as_mut()
            && matches!(message.message, WM_KEYDOWN | WM_KEYUP | WM_SYSKEYDOWN | WM_SYSKEYUP)
        {
            route(message);
        }
        CallNextHookEx(std::ptr::null_mut(), code, removal, message)
    }
}

impl Desktop {
    /// The newest hook is called first, so this must come after the window has opened.
    pub fn attach(handle: RawWindowHandle, _has_host: bool) -> Option<Self> {
        let RawWindowHandle::Win32(handle) = handle else { return None };
        let window = handle.hwnd.get();
        // SAFETY: the window is open, and the hook is removed before this code is unloaded.
        let hook = unsafe {
            let thread = GetWindowThreadProcessId(window as _, std::ptr::null_mut());
            SetWindowsHookExW(WH_GETMESSAGE, Some(hook), std::ptr::null_mut(), thread) as isize
        };
        if hook == 0 {
            return None;
        }
        lock(&OPEN_EDITORS).insert(0, OpenEditor { window, hook, scope: KeyScope::default(), capitals: Vec::new() });
        Some(Self { hook })
    }

    pub fn set_scope_and_take_capitals(&mut self, scope: KeyScope) -> Vec<(Key, Modifiers)> {
        let mut all = lock(&OPEN_EDITORS);
        let Some(watched) = all.iter_mut().find(|watched| watched.hook == self.hook) else { return Vec::new() };
        watched.scope = scope;
        let mut capitals = std::mem::take(&mut watched.capitals);
        // With several editors open, each hook records the same key press, so the duplicates are removed.
        capitals.dedup();
        capitals
    }

    pub fn screen(&self, pixels_per_point: f32) -> Option<Vec2> {
        // SAFETY: `GetSystemMetrics` accepts any index.
        let [width, height] = [SM_CXSCREEN, SM_CYSCREEN].map(|metric| unsafe { GetSystemMetrics(metric) } as f32);
        (width > 0.0).then(|| vec2(width, height) / pixels_per_point)
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        lock(&OPEN_EDITORS).retain(|watched| watched.hook != self.hook);
        // SAFETY: this `Desktop` installed the hook, and nothing else removes it.
        unsafe { UnhookWindowsHookEx(self.hook as _) };
    }
}
