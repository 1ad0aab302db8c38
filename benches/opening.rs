//! Measures how long `hushbrush edit` takes to show a minute and an hour of stereo, and how much memory it needs.
//!
//! With file names as arguments, it measures those in place of its own 16-bit WAV files.

#[allow(dead_code)]
mod common;

use std::path::{Path, PathBuf};

use common::noisy_speech;
use hushbrush::internals::{RATE, open_in_application};

fn write_stereo(path: &Path, minutes: usize) {
    let [left, right] = [2, 3].map(|seed| noisy_speech(seed, 60));
    let spec =
        hound::WavSpec { channels: 2, sample_rate: RATE, bits_per_sample: 16, sample_format: hound::SampleFormat::Int };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    for _ in 0..minutes {
        for sample in left.iter().zip(&right).flat_map(|(left, right)| [left, right]) {
            writer.write_sample((sample * 32_767.0) as i16).unwrap();
        }
    }
    writer.finalize().unwrap();
}

/// The most memory that the process has used so far. Only Linux reports it here.
fn peak_memory() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes: u64 = status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse().ok()?;
    Some(format!("{} MB", kilobytes / 1000))
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let mut paths: Vec<PathBuf> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).map(Into::into).collect();
    if paths.is_empty() {
        for (name, minutes) in [("minute.wav", 1), ("hour.wav", 60)] {
            paths.push(folder.path().join(name));
            write_stereo(&folder.path().join(name), minutes);
        }
    }
    for path in paths {
        let times = open_in_application(&path);
        println!(
            "{}: shown after {:.2} s, with its result after {:.1} s; peak memory {}",
            path.file_name().unwrap_or_default().display(),
            times.picture.as_secs_f32(),
            times.result.as_secs_f32(),
            peak_memory().unwrap_or("unknown".into()),
        );
    }
}
