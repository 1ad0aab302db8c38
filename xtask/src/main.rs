//! The project's tasks, which `cargo xtask` runs: building, installing and packing the plugin, the demo, the pictures
//! of the guide, and tests in a DAW and on other systems.

mod archive;
mod ardour;
mod build;
mod bundle;
mod cross;
mod demo;
mod files;
// `tests/host.rs` includes this module too, and uses more of it than the demo does.
#[allow(dead_code)]
mod host;
mod install;
mod licences;
mod macos;
mod pictures;
mod toolchain;
mod wav;

// These modules belong to the main crate. They are included by path, so that xtask can be built without that crate.
#[allow(dead_code)]
#[path = "../../src/dsp"]
mod dsp {
    pub mod biquad;
    pub mod level;
    pub mod random;
}
#[allow(dead_code, unused_imports)]
#[path = "../../src/synth/mod.rs"]
mod synth;

use std::path::Path;

use anyhow::{Result, bail};
use build::Release;

const USAGE: &str = "\
cargo xtask demo       build the plugin, play a noisy example through it, and measure the improvement
cargo xtask install    build the plugin and copy it to the folders that hosts scan
cargo xtask dist       make an archive of the plugins, the command-line tool and the licences
cargo xtask ardour     test the VST3 in headless Ardour 7 (Linux)
cargo xtask windows    cross-build for Windows, test under Wine, and make the archive (Linux)
cargo xtask arm        run the tests for aarch64 under qemu-user (Linux)
cargo xtask macos      check that the code compiles for Macs with Apple and Intel processors (Linux)
cargo xtask pictures [HUSHBRUSH]          redraw docs/pictures; the command-line tool is built unless its path is given
cargo xtask bundle hushbrush --release    only build the plugins, into target/bundled";

fn main() -> Result<()> {
    let original_folder = std::env::current_dir()?;
    std::env::set_current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))?;
    let mut arguments = std::env::args().skip(1);
    let command = arguments.next().unwrap_or_default();
    let arguments: Vec<String> = arguments.collect();
    match (command.as_str(), arguments.as_slice()) {
        ("demo", _) => demo::run(&Release::build()?),
        ("install", _) => install::install(&Release::build()?),
        ("ardour", _) => ardour::test(&Release::build()?),
        ("dist", _) => archive::pack(&Release::build_for_distribution()?),
        ("windows", _) => cross::windows(),
        ("arm", filters) => cross::arm(filters),
        ("macos", _) => cross::macos(),
        ("pictures", []) => pictures::make(&build::build_tool()?),
        ("pictures", [tool]) => pictures::make(&original_folder.join(tool)),
        ("bundle", [package, options @ ..]) if package == bundle::PACKAGE => bundle::build(options),
        ("bundle-universal", [package, options @ ..]) if package == bundle::PACKAGE => bundle::build_universal(options),
        ("help" | "--help" | "-h", _) => {
            println!("{USAGE}");
            Ok(())
        }
        _ => bail!("give one of these commands:\n{USAGE}"),
    }
}
