//! DNWR on many strips, and its automatic settings.

use crate::accuracy::properties::{assert_solves, seeds};
use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, assert_promise};
use crate::support::oracle;
use crate::support::random::Problem;

#[test]
fn both_orders_reach_the_monolithic_field_on_any_ranks() {
    let plate = Job::text(PLATE).set("solver.window=whole");
    for job in [
        Job::example("nnwr-1d").set("equation.initial=x*(6-x) time.end=0.4 solver.tolerance=1e-8"),
        plate.set("decomposition.parts=[5,1]"),
        plate.set("grid.x.cells=8 grid.z={from=0,to=3,cells=12} decomposition.parts=[1,1,3]"),
    ] {
        let whole = job.set("solver.method=monolithic").solve().field();
        for order in ["outward", "red-black"] {
            let job = job.set(&format!(
                "solver.method=dnwr solver.order={order} solver.theta=0.5 solver.acceleration=none"
            ));
            let alone = job.solve();
            assert_promise(&alone, &whole, 1e-8);
            assert!(alone.iterations() <= 12, "{}", alone.run);
            assert_eq!(job.ranks(4).solve().field(), alone.field());
        }
    }
}

#[test]
fn without_cuts_there_is_one_strip_per_rank() {
    let solved = Job::text(PLATE)
        .set("solver.method=dnwr grid.y={from=0,to=4,cells=48}")
        .ranks(4)
        .solve();
    assert_eq!(solved.integer("subdomains"), 4);
    assert_eq!(solved.run.stdout.matches("cut at").count(), 1);
}

#[test]
fn random_strips_keep_the_promise() {
    for seed in seeds(75) {
        let problem = Problem::new(seed + 80_000, seed % 2 == 0).in_strips();
        let order = ["auto", "auto", "auto", "outward", "red-black"][seed as usize % 5];
        let run = Job::text(problem.toml())
            .set(&format!("solver.method=dnwr solver.order={order}"))
            .run();
        if order == "auto" || run.code != 3 {
            assert_solves(
                &problem,
                &oracle::solve(&problem),
                &run.expect(0).result(),
                1e-8,
            );
        }
    }
}

#[test]
fn automatic_settings_solve_unlike_materials_in_ten_iterations() {
    let (air, water, steel) = ((0.0243, 1299.0), (0.58, 4.19e6), (48.9, 3.47e6));
    let line = "[grid]\nx = { from = -1, to = 1, cells = 200 }\n[time]\nend = 1e4\nstep = 100\n[decomposition]\nx = [0]\n\
                [boundary]\ndefault = { value = 0 }\n[solver]\nmethod = 'dnwr'\nwindow = 'whole'";
    let line = Job::text(line).set("equation.initial=500*sin(pi*(x+1)/2)");
    let plate =
        line.set("grid.y={from=0,to=1,cells=32} equation.initial=500*sin(pi*(x+1)/2)*sin(pi*y)");
    for (poorer, better) in [(air, steel), (water, steel), (air, water)] {
        for (job, (lower, upper)) in [&line, &plate]
            .into_iter()
            .flat_map(|job| [(job, (poorer, better)), (job, (better, poorer))])
        {
            let job = job.set(&format!(
                "equation.conductivity={} equation.capacity={} material=[{{x=[0,1],conductivity={},capacity={}}}]",
                lower.0, lower.1, upper.0, upper.1
            ));
            let whole = job.set("solver.method=monolithic").solve().field();
            for acceleration in ["gmres", "none"] {
                let solved = job
                    .set(&format!("solver.acceleration={acceleration}"))
                    .solve();
                assert_promise(&solved, &whole, 1e-8);
                let side = if lower == poorer {
                    "side lower"
                } else {
                    "side upper"
                };
                assert!(
                    solved.iterations() <= 10 && solved.run.stdout.contains(side),
                    "{}",
                    solved.run
                );
            }
        }
    }
}

#[test]
fn of_like_materials_the_wider_side_is_held() {
    for (cut, side) in [(1, "side lower"), (-2, "side upper")] {
        let solved = Job::example("dnwr-1d")
            .set(&format!("solver.theta=auto decomposition.x=[{cut}]"))
            .solve();
        assert!(
            solved
                .run
                .stdout
                .contains(&format!("{side}, theta = 0.5000")),
            "{}",
            solved.run
        );
    }
}
