//! The kernels, set up for `benches/kernels.rs`.

use super::modal::benchmarks::Visitor;
use super::stepping::{Cholesky, GeometricHierarchy, GeometricMultigrid, StepSolver};
use crate::discretisation::{Operator, box_case, whole_model};
use crate::numerics::grid::Site;
use crate::numerics::linalg::FactorEntry;
use crate::problem::Sampler;

/// Calls `measure` for each kernel of the local solvers.
pub fn for_each_kernel(visitor: Visitor) {
    super::modal::benchmarks::visit(visitor);
    let case = box_case(
        &[320, 640],
        "equation.source=exp(-((x-cos(t))^2+(y-sin(t))^2))",
    );
    let model = whole_model(&case);
    let operator = &model.operator;
    let nodes = model.nodes;
    let field = vec![1.0; nodes.len()];
    let mut out = vec![0.0; nodes.len()];
    visitor("matrix product/nodes", nodes.len(), &mut || {
        operator.apply(&field, &mut out)
    });
    triangular_solves::<f64>(visitor, "Cholesky solve/f64/nodes", operator);
    triangular_solves::<f32>(visitor, "Cholesky solve/f32/nodes", operator);
    let hierarchy = GeometricHierarchy::new(operator, nodes, model.widths()).unwrap();
    let mut multigrid =
        GeometricMultigrid::new(hierarchy, 1e-3, |_, _, _| unreachable!("the matrix stays"));
    let mut load: Vec<f64> = (0..nodes.len()).map(|node| (node as f64).sin()).collect();
    visitor("multigrid solve to 1e-3/nodes", nodes.len(), &mut || {
        multigrid.solve(operator, &mut load, &mut out, 0.0).unwrap()
    });
    for (_, source) in case.problem.materials.source.within(model.cells) {
        let sampler = Sampler::new(source, &case.problem.grid, Site::Node, nodes);
        visitor("moving source/nodes", nodes.len(), &mut || {
            drop(std::hint::black_box(sampler.at(0.3)))
        });
    }
}

fn triangular_solves<E: FactorEntry>(visitor: Visitor, name: &str, operator: &Operator) {
    let mut factor = Cholesky::<E>::analyse(operator, operator.nodes).unwrap();
    factor.update(operator).unwrap();
    let load = vec![1.0; operator.nodes.len()];
    let mut solution = vec![0.0; operator.nodes.len()];
    visitor(name, load.len(), &mut || {
        factor.apply_inverse(&load, &mut solution)
    });
}
