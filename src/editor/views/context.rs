//! The state that a view reads, and the commands and requests that it returns.

use crate::editor::model::command::Command;
use crate::editor::model::state::Model;
use crate::editor::model::tools::Tools;
use crate::editor::model::viewport::Viewport;
use crate::editor::picture::PictureRequest;
use crate::editor::readings::Status;
use crate::expander::Analysis;
use crate::plugin::threads::WindowSize;
use crate::preset::params::Listen;

pub struct ViewContext<'a> {
    pub model: &'a Model,
    pub status: &'a Status,
    pub size: WindowSize,
    pub commands: Vec<Command>,
    pub picture: Option<PictureRequest>,
    pub new_size: Option<WindowSize>,
    /// The model's viewport with the changes that views have made so far in this frame.
    pub viewport: Viewport,
}

impl<'a> ViewContext<'a> {
    pub fn new(model: &'a Model, status: &'a Status, size: WindowSize) -> Self {
        let viewport = model.workspace.viewport;
        Self { model, status, size, commands: Vec::new(), picture: None, new_size: None, viewport }
    }

    pub fn send(&mut self, command: Command) {
        self.commands.push(command);
    }

    pub fn send_if(&mut self, condition: bool, command: Command) {
        if condition {
            self.send(command);
        }
    }

    /// Call this after the last view.
    pub fn send_viewport(&mut self) {
        if self.viewport != self.model.workspace.viewport {
            self.commands.insert(0, Command::SetViewport(self.viewport));
        }
    }

    pub fn set_tools(&mut self, tools: Tools) {
        self.send_if(tools != self.model.workspace.tools, Command::SetTools(tools));
    }

    /// Whether the sound is split into sinusoids and residual, by the Combined analysis or to play or show one of them.
    pub fn shows_parts(&self) -> bool {
        let settings = &self.model.settings;
        let is_combined = settings.expander && settings.analysis == Analysis::Combined;
        is_combined || self.model.shown_signal().rendered_with() != Listen::Result
    }

    /// Whether the picture has automatic resolution. Zooming in overrides that.
    pub fn shows_auto_resolution(&self) -> bool {
        let settings = &self.model.settings;
        settings.auto_resolution && self.viewport.resolution_hz(settings.resolution) == settings.resolution
    }

    /// The resolution of the picture at a time.
    pub fn shown_resolution_hz(&self, seconds: f64) -> f32 {
        if self.shows_auto_resolution()
            && let Some(picture) = &self.status.picture
            && let Some(hz) = picture.resolution_hz(seconds)
        {
            return hz;
        }
        self.viewport.resolution_hz(self.model.settings.resolution)
    }
}
