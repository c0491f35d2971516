//! The layout of the result file and its XDMF.

use crate::methods::parallel::PLATE;
use crate::support::harness::{Job, peak, project};

#[test]
fn holds_every_documented_path() {
    let job = Job::text(PLATE)
        .set("output.probes=[[0,0.5],[4,1]] solver.window=0.1 solver.measure_error=true");
    let solved = job.set("decomposition.parts=[3,1]").ranks(2).solve();
    assert_eq!(
        ["format_version", "ranks", "subdomains"].map(|name| solved.integer(name)),
        [1, 2, 3]
    );
    assert_eq!(
        ["status", "method", "version"].map(|name| solved.text(name)),
        ["converged", "strips", env!("CARGO_PKG_VERSION")]
    );
    let rows = solved.shape("convergence/update")[0];
    for (paths, shape) in [
        ("grid/x", &[49][..]),
        ("grid/y", &[13]),
        ("solution/time", &[11]),
        ("solution/u", &[11, 13, 49]),
        ("probes/time", &[21]),
        ("probes/u", &[21, 2]),
        ("heat_flow/time heat_flow/x_min heat_flow/y_max", &[20]),
        (
            "convergence/window convergence/iteration convergence/seconds convergence/error",
            &[rows],
        ),
        ("convergence/by_subdomain", &[rows, 3]),
        (
            "profile/sweeps profile/messages profile/bytes profile/collectives profile/peak_memory",
            &[2],
        ),
        (
            "profile/seconds_dirichlet profile/seconds_exchange profile/seconds_total",
            &[2],
        ),
    ] {
        paths
            .split(' ')
            .for_each(|path| assert_eq!(solved.shape(path), shape, "{path}"));
    }
    let largest: Vec<f64> = solved
        .get("convergence/by_subdomain")
        .chunks(3)
        .map(peak)
        .collect();
    assert_eq!(largest, solved.get("convergence/update"));
    assert!(solved.last("convergence/update") <= 1e-8);
    assert!(solved.get("convergence/seconds").is_sorted());
    // The first probe lies on the face u = t.
    let on_face: Vec<f64> = solved.get("probes/u").into_iter().step_by(2).collect();
    assert!(crate::support::harness::distance(&on_face, &solved.get("probes/time")) < 1e-15);

    let documented = std::fs::read_to_string(project("docs/result-file.md")).unwrap();
    for group in solved.file.groups().unwrap() {
        for name in group.member_names().unwrap() {
            // The manual lists only the first of the numbered snapshots.
            let name = match name.rsplit_once('_') {
                Some((field, number)) if number.parse::<usize>().is_ok() => format!("{field}_0"),
                _ => name,
            };
            assert!(
                documented.contains(&format!("{name}`")),
                "{}/{name} is not documented",
                group.name()
            );
        }
    }
}

#[test]
fn the_stored_case_runs_again_to_the_same_field() {
    let first = Job::example("layered-wall")
        .set("material.insulation.conductivity=0.04 time.step=7000")
        .ranks(3)
        .solve();
    let again = Job::text(first.text("case")).solve();
    assert_eq!(again.field(), first.field());
    assert_eq!(again.text("case"), first.text("case"));
}

#[test]
fn steps_and_windows_are_counted_in_integers() {
    let job = Job::text(PLATE).set("decomposition.x=[1]");
    let many = job.set("time.end=5 solver.window=0.01").solve();
    assert_eq!(
        [many.last("convergence/window"), many.last("solution/time")],
        [499.0, 5.0]
    );
    let uneven = job.set("time.end=2 time.step=0.26 solver.window=0.75");
    let solved = uneven.solve();
    assert_eq!(
        solved.get("solution/time"),
        (0..=8).map(|n| 0.25 * f64::from(n)).collect::<Vec<_>>()
    );
    assert!(solved.run.stdout.contains("shrunk to 0.25"));
    crate::support::harness::assert_promise(
        &solved,
        &uneven.set("solver.method=monolithic").solve().field(),
        1e-8,
    );
}

#[test]
fn zero_data_give_a_zero_field_and_a_finite_history() {
    let job =
        Job::text(PLATE).set("equation.initial=0 boundary.x_min.value=0 decomposition.parts=[2,2]");
    let solved = job.solve();
    assert_eq!(
        [
            peak(&solved.field()),
            peak(&solved.get("convergence/update"))
        ],
        [0.0, 0.0]
    );
    assert!(peak(&job.set("solver.initial_guess=1").solve().field()) < 1e-14);
}

#[test]
fn the_xdmf_points_at_every_snapshot() {
    let job = Job::text(PLATE).set("output.snapshots=4");
    job.arg("-o").arg("a <&> ü.h5").command("run").expect(0);
    let text = std::fs::read_to_string(job.path("a <&> ü.xdmf")).unwrap();
    let document = roxmltree::Document::parse(&text).unwrap();
    let times = document
        .descendants()
        .filter(|node| node.has_tag_name("Time"));
    let times: Vec<f64> = times
        .map(|node| node.attribute("Value").unwrap().parse().unwrap())
        .collect();
    assert!(crate::support::harness::distance(&times, &[0.0, 0.05, 0.1, 0.15, 0.2]) < 1e-15);
    let arrays: Vec<_> = document
        .descendants()
        .filter(|node| node.attribute("Format") == Some("HDF"))
        .collect();
    assert_eq!(arrays.len(), 15);
    for array in arrays {
        let (name, path) = array.text().unwrap().split_once(':').unwrap();
        let shape = hdf5::File::open(job.path(name))
            .unwrap()
            .dataset(path)
            .unwrap()
            .shape();
        let shape: Vec<String> = shape.iter().map(usize::to_string).collect();
        assert_eq!(array.attribute("Dimensions").unwrap(), shape.join(" "));
    }
}
