//! Collects the licences of all crates that are linked into the binaries.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::build::cargo;
use crate::files::output;

const INTRODUCTION: &str = "\
Hushbrush contains these crates, unchanged, and Rust's standard library (MIT OR Apache-2.0). Their sources are on
crates.io. The list is followed by the licence texts and notices that their packages include. If a package includes
no text, the standard text of its licence applies, which is also given below.
";

fn is_licence(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_beside_fonts = path.parent().is_some_and(|folder| folder.ends_with("fonts")) && name.ends_with(".txt");
    is_beside_fonts
        || ["licen", "unlicen", "copying", "copyright", "notice"].iter().any(|start| name.starts_with(start))
}

/// The licence files in the folder of a package and in its subfolder `fonts`.
fn licence_files(package: &Path) -> BTreeSet<PathBuf> {
    let entries = [package.to_owned(), package.join("fonts")]
        .into_iter()
        .filter_map(|folder| folder.read_dir().ok())
        .flatten()
        .flatten();
    entries.map(|entry| entry.path()).filter(|path| path.is_file() && is_licence(path)).collect()
}

/// The names of the authors of a package, without their addresses. If it names none, this returns its repository.
fn authors(package: &serde_json::Value) -> String {
    let entries = package["authors"].as_array().into_iter().flatten();
    let names: Vec<&str> = entries.filter_map(|author| author.as_str()?.split(" <").next()).collect();
    if names.is_empty() { package["repository"].as_str().unwrap_or_default().into() } else { names.join(", ") }
}

/// Lists the crates that are used for these Rust targets, followed by each distinct licence text. If `triples` is
/// empty, the list is for this machine.
pub fn text(triples: &[&str]) -> Result<String> {
    let mut tree = cargo();
    tree.args("tree --locked --package hushbrush --edges normal,no-proc-macro --prefix none --no-dedupe".split(' '));
    let tree = output(tree.args(triples.iter().map(|triple| format!("--target={triple}"))))?;
    let used: BTreeSet<&str> = tree.lines().collect();
    let metadata: serde_json::Value =
        serde_json::from_str(&output(cargo().args(["metadata", "--locked", "--format-version=1"]))?)?;
    let mut text = format!("{INTRODUCTION}\n");
    let mut crates_by_licence = BTreeMap::<String, Vec<String>>::new();
    for package in metadata["packages"].as_array().context("cargo lists no packages")? {
        let field = |name: &str| package[name].as_str().unwrap_or_default();
        let name = format!("{} v{}", field("name"), field("version"));
        if !used.contains(name.as_str()) {
            continue;
        }
        writeln!(text, "{name}: {}; {}", field("license"), authors(package))?;
        let folder = Path::new(field("manifest_path")).parent().context("a package has no folder")?;
        for file in licence_files(folder) {
            let licence = String::from_utf8_lossy(&std::fs::read(file)?).replace('\r', "").trim().to_owned();
            crates_by_licence.entry(licence).or_default().push(name.clone());
        }
    }
    for (licence, crates) in crates_by_licence {
        write!(text, "\n{}\n{}\n\n{licence}\n", "=".repeat(100), crates.join(", "))?;
    }
    Ok(text)
}
