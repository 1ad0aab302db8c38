//! Packs a build for others.

use std::env::consts::OS;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::build::{Built, FORMATS};
use crate::files::{copy_into, output, remove, run};

const TEXTS: [&str; 4] = ["README.md", "docs", "LICENSE-MIT", "LICENSE-APACHE"];
const COMPLETIONS: [(&str, &str); 4] =
    [("bash", "hushbrush.bash"), ("zsh", "_hushbrush"), ("fish", "hushbrush.fish"), ("powershell", "_hushbrush.ps1")];

fn strip(built: &Built, contents: &Path) -> Result<()> {
    let within = |program: &str| {
        let mut command = Command::new(program);
        command.current_dir(contents);
        command
    };
    match built.os {
        "linux" => run(within("strip").args([
            "hushbrush",
            "Hushbrush.clap",
            &format!("Hushbrush.vst3/Contents/{}-linux/Hushbrush.so", built.arch),
        ])),
        "macos" => {
            run(within("strip")
                .args(["-x", "hushbrush"])
                .args(FORMATS.map(|format| format!("Hushbrush.{format}/Contents/MacOS/Hushbrush"))))?;
            // Stripping breaks the ad-hoc signatures, without which macOS loads nothing.
            run(within("codesign").args(["-f", "-s", "-", "hushbrush", "Hushbrush.clap", "Hushbrush.vst3"]))
        }
        // Microsoft's linker keeps symbols in separate files.
        _ if OS == "windows" => Ok(()),
        _ => run(within("x86_64-w64-mingw32-strip").args([
            "hushbrush.exe",
            "Hushbrush.clap",
            "Hushbrush.vst3/Contents/x86_64-win/Hushbrush.vst3",
        ])),
    }
}

pub fn pack(built: &Built) -> Result<()> {
    let folder = crate::build::target_folder()?.join("dist");
    let name = format!("hushbrush-{}-{}-{}", env!("CARGO_PKG_VERSION"), built.os, built.arch);
    let contents = folder.join(&name);
    let archive = format!("{name}.{}", if built.os == "windows" { "zip" } else { "tar.gz" });
    remove(&contents)?;
    remove(&folder.join(&archive))?;
    for path in FORMATS
        .map(|format| built.bundle(format))
        .into_iter()
        .chain([built.tool.clone()])
        .chain(TEXTS.map(PathBuf::from))
    {
        copy_into(&path, &contents)?;
    }
    strip(built, &contents)?;
    fs::write(contents.join("LICENSES-OF-DEPENDENCIES.txt"), crate::licences::text(built.triples)?)?;
    fs::write(contents.join("hushbrush.1"), output(Command::new(&built.native_tool).arg("manual"))?)?;
    fs::create_dir(contents.join("completions"))?;
    for (shell, file) in COMPLETIONS {
        fs::write(
            contents.join("completions").join(file),
            output(Command::new(&built.native_tool).args(["completions", shell]))?,
        )?;
    }
    // Each system comes with `tar`, but GNU's cannot zip.
    let [program, flags] = if built.os == OS { ["tar", "-caf"] } else { ["zip", "-qr"] };
    run(Command::new(program).current_dir(&folder).args([flags, &archive, &name]))?;
    println!("Packed {}", folder.join(archive).display());
    Ok(())
}
