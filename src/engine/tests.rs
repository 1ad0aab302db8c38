//! What a listener would notice of the engine as a whole.

mod anchors;
mod brush;
mod channels;
mod composition;
mod expander;
mod harm;
mod hum;
mod objects;
mod realtime;
mod repair;
mod takes;

use std::ops::Range;
use std::sync::Arc;

use proptest::prelude::*;

use super::Engine;
use crate::audio::synth::{self, Random, at_level, mix};
use crate::preset::{Document, Preset};
use crate::testing::{power_db, sdr, seeded};
use crate::transform::simd::PORTABLE;

const RATE: u32 = 48_000;
const HZ: f32 = RATE as f32;

/// `id=value` pairs, and a document.
fn preset(params: &str, document: Document) -> Preset {
    let mut preset = Preset { document, ..Preset::default() };
    preset.settings.set_all(params).unwrap();
    preset
}

fn engine(params: &str) -> Engine {
    Engine::new(RATE, 1, &preset(params, Document::default())).unwrap()
}

/// Plays from the start of the timeline, and takes the latency off again.
fn bounce_in_blocks(engine: &mut Engine, input: &[f32], block: usize) -> Vec<f32> {
    let mut sound = [input, &vec![0.0; engine.latency_samples()]].concat();
    for (i, block_of_sound) in sound.chunks_mut(block).enumerate() {
        engine.process(&mut [block_of_sound], Some((i * block) as i64));
    }
    sound.split_off(engine.latency_samples())
}

fn bounce_at(rate: u32, preset: &Preset, input: &[f32]) -> Vec<f32> {
    bounce_in_blocks(&mut Engine::new(rate, 1, preset).unwrap(), input, 4096)
}

fn bounce(params: &str, input: &[f32]) -> Vec<f32> {
    bounce_at(RATE, &preset(params, Document::default()), input)
}

fn span(start_s: f32, end_s: f32) -> Range<usize> {
    (start_s * HZ) as usize..(end_s * HZ) as usize
}

/// How many dB quieter `after` is in a stretch.
fn loss(before: &[f32], after: &[f32], stretch: Range<usize>) -> f32 {
    power_db(&before[stretch.clone()]) - power_db(&after[stretch])
}

fn hiss(seconds: f32, dbfs: f32) -> Vec<f32> {
    at_level(synth::hiss(&mut Random::new(7), (seconds * HZ) as usize, HZ), dbfs)
}

/// A second of silence and three of a voice, alone and 10 dB over hiss.
fn noisy_voice() -> (Vec<f32>, Vec<f32>) {
    let clean =
        [vec![0.0; RATE as usize], at_level(synth::voice(&mut Random::new(5), 3 * RATE as usize, HZ), -28.0)].concat();
    let noisy = mix(&clean, &hiss(4.0, -38.0), 1.0);
    (clean, noisy)
}

/// A document with one of everything, and an input in which its object sounds.
fn full_document() -> (Document, Vec<f32>) {
    let mut document = Preset::from_json(crate::testing::FIXTURE.as_bytes()).unwrap().document;
    let (object, sound) = objects::chime(1);
    document.objects.push(object);
    let input = mix(&noisy_voice().1[span(0.8, 2.8)], &[vec![0.0; 40_000], sound].concat(), 1.0);
    document
        .masks
        .extend(with_masks(r#"[{"shape": {"type": "rectangle", "start_s": 1.7, "end_s": 1.72}, "heal": true}]"#).masks);
    let document = anchored(document, &input);
    (document, input)
}

fn anchored(mut document: Document, input: &[f32]) -> Document {
    use crate::anchors::anchor::{Anchor, Recording};
    document
        .add_anchors(|start_s| Anchor::take(Recording { mono: input, start: 0, rate: RATE }, start_s).map(Arc::new));
    assert!(document.anchors().any(|(_, anchor)| anchor.is_some()), "no edit got an anchor");
    document
}

const MODES: [&str; 5] = [
    "",
    "latency=live analysis=wavelet curve=soft reference=learned stereo_link=40 declick=70",
    "latency=fine analysis=combined auto_resolution=on attack=5 release=50 source=voice declick=50",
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
fn a_reset_engine_equals_a_new_one() {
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
fn the_portable_kernels_sound_like_the_fastest() {
    let (document, input) = full_document();
    for mode in &MODES[..4] {
        let run = |portable: bool| {
            PORTABLE.set(portable);
            bounce_at(RATE, &preset(mode, document.clone()), &input)
        };
        assert!(sdr(&run(true), &run(false)) > 70.0, "{mode}");
    }
}

/// A gain of one half on every bin makes every window pass through analysis and resynthesis.
#[test]
fn moving_the_resolution_keeps_resynthesis_exact_at_every_rate_and_latency() {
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
fn bad_samples_leave_no_trace_and_silence_stays_silent() {
    let (clean, mut noisy) = noisy_voice();
    noisy[1000..1005].copy_from_slice(&[f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, 1e-40]);
    for mode in MODES {
        assert!(bounce(mode, &noisy).iter().all(|sample| sample.is_finite()), "{mode}");
        assert!(bounce(mode, &[0.0; 30_000]).iter().all(|&sample| sample == 0.0), "{mode}");
    }
    let late = span(2.0, 4.0);
    assert!(
        sdr(&clean[late.clone()], &bounce("", &noisy)[late.clone()]) > sdr(&clean[late.clone()], &noisy[late]) + 4.0
    );
}

#[test]
fn no_switch_clicks() {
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
        (0..4).for_each(|_| synth::Biquad::high_pass(3000.0, 0.7, HZ).apply(&mut sound));
        let loudest = sound[span(0.3, 1.0)].iter().fold(0f32, |peak, x| peak.max(x.abs()));
        assert!(power_db(&[loudest]) < -70.0, "{id}={value} clicks at {} dBFS", power_db(&[loudest]));
    }
}

#[test]
fn every_factory_preset_but_the_default_changes_the_sound() {
    let noisy = noisy_voice().1;
    let usual = bounce("", &noisy);
    for factory in &crate::preset::factory::FACTORY[1..] {
        assert!(sdr(&usual, &bounce_at(RATE, &factory.preset(), &noisy)) < 45.0, "{}", factory.name);
    }
}

fn with_masks(masks: &str) -> Document {
    Preset::from_json(format!(r#"{{"version": 1, "masks": {masks}}}"#).as_bytes()).unwrap().document
}

fn with_profile(noise: &[f32], rate: f32) -> Document {
    let profile = crate::expander::profile::Profile::learn(&[noise.to_vec()], rate).unwrap();
    Document { profile: Some(Arc::new(profile)), ..Document::default() }
}
