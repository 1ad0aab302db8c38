//! Proofs for other systems, made on Linux.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::build::{Built, MAC_TARGETS, TOOL_ALONE, cargo, remove_standalone, target_folder};
use crate::demo::{noisy_example, write_wav};
use crate::files::run;
use crate::toolchain::{Toolchain, folder};

const WINDOWS: &str = "x86_64-pc-windows-gnu";
const MINGW: &str = "x86_64-w64-mingw32-gcc";
/// Wine 8 lacks the library that Rust takes random numbers from. This stands in for it.
const RANDOM_LIBRARY: &str = "LIBRARY bcryptprimitives\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n";
/// The systems' own sines and logarithms differ in their last bit.
const MIN_AGREEMENT_DB: f32 = 90.0;
const MODES: [&str; 4] =
    ["--preset=default", "--preset=vinyl", "--preset=music_hiss", "--preset=tests/fixtures/preset-v2.json"];

fn under_wine<'a>(command: &'a mut Command, wine: &Path) -> &'a mut Command {
    command
        .env("WINEPREFIX", wine.join("prefix"))
        .env("WINEPATH", wine)
        .env("WINEDEBUG", "-all")
        .env("LC_ALL", "C.UTF-8")
}

fn prepare_wine(wine: &Path) -> Result<()> {
    fs::create_dir_all(wine)?;
    fs::write(wine.join("random.def"), RANDOM_LIBRARY)?;
    run(Command::new(MINGW).current_dir(wine).args(["-shared", "-o", "bcryptprimitives.dll", "random.def"]))
}

fn compare_samples(built: &Built, wine: &Path) -> Result<()> {
    let [input, here, there] = ["in.wav", "linux.wav", "windows.wav"].map(|name| wine.join(name));
    write_wav(&input, &noisy_example().1)?;
    for mode in MODES {
        run(Command::new(&built.native_tool).arg("process").args([&input, &here]).args([mode, "--force"]))?;
        run(under_wine(&mut Command::new("wine"), wine)
            .arg(&built.tool)
            .arg("process")
            .args([&input, &there])
            .args([mode, "--force"]))?;
        let [here, there] = [&here, &there]
            .map(|path| hound::WavReader::open(path)?.into_samples::<f32>().collect::<Result<Vec<_>, _>>());
        let [here, there] = [here?, there?];
        let agreement = if here == there {
            "the same samples as Linux".into()
        } else {
            format!("Linux's samples to {:.0} dB", crate::synth::sdr(&here, &there))
        };
        println!("{mode}: {agreement}");
        ensure!(crate::synth::sdr(&here, &there) > MIN_AGREEMENT_DB, "Windows and Linux differ");
    }
    Ok(())
}

pub fn windows() -> Result<()> {
    let toolchain =
        Toolchain::find(WINDOWS, &[(MINGW, "gcc-mingw-w64-x86-64-win32"), ("wine", "wine wine64"), ("zip", "zip")])?;
    let target = folder()?;
    let wine = target.join("wine");
    prepare_wine(&wine)?;
    // With the tests named in both, the second finds everything built.
    let tests = ["--release", "--test=cli", "--test=host"];
    run(toolchain.cargo("build")?.args(tests).args(["--lib", "--bin=hushbrush"]))?;
    run(under_wine(toolchain.cargo("test")?.args(tests).arg("--no-fail-fast"), &wine)
        .env(toolchain.variable("RUNNER"), "wine"))?;
    nice_plug_xtask::bundle(&target, "hushbrush", &["--release".into(), format!("--target={WINDOWS}")], false)?;
    remove_standalone(&target.join("bundled"))?;
    run(toolchain.cargo("build")?.args(TOOL_ALONE))?;
    run(cargo().args(["build", "--release", "--locked", "--bin=hushbrush"]))?;
    let tool = target.join(WINDOWS).join("release/hushbrush.exe");
    let built = Built {
        tool,
        native_tool: target_folder()?.join("release/hushbrush"),
        target,
        os: "windows",
        arch: "x86_64",
        triples: &[WINDOWS],
    };
    compare_samples(&built, &wine)?;
    crate::archive::pack(&built)
}

/// The engine's and the plugin's own tests, or those that `filters` name. The editor draws the same anywhere.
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

pub fn macos() -> Result<()> {
    MAC_TARGETS.into_iter().try_for_each(|triple| run(Toolchain::find(triple, &[])?.cargo("check")?.arg("--release")))
}
