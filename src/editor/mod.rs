//! The editor, in three parts. The [`model`] knows what is selected and what has been done, the [`views`]
//! read it and return commands, and the [`link`] keeps it in step with the plugin.

mod desktop;
mod keys;
pub mod link;
mod live;
pub mod model;
mod size;
#[cfg(test)]
mod tests;
mod views;
mod window;

use std::sync::Arc;

use egui::Ui;
use link::Link;
use model::apply::apply;
use model::command::Command;
use model::state::Model;
use nice_plug::context::gui::GuiContext;
pub use size::DEFAULT_SIZE;
use views::Views;
use views::context::Cx;
pub use window::{Window, create};

use crate::plugin::params::HostParams;
use crate::plugin::threads::EditorHandle;

pub struct Editor {
    pub model: Model,
    pub link: Link,
    views: Views,
}

impl Editor {
    pub fn new(params: Arc<HostParams>, plugin: EditorHandle, host: GuiContext) -> Self {
        Self { model: Model::new(params.settings()), link: Link::new(params, plugin, host), views: Views::default() }
    }

    /// Call each time that the window opens.
    pub fn open(&mut self, context: &egui::Context, host: GuiContext, is_open: impl Fn() -> bool + Send + 'static) {
        views::theme::apply(context);
        self.views = Views::default();
        self.model.listening = Default::default();
        self.link.open(host, is_open);
    }

    /// Builds one frame, and says which keys are the editor's until the next.
    pub fn show(&mut self, ui: &mut Ui) -> keys::Kept {
        self.link.receive(&mut self.model);
        let mut cx = Cx::new(&self.model, &self.link.live, self.link.plugin.window_size().unwrap_or(DEFAULT_SIZE));
        let is_over_picture = self.views.show(&mut cx, ui);
        let kept = keys::Kept::now(ui, is_over_picture, self.model.workspace.dialog.is_some());
        cx.commands.extend(kept.command(ui, self.model.workspace.tools));
        let Cx { commands, picture, new_size, .. } = cx;
        commands.into_iter().for_each(|command| apply(&mut self.model, command));
        new_size.into_iter().for_each(|size| self.link.plugin.save_window_size(size));
        let is_at_rest = !ui.input(|input| input.pointer.any_down()) && !ui.ctx().text_edit_focused();
        if is_at_rest {
            apply(&mut self.model, Command::CloseStep);
        }
        self.link.send(&mut self.model, picture, is_at_rest);
        ui.ctx().request_repaint();
        kept
    }
}
