//! Checks that the imports between modules follow the layers that docs/architecture.md describes.
//!
//! The tests search the source text for module paths, so a path in a comment also counts as an import.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The folders in each row of the table in docs/architecture.md, from the highest layer to the lowest.
fn layers() -> Vec<Vec<&'static str>> {
    let lines = include_str!("../docs/architecture.md").lines();
    let table = lines.skip_while(|line| !line.starts_with("| folder in")).skip(2).take_while(|line| !line.is_empty());
    table.map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2).collect()).collect()
}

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
fn a_folder_imports_only_from_the_rows_below_its_own() {
    let layers = layers();
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let top = |module: &str| module.split("::").nth(1).unwrap().to_owned();
    // A module that has no row is a helper.
    let row = |name: &str| layers.iter().position(|layer| layer.contains(&name));
    for name in layers.concat() {
        assert!(src.join(name).is_dir() || src.join(name).with_extension("rs").is_file(), "there is no module {name}");
    }
    for (module, imported) in imports().into_iter().filter(|(module, _)| top(module) != "testing") {
        let own_row = row(&top(&module));
        for other in imported.iter().filter(|other| top(other) != top(&module)) {
            let is_allowed = match (own_row, row(&top(other))) {
                (_, None) => true,
                (None, Some(_)) => top(other) == "dsp",
                (Some(own_row), Some(other_row)) => own_row < other_row,
            };
            assert!(is_allowed, "{module} imports {other}, which the table in docs/architecture.md does not allow");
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
