//! Someone at the editor, with the plugin behind it and no window.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use egui::{Event, Key, Modifiers, PointerButton, Pos2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::context::gui::GuiContext;

use crate::editor::Editor;
use crate::editor::link::idle_host::IdleHost;
use crate::editor::model::state::Model;
use crate::editor::views::plane::Plane;
use crate::plugin::Hushbrush;
use crate::plugin::threads::lock;
use crate::plugin::transport::Transport;

pub struct User {
    pub screen: Harness<'static, Editor>,
    pub plugin: Hushbrush,
    pub host: Arc<IdleHost>,
    pub is_open: Arc<AtomicBool>,
}

impl User {
    pub fn new(params: &[(&str, &str)]) -> Self {
        let mut plugin = Hushbrush::default();
        let host = Arc::new(IdleHost::default());
        let mut editor =
            Editor::new(plugin.state.params.clone(), plugin.state.host.editor(), GuiContext::new(host.clone()));
        for (id, text) in params {
            let id = crate::preset::params::Id::find(id).unwrap();
            editor.model.set(id, id.param().parse(text).unwrap());
        }
        editor.link.send(&mut editor.model, None, true);
        lock(&host.gestures).clear();
        plugin.prepare(48_000, 1).unwrap();
        let screen = Harness::builder()
            .with_size([1680.0, 980.0])
            .with_step_dt(0.02)
            .build_ui_state(|ui, editor| _ = editor.show(ui), editor);
        let mut user = Self { screen, plugin, host, is_open: Arc::default() };
        user.open();
        user
    }

    pub fn open(&mut self) {
        let context = self.screen.ctx.clone();
        let is_open = self.is_open.clone();
        is_open.store(true, Relaxed);
        self.screen.state_mut().open(&context, GuiContext::new(self.host.clone()), move || is_open.load(Relaxed));
        self.settle();
    }

    pub fn wait_until(&mut self, done: impl Fn(&Self) -> bool) {
        for _ in 0..20_000 {
            self.screen.step();
            if done(self) {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        panic!("the editor never got there");
    }

    pub fn settle(&mut self) {
        self.screen.run_steps(3);
        self.wait_until(|user| {
            !user.screen.state().link.live.is_busy && user.screen.state().link.plugin.feed().chunks.is_empty()
        });
        // A message is laid out in one frame and shown in the next.
        self.screen.run_steps(2);
    }

    pub fn model(&self) -> &Model {
        &self.screen.state().model
    }

    pub fn plane(&self) -> Plane {
        Plane { rect: self.screen.get_by_label("Spectrogram").rect(), view: self.model().workspace.viewport }
    }

    /// The picture's level at a place, once it is up to date.
    pub fn shown_db(&mut self, point: [f64; 2]) -> f32 {
        let rounds = |user: &Self| user.screen.state().link.settled_rounds();
        self.wait_until(|user| rounds(user).is_some());
        let first = rounds(self).unwrap_or(0);
        self.wait_until(|user| rounds(user) > Some(first + 1));
        self.screen.step();
        self.screen.state().link.live.picture.as_ref().unwrap().db_at(point).unwrap_or(-200.0)
    }

    /// What comes out in a second while no sound goes in.
    pub fn hear(&mut self, transport: Transport) -> Vec<f32> {
        let mut sound = vec![0.0; 48_000];
        self.plugin.processor.run(&mut [&mut sound], transport);
        self.settle();
        sound
    }

    /// Plays from the start of the timeline.
    pub fn play(&mut self, input: &[f32]) -> Vec<f32> {
        let latency = self.plugin.prepare(48_000, 1).unwrap();
        nice_plug::prelude::Plugin::reset(&mut self.plugin);
        let mut sound = [input, &vec![0.0; latency + 512]].concat();
        for (i, block) in sound.chunks_mut(48_000).enumerate() {
            self.plugin.processor.run(&mut [block], Transport::at(Some(i as i64 * 48_000)));
            self.settle();
        }
        sound[latency..][..input.len()].to_vec()
    }

    pub fn press(&mut self, label: &str) {
        self.screen.get_all_by_label(label).last().unwrap().click();
        self.settle();
    }

    /// Presses at the first place, moves through the others, and lets go.
    pub fn drag(&mut self, path: &[Pos2], modifiers: Modifiers) {
        let button = |pos, pressed| Event::PointerButton { pos, button: PointerButton::Primary, pressed, modifiers };
        let moves = path.iter().map(|&at| Event::PointerMoved(at));
        for event in moves
            .clone()
            .take(1)
            .chain([button(path[0], true)])
            .chain(moves.skip(1))
            .chain([button(path[path.len() - 1], false)])
        {
            self.screen.event_modifiers(event, modifiers);
        }
        self.settle();
    }

    /// Drags through points of `[seconds, Hz]`.
    pub fn draw(&mut self, points: &[[f64; 2]]) {
        let path: Vec<Pos2> = points.iter().map(|&point| self.plane().at(point)).collect();
        self.drag(&path, Modifiers::NONE);
    }

    pub fn key(&mut self, modifiers: Modifiers, key: Key) {
        self.screen.key_press_modifiers(modifiers, key);
        self.settle();
    }

    pub fn type_and_enter(&mut self, text: &str) {
        self.screen.event(Event::Text(text.into()));
        self.key(Modifiers::NONE, Key::Enter);
    }
}
