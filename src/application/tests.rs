//! Tests of the application: what a user does in its window, and what they then hear and find on the disk.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use egui::{Event, Key, Modifiers, PointerButton};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use tempfile::TempDir;

use super::command::{Command, Next};
use super::session::{Environment, Session};
use super::sound_output::{Connection, Frame, queue};
use super::work::{AUTOSAVE_INTERVAL, Work};
use super::{Application, file_bar};
use crate::audio::channel_set::ChannelSet;
use crate::audio::read::Reader;
use crate::editor::size::MIN_POINTS;
use crate::editor::views::plane::Plane;
use crate::plugin::threads::lock;
use crate::preset::Preset;
use crate::preset::params::Settings;
use crate::synth::{self, Random, at_level, mix, sine};
use crate::testing::power_db;

struct User {
    screen: Harness<'static, Application>,
}

fn write_wav(path: &Path, rate: u32, channels: &[Vec<f32>]) {
    let format = hound::SampleFormat::Float;
    let spec = hound::WavSpec {
        channels: channels.len() as u16,
        sample_rate: rate,
        bits_per_sample: 32,
        sample_format: format,
    };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    for index in 0..channels[0].len() {
        for channel in channels {
            writer.write_sample(channel[index]).unwrap();
        }
    }
    writer.finalize().unwrap();
}

fn read(path: &Path) -> Vec<Vec<f32>> {
    Reader::open(path).unwrap().read_all(600.0).unwrap()
}

/// A folder with `take.wav`: three seconds of a voice, with a whistle at 9 kHz from 1.2 to 1.8 s.
fn folder_with_take(rate: u32, channels: usize) -> (TempDir, PathBuf) {
    let hz = rate as f32;
    let voice = at_level(synth::voice(&mut Random::new(2), 3 * rate as usize, hz), -30.0);
    let whistle = [vec![0.0; (1.2 * hz) as usize], sine(9000.0, -20.0, 0.6, hz)].concat();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("take.wav");
    write_wav(&path, rate, &vec![mix(&voice, &whistle, 1.0); channels]);
    (folder, path)
}

/// The level of the 9 kHz whistle in a sound.
fn whistle_db(sound: &[f32], rate: f32) -> f32 {
    let turn = |(i, &sample): (usize, &f32)| {
        crate::dsp::Complex::cis(std::f32::consts::TAU * (9000.0 * i as f32 / rate).fract()) * sample
    };
    let level =
        |part: &[f32]| 2.0 * part.iter().enumerate().map(turn).sum::<crate::dsp::Complex>().norm() / part.len() as f32;
    20.0 * sound.chunks_exact(rate as usize / 50).map(level).fold(1e-10, f32::max).log10()
}

impl User {
    fn new(folder: &TempDir) -> Self {
        Self::in_environment(Environment::isolated(Some(folder.path().join("data"))))
    }

    fn in_environment(environment: Environment) -> Self {
        let frame = |ui: &mut egui::Ui, application: &mut Application| {
            application.update(ui.ctx());
            application.show(ui);
        };
        let size = MIN_POINTS + egui::vec2(0.0, file_bar::HEIGHT);
        Self {
            screen: Harness::builder()
                .with_size(size)
                .with_step_dt(0.02)
                .build_ui_state(frame, Application::new(environment)),
        }
    }

    fn session(&self) -> &Session {
        self.screen.state().session.as_ref().unwrap()
    }

    fn wait_until(&mut self, done: impl Fn(&Self) -> bool) {
        for _ in 0..20_000 {
            self.screen.step();
            if done(self) {
                return;
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        panic!("the condition was not met in time");
    }

    fn settle(&mut self) {
        self.screen.run_steps(3);
        self.wait_until(|user| {
            let application = user.screen.state();
            application.task.is_none()
                && application.deferred.is_empty()
                && application.session.as_ref().is_none_or(|open| !open.editor.link.has_work())
        });
        self.screen.run_steps(4);
    }

    fn run(&mut self, command: Command) {
        let context = self.screen.ctx.clone();
        self.screen.state_mut().run(command, &context);
        self.settle();
    }

    fn open(&mut self, path: &Path) {
        self.run(Command::open(path.into()));
    }

    fn press(&mut self, label: &str) {
        self.screen.get_all_by_label(label).last().unwrap().click();
        self.settle();
    }

    fn key(&mut self, modifiers: Modifiers, key: Key) {
        self.screen.key_press_modifiers(modifiers, key);
        self.settle();
    }

    /// Replaces the name in the file dialog, and presses Enter.
    fn name_file(&mut self, name: impl AsRef<Path>) {
        self.key(Modifiers::COMMAND, Key::A);
        self.screen.event(Event::Text(name.as_ref().to_string_lossy().into()));
        self.key(Modifiers::NONE, Key::Enter);
    }

    /// Drags through points of `[seconds, Hz]`.
    fn draw(&mut self, points: &[[f64; 2]]) {
        let rect = self.screen.get_by_label("Spectrogram").rect();
        let plane = Plane { rect, view: self.session().editor.model.workspace.viewport, channels: ChannelSet::ALL };
        let button = |point, pressed| Event::PointerButton {
            pos: plane.at(point),
            button: PointerButton::Primary,
            pressed,
            modifiers: Modifiers::NONE,
        };
        for (index, &point) in points.iter().enumerate() {
            self.screen.event(Event::PointerMoved(plane.at(point)));
            if index == 0 {
                self.screen.event(button(point, true));
            }
        }
        self.screen.event(button(points[points.len() - 1], false));
        self.settle();
    }

    fn erase_whistle(&mut self) {
        self.draw(&[[1.05, 7000.0], [1.5, 9000.0], [1.95, 12_000.0]]);
        self.press("Erase");
    }

    fn edit_count(&self) -> usize {
        self.session().editor.model.document().timeline_edit_count()
    }

    fn playhead_s(&self) -> f64 {
        self.session().editor.model.playhead_s().unwrap_or(-1.0)
    }
}

#[test]
fn a_file_is_opened_a_sound_is_erased_and_the_export_lacks_it() {
    for (rate, channels) in [(48_000, 1), (44_100, 2), (96_000, 6)] {
        let (folder, take) = folder_with_take(rate, channels);
        let mut user = User::new(&folder);
        user.press("Open a recording…");
        user.name_file(&take);
        let shown_db =
            |user: &User| user.session().editor.link.status.picture.as_ref()?.db_at(ChannelSet::ALL, [1.5, 9000.0]);
        user.press("Listen Input");
        user.wait_until(|user| shown_db(user).is_some_and(|db| db > -24.0));
        user.screen.get_by_label("No sound output");
        user.press("Type Reduction");
        user.name_file("0");
        user.erase_whistle();
        user.press("Export…");
        user.key(Modifiers::NONE, Key::Enter);
        let [before, after] = [take, folder.path().join("take-repaired.wav")].map(|path| read(&path));
        assert_eq!((after.len(), after[0].len()), (channels, before[0].len()));
        for (before, after) in before.iter().zip(&after) {
            assert!(whistle_db(after, rate as f32) < whistle_db(before, rate as f32) - 40.0, "{rate} Hz");
            assert!(before[..rate as usize * 9 / 10] == after[..rate as usize * 9 / 10]);
        }
    }
}

#[test]
fn an_export_asks_before_it_writes_anything_but_the_result() {
    for (answer, holds_result) in [("Export the result", true), ("Export what I hear", false)] {
        let (folder, take) = folder_with_take(48_000, 1);
        let mut user = User::new(&folder);
        user.open(&take);
        user.press("Listen Removed");
        user.press("Save work");
        assert!(!std::fs::read_to_string(&user.session().work.path).unwrap().contains("removed"));
        user.press("Export…");
        user.press(answer);
        user.key(Modifiers::NONE, Key::Enter);
        let exported = read(&folder.path().join("take-repaired.wav"));
        assert_eq!(crate::testing::sdr(&read(&take)[0], &exported[0]) > 3.0, holds_result, "{answer}");
    }
}

#[test]
fn saving_waits_for_an_edit_that_is_being_calculated() {
    let (folder, take) = folder_with_take(48_000, 1);
    let mut user = User::new(&folder);
    user.open(&take);
    user.erase_whistle();
    user.screen.get_by_label("Room tone").click();
    user.screen.run_steps(2);
    user.run(Command::Save { may_replace: false, then: None });
    user.settle();
    assert_eq!(Preset::load(&user.session().work.path).unwrap().document.clips.len(), 1);
}

#[test]
fn saved_work_is_opened_again_and_gives_the_samples_of_the_export() {
    let (folder, take) = folder_with_take(48_000, 1);
    let other = folder.path().join("other.wav");
    let bleed = at_level(synth::white(&mut Random::new(1), 144_000), -20.0);
    write_wav(&take, 48_000, &[mix(&read(&take)[0], &[&[0.0; 200], &bleed[..143_800]].concat(), 0.1)]);
    write_wav(&other, 48_000, std::slice::from_ref(&bleed));
    let mut user = User::new(&folder);
    user.open(&take);
    user.press("Sidechain");
    user.press("Choose a file…");
    user.name_file("other.wav");
    user.wait_until(|user| user.screen.query_by_label_contains("Removing the sidechain").is_some());
    user.erase_whistle();
    user.key(Modifiers::COMMAND, Key::S);
    user.run(Command::Export(folder.path().join("first.wav")));

    let preset = Preset::load(&folder.path().join("take.wav.hushbrush.json")).unwrap();
    let mut engine = crate::Engine::new(48_000, 1, &preset).unwrap();
    let mut expected = [read(&take).remove(0), vec![0.0; engine.latency_samples()]].concat();
    engine.process_with_sidechain(&mut [&mut expected], &[&bleed], Some(0));
    assert!(
        preset.settings.debleed && read(&folder.path().join("first.wav"))[0] == expected[engine.latency_samples()..]
    );

    let mut user = User::new(&folder);
    user.press("take.wav");
    assert!(user.edit_count() == 1 && !user.session().has_unsaved_work());
    user.run(Command::Export(folder.path().join("second.wav")));
    assert!(read(&folder.path().join("second.wav")) == read(&folder.path().join("first.wav")));
}

#[test]
fn nothing_is_replaced_or_discarded_without_asking() {
    let (folder, take) = folder_with_take(48_000, 1);
    let [export, work] = ["take-repaired.wav", "take.wav.hushbrush.json"].map(|name| folder.path().join(name));
    std::fs::write(&export, "old").unwrap();
    std::fs::write(&work, r#"{"version": 99}"#).unwrap();
    let original = std::fs::read(&take).unwrap();
    let mut user = User::new(&folder);
    user.open(&take);
    user.screen.get_by_label_contains("version 99 is from a later release");
    user.press("OK");
    user.erase_whistle();

    user.press("Export…");
    user.key(Modifiers::NONE, Key::Enter);
    assert_eq!(std::fs::read(&export).unwrap(), b"old");
    user.press("Replace");
    assert_eq!(read(&export)[0].len(), 144_000);
    user.run(Command::Export(take.clone()));
    user.screen.get_by_label_contains("your work depends on it");
    user.press("OK");

    user.open(&folder.path().join("missing.wav"));
    user.press("Discard");
    user.screen.get_by_label_contains("missing.wav");
    user.press("OK");
    user.run(Command::Leave(Next::Quit));
    user.press("Cancel");
    user.run(Command::Leave(Next::Quit));
    user.press("Save");
    user.press("Cancel");
    assert!(!user.screen.state().has_quit && user.edit_count() == 1 && Preset::load(&work).is_err());
    user.run(Command::Leave(Next::Quit));
    user.press("Save");
    user.press("Replace");
    assert!(user.screen.state().has_quit && Preset::load(&work).unwrap().document.masks.len() == 1);
    assert!(std::fs::read(&take).unwrap() == original);
}

#[test]
fn a_cancelled_export_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let take = folder.path().join("take.wav");
    write_wav(&take, 48_000, &[at_level(synth::white(&mut Random::new(1), 120 * 48_000), -40.0)]);
    let mut user = User::in_environment(Environment::isolated(None));
    user.open(&take);
    let context = user.screen.ctx.clone();
    user.screen.state_mut().run(Command::Export(folder.path().join("out.wav")), &context);
    user.screen.state().task.as_ref().unwrap().cancel();
    user.settle();
    assert!(folder.path().read_dir().unwrap().count() == 1 && user.screen.state().dialogs.is_empty());
}

#[test]
fn unsaved_work_is_offered_after_a_crash_and_not_after_it_was_discarded() {
    let (folder, take) = folder_with_take(48_000, 1);
    let unsaved = folder.path().join("data/unsaved");
    let mut user = User::new(&folder);
    user.open(&take);
    user.erase_whistle();
    let has_copy = |_: &User| {
        unsaved.read_dir().is_ok_and(|mut files| files.any(|file| file.unwrap().path().extension().is_some()))
    };
    user.wait_until(has_copy);
    drop(user);

    let mut user = User::new(&folder);
    user.open(&take);
    user.press("Restore");
    assert!(user.edit_count() == 1 && user.session().has_unsaved_work());
    user.run(Command::Leave(Next::Quit));
    user.press("Discard");
    assert!(!has_copy(&user));
}

#[test]
fn the_copy_of_unsaved_work_is_never_a_minute_old() {
    let folder = tempfile::tempdir().unwrap();
    let mut work = Work::new(Path::new("take.wav"), Some(folder.path()));
    let start = Instant::now();
    for seconds in 0..100u8 {
        let settings = Settings { reduction: seconds.into(), ..Settings::default() };
        let now = start + Duration::from_secs(seconds.into());
        work.autosave((0, settings), now, || Preset { settings, ..Preset::default() }).unwrap();
        work.wait_for_autosave();
        let copied = work.load_recovery().unwrap().unwrap().settings.reduction;
        assert!(f32::from(seconds) - copied < AUTOSAVE_INTERVAL.as_secs_f32().min(60.0), "at {seconds} s");
    }
}

/// A sound card with this rate, which plays in real time and keeps what it has played.
fn sound_card(rate: u32) -> (Environment, Arc<Mutex<Vec<f32>>>) {
    let played = Arc::new(Mutex::new(Vec::new()));
    let kept = played.clone();
    let connect = move |_| {
        let (producer, mut consumer) = queue(rate);
        let played = played.clone();
        std::thread::spawn(move || {
            while !consumer.is_abandoned() {
                let frames = std::iter::from_fn(|| consumer.pop().ok()).take(rate as usize / 100);
                lock(&played).extend(frames.map(|[left, _]: Frame| left));
                std::thread::sleep(Duration::from_millis(10));
            }
        });
        Ok(Connection { rate, queue: producer, _stream: Box::new(()) })
    };
    (Environment { connect: Arc::new(connect), ..Environment::isolated(None) }, kept)
}

#[test]
fn space_plays_from_the_last_click_to_the_end_and_loops_a_selection() {
    for card_rate in [48_000, 44_100] {
        let (_folder, take) = folder_with_take(48_000, 2);
        let (environment, played) = sound_card(card_rate);
        let mut user = User::in_environment(environment);
        user.open(&take);
        user.press("Listen Input");
        assert!(user.screen.query_by_label("No sound output").is_none());
        for (start_s, has_whistle) in [(1.0, true), (2.0, false)] {
            user.draw(&[[start_s, 500.0]]);
            user.wait_until(|user| (user.playhead_s() - start_s).abs() < 0.01);
            lock(&played).clear();
            user.key(Modifiers::NONE, Key::Space);
            user.wait_until(|user| !user.session().is_playing());
            let heard = lock(&played).clone();
            assert_eq!(whistle_db(&heard, card_rate as f32) > -22.0, has_whistle, "from {start_s} s at {card_rate} Hz");
            assert!(power_db(&heard) > -60.0);
            user.wait_until(|user| (user.playhead_s() - start_s).abs() < 0.01);
        }
        user.draw(&[[1.2, 300.0], [1.5, 500.0], [1.8, 900.0]]);
        lock(&played).clear();
        user.key(Modifiers::NONE, Key::Space);
        let whistle_count = || {
            let heard = lock(&played);
            heard
                .chunks_exact(card_rate as usize / 10)
                .filter(|part| whistle_db(part, card_rate as f32) > -22.0)
                .count()
        };
        user.wait_until(|_| whistle_count() > 12);
        user.key(Modifiers::NONE, Key::Space);
        assert!(!user.session().is_playing());
    }
}
