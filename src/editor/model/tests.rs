//! The model, by commands alone.

use std::sync::{Arc, Mutex};

use super::apply::{apply, seek_anchors};
use super::command::{Action, Command, Dialog, Event, Request, Turn};
use super::presets::Entry;
use super::state::Model;
use super::tape::Tape;
use super::tools::Effect;
use crate::audio::synth::{self, Random, at_level, mix, sine};
use crate::brush::shape::Shape;
use crate::error::ErrorKind;
use crate::preset::Preset;
use crate::preset::params::{Id, Settings};
use crate::testing::power_db;

const HZ: f32 = 48_000.0;

struct Desk {
    model: Model,
    tape: Mutex<Tape>,
}

impl Desk {
    /// `sound` has been played from the timeline's start.
    fn new(sound: &[f32]) -> Self {
        let mut tape = Tape { rate: 48_000, channels: 1, ..Tape::default() };
        tape.reel_mut(true).record(0, [sound, sound, &vec![0.0; sound.len()]], 48_000);
        let mut desk =
            Self { model: Model::new(Settings { expander: false, ..Settings::default() }), tape: Mutex::new(tape) };
        desk.run(Command::Heard(Event::Played { on_timeline: true, seconds: sound.len() as f64 / 48e3, live_s: 0.0 }));
        desk
    }

    /// One gesture, with the slow work that it asks for.
    fn run(&mut self, command: Command) {
        apply(&mut self.model, command);
        for request in std::mem::take(&mut self.model.requests) {
            if let Request::Run(task) = request {
                self.run(task(&self.tape).map_or_else(Command::Fail, Command::Done));
            }
        }
        apply(&mut self.model, Command::CloseStep);
    }

    fn act(&mut self, action: Action, [start_s, end_s]: [f64; 2], [low_hz, high_hz]: [f64; 2]) {
        let shape = Shape::Rectangle {
            start_s: Some(start_s),
            end_s: Some(end_s),
            low_hz: Some(low_hz),
            high_hz: Some(high_hz),
        };
        self.run(Command::Draw(shape, 25.0));
        self.run(Command::Act(action));
    }

    fn preset(&self) -> Preset {
        Preset { settings: self.model.settings, document: self.model.document().clone() }
    }

    fn error(&self) -> &str {
        self.model.workspace.message.as_ref().filter(|message| message.is_error).map_or("", |message| &message.text)
    }
}

const ERASE: Action = Action::Apply(Effect::Erase);

#[test]
fn learning_finding_and_copying_leave_no_edit() {
    let mut desk = Desk::new(&at_level(synth::white(&mut Random::new(1), 96_000), -40.0));
    for action in [Action::Learn, Action::FindSimilar, Action::Copy, Action::SaveAsObject] {
        desk.act(action, [0.5, 1.2], [500.0, 4000.0]);
        assert_eq!((desk.error(), desk.model.document().timeline_edits()), ("", 0), "{action:?}");
    }
}

#[test]
fn controls_presets_and_edits_are_undone_and_redone_step_by_step() {
    let mut desk = Desk::new(&sine(1000.0, -20.0, 2.0, HZ));
    let mut states = vec![desk.preset()];
    for step in 0..4 {
        match step {
            0 => desk.run(Command::Turn(Id::Threshold, Turn::once(7.0))),
            1 => desk.act(ERASE, [0.5, 1.0], [500.0, 2000.0]),
            2 => desk.run(Command::ChoosePreset(Entry::Factory(2))),
            _ => desk.act(Action::Learn, [0.2, 1.5], [500.0, 2000.0]),
        }
        assert!(states.last() != Some(&desk.preset()));
        states.push(desk.preset());
    }
    for state in states.iter().rev().skip(1) {
        desk.run(Command::Undo);
        assert!(desk.preset() == *state);
    }
    for state in &states[1..] {
        desk.run(Command::Redo);
        assert!(desk.preset() == *state);
    }
    desk.run(Command::UndoAll);
    assert!(desk.preset() == states[0] && desk.model.slots.chosen.is_none());
}

#[test]
fn a_region_that_was_only_partly_played_is_neither_cut_nor_lifted() {
    let mut desk = Desk::new(&sine(1000.0, -20.0, 1.0, HZ));
    for action in [Action::Cut, Action::LiftOut] {
        desk.act(action, [0.5, 1.5], [500.0, 2000.0]);
        assert!(desk.error().contains("not all of that has been played"));
        assert!(desk.model.document().timeline_edits() == 0 && desk.model.clipboard.is_none());
    }
}

#[test]
fn erased_sound_does_not_come_back_with_a_lifted_one() {
    let mut desk = Desk::new(&mix(&sine(1000.0, -20.0, 3.0, HZ), &sine(3000.0, -50.0, 3.0, HZ), 1.0));
    desk.act(ERASE, [0.5, 2.5], [700.0, 1400.0]);
    desk.act(Action::LiftOut, [1.0, 2.0], [300.0, 6000.0]);
    let clip = desk.model.document().clips[0].sound.render(48_000, 1).remove(0);
    assert!((power_db(&clip[20_000..40_000]) + 53.0).abs() < 0.5);
}

#[test]
fn a_preset_holds_edits_only_on_request_and_then_asks() {
    let folder = tempfile::tempdir().unwrap();
    let mut desk = Desk::new(&sine(1000.0, -20.0, 2.0, HZ));
    desk.act(ERASE, [0.5, 1.0], [500.0, 2000.0]);
    desk.run(Command::Turn(Id::Reduction, Turn::once(33.0)));
    for with_edits in [false, true] {
        let path = folder.path().join(format!("{with_edits}.json"));
        desk.run(Command::SavePreset { path: path.clone(), with_edits });
        let mut next = Desk::new(&[0.1; 100]);
        next.run(Command::ChoosePreset(Entry::File(path)));
        assert_eq!(next.model.workspace.dialog.is_some(), with_edits);
        if let Some(Dialog::AskAboutEdits(entry, preset)) = next.model.workspace.dialog.clone() {
            assert_eq!(next.model.document().timeline_edits(), 0);
            next.run(Command::ApplyPreset { entry, preset, with_edits });
        }
        assert_eq!((next.model.settings.reduction, next.model.document().timeline_edits()), (33.0, with_edits.into()));
    }
}

#[test]
fn a_and_b_each_keep_their_settings_and_share_the_edits() {
    let mut desk = Desk::new(&sine(1000.0, -20.0, 2.0, HZ));
    desk.run(Command::Turn(Id::Reduction, Turn::once(10.0)));
    desk.run(Command::SwitchSide);
    desk.run(Command::Turn(Id::Reduction, Turn::once(30.0)));
    desk.act(ERASE, [0.5, 1.0], [500.0, 2000.0]);
    for reduction in [10.0, 30.0] {
        desk.run(Command::SwitchSide);
        assert_eq!((desk.model.settings.reduction, desk.model.document().masks.len()), (reduction, 1));
    }
}

#[test]
fn an_edit_gets_its_anchor_once_its_sound_has_been_heard() {
    let voice = at_level(synth::voice(&mut Random::new(2), 192_000, HZ), -26.0);
    let mut desk = Desk::new(&voice[..24_000]);
    desk.act(ERASE, [3.0, 3.2], [500.0, 2000.0]);
    for is_heard in [false, true] {
        seek_anchors(&mut desk.model);
        desk.run(Command::CloseStep);
        assert_eq!(desk.model.document().masks[0].anchor.is_some(), is_heard);
        desk.tape = Desk::new(&voice).tape;
    }
    assert_eq!(desk.model.history.done.len(), 1);
}

#[test]
fn an_edit_that_could_not_be_opened_again_is_refused() {
    let mut desk = Desk::new(&[0.1; 100]);
    let noise = synth::white(&mut Random::new(1), 150_000);
    let clip = crate::brush::clip::Clip::new(Arc::new(crate::audio::sound::Sound::new(&[noise], 48_000).unwrap()), 0.0);
    let fitting = super::state::MAX_SAVED_BYTES / (clip.sound.saved_bytes() + 2000);
    desk.model.edit(|document| document.clips = vec![clip.clone(); fitting]).unwrap();
    let refusal = desk.model.edit(|document| document.clips.push(clip.clone())).unwrap_err();
    assert!(refusal.kind() == ErrorKind::TooLarge && refusal.to_string().contains("delete some first"), "{refusal}");
    assert_eq!(desk.model.document().clips.len(), fitting);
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
    let mut desk = Desk::new(&input);
    desk.act(Action::FindSimilar, [0.97, 1.33], [30.0, 20_000.0]);
    assert_eq!(desk.model.found.iter().filter(|found| found.is_sure()).count(), 4);
    let own = desk.model.found.iter().find(|found| (found.placement.start_s - 1.0).abs() < 0.2).unwrap();
    let object = own.object.sound.render(48_000, 1).remove(0);
    let at = 48_000 - (own.placement.start_s * 48e3).round() as usize;
    let as_selected = crate::testing::sdr(&chime, &input[48_000..62_400]);
    let shared = crate::testing::sdr(&chime, &object[at..at + chime.len()]);
    assert!(shared > as_selected + 6.0, "{shared} against {as_selected} dB");
}
