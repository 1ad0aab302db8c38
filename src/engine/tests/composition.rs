//! Tests that features work in combination. Each property must hold for random documents and random settings.

use super::*;
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::preset::params::{Id, Listen, Settings};
use crate::synth::sine;
use crate::testing::{random_document, randomise};

const SECONDS: f32 = 2.5;

/// Sets about half of the parameters at random. Parameters that would hide the edits, or that are not saved, get fixed
/// values.
fn random_settings(random: &mut Random) -> Settings {
    let mut settings = Settings::default();
    for &id in Id::ALL {
        if random.chance(0.5) {
            randomise(&mut settings, id, random);
        }
    }
    Settings { bypass: false, learn: false, listen: Listen::Result, mix: 100.0, output: 0.0, ..settings }
}

fn input() -> Vec<f32> {
    noisy_voice().1[span(0.7, 0.7 + SECONDS)].to_vec()
}

/// A mask with a random type of shape and a random resolution. It covers the given times in seconds and frequencies in
/// Hz.
fn random_mask(random: &mut Random, [start, end]: [f32; 2], [low, high]: [f32; 2]) -> Arc<Mask> {
    let shape = match random.below(2) {
        0 => format!(r#""type": "rectangle", "start_s": {start}, "end_s": {end}, "low_hz": {low}, "high_hz": {high}"#),
        _ => format!(
            r#""type": "polygon", "points": [[{start}, {low}], [{end}, {low}], [{end}, {high}], [{start}, {high}]]"#
        ),
    };
    let resolution = random.log_range(5.0, 400.0);
    with_masks(&format!(r#"[{{"shape": {{{shape}}}, "resolution_hz": {resolution}}}]"#)).masks.remove(0)
}

fn clip_of(samples: Vec<f32>, start_s: f64) -> Clip {
    Clip::new(Arc::new(Sound::new(&[samples], RATE).unwrap()), start_s)
}

/// The level of a narrow band around `hz`, within `range`.
fn level_db(sound: &[f32], hz: f32, range: Range<usize>) -> f32 {
    let mut band = sound.to_vec();
    for _ in 0..3 {
        Biquad::band_pass(hz, 30.0, HZ).apply(&mut band);
    }
    power_db(&band[range])
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn an_edit_that_comes_much_later_changes_no_sample_before_it(seed: u64) {
        let mut random = Random::new(seed);
        let settings = random_settings(&mut random);
        let mut document = Document::default();
        for _ in 0..2 {
            document.masks.push(random_mask(&mut random, [0.3, 0.8], [300.0, 3000.0]));
        }
        let alone = bounce_at(RATE, &Preset { settings, document: document.clone() }, &input());
        for _ in 0..2 {
            document.masks.push(random_mask(&mut random, [2.0, 2.3], [300.0, 3000.0]));
        }
        document.clips.push(clip_of(hiss(0.1, -20.0), 2.0));
        let together = bounce_at(RATE, &Preset { settings, document }, &input());
        prop_assert!(alone[span(0.0, 1.3)] == together[span(0.0, 1.3)]);
    }

    #[test]
    fn masks_at_other_frequencies_do_not_affect_an_erase_mask_or_a_clip(seed: u64) {
        let mut random = Random::new(seed);
        let settings = Settings { mask_amount: 100.0, ..random_settings(&mut random) };
        let whistle = sine(15_000.0, -20.0, SECONDS, HZ);
        let pasted = sine(18_000.0, -20.0, 1.0, HZ);
        let mut document = Document { clips: vec![clip_of(pasted.clone(), 0.7)], ..Document::default() };
        document.masks.push(random_mask(&mut random, [0.3, 2.2], [13_000.0, 19_000.0]));
        for _ in 0..random.below(3) {
            document.masks.push(random_mask(&mut random, [0.0, SECONDS], [100.0, 2000.0]));
        }
        let output = bounce_at(RATE, &Preset { settings, document }, &mix(&input(), &whistle, 1.0));
        let whistle_db = level_db(&output, 15_000.0, span(1.8, 1.9)) - power_db(&whistle);
        prop_assert!(whistle_db < -40.0, "the whistle is at {whistle_db} dB");
        let clip_db = level_db(&output, 18_000.0, span(1.0, 1.5)) - power_db(&pasted);
        prop_assert!(clip_db.abs() < 0.1, "the clip is at {clip_db} dB");
    }

    #[test]
    fn muting_an_edit_gives_the_same_output_as_deleting_it(seed: u64) {
        let mut random = Random::new(seed);
        let settings = random_settings(&mut random);
        let mut without = random_document(&mut random);
        let mut muted = without.clone();
        let mask = random.below(muted.masks.len());
        Arc::make_mut(&mut muted.masks[mask]).muted = true;
        without.masks.remove(mask);
        let clip = random.below(muted.clips.len());
        muted.clips[clip].muted = true;
        without.clips.remove(clip);
        let [muted, without] =
            [muted, without].map(|document| bounce_at(RATE, &Preset { settings, document }, &input()));
        prop_assert!(muted == without);
    }

    #[test]
    fn result_plus_removed_equals_the_input(seed: u64) {
        let mut random = Random::new(seed);
        let mut preset = Preset { settings: random_settings(&mut random), document: random_document(&mut random) };
        let result = bounce_at(RATE, &preset, &input());
        preset.settings.listen = Listen::Removed;
        let sum = mix(&result, &bounce_at(RATE, &preset, &input()), 1.0);
        let error_db = power_db(&mix(&sum, &input(), -1.0));
        prop_assert!(error_db < power_db(&result).max(power_db(&input())) - 120.0);
    }

    #[test]
    fn saving_and_loading_changes_no_sample(seed: u64) {
        let mut random = Random::new(seed);
        let preset = Preset { settings: random_settings(&mut random), document: random_document(&mut random) };
        let loaded = Preset::from_json(preset.to_json().as_bytes()).unwrap();
        prop_assert!(bounce_at(RATE, &preset, &input()) == bounce_at(RATE, &loaded, &input()));
    }
}
