//! The modules import each other in the order of the table in docs/architecture.md.

use std::fs;
use std::path::{Path, PathBuf};

fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Returns the modules in each row of the table, as paths such as `solver::methods`.
fn rows_of_modules() -> Vec<Vec<String>> {
    let page = fs::read_to_string(project().join("docs/architecture.md")).unwrap();
    let table = page
        .lines()
        .skip_while(|line| !line.starts_with("| in `src`"));
    let mut rows = Vec::new();
    let mut group = "";
    for line in table.skip(2).take_while(|line| line.starts_with('|')) {
        let cells = Vec::from_iter(line.split('|'));
        group = cells[1].split('`').nth(1).unwrap_or(group);
        let names = cells[2].split('`').skip(1).step_by(2);
        let mut modules = Vec::from_iter(names.map(|name| format!("{group}::{name}")));
        if modules.is_empty() {
            modules.push(group.to_owned());
        }
        rows.push(modules);
    }
    rows
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries
            .flat_map(|entry| files_under(entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

#[test]
fn no_module_imports_from_one_below_it() {
    let rows = rows_of_modules();
    assert!(rows.len() > 20, "{rows:?}");
    for (number, row) in rows.iter().enumerate() {
        let paths = row
            .iter()
            .map(|module| project().join("src").join(module.replace("::", "/")));
        for file in paths
            .flat_map(files_under)
            .filter(|file| !file.ends_with("tests.rs"))
        {
            let text = fs::read_to_string(&file).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            for later in rows[number + 1..].concat() {
                let is_imported = code.contains(&format!("crate::{later}"));
                assert!(!is_imported, "{} imports {later}", file.display());
            }
        }
    }
}
