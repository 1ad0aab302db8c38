//! Plays a synthesised noisy example through the built CLAP, and measures what that gains.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use clack_host::prelude::PluginEntry;

use crate::build::Built;
use crate::host::Host;
use crate::synth::{self, Random, at_level, mix, sdr};

pub const RATE: u32 = 48_000;

pub fn write_wav(path: &Path, samples: &[f32]) -> Result<()> {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: RATE,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(path, spec)?;
    samples.iter().try_for_each(|&sample| writer.write_sample(sample))?;
    Ok(writer.finalize()?)
}

/// The clean sound, and the same under noise. It starts in the middle of a word, as play may on a real track.
pub fn noisy_example() -> (Vec<f32>, Vec<f32>) {
    let mut random = Random::new(11);
    let rate = RATE as f32;
    let second = RATE as usize;
    let mut voice = synth::voice(&mut random, 5 * second, rate);
    let loudest = (0..second).max_by(|&a, &b| voice[a].total_cmp(&voice[b]));
    voice.drain(..loudest.unwrap_or(0));
    let music = synth::music(&mut random, 4 * second, rate);
    let clean = [at_level(voice, -24.0), at_level(music, -24.0)].concat();
    let noise =
        mix(&synth::hiss(&mut random, clean.len(), rate), &synth::hum(&mut random, clean.len(), 50.0, rate), 0.5);
    let noisy = mix(&clean, &at_level(noise, -36.0), 1.0);
    (clean, noisy)
}

pub fn run(built: &Built) -> Result<()> {
    let (clean, noisy) = noisy_example();
    // SAFETY: this is the plugin that has just been built.
    let entry = unsafe { PluginEntry::load(built.bundle("clap")) }?;
    let mut host = Host::new(&entry);
    host.activate(RATE);
    let result = host.bounce(&noisy, Some(0));

    let folder = built.target.join("demo");
    std::fs::create_dir_all(&folder)?;
    for (name, samples) in [("before", &noisy), ("after", &result)] {
        let sound = folder.join(name).with_extension("wav");
        write_wav(&sound, samples)?;
        crate::files::run(
            Command::new(&built.tool).arg("spectrogram").arg(&sound).arg(sound.with_extension("png")).arg("--force"),
        )?;
    }
    let before_db = sdr(&clean, &noisy);
    let after_db = sdr(&clean, &result);
    println!(
        "\nA synthesised voice and music under hiss and hum, started in mid-word, through the CLAP with nothing set:"
    );
    println!(
        "  signal to error: {before_db:.1} dB before, {after_db:.1} dB after, {:.1} dB gained",
        after_db - before_db
    );
    println!("  latency: {:.0} ms", 1000.0 * host.latency() as f32 / RATE as f32);
    println!("  before.wav, after.wav and their pictures: {}", folder.display());
    ensure!(after_db > before_db, "the plugin did not reduce the noise");
    Ok(())
}
