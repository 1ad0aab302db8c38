//! The application's window.

use std::path::PathBuf;

use egui::{ViewportCommand, vec2};

use super::command::{Command, Next};
use super::session::Environment;
use super::{Application, file_bar};
use crate::editor::size::{DEFAULT_SIZE, MIN_POINTS, fit};
use crate::editor::views::theme;
use crate::error::{Error, Result};
use crate::plugin::threads::WindowSize;

struct Window {
    application: Application,
    title: String,
}

fn min_size() -> egui::Vec2 {
    MIN_POINTS + vec2(0.0, file_bar::HEIGHT)
}

impl eframe::App for Window {
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        if context.input(|input| input.viewport().close_requested()) && !self.application.has_quit {
            context.send_viewport_cmd(ViewportCommand::CancelClose);
            self.application.run(Command::Leave(Next::Quit), context);
        }
        self.application.update(context);
        if self.application.has_quit {
            context.send_viewport_cmd(ViewportCommand::Close);
        }
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        // The editor reads the window's size from the plugin, and stores a new one there when the user asks for it.
        let context = ui.ctx().clone();
        let points = context.content_rect().size();
        let size = WindowSize { width: points.x, height: points.y, scale: context.zoom_factor() };
        if let Some(session) = &self.application.session {
            session.editor.link.plugin.save_window_size(size);
        }
        self.application.show(ui);
        let session = self.application.session.as_ref();
        if let Some(wanted) = session.and_then(|session| session.editor.link.plugin.window_size())
            && wanted != size
        {
            let screen = context.input(|input| input.viewport().monitor_size).map(|screen| screen * size.scale);
            let wanted = fit(wanted, screen);
            let ratio = wanted.scale / size.scale;
            context.send_viewport_cmd(ViewportCommand::MinInnerSize(ratio * min_size()));
            context.send_viewport_cmd(ViewportCommand::InnerSize(
                ratio * vec2(wanted.width, wanted.height).max(min_size()),
            ));
            context.set_zoom_factor(wanted.scale);
        }
        let title = session.map_or("Hushbrush".into(), |session| {
            format!("{}{} - Hushbrush", if session.has_unsaved_work() { "*" } else { "" }, session.name())
        });
        if title != self.title {
            self.title = title.clone();
            context.send_viewport_cmd(ViewportCommand::Title(title));
        }
    }
}

/// Opens the window, and returns when it has been closed.
pub fn run(file: Option<PathBuf>, sidechain: Option<PathBuf>) -> Result<()> {
    // A wrong name is reported where it was typed.
    for path in file.iter().chain(&sidechain) {
        crate::error::Context::about(path.metadata(), path.display())?;
    }
    let viewport = egui::ViewportBuilder::default()
        .with_title("Hushbrush")
        .with_app_id("org.hushbrush.hushbrush")
        .with_inner_size([DEFAULT_SIZE.width, DEFAULT_SIZE.height + file_bar::HEIGHT])
        .with_min_inner_size(min_size())
        .with_clamp_size_to_monitor_size(true)
        .with_drag_and_drop(true);
    // The editor has a clipboard of its own, for sounds, so it needs Ctrl+C, Ctrl+X and Ctrl+V as keys.
    let options = eframe::NativeOptions { viewport, clipboard_shortcuts: false, ..Default::default() };
    let create = move |creation: &eframe::CreationContext| {
        theme::apply(&creation.egui_ctx);
        let mut application = Application::new(Environment::of_user());
        if let Some(path) = file {
            application.run(Command::Leave(Next::Open { path, sidechain }), &creation.egui_ctx);
        }
        Ok(Box::new(Window { application, title: String::new() }) as Box<dyn eframe::App>)
    };
    eframe::run_native("Hushbrush", options, Box::new(create)).map_err(|cause| {
        let needs = "it needs a desktop with OpenGL. Without one, use hushbrush process";
        Error::new(format!("the window could not be opened; {needs}. The system reports: {cause}"))
    })
}
