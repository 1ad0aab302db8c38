//! The `Desktop` for X11. A second connection to the X server also receives the key events of the editor's window, and
//! forwards the keys that the editor does not use to the host.

use egui::{Key, Modifiers, Vec2, vec2};
use raw_window_handle::RawWindowHandle;
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{ChangeWindowAttributesAux, ConnectionExt, EventMask, KeyButMask, KeyPressEvent, Window};
use x11rb::rust_connection::RustConnection;

use crate::editor::keys::KeyScope;

pub struct Desktop {
    connection: RustConnection,
    window: Window,
    has_host: bool,
    screen_pixels: Vec2,
    /// The keycodes that are held down and were forwarded to the host. Their release events are forwarded too.
    passed: Vec<u8>,
}

fn key_of(keysym: u32) -> Option<Key> {
    match keysym {
        0xff08 => Some(Key::Backspace),
        0xff0d | 0xff8d => Some(Key::Enter),
        0xff1b => Some(Key::Escape),
        0xffff => Some(Key::Delete),
        _ => Key::from_name(&char::from_u32(keysym).filter(char::is_ascii_alphabetic)?.to_string()),
    }
}

pub fn window_of(handle: RawWindowHandle) -> Option<Window> {
    match handle {
        RawWindowHandle::Xlib(handle) => Window::try_from(handle.window).ok(),
        RawWindowHandle::Xcb(handle) => Some(handle.window.get()),
        _ => None,
    }
}

impl Desktop {
    pub fn attach(handle: RawWindowHandle, has_host: bool) -> Option<Self> {
        let window = window_of(handle)?;
        let (connection, screen) = x11rb::connect(None).ok()?;
        let keys = ChangeWindowAttributesAux::new().event_mask(EventMask::KEY_PRESS | EventMask::KEY_RELEASE);
        connection.change_window_attributes(window, &keys).ok()?.check().ok()?;
        let screen = connection.setup().roots.get(screen)?;
        let screen_pixels = vec2(screen.width_in_pixels.into(), screen.height_in_pixels.into());
        Some(Self { connection, window, has_host, screen_pixels, passed: Vec::new() })
    }

    /// The nearest ancestor of the editor's window that selects key events, or the direct parent if none does.
    fn host_window(&self) -> Option<Window> {
        let parent = |&window: &Window| {
            let tree = self.connection.query_tree(window).ok()?.reply().ok()?;
            (tree.parent != tree.root).then_some(tree.parent)
        };
        let listens = |&window: &Window| {
            let attributes = self.connection.get_window_attributes(window).ok().and_then(|cookie| cookie.reply().ok());
            attributes.is_some_and(|attributes| attributes.all_event_masks.contains(EventMask::KEY_PRESS))
        };
        let nearest = parent(&self.window);
        std::iter::successors(nearest, parent).find(listens).or(nearest)
    }

    fn pass_on(&self, event: KeyPressEvent) -> Option<()> {
        if !self.has_host {
            return None;
        }
        let target = self.host_window()?;
        // With an empty event mask, the event goes to the program that created the target window.
        self.connection
            .send_event(false, target, EventMask::NO_EVENT, KeyPressEvent { event: target, child: 0, ..event })
            .ok()?;
        self.connection.flush().ok()
    }

    pub fn set_scope_and_take_capitals(&mut self, scope: KeyScope) -> Vec<(Key, Modifiers)> {
        let mut capitals = Vec::new();
        while let Ok(Some(event)) = self.connection.poll_for_event() {
            match event {
                Event::KeyPress(press) => {
                    let mapping = self
                        .connection
                        .get_keyboard_mapping(press.detail, 1)
                        .ok()
                        .and_then(|cookie| cookie.reply().ok());
                    let key = mapping.and_then(|mapping| key_of(*mapping.keysyms.first()?));
                    let [shift, lock, ctrl, alt] =
                        [KeyButMask::SHIFT, KeyButMask::LOCK, KeyButMask::CONTROL, KeyButMask::MOD1]
                            .map(|mask| press.state.contains(mask));
                    let modifiers = Modifiers { alt, ctrl, shift, mac_cmd: false, command: ctrl };
                    if scope.captures(key, modifiers) {
                        if let Some(key) = key
                            && shift != lock
                            && key.name().len() == 1
                        {
                            capitals.push((key, modifiers));
                        }
                    } else {
                        self.passed.push(press.detail);
                        self.pass_on(press);
                    }
                }
                Event::KeyRelease(release) if self.passed.contains(&release.detail) => {
                    self.passed.retain(|&code| code != release.detail);
                    self.pass_on(release);
                }
                _ => {}
            }
        }
        capitals
    }

    pub fn screen(&self, pixels_per_point: f32) -> Option<Vec2> {
        Some(self.screen_pixels / pixels_per_point)
    }
}
