//! Makes release builds of the plugins and the command-line tool, and records where their files are.

use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::bundle;
use crate::files::run;

pub const FORMATS: [&str; 2] = ["clap", "vst3"];
pub const MAC_TARGETS: [&str; 2] = ["aarch64-apple-darwin", "x86_64-apple-darwin"];

pub fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

/// Finds Cargo's target folder, which the user may have moved. This program runs from `release/examples` inside it.
pub fn target_folder() -> Result<PathBuf> {
    Ok(std::env::current_exe()?.ancestors().nth(3).context("cannot find the target folder")?.to_owned())
}

/// The path of the release build of the command-line tool for this machine.
pub fn native_tool_path() -> Result<PathBuf> {
    Ok(target_folder()?.join("release").join(format!("hushbrush{EXE_SUFFIX}")))
}

/// Builds the command-line tool for this machine, and returns its path.
pub fn build_tool() -> Result<PathBuf> {
    run(cargo().args(["build", "--release", "--locked", "--bin=hushbrush"]))?;
    native_tool_path()
}

/// A finished release build of both plugins and the command-line tool.
pub struct Release {
    /// The target folder. The plugins are in its subfolder `bundled`.
    pub target: PathBuf,
    /// The command-line tool for the system that the release is for.
    pub tool: PathBuf,
    /// A command-line tool that runs on this machine. It differs from `tool` after cross-compiling.
    pub native_tool: PathBuf,
    pub os: &'static str,
    pub arch: &'static str,
    /// The Rust targets that the release is for. The list is empty if it is for this machine only.
    pub triples: &'static [&'static str],
}

impl Release {
    /// Builds for this machine.
    pub fn build() -> Result<Self> {
        bundle::build(&["--release".into()])?;
        let tool = native_tool_path()?;
        Ok(Self { target: target_folder()?, native_tool: tool.clone(), tool, os: OS, arch: ARCH, triples: &[] })
    }

    /// Builds for an archive. On macOS all binaries are universal.
    pub fn build_for_distribution() -> Result<Self> {
        if OS != "macos" {
            return Self::build();
        }
        bundle::build_universal(&["--release".into()])?;
        let target = target_folder()?;
        let tool = target.join("hushbrush");
        run(Command::new("lipo")
            .args(["-create", "-output"])
            .arg(&tool)
            .args(MAC_TARGETS.map(|triple| target.join(triple).join("release/hushbrush"))))?;
        Ok(Self { target, native_tool: tool.clone(), tool, os: OS, arch: "universal", triples: &MAC_TARGETS })
    }

    /// The path of the LADSPA plugin, which only Linux has.
    pub fn ladspa(&self) -> Option<PathBuf> {
        (self.os == "linux").then(|| self.target.join("bundled").join(bundle::LADSPA_NAME))
    }

    /// The path of the plugin in one of the [`FORMATS`].
    pub fn bundle(&self, format: &str) -> PathBuf {
        self.target.join("bundled").join(format!("Hushbrush.{format}"))
    }
}
