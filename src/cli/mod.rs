//! The `hushbrush` command-line tool. This module parses the arguments and runs the chosen command.
//!
//! The doc comments on the argument types and their fields are the help texts that the user sees.

mod canvas;
mod find;
mod folder;
mod manual;
mod options;
mod output;
mod overwrite;
mod process;
mod spectrogram;
mod split;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::Error;
use crate::preset::factory::FACTORY_PRESETS;
use crate::preset::params::{Id, Settings};

/// Reduces noise and removes unwanted sounds in audio files, with the same processing as the Hushbrush plugin.
#[derive(Parser)]
#[command(name = "hushbrush", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Open a recording in the editor, to listen to it, repair it and export it
    #[cfg(feature = "application")]
    Edit {
        /// The audio file to open
        file: Option<std::path::PathBuf>,
        /// Remove the sound of this file, such as the other microphone or a backing track. This turns De-bleed on
        #[arg(long, value_name = "FILE", requires = "file")]
        sidechain: Option<std::path::PathBuf>,
    },
    /// Reduce noise and remove unwanted sounds in a file or a folder of files
    Process(process::Arguments),
    /// Save a file's spectrogram as a PNG picture
    Spectrogram(spectrogram::Arguments),
    /// List the times at which a given sound, such as a ringtone, occurs in a file
    Find(find::Arguments),
    /// Split a file into parts that add up to the original when they are mixed
    Split(split::Arguments),
    /// List the parameters for --set and the factory presets for --preset
    Params,
    /// Print a script that adds tab completion for hushbrush to your shell
    Completions {
        /// The shell that you use
        shell: clap_complete::Shell,
    },
    /// Print the manual as a Unix man page
    Manual,
}

enum Failure {
    /// The arguments are invalid. The exit status is 2.
    Usage(Error),
    /// The command could not be completed. The exit status is 1.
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
        if param.group != group {
            group = param.group;
            text += &format!("{group}\n");
        }
        let default = param.kind.format(Settings::default().number(id));
        text +=
            &format!("  {:<20}{} (default {default})\n  {:<20}{}\n", param.id, param.kind.describe(), "", param.help);
    }
    let presets = FACTORY_PRESETS.iter().map(|factory| format!("  {:<24}{}\n", factory.name, factory.description));
    text + "Factory presets (use with --preset NAME)\n" + &presets.collect::<String>()
}

/// The `main` function of the `hushbrush` program. It is not part of the library's interface.
pub fn run_command_line() -> ExitCode {
    crate::temporary_file::remove_on_interrupt();
    let outcome = match Arguments::parse().command {
        #[cfg(feature = "application")]
        Command::Edit { file, sidechain } => crate::application::run(file, sidechain).map_err(Failure::from),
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
        Err(Failure::Usage(error)) => (error, 2),
    };
    output::print_error(error);
    ExitCode::from(status)
}
