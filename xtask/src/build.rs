//! Release builds, and where they are.

use std::env::consts::{ARCH, OS};
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::files::{remove, run};

pub const FORMATS: [&str; 2] = ["clap", "vst3"];
pub const MAC_TARGETS: [&str; 2] = ["aarch64-apple-darwin", "x86_64-apple-darwin"];

/// Builds the command-line tool without the plugin. On Windows it would else keep all that the plugin exports.
pub const TOOL_ALONE: [&str; 4] = ["--release", "--bin=hushbrush", "--no-default-features", "--features=cli"];

pub fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

/// This program is itself in the target folder's `release/examples`, wherever that has been put.
pub fn target_folder() -> Result<PathBuf> {
    Ok(std::env::current_exe()?.ancestors().nth(3).context("no target folder")?.to_owned())
}

/// The bundler takes the command-line tool for a standalone, and puts a copy beside the plugins.
pub fn remove_standalone(bundled: &std::path::Path) -> Result<()> {
    ["Hushbrush", "Hushbrush.exe", "Hushbrush.app"].iter().try_for_each(|name| remove(&bundled.join(name)))
}

pub fn bundle(arguments: &[impl ToString]) -> Result<()> {
    nice_plug_xtask::main_with_args("cargo xtask", arguments.iter().map(ToString::to_string))?;
    remove_standalone(&target_folder()?.join("bundled"))
}

pub struct Built {
    /// Holds `bundled`.
    pub target: PathBuf,
    pub tool: PathBuf,
    /// One that runs on this machine.
    pub native_tool: PathBuf,
    pub os: &'static str,
    pub arch: &'static str,
    /// The Rust targets that it is for; none for this machine's.
    pub triples: &'static [&'static str],
}

impl Built {
    /// For this machine.
    pub fn make() -> Result<Self> {
        bundle(&["bundle", "hushbrush", "--release"])?;
        let target = target_folder()?;
        let tool = target.join("release").join(format!("hushbrush{}", std::env::consts::EXE_SUFFIX));
        Ok(Self { target, native_tool: tool.clone(), tool, os: OS, arch: ARCH, triples: &[] })
    }

    /// The same, with the leanest tool, and on a Mac for both kinds of processor.
    pub fn make_for_others() -> Result<Self> {
        if OS != "macos" {
            let built = Self::make()?;
            return run(cargo().arg("build").args(TOOL_ALONE)).map(|()| built);
        }
        bundle(&["bundle-universal", "hushbrush", "--release"])?;
        let target = target_folder()?;
        let tool = target.join("hushbrush");
        run(Command::new("lipo")
            .args(["-create", "-output"])
            .arg(&tool)
            .args(MAC_TARGETS.map(|triple| target.join(triple).join("release/hushbrush"))))?;
        Ok(Self { target, native_tool: tool.clone(), tool, os: OS, arch: "universal", triples: &MAC_TARGETS })
    }

    pub fn bundle(&self, format: &str) -> PathBuf {
        self.target.join("bundled").join(format!("Hushbrush.{format}"))
    }
}
