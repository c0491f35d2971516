//! The short cuts of large runs, against a monolithic solve that takes none of them.

use crate::harness::{Job, Solved, assert_promise, distance, peak};
use crate::parallel::PLATE;

const EXACT: &str = "solver.method=monolithic solver.tolerance=1e-13";

#[track_caller]
fn assert_takes(job: &Job, path: &str) -> Solved {
    let solved = job.solve();
    assert!(solved.run.stdout.contains(path), "{}", solved.run);
    let whole = job.set(EXACT).solve();
    assert_promise(&solved, &whole.field(), 1e-8);
    let flows = whole.get("heat_flow/x_min");
    assert!(distance(&solved.get("heat_flow/x_min"), &flows) <= 1e-6 * peak(&flows));
    solved
}

#[test]
fn two_separable_strips_take_one_iteration_per_window() {
    let job = Job::text(PLATE)
        .set("material=[{x=[1.5,4],conductivity=[300,2],capacity=0.1}] decomposition.x=[1.5]");
    for settings in [
        "",
        "decomposition.x=[1] boundary.y_max={value='x*t'} solver.window=0.07",
        "grid.y=[{from=0,to=0.1,cells=5},{from=0.1,to=1,cells=6}] equation.source=sin(x*y+9*t)",
        "grid.z={from=0,to=1,cells=15} material.0.conductivity=30 boundary.z_min={value=1}",
        "time.step=0.00002",
    ] {
        assert_eq!(assert_takes(&job.set(settings), "exact").iterations(), 1);
    }
    // Convection gives each material its own modes along the interface.
    assert!(
        assert_takes(
            &job.set("boundary.y_max={convection=5,ambient=0}"),
            "GMRES, material"
        )
        .iterations()
            > 1
    );
}

#[test]
fn coarse_copies_keep_the_promise() {
    let smooth = "equation.conductivity=exp(sin(3*x*y)+cos(2*x))";
    let job = Job::text(PLATE).set("grid.x.cells=480 grid.y.cells=90 time.end=0.02 time.step=0.001 decomposition.parts=[2,1]").set(smooth);
    for settings in [
        "",
        "solver.method=dnwr",
        "solver.window=whole",
        "decomposition.parts=[2,2] grid.y.cells=180 equation.conductivity=2+sin(3*x*y-90*t)",
        "grid.x.cells=900 decomposition.parts=[3,1] time.end=2 time.step=0.1",
        "grid.x.cells=90 grid.y.cells=480 decomposition.parts=[1,2] boundary.x_max={convection='1+y',ambient=3}",
        "equation.conductivity=2+sin(3*x*y-90*t) equation.source=500*(t>0.0105)*exp(-9*(x-100*t)^2)",
        "material=[{x=[2.3,2.6],y=[0.2,0.5],conductivity=1e4},{x=[0.5,1.9],y=[0.7,0.8],conductivity=1e-2}]",
        "boundary.x_min={value='1e6*(sin(1500*t)>0)'} time.step=0.0002",
    ] {
        assert_takes(&job.set(settings), "approximate");
    }
    assert_eq!(job.ranks(2).solve().field(), job.solve().field());
}

#[test]
fn boxes_of_a_few_thousand_nodes_take_the_short_cuts_too() {
    let narrow = Job::example("bench-variable-2d")
        .set("grid.x.cells=64 grid.y.cells=130 time.end=0.003 decomposition.parts=[2,1]");
    assert_takes(&narrow, "approximate");
    let cube = Job::example("bench-smooth-3d").set(
        "grid.x.cells=24 grid.y.cells=24 grid.z.cells=24 time.end=0.02 decomposition.parts=[2,1,1]",
    );
    assert_takes(&cube, "multigrid on 2");
    let inclusion = "material=[{x=[0.3,0.7],y=[0.2,0.5],conductivity=9}]";
    assert_takes(&cube.set(inclusion), "cholesky on 2");
}

#[test]
fn short_windows_mostly_take_two_passes_and_no_other_sweeps() {
    let job = Job::example("bench-variable-2d")
        .set("grid.x.cells=400 grid.y.cells=120 decomposition.parts=[2,1]");
    for settings in ["", "time.scheme=sdirk2 time.end=0.01"] {
        let solved = assert_takes(&job.set(settings), "approximate");
        let windows = solved.last("convergence/window") + 1.0;
        // Each pass is two sweeps on each of the two subdomains, and so is an iteration of GMRES.
        let passes = solved.get("profile/sweeps")[0] / 4.0 / windows;
        assert!(passes < 2.9, "{passes} with {settings}");
    }
}

#[test]
fn steps_on_trust_survive_sudden_changes_and_round_off() {
    let job = Job::example("bench-variable-2d")
        .set("grid.x.cells=400 grid.y.cells=110 time.end=0.005 decomposition.parts=[2,1]");
    for settings in [
        "equation.source=1e5*(t>0.00312)*(abs(x-0.5)<0.01)*(sin(90*y+9000*t)>0)",
        "equation.conductivity=(2+sin(5*x*y))*(1+300*(t>0.00312)*(x>0.5)*(y>0.5)) solver.method=dnwr",
        "equation.conductivity=2+sin(5*x*y-90*t) boundary.y_max={convection='1e4*t',ambient=2} equation.source=1e3*exp(-99*(x-200*t)^2)",
    ] {
        assert_takes(&job.set(settings), "approximate");
    }
    let finest = job.set("solver.tolerance=1e-15 time.end=0.002").solve();
    let whole = job.set(EXACT).set("time.end=0.002").solve().field();
    assert_promise(&finest, &whole, 1e-12);
}

#[test]
fn modal_heat_flows_are_those_of_the_stepping_solver() {
    let job = Job::text(PLATE).set("grid.x.cells=48 grid.y.cells=30 grid.z={from=0,to=1,cells=26} time.end=0.03 equation.initial=300+x*y*z solver.tolerance=1e-11").set(
        "boundary.y_min={value='300+t*x'} boundary.y_max={value=301} boundary.x_max={convection=7,ambient=290} boundary.z_min={convection=3,ambient=300} boundary.z_max={flux='t*y'}",
    );
    for settings in [
        "decomposition.parts=[1,1,1]",
        "decomposition.parts=[2,1,1] solver.method=dnwr",
    ] {
        let [modal, stepped] = ["modal", "cholesky"].map(|local| {
            job.set(settings)
                .set(&format!("solver.local={local}"))
                .solve()
        });
        for face in ["x_min", "x_max", "y_min", "y_max", "z_min", "z_max"] {
            let [got, expected] =
                [&modal, &stepped].map(|solved| solved.get(&format!("heat_flow/{face}")));
            assert!(
                distance(&got, &expected) <= 1e-8 * peak(&expected),
                "{face} with {settings}"
            );
        }
    }
}

#[test]
fn a_box_too_large_to_factor_is_solved_by_multigrid_or_pcg() {
    let job = Job::example("bench-smooth-3d").set("grid.x.cells=128 grid.y.cells=66 grid.z.cells=66 time.end=0.002 decomposition.parts=[2,1,1]");
    let solved = job.ranks(2).solve();
    assert_eq!(solved.local_solvers(), ["multigrid", "multigrid"]);
    assert_promise(
        &solved,
        &job.set(EXACT).set("solver.local=pcg").solve().field(),
        1e-8,
    );
    let rough = job.set("material=[{x=[0.1,0.9],y=[0.31,0.33],z=[0.31,0.33],conductivity=1e5}]");
    assert_eq!(
        assert_takes(&rough.ranks(2), "approximate").local_solvers()[1],
        "pcg"
    );
}

#[test]
fn multigrid_follows_coefficients_that_change_or_turn_rough() {
    let job = Job::text(PLATE).set("grid.x.cells=200 grid.y.cells=50");
    for settings in [
        "equation.conductivity=exp(3*sin(2*x*y-40*t))",
        "equation.conductivity=1+1e6*(t>0.055)*(abs(x-1.03)<0.02)*(abs(y-0.5)<0.4)",
        "equation.conductivity=1e3+x*y boundary.x_min={flux=1} boundary.x_max={convection='100*t',ambient=1}",
    ] {
        let job = job.set(settings);
        let whole = job.set(EXACT).set("solver.local=cholesky").solve().field();
        for parts in ["[1,1]", "[2,1]"] {
            let solved = job
                .set(&format!(
                    "solver.local=multigrid decomposition.parts={parts}"
                ))
                .solve();
            assert_promise(&solved, &whole, 1e-8);
        }
    }
    job.set("solver.local=multigrid material=[{x=[1,1.02],y=[0.1,0.9],conductivity=1e6}]")
        .run()
        .expect_error(2, &["solver.local", "smooth"]);
}

#[test]
fn a_million_cells_in_a_line_need_no_dense_eigenproblem() {
    let job = Job::example("nafems-t3")
        .set("time.step=8 output.snapshots=1 boundary.x_min={convection=50,ambient=0}");
    let graded = "grid.x=[{from=0,to=0.03,cells=400000},{from=0.03,to=0.1,cells=600000}]";
    let coarse = job.set("grid.x.cells=2000").solve().last("probes/u");
    for job in [
        job.set(graded),
        job.set(graded).ranks(2),
        job.set("grid.x.cells=1000000 solver.local=modal"),
    ] {
        let solved = job.solve();
        assert!((solved.last("probes/u") - coarse).abs() < 1e-4);
        assert!(peak(&solved.get("profile/peak_memory")) < 6e8);
    }
}

#[test]
fn plain_dnwr_passes_a_fixed_number_of_blocks() {
    let job = Job::example("dnwr-1d")
        .set("solver.max_iterations=2 output.snapshots=0")
        .ranks(2);
    let messages = |step: &str| {
        job.set(&format!("time.step={step}"))
            .run()
            .expect(3)
            .result()
            .get("profile/messages")[0]
    };
    // The Dirichlet rank sends 32 blocks for each of three iterates and for the recorded pass, after
    // two exchanges for the guess and one for the reference.
    assert_eq!([messages("0.04"), messages("0.001")], [4.0 * 32.0 + 3.0; 2]);
}
