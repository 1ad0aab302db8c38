//! The tool among others: metadata, pipes, folders, dither, paths and a user's own presets.

use std::fs;
use std::process::Stdio;

use crate::folder::{Folder, HZ, voice};
use crate::formats::{chunk, wav};
use crate::synth::{self, sine};

#[test]
fn a_broadcast_wav_keeps_its_metadata_in_place_and_flac_names_what_it_loses() {
    let folder = Folder::new();
    let mut bext: Vec<u8> = (0..602).map(|i| (i % 251) as u8).collect();
    // Version 1 has no loudness values.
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
    let holds =
        |name: &str, part: &[u8]| fs::read(folder.path(name)).unwrap().windows(part.len()).any(|window| window == part);
    assert!(!folder.ok("process take.wav take.wav --force").contains("warning"));
    chunks.iter().for_each(|chunk| assert!(holds("take.wav", chunk), "{:?}", &chunk[..4]));
    let said = folder.ok("process take.wav take.flac");
    assert!(["bext", "iXML", "cue points", "loops"].iter().all(|name| said.contains(name)), "{said}");
    folder.ok("process take.flac again.flac");
    assert!(holds("again.flac", b"TITLE=Take 4"));
}

#[test]
fn a_pipe_gives_the_samples_that_a_file_does() {
    let folder = Folder::new();
    folder.write("in.wav", &voice(1), 2, 32);
    folder.ok("process in.wav direct.wav --learn 0:0.45");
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
fn a_folder_is_done_past_a_bad_file() {
    let folder = Folder::new();
    fs::create_dir(folder.path("takes")).unwrap();
    ["a", "c"].iter().for_each(|name| folder.write(&format!("takes/{name}.wav"), &voice(1), 1, 24));
    fs::write(folder.path("takes/b.wav"), "text").unwrap();
    let (status, said) = folder.call("process takes cleaned");
    assert!(status == 1 && said.contains("b.wav"), "{said}");
    folder.ok("process takes/a.wav alone.wav");
    assert!(
        folder.path("cleaned").read_dir().unwrap().count() == 2
            && folder.read("cleaned/c.wav") == folder.read("alone.wav")
    );
}

#[test]
fn changed_sound_is_dithered_and_digital_silence_is_not() {
    let folder = Folder::new();
    folder.write("in.wav", &[sine(1000.0, -60.0, 1.0, HZ), vec![0.0; 24_000]].concat(), 1, 16);
    // At -100 dBFS the tone is a third of a step, which rounding alone loses.
    let quieter = "--force --set expander=off --set output=-20";
    let twice = |flag: &str| {
        folder.ok(&format!("process in.wav out.wav {quieter} {flag}"));
        folder.ok(&format!("process out.wav out.wav {quieter} {flag}"));
        folder.read("out.wav").1
    };
    let dithered = twice("--block=8192");
    let tone = sine(1000.0, -100.0, 1.0, HZ);
    let level =
        dithered.iter().zip(&tone).map(|(got, tone)| got * tone).sum::<f32>() / (synth::rms(&tone).powi(2) * 48_000.0);
    assert!((level - 1.0).abs() < 0.1 && dithered[50_000..].iter().all(|&sample| sample == 0.0), "{level}");
    assert!(twice("--no-dither").iter().all(|&sample| sample == 0.0));
}

#[test]
fn long_and_non_ascii_paths_work_also_in_place() {
    let folder = Folder::new();
    let deep = "Aufnahmen_für_später_録音_0123456789/".repeat(9);
    fs::create_dir_all(folder.path(&deep)).unwrap();
    let name = format!("{deep}déjà_🎤.wav");
    folder.write(&name, &voice(1), 1, 32);
    folder.ok(&format!("process {name} {name} --force --set expander=off --set output=-6.0206"));
    assert!(synth::sdr(&voice(1), &folder.read(&name).1.iter().map(|x| 2.0 * x).collect::<Vec<_>>()) > 80.0);
}

#[test]
fn a_preset_is_found_by_name_in_the_users_own_folder() {
    let folder = Folder::new();
    let own = match std::env::consts::OS {
        "windows" => "Hushbrush/Presets",
        "macos" => "Library/Audio/Presets/Hushbrush",
        _ => "hushbrush/presets",
    };
    fs::create_dir_all(folder.path(own)).unwrap();
    fs::write(folder.path(own).join("Küche.json"), r#"{"version": 1, "params": {"bypass": "on"}}"#).unwrap();
    folder.write("in.wav", &synth::at_level(synth::white(&mut synth::Random::new(1), 48_000), -40.0), 1, 32);
    let places = ["APPDATA", "HOME", "XDG_DATA_HOME"].map(|variable| (variable, folder.0.path()));
    assert!(folder.command("process in.wav out.wav --preset Küche").envs(places).status().unwrap().success());
    assert!(folder.read("out.wav") == folder.read("in.wav"));
}

#[test]
fn completions_and_the_manual_page_know_the_flags() {
    let folder = Folder::new();
    assert!(folder.ok("completions bash").contains("--no-dither") && folder.ok("manual").contains(r"no\-dither"));
}
