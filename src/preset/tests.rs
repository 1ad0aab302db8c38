use proptest::prelude::*;

use super::Preset;
use super::params::Id;
use crate::audio::synth::Random;
use crate::testing::{FIXTURE, random_document, seeded};

#[test]
fn version_1_opens_whole_and_is_written_back_the_same() {
    let written = Preset::from_json(FIXTURE.as_bytes()).unwrap().to_json();
    let [mut fixture, written] =
        [FIXTURE, &written].map(|text| serde_json::from_str::<serde_json::Value>(text).unwrap());
    for (id, value) in fixture["params"].as_object().unwrap() {
        assert_eq!(&written["params"][id], value, "{id}");
    }
    fixture["params"] = written["params"].clone();
    assert_eq!(fixture, written);
}

/// Hosts store automation as a position in the range, so any change here would alter old projects.
#[test]
fn released_parameters_keep_their_ids_and_ranges() {
    let table: Vec<String> = Id::ALL.iter().map(|id| format!("{} {:?}", id.param().id, id.param().kind)).collect();
    for released in include_str!("../../tests/fixtures/parameters.txt").lines() {
        assert!(table.iter().any(|line| line == released), "{released}");
    }
}

#[test]
fn every_text_encoding_gives_the_same_preset() {
    let wanted = Preset::from_json(FIXTURE.as_bytes());
    let text = format!("\u{feff}{}", FIXTURE.replace('\n', "\r\n"));
    let [little, big] =
        [u16::to_le_bytes, u16::to_be_bytes].map(|bytes| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>());
    for bytes in [text.as_bytes(), &little, &big, &little[2..], &big[2..]] {
        assert_eq!(Preset::from_json(bytes), wanted);
    }
}

#[test]
fn a_refusal_names_its_cause() {
    let many = format!(
        r#"{{"version": 1, "masks": [{{"shape": {{"type": "polygon", "points": [{}[0, 0]]}}}}]}}"#,
        "[0, 0],".repeat(20_000)
    );
    for (text, cause) in [
        (r#"{"version": 2, "novelty": 1}"#, "version 2 is from a later release"),
        (r#"{"params": {}}"#, "version"),
        (r#"{"version": 1, "mask": []}"#, "unknown field `mask`"),
        (r#"{"version": 1, "params": {"mix": 900}}"#, "mix"),
        (r#"{"version": 1, "masks": [{"shape": {"type": "rectangle"}, "gain_db": 90}]}"#, "mask 1: gain_db is 90"),
        (r#"{"version": 1, "placements": [{"object": 0, "start_s": 0, "end_s": 1}]}"#, "no object"),
        (&many, "the limit is 20000"),
    ] {
        let error = Preset::from_json(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn whatever_is_read_from_a_damaged_preset_can_be_saved_and_read_again(seed: u64) {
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
