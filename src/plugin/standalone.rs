//! The standalone application, which can loop a file as if a DAW were playing it.

use std::process::ExitCode;
use std::sync::OnceLock;

use super::transport::Transport;
use crate::audio::sound::Sound;

static FILE: OnceLock<Sound> = OnceLock::new();

/// The `main` of `hushbrush-standalone`. Not part of the library's interface.
pub fn run_standalone() -> ExitCode {
    let mut arguments: Vec<String> = std::env::args().collect();
    if let Some(at) = arguments.iter().position(|argument| argument == "--play") {
        let Some(path) = arguments.drain(at..arguments.len().min(at + 2)).nth(1) else {
            eprintln!("error: --play takes an audio file");
            return ExitCode::from(2);
        };
        match Sound::load(path.as_ref()) {
            Ok((sound, warning)) => {
                warning.into_iter().for_each(|warning| eprintln!("warning: {warning}"));
                FILE.get_or_init(|| sound);
            }
            Err(error) => {
                eprintln!("error: {error}");
                return ExitCode::FAILURE;
            }
        }
    }
    if arguments.iter().any(|argument| argument == "--help" || argument == "-h") {
        println!("With --play FILE, the file is looped in place of the input.\n");
    }
    let ran = nice_plug::prelude::nice_export_standalone_with_args::<super::Hushbrush, _>(arguments);
    if ran { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

#[derive(Default)]
pub struct Player {
    channels: Vec<Vec<f32>>,
    position: usize,
}

impl Player {
    pub fn prepare(&mut self, rate: u32, channels: usize) {
        self.channels = FILE.get().map(|sound| sound.render(rate, channels)).unwrap_or_default();
    }

    /// Replaces the input by the file's next block, and gives that block's place. The file waits while it `is_paused`.
    pub fn play(&mut self, block: &mut [&mut [f32]], is_paused: bool) -> Option<Transport> {
        let start = if self.position < self.channels.first()?.len() { self.position } else { 0 };
        if is_paused {
            block.iter_mut().for_each(|channel| channel.fill(0.0));
            return None;
        }
        for (channel, samples) in block.iter_mut().zip(self.channels.iter().cycle()) {
            crate::audio::copy_padded(samples, start as i64, channel);
            self.position = start + channel.len();
        }
        Some(Transport { is_playing: true, position: Some(start as i64), is_offline: false })
    }
}
