//! These tests use bodies of thousands of parts, and plans for a cluster. They would time out if the set-up grew with
//! the square of the number of parts, or with the cells of the whole body.

use crate::support::harness::{Job, project};

/// Returns the case that `benches/parts.py` prints for these `arguments`.
fn generated(arguments: &str) -> Job {
    let script = project("benches/parts.py");
    let mut words = vec!["python3", script.to_str().unwrap()];
    words.extend(arguments.split(' '));
    Job::text(Job::text("").execute(&words).expect(0).stdout)
}

#[test]
fn many_layers_and_their_contacts_are_resistances_in_series() {
    for (kind, count, contact) in [("layers", 3000, 0.1), ("nested", 500, 0.0)] {
        let solved = generated(&format!("{kind} 1 {count}"))
            .set("time={steady=true} boundary.x_max={value=0}")
            .solve();
        let layers = (0..count).map(|number| 1.0 / f64::from(1 + number % 3));
        let resistance = layers.sum::<f64>() + contact * f64::from(count - 1);
        assert!((solved.last("heat_flow/x_min") * resistance - 1.0).abs() < 1e-6);
    }
}

#[test]
fn each_of_many_surfaces_has_its_own_heat_flow() {
    let solved = generated("surfaces 3 400").set("time.end=0.01").solve();
    let flows = solved.get("surfaces/heat_flow");
    assert_eq!(flows.len(), 400);
    // The surfaces come in fours. The first has a flux of 1 on an area of a quarter, and the last only measures.
    for flows in flows.chunks(4) {
        assert!(
            (flows[0] - 0.25).abs() < 1e-12 && flows[3] == 0.0,
            "{flows:?}"
        );
    }
}

#[test]
fn a_steady_cube_of_4000_cells_each_way_is_planned_for_100000_ranks() {
    let plan = generated("voids 3 125 4000")
        .set("time={steady=true} equation.conductivity=1+x*y*z solver.method=nnwr")
        .arg("--ranks=100000")
        .command("check")
        .expect(0);
    assert!(plan.stdout.contains("on 100000 ranks"), "{plan}");
}

#[test]
fn thousands_of_thin_strips_are_not_left_to_send_to_each_other() {
    let layered = generated("nested 2 4 2000").set("time.end=1");
    let method = |job: Job| {
        let plan = job.command("check").expect(0).stdout;
        let line = plan.lines().find(|line| line.starts_with("method"));
        line.unwrap().to_owned()
    };
    let narrow = layered.set("grid.y.cells=100");
    assert!(method(narrow.set("decomposition.parts=[100,1]")).contains("strips"));
    assert!(method(narrow.set("decomposition.parts=[1000,1]")).contains("multigrid"));
    assert!(
        method(narrow.set("decomposition.parts=[1000,1] solver.method=strips")).contains("strips")
    );
}

#[test]
fn a_steady_step_allows_for_a_poor_layer_that_only_one_rank_holds() {
    let job = Job::text(
        r#"
        grid.x = { from = 0, to = 1, cells = 30 }
        grid.y = { from = 0, to = 1, cells = 4 }
        time.steady = true
        equation.conductivity = "1e-6 + (1 - 1e-6) * (abs(x - 0.85) > 0.05)"
        boundary = { default = { flux = 0 }, x_max = { value = 1 } }
        decomposition.parts = [3, 1]
        solver.method = "nnwr"
        "#,
    );
    let alone = job.solve();
    // All heat that warms the body must pass the layer, so steps that suit the rest would leave it cold.
    assert!(alone.final_field().iter().all(|u| (u - 1.0).abs() < 1e-6));
    assert_eq!(job.ranks(3).solve().final_field(), alone.final_field());
}
