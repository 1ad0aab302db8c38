//! What a view is given, and what it gives back.

use crate::editor::live::{Live, PictureRequest};
use crate::editor::model::command::Command;
use crate::editor::model::state::Model;
use crate::editor::model::tools::Tools;
use crate::editor::model::viewport::Viewport;
use crate::plugin::threads::WindowSize;

pub struct Cx<'a> {
    pub model: &'a Model,
    pub live: &'a Live,
    pub size: WindowSize,
    pub commands: Vec<Command>,
    pub picture: Option<PictureRequest>,
    pub new_size: Option<WindowSize>,
}

impl<'a> Cx<'a> {
    pub fn new(model: &'a Model, live: &'a Live, size: WindowSize) -> Self {
        Self { model, live, size, commands: Vec::new(), picture: None, new_size: None }
    }

    pub fn send(&mut self, command: Command) {
        self.commands.push(command);
    }

    /// Sends the command if its widget was clicked.
    pub fn on(&mut self, is_clicked: bool, command: Command) {
        self.commands.extend(is_clicked.then_some(command));
    }

    pub fn look(&mut self, viewport: Viewport) {
        self.on(viewport != self.model.workspace.viewport, Command::Look(viewport));
    }

    pub fn set_tools(&mut self, tools: Tools) {
        self.on(tools != self.model.workspace.tools, Command::SetTools(tools));
    }

    /// The resolution of the picture at a time.
    pub fn shown_hz(&self, seconds: f64) -> f32 {
        self.live
            .resolution_hz(seconds)
            .filter(|_| self.model.settings.auto_resolution)
            .unwrap_or(self.model.settings.resolution)
    }
}
