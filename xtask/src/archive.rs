//! Packs a release into an archive, with its documentation, licences, manual page and shell completions.

use std::env::consts::OS;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::build::{FORMATS, Release};
use crate::files::{copy_into, output, remove, run};

const DOCUMENTATION: [&str; 4] = ["README.md", "docs", "LICENSE-MIT", "LICENSE-APACHE"];
/// Each shell, with the file name that it expects for a completion script.
const COMPLETIONS: [(&str, &str); 4] =
    [("bash", "hushbrush.bash"), ("zsh", "_hushbrush"), ("fish", "hushbrush.fish"), ("powershell", "_hushbrush.ps1")];

/// Removes the symbols from the binaries in the folder `contents`.
fn strip(release: &Release, contents: &Path) -> Result<()> {
    let in_contents = |program: &str| {
        let mut command = Command::new(program);
        command.current_dir(contents);
        command
    };
    match release.os {
        "linux" => run(in_contents("strip").args([
            "hushbrush",
            "Hushbrush.clap",
            crate::bundle::LADSPA_NAME,
            &format!("Hushbrush.vst3/Contents/{}-linux/Hushbrush.so", release.arch),
        ])),
        "macos" => {
            run(in_contents("strip")
                .args(["-x", "hushbrush"])
                .args(FORMATS.map(|format| format!("Hushbrush.{format}/Contents/MacOS/Hushbrush"))))?;
            // Stripping invalidates the ad-hoc signatures, and macOS does not load unsigned code.
            run(in_contents("codesign").args(["-f", "-s", "-", "hushbrush", "Hushbrush.clap", "Hushbrush.vst3"]))
        }
        // A build on Windows needs no stripping, because Microsoft's linker keeps symbols in separate files.
        _ if OS == "windows" => Ok(()),
        _ => run(in_contents("x86_64-w64-mingw32-strip").args([
            "hushbrush.exe",
            "Hushbrush.clap",
            "Hushbrush.vst3/Contents/x86_64-win/Hushbrush.vst3",
        ])),
    }
}

/// Writes the archive to `target/dist`.
pub fn pack(release: &Release) -> Result<()> {
    let folder = crate::build::target_folder()?.join("dist");
    let name = format!("hushbrush-{}-{}-{}", env!("CARGO_PKG_VERSION"), release.os, release.arch);
    let contents = folder.join(&name);
    let archive = format!("{name}.{}", if release.os == "windows" { "zip" } else { "tar.gz" });
    remove(&contents)?;
    remove(&folder.join(&archive))?;
    for format in FORMATS {
        copy_into(&release.bundle(format), &contents)?;
    }
    if let Some(ladspa) = release.ladspa() {
        copy_into(&ladspa, &contents)?;
        copy_into(Path::new("pipewire"), &contents)?;
    }
    copy_into(&release.tool, &contents)?;
    for path in DOCUMENTATION {
        copy_into(Path::new(path), &contents)?;
    }
    strip(release, &contents)?;
    fs::write(contents.join("LICENSES-OF-DEPENDENCIES.txt"), crate::licences::text(release.triples)?)?;
    fs::write(contents.join("hushbrush.1"), output(Command::new(&release.native_tool).arg("manual"))?)?;
    fs::create_dir(contents.join("completions"))?;
    for (shell, file) in COMPLETIONS {
        fs::write(
            contents.join("completions").join(file),
            output(Command::new(&release.native_tool).args(["completions", shell]))?,
        )?;
    }
    // Every system has `tar`, but GNU tar cannot write the zip file that a cross-build for Windows needs.
    let [program, flags] = if release.os == OS { ["tar", "-caf"] } else { ["zip", "-qr"] };
    run(Command::new(program).current_dir(&folder).args([flags, &archive, &name]))?;
    println!("Packed {}", folder.join(archive).display());
    Ok(())
}
