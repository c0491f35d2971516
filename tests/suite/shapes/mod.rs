//! Bodies of formulas, polygons and meshes.

mod drawings;
mod exact;
mod layers;
mod meshes;
mod nonlinear;
mod published;
pub mod random;
mod ranks;
mod refusals;
mod unresolved;

use crate::support::harness::Solved;

/// Returns a steady case on a cube or a square from -1.1 to 1.1, whose insulated sides are followed by the `rest`.
fn steady(dimension: usize, cells: usize, rest: &str) -> String {
    let axis = |name: &&str| format!("{name} = {{ from = -1.1, to = 1.1, cells = {cells} }}\n");
    let axes: String = ["x", "y", "z"][..dimension].iter().map(axis).collect();
    format!("[grid]\n{axes}[time]\nsteady = true\n[boundary]\ndefault = {{ flux = 0 }}\n{rest}")
}

/// Returns the largest error of the final field at the nodes for which `exact` has a value.
fn error_within(solved: &Solved, exact: impl Fn([f64; 3]) -> Option<f64>) -> f64 {
    let nodes = solved.points().into_iter().zip(solved.final_field());
    let errors = Vec::from_iter(nodes.filter_map(|(point, u)| Some(u - exact(point)?)));
    assert!(!errors.is_empty());
    crate::support::harness::peak(&errors)
}

/// Checks the errors on a grid and on one that is `factor` times finer.
#[track_caller]
fn assert_order(
    name: &str,
    [coarse, fine]: [f64; 2],
    factor: f64,
    least_order: f64,
    greatest_error: f64,
) {
    let order = (coarse / fine).abs().log(factor);
    println!("{name}: {coarse:.2e} and {fine:.2e}, order {order:.2}");
    assert!(
        order >= least_order && fine.abs() <= greatest_error,
        "{name}: {coarse:e} and {fine:e}, order {order}"
    );
}

#[track_caller]
fn assert_near(value: f64, exact: f64, share: f64) {
    assert!(
        (value - exact).abs() <= share * exact.abs(),
        "{value} is not {exact} within {share} of it"
    );
}
