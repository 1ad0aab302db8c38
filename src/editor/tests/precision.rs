//! Editing one channel, and editing a few samples.

use super::*;
use crate::editor::picture::Waveform;

#[test]
fn a_sound_is_erased_only_in_the_channel_that_it_was_drawn_in() {
    let left = sine(900.0, -20.0, 2.0, HZ);
    let right = sine(1000.0, -20.0, 2.0, HZ);
    for view in ["Channels R", "Channels Split"] {
        let mut user = User::with_channels(2, &[("expander", "off")]);
        user.play_channels(&[left.clone(), right.clone()]);
        user.press(view);
        let plane = user.plane_named("Spectrogram Right");
        user.drag(&[[0.5, 400.0], [1.0, 1000.0], [1.5, 2500.0]].map(|point| plane.at(point)), Modifiers::NONE);
        user.press("Erase");
        assert!(user.shown_db_in(RIGHT, [1.0, 1000.0]) < -60.0, "{view}");
        let output = user.play_channels(&[left.clone(), right.clone()]);
        assert!(sdr(&left, &output[0]) > 200.0 && loss(&right, &output[1], 0.7, 1.3) > 40.0, "{view}");
    }
}

#[test]
fn a_sound_is_copied_from_one_channel_to_the_other() {
    let mut beep = vec![0.0; 96_000];
    beep[24_000..38_400].copy_from_slice(&sine(1000.0, -20.0, 0.3, HZ));
    let input = [beep, sine(100.0, -70.0, 2.0, HZ)];
    let mut user = User::with_channels(2, &[("expander", "off")]);
    user.play_channels(&input);
    user.press("Channels Split");
    let [left, right] = ["Spectrogram Left", "Spectrogram Right"].map(|name| user.plane_named(name));
    user.drag(&[[0.35, 300.0], [0.6, 1000.0], [0.95, 4000.0]].map(|point| left.at(point)), Modifiers::NONE);
    user.key(Modifiers::COMMAND, Key::C);
    user.drag(&[right.at([1.2, 60.0])], Modifiers::NONE);
    user.key(Modifiers::COMMAND, Key::V);
    let output = user.play_channels(&input);
    assert!(sdr(&input[0], &output[0]) > 200.0 && (power_db(&output[1][69_600..79_200]) + 23.0).abs() < 0.5);
}

#[test]
fn zooming_in_sharpens_a_click_until_a_selection_of_2_ms_heals_it() {
    let clean = mix(&sine(220.0, -20.0, 2.0, HZ), &sine(660.0, -26.0, 2.0, HZ), 1.0);
    let mut damaged = clean.clone();
    for (sample, noise) in damaged[48_000..48_048].iter_mut().zip(synth::white(&mut Random::new(1), 48)) {
        *sample += 0.2 * noise;
    }
    let mut user = User::new(&[]);
    let before_zooming = user.play(&damaged);
    let fall_db = |user: &mut User| user.shown_db([1.0005, 8000.0]) - user.shown_db([1.0035, 8000.0]);
    assert!(fall_db(&mut user) < 3.0);
    user.screen.state_mut().model.workspace.viewport.zoom_to(0.995..1.005);
    assert!(fall_db(&mut user) > 40.0);
    assert!(user.play(&damaged) == before_zooming, "zooming must not change the sound");

    let y = user.screen.get_by_label("Waveform").rect().center().y;
    user.drag(&[0.9995, 1.0005, 1.0015].map(|seconds| egui::pos2(user.plane().x(seconds), y)), Modifiers::NONE);
    let region = user.model().selected_mask().unwrap().clone();
    assert!(region.bounds().high_hz > 24_000.0 && region.resolution_hz >= Some(350.0));
    user.screen.get_by_label_contains("Selected: 2.0 ms");
    user.press("Heal");
    let healed = user.play(&damaged);
    let around = 47_500..48_500;
    let gain_db = sdr(&clean[around.clone()], &healed[around.clone()]) - sdr(&clean[around.clone()], &damaged[around]);
    assert!(gain_db > 20.0, "{gain_db} dB");
}

#[test]
fn the_waveform_shows_the_samples_of_the_input_and_the_result_at_their_times() {
    let tone = sine(3000.0, -20.0, 2.0, HZ);
    let mut user = User::new(&[("reference", "fixed"), ("curve", "hard"), ("fixed_level", "0"), ("reduction", "6")]);
    user.play(&tone);
    user.screen.state_mut().model.workspace.viewport.zoom_to(1.0..1.0001);
    let picture = user.picture();
    let Waveform::Samples { start_s, channels, .. } = &picture.lanes[0].waveform else {
        panic!("there are no samples")
    };
    let [input, result] = &channels[0];
    let played = &tone[(start_s * 48e3).round() as usize..][..input.len()];
    assert!(input.len() < 40 && sdr(played, input) > 80.0);
    assert!((power_db(input) - power_db(result) - 6.0).abs() < 0.1);
}
