//! Tests of the whole editor: what a user does, and what they then hear and see.

mod display;
mod handling;
mod precision;
mod repairs;
mod user;

use std::sync::atomic::Ordering::Relaxed;

use egui::{Key, Modifiers, Role, vec2};
use egui_kittest::kittest::{NodeT, Queryable};
use nice_plug::prelude::Params;
use user::User;

use super::model::viewport::RIGHT;
use crate::plugin::Hushbrush;
use crate::plugin::threads::lock;
use crate::plugin::transport::Transport;
use crate::synth::{self, Random, at_level, mix, sine};
use crate::testing::{power_db, sdr};

const HZ: f32 = 48_000.0;

/// How many dB quieter `after` is between two times.
fn loss(before: &[f32], after: &[f32], start_s: f32, end_s: f32) -> f32 {
    let range = (start_s * HZ) as usize..(end_s * HZ) as usize;
    power_db(&before[range.clone()]) - power_db(&after[range])
}

#[test]
fn dragging_the_threshold_line_changes_the_sound_and_undo_brings_it_back() {
    let mut user = User::new(&[("reference", "fixed"), ("curve", "hard"), ("fixed_level", "-70")]);
    let tone = sine(1000.0, -45.0, 1.0, HZ);
    assert!(loss(&tone, &user.play(&tone), 0.3, 0.7) < 0.5);
    user.press("Spectrum");
    let plot = user.screen.get_by_label("Threshold plot").rect();
    let share = crate::picture::axis::FrequencyAxis::full_range(48_000, true).position_of(1000.0) as f32;
    user.drag(&[0.6, 0.5, 0.05].map(|down| plot.lerp_inside(vec2(share, down))), Modifiers::NONE);
    let curve = &user.model().document().threshold_curve;
    assert!(curve.is_smooth && curve.db_at(100.0) == 0.0 && curve.db_at(10_000.0) == 0.0);
    assert!(loss(&tone, &user.play(&tone), 0.3, 0.7) > 19.0);
    user.press("Undo");
    assert!(loss(&tone, &user.play(&tone), 0.3, 0.7) < 0.5);
    user.press("Redo");
    assert!(loss(&tone, &user.play(&tone), 0.3, 0.7) > 19.0);
}

#[test]
fn the_editor_says_when_hum_is_cancelled_and_its_menu_turns_that_off() {
    use crate::hum::signals::{Kind, wandering};

    let mut user = User::new(&[]);
    let hum = wandering(Kind::Ripple, 50.02, 0.0, 1.0, 1.5, HZ);
    let hum = mix(&hum, &at_level(synth::white(&mut Random::new(1), hum.len()), -80.0), 1.0);
    user.screen.get_by_label("Removed hum: None here");
    assert!(loss(&hum, &user.play(&hum), 0.8, 1.2) > 19.0);
    user.plugin.processor.run(&mut [&mut hum.clone()], Transport::at(Some(0)));
    user.settle();
    user.screen.get_by_label_contains("Hum at 50.02 Hz, with 8");
    user.press("Hum");
    user.press("Off");
    assert!(loss(&hum, &user.play(&hum), 0.8, 1.2) < 1.0);
}

#[test]
fn a_knob_drags_finely_takes_typing_and_resets_in_proper_gestures() {
    let mut user = User::new(&[]);
    let knob = user.screen.get_by_role_and_label(Role::Slider, "Threshold").rect().center();
    let path = [knob, knob - vec2(0.0, 20.0), knob - vec2(0.0, 52.0)];
    user.drag(&path, Modifiers::NONE);
    assert!((user.model().settings.threshold - 16.0).abs() < 0.1);
    let mut gestures = lock(&user.host.gestures).clone();
    gestures.dedup();
    assert_eq!(gestures, ["begin Threshold", "set Threshold", "end Threshold"]);
    user.drag(&path, Modifiers::SHIFT);
    assert!((user.model().settings.threshold - 17.6).abs() < 0.1);
    user.press("Type Threshold");
    user.type_and_enter("-3,5 dB");
    assert!((user.model().settings.threshold + 3.5).abs() < 1e-4);
    user.press("Type Threshold");
    user.type_and_enter("loud");
    user.screen.get_by_label_contains("Threshold cannot be \"loud\"");
    user.screen.run_steps(40);
    user.click_twice(knob);
    assert_eq!(user.model().settings.threshold, 0.0);
}

#[test]
fn every_parameter_has_a_control() {
    let mut user = User::new(&[
        ("analysis", "combined"),
        ("curve", "soft"),
        ("reference", "fixed"),
        ("auto_resolution", "on"),
        ("object_method", "stamp"),
    ]);
    user.plugin.prepare(48_000, 2).unwrap();
    let mut missing: Vec<String> =
        crate::preset::params::Id::ALL.iter().map(|&id| super::labels::of_parameter(id)).collect();
    for tab in ["Objects", "Noise", "WaveThresh", "Edits"] {
        user.press(tab);
        // A row of buttons has no label of its own, but each of its buttons begins with it.
        let is_row = |title: &str| {
            let mut buttons = user.screen.query_all_by_role(Role::RadioButton);
            buttons.any(|button| button.accesskit_node().label().is_some_and(|label| label.starts_with(title)))
        };
        missing.retain(|title| user.screen.query_all_by_label(title).next().is_none() && !is_row(title));
    }
    assert_eq!(missing, [""; 0]);
}

#[test]
fn each_tool_erases_a_whistle_and_notifies_the_host() {
    let whistle = sine(3000.0, -20.0, 3.0, HZ);
    for tool in ["Rectangle", "Brush", "Polygon", "Harmonics"] {
        let mut user = User::new(&[("expander", "off")]);
        user.play(&whistle);
        user.press(tool);
        match tool {
            "Rectangle" => {
                user.draw(&[[0.5, 9000.0]]);
                assert!(user.model().selection.is_none(), "a click makes no rectangle");
                user.draw(&[[1.0, 2500.0], [1.5, 3000.0], [2.0, 3600.0]]);
            }
            "Polygon" => {
                for corner in [[1.0, 2500.0], [2.0, 2500.0], [2.0, 3600.0], [1.0, 3600.0]] {
                    user.draw(&[corner]);
                    user.screen.run_steps(30);
                }
                user.draw(&[[1.0, 2500.0]]);
            }
            _ => {
                let tools = &mut user.screen.state_mut().model.workspace.tools;
                tools.width_hz = 200.0;
                tools.effect = super::model::tools::Effect::Erase;
                user.draw(&[[1.0, 3000.0], [1.5, 3000.0], [2.0, 3000.0]]);
            }
        }
        if tool != "Brush" {
            assert!(sdr(&whistle, &user.play(&whistle)) > 200.0, "selecting with {tool} changes nothing");
            user.press("Erase");
        }
        assert!(user.shown_db([1.5, 3000.0]) < -60.0 && user.shown_db([2.5, 3000.0]) > -25.0, "{tool} shows at once");
        let painted = user.play(&whistle);
        assert!(loss(&whistle, &painted, 1.2, 1.8) > 40.0 && loss(&whistle, &painted, 2.3, 2.8).abs() < 0.01, "{tool}");
        assert!(lock(&user.host.gestures).contains(&"set Edit Count".into()));
        user.screen.hover_at(user.plane().at([0.5, 9000.0]));
        user.key(Modifiers::NONE, Key::Delete);
        assert!(sdr(&whistle, &user.play(&whistle)) > 200.0, "{tool}");
    }
}

#[test]
fn a_mask_is_moved_reshaped_and_bypassed() {
    let mut user = User::new(&[("expander", "off")]);
    let whistle = sine(3000.0, -20.0, 4.0, HZ);
    let erased = |user: &mut User| {
        let output = user.play(&whistle);
        [0.7, 1.7, 2.7, 3.5].map(|at| loss(&whistle, &output, at, at + 0.1) > 30.0)
    };
    user.play(&whistle);
    user.press("Rectangle");
    user.draw(&[[0.5, 2000.0], [0.7, 3000.0], [1.0, 4500.0]]);
    user.press("Erase");
    user.press("Move");
    user.draw(&[[0.75, 3000.0], [1.0, 3000.0], [1.75, 3000.0]]);
    assert_eq!(erased(&mut user), [false, true, false, false]);
    user.draw(&[[2.0, 3000.0], [2.5, 3000.0], [3.0, 3000.0]]);
    assert_eq!(erased(&mut user), [false, true, true, false]);
    user.press("Edits");
    user.press("Bypass edit");
    assert_eq!(erased(&mut user), [false; 4]);
}

#[test]
fn play_loops_the_selection_before_and_after_and_never_reaches_a_bounce() {
    let mut user = User::new(&[("expander", "off")]);
    let stopped = Transport::at(None);
    user.play(&sine(3000.0, -20.0, 4.0, HZ));
    user.process_audio(stopped);
    user.draw(&[[1.0, 2000.0], [2.0, 3000.0], [3.0, 4500.0]]);
    user.press("Erase");
    user.press("Play");
    assert!(power_db(&user.process_audio(stopped)[24_000..]) < -60.0);
    user.press("Listen Input");
    assert!((power_db(&user.process_audio(stopped)[24_000..]) + 23.0).abs() < 0.5);
    assert!(user.process_audio(Transport { is_offline: true, ..stopped }).iter().all(|&sample| sample == 0.0));
    assert!(user.model().listening.audition.is_none());

    user.press("Play");
    user.press("Listen Input");
    user.is_open.store(false, Relaxed);
    user.wait_until(|user| !user.screen.state().link.plugin.feed().has_open_editor());
    user.open();
    assert!(power_db(&user.process_audio(stopped)[24_000..]) < -100.0, "closing the window ends the loop");
}

#[test]
fn the_picture_follows_a_control_and_stays_put_when_a_panel_opens() {
    let mut user = User::new(&[("reference", "fixed"), ("curve", "hard"), ("fixed_level", "-30")]);
    user.play(&sine(1000.0, -45.0, 2.0, HZ));
    assert!((user.shown_db([1.0, 1000.0]) + 65.0).abs() < 2.0);
    user.press("Type Reduction");
    user.type_and_enter("6");
    assert!((user.shown_db([1.0, 1000.0]) + 51.0).abs() < 2.0);
    user.press("Listen Removed");
    assert!((user.shown_db([1.0, 1000.0]) + 51.0).abs() < 2.0, "the input less the result is as loud here");
    let before = user.plane().at([1.5, 1000.0]);
    user.press("Noise");
    assert!(user.plane().at([1.5, 1000.0]).distance(before) < 0.1);
}

#[test]
fn keys_pick_tools_and_undo_and_redo() {
    let mut user = User::new(&[("expander", "off")]);
    user.play(&sine(3000.0, -20.0, 2.0, HZ));
    user.screen.hover_at(user.plane().at([1.0, 500.0]));
    user.key(Modifiers::NONE, Key::B);
    user.draw(&[[0.5, 3000.0], [1.0, 3000.0], [1.5, 3000.0]]);
    for (modifiers, masks) in [(Modifiers::COMMAND, 0), (Modifiers::COMMAND | Modifiers::SHIFT, 1)] {
        user.key(modifiers, Key::Z);
        assert_eq!(user.model().document().masks.len(), masks);
        assert!(
            user.model().document().masks.iter().all(|mask| mask.heal),
            "the brush heals unless it is told otherwise"
        );
    }
}

#[test]
fn a_cut_sound_is_pasted_elsewhere_and_saved_with_the_project() {
    let mut beep = vec![0.0; 144_000];
    beep[24_000..38_400].copy_from_slice(&sine(1000.0, -20.0, 0.3, HZ));
    let mut user = User::new(&[("expander", "off")]);
    user.play(&beep);
    user.press("Rectangle");
    user.draw(&[[0.35, 300.0], [0.6, 1000.0], [0.95, 4000.0]]);
    user.key(Modifiers::COMMAND, Key::X);
    user.press("Move");
    user.draw(&[[2.0, 100.0]]);
    user.key(Modifiers::COMMAND, Key::V);
    let moved = user.play(&beep);
    assert!(loss(&beep, &moved, 0.5, 0.8) > 30.0 && (power_db(&moved[108_000..117_600]) + 23.0).abs() < 0.5);

    let mut reopened = User::new(&[("expander", "off")]);
    reopened.plugin.state.deserialize_fields(&user.plugin.state.serialize_fields());
    assert!(reopened.play(&beep) == moved);
}

#[test]
fn a_lifted_sound_stays_denoised_and_an_inverted_mask_is_not_lifted() {
    let noise = at_level(synth::white(&mut Random::new(1), 144_000), -45.0);
    let mut user = User::new(&[]);
    user.play(&noise);
    user.press("Rectangle");
    user.draw(&[[1.0, 100.0], [1.5, 3000.0], [2.0, 18_000.0]]);
    user.press("Edits");
    user.press("More");
    user.screen.run_steps(20);
    user.press("Invert");
    user.choose("Lift out");
    assert!(user.model().document().clips.is_empty());
    user.press("Invert");
    user.choose("Lift out");
    assert_eq!(user.model().document().clips.len(), 1);
    assert!((loss(&noise, &user.play(&noise), 1.2, 1.8) - 20.0).abs() < 2.0);
}

#[test]
fn a_band_is_found_again_under_other_sound() {
    let voice = at_level(synth::voice(&mut Random::new(2), 192_000, HZ), -26.0);
    let beep = |at: usize| [vec![0.0; at], sine(6000.0, -30.0, 0.15, HZ)].concat();
    let input = [48_000, 130_000].iter().fold(voice, |sound, &at| mix(&sound, &beep(at), 1.0));
    let mut user = User::new(&[("expander", "off")]);
    user.play(&input);
    user.press("Rectangle");
    user.draw(&[[0.9, 4500.0], [1.1, 6000.0], [1.25, 7500.0]]);
    user.choose("Find similar");
    let starts: Vec<f64> = user.model().matches.iter().map(|found| found.placement.start_s).collect();
    assert!(starts.len() >= 2 && (starts[1] - starts[0] - 82_000.0 / 48_000.0).abs() < 0.011, "{starts:?}");
}

#[test]
fn noise_is_learned_from_a_selected_time_range() {
    let whine = mix(&sine(1234.0, -40.0, 2.0, HZ), &synth::white(&mut Random::new(1), 96_000), 1e-4);
    let mut user = User::new(&[]);
    assert!(loss(&whine, &user.play(&whine), 1.0, 1.9) < 1.0);
    let y = user.screen.get_by_label("Time ruler").rect().center().y;
    user.drag(&[0.2, 0.8, 1.5].map(|seconds| egui::pos2(user.plane().x(seconds), y)), Modifiers::NONE);
    user.press("Learn");
    assert!(loss(&whine, &user.play(&whine), 1.0, 1.9) > 18.0);
}

#[test]
fn the_wand_lifts_one_note_off_another() {
    let [struck, bowed] = [(true, 349.2), (false, 146.8)].map(|(struck, hz)| {
        let mut random = Random::new(3);
        let mut note = vec![0.0; 120_000];
        synth::Instrument::new(&mut random, struck).play(
            &mut random,
            &mut note[if struck { 19_200 } else { 9600 }..],
            hz,
            1.0,
            HZ,
        );
        at_level(note, -24.0)
    });
    let duet = mix(&struck, &bowed, 1.0);
    let mut user = User::new(&[("expander", "off"), ("latency", "fine")]);
    user.play(&duet);
    user.press("Wand");
    let at = user.plane().at([0.9, 349.2]);
    user.screen.hover_at(at);
    user.wait_until(|user| user.model().workspace.wand.is_some());
    user.drag(&[at], Modifiers::SHIFT);
    user.press("Erase");
    assert!(sdr(&bowed, &user.play(&duet)) > 8.0);
}

#[test]
fn similar_sounds_are_found_accepted_and_removed() {
    let mut knock = vec![0.0; 9600];
    let mut random = Random::new(6);
    synth::Instrument::new(&mut random, true).play(&mut random, &mut knock, 620.0, 0.1, HZ);
    let bed = at_level(synth::white(&mut random, 144_000), -75.0);
    let input = [24_000, 72_345, 110_000]
        .iter()
        .fold(bed, |sound, &at| mix(&sound, &[vec![0.0; at], knock.clone()].concat(), 1.0));
    let mut user = User::new(&[("expander", "off"), ("objects", "off"), ("latency", "live")]);
    user.play(&input);
    user.press("Rectangle");
    let path = [0.42, 0.6, 0.78].map(|seconds| user.plane().at([seconds, 500.0]));
    user.drag(&path, Modifiers::SHIFT);
    user.choose("Find similar");
    assert_eq!(user.model().matches.len(), 3);
    user.press("Remove all 3");
    let output = user.play(&input);
    let lost = [loss(&input, &output, 1.5, 1.7), loss(&input, &output, 2.28, 2.5)];
    assert!(lost[0] > 20.0 && lost[1] > 20.0, "{lost:?}");
}

#[test]
fn presets_are_saved_and_opened_and_a_bad_file_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let mut user = User::new(&[("reduction", "33")]);
    let choose = |user: &mut User, item: &str, name: &str| {
        user.press("Presets");
        user.press(item);
        user.press("File name");
        user.type_and_enter(&folder.path().join(name).to_string_lossy());
    };
    choose(&mut user, "Save preset…", "mine");
    user.press("Presets");
    user.press("Music Hiss");
    assert!((user.model().settings.reduction - 14.0).abs() < 1e-3);
    std::fs::write(folder.path().join("later.json"), r#"{"version": 7}"#).unwrap();
    choose(&mut user, "Open preset…", "later.json");
    user.screen.get_by_label_contains("version 7 is from a later release");
    assert!(!user.model().document().threshold_curve.is_empty());
    choose(&mut user, "Open preset…", "mine.json");
    assert!(
        (user.model().settings.reduction - 33.0).abs() < 1e-3 && user.model().document().threshold_curve.is_empty()
    );
}

#[test]
fn an_open_editor_does_not_change_the_sound() {
    let input = at_level(synth::hiss(&mut Random::new(1), 60_000, HZ), -40.0);
    let mut closed = Hushbrush::default();
    let mut unwatched = input.clone();
    let latency = closed.prepare(48_000, 1).unwrap();
    closed.processor.run(&mut [&mut unwatched], Transport::at(Some(0)));
    assert!(User::new(&[]).play(&input).starts_with(&unwatched[latency..]));
}

#[test]
fn shapes_with_no_points_from_a_saved_project_are_listed() {
    let mut user = User::new(&[]);
    let document = r#"{"version": 1, "masks": [{"shape": {"type": "comb", "points": [], "harmonics": 3, "width_hz": 10}},
        {"shape": {"type": "polygon", "points": []}}, {"shape": {"type": "stroke", "points": [], "radius_s": 1}}]}"#;
    user.plugin.state.deserialize_fields(&[("document".into(), document.into())].into());
    user.press("Edits");
    assert_eq!(user.screen.get_all_by_label("Bypass edit").count(), 3);
    user.screen.get_all_by_label_contains("  Erase ").next().unwrap().click();
    user.settle();
    assert!(user.model().selected_mask().is_some());
}
