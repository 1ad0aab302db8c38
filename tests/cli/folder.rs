//! A scratch folder to call the tool in.

use std::path::PathBuf;
use std::process::Command;

use hound::{SampleFormat, WavReader, WavSpec, WavWriter};

use crate::synth::{self, Random, at_level};

pub const HZ: f32 = 48_000.0;

pub struct Folder(pub tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hushbrush"));
        command.args(arguments.split(' ')).current_dir(&self.0);
        command
    }

    /// The exit status, and all that was printed.
    pub fn call(&self, arguments: &str) -> (i32, String) {
        let done = self.command(arguments).output().unwrap();
        (done.status.code().unwrap(), String::from_utf8([done.stdout, done.stderr].concat()).unwrap())
    }

    pub fn ok(&self, arguments: &str) -> String {
        let (status, text) = self.call(arguments);
        assert_eq!(status, 0, "{arguments}: {text}");
        text
    }

    /// `samples` are interleaved. 32 bits are float.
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

pub fn voice(seconds: usize) -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(5), seconds * 48_000, HZ), -26.0)
}
