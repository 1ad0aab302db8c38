//! Tests of noise reduction: the tracked and learned references, the curves, and the other controls of the expander.

use super::*;
use crate::audio::resample::resample;
use crate::expander::profile::LearnError;
use crate::synth::sine;
use crate::transform::gain_curve::GainCurve;

#[test]
fn the_default_settings_improve_noisy_speech_similarly_at_every_sample_rate() {
    let (clean, noisy) = noisy_voice();
    let improvement_db_at = |rate: u32| {
        let clean = resample(&clean, RATE, rate);
        let noisy = resample(&noisy, RATE, rate);
        sdr(&clean, &bounce_at(rate, &Preset::default(), &noisy)) - sdr(&clean, &noisy)
    };
    let at_48_khz = improvement_db_at(RATE);
    assert!(at_48_khz > 6.0, "{at_48_khz} dB");
    for rate in [44_100, 96_000, 192_000] {
        assert!(
            (improvement_db_at(rate) - at_48_khz).abs() < 0.4,
            "{} dB at {rate} Hz, {at_48_khz} dB at 48 kHz",
            improvement_db_at(rate)
        );
    }
    assert!(improvement_db_at(8000) > 4.0 && improvement_db_at(16_000) > 5.0);
}

#[test]
fn a_held_note_keeps_its_level_whether_noise_or_silence_came_before() {
    let note = at_level(
        (1..9).fold(vec![0.0; 20 * RATE as usize], |note, k| {
            mix(&note, &sine(196.0 * k as f32, 0.0, 20.0, HZ), 1.0 / k as f32)
        }),
        -28.0,
    );
    let after_noise = mix(&hiss(21.0, -50.0), &[vec![0.0; RATE as usize], note.clone()].concat(), 1.0);
    for input in [after_noise, note] {
        assert!(loss_db(&input, &bounce("", &input), span(19.0, 19.8)) < 0.3);
    }
}

#[test]
fn noise_that_follows_silence_noise_that_gets_louder_and_hum_are_all_reduced() {
    let late = [vec![0.0; RATE as usize], hiss(2.0, -45.0)].concat();
    assert!(loss_db(&late, &bounce("", &late), span(1.5, 3.0)) > 18.0);
    let rising = [hiss(2.0, -55.0), hiss(5.0, -43.0)].concat();
    assert!(loss_db(&rising, &bounce("", &rising), span(6.0, 7.0)) > 15.0);
    for mains_hz in [50.0, 60.0] {
        let hum = mix(&hiss(3.0, -52.0), &synth::hum(&mut Random::new(1), 3 * RATE as usize, mains_hz, HZ), 0.01);
        assert!(loss_db(&hum, &bounce("", &hum), span(1.0, 3.0)) > 17.0, "{mains_hz} Hz");
        let buzz = (1..8)
            .fold(hiss(3.0, -66.0), |sum, k| mix(&sum, &sine(k as f32 * mains_hz, -34.0, 3.0, HZ), 1.0 / k as f32));
        for params in ["resolution=40", "latency=live"] {
            assert!(loss_db(&buzz, &bounce(params, &buzz), span(1.0, 3.0)) > 17.0, "{mains_hz} Hz, {params}");
        }
    }
}

#[test]
fn noise_is_reduced_again_after_its_treble_was_missing_for_a_while() {
    let low_passed = filtered(&hiss(2.0, -45.0), Biquad::low_pass(3000.0, 0.7, HZ), 8);
    let noise = [hiss(1.0, -45.0), low_passed, hiss(9.0, -45.0)].concat();
    assert!(loss_db(&noise, &bounce("", &noise), span(11.0, 12.0)) > 17.0);
}

#[test]
fn each_curve_attenuates_a_sine_by_the_amount_that_it_defines() {
    for (curve, level_db, expected_loss_db) in [
        ("hard", -20.0, -0.1..0.5),
        ("hard", -36.0, 99.0..101.0),
        ("soft", -40.0, 10.0..13.0),
        ("reverse_hard", -36.0, -0.1..0.1),
        ("reverse_hard", -6.0, 20.0..100.0),
        ("reverse_soft", -20.0, 3.0..5.0),
    ] {
        let tone = sine(1000.0, level_db, 1.0, HZ);
        let lost_db = loss_db(
            &tone,
            &bounce(&format!("curve={curve} reference=fixed fixed_level=-30 reduction=100"), &tone),
            span(0.4, 0.8),
        );
        assert!(expected_loss_db.contains(&lost_db), "{curve} at {level_db} dBFS loses {lost_db} dB");
    }
}

/// The amount of Gaussian noise that passes a hard gate shows where the gate's threshold is, relative to the noise.
#[test]
fn a_learned_profile_matches_the_level_of_coloured_noise_at_any_rate_resolution_and_analysis() {
    let noise = hiss(4.0, -40.0);
    for (rate, params) in [
        (RATE, ""),
        (16_000, "resolution=200"),
        (96_000, "latency=fine resolution=8"),
        (RATE, "latency=live"),
        (RATE, "analysis=wavelet"),
        (44_100, "analysis=combined"),
    ] {
        let input = resample(&noise[..2 * RATE as usize], RATE, rate);
        let lost_db = |threshold_db: i32| {
            let params = format!("{params} reference=learned curve=hard reduction=100 threshold={threshold_db}");
            loss_db(
                &input,
                &bounce_at(rate, &preset(&params, with_profile(&noise, HZ)), &input),
                input.len() / 4..input.len() * 3 / 4,
            )
        };
        assert!(lost_db(-7) < 1.0 && lost_db(12) > 18.0, "{params}: {} and {} dB", lost_db(-7), lost_db(12));
    }
}

#[test]
fn the_threshold_curve_acts_only_where_it_is_drawn() {
    let low = sine(200.0, -30.0, 1.0, HZ);
    let high = sine(4000.0, -30.0, 1.0, HZ);
    let document =
        Document { threshold_curve: GainCurve::straight(vec![[500.0, 0.0], [2000.0, 50.0]]), ..Document::default() };
    let result = bounce_at(
        RATE,
        &preset("curve=hard reference=fixed fixed_level=-70 reduction=100", document),
        &mix(&low, &high, 1.0),
    );
    assert!(sdr(&low[span(0.2, 0.8)], &result[span(0.2, 0.8)]) > 35.0);
}

#[test]
fn attack_and_release_slow_the_gate_in_both_analyses() {
    let burst = [hiss(0.5, -70.0), hiss(0.5, -20.0), hiss(0.6, -70.0)].concat();
    for analysis in ["fourier", "wavelet"] {
        let gate = |times: &str| {
            bounce(
                &format!("analysis={analysis} curve=hard reference=fixed fixed_level=-65 reduction=40 {times}"),
                &burst,
            )
        };
        assert!(loss_db(&gate(""), &gate("attack=200"), span(0.5, 0.56)) > 5.0, "{analysis}");
        assert!(loss_db(&gate("release=500"), &gate(""), span(1.1, 1.3)) > 15.0, "{analysis}");
    }
}

#[test]
fn linked_channels_share_their_gains_and_unlinked_ones_do_not() {
    let loud = sine(1000.0, -20.0, 1.0, HZ);
    let quiet = sine(1000.0, -50.0, 1.0, HZ);
    for (link, expected_loss_db) in [(100, -0.1..0.5), (0, 19.5..20.5)] {
        let preset =
            preset(&format!("curve=hard reference=fixed fixed_level=-45 stereo_link={link}"), Document::default());
        let mut left = loud.clone();
        let mut right = quiet.clone();
        Engine::new(RATE, 2, &preset).unwrap().process(&mut [&mut left, &mut right], None);
        assert!(expected_loss_db.contains(&loss_db(&quiet, &right, span(0.5, 0.9))));
    }
}

#[test]
fn chords_and_vibrato_go_to_the_sinusoids_and_clicks_go_to_the_residual() {
    let chord = mix(&sine(261.6, -20.0, 1.0, HZ), &sine(1567.9, -20.0, 1.0, HZ), 1.0);
    let mut sung = vec![0.0; RATE as usize];
    synth::add_partial(&mut sung, 0.0, HZ, |t| (880.0 * (1.0 + 0.03 * (35.0 * t).sin()), 0.1));
    let clicks: Vec<f32> = (0..RATE).map(|i| if i % 9601 == 0 { 0.5 } else { 0.0 }).collect();
    for (input, absent_from, min_db) in
        [(chord, "residual", 30.0), (sung, "residual", 15.0), (clicks, "sinusoids", 20.0)]
    {
        let lost_db = loss_db(&input, &bounce(&format!("reduction=0 listen={absent_from}"), &input), span(0.1, 0.9));
        assert!(lost_db > min_db, "{absent_from} is only {lost_db} dB down");
    }
}

#[test]
fn a_learned_profile_is_used_without_setting_reference_and_is_kept_if_later_learning_fails() {
    let whine = sine(1234.0, -40.0, 1.0, HZ);
    let mut engine = engine("");
    let learn = |engine: &mut Engine, sound: &[f32]| {
        engine.set_settings(&preset("learn=on", Document::default()).settings);
        engine.process(&mut [&mut sound.to_vec()], None);
        engine.set_settings(&Preset::default().settings);
        engine.reset();
        engine.learning().take_outcome().unwrap().map(drop)
    };
    assert!(loss_db(&whine, &bounce("", &whine), span(0.5, 0.9)) < 1.0, "the tracked reference must not remove a tone");
    assert_eq!(learn(&mut engine, &mix(&whine, &hiss(1.0, -70.0), 1.0)), Ok(()));
    assert_eq!(learn(&mut engine, &[0.0; 48_000]), Err(LearnError::Silent));
    assert_eq!(learn(&mut engine, &hiss(0.2, -30.0)), Err(LearnError::TooShort));
    assert!(loss_db(&whine, &bounce_in_blocks(&mut engine, &whine, 512), span(0.5, 0.9)) > 18.0);
}
