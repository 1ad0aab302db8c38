use super::*;
use crate::audio::resample::resample;
use crate::audio::sound::Sound;
use crate::objects::library::MAX_SCANNED;
use crate::objects::object::{Object, Placement};

/// A second of a struck note, different for each seed.
pub fn chime(seed: u64) -> (Object, Vec<f32>) {
    let mut random = Random::new(seed);
    let mut sound = vec![0.0; RATE as usize];
    let hz = random.log_range(300.0, 900.0);
    synth::Instrument::new(&mut random, true).play(&mut random, &mut sound, hz, 1.0, HZ);
    let sound = at_level(sound, -26.0);
    (Object::new(format!("chime {seed}"), Sound::new(std::slice::from_ref(&sound), RATE).unwrap()).unwrap(), sound)
}

fn speech() -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(9), 3 * RATE as usize, HZ), -28.0)
}

const START: usize = 36_123;

fn over_speech(sounds: &[(&[f32], usize)]) -> Vec<f32> {
    sounds.iter().fold(speech(), |mixed, (sound, at)| mix(&mixed, &[&vec![0.0; *at], *sound].concat(), 1.0))
}

fn library() -> Document {
    Document { objects: (1..5).map(|seed| chime(seed).0).collect(), ..Document::default() }
}

/// By how many dB the speech is clearer than in `input`, while the object sounds.
fn gain(params: &str, document: Document, input: &[f32]) -> f32 {
    let output = bounce_at(RATE, &preset(&format!("expander=off {params}"), document), input);
    let during = START..START + RATE as usize;
    sdr(&speech()[during.clone()], &output[during.clone()]) - sdr(&speech()[during.clone()], &input[during])
}

#[test]
fn each_method_takes_an_object_from_under_speech() {
    let sound = chime(2).1;
    let in_a_room = synth::reverberate(&mut Random::new(1), &sound, 0.1, -10.0, HZ);
    let fast = resample(&sound, 10_400, 10_000);
    for (heard, method, min_db) in [
        (&sound, "stamp", 9.0),
        (&sound, "subtract", 11.0),
        (&sound, "adaptive", 25.0),
        (&in_a_room, "adaptive", 13.0),
        (&fast, "subtract", 10.0),
        (&fast, "adaptive", 10.0),
    ] {
        let gained = gain(&format!("latency=fine object_method={method}"), library(), &over_speech(&[(heard, START)]));
        assert!(gained > min_db, "{method}: {gained} dB, not {min_db}");
    }
}

#[test]
fn an_object_goes_from_the_one_channel_that_it_is_panned_to() {
    let mut left = over_speech(&[(&chime(2).1, START)]);
    let mut right = speech();
    let before = sdr(&speech(), &left);
    let mut engine = Engine::new(RATE, 2, &preset("expander=off latency=fine", library())).unwrap();
    engine.process(&mut [&mut left, &mut right], Some(0));
    for channel in [left, right] {
        let aligned = &channel[engine.latency_samples()..];
        assert!(sdr(&speech()[..aligned.len()], aligned) > before + 18.0);
    }
}

#[test]
fn an_object_that_holds_the_noise_does_not_stop_its_reduction() {
    let input = mix(&hiss(4.0, -50.0), &[&vec![0.0; START], &chime(2).1[..]].concat(), 1.0);
    let sound = Sound::new(&[input[START..START + RATE as usize].to_vec()], RATE).unwrap();
    let document = Document { objects: vec![Object::new("selection".into(), sound).unwrap()], ..Document::default() };
    assert!(loss(&input, &bounce_at(RATE, &preset("", document), &input), span(2.0, 3.0)) > 17.0);
}

#[test]
fn overlapping_objects_both_go() {
    let input = over_speech(&[(&chime(1).1, START), (&chime(3).1, START + 15_000)]);
    assert!(gain("latency=fine", library(), &input) > 18.0);
}

#[test]
fn an_object_that_is_cut_short_is_removed_only_while_it_sounds() {
    let input = [vec![0.0; START], chime(2).1[..19_200].to_vec(), vec![0.0; 40_000]].concat();
    let input = mix(&input, &hiss(2.0, -70.0), 1.0);
    for latency in ["studio", "fine"] {
        let output = bounce_at(RATE, &preset(&format!("expander=off latency={latency}"), library()), &input);
        assert!(loss(&input, &output, START + 9600..START + 16_000) > 20.0, "{latency}");
        assert!(loss(&input, &output, START + 22_000..START + 48_000) > -1.0, "{latency}: the missing part is played");
    }
}

#[test]
fn speech_and_music_without_the_objects_are_untouched() {
    let innocent = [speech(), at_level(synth::music(&mut Random::new(4), 5 * RATE as usize, HZ), -28.0)].concat();
    assert!(sdr(&innocent, &bounce_at(RATE, &preset("expander=off", library()), &innocent)) > 200.0);
}

#[test]
fn a_long_object_is_caught_in_its_middle() {
    let track = at_level(synth::music(&mut Random::new(2), 8 * RATE as usize, HZ), -26.0);
    let object = Object::new("track".into(), Sound::new(std::slice::from_ref(&track), RATE).unwrap()).unwrap();
    let input = mix(&speech(), &track[span(4.2, 7.2)], 1.0);
    let output = bounce_at(
        RATE,
        &preset("expander=off latency=fine", Document { objects: vec![object], ..Document::default() }),
        &input,
    );
    assert!(sdr(&speech()[span(1.8, 2.9)], &output[span(1.8, 2.9)]) > 18.0);
}

#[test]
fn a_long_object_that_slips_is_put_right() {
    let track = at_level(synth::music(&mut Random::new(2), 6 * RATE as usize, HZ), -26.0);
    let object = Object::new("track".into(), Sound::new(std::slice::from_ref(&track), RATE).unwrap()).unwrap();
    let slipped = [&[0.0; 9600], &track[span(0.0, 2.0)], &track[span(2.03, 6.0)]].concat();
    let input = mix(&slipped, &hiss(7.0, -60.0), 1.0);
    let document = Document { objects: vec![object], ..Document::default() };
    let output = bounce_at(RATE, &preset("expander=off latency=fine", document), &input);
    assert!(loss(&input, &output, span(4.5, 6.0)) > 20.0);
}

#[test]
fn a_placement_goes_from_its_first_sample_even_live_and_follows_the_objects_gain() {
    let start_s = START as f64 / 48_000.0;
    let input = over_speech(&[(&chime(2).1, START)]);
    let mut document = Document { placements: vec![Placement::new(1, start_s..start_s + 1.0, 1.0, 1.0)], ..library() };
    assert!(gain("latency=live objects=off", document.clone(), &input) > 20.0);
    document.objects[1].gain_db = Some(-6.0);
    assert!((gain("latency=live objects=off", document, &input) - 6.0).abs() < 0.7);
}

#[test]
fn fingerprints_alone_find_an_object_among_many() {
    let preset = preset(
        "expander=off latency=fine",
        Document { objects: (1..41).map(|seed| chime(seed).0).collect(), ..Document::default() },
    );
    let mut engine = Engine::new(RATE, 1, &preset).unwrap();
    assert!(engine.scene.library.catalogue.scanned.len() < MAX_SCANNED);
    engine.limit_scan(0);
    bounce_in_blocks(&mut engine, &over_speech(&[(&chime(17).1, START)]), 512);
    let report = engine.take_report().unwrap();
    assert!(report.object == 16 && (report.found.start - START as f64).abs() < 1.0, "{report:?}");
}

#[test]
fn an_inverted_placement_is_quieter_from_its_first_moment() {
    let start_s = START as f64 / 48_000.0;
    let inverted = mix(&hiss(2.0, -70.0), &[&vec![0.0; START], &chime(2).1[..]].concat(), -1.0);
    let document = Document { placements: vec![Placement::new(1, start_s..start_s + 1.0, 1.0, -1.0)], ..library() };
    let saved =
        Preset::from_json(preset("expander=off latency=live objects=off", document).to_json().as_bytes()).unwrap();
    assert!(loss(&inverted, &bounce_at(RATE, &saved, &inverted), START..START + 960) > 20.0);
}

#[test]
fn an_objects_equaliser_sets_its_level_band_by_band() {
    let [low, high] = [400.0, 5000.0].map(|hz| synth::sine(hz, -26.0, 1.0, HZ));
    let sound = Sound::new(&[mix(&low, &high, 1.0)], RATE).unwrap();
    let equaliser = crate::transform::gain_curve::GainCurve(vec![[800.0, 0.0], [2500.0, -20.0]]);
    let object = Object { gain_db: Some(0.0), equaliser, ..Object::new("two tones".into(), sound).unwrap() };
    let document = Document {
        objects: vec![object],
        placements: vec![Placement::new(0, 0.5..1.5, 1.0, 1.0)],
        ..Document::default()
    };
    let input = [vec![0.0; 24_000], mix(&low, &high, 1.0), vec![0.0; 4800]].concat();
    let output = bounce_at(RATE, &preset("expander=off objects=off", document), &input);
    assert!(sdr(&mix(&low, &high, 0.1)[9600..38_400], &output[33_600..62_400]) > 30.0);
}
