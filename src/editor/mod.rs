//! The editor, in three parts. The [`model`] holds the document, the selection and the undo history. The [`views`] read
//! the model and return commands. The [`link`] keeps the model synchronised with the plugin.
//!
//! "The picture" is the spectrogram with its waveform. A "lane" is the part of the picture that shows one set of
//! channels.

mod desktop;
mod keys;
mod labels;
pub mod link;
pub mod model;
mod picture;
mod readings;
pub mod size;
#[cfg(test)]
mod tests;
pub mod views;
mod window;

use std::sync::Arc;

use egui::Ui;
use keys::KeyScope;
use link::{Link, Waker};
use model::apply::apply;
use model::command::Command;
use model::state::Model;
use nice_plug::context::gui::GuiContext;
pub use size::DEFAULT_SIZE;
use views::Views;
use views::context::ViewContext;

use crate::plugin::params::HostParams;
use crate::plugin::threads::EditorHandle;
use crate::plugin::{Hushbrush, WithEditor};

/// Turns of the mouse wheel make one undo step until it has rested for this long.
const WHEEL_PAUSE_S: f32 = 0.4;

impl WithEditor for Hushbrush {
    type Window = window::Window;

    fn create_editor(params: Arc<HostParams>, plugin: EditorHandle) -> Option<Self::Window> {
        window::create(params, plugin)
    }
}

pub struct Editor {
    pub model: Model,
    pub link: Link,
    views: Views,
    /// The keys that the editor claimed in the last frame.
    key_scope: KeyScope,
}

impl Editor {
    /// Worker threads call `wake` when there is something new to show.
    pub fn new(params: Arc<HostParams>, plugin: EditorHandle, host: GuiContext, wake: Waker) -> Self {
        Self {
            model: Model::new(params.settings()),
            link: Link::new(params, plugin, host, wake),
            views: Views::default(),
            key_scope: KeyScope::default(),
        }
    }

    /// Call this each time that the window opens.
    pub fn open(&mut self, context: &egui::Context, host: GuiContext, is_open: impl Fn() -> bool + Send + 'static) {
        views::theme::apply(context);
        self.views = Views::default();
        self.model.listening = Default::default();
        self.link.open(host, is_open);
    }

    /// Whether text is being typed, or a dialog or a menu is open.
    pub fn is_modal(&self) -> bool {
        self.key_scope.is_modal
    }

    /// Builds one GUI frame. It requests another frame only if this one has changed the model or the window's size.
    pub fn show(&mut self, ui: &mut Ui) {
        self.link.receive(&mut self.model);
        let size = self.link.plugin.window_size().unwrap_or(DEFAULT_SIZE);
        let mut cx = ViewContext::new(&self.model, &self.link.status, size);
        let picture_rect = self.views.show(&mut cx, ui);
        let key_scope = KeyScope::current(ui, picture_rect, &self.model);
        // A key that has just closed a text field or a menu is not also a shortcut.
        if !self.key_scope.is_modal {
            cx.commands.extend(key_scope.command(ui, &self.model, &self.link.status));
        }
        self.key_scope = key_scope;
        let ViewContext { commands, picture, new_size, .. } = cx;
        if !commands.is_empty() || new_size.is_some() {
            ui.ctx().request_repaint();
        }
        for command in commands {
            apply(&mut self.model, command);
        }
        if let Some(size) = new_size {
            self.link.plugin.save_window_size(size);
        }
        let is_turning_wheel = ui.input(|input| input.time_since_last_scroll() < WHEEL_PAUSE_S);
        if is_turning_wheel {
            ui.ctx().request_repaint_after_secs(WHEEL_PAUSE_S);
        }
        let is_user_idle =
            !ui.input(|input| input.pointer.any_down()) && !ui.ctx().text_edit_focused() && !is_turning_wheel;
        if is_user_idle {
            apply(&mut self.model, Command::CloseStep);
        }
        self.link.send(&mut self.model, picture, is_user_idle);
    }
}
