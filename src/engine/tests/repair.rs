//! Heal, de-click, and masks that lie on each other.

use super::*;
use crate::audio::resample::resample;
use crate::audio::synth::{Biquad, sine};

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

fn heals(stretches_s: impl Iterator<Item = Range<f32>>) -> Document {
    let mask = |Range { start, end }: Range<f32>| {
        format!(r#"{{"shape": {{"type": "rectangle", "start_s": {start}, "end_s": {end}}}, "heal": true}}"#)
    };
    with_masks(&format!("[{}]", stretches_s.map(mask).collect::<Vec<_>>().join(", ")))
}

/// `sound` through a filter so many times.
fn filtered(sound: &[f32], filter: Biquad, times: usize) -> Vec<f32> {
    let mut sound = sound.to_vec();
    for _ in 0..times {
        filter.apply(&mut sound);
    }
    sound
}

fn peak_db(samples: &[f32]) -> f32 {
    power_db(&[samples.iter().fold(0f32, |peak, sample| peak.max(sample.abs()))])
}

#[test]
fn heal_adds_nothing_above_the_band_of_the_sound() {
    let dull = filtered(&mix(&chord(), &hiss(2.0, -35.0), 1.0), Biquad::low_pass(8000.0, 0.7, HZ), 8);
    for latency in ["live", "studio", "fine"] {
        let document = heals([0.5..0.503, 0.8..0.82, 1.2..1.4].into_iter());
        let output = bounce_at(RATE, &preset(&format!("expander=off latency={latency}"), document), &dull);
        let added_db = peak_db(&filtered(&output, Biquad::high_pass(17_000.0, 0.7, HZ), 8)[span(0.2, 1.8)]);
        assert!(added_db < -80.0, "{latency}: {added_db} dBFS");
    }
}

#[test]
fn heal_refills_the_treble_of_a_dropout_at_every_rate() {
    for (rate, latency) in [(44_100, "studio"), (48_000, "fine"), (96_000, "fine")] {
        let hz = rate as f32;
        let noise = at_level(synth::white(&mut Random::new(1), rate as usize), -45.0);
        let whole = mix(&noise, &sine(330.0, -24.0, 1.0, hz), 1.0);
        for seconds in [0.01, 0.04, 0.2] {
            let gap = (0.5 * hz) as usize..((0.5 + seconds) * hz) as usize;
            let mut input = whole.clone();
            input[gap.clone()].fill(0.0);
            let document = heals(std::iter::once(0.5..0.5001 + seconds));
            let output = bounce_at(rate, &preset(&format!("expander=off latency={latency}"), document), &input);
            for band_hz in [5000.0, 9000.0, 15_000.0] {
                let [whole, output] =
                    [&whole, &output].map(|sound| filtered(sound, Biquad::band_pass(band_hz, 1.5, hz), 3));
                let short_db = loss(&whole, &output, gap.clone());
                assert!(
                    short_db.abs() < 4.0,
                    "{seconds} s at {rate} Hz, {latency}: {short_db} dB short at {band_hz} Hz"
                );
            }
        }
    }
}

#[test]
fn a_hundred_heals_in_a_row_are_all_rebuilt() {
    for (latency, spacing_s) in [("fine", 0.01), ("fine", 0.014), ("studio", 0.012)] {
        let starts_s = (0..100).map(|i| 0.4 + spacing_s * i as f32);
        let mut left = chord();
        for start_s in starts_s.clone() {
            left[span(start_s + 0.002, start_s + 0.003)].fill(0.3);
        }
        let mut right = left.clone();
        let document = heals(starts_s.map(|start_s| start_s..start_s + 0.005));
        let mut engine = Engine::new(RATE, 2, &preset(&format!("expander=off latency={latency}"), document)).unwrap();
        engine.process(&mut [&mut left, &mut right], Some(0));
        let output = &right[engine.latency_samples()..];
        let error_db = peak_db(&mix(output, &chord(), -1.0));
        assert!(error_db < -40.0 && left == right, "{spacing_s} s apart, {latency}: {error_db} dBFS");
    }
}

#[test]
fn heal_keeps_the_margins_of_a_loose_selection_but_not_a_tone_that_fades_in() {
    let noise = hiss(2.0, -40.0);
    let preset = preset("expander=off latency=fine", heals(std::iter::once(0.994..1.026)));
    let output = bounce_at(RATE, &preset, &with_burst(&noise, 20.0));
    for margin in [span(0.994, 0.998), span(1.022, 1.026)] {
        assert!(sdr(&noise[margin.clone()], &output[margin]) > 20.0);
    }
    let mut beep = noise.clone();
    synth::add_partial(&mut beep[span(0.994, 1.026)], 0.0, HZ, |t| {
        (1500.0, 0.3 * (t / 0.032 * std::f32::consts::PI).sin())
    });
    assert!(peak_db(&bounce_at(RATE, &preset, &beep)[span(0.99, 1.03)]) < peak_db(&noise));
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
            assert!(gained > 10.0 && kept > 35.0, "{latency}: {gained} dB gained, {kept} dB on clean sound");
        }
    }
}

/// Two seconds of notes over a little hiss.
fn music(seed: u64) -> Vec<f32> {
    mix(&at_level(synth::music(&mut Random::new(seed), 2 * RATE as usize, HZ), -28.0), &hiss(2.0, -70.0), 1.0)
}

/// Two seconds with a click every 0.15 s, and a peak of 0.4.
fn scattered(mut click: impl FnMut(&mut Random) -> Vec<f32>) -> Vec<f32> {
    let mut random = Random::new(3);
    let mut damage = vec![0.0; 2 * RATE as usize];
    for at in span(0.3, 1.8).step_by(7213) {
        let click = click(&mut random);
        damage[at..at + click.len()].copy_from_slice(&click);
    }
    let gain = crate::transform::db_to_gain(-8.0 - peak_db(&damage));
    damage.iter().map(|sample| gain * sample).collect()
}

fn burst(random: &mut Random, ms: f32) -> Vec<f32> {
    let len = ms * HZ / 1000.0;
    (0..len as usize).map(|i| random.normal() * (-2.0 * i as f32 / len).exp()).collect()
}

/// By how many dB de-click lowers the damage.
fn declicked(rate: u32, latency: &str, clean: &[f32], damage: &[f32]) -> f32 {
    let preset = preset(&format!("expander=off declick=50 latency={latency}"), Document::default());
    power_db(damage) - power_db(&mix(&bounce_at(rate, &preset, &mix(clean, damage, 1.0)), clean, -1.0))
}

#[test]
fn declick_removes_pops_as_long_as_each_latency_allows() {
    for (latency, longest_ms) in [("live", 2.0), ("studio", 10.0), ("fine", 10.0)] {
        for ms in [0.3, 0.5 * longest_ms, longest_ms] {
            let db = declicked(RATE, latency, &music(2), &scattered(|random| burst(random, ms)));
            assert!(db > 15.0, "{ms} ms, {latency}: {db} dB");
        }
    }
}

#[test]
fn declick_removes_ringing_ticks_at_every_rate_and_bandwidth() {
    let ticks = scattered(|random| burst(random, 0.15));
    // At a low rate, fewer samples have to tell the click from the sound.
    for (rate, top_hz, min_db) in [
        (22_050, 9000.0, 9.0),
        (44_100, 7000.0, 14.0),
        (48_000, 14_000.0, 14.0),
        (96_000, 18_000.0, 14.0),
        (192_000, 18_000.0, 14.0),
    ] {
        let [clean, damage] = [&music(2), &ticks]
            .map(|sound| resample(&filtered(sound, Biquad::low_pass(top_hz, 0.9, HZ), 3), RATE, rate));
        let db = declicked(rate, "studio", &clean, &damage);
        assert!(db > min_db, "{top_hz} Hz at {rate} Hz: {db} dB");
    }
}

#[test]
fn declick_removes_the_tail_that_a_preamplifier_adds() {
    for tail_ms in [0.5, 1.5, 3.0] {
        let thump = |i: usize| (-(i as f32) / 4.0).exp() + 0.3 * (-(i as f32) / (48.0 * tail_ms)).exp();
        let db = declicked(RATE, "studio", &music(2), &scattered(|_| (0..1500).map(thump).collect()));
        assert!(db > 8.0, "{tail_ms} ms: {db} dB");
    }
}

#[test]
fn declick_fills_lost_buffers_and_leaves_a_rest_silent() {
    for (rate, len) in [(48_000, 16), (44_100, 128), (48_000, 512), (96_000, 256)] {
        let clean = resample(&chord(), RATE, rate);
        let mut damage = vec![0.0; clean.len()];
        for at in (rate as usize / 2..clean.len() - rate as usize / 4).step_by(rate as usize / 7) {
            crate::transform::simd::add_scaled(&mut damage[at..at + len], &clean[at..], -1.0);
        }
        let db = declicked(rate, "studio", &clean, &damage);
        assert!(db > 15.0, "{len} samples at {rate} Hz: {db} dB");
    }
    let mut gated = chord();
    gated[span(1.0, 1.1)].fill(0.0);
    assert!(bounce("expander=off declick=50", &gated)[span(1.02, 1.095)].iter().all(|&sample| sample == 0.0));
}

#[test]
fn declick_leaves_pulses_that_repeat_with_the_pitch() {
    for (hz, dbfs) in [(32.7, -18.0), (55.0, -45.0), (82.4, -12.0), (147.0, -30.0), (330.0, -18.0)] {
        for (name, step) in [("sawtooth", 1), ("square", 2)] {
            let mut wave = hiss(1.0, dbfs - 50.0);
            for k in (1..(12_000.0 / hz) as usize).step_by(step).map(|k| k as f32) {
                synth::add_partial(&mut wave, 0.0, HZ, |_| (k * hz, crate::transform::db_to_gain(dbfs) / k));
            }
            for latency in ["live", "studio"] {
                let output = bounce(&format!("expander=off declick=50 latency={latency}"), &wave);
                let db = sdr(&wave[span(0.0, 0.95)], &output[span(0.0, 0.95)]);
                assert!(db > 40.0, "a {name} at {hz} Hz, {latency}: {db} dB");
            }
        }
    }
}

/// Frames read the de-clicker's newest output. One that saw a click would leave an inverted trace of it.
#[test]
fn a_click_leaves_no_trace_in_noise_that_is_turned_down() {
    let noise = hiss(2.0, -55.0);
    for latency in ["live", "studio", "fine"] {
        for ms in [0.2, 2.0] {
            let input = mix(&noise, &scattered(|random| burst(random, ms)), 1.0);
            let params = format!("declick=50 latency={latency} curve=hard reference=fixed fixed_level=0 reduction=12");
            let left_db = peak_db(&bounce(&params, &input));
            assert!(left_db < peak_db(&noise), "{ms} ms, {latency}: {left_db} dBFS");
        }
    }
}
