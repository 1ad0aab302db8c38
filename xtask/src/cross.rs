//! Builds and tests for Windows, aarch64 Linux and macOS. These tasks run on Linux.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::build::{MAC_TARGETS, Release, build_tool};
use crate::demo::noisy_example;
use crate::files::run;
use crate::synth::sdr;
use crate::toolchain::{Toolchain, cross_target_folder};
use crate::{archive, bundle, wav};

const WINDOWS: &str = "x86_64-pc-windows-gnu";
const MINGW: &str = "x86_64-w64-mingw32-gcc";
/// Wine 8 lacks the DLL from which Rust's standard library gets random numbers. This defines a replacement.
const RANDOM_LIBRARY: &str = "LIBRARY bcryptprimitives\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n";
/// The outputs on Windows and Linux must have at least this SDR relative to each other. They need not be identical,
/// because the sine and logarithm functions of the two systems differ in the last bit.
const MIN_AGREEMENT_DB: f32 = 90.0;
/// The fixture turns on every feature, but two of them are compared one at a time. The hum canceller carries the last
/// bit's difference into every sample, and the Combined analysis then picks a few different peaks, which gives 60 dB.
const PRESET_OPTIONS: [&str; 5] = [
    "--preset=default",
    "--preset=vinyl",
    "--preset=music_hiss",
    "--preset=tests/fixtures/preset-v2.json --set=dehum=off",
    "--preset=tests/fixtures/preset-v2.json --set=analysis=fourier",
];

/// Sets the environment variables that make Wine use the folder `wine`.
fn under_wine<'a>(command: &'a mut Command, wine: &Path) -> &'a mut Command {
    command
        .env("WINEPREFIX", wine.join("prefix"))
        .env("WINEPATH", wine)
        .env("WINEDEBUG", "-all")
        .env("LC_ALL", "C.UTF-8")
}

/// Creates the folder `wine`, and builds the replacement DLL in it.
fn prepare_wine(wine: &Path) -> Result<()> {
    fs::create_dir_all(wine)?;
    fs::write(wine.join("random.def"), RANDOM_LIBRARY)?;
    run(Command::new(MINGW).current_dir(wine).args(["-shared", "-o", "bcryptprimitives.dll", "random.def"]))
}

/// Checks that the command-line tool gives nearly the same output under Wine as on Linux.
fn compare_samples(release: &Release, wine: &Path) -> Result<()> {
    let [input, linux_path, windows_path] = ["in.wav", "linux.wav", "windows.wav"].map(|name| wine.join(name));
    let (_, noisy) = noisy_example();
    wav::write(&input, &noisy)?;
    for preset in PRESET_OPTIONS {
        let options: Vec<&str> = preset.split(' ').chain(["--force"]).collect();
        run(Command::new(&release.native_tool).arg("process").args([&input, &linux_path]).args(&options))?;
        run(under_wine(&mut Command::new("wine"), wine)
            .arg(&release.tool)
            .arg("process")
            .args([&input, &windows_path])
            .args(&options))?;
        let linux = wav::read(&linux_path)?;
        let windows = wav::read(&windows_path)?;
        let agreement_db = sdr(&linux, &windows);
        if linux == windows {
            println!("{preset}: the same samples as on Linux");
        } else {
            println!("{preset}: the difference from Linux is {agreement_db:.0} dB below the signal");
        }
        ensure!(agreement_db > MIN_AGREEMENT_DB, "the outputs on Windows and Linux differ");
    }
    Ok(())
}

/// Builds for Windows with MinGW, runs the tests under Wine, and makes the archive.
pub fn windows() -> Result<()> {
    let toolchain =
        Toolchain::find(WINDOWS, &[(MINGW, "gcc-mingw-w64-x86-64-win32"), ("wine", "wine wine64"), ("zip", "zip")])?;
    let target = cross_target_folder()?;
    let wine = target.join("wine");
    prepare_wine(&wine)?;
    // The build command names the tests too, so that the test command has nothing to rebuild.
    let tests = ["--release", "--test=cli", "--test=host"];
    run(toolchain.cargo("build")?.args(tests).args(["--lib", "--bin=hushbrush"]))?;
    run(under_wine(toolchain.cargo("test")?.args(tests).arg("--no-fail-fast"), &wine)
        .env(toolchain.variable("RUNNER"), "wine"))?;
    bundle::from_built_library(&target, Some(WINDOWS), "release")?;
    let tool = target.join(WINDOWS).join("release/hushbrush.exe");
    let release =
        Release { tool, native_tool: build_tool()?, target, os: "windows", arch: "x86_64", triples: &[WINDOWS] };
    compare_samples(&release, &wine)?;
    archive::pack(&release)
}

/// Runs the unit tests of the engine and the plugin for aarch64 under QEMU, or only those that match `filters`.
/// The editor is left out, because its drawing does not depend on the processor.
pub fn arm(filters: &[String]) -> Result<()> {
    const LINKER: &str = "aarch64-linux-gnu-gcc";
    let programs = [(LINKER, "gcc-aarch64-linux-gnu libc6-dev-arm64-cross"), ("qemu-aarch64", "qemu-user")];
    let toolchain = Toolchain::find("aarch64-unknown-linux-gnu", &programs)?;
    let mut command = toolchain.cargo("test")?;
    command
        .env(toolchain.variable("LINKER"), LINKER)
        .env(toolchain.variable("RUNNER"), "qemu-aarch64 -L /usr/aarch64-linux-gnu");
    run(command.args(["--lib", "--no-default-features", "--features=plugin", "--"]).args(filters))
}

/// Checks that the code compiles for macOS. Nothing is linked or run.
pub fn macos() -> Result<()> {
    for triple in MAC_TARGETS {
        run(Toolchain::find(triple, &[])?.cargo("check")?.arg("--release"))?;
    }
    Ok(())
}
