//! Runs the application without a window, for the benchmark of opening a file.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::application::{Application, Command, Environment};
use crate::editor::DEFAULT_SIZE;

/// The times from the command to open a file.
pub struct OpeningTimes {
    /// Until the picture shows the whole recording.
    pub picture: Duration,
    /// Until it also shows the result everywhere.
    pub result: Duration,
}

pub fn open_in_application(path: &Path) -> OpeningTimes {
    let context = egui::Context::default();
    let mut application = Application::new(Environment::isolated(None));
    let began = Instant::now();
    application.run(Command::open(path.into()), &context);
    let mut picture = None;
    loop {
        let screen_rect =
            Some(egui::Rect::from_min_size(egui::Pos2::ZERO, egui::vec2(DEFAULT_SIZE.width, DEFAULT_SIZE.height)));
        application.update(&context);
        let mut output =
            context.run_ui(egui::RawInput { screen_rect, ..Default::default() }, |ui| application.show(ui));
        output.textures_delta.clear();
        if let Some(session) = &application.session {
            let link = &session.editor.link;
            let times_s = (0..100).map(|percent| session.duration_s * f64::from(percent) / 100.0);
            let is_whole = link
                .status
                .picture
                .as_ref()
                .is_some_and(|shown| times_s.clone().all(|at_s| shown.resolution_hz(at_s).is_some()));
            if is_whole {
                let picture = *picture.get_or_insert(began.elapsed());
                if link.is_result_up_to_date() {
                    return OpeningTimes { picture, result: began.elapsed() };
                }
            }
        }
        std::thread::sleep(Duration::from_millis(16));
    }
}
