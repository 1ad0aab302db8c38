//! The command line.

mod canvas;
mod find;
mod folder;
mod manual;
mod output;
mod process;
mod recipe;
mod spectrogram;
mod split;
mod stream;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::Error;
use crate::preset::factory::FACTORY;
use crate::preset::params::{Id, Settings};

/// Reduces noise in audio files and removes unwanted sounds, with the engine of the Hushbrush plugin.
#[derive(Parser)]
#[command(name = "hushbrush", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Process a file, a pipe or a folder
    Process(process::Arguments),
    /// Draw a file's spectrogram
    Spectrogram(spectrogram::Arguments),
    /// List where known sounds occur in a file
    Find(find::Arguments),
    /// Split a file into segments or sources that sum to it
    Split(split::Arguments),
    /// List the parameters and the factory presets
    Params,
    /// Print the script that completes commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Manual,
}

enum Failure {
    WrongCall(Error),
    Failed(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

fn list_params() -> String {
    let mut text = String::new();
    let mut group = "";
    for &id in Id::ALL {
        let param = id.param();
        if std::mem::replace(&mut group, param.group) != group {
            text += &format!("{group}\n");
        }
        let default = param.kind.format(Settings::default().number(id));
        text +=
            &format!("  {:<20}{} (default {default})\n  {:<20}{}\n", param.id, param.kind.describe(), "", param.help);
    }
    let presets = FACTORY.iter().map(|factory| format!("  {:<24}{}\n", factory.name, factory.about));
    text + "Factory presets, for --preset\n" + &presets.collect::<String>()
}

/// The `main` of `hushbrush`. Not part of the library's interface.
pub fn run_command_line() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Process(arguments) => process::run(&arguments),
        Command::Find(arguments) => find::run(&arguments),
        Command::Spectrogram(arguments) => spectrogram::run(&arguments),
        Command::Split(arguments) => split::run(&arguments),
        Command::Params => output::print(&list_params()),
        Command::Completions { shell } => output::print(&manual::completions(shell, Arguments::command())),
        Command::Manual => manual::page(Arguments::command(), &list_params())
            .map_err(Failure::from)
            .and_then(|page| output::print(&page)),
    };
    let (error, status) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Failed(error)) => (error, 1),
        Err(Failure::WrongCall(error)) => (error, 2),
    };
    eprintln!("error: {error}");
    ExitCode::from(status)
}
