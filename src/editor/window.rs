//! Wraps the framework's window, and keeps it at the size that the user chose.
//!
//! A window may resize itself only if it is declared resizable. But if the host is allowed to resize it, host and
//! plugin can send each other new sizes endlessly. If the host is not allowed to, it is told the old size while the new
//! one is still pending. So the window answers every size that a host proposes with the chosen size.
//!
//! A size in pixels is the chosen size in points, times the chosen scale (egui's zoom), times the display's scale. The
//! framework's own record of the size mixes these up, so it is not used.

use std::error::Error;
use std::sync::{Arc, Mutex};

use crossbeam::atomic::AtomicCell;
use egui::{Vec2, vec2};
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
use super::size::{DEFAULT_SIZE, SizeKeeper, fit};
use crate::plugin::params::HostParams;
use crate::plugin::threads::{EditorHandle, WindowSize, lock};

/// The state that [`App`] shares with the framework's editor object and window handle.
struct Shared {
    plugin: EditorHandle,
    /// The screen's size in the system's points, as it was when a window last measured it.
    screen: AtomicCell<Option<Vec2>>,
    /// The display's scale, once the window or the host has given it.
    display_scale: AtomicCell<Option<f64>>,
    hooks: Mutex<Hooks>,
}

impl Shared {
    fn new(plugin: EditorHandle) -> Self {
        Self { plugin, screen: AtomicCell::new(None), display_scale: AtomicCell::new(None), hooks: Mutex::default() }
    }

    fn chosen_size(&self) -> WindowSize {
        fit(self.plugin.window_size().unwrap_or(DEFAULT_SIZE), self.screen.load())
    }

    /// The size to report to the host. Without a window, the display's scale counts as 1.
    fn native_size(&self) -> NativeSize<u32> {
        let is_closed = matches!(*lock(&self.hooks), Hooks::Closed);
        let display_scale = if is_closed { 1.0 } else { self.display_scale.load().unwrap_or(1.0) };
        let WindowSize { width, height, scale } = self.chosen_size();
        NativeSize::from_size(LogicalSize::new(width * scale, height * scale).into(), display_scale)
    }
}

pub struct App {
    params: Arc<HostParams>,
    state: Arc<EguiEditorState>,
    /// It is created when the window first opens, and is kept so that the undo history survives closing the window.
    editor: Option<super::Editor>,
    repaint: RepaintNotifier,
    shared: Arc<Shared>,
    size_keeper: SizeKeeper,
    /// The zoom factor that egui is using.
    zoom: f32,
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
    fn keep_chosen_size(&mut self, context: &egui::Context, window: baseview::WindowSize) {
        let display_scale = window.scale_factor as f32;
        self.shared.display_scale.store(Some(window.scale_factor));
        if let Some(screen) = lock(&self.shared.hooks).screen(display_scale) {
            self.shared.screen.store(Some(screen));
        }
        let size = self.shared.chosen_size();
        let wanted = vec2(size.width, size.height) * size.scale;
        let actual = vec2(window.physical.width as f32, window.physical.height as f32);
        // After a change of zoom, the framework scales the window's size unless it is given another.
        let has_new_zoom = self.zoom != context.zoom_factor();
        self.zoom = context.zoom_factor();
        let needs_request = self.size_keeper.needs_request(wanted * display_scale, actual);
        if needs_request || has_new_zoom {
            context.send_viewport_cmd(egui::ViewportCommand::InnerSize(wanted / self.zoom));
        }
        // A new zoom takes effect in the next frame.
        context.set_zoom_factor(size.scale);
    }
}

impl NiceEguiApp for App {
    fn build(
        &mut self,
        context: egui::Context,
        host: GuiContext,
        frame: &mut Frame,
    ) -> Result<(), baseview::HandlerError> {
        let repaint = self.repaint.clone();
        let wake = Arc::new(move || repaint.request_repaint());
        let plugin = self.shared.plugin.clone();
        let editor =
            self.editor.get_or_insert_with(|| super::Editor::new(self.params.clone(), plugin, host.clone(), wake));
        let state = self.state.clone();
        self.has_host = host.plugin_api() != nice_plug::prelude::PluginApi::Standalone;
        editor.open(&context, host, move || state.is_open());
        self.just_opened = true;
        self.size_keeper = SizeKeeper::default();
        self.zoom = context.zoom_factor();
        self.shared.display_scale.store(Some(frame.baseview_window().size().scale_factor));
        #[cfg(target_os = "linux")]
        lock(&self.shared.hooks).request_first_frame(system_window(frame));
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
        self.keep_chosen_size(ui.ctx(), frame.baseview_window().size());
        // On macOS, the framework loses a request that is made during a frame, but it polls the notifier.
        if cfg!(target_os = "macos") && ui.ctx().has_requested_repaint() {
            self.repaint.request_repaint();
        }
    }

    /// The framework calls this before it returns from a host's change of scale. It includes the zoom in the scale.
    fn resized(&mut self, size: baseview::WindowSize) {
        self.shared.display_scale.store(Some(size.scale_factor / f64::from(self.zoom)));
        self.repaint.request_repaint();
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

/// Returns `None` if the system cannot show the editor. The host then offers its own controls.
pub fn create(params: Arc<HostParams>, plugin: EditorHandle) -> Option<Window> {
    #[cfg(target_os = "macos")]
    if !super::desktop::can_open_window() {
        return None;
    }
    let state = EguiEditorState::from_size(LogicalSize::new(DEFAULT_SIZE.width, DEFAULT_SIZE.height), 1.0);
    let shared = Arc::new(Shared::new(plugin));
    let repaint = RepaintNotifier::new();
    let app = App {
        params,
        state: state.clone(),
        editor: None,
        repaint: repaint.clone(),
        size_keeper: SizeKeeper::default(),
        zoom: 1.0,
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
        self.1.display_scale.store(scale);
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
        self.1.native_size()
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

    fn adjust_size(&self, _: NativeSize<u32>, _: &Self::Window) -> Option<NativeSize<u32>> {
        Some(self.1.native_size())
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
        // On Windows, the window learns its scale only when it gets a parent.
        if self.1.display_scale.load().is_none() {
            self.1.display_scale.store(Some(scale));
        }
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
        let shared = Arc::new(Shared::new(crate::plugin::threads::connect().host.editor()));
        *lock(&shared.hooks) = Hooks::Opening;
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
