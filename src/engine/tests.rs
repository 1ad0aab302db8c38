//! Tests of the whole engine, which check properties that a listener would notice.
//!
//! This file has the shared helpers and the tests that apply to every mode. Each submodule tests one feature or one
//! kind of property.

mod anchors;
mod auto;
mod automation;
mod brush;
mod channels;
mod composition;
mod debleed;
mod declip;
mod dereverb;
mod expander;
mod follow;
mod hum;
mod input_conditions;
mod objects;
mod pairs;
mod realtime;
mod repair;
mod side_effects;

use std::ops::Range;
use std::sync::Arc;

use proptest::prelude::*;

use super::Engine;
use crate::dsp::simd::{PORTABLE, peak};
use crate::preset::{Document, Preset};
use crate::synth::{self, Biquad, Random, at_level, mix};
use crate::testing::{power_db, sdr, seeded};

const RATE: u32 = 48_000;
/// The sample rate as a float.
const HZ: f32 = RATE as f32;

/// Builds a preset from `id=value` pairs that are separated by spaces, and a document.
fn preset(params: &str, document: Document) -> Preset {
    let mut preset = Preset { document, ..Preset::default() };
    preset.settings.set_all(params).unwrap();
    preset
}

/// A mono engine with an empty document.
fn engine(params: &str) -> Engine {
    Engine::new(RATE, 1, &preset(params, Document::default())).unwrap()
}

/// Processes `input` from the start of the timeline. Removes the latency, so the result is aligned with `input`.
fn bounce_in_blocks(engine: &mut Engine, input: &[f32], block: usize) -> Vec<f32> {
    let mut sound = [input, &vec![0.0; engine.latency_samples()]].concat();
    for (i, samples) in sound.chunks_mut(block).enumerate() {
        engine.process(&mut [samples], Some((i * block) as i64));
    }
    sound.split_off(engine.latency_samples())
}

/// Like [`bounce_in_blocks`], with a new mono engine at the given sample rate.
fn bounce_at(rate: u32, preset: &Preset, input: &[f32]) -> Vec<f32> {
    bounce_in_blocks(&mut Engine::new(rate, 1, preset).unwrap(), input, 4096)
}

/// Like [`bounce_at`], at [`RATE`] and with an empty document.
fn bounce(params: &str, input: &[f32]) -> Vec<f32> {
    bounce_at(RATE, &preset(params, Document::default()), input)
}

/// Converts a time range to sample indices at [`RATE`].
fn span(start_s: f32, end_s: f32) -> Range<usize> {
    (start_s * HZ) as usize..(end_s * HZ) as usize
}

/// The number of dB by which `after` is quieter than `before` within `range`.
fn loss_db(before: &[f32], after: &[f32], range: Range<usize>) -> f32 {
    power_db(&before[range.clone()]) - power_db(&after[range])
}

fn peak_db(samples: &[f32]) -> f32 {
    power_db(&[peak(samples)])
}

/// Returns `sound` after it has passed through `filter` the given number of times.
fn filtered(sound: &[f32], filter: Biquad, times: usize) -> Vec<f32> {
    let mut sound = sound.to_vec();
    for _ in 0..times {
        filter.apply(&mut sound);
    }
    sound
}

fn hiss(seconds: f32, dbfs: f32) -> Vec<f32> {
    at_level(synth::hiss(&mut Random::new(7), (seconds * HZ) as usize, HZ), dbfs)
}

/// One second of silence followed by three seconds of speech. Returns the clean signal, and the same signal with hiss
/// that is 10 dB under the speech.
fn noisy_voice() -> (Vec<f32>, Vec<f32>) {
    let clean =
        [vec![0.0; RATE as usize], at_level(synth::voice(&mut Random::new(5), 3 * RATE as usize, HZ), -28.0)].concat();
    let noisy = mix(&clean, &hiss(4.0, -38.0), 1.0);
    (clean, noisy)
}

/// A document that contains the masks in a JSON array.
fn with_masks(masks: &str) -> Document {
    Preset::from_json(format!(r#"{{"version": 1, "masks": {masks}}}"#).as_bytes()).unwrap().document
}

/// A document with a noise profile that is learned from `noise`.
fn with_profile(noise: &[f32], rate: f32) -> Document {
    let profile = crate::expander::profile::Profile::learn(&[noise.to_vec()], rate).unwrap();
    Document { profile: Some(Arc::new(profile)), ..Document::default() }
}

/// A document that uses every feature, and an input that contains one of its objects.
fn full_document() -> (Document, Vec<f32>) {
    let mut document = Preset::from_json(crate::testing::FIXTURE.as_bytes()).unwrap().document;
    let (object, sound) = objects::chime(1);
    document.objects.push(object);
    let input = mix(&noisy_voice().1[span(0.8, 2.8)], &[vec![0.0; 40_000], sound].concat(), 1.0);
    let heal = with_masks(r#"[{"shape": {"type": "rectangle", "start_s": 1.7, "end_s": 1.72}, "heal": true}]"#);
    document.masks.extend(heal.masks);
    let document = anchored(document, &input);
    (document, input)
}

/// Gives the document's edits anchors that are computed from `input`.
fn anchored(mut document: Document, input: &[f32]) -> Document {
    use crate::anchors::anchor::{Anchor, Recording};
    document.add_anchors(|start_s| {
        Anchor::for_edit(Recording { mono: input, start: 0, rate: RATE }, start_s).map(Arc::new)
    });
    assert!(document.anchors().any(|(_, anchor)| anchor.is_some()), "no edit got an anchor");
    document
}

/// Combinations of settings that together exercise the main processing paths.
const MODES: [&str; 5] = [
    "",
    "latency=live analysis=wavelet curve=soft reference=learned stereo_link=40 declick=70 dereverb=60",
    "latency=fine analysis=combined auto_resolution=on attack=5 release=50 source=voice declick=50 dereverb=100",
    "latency=fine resolution=5 curve=reverse_soft reference=level object_method=stamp object_heal=on",
    "resolution=800 curve=hard reference=fixed object_method=subtract listen=residual",
];

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn the_block_size_does_not_change_a_sample(mode in 0..MODES.len(), block in 1usize..5000) {
        let (document, input) = full_document();
        let preset = preset(MODES[mode], document);
        let in_blocks = bounce_in_blocks(&mut Engine::new(RATE, 1, &preset).unwrap(), &input, block);
        prop_assert!(in_blocks == bounce_at(RATE, &preset, &input));
    }
}

#[test]
fn a_reset_engine_gives_the_same_output_as_a_new_one() {
    let (document, input) = full_document();
    for mode in MODES {
        let mut engine = Engine::new(RATE, 1, &preset(mode, document.clone())).unwrap();
        let new = bounce_in_blocks(&mut engine, &input, 512);
        engine.process(&mut [&mut input[..54_321].to_vec()], None);
        engine.reset();
        assert!(new == bounce_in_blocks(&mut engine, &input, 512), "{mode}");
    }
}

#[test]
fn the_portable_and_the_fastest_kernels_agree_to_70_db() {
    let (document, input) = full_document();
    for mode in &MODES[..4] {
        let run = |portable: bool| {
            PORTABLE.set(portable);
            bounce_at(RATE, &preset(mode, document.clone()), &input)
        };
        assert!(sdr(&run(true), &run(false)) > 70.0, "{mode}");
    }
}

/// The settings apply a gain of one half to every bin. This forces every frame through analysis and resynthesis, which
/// an unchanged frame would skip.
#[test]
fn resynthesis_stays_exact_while_the_resolution_changes_at_every_rate_and_latency() {
    for (rate, latency) in
        [8000, 44_100, 192_000].into_iter().flat_map(|rate| ["live", "studio", "fine"].map(|latency| (rate, latency)))
    {
        let mut preset = preset(
            &format!("latency={latency} curve=hard reference=fixed fixed_level=0 reduction=6.0206"),
            Document::default(),
        );
        let mut engine = Engine::new(rate, 1, &preset).unwrap();
        let mut random = Random::new(1);
        let input = at_level(synth::white(&mut random, 2 * rate as usize), -40.0);
        let mut output = input.clone();
        for block in output.chunks_mut(rate as usize / 23) {
            preset.settings.resolution = random.log_range(5.0, 800.0);
            preset.settings.auto_resolution = random.chance(0.2);
            engine.set_settings(&preset.settings);
            engine.process(&mut [block], None);
        }
        let doubled: Vec<f32> = output[engine.latency_samples()..].iter().map(|x| 2.0 * x).collect();
        assert!(sdr(&input[..doubled.len()], &doubled) > 105.0, "{latency} at {rate} Hz");
    }
}

#[test]
fn invalid_input_samples_have_no_lasting_effect_and_silence_stays_silent() {
    let (clean, mut noisy) = noisy_voice();
    noisy[1000..1005].copy_from_slice(&[f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, 1e-40]);
    for mode in MODES {
        assert!(bounce(mode, &noisy).iter().all(|sample| sample.is_finite()), "{mode}");
        assert!(bounce(mode, &[0.0; 30_000]).iter().all(|&sample| sample == 0.0), "{mode}");
    }
    let late = span(2.0, 4.0);
    let input_sdr_db = sdr(&clean[late.clone()], &noisy[late.clone()]);
    let output_sdr_db = sdr(&clean[late.clone()], &bounce("", &noisy)[late]);
    assert!(output_sdr_db > input_sdr_db + 4.0);
}

#[test]
fn changing_a_parameter_does_not_cause_a_click() {
    let tone = synth::sine(220.0, -20.0, 1.0, HZ);
    for (id, value) in [
        ("bypass", "on"),
        ("mix", "0"),
        ("output", "-24"),
        ("listen", "removed"),
        ("listen", "residual"),
        ("resolution", "150"),
        ("auto_resolution", "on"),
        ("expander", "off"),
        ("analysis", "combined"),
        ("curve", "reverse_soft"),
        ("reference", "level"),
        ("threshold", "-20"),
        ("reduction", "0"),
        ("ratio", "9"),
        ("declick", "50"),
        ("dereverb", "100"),
    ] {
        let mut settings = preset("reference=fixed fixed_level=-10 curve=soft", Document::default()).settings;
        let mut engine = engine("");
        let mut sound = tone.clone();
        for (i, half) in sound.chunks_mut(24_013).enumerate() {
            if i == 1 {
                settings.set(id, value).unwrap();
            }
            engine.set_settings(&settings);
            engine.process(&mut [half], None);
        }
        let treble = filtered(&sound, Biquad::high_pass(3000.0, 0.7, HZ), 4);
        let click_db = peak_db(&treble[span(0.3, 1.0)]);
        assert!(click_db < -70.0, "{id}={value} clicks at {click_db} dBFS");
    }
}

#[test]
fn every_other_factory_preset_gives_a_different_output_from_the_default() {
    let noisy = noisy_voice().1;
    let default_output = bounce("", &noisy);
    for factory in &crate::preset::factory::FACTORY_PRESETS[1..] {
        assert!(sdr(&default_output, &bounce_at(RATE, &factory.preset(), &noisy)) < 45.0, "{}", factory.name);
    }
}
