//! Tests of Source = Auto, which uses the Voice network while it hears speech and no music, and of the protection of
//! music that applies otherwise.

use super::*;
use crate::hum::signals::periodic;

const LATENCIES: [&str; 3] = ["latency=live", "latency=studio", "latency=fine"];

fn speech(seed: u64, seconds: f32) -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(seed), span(0.0, seconds).end, HZ), -28.0)
}

fn music(seed: u64, seconds: f32, dbfs: f32) -> Vec<f32> {
    at_level(synth::music(&mut Random::new(seed), span(0.0, seconds).end, HZ), dbfs)
}

/// A steady buzz that is not at a mains frequency, over a little hiss.
fn buzz(hz: f64, seconds: f32) -> Vec<f32> {
    let tone = periodic(|k| if k <= 18 { 1.0 / (k as f64).sqrt() } else { 0.0 }, |_| hz, seconds, HZ);
    mix(&at_level(tone, -42.0), &hiss(seconds, -70.0), 1.0)
}

fn median(values: &[f32]) -> f32 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f32::total_cmp);
    sorted[(sorted.len() - 1) / 2]
}

/// The networks' decisions vary from one synthesised voice to the next, so these tests bound the median of a family.
#[test]
fn a_buzz_beside_speech_is_removed_across_pitches_and_latencies() {
    let mut lost_db = Vec::new();
    for (i, hz) in [83.0, 141.0, 217.0, 390.0, 655.0, 1010.0].into_iter().enumerate() {
        let input = mix(&buzz(hz, 6.0), &speech(i as u64, 4.0), 1.0);
        lost_db.push(loss_db(&input, &bounce(LATENCIES[i % 3], &input), span(4.5, 5.5)));
    }
    assert!(median(&lost_db) > 15.0, "{lost_db:?}");
}

#[test]
fn the_decision_for_speech_outlasts_a_long_pause() {
    let input = mix(&buzz(1010.0, 40.0), &speech(5, 4.0), 1.0);
    let lost_db = loss_db(&input, &bounce("", &input), span(30.0, 39.5));
    assert!(lost_db > 15.0, "{lost_db} dB");
}

#[test]
fn a_steady_tone_without_speech_is_kept_by_every_curve_and_analysis() {
    for hz in [41.2, 217.0, 1010.0] {
        let tone = synth::sine(hz, -24.0, 3.0, HZ);
        let input = mix(&tone, &hiss(3.0, -69.0), 1.0);
        for params in ["", "curve=soft", "curve=hard", "analysis=wavelet", "analysis=combined curve=hard"] {
            let lost_db = loss_db(&tone, &bounce(params, &input), span(1.0, 2.8));
            assert!(lost_db < 0.5, "{hz} Hz, {params}: {lost_db} dB");
        }
    }
}

#[test]
fn music_after_speech_is_recognised_within_half_a_second() {
    for seed in 0..6 {
        let input = [speech(seed, 4.0), music(seed, 4.0, -26.0)].concat();
        let sdr_db = sdr(&input[span(4.5, 8.0)], &bounce(LATENCIES[seed as usize % 3], &input)[span(4.5, 8.0)]);
        assert!(sdr_db > 20.0, "seed {seed}: {sdr_db} dB");
    }
}

#[test]
fn a_held_note_after_speech_is_not_taken_for_a_machine() {
    for (i, hz) in [31.0, 41.2, 82.4, 220.0, 880.0, 1760.0].into_iter().enumerate() {
        let clean = [speech(i as u64, 3.0), vec![0.0; span(0.0, 0.5).end], synth::sine(hz, -24.0, 5.0, HZ)].concat();
        let output = bounce(LATENCIES[i % 3], &mix(&clean, &hiss(8.5, -69.0), 1.0));
        let sdr_db = sdr(&clean[span(4.2, 8.3)], &output[span(4.2, 8.3)]);
        assert!(sdr_db > 25.0, "{hz} Hz: {sdr_db} dB");
    }
}

#[test]
fn a_bed_of_music_under_speech_is_kept() {
    let mut sdrs_db = Vec::new();
    for seed in 0..6 {
        let input = mix(&speech(seed, 6.0), &music(seed, 6.0, -38.0), 1.0);
        sdrs_db.push(sdr(&input, &bounce(LATENCIES[seed as usize % 3], &input)));
    }
    assert!(median(&sdrs_db) > 22.0, "{sdrs_db:?}");
}

#[test]
fn the_engine_reports_which_network_it_uses() {
    let uses_voice_after = |params: &str, input: &[f32]| {
        let mut engine = engine(params);
        engine.process(&mut [&mut input.to_vec()], None);
        engine.uses_voice_network()
    };
    let talk = mix(&speech(1, 4.0), &hiss(4.0, -50.0), 1.0);
    assert!(uses_voice_after("", &talk) && !uses_voice_after("source=music dereverb=100", &talk));
    assert!(!uses_voice_after("", &[talk, music(1, 2.0, -26.0)].concat()));
    assert!(!uses_voice_after("", &hiss(3.0, -50.0)));
}

#[test]
fn noise_under_a_removed_object_is_reduced_as_much_as_elsewhere_at_every_latency_and_resolution() {
    let (object, sound) = objects::chime(1);
    let document = Document { objects: vec![object], ..Document::default() };
    let input = mix(&hiss(4.0, -48.0), &[vec![0.0; span(0.0, 2.0).end], sound.clone()].concat(), 1.0);
    let under = span(2.4, 2.0 + sound.len() as f32 / HZ);
    for params in ["", "resolution=40", "resolution=100", "latency=live", "latency=fine", "latency=fine resolution=12"]
    {
        let output = bounce_at(RATE, &preset(params, document.clone()), &input);
        let excess_db = power_db(&output[under.clone()]) - power_db(&output[span(1.0, 1.7)]);
        assert!(excess_db < 2.0, "{params}: {excess_db} dB");
    }
}
