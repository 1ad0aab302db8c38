//! Tests that no command, and no order of commands, loses the user's work.

use super::*;
use crate::brush::clip::Clip;
use crate::editor::model::history::MAX_STEPS;
use crate::editor::model::undo::describe_undo;

fn user_with_tone() -> ModelUser {
    ModelUser::new(&sine(1000.0, -20.0, 2.0, HZ))
}

#[test]
fn controls_presets_and_edits_are_undone_and_redone_as_named_steps() {
    let mut user = user_with_tone();
    let mut states = vec![user.preset()];
    for (step, name) in ["Change Threshold", "Erase", "Load preset Music Hiss", "Learn noise"].into_iter().enumerate() {
        match step {
            0 => user.run(Command::Gesture(Id::Threshold, Gesture::once(7.0))),
            1 => user.act(ERASE, [0.5, 1.0], [500.0, 2000.0]),
            2 => user.run(Command::ChoosePreset(Entry::Factory(2))),
            _ => user.act(Action::Learn, [0.2, 1.5], [500.0, 2000.0]),
        }
        assert!(states.last() != Some(&user.preset()));
        assert_eq!(describe_undo(&user.model), Some(format!("Undoes “{name}”")));
        states.push(user.preset());
    }
    for state in states.iter().rev().skip(1) {
        user.run(Command::Undo);
        assert!(user.preset() == *state);
    }
    for state in &states[1..] {
        user.run(Command::Redo);
        assert!(user.preset() == *state);
    }
}

#[test]
fn going_back_and_then_changing_something_loses_nothing() {
    for kept in [0, 1] {
        let mut user = user_with_tone();
        let mut states = vec![user.preset()];
        for start_s in [0.2, 0.6, 1.0] {
            user.act(ERASE, [start_s, start_s + 0.2], [500.0, 2000.0]);
            states.push(user.preset());
        }
        user.run(Command::GoBack(kept));
        assert!(user.preset() == states[kept]);
        user.run(Command::Gesture(Id::Reduction, Gesture::once(9.0)));
        user.run(Command::Undo);
        user.run(Command::Undo);
        assert!(user.preset() == states[3]);
    }
}

#[test]
fn the_start_can_be_reached_after_more_steps_than_the_history_holds() {
    let mut user = user_with_tone();
    let start = user.preset();
    user.act(ERASE, [0.5, 1.0], [500.0, 2000.0]);
    for step in 0..MAX_STEPS + 20 {
        user.run(Command::Gesture(Id::Mix, Gesture::once((step % 90) as f32)));
    }
    assert_eq!(user.model.history.done.len(), MAX_STEPS);
    user.run(Command::GoBack(0));
    assert!(user.preset() == start);
}

#[test]
fn listening_is_not_an_undo_step_and_keeps_the_steps_that_can_be_redone() {
    let mut user = user_with_tone();
    user.act(ERASE, [0.5, 1.0], [500.0, 2000.0]);
    user.run(Command::Undo);
    user.run(Command::Gesture(Id::Listen, Gesture::once(1.0)));
    user.run(Command::Gesture(Id::Bypass, Gesture::once(1.0)));
    user.run(Command::ListenToInput(true));
    assert!(user.model.history.done.is_empty());
    user.run(Command::Redo);
    assert_eq!(user.model.document().masks.len(), 1);
}

#[test]
fn lifting_out_twice_makes_one_clip() {
    for is_first_job_finished in [false, true] {
        let mut user = user_with_tone();
        user.select([0.5, 1.0], [500.0, 2000.0]);
        apply(&mut user.model, Command::Act(Action::LiftOut));
        if is_first_job_finished {
            user.run(Command::CloseStep);
            // The user has clicked on the mask that erases the source.
            user.run(Command::Select(Some(Selection::Edit(user.model.document().masks[0].id))));
        }
        user.run(Command::Act(Action::LiftOut));
        assert_eq!((user.model.document().clips.len(), user.model.document().masks.len()), (1, 1));
    }
}

#[test]
fn undo_cancels_a_running_job_and_leaves_earlier_edits() {
    let mut user = user_with_tone();
    user.act(ERASE, [0.1, 0.3], [500.0, 2000.0]);
    let before = user.preset();
    for action in [Action::LiftOut, Action::Cut, Action::Learn, Action::RemoveEverywhere] {
        user.select([0.5, 1.2], [500.0, 2000.0]);
        apply(&mut user.model, Command::Act(action));
        assert_eq!(describe_undo(&user.model), Some(format!("Cancels “{}”", action.name())));
        user.run(Command::Undo);
        assert!(user.preset() == before, "{action:?}");
    }
}

#[test]
fn a_drag_of_a_deleted_clip_does_not_overwrite_the_next_one() {
    let mut user = user_with_tone();
    user.act(Action::LiftOut, [0.2, 0.5], [500.0, 2000.0]);
    user.act(Action::LiftOut, [1.0, 1.5], [500.0, 2000.0]);
    let [dragged, next] = [0, 1].map(|index| user.model.document().clips[index].clone());
    user.run(Command::DeleteEdit(dragged.id));
    user.run(Command::SetClip(Clip { start_s: 0.3, ..dragged }));
    assert!(user.model.document().clips == [next]);
}

#[test]
fn a_lifted_clip_and_its_erase_are_bypassed_and_deleted_together_also_after_saving() {
    let mut user = user_with_tone();
    user.act(Action::LiftOut, [0.5, 1.0], [500.0, 2000.0]);
    let document = Preset::from_json(user.preset().to_json().as_bytes()).unwrap().document;
    user.run(Command::LinkEvent(Event::Loaded { document, unreadable: None }));
    let id = user.model.document().clips[0].id;
    user.run(Command::SetBypassed(id, true));
    assert_eq!(user.model.project.edits().filter(|edit| edit.is_bypassed()).count(), 2);
    user.run(Command::DeleteEdit(id));
    assert_eq!(user.model.project.edits().count(), 0);
}
