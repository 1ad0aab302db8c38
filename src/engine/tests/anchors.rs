//! Tests that anchors keep an edit on the audio that it was made for, even when that audio is shifted relative to the
//! host's timeline.

use super::*;
use crate::engine::scene::SceneBuilder;
use crate::synth::sine;

/// Four seconds of speech, mixed with a 12 kHz whistle.
fn recording(seed: u64) -> Vec<f32> {
    mix(
        &at_level(synth::voice(&mut Random::new(seed), 4 * RATE as usize, HZ), -28.0),
        &sine(12_000.0, -20.0, 4.0, HZ),
        1.0,
    )
}

/// A document with a mask that erases the whistle for 0.3 s.
fn whistle_mask(start_s: f32) -> Document {
    let shape = format!(
        r#"{{"type": "rectangle", "start_s": {start_s}, "end_s": {}, "low_hz": 11000, "high_hz": 13000}}"#,
        start_s + 0.3
    );
    with_masks(&format!(r#"[{{"shape": {shape}, "resolution_hz": 200}}]"#))
}

/// An engine with a whistle mask that is anchored to `recording(3)`.
fn engine_with_mask(latency: &str, start_s: f32) -> Engine {
    let document = anchored(whistle_mask(start_s), &recording(3));
    Engine::new(RATE, 1, &preset(&format!("expander=off latency={latency}"), document)).unwrap()
}

/// The times at which the whistle stops for at least 20 ms.
fn gap_starts_ms(output: &[f32]) -> Vec<i64> {
    let whistle = filtered(output, Biquad::band_pass(12_000.0, 5.0, HZ), 2);
    let levels: Vec<f32> = whistle.chunks(48).map(synth::rms).collect();
    let half = 0.5 * levels[500];
    (1..levels.len() - 20)
        .filter(|&ms| levels[ms - 1] >= half && levels[ms..ms + 20].iter().all(|&level| level < half))
        .map(|ms| ms as i64)
        .collect()
}

fn assert_near(actual: &[i64], expected: &[i64]) {
    assert!(
        actual.len() == expected.len()
            && actual.iter().zip(expected).all(|(actual, expected)| (actual - expected).abs() <= 2),
        "{actual:?}, not {expected:?}"
    );
}

/// Delays `sound` by `ms`, which may be negative. Samples that leave one end return at the other.
fn shifted(sound: &[f32], ms: i64) -> Vec<f32> {
    let mut sound = sound.to_vec();
    let shift = (48 * ms).rem_euclid(sound.len() as i64) as usize;
    sound.rotate_right(shift);
    sound
}

#[test]
fn a_mask_follows_shifted_audio_even_at_another_level_and_with_added_noise() {
    for (latency, ms) in [("live", -350), ("studio", 45), ("fine", 350), ("fine", -45), ("studio", 0)] {
        let input = mix(&hiss(4.0, -50.0), &shifted(&recording(3), ms), 0.5);
        assert_near(&gap_starts_ms(&bounce_in_blocks(&mut engine_with_mask(latency, 3.0), &input, 512)), &[3000 + ms]);
    }
}

#[test]
fn on_different_audio_a_mask_stays_where_it_was_drawn_and_its_anchor_is_reported_as_not_found() {
    let mut engine = engine_with_mask("studio", 3.0);
    assert_near(&gap_starts_ms(&bounce_in_blocks(&mut engine, &recording(4), 512)), &[3000]);
    #[cfg(feature = "editor")]
    assert!(engine.take_anchor_result().is_some_and(|result| !result.is_found));
}

#[test]
fn a_reset_clears_the_measured_offset() {
    let mut used = engine_with_mask("studio", 3.0);
    let input = shifted(&recording(3), 200);
    bounce_in_blocks(&mut used, &input, 512);
    used.reset();
    let [used, new] = [used, engine_with_mask("studio", 3.0)].map(|mut engine| {
        let mut late = input[span(2.6, 4.0)].to_vec();
        engine.process(&mut [&mut late], Some(span(2.6, 4.0).start as i64));
        late
    });
    assert!(used == new);
}

#[test]
fn removing_an_anchor_clears_the_offset_that_was_measured_with_it() {
    for (keeps_anchor, gap_ms) in [(true, 5200), (false, 5000)] {
        let mut engine = engine_with_mask("studio", 3.0);
        let mut sound = shifted(&recording(3), 200).repeat(2);
        let (first, second) = sound.split_at_mut(4 * RATE as usize);
        engine.process(&mut [first], Some(0));
        let mut document = whistle_mask(5.0);
        if keeps_anchor {
            document.masks.extend(anchored(whistle_mask(3.0), &recording(3)).masks);
        }
        engine.swap_scene(&mut Arc::new(SceneBuilder::new(RATE, 1).build(&document)));
        engine.process(&mut [second], Some(first.len() as i64));
        assert_near(&gap_starts_ms(&sound[engine.latency_samples()..][..span(0.0, 7.0).end]), &[3200, gap_ms]);
    }
}

#[test]
fn the_anchor_of_a_muted_edit_does_not_shift_other_edits() {
    let mut document = anchored(whistle_mask(3.0), &recording(3));
    Arc::make_mut(&mut document.masks[0]).muted = true;
    document.masks.extend(whistle_mask(3.3).masks);
    assert_near(
        &gap_starts_ms(&bounce_at(RATE, &preset("expander=off", document), &shifted(&recording(3), 200))),
        &[3300],
    );
}

/// The audio is 350 ms late, so most of the masked part arrives after the host has jumped back to the start of the
/// loop.
#[test]
fn a_mask_at_the_end_of_a_loop_is_applied_to_delayed_audio_after_the_loop_wraps() {
    let mut engine = engine_with_mask("studio", 3.6);
    let mut sound = shifted(&recording(3), 350).repeat(3);
    for loop_pass in sound.chunks_mut(4 * RATE as usize) {
        engine.process(&mut [loop_pass], Some(0));
    }
    assert_near(&gap_starts_ms(&sound[engine.latency_samples()..][..span(0.0, 11.5).end]), &[3950, 7950]);
}
