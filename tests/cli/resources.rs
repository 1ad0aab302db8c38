//! Tests of how the tool behaves when memory is limited, the disk fails or the run is interrupted.
#![cfg(target_os = "linux")]

use std::fs;
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::folder::{Folder, voice};
use crate::formats::wav;

/// Runs the tool under a wrapper program. Returns the exit status, which is `None` after a signal, and the standard
/// error.
fn run_under(folder: &Folder, wrapper: &[&str], arguments: &str) -> (Option<i32>, String) {
    let mut command = Command::new(wrapper[0]);
    command.args(&wrapper[1..]).arg(env!("CARGO_BIN_EXE_hushbrush")).args(arguments.split(' '));
    let output = command.current_dir(&folder.0).output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

/// Processes in.wav with `preset`, with the address space limited to `mib` MiB.
fn process_with_memory_limit(folder: &Folder, mib: u32, preset: &Value) -> (Option<i32>, String) {
    fs::write(folder.path("preset.json"), preset.to_string()).unwrap();
    let script = format!("ulimit -v {}; exec \"$@\"", 1024 * mib);
    run_under(folder, &["sh", "-c", &script, "sh"], "process in.wav out.wav --force --preset preset.json")
}

/// Returns a folder with a short in.wav, and `samples` in the JSON form in which a preset stores a sound.
fn folder_with_sound(samples: &[f32]) -> (Folder, Value) {
    let folder = Folder::new();
    folder.write("in.wav", &voice(1)[..2000], 2, 16);
    folder.write("sound.wav", samples, 2, 16);
    folder.run_ok("process in.wav out.wav --object sound.wav --save-preset saved.json");
    let saved: Value = serde_json::from_slice(&fs::read(folder.path("saved.json")).unwrap()).unwrap();
    let mut sound = saved["objects"][0]["sound"].clone();
    // At this sample rate, the sound lasts 48 times as long.
    sound["rate_hz"] = 1000.into();
    (folder, sound)
}

#[test]
fn a_small_preset_that_would_need_gigabytes_is_refused() {
    let (folder, sound) = folder_with_sound(&voice(1).repeat(25));
    let stretched_clip =
        json!({"version": 2, "clips": [{"start_s": 0, "stretch": 4, "semitones": 24, "sound": sound}]});
    let many_objects = json!({"version": 2, "objects": vec![json!({"name": "bed", "sound": sound}); 10]});
    for preset in [stretched_clip, many_objects] {
        let (status, messages) = process_with_memory_limit(&folder, 500, &preset);
        assert!(status == Some(1) && messages.contains("the limit is 2048 MiB"), "{status:?} {messages}");
    }
}

#[test]
fn the_sample_limit_is_checked_before_sounds_are_decoded() {
    let (folder, sound) = folder_with_sound(&vec![0.5; 1_200_000]);
    let preset = json!({"version": 2, "clips": vec![json!({"start_s": 0, "sound": sound}); 1000]});
    let (status, messages) = process_with_memory_limit(&folder, 500, &preset);
    assert!(status == Some(1) && messages.contains("samples in all clips and objects"), "{status:?} {messages}");
}

/// If the estimate were too low, there would be a memory limit at which the tool accepts the preset and then aborts.
#[test]
fn the_memory_estimate_covers_the_actual_use() {
    /// The engine's own buffers, which the estimate does not count, are smaller than this.
    const STEP_MIB: usize = 24;
    let (folder, sound) = folder_with_sound(&voice(3));
    let clip = |name: &str, value: i32| json!({"version": 2, "clips": [{"start_s": 0, name: value, "sound": sound}]});
    let objects = json!({"version": 2, "objects": vec![json!({"name": "bed", "sound": sound}); 3]});
    let empty = json!({"version": 2});
    let least_mib =
        (40..).step_by(8).find(|&mib| process_with_memory_limit(&folder, mib, &empty).0 == Some(0)).unwrap();
    for preset in [clip("semitones", 24), clip("shift_hz", 100), objects] {
        let is_accepted =
            |&mib: &u32| !process_with_memory_limit(&folder, mib, &preset).1.contains("more than is available");
        let mib = (least_mib..).step_by(STEP_MIB).find(is_accepted).unwrap();
        assert!(mib > least_mib, "it was never refused");
        let (status, messages) = process_with_memory_limit(&folder, mib + STEP_MIB as u32, &preset);
        assert_eq!(status, Some(0), "{messages}");
    }
}

#[test]
#[ignore = "needs strace"]
fn a_file_is_replaced_only_once_the_new_one_is_on_the_disk() {
    let folder = Folder::new();
    folder.write("in.wav", &voice(1), 1, 16);
    let original = fs::read(folder.path("in.wav")).unwrap();
    let failing_disk = ["strace", "-o", "/dev/null", "-e", "inject=fsync:error=EIO"];
    let (status, messages) = run_under(&folder, &failing_disk, "process in.wav in.wav --force");
    assert!(status == Some(1) && messages.contains("cannot write in.wav"), "{messages}");
    assert!(fs::read(folder.path("in.wav")).unwrap() == original && folder.0.path().read_dir().unwrap().count() == 1);
}

#[test]
fn an_interrupted_run_leaves_no_file_and_an_ignored_signal_stays_ignored() {
    // With --learn, the pipe is copied to the temporary folder. Without it, the output file is being written.
    for (signal, options, is_ignored) in [(2, "", false), (15, "", false), (1, "--learn 0:1", false), (1, "", true)] {
        let folder = Folder::new();
        let disposition = if is_ignored { "--ignore-signal" } else { "--default-signal" };
        let mut command = Command::new("env");
        command.args([disposition, env!("CARGO_BIN_EXE_hushbrush"), "process", "-", "out.wav"]);
        command.args(options.split_whitespace()).current_dir(&folder.0).env("TMPDIR", folder.0.path());
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        pipe.write_all(&wav(16, 2, &[], &[])).unwrap();
        let file_count = || folder.0.path().read_dir().unwrap().count();
        while file_count() == 0 {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        assert!(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap().success());
        if is_ignored {
            drop(pipe);
        }
        let status = child.wait().unwrap();
        assert_eq!((status.signal(), file_count()), if is_ignored { (None, 1) } else { (Some(signal), 0) });
    }
}

#[test]
fn a_batch_is_finished_although_its_messages_cannot_be_printed() {
    let folder = Folder::new();
    fs::create_dir(folder.path("in")).unwrap();
    fs::write(folder.path("in/0.wav"), "not audio").unwrap();
    for index in 1..=6 {
        fs::write(folder.path(&format!("in/{index}.wav")), &wav(16, 2, &[], &[1; 2000])[..1000]).unwrap();
    }
    let status = folder.command("process in out").stderr(fs::File::create("/dev/full").unwrap()).status().unwrap();
    assert_eq!((status.code(), folder.path("out").read_dir().unwrap().count()), (Some(1), 6));
}

#[test]
fn a_long_passage_is_learned_in_no_more_memory_than_a_short_one() {
    let folder = Folder::new();
    // As floating-point samples, these eleven minutes take 127 MB. The passage outlasts them, so the run ends early.
    fs::write(folder.path("in.wav"), wav(8, 1, &[], &[127, 129, 130].repeat(660 * 16_000))).unwrap();
    let learn = |mib: u32, passage: &str| {
        let script = format!("ulimit -v {}; exec \"$@\"", 1024 * mib);
        run_under(&folder, &["sh", "-c", &script, "sh"], &format!("process in.wav out.wav --learn {passage}")).1
    };
    let least_mib = (40..400).step_by(16).find(|&mib| learn(mib, "659:700").contains("660.00 s long")).unwrap();
    assert!(learn(least_mib + 8, "0:700").contains("660.00 s long"));
}
