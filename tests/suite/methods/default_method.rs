//! Modal strips and multigrid waveform relaxation, against the monolithic solve and the dense oracle.

use crate::accuracy::properties::{assert_solves, seeds};
use crate::methods::fast_paths::EXACT;
use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, Solved, assert_promise, distance, peak, project};
use crate::support::oracle;
use crate::support::random::Problem;

const LAYERS: &str =
    "material=[{x=[1.5,4],conductivity=[300,2],capacity=0.1},{x=[2.25,2.5],conductivity=0.05}]";

/// Checks that the result names this `iteration`, and has the monolithic snapshots, probes and heat flows.
#[track_caller]
fn assert_takes(job: &Job, iteration: &str) -> Solved {
    let solved = job.solve();
    assert_eq!(solved.text("iteration"), iteration, "{}", solved.run);
    let whole = job.set(EXACT).solve();
    assert_promise(&solved, &whole.field(), 1e-8);
    let flows = ["x_min", "x_max"].map(|face| format!("heat_flow/{face}"));
    let size = peak(&flows.each_ref().map(|path| peak(&whole.get(path))));
    // Heat may hardly reach these faces.
    let floor = 1e-9 * peak(&whole.field());
    for path in flows {
        assert!(
            distance(&solved.get(&path), &whole.get(&path)) <= 1e-6 * size + floor,
            "{path}: {}",
            solved.run
        );
    }
    let missed = distance(&solved.get("probes/u"), &whole.get("probes/u"));
    assert!(missed <= 1e-7 * peak(&whole.field()), "{}", solved.run);
    solved
}

fn own_case(name: &str) -> Job {
    Job::file(project(&format!("benches/cases/{name}.toml")))
}

#[test]
fn any_number_of_layered_strips_takes_one_iteration_per_window() {
    let job = Job::text(PLATE)
        .set(LAYERS)
        .set("output.probes=[[1.5,0.3],[3.1,1]]");
    for settings in [
        "",
        "boundary.y_max={value='x*t'} solver.window=0.07",
        "grid.y=[{from=0,to=0.1,cells=5},{from=0.1,to=1,cells=6}] equation.source=sin(x*y+9*t)",
        "grid.z={from=0,to=1,cells=9} material.0.conductivity=30 boundary.z_min={value=1} output.probes=[[2,1,0.1]]",
        "time.step=0.0005 output.snapshots=400 boundary.x_max={convection=7,ambient='y+t'}",
        "time.scheme=sdirk2 equation.source=exp(-(x-20*t)^2) boundary.y_min={flux='x*t'}",
        "grid.x.cells=480 grid.y.cells=120 equation.initial=sin(3*x)+(y>0.4) time.scheme=sdirk2",
    ] {
        for count in [2, 3, 7, 48] {
            let job = job
                .set(settings)
                .set(&format!("decomposition.count={count}"));
            assert_eq!(assert_takes(&job, "strips").iterations(), 1);
        }
    }
}

#[test]
fn strips_with_modes_of_their_own_get_another_method() {
    let job = Job::text(PLATE)
        .set("material=[{x=[2,4],conductivity=30}] boundary.y_max={convection=5,ambient=0}");
    assert_takes(&job.set("decomposition.x=[2]"), "interface");
    assert_takes(&job.set("decomposition.x=[1,2,3]"), "multigrid");
}

#[test]
fn multigrid_takes_any_coefficients_scheme_and_cuts() {
    let job = Job::text(PLATE).set(
        "grid.x.cells=160 grid.y.cells=50 time.end=0.04 time.step=0.001 decomposition.parts=[5,3]",
    );
    let job =
        job.set("equation.conductivity=exp(sin(3*x*y)+cos(2*x)) output.probes=[[0.8,0.3],[4,1]]");
    for settings in [
        "",
        "decomposition.parts=[160,1] solver.window=0.007",
        "time.end=4000 time.step=100 boundary.x_max={convection='1+y',ambient=3}",
        "time.end=4e-6 time.step=1e-7 time.scheme=sdirk2",
        "equation.conductivity=2+sin(3*x*y-90*t) equation.source=500*(t>0.0105)*exp(-9*(x-100*t)^2)",
        "equation.conductivity=(2+sin(5*x*y))*(1+300*(t>0.0212)*(x>0.5)*(y>0.5)) time.scheme=sdirk2",
        "equation.conductivity=[1e3,'1+x*y'] boundary.x_max={convection='1e3*t',ambient=2}",
        "material=[{x=[2.3,2.6],y=[0.2,0.5],conductivity=1e4},{x=[0.5,1.9],y=[0.7,0.8],conductivity=1e-2}]",
        "boundary.x_min={value='1e6*(sin(1500*t)>0)'} boundary.y_min={value=0} boundary.y_max={flux='x*t'}",
    ] {
        let solved = assert_takes(&job.set(settings), "multigrid");
        assert!(solved.iterations() <= 25, "{}", solved.run);
    }
    let rod = "grid.x.cells=900 time.step=1 equation.conductivity=35*exp(sin(900*x+t)) decomposition.count=31";
    assert_takes(&Job::example("nafems-t3").set(rod), "multigrid");
}

#[test]
fn pins_grading_and_jumps_in_3d_take_few_iterations() {
    for (job, most) in [
        (own_case("pin-board").set("time.end=4"), 15),
        (own_case("graded-slab").set("time.end=1728000"), 15),
        (own_case("tiny").set("time.end=0.1"), 8),
        (Job::example("bench-module-3d").set("time.end=0.18"), 12),
    ] {
        let solved = assert_takes(&job.set("decomposition.count=12"), "multigrid");
        assert!(solved.iterations() <= most, "{}", solved.run);
    }
}

#[test]
fn multigrid_takes_the_same_iterations_on_any_cuts() {
    let job =
        Job::example("bench-variable-2d").set("grid.x.cells=128 grid.y.cells=128 time.end=0.0016");
    let updates = |count: usize| {
        job.set(&format!("decomposition.count={count}"))
            .solve()
            .get("convergence/update")
    };
    let few = updates(2);
    for count in [13, 64, 4096] {
        let many = updates(count);
        assert_eq!(many.len(), few.len());
        assert!(
            many.iter()
                .zip(&few)
                .all(|(many, few)| (many / few - 1.0).abs() < 1e-3)
        );
    }
}

#[test]
fn both_forms_give_the_same_bits_on_any_ranks_and_estimate_their_error() {
    let job = Job::text(PLATE).set("grid.y.cells=40 time.step=0.005 solver.measure_error=true");
    for (settings, iteration) in [
        (format!("{LAYERS} decomposition.count=5"), "strips"),
        (
            "equation.conductivity=2+sin(x*y-9*t) decomposition.parts=[3,3]".to_owned(),
            "multigrid",
        ),
    ] {
        let job = job.set(&settings);
        let alone = assert_takes(&job, iteration);
        for ranks in [2, 5, 10] {
            let spread = job.ranks(ranks).solve();
            for path in [
                "solution/u",
                "convergence/by_subdomain",
                "convergence/error",
            ] {
                assert_eq!(alone.get(path), spread.get(path), "{path}: {}", spread.run);
            }
        }
        let [updates, scales, errors] =
            ["update", "scale", "error"].map(|name| alone.get(&format!("convergence/{name}")));
        for ((update, scale), error) in updates.iter().zip(scales).zip(errors) {
            assert!(
                error <= (5.0 * update + 1e-9) * scale,
                "{error} {update}: {}",
                alone.run
            );
        }
    }
}

#[test]
fn random_problems_keep_the_promise_with_automatic_cuts() {
    let mut taken = std::collections::BTreeSet::new();
    for seed in seeds(60) {
        let problem = Problem::new(seed + 90_000, seed % 3 == 0);
        let job = Job::text(problem.toml()).set("decomposition={} solver.tolerance=1e-7");
        let job = job.set(&format!("decomposition.count={}", 2 + seed % 2));
        let solved = job.solve();
        assert_solves(&problem, &oracle::solve(&problem), &solved, 1e-7);
        taken.insert(solved.text("iteration"));
    }
    assert!(
        taken.contains("strips") && taken.contains("multigrid"),
        "{taken:?}"
    );
}

#[test]
fn aggregates_take_over_where_planes_fail() {
    let job =
        Job::text(PLATE).set("time.end=0.4 decomposition.parts=[3,2] boundary.x_min={flux=1}");
    // Islands of a good conductor appear in the second window, and coarsening by planes cannot represent them.
    let job = job.set("equation.conductivity=1+1e6*(t>0.2)*(sin(9*x+5*y)*sin(7*x*y)>0.3)");
    let solved = job.ranks(2).solve();
    assert_eq!(solved.text("iteration"), "multigrid", "{}", solved.run);
    assert_promise(&solved, &job.set(EXACT).solve().field(), 1e-8);
}

#[test]
fn the_finest_tolerance_ends_at_round_off() {
    let job = Job::text(PLATE).set("decomposition.count=3");
    for (settings, iteration) in [
        (LAYERS, "strips"),
        ("equation.conductivity=1+x*y", "multigrid"),
    ] {
        let solved = job.set(settings).set("solver.tolerance=1e-15").solve();
        assert_eq!(solved.text("iteration"), iteration, "{}", solved.run);
        assert_promise(
            &solved,
            &job.set(settings).set(EXACT).solve().field(),
            1e-12,
        );
    }
}

#[test]
fn a_count_gives_the_cuts_of_so_many_ranks_or_says_why_not() {
    let job = Job::text(format!("{PLATE}[decomposition]\nparts = [2, 2]"))
        .set("equation.conductivity=1+x*y");
    let counted = job.set("decomposition.count=6").solve();
    assert_eq!(
        counted.text("case"),
        job.set("decomposition={}").ranks(6).solve().text("case")
    );
    assert_eq!(counted.integer("subdomains"), 6);
    job.set("decomposition.count=53")
        .run()
        .expect_error(2, &["decomposition.count", "53 subdomains", "such as"]);
    job.set("decomposition.count=0")
        .run()
        .expect_error(2, &["decomposition.count"]);
    job.set("decomposition.count=2 decomposition.x=[1]")
        .run()
        .expect_error(2, &["keep one"]);
}
