//! Wraps the framework's window, and keeps it at the size that the user chose.
//!
//! A window may resize itself only if it is declared resizable. But if the host is allowed to resize it, host and
//! plugin can send each other new sizes endlessly. If the host is not allowed to, it is told the old size while the new
//! one is still pending. So the window answers every size that a host proposes with the chosen size.

use std::error::Error;
use std::sync::{Arc, Mutex};

use crossbeam::atomic::AtomicCell;
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::{LogicalSize, NativeSize};
use nice_plug::editor::{
    Editor, EditorHandle as WindowHandle, HostMethods, ParentWindowHandle, ResizeHint, SpawnedEditor,
};
use nice_plug_egui::{
    EguiEditor, EguiEditorState, EguiNiceSettings, Frame, KeyCapture, NiceEguiApp, RepaintNotifier, baseview,
};
use raw_window_handle::{HasWindowHandle, RawWindowHandle};

use super::desktop::hooks::Hooks;
use super::keys::KeyScope;
use super::size::{DEFAULT_SIZE, fit};
use crate::plugin::params::HostParams;
use crate::plugin::threads::{EditorHandle, lock};

/// The state that [`App`] shares with the framework's editor object and window handle.
struct Shared {
    /// The chosen size times the chosen scale.
    chosen: AtomicCell<[f32; 2]>,
    hooks: Mutex<Hooks>,
}

pub struct App {
    params: Arc<HostParams>,
    plugin: EditorHandle,
    state: Arc<EguiEditorState>,
    /// It is created when the window first opens, and is kept so that the undo history survives closing the window.
    editor: Option<super::Editor>,
    repaint: RepaintNotifier,
    shared: Arc<Shared>,
    has_host: bool,
    just_opened: bool,
}

fn capture(scope: KeyScope, modifiers: egui::Modifiers) -> KeyCapture {
    if scope.captures_all {
        return KeyCapture::CaptureAll;
    }
    let names = scope.keys(modifiers).flat_map(|key| [key.name().to_owned(), key.name().to_lowercase()]);
    KeyCapture::CaptureKeys(names.filter_map(|name| name.parse().ok()).collect())
}

fn system_window(frame: &Frame) -> Option<RawWindowHandle> {
    frame.baseview_window().window_handle().ok().map(|handle| handle.as_raw())
}

impl App {
    fn keep_chosen_size(&self, context: &egui::Context, just_opened: bool) {
        let screen = lock(&self.shared.hooks).screen(context.native_pixels_per_point().unwrap_or(1.0));
        let size = fit(self.plugin.window_size().unwrap_or(DEFAULT_SIZE), screen);
        // A new scale takes effect in the next frame.
        context.set_zoom_factor(size.scale);
        let chosen = [size.width, size.height].map(|points| points * context.zoom_factor());
        // On opening, the framework scales a size that it has scaled already.
        let is_rescaled = just_opened && size.scale != 1.0;
        let previous = self.shared.chosen.swap(chosen);
        if previous != chosen || is_rescaled {
            context.send_viewport_cmd(egui::ViewportCommand::InnerSize(egui::vec2(size.width, size.height)));
        }
    }
}

impl NiceEguiApp for App {
    fn build(
        &mut self,
        context: egui::Context,
        host: GuiContext,
        _frame: &mut Frame,
    ) -> Result<(), baseview::HandlerError> {
        let repaint = self.repaint.clone();
        let wake = Arc::new(move || repaint.request_repaint());
        let editor = self
            .editor
            .get_or_insert_with(|| super::Editor::new(self.params.clone(), self.plugin.clone(), host.clone(), wake));
        let state = self.state.clone();
        self.has_host = host.plugin_api() != nice_plug::prelude::PluginApi::Standalone;
        editor.open(&context, host, move || state.is_open());
        self.just_opened = true;
        #[cfg(target_os = "linux")]
        lock(&self.shared.hooks).request_first_frame(system_window(_frame));
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
        let Some(editor) = &mut self.editor else { return };
        let just_opened = std::mem::take(&mut self.just_opened);
        if just_opened {
            lock(&self.shared.hooks).attach(system_window(frame), self.has_host);
        }
        let capitals = lock(&self.shared.hooks).set_scope_and_take_capitals(editor.key_scope);
        for (key, modifiers) in capitals {
            ui.input_mut(|input| {
                input.events.push(egui::Event::Key { key, physical_key: None, pressed: true, repeat: false, modifiers })
            });
        }
        editor.show(ui);
        frame.set_key_capture(capture(editor.key_scope, ui.input(|input| input.modifiers)));
        self.keep_chosen_size(ui.ctx(), just_opened);
    }
}

/// Wraps the framework's editor object or its window handle, together with the state that it shares with [`App`].
pub struct Wrapper<T>(T, Arc<Shared>);

impl<T> Drop for Wrapper<T> {
    /// Removes the hooks. The app outlives the window and is not notified when the window closes, but the window's
    /// handle is dropped at that moment.
    fn drop(&mut self) {
        *lock(&self.1.hooks) = Hooks::Closed;
    }
}

pub type Window = Wrapper<EguiEditor<App>>;
type Handle = <EguiEditor<App> as Editor>::Handle;

pub fn create(params: Arc<HostParams>, plugin: EditorHandle) -> Option<Window> {
    let state = EguiEditorState::from_size(LogicalSize::new(DEFAULT_SIZE.width, DEFAULT_SIZE.height), 1.0);
    let chosen = AtomicCell::new([DEFAULT_SIZE.width, DEFAULT_SIZE.height]);
    let shared = Arc::new(Shared { chosen, hooks: Mutex::default() });
    let repaint = RepaintNotifier::new();
    let app = App {
        params,
        plugin,
        state: state.clone(),
        editor: None,
        repaint: repaint.clone(),
        has_host: false,
        shared: shared.clone(),
        just_opened: false,
    };
    let hint = ResizeHint { can_resize: true, ..ResizeHint::NON_RESIZABLE };
    let settings = EguiNiceSettings::new().with_tile("Hushbrush").with_resize_hint(hint);
    nice_plug_egui::create_egui_editor(state, repaint, settings, app).map(|editor| Wrapper(editor, shared))
}

impl Editor for Window {
    type Handle = Wrapper<Handle>;

    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        wait_for_parent: bool,
        scale: Option<f64>,
        context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Self::Handle>, Box<dyn Error>> {
        *lock(&self.1.hooks) = Hooks::Opening;
        let SpawnedEditor { handle, window } = match self.0.spawn(parent, wait_for_parent, scale, context, host) {
            Ok(spawned) => spawned,
            Err(error) => {
                *lock(&self.1.hooks) = Hooks::Closed;
                return Err(error);
            }
        };
        Ok(SpawnedEditor { handle: Wrapper(handle, self.1.clone()), window })
    }

    fn size(&self) -> NativeSize<u32> {
        self.0.size()
    }

    fn resize_hint(&self) -> ResizeHint {
        self.0.resize_hint()
    }

    unsafe fn assume_standalone_in_process(&self) {
        // SAFETY: this function has the same safety requirements as the one that it calls.
        unsafe { self.0.assume_standalone_in_process() }
    }
}

impl WindowHandle for Wrapper<Handle> {
    type Window = baseview::Window;
    type Error = baseview::Error;

    fn adjust_size(&self, _: NativeSize<u32>, window: &Self::Window) -> Option<NativeSize<u32>> {
        let [width, height] = self.1.chosen.load();
        Some(NativeSize::from_size(LogicalSize::new(width, height).into(), window.size().scale_factor))
    }

    fn run_until_closed(window: Self::Window) -> Result<(), Self::Error> {
        Handle::run_until_closed(window)
    }

    fn set_parent(&self, parent: ParentWindowHandle, window: &Self::Window) -> Result<(), Self::Error> {
        self.0.set_parent(parent, window)
    }

    fn show(&self, window: &Self::Window) -> Result<(), Self::Error> {
        self.0.show(window)
    }

    fn hide(&self, window: &Self::Window) -> Result<(), Self::Error> {
        self.0.hide(window)
    }

    fn set_size(&self, size: NativeSize<u32>, window: &Self::Window) -> Result<(), Self::Error> {
        self.0.set_size(size, window)
    }

    fn set_fallback_scale_factor(&self, scale: f64, window: &Self::Window) -> Result<(), Self::Error> {
        self.0.set_fallback_scale_factor(scale, window)
    }

    fn host_main_thread_callback(&self, window: &Self::Window) {
        self.0.host_main_thread_callback(window);
    }

    fn state_changed(&self) {
        self.0.state_changed();
    }

    fn param_value_changed(&self, id: &str, value: f32) {
        self.0.param_value_changed(id, value);
    }

    fn param_modulation_changed(&self, id: &str, offset: f32) {
        self.0.param_modulation_changed(id, offset);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dropping_the_windows_handle_removes_its_hooks_and_a_late_frame_does_not_bring_them_back() {
        let shared = Arc::new(Shared { chosen: AtomicCell::default(), hooks: Mutex::new(Hooks::Opening) });
        let handle = Wrapper((), shared.clone());
        let is_open_after_a_frame = || {
            lock(&shared.hooks).attach(None, true);
            matches!(*lock(&shared.hooks), Hooks::Open(_))
        };
        assert!(is_open_after_a_frame());
        drop(handle);
        assert!(!is_open_after_a_frame());
    }
}
