//! Tests that load the built CLAP plugin into a host, and use it as a DAW would.
#![cfg(feature = "plugin")]

#[allow(dead_code)]
#[path = "../src/dsp"]
mod dsp {
    pub mod biquad;
    pub mod level;
    pub mod random;
}
#[allow(dead_code)]
#[path = "../xtask/src/host.rs"]
mod host;
#[allow(dead_code, unused_imports)]
#[path = "../src/synth/mod.rs"]
mod synth;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::sync::LazyLock;

use clack_extensions::params::ParamInfoFlags;
use clack_host::prelude::PluginEntry;
use host::Host;
use serde_json::{Value, json};
use synth::{Random, at_level, mix, rms, sine};

const RATE_HZ: f32 = 48_000.0;

/// Returns a host with a plugin instance that has not been activated. Cargo builds the plugin library into the same
/// folder as this test.
fn inactive() -> Host {
    static ENTRY: LazyLock<PluginEntry> = LazyLock::new(|| {
        let library = std::env::current_exe().unwrap().with_file_name(format!("{DLL_PREFIX}hushbrush{DLL_SUFFIX}"));
        // SAFETY: the library is built from this crate, so it is a valid CLAP plugin.
        unsafe { PluginEntry::load(library) }.unwrap()
    });
    Host::new(&ENTRY)
}

/// Returns a host with an active plugin that has these parameter values. The plugin is restarted after they are set, so
/// that a new latency takes effect.
fn active(rate: u32, params: &[(&str, &str)]) -> Host {
    let mut host = inactive();
    host.activate(rate);
    for (name, text) in params {
        host.set(name, text);
    }
    host.play(&[0.0], None);
    host.activate(rate);
    host
}

/// Parses a saved state. The framework writes it as an 8-byte length followed by JSON.
fn decode(state: &[u8]) -> Value {
    serde_json::from_slice(&state[8..]).unwrap()
}

fn encode(state: &Value) -> Vec<u8> {
    let text = state.to_string();
    [&(text.len() as u64).to_le_bytes(), text.as_bytes()].concat()
}

fn load_document(host: &mut Host, document: &str) {
    let mut state = decode(&host.save());
    state["fields"]["document"] = document.into();
    assert!(host.load(&encode(&state)));
}

/// How much quieter the second half of `after` is than the second half of `before`.
fn reduction_db(before: &[f32], after: &[f32]) -> f32 {
    20.0 * (rms(&before[before.len() / 2..]) / rms(&after[after.len() / 2..])).log10()
}

/// One second of a steady tone over faint white noise.
fn whine(rate: f32) -> Vec<f32> {
    mix(&sine(1234.0, -40.0, 1.0, rate), &synth::white(&mut Random::new(1), rate as usize), 1e-4)
}

#[test]
fn an_impulse_arrives_at_the_reported_latency_and_nothing_after_the_tail() {
    for (latency, max_ms) in [("Live", 10), ("Studio", 45), ("Fine", 350)] {
        for (rate, bypass) in [(8000, "Off"), (44_100, "On"), (192_000, "Off")] {
            let mut host = active(
                rate,
                &[
                    ("Latency", latency),
                    ("Bypass", bypass),
                    ("Reference", "Level"),
                    ("Curve", "Soft"),
                    ("Resolution", "5"),
                ],
            );
            let mut impulse = vec![0.0; 2 * rate as usize];
            impulse[0] = 1.0;
            let response = host.play(&impulse, None);
            assert_eq!(response.iter().position(|&sample| sample > 0.05), Some(host.latency()));
            assert!(host.latency() * 1000 <= max_ms * rate as usize);
            assert!(response[host.tail().unwrap()..].iter().all(|&sample| sample == 0.0));
        }
    }
}

#[test]
fn a_new_latency_requests_one_restart_and_applies_after_it() {
    let mut host = inactive();
    let notifications = |host: &mut Host| (host.restarts_requested(), host.latency_changes(), host.latency());
    host.activate(48_000);
    assert_eq!(notifications(&mut host), (0, 1, 2160));
    host.set("Latency", "Live");
    host.play(&[0.0; 4096], None);
    assert_eq!(notifications(&mut host), (1, 1, 2160));
    host.activate(48_000);
    host.play(&[0.0; 4096], None);
    assert_eq!(notifications(&mut host), (1, 2, 480));
}

#[test]
fn a_loaded_state_with_another_latency_requests_a_restart_before_any_block() {
    let state = active(48_000, &[("Latency", "Live")]).save();
    let mut host = active(48_000, &[]);
    let requests_before = host.restarts_requested();
    assert!(host.load(&state));
    assert_eq!(host.restarts_requested(), requests_before + 1);
}

#[test]
fn a_restart_for_a_new_latency_keeps_the_noise_estimate_and_another_activation_does_not() {
    let noise = at_level(synth::hiss(&mut Random::new(1), 96_000, RATE_HZ), -40.0);
    let mut host = active(48_000, &[]);
    host.play(&noise, None);
    host.set("Latency", "Live");
    host.play(&noise[..512], None);
    let mut after_activation = || {
        host.activate(48_000);
        host.bounce(&noise[..6000], None)
    };
    let [kept, cleared, cleared_again] = [(); 3].map(|()| after_activation());
    assert!(reduction_db(&noise[..6000], &kept) > 17.0, "{}", reduction_db(&noise[..6000], &kept));
    assert!(kept != cleared && cleared == cleared_again);
}

#[test]
fn a_parameter_index_past_the_end_is_refused() {
    assert_eq!([-1, 0, 1].map(|offset| inactive().has_parameter_at_end(offset)), [true, false, false]);
}

#[test]
fn automation_acts_at_its_sample_whatever_the_block_size() {
    let tone = sine(440.0, -20.0, 1.0, RATE_HZ);
    let automated = |block: usize| {
        let mut host = active(48_000, &[("Reference", "Fixed"), ("Curve", "Hard")]);
        host.block = block;
        let mut output = host.play(&tone[..8000 / block * block], None);
        host.set_at((8000 % block) as u32, "Fixed Level", "-6 dB");
        output.extend(host.play(&tone[output.len()..], None));
        output
    };
    assert!(automated(64) == automated(3000));
    assert!((reduction_db(&tone, &automated(64)) - 20.0).abs() < 0.1);
}

#[test]
fn a_learned_profile_survives_reactivation_a_new_rate_and_a_fresh_instance() {
    let mut original = active(48_000, &[("Learn", "On")]);
    original.play(&whine(RATE_HZ), None);
    original.set("Learn", "Off");
    original.play(&[0.0], None);
    original.activate(96_000);
    assert!(reduction_db(&whine(96_000.0), &original.bounce(&whine(96_000.0), None)) > 17.0);
    original.activate(48_000);
    let output = original.bounce(&whine(RATE_HZ), None);
    let state = original.save();

    let mut loaded_first = inactive();
    let mut activated_first = active(48_000, &[]);
    assert!(loaded_first.load(&state) && activated_first.load(&state));
    loaded_first.activate(48_000);
    for mut host in [loaded_first, activated_first] {
        assert!(host.bounce(&whine(RATE_HZ), None) == output);
        assert_eq!(decode(&host.save())["params"], decode(&state)["params"]);
    }
}

#[test]
fn a_mask_is_at_the_same_place_after_any_seek_or_loop() {
    let shape = json!({"type": "rectangle", "start_s": 1, "end_s": 1.5, "low_hz": 2500, "high_hz": 3500});
    let document = json!({"version": 1, "masks": [{"shape": shape}]});
    for (rate, latency) in [(48_000, "Studio"), (44_100, "Fine"), (96_000, "Live")] {
        let mut host = active(rate, &[("Latency", latency), ("Expander", "Off")]);
        let second = rate as usize;
        load_document(&mut host, &document.to_string());
        let whistle = sine(3000.0, -20.0, 2.0, rate as f32);
        let mut output = Vec::new();
        // For each pass, the index in `output` that corresponds to position 0 on the timeline.
        let mut pass_origins = Vec::new();
        for (start, block) in [(0, 256), (12_345, 1000), (second / 2 + 1, 77), (12_345, 512)] {
            host.block = block;
            pass_origins.push(output.len() + host.latency() - start.min(output.len() + host.latency()));
            output.extend(host.play(&whistle[start..], Some(start as i64)));
        }
        output.extend(host.play(&whistle, None));
        let around_mask = |origin: usize| &output[origin + second * 8 / 10..origin + second * 17 / 10];
        assert!(pass_origins.iter().all(|&origin| around_mask(origin) == around_mask(pass_origins[0])), "{latency}");
        // The mask starts where the RMS level of the whistle has fallen to one half.
        let edge = around_mask(pass_origins[0]).windows(second / 1000).position(|cycles| rms(cycles) < 0.0354).unwrap()
            + second / 2000;
        assert!(edge.abs_diff(second / 5) < 3 * second / 1000, "{latency}: the edge is at {edge}");
        assert!(
            reduction_db(&whistle, &output[output.len() - second..]).abs() < 0.01,
            "a stopped transport has no timeline"
        );
    }
}

#[test]
fn state_that_cannot_be_read_leaves_the_plugin_working_and_is_saved_back() {
    let noise = at_level(synth::hiss(&mut Random::new(1), 48_000, RATE_HZ), -40.0);
    for document in [r#"{"version": 99, "novelty": [1, 2]}"#, r#"{"version": 1, "masks": [{"sha"#] {
        let mut host = active(48_000, &[]);
        assert!(!host.load(&encode(&json!("rubbish"))));
        let params =
            json!({"mix": {"f32": 1e30}, "curve": {"i32": 99}, "output": {"bool": false}, "novelty": {"f32": 0.5}});
        assert!(host.load(&encode(
            &json!({"version": "9.0.0", "params": params, "fields": {"document": document, "other": "kept"}})
        )));
        host.set("Curve", "Smooth");
        assert!(reduction_db(&noise, &host.bounce(&noise, None)) > 15.0);
        let fields = &decode(&host.save())["fields"];
        assert_eq!((&fields["document"], &fields["other"]), (&json!(document), &json!("kept")));
        assert!(fields["other_params"].as_str().unwrap().contains("novelty"));
    }
}

#[test]
fn a_project_of_every_released_version_loads_without_loss() {
    let document =
        |state: &Value| hushbrush::Preset::from_json(state["fields"]["document"].as_str().unwrap().as_bytes()).unwrap();
    for text in [
        include_str!("fixtures/state-v1.json"),
        include_str!("fixtures/state-v2.json"),
        include_str!("fixtures/state-v3.json"),
        include_str!("fixtures/state-v4.json"),
    ] {
        let saved: Value = serde_json::from_str(text).unwrap();
        let mut host = inactive();
        assert!(host.load(&encode(&saved)));
        let again = decode(&host.save());
        for group in ["params", "fields"] {
            for (name, value) in saved[group].as_object().unwrap() {
                if name != "document" {
                    assert_eq!(&again[group][name], value, "{name}");
                }
            }
        }
        assert!(document(&saved) == document(&again));
    }
}

/// This follows the state reproducibility tests of clap-validator.
#[test]
fn random_parameters_are_restored_in_a_new_instance_and_saved_identically() {
    let mut states_with_learn_on = 0;
    for seed in 0..8 {
        let mut random = Random::new(seed);
        let mut first = active(48_000, &[]);
        for _ in 0..5 {
            first.set_all(|min, max| random.range(min as f32, max as f32).into());
            first.play(&at_level(synth::white(&mut random, 512), -20.0), None);
        }
        let state = first.save();
        let mut second = inactive();
        assert!(second.load(&state));
        assert_eq!(decode(&second.save()), decode(&state));
        assert!(second.save() == state && second.get("Learn") == first.get("Learn"));
        states_with_learn_on += usize::from(second.get("Learn") == "On");
    }
    assert!(states_with_learn_on > 0);
}

#[test]
fn the_tail_is_known_from_activation_on() {
    let mut host = inactive();
    host.activate(48_000);
    assert!(host.tail().unwrap() >= host.latency());
    let clip = json!({"start_s": 5, "sound": {"rate_hz": 48_000, "peak": 1, "channels": ["AEAAQABA"]}});
    load_document(&mut host, &json!({"version": 1, "clips": [clip]}).to_string());
    assert_eq!(host.tail(), None, "a clip produces sound without any input");
}

#[test]
fn events_in_mid_block_do_not_move_a_mask() {
    let shape = json!({"type": "rectangle", "start_s": 0.5, "end_s": 0.7, "low_hz": 2500, "high_hz": 3500});
    let document = json!({"version": 1, "masks": [{"shape": shape}]});
    let whistle = sine(3000.0, -20.0, 1.0, RATE_HZ);
    let played = |event: fn(&mut Host, i64)| {
        let mut host = active(48_000, &[("Expander", "Off")]);
        load_document(&mut host, &document.to_string());
        host.block = 2048;
        let mut output = Vec::new();
        for (block, start) in whistle.chunks_exact(2048).zip((0..).step_by(2048)) {
            event(&mut host, start);
            output.extend(host.play(block, Some(start)));
        }
        output
    };
    let plain = played(|_, _| {});
    assert!(played(|host, _| host.set_at(1000, "Ratio", "3")) == plain);
    assert!(played(|host, start| host.locate_at(1000, start + 1000)) == plain);
}

/// Ardour up to 7.4 ignores parameters that are not automatable.
#[test]
fn latency_and_edit_count_are_automatable_but_not_modulatable() {
    let mut host = inactive();
    for (name, is_modulatable) in [("Latency", false), ("Edit Count", false), ("Reduction", true)] {
        let flags = host.flags(name);
        assert!(flags.contains(ParamInfoFlags::IS_AUTOMATABLE), "{name}");
        assert_eq!(flags.contains(ParamInfoFlags::IS_MODULATABLE), is_modulatable, "{name}");
    }
}

#[test]
fn buffers_with_fewer_or_more_channels_than_the_layout_are_processed() {
    let tone = whine(RATE_HZ);
    for channels in 1..=3 {
        let mut host = active(48_000, &[("Bypass", "On")]);
        host.channels = channels;
        assert!(host.bounce(&tone, None) == tone, "{channels} channels");
    }
}

#[test]
fn a_mono_or_stereo_sidechain_gives_the_samples_of_the_engine_also_in_split_blocks() {
    let sources = [1, 2].map(|seed| at_level(synth::voice(&mut Random::new(seed), 144_000, RATE_HZ), -20.0));
    for count in 1..=2 {
        let late = |source: &Vec<f32>| [&[0.0; 300], &source[..143_700]].concat();
        let track = sources[..count].iter().fold(vec![0.0; 144_000], |track, source| mix(&track, &late(source), 0.2));
        let mut host = active(48_000, &[("Debleed", "On"), ("Expander", "Off")]);
        host.block = 8000;
        host.sidechain = sources[..count].to_vec();
        host.set_at(1000, "Ratio", "3");
        let output = host.play(&track, None);
        assert!(reduction_db(&track, &output) > 15.0, "{count} channels: {} dB", reduction_db(&track, &output));

        let preset = hushbrush::Preset::from_json(br#"{"version": 4, "params": {"debleed": true, "expander": false}}"#);
        let mut engine = hushbrush::Engine::new(48_000, 2, &preset.unwrap()).unwrap();
        let [mut left, mut right] = [track.clone(), track];
        engine.process_with_sidechain(&mut [&mut left, &mut right], &[&sources[0][..], &sources[1]][..count], None);
        assert!(output == left, "{count} channels");
    }
}
