//! Tests that each stage works on what the stages before it have left. For every pair of stages, one pass with both
//! must give nearly the same result as two passes in the order of the chain.

use super::*;
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::hum::signals::{Kind, mains};

const SECONDS: f32 = 2.6;
/// All stages have work to do in this time range, and the results are compared there.
const BUSY_S: Range<f32> = 1.5..2.3;
/// The level of the hiss in every input.
const BACKGROUND_DB: f32 = -50.0;
/// The two results may differ by this much, relative to the result or to the hiss, whichever is louder. They cannot be
/// equal, because a frame reads a repair before that is final.
const MAX_DIFFERENCE_DB: f32 = -6.0;
/// One pass may leave this much more sound than two.
const MAX_LOUDER_DB: f32 = 2.0;

/// A stage, with the unwanted sound that it removes.
struct Stage {
    name: &'static str,
    /// The parameters that turn the stage on. Those of a later stage override those of an earlier one.
    params: &'static str,
    document: Document,
    sound: Vec<f32>,
    /// The level at which the whole input is clipped.
    ceiling: f32,
    sidechain: Vec<f32>,
}

fn starting_at(seconds: f32, sound: &[f32]) -> Vec<f32> {
    [&vec![0.0; span(0.0, seconds).end], sound].concat()
}

/// A mask from `start_s` on, with further fields of its shape and of itself.
fn mask(start_s: f32, length_s: f32, band: &str, fields: &str) -> Document {
    let shape = format!(r#"{{"type": "rectangle", "start_s": {start_s}, "end_s": {}{band}}}"#, start_s + length_s);
    with_masks(&format!(r#"[{{"shape": {shape}, {fields}}}]"#))
}

/// The stages in the order of the chain.
fn stages(random: &mut Random) -> Vec<Stage> {
    let stage = |name, params, document, sound| Stage {
        name,
        params,
        document,
        sound,
        ceiling: f32::INFINITY,
        sidechain: Vec::new(),
    };
    let mut clicks = vec![0.0; span(0.0, SECONDS).end];
    for at in span(BUSY_S.start + random.range(0.0, 0.1), BUSY_S.end).step_by(5003) {
        clicks[at..at + 3].copy_from_slice(&[0.2, -0.15, 0.1]);
    }
    let burst_s = random.range(1.7, 2.0);
    let (object, chime) = objects::chime(1 + random.below(4) as u64);
    let whistle = |hz: f32| {
        let mut sound = vec![0.0; span(0.0, 0.5).end];
        synth::add_partial(&mut sound, 0.0, HZ, |t| (hz, 0.03 * (std::f32::consts::TAU * t).sin()));
        starting_at(1.65, &sound)
    };
    let in_room = at_level(super::dereverb::in_room(1, 0.7).1, -40.0);
    let pasted = Sound::new(&[hiss(0.5, -50.0)], RATE).unwrap();
    let shout = at_level(synth::voice(random, span(0.0, SECONDS).end, HZ), -26.0);
    let other_microphone = at_level(synth::white(random, span(0.0, SECONDS).end), -25.0);
    let bleed = at_level(starting_at(0.01, &other_microphone), -38.0);
    vec![
        Stage { ceiling: 0.5 * peak(&shout), ..stage("de-clip", "declip=on", Document::default(), shout) },
        Stage { sidechain: other_microphone, ..stage("de-bleed", "debleed=on", Document::default(), bleed) },
        // The canceller runs only with the expander, which this threshold keeps from acting.
        stage(
            "hum",
            "expander=on dehum=mains curve=hard threshold=-40",
            Document::default(),
            mains(Kind::GroundLoop, 50.0, SECONDS, HZ),
        ),
        stage("de-click", "declick=50", Document::default(), clicks),
        stage(
            "heal",
            "",
            mask(burst_s, 0.012, "", r#""heal": true"#),
            starting_at(burst_s + 0.001, &hiss(0.01, -15.0)),
        ),
        stage("objects", "", Document { objects: vec![object], ..Document::default() }, starting_at(1.2, &chime)),
        stage("expander", "expander=on curve=smooth threshold=0", Document::default(), Vec::new()),
        stage("de-reverb", "dereverb=100", Document::default(), in_room),
        stage(
            "masks",
            "",
            mask(1.6, 0.6, r#", "low_hz": 5000, "high_hz": 7000"#, r#""gain_db": -30"#),
            whistle(6000.0),
        ),
        stage("mask pass", "", mask(1.6, 0.6, r#", "low_hz": 6500"#, r#""resolution_hz": 200"#), whistle(9000.0)),
        stage(
            "clips",
            "",
            Document { clips: vec![Clip::new(Arc::new(pasted), 1.6)], ..Document::default() },
            Vec::new(),
        ),
    ]
}

fn run(common: &str, stages: &[&Stage], input: &[f32]) -> Vec<f32> {
    let mut preset = preset(&format!("expander=off dehum=off {common}"), Document::default());
    for stage in stages {
        preset.settings.set_all(stage.params).unwrap();
        preset.document.masks.extend(stage.document.masks.iter().cloned());
        preset.document.objects.extend(stage.document.objects.iter().cloned());
        preset.document.clips.extend(stage.document.clips.iter().cloned());
    }
    let sidechain = stages.iter().map(|stage| &stage.sidechain[..]).find(|sidechain| !sidechain.is_empty());
    super::debleed::run(&mut Engine::new(RATE, 1, &preset).unwrap(), input, sidechain.as_slice(), 4096)
}

#[test]
fn one_pass_with_two_stages_gives_nearly_the_result_of_two_passes() {
    let mut failures = Vec::new();
    for (seed, common) in (1..).zip(["latency=live", "latency=studio", "latency=fine", "resolution=35"]) {
        let mut random = Random::new(seed);
        let stages = stages(&mut random);
        let background = at_level(synth::hiss(&mut random, span(0.0, SECONDS).end, HZ), BACKGROUND_DB);
        for (index, first) in stages.iter().enumerate() {
            for second in &stages[index + 1..] {
                let mut input = mix(&mix(&background, &first.sound, 1.0), &second.sound, 1.0);
                for sample in &mut input {
                    *sample = sample.clamp(-first.ceiling, first.ceiling);
                }
                let one_pass = run(common, &[first, second], &input);
                let two_passes = run(common, &[second], &run(common, &[first], &input));
                let busy = span(BUSY_S.start, BUSY_S.end);
                let difference = mix(&one_pass, &two_passes, -1.0);
                let reference_db = power_db(&two_passes[busy.clone()]).max(BACKGROUND_DB);
                let difference_db = power_db(&difference[busy.clone()]) - reference_db;
                let louder_db = loss_db(&one_pass, &two_passes, busy);
                // De-bleed has a second part among the spectral stages, so two passes change the order of the chain.
                let must_agree = first.sidechain.is_empty();
                if (must_agree && difference_db > MAX_DIFFERENCE_DB) || louder_db > MAX_LOUDER_DB {
                    let pair = format!("{} and {}, {common}", first.name, second.name);
                    failures.push(format!("{pair}: differs by {difference_db} dB, {louder_db} dB louder"));
                }
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}
