//! Tests of the features that fit the tool into a workflow: metadata, pipes, folders, dither, paths and user presets.

use std::fs;
use std::process::Stdio;

use crate::folder::{Folder, RATE_HZ, voice};
use crate::formats::{chunk, wav};
use crate::synth::{self, sine};

#[test]
fn broadcast_wav_metadata_is_kept_in_wav_and_listed_in_a_warning_for_flac() {
    let folder = Folder::new();
    let mut bext: Vec<u8> = (0..602).map(|i| (i % 251) as u8).collect();
    // Version 1 of the bext chunk has no loudness values.
    bext[346..348].copy_from_slice(&[1, 0]);
    let title = chunk(b"LIST", &[b"INFO", &chunk(b"INAM", b"Take 4\0")[..]].concat());
    let chunks = [
        chunk(b"bext", &bext),
        chunk(b"iXML", b"<BWFXML/>"),
        chunk(b"cue ", &[1; 28]),
        chunk(b"smpl", &[2; 60]),
        title,
    ];
    let samples: Vec<u8> = voice(1).iter().flat_map(|x| ((x * 32_768.0) as i16).to_le_bytes()).collect();
    fs::write(folder.path("take.wav"), wav(16, 2, &chunks.concat(), &samples)).unwrap();
    let file_contains =
        |name: &str, part: &[u8]| fs::read(folder.path(name)).unwrap().windows(part.len()).any(|window| window == part);
    assert!(!folder.run_ok("process take.wav take.wav --force").contains("warning"));
    for chunk in &chunks {
        assert!(file_contains("take.wav", chunk), "{:?}", &chunk[..4]);
    }
    let messages = folder.run_ok("process take.wav take.flac");
    assert!(["bext", "iXML", "cue points", "loops"].iter().all(|name| messages.contains(name)), "{messages}");
    folder.run_ok("process take.flac again.flac");
    assert!(file_contains("again.flac", b"TITLE=Take 4"));
}

#[test]
fn a_pipe_gives_the_same_samples_as_a_file() {
    let folder = Folder::new();
    folder.write("in.wav", &voice(1), 2, 32);
    folder.run_ok("process in.wav direct.wav --learn 0:0.45");
    let mut first = folder.command("process in.wav - --set bypass=on").stdout(Stdio::piped()).spawn().unwrap();
    assert!(
        folder
            .command("process - piped.wav --learn 0:0.45")
            .stdin(first.stdout.take().unwrap())
            .status()
            .unwrap()
            .success()
    );
    assert!(first.wait().unwrap().success() && folder.read("piped.wav") == folder.read("direct.wav"));
}

#[test]
fn a_bad_file_does_not_stop_the_rest_of_a_folder() {
    let folder = Folder::new();
    fs::create_dir(folder.path("takes")).unwrap();
    for name in ["a", "c"] {
        folder.write(&format!("takes/{name}.wav"), &voice(1), 1, 24);
    }
    fs::write(folder.path("takes/b.wav"), "text").unwrap();
    let (status, messages) = folder.run("process takes cleaned");
    assert!(status == 1 && messages.contains("b.wav"), "{messages}");
    folder.run_ok("process takes/a.wav alone.wav");
    assert!(
        folder.path("cleaned").read_dir().unwrap().count() == 2
            && folder.read("cleaned/c.wav") == folder.read("alone.wav")
    );
}

#[test]
fn changed_sound_is_dithered_and_digital_silence_is_not() {
    let folder = Folder::new();
    folder.write("in.wav", &[sine(1000.0, -60.0, 1.0, RATE_HZ), vec![0.0; 24_000]].concat(), 1, 16);
    // At -100 dBFS, the tone's peak is a third of a 16-bit step, so rounding without dither removes the tone.
    let quieter = "--force --set expander=off --set output=-20";
    let attenuate_twice = |flag: &str| {
        folder.run_ok(&format!("process in.wav out.wav {quieter} {flag}"));
        folder.run_ok(&format!("process out.wav out.wav {quieter} {flag}"));
        folder.read("out.wav").1
    };
    let dithered = attenuate_twice("--block=8192");
    let tone = sine(1000.0, -100.0, 1.0, RATE_HZ);
    let level = dithered.iter().zip(&tone).map(|(actual, tone)| actual * tone).sum::<f32>()
        / (synth::rms(&tone).powi(2) * 48_000.0);
    assert!((level - 1.0).abs() < 0.1 && dithered[50_000..].iter().all(|&sample| sample == 0.0), "{level}");
    assert!(attenuate_twice("--no-dither").iter().all(|&sample| sample == 0.0));
}

#[test]
fn long_and_non_ascii_paths_work_also_in_place() {
    let folder = Folder::new();
    let deep = "Aufnahmen_für_später_録音_0123456789/".repeat(9);
    fs::create_dir_all(folder.path(&deep)).unwrap();
    let name = format!("{deep}déjà_🎤.wav");
    folder.write(&name, &voice(1), 1, 32);
    folder.run_ok(&format!("process {name} {name} --force --set expander=off --set output=-6.0206"));
    assert!(synth::sdr(&voice(1), &folder.read(&name).1.iter().map(|x| 2.0 * x).collect::<Vec<_>>()) > 80.0);
}

#[test]
fn a_preset_is_found_by_name_in_the_users_own_folder() {
    let folder = Folder::new();
    let preset_folder = match std::env::consts::OS {
        "windows" => "Hushbrush/Presets",
        "macos" => "Library/Audio/Presets/Hushbrush",
        _ => "hushbrush/presets",
    };
    fs::create_dir_all(folder.path(preset_folder)).unwrap();
    fs::write(folder.path(preset_folder).join("Küche.json"), r#"{"version": 1, "params": {"bypass": "on"}}"#).unwrap();
    folder.write("in.wav", &synth::at_level(synth::white(&mut synth::Random::new(1), 48_000), -40.0), 1, 32);
    let variables = ["APPDATA", "HOME", "XDG_DATA_HOME"].map(|variable| (variable, folder.0.path()));
    assert!(folder.command("process in.wav out.wav --preset Küche").envs(variables).status().unwrap().success());
    assert!(folder.read("out.wav") == folder.read("in.wav"));
}

#[test]
fn completions_and_the_manual_page_list_the_flags() {
    let folder = Folder::new();
    assert!(
        folder.run_ok("completions bash").contains("--no-dither") && folder.run_ok("manual").contains(r"no\-dither")
    );
}
