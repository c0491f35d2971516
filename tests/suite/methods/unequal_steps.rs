//! A time step for each subdomain: orders, the heat balance, bounds, and what is reported when.

use crate::accuracy::properties::seeds;
use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, Solved, assert_promise, distance, peak};
use crate::support::random::Problem;

const WATER: &str = "conductivity=0.58,capacity=4.19e6";
const STEEL: &str = "conductivity=48.9,capacity=3.47e6";
const SCHEMES: [&str; 2] = ["backward-euler", "sdirk2"];
const RATIOS: [[usize; 2]; 5] = [[1, 1], [1, 10], [10, 1], [3, 7], [7, 3]];

/// Returns a case of two materials, each 5 mm wide, that runs for 60 seconds.
fn pair(dimension: usize, [lower, upper]: [&str; 2]) -> Job {
    let y = if dimension == 2 {
        "y = { from = 0, to = 0.01, cells = 8 }"
    } else {
        ""
    };
    let case = format!(
        "[grid]\nx = {{ from = 0, to = 0.01, cells = 40 }}\n{y}\n[time]\nend = 60\nstep = 1\n[boundary]\ndefault = {{ flux = 0 }}"
    );
    Job::text(case).set(&format!(
        "material=[{{{lower}}},{{x=[0.005,0.01],{upper}}}] decomposition.x=[0.005]"
    ))
}

fn steps([lower, upper]: [usize; 2], common: usize) -> String {
    format!(
        "time.step=['60/{}','60/{}']",
        lower * common,
        upper * common
    )
}

#[test]
fn the_schemes_keep_their_orders_at_any_ratio() {
    for (dimension, materials) in [
        (1, [STEEL, STEEL]),
        (1, [WATER, STEEL]),
        (2, [STEEL, STEEL]),
        (2, [WATER, STEEL]),
    ] {
        let across = if dimension == 2 { "*(1+100*y)" } else { "" };
        let job = pair(dimension, materials).set(&format!(
            "boundary.x_min={{value='(t/60)^3{across}'}} boundary.x_max={{value='sin(t/25)^3{across}'}} solver.tolerance=1e-12 output.snapshots=4"
        ));
        let reference = job
            .set("solver.method=monolithic time.scheme=sdirk2 time.step=0.001")
            .solve()
            .field();
        for (scheme, least) in SCHEMES.into_iter().zip([0.9, 1.9]) {
            for (ratio, method) in RATIOS
                .into_iter()
                .flat_map(|ratio| [(ratio, "auto"), (ratio, "dnwr")])
            {
                let job = job.set(&format!("time.scheme={scheme} solver.method={method}"));
                // SDIRK2 reaches its order slowly beside a face with a given value, even if all steps are equal.
                let common = if ratio.contains(&1) { 40 } else { 16 }
                    * if scheme == "sdirk2" { 12 } else { 1 };
                let [coarse, fine] = [common, 2 * common].map(|common| {
                    distance(&job.set(&steps(ratio, common)).solve().field(), &reference)
                });
                let order = (coarse / fine).log2();
                println!("{dimension}D {materials:?} {scheme} {ratio:?} {method}: {order:.2}");
                assert!(order >= least, "order {order}");
            }
        }
    }
}

/// Returns the stored heat at each snapshot, for equal cells and a capacity that depends on x.
fn stored_heat(solved: &Solved, capacity: impl Fn(f64) -> f64) -> Vec<f64> {
    let points = solved.points();
    let (width, [length, height, _]) = (points[1][0], points[points.len() - 1]);
    let mass = |&[x, y, _]: &[f64; 3]| {
        let halves = [x - width / 2.0, x + width / 2.0]
            .into_iter()
            .filter(|x| (0.0..length).contains(x));
        halves.map(&capacity).sum::<f64>() * if y == 0.0 || y == height { 0.5 } else { 1.0 }
    };
    let field = solved.field();
    field
        .chunks(points.len())
        .map(|u| {
            u.iter()
                .zip(&points)
                .map(|(u, point)| u * mass(point))
                .sum()
        })
        .collect()
}

#[test]
fn an_insulated_body_keeps_its_heat() {
    for (dimension, scheme) in [1, 2]
        .into_iter()
        .flat_map(|dimension| SCHEMES.map(|scheme| (dimension, scheme)))
    {
        let initial = if dimension == 2 {
            "1+sin(500*x+300*y)"
        } else {
            "1+sin(500*x)"
        };
        let job = pair(dimension, [WATER, STEEL]).set(&format!(
            "time.scheme={scheme} equation.initial={initial} output.snapshots=4"
        ));
        let pairs = RATIOS.into_iter().flat_map(|ratio| {
            ["auto", "nnwr", "dnwr"]
                .map(|method| format!("{} solver.method={method}", steps(ratio, 4)))
        });
        let crossed =
            "decomposition.y=[0.005] time.step=[5,1.5,0.75,'15/7'] solver.window=30".to_owned();
        for settings in pairs.chain((dimension == 2).then_some(crossed)) {
            let solved = job.set(&settings).solve();
            let heat = stored_heat(&solved, |x| if x < 0.005 { 4.19 } else { 3.47 });
            assert!(
                distance(&heat, &[heat[0]; 5]) <= 1e-8 * heat[0],
                "{heat:?}: {}",
                solved.run
            );
            assert!(
                distance(
                    &solved.final_field(),
                    &solved.field()[..solved.points().len()]
                ) > 0.1
            );
        }
    }
}

#[test]
fn a_sudden_cooling_stays_within_its_data_under_backward_euler() {
    let mut undershoot = 0.0f64;
    for (materials, ratio) in [[STEEL, STEEL], [WATER, STEEL], [STEEL, WATER]]
        .into_iter()
        .flat_map(|pair| RATIOS.map(|ratio| (pair, ratio)))
    {
        for common in [1, 4] {
            let job = pair(1, materials).set(&steps(ratio, common)).set(
                "equation.initial=50 boundary.x_max={value='if(t>0,0,50)'} output.snapshots=100",
            );
            let job = job.set("output.probes=[[0.001],[0.00475],[0.005],[0.00525],[0.009]]");
            let range = |solved: Solved| {
                let values = [solved.field(), solved.get("probes/u")].concat();
                [
                    values.iter().copied().fold(f64::MAX, f64::min),
                    peak(&values),
                ]
            };
            let [least, most] = range(job.solve());
            assert!(
                least >= -5e-6 && most <= 50.0 + 5e-6,
                "{least} to {most}: {materials:?} {ratio:?}"
            );
            let [least, most] = range(job.set("time.scheme=sdirk2").solve());
            println!("SDIRK2 {materials:?} {ratio:?} x {common}: {least:.2} to {most:.2}");
            undershoot = undershoot.min(least);
        }
    }
    assert!((-13.0..-5.0).contains(&undershoot), "{undershoot}");
}

#[test]
fn all_methods_windows_and_rank_counts_reach_one_field() {
    for seed in seeds(40) {
        let problem = Problem::new(seed + 90_000, seed % 2 == 0);
        let problem = if seed % 4 == 1 {
            problem.in_strips()
        } else {
            problem
        };
        let mut rng = fastrand::Rng::with_seed(seed);
        let step = |_| problem.end / (problem.steps * [1, 2, 3, 4, 7, 12][rng.usize(..6)]) as f64;
        let list: Vec<f64> = (0..problem.cuts.iter().map(|cuts| cuts.len() + 1).product())
            .map(step)
            .collect();
        let job = Job::text(problem.toml()).set(&format!(
            "time.step={} time.scheme={}",
            format!("{list:?}").replace(' ', ""),
            SCHEMES[seed as usize % 3 % 2]
        ));
        let solved = job.solve();
        let reference = job
            .set("solver.tolerance=1e-11 solver.local=cholesky solver.coarse=bddc")
            .solve()
            .field();
        assert_promise(&solved, &reference, 1e-8);
        let other = match seed % 4 {
            1 => "solver.method=dnwr".to_owned(),
            2 => "solver.coarse=none solver.initial_guess=t solver.measure_error=true".to_owned(),
            _ => format!("solver.window={}", 2.0 * problem.end / problem.steps as f64),
        };
        assert_promise(&job.set(&other).solve(), &reference, 1e-8);
        if seed % 8 == 0 {
            assert_eq!(job.ranks(3).solve().field(), solved.field());
        }
    }
}

#[test]
fn multigrid_takes_nested_steps_to_the_result_of_the_interface_iteration() {
    let (mut taken, mut tried) = (0, 0);
    for seed in seeds(60) {
        let (problem, mut rng) = (
            Problem::new(seed + 70_000, false),
            fastrand::Rng::with_seed(seed),
        );
        let counts = [[1, 2, 6], [1, 5, 40], [1, 1, 3]][seed as usize % 3];
        let step = |_| {
            format!(
                "{:?}",
                problem.end / (problem.steps * counts[rng.usize(..3)]) as f64
            )
        };
        let list: Vec<String> = (0..problem.cuts.iter().map(|cuts| cuts.len() + 1).product())
            .map(step)
            .collect();
        let job = Job::text(problem.toml()).set(&format!(
            "time.step=[{}] time.scheme={} solver.measure_error=true",
            list.join(","),
            SCHEMES[seed as usize % 2]
        ));
        let solved = job.solve();
        let reference = job
            .set("solver.tolerance=1e-11 solver.local=cholesky solver.coarse=bddc")
            .solve();
        assert_promise(&solved, &reference.field(), 1e-8);
        for path in ["probes/u", "heat_flow/x_min", "heat_flow/x_max"] {
            let size = peak(&reference.get(path)) + peak(&reference.field());
            assert!(
                distance(&solved.get(path), &reference.get(path)) <= 1e-5 * size,
                "{path}: {}",
                solved.run
            );
        }
        if seed % 6 == 0 {
            assert_eq!(
                job.ranks(2 + seed as usize % 4).solve().field(),
                solved.field()
            );
        }
        tried += usize::from(list.iter().any(|step| *step != list[0]));
        taken += usize::from(
            list.iter().any(|step| *step != list[0]) && solved.text("iteration") == "multigrid",
        );
    }
    assert!(2 * taken > tried, "{taken} of {tried}");
}

#[test]
fn nested_steps_take_few_iterations_in_any_pattern() {
    let job = Job::example("bench-variable-2d")
        .set("grid.x.cells=72 grid.y.cells=72 time.end=0.004 decomposition.parts=[6,6] solver.window=5e-4 solver.measure_error=true");
    let patterns: [fn(usize, usize) -> usize; 4] = [
        |x, _| usize::from(x > 0) * 2,
        |x, y| (x + y) % 2,
        |x, y| x.min(y).min(2),
        |x, y| (x * x + 3 * y) / 2 % 3,
    ];
    for (pattern, scheme) in patterns.into_iter().zip(SCHEMES.into_iter().cycle()) {
        let list: Vec<&str> = (0..36)
            .map(|number| ["2.5e-5", "1e-4", "5e-4"][pattern(number % 6, number / 6)])
            .collect();
        let job = job.set(&format!(
            "time.scheme={scheme} time.step=[{}]",
            list.join(",")
        ));
        let (solved, reference) = (job.ranks(4).solve(), job.set("solver.coarse=bddc").solve());
        assert_eq!(solved.text("iteration"), "multigrid", "{}", solved.run);
        assert!(solved.iterations() <= 12, "{}", solved.run);
        assert_promise(&solved, &reference.field(), 2e-8);
        // The measured errors of both runs level off at the discretisation error of the longer steps.
        let [ours, theirs] = [&solved, &reference].map(|solved| solved.last("convergence/error"));
        assert!((ours / theirs - 1.0).abs() < 1e-3, "{ours} {theirs}");
    }
}

#[test]
fn the_coarse_level_keeps_iterations_down() {
    let job = Job::example("many-subdomains")
        .set("grid.x.cells=48 grid.y.cells=48 decomposition.parts=[6,6]");
    for (counts, scheme) in [([10, 100], "sdirk2"), ([12, 28], "backward-euler")] {
        let list: Vec<String> = (0..36)
            .map(|number| format!("'0.2/{}'", counts[number % 5 / 3]))
            .collect();
        let job = job.set(&format!(
            "time.scheme={scheme} time.step=[{}]",
            list.join(",")
        ));
        let [with, without] =
            [&job, &job.set("solver.coarse=none")].map(|job| job.solve().iterations());
        assert!(
            with <= 20 && 3 * with < 2 * without,
            "{with} against {without}"
        );
    }
}

#[test]
fn readings_are_on_the_shortest_steps_and_exact_for_a_linear_rise() {
    // The solution is u = 1 + x^2 + 3 y^2 + 1.2 t. The steps of the two subdomains meet only at the end.
    let job = Job::example("partitioned-heat").set("time.scheme=sdirk2 time.end=1 time.step=[0.07,0.03] solver.window=0.3 output.probes=[[0.2,0.5],[1.8,0.5]]");
    let solved = job.ranks(2).solve();
    for note in [
        "shrunk to",
        "does not end on a step of every subdomain; using 1\n",
        "interpolated",
    ] {
        assert!(solved.run.stdout.contains(note), "{}", solved.run);
    }
    assert_eq!(solved.get("subdomains/step"), [1.0 / 15.0, 1.0 / 34.0]);
    assert_eq!(
        [
            solved.shape("solution/time"),
            solved.shape("probes/u"),
            solved.shape("heat_flow/x_max")
        ],
        [vec![11], vec![35, 2], vec![34]]
    );
    assert!(solved.error_against(|[x, y, _], t| 1.0 + x * x + 3.0 * y * y + 1.2 * t) < 1e-6);
    let probes = solved.get("probes/u");
    let rises: Vec<f64> = (0..70).map(|i| probes[i] - probes[i % 2]).collect();
    assert!(
        distance(
            &rises,
            &(0..70)
                .map(|i| 1.2 * f64::from(i / 2) / 34.0)
                .collect::<Vec<_>>()
        ) < 1e-6
    );
    assert_eq!(
        Job::text(solved.text("case")).solve().field(),
        solved.field()
    );
}

#[test]
fn heat_flows_add_up_to_the_stored_heat() {
    for scheme in SCHEMES {
        let job = Job::text(PLATE).set(&format!("time.scheme={scheme} decomposition.parts=[1,2] time.step=['0.2/6','0.2/14'] output.snapshots=1"));
        let solved = job
            .set("boundary.x_max={convection=3,ambient='sin(20*t)'}")
            .solve();
        let heat = stored_heat(&solved, |_| 0.5 / 144.0);
        let flows: f64 = [solved.get("heat_flow/x_min"), solved.get("heat_flow/x_max")]
            .concat()
            .iter()
            .sum();
        assert!(
            (heat[1] - heat[0] - flows * 0.2 / 14.0).abs() < 1e-7,
            "{heat:?} {flows}"
        );
    }
}

#[test]
fn a_list_gives_the_number_of_subdomains_and_stands_for_its_shortest_step_without_any() {
    let job = Job::text(PLATE).set("time.step=[0.01,0.02,0.04]");
    assert_eq!(job.solve().integer("subdomains"), 3);
    let whole = Job::text(PLATE).solve().field();
    assert_eq!(job.set("solver.method=monolithic").solve().field(), whole);
    assert_promise(&job.set("time.step=[0.01,0.01]").solve(), &whole, 1e-8);
}
