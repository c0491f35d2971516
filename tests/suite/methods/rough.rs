//! These tests compare multigrid with a direct solve, on coefficients that are too rough for coarsening by planes.

use fastrand::Rng;

use crate::accuracy::properties::for_seeds;
use crate::files::data_files::npy;
use crate::support::harness::{Job, Solved, assert_promise, distance, peak, project};

pub const DIRECT: &str = "solver.method=monolithic solver.local=cholesky solver.tolerance=1e-13";

/// Returns a unit square or cube with so many `cells` along each axis, and the conductivity that `of_cell` gives.
pub fn block(cells: usize, dimension: usize, of_cell: impl FnMut([usize; 3]) -> f64) -> Job {
    let axes = ["x", "y", "z"][..dimension].iter();
    let grid: String = axes
        .map(|axis| format!("grid.{axis} = {{ from = 0, to = 1, cells = {cells} }}\n"))
        .collect();
    let job = Job::text(format!(
        "{grid}time = {{ steady = true }}\nequation.conductivity = {{ file = 'k.npy' }}\n\
         boundary = {{ default = {{ flux = 0 }}, x_min = {{ value = 1 }}, x_max = {{ value = 0 }} }}"
    ));
    let indices =
        (0..cells.pow(dimension as u32)).map(|n| [n % cells, n / cells % cells, n / cells / cells]);
    let bytes = indices.map(of_cell).flat_map(f64::to_le_bytes);
    let shape = format!("({})", vec![cells.to_string(); dimension].join(", "));
    std::fs::write(job.path("k.npy"), npy("<f8", false, &shape, bytes)).unwrap();
    job
}

/// Returns a block whose conductivity has noise from cell to cell, single cells, grains or wires, with a contrast of up
/// to 1e8. Some blocks have flat cells.
pub fn rough_block(seed: u64) -> Job {
    let mut rng = Rng::with_seed(seed);
    let (cells, dimension) = if seed.is_multiple_of(3) {
        (90, 2)
    } else {
        (20, 3)
    };
    let contrast = 10f64.powi(rng.i32(3..=8));
    let phases = [(); 3].map(|()| 6.0 * rng.f64());
    let job = block(cells, dimension, |[i, j, k]| {
        let [x, y, z] = [i, j, k].map(|index| index as f64);
        let waves = (0.9 * x + phases[0] + (0.3 * y).sin()).sin()
            + (0.8 * y + phases[1] + (0.4 * z).sin()).sin()
            + (0.7 * z + phases[2] + (0.5 * x).sin()).sin();
        contrast.powf(match seed % 5 {
            0 => rng.f64(),
            1 => f64::from(rng.f64() < 0.05),
            2 => f64::from(waves > 1.0),
            3 => f64::from(waves < -0.3) - 1.0,
            _ => f64::from(j % 5 == 2 && k % 4 == 0 && (i + j) % 11 > 2),
        })
    });
    job.set(&format!(
        "grid.y.to={}",
        [1.0, 0.1, 1.0, 4.0][seed as usize % 4]
    ))
}

#[track_caller]
fn assert_multigrid_solves(job: &Job, cuts: &str, most_iterations: usize) -> Solved {
    let solved = job.set(cuts).solve();
    assert_eq!(solved.text("iteration"), "multigrid", "{}", solved.run);
    assert!(solved.iterations() <= most_iterations, "{}", solved.run);
    assert_promise(&solved, &job.set(DIRECT).solve().field(), 1e-8);
    solved
}

fn cuts(seed: u64) -> String {
    format!(
        "decomposition.count={}",
        [2, 4, 9, 40][seed as usize / 2 % 4]
    )
}

#[test]
fn rough_steady_states_take_a_bounded_number_of_cycles() {
    for_seeds(30, 0, |seed| {
        assert_multigrid_solves(&rough_block(seed), &cuts(seed), 55);
    });
}

#[test]
fn rough_windows_take_a_bounded_number_of_cycles() {
    for_seeds(20, 100, |seed| {
        let step = [1e-6, 1e-4, 1e-2][seed as usize / 3 % 3];
        let scheme = ["backward-euler", "sdirk2"][seed as usize % 2];
        let time = format!(
            "time={{end={:e},step={step:e},scheme='{scheme}'}}",
            20.0 * step
        );
        assert_multigrid_solves(&rough_block(seed).set(&time), &cuts(seed), 65);
    });
}

#[test]
fn aggregates_give_the_same_bits_on_any_ranks() {
    for (seed, settings) in [
        (2, "decomposition.parts=[3,2,2]"),
        (
            1,
            "decomposition.parts=[20,1,1] time={end=0.002,step=0.0001}",
        ),
        (0, "decomposition.parts=[2,3]"),
    ] {
        let job = rough_block(seed).set(settings);
        let alone = job.solve();
        for ranks in [2, 5] {
            let spread = job.ranks(ranks).solve();
            for path in ["solution/u", "convergence/by_subdomain"] {
                assert_eq!(alone.get(path), spread.get(path), "{path}: {}", spread.run);
            }
        }
    }
}

#[test]
fn an_update_does_not_understate_the_error_much() {
    for seed in 0..5 {
        let job = rough_block(seed).set("decomposition.count=4 solver.measure_error=true");
        let solved = job.solve();
        let [updates, scales, errors] =
            ["update", "scale", "error"].map(|name| solved.get(&format!("convergence/{name}")));
        for ((update, scale), error) in updates.iter().zip(scales).zip(errors) {
            assert!(
                error <= (8.0 * update + 1e-9) * scale,
                "{error} {update}: {}",
                solved.run
            );
        }
    }
}

#[test]
fn a_single_rough_box_takes_multigrid_and_check_says_so() {
    let job = rough_block(2).set("time={end=0.002,step=0.0001}");
    assert_multigrid_solves(&job, "decomposition.count=1", 40);
    let plan = job.command("check").expect(0).stdout;
    assert!(plan.contains("multigrid waveform relaxation"), "{plan}");
}

pub const INSERT: &str = r#"
grid.x = { from = 0, to = 0.04, cells = 16 }
grid.y = { from = 0, to = 0.04, cells = 16 }
grid.z = { from = 0, to = 0.04, cells = 16 }
time = { end = 5, step = 0.25 }
material = [
    { name = "block", conductivity = 15, capacity = 3.6e6 },
    { name = "insert", x = [0.01, 0.02], y = [0.015, 0.03], z = [0.02, 0.03], conductivity = 50, capacity = 3.6e6, power = 10 },
    { name = "duct", x = [0.025, 0.035], z = [0.01, 0.015], void = { convection = 300, ambient = 1 } },
]
contact = [{ between = ["block", "insert"], resistance = 1e-3 }]
boundary = { default = { flux = 0 }, z_min = { value = 0 } }
"#;

#[test]
fn a_contact_around_an_insert_keeps_multigrid() {
    for settings in [
        "",
        "time={steady=true}",
        "material.0.conductivity='15*(1+0.1*u^2)'",
    ] {
        assert_multigrid_solves(
            &Job::text(INSERT).set(settings),
            "decomposition.count=4",
            40,
        );
    }
}

#[test]
fn the_local_multigrid_takes_rough_boxes_and_voids() {
    for job in [rough_block(2), rough_block(0), Job::text(INSERT)] {
        let solved = job
            .set("solver.method=monolithic solver.local=multigrid")
            .solve();
        assert_eq!(solved.local_solvers(), ["multigrid"]);
        assert_promise(&solved, &job.set(DIRECT).solve().field(), 1e-8);
    }
}

/// A quenched plate, whose boiling curve changes the face's coefficient tenfold within the first window.
const QUENCH: &str = r#"
grid.x = { from = 0, to = 0.03, cells = 30 }
grid.y = { from = 0, to = 0.016, cells = 16 }
time = { end = 20, step = 0.5 }
equation = { conductivity = 35, capacity = 5e6, initial = 850 }
boundary.default = { convection = { table = [[60, 300], [300, 600], [450, 3500], [600, 2000], [700, 400], [850, 300]] }, ambient = 60 }
material = [{ x = [0.01, 0.03], y = [0.002, 0.016], void = { convection = { table = [[60, 300], [450, 9000], [700, 400]] }, ambient = 60 } }]
"#;

#[test]
fn a_window_that_newtons_method_cannot_take_at_once_is_solved_stage_by_stage() {
    for scheme in ["backward-euler", "sdirk2"] {
        let job = Job::text(QUENCH).set(&format!("time.scheme={scheme}"));
        let cuts = "decomposition.parts=[3,2] solver.max_iterations=20";
        let solved = assert_multigrid_solves(&job, cuts, 21);
        assert_eq!(peak(&solved.get("convergence/abandoned")), 1.0);
        let bits = |solved: &Solved| Vec::from_iter(solved.field().into_iter().map(f64::to_bits));
        assert_eq!(bits(&solved), bits(&job.set(cuts).ranks(4).solve()));
    }
}

#[test]
fn a_nonlinear_conductivity_that_depends_on_time_takes_multigrid() {
    let job =
        Job::text(INSERT).set("material.0.conductivity='15*(1+0.1*u^2)*(1+0.5*sin(t+200*x))'");
    let solved = assert_multigrid_solves(&job, "decomposition.count=3", 2);
    let flows = job.set(DIRECT).solve().get("heat_flow/z_min");
    assert!(distance(&solved.get("heat_flow/z_min"), &flows) < 1e-6 * peak(&flows));
}

#[test]
fn check_predicts_the_method_and_its_memory_within_a_quarter() {
    let grains = |[i, j, k]: [usize; 3]| {
        let waves = (0.9 * i as f64 + (0.3 * j as f64).sin()).sin()
            + (0.8 * j as f64 + (0.4 * k as f64).sin()).sin();
        if waves + (0.7 * k as f64).sin() > 1.2 {
            1e4
        } else {
            1.0
        }
    };
    let board = Job::file(project("benches/cases/staggered-board.toml"));
    for job in [
        block(96, 3, grains),
        block(64, 3, grains).set("time={end=0.0016,step=0.0001}"),
        board.set("time.end=3.2"),
        Job::example("bench-variable-2d").set("time.end=0.0016 solver.method=nnwr"),
        Job::example("bench-variable-2d").set("time.end=0.0016"),
        Job::example("bestest-gc30c"),
    ] {
        let job = job.set("decomposition.count=2");
        let plan = job.command("check").expect(0).stdout;
        let line = |name: &str| {
            plan.lines()
                .find_map(|line| line.strip_prefix(name))
                .unwrap()
                .trim()
        };
        let predicted: f64 = line("memory").split(' ').nth(1).unwrap().parse().unwrap();
        let solved = job.solve();
        assert!(
            solved.run.stdout.contains(line("method")),
            "{plan}{}",
            solved.run
        );
        let ratio = 1e6 * predicted / peak(&solved.get("profile/peak_memory"));
        assert!((0.75..=1.25).contains(&ratio), "{plan}{}", solved.run);
    }
}
