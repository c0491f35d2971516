//! Boxes for tests and benchmarks.

use super::model::Model;
use crate::problem::Case;

/// Returns the case of a unit box with so many cells per axis, and with the `--set` pairs of `settings` applied.
pub fn box_case(cells: &[usize], settings: &str) -> Case {
    let axes = cells.iter().zip(["x", "y", "z"]);
    let axes: String = axes
        .map(|(n, name)| format!("{name} = {{ from = 0, to = 1, cells = {n} }}\n"))
        .collect();
    let text = format!(
        "[grid]\n{axes}[time]\nend = 0.1\nstep = 0.01\n[boundary]\ndefault = {{ flux = 0 }}"
    );
    let settings: Vec<String> = settings.split_whitespace().map(str::to_owned).collect();
    Case::from_text(&text, "box.toml".as_ref(), &settings, 1).unwrap()
}

pub fn whole_model(case: &Case) -> Model<'_> {
    Model::new(
        &case.problem,
        case.problem.time,
        case.problem.grid.cells(),
        &case.output.probes,
    )
    .unwrap()
}
