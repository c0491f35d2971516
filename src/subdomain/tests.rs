use super::cholesky::{self, Cholesky};
use super::modal::Likeness;
use super::pcg::{Pcg, Preconditioning};
use super::sample::{box_case, whole_model};
use super::stepper::StepSolver;
use crate::grid::Sides;
use crate::numeric::{add_scaled, max_abs};

#[test]
fn every_step_solver_inverts_the_matrix() {
    let settings = "boundary.y_max={value=0} boundary.x_max={convection=9,ambient=0} \
                    equation.conductivity=exp(sin(4*x*y)) material=[{x=[0.3,0.6],y=[0,0.5],conductivity=1e3}]";
    for cells in [&[23, 17][..], &[9, 12, 7]] {
        let case = box_case(cells, settings);
        let model = whole_model(&case);
        let (operator, free) = (&model.operator, model.free(Sides::NONE));
        let pcg = |kind| Box::new(Pcg::new(kind, operator, free, 1e-12).unwrap());
        let solvers: [Box<dyn StepSolver>; 4] = [
            Box::new(Cholesky::<f64>::analyse(operator, free).unwrap()),
            pcg(Preconditioning::KeptFactor),
            pcg(Preconditioning::Modal(Box::new(Likeness::of(&model)))),
            pcg(Preconditioning::Incomplete),
        ];
        let mut rng = fastrand::Rng::with_seed(5);
        let mut exact = vec![0.0; model.nodes.len()];
        model
            .nodes
            .offsets_of(free)
            .for_each(|node| exact[node] = rng.f64());
        for (number, mut solver) in solvers.into_iter().enumerate() {
            let (mut load, mut solution) = (vec![0.0; exact.len()], vec![0.0; exact.len()]);
            operator.apply(&exact, &mut load);
            model
                .nodes
                .offsets_outside(free, model.nodes)
                .iter()
                .for_each(|&node| load[node] = 0.0);
            solver.update(operator).unwrap();
            solver
                .solve(operator, &mut load, &mut solution, 0.0)
                .unwrap();
            add_scaled(&mut solution, -1.0, &exact);
            assert!(
                max_abs(&solution) < 1e-10,
                "solver {number}: {:e}",
                max_abs(&solution)
            );
        }
    }
}

#[test]
fn nested_dissection_keeps_the_factor_near_its_estimate() {
    for cells in [&[2000][..], &[255, 127], &[23, 23, 23], &[4, 60, 60]] {
        let case = box_case(cells, "");
        let model = whole_model(&case);
        let entries = Cholesky::<f64>::analyse(&model.operator, model.nodes)
            .unwrap()
            .entries();
        let ratio = entries as f64 / cholesky::estimated_entries(model.nodes);
        assert!(
            (0.6..1.5).contains(&ratio),
            "{cells:?}: {entries} entries, {ratio} of the estimate"
        );
    }
}
