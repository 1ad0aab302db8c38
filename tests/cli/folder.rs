//! A temporary folder in which a test runs the command-line tool, with helpers to write and read WAV files.

use std::path::PathBuf;
use std::process::Command;

use hound::{SampleFormat, WavReader, WavSpec, WavWriter};

use crate::synth::{self, Random, at_level};

pub const RATE_HZ: f32 = 48_000.0;

pub struct Folder(pub tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Returns a command that runs the tool in this folder. `arguments` are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hushbrush"));
        command.args(arguments.split(' ')).current_dir(&self.0);
        command
    }

    /// Like [`Folder::command`], but the tool cannot find ffmpeg. The rest of the PATH stays, because Windows also
    /// searches it for libraries.
    pub fn command_without_ffmpeg(&self, arguments: &str) -> Command {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let program = format!("ffmpeg{}", std::env::consts::EXE_SUFFIX);
        let folders = std::env::split_paths(&path).filter(|folder| !folder.join(&program).exists());
        let mut command = self.command(arguments);
        command.env("PATH", std::env::join_paths(folders).unwrap());
        command
    }

    /// Runs the tool. Returns its exit status, and its standard output followed by its standard error.
    pub fn run(&self, arguments: &str) -> (i32, String) {
        let output = self.command(arguments).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    }

    /// Runs the tool, asserts that it succeeds, and returns all that it printed.
    pub fn run_ok(&self, arguments: &str) -> String {
        let (status, text) = self.run(arguments);
        assert_eq!(status, 0, "{arguments}: {text}");
        text
    }

    /// Writes a WAV file from interleaved `samples`. A depth of 32 bits means floating point.
    pub fn write(&self, name: &str, samples: &[f32], channels: u16, bits: u16) {
        let sample_format = if bits == 32 { SampleFormat::Float } else { SampleFormat::Int };
        let mut writer = WavWriter::create(
            self.path(name),
            WavSpec { channels, sample_rate: 48_000, bits_per_sample: bits, sample_format },
        )
        .unwrap();
        for &sample in samples {
            if bits == 32 {
                writer.write_sample(sample)
            } else {
                writer.write_sample((sample * (1 << (bits - 1)) as f32) as i32)
            }
            .unwrap();
        }
        writer.finalize().unwrap();
    }

    /// Returns a WAV file's format and its interleaved samples.
    pub fn read(&self, name: &str) -> (WavSpec, Vec<f32>) {
        let mut reader = WavReader::open(self.path(name)).unwrap();
        let spec = reader.spec();
        let samples = match spec.sample_format {
            SampleFormat::Float => reader.samples().map(Result::unwrap).collect(),
            SampleFormat::Int => {
                reader.samples::<i32>().map(|x| x.unwrap() as f32 / (1 << (spec.bits_per_sample - 1)) as f32).collect()
            }
        };
        (spec, samples)
    }
}

/// Returns synthetic speech at -26 dBFS RMS.
pub fn voice(seconds: usize) -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(5), seconds * 48_000, RATE_HZ), -26.0)
}
