//! End-to-end tests of the command-line tool, on files that the tests create. This file covers the basic use of each
//! command.
#![cfg(feature = "cli")]

#[allow(dead_code)]
#[path = "../../src/dsp"]
mod dsp {
    pub mod biquad;
    pub mod level;
    pub mod random;
}
mod damaged;
mod folder;
mod formats;
mod lost_sound;
mod reference;
mod repairs;
mod resources;
#[allow(dead_code, unused_imports)]
#[path = "../../src/synth/mod.rs"]
mod synth;
mod workflow;

use std::fs;

use folder::{Folder, RATE_HZ, voice};
use synth::{Random, at_level, mix, rms, sdr};

#[test]
fn format_and_samples_survive_a_flac_round_trip_and_processing_in_place() {
    let folder = Folder::new();
    for (channels, bits, frames) in [(1, 8, 4999), (2, 16, 8192), (6, 24, 5000), (8, 32, 100), (1, 16, 1), (2, 24, 0)] {
        folder.write("in.wav", &voice(1)[12_000..][..frames * channels as usize], channels, bits);
        let original = folder.read("in.wav");
        if bits < 32 && frames > 0 {
            folder.run_ok("process in.wav between.flac --force --set reduction=0");
            fs::rename(folder.path("between.flac"), folder.path("in.wav")).unwrap();
        }
        folder.run_ok("process in.wav in.wav --force --set reduction=0");
        assert!(folder.read("in.wav") == original, "{channels} channels of {bits} bits");
    }
}

#[test]
fn a_saved_preset_reproduces_the_result_after_the_object_file_is_deleted() {
    let folder = Folder::new();
    let clean = [vec![0.0; 48_000], voice(2)].concat();
    let jingle = at_level(synth::music(&mut Random::new(2), 40_000, RATE_HZ), -26.0);
    let noisy = mix(
        &mix(&clean, &synth::hiss(&mut Random::new(1), clean.len(), RATE_HZ), 0.003),
        &[vec![0.0; 72_000], jingle.clone()].concat(),
        0.7,
    );
    folder.write("in.wav", &noisy, 1, 32);
    folder.write("jingle.wav", &jingle, 1, 16);
    let found: serde_json::Value =
        serde_json::from_str(&folder.run_ok("find in.wav --object jingle.wav --json")).unwrap();
    assert!(
        found.as_array().unwrap().len() == 1
            && found[0]["object"] == "jingle"
            && (found[0]["start_s"].as_f64().unwrap() - 1.5).abs() < 1e-4,
        "{found}"
    );
    folder.run_ok(
        "process in.wav first.wav --learn 0:0,9s --object jingle.wav --set latency=fine --save-preset saved.json",
    );
    fs::remove_file(folder.path("jingle.wav")).unwrap();
    folder.run_ok("process in.wav second.wav --preset saved.json --block 333");
    assert!(folder.read("first.wav") == folder.read("second.wav"));
    assert!(sdr(&clean, &folder.read("second.wav").1) > sdr(&clean, &noisy) + 12.0);
}

#[test]
fn clipping_and_truncated_files_give_warnings() {
    let folder = Folder::new();
    folder.write("in.wav", &voice(1), 1, 16);
    assert!(folder.run_ok("process in.wav loud.wav --set output=24").contains("clipped"));
    folder.run_ok("process in.wav in.flac --set reduction=0");
    for name in ["in.wav", "in.flac"] {
        let bytes = fs::read(folder.path(name)).unwrap();
        fs::write(folder.path(name), &bytes[..bytes.len() / 2 + 1]).unwrap();
        assert!(folder.run_ok(&format!("process {name} out.wav --force --set reduction=0")).contains("cut off"));
        let kept = folder.read("out.wav").1;
        assert!(kept.len() > 12_000 && sdr(&voice(1)[..kept.len()], &kept) > 60.0, "{name}");
    }
}

#[test]
fn an_error_names_its_cause_and_changes_no_file() {
    let folder = Folder::new();
    folder.write("in.wav", &voice(1), 1, 16);
    folder.write("silence.wav", &[0.0; 48_000], 1, 16);
    folder.write("nine.wav", &[0.1; 90], 9, 16);
    fs::write(folder.path("out.wav"), "precious").unwrap();
    for (arguments, status, cause) in [
        ("process in.wav out.wav", 1, "--force"),
        ("process out.wav out.wav --force", 1, "out.wav: not audio"),
        ("process nine.wav out.wav --force", 1, "9 channels"),
        ("process in.wav out.mp3", 1, "only .wav and .flac"),
        ("process in.wav out.wav --force --set treshold=3", 2, "\"threshold\""),
        ("process in.wav out.wav --force --learn 0:0.1", 1, "too little"),
        ("process in.wav out.wav --force --learn 5:6", 1, "only 1.00 s long"),
        ("process silence.wav out.wav --force --learn 0:1", 1, "silence"),
        ("process in.wav out.wav --force --object silence.wav", 1, "silence.wav: the sound is silent"),
        ("process in.wav out.wav --force --report missing/report.json", 1, "report.json"),
        ("process in.wav out.wav --force --report in.wav", 2, "two different things"),
        ("process in.wav out.wav --force --object out.wav", 2, "two different things"),
        ("spectrogram in.wav out.png --resolution 1", 2, "5 to 800 Hz"),
        ("split in.wav parts --window 1001", 2, "multiple of 4"),
    ] {
        let (actual_status, text) = folder.run(arguments);
        assert!(actual_status == status && text.contains(cause), "{arguments}: {actual_status} {text}");
        assert_eq!(
            (fs::read(folder.path("out.wav")).unwrap(), folder.0.path().read_dir().unwrap().count()),
            (b"precious".to_vec(), 4)
        );
    }
}

#[test]
fn split_parts_sum_to_the_input_even_after_an_earlier_run_in_the_same_folder() {
    let folder = Folder::new();
    let stereo: Vec<f32> =
        synth::music(&mut Random::new(2), 48_000, RATE_HZ).iter().flat_map(|x| [0.05 * x, 0.02 * x]).collect();
    folder.write("in.wav", &stereo, 2, 32);
    folder.run_ok("split in.wav parts --strategy c");
    assert_eq!(folder.run("split in.wav parts --sources 2").0, 1);
    folder.run_ok("split in.wav parts --sources 2 --force");
    let parts: Vec<_> = folder
        .path("parts")
        .read_dir()
        .unwrap()
        .map(|part| folder.read(part.unwrap().path().to_str().unwrap()).1)
        .collect();
    assert!(
        parts.len() == 2
            && rms(&parts[0]).min(rms(&parts[1])) > 0.0
            && sdr(&stereo, &mix(&parts[0], &parts[1], 1.0)) > 110.0
    );
}

#[test]
fn the_spectrogram_is_brightest_at_a_tone_and_reports_its_windows() {
    let folder = Folder::new();
    folder.write("in.wav", &synth::sine(12_000.0, -12.0, 1.0, RATE_HZ), 1, 32);
    folder.run_ok("spectrogram in.wav out.png --linear --resolution 40 --report report.json");
    let mut png =
        png::Decoder::new(std::io::Cursor::new(fs::read(folder.path("out.png")).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; png.output_buffer_size().unwrap()];
    let frame = png.next_frame(&mut pixels).unwrap();
    let brightest = (50..670).max_by_key(|y| pixels[y * frame.line_size + 3 * 700 + 1]).unwrap();
    assert!(brightest.abs_diff(frame.height as usize / 2) <= 1, "row {brightest}");
    let report: serde_json::Value = serde_json::from_slice(&fs::read(folder.path("report.json")).unwrap()).unwrap();
    assert_eq!(report["windows"][0][1], 1780);
}
