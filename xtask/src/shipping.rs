//! Installing the bundles, and packing them for others.

use std::env::consts::{ARCH, OS};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::Built;

const FORMATS: [&str; 2] = ["clap", "vst3"];

pub fn remove(path: &Path) -> Result<()> {
    match path.symlink_metadata() {
        Ok(found) if found.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    }
    .with_context(|| format!("cannot replace {}; is a DAW using it?", path.display()))
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        fs::create_dir_all(to)?;
        return from.read_dir()?.try_for_each(|entry| {
            let name = entry?.file_name();
            copy(&from.join(&name), &to.join(name))
        });
    }
    fs::copy(from, to).map(drop).with_context(|| format!("cannot copy to {}", to.display()))
}

pub fn copy_into(from: &Path, folder: &Path) -> Result<PathBuf> {
    let to = folder.join(from.file_name().context("nothing to copy")?);
    let staged = to.with_added_extension("new");
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    // Writing over a library that a DAW has loaded would crash the DAW.
    remove(&staged).and_then(|()| copy(from, &staged)).and_then(|()| remove(&to))?;
    fs::rename(staged, &to)?;
    Ok(to)
}

/// The folder that the format's specification gives a single user.
fn plugin_folder(format: &str) -> Result<PathBuf> {
    let home = || std::env::home_dir().context("there is no home folder");
    Ok(match OS {
        "macos" => home()?.join("Library/Audio/Plug-Ins").join(format.to_uppercase()),
        "windows" => Path::new(&std::env::var_os("LOCALAPPDATA").context("LOCALAPPDATA is not set")?)
            .join(r"Programs\Common")
            .join(format.to_uppercase()),
        _ => home()?.join(format!(".{format}")),
    })
}

pub fn install(built: &Built) -> Result<()> {
    for format in FORMATS {
        println!("Installed {}", copy_into(&built.bundle(format), &plugin_folder(format)?)?.display());
    }
    Ok(())
}

/// Stripping breaks the bundles' ad-hoc signatures, without which macOS does not load them.
fn strip_and_sign(contents: &Path) -> Result<()> {
    let libraries = FORMATS.map(|format| format!("Hushbrush.{format}/Contents/MacOS/Hushbrush"));
    crate::run(Command::new("strip").current_dir(contents).args(["-x", "hushbrush"]).args(libraries))?;
    crate::run(Command::new("codesign").current_dir(contents).args([
        "-f",
        "-s",
        "-",
        "hushbrush",
        "Hushbrush.clap",
        "Hushbrush.vst3",
    ]))
}

/// Every crate that goes into the binaries, with its licence.
fn dependency_licences() -> Result<String> {
    let arguments = [
        "tree",
        "--package",
        "hushbrush",
        "--edges",
        "normal,no-proc-macro",
        "--prefix",
        "none",
        "--no-dedupe",
        "--format",
        "{p}: {l}",
    ];
    let listed = crate::cargo().args(arguments).output()?;
    anyhow::ensure!(listed.status.success(), "cargo tree failed");
    let listed = String::from_utf8(listed.stdout)?;
    let lines: std::collections::BTreeSet<&str> = listed.lines().skip(1).collect();
    let head = "Hushbrush contains these crates, unchanged. Their sources and licence texts are on crates.io.\n";
    Ok(lines.into_iter().fold(head.to_owned(), |text, line| text + "\n" + line) + "\n")
}

/// `tar` comes with Linux, macOS and Windows 10.
pub fn dist(built: &Built) -> Result<()> {
    let folder = built.target.join("dist");
    let name = format!("hushbrush-{}-{OS}-{ARCH}", env!("CARGO_PKG_VERSION"));
    let contents = folder.join(&name);
    let archive = format!("{name}.{}", if OS == "windows" { "zip" } else { "tar.gz" });
    remove(&contents)?;
    let texts = ["README.md", "docs", "LICENSE-MIT", "LICENSE-APACHE"].map(PathBuf::from);
    for path in FORMATS.map(|format| built.bundle(format)).into_iter().chain([built.tool()]).chain(texts) {
        copy_into(&path, &contents)?;
    }
    // Windows keeps its symbols in separate files anyway.
    let library = format!("Hushbrush.vst3/Contents/{ARCH}-linux/Hushbrush.so");
    match OS {
        "linux" => {
            crate::run(Command::new("strip").current_dir(&contents).args(["hushbrush", "Hushbrush.clap", &library]))?
        }
        "macos" => strip_and_sign(&contents)?,
        _ => {}
    }
    fs::write(contents.join("LICENSES-OF-DEPENDENCIES.txt"), dependency_licences()?)?;
    crate::run(Command::new("tar").current_dir(&folder).args(["-caf", &archive, &name]))?;
    println!("Packed {}", folder.join(archive).display());
    Ok(())
}
