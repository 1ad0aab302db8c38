//! Tests of edits that follow their sound when the track is cut or moved.

use super::*;
use crate::audio::resample::resample;
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::engine::scene::SceneBuilder;
use crate::follow::fingerprint::{Following, Obstacle};
use crate::follow::follower::Finding;
use crate::follow::survey::Survey;
use crate::objects::object::Placement;
use crate::synth::sine;
use crate::testing::without_allocating;

/// The edits start at these times in the take, and last for [`EDIT_S`].
const EDITS_S: [f32; 2] = [0.6, 2.6];
const EDIT_S: f32 = 0.5;

fn speech(seed: u64, seconds: f32) -> Vec<f32> {
    let mut random = Random::new(seed);
    let voice = at_level(synth::voice(&mut random, span(0.0, seconds).end, HZ), -26.0);
    mix(&voice, &at_level(synth::hiss(&mut random, voice.len(), HZ), -55.0), 1.0)
}

fn with_fingerprints(mut document: Document, input: &[f32]) -> Document {
    for edit in document.edits_mut() {
        edit.set_following(true, None);
    }
    let mut survey = Survey::new(RATE);
    survey.push(0, input);
    document.add_fingerprints(survey.fingerprints(&document.ranges_without_fingerprint_s()));
    document
}

fn masks_at(starts_s: &[f32], length_s: f32, fields: &str) -> Document {
    let mask = |start: &f32| {
        format!(r#"{{"shape": {{"type": "rectangle", "start_s": {start}, "end_s": {}}}{fields}}}"#, start + length_s)
    };
    with_masks(&format!("[{}]", starts_s.iter().map(mask).collect::<Vec<_>>().join(", ")))
}

/// Four seconds of speech, and a following Erase at each of [`EDITS_S`].
fn take(seed: u64) -> (Vec<f32>, Document) {
    let take = speech(seed, 4.0);
    let document = with_fingerprints(masks_at(&EDITS_S, EDIT_S, ""), &take);
    assert_eq!(document.fingerprints().count(), 2);
    (take, document)
}

fn cut(sound: &[f32], start_s: f32, end_s: f32) -> Vec<f32> {
    [&sound[..span(start_s, end_s).start], &sound[span(start_s, end_s).end..]].concat()
}

/// Asserts that the edits have erased `input` at `starts_s`, and have changed nothing else.
#[track_caller]
fn assert_erased(input: &[f32], output: &[f32], starts_s: &[f32], case: &str) {
    let mut change = mix(output, input, -1.0);
    for &start_s in starts_s {
        let erased_db = loss_db(input, output, span(start_s + 0.04, start_s + EDIT_S - 0.04));
        assert!(erased_db > 30.0, "{case}: {erased_db} dB at {start_s} s");
        change[span(start_s - 0.08, start_s + EDIT_S + 0.08)].fill(0.0);
    }
    assert!(peak_db(&change) < -100.0, "{case}: other sound has changed");
}

#[test]
fn edits_follow_their_sound_through_cuts_and_moves_and_leave_other_sound_alone() {
    let (take, document) = take(1);
    let other = speech(2, 4.0);
    for (case, input, starts_s) in [
        ("unchanged", take.clone(), vec![0.6, 2.6]),
        ("moved", [&other[..60_007], &take].concat(), vec![1.85, 3.85]),
        ("a cut ends 0.4 s before an edit", cut(&take, 1.5, 2.2), vec![0.6, 1.9]),
        ("deleted", cut(&take, 0.0, 1.5), vec![1.1]),
        ("reordered", [&take[96_000..], &take[..96_000]].concat(), vec![0.6, 2.6]),
        ("copied", [&take[..96_000], &take[..96_000]].concat(), vec![0.6, 2.6]),
        ("replaced", other.clone(), vec![]),
    ] {
        for latency in ["live", "studio", "fine"] {
            let output = bounce_at(RATE, &preset(&format!("expander=off latency={latency}"), document.clone()), &input);
            assert_erased(&input, &output, &starts_s, &format!("{case}, {latency}"));
        }
    }
}

/// The start of each edit that the engine finds in `input`, and the number of edits that it reports as missing.
fn findings(rate: u32, document: &Document, input: &[f32]) -> (Vec<f64>, usize) {
    let mut engine = Engine::new(rate, 1, &preset("expander=off", document.clone())).unwrap();
    bounce_in_blocks(&mut engine, input, 777);
    let mut found = (Vec::new(), 0);
    while let Some(finding) = engine.take_finding() {
        match finding {
            Finding::Found { id, start_s } => {
                let edit = document.edits().find(|edit| edit.following().id() == Some(id)).unwrap();
                let saved_s = edit.following().fingerprint().unwrap().start_s;
                found.0.push(edit.range_s().start + start_s.unwrap() - saved_s);
            }
            Finding::Missing(_) => found.1 += 1,
        }
    }
    found
}

/// A compressor with a ratio of 4, a threshold of -40 dBFS, an attack of 5 ms and a release of 80 ms.
fn compressed(sound: &[f32]) -> Vec<f32> {
    let mut level = 0.0;
    let compress = |&sample: &f32| {
        level += (sample.abs() - level) / if sample.abs() > level { 240.0 } else { 3840.0 };
        sample * (level / 0.01f32).max(1.0).powf(-0.75)
    };
    sound.iter().map(compress).collect()
}

#[test]
fn edits_are_found_to_within_a_millisecond_after_processing_and_at_any_rate() {
    for seed in 1..5 {
        let (take, document) = take(seed);
        let delay = 10_000 + 1237 * seed as usize;
        let moved = [&speech(9, 1.0)[..delay], &take].concat();
        let boosted = mix(&moved, &filtered(&moved, Biquad::band_pass(700.0, 1.5, HZ), 1), 1.5);
        for (case, rate, input) in [
            ("inverted and quiet", RATE, moved.iter().map(|sample| -0.01 * sample).collect()),
            ("high-passed", RATE, filtered(&moved, Biquad::high_pass(150.0, 0.7, HZ), 2)),
            ("equalised and compressed", RATE, compressed(&boosted)),
            ("at 44.1 kHz", 44_100, resample(&moved, RATE, 44_100)),
            ("at 8 kHz", 8000, resample(&moved, RATE, 8000)),
            ("at 192 kHz", 192_000, resample(&moved, RATE, 192_000)),
        ] {
            let (starts_s, _) = findings(rate, &document, &input);
            assert_eq!(starts_s.len(), 2, "{case}, seed {seed}");
            for (found_s, saved_s) in starts_s.iter().zip(EDITS_S) {
                let error_ms = 1000.0 * (found_s - f64::from(saved_s) - delay as f64 / f64::from(RATE));
                assert!(error_ms.abs() < 1.0, "{case}, seed {seed}: {error_ms} ms");
            }
        }
    }
}

#[test]
fn an_edit_stops_at_a_cut_inside_it_and_is_missing_if_its_sound_was_cut_out() {
    let (take, document) = take(1);
    let input = cut(&take, 0.95, 3.3);
    for (latency, overrun_s) in [("fine", 0.06), ("studio", 0.1)] {
        let output = bounce_at(RATE, &preset(&format!("expander=off latency={latency}"), document.clone()), &input);
        assert!(loss_db(&input, &output, span(0.64, 0.88)) > 30.0, "{latency}");
        let after = span(0.95 + overrun_s, 1.6);
        assert!(sdr(&input[after.clone()], &output[after]) > 30.0, "{latency}");
    }
    assert_eq!(findings(RATE, &document, &cut(&take, 2.6, 3.1)).1, 1);
    assert_eq!(findings(RATE, &document, &take).1, 0);
}

#[test]
fn playback_that_starts_too_close_to_an_edit_uses_its_saved_place_until_the_sound_differs() {
    let (take, document) = take(1);
    let start = span(0.0, 2.4).end;
    for played_before in [0, 30_000] {
        for (sound, is_same) in [(&take, true), (&speech(2, 4.0), false)] {
            let mut engine = Engine::new(RATE, 1, &preset("expander=off", document.clone())).unwrap();
            engine.process(&mut [&mut speech(3, 1.0)[..played_before]], Some(500_000));
            let mut output = sound[start..].to_vec();
            engine.process(&mut [&mut output], Some(start as i64));
            let output = &output[engine.latency_samples()..];
            assert_erased(&sound[start..][..output.len()], output, if is_same { &[0.2] } else { &[] }, "a late start");
        }
    }
}

#[test]
fn an_edit_stays_at_its_time_if_its_sound_is_repeated_or_featureless() {
    let tone = sine(1000.0, -20.0, 4.0, HZ);
    let looped = speech(1, 1.0).repeat(4);
    for (input, obstacle) in
        [(looped, Obstacle::Repeated), (tone, Obstacle::Featureless), (vec![0.0; 192_000], Obstacle::Featureless)]
    {
        let document = with_fingerprints(masks_at(&[2.6], EDIT_S, ""), &input);
        assert!(matches!(document.masks[0].following(), Following::Impossible(found) if found == obstacle));
        let other = speech(2, 4.0);
        assert_erased(&other, &bounce_at(RATE, &preset("expander=off", document), &other), &[2.6], "another sound");
    }
}

#[test]
fn a_moved_heal_clip_or_placement_does_what_it_did_in_its_first_place() {
    let (object, chime) = objects::chime(2);
    let clean = speech(1, 3.0);
    let mut clicked = clean.clone();
    clicked[span(1.502, 1.506)].fill(0.5);
    let clip = Clip::new(Arc::new(Sound::new(&[sine(100.0, -10.0, 0.3, HZ)], RATE).unwrap()), 1.5);
    let placements = vec![Placement::new(0, 1.5..2.5, 1.0, 1.0)];
    for (case, document, take) in [
        ("heal", masks_at(&[1.5, 1.503], 0.005, r#", "heal": true"#), clicked),
        ("mask pass", masks_at(&[1.5], 0.4, r#", "resolution_hz": 200"#), clean.clone()),
        ("clip", Document { clips: vec![clip], ..Document::default() }, clean.clone()),
        (
            "placement",
            Document { objects: vec![object], placements, ..Document::default() },
            mix(&clean, &[vec![0.0; 72_000], chime].concat(), 1.0),
        ),
    ] {
        for latency in ["live", "studio", "fine"] {
            let params = format!("expander=off objects=off latency={latency}");
            let wanted = mix(&bounce_at(RATE, &preset(&params, document.clone()), &take), &take, -1.0);
            let following = preset(&params, with_fingerprints(document.clone(), &take));
            for (delay, min_db) in [(0, 25.0), (23_456, 10.0)] {
                let input = [&speech(9, 1.0)[..delay], &take].concat();
                let change = mix(&bounce_at(RATE, &following, &input), &input, -1.0);
                let db = sdr(&wanted, &change[delay..]);
                assert!(db > min_db, "{case}, {latency}, moved by {delay}: {db} dB");
            }
        }
    }
}

#[test]
fn following_does_not_allocate_or_depend_on_the_block_size_or_on_a_timeline() {
    let (take, document) = take(1);
    let input = [&speech(2, 1.0)[..], &take].concat();
    let preset = preset("expander=off", document.clone());
    let new = || Engine::new(RATE, 1, &preset).unwrap();
    assert!(bounce_in_blocks(&mut new(), &input, 37) == bounce_in_blocks(&mut new(), &input, 4096));
    let mut engine = new();
    let mut scene = Arc::new(SceneBuilder::new(RATE, 1).build(&document));
    let mut output = input.clone();
    without_allocating(|| {
        for block in output.chunks_mut(5000) {
            engine.process(&mut [block], None);
            engine.swap_scene(&mut scene);
        }
    });
    let output = &output[engine.latency_samples()..];
    assert_erased(&input[..output.len()], output, &[1.6, 3.6], "no timeline");
}
