//! Tests of the model, which use nothing but commands.

mod following;
mod random;
mod undo;

use std::sync::{Arc, Mutex};

use super::apply::{apply, request_anchors};
use super::command::{Action, Command, Dialog, Event, Gesture, JobId, Request, Task};
use super::input_history::InputHistory;
use super::presets::Entry;
use super::project::MAX_SAVED_BYTES;
use super::selection::Selection;
use super::state::{Model, Severity};
use super::tools::Effect;
use crate::audio::channel_set::ChannelSet;
use crate::brush::shape::Shape;
use crate::error::ErrorKind;
use crate::preset::Preset;
use crate::preset::params::{Id, Settings};
use crate::synth::{self, Random, at_level, mix, sine};
use crate::testing::power_db;

const HZ: f32 = 48_000.0;

struct ModelUser {
    model: Model,
    history: Mutex<InputHistory>,
}

fn rectangle([start_s, end_s]: [f64; 2], [low_hz, high_hz]: [f64; 2]) -> Shape {
    Shape::Rectangle { start_s: Some(start_s), end_s: Some(end_s), low_hz: Some(low_hz), high_hz: Some(high_hz) }
}

impl ModelUser {
    /// `sound` has been played from the start of the timeline.
    fn new(sound: &[f32]) -> Self {
        let mut history = InputHistory::new(48_000, 1);
        history.recording_mut(true).record_input(0, 0, sound);
        let model = Model::new(Settings { expander: false, ..Settings::default() });
        let mut user = Self { model, history: Mutex::new(history) };
        user.play_to(sound.len() as f64 / 48e3);
        user
    }

    fn play_to(&mut self, seconds: f64) {
        self.run(Command::LinkEvent(Event::Played { on_timeline: true, seconds, live_s: 0.0 }));
    }

    fn take_jobs(&mut self) -> Vec<(JobId, Task)> {
        let job = |request| match request {
            Request::Run(id, task) | Request::RunLater(id, task) => Some((id, task)),
            _ => None,
        };
        self.model.requests.drain(..).filter_map(job).collect()
    }

    /// Carries out one command as a whole step, and finishes all jobs.
    fn run(&mut self, command: Command) {
        apply(&mut self.model, command);
        for (id, task) in self.take_jobs() {
            self.run(Command::JobDone(id, task(&self.history)));
        }
        apply(&mut self.model, Command::CloseStep);
    }

    fn select(&mut self, times_s: [f64; 2], band_hz: [f64; 2]) {
        self.run(Command::Draw { shape: rectangle(times_s, band_hz), resolution_hz: 25.0, channels: ChannelSet::ALL });
    }

    fn act(&mut self, action: Action, times_s: [f64; 2], band_hz: [f64; 2]) {
        self.select(times_s, band_hz);
        self.run(Command::Act(action));
    }

    fn preset(&self) -> Preset {
        Preset { settings: self.model.settings, document: self.model.document().clone() }
    }

    /// The current message if it has this severity, or else an empty text.
    fn message(&self, severity: Severity) -> &str {
        match &self.model.workspace.message {
            Some(message) if message.severity == severity => &message.text,
            _ => "",
        }
    }
}

const ERASE: Action = Action::Apply(Effect::Erase);

#[test]
fn learning_finding_and_copying_leave_no_edit() {
    let mut user = ModelUser::new(&at_level(synth::white(&mut Random::new(1), 96_000), -40.0));
    for action in [Action::Learn, Action::FindSimilar, Action::Copy, Action::RemoveEverywhere] {
        user.act(action, [0.5, 1.2], [500.0, 4000.0]);
        assert_eq!((user.message(Severity::Error), user.model.document().timeline_edit_count()), ("", 0), "{action:?}");
    }
}

#[test]
fn a_region_that_was_only_partly_played_is_neither_cut_nor_lifted() {
    let mut user = ModelUser::new(&sine(1000.0, -20.0, 1.0, HZ));
    for action in [Action::Cut, Action::LiftOut] {
        user.act(action, [0.5, 1.5], [500.0, 2000.0]);
        assert!(user.message(Severity::Error).contains("not all of that has been played"));
        assert!(user.model.document().timeline_edit_count() == 0 && user.model.clipboard.is_none());
    }
}

#[test]
fn erased_sound_does_not_come_back_with_a_lifted_one() {
    let mut user = ModelUser::new(&mix(&sine(1000.0, -20.0, 3.0, HZ), &sine(3000.0, -50.0, 3.0, HZ), 1.0));
    user.act(ERASE, [0.5, 2.5], [700.0, 1400.0]);
    user.act(Action::LiftOut, [1.0, 2.0], [300.0, 6000.0]);
    let clip = user.model.document().clips[0].sound.render(48_000, 1).remove(0);
    assert!((power_db(&clip[20_000..40_000]) + 53.0).abs() < 0.5);
}

#[test]
fn a_preset_holds_edits_only_on_request_and_then_asks() {
    let folder = tempfile::tempdir().unwrap();
    let mut user = ModelUser::new(&sine(1000.0, -20.0, 2.0, HZ));
    user.act(ERASE, [0.5, 1.0], [500.0, 2000.0]);
    user.run(Command::Gesture(Id::Reduction, Gesture::once(33.0)));
    for with_edits in [false, true] {
        let path = folder.path().join(format!("{with_edits}.json"));
        user.run(Command::SavePreset { path: path.clone(), with_edits });
        let mut next = ModelUser::new(&[0.1; 100]);
        next.run(Command::ChoosePreset(Entry::File(path)));
        assert_eq!(next.model.workspace.dialog.is_some(), with_edits);
        if let Some(Dialog::AskAboutEdits(entry, preset)) = next.model.workspace.dialog.clone() {
            assert_eq!(next.model.document().timeline_edit_count(), 0);
            next.run(Command::ApplyPreset { entry, preset, with_edits });
        }
        assert_eq!(
            (next.model.settings.reduction, next.model.document().timeline_edit_count()),
            (33.0, with_edits.into())
        );
    }
}

#[test]
fn a_and_b_each_keep_their_settings_and_share_the_edits() {
    let mut user = ModelUser::new(&sine(1000.0, -20.0, 2.0, HZ));
    user.run(Command::Gesture(Id::Reduction, Gesture::once(10.0)));
    user.run(Command::SwitchSide);
    user.run(Command::Gesture(Id::Reduction, Gesture::once(30.0)));
    user.act(ERASE, [0.5, 1.0], [500.0, 2000.0]);
    for reduction in [10.0, 30.0] {
        user.run(Command::SwitchSide);
        assert_eq!((user.model.settings.reduction, user.model.document().masks.len()), (reduction, 1));
    }
}

#[test]
fn an_edit_gets_its_anchor_once_its_sound_has_been_played() {
    let voice = at_level(synth::voice(&mut Random::new(2), 192_000, HZ), -26.0);
    let mut user = ModelUser::new(&voice[..24_000]);
    user.act(ERASE, [3.0, 3.2], [500.0, 2000.0]);
    for is_played in [false, true] {
        request_anchors(&mut user.model);
        user.run(Command::CloseStep);
        assert_eq!(user.model.document().masks[0].anchor.is_some(), is_played);
        user.history = ModelUser::new(&voice).history;
    }
    assert_eq!(user.model.history.done.len(), 1);
}

#[test]
fn an_edit_that_could_not_be_opened_again_is_refused() {
    let mut user = ModelUser::new(&[0.1; 100]);
    let noise = synth::white(&mut Random::new(1), 150_000);
    let clip = crate::brush::clip::Clip::new(Arc::new(crate::audio::sound::Sound::new(&[noise], 48_000).unwrap()), 0.0);
    let fitting = MAX_SAVED_BYTES / (clip.sound.saved_bytes() + 2000);
    user.model.edit("Paste", |document| document.clips = vec![clip.clone(); fitting]).unwrap();
    let refusal = user.model.edit("Paste", |document| document.clips.push(clip.clone())).unwrap_err();
    assert!(refusal.kind() == ErrorKind::TooLarge && refusal.to_string().contains("delete some first"), "{refusal}");
    assert_eq!(user.model.document().clips.len(), fitting);
}

#[test]
fn an_object_saved_under_speech_is_built_from_what_its_occurrences_share() {
    let mut random = Random::new(6);
    let mut chime = vec![0.0; 14_400];
    synth::Instrument::new(&mut random, true).play(&mut random, &mut chime, 620.0, 0.2, HZ);
    let chime = at_level(chime, -24.0);
    let voice = at_level(synth::voice(&mut Random::new(2), 288_000, HZ), -30.0);
    let input = [48_000, 100_000, 160_123, 230_000]
        .iter()
        .fold(voice.clone(), |sound, &at| mix(&sound, &[vec![0.0; at], chime.clone()].concat(), 1.0));
    let mut user = ModelUser::new(&input);
    user.act(Action::FindSimilar, [0.97, 1.33], [30.0, 20_000.0]);
    assert_eq!(user.model.matches.iter().filter(|found| found.is_certain()).count(), 4);
    let own = user.model.matches.iter().find(|found| (found.placement.start_s - 1.0).abs() < 0.2).unwrap();
    let object = own.object.sound.render(48_000, 1).remove(0);
    let at = 48_000 - (own.placement.start_s * 48e3).round() as usize;
    let as_selected = crate::testing::sdr(&chime, &input[48_000..62_400]);
    let shared = crate::testing::sdr(&chime, &object[at..at + chime.len()]);
    assert!(shared > as_selected + 6.0, "{shared} against {as_selected} dB");
}

#[test]
fn copying_a_to_b_replaces_the_settings_of_b_and_can_be_undone() {
    let mut user = ModelUser::new(&[0.1; 100]);
    user.run(Command::SwitchSide);
    user.run(Command::SwitchSide);
    user.run(Command::Gesture(Id::Reduction, Gesture::once(10.0)));
    user.run(Command::CopyToOtherSide);
    user.run(Command::SwitchSide);
    assert_eq!(user.model.settings.reduction, 10.0);
    user.run(Command::Undo);
    user.run(Command::Undo);
    user.run(Command::SwitchSide);
    assert_eq!(user.model.settings.reduction, 20.0);
}

#[test]
fn learning_from_speech_gives_a_warning_whether_it_is_selected_or_playing() {
    let hiss = at_level(synth::hiss(&mut Random::new(1), 192_000, HZ), -50.0);
    let voice = at_level(synth::voice(&mut Random::new(2), 96_000, HZ), -28.0);
    let input = mix(&hiss, &[vec![0.0; 96_000], voice].concat(), 1.0);
    for (times_s, is_speech) in [([0.2, 1.8], false), ([2.1, 3.9], true)] {
        let mut user = ModelUser::new(&input);
        user.act(Action::Learn, times_s, [100.0, 200.0]);
        assert_eq!(user.message(Severity::Warning).contains("steady noise"), is_speech);
        user.run(Command::Gesture(Id::Learn, Gesture::once(1.0)));
        user.play_to(times_s[0]);
        user.play_to(times_s[1]);
        user.run(Command::Gesture(Id::Learn, Gesture::once(0.0)));
        user.run(Command::LinkEvent(Event::Learned(user.model.document().profile.clone())));
        assert_eq!(user.message(Severity::Warning).contains("steady noise"), is_speech);
    }
}

#[test]
fn a_message_is_cleared_when_it_no_longer_applies() {
    let mut user = ModelUser::new(&sine(1000.0, -20.0, 2.0, HZ));
    user.run(Command::Act(Action::Copy));
    assert!(user.message(Severity::Error).contains("select something"));
    user.select([0.5, 1.0], [500.0, 2000.0]);
    assert!(user.model.workspace.message.is_none());
    user.run(Command::LinkEvent(Event::Transport { is_playing: true }));
    user.run(Command::Act(Action::Play));
    assert!(user.message(Severity::Error).contains("stop the host"));
    user.run(Command::LinkEvent(Event::Transport { is_playing: false }));
    assert!(user.model.workspace.message.is_none());
}
