//! Steady states, and runs that start from one or from a former result.

use crate::accuracy::properties::seeds;
use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, assert_promise, distance, peak};
use crate::support::oracle;
use crate::support::random::{Face, Problem};

#[test]
fn steady_states_are_those_of_the_dense_solver() {
    for seed in seeds(120) {
        let problem = Problem::new(seed + 80_000, seed % 2 == 0).steady();
        let (problem, settings) = match seed / 6 % 5 {
            0 => (problem, "solver.method=monolithic"),
            1 => (problem, "solver.coarse=bddc"),
            2 => (problem.halved(), "solver.method=dnwr"),
            _ => (problem, ""),
        };
        let job = Job::text(problem.toml())
            .set("time.steady=true")
            .set(settings);
        if problem
            .faces
            .iter()
            .all(|face| matches!(face, Face::Flux(_)))
        {
            job.run()
                .expect_error(2, &["nothing fixes the temperature of the body"]);
        } else {
            assert_promise(&job.solve(), &oracle::solve(&problem).fields[1], 1e-8);
        }
    }
}

#[test]
fn iso_10211_case_2_is_solved_as_a_steady_case_by_every_method() {
    let job = Job::example("iso10211-case2").set("time={steady=true}");
    let published = [7.1, 0.8, 7.9, 6.3, 0.8, 16.4, 16.3, 16.8, 18.3];
    for (ranks, settings) in [
        (1, ""),
        (3, ""),
        (2, "solver.method=dnwr"),
        (4, "solver.coarse=bddc"),
        (2, "solver.method=schwarz"),
    ] {
        let solved = job.set(settings).ranks(ranks).solve();
        assert!(
            distance(&solved.get("probes/u"), &published) < 0.1,
            "{}",
            solved.run
        );
        assert!(
            (solved.last("heat_flow/y_min") - 9.5).abs() < 0.1
                && solved.last("energy/boundary").abs() < 1e-3
        );
        assert_eq!(
            [
                solved.get("solution/time"),
                solved.get("heat_flow/time"),
                solved.get("probes/time")
            ],
            [[0.0]; 3]
        );
    }
}

#[test]
fn multigrid_gives_a_steady_state_the_same_bits_on_any_ranks_and_measures_its_error() {
    let job = Job::example("iso10211-case2").set("time={steady=true} decomposition={parts=[3,2]}");
    let (alone, measured) = (
        job.solve(),
        job.set("solver.measure_error=true").ranks(4).solve(),
    );
    assert!(
        alone.run.stdout.contains("multigrid waveform relaxation"),
        "{}",
        alone.run
    );
    assert_eq!(alone.field(), measured.field());
    assert_eq!(
        alone.get("convergence/update"),
        measured.get("convergence/update")
    );
    let errors = measured.get("convergence/error");
    assert!(
        errors[0] > 1.0 && errors[errors.len() - 1] < 1e-6 * errors[0],
        "{errors:?}"
    );
}

#[test]
fn a_run_from_its_steady_state_stays_there_until_the_data_move() {
    let job = Job::text(PLATE).set("equation.initial=steady equation.source=1+y boundary.x_min.value='3+(t>0.1)' boundary.y_max={convection=2,ambient='x'}");
    for material in ["", "material=[{x=[1,2],y=[0,0.5],conductivity=40}]"] {
        let job = job.set(material);
        let (steady, whole) = (
            job.set("time={steady=true}").solve().field(),
            job.set("solver.method=monolithic").solve(),
        );
        assert!(
            whole
                .field()
                .chunks(steady.len())
                .take(6)
                .all(|field| distance(field, &steady) < 1e-7 * peak(&steady))
        );
        assert!(distance(&whole.final_field(), &steady) > 0.9);
        for settings in [
            "solver.measure_error=true",
            "solver.method=dnwr",
            "solver.method=schwarz",
            "decomposition.parts=[3,2]",
        ] {
            let solved = job.set(settings).ranks(3).solve();
            assert_promise(&solved, &whole.field(), 1e-8);
            assert!(!settings.contains("measure") || solved.last("convergence/error") < 1e-6);
        }
    }
    let inserted = job.set("material=[{x=[3,4],initial=99}]").ranks(2).solve();
    assert_eq!(inserted.get("materials/max")[0], 99.0);
    job.set("boundary={default={flux=1}}")
        .command("check")
        .expect_error(2, &["equation.initial", "nothing fixes the temperature of"]);
}

#[test]
fn a_run_goes_on_from_a_former_result() {
    let job = Job::text(PLATE).set("boundary.x_min.value=1");
    let whole = job.solve();
    std::fs::copy(job.path("result.h5"), job.path("first.h5")).unwrap();
    let rest = job.set("time.end=0.12 equation.initial={file='first.h5',time=0.08}");
    assert!(distance(&rest.ranks(3).solve().final_field(), &whole.final_field()) < 1e-7);
    let last = job
        .set("equation.initial={file='first.h5'} output.snapshots=0")
        .solve();
    assert_eq!(last.field(), whole.final_field());
    rest.set("equation.initial.time=0.085")
        .run()
        .expect_error(2, &["no snapshot at t = 0.085", "t = 0.08"]);
    rest.set("grid.x.to=5")
        .run()
        .expect_error(2, &["another grid"]);
    job.set("solver.max_iterations=1 decomposition.parts=[3,2] solver.window=whole")
        .arg("-o")
        .arg("first.h5")
        .command("run")
        .expect(3);
    rest.run().expect_error(2, &["did not converge"]);
}
