//! A compiler for another system: rustup's if it has that target, else Debian's, which builds the standard library too.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::build::{cargo, target_folder};
use crate::files::{output, remove, run};

/// They are unpacked, not installed: installed, they would get in rustup's way.
const DEBIAN_RUST: [&str; 4] = ["rustc-web", "cargo-web", "rust-web-src", "libstd-rust-web-dev"];
const NEEDED_BY_DEBIAN_RUST: [&str; 3] = ["libllvm22", "libgit2-1.5", "libssh2-1"];

pub struct Toolchain {
    triple: &'static str,
    /// Where Debian's has been unpacked.
    debian: Option<PathBuf>,
}

/// For all that is built for other systems.
pub fn folder() -> Result<PathBuf> {
    Ok(target_folder()?.join("cross"))
}

fn is_on_path(program: &str) -> bool {
    std::env::var_os("PATH")
        .is_some_and(|path| std::env::split_paths(&path).any(|folder| folder.join(program).is_file()))
}

fn is_installed(package: &str) -> bool {
    output(Command::new("dpkg-query").args(["-W", "-f", "${Status}", package]))
        .is_ok_and(|status| status.ends_with(" installed"))
}

fn unpack_debian_rust(root: &Path) -> Result<()> {
    let staged = root.with_extension("new");
    remove(&staged)?;
    fs::create_dir_all(&staged)?;
    let needs = output(Command::new("apt-cache").args(["depends", "libstd-rust-web-dev"]))?;
    let library = needs
        .split_whitespace()
        .skip_while(|word| !word.starts_with("Depends"))
        .nth(1)
        .context("apt has no libstd-rust-web-dev: run apt-get update")?;
    run(Command::new("apt-get").current_dir(&staged).args(["-qq", "download", library]).args(DEBIAN_RUST))?;
    for package in staged.read_dir()?.collect::<Result<Vec<_>, _>>()? {
        run(Command::new("dpkg").arg("-x").args([&package.path(), &staged]))?;
        remove(&package.path())?;
    }
    Ok(fs::rename(staged, root)?)
}

impl Toolchain {
    /// `programs` are the others that the task needs, each with its Debian packages.
    pub fn find(triple: &'static str, programs: &[(&str, &str)]) -> Result<Self> {
        let installed = output(Command::new("rustup").args(["target", "list", "--installed"])).unwrap_or_default();
        let has_rustup = installed.lines().any(|line| line == triple);
        let mut missing: Vec<&str> =
            programs.iter().filter(|(program, _)| !is_on_path(program)).map(|(_, packages)| *packages).collect();
        ensure!(has_rustup || is_on_path("apt-get"), "this needs `rustup target add {triple}`");
        missing.extend(NEEDED_BY_DEBIAN_RUST.into_iter().filter(|package| !has_rustup && !is_installed(package)));
        ensure!(missing.is_empty(), "this needs more packages: apt-get install {}", missing.join(" "));
        let root = folder()?.join("toolchain");
        if !has_rustup && !root.exists() {
            println!("rustup has no {triple}, so Debian's Rust is unpacked to {}", root.display());
            unpack_debian_rust(&root)?;
        }
        Ok(Self { triple, debian: (!has_rustup).then_some(root) })
    }

    /// `cargo SUBCOMMAND` for the target.
    pub fn cargo(&self, subcommand: &str) -> Result<Command> {
        let mut command = cargo();
        if let Some(root) = &self.debian {
            command = Command::new(root.join("usr/bin/cargo"));
            let libraries = std::env::join_paths([
                root.join("usr/lib"),
                root.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH)),
            ])?;
            command
                .env("RUSTC", root.join("usr/bin/rustc"))
                .env("LD_LIBRARY_PATH", libraries)
                .env("RUSTC_BOOTSTRAP", "1");
            command.arg("-Zbuild-std=std,panic_abort,panic_unwind");
        }
        command
            .args([subcommand, "--locked", "--package", "hushbrush", "--target", self.triple, "--target-dir"])
            .arg(folder()?);
        Ok(command)
    }

    /// The name of Cargo's variable for one of the target's settings.
    pub fn variable(&self, setting: &str) -> String {
        format!("CARGO_TARGET_{}_{setting}", self.triple.to_uppercase().replace('-', "_"))
    }
}
