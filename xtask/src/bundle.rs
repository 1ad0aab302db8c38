//! Builds the plugin library and wraps it in a CLAP and a VST3 bundle, with the bundler of the plugin framework.
//! On Linux, a copy of the library is also the LADSPA plugin.

use std::env::consts::OS;
use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::build::{MAC_TARGETS, target_folder};
use crate::files::{copy_into, remove};
use crate::macos;

pub const PACKAGE: &str = "hushbrush";
pub const LADSPA_NAME: &str = "hushbrush_ladspa.so";
/// The name of the plugin library on Linux, macOS and Windows.
const LIBRARY_NAMES: [&str; 3] = ["libhushbrush.so", "libhushbrush.dylib", "hushbrush.dll"];
/// The bundler makes a standalone bundle from any program with the package's name that it finds beside the library.
/// That program is the command-line tool. So the bundler is given a copy of the library in a folder of its own.
const STAGING_FOLDER: &str = "plugin-library";

/// The value of an option that is given as `NAME VALUE` or as `NAME=VALUE`.
fn option_value<'a>(options: &'a [String], name: &str) -> Option<&'a str> {
    let separate = options.windows(2).find(|pair| pair[0] == name).map(|pair| pair[1].as_str());
    separate.or_else(|| options.iter().find_map(|option| option.strip_prefix(name)?.strip_prefix('=')))
}

/// The name of the folder in which `cargo build` puts its results when it has these options.
fn profile_folder(options: &[String]) -> &str {
    match option_value(options, "--profile") {
        Some("dev") => "debug",
        Some(profile) => profile,
        None if options.iter().any(|option| option == "--release" || option == "-r") => "release",
        None => "debug",
    }
}

/// Copies the library from `parent/profile` to the staging folder in `parent`.
fn stage_library(parent: &Path, profile: &str) -> Result<()> {
    let staging = parent.join(STAGING_FOLDER);
    remove(&staging)?;
    fs::create_dir_all(&staging)?;
    for name in LIBRARY_NAMES {
        let library = parent.join(profile).join(name);
        if library.exists() {
            copy_into(&library, &staging)?;
        }
    }
    Ok(())
}

/// Bundles a library that has already been built, into `target/bundled`. `triple` is `None` for this machine.
pub fn from_built_library(target: &Path, triple: Option<&str>, profile: &str) -> Result<()> {
    // The bundler uses the name of the profile only as the name of a folder.
    let mut options = vec![format!("--profile={STAGING_FOLDER}")];
    match triple {
        Some(triple) => {
            options.push(format!("--target={triple}"));
            stage_library(&target.join(triple), profile)?;
        }
        None => stage_library(target, profile)?,
    }
    nice_plug_xtask::bundle(target, PACKAGE, &options, false)?;
    if triple.map_or(OS == "macos", |triple| MAC_TARGETS.contains(&triple)) {
        macos::finish_bundles(target)?;
    }
    if triple.map_or(OS == "linux", |triple| triple.contains("linux")) {
        let library = target.join(triple.unwrap_or_default()).join(STAGING_FOLDER).join(LIBRARY_NAMES[0]);
        // The copy is renamed, because overwriting a library that PipeWire has loaded would crash it.
        let copy = copy_into(&library, &target.join("bundled"))?;
        fs::rename(&copy, copy.with_file_name(LADSPA_NAME))?;
    }
    Ok(())
}

/// Runs `cargo build` with these options, and bundles the library.
pub fn build(options: &[String]) -> Result<()> {
    nice_plug_xtask::build(&[PACKAGE.into()], options)?;
    from_built_library(&target_folder()?, option_value(options, "--target"), profile_folder(options))
}

/// Like [`build`], but makes universal macOS bundles, which run on both Apple and Intel processors.
pub fn build_universal(options: &[String]) -> Result<()> {
    ensure!(option_value(options, "--target").is_none(), "a universal bundle cannot have a --target");
    let target = target_folder()?;
    for triple in MAC_TARGETS {
        nice_plug_xtask::build(&[PACKAGE.into()], &[options, &[format!("--target={triple}")]].concat())?;
        stage_library(&target.join(triple), profile_folder(options))?;
    }
    nice_plug_xtask::bundle(&target, PACKAGE, &[format!("--profile={STAGING_FOLDER}")], true)?;
    macos::finish_bundles(&target)
}
