//! Generates the tables of parameters and factory presets in `docs/reference.md` from `hushbrush params`.

use super::*;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/reference.md");
const PARAMETER_HEADER: &str = "| id | values | default | what it does |\n| --- | --- | --- | --- |\n";
const PRESET_HEADER: &str = "| factory preset | what it does |\n| --- | --- |\n";

/// The indented lines of a list, without their indentation.
fn entries(list: &str) -> Vec<&str> {
    list.lines().filter(|line| line.starts_with(' ')).map(str::trim_start).collect()
}

fn parameter_rows(list: &str) -> String {
    let mut rows = String::new();
    for lines in entries(list).chunks(2) {
        let (id, rest) = lines[0].split_once(' ').unwrap();
        let (values, default) = rest.trim_start().trim_end_matches(')').split_once(" (default ").unwrap();
        rows += &format!("| `{id}` | {values} | {default} | {} |\n", lines[1]);
    }
    rows
}

fn preset_rows(list: &str) -> String {
    let mut rows = String::new();
    for line in entries(list) {
        let (name, description) = line.split_once(' ').unwrap();
        rows += &format!("| `{name}` | {} |\n", description.trim_start());
    }
    rows
}

fn with_table(page: &str, header: &str, rows: &str) -> String {
    let (before, table) = page.split_once(header).expect("the page has this table");
    let (_, after) = table.split_once("\n\n").unwrap();
    format!("{before}{header}{rows}\n{after}")
}

#[test]
fn the_reference_page_has_the_current_parameters_and_factory_presets() {
    let listed = Folder::new().run_ok("params");
    let (parameters, presets) = listed.split_once("Factory presets").unwrap();
    let page = fs::read_to_string(PAGE).unwrap().replace('\r', "");
    let current = with_table(&page, PARAMETER_HEADER, &parameter_rows(parameters));
    let current = with_table(&current, PRESET_HEADER, &preset_rows(presets));
    if std::env::var_os("UPDATE_REFERENCE").is_some() {
        fs::write(PAGE, current).unwrap();
    } else {
        assert!(page == current, "update the page with: UPDATE_REFERENCE=1 cargo test --test cli reference");
    }
}
