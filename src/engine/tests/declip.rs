//! Tests of De-clip.

use super::*;
use crate::audio::resample::resample;
use crate::testing::without_allocating;

const ON: &str = "declip=on expander=off";

fn voice(seed: u64, rate: u32) -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(seed), rate as usize * 3 / 2, rate as f32), -20.0)
}

fn clipped(sound: &[f32], low: f32, high: f32) -> Vec<f32> {
    sound.iter().map(|sample| sample.clamp(low, high)).collect()
}

/// `sound` clipped at 40 % of its peak.
fn clipped_evenly(sound: &[f32]) -> Vec<f32> {
    clipped(sound, -0.4 * peak(sound), 0.4 * peak(sound))
}

fn gained_db(params: &str, rate: u32, clean: &[f32], damaged: &[f32]) -> f32 {
    sdr(clean, &bounce_at(rate, &preset(params, Document::default()), damaged)) - sdr(clean, damaged)
}

#[test]
fn peaks_are_rebuilt_at_every_latency_rate_and_level() {
    for (seed, latency) in (1..).zip(["live", "studio", "fine"]) {
        for (rate, gain) in [(16_000, 1.0), (44_100, 0.01), (96_000, 4.0)] {
            let clean: Vec<f32> = voice(seed, rate).iter().map(|sample| gain * sample).collect();
            let gained = gained_db(&format!("{ON} latency={latency}"), rate, &clean, &clipped_evenly(&clean));
            assert!(gained > 6.0, "{latency} at {rate} Hz: {gained} dB");
        }
    }
}

#[test]
fn the_levels_are_found_when_they_differ_and_after_dither_resampling_or_a_change_of_gain() {
    let clean = voice(4, RATE);
    let top = peak(&clean);
    let even = clipped_evenly(&clean);
    let mut random = Random::new(1);
    let mut dither = |x: &f32| (x * 32768.0 + random.range(-0.5, 0.5) + random.range(-0.5, 0.5)).round() / 32768.0;
    let scaled = |sound: &[f32], gain: f32| mix(&vec![0.0; sound.len()], sound, gain);
    let three_takes = |sound: &[f32]| [scaled(sound, 1.0), scaled(sound, 2.0), scaled(sound, 0.7)].concat();
    for (name, rate, clean, damaged) in [
        ("one side", RATE, clean.clone(), clipped(&clean, -0.3 * top, top)),
        ("two levels", RATE, clean.clone(), clipped(&clean, -0.5 * top, 0.3 * top)),
        ("dither", RATE, clean.clone(), even.iter().map(&mut dither).collect()),
        ("resampled", 44_100, resample(&clean, RATE, 44_100), resample(&even, RATE, 44_100)),
        ("three gains", RATE, three_takes(&clean), three_takes(&even)),
    ] {
        let gained = gained_db(ON, rate, &clean, &damaged);
        assert!(gained > 6.0, "{name}: {gained} dB");
    }
}

#[test]
fn sound_that_is_not_clipped_passes_unchanged() {
    let mut sounds =
        vec![voice(5, RATE), hiss(0.5, -12.0), at_level(synth::music(&mut Random::new(1), 72_000, HZ), -14.0)];
    for hz in [20.0, 50.0, 997.0, 6000.0, 12_000.0] {
        let sine = synth::sine(hz, 0.0, 0.3, HZ);
        for steps in [32_767.0, 100.0] {
            sounds.push(sine.iter().map(|x| (x * steps).round() / 32_768.0).collect());
        }
        sounds.push(sine.iter().map(|x| 0.5f32.copysign(*x)).collect());
        sounds.push(sine.iter().map(|x| (2.0 * x).tanh()).collect());
        sounds.push(sine);
    }
    for (index, sound) in sounds.iter().enumerate() {
        assert!(sdr(sound, &bounce(ON, sound)) > 140.0, "sound {index}");
    }
}

#[test]
fn only_clipped_samples_change_and_they_only_grow() {
    let damaged = clipped_evenly(&voice(6, RATE));
    let level = peak(&damaged);
    for (before, after) in damaged.iter().zip(bounce(ON, &damaged)) {
        assert!(
            (after - before).abs() < 1e-12 || (before.abs() > 0.999 * level && after / before > 0.9999),
            "{before} to {after}"
        );
    }
}

#[test]
fn the_repair_survives_the_other_stages() {
    let clean = voice(7, RATE);
    for latency in ["live", "studio", "fine"] {
        let others = format!("latency={latency} debleed=on declick=30");
        let wanted = bounce(&others, &clean);
        let damaged = clipped_evenly(&clean);
        let repaired = bounce(&format!("{others} declip=on"), &damaged);
        let gained = sdr(&wanted, &repaired) - sdr(&wanted, &bounce(&others, &damaged));
        assert!(gained > 5.0, "{latency}: {gained} dB");
    }
}

#[test]
fn switching_does_not_allocate_and_the_block_size_and_a_reset_change_no_sample() {
    let damaged = clipped_evenly(&voice(8, RATE));
    for latency in ["live", "studio", "fine"] {
        let preset = preset(&format!("declip=on latency={latency}"), Document::default());
        let mut engine = Engine::new(RATE, 1, &preset).unwrap();
        let mut sound = damaged.clone();
        without_allocating(|| {
            for (index, block) in sound.chunks_mut(777).enumerate() {
                let mut settings = preset.settings;
                settings.declip = index % 11 < 8;
                engine.set_settings(&settings);
                engine.process(&mut [block], None);
            }
            engine.set_settings(&preset.settings);
            engine.reset();
        });
        assert!(bounce_in_blocks(&mut engine, &damaged, 37) == bounce_at(RATE, &preset, &damaged), "{latency}");
    }
}

#[test]
fn an_erased_passage_is_silent_although_its_peaks_are_being_rebuilt() {
    let damaged = clipped_evenly(&voice(7, RATE));
    for latency in ["live", "studio", "fine"] {
        for resolution_hz in [12, 25, 200] {
            let shape = r#"{"type": "rectangle", "start_s": 0.3, "end_s": 1.3}"#;
            let document = with_masks(&format!(r#"[{{"shape": {shape}, "resolution_hz": {resolution_hz}}}]"#));
            let output = bounce_at(RATE, &preset(&format!("{ON} declick=50 latency={latency}"), document), &damaged);
            let lost_db = loss_db(&damaged, &output, span(0.5, 1.1));
            assert!(lost_db > 60.0, "{latency}, {resolution_hz} Hz: {lost_db} dB");
        }
    }
}
