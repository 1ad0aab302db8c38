//! Tests of the detection and removal of objects, which are preloaded sounds, and of placements, which remove an object
//! at a given time.

use super::*;
use crate::audio::resample::resample;
use crate::audio::sound::Sound;
use crate::objects::library::MAX_SCANNED;
use crate::objects::object::{Object, Placement};

/// One second of a struck note, which is different for each seed. Returns it as an object and as samples.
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

/// The sample at which an object starts in the test input.
const START: usize = 36_123;

/// Mixes each sound into the speech, starting at the given sample.
fn over_speech(sounds: &[(&[f32], usize)]) -> Vec<f32> {
    sounds.iter().fold(speech(), |mixed, (sound, at)| mix(&mixed, &[&vec![0.0; *at], *sound].concat(), 1.0))
}

/// A document whose objects are the chimes with the seeds 1 to 4.
fn library() -> Document {
    Document { objects: (1..5).map(|seed| chime(seed).0).collect(), ..Document::default() }
}

/// The number of dB by which the engine improves the signal-to-distortion ratio of the speech while the object sounds.
fn improvement_db(params: &str, document: Document, input: &[f32]) -> f32 {
    let output = bounce_at(RATE, &preset(&format!("expander=off {params}"), document), input);
    let during = START..START + RATE as usize;
    sdr(&speech()[during.clone()], &output[during.clone()]) - sdr(&speech()[during.clone()], &input[during])
}

#[test]
fn each_method_removes_an_object_that_is_mixed_with_speech() {
    let sound = chime(2).1;
    let in_a_room = synth::reverberate(&mut Random::new(1), &sound, 0.1, -10.0, HZ);
    let fast = resample(&sound, 10_400, 10_000);
    for (occurrence, method, min_db) in [
        (&sound, "stamp", 9.0),
        (&sound, "subtract", 11.0),
        (&sound, "adaptive", 25.0),
        (&in_a_room, "adaptive", 13.0),
        (&fast, "subtract", 10.0),
        (&fast, "adaptive", 10.0),
    ] {
        let improved_db = improvement_db(
            &format!("latency=fine object_method={method}"),
            library(),
            &over_speech(&[(occurrence, START)]),
        );
        assert!(improved_db > min_db, "{method}: {improved_db} dB, not {min_db}");
    }
}

#[test]
fn a_panned_object_is_removed_from_its_channel_without_damaging_the_other() {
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
fn noise_reduction_still_works_after_an_object_that_contains_the_background_noise() {
    let input = mix(&hiss(4.0, -50.0), &[&vec![0.0; START], &chime(2).1[..]].concat(), 1.0);
    let sound = Sound::new(&[input[START..START + RATE as usize].to_vec()], RATE).unwrap();
    let document = Document { objects: vec![Object::new("selection".into(), sound).unwrap()], ..Document::default() };
    let lost_db = loss_db(&input, &bounce_at(RATE, &preset("", document), &input), span(2.0, 3.0));
    assert!(lost_db > 17.0, "{lost_db} dB");
}

#[test]
fn two_overlapping_objects_are_both_removed() {
    let input = over_speech(&[(&chime(1).1, START), (&chime(3).1, START + 15_000)]);
    assert!(improvement_db("latency=fine", library(), &input) > 18.0);
}

#[test]
fn an_object_that_is_cut_short_is_removed_only_while_it_sounds() {
    let input = [vec![0.0; START], chime(2).1[..19_200].to_vec(), vec![0.0; 40_000]].concat();
    let input = mix(&input, &hiss(2.0, -70.0), 1.0);
    for latency in ["studio", "fine"] {
        let output = bounce_at(RATE, &preset(&format!("expander=off latency={latency}"), library()), &input);
        assert!(loss_db(&input, &output, START + 9600..START + 16_000) > 20.0, "{latency}");
        assert!(
            loss_db(&input, &output, START + 22_000..START + 48_000) > -1.0,
            "{latency}: the part of the object that was cut off appears in the output"
        );
    }
}

#[test]
fn speech_and_music_without_the_objects_are_untouched() {
    let input = [speech(), at_level(synth::music(&mut Random::new(4), 5 * RATE as usize, HZ), -28.0)].concat();
    assert!(sdr(&input, &bounce_at(RATE, &preset("expander=off", library()), &input)) > 200.0);
}

#[test]
fn a_long_object_is_removed_when_the_input_starts_in_its_middle() {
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
fn a_long_object_is_realigned_after_it_skips_30_ms() {
    let track = at_level(synth::music(&mut Random::new(2), 6 * RATE as usize, HZ), -26.0);
    let object = Object::new("track".into(), Sound::new(std::slice::from_ref(&track), RATE).unwrap()).unwrap();
    let with_skip = [&[0.0; 9600], &track[span(0.0, 2.0)], &track[span(2.03, 6.0)]].concat();
    let input = mix(&with_skip, &hiss(7.0, -60.0), 1.0);
    let document = Document { objects: vec![object], ..Document::default() };
    let output = bounce_at(RATE, &preset("expander=off latency=fine", document), &input);
    assert!(loss_db(&input, &output, span(4.5, 6.0)) > 20.0);
}

#[test]
fn a_long_object_stays_removed_when_its_clock_drifts() {
    let track = at_level(synth::music(&mut Random::new(2), 6 * RATE as usize, HZ), -26.0);
    let object = Object::new("track".into(), Sound::new(std::slice::from_ref(&track), RATE).unwrap()).unwrap();
    let preset = preset("expander=off latency=fine", Document { objects: vec![object], ..Document::default() });
    for speed in [49_990, 49_997, 50_001, 50_005, 50_010] {
        let drifting = [vec![0.0; 9600], resample(&track, speed, 50_000)].concat();
        let input = mix(&drifting, &hiss(7.0, -60.0), 1.0);
        let lost_db = loss_db(&input, &bounce_at(RATE, &preset, &input), span(1.0, 6.0));
        assert!(lost_db > 20.0, "{lost_db} dB at {speed}");
    }
}

#[test]
fn a_placement_is_removed_from_its_first_sample_at_live_latency_and_uses_the_object_gain() {
    let start_s = START as f64 / 48_000.0;
    let input = over_speech(&[(&chime(2).1, START)]);
    let mut document = Document { placements: vec![Placement::new(1, start_s..start_s + 1.0, 1.0, 1.0)], ..library() };
    assert!(improvement_db("latency=live objects=off", document.clone(), &input) > 20.0);
    document.objects[1].gain_db = Some(-6.0);
    assert!((improvement_db("latency=live objects=off", document, &input) - 6.0).abs() < 0.7);
}

#[test]
fn a_muted_placement_protects_its_occurrence_from_automatic_removal() {
    let start_s = START as f64 / 48_000.0;
    let input = over_speech(&[(&chime(2).1, START)]);
    let placement = Placement { muted: true, ..Placement::new(1, start_s..start_s + 1.0, 1.0, 1.0) };
    for latency in ["live", "studio", "fine"] {
        let params = format!("expander=off latency={latency}");
        let document = Document { placements: vec![placement.clone()], ..library() };
        assert!(sdr(&input, &bounce_at(RATE, &preset(&params, library()), &input)) < 20.0);
        let kept_db = sdr(&input, &bounce_at(RATE, &preset(&params, document), &input));
        assert!(kept_db > 200.0, "{latency}: {kept_db} dB");
    }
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
fn a_placement_with_inverted_polarity_is_attenuated_in_its_first_20_ms() {
    let start_s = START as f64 / 48_000.0;
    let inverted = mix(&hiss(2.0, -70.0), &[&vec![0.0; START], &chime(2).1[..]].concat(), -1.0);
    let document = Document { placements: vec![Placement::new(1, start_s..start_s + 1.0, 1.0, -1.0)], ..library() };
    let saved =
        Preset::from_json(preset("expander=off latency=live objects=off", document).to_json().as_bytes()).unwrap();
    assert!(loss_db(&inverted, &bounce_at(RATE, &saved, &inverted), START..START + 960) > 20.0);
}

#[test]
fn the_equaliser_of_an_object_sets_its_level_in_each_band() {
    let [low, high] = [400.0, 5000.0].map(|hz| synth::sine(hz, -26.0, 1.0, HZ));
    let sound = Sound::new(&[mix(&low, &high, 1.0)], RATE).unwrap();
    let equaliser = crate::transform::gain_curve::GainCurve::straight(vec![[800.0, 0.0], [2500.0, -20.0]]);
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

#[test]
fn a_placement_stays_removed_when_the_timeline_position_shifts_slightly() {
    let track = at_level(synth::music(&mut Random::new(2), 3 * RATE as usize, HZ), -26.0);
    let object = Object::new("track".into(), Sound::new(std::slice::from_ref(&track), RATE).unwrap()).unwrap();
    let document = Document {
        objects: vec![object],
        placements: vec![Placement::new(0, 0.5..3.5, 1.0, 1.0)],
        ..Document::default()
    };
    for (latency, method) in
        [("live", "adaptive"), ("studio", "adaptive"), ("fine", "adaptive"), ("studio", "subtract")]
    {
        for delay in [-40, 1, 10, 200] {
            let input = mix(&hiss(3.5, -80.0), &[&vec![0.0; (24_000 + delay) as usize], &track[..]].concat(), 1.0);
            let params = format!("expander=off objects=off latency={latency} object_method={method}");
            let mut engine = Engine::new(RATE, 1, &preset(&params, document.clone())).unwrap();
            let mut sound = input.clone();
            let (before, after) = sound.split_at_mut(2 * RATE as usize);
            engine.process(&mut [before], Some(0));
            engine.process(&mut [after], Some(i64::from(2 * RATE) - delay));
            let output = &sound[engine.latency_samples()..];
            for at in span(2.0, 3.0).step_by(2400) {
                let db = loss_db(&input, output, at..at + 2400);
                assert!(db > 15.0, "{delay} samples late, {latency}, {method}: {db} dB at sample {at}");
            }
        }
    }
}

#[test]
fn a_rumble_object_is_found_at_changed_speeds_and_a_hiss_object_at_its_original_speed() {
    for (hz, q, speeds) in [(45.0, 1.0, &[9500, 10_000, 10_300][..]), (9000.0, 5.0, &[10_000])] {
        let noise = synth::white(&mut Random::new(3), RATE as usize);
        let sound = at_level(filtered(&noise, Biquad::band_pass(hz, q, HZ), 6), -26.0);
        let object = Object::new("noise".into(), Sound::new(std::slice::from_ref(&sound), RATE).unwrap()).unwrap();
        let preset = preset("expander=off latency=fine", Document { objects: vec![object], ..Document::default() });
        for &speed in speeds {
            let mut engine = Engine::new(RATE, 1, &preset).unwrap();
            bounce_in_blocks(&mut engine, &over_speech(&[(&resample(&sound, speed, 10_000), START)]), 512);
            let start = engine.take_report().map(|report| report.found.start);
            assert!(start.is_some_and(|start| (start - START as f64).abs() < 480.0), "{hz} Hz at {speed}: {start:?}");
        }
    }
}

/// Six notes that start abruptly, a quarter of a second apart, sampled at four times [`RATE`].
#[cfg(feature = "editor")]
fn oversampled_ringtone() -> Vec<f32> {
    let mut sound = vec![0.0; 6 * RATE as usize];
    for (note, hz) in sound.chunks_mut(RATE as usize).zip([1319.0, 1175.0, 740.0, 831.0, 1109.0, 988.0]) {
        for (k, level) in [(1.0, 0.15), (2.0, 0.05), (3.0, 0.02)] {
            synth::add_partial(note, 0.0, 4.0 * HZ, |t| {
                (k * hz, level * (-12.0 * t).exp() * (50.0 - 200.0 * t).min(1.0))
            });
        }
    }
    sound
}

/// Builds the document that the editor makes when the user selects a rectangle around the first occurrence of a sound,
/// and then chooses Find similar and Remove all.
#[cfg(feature = "editor")]
fn all_similar_removed(input: &[f32], range_s: Range<f32>, band_hz: [f32; 2]) -> Document {
    use crate::objects::{combine::combine_occurrences, similar::find_similar, template::Template};
    let [low_hz, high_hz] = band_hz;
    let Range { start, end } = range_s;
    let shape = format!(
        r#"{{"type": "rectangle", "start_s": {start}, "end_s": {end}, "low_hz": {low_hz}, "high_hz": {high_hz}}}"#
    );
    let keep_only_selection = with_masks(&format!(r#"[{{"shape": {shape}, "invert": true}}]"#));
    let selected = span(start - 0.047, end + 0.047);
    let mut extracted =
        bounce_at(RATE, &preset("expander=off latency=fine", keep_only_selection), input)[selected.clone()].to_vec();
    let find = |extracted: &[f32]| {
        find_similar(&Template::new(vec![extracted.to_vec()], HZ), selected.start, Some(band_hz), input, HZ)
    };
    let mut copies = find(&extracted);
    copies.retain(|found| found.is_repeat && (found.start - selected.start as f64).abs() > 1000.0);
    if !copies.is_empty() {
        extracted = combine_occurrences(&extracted, input, &copies, HZ);
    }
    let place = |found: &crate::objects::similar::Similar| {
        let start_s = found.start / f64::from(HZ);
        Placement::new(0, start_s..start_s + extracted.len() as f64 / f64::from(HZ), found.speed, found.level)
    };
    let placements = find(&extracted).iter().filter(|found| found.is_repeat).map(place).collect();
    let object = Object::new("selection".into(), Sound::new(&[extracted], RATE).unwrap()).unwrap();
    Document { objects: vec![object], placements, ..Document::default() }
}

#[cfg(feature = "editor")]
#[test]
fn a_ringtone_that_was_selected_within_a_band_is_removed_without_leaving_short_bursts() {
    const NOISE_DBFS: f32 = -70.0;
    let ringtone = oversampled_ringtone();
    for (levels, band_hz) in [(&[1.0][..], [300.0, 5000.0]), (&[1.0, 0.5, 1.5], [500.0, 20_000.0])] {
        let mut input = hiss(0.5 + 2.0 * levels.len() as f32, NOISE_DBFS);
        for (i, &level) in levels.iter().enumerate() {
            // Relative to the sample grid, each occurrence is a quarter of a sample later than the previous one.
            let played = resample(&[&vec![0.0; 96_000 + i * 384_001], &ringtone[..]].concat(), 4 * RATE, RATE);
            input = mix(&input, &played, level);
        }
        let document = all_similar_removed(&input, 0.47..2.03, band_hz);
        for latency in ["live", "studio", "fine"] {
            let params = format!("expander=off objects=off latency={latency}");
            let output = bounce_at(RATE, &preset(&params, document.clone()), &input);
            let loudest = output.chunks(960).map(power_db).fold(f32::MIN, f32::max);
            assert!(loudest < NOISE_DBFS + 10.0, "{} occurrences, {latency}: {loudest} dBFS", levels.len());
        }
    }
}
