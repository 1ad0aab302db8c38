//! The layering that docs/architecture.md promises.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the bottom up. Modules that are not named are shared helpers, below them all.
const LAYERS: [&[&str]; 8] = [
    &["audio"],
    &["transform", "units"],
    &["anchors", "expander", "hum", "brush", "objects", "repair", "segment"],
    &["preset"],
    &["engine"],
    &["picture"],
    &["cli", "editor", "plugin"],
    &["internals", "testing"],
];

/// Each module's path, and its source without its tests.
fn sources(folder: &Path, module: &str, found: &mut BTreeMap<String, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = if name == "mod" { module.to_owned() } else { format!("{module}::{name}") };
        if path.is_dir() && name != "tests" {
            sources(&path, &inner, found);
        } else if path.extension().is_some_and(|ending| ending == "rs") && name != "tests" && name != "lib" {
            let text = std::fs::read_to_string(&path).unwrap();
            found.insert(inner, text.split("mod tests {").next().unwrap().to_owned());
        }
    }
}

/// The modules that each module names, leaving out those that it is part of.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let mut modules = BTreeMap::new();
    sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "crate", &mut modules);
    let of = |(module, text): (&String, &String)| {
        let parent = module.rsplit_once("::").unwrap().0;
        let text = text.replace("super::", &format!("{parent}::"));
        // A path names the innermost module on it.
        let names = |other: &str, rest: &str| {
            let next =
                rest.strip_prefix("::").and_then(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next());
            rest.starts_with(';') || next.is_some_and(|next| !modules.contains_key(&format!("{other}::{next}")))
        };
        let is_named = |other: &&String| text.split(other.as_str()).skip(1).any(|rest| names(other, rest));
        (module.clone(), modules.keys().filter(is_named).filter(|other| !module.starts_with(*other)).cloned().collect())
    };
    modules.iter().map(of).collect()
}

#[test]
fn imports_point_down() {
    let layer = |module: &str| LAYERS.iter().position(|layer| layer.contains(&module.split("::").nth(1).unwrap()));
    for (module, imported) in imports() {
        imported.iter().for_each(|other| assert!(layer(other) <= layer(&module), "{module} imports {other}"));
    }
}

#[test]
fn no_two_files_import_each_other() {
    let imports = imports();
    assert!(imports["crate::brush::painter"].contains("crate::brush::coverage"), "imports are not being found");
    for (module, imported) in &imports {
        imported.iter().for_each(|other| assert!(!imports[other].contains(module), "{module} and {other}"));
    }
}

#[test]
fn the_editors_model_knows_neither_views_nor_link_and_views_do_not_know_the_link() {
    let is_in = |module: &str, part: &str| module.starts_with(&format!("crate::editor::{part}"));
    for (module, imported) in imports() {
        for (part, barred) in [("model", "views"), ("model", "link"), ("views", "link"), ("link", "views")] {
            assert!(
                !is_in(&module, part) || !imported.iter().any(|other| is_in(other, barred)),
                "{module} imports the {barred}"
            );
        }
    }
}
