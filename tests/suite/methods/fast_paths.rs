//! The local solvers of large runs, against the monolithic solve.

use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, assert_promise, distance, peak};

pub const EXACT: &str = "solver.method=monolithic solver.tolerance=1e-13";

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
    let job = Job::example("bench-smooth-3d").set("grid.x.cells=128 grid.y.cells=66 grid.z.cells=66 time.end=0.002 decomposition.parts=[2,1,1] solver.coarse=none");
    let solved = job.ranks(2).solve();
    assert_eq!(solved.local_solvers(), ["multigrid", "multigrid"]);
    assert_promise(
        &solved,
        &job.set(EXACT).set("solver.local=pcg").solve().field(),
        1e-8,
    );
    let rough = job.set("material=[{x=[0.1,0.9],y=[0.31,0.33],z=[0.31,0.33],conductivity=1e5}]");
    let solved = rough.ranks(2).solve();
    assert_eq!(solved.local_solvers()[1], "multigrid");
    assert_promise(
        &solved,
        &rough.set(EXACT).set("solver.local=pcg").solve().field(),
        1e-8,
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
