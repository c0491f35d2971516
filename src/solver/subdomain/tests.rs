use super::modal::SeparableMatrix;
use super::stepping::{
    Cholesky, GeometricHierarchy, GeometricMultigrid, Pcg, Preconditioning, StepSolver, cholesky,
};
use crate::discretisation::{box_case, whole_model};
use crate::numerics::grid::Sides;
use crate::numerics::numeric::{add_scaled, max_abs};

#[test]
fn every_step_solver_inverts_the_matrix() {
    let settings = "boundary.y_max={value=0} boundary.x_max={convection=9,ambient=0} \
                    equation.conductivity=exp(sin(4*x*y)) material=[{x=[0.3,0.6],y=[0,0.5],conductivity=1e3}]";
    for cells in [&[23, 17][..], &[9, 12, 7]] {
        let case = box_case(cells, settings);
        let model = whole_model(&case);
        let operator = &model.operator;
        let free = model.free(Sides::NONE);
        let pcg = |kind| Box::new(Pcg::new(kind, operator, free, 1e-12).unwrap());
        let solvers: [Box<dyn StepSolver>; 4] = [
            Box::new(Cholesky::<f64>::analyse(operator, free).unwrap()),
            pcg(Preconditioning::KeptFactor),
            pcg(Preconditioning::Modal(Box::new(SeparableMatrix::of(
                &model,
            )))),
            pcg(Preconditioning::Incomplete),
        ];
        let mut rng = fastrand::Rng::with_seed(5);
        let mut exact = vec![0.0; model.nodes.len()];
        model
            .nodes
            .offsets_of(free)
            .for_each(|node| exact[node] = rng.f64());
        for (number, mut solver) in solvers.into_iter().enumerate() {
            let mut load = vec![0.0; exact.len()];
            let mut solution = vec![0.0; exact.len()];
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

#[test]
fn multigrid_takes_smooth_boxes_and_solves_them_as_far_as_it_says() {
    let smooth = "equation.conductivity=exp(2*sin(4*x*y))";
    for (cells, settings, is_taken) in [
        (&[64, 64][..], "boundary.default={value=0}", true),
        (&[67, 45], "", true),
        (
            &[200, 9],
            "boundary.x_min={value=0} boundary.y_max={convection=50,ambient=0}",
            true,
        ),
        (&[17, 30, 23], "boundary.z_max={value=0}", true),
        (&[50, 50], "equation.conductivity=[1e-2,1e2]", true),
        (
            &[50, 50],
            "grid.x=[{from=0,to=0.15,cells=20},{from=0.15,to=1,cells=30}]",
            true,
        ),
        (
            &[64, 64],
            "material=[{x=[0.3,0.32],y=[0.1,0.9],conductivity=1e6}]",
            false,
        ),
        (
            &[400, 2],
            "boundary.y_min={value=0} boundary.y_max={value=0} grid.y.to=1e-3",
            true,
        ),
        (&[4000], "equation.conductivity=1+x", false),
    ] {
        let case = box_case(cells, &format!("{smooth} {settings}"));
        let model = whole_model(&case);
        let operator = &model.operator;
        let free = model.free(Sides::NONE);
        let hierarchy = GeometricHierarchy::new(operator, free, model.widths());
        assert_eq!(hierarchy.is_some(), is_taken, "{cells:?} {settings}");
        let Some(hierarchy) = hierarchy else { continue };
        let mut solver = GeometricMultigrid::new(hierarchy, 0.0, |_, _, _| panic!("it gave up"));
        let mut rng = fastrand::Rng::with_seed(5);
        let [mut exact, mut load, mut solution] = [(); 3].map(|()| vec![0.0; model.nodes.len()]);
        model
            .nodes
            .offsets_of(free)
            .for_each(|node| exact[node] = 1e-40 * rng.f64());
        operator.apply(&exact, &mut load);
        model
            .nodes
            .offsets_outside(free, model.nodes)
            .iter()
            .for_each(|&node| load[node] = 0.0);
        solver
            .solve(operator, &mut load, &mut solution, 1e-44)
            .unwrap();
        add_scaled(&mut solution, -1.0, &exact);
        assert!(
            max_abs(&solution) < 2e-44,
            "{cells:?} {settings}: {:e}",
            max_abs(&solution)
        );
    }
}
