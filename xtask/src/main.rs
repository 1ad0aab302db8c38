//! `cargo xtask`: bundling, the demo, installing, packing, and proofs on other systems.

mod archive;
mod ardour;
mod build;
mod cross;
mod demo;
mod files;
// The tests use more of these two than the demo does.
#[allow(dead_code)]
#[path = "../../src/audio/biquad.rs"]
mod biquad;
#[allow(dead_code)]
mod host;
mod install;
mod licences;
#[allow(dead_code)]
#[path = "../../src/audio/random.rs"]
mod random;
#[allow(dead_code, unused_imports)]
#[path = "../../src/audio/synth/mod.rs"]
mod synth;
mod toolchain;

use std::path::Path;

use anyhow::{Result, bail};
use build::Built;

const USAGE: &str = "\
cargo xtask demo       build the plugin, play a noisy example through it, and measure the gain
cargo xtask install    build the plugin and copy it to the folders that hosts scan
cargo xtask dist       make an archive of the plugins, the command-line tool and the licences
cargo xtask ardour     try the VST3 in headless Ardour 7 (Linux)
cargo xtask windows    cross-build for Windows, test under Wine, and make the archive (Linux)
cargo xtask arm        run the tests for aarch64 under qemu-user (Linux)
cargo xtask macos      check that the code compiles for both kinds of Mac (Linux)
cargo xtask bundle hushbrush --release    just build target/bundled/Hushbrush.{clap,vst3}";

fn main() -> Result<()> {
    std::env::set_current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))?;
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.first().map(String::as_str) {
        Some("demo") => demo::run(&Built::make()?),
        Some("install") => install::install(&Built::make()?),
        Some("ardour") => ardour::prove(&Built::make()?),
        Some("dist") => archive::pack(&Built::make_for_others()?),
        Some("windows") => cross::windows(),
        Some("arm") => cross::arm(&arguments[1..]),
        Some("macos") => cross::macos(),
        Some("bundle" | "bundle-universal") => build::bundle(&arguments),
        Some("help" | "--help" | "-h") => {
            println!("{USAGE}");
            Ok(())
        }
        _ => bail!("give one of these commands:\n{USAGE}"),
    }
}
