//! Tests of masks, clips and the limits of automatic resolution.

use super::*;
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::synth::sine;

/// Applies the masks in a JSON array to `input`, with noise reduction off.
fn paint(masks: &str, input: &[f32]) -> Vec<f32> {
    bounce_at(RATE, &preset("expander=off", with_masks(masks)), input)
}

const RECTANGLE: &str = r#"{"type": "rectangle", "start_s": 0.5, "end_s": 1.5, "low_hz": 2700, "high_hz": 3300}"#;

#[test]
fn a_whistle_under_any_shape_is_40_db_down_and_the_rest_is_untouched() {
    let wanted = sine(700.0, -20.0, 2.0, HZ);
    let whistle = sine(3000.0, -20.0, 2.0, HZ);
    let input = mix(&wanted, &whistle, 1.0);
    for shape in [
        RECTANGLE,
        r#"{"type": "polygon", "points": [[0.5, 2500], [1.5, 2700], [1.5, 3500], [0.5, 3300]]}"#,
        r#"{"type": "comb", "points": [[0.5, 1000], [1.5, 1000]], "harmonics": 3, "width_hz": 200}"#,
        r#"{"type": "stroke", "points": [[0.55, 2950], [1.0, 3050], [1.45, 3000]],
            "radius_s": 0.05, "radius_octaves": 0.1}"#,
        r#"{"type": "ribbons", "ribbons": [[[0.5, 2800, 3200], [1.5, 2800, 3200]]]}"#,
    ] {
        let output = paint(&format!(r#"[{{"shape": {shape}, "resolution_hz": 40}}]"#), &input);
        assert!(loss_db(&whistle, &mix(&output, &wanted, -1.0), span(0.65, 1.35)) > 40.0, "{shape}");
        for outside in [span(0.0, 0.35), span(1.7, 2.0)] {
            assert!(sdr(&input[outside.clone()], &output[outside]) > 200.0, "{shape}");
        }
    }
}

#[test]
fn combined_inverted_and_muted_masks_erase_the_expected_times() {
    let whistle = sine(3000.0, -20.0, 2.5, HZ);
    let late = r#"{"type": "rectangle", "start_s": 1, "end_s": 2}"#;
    let combined = |op: &str| format!(r#""combine": [{{"op": "{op}", "shape": {late}}}]"#);
    for (fields, erased) in [
        (combined("add"), [false, true, true, true]),
        (combined("subtract"), [false, true, false, false]),
        (combined("intersect"), [false, false, true, false]),
        (r#""invert": true"#.to_owned(), [true, false, false, true]),
        (r#""always": true"#.to_owned(), [true; 4]),
        (r#""muted": true"#.to_owned(), [false; 4]),
    ] {
        let output = paint(&format!(r#"[{{"shape": {RECTANGLE}, {fields}}}]"#), &whistle);
        assert_eq!(
            [0.2, 0.7, 1.2, 1.7].map(|at| loss_db(&whistle, &output, span(at, at + 0.1)) > 30.0),
            erased,
            "{fields}"
        );
    }
}

#[test]
fn a_gain_map_varies_the_gain_over_time_and_frequency() {
    let mask = format!(r#"[{{"shape": {RECTANGLE}, "gain_db": -10, "gain_map_db": [[0, 12], [-20, -8]]}}]"#);
    for (hz, at_s, expected_loss_db) in [(2850.0, 0.75, 12.0), (3150.0, 0.75, 6.0), (2850.0, 1.25, 22.0)] {
        let tone = sine(hz, -20.0, 2.0, HZ);
        assert!(
            (loss_db(&tone, &paint(&mask, &tone), span(at_s - 0.02, at_s + 0.02)) - expected_loss_db).abs() < 0.5,
            "{hz} Hz at {at_s} s"
        );
    }
}

#[test]
fn heal_replaces_a_whistle_or_a_click_with_the_background_level() {
    let background = at_level(synth::white(&mut Random::new(1), 2 * RATE as usize), -40.0);
    let whistle = [vec![0.0; 28_800], sine(3000.0, -20.0, 0.8, HZ)].concat();
    let click = [vec![0.0; RATE as usize], hiss(0.01, -10.0)].concat();
    let full_band = r#"{"type": "rectangle", "start_s": 0.94, "end_s": 1.07}"#;
    for (unwanted, shape, range) in [(whistle, RECTANGLE, span(0.7, 1.3)), (click, full_band, span(0.97, 1.04))] {
        let healed = paint(&format!(r#"[{{"shape": {shape}, "heal": true}}]"#), &mix(&background, &unwanted, 1.0));
        let [background, healed] =
            [&background, &healed].map(|sound| filtered(sound, Biquad::band_pass(3000.0, 8.0, HZ), 2));
        let lost_db = loss_db(&background, &healed, range);
        assert!(lost_db.abs() < 3.0, "{shape} differs from the background by {lost_db} dB");
    }
}

#[test]
fn heal_attenuates_by_20_db_when_no_audio_precedes_the_mask() {
    let noise = hiss(1.0, -30.0);
    let healed = paint(r#"[{"shape": {"type": "rectangle", "start_s": 0, "end_s": 0.3}, "heal": true}]"#, &noise);
    assert!((loss_db(&noise, &healed, span(0.1, 0.2)) - 20.0).abs() < 1.0);
}

#[test]
fn empty_or_out_of_range_shapes_change_nothing_and_a_self_crossing_polygon_works() {
    let noise = hiss(1.0, -30.0);
    for shape in [
        r#"{"type": "rectangle", "start_s": 0.5, "end_s": 0.5, "low_hz": 100, "high_hz": 100}"#,
        r#"{"type": "rectangle", "low_hz": 30000, "high_hz": 40000}"#,
        r#"{"type": "polygon", "points": []}"#,
        r#"{"type": "polygon", "points": [[0.5, 1000]]}"#,
        r#"{"type": "comb", "points": [], "harmonics": 3, "width_hz": 10}"#,
        r#"{"type": "stroke", "points": [], "radius_s": 1}"#,
        r#"{"type": "ribbons", "ribbons": [[]]}"#,
    ] {
        assert!(sdr(&noise, &paint(&format!(r#"[{{"shape": {shape}}}]"#), &noise)) > 120.0, "{shape}");
    }
    let bow_tie =
        paint(r#"[{"shape": {"type": "polygon", "points": [[0, 0], [1, 9000], [1, 0], [0, 9000]]}}]"#, &noise);
    assert!((0.5..20.0).contains(&loss_db(&noise, &bow_tie, span(0.0, 1.0))));
}

#[test]
fn a_clip_starts_at_the_exact_sample_and_plays_only_while_the_timeline_runs() {
    let burst = hiss(0.1, -20.0);
    let clip = Clip::new(Arc::new(Sound::new(std::slice::from_ref(&burst), RATE).unwrap()), 12_345.0 / 48_000.0);
    for latency in ["live", "studio", "fine"] {
        let preset =
            preset(&format!("latency={latency}"), Document { clips: vec![clip.clone()], ..Document::default() });
        assert!(sdr(&burst, &bounce_at(RATE, &preset, &[0.0; 24_000])[12_345..][..burst.len()]) > 75.0);
        let mut stopped = vec![0.0; 48_000];
        Engine::new(RATE, 1, &preset).unwrap().process(&mut [&mut stopped], None);
        assert!(stopped.iter().all(|&sample| sample == 0.0));
    }
}

#[test]
fn automatic_resolution_respects_the_finest_resolution_setting() {
    let input = mix(&sine(440.0, -20.0, 1.0, HZ), &hiss(1.0, -50.0), 1.0);
    let gate = |params: &str| {
        bounce(&format!("latency=fine curve=hard reference=fixed fixed_level=-65 {params}"), &input)[span(0.5, 0.9)]
            .to_vec()
    };
    let error_db = |params: &str| power_db(&mix(&gate(params), &sine(440.0, -20.0, 1.0, HZ)[span(0.5, 0.9)], -1.0));
    let [unlimited, limited] =
        ["", "finest_resolution=200"].map(|limit| error_db(&format!("auto_resolution=on {limit}")));
    assert!(
        (limited - error_db("resolution=200")).abs() < 1.5 && limited > unlimited + 3.0,
        "{unlimited} and {limited} dB"
    );
}
