//! Finds a Rust compiler for another system. If rustup has the target installed, its compiler is used. Otherwise
//! Debian's compiler is used, which builds the standard library for the target from source.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::build::{cargo, target_folder};
use crate::files::{output, remove, run};

/// Debian's Rust packages. They are only unpacked, because installing them would conflict with rustup.
const DEBIAN_RUST: [&str; 4] = ["rustc-web", "cargo-web", "rust-web-src", "libstd-rust-web-dev"];
const NEEDED_BY_DEBIAN_RUST: [&str; 3] = ["libllvm22", "libgit2-1.5", "libssh2-1"];

pub struct Toolchain {
    triple: &'static str,
    /// The folder with Debian's compiler, or `None` if rustup's compiler is used.
    debian: Option<PathBuf>,
}

/// The target folder for all builds for other systems.
pub fn cross_target_folder() -> Result<PathBuf> {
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

/// Downloads Debian's Rust packages and unpacks them. The folder `root` appears only when that has succeeded.
fn unpack_debian_rust(root: &Path) -> Result<()> {
    let staged = root.with_extension("new");
    remove(&staged)?;
    fs::create_dir_all(&staged)?;
    // The package with the standard library has a version in its name. It is the first dependency of this package.
    let dependencies = output(Command::new("apt-cache").args(["depends", "libstd-rust-web-dev"]))?;
    let library = dependencies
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
    /// Finds a compiler for `triple`. `programs` lists the other programs that the task needs, each with the Debian
    /// packages that provide it. If any are missing, the error names the packages to install.
    pub fn find(triple: &'static str, programs: &[(&str, &str)]) -> Result<Self> {
        let installed = output(Command::new("rustup").args(["target", "list", "--installed"])).unwrap_or_default();
        let rustup_has_target = installed.lines().any(|line| line == triple);
        let mut missing: Vec<&str> =
            programs.iter().filter(|(program, _)| !is_on_path(program)).map(|(_, packages)| *packages).collect();
        ensure!(rustup_has_target || is_on_path("apt-get"), "this needs `rustup target add {triple}`");
        if !rustup_has_target {
            missing.extend(NEEDED_BY_DEBIAN_RUST.into_iter().filter(|package| !is_installed(package)));
        }
        ensure!(missing.is_empty(), "this needs more packages: apt-get install {}", missing.join(" "));
        let root = cross_target_folder()?.join("toolchain");
        if !rustup_has_target && !root.exists() {
            println!("rustup has no {triple}, so Debian's Rust is unpacked to {}", root.display());
            unpack_debian_rust(&root)?;
        }
        Ok(Self { triple, debian: (!rustup_has_target).then_some(root) })
    }

    /// The command `cargo SUBCOMMAND`, set up to build for the target.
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
            .arg(cross_target_folder()?);
        Ok(command)
    }

    /// The name of the environment variable that sets one of Cargo's settings for the target, such as `LINKER`.
    pub fn variable(&self, setting: &str) -> String {
        format!("CARGO_TARGET_{}_{setting}", self.triple.to_uppercase().replace('-', "_"))
    }
}
