//! Gives the macOS bundles their own identifiers and the real version, and signs them.
//!
//! The framework's bundler writes one identifier for both bundles and the version 1.0.0, and ignores a failure to sign.

use std::env::consts::OS;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::build::FORMATS;
use crate::files::run;

/// Replaces the text that a property list has for `key`.
fn with_value(list: &str, key: &str, value: &str) -> Result<String> {
    let replaced = || {
        let key_start = list.find(&format!("<key>{key}</key>"))?;
        let start = key_start + list[key_start..].find("<string>")?;
        let end = start + list[start..].find("</string>")?;
        Some(format!("{}<string>{value}{}", &list[..start], &list[end..]))
    };
    replaced().with_context(|| format!("Info.plist has no {key}"))
}

fn corrected(list: &str, format: &str) -> Result<String> {
    let mut list = with_value(list, "CFBundleIdentifier", &format!("org.hushbrush.hushbrush.{format}"))?;
    for key in ["CFBundleShortVersionString", "CFBundleVersion"] {
        list = with_value(&list, key, env!("CARGO_PKG_VERSION"))?;
    }
    Ok(list)
}

/// Corrects the bundles in `target/bundled`. They can be signed only on a Mac.
pub fn finish_bundles(target: &Path) -> Result<()> {
    for format in FORMATS {
        let bundle = target.join("bundled").join(format!("Hushbrush.{format}"));
        let path = bundle.join("Contents/Info.plist");
        fs::write(&path, corrected(&fs::read_to_string(&path)?, format)?)?;
        if OS == "macos" {
            run(Command::new("codesign").args(["-f", "-s", "-"]).arg(&bundle))?;
        } else {
            println!("{} is not signed; on a Mac, run codesign -f -s - on it", bundle.display());
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use nice_plug_xtask::{BundleType, CompilationTarget, maybe_create_macos_bundle_metadata};

    use super::*;

    #[test]
    fn each_bundle_gets_its_own_identifier_and_the_version_of_the_package() {
        let bundle = std::env::temp_dir().join(format!("hushbrush-bundle-{}", std::process::id()));
        fs::create_dir_all(bundle.join("Contents")).unwrap();
        let target = CompilationTarget::MacOSUniversal;
        maybe_create_macos_bundle_metadata("hushbrush", "Hushbrush", &bundle, target, BundleType::Plugin).unwrap();
        let original = fs::read_to_string(bundle.join("Contents/Info.plist")).unwrap();
        fs::remove_dir_all(bundle).unwrap();
        for format in FORMATS {
            let expected = original
                .replace("com.nice-plug.hushbrush", &format!("org.hushbrush.hushbrush.{format}"))
                .replace(">1.0.0<", concat!(">", env!("CARGO_PKG_VERSION"), "<"));
            assert!(expected != original && corrected(&original, format).unwrap() == expected);
        }
    }
}
