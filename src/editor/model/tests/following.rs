//! Tests of edits that follow their sound, and of selecting and moving several edits.

use super::*;
use crate::editor::model::following::request_fingerprints;
use crate::editor::model::selection::{Edit, Selection};
use crate::engine::Engine;
use crate::follow::fingerprint::Following;

fn speech(seed: u64) -> Vec<f32> {
    let mut random = Random::new(seed);
    let voice = at_level(synth::voice(&mut random, 192_000, HZ), -26.0);
    mix(&voice, &at_level(synth::hiss(&mut random, voice.len(), HZ), -55.0), 1.0)
}

/// A user who has erased the speech from 1 s and from 2.5 s on.
fn with_two_edits() -> ModelUser {
    let mut user = ModelUser::new(&speech(1));
    for start_s in [1.0, 2.5] {
        user.act(ERASE, [start_s, start_s + 0.4], [500.0, 2000.0]);
    }
    make_fingerprints(&mut user);
    assert_eq!(user.model.document().fingerprints().count(), 2);
    user
}

fn make_fingerprints(user: &mut ModelUser) {
    request_fingerprints(&mut user.model);
    user.run(Command::CloseStep);
}

/// Plays `sound` from the start of the timeline, and passes the engine's findings to the model.
fn play(user: &mut ModelUser, sound: &[f32]) {
    let mut engine = Engine::new(48_000, 1, &user.preset()).unwrap();
    engine.process(&mut [&mut sound.to_vec()], Some(0));
    user.history = ModelUser::new(sound).history;
    while let Some(finding) = engine.take_finding() {
        user.run(Command::LinkEvent(Event::SoundSearched(finding)));
    }
}

#[track_caller]
fn assert_starts(user: &ModelUser, wanted_s: [f64; 2]) {
    for (mask, wanted_s) in user.model.document().masks.iter().zip(wanted_s) {
        let bounds = mask.bounds();
        assert!((bounds.start_s - wanted_s).abs() < 0.001, "{} s instead of {wanted_s}", bounds.start_s);
        assert_eq!([bounds.low_hz, bounds.high_hz], [500.0, 2000.0]);
    }
}

#[test]
fn an_edit_is_saved_where_its_sound_was_found_without_an_undo_step() {
    let mut user = with_two_edits();
    let moved = [&speech(2)[..36_000], &speech(1)].concat();
    for _ in 0..2 {
        play(&mut user, &moved);
        assert_starts(&user, [1.75, 3.25]);
        assert_eq!(user.model.document().fingerprints().count(), 2);
        assert!(user.model.project.missing.is_empty());
    }
    assert_eq!(user.model.history.done.len(), 2);
}

#[test]
fn an_edit_whose_sound_is_gone_is_inactive_until_it_is_applied_anyway() {
    let mut user = with_two_edits();
    let inactive = |user: &ModelUser| user.model.project.edits().filter(|&e| user.model.project.is_inactive(e)).count();
    play(&mut user, &speech(2));
    assert_eq!(inactive(&user), 2);
    user.run(Command::ApplyAnyway { only_selected: false });
    make_fingerprints(&mut user);
    play(&mut user, &speech(2));
    assert_eq!((inactive(&user), user.model.document().fingerprints().count()), (0, 2));
    assert_starts(&user, [1.0, 2.5]);
}

#[test]
fn several_edits_are_moved_unfollowed_and_deleted_together() {
    let mut user = with_two_edits();
    user.run(Command::SelectEditsIn(0.0..4.0));
    user.run(Command::MoveSelectedTo(1.5));
    assert_starts(&user, [1.5, 3.0]);
    assert!(user.model.project.edits().all(|edit| matches!(edit.following(), Following::Pending)));
    user.run(Command::SetFollow(false));
    assert!(user.model.document().masks.iter().all(|mask| !mask.follow));
    let ids: Vec<_> = user.model.project.edits().map(Edit::id).collect();
    user.run(Command::ToggleSelected(ids[0]));
    assert_eq!(user.model.selection, Some(Selection::Edit(ids[1])));
    user.run(Command::ToggleSelected(ids[0]));
    user.run(Command::Act(Action::Delete));
    assert!(user.model.document().masks.is_empty() && user.model.selection.is_none());
}

#[test]
fn the_edits_of_a_reopened_project_are_in_view_before_anything_has_played() {
    let mut user = with_two_edits();
    user.run(Command::SelectEditsIn(0.0..4.0));
    user.run(Command::MoveSelectedTo(300.0));
    let mut model = Model::new(Settings::default());
    apply(&mut model, Command::LinkEvent(Event::Loaded { document: user.preset().document, unreadable: None }));
    let view = model.workspace.viewport;
    assert!(view.on_timeline && view.start_s < 300.0 && view.end_s() > 302.0 && view.span_s < 20.0);
}
