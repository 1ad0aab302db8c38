//! Runs the editor without a window, for benchmarks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::RATE;
use crate::editor::link::direct_host::DirectHost;
use crate::editor::model::apply::apply;
use crate::editor::model::command::{Command, Gesture, Tab};
use crate::editor::{DEFAULT_SIZE, Editor};
use crate::plugin::transport::Transport;
use crate::preset::params::Id;

/// The number of samples in one GUI frame, which is a sixtieth of a second.
const FRAME: usize = 800;

/// The plugin with its editor open, and no window.
pub struct HeadlessEditor {
    plugin: crate::plugin::Hushbrush,
    editor: crate::editor::Editor,
    context: egui::Context,
    sound: Vec<f32>,
    position: usize,
}

impl HeadlessEditor {
    pub fn new(preset: &crate::Preset, sound: Vec<f32>) -> Self {
        let mut plugin = crate::plugin::Hushbrush::default();
        let context = egui::Context::default();
        nice_plug::prelude::Params::deserialize_fields(
            &*plugin.state,
            &[("document".into(), preset.document.to_json())].into(),
        );
        plugin.prepare(RATE, 2).expect("the layout is valid");
        let host = nice_plug::context::gui::GuiContext::new(Arc::new(DirectHost::default()));
        let mut editor =
            Editor::new(plugin.state.params.clone(), plugin.state.host.editor(), host.clone(), Arc::new(|| {}));
        editor.open(&context, host, || true);
        apply(&mut editor.model, Command::ShowTab(Some(Tab::Edits)));
        Self { plugin, editor, context, sound, position: 0 }
    }

    fn frame(&mut self) -> Duration {
        let screen_rect =
            Some(egui::Rect::from_min_size(egui::Pos2::ZERO, egui::vec2(DEFAULT_SIZE.width, DEFAULT_SIZE.height)));
        let began = Instant::now();
        let mut output =
            self.context.run_ui(egui::RawInput { screen_rect, ..Default::default() }, |ui| self.editor.show(ui));
        std::hint::black_box(self.context.tessellate(std::mem::take(&mut output.shapes), 1.0));
        output.textures_delta.clear();
        began.elapsed()
    }

    /// Processes the audio of one GUI frame, and returns the time that building and tessellating the frame took.
    pub fn play_a_frame(&mut self) -> Duration {
        let start = if self.position + FRAME > self.sound.len() { 0 } else { self.position };
        let [left, right] = &mut [(); 2].map(|()| self.sound[start..start + FRAME].to_vec());
        self.plugin.processor.run(&mut [left, right], Transport::at(Some(start as i64)));
        self.position = start + FRAME;
        self.frame()
    }

    /// Changes Threshold, and returns the time until the whole picture shows the new result.
    pub fn turn_a_control(&mut self) -> Duration {
        let began = Instant::now();
        let gesture = Gesture::once(1.0 - self.editor.model.settings.threshold);
        apply(&mut self.editor.model, Command::Gesture(Id::Threshold, gesture));
        self.frame();
        while !self.editor.link.is_result_up_to_date() {
            self.wait_a_frame();
        }
        let rounds = self.editor.link.complete_rounds();
        while self.editor.link.complete_rounds() == rounds {
            self.wait_a_frame();
        }
        began.elapsed()
    }

    fn wait_a_frame(&mut self) {
        std::thread::sleep(Duration::from_millis(8));
        self.frame();
    }
}
