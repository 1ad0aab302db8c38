//! Plays a synthesised noisy example through the CLAP plugin, and measures how much cleaner the result is.

use std::process::Command;

use anyhow::{Result, ensure};
use clack_host::prelude::PluginEntry;

use crate::build::Release;
use crate::host::Host;
use crate::synth::{self, Random, at_level, mix, sdr};
use crate::wav::{self, RATE, SECOND};

/// Returns a clean signal (speech, then music) and the same signal with hiss and hum. It starts in the middle of a
/// word, as playback of a real track may.
pub fn noisy_example() -> (Vec<f32>, Vec<f32>) {
    let mut random = Random::new(11);
    let rate = RATE as f32;
    let mut voice = synth::voice(&mut random, 5 * SECOND, rate);
    let loudest = (0..SECOND).max_by(|&a, &b| voice[a].total_cmp(&voice[b]));
    voice.drain(..loudest.unwrap_or(0));
    let music = synth::music(&mut random, 4 * SECOND, rate);
    let clean = [at_level(voice, -24.0), at_level(music, -24.0)].concat();
    let noise =
        mix(&synth::hiss(&mut random, clean.len(), rate), &synth::hum(&mut random, clean.len(), 50.0, rate), 0.5);
    let noisy = mix(&clean, &at_level(noise, -36.0), 1.0);
    (clean, noisy)
}

pub fn run(release: &Release) -> Result<()> {
    let (clean, noisy) = noisy_example();
    // SAFETY: this is the plugin that has just been built.
    let entry = unsafe { PluginEntry::load(release.bundle("clap")) }?;
    let mut host = Host::new(&entry);
    host.activate(RATE);
    let result = host.bounce(&noisy, Some(0));

    let folder = release.target.join("demo");
    std::fs::create_dir_all(&folder)?;
    for (name, samples) in [("before", &noisy), ("after", &result)] {
        let sound = folder.join(name).with_extension("wav");
        wav::write(&sound, samples)?;
        crate::files::run(
            Command::new(&release.tool).arg("spectrogram").arg(&sound).arg(sound.with_extension("png")).arg("--force"),
        )?;
    }
    let before_db = sdr(&clean, &noisy);
    let after_db = sdr(&clean, &result);
    println!(
        "\nSynthesised speech and music in hiss and hum, started in mid-word, through the CLAP with default settings:"
    );
    println!(
        "  signal-to-distortion ratio: {before_db:.1} dB before, {after_db:.1} dB after, {:.1} dB gained",
        after_db - before_db
    );
    println!("  latency: {:.0} ms", 1000.0 * host.latency() as f32 / RATE as f32);
    println!("  before.wav, after.wav and their spectrograms: {}", folder.display());
    ensure!(after_db > before_db, "the plugin did not reduce the noise");
    println!("\nTo see and hear the example in the editor:");
    println!("  \"{}\" edit \"{}\"", release.tool.display(), folder.join("before.wav").display());
    Ok(())
}
