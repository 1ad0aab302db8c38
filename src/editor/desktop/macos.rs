//! The `Desktop` for macOS. The framework passes plain keys on to the host by itself. But AppKit offers a key with
//! Command to the views' `performKeyEquivalent:` and then to the host's menus, and the framework's view lacks that
//! method, so Cmd+Z would undo in the host. This module adds the method.

use std::ffi::{CStr, c_char, c_void};
use std::sync::Mutex;

use egui::{Key, Modifiers, Vec2, vec2};
use raw_window_handle::RawWindowHandle;

use crate::editor::keys::KeyScope;
use crate::plugin::threads::lock;

type Object = *mut c_void;
type Selector = *const c_void;
type KeyMethod = unsafe extern "C" fn(Object, Selector, Object) -> bool;

// The bits of `NSEventModifierFlags`.
const SHIFT: usize = 1 << 17;
const CONTROL: usize = 1 << 18;
const OPTION: usize = 1 << 19;
const COMMAND: usize = 1 << 20;
/// The Objective-C type encoding of [`KeyMethod`]. `BOOL` is a `bool` on Apple silicon and a `char` on Intel.
const KEY_METHOD_TYPES: &CStr = if cfg!(target_arch = "aarch64") { c"B@:@" } else { c"c@:@" };

#[link(name = "CoreGraphics", kind = "framework")]
unsafe extern "C" {
    safe fn CGMainDisplayID() -> u32;
    safe fn CGDisplayPixelsWide(display: u32) -> usize;
    safe fn CGDisplayPixelsHigh(display: u32) -> usize;
}

#[link(name = "objc")]
unsafe extern "C" {
    fn objc_getClass(name: *const c_char) -> Object;
    fn object_getClass(object: Object) -> Object;
    fn sel_registerName(name: *const c_char) -> Selector;
    fn class_getInstanceMethod(class: Object, selector: Selector) -> *const c_void;
    fn class_addMethod(class: Object, selector: Selector, method: KeyMethod, types: *const c_char) -> bool;
    fn objc_msgSend();
}

struct OpenEditor {
    view: usize,
    scope: KeyScope,
    shortcuts: Vec<(Key, Modifiers)>,
}

static OPEN_EDITORS: Mutex<Vec<OpenEditor>> = Mutex::new(Vec::new());

fn selector(name: &CStr) -> Selector {
    // SAFETY: the runtime accepts any C string.
    unsafe { sel_registerName(name.as_ptr()) }
}

/// Whether the framework can open its window. It calls a method that was added in macOS 14.
pub fn can_open_window() -> bool {
    // SAFETY: both functions accept any name, and the second accepts a null class.
    let method = unsafe {
        class_getInstanceMethod(objc_getClass(c"NSView".as_ptr()), selector(c"displayLinkWithTarget:selector:"))
    };
    !method.is_null()
}

/// Calls a method without arguments. The result is zero if `object` is null.
///
/// # Safety
/// `object` must be null or have the method, and `T` must be the pointer or integer that the method returns.
unsafe fn get<T>(object: Object, name: &CStr) -> T {
    // SAFETY: `objc_msgSend` must be called with the signature of the method, which the caller guarantees.
    unsafe {
        let send: unsafe extern "C" fn(Object, Selector) -> T =
            std::mem::transmute(objc_msgSend as unsafe extern "C" fn());
        send(object, selector(name))
    }
}

/// Takes a key press with Command if the editor has the keyboard and claims that shortcut.
unsafe extern "C" fn perform_key_equivalent(view: Object, _: Selector, event: Object) -> bool {
    // SAFETY: AppKit passes the view and a key event, which have these methods. The text lives as long as the event.
    let (flags, key) = unsafe {
        let text: *const c_char = get(get(event, c"charactersIgnoringModifiers"), c"UTF8String");
        if text.is_null() || get::<Object>(get(view, c"window"), c"firstResponder") != view {
            return false;
        }
        (get::<usize>(event, c"modifierFlags"), CStr::from_ptr(text).to_str().ok().and_then(Key::from_name))
    };
    let [shift, ctrl, alt, command] = [SHIFT, CONTROL, OPTION, COMMAND].map(|bit| flags & bit != 0);
    let modifiers = Modifiers { alt, ctrl, shift, mac_cmd: command, command };
    let Some(key) = key.filter(|_| command) else { return false };
    {
        let mut editors = lock(&OPEN_EDITORS);
        let Some(editor) = editors.iter_mut().find(|editor| editor.view == view as usize) else { return false };
        if !editor.scope.keys(modifiers).any(|claimed| claimed == key) {
            return false;
        }
        editor.shortcuts.push((key, modifiers));
    }
    // SAFETY: this is the signature of `setNeedsDisplay:`, which every view has.
    unsafe {
        let send: unsafe extern "C" fn(Object, Selector, bool) =
            std::mem::transmute(objc_msgSend as unsafe extern "C" fn());
        send(view, selector(c"setNeedsDisplay:"), true);
    }
    true
}

pub struct Desktop {
    view: usize,
}

impl Desktop {
    pub fn attach(handle: RawWindowHandle, _has_host: bool) -> Option<Self> {
        let RawWindowHandle::AppKit(handle) = handle else { return None };
        let view = handle.ns_view.as_ptr();
        // SAFETY: the view is alive. The framework makes a class for each view and removes it with the view, so the
        // method affects no other view and does not outlive this library.
        unsafe {
            let name = selector(c"performKeyEquivalent:");
            class_addMethod(object_getClass(view), name, perform_key_equivalent, KEY_METHOD_TYPES.as_ptr());
        }
        let view = view as usize;
        lock(&OPEN_EDITORS).push(OpenEditor { view, scope: KeyScope::default(), shortcuts: Vec::new() });
        Some(Self { view })
    }

    pub fn set_scope_and_take_capitals(&mut self, scope: KeyScope) -> Vec<(Key, Modifiers)> {
        let mut editors = lock(&OPEN_EDITORS);
        let Some(editor) = editors.iter_mut().find(|editor| editor.view == self.view) else { return Vec::new() };
        editor.scope = scope;
        std::mem::take(&mut editor.shortcuts)
    }

    pub fn screen(&self, _pixels_per_point: f32) -> Option<Vec2> {
        // In spite of their names, these functions return points.
        Some(vec2(CGDisplayPixelsWide(CGMainDisplayID()) as f32, CGDisplayPixelsHigh(CGMainDisplayID()) as f32))
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        lock(&OPEN_EDITORS).retain(|editor| editor.view != self.view);
    }
}
