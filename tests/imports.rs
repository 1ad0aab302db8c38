//! Checks that the imports between modules follow the layers that docs/architecture.md describes.
//!
//! The tests search the source text for module paths, so a path in a comment also counts as an import.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The layers, from the lowest to the highest. Modules that are not listed are shared helpers, which are below all
/// layers.
const LAYERS: [&[&str]; 10] = [
    &["dsp"],
    &["audio", "synth"],
    &["transform", "units"],
    &["noise_network"],
    &["anchors", "expander", "hum", "brush", "objects", "repair", "segment"],
    &["preset"],
    &["engine"],
    &["picture"],
    &["cli", "editor", "plugin"],
    &["internals", "testing"],
];

/// Adds every module under `folder` to `found`, as a map from the module's path to its source without the tests.
fn collect_sources(folder: &Path, module: &str, found: &mut BTreeMap<String, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = if name == "mod" { module.to_owned() } else { format!("{module}::{name}") };
        if path.is_dir() && name != "tests" {
            collect_sources(&path, &inner, found);
        } else if path.extension().is_some_and(|extension| extension == "rs") && name != "tests" && name != "lib" {
            let text = std::fs::read_to_string(&path).unwrap();
            found.insert(inner, text.split("mod tests {").next().unwrap().to_owned());
        }
    }
}

/// Whether `text` contains a path whose innermost module is `module`. For example, `crate::a::b::Item` refers to the
/// module `crate::a::b`, but not to `crate::a`.
fn refers_to(text: &str, module: &str, all_modules: &BTreeMap<String, String>) -> bool {
    text.split(module).skip(1).any(|rest| match rest.strip_prefix("::") {
        Some(rest) => {
            let next_name = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
            !all_modules.contains_key(&format!("{module}::{next_name}"))
        }
        None => rest.starts_with(';'),
    })
}

/// Maps each module to the modules that it imports. The modules that contain it are left out.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let mut modules = BTreeMap::new();
    collect_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "crate", &mut modules);
    let mut imports = BTreeMap::new();
    for (module, text) in &modules {
        let parent = module.rsplit_once("::").unwrap().0;
        let text = text.replace("super::", &format!("{parent}::"));
        let imported = modules.keys().filter(|other| refers_to(&text, other, &modules) && !module.starts_with(*other));
        imports.insert(module.clone(), imported.cloned().collect());
    }
    imports
}

#[test]
fn no_module_imports_from_a_higher_layer() {
    let layer = |module: &str| LAYERS.iter().position(|layer| layer.contains(&module.split("::").nth(1).unwrap()));
    for (module, imported) in imports() {
        for other in &imported {
            assert!(layer(other) <= layer(&module), "{module} imports {other}");
        }
    }
}

#[test]
fn no_two_files_import_each_other() {
    let imports = imports();
    assert!(imports["crate::brush::painter"].contains("crate::brush::coverage"), "imports are not being found");
    for (module, imported) in &imports {
        for other in imported {
            assert!(!imports[other].contains(module), "{module} and {other}");
        }
    }
}

#[test]
fn the_editor_model_imports_neither_views_nor_link_and_those_do_not_import_each_other() {
    let is_in = |module: &str, part: &str| module.starts_with(&format!("crate::editor::{part}"));
    for (module, imported) in imports() {
        for (part, forbidden) in [("model", "views"), ("model", "link"), ("views", "link"), ("link", "views")] {
            assert!(
                !is_in(&module, part) || !imported.iter().any(|other| is_in(other, forbidden)),
                "{module} imports the {forbidden}"
            );
        }
    }
}
