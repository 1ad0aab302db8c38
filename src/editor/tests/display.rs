//! What the picture, the spectra and the small displays show, and the controls that arrange them.

use egui::{Event, MouseWheelSource, MouseWheelUnit, TouchPhase};
use nice_plug::context::gui::GuiContext;

use super::*;
use crate::audio::channel_set::ChannelSet;
use crate::editor::link::gestures;
use crate::editor::model::command::Gesture;
use crate::editor::readings::Readings;
use crate::engine::removal::Fault;
use crate::preset::params::Id;

const GATE: [(&str, &str); 3] = [("reference", "fixed"), ("curve", "hard"), ("fixed_level", "-10")];

fn readings(user: &User) -> &Readings {
    &user.screen.state().link.status.readings
}

/// Changes a parameter as a host's automation does, without the editor.
fn automate(user: &mut User, id: Id, value: f32) {
    gestures::send(&GuiContext::new(user.host.clone()), &user.plugin.state.params, id, Gesture::once(value));
}

/// The host runs the plugin on silence, with its playhead stopped at this time.
fn locate(user: &mut User, seconds: f64) {
    let transport = Transport { position: Some((seconds * 48e3) as i64), ..Transport::at(None) };
    user.process_audio(transport);
}

#[test]
fn the_picture_keeps_automation_when_another_control_is_turned() {
    let tone = sine(1000.0, -45.0, 1.0, HZ);
    for (id, second_value, second_db) in [(Id::Reduction, 6.0, -51.0), (Id::Mix, 0.0, -45.0), (Id::Bypass, 1.0, -45.0)]
    {
        let mut user = User::new(&GATE);
        // The host's changes must not be mistaken for an echo of the user's.
        std::thread::sleep(std::time::Duration::from_millis(600));
        for second in 0..4 {
            if second == 2 {
                automate(&mut user, id, second_value);
            }
            user.plugin.processor.run(&mut [&mut tone.clone()], Transport::at(Some(second * 48_000)));
            user.settle();
        }
        let shows = |user: &mut User, wanted_db: [f32; 2]| {
            let shown_db = [1.5, 3.0].map(|seconds| user.shown_db([seconds, 1000.0]));
            assert!(
                (0..2).all(|i| (shown_db[i] - wanted_db[i]).abs() < 1.5),
                "{id:?}: {shown_db:?}, not {wanted_db:?}"
            );
        };
        user.press("Type Threshold");
        user.type_and_enter("1");
        shows(&mut user, [-65.0, second_db]);
        user.press("Type Threshold");
        user.type_and_enter("-40");
        shows(&mut user, [-45.0, -45.0]);
    }
}

#[test]
fn the_picture_follows_listen_until_it_is_unlinked() {
    let mut user = User::new(&GATE);
    user.play(&sine(1000.0, -45.0, 2.0, HZ));
    for (buttons, wanted_db) in [
        (&["Listen Input"][..], -45.0),
        (&["Listen Result"], -65.0),
        (&["Link picture to Listen", "Listen Input"], -65.0),
        (&["Picture", "Input", "Listen Result"], -45.0),
        (&["Link picture to Listen"], -65.0),
    ] {
        for button in buttons {
            user.press(button);
        }
        assert!((user.shown_db([1.0, 1000.0]) - wanted_db).abs() < 1.5, "after {buttons:?}");
    }
}

#[test]
fn sinusoids_and_residual_have_their_own_colours_and_can_be_shown_alone() {
    let sound = mix(&sine(1000.0, -20.0, 2.0, HZ), &at_level(synth::white(&mut Random::new(1), 96_000), -30.0), 1.0);
    let mut user = User::new(&[("analysis", "combined"), ("reduction", "0")]);
    user.play(&sound);
    let picture = user.picture();
    let style = picture.request.style;
    let warm_share = |hz: f64| {
        let image = &picture.lane(ChannelSet::ALL).unwrap().image;
        let y = ((1.0 - style.axis.position_of(hz)) * style.rows as f64) as usize;
        let xs = (0.2 / style.column_s) as usize..(1.8 / style.column_s) as usize;
        xs.clone().filter(|&x| image[(x, y)].r() > image[(x, y)].b()).count() as f32 / xs.len() as f32
    };
    assert!(warm_share(1000.0) > 0.95 && warm_share(1500.0) < 0.5, "{} {}", warm_share(1000.0), warm_share(1500.0));
    let spectrum = readings(&user).spectrum.clone().unwrap();
    let peak = spectrum.points.iter().max_by(|a, b| a.result_db.total_cmp(&b.result_db)).unwrap();
    assert!(peak.parts_db.is_some_and(|[sinusoids_db, residual_db]| sinusoids_db > residual_db + 20.0));
    user.press("Listen Residual");
    assert!(user.shown_db([1.0, 1000.0]) < -40.0);
}

#[test]
fn each_wavelet_band_shows_its_reduction_while_the_host_is_stopped() {
    let hiss = at_level(synth::white(&mut Random::new(1), 144_000), -60.0);
    let sound = mix(&hiss, &sine(2200.0, -30.0, 3.0, HZ), 1.0);
    let mut user =
        User::new(&[("analysis", "wavelet"), ("reference", "fixed"), ("curve", "hard"), ("fixed_level", "-50")]);
    user.play(&sound);
    locate(&mut user, 2.0);
    user.picture();
    let bands = &readings(&user).spectrum.as_ref().unwrap().bands;
    let reduction_db = |hz: f32| bands.iter().find(|band| band.range_hz.contains(&hz)).unwrap().reduction_db;
    assert!(bands.len() > 5 && reduction_db(2200.0) < 2.0, "{}", reduction_db(2200.0));
    assert!((17.0..=20.0).contains(&reduction_db(18_000.0)), "{}", reduction_db(18_000.0));
}

#[test]
fn a_stopped_host_moves_the_playhead_and_the_readings_describe_the_sound_there() {
    let [quiet, loud] = [-70.0, -40.0].map(|db| at_level(synth::white(&mut Random::new(1), 288_000), db));
    let mut user = User::new(&[GATE[0], GATE[1], GATE[2], ("reduction", "100")]);
    user.play(&[quiet, loud].concat());
    for (seconds, noise_db) in [(5.0, -70.0), (11.0, -40.0)] {
        locate(&mut user, seconds);
        assert_eq!(user.model().playhead_s(), Some(seconds));
        user.wait_until(|user| {
            readings(user).removed_db.last().is_some_and(|db| (db[Fault::Noise as usize] - noise_db).abs() < 1.5)
        });
        let points = &readings(&user).spectrum.as_ref().unwrap().points;
        assert!((noise_db - 32.0..noise_db - 18.0).contains(&points[points.len() - 20].input_db));
    }
}

#[test]
fn each_display_shows_only_what_its_own_repair_removes() {
    let tone = sine(203.3, -3.0, 2.0, HZ);
    let mut clicks = sine(200.0, -20.0, 2.0, HZ);
    for sample in clicks.iter_mut().skip(30_000).step_by(9000) {
        *sample += 0.5;
    }
    let clipped = tone.iter().map(|sample| sample.clamp(-0.5, 0.5)).collect();
    let noise = at_level(synth::white(&mut Random::new(1), 96_000), -40.0);
    for (fault, setting, sound) in [
        (Fault::Clicks, ("declick", "50"), clicks),
        (Fault::Clipping, ("declip", "on"), clipped),
        (Fault::Noise, ("expander", "on"), noise),
    ] {
        let mut user = User::new(&[("expander", "off"), setting]);
        user.play(&sound);
        for index in 0..=Fault::Bleed as usize {
            let highest_db = readings(&user).removed_db.iter().map(|db| db[index]).fold(f32::MIN, f32::max);
            assert_eq!(
                highest_db > -60.0,
                index == fault as usize,
                "{fault:?} gives {highest_db} dB in display {index}"
            );
        }
    }
}

#[test]
fn the_wheel_turns_a_knob_in_one_undo_step_and_30_db_is_most_of_the_travel_of_reduction() {
    let mut user = User::new(&[("reduction", "0")]);
    let steps = user.model().history.done.len();
    user.screen.get_by_role_and_label(Role::Slider, "Reduction").hover();
    user.settle();
    for _ in 0..33 {
        user.screen.event(Event::MouseWheel {
            unit: MouseWheelUnit::Line,
            delta: vec2(0.0, 1.0),
            phase: TouchPhase::Move,
            source: MouseWheelSource::Wheel,
            modifiers: Modifiers::NONE,
        });
    }
    user.screen.run_steps(40);
    assert!((25.0..30.0).contains(&user.model().settings.reduction), "{}", user.model().settings.reduction);
    assert_eq!(user.model().history.done.len(), steps + 1);
}

#[test]
fn room_tone_replaces_a_cough_at_the_level_of_the_background() {
    for expander in ["off", "on"] {
        let hiss = at_level(synth::hiss(&mut Random::new(1), 240_000, HZ), -50.0);
        let cough = [vec![0.0; 120_000], at_level(synth::white(&mut Random::new(2), 19_200), -15.0)].concat();
        let mut user = User::new(&[("expander", expander)]);
        let sound = mix(&hiss, &cough, 1.0);
        user.play(&sound);
        let y = user.screen.get_by_label("Time ruler").rect().center().y;
        user.drag(&[2.4, 2.7, 3.0].map(|seconds| egui::pos2(user.plane().x(seconds), y)), Modifiers::NONE);
        user.press("Room tone");
        let output = user.play(&sound);
        let background_db = power_db(&output[57_600..105_600]);
        for part in output[110_400..148_800].chunks(4800) {
            assert!((power_db(part) - background_db).abs() < 2.5, "{} against {background_db} dB", power_db(part));
        }
        user.press("Undo");
        assert_eq!(user.model().document().timeline_edit_count(), 0);
    }
}

#[test]
fn the_view_keeps_its_arrangement_and_its_sound() {
    let mut user = User::new(&[("expander", "off")]);
    user.plugin.processor.run(&mut [&mut sine(500.0, -20.0, 1.0, HZ)], Transport::at(None));
    user.settle();
    user.play(&sine(3000.0, -20.0, 3.0, HZ));
    user.screen.state_mut().model.workspace.viewport.zoom_to(1.0..2.0);
    user.press("Show Monitor");
    user.press("Show Timeline");
    assert_eq!((user.plane().view.start_s, user.plane().view.span_s), (0.5, 2.0));
    assert!(user.plane().view.axis.position_of(200.0) < 0.16);

    let height = user.plane().rect.height();
    let divider = user.screen.get_by_label("Waveform height").rect().center();
    user.drag(&[0.0, 50.0, 200.0].map(|up| divider - vec2(0.0, up)), Modifiers::NONE);
    assert!((height - user.plane().rect.height() - 200.0).abs() < 4.0);

    user.draw(&[[1.0, 2000.0], [1.5, 3000.0], [2.0, 4500.0]]);
    for is_shown in [false, true] {
        user.key(Modifiers::NONE, Key::O);
        assert_eq!(user.screen.query_by_label("Erase").is_some(), is_shown);
    }

    user.is_open.store(false, Relaxed);
    user.wait_until(|user| !user.screen.state().link.plugin.feed().has_open_editor());
    user.open();
    assert!(user.shown_db([1.5, 3000.0]) > -22.0, "the sound is kept while the window is closed");
}
