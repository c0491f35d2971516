//! These tests check what depends on the number of ranks, and which messages the ranks send.

use crate::accuracy::properties::seeds;
use crate::support::harness::{Job, assert_promise, distance, peak};
use crate::support::random::Problem;

pub const PLATE: &str = r#"
[grid]
x = { from = 0, to = 4, cells = 48 }
y = { from = 0, to = 1, cells = 12 }
[time]
end = 0.2
step = 0.01
[equation]
initial = "sin(3*x) + y"
[boundary]
default = { flux = 0 }
x_min = { value = "t" }
"#;

#[test]
fn the_number_of_ranks_changes_no_bit_of_the_field_or_the_history() {
    for seed in seeds(12) {
        let job = Job::text(Problem::new(seed + 60_000, seed % 2 == 0).toml())
            .set("solver.measure_error=true");
        let (alone, spread) = (job.solve(), job.ranks(2 + seed as usize % 5).solve());
        for path in [
            "solution/u",
            "convergence/update",
            "convergence/error",
            "convergence/by_subdomain",
        ] {
            assert_eq!(alone.get(path), spread.get(path), "{path}: {}", spread.run);
        }
        for path in ["probes/u", "heat_flow/x_min"] {
            assert!(
                distance(&alone.get(path), &spread.get(path)) <= 1e-10 * peak(&alone.get(path))
            );
        }
    }
}

#[test]
fn messages_do_not_depend_on_the_number_of_steps() {
    let job = Job::text(PLATE)
        .set("solver.window=whole solver.max_iterations=2 solver.tolerance=1e-14")
        .ranks(4);
    for acceleration in ["none", "gmres"] {
        let job = job.set(&format!(
            "solver.acceleration={acceleration} decomposition.parts=[2,2]"
        ));
        let [few, many] = ["0.01", "0.001"].map(|step| {
            job.set(&format!("time.step={step}"))
                .run()
                .expect(3)
                .result()
        });
        assert_eq!(few.get("profile/messages"), many.get("profile/messages"));
        // GMRES may orthogonalise a vector a second time.
        assert!(
            distance(
                &few.get("profile/collectives"),
                &many.get("profile/collectives")
            ) <= 2.0
        );
        assert!(many.get("profile/bytes")[0] > 9.0 * few.get("profile/bytes")[0]);
    }
}

#[test]
fn waveforms_go_to_neighbours_only() {
    let job =
        Job::text(PLATE).set("decomposition.parts=[6,1] output.snapshots=0 solver.coarse=none");
    let messages = job.ranks(6).solve().get("profile/messages");
    // Rank 0 has one neighbour. The others also send it three reports, and pass their materials' sums up a tree.
    let exchanges = messages[0];
    assert!(exchanges > 0.0);
    let neighbours = [2.0, 2.0, 2.0, 2.0, 1.0];
    assert_eq!(
        messages[1..],
        neighbours.map(|count| count * exchanges + 4.0)
    );
}

#[test]
fn memory_does_not_grow_with_subdomain_times_steps() {
    let job = Job::text(PLATE)
        .set("grid.x.cells=4000 grid.y.cells=24 solver.window=whole")
        .ranks(2);
    let peak_memory = |settings: &str| peak(&job.set(settings).solve().get("profile/peak_memory"));
    let short = peak_memory("time.step=0.01");
    // Keeping every step of a subdomain would take 800 MB, and every snapshot 40 MB.
    assert!(peak_memory("time.step=0.0001 output.snapshots=100") < short + 25e6);
}

#[test]
fn automatic_cuts_give_one_subdomain_per_rank_and_follow_materials() {
    let job = Job::text(format!(
        "{PLATE}[[material]]\nx = [1.5, 4]\nconductivity = 40\n"
    ));
    let whole = job.set("solver.method=monolithic").ranks(2).solve();
    assert_eq!(whole.integer("subdomains"), 1);
    for ranks in [2, 3, 5, 8] {
        let solved = job.ranks(ranks).solve();
        assert_eq!(
            solved.get("subdomains/rank"),
            (0..ranks).map(|rank| rank as f64).collect::<Vec<_>>()
        );
        assert_promise(&solved, &whole.field(), 1e-8);
        assert!(
            ranks > 2 || solved.run.stdout.contains("cut at x = 1.5\n"),
            "{}",
            solved.run
        );
    }
}

#[test]
fn many_subdomains_converge_without_tuning() {
    let job = Job::example("many-subdomains");
    let whole = job.set("solver.method=monolithic").solve().field();
    assert_promise(&job.ranks(3).solve(), &whole, 1e-8);
}
