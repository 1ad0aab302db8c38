//! The standalone application. With `--play FILE` it loops a file through the plugin, as if a DAW were playing it.

use std::process::ExitCode;
use std::sync::OnceLock;

use super::transport::Transport;
use crate::audio::sound::Sound;

/// The file given with `--play`. It is global because the framework creates the plugin without arguments.
static FILE: OnceLock<Sound> = OnceLock::new();

/// The `main` function of `hushbrush-standalone`. It is not part of the library's public interface.
pub fn run_standalone() -> ExitCode {
    let mut arguments: Vec<String> = std::env::args().collect();
    if let Some(index) = arguments.iter().position(|argument| argument == "--play") {
        // The framework parses the other arguments, and does not know this option.
        let removed: Vec<String> = arguments.drain(index..arguments.len().min(index + 2)).collect();
        let Some(path) = removed.get(1) else {
            eprintln!("error: --play must be followed by the name of an audio file");
            return ExitCode::from(2);
        };
        match Sound::load(path.as_ref()) {
            Ok((sound, warning)) => {
                if let Some(warning) = warning {
                    eprintln!("warning: {warning}");
                }
                FILE.get_or_init(|| sound);
            }
            Err(error) => {
                eprintln!("error: {error}");
                return ExitCode::FAILURE;
            }
        }
    }
    if arguments.iter().any(|argument| argument == "--help" || argument == "-h") {
        println!("With --play FILE, that file plays in a loop and replaces the audio input.\n");
    }
    let succeeded = nice_plug::prelude::nice_export_standalone_with_args::<super::Hushbrush, _>(arguments);
    if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Plays the file given with `--play` in a loop.
#[derive(Default)]
pub struct Player {
    /// The file's samples at the plugin's sample rate. This is empty if no file was given.
    channels: Vec<Vec<f32>>,
    position: usize,
}

impl Player {
    pub fn prepare(&mut self, rate: u32, channels: usize) {
        self.channels = FILE.get().map(|sound| sound.render(rate, channels)).unwrap_or_default();
    }

    /// Replaces the input with the next block of the file, and returns the transport for that block. Returns `None` if
    /// there is no file, or if `is_paused` is true. While paused, the input is silent and the file does not advance.
    pub fn play(&mut self, block: &mut [&mut [f32]], is_paused: bool) -> Option<Transport> {
        let file_len = self.channels.first()?.len();
        let start = if self.position < file_len { self.position } else { 0 };
        if is_paused {
            for channel in block {
                channel.fill(0.0);
            }
            return None;
        }
        for (channel, samples) in block.iter_mut().zip(self.channels.iter().cycle()) {
            crate::audio::copy_padded(samples, start as i64, channel);
            self.position = start + channel.len();
        }
        Some(Transport { is_playing: true, position: Some(start as i64), is_offline: false })
    }
}
