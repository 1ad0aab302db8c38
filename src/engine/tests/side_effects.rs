//! Tests that noise reduction does not damage wanted sound, and does not depend on unrelated settings and edits.

use super::*;
use crate::hum::signals::periodic;
use crate::synth::sine;

/// Tests a sine and a sawtooth at each pitch, with and without a pause before the note. Successive cases cycle through
/// the settings in `modes`.
fn assert_bass_is_kept(pitches_hz: &[f64], modes: &[&str]) {
    for (i, &hz) in pitches_hz.iter().enumerate() {
        for (j, harmonics) in [1, 30].into_iter().enumerate() {
            let spectrum = |k: usize| if k <= harmonics { 1.0 / k as f64 } else { 0.0 };
            let note = at_level(periodic(spectrum, |_| hz, 4.0, HZ), -24.0);
            let params = modes[(i + j) % modes.len()];
            for pause_len in [0, RATE as usize] {
                let clean = [&vec![0.0; pause_len], &note[..]].concat();
                let sdr_db = sdr(&clean, &bounce(params, &mix(&clean, &hiss(5.0, -69.0)[..clean.len()], 1.0)));
                assert!(
                    sdr_db > 25.0,
                    "{hz} Hz, {harmonics} harmonics, after {pause_len} samples, {params}: {sdr_db} dB"
                );
            }
        }
    }
}

#[test]
fn a_held_bass_note_is_kept_whether_or_not_playback_starts_inside_it() {
    assert_bass_is_kept(&[36.7, 41.2, 49.0, 55.0, 61.7, 82.4, 98.0], &["", "source=music", "latency=fine"]);
}

#[test]
fn a_held_bass_note_is_kept_in_live_latency_and_down_to_30_hz() {
    assert_bass_is_kept(&[30.9, 32.7], &[""]);
    assert_bass_is_kept(&[30.9, 36.7, 41.2, 49.0, 61.7, 98.0], &["latency=live"]);
}

#[test]
fn a_bass_note_over_rumble_is_kept_and_the_rumble_around_it_is_reduced() {
    let rumble = at_level(filtered(&hiss(6.0, 0.0), Biquad::low_pass(70.0, 0.7, HZ), 2), -50.0);
    for params in ["", "latency=live", "latency=fine"] {
        for hz in [30.9, 55.0] {
            let mut note = vec![0.0; rumble.len()];
            note[span(2.0, 4.0)].copy_from_slice(&sine(hz, -20.0, 2.0, HZ));
            let output = bounce(params, &mix(&note, &rumble, 1.0));
            let held = span(2.0, 4.0);
            let sdr_db = sdr(&note[held.clone()], &output[held]);
            assert!(sdr_db > 25.0, "{hz} Hz, {params}: {sdr_db} dB");
            for pause in [span(1.0, 1.9), span(4.5, 6.0)] {
                let lost_db = loss_db(&rumble, &output, pause.clone());
                assert!(lost_db > 12.0, "{hz} Hz, {params}, {pause:?}: {lost_db} dB");
            }
        }
    }
}

#[test]
fn an_ultrasonic_tone_is_kept_and_broadband_noise_is_reduced() {
    for (rate, hz) in [(48_000, 22_500.0), (96_000, 30_000.0), (192_000, 70_000.0)] {
        let second = rate as usize;
        let noise = at_level(synth::white(&mut Random::new(1), 3 * second), -70.0);
        let held = sine(hz, -20.0, 3.0, rate as f32);
        let mut burst = held.clone();
        burst[..2 * second].fill(0.0);
        for tone in [held, burst] {
            let output = bounce_at(rate, &Preset::default(), &mix(&tone, &noise, 1.0));
            assert!(loss_db(&tone, &output, 2 * second..3 * second).abs() < 0.2, "{hz} Hz");
        }
        let lost_db = loss_db(&noise, &bounce_at(rate, &Preset::default(), &noise), second..2 * second);
        assert!(lost_db > 18.0, "{lost_db} dB at {rate} Hz");
    }
}

/// The signal-to-distortion ratio of [`noisy_voice`] after processing, in dB.
fn voice_sdr(params: &str, document: Document) -> f32 {
    let (clean, noisy) = noisy_voice();
    sdr(&clean, &bounce_at(RATE, &preset(params, document), &noisy))
}

#[test]
fn a_small_change_of_resolution_causes_only_a_small_change_of_quality() {
    for latency in ["live", "studio", "fine"] {
        let sdr_at = |hz: f32| voice_sdr(&format!("latency={latency} resolution={hz}"), Document::default());
        assert!((sdr_at(25.1) - sdr_at(25.0)).abs() < 0.05, "{latency}");
        let scores: Vec<f32> = (0..16).map(|step| sdr_at(18.0 * 1.09f32.powi(step))).collect();
        assert!(scores.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.4), "{latency}: {scores:?}");
    }
}

#[test]
fn a_mask_at_another_frequency_does_not_weaken_noise_reduction() {
    let every_resolution = [5, 12, 40, 60, 100, 400];
    for (latency, resolutions) in
        [("live", &every_resolution[..]), ("studio", &every_resolution), ("fine", &every_resolution[2..])]
    {
        let params = format!("latency={latency}");
        let unmasked = voice_sdr(&params, Document::default());
        for hz in resolutions {
            let shape = r#"{"type": "rectangle", "low_hz": 22000, "high_hz": 23000}"#;
            let masked = voice_sdr(&params, with_masks(&format!(r#"[{{"shape": {shape}, "resolution_hz": {hz}}}]"#)));
            assert!(unmasked - masked < 0.3, "{latency}, {hz} Hz: {masked} dB with the mask, {unmasked} dB without");
        }
    }
}

#[test]
fn identical_or_unlinked_stereo_channels_give_the_same_output_as_mono() {
    let left = noisy_voice().1[span(0.5, 2.0)].to_vec();
    let other = hiss(1.5, -30.0);
    for (params, right) in [("", &left), ("latency=live", &left), ("stereo_link=0", &other)] {
        let mut pair = [left.clone(), right.clone()];
        let [first, second] = &mut pair;
        Engine::new(RATE, 2, &preset(params, Document::default())).unwrap().process(&mut [first, second], Some(0));
        let mut alone = left.clone();
        engine(params).process(&mut [&mut alone], Some(0));
        assert!(sdr(&alone, first) > 100.0, "{params}");
    }
}
