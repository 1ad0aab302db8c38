//! Tests of Heal, of de-click, and of masks that overlap in time.

use super::*;
use crate::audio::resample::resample;
use crate::synth::sine;

fn chord() -> Vec<f32> {
    [220.0, 277.2, 329.6, 880.0, 1661.2]
        .iter()
        .fold(hiss(2.0, -70.0), |sum, &hz| mix(&sum, &sine(hz, -30.0, 2.0, HZ), 1.0))
}

/// Adds a loud burst of noise that starts at 1 s and lasts for `ms`.
fn with_burst(sound: &[f32], ms: f32) -> Vec<f32> {
    mix(sound, &[vec![0.0; RATE as usize], hiss(ms / 1000.0, -10.0)].concat(), 1.0)
}

/// The JSON of a Heal mask that covers the burst of [`with_burst`]. `band` is inserted as further fields of the shape.
fn heal_mask(ms: f32, band: &str) -> String {
    let end_s = 1.004 + ms / 1000.0;
    let shape = format!(r#"{{"type": "rectangle", "start_s": 0.996, "end_s": {end_s}{band}}}"#);
    format!(r#"{{"shape": {shape}, "heal": true, "resolution_hz": 400}}"#)
}

#[test]
fn heal_rebuilds_a_chord_under_a_burst_at_every_latency() {
    for (latency, ms, min_db) in
        [("fine", 3.0, 25.0), ("fine", 80.0, 18.0), ("studio", 20.0, 18.0), ("live", 3.0, 15.0)]
    {
        let preset =
            preset(&format!("expander=off latency={latency}"), with_masks(&format!("[{}]", heal_mask(ms, ""))));
        let gap = span(0.99, 1.01 + ms / 1000.0);
        let healed_sdr_db = sdr(&chord()[gap.clone()], &bounce_at(RATE, &preset, &with_burst(&chord(), ms))[gap]);
        assert!(healed_sdr_db > min_db, "{ms} ms at {latency}: {healed_sdr_db} dB");
    }
}

#[test]
fn heal_changes_only_the_band_of_its_mask() {
    let input = with_burst(&chord(), 20.0);
    let document = with_masks(&format!("[{}]", heal_mask(20.0, r#", "high_hz": 3000"#)));
    let change = mix(&bounce_at(RATE, &preset("expander=off latency=fine", document), &input), &input, -1.0);
    let treble_change = filtered(&change, Biquad::high_pass(6000.0, 0.7, HZ), 4);
    assert!(power_db(&treble_change) < power_db(&change) - 35.0);
}

#[test]
fn a_hum_mask_stays_effective_where_a_click_mask_overlaps_it() {
    let hum = (1..8)
        .fold(vec![0.0; 2 * RATE as usize], |sum, k| mix(&sum, &sine(50.0 * k as f32, -26.0, 2.0, HZ), 1.0 / k as f32));
    let comb =
        r#"{"shape": {"type": "comb", "points": [[0, 50]], "harmonics": 8, "width_hz": 16}, "resolution_hz": 5}"#;
    let erase =
        r#"{"shape": {"type": "rectangle", "start_s": 0.99, "end_s": 1.02, "low_hz": 1500}, "resolution_hz": 400}"#;
    for masks in
        [format!("[{comb}, {erase}]"), format!("[{erase}, {comb}]"), format!("[{comb}, {}]", heal_mask(3.0, ""))]
    {
        let output = bounce_at(RATE, &preset("expander=off latency=fine", with_masks(&masks)), &hum);
        assert!(
            loss_db(&hum, &output, span(0.97, 1.04)) > 25.0,
            "{masks}: {} dB",
            loss_db(&hum, &output, span(0.97, 1.04))
        );
    }
}

/// A document with a Heal mask over all frequencies for each time range.
fn with_heal_masks(ranges_s: impl Iterator<Item = Range<f32>>) -> Document {
    let mask = |Range { start, end }: Range<f32>| {
        format!(r#"{{"shape": {{"type": "rectangle", "start_s": {start}, "end_s": {end}}}, "heal": true}}"#)
    };
    with_masks(&format!("[{}]", ranges_s.map(mask).collect::<Vec<_>>().join(", ")))
}

#[test]
fn heal_adds_no_treble_to_a_band_limited_signal() {
    let band_limited = filtered(&mix(&chord(), &hiss(2.0, -35.0), 1.0), Biquad::low_pass(8000.0, 0.7, HZ), 8);
    for latency in ["live", "studio", "fine"] {
        let document = with_heal_masks([0.5..0.503, 0.8..0.82, 1.2..1.4].into_iter());
        let output = bounce_at(RATE, &preset(&format!("expander=off latency={latency}"), document), &band_limited);
        let added_db = peak_db(&filtered(&output, Biquad::high_pass(17_000.0, 0.7, HZ), 8)[span(0.2, 1.8)]);
        assert!(added_db < -80.0, "{latency}: {added_db} dBFS");
    }
}

#[test]
fn heal_refills_the_treble_of_a_dropout_at_every_rate() {
    for (rate, latency) in [(44_100, "studio"), (48_000, "fine"), (96_000, "fine")] {
        let hz = rate as f32;
        let noise = at_level(synth::white(&mut Random::new(1), rate as usize), -45.0);
        let intact = mix(&noise, &sine(330.0, -24.0, 1.0, hz), 1.0);
        for seconds in [0.01, 0.04, 0.2] {
            let gap = (0.5 * hz) as usize..((0.5 + seconds) * hz) as usize;
            let mut input = intact.clone();
            input[gap.clone()].fill(0.0);
            let document = with_heal_masks(std::iter::once(0.5..0.5001 + seconds));
            let output = bounce_at(rate, &preset(&format!("expander=off latency={latency}"), document), &input);
            for band_hz in [5000.0, 9000.0, 15_000.0] {
                let [intact, output] =
                    [&intact, &output].map(|sound| filtered(sound, Biquad::band_pass(band_hz, 1.5, hz), 3));
                let lost_db = loss_db(&intact, &output, gap.clone());
                assert!(
                    lost_db.abs() < 4.0,
                    "{seconds} s at {rate} Hz, {latency}: {lost_db} dB too quiet at {band_hz} Hz"
                );
            }
        }
    }
}

#[test]
fn heal_rebuilds_all_of_a_hundred_closely_spaced_gaps() {
    for (latency, spacing_s) in [("fine", 0.01), ("fine", 0.014), ("studio", 0.012)] {
        let starts_s = (0..100).map(|i| 0.4 + spacing_s * i as f32);
        let mut left = chord();
        for start_s in starts_s.clone() {
            left[span(start_s + 0.002, start_s + 0.003)].fill(0.3);
        }
        let mut right = left.clone();
        let document = with_heal_masks(starts_s.map(|start_s| start_s..start_s + 0.005));
        let mut engine = Engine::new(RATE, 2, &preset(&format!("expander=off latency={latency}"), document)).unwrap();
        engine.process(&mut [&mut left, &mut right], Some(0));
        let output = &right[engine.latency_samples()..];
        let error_db = peak_db(&mix(output, &chord(), -1.0));
        assert!(error_db < -40.0 && left == right, "{spacing_s} s apart, {latency}: {error_db} dBFS");
    }
}

#[test]
fn heal_rebuilds_a_row_of_gaps_that_is_longer_than_any_single_gap() {
    for (latency, count, length_s, distance_s) in
        [("fine", 2, 0.13, 0.003), ("fine", 3, 0.13, -0.05), ("studio", 5, 0.08, 0.0), ("live", 40, 0.008, 0.002)]
    {
        let tone = (1..6).fold(hiss(2.0, -90.0), |sum, k| mix(&sum, &sine(220.0 * k as f32, -26.0, 2.0, HZ), 1.0));
        let gaps = (0..count).map(|i| 1.0 + (length_s + distance_s) * i as f32).map(|start| start..start + length_s);
        let mut input = tone.clone();
        for gap in gaps.clone() {
            input[span(gap.start + 0.0001, gap.end - 0.0001)].fill(0.0);
        }
        let row = span(1.0, gaps.clone().next_back().unwrap().end);
        let output =
            bounce_at(RATE, &preset(&format!("expander=off latency={latency}"), with_heal_masks(gaps)), &input);
        let db = sdr(&tone[row.clone()], &output[row]);
        // Silence would give 0 dB. Gaps that touch can only be predicted from the sound before the whole row.
        let min_db = if distance_s > 0.0 && latency == "fine" { 10.0 } else { 6.0 };
        assert!(db > min_db, "{count} gaps of {length_s} s, {latency}: {db} dB");
    }
}

#[test]
fn heal_does_not_overshoot_a_gliding_tone() {
    let mut failures = Vec::new();
    for (hz, depth_hz, sweep_hz) in
        [(1000.0, 400.0, 0.4), (300.0, 100.0, 1.0), (3000.0, 1500.0, 0.7), (600.0, 30.0, 6.0)]
    {
        let mut siren = hiss(2.0, -50.0);
        synth::add_partial(&mut siren, 0.0, HZ, |t| {
            (hz + depth_hz * (std::f32::consts::TAU * sweep_hz * t).sin(), 0.5)
        });
        for latency in ["live", "studio", "fine"] {
            let document = with_heal_masks([0.3..0.31, 0.5..0.53, 0.8..0.92, 1.2..1.25, 1.5..1.74].into_iter());
            let output = bounce_at(RATE, &preset(&format!("expander=off latency={latency}"), document), &siren);
            let overshoot_db = peak_db(&output) - peak_db(&siren);
            // A fast glide in the treble leaves holes that are filled from the original, on top of the repair.
            let max_db = if hz > 1800.0 { 5.0 } else { 1.5 };
            if overshoot_db > max_db {
                failures.push(format!("{hz} Hz, {latency}: {overshoot_db} dB"));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn heal_keeps_the_undamaged_edges_of_a_wide_selection_but_removes_a_tone_that_fades_in() {
    let noise = hiss(2.0, -40.0);
    let preset = preset("expander=off latency=fine", with_heal_masks(std::iter::once(0.994..1.026)));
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

/// Adds 20 short clicks per second at random times.
fn with_crackle(sound: &[f32]) -> Vec<f32> {
    let mut random = Random::new(4);
    let mut sound = sound.to_vec();
    for _ in 0..20 * sound.len() / RATE as usize {
        let at = random.below(sound.len() - 100);
        let len = 2 + random.below(20);
        let level = random.range(-0.3, 0.3);
        for (i, sample) in sound[at..at + len].iter_mut().enumerate() {
            *sample += level * (1.0 - i as f32 / len as f32);
        }
    }
    sound
}

#[test]
fn declick_removes_crackle_at_every_latency_and_preserves_note_attacks_and_speech() {
    let music = at_level(synth::music(&mut Random::new(2), 3 * RATE as usize, HZ), -28.0);
    for clean in [music, noisy_voice().0].map(|sound| mix(&sound, &hiss(4.0, -75.0), 1.0)) {
        for latency in ["live", "studio", "fine"] {
            let params = format!("expander=off declick=50 latency={latency}");
            let improvement_db =
                sdr(&clean, &bounce(&params, &with_crackle(&clean))) - sdr(&clean, &with_crackle(&clean));
            let clean_sdr_db = sdr(&clean, &bounce(&params, &clean));
            assert!(
                improvement_db > 10.0 && clean_sdr_db > 35.0,
                "{latency}: {improvement_db} dB better, {clean_sdr_db} dB on clean sound"
            );
        }
    }
}

/// Two seconds of notes mixed with quiet hiss.
fn music(seed: u64) -> Vec<f32> {
    mix(&at_level(synth::music(&mut Random::new(seed), 2 * RATE as usize, HZ), -28.0), &hiss(2.0, -70.0), 1.0)
}

/// Two seconds of silence with a click every 0.15 s, scaled to a peak of 0.4. `click` generates each click.
fn click_train(mut click: impl FnMut(&mut Random) -> Vec<f32>) -> Vec<f32> {
    let mut random = Random::new(3);
    let mut damage = vec![0.0; 2 * RATE as usize];
    for at in span(0.3, 1.8).step_by(7213) {
        let click = click(&mut random);
        damage[at..at + click.len()].copy_from_slice(&click);
    }
    let gain = crate::dsp::db_to_gain(-8.0 - peak_db(&damage));
    damage.iter().map(|sample| gain * sample).collect()
}

/// A decaying burst of white noise.
fn burst(random: &mut Random, ms: f32) -> Vec<f32> {
    let len = ms * HZ / 1000.0;
    (0..len as usize).map(|i| random.normal() * (-2.0 * i as f32 / len).exp()).collect()
}

/// Adds `damage` to `clean`, and returns the number of dB by which de-click reduces the error.
fn declick_improvement_db(rate: u32, latency: &str, clean: &[f32], damage: &[f32]) -> f32 {
    let preset = preset(&format!("expander=off declick=50 latency={latency}"), Document::default());
    power_db(damage) - power_db(&mix(&bounce_at(rate, &preset, &mix(clean, damage, 1.0)), clean, -1.0))
}

#[test]
fn declick_removes_pops_up_to_the_maximum_length_for_each_latency() {
    for (latency, longest_ms) in [("live", 2.0), ("studio", 10.0), ("fine", 10.0)] {
        for ms in [0.3, 0.5 * longest_ms, longest_ms] {
            let db = declick_improvement_db(RATE, latency, &music(2), &click_train(|random| burst(random, ms)));
            assert!(db > 15.0, "{ms} ms, {latency}: {db} dB");
        }
    }
}

#[test]
fn declick_removes_ringing_clicks_at_every_rate_and_bandwidth() {
    let clicks = click_train(|random| burst(random, 0.15));
    // The bound is lower at a low sample rate, because there are fewer samples to distinguish a click from the music.
    for (rate, top_hz, min_db) in [
        (22_050, 9000.0, 9.0),
        (44_100, 7000.0, 14.0),
        (48_000, 14_000.0, 14.0),
        (96_000, 18_000.0, 14.0),
        (192_000, 18_000.0, 14.0),
    ] {
        let [clean, damage] = [&music(2), &clicks]
            .map(|sound| resample(&filtered(sound, Biquad::low_pass(top_hz, 0.9, HZ), 3), RATE, rate));
        let db = declick_improvement_db(rate, "studio", &clean, &damage);
        assert!(db > min_db, "{top_hz} Hz at {rate} Hz: {db} dB");
    }
}

#[test]
fn declick_removes_the_tail_that_a_preamplifier_adds() {
    for tail_ms in [0.5, 1.5, 3.0] {
        let thump = |i: usize| (-(i as f32) / 4.0).exp() + 0.3 * (-(i as f32) / (48.0 * tail_ms)).exp();
        let db = declick_improvement_db(RATE, "studio", &music(2), &click_train(|_| (0..1500).map(thump).collect()));
        assert!(db > 8.0, "{tail_ms} ms: {db} dB");
    }
}

#[test]
fn declick_fills_short_dropouts_but_does_not_fill_a_long_silence() {
    for (rate, len) in [(48_000, 16), (44_100, 128), (48_000, 512), (96_000, 256)] {
        let clean = resample(&chord(), RATE, rate);
        let mut damage = vec![0.0; clean.len()];
        for at in (rate as usize / 2..clean.len() - rate as usize / 4).step_by(rate as usize / 7) {
            crate::dsp::simd::add_scaled(&mut damage[at..at + len], &clean[at..], -1.0);
        }
        let db = declick_improvement_db(rate, "studio", &clean, &damage);
        assert!(db > 15.0, "{len} samples at {rate} Hz: {db} dB");
    }
    let mut gated = chord();
    gated[span(1.0, 1.1)].fill(0.0);
    assert!(bounce("expander=off declick=50", &gated)[span(1.02, 1.095)].iter().all(|&sample| sample == 0.0));
}

#[test]
fn declick_preserves_the_periodic_edges_of_sawtooth_and_square_waves() {
    for (hz, dbfs) in [(32.7, -18.0), (55.0, -45.0), (82.4, -12.0), (147.0, -30.0), (330.0, -18.0)] {
        for (name, step) in [("sawtooth", 1), ("square", 2)] {
            let mut wave = hiss(1.0, dbfs - 50.0);
            for k in (1..(12_000.0 / hz) as usize).step_by(step).map(|k| k as f32) {
                synth::add_partial(&mut wave, 0.0, HZ, |_| (k * hz, crate::dsp::db_to_gain(dbfs) / k));
            }
            for latency in ["live", "studio"] {
                let output = bounce(&format!("expander=off declick=50 latency={latency}"), &wave);
                let db = sdr(&wave[span(0.0, 0.95)], &output[span(0.0, 0.95)]);
                assert!(db > 40.0, "a {name} at {hz} Hz, {latency}: {db} dB");
            }
        }
    }
}

/// Frames read the newest output of the de-clicker. If a frame read a click before it was repaired, the frame would
/// subtract part of that click from the repaired signal, and so leave an inverted copy.
#[test]
fn a_removed_click_leaves_no_residue_when_noise_reduction_is_also_on() {
    let noise = hiss(2.0, -55.0);
    for latency in ["live", "studio", "fine"] {
        for ms in [0.2, 2.0] {
            let input = mix(&noise, &click_train(|random| burst(random, ms)), 1.0);
            let params = format!("declick=50 latency={latency} curve=hard reference=fixed fixed_level=0 reduction=12");
            let remaining_db = peak_db(&bounce(&params, &input));
            assert!(remaining_db < peak_db(&noise), "{ms} ms, {latency}: {remaining_db} dBFS");
        }
    }
}
