//! Heal, de-click, and masks that lie on each other.

use super::*;
use crate::audio::synth::sine;

fn chord() -> Vec<f32> {
    [220.0, 277.2, 329.6, 880.0, 1661.2]
        .iter()
        .fold(hiss(2.0, -70.0), |sum, &hz| mix(&sum, &sine(hz, -30.0, 2.0, HZ), 1.0))
}

fn with_burst(sound: &[f32], ms: f32) -> Vec<f32> {
    mix(sound, &[vec![0.0; RATE as usize], hiss(ms / 1000.0, -10.0)].concat(), 1.0)
}

fn heal(ms: f32, band: &str) -> String {
    format!(
        r#"{{"shape": {{"type": "rectangle", "start_s": 0.996, "end_s": {}{band}}}, "heal": true, "resolution_hz": 400}}"#,
        1.004 + ms / 1000.0
    )
}

#[test]
fn heal_rebuilds_a_chord_under_a_burst_at_every_latency() {
    for (latency, ms, min_db) in
        [("fine", 3.0, 25.0), ("fine", 80.0, 18.0), ("studio", 20.0, 18.0), ("live", 3.0, 15.0)]
    {
        let preset = preset(&format!("expander=off latency={latency}"), with_masks(&format!("[{}]", heal(ms, ""))));
        let gap = span(0.99, 1.01 + ms / 1000.0);
        let healed = sdr(&chord()[gap.clone()], &bounce_at(RATE, &preset, &with_burst(&chord(), ms))[gap]);
        assert!(healed > min_db, "{ms} ms at {latency}: {healed} dB");
    }
}

#[test]
fn heal_keeps_to_its_own_band() {
    let input = with_burst(&chord(), 20.0);
    let document = with_masks(&format!("[{}]", heal(20.0, r#", "high_hz": 3000"#)));
    let mut change = mix(&bounce_at(RATE, &preset("expander=off latency=fine", document), &input), &input, -1.0);
    let whole_db = power_db(&change);
    (0..4).for_each(|_| synth::Biquad::high_pass(6000.0, 0.7, HZ).apply(&mut change));
    assert!(power_db(&change) < whole_db - 35.0);
}

#[test]
fn hum_stays_down_through_a_click_mask() {
    let hum = (1..8)
        .fold(vec![0.0; 2 * RATE as usize], |sum, k| mix(&sum, &sine(50.0 * k as f32, -26.0, 2.0, HZ), 1.0 / k as f32));
    let comb =
        r#"{"shape": {"type": "comb", "points": [[0, 50]], "harmonics": 8, "width_hz": 16}, "resolution_hz": 5}"#;
    let erase =
        r#"{"shape": {"type": "rectangle", "start_s": 0.99, "end_s": 1.02, "low_hz": 1500}, "resolution_hz": 400}"#;
    for masks in [format!("[{comb}, {erase}]"), format!("[{erase}, {comb}]"), format!("[{comb}, {}]", heal(3.0, ""))] {
        let output = bounce_at(RATE, &preset("expander=off latency=fine", with_masks(&masks)), &hum);
        assert!(loss(&hum, &output, span(0.97, 1.04)) > 25.0, "{masks}: {} dB", loss(&hum, &output, span(0.97, 1.04)));
    }
}

fn crackled(sound: &[f32]) -> Vec<f32> {
    let mut random = Random::new(4);
    let mut sound = sound.to_vec();
    for _ in 0..20 * sound.len() / RATE as usize {
        let at = random.below(sound.len() - 100);
        let len = 2 + random.below(20);
        let level = random.range(-0.3, 0.3);
        sound[at..at + len]
            .iter_mut()
            .enumerate()
            .for_each(|(i, sample)| *sample += level * (1.0 - i as f32 / len as f32));
    }
    sound
}

#[test]
fn declick_takes_crackle_at_every_latency_and_leaves_attacks_and_a_voice() {
    let music = at_level(synth::music(&mut Random::new(2), 3 * RATE as usize, HZ), -28.0);
    for clean in [music, noisy_voice().0].map(|sound| mix(&sound, &hiss(4.0, -75.0), 1.0)) {
        for latency in ["live", "studio", "fine"] {
            let params = format!("expander=off declick=50 latency={latency}");
            let gained = sdr(&clean, &bounce(&params, &crackled(&clean))) - sdr(&clean, &crackled(&clean));
            let kept = sdr(&clean, &bounce(&params, &clean));
            assert!(gained > 5.0 && kept > 35.0, "{latency}: {gained} dB gained, {kept} dB on clean sound");
        }
    }
}
