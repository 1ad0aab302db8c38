//! A simulated user of the editor. The real plugin is behind it, but there is no window.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use egui::{Event, Key, Modifiers, PointerButton, Pos2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::context::gui::GuiContext;

use crate::audio::channel_set::ChannelSet;
use crate::editor::Editor;
use crate::editor::link::direct_host::DirectHost;
use crate::editor::model::state::Model;
use crate::editor::picture::Picture;
use crate::editor::readings::Meters;
use crate::editor::views::plane::Plane;
use crate::plugin::Hushbrush;
use crate::plugin::threads::lock;
use crate::plugin::transport::Transport;

pub struct User {
    pub screen: Harness<'static, Editor>,
    pub plugin: Hushbrush,
    pub host: Arc<DirectHost>,
    pub is_open: Arc<AtomicBool>,
    /// How often a worker thread has asked for a repaint.
    pub wakes: Arc<AtomicU64>,
}

impl User {
    pub fn new(params: &[(&str, &str)]) -> Self {
        Self::with_channels(1, params)
    }

    pub fn with_channels(channels: usize, params: &[(&str, &str)]) -> Self {
        let wakes = Arc::new(AtomicU64::new(0));
        let counter = wakes.clone();
        let wake = Arc::new(move || {
            counter.fetch_add(1, Relaxed);
        });
        let mut plugin = Hushbrush::default();
        let host = Arc::new(DirectHost::default());
        let mut editor =
            Editor::new(plugin.state.params.clone(), plugin.state.host.editor(), GuiContext::new(host.clone()), wake);
        for (id, text) in params {
            let id = crate::preset::params::Id::find(id).unwrap();
            editor.model.set(id, id.param().parse(text).unwrap());
        }
        editor.link.send(&mut editor.model, None, true);
        lock(&host.gestures).clear();
        plugin.prepare(48_000, channels).unwrap();
        let screen = Harness::builder()
            .with_size([1680.0, 980.0])
            .with_step_dt(0.02)
            .build_ui_state(|ui, editor| editor.show(ui), editor);
        let mut user = Self { screen, plugin, host, is_open: Arc::default(), wakes };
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
        panic!("the condition was not met in time");
    }

    /// Waits until the drawing thread has begun and finished a round.
    fn wait_for_drawing(&mut self) {
        let rounds = |user: &Self| user.screen.state().link.complete_rounds();
        let first = rounds(self);
        self.wait_until(|user| rounds(user) > first + 1);
    }

    pub fn settle(&mut self) {
        self.screen.run_steps(3);
        self.wait_until(|user| !user.screen.state().link.has_work());
        self.wait_for_drawing();
        self.wait_until(|user| !user.screen.state().link.has_work());
        // A message is laid out in one frame and shown in the next.
        self.screen.run_steps(2);
    }

    pub fn model(&self) -> &Model {
        &self.screen.state().model
    }

    pub fn meters(&self) -> Meters {
        self.screen.state().link.status.readings.meters
    }

    /// The place of a lane on screen.
    pub fn plane_named(&self, name: &str) -> Plane {
        Plane {
            rect: self.screen.get_by_label(name).rect(),
            view: self.model().workspace.viewport,
            channels: ChannelSet::ALL,
        }
    }

    pub fn plane(&self) -> Plane {
        self.plane_named("Spectrogram")
    }

    /// The picture, once it is up to date.
    pub fn picture(&mut self) -> Arc<Picture> {
        self.wait_until(|user| user.screen.state().link.is_result_up_to_date());
        self.wait_for_drawing();
        self.screen.step();
        self.screen.state().link.status.picture.clone().unwrap()
    }

    /// The level that one lane shows at a point.
    pub fn shown_db_in(&mut self, lane: ChannelSet, point: [f64; 2]) -> f32 {
        let picture = self.picture();
        assert!(picture.lane(lane).is_some(), "there is no such lane");
        picture.db_at(lane, point).unwrap_or(-200.0)
    }

    pub fn shown_db(&mut self, point: [f64; 2]) -> f32 {
        self.shown_db_in(ChannelSet::ALL, point)
    }

    /// Returns one second of output for a silent input.
    pub fn process_audio(&mut self, transport: Transport) -> Vec<f32> {
        let mut sound = vec![0.0; 48_000];
        self.plugin.processor.run(&mut [&mut sound], transport);
        self.settle();
        sound
    }

    /// Plays from the start of the timeline, and returns the output without the latency.
    pub fn play_channels(&mut self, input: &[Vec<f32>]) -> Vec<Vec<f32>> {
        let latency = self.plugin.prepare(48_000, input.len()).unwrap();
        nice_plug::prelude::Plugin::reset(&mut self.plugin);
        let mut sound: Vec<Vec<f32>> =
            input.iter().map(|channel| [channel, &vec![0.0; latency + 512][..]].concat()).collect();
        let len = sound[0].len();
        for start in (0..len).step_by(48_000) {
            let mut block: Vec<&mut [f32]> =
                sound.iter_mut().map(|channel| &mut channel[start..len.min(start + 48_000)]).collect();
            self.plugin.processor.run(&mut block, Transport::at(Some(start as i64)));
            self.settle();
        }
        sound.iter().map(|channel| channel[latency..][..input[0].len()].to_vec()).collect()
    }

    pub fn play(&mut self, input: &[f32]) -> Vec<f32> {
        self.play_channels(&[input.to_vec()]).remove(0)
    }

    /// Chooses an item in the menu of the bar beside the selection.
    pub fn choose(&mut self, item: &str) {
        self.press("More actions");
        self.press(item);
    }

    pub fn press(&mut self, label: &str) {
        self.screen.get_all_by_label(label).last().unwrap().click();
        self.settle();
    }

    /// Presses the button at the first position, moves through the others, and releases it.
    pub fn drag(&mut self, path: &[Pos2], modifiers: Modifiers) {
        let button = |pos, pressed| Event::PointerButton { pos, button: PointerButton::Primary, pressed, modifiers };
        let moves = path.iter().map(|&at| Event::PointerMoved(at));
        let press = [Event::PointerMoved(path[0]), button(path[0], true)];
        let release = button(path[path.len() - 1], false);
        for event in press.into_iter().chain(moves.skip(1)).chain([release]) {
            self.screen.event_modifiers(event, modifiers);
        }
        self.settle();
    }

    pub fn click_twice(&mut self, pos: Pos2) {
        for pressed in [true, false, true, false] {
            self.screen.event(Event::PointerButton {
                pos,
                button: PointerButton::Primary,
                pressed,
                modifiers: Modifiers::NONE,
            });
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
