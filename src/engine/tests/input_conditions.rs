//! Tests of noise reduction on the kinds of input that occur on a real track: playback that starts anywhere, muted
//! passages, a DC offset, and channels that differ. The Threshold and Source parameters are tested here too.

use super::*;

fn voice() -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(5), 3 * RATE as usize, HZ), -28.0)
}

#[test]
fn noise_is_reduced_immediately_when_playback_starts_during_speech_at_every_latency() {
    for (latency, start_s) in [("live", 0.4), ("studio", 0.7), ("fine", 1.0)] {
        let clean = &voice()[span(start_s, start_s + 1.5)];
        let noisy = mix(clean, &hiss(1.5, -38.0), 1.0);
        let improvement_db = sdr(clean, &bounce(&format!("latency={latency}"), &noisy)) - sdr(clean, &noisy);
        assert!(improvement_db > 3.0, "{latency}: {improvement_db} dB");
    }
}

#[test]
fn hiss_is_reduced_at_every_resolution_and_soon_after_a_mute() {
    let noise = [hiss(1.5, -43.0), vec![0.0; 2 * RATE as usize], hiss(1.0, -43.0)].concat();
    for params in ["", "resolution=800", "resolution=5 latency=fine", "latency=live", "source=voice", "source=music"] {
        let output = bounce(params, &noise);
        let lost_db = [span(1.0, 1.3), span(4.0, 4.3)].map(|range| loss_db(&noise, &output, range));
        assert!(lost_db.iter().all(|&db| db > 15.0), "{params}: {lost_db:?} dB");
    }
}

#[test]
fn hum_is_reduced_soon_after_a_mute_that_contains_dither() {
    let mut random = Random::new(2);
    let hum = at_level(synth::hum(&mut random, 3 * RATE as usize, 50.0, HZ), -43.0);
    let dither: Vec<f32> = hum.iter().map(|_| random.range(-1.0, 1.0) / 32_768.0).collect();
    let noise = [&hum[..], &dither, &hum].concat();
    let output = bounce("", &noise);
    let [before, after] = [span(2.2, 2.6), span(6.2, 6.6)].map(|range| loss_db(&noise, &output, range));
    assert!(after > 15.0, "{before} dB before, {after} dB after");
}

#[test]
fn a_dc_offset_does_not_degrade_noise_reduction() {
    let noisy = mix(&voice(), &hiss(3.0, -58.0), 1.0);
    let audible = |sound: Vec<f32>| filtered(&sound, Biquad::high_pass(40.0, 0.7, HZ), 2)[span(0.5, 2.8)].to_vec();
    for latency in ["latency=live", "latency=studio"] {
        let [without_dc, with_dc] = [0.0, 0.1]
            .map(|dc| sdr(&audible(voice()), &audible(bounce(latency, &mix(&noisy, &vec![dc; noisy.len()], 1.0)))));
        assert!(without_dc - with_dc < 1.0, "{latency}: {without_dc} dB without, {with_dc} dB with");
    }
}

/// Processes two channels with the default preset, and removes the latency.
fn bounce_stereo(left: &[f32], right: &[f32]) -> [Vec<f32>; 2] {
    let mut engine = Engine::new(RATE, 2, &Preset::default()).unwrap();
    let [mut left, mut right] = [left, right].map(|channel| [channel, &vec![0.0; engine.latency_samples()]].concat());
    engine.process(&mut [&mut left, &mut right], None);
    [left, right].map(|mut channel| channel.split_off(engine.latency_samples()))
}

#[test]
fn a_noisy_channel_does_not_harm_a_clean_one() {
    let quiet = mix(&voice(), &at_level(synth::white(&mut Random::new(1), 144_000), -58.0), 1.0);
    let noisy = mix(&voice(), &hiss(3.0, -33.0), 1.0);
    let [left, right] = bounce_stereo(&quiet, &noisy);
    assert!(sdr(&voice(), &left) > sdr(&voice(), &quiet) - 0.5 && sdr(&voice(), &right) > sdr(&voice(), &noisy) + 4.0);
}

#[test]
fn a_panned_source_keeps_its_stereo_position() {
    let noisy = noisy_voice().1;
    let [left, right] = bounce_stereo(&noisy, &mix(&noisy, &noisy, -0.75));
    assert!(sdr(&left, &mix(&right, &right, 3.0)) > 50.0);
}

#[test]
fn raising_the_threshold_increases_the_attenuation_without_jumps() {
    let noisy = &noisy_voice().1[span(0.5, 2.0)];
    for curve in ["smooth", "soft"] {
        let loss_at = |threshold_db: i32| {
            loss_db(noisy, &bounce(&format!("curve={curve} threshold={threshold_db}"), noisy), span(0.3, 1.4))
        };
        let lost_db: Vec<f32> = (-10..=10).map(|step| loss_at(4 * step)).collect();
        let rises_gradually = lost_db.windows(2).all(|pair| (-1e-3..6.0).contains(&(pair[1] - pair[0])));
        assert!(rises_gradually && lost_db[0] < 0.1 && lost_db[20] > 6.0, "{curve}: {lost_db:?}");
    }
}

#[test]
fn the_voice_source_removes_a_whine_that_the_music_source_keeps() {
    let whine = (1..5)
        .fold(hiss(3.0, -65.0), |sum, k| mix(&sum, &synth::sine(1000.0 * k as f32, -45.0, 3.0, HZ), 1.0 / k as f32));
    let spoken = mix(&whine, &voice()[span(0.0, 1.5)], 2.0);
    let lost_db = |source: &str| loss_db(&spoken, &bounce(&format!("source={source}"), &spoken), span(2.0, 2.8));
    assert!(lost_db("voice") > 15.0 && lost_db("music") < 3.0, "{} and {} dB", lost_db("voice"), lost_db("music"));
}

#[test]
fn the_voice_source_removes_knocks_in_a_pause() {
    for (hz, decay_s) in [(140.0, 0.02), (600.0, 0.012), (2500.0, 0.008)] {
        let mut knock = vec![0.0; span(0.0, 0.25).end];
        for ratio in [1.0, 1.6, 2.7, 4.1] {
            synth::add_partial(&mut knock, 0.0, HZ, |t| (hz * ratio, 0.05 / ratio * (-t / decay_s).exp()));
        }
        let input = mix(&[voice(), vec![0.0; 20_000], knock.repeat(5)].concat(), &hiss(4.6, -65.0), 1.0);
        let lost_db = loss_db(&input, &bounce("source=voice", &input), span(3.4, 4.5));
        assert!(lost_db > 10.0, "{hz} Hz: {lost_db} dB");
    }
}

#[test]
fn the_voice_source_keeps_a_held_sung_note() {
    for hz in [110.0, 220.0, 440.0] {
        let mut note = vec![0.0; span(0.0, 4.0).end];
        for k in 1..=(5000.0 / hz) as usize {
            synth::add_partial(&mut note, k as f32, HZ, |t| {
                let vibrato = 1.0 + 0.012 * (34.0 * t).sin() + 0.003 * (7.0 * t).sin();
                (hz * k as f32 * vibrato, (20.0 * t).min(1.0) / k as f32)
            });
        }
        for formant_hz in [750.0, 1200.0, 2700.0] {
            Biquad::bell(formant_hz, 5.0, 15.0, HZ).apply(&mut note);
        }
        let clean = [vec![0.0; RATE as usize], at_level(note, -24.0)].concat();
        let input = mix(&clean, &hiss(5.0, -55.0), 1.0);
        let lost_db = loss_db(&clean, &bounce("source=voice", &input), span(4.0, 4.9));
        assert!(lost_db < 0.5, "{hz} Hz: {lost_db} dB");
    }
}
