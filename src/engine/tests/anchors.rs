//! An edit stays on its sound, whatever the host calls the position.

use super::*;
use crate::audio::synth::sine;
use crate::engine::scene::SceneBuilder;

/// Four seconds of a voice, with a whistle far above it.
fn take(seed: u64) -> Vec<f32> {
    mix(
        &at_level(synth::voice(&mut Random::new(seed), 4 * RATE as usize, HZ), -28.0),
        &sine(12_000.0, -20.0, 4.0, HZ),
        1.0,
    )
}

fn whistle_mask(start_s: f32) -> Document {
    let shape = format!(
        r#"{{"type": "rectangle", "start_s": {start_s}, "end_s": {}, "low_hz": 11000, "high_hz": 13000}}"#,
        start_s + 0.3
    );
    with_masks(&format!(r#"[{{"shape": {shape}, "resolution_hz": 200}}]"#))
}

fn engine_with_mask(latency: &str, start_s: f32) -> Engine {
    let document = anchored(whistle_mask(start_s), &take(3));
    Engine::new(RATE, 1, &preset(&format!("expander=off latency={latency}"), document)).unwrap()
}

/// Where the whistle stops, in ms, each time that it does.
fn gaps_ms(output: &[f32]) -> Vec<i64> {
    let mut whistle = output.to_vec();
    (0..2).for_each(|_| synth::Biquad::band_pass(12_000.0, 5.0, HZ).apply(&mut whistle));
    let levels: Vec<f32> = whistle.chunks(48).map(synth::rms).collect();
    let half = 0.5 * levels[500];
    (1..levels.len() - 20)
        .filter(|&ms| levels[ms - 1] >= half && levels[ms..ms + 20].iter().all(|&level| level < half))
        .map(|ms| ms as i64)
        .collect()
}

fn assert_near(got: &[i64], wanted: &[i64]) {
    assert!(
        got.len() == wanted.len() && got.iter().zip(wanted).all(|(got, wanted)| (got - wanted).abs() <= 2),
        "{got:?}, not {wanted:?}"
    );
}

fn shifted(sound: &[f32], ms: i64) -> Vec<f32> {
    let mut sound = sound.to_vec();
    let by = (48 * ms).rem_euclid(sound.len() as i64) as usize;
    sound.rotate_right(by);
    sound
}

#[test]
fn a_mask_follows_its_sound_at_another_level_and_under_noise() {
    for (latency, ms) in [("live", -350), ("studio", 45), ("fine", 350), ("fine", -45), ("studio", 0)] {
        let input = mix(&hiss(4.0, -50.0), &shifted(&take(3), ms), 0.5);
        assert_near(&gaps_ms(&bounce_in_blocks(&mut engine_with_mask(latency, 3.0), &input, 512)), &[3000 + ms]);
    }
}

#[test]
fn on_other_sound_a_mask_stays_where_it_was_drawn_and_is_reported() {
    let mut engine = engine_with_mask("studio", 3.0);
    assert_near(&gaps_ms(&bounce_in_blocks(&mut engine, &take(4), 512)), &[3000]);
    #[cfg(feature = "editor")]
    assert!(engine.take_sighting().is_some_and(|sighting| !sighting.is_found));
}

#[test]
fn the_measured_offset_does_not_outlast_a_reset() {
    let mut used = engine_with_mask("studio", 3.0);
    let input = shifted(&take(3), 200);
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
fn the_measured_offset_ends_with_the_anchor_that_gave_it() {
    for (keeps_anchor, gap_ms) in [(true, 5200), (false, 5000)] {
        let mut engine = engine_with_mask("studio", 3.0);
        let mut sound = shifted(&take(3), 200).repeat(2);
        let (first, second) = sound.split_at_mut(4 * RATE as usize);
        engine.process(&mut [first], Some(0));
        let mut document = whistle_mask(5.0);
        if keeps_anchor {
            document.masks.extend(anchored(whistle_mask(3.0), &take(3)).masks);
        }
        engine.swap_scene(&mut Arc::new(SceneBuilder::new(RATE, 1).build(&document)));
        engine.process(&mut [second], Some(first.len() as i64));
        assert_near(&gaps_ms(&sound[engine.latency_samples()..][..span(0.0, 7.0).end]), &[3200, gap_ms]);
    }
}

#[test]
fn a_muted_edit_does_not_move_the_others() {
    let mut document = anchored(whistle_mask(3.0), &take(3));
    Arc::make_mut(&mut document.masks[0]).muted = true;
    document.masks.extend(whistle_mask(3.3).masks);
    assert_near(&gaps_ms(&bounce_at(RATE, &preset("expander=off", document), &shifted(&take(3), 200))), &[3300]);
}

/// The sound is 350 ms late, so the mask's stretch arrives after the host has gone back to the loop's start.
#[test]
fn a_mask_at_the_end_of_a_loop_holds_across_the_wrap() {
    let mut engine = engine_with_mask("studio", 3.6);
    let mut sound = shifted(&take(3), 350).repeat(3);
    sound.chunks_mut(4 * RATE as usize).for_each(|pass| engine.process(&mut [pass], Some(0)));
    assert_near(&gaps_ms(&sound[engine.latency_samples()..][..span(0.0, 11.5).end]), &[3950, 7950]);
}
