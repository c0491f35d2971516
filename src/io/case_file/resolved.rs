//! Writes the case out as it is run: overrides applied, defaults and cuts spelt out, paths absolute.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::arrays;
use super::data::{beside_case, examples};
use super::item::Item;
use super::sections::domain::Segments;
use crate::error::Result;
use crate::numerics::grid::{AXIS_NAMES, Segment};
use crate::problem::{Case, GivenArray, Method, Stepping};

/// A case as its result file records it.
pub(super) struct ResolvedCase {
    pub text: String,
    /// The arrays that the text leaves out.
    pub arrays: Vec<GivenArray>,
    /// Every file that the case is read from.
    pub inputs: Vec<PathBuf>,
}

/// Writes the `case` out as the text of a case file.
pub(super) fn write(document: &Item, case: &Case, segments: &Segments) -> Result<ResolvedCase> {
    let problem = &case.problem;
    let decomposition = &case.decomposition;
    let settings = &case.settings;
    let failed = |cause: toml::ser::Error| {
        document.error(
            format!("cannot record the case: {cause}"),
            "report this as a bug",
        )
    };
    let mut root = document.to_toml();
    let mut given = Vec::new();
    arrays::stand_in(document, &mut root, &mut given);
    let mut inputs = vec![document.file.to_path_buf()];
    make_paths_absolute(&mut root, &document.file, &mut inputs);
    let steps: Vec<f64> = problem
        .substeps
        .each
        .iter()
        .map(|&substeps| problem.time.refined(substeps).step())
        .collect();
    if let Some((accuracy, time)) = problem.stepping.accuracy().zip(root["time"].as_table_mut()) {
        time.insert("accuracy".into(), accuracy.into());
    }
    if !problem.is_steady_state && problem.stepping == Stepping::Equal {
        root["time"]["step"] = if steps.is_empty() {
            problem.time.step().into()
        } else {
            steps.into()
        };
    }
    // The cuts that are spelt out below would add lines to a fitted grid.
    for (name, segments) in AXIS_NAMES.into_iter().zip(segments) {
        let given = document.entry("grid").and_then(|grid| grid.entry(name));
        if given.is_some_and(|axis| axis.one_or_many().iter().any(|item| item.has("size"))) {
            root["grid"][name] = Value::Array(segments.iter().map(spell_out).collect());
        }
    }

    let grid = &problem.grid;
    let cuts = (0..grid.dimension).map(|axis| {
        let lines = decomposition.cuts(axis).iter();
        let positions: Vec<f64> = lines.map(|&line| grid.axes[axis].nodes[line]).collect();
        (AXIS_NAMES[axis].to_owned(), positions.into())
    });
    let mut solver = root
        .get("solver")
        .and_then(Value::as_table)
        .cloned()
        .unwrap_or_default();
    solver.extend(Table::try_from(settings).map_err(failed)?);
    if let Value::Table(root) = &mut root {
        root.insert("decomposition".into(), Value::Table(cuts.collect()));
        root.insert("solver".into(), Value::Table(solver));
    }
    Ok(ResolvedCase {
        text: toml::to_string(&root).map_err(failed)?,
        arrays: given,
        inputs,
    })
}

impl Case {
    /// Returns the resolved case with its arrays, and with the `method` that has run, in place of the one that was
    /// asked for.
    pub fn resolved_with(&self, method: Method) -> String {
        let text = &self.provenance.resolved;
        let renamed = || {
            let mut root: Table = text.parse().ok()?;
            *root.get_mut("solver")?.get_mut("method")? = method.name().into();
            toml::to_string(&root).ok()
        };
        let text = (method != self.settings.method)
            .then(renamed)
            .flatten()
            .unwrap_or_else(|| text.clone());
        arrays::spell_out(text, &self.provenance.arrays)
    }
}

fn spell_out(&Segment { from, to, cells }: &Segment) -> Value {
    let entries = [
        ("from", from.into()),
        ("to", to.into()),
        ("cells", (cells as i64).into()),
    ];
    Value::Table(
        entries
            .into_iter()
            .map(|(key, value)| (key.to_owned(), value))
            .collect(),
    )
}

fn make_paths_absolute(value: &mut Value, case: &Path, paths: &mut Vec<PathBuf>) {
    match value {
        Value::Array(values) => values
            .iter_mut()
            .for_each(|v| make_paths_absolute(v, case, paths)),
        Value::Table(table) => {
            if let Some(Value::String(file)) = table.get_mut("file")
                && !file.starts_with(examples::PREFIX)
            {
                let path = beside_case(case, file);
                let path = std::path::absolute(&path).unwrap_or(path);
                *file = path.display().to_string();
                paths.push(path);
            }
            table
                .iter_mut()
                .for_each(|(_, v)| make_paths_absolute(v, case, paths));
        }
        _ => {}
    }
}
