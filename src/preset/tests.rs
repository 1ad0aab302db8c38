//! Tests of the preset format, and of how parameter values are parsed.

use proptest::prelude::*;

use super::Preset;
use super::params::{Id, Parameter, Settings};
use crate::error::ErrorKind;
use crate::synth::Random;
use crate::testing::{FIXTURE, random_document, seeded};

/// Parses a preset's JSON and removes the audio data, whose encoding differs between format versions.
fn json_without_audio(text: &str) -> serde_json::Value {
    let mut json: serde_json::Value = serde_json::from_str(text).unwrap();
    for list in ["clips", "objects"] {
        for item in json[list].as_array_mut().unwrap() {
            item["sound"].as_object_mut().unwrap().retain(|name, _| name != "channels" && name != "flac");
        }
    }
    json
}

#[test]
fn every_released_version_loads_without_loss_and_is_written_back_the_same() {
    for text in [
        include_str!("../../tests/fixtures/preset-v1.json"),
        include_str!("../../tests/fixtures/preset-v2.json"),
        include_str!("../../tests/fixtures/preset-v3.json"),
        include_str!("../../tests/fixtures/preset-v4.json"),
    ] {
        let preset = Preset::from_json(text.as_bytes()).unwrap();
        let mut fixture = json_without_audio(text);
        let written = json_without_audio(&preset.to_json());
        for (id, value) in fixture["params"].as_object().unwrap() {
            assert_eq!(&written["params"][id], value, "{id}");
        }
        fixture["params"] = written["params"].clone();
        fixture["version"] = written["version"].clone();
        assert_eq!(fixture, written);
        assert_eq!(Preset::from_json(preset.to_json().as_bytes()).as_ref(), Ok(&preset));
        // Every fixture has the same first clip, which begins with these samples.
        let clip = preset.document.clips[0].sound.render(8000, 2);
        assert_eq!(
            clip[0][..4].iter().map(|x| (x * 4.0 * 32_767.0).round()).collect::<Vec<_>>(),
            [0.0, 15_175.0, 26_945.0, 32_767.0]
        );
    }
}

#[test]
fn sound_is_saved_compactly_and_encoded_once() {
    let voice = crate::synth::voice(&mut Random::new(1), 96_000, 48_000.0);
    let sound = crate::audio::sound::Sound::new(&[voice.clone(), voice], 48_000).unwrap();
    let bytes = sound.saved_bytes();
    assert!(bytes < sound.sample_count() * 2 * 4 / 3 / 2, "{bytes} bytes");
    assert_eq!(crate::testing::without_allocating(|| sound.saved_bytes()), bytes);
}

/// Hosts store automation as a normalised position in the range, so any change to a range would alter old projects.
#[test]
fn released_parameters_keep_their_ids_and_ranges() {
    let table: Vec<String> = Id::ALL.iter().map(|id| format!("{} {:?}", id.param().id, id.param().kind)).collect();
    for released in include_str!("../../tests/fixtures/parameters.txt").lines() {
        assert!(table.iter().any(|line| line == released), "{released}");
    }
}

#[test]
fn every_text_encoding_gives_the_same_preset() {
    let expected = Preset::from_json(FIXTURE.as_bytes());
    let text = format!("\u{feff}{}", FIXTURE.replace('\n', "\r\n"));
    let [little, big] =
        [u16::to_le_bytes, u16::to_be_bytes].map(|bytes| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>());
    for bytes in [text.as_bytes(), &little, &big, &little[2..], &big[2..]] {
        assert_eq!(Preset::from_json(bytes), expected);
    }
}

#[test]
fn the_error_for_an_invalid_preset_names_the_cause() {
    let too_many_points = format!(
        r#"{{"version": 1, "masks": [{{"shape": {{"type": "polygon", "points": [{}[0, 0]]}}}}]}}"#,
        "[0, 0],".repeat(20_000)
    );
    for (text, cause) in [
        (r#"{"version": 5, "novelty": 1}"#, "version 5 is from a later release"),
        (r#"{"params": {}}"#, "version"),
        (r#"{"version": 1, "mask": []}"#, "unknown field `mask`"),
        (r#"{"version": 1, "params": {"mix": 900}}"#, "mix"),
        (r#"{"version": 1, "masks": [{"shape": {"type": "rectangle"}, "gain_db": 90}]}"#, "mask 1: gain_db is 90"),
        (r#"{"version": 1, "placements": [{"object": 0, "start_s": 0, "end_s": 1}]}"#, "no object"),
        (r#"{"version": 3, "masks": [{"shape": {"type": "rectangle"}, "channels": [8]}]}"#, "from 0 to 7"),
        (r#"{"version": 3, "masks": [{"shape": {"type": "rectangle"}, "channels": []}]}"#, "channels is empty"),
        (&too_many_points, "the limit is 20000"),
    ] {
        let error = Preset::from_json(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_damaged_preset_gives_an_error_or_can_be_saved_and_read_again(seed: u64) {
        let mut random = Random::new(seed);
        let mut bytes = Preset { document: random_document(&mut random), ..Preset::default() }.to_json().into_bytes();
        let at = random.below(bytes.len());
        match random.below(4) {
            0 => bytes.truncate(at),
            1 => bytes[at] = random.bits() as u8,
            2 => drop(bytes.splice(at..at, *b"9e99")),
            _ => {}
        }
        match Preset::from_json(&bytes) {
            Ok(preset) => prop_assert_eq!(Preset::from_json(preset.to_json().as_bytes()), Ok(preset)),
            Err(error) => prop_assert!(error.to_string().len() > 10),
        }
    }
}

#[test]
fn values_are_read_as_people_type_them() {
    for (name, typed, number) in [
        ("Output", "-6,5dB", -6.5),
        ("output", " \u{2212}6 DB ", -6.0),
        ("Fixed Level", "-30 dBFS", -30.0),
        ("resolution", "0.1 kHz", 100.0),
        ("release", "1,5 s", 1500.0),
        ("ratio", "4:1", 4.0),
        ("mix", "50%", 50.0),
        ("curve", "Reverse Soft", 3.0),
        ("auto-resolution", "TRUE", 1.0),
    ] {
        let mut settings = Settings::default();
        settings.set(name, typed).unwrap();
        assert_eq!(settings.number(Id::find(name).unwrap()), number, "{name}={typed}");
    }
}

#[test]
fn a_wrong_value_is_refused_with_its_cause_and_changes_nothing() {
    for (name, typed, cause) in [
        ("treshold", "3", "did you mean \"threshold\""),
        ("curve", "smoth", "did you mean \"smooth\""),
        ("mix", "900", "0 to 100 %"),
        ("output", "NaN", "output"),
        ("output", "3 Hz", "dB"),
        ("wavelet_order", "2.5", "1 to 16"),
    ] {
        let mut settings = Settings::default();
        let error = settings.set(name, typed).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
        assert_eq!(settings, Settings::default());
    }
}

#[test]
fn each_cause_of_an_error_has_its_own_error_kind() {
    let error_kind = |text: &str| Preset::from_json(text.as_bytes()).unwrap_err().kind();
    assert_eq!(error_kind("{"), ErrorKind::InvalidInput);
    assert_eq!(error_kind(r#"{"version": 999}"#), ErrorKind::UnsupportedVersion);
    assert_eq!(error_kind(r#"{"version": 1, "params": {"mixx": 1}}"#), ErrorKind::UnknownParameter);
    assert_eq!(error_kind(r#"{"version": 1, "params": {"mix": 900}}"#), ErrorKind::InvalidValue);
    assert_eq!(error_kind(r#"{"version": 1, "threshold_curve": [[100, 900]]}"#), ErrorKind::InvalidValue);
    let points = format!(r#"{{"version": 1, "threshold_curve": [{}[1, 0]]}}"#, "[1, 0],".repeat(999));
    assert_eq!(error_kind(&points), ErrorKind::TooLarge);
}

#[test]
fn the_typed_setter_clamps_and_does_not_allocate() {
    let mut typed = Settings::default();
    crate::testing::without_allocating(|| {
        typed.set_parameter(Parameter::Threshold(900.0));
        typed.set_parameter(Parameter::Mix(f32::NAN));
        typed.set_parameter(Parameter::Curve(crate::expander::Curve::Hard));
    });
    let mut from_text = Settings::default();
    from_text.set_all("threshold=40 curve=hard").unwrap();
    assert_eq!(typed, from_text);
}
