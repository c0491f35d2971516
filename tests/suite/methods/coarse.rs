//! The coarse level: iterations that do not grow with the number of subdomains.

use crate::accuracy::properties::{assert_solves, seeds};
use crate::accuracy::published::spe10_case;
use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, Solved, assert_promise, distance, peak};
use crate::support::oracle;
use crate::support::random::Problem;

#[track_caller]
fn assert_takes_at_most(job: &Job, iterations: usize) -> Solved {
    let solved = job.solve();
    assert_promise(
        &solved,
        &job.set("solver.method=monolithic").solve().field(),
        1e-8,
    );
    assert!(solved.iterations() <= iterations, "{}", solved.run);
    solved
}

#[test]
fn iterations_stay_level_in_2d_and_on_a_checkerboard() {
    for parts in [2, 4, 8, 16, 32] {
        let job =
            Job::example("many-subdomains").set(&format!("decomposition.parts=[{parts},{parts}]"));
        assert_takes_at_most(&job, 10);
        assert_takes_at_most(
            &job.set(&format!(
                "equation.conductivity=if(sin({parts}*pi*x)*sin({parts}*pi*y)>0,1,1e-4)"
            )),
            10,
        );
    }
    let without =
        Job::example("many-subdomains").set("decomposition.parts=[8,8] solver.coarse=none");
    assert!(without.solve().iterations() > 30);
}

#[test]
fn iterations_stay_level_in_3d() {
    let cube = Job::example("many-subdomains")
        .set("grid.x.cells=32 grid.y.cells=32 grid.z={from=0,to=1,cells=32}");
    for parts in [2, 4, 8] {
        assert_takes_at_most(
            &cube.set(&format!("decomposition.parts=[{parts},{parts},{parts}]")),
            12,
        );
    }
}

#[test]
fn iterations_stay_level_on_strips() {
    for settings in [
        "decomposition.parts=[4,1]",
        "decomposition.parts=[1,32]",
        "decomposition.parts=[16,1] solver.method=dnwr",
    ] {
        assert_takes_at_most(&Job::example("many-subdomains").set(settings), 12);
    }
}

#[test]
fn in_1d_it_is_a_direct_method() {
    let rod = Job::example("nafems-t3")
        .set("grid.x.cells=4000 solver.window=whole equation.conductivity=35*exp(sin(900*x))");
    assert_takes_at_most(&rod.set("time.step=1 decomposition.parts=[1000]"), 2);
    // This window is long enough for the coarse problem to use FFTs.
    assert_takes_at_most(
        &rod.set("time.step=0.03 decomposition.parts=[9] grid.x.cells=90")
            .ranks(3),
        1,
    );
}

#[test]
fn rough_cases_take_few_iterations_on_any_number_of_ranks() {
    let iso = (Job::example("iso10211-case2"), vec![5, 7, 12, 16]);
    for (job, ranks) in spe10_case()
        .map(|job| (job.set("solver.coarse=bddc"), (2..=16).collect()))
        .into_iter()
        .chain([iso])
    {
        let whole = job.set("solver.method=monolithic").solve().field();
        for ranks in ranks {
            let solved = job.ranks(ranks).solve();
            assert_eq!(solved.integer("subdomains"), ranks as i64);
            assert_promise(&solved, &whole, 1e-8);
            assert!(solved.iterations() <= 30, "{}", solved.run);
        }
    }
}

#[test]
fn it_keeps_the_promise_with_every_local_solver_and_method() {
    for seed in seeds(90) {
        let local = ["modal", "cholesky", "pcg"][seed as usize % 3];
        let problem = Problem::new(seed + 70_000, local == "modal");
        let (problem, method) = if seed % 5 == 0 {
            (problem.halved(), "dnwr")
        } else {
            (problem, "nnwr")
        };
        let job = Job::text(problem.toml()).set(&format!(
            "solver.coarse=bddc solver.local={local} solver.method={method} solver.tolerance=1e-7"
        ));
        assert_solves(&problem, &oracle::solve(&problem), &job.solve(), 1e-7);
    }
}

#[test]
fn conductivities_that_change_in_time_are_frozen_or_go_without() {
    let job = Job::example("many-subdomains")
        .set("grid.x.cells=48 grid.y.cells=48 decomposition.parts=[6,6]");
    assert_takes_at_most(&job.set("equation.conductivity=1+0.5*sin(9*x*y-20*t)"), 25);
    assert_takes_at_most(
        &job.set("equation.conductivity=exp(-40*t*(1+x)) solver.window=0.02"),
        20,
    );
    assert_takes_at_most(&job.set("equation.conductivity=if(t<0.15,1,1e-4)"), 60);
}

#[test]
fn boxes_that_hardly_anything_holds_keep_the_promise() {
    let job = Job::example("many-subdomains")
        .set("grid.x.cells=24 grid.y.cells=24 decomposition.parts=[3,3] boundary.default={flux=0}");
    for region in ["abs(x-0.5)<0.1667", "sin(17*x)*sin(13*y)>0.2"] {
        for k in ["1e7", "1e9"] {
            assert_takes_at_most(
                &job.set(&format!("equation.conductivity=if({region},{k},1e-3)")),
                200,
            );
        }
    }
}

#[test]
fn an_automatic_coarse_level_that_would_not_fit_is_left_out() {
    let job = Job::example("many-subdomains").set(
        "grid.x.cells=9 grid.y.cells=9 grid.z={from=0,to=1,cells=9} decomposition.parts=[3,3,3]",
    );
    let solved = assert_takes_at_most(
        &job.set("time.end=0.002 time.step=1e-6 time.scheme=sdirk2"),
        20,
    );
    assert!(
        solved.run.stdout.contains("coarse level given up")
            && solved.last("profile/peak_memory") < 6e8,
        "{}",
        solved.run
    );
}

#[test]
fn the_ranks_change_no_bit_on_several_levels() {
    let square =
        Job::example("many-subdomains").set("grid.x.cells=48 grid.y.cells=48 time.end=0.05");
    for (settings, most) in [
        ("decomposition.parts=[24,24]", 10),
        (
            "decomposition.parts=[7,6] time.scheme=sdirk2 equation.conductivity=if(sin(23*y)>0.8,1e8,1)",
            30,
        ),
        (
            "decomposition.parts=[4,4,3] grid.x.cells=12 grid.y.cells=12 grid.z={from=0,to=1,cells=9}",
            12,
        ),
    ] {
        let job = square.set("solver.coarse=bddc").set(settings);
        let alone = assert_takes_at_most(&job, most);
        assert!(
            alone.run.stdout.contains("bddc coarse level"),
            "{}",
            alone.run
        );
        for ranks in [2, 3, 5] {
            assert_eq!(
                distance(&job.ranks(ranks).solve().field(), &alone.field()),
                0.0
            );
        }
    }
}

#[test]
fn traffic_and_memory_per_rank_stay_level_in_weak_scaling() {
    let profile = |side: usize, step: f64, iterations: usize| {
        let grid = format!(
            "grid.x={{from=0,to={side},cells={0}}} grid.y={{from=0,to={side},cells={0}}}",
            16 * side
        );
        let settings = format!(
            "decomposition.parts=[{side},{side}] time.step={step} solver.max_iterations={iterations} output.snapshots=0"
        );
        let solved = Job::example("many-subdomains")
            .set(&grid)
            .set(&settings)
            .ranks(side * side)
            .run()
            .expect(3)
            .result();
        ["messages", "collectives", "bytes", "peak_memory"]
            .map(|name| solved.get(&format!("profile/{name}")))
    };
    let [some, many] = [4, 8].map(|side| {
        let [once, twice, fine] = [(0.01, 1), (0.01, 2), (0.002, 2)]
            .map(|(step, iterations)| profile(side, step, iterations));
        // GMRES may orthogonalise a vector a second time.
        assert!(
            fine[0] == twice[0] && (peak(&fine[1]) - peak(&twice[1])).abs() <= 2.0,
            "{twice:?} {fine:?}"
        );
        // The runs with one and with two iterations differ by the messages and the bytes of one iteration.
        let [messages, bytes] = [0, 2].map(|row| {
            let mut each = Vec::from_iter(twice[row].iter().zip(&once[row]).map(|(a, b)| a - b));
            let root = each[0];
            each.sort_by(f64::total_cmp);
            let median = each[each.len() / 2];
            assert!(
                root < median && peak(&each) < 3.2 * median,
                "{root} {each:?}"
            );
            peak(&each)
        });
        [messages, bytes, peak(&twice[3])]
    });
    // The busiest rank sends twice to each neighbour, and once to the 15 other members of its group. Its subdomain is a
    // corner of the body on 16 ranks. On 64 it is an inner one, and its group has three neighbours and a parent.
    assert_eq!(some[0], f64::from(2 * 3 + 15));
    assert_eq!(many[0], f64::from(2 * 8 + 15 + 2 * 3 + 1));
    // An inner subdomain has twice the interface of one in a corner.
    assert!(
        many[1] < 2.0 * some[1] && many[2] < 1.3 * some[2],
        "{some:?} {many:?}"
    );
}

#[test]
fn short_gmres_cycles_do_not_stall() {
    let job = Job::example("many-subdomains")
        .set("grid.x.cells=64 grid.y.cells=64 decomposition.parts=[8,8]");
    assert_takes_at_most(&job.set("solver.restart=3"), 10);
    assert_takes_at_most(&job.set("solver.restart=9 solver.coarse=none"), 70);
}

#[test]
fn an_automatic_window_that_fails_is_tried_again_shorter() {
    let job = Job::text(PLATE).set("time.end=8 time.step=0.02 equation.source=sin(9*t*x)");
    let job = job.set("decomposition.parts=[8,1] solver.coarse=none solver.max_iterations=4");
    let solved = assert_takes_at_most(&job, 4);
    assert!(solved.run.stdout.contains("that failed"), "{}", solved.run);
    let abandoned = solved.get("convergence/abandoned");
    assert_eq!([abandoned[0], abandoned[abandoned.len() - 1]], [1.0, 0.0]);
    assert_eq!(
        distance(&job.ranks(2).solve().field(), &solved.field()),
        0.0
    );
    job.set("solver.window=whole").run().expect(3);
}

#[test]
fn check_plans_for_thousands_of_ranks_without_building_them_all() {
    let huge = Job::example("bench-layers-3d")
        .set("grid.x.cells=1024 grid.y.cells=1024 grid.z.cells=1024")
        .arg("--ranks");
    let plan = huge.arg("4096").command("check").expect(0).stdout;
    assert!(
        plan.contains("4096 on 4096 ranks") && plan.contains("of 4096 subdomains"),
        "{plan}"
    );
    // A prime number of strips would not fit.
    let plan = huge.arg("4093").command("check").expect(0).stdout;
    assert!(
        plan.contains("ranks idle") && plan.contains("parts along z"),
        "{plan}"
    );
}
